"""What users stored with release 1.1, or wrote against it, still works."""

import importlib
import json
from pathlib import Path

import h5py

from tests.released.surface import surface
from tests.released.test_released import contains
from treevalidate.catalogue import CATALOGUE
from treevalidate.report import Reports

RELEASE = Path(__file__).parent / "1.1"


def test_a_stored_report_of_a_mended_set_opens_whole():
    stored = json.loads((RELEASE / "report.json").read_text())
    assert stored["sets"]
    assert contains(Reports.model_validate(stored).model_dump(), stored)


def test_a_stored_config_format_and_rule_on_nodes(cli, monkeypatch):
    monkeypatch.setenv("TREEVALIDATE_PLUGIN_DIR", str(RELEASE))
    with h5py.File("grove.hdf5", "w") as file:
        file.attrs["hubble"] = 0.7
        file.create_group("Forests").update(start=[0], count=[3])
        file.create_group("Halos").update(id=[1, 2, 3], desc_id=[-1, 1, 9], scale=[1, 0.5, 0.5], mass=[300, 200, 100])
    Path("power.hdf5").touch()
    outcome = cli(".", "--config", RELEASE / "treevalidate.toml", json=True)
    assert (outcome.code, outcome.rules) == (1, ["tree.descendant-missing", "heavy.halo"])


def test_names_are_kept():
    names = json.loads((RELEASE / "names.json").read_text())
    assert set(names.pop("rules")) <= set(CATALOGUE)
    for module, public in names.items():
        assert set(public) <= set(importlib.import_module(module).__all__)


def test_parameters_members_and_options_are_kept():
    now = surface()
    for name, parts in json.loads((RELEASE / "surface.json").read_text()).items():
        assert set(parts) <= set(now[name]), name
