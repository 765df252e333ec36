"""--against on the command line: its reports, its exit codes and its workers."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest

import treevalidate
from tests.support.changes import poke
from tests.support.conversions import Style, simulate, write
from tests.support.galacticus import MASS
from treevalidate.comparing import passes, sides
from treevalidate.reporters import FORMATS

OWN_FORMAT = """
from typing import Annotated
from treevalidate import ByRow, Dataset, Floats, Group, Integers, SnapshotNumber, Tree, TreeValidator

class Root(Group):
    later: Annotated[Dataset, Integers("halos")]
    step: Annotated[Dataset, Integers("halos")]
    weight: Annotated[Dataset, Floats("halos")]

root_model = Root

class Trees(TreeValidator):
    model = Root
    tree = Tree(descendant=ByRow("later"), epochs=[SnapshotNumber("step")], mass="weight")
"""


@pytest.fixture
def pair(make):
    make("galacticus", name="source.hdf5")
    make("galacticus", poke(MASS, 3, 56), name="new.hdf5")
    return "new.hdf5", "--against", "source.hdf5"


def test_the_comparison_has_an_entry_like_a_file(cli, pair):
    outcome = cli(*pair, json=True)
    whole = json.loads(outcome.out)
    [file], [comparison] = whole["files"], whole["comparisons"]
    assert (outcome.code, file["status"], comparison["status"], whole["sets"]) == (1, "valid", "invalid", [])
    assert comparison.keys() == file.keys()
    assert [each["rule"] for each in comparison["findings"]] == ["compare.value"]


@pytest.mark.parametrize("kind", FORMATS)
def test_every_report_has_it(cli, pair, kind):
    assert "compare.value" in cli(*pair, "--output-format", kind).out


def test_a_pass_says_what_was_matched_and_what_was_left_out(cli, make):
    outcome = cli(make("lhalotree"), "--against", make("gadget4", name="source.hdf5"))
    assert outcome.code == 0
    assert "24 matched halos · valid: not compared: " in outcome.out


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["--ignore", "compare.value"], 0), (["--against", "gone.hdf5"], 2), (["--quick"], 2), (["-o", "source.hdf5"], 2)],
)
def test_exit_codes(cli, pair, arguments, code):
    assert cli(*pair, *arguments).code == code


def test_a_baseline_covers_it(cli, pair):
    cli(*pair, "-o", "baseline.json")
    assert cli(*pair, "--baseline", "baseline.json").code == 0


@pytest.mark.parametrize("more", [[], ["--fix", "mended"]])
def test_with_a_set_and_many_sources(cli, more):
    halos = simulate(0, forests=30)
    write("new", halos, Style(parts=3))
    write("source", halos, Style(parts=2))
    sources = ["--against", "source/trees.0.hdf5", "--against", "source/trees.1.hdf5"]
    whole = json.loads(cli("new", "--set", *sources, *more, json=True).out)
    assert [each["status"] for each in whole["sets"] + whole["comparisons"]] == ["valid", "valid"]
    assert "set.duplicate-forest" in whole["sets"][0]["passed"]
    assert whole["comparisons"][0]["contents"] == {"matched halos": len(halos)}


def test_a_format_of_ones_own_may_be_on_either_side(plugin):
    halos = simulate(0, forests=30)
    with h5py.File("own.h5", "w") as file:
        file.update(later=halos.descendant, step=(100 * halos.a).astype(int), weight=halos.mass / 7)
    files = "own.h5", write("other", halos)
    for new, source in (files, files[::-1]):
        report = treevalidate.compare(new, source, type=plugin("own", OWN_FORMAT))
        assert (report.status, report.contents) == ("valid", {"matched halos": len(halos)})


def test_the_result_does_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(sides, "_LEAST_BATCH_ROWS", 100)
    monkeypatch.setattr(passes, "_WORTH_A_POOL", 0)
    halos = simulate(0, forests=30)
    new = halos.changed("mass", [5, 200], [1e9, 2e9]).take(halos.forest % 5 != 4)
    files = write("new", new, Style(("mass",), parts=3)), write("source", halos, Style(parts=4))
    alone = treevalidate.compare(*files, examples="all")
    assert {each.rule for each in alone.findings} == {"compare.lost", "compare.value"}
    assert treevalidate.compare(*files, examples="all", jobs=2) == alone
    with ThreadPoolExecutor(2) as executor:
        assert treevalidate.compare(*files, examples="all", executor=executor) == alone


def test_an_ordinary_check_does_not_import_it(make):
    code = "import sys, treevalidate; treevalidate.validate(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, make("galacticus")], text=True).split()
    assert "treevalidate.engine" in modules
    assert "treevalidate.comparing" not in modules
