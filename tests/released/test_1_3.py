"""What users wrote against release 1.3 still works."""

import importlib
import json
from pathlib import Path

import h5py

from tests.released.surface import surface
from treevalidate import validate

RELEASE = Path(__file__).parent / "1.3"


def test_a_stored_format():
    with h5py.File("trees.hdf5", "w") as file:
        file.update(id=[10, 11, 12, 13], desc=[0, 1, 1, 9], prog=[11, -1, -1, -1], host=[-1, -1, 11, -1])
        file["z"], file.attrs["subhalos"] = [0.0, 1, 1, 1], 0
    findings = validate("trees.hdf5", type=str(RELEASE / "fortran.py")).findings
    found = {each.rule: [example["row"] for example in each.examples] for each in findings}
    assert found == {"tree.descendant-missing": [3], "tree.subhalo-flag": [2]}


def test_what_it_added_is_kept():
    added = json.loads((RELEASE / "added.json").read_text())
    assert set(added.pop("physics rules")) <= {each.id for each in _physics().rules}
    for module, names in added.pop("names").items():
        assert set(names) <= set(importlib.import_module(module).__all__)
    now = surface()
    for name, parts in added.items():
        assert set(parts) <= set(now[name]), name


def _physics():
    return importlib.import_module("treevalidate.plugins.physics.validators").Physics
