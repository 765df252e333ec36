"""What SAGE stops at or misreads, in each format that it reads."""

import h5py
import numpy as np
import pytest

from tests.support.changes import as_type, both, cases, drop, move, put, remake
from treevalidate import fix, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

H, F = "/TreeHalos", "/Forests"
LINKS = ("Descendant", "FirstProgenitor", "NextProgenitor", "FirstHaloInFOFGroup", "NextHaloInFOFGroup")
FOREST_FIELDS = ["ForestID", "ForestHalosOffset", "ForestNhalos", "ForestNtrees"]


def in_every_tree(change, *names):
    return both(*(change(f"/Tree{number}/{name}") for number in range(3) for name in names))


def stored_as(dtype):
    return lambda path: remake(path, as_type(dtype))


def forest_fields(names, dtype="i8"):
    def records(table):
        columns = [table[name] if name in FOREST_FIELDS else table["ForestID"] for name in names]
        return np.rec.fromarrays(columns, dtype=[(name, dtype) for name in names])

    return remake("/ForestInfo", records)


def empty_last_tree(file):
    file.create_group("Tree3").update({name: column[:0] for name, column in file["Tree0"].items()})
    put("/Header/TreeNHalos", np.int32([8, 8, 8, 0]))(file)
    put("/Header@NtreesPerFile", np.int32(4))(file)


def halos_as_records(file):
    columns = {name: column[()] for name, column in file[F].items()}
    drop(F)(file)
    file[f"{F}/halos"] = np.rec.fromarrays(columns.values(), names=list(columns))
    file.attrs["contiguous-halo-props"] = False


WIDE_LINKS = in_every_tree(stored_as("i8"), *LINKS)
SMALL_G = in_every_tree(lambda path: move(path, path.replace("Group", "group")), "NextHaloInFOFGroup")
SWAPPED_FIELDS = forest_fields(["ForestID", "ForestNhalos", "ForestHalosOffset", "ForestNtrees"])


@cases(
    {
        "sound": both(),
        "links of 64 bits": (WIDE_LINKS, E("sage.type", "/Tree0/Descendant", 3)),
        "doubles": (in_every_tree(stored_as("f8"), "SubhaloPos"), E("sage.type", "/Tree0/SubhaloPos", 3)),
        "big-endian": (stored_as(">i4")("/Tree1/SnapNum"), E("sage.type", "/Tree1/SnapNum", 1)),
        "floats of the right width": (stored_as("f4")("/Tree1/FileNr"), E("sage.type", "/Tree1/FileNr", 1)),
        "unsigned counts": stored_as("u4")("/Tree1/SubhaloLen"),
        "a count of 64 bits": (put("/Header@NtreesPerFile", 3), E("sage.type", "/Header@NtreesPerFile")),
        "no velocity dispersions": (
            in_every_tree(drop, "SubhaloVelDisp"),
            E("sage.missing", "/Tree0/SubhaloVelDisp", 3),
        ),
        "no particle mass": (
            drop("/Header@ParticleMass"),
            E("sage.missing", "/Header@ParticleMass"),
            "layout.recommended",
        ),
        "no descendants": (drop("/Tree1/Descendant"), "layout.missing"),
        "a small g": (SMALL_G, E("sage.missing", "/Tree0/NextHaloInFOFgroup", 3), "layout.variant"),
        "an empty tree": (empty_last_tree, E("sage.empty", "/Tree3")),
        "LZF": (put("/Tree0/FileNr", np.zeros(8, "i4"), compression="lzf"), E("sage.filter", "/Tree0/FileNr")),
    }
)
def test_lhalotree(make, change, expected):
    assert_findings(validate(make("lhalotree", change), type="sage-reader"), *expected)


@cases(
    {
        "sound": both(),
        "double precision": (stored_as("f8")(f"{H}/SubhaloPos"), E("sage.type", f"{H}/SubhaloPos")),
        "ids of 64 bits": (stored_as("u8")(f"{H}/SubhaloIDMostbound"), E("sage.halo-id", f"{H}/SubhaloIDMostbound")),
        "no spins": (drop(f"{H}/SubhaloSpin"), E("sage.missing", f"{H}/SubhaloSpin")),
        "no parameters": (drop("/Parameters"), E("sage.missing", "/Parameters"), "layout.recommended"),
        "a table in another order": (
            both(*(remake(f"/TreeTable/{name}", np.flip) for name in ("StartOffset", "TreeID"))),
            E("sage.order", "/TreeTable/StartOffset", 2, [1, 2]),
        ),
    }
)
def test_gadget4(make, change, expected):
    assert_findings(validate(make("gadget4", change), type="sage-reader"), *expected)


