"""Forests that are in two parts, and different ones with one id."""

import shutil

import h5py
import numpy as np
import pytest

from tests.benchmarks import files
from tests.support.changes import as_type, changed, drop, poke, remake
from tests.support.sets import KINDS, write_part, write_set
from treevalidate import validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

N, X = "/forestHalos", "/forestIndex"
NUMBERED_THROUGH = ("galacticus", "sublink", "consistent-trees")


@pytest.mark.parametrize("kind", KINDS)
def test_a_copied_part(kind):
    paths = write_set(kind)
    shutil.copy(paths[0], paths[2])
    report = validate_set(paths)
    forests = 2 if kind == "irate" else next(iter(report.files[0].contents.values()))
    assert_findings(report, E("set.duplicate-forest", None, forests))
    [finding] = report.findings
    assert "trees.0.hdf5 and in trees.2.hdf5" in finding.message
    assert "one file copied" in finding.hint


@pytest.mark.parametrize("kind", NUMBERED_THROUGH)
def test_ids_alone_do_not_make_a_copy_or_hide_one(kind):
    paths = write_set(kind)
    write_part(kind, paths[2], 0, place=2)
    report = validate_set(paths)
    assert_findings(report, E("set.shared-id", None, 3))
    assert report.ok
    assert not validate_set(paths, strict=True).ok
    write_part(kind, paths[2], 2, place=0)
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


def copy_forests(source, rows):
    """Put the last of another part's forests first in this one."""

    def change(file):
        with h5py.File(source) as other:
            for group, length in ((N, rows), (X, rows // 8)):
                for name in set(file[group]) - {"firstNode"}:
                    file[group][name][:length] = other[group][name][-length:]

    return change


def test_overlapping_parts():
    paths = write_set("galacticus")
    changed(paths[1], copy_forests(paths[0], 16))
    [finding] = validate_set(paths).findings
    assert (finding.rule, finding.path, finding.count) == ("set.duplicate-forest", f"{X}/forestIndex", 2)
    assert [(each["forest"], each["part"], each["other"]) for each in finding.examples] == [
        ("102", "trees.1.hdf5", "trees.0.hdf5"),
        ("103", "trees.1.hdf5", "trees.0.hdf5"),
    ]
    assert "overlap" in finding.hint


def test_a_copy_is_known_in_another_order_and_precision():
    paths = write_set("galacticus")
    shutil.copy(paths[0], paths[1])
    with h5py.File(paths[1], "r+") as file:
        for name in list(file[N]):
            remake(f"{N}/{name}", np.flipud)(file)
        remake(f"{N}/position", as_type("f4"))(file)
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


@pytest.mark.parametrize("positions", [drop(f"{N}/position"), poke(f"{N}/position", ..., 50)])
def test_without_positions_like_forests_need_one_id_to_be_copies(positions):
    paths = write_set("galacticus", positions)
    assert_findings(validate_set(paths))
    shutil.copy(paths[0], paths[1])
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


def test_without_positions_or_ids_only_large_forests_are_compared(tmp_path):
    def no_positions(file):
        drop(*(f"{name}/SubhaloPos" for name in file if name != "Header"))(file)

    def with_another_first_tree(path):
        changed(shutil.copy(path, "b.hdf5"), poke("/Tree0/SubhaloMass", 0, 500))
        return validate_set([path, "b.hdf5"])

    small = write_part("lhalotree", "a.hdf5", 0, no_positions)
    assert_findings(with_another_first_tree(small))
    assert_findings(validate_set([small, shutil.copy(small, "b.hdf5")]), E("set.duplicate-forest", None, 3))
    files.lhalotree(tmp_path / "a.hdf5", 2)
    changed("a.hdf5", no_positions)
    assert_findings(with_another_first_tree("a.hdf5"), E("set.duplicate-forest", None, 1))


def test_a_copy_with_fewer_columns_is_no_mere_namesake():
    paths = write_set("galacticus")
    changed(shutil.copy(paths[0], paths[1]), drop(f"{N}/position"))
    assert_findings(validate_set(paths), "set.mismatch", E("set.duplicate-forest", None, 3))
