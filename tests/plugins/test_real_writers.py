"""What the writers of the further formats may leave out, spell otherwise or cut out."""

import shutil

import h5py
import numpy as np
import pytest

from tests.support.changes import both, cases, drop, move, poke, put, remake
from treevalidate import fix, validate
from treevalidate.testing import Expected as E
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


@pytest.mark.parametrize("rows", [[0], [5], [5, 6, 7], [0, 1, 2, 3], [2, 3, 4], [1, 2, 3, 4], [0, 5, 6, 7]], ids=str)
def test_sublink_cutouts(make, rows):
    report = validate(make("sublink", lambda file: [remake(name, lambda all: all[rows])(file) for name in list(file)]))
    assert report.status == "unchecked"
    assert "cutout" in report.findings[0].message


def test_a_sublink_cutout_whose_only_links_out_are_in_later_rows(make):
    """The rows 1 to 4 of a tree, whose first halo is made a root and is alone in its group."""
    tree = 7 * 10**16

    def cut_out(link):
        alone = both(poke("/DescendantID", 0, -1), poke("/NextSubhaloInFOFGroupID", 0, -1))
        rows = [remake(f"/{name}", lambda values: values[1:5]) for name in h5py.File(make("sublink"))]
        return validate(make("sublink", *rows, alone, poke("/NextSubhaloInFOFGroupID", 1, link), name="cut.hdf5"))

    assert "cutout" in cut_out(tree + 6).findings[0].message
    assert cut_out(tree + 10**8).status == "invalid"


NO_COSMOLOGY = both(put("/Parameters@ComovingIntegrationOn", 0), put("/TreeTimes/Redshift", [0.0] * 4))


@cases(
    {
        "no cosmology and no h": both(NO_COSMOLOGY, put("/Parameters@HubbleParam", 0.0)),
        "a cosmology and no h": (put("/Parameters@HubbleParam", 0.0), E("value.range", "/Parameters@HubbleParam")),
    }
)
def test_gadget4_without_cosmology(make, change, expected):
    assert_findings(validate(make("gadget4", change)), *expected)


@pytest.mark.parametrize(
    ("kind", "absent", "other"),
    [
        ("sublink", "/SubhaloVel", "/SubhaloLen"),
        ("sublink", "/SubhaloMass", "/SubhaloBHMass"),
        ("lhalotree", "/Tree0/SubhaloMass", "/Tree0/SubhaloBHMass"),
        ("gadget4", "/TreeHalos/Group_M_Crit200", "/TreeHalos/Group_R_Crit200"),
    ],
)
def test_a_known_column_is_no_misspelling(make, kind, absent, other):
    def misspellings(name):
        rows = np.ones(8 if kind == "lhalotree" else 24, int)
        path = make(kind, put(absent, rows), drop(absent), put(name, rows))
        return [each.path for each in validate(path).findings if each.rule == "layout.misspelt"]

    assert misspellings(other) == []
    assert misspellings(absent + "x") == [absent + "x"]


def in_trees(name, *numbers):
    return both(*(put(f"/Tree{number}/{name}", np.ones(8)) for number in numbers))


def backwards(file):
    """Reverse the rows of the first tree, with its links."""
    group = file["Tree0" if "Tree0" in file else "TreeHalos"]
    for name, column in group.items():
        values = column[:8][::-1]
        is_link = any(word in name for word in ("Descendant", "Progenitor", "HaloInFOF", "TreeIndex"))
        column[:8] = np.where(values < 0, -1, 7 - values) if is_link else values


@cases(
    {
        "one tree lacks a column": (drop("/Tree1/SubhaloLen"), E("layout.uneven", "/Tree1/SubhaloLen", 1)),
        "one tree lacks two": (drop("/Tree1/SubhaloLen", "/Tree1/SubhaloMass"), "layout.uneven"),
        "every tree lacks it": drop(*(f"/Tree{number}/SubhaloLen" for number in range(3))),
        "one tree lacks an extra": (in_trees("Extra", 0, 1), E("layout.uneven", "/Tree2/Extra", 1)),
        "one tree has an extra": in_trees("Extra", 1),
        "one tree lacks what is recommended": (drop("/Tree1/SubhaloPos"), "layout.recommended"),
        "one tree misspells a column": (move("/Tree1/SubhaloLen", "/Tree1/subhaloLen"), "layout.misspelt"),
        "a leaf comes first": (backwards, E("index.first-row", "/Tree0/Descendant", 1, [0])),
        "no header": (drop("/Header"), E("layout.missing", "/Header")),
    }
)
def test_lhalotree(make, change, expected):
    assert_findings(validate(make("lhalotree", change)), *expected)


