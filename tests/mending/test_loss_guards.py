"""Where lost data could give the same file, a count, a summary, a float link or a merge is left, with the reason."""

import numpy as np
import pytest

from tests.support.changes import both, drop, poke, put, remake
from tests.support.link_faults import CT, G4, GRAPHS, NO_DATA, H, add, edit, from_one, in_each, split_forest
from tests.support.losses import store, write_shape
from tests.support.mending import differences, mend
from tests.support.planting import planted

DESCENDANTS = f"{H}/descendantIndex"


def cut(group, rows):
    return lambda file: [store(file, each.name, each[:rows]) for each in list(file[group].values())]


def copy_over(source, lost):
    return both(drop(lost), lambda file: file.copy(source, lost))


def as_float32(links):
    return links.astype("f4")


# The format and its shape, the change, and a few words of the reason.
LEFT = {
    "halos cut short": ("gadget4", "plain", cut(G4, 20), "higher than the data"),
    "no host in a file with subhalos": ("galacticus", "plain", poke(f"{H}/hostIndex", ..., -1), "holds nothing else"),
    "forests with no links beside a marker for hosts": (
        "galacticus",
        "plain",
        both(poke(f"{H}/hostIndex", [*range(16), 16, 17, 19, 21, 22, 23], -1), poke(DESCENDANTS, slice(16), -1)),
        "never written",
    ),
    "the last trees lost": ("gadget4", "plain", both(cut(G4, 16), cut("/TreeTable", 2)), "Ntrees_Total"),
    "a count that the index agrees with": (
        "gadget4",
        "plain",
        both(cut(G4, 20), put("/Header@Nhalos_ThisFile", 20)),
        "index.range at /TreeTable/Length",
    ),
    "the last tree lost, with its length": (
        "lhalotree",
        "plain",
        both(drop("/Tree2"), remake("/Header/TreeNHalos", lambda lengths: lengths[:2])),
        "NhalosPerFile and NtreesPerFile are higher",
    ),
    "a tree overwritten by a longer one": ("lhalotree", "uneven", copy_over("/Tree1", "/Tree2"), "agrees with it"),
    "a tree overwritten by a shorter one": ("lhalotree", "uneven", copy_over("/Tree2", "/Tree1"), "agrees with it"),
    "the same, with no total": (
        "lhalotree",
        "uneven",
        both(copy_over("/Tree2", "/Tree1"), drop("/Header@NhalosPerFile")),
        "does not bear out",
    ),
    "the last trees of an arbor lost": ("ytree", "plain", both(cut("/data", 16), cut("/index", 2)), "the only sign"),
    "a snapshot's count, with no index": (
        "treefrog",
        "plain",
        both(drop("/Snap_000/NHalosPerForestInSnap"), add("/Snap_000@NHalos", 1)),
        "the only sign",
    ),
    "the last graph lost": ("py-galaxies", "plain", drop("/graph_1"), "the only sign"),
    "particle counts divided": ("mega", "plain", edit("/1/nparts", lambda sizes: sizes // 10), "own root_mass"),
    "a root's particle count overwritten": ("mega", "plain", poke("/1/nparts", 5, 9999), "own root_mass"),
    "the same for a subhalo": ("mega", "plain", poke("/1/sub_nparts", 5, 9999), "sub_nparts"),
    "a summary beside a faulty source": (
        "mega",
        "plain",
        both(poke("/1/nparts", 0, 1), add("/1@root_mass", 3)),
        "tree.contribution",
    ),
    "a graph overwritten": ("mega", "plain", copy_over("/2", "/1"), "several root datasets"),
    "a graph overwritten by one like it": ("mega", "uneven", copy_over("/1", "/0"), "index.duplicate-forest"),
    "a short root dataset with another value": ("mega", "plain", put("/root_nparts", [170, 99]), "rows that it has"),
    "a branch cut off by fill values": (
        "consistent-trees",
        "no chains",
        poke(f"{CT}/desc_id", slice(5, 8), -1),
        "a link may have been lost",
    ),
    "the same, in the chains too": (
        "sublink",
        "plain",
        both(poke("/DescendantID", 5, -1), poke("/NextProgenitorID", 1, -1)),
        "a link may have been lost",
    ),
    "a progenitor too many": ("consistent-trees", "no chains", poke(f"{CT}/num_prog", 3, 1), "the only sign"),
    "float links with several candidates": (
        "galacticus",
        "ids above 2**24",
        edit(DESCENDANTS, as_float32),
        "several ids round to the same float32",
    ),
    "the same, stored wider": (
        "galacticus",
        "ids above 2**24",
        edit(DESCENDANTS, lambda links: as_float32(links).astype("f8")),
        "several ids round to the same float32",
    ),
    "float ids": ("galacticus", "ids above 2**24", edit(f"{H}/nodeIndex", as_float32), "may have rounded"),
    "a run of forest ids that are 0": ("sublink", "plain", poke("/TreeID", slice(5, 8), 0), "never have been written"),
    "such a run across two forests": ("sublink", "plain", poke("/TreeID", slice(5, 12), 0), "does not bear out"),
    "a link that is 0, as an id is": (
        "galacticus",
        "ids from 0",
        both(poke("/forestIndex/forestWeight", ..., 1), poke(DESCENDANTS, 11, 0)),
        "never have been written",
    ),
    "a merge beside a count": ("galacticus", "plain", both(split_forest(False), put("/@nForests", 4)), "nForests"),
    "forests of unequal weight": (
        "galacticus",
        "plain",
        both(split_forest(False), poke("/forestIndex/forestWeight", 3, 9)),
        "different values of /forestIndex/forestWeight",
    ),
}
# An array that may go with the 4 forests, or with the 24 nodes.
LEFT |= {
    f"a merge beside {path} of the shape {shape}": (
        "galacticus",
        "plain",
        both(split_forest(apart=True), put(path, np.zeros(shape))),
        f"{path} may go with the {noun}",
    )
    for path, shape, noun in [
        ("/environment/density", (4,), "forests"),
        ("/environment/edges", (5,), "forests"),
        ("/forestIndex/centres", (7, 4), "forests"),
        ("/forestIndex@names", (4,), "forests"),
        ("/members/offset", (25,), "nodes"),
        ("/flat", (72,), "nodes"),
        (f"{H}/nodeMass@errors", (24,), "nodes"),
    ]
}
MENDED = {
    "one count too high": ("gadget4", "plain", add("/Header@Nhalos_Total", 2)),
    "two counts too low": ("gadget4", "plain", both(add("/Header@Nhalos_Total", -8), add("/Header@Ntrees_Total", -1))),
    "lengths of trees in another order": ("lhalotree", "uneven", edit("/Header/TreeNHalos", np.flip)),
    "a header that was never filled": (
        "lhalotree",
        "uneven",
        both(poke("/Header/TreeNHalos", ..., 0), put("/Header@NhalosPerFile", 0)),
    ),
    "root datasets in another order": (
        "mega",
        "uneven",
        both(*(edit(name, np.flip) for name in ("/root_nparts", "/sub_graph_lengths", "/sub_nhalos_in_graph"))),
    ),
    "root datasets that were never filled": (
        "mega",
        "uneven",
        both(poke("/root_nparts", ..., 0), poke("/graph_lengths", ..., 0)),
    ),
    "one row of a root dataset": ("mega", "plain", poke("/root_nparts", 1, 99)),
    "a short root dataset": ("mega", "uneven", edit("/root_nparts", lambda sizes: sizes[:2])),
    "summaries of links that were never filled": (
        "consistent-trees",
        "no chains",
        both(poke(f"{CT}/num_prog", ..., 0), poke(f"{CT}/Tree_root_ID", ..., 0)),
    ),
    "small float links": ("galacticus", "ids from 0", edit(DESCENDANTS, as_float32)),
}


@pytest.mark.parametrize(("kind", "shape", "change", "because"), LEFT.values(), ids=list(LEFT))
def test_left(kind, shape, change, because):
    faulty = planted(write_shape(kind, shape, "sound.hdf5"), "faulty.hdf5", [change])
    before, report = mend(faulty)
    assert (report.status, report.fixes, report.findings) == ("invalid", [], before.findings)
    assert because in " ".join(each.left_because or "" for each in report.findings)


@pytest.mark.parametrize(("kind", "shape", "change"), MENDED.values(), ids=list(MENDED))
def test_mended(kind, shape, change):
    sound = write_shape(kind, shape, "sound.hdf5")
    before, report = mend(planted(sound, "faulty.hdf5", [change]))
    assert (before.ok, report.ok, differences(sound, "new.hdf5")) == (False, True, [])


def test_no_host_is_mended_in_a_file_that_has_no_subhalos(make):
    def own_ids(file):
        file[f"{H}/hostIndex"][...] = file[f"{H}/nodeIndex"][()]

    sound = make("galacticus", own_ids, put(f"{H}@treesHaveSubhalos", 0))
    _, report = mend(planted(sound, "faulty.hdf5", [poke(f"{H}/hostIndex", ..., -1)]))
    assert (report.ok, differences(sound, "new.hdf5")) == (True, [])


def test_rows_that_stay_in_place_need_no_array_to_follow():
    sound = planted(write_shape("galacticus", "plain", "plain.hdf5"), "sound.hdf5", [put("/offset", np.arange(25))])
    mend(planted(sound, "faulty.hdf5", [split_forest(apart=False)]))
    assert differences(sound, "new.hdf5") == []


@pytest.mark.parametrize("options", [{"quick": True}, {"select": "index.count"}, {"ignore": "index.range"}])
@pytest.mark.parametrize("is_cut", [False, True])
def test_the_guards_run_whatever_is_left_out(make, options, is_cut):
    """Only the index, which none of these checks reads or reports, tells the two files apart."""
    change = both(cut(G4, 20), put("/Header@Nhalos_ThisFile", 20)) if is_cut else add("/Header@Nhalos_Total", 4)
    before, report = mend(make("gadget4", change), **options)
    assert [each.fixable for each in before.findings if each.rule == "index.count"] == [False]
    assert [each.path for each in report.fixes] == ([] if is_cut else ["/Header@Nhalos_Total"])
    assert any("index.range" in (each.left_because or "") for each in report.findings) == is_cut


def test_a_summary_waits_for_the_offsets_that_hide_a_fault_of_its_source(make):
    hiding = [in_each(GRAPHS, f"{kind}_start_index", from_one(NO_DATA)) for kind in ("desc", "prog")]
    path = make("mega", poke("/1/nparts", 0, 1), add("/1@root_mass", 3), *hiding)
    before, report = mend(path)
    assert "tree.contribution" not in {each.rule for each in before.findings}
    assert {each.rule for each in report.findings} == {"tree.contribution", "index.count"}


def test_an_index_with_no_rows_is_left(make):
    _, report = mend(make("galacticus", cut("/forestIndex", 0)))
    assert ([each.rule for each in report.findings], report.fixes) == (["index.gap"], [])