@cases(
    {
        "sound": both(),
        "Snap_num": both(move(f"{F}/Snap_idx", f"{F}/Snap_num"), stored_as("i8")(f"{F}/Snap_num")),
        "narrow snapshots": (stored_as("i4")(f"{F}/Snap_idx"), E("sage.type", f"{F}/Snap_idx")),
        "single precision": (stored_as("f4")(f"{F}/x"), E("sage.type", f"{F}/x")),
        "the older mvir": (move(f"{F}/Mvir", f"{F}/mvir"), E("sage.missing", f"{F}/mvir")),
        "a dropped column": (drop(f"{F}/M200c"), E("sage.missing", f"{F}/M200c")),
        "a wide flag": (put("/@contiguous-halo-props", 1), E("sage.type", "/@contiguous-halo-props")),
        "fields in another order": (SWAPPED_FIELDS, E("sage.type", "/ForestInfo")),
        "narrow fields": (forest_fields(FOREST_FIELDS, "i4"), E("sage.type", "/ForestInfo")),
        "a fifth field": (forest_fields([*FOREST_FIELDS, "Mine"]), E("sage.type", "/ForestInfo")),
        "records": (halos_as_records, E("sage.format", f"{F}/halos")),
    }
)
def test_consistent_trees(make, change, expected):
    assert_findings(validate(make("consistent-trees", change), type="sage-reader"), *expected)


def no_tail(file):
    """The first halo of the last snapshot names itself."""
    last = file["Snap_003"]
    last["Tail"][0], last["TailSnap"][0] = last["ID"][0], 3


@cases(
    {
        "sound": both(),
        "single precision": (stored_as("f4")("/Snap_002/Xc"), E("sage.type", "/Snap_002/Xc")),
        "no particle mass": (drop("/Header/Particle_mass@dm"), E("sage.missing", "/Header/Particle_mass@dm")),
        "no units": (drop("/Header/Units"), E("sage.missing", "/Header/Units")),
        "a wide count": (put("/Header@NSnaps", 4), E("sage.type", "/Header@NSnaps")),
        "no tail": (no_tail, E("sage.no-tail", "/Snap_003/Tail", 1, [0])),
    }
)
def test_treefrog(make, change, expected):
    assert_findings(validate(make("treefrog", change), type="sage-reader"), *expected)


@pytest.mark.parametrize("kind", ["galacticus", "sublink"])
def test_a_format_that_sage_does_not_read(make, kind):
    assert_findings(validate(make(kind), type="sage-reader"), E("sage.format", "/"))


@pytest.mark.parametrize(
    ("kind", "change", "dataset"),
    [
        ("lhalotree", both(WIDE_LINKS, SMALL_G), "/Tree2/Descendant"),
        ("consistent-trees", SWAPPED_FIELDS, "/ForestInfo"),
    ],
)
def test_fix_gives_back_the_sound_file(make, kind, change, dataset):
    assert_findings(fix(make(kind, change), "mended.hdf5", type="sage-reader"))
    with h5py.File(make(kind, name="sound.hdf5")) as sound, h5py.File("mended.hdf5") as mended:
        assert mended[dataset].dtype == sound[dataset].dtype
        assert np.array_equal(mended[dataset], sound[dataset])


def test_fix_does_not_round_doubles(make):
    doubles = remake(f"{H}/SubhaloPos", lambda values: values.astype(float) + 1e-9)
    report = fix(make("gadget4", doubles), "mended.hdf5", type="sage-reader")
    assert_findings(report, E("sage.type", f"{H}/SubhaloPos"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lhalotree/b-halotrees.0.hdf5", []),
        ("gadget4/parts/trees.0.hdf5", []),
        ("consistent-trees/columns/forest.h5", []),
        ("consistent-trees/records/forest.h5", ["sage.format"]),
        ("treefrog/sorted/forest.hdf5.0", []),
        ("treefrog/sorted/forest.foreststats.hdf5", []),
        ("treefrog/plain/forest.hdf5.0", ["sage.format"]),
        ("treefrog/walkabletree.hdf5", ["sage.format"]),
    ],
)
def test_real_files(samples, name, expected):
    report = validate(samples / name, type="sage-reader")
    assert_findings(report, *expected)
    assert report.caveats == []