def test_a_gadget4_tree_that_begins_with_a_leaf(make):
    assert_findings(validate(make("gadget4", backwards)), E("index.first-row", "/TreeHalos/TreeDescendant", 1, [0]))


def test_one_graph_lacks_a_column(make):
    """The third graph has no subhalos, so it is not like the others."""
    more = both(lambda file: file.copy("0", "3"), *(put(f"/{number}/radius", np.ones(6)) for number in (0, 1)))
    uneven = [each.path for each in validate(make("mega", more)).findings if each.rule == "layout.uneven"]
    assert uneven == ["/3/radius"]


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("out/forest_0.h5", E("file.relative-link", "/File0")),
        ("./run/out//forest_0.h5", E("file.relative-link", "/File0")),
        ("../run/out/forest_0.h5", E("file.relative-link", "/File0")),
        ("other/forest_0.h5", E("file.broken-link", "/File0")),
        ("out/forest_1.h5", E("file.broken-link", "/File0")),
    ],
)
def test_a_container_whose_link_holds_the_output_folder(make, target, expected):
    make("consistent-trees", name="run/out/forest_0.h5")
    with h5py.File("run/out/forest.h5", "w") as file:
        file.attrs.update(Nfiles=1, TotNforests=3, TotNtrees=3, TotNhalos=24)
        file["File0"] = h5py.ExternalLink(target, "/")
    report = validate("run/out/forest.h5")
    assert_findings(report, expected)
    assert report.contents.get("halos") == (24 if report.ok else None)


@cases(
    {
        "a flag": (
            move("/forestHalos@treesHaveSubhalos", "/haloTrees@treesHaveSubhalos"),
            E("layout.misspelt", "/haloTrees"),
        ),
        "the weights": (put("/treeIndex/treeWeight", [1.0, 1, 1]), E("layout.misspelt", "/treeIndex")),
        "nothing that is lacking": put("/haloTrees@treesAreSelfContained", 1),
    }
)
def test_what_is_left_in_a_galacticus_group_of_version_1(make, change, expected):
    assert_findings(validate(make("galacticus", change)), *expected)


def with_unused_snapshots(kind, unset):
    """The snapshots 0 to 3 become 1, 2, 4 and 5, and the rows 0, 3 and 6 of each table hold `unset`."""

    def spread(values):
        return np.insert(values, [0, 2, 4], unset)

    def renumber(numbers):
        return np.array([1, 2, 4, 5], numbers.dtype)[numbers]

    if kind == "lhalotree":
        return both(remake("/Header/Redshifts", spread), *(remake(f"/Tree{n}/SnapNum", renumber) for n in range(3)))
    tables = both(remake("/TreeTimes/Redshift", spread), remake("/TreeTimes/Time", spread))
    return both(tables, remake("/TreeHalos/SnapNum", renumber), put("/Header@LastSnapShotNr", 6))


@pytest.mark.parametrize("unset", [0, 4.6e30, -7, np.nan])
@pytest.mark.parametrize(("kind", "table"), [("lhalotree", "/Header/Redshifts"), ("gadget4", "/TreeTimes/Redshift")])
def test_a_table_of_epochs_is_judged_only_where_halos_are(make, kind, table, unset):
    unused = with_unused_snapshots(kind, unset)
    assert_findings(validate(make(kind, unused)))
    assert_findings(validate(make(kind, unused, poke(table, 2, 9))), E("tree.epoch-mismatch", table, 1))
    assert_findings(validate(make(kind, unused, poke(table, 2, np.nan))), E("value.not-finite", table, 1, [2]))


def test_a_forest_with_two_entries_in_the_index_is_one_finding(make):
    index = {"forestIndex": [101, 102, 102, 103], "firstNode": [0, 8, 15, 16], "numberOfNodes": [8, 7, 1, 8]}
    path = make("galacticus", *(put(f"/forestIndex/{name}", values) for name, values in index.items()))
    report = validate(path)
    assert_findings(report, E("tree.crosses-forest", "/forestHalos/descendantIndex", 1, [15]))
    assert "have the id 102" in report.findings[0].hint
    assert_findings(fix(path, "mended.hdf5"))


def test_a_gadget4_run_that_is_not_periodic_has_no_box(samples):
    with h5py.File(shutil.copyfile(samples / "gadget4/trees.hdf5", "trees.hdf5"), "r+") as file:
        both(drop("/Config@PERIODIC"), put("/Parameters@BoxSize", 1.0))(file)
    # The run was in fact periodic, so some halos cross the edge.
    assert_findings(validate("trees.hdf5", type="physics"), "physics.position-jump")
