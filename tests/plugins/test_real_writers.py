"""What the writers of the further formats may leave out, spell otherwise or cut out."""

import pytest

from tests.support.changes import both, drop, move, poke, put, remake
from treevalidate import validate
from treevalidate.testing import assert_findings

NO_TREES = both(put("/Header@NtreesPerFile", 0), put("/Header@NhalosPerFile", 0), drop("/Tree0", "/Tree1", "/Tree2"))


def test_consistent_trees_with_the_older_column_names(make):
    older = both(move("/Forests/Mvir", "/Forests/mvir"), put("/Forests/rvir", [100.0] * 24))
    assert_findings(validate(make("consistent-trees", older)))
    assert_findings(validate(make("consistent-trees", older, poke("/Forests/mvir", 3, -1))), "value.range")


def test_lhalotree_needs_lengths_only_for_trees(make):
    no_lengths = drop("/Header/TreeNHalos")
    assert_findings(validate(make("lhalotree", NO_TREES, no_lengths)), "file.empty")
    assert_findings(validate(make("lhalotree", no_lengths)), "layout.missing")
    assert_findings(validate(make("lhalotree", no_lengths, put("/Header@NtreesPerFile", 0))), "index.count")


@pytest.mark.parametrize("rows", [[0], [5], [5, 6, 7], [0, 1, 2, 3], [2, 3, 4], [1, 2, 3, 4]], ids=str)
def test_sublink_cutouts(make, rows):
    report = validate(make("sublink", lambda file: [remake(name, lambda all: all[rows])(file) for name in list(file)]))
    assert report.status == "unchecked"
    assert "cutout" in report.findings[0].message
