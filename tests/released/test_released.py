"""What users stored with a release, or wrote against it, still works. Add to this folder; change nothing in it."""

import importlib
import json
from pathlib import Path

from treevalidate.catalogue import CATALOGUE
from treevalidate.report import Reports

RELEASE = Path(__file__).parent / "1.0"


def contains(new, old):
    if isinstance(old, dict):
        return all(contains(new[key], value) for key, value in old.items())
    return all(contains(*pair) for pair in zip(new, old, strict=True)) if isinstance(old, list) else new == old


def test_a_stored_report_opens_whole():
    stored = json.loads((RELEASE / "report.json").read_text())
    assert contains(Reports.model_validate(stored).model_dump(), stored)


def test_a_stored_config_and_plugin(make, cli, monkeypatch):
    monkeypatch.setenv("TREEVALIDATE_PLUGIN_DIR", str(RELEASE))
    outcome = cli(make("galacticus"), "--config", RELEASE / "treevalidate.toml", json=True)
    assert (outcome.code, outcome.rules) == (1, ["layout.missing", "plugin.survey", "survey.heavy"])


def test_names_are_kept():
    names = json.loads((RELEASE / "names.json").read_text())
    assert set(names.pop("rules")) <= set(CATALOGUE)
    for module, public in names.items():
        assert set(public) <= set(importlib.import_module(module).__all__)
        assert all(hasattr(importlib.import_module(module), name) for name in public)
