"""TreeFrog. The sound file is sorted, and its snapshots have 9, 6, 6 and 3 halos of three forests."""

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.blocks import check
from tests.support.changes import as_type, both, cases, drop, move, poke, put, remake
from tests.support.tree_faults import STEP
from treevalidate import validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

SNAPS, INDEX = [f"/Snap_{number:03}" for number in range(4)], "/ForestInfoInFile"
UNSORTED = drop(
    f"{INDEX}/ForestSizesAllSnaps", f"{INDEX}/ForestOffsetsAllSnaps", *(f"{each}/ForestOffsetPerSnap" for each in SNAPS)
)


def one(path, row, value, rule):
    return poke(path, row, value), E(rule, path, 1, [row])


def reverse_rows(file):
    group = file["Snap_001"]
    for name in group.keys() - {"Descendant", "Progenitor", "NHalosPerForestInSnap", "ForestOffsetPerSnap"}:
        group[name][...] = group[name][()][::-1]


def as_walkable(file):
    del file[INDEX]
    for name in SNAPS:
        file.move(name, f"Snapshots{name}")
        group = file[f"Snapshots{name}"]
        for column in [each for each in group if not each.startswith(("ID", "Head", "Tail", "Root", "Num"))]:
            del group[column]


def as_stats(file):
    drop(INDEX, *SNAPS)(file)
    file.create_group("ForestInfo").update(ForestIDs=[1, 2, 3], ForestSizes=[8, 8, 8], NForestsPerFile=[3])
    file["ForestInfo"].attrs["NForests"] = 3


@cases(
    {
        "sound": both(),
        "not sorted": both(UNSORTED, reverse_rows),
        "walkable": both(reverse_rows, as_walkable),
        "the table of forests": as_stats,
        "signed and unsigned": both(*(remake(f"/Snap_001/{name}", as_type("u8")) for name in ("Head", "Descendant"))),
        "only the second name": drop(*(f"{each}/Head" for each in SNAPS)),
        "a stale RootTail in a sorted file": poke("/Snap_002/RootTail", 0, 77),
        "a stale RootTail": (
            both(UNSORTED, poke("/Snap_002/RootTail", 0, 2)),
            E("tree.inconsistent", "/Snap_002/RootTail"),
        ),
        "RootHead": one("/Snap_000/RootHead", 4, 3 * STEP + 1, "tree.inconsistent"),
        "HeadSnap": one("/Snap_001/HeadSnap", 2, 3, "tree.inconsistent"),
        "Num_progen": one("/Snap_001/Num_progen", 2, 1, "index.count"),
        "Tail of another halo": one("/Snap_002/Tail", 0, STEP + 2, "tree.asymmetric"),
        "Tail lost": one("/Snap_002/Tail", 0, 77, "tree.progenitor-missing"),
        "a wrong Head is one finding": (
            poke("/Snap_000/Head", 1, STEP + 2),
            E("index.count", "/Snap_001/Num_progen", 2),
        ),
        "NextSubhalo": one("/Snap_002/NextSubhalo", 0, 2 * STEP + 1, "tree.chain"),
        "PreviousSubhalo": one("/Snap_002/PreviousSubhalo", 1, 2 * STEP + 2, "tree.inconsistent"),
        "the two names differ": (
            put("/Snap_003/Descendant", [3 * STEP + 1, -1, 3 * STEP + 3]),
            E("tree.inconsistent", "/Snap_003/Descendant", 1, [1]),
        ),
        "a halo in the wrong forest": (
            poke("/Snap_000/ForestID", 1, 2),
            E("tree.crosses-forest", "/Snap_000/Head", 1, [1]),
        ),
        "a snapshot is lost": (drop("/Snap_001"), E("layout.missing", "/Snap_001")),
        "the last snapshot is lost": (drop("/Snap_003"), E("layout.missing", "/Snap_003")),
        "a column is lost": (drop("/Snap_001/hostHaloID"), E("layout.missing", "/Snap_001/hostHaloID")),
        "a property is lost": (drop("/Snap_001/Mass_tot"), E("layout.missing", "/Snap_001/Mass_tot")),
        "a short column": (remake("/Snap_001/Xc", lambda values: values[1:]), E("layout.shape", "/Snap_001/Xc")),
        "NaN": one("/Snap_001/Xc", 2, np.nan, "value.not-finite"),
        "just outside the box": poke("/Snap_003/Xc", 2, -0.5),
        "outside the box": one("/Snap_001/Xc", 2, 1e5, "value.outside-box"),
        "a property that only physics reads": (drop("/Snap_001/Vmax"), E("layout.uneven", "/Snap_001/Vmax")),
        "a float for the step of the ids": put("/Header/TreeBuilder@Temporal_halo_id_value", 1e12),
        "Snapnum": (put("/Snap_001@Snapnum", 2), E("index.count", "/Snap_001@Snapnum")),
        "NHalos": (put("/Snap_001@NHalos", 5), E("index.count", "/Snap_001@NHalos")),
        "NSnaps": (put("/Header@NSnaps", 3), E("index.count", "/Header@NSnaps")),
        "scalefactor": (put("/Snap_001@scalefactor", 0.1), E("tree.epoch-mismatch", "/Snap_001@scalefactor")),
        "a forest's size": one(f"{INDEX}/ForestSizesInFile", 1, 7, "index.count"),
        "its size in a snapshot": one("/Snap_001/NHalosPerForestInSnap", 1, 3, "index.count"),
        "its offset": one("/Snap_001/ForestOffsetPerSnap", 1, 3, "index.count"),
        "the table of offsets": (poke(f"{INDEX}/ForestOffsetsAllSnaps", (2, 1), 0), E("index.count", None, 1, [2])),
        "a forest twice": one(f"{INDEX}/ForestIDsInFile", 2, 1, "index.duplicate-id"),
        "a forest not listed": (poke(f"{INDEX}/ForestIDsInFile", 2, 9), E("index.gap", "/Snap_000/ForestID", 8)),
        "moved after sorting": (reverse_rows, E("index.order", "/Snap_001/ForestID")),
        "ids that are not the sum": (
            put("/Header/TreeBuilder@Temporal_halo_id_value", 100),
            E("index.order", "/Snap_001/ID", 15),
        ),
        "half sorted": (move(f"{INDEX}/ForestOffsetsAllSnaps", "/elsewhere"), "layout.missing"),
        "a walkable link": (
            both(poke("/Snap_001/Head", 4, 77), as_walkable),
            E("tree.descendant-missing", "/Snapshots/Snap_001/Head", 1, [4]),
        ),
        "a walkable link of a lesser progenitor": (
            both(poke("/Snap_000/Head", 2, 77), as_walkable),
            E("tree.descendant-missing", "/Snapshots/Snap_000/Head", 1, [2]),
        ),
        "the table's counts": (both(as_stats, poke("/ForestInfo/NForestsPerFile", 0, 4)), "index.count"),
    }
)
def test_one_change(make, change, expected):
    path = make("treefrog", change)
    report = validate(path)
    assert report.type == "treefrog"
    assert_findings(report, *expected)
    assert check(path, block_rows=2).findings == report.findings


