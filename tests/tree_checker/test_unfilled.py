"""Rows that were never filled are one finding, in every format."""

import h5py
import numpy as np
import pytest

from tests.support.blocks import check
from tests.support.changes import both, cases, changed, poke, put, remake
from treevalidate import read, validate

IRATE_COLUMNS = ("HaloID", "HaloSnapshot", "DescendentID", "DescendentSnapshot")


def zeros(group, rows, *names):
    """In some columns of a group, or in all that have a row for each node."""

    def change(file):
        for name in names or [name for name, each in file[group].items() if isinstance(each, h5py.Dataset)]:
            file[group][name][rows] = 0

    return change


@cases(
    {
        "galacticus": ("galacticus", zeros("/forestHalos", slice(19, 24))),
        "galacticus, one row": ("galacticus", zeros("/forestHalos", 23)),
        "gadget4": ("gadget4", zeros("/TreeHalos", slice(5, 19))),
        "sublink": ("sublink", zeros("/", slice(11, 14))),
        "sublink, the end": ("sublink", zeros("/", slice(20, 24))),
        "consistent-trees": ("consistent-trees", zeros("/Forests", slice(12, 24))),
        "lhalotree": ("lhalotree", zeros("/Tree2", slice(3, 8))),
        "irate": ("irate", zeros("/MergerTrees", slice(7, 10), *IRATE_COLUMNS)),
    }
)
def test_rows_without_links(make, change, expected):
    path = make(change, *expected)
    [finding] = validate(path).findings
    assert (finding.rule, finding.severity, finding.fixable) == ("tree.unfilled", "error", False)
    assert check(path, block_rows=4).findings == [finding]


@cases(
    {
        "positions": (
            zeros("/TreeHalos", slice(4, 22), "SubhaloPos", "SubhaloVel"),
            "21 of SubhaloPos and SubhaloVel",
        ),
        "masses": (zeros("/TreeHalos", slice(2, 20), "SubhaloMass"), "2 to 19 of SubhaloMass"),
    }
)
def test_rows_without_values(make, change, expected):
    path = make("gadget4", change)
    [finding] = validate(path).findings
    assert (finding.rule, finding.severity, finding.count) == ("value.unfilled", "warning", 18)
    assert expected[0] in finding.message


def test_other_rules_get_no_values_for_them(make):
    [nodes] = read(make("gadget4", zeros("/TreeHalos", slice(2, 20), "SubhaloMass")))
    assert np.flatnonzero(np.isnan(nodes.mass)).tolist() == list(range(2, 20))


def test_a_catalog_of_irate(make):
    catalog = "/Snapshot00001/HaloCatalog"
    values = np.where(np.arange(40) < 20, 1.0, 0)
    longer = both(
        put(f"{catalog}/Index", np.arange(11, 51)),
        put(f"{catalog}/Mass", values),
        put(f"{catalog}/Center", np.column_stack([values] * 3)),
    )
    [finding] = validate(make("irate", longer)).findings
    assert (finding.rule, finding.path, finding.count) == ("value.unfilled", f"{catalog}/Center", 20)


@pytest.mark.parametrize(
    "change",
    [poke("/forestHalos/nodeMass", slice(1, None, 2), 0), zeros("/forestHalos", slice(None), "position")],
    ids=["scattered orphans", "no positions at all"],
)
def test_what_is_no_run(make, change):
    assert not any("unfilled" in each.rule for each in validate(make("galacticus", change)).findings)


def test_an_ignored_rule_hides_no_broken_link(make):
    report = validate(make("galacticus", zeros("/forestHalos", slice(19, 24))), ignore="tree.unfilled")
    assert "tree.duplicate-id" in {each.rule for each in report.findings}


@pytest.mark.parametrize(("kind", "group"), [("galacticus", "/forestHalos"), ("gadget4", "/TreeHalos")])
def test_spare_rows_after_the_index(make, kind, group):
    def with_spare_rows(values):
        return np.concatenate([values, np.zeros_like(values[:10])])

    path = make(kind, lambda file: [remake(each.name, with_spare_rows)(file) for each in list(file[group].values())])
    [finding] = validate(path).findings
    assert (finding.rule, finding.count, "cut them off" in finding.hint) == ("tree.unfilled", 10, True)


def test_a_forest_of_many_blocks_is_read_in_pieces(make):
    path = make("galacticus", put("/forestHalos@forestsAreSelfContained", 0))
    changed(path, zeros("/forestHalos", slice(3, 21), "position"), poke("/forestHalos/nodeMass", 23, np.nan))
    found = check(path, 2).findings
    assert found == validate(path).findings
    assert sorted(each.rule for each in found) == ["value.not-finite", "value.unfilled"]
