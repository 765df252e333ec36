"""One mistake in several columns, or in several counts, is one finding; and its hint names only what fits."""

import shutil

import numpy as np
import pytest

from tests.support.changes import both, changed, drop, poke, put, remake
from treevalidate import validate

CONSISTENT, MEGA = "consistent-trees/columns/forest_0.h5", "mega/writer-graphs.hdf5"
LHALO = "lhalotree/b-halotrees.0.hdf5"


def in_graphs(names, function):
    def change(file):
        for graph in filter(str.isdigit, file):
            for name in file[graph].keys() & names.split():
                remake(f"{graph}/{name}", function)(file)

    return change


def outside(axes):
    return both(*(poke(f"Forests/{axis}", [5, 900], 40) for axis in axes))


@pytest.fixture
def findings(samples):
    return lambda name, change: validate(changed(shutil.copyfile(samples / name, "trees.hdf5"), change)).findings


def test_three_axes_outside_the_box(findings):
    [finding] = findings(CONSISTENT, outside("xyz"))
    assert (finding.path, finding.count) == ("/Forests/x", 6)
    assert finding.message.endswith("; likewise y and z")
    assert [each["path"] for each in finding.examples] == ["/Forests/x", "/Forests/y", "/Forests/z"]
    assert len(findings(CONSISTENT, outside("xy"))) == 2


def test_counts_that_were_never_written(findings):
    [finding] = findings(CONSISTENT, both(*(put(f"/@N{what}", 0) for what in ("halos", "trees", "forests"))))
    assert (finding.rule, finding.count, finding.fixable) == ("index.count", 3, True)


CASES = {
    "no contributions": (
        MEGA,
        in_graphs("direct_prog_contribution direct_desc_contribution sub_direct_prog_contribution", np.zeros_like),
        {"tree.contribution": "the two halos share"},
    ),
    "expansion factors": (
        MEGA,
        in_graphs("redshifts", lambda z: 1 / (1 + z)),
        {"tree.epoch-mismatch": "as expansion factors do", "tree.host-time": ""},
    ),
    "a summary in another order": (MEGA, remake("root_nparts", np.flip), {"index.count": "in another order"}),
    "other particle counts": (MEGA, in_graphs("nparts", lambda n: n * 10), {"index.count": "So does the root_mass"}),
    "a reversed table": (LHALO, remake("Header/Redshifts", np.flip), {"tree.epoch-mismatch": "fit in reverse order"}),
    "a table of expansion factors": (
        LHALO,
        remake("Header/Redshifts", lambda z: 1 / (1 + z)),
        {"tree.epoch-mismatch": "as expansion factors do"},
    ),
    "a tree that lacks columns": (
        LHALO,
        drop("Tree3/SubhaloPos", "Tree3/SubhaloVel", "Tree3/FileNr"),
        {"layout.uneven": "Give every group the same"},
    ),
}


@pytest.mark.parametrize(("name", "change", "hints"), CASES.values(), ids=list(CASES))
def test_one_mistake(findings, name, change, hints):
    found = findings(name, change)
    assert sorted(each.rule for each in found) == sorted(hints)
    assert all(hints[each.rule] in each.hint for each in found)
