"""Gadget-4, SubLink, consistent-trees and LHaloTree. Each sound file has three forests of eight halos, depth first."""

import h5py
import numpy as np
import pytest

from tests.support.blocks import check
from tests.support.changes import as_type, both, cases, drop, group, move, poke, put, remake, without_last_row
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings, sound_file

H, F = "/TreeHalos", "/Forests"
NO_HALOS = both(*(put(f"/Header@N{what}_{where}", 0) for what in ("trees", "halos") for where in ("ThisFile", "Total")))


def one(path, row, value, rule):
    return poke(path, row, value), E(rule, path, 1, [row])


def field(path, row, value):
    """Change one field of a record."""
    dataset, _, name = path.rpartition("/")

    def change(file):
        records = file[dataset][()]
        records[name][row] = value
        file[dataset][...] = records

    return change


def as_records(source, target, order="="):
    """Store a group's columns as one dataset of records."""

    def change(file):
        columns = {name: each[()] for name, each in file[source].items()}
        dtype = [(name, each.dtype.newbyteorder(order), each.shape[1:]) for name, each in columns.items()]
        records = np.empty(len(columns[next(iter(columns))]), [*dtype, ("note", "S4")])
        for name, values in columns.items():
            records[name] = values
            del file[source][name]
        file.create_dataset(target, data=records, compression="gzip", chunks=(5,))
        if source == F:
            file.attrs["contiguous-halo-props"] = False

    return change


@cases(
    {
        "sound": both(),
        "no descendants": (drop(f"{H}/TreeDescendant"), E("layout.missing", f"{H}/TreeDescendant")),
        "no halos": (drop(H), E("layout.missing", H)),
        "an empty group": (group("/TreeTable"), E("layout.missing", "/TreeTable")),
        "empty, and says so": (both(NO_HALOS, drop(H), group("/TreeTable")), "file.empty"),
        "stale total": (put("/Header@Nhalos_Total", 25), E("index.count", "/Header@Nhalos_Total")),
        "stale count": (put("/Header@Ntrees_ThisFile", 2), E("index.count", "/Header@Ntrees_ThisFile")),
        "last snapshot": (put("/Header@LastSnapShotNr", 9), E("index.count", "/Header@LastSnapShotNr")),
        "beyond the table": one(f"{H}/SnapNum", 8, 4, "index.range"),
        "times contradict": (poke("/TreeTimes/Time", 1, 0.6), E("tree.epoch-mismatch", "/TreeTimes/Redshift", 1, [1])),
        "table reversed": (
            both(remake("/TreeTimes/Time", np.flip), remake("/TreeTimes/Redshift", np.flip)),
            E("tree.epoch-mismatch", "/TreeTimes/Redshift", 3),
        ),
        "not cosmological": both(put("/Parameters@ComovingIntegrationOn", 0), put("/TreeTimes/Redshift", [0.0] * 4)),
        "a gap": (poke("/TreeTable/Length", 2, 7), E("index.gap", "/TreeTable/StartOffset", 1, [23])),
        "wrong place": one(f"{H}/TreeIndex", 9, 0, "tree.inconsistent"),
        "wrong tree": one(f"{H}/TreeID", 9, 0, "tree.inconsistent"),
        "another's main progenitor": one(f"{H}/TreeMainProgenitor", 2, 7, "tree.inconsistent"),
        "a next descendant at another time": one(f"{H}/TreeNextDescendant", 2, 1, "tree.inconsistent"),
        "no main progenitor": one(f"{H}/TreeMainProgenitor", 2, -1, "tree.inconsistent"),
        "a negative number": one(f"{H}/SubhaloNr", 2, -1, "value.range"),
        "a short standard column": (put(f"{H}/GroupNr", [0, 1]), E("layout.shape", f"{H}/GroupNr")),
        "redshifts reversed": (
            remake("/TreeTimes/Redshift", np.flip),
            E("tree.epoch-mismatch", "/TreeTimes/Redshift", 3),
        ),
        "a second main progenitor": poke(f"{H}/TreeMainProgenitor", 2, 4),
        "a progenitor found by looking back": poke(f"{H}/TreeProgenitor", 2, 7),
        "a later progenitor": one(f"{H}/TreeProgenitor", 2, 0, "tree.time-order"),
        "links from 1": (
            remake(f"{H}/TreeDescendant", lambda rows: np.where(rows < 0, -1, rows + 1)),
            E("tree.time-order", f"{H}/TreeDescendant"),
        ),
        "outside the box": (poke(f"{H}/SubhaloPos", (3, 0), 101), E("value.outside-box", f"{H}/SubhaloPos", 1, [3])),
        "outside an open box": both(drop("/Config@PERIODIC"), poke(f"{H}/SubhaloPos", (3, 0), 101)),
        "NaN mass": one(f"{H}/SubhaloMass", 4, np.nan, "value.not-finite"),
    }
)
def test_gadget4(make, change, expected):
    assert_findings(validate(make("gadget4", change)), *expected)


