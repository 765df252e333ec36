"""What has one right answer is mended, and what has not is left exactly as it is."""

import h5py
import numpy as np
import pytest

from tests.support.blocks import check
from tests.support.changes import both, cases, drop, move, poke, put, remake
from tests.support.link_faults import (
    FIRST_ID,
    GRAPHS,
    H,
    add,
    edit,
    from_one,
    marker,
    own_id,
    restore,
    rounded,
    rows_for_ids,
    split_consistent_forest,
    split_forest,
    write_sound,
)
from tests.support.mending import differences, mend, wrongly_promised
from tests.support.planting import planted
from treevalidate import validate

DESCENDANTS, HOSTS, IDS = (f"{H}/{name}Index" for name in ("descendant", "host", "node"))


def twins(file):
    """Two nodes of one forest, whose ids round to the same float."""
    first, second = file[IDS][1:3]
    for path in (IDS, DESCENDANTS, HOSTS):
        edit(path, lambda ids: np.where(ids == second, first + 1, ids))(file)


def without_rows(*rows):
    def change(file):
        file[H].pop("note")
        for name in list(file[H]):
            edit(f"{H}/{name}", lambda values: np.delete(values, rows, axis=0))(file)
        sizes = 8 - np.bincount(np.array(rows) // 8, minlength=3)
        file["forestIndex/numberOfNodes"][...], file["forestIndex/firstNode"][...] = sizes, np.cumsum(sizes) - sizes

    return change


def ids_from_zero(file):
    for path in (IDS, DESCENDANTS, HOSTS):
        edit(path, lambda ids: np.where(ids < 0, ids, (ids - FIRST_ID) // 1000 - 1001))(file)


def sorted_by_epoch(file):
    order = np.argsort(file[H]["expansionFactor"][()], kind="stable")
    for column in file[H].values():
        column[...] = column[()][order]


@cases(
    {
        "a lost node": without_rows(3),
        "a lost root whose id was 0": both(ids_from_zero, without_rows(0)),
        "0 for none, where a root has the id 0": both(ids_from_zero, edit(DESCENDANTS, marker(0))),
        "one odd marker in a forest that has a root": poke(DESCENDANTS, 3, -99),
        "links that were never filled": edit(DESCENDANTS, np.zeros_like),
        "hosts that were clamped": edit(HOSTS, lambda links: np.full(24, 2**32 - 1, np.uint32)),
        "a rounded link with two candidates": both(twins, edit(DESCENDANTS, rounded)),
        "hosts and descendants swapped": both(move(HOSTS, "/x"), move(DESCENDANTS, HOSTS), move("/x", DESCENDANTS)),
        "rounded ids": edit(IDS, rounded),
        "rows, one of them wrong": both(rows_for_ids(DESCENDANTS, IDS, 0), poke(DESCENDANTS, 3, 5)),
        "a link back in time": poke(DESCENDANTS, 0, FIRST_ID + 1000 * 1004),
        "linked forests of unequal weight": both(split_forest(False), poke("/forestIndex/forestWeight", 3, 9)),
        "linked forests with other extras": both(split_forest(False), put("/forestIndex/colour", [1, 2, 3, 4])),
        "linked forests with a short column": both(split_forest(True), remake(f"{H}/nodeMass", lambda it: it[:-1])),
        "linked forests with an extra on its side": both(split_forest(True), put(f"{H}/x", np.ones((2, 3, 24)))),
        "linked forests with an extra elsewhere": both(split_forest(True), put("/more/colour", np.arange(24))),
        "linked forests with other extras below": both(split_forest(False), put("/forestIndex/more/x", [1, 2, 3, 4])),
        "a crossing link back in time": both(
            poke("/forestIndex/forestWeight", ..., 1), poke(DESCENDANTS, 8, FIRST_ID + 1000 * 1004)
        ),
        "rows not grouped by forest": both(poke("/forestIndex/forestWeight", ..., 1), sorted_by_epoch),
        "one start too high": poke("/forestIndex/firstNode", 2, 17),
        "transposed and cut short": remake(f"{H}/position", lambda values: values[:-1].T),
        "a near miss": move(f"{H}/velocity", f"{H}/velocty"),
        "links that are fractions": remake(HOSTS, lambda links: np.arange(24) + 0.5),
    }
)
def test_left_alone(change, expected):
    faulty = planted(write_sound("galacticus", "sound.hdf5"), "faulty.hdf5", [change])
    before, report = mend(faulty)
    assert before.findings
    assert (report.findings, report.fixes) == (before.findings, [])
    assert differences(faulty, "new.hdf5") == []


@cases(
    {
        "its own id for none": own_id(DESCENDANTS, IDS),
        "rows of the forest": rows_for_ids(DESCENDANTS, IDS, 0, 8),
        "a few rounded links": edit(DESCENDANTS, lambda links: np.where(np.arange(24) == 3, rounded(links), links)),
        "links stored as floats": edit(DESCENDANTS, lambda links: links.astype(float)),
        "rows in 32 bits": both(rows_for_ids(HOSTS, IDS, 1), edit(HOSTS, lambda rows: rows.astype(np.int32))),
        "unsigned rows": both(rows_for_ids(DESCENDANTS, IDS, 0), edit(DESCENDANTS, lambda rows: rows.astype("u4"))),
        "ends for starts": put("/forestIndex/firstNode", [8, 16, 24]),
        "a piece of a forest at the end": split_forest(apart=True),
        "the same, with rounded links": both(edit(DESCENDANTS, rounded), split_forest(apart=True)),
        "the same, transposed": both(edit(f"{H}/position", np.transpose), split_forest(apart=True)),
        "no version": drop("/@formatVersion"),
        "the weights' old name": move("/forestIndex/forestWeight", "/forestIndex/treeWeight"),
    }
)
def test_mended(change, expected):
    sound = write_sound("galacticus", "sound.hdf5")
    with h5py.File(sound, "r+") as file:
        del file["forestIndex/firstNode"].attrs["comment"]
    faulty = planted(sound, "faulty.hdf5", [change])
    before, report = mend(faulty)
    assert (report.findings, wrongly_promised(before, report)) == ([], [])
    assert differences(sound, "new.hdf5") == []
    assert all(each.fixable for each in check(faulty, block_rows=3).findings)


def test_only_some_forests_hold_rows():
    sound = write_sound("galacticus", "sound.hdf5")
    mend(planted(sound, "faulty.hdf5", [poke(DESCENDANTS, slice(9, 16), [0, 0, 1, 2, 3, 3, 4])]))
    assert differences(sound, "new.hdf5") == []


def test_markers_are_mended_beside_a_lost_node():
    spoilt = planted(write_sound("galacticus", "sound.hdf5"), "spoilt.hdf5", [poke(DESCENDANTS, 3, 77)])
    before, report = mend(planted(spoilt, "faulty.hdf5", [edit(DESCENDANTS, marker(0))]))
    assert [(each.count, each.fixable) for each in (*before.findings, *report.findings)] == [(4, False), (1, False)]
    assert differences(spoilt, "new.hdf5") == []


def test_a_count_is_kept_where_the_data_was_cut_short(make):
    def cut(file):
        for name in list(file["TreeHalos"]):
            remake(f"/TreeHalos/{name}", lambda values: values[:-2])(file)

    before, report = mend(make("gadget4", cut))
    assert {each.rule for each in before.findings} == {"index.range", "index.count"}
    assert (report.findings, report.fixes) == (before.findings, [])


def test_a_rule_that_is_left_out_is_not_mended(make):
    path = make("galacticus", move("/cosmology@OmegaMatter", "/cosmology@Omega0"), edit(DESCENDANTS, marker(0)))
    _, report = mend(path, ignore="layout.variant")
    assert [(each.rule, each.path, each.count) for each in report.fixes] == [
        ("tree.descendant-missing", DESCENDANTS, 3)
    ]
    assert [each.rule for each in validate("new.hdf5").findings] == ["layout.variant"]


@pytest.mark.parametrize("has_chains", [True, False])
def test_chains_tell_a_marker_from_a_link_to_the_first_row(make, has_chains):
    """Halo 5 of each tree has no descendant, and could as well merge into halo 0."""
    descendants, following = "/TreeHalos/TreeDescendant", "/TreeHalos/TreeNextProgenitor"
    ending = both(poke(descendants, slice(5, None, 8), -1), poke(following, slice(1, None, 8), -1))
    sound = make("gadget4", ending, both() if has_chains else drop(following, "/TreeHalos/TreeFirstProgenitor"))
    faulty = planted(sound, "faulty.hdf5", [edit(descendants, marker(0))])
    mend(faulty)
    assert differences(sound if has_chains else faulty, "new.hdf5") == []


def one_branch(file):
    """Each tree of 8 halos is one branch, with its root first."""
    rows = np.arange(24) % 8
    earlier = np.where(rows < 7, rows + 1, -1)
    columns = {"SnapNum": 7 - rows, "TreeDescendant": rows - 1, "TreeFirstDescendant": rows - 1}
    columns |= dict.fromkeys(("TreeFirstProgenitor", "TreeMainProgenitor", "TreeProgenitor"), earlier)
    columns |= {"TreeFirstHaloInFOFgroup": rows, "TreeNextProgenitor": -1, "TreeNextHaloInFOFgroup": -1}
    for name, values in {**columns, "SubhaloNr": np.arange(24)}.items():
        file["TreeHalos"][name][...] = values
    put("/TreeTimes/Redshift", np.arange(7.0, -1, -1))(file)
    put("/TreeTimes/Time", 1 / np.arange(8.0, 0, -1))(file)
    file["Header"].attrs.modify("LastSnapShotNr", 7)


def test_chains_tell_rows_from_zero_from_rows_from_one(make):
    """Counted from 1, each link would skip a snapshot, and still lead to a later halo."""
    sound = make("gadget4", one_branch)
    mend(planted(sound, "faulty.hdf5", [edit("/TreeHalos/TreeDescendant", marker(0))]))
    assert differences(sound, "new.hdf5") == []


@pytest.mark.parametrize("name", ["TreeDescendant", "TreeFirstDescendant"])
def test_one_link_to_itself_does_not_shift_a_column(make, name):
    path = f"/TreeHalos/{name}"
    spoilt = make("gadget4", one_branch, poke(path, 3, 3))
    mend(planted(spoilt, "faulty.hdf5", [edit(path, marker(0))]))
    with h5py.File(spoilt) as old, h5py.File("new.hdf5") as new:
        is_link = old[path][()] > 0
        assert new[path][is_link].tolist() == old[path][is_link].tolist()


def test_a_column_that_nothing_judges_counts_as_the_main_ones_do(make):
    sound = make("gadget4", poke("/TreeHalos/TreeNextDescendant", slice(3, None, 8), 4))
    names = ("/TreeHalos/TreeDescendant", "/TreeHalos/TreeNextDescendant")
    mend(planted(sound, "faulty.hdf5", [edit(name, from_one()) for name in names]))
    assert differences(sound, "new.hdf5") == []


@pytest.mark.parametrize(
    ("kind", "path", "ids", "row", "target"),
    [
        ("sublink", "/DescendantID", "/SubhaloID", 17, 0),
        ("sublink", "/FirstProgenitorID", "/SubhaloID", 16, 1),
        ("sublink", "/RootDescendantID", "/SubhaloID", 17, 0),
        ("consistent-trees", "/Forests/desc_id", "/Forests/id", 17, 0),
    ],
)
def test_a_stray_link_that_the_others_contradict_merges_nothing(make, kind, path, ids, row, target):
    faulty = make(kind, lambda file: poke(path, row, file[ids][target])(file))
    before, report = mend(faulty)
    assert "tree.crosses-forest" in {each.rule for each in before.findings}
    assert (report.findings, report.fixes) == (before.findings, [])


def test_a_chain_of_rows_in_the_tree_is_not_taken_for_rows_of_the_file(make):
    sound = make("sublink")
    mend(planted(sound, "faulty.hdf5", [rows_for_ids("/FirstProgenitorID", "/SubhaloID", 0, 8)]))
    assert differences(sound, "new.hdf5") == []


def test_extras_follow_from_other_files_and_below_the_index():
    def link_out(file):
        with h5py.File("more.hdf5", "w") as other:
            other["colour"] = file[f"{H}/colour"][()]
        file[f"{H}/more"] = h5py.ExternalLink("more.hdf5", "/")
        file["/forestIndex/more/weight"] = file["/forestIndex/forestWeight"][()]

    mend(planted(write_sound("galacticus", "sound.hdf5"), "faulty.hdf5", [split_forest(apart=True), link_out]))
    with h5py.File("new.hdf5") as file:
        assert file[f"{H}/more/colour"][()].tolist() == list(range(24))
        assert file["/forestIndex/more/weight"][()].tolist() == [0.5, 0.25, 2.0]


@pytest.mark.parametrize("name", ["position", "tensor"])
@pytest.mark.parametrize("is_ignored", [False, True])
def test_rows_move_only_once_every_column_is_transposed(name, is_ignored):
    sound = planted(write_sound("galacticus", "plain.hdf5"), "sound.hdf5", [put(f"{H}/tensor", np.eye(24, 6))])
    faulty = planted(sound, "faulty.hdf5", [split_forest(apart=True), edit(f"{H}/{name}", np.transpose)])
    ignored = [each.rule for each in validate(faulty).findings if is_ignored and each.path == f"{H}/{name}"]
    before, report = mend(faulty, ignore=ignored)
    assert wrongly_promised(before, report) == []
    assert differences(faulty if is_ignored else sound, "new.hdf5") == []


def test_records_move_when_forests_merge(make):
    def as_records(file):
        columns = {name: file["Forests"].pop(name)[()] for name in list(file["Forests"])}
        file["Forests/halos"] = np.rec.fromarrays(columns.values(), names=list(columns))
        file.attrs["contiguous-halo-props"] = False

    _, report = mend(make("consistent-trees", poke("/Forests/upid", 21, 1002), as_records))
    assert report.findings == []
    with h5py.File("new.hdf5") as file:
        assert file["Forests/halos"]["id"][::8].tolist() == [1001, 1017, 1009]


def test_particle_slices_from_one(make):
    starts = np.where(np.arange(24) % 2, np.arange(24) - 1, -1)
    particles = both(
        put("/particles/redshift", np.ones(24)), put(f"{H}/particleIndexCount", np.where(starts < 0, 0, 2))
    )
    sound = make("galacticus", particles, put(f"{H}/particleIndexStart", starts))
    mend(planted(sound, "faulty.hdf5", [edit(f"{H}/particleIndexStart", from_one(-1))]))
    assert differences(sound, "new.hdf5") == []


def test_graphs_numbered_from_one(make):
    sound = make("mega")
    mend(planted(sound, "faulty.hdf5", [move(each, str(int(each[1:]) + 1)) for each in GRAPHS[::-1]]))
    assert differences(sound, "new.hdf5") == []


def test_a_square_table_goes_with_its_namesakes(make):
    """The second catalog has three halos."""
    catalog = "/Snapshot00002/HaloCatalog"
    three = [remake(f"{catalog}/{name}", lambda values: values[:3]) for name in ("Center", "Index", "Mass")]
    sound = make("irate", drop("/MergerTrees"), *three)
    transposing = [edit(f"/Snapshot0000{each}/HaloCatalog/Center", np.transpose) for each in (1, 2, 3)]
    _, report = mend(planted(sound, "faulty.hdf5", transposing))
    assert [each.count for each in report.fixes if "square" in each.message] == [1]
    assert differences(sound, "new.hdf5") == []


def test_a_consistent_trees_forest_whose_index_was_cut_in_two():
    sound = write_sound("consistent-trees", "sound.hdf5")
    before, report = mend(planted(sound, "faulty.hdf5", [split_consistent_forest]))
    assert (report.findings, wrongly_promised(before, report)) == ([], [])
    assert differences(sound, "new.hdf5") == []


def test_row_links_follow_their_halos(make):
    """A halo of the last forest lies in one of the first."""
    sound = make("consistent-trees")
    _, report = mend(planted(sound, "faulty.hdf5", [poke("/Forests/upid", 21, 1002)]))
    assert report.findings == []
    with h5py.File("new.hdf5") as file:
        assert file["ForestInfo"][()].tolist() == [(101, 0, 16, 2), (102, 16, 8, 1)]
        assert file["TreeInfo"][()].tolist() == [(101, 1001, 0, 8), (101, 1017, 8, 8), (102, 1009, 16, 8)]
        assert file["Forests/Descendant"][8:12].tolist() == [-1, 8, 9, 10]


@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_fields_of_records(make, dtype):
    def as_records(file, dtype="i8", change=lambda links: links):
        columns = {name: file[name][()] for name in file if file[name].ndim == 1}
        columns["DescendantID"] = change(columns["DescendantID"]).astype(dtype)
        for name in list(file):
            del file[name]
        file["Tree"] = np.rec.fromarrays(columns.values(), names=list(columns))

    sound = make("sublink", as_records, name="sound.hdf5")
    mend(make("sublink", lambda file: as_records(file, dtype, marker(0 if dtype == "i8" else -1))))
    assert differences(sound, "new.hdf5") == []


def test_a_count_that_outgrows_its_type(make):
    def narrow(file):
        restore(file, "/root_nparts", np.array([1, 2, 3], np.int8))
        file["1"].attrs["sub_root_mass"] = np.int8(0)

    _, report = mend(make("mega", narrow, add("/1@length", 1)))
    assert report.findings == []
