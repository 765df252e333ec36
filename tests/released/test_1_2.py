"""What users stored with release 1.2, or wrote against it, still works."""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import h5py

from tests.released.surface import surface
from tests.released.test_released import contains
from treevalidate.catalogue import CATALOGUE
from treevalidate.report import Reports

RELEASE = Path(__file__).parent / "1.2"


def write_steps(path):
    with h5py.File(path, "w") as file:
        file.create_group("Snap_0").update(id=[1, 2, 3], desc=[1, -99, 7], mass=[3.0, 2, 1], peak=[3.0, 2, 1])
        file.create_group("Snap_1").update(id=[1], desc=[-1], mass=[5.0], peak=[4.0])
        file["Snap_0"].attrs["z"], file["Snap_1"].attrs["z"] = 1.0, 0.0


def test_a_stored_report_of_a_comparison_opens_whole():
    stored = json.loads((RELEASE / "report.json").read_text())
    assert stored["comparisons"][0]["findings"]
    assert contains(Reports.model_validate(stored).model_dump(), stored)


def test_a_stored_config_baseline_and_format(cli, monkeypatch):
    for name in ("treevalidate.toml", "baseline.json", "redshifts.txt"):
        shutil.copy(RELEASE / name, name)
    monkeypatch.setenv("TREEVALIDATE_PLUGIN_DIR", str(RELEASE))
    write_steps("steps.hdf5")
    accepted = cli("steps.hdf5", "--config", "treevalidate.toml", json=True)
    assert (accepted.code, accepted.rules) == (0, ["tree.descendant-missing"])
    assert cli("steps.hdf5", "--config", "treevalidate.toml", "--baseline", "").code == 1


def test_names_are_kept():
    names = json.loads((RELEASE / "names.json").read_text())
    assert set(names.pop("rules")) <= set(CATALOGUE)
    for module, public in names.items():
        assert set(public) <= set(importlib.import_module(module).__all__)


def test_parameters_members_and_options_are_kept():
    now = surface()
    for name, parts in json.loads((RELEASE / "surface.json").read_text()).items():
        assert set(parts) <= set(now[name]), name


def test_the_parameters_of_the_converters_keep_their_order():
    for name, parameters in json.loads((RELEASE / "converters.json").read_text()).items():
        module, _, function = name.rpartition(".")
        now = list(inspect.signature(getattr(importlib.import_module(module), function)).parameters)
        assert now[: len(parameters)] == parameters, name