def test_one_wrong_redshift_is_not_a_reversed_table(make):
    [finding] = validate(make("gadget4", poke("/TreeTimes/Redshift", 1, 5))).findings
    hint = "Compare the table with the simulation's list of snapshots."
    assert (finding.rule, finding.count, finding.hint) == ("tree.epoch-mismatch", 1, hint)


FIRST_ID = 7 * 10**16


@cases(
    {
        "sound": both(),
        "no tree ids": (drop("/TreeID"), E("layout.missing", "/TreeID")),
        "no masses": (drop("/Mass"), E("layout.recommended", "/Mass")),
        "a tree in two runs": (poke("/TreeID", slice(16, 24), FIRST_ID), E("index.order", "/TreeID", 1, [16])),
        "wrong root": one("/RootDescendantID", 3, FIRST_ID + 1, "tree.inconsistent"),
        "wrong leaf": one("/MainLeafProgenitorID", 1, FIRST_ID + 4, "tree.inconsistent"),
        "wrong last": one("/LastProgenitorID", 1, FIRST_ID + 3, "tree.inconsistent"),
        "lost leaf": one("/MainLeafProgenitorID", 1, 5, "tree.progenitor-missing"),
        "wrong raw id": one("/SubhaloIDRaw", 4, 5, "tree.inconsistent"),
        "rows out of order": (
            lambda file: [poke(name, slice(3, 5), each[3:5][::-1])(file) for name, each in file.items()],
            E("index.order", "/SubhaloID"),
        ),
        "unsigned ids": remake("/SubhaloID", as_type("u8")),
        "records": as_records("/", "/Tree"),
        "big-endian records": as_records("/", "/Tree", ">"),
        "a fault in records": (
            both(poke("/DescendantID", 11, 5), poke("/SubhaloPos", (4, 1), np.nan), as_records("/", "/Tree")),
            E("tree.descendant-missing", "/Tree/DescendantID", 1, [11]),
            E("value.not-finite", "/Tree/SubhaloPos", 1, [4]),
        ),
        "records lack a field": (
            both(drop("/SnapNum"), as_records("/", "/Tree")),
            E("layout.missing", "/Tree/SnapNum"),
        ),
        "floats in records": (
            both(remake("/TreeID", as_type(float)), as_records("/", "/Tree")),
            E("layout.dtype", "/Tree/TreeID"),
        ),
    }
)
def test_sublink(make, change, expected):
    path = make("sublink", change)
    assert_findings(validate(path), *expected)
    assert_findings(check(path, block_rows=2), *expected)


def test_a_lost_root_with_a_round_id_is_not_put_down_to_rounding(make):
    def without_first_row(file):
        for name in list(file):
            remake(name, lambda values: values[1:])(file)

    findings = validate(make("sublink", without_first_row)).findings
    assert "/RootDescendantID" in [each.path for each in findings]
    assert "float64" not in str([each.hint for each in findings])


