"""Parts that are missing."""

import os

import h5py
import pytest

from tests.support.changes import put
from tests.support.sets import write_part, write_set
from treevalidate import validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


@pytest.mark.parametrize(
    ("kind", "pattern", "numbers", "missing"),
    [
        ("galacticus", "trees.{}.hdf5", [0, 1, 3], [2]),
        ("galacticus", "trees.{}.hdf5", [8, 11, 12], [9, 10]),
        ("galacticus", "trees_{:03}.h5", [98, 100, 101], [99]),
        ("galacticus", "forest.hdf5.{}", [0, 2], [1]),
        ("galacticus", "run_099.{}.v2.hdf5", [0, 1, 3], [2]),
        ("galacticus", "sub{0}/trees.hdf5", [0, 1, 3], [2]),
        ("galacticus", "trees.{}.hdf5", [1, 2, 3], []),
        ("galacticus", "trees.{}.hdf5", [0, 2, 4], []),
        ("galacticus", "trees.{}.hdf5", [3, 17, 250], []),
        ("galacticus", "trees.{}.hdf5", [7], []),
        ("sublink", "tree_extended.{}.hdf5", [1, 2, 3], [0]),
        ("sublink", "tree_extended.{}.hdf5", [4, 5], [0, 1, 2, 3]),
        ("sublink", "tree_extended.{}.hdf5", [4, 17], []),
        ("consistent-trees", "forest_{}.h5", [0, 2, 3], [1]),
    ],
)
def test_gaps(kind, pattern, numbers, missing):
    for number in numbers:
        write_part(kind, f"set/{pattern.format(number)}", number)
    report = validate_set("set")
    named = [example["part"] for finding in report.findings for example in finding.examples]
    assert named == [f"set/{pattern.format(number)}" for number in missing]
    assert_findings(report, *[E("set.missing-part", "/", len(missing))][: len(missing)])


def test_a_gap_in_a_grid():
    for number in (0, 1, 2, 3, 5):
        write_part("galacticus", f"tree_{number // 3}_{number % 3}.hdf5", number)
    assert "tree_1_1.hdf5 is missing" in validate_set(".").findings[0].message


def test_parts_in_several_folders():
    paths = [write_part("galacticus", f"disk{number % 2}/trees.{number}.hdf5", number) for number in range(5)]
    assert_findings(validate_set(paths))
    assert "trees.2.hdf5 is missing" in validate_set(paths[:2] + paths[3:]).findings[0].message


@pytest.mark.parametrize(
    ("given", "missing"),
    [([0, 1, 2, 3], []), ([0, 1, 2], [3]), ([1], [0, 2, 3]), ([0, 3], [1, 2]), ([0, 1, 3, 4], [2]), ([1, 2, 3, 4], []),
     ([0, 2, 3, 17], [1]), ([0, 2, 4, 6], [])],
)  # fmt: skip
def test_headers_count_the_parts(given, missing):
    paths = write_set("lhalotree", put("/Header@NumberOfOutputFiles", 4), numbers=given)
    named = [example["part"] for finding in validate_set(paths).findings for example in finding.examples]
    assert named == [f"trees.{number}.hdf5" for number in missing]


def test_counts_that_names_cannot_explain():
    counted = put("/Header@NumberOfOutputFiles", 3)
    assert_findings(validate_set([write_part("lhalotree", "a.hdf5", 0, counted)]), "set.missing-part")
    assert_findings(validate_set(write_set("lhalotree", counted, numbers=range(4))), "set.mismatch")


def test_strays_neither_fill_a_gap_nor_make_one():
    paths = write_set("lhalotree", put("/Header@NumberOfOutputFiles", 3))
    for name in ("snap_0.hdf5", "snap_2.hdf5"):
        h5py.File(name, "w").close()
    assert_findings(validate_set("."))
    os.remove(paths[2])
    assert "trees.2.hdf5 is missing" in validate_set(".").findings[0].message


def test_sublink_parts_under_each_others_names():
    paths = [write_part("sublink", f"tree.{name}.hdf5", number) for name, number in enumerate([0, 2, 1, 3])]
    report = validate_set(paths)
    assert_findings(report, E("set.mismatch", "/TreeID", 2))
    assert "tree.2.hdf5 belongs in the place of tree.1.hdf5" in report.findings[0].message


def test_the_order_in_which_parts_are_given_does_not_matter():
    assert_findings(validate_set(write_set("sublink", numbers=range(11, -1, -1))))


def test_a_part_that_was_not_given():
    paths = write_set("galacticus")
    assert "is on the disk" in validate_set(paths[::2]).findings[0].hint
