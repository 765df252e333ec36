"""Processes that work side by side share one limit on memory."""

from pathlib import Path

import pytest

from treevalidate import validate

# Each piece of work claims 600 MiB, and notes whether it is in a worker and who else is at work.
HUNGRY = """
import glob, multiprocessing, os, time, treevalidate

class Hungry(treevalidate.Validator):
    groupname = "forestHalos"

    def validate(self, grp):
        self.map(self.eat, [1, 2], reads=["position", "velocity"])

    def eat(self, _):
        self.reserve(600 << 20, self.layout.path)
        open(f"{os.getpid()}.eating", "w").close()
        time.sleep(0.2)
        with open("meals", "a") as meals:
            print(multiprocessing.current_process().name, len(glob.glob("*.eating")), file=meals)
        os.remove(f"{os.getpid()}.eating")
"""


@pytest.mark.parametrize(
    ("mebibytes", "status", "here"), [(2000, "valid", 0), (1000, "valid", 2), (500, "unchecked", 0)]
)
def test_the_workers_together_fit_the_memory(make, plugin, monkeypatch, mebibytes, status, here):
    plugin("hungry", HUNGRY)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(mebibytes))
    monkeypatch.setattr("treevalidate.engine.scheduler._WORTH_A_POOL", 0)
    Path("meals").touch()
    assert validate(make("galacticus"), type="hungry", select="plugin.hungry", jobs=2).status == status
    assert Path("meals").read_text().count("MainProcess 1") == here


def test_the_files_checked_together_fit_the_memory(make, plugin, cli, monkeypatch):
    plugin("hungry", HUNGRY)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    assert cli(*(make("galacticus", name=f"{name}.h5") for name in "abc"), "-t", "hungry", "-j3").code == 0
    assert [line.split()[1] for line in Path("meals").read_text().splitlines()] == ["1"] * 6