CONSISTENT = {
    "sound": both(),
    "no ids": (drop(f"{F}/id"), E("layout.missing", f"{F}/id")),
    "dropped columns": drop(*(f"{F}/{name}" for name in ("upid", "num_prog", "desc_scale", "Tree_root_ID"))),
    "Snap_num": both(move(f"{F}/Snap_idx", f"{F}/Snap_num"), remake(f"{F}/Snap_num", as_type(int))),
    "the row disagrees with the id": one(f"{F}/Descendant", 4, 6, "tree.inconsistent"),
    "the row leads nowhere": one(f"{F}/Descendant", 4, 8, "tree.descendant-missing"),
    "lost outer host": one(f"{F}/upid", 5, 77, "tree.host-missing"),
    "a subhalo with no pid": one(f"{F}/pid", 5, -1, "tree.inconsistent"),
    "a subhalo with no upid": one(f"{F}/upid", 5, -1, "tree.inconsistent"),
    "a host with a pid": one(f"{F}/pid", 4, 1004, "tree.inconsistent"),
    "stale count": one(f"{F}/num_prog", 2, 1, "index.count"),
    "stale scale": one(f"{F}/desc_scale", 2, 0.9, "tree.inconsistent"),
    "stale root": one(f"{F}/Tree_root_ID", 2, 1009, "tree.inconsistent"),
    "two scales in a snapshot": one(f"{F}/scale", 4, 0.3, "tree.epoch-mismatch"),
    "outside the box": one(f"{F}/y", 4, -1, "value.outside-box"),
}


@cases(CONSISTENT)
def test_consistent_trees_in_both_layouts(make, change, expected):
    assert_findings(validate(make("consistent-trees", change)), *expected)
    moved = [each._replace(path=each.path.replace(F, f"{F}/halos")) for each in expected]
    assert_findings(validate(make("consistent-trees", change, as_records(F, f"{F}/halos"))), *moved)


@cases(
    {
        "stale header": (put("/@Nhalos", 9), E("index.count", "/@Nhalos")),
        "wrong layout flag": (put("/@contiguous-halo-props", False), E("value.range", "/@contiguous-halo-props")),
        "no table": (drop("/ForestInfo"), E("layout.missing", "/ForestInfo")),
        "plain table": (put("/ForestInfo", [1, 2, 3]), E("layout.dtype", "/ForestInfo")),
        "forests overlap": (
            field("/ForestInfo/ForestNhalos", 0, 9),
            E("index.overlap", "/ForestInfo/ForestHalosOffset", 1, [8]),
        ),
        "trees leave a gap": (
            field("/TreeInfo/TreeNhalos", 1, 7),
            E("index.gap", "/TreeInfo/TreeHalosOffset", 1, [15]),
        ),
        "wrong root": (field("/TreeInfo/TreeRootID", 1, 1010), E("tree.inconsistent", "/TreeInfo/TreeRootID", 1, [1])),
        "wrong forest": (field("/TreeInfo/ForestID", 1, 101), E("tree.inconsistent", "/TreeInfo/ForestID", 1, [1])),
        "too many trees": (field("/ForestInfo/ForestNtrees", 1, 2), E("index.count", "/ForestInfo/ForestNtrees")),
    }
)
def test_consistent_trees_tables(make, change, expected):
    assert_findings(validate(make("consistent-trees", change)), *expected)


def foreign_file(container):
    sound_file("gadget4", "forest_1.h5")


@cases(
    {
        "sound": both(),
        "a stale path": put("/File1", h5py.ExternalLink("/gone/forest_1.h5", "/")),
        "a lost file": (put("/File1", h5py.ExternalLink("lost.h5", "/")), E("file.broken-link", "/File1")),
        "a lost link": (drop("/File1"), E("layout.missing", "/File1")),
        "a foreign file": (foreign_file, E("layout.missing", "/File1")),
        "a stale total": (put("/@TotNhalos", 24), E("index.count", "/@TotNhalos")),
        "a fault in a file": (
            poke(f"/File1{F}/desc_id", 3, 5),
            E("tree.descendant-missing", f"/File1{F}/desc_id", 1, [3]),
        ),
    }
)
def test_the_container(make, change, expected):
    with h5py.File("forest.h5", "w") as file:
        file.attrs.update(Nfiles=2, TotNforests=6, TotNtrees=6, TotNhalos=48)
        for number in range(2):
            file[f"File{number}"] = h5py.ExternalLink(make("consistent-trees", name=f"forest_{number}.h5").name, "/")
        change(file)
    report = validate("forest.h5")
    assert report.type == "consistent-trees"
    assert_findings(report, *expected)


