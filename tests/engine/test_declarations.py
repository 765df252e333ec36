"""A slip in a format's declaration never lets a broken file pass."""

import re
from pathlib import Path

import pytest

import treevalidate
from tests.docs.examples import blocks

WRITER, FORMAT = blocks(Path(__file__).parents[2] / "docs/new-format.md", "python")


def check(tmp_path, monkeypatch, old, new):
    monkeypatch.chdir(tmp_path)
    exec(WRITER, {})
    assert old in FORMAT
    (tmp_path / "grove.py").write_text(FORMAT.replace(old, new))
    return treevalidate.validate("grove.hdf5", type="./grove.py")


@pytest.mark.parametrize(
    ("old", "new", "pointer"),
    [
        ('"Forests/start"', '"Forests/starts"', "start"),
        ('nodes="Halos"', 'nodes="halos"', "Halos"),
        ('nodes="Halos"', 'nodes="/Halos"', None),
        ('ById("desc_id")', 'ById("descid")', "desc_id"),
        ('mass="mass"', 'mass="mass", position="pos"', None),
    ],
)
def test_a_name_that_the_model_lacks(tmp_path, monkeypatch, old, new, pointer):
    report = check(tmp_path, monkeypatch, old, new)
    [found] = report.findings
    assert (report.status, found.rule) == ("unchecked", "check.crashed")
    assert "the model has no field" in found.message
    assert pointer is None or re.search(f"Did you mean '?{pointer}", found.message)


def test_a_tree_with_no_model_is_checked_at_the_root(tmp_path, monkeypatch):
    report = check(tmp_path, monkeypatch, "    model = Root\n", "")
    assert [each.rule for each in report.findings] == ["tree.descendant-missing"]


def test_a_formats_validator_that_runs_nowhere_is_idle(tmp_path, monkeypatch):
    lost = "from treevalidate import Validator\nclass Lost(Validator):\n    def validate(self, grp): pass\n"
    report = check(tmp_path, monkeypatch, "root_model = Root\n", "root_model = Root\n" + lost)
    assert [each.rule for each in report.findings] == ["tree.descendant-missing", "check.idle"]
