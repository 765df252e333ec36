"""haccytrees. The sound file has three trees of eight halos, depth first."""

import pytest

from tests.support.blocks import check
from tests.support.changes import both, cases, drop, poke, put, remake
from treevalidate import validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

F, INDEX = "/forest", "/index_499"


def one(path, row, value, rule):
    return poke(path, row, value), E(rule, path, 1, [row])


def without_root(*rows):
    return both(*(remake(f"{INDEX}/{name}", lambda values: values[list(rows)]) for name in ("index", "mass")))


def swap_rows(file):
    for column in file[F].values():
        column[4], column[7] = column[7], column[4]


@cases(
    {
        "sound": both(),
        "any negative value is none": poke(f"{F}/desc_node_index", 8, -2),
        "a tree that ends early, in the middle": both(
            remake(f"{F}/snapnum", lambda values: values + ([1] * 8 + [0] * 8 + [1] * 8)),
            without_root(0, 2),
        ),
        "rows moved": (swap_rows, E("index.order", f"{F}/desc_node_index", 2, [4, 7])),
        "a link to a neighbour": one(f"{F}/desc_node_index", 4, (1 << 32) + 6, "index.order"),
        "a link that skips": one(f"{F}/desc_node_index", 4, (2 << 32) + 1, "index.order"),
        "branch_size": one(f"{F}/branch_size", 9, 5, "index.count"),
        "the lighter first": one(f"{F}/tree_node_mass", 3, 1e9, "index.order"),
        "no index": (drop(INDEX), E("layout.missing", "/")),
        "no root in the index": one(f"{INDEX}/index", 1, 9, "index.range"),
        "the index does not rise": (without_root(0, 2, 1), E("index.order", f"{INDEX}/index", 1, [2])),
        "a root left out": (without_root(0, 2), E("index.gap", f"{INDEX}/index")),
        "the index's mass": one(f"{INDEX}/mass", 1, 1e9, "tree.inconsistent"),
        "a short further column": (put(f"{F}/sod_halo_mass", [1.0]), "layout.extra-shape"),
    }
)
def test_one_change(make, change, expected):
    path = make("haccytrees", change)
    report = validate(path)
    assert report.type == "haccytrees"
    assert_findings(report, *expected)
    assert check(path, block_rows=2).findings == report.findings


@pytest.mark.parametrize("name", ["m000p.forest.hdf5", "parts"])
def test_the_real_writer(samples, name):
    report = validate_set(samples / "haccytrees" / name, type="physics")
    assert not [each for file in (report, *report.files) for each in file.findings]
    assert (report.contents["trees"], report.contents["halos"]) == (271, 3685)