@cases(
    {
        "sound": both(),
        "a lost tree": (drop("/Tree1"), E("layout.missing", "/Tree1")),
        "the last tree is lost": (drop("/Tree2"), E("layout.missing", "/Tree2")),
        "a padded number": (move("/Tree2", "/Tree02"), E("layout.missing", "/Tree2"), E("layout.misspelt", "/Tree02")),
        "stale length": one("/Header/TreeNHalos", 1, 9, "index.count"),
        "short lengths": (remake("/Header/TreeNHalos", without_last_row), E("index.count", "/Header/TreeNHalos")),
        "stale total": (put("/Header@NhalosPerFile", 9), E("index.count", "/Header@NhalosPerFile")),
        "stale trees": (put("/Header@NtreesPerFile", 9), E("index.count", "/Header@NtreesPerFile")),
        "small g": (move("/Tree1/NextHaloInFOFGroup", "/Tree1/NextHaloInFOFgroup"), "layout.variant"),
        "short column": (remake("/Tree1/SubhaloMass", without_last_row), E("layout.shape", "/Tree1/SubhaloMass")),
        "no trees": (
            both(
                drop("/Tree0", "/Tree1", "/Tree2"),
                put("/Header/TreeNHalos", []),
                put("/Header@NtreesPerFile", 0),
                put("/Header@NhalosPerFile", 0),
            ),
            "file.empty",
        ),
    }
)
def test_lhalotree(make, change, expected):
    assert_findings(validate(make("lhalotree", change)), *expected)


def main_branch(file):
    for name in list(file):
        remake(name, lambda values: values[:4])(file)


def only(*changes):
    return both(lambda file: drop(*file)(file), *changes)


def lhalotree_cutout(file):
    columns = {name: each[:4] for name, each in file["Tree0"].items()}
    only(lambda file: file.update(columns))(file)


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("sublink", main_branch, "one branch of a SubLink tree"),
        ("lhalotree", lhalotree_cutout, "cutout"),
        ("gadget4", only(put("/Header@NumPart_Total", [0, 8]), group("/PartType1")), "Gadget snapshot"),
        ("gadget4", only(put("/Header@Ngroups_Total", 8), group("/Group")), "group catalog"),
        ("gadget4", only(put("/Header@NumPart_Total", [0, 8]), put("/TreeTable/TreeID", [0])), "Gadget snapshot"),
        ("gadget4", only(put("/Subhalos", np.zeros(2, [("TrackId", int), ("Nbound", int)]))), "HBT"),
        ("gadget4", only(put("/Subhalos/TrackId", [0, 1])), "HBT"),
        ("lhalotree", both(move("/Tree0", "/tree_000"), group("/Header")), "SAGE's own variant"),
        ("lhalotree", only(put("/Header@totNHalos", 0), put("/Header/TreeNHalos", [0])), "SAGE's own variant"),
        ("galacticus", only(group("/Outputs"), group("/Parameters")), "output of a Galacticus run"),
        ("galacticus", only(group("/fileInfo"), group("/haloTrees"), put("/treeIndex/firstNode", [0])), "D-Halos"),
    ],
)
def test_a_relative_that_we_do_not_check_is_named(make, kind, change, words):
    report = validate(make(kind, change))
    assert (report.status, report.type) == ("unchecked", None)
    assert_findings(report, "file.unknown-type")
    assert words in report.findings[0].message


def test_real_files(samples):
    patterns = (
        "gadget4/trees.hdf5",
        "sublink/chunks/*",
        "sublink/tree.0.hdf5",
        "consistent-trees/*/*",
        "lhalotree/im*",
    )
    for pattern in patterns:
        paths = list(samples.glob(pattern))
        assert paths
        for path in paths:
            report = validate(path)
            assert (report.type, report.findings) == (pattern.partition("/")[0], [])
    for path in samples.glob("*/*_mpb_*"):
        assert validate(path).status == validate(path, type=path.parent.name).status == "unchecked"