def test_a_marker_is_mended_under_both_names(make):
    path = make("treefrog", UNSORTED, poke("/Snap_003/Head", ..., -1))
    assert treevalidate.fix(path, "new.h5").ok
    with h5py.File("new.h5") as file:
        assert file["Snap_003/Descendant"][()].tolist() == file["Snap_003/ID"][()].tolist()


def test_a_set_with_its_table_of_forests(make):
    make("treefrog", as_stats, put("/Header@NFiles", 1), name="set/forest.foreststats.hdf5")
    make("treefrog", name="set/forest.hdf5.0")
    report = validate_set("set", type="physics")
    assert [each.findings for each in (report, report.files[0])] == [[], []]
    assert_findings(validate_set(["set/forest.foreststats.hdf5"]), "set.missing-part")
    make("treefrog", as_stats, poke("/ForestInfo/ForestSizes", 0, 9), name="set/forest.foreststats.hdf5")
    assert_findings(validate_set("set"), E("set.mismatch", "/ForestInfo/ForestSizes"))
    make("treefrog", put("/Header@NFiles", 2), name="set/forest.hdf5.0")
    assert_findings(validate_set("set"), "set.missing-part")


@pytest.mark.parametrize(
    ("name", "halos"), [("plain/forest.hdf5.0", 2303), ("sorted/forest.hdf5.0", 2263), ("walkabletree.hdf5", 2303)]
)
def test_the_real_writer(samples, name, halos):
    report = validate(samples / "treefrog" / name, type="physics" if "sorted" in name else None)
    assert_findings(report)
    assert report.contents["halos"] == halos


def test_a_lost_snapshot_does_not_make_physics_idle(make):
    report = validate(make("treefrog", drop("/Snap_001")), type="physics")
    assert [each.rule for each in report.findings] == ["layout.missing"]
