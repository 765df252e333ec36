"""Columns that repeat or bound others, in real files. A check without -t physics does not read them."""

import shutil

import h5py
import numpy as np
import pytest

from tests.support.changes import both, changed, drop, poke, put, remake
from treevalidate import validate

SUBLINK, GADGET = "sublink/chunks/tree_extended.0.hdf5", "gadget4/trees.hdf5"
CONSISTENT, LHALO = "consistent-trees/columns/forest_0.h5", "lhalotree/b-halotrees.0.hdf5"
HACC, YTREE = "haccytrees/m000p.forest.hdf5", "ytree/gadget4/arbor_0000.h5"


def times(path, factor):
    return remake(path, lambda values: values * factor)


def copied(source, path):
    return lambda file: put(path, file[source][()])(file)


def backwards(path):
    return remake(path, lambda values: values[::-1])


def dark_matter_as_gas(file):
    for name in file.keys() - {"Header"}:
        remake(f"{name}/SubhaloMassType", lambda values: np.roll(values, -1, axis=1))(file)


def first_tree_again(file):
    """With a new TreeID and new SubhaloIDs."""
    tree = file["TreeID"][()]
    for name in list(file):
        values = file[name][()]
        again = values[tree == tree[0]]
        if name.endswith("ID") and name != "SubfindID":
            again = np.where(again >= 0, again + tree[-1] - tree[0] + 10**8, again)
        put(name, np.concatenate([values, again]))(file)


def radius_of_200_mean(file):
    mean = 2.775e11 * file["simulation_params"].attrs["Omega_M"]
    put("Forests/Rvir", 1e3 * np.cbrt(file["Forests/Mvir"][()] / (4 / 3 * np.pi * 200 * mean)))(file)


def in_graphs(name, function):
    def change(file):
        for graph in file.values():
            if isinstance(graph, h5py.Group) and name in graph:
                graph[name][...] = function(graph[name][()], graph["nparts"][()])

    return change


def unitary(file):
    for axis in "xyz":
        file[f"data/position_{axis}"].attrs["units"] = "unitary"


MEGA, MEANING = "mega/writer-graphs.hdf5", "physics.meaning"
RELATION, PROPORTION = "physics.relation", "physics.proportion"
CASES = {
    "a sum in another unit": (SUBLINK, times("MassHistory", 2), RELATION, "MassHistory"),
    "own mass for the group's": (SUBLINK, copied("SubhaloMass", "Group_M_TopHat200"), RELATION, "Group_M_TopHat200"),
    "groups of no subhalos": (SUBLINK, times("GroupNsubs", 0), RELATION, "GroupFirstSub"),
    "a tree under new ids": (SUBLINK, first_tree_again, "index.duplicate-forest", "TreeID"),
    "every progenitor the main one": (CONSISTENT, poke("Forests/mmp", ..., 1), RELATION, "mmp"),
    "no order": (CONSISTENT, times("Forests/Breadth_first_ID", 0), RELATION, "Breadth_first_ID"),
    "a merger to come": (CONSISTENT, poke("Forests/scale_of_last_MM", 3, 2), RELATION, "scale_of_last_MM"),
    "masses without h": (CONSISTENT, times("Forests/Mvir", 1 / 0.678), PROPORTION, "Rvir"),
    "masses with h twice": (CONSISTENT, times("Forests/Mvir", 0.678), PROPORTION, "Rvir"),
    "speeds in m/s": (CONSISTENT, times("Forests/vmax", 1000), PROPORTION, "vmax"),
    "types in another order": (LHALO, dark_matter_as_gas, RELATION, "SubhaloMassType"),
    "groups in another order": (GADGET, backwards("TreeHalos/GroupNr"), RELATION, "GroupNr"),
    "one epoch": (LHALO, times("Header/Redshifts", 0), RELATION, "Tree0"),
    "groups in another unit": (HACC, times("forest/fof_halo_mass", 1e-10), RELATION, "tree_node_mass"),
    "a marker for a count": (HACC, poke("forest/fof_halo_count", 5, -1), RELATION, "fof_halo_count"),
    "one catalog id": (
        MEGA,
        in_graphs("halo_catalog_halo_ids", lambda ids, _: 0 * ids),
        *(MEANING, "halo_catalog_halo_ids"),
    ),
    "one position": (MEGA, in_graphs("mean_pos", lambda x, _: 0 * x + x[-1]), MEANING, "mean_pos"),
    "summed positions": (MEGA, in_graphs("mean_pos", lambda x, count: x * count[:, None]), MEANING, "mean_pos"),
    "one unfilled axis": (HACC, poke("forest/fof_halo_center_y", slice(100), 0), MEANING, "fof_halo_center_y"),
    "dispersions in m/s": (YTREE, times("data/velocity_dispersion", 1000), PROPORTION, "velocity_dispersion"),
}


def check(samples, name, change, **options):
    return validate(changed(shutil.copyfile(samples / name, "trees.hdf5"), change), **options).findings


@pytest.mark.parametrize(("name", "change", "rule", "column"), CASES.values(), ids=list(CASES))
def test_a_contradiction_is_one_warning(samples, name, change, rule, column):
    [finding] = check(samples, name, change, type="physics")
    assert (finding.rule, finding.severity, finding.path.rpartition("/")[2]) == (rule, "warning", column)
    assert validate("trees.hdf5").findings == []


@pytest.mark.parametrize(("ignored", "rule"), [([], "value.outside-box"), (["value.outside-box"], MEANING)])
def test_positions_beyond_a_unitary_box(samples, ignored, rule):
    [finding] = check(samples, YTREE, unitary, type="physics", ignore=ignored)
    assert (finding.rule, finding.path[:-1]) == (rule, "/data/position_")
    assert finding.rule != MEANING or int(finding.message.split()[1].replace(",", "")) <= 1604


@pytest.mark.parametrize(
    ("name", "change"),
    [
        (CONSISTENT, radius_of_200_mean),
        (CONSISTENT, drop("Forests/Depth_first_ID", "Forests/b_to_a", "Forests/M200b")),
        (SUBLINK, both(times("Mass", 0.5), times("MassHistory", 0.5))),
    ],
)
def test_harmless_changes(samples, name, change):
    assert check(samples, name, change, type="physics") == []


def test_parameters_that_are_not_those_of_the_text_header(samples):
    [finding] = check(samples, CONSISTENT, put("simulation_params@Omega_M", 0.692))
    assert (finding.rule, finding.path) == ("value.implausible", "/simulation_params@Omega_M")
    assert "says 0.308" in finding.message


@pytest.mark.parametrize(
    ("matter", "vacuum", "words"),
    [(0.7, 0.7, "are equal"), (30, 70, "per cent"), (0.05, 0.95, "Compare"), (0.3, 0, None), (1, 0, None)],
)
def test_unlikely_cosmologies(samples, matter, vacuum, words):
    change = both(put("Parameters@Omega0", float(matter)), put("Parameters@OmegaLambda", float(vacuum)))
    findings = check(samples, GADGET, both(change, drop("TreeHalos/SubhaloVel")), type="physics")
    hints = [each.hint for each in findings if each.rule == "physics.cosmology"]
    assert [words in hint for hint in hints] == ([True] if words else [])


def test_a_unit_of_mass_in_grams(samples):
    def in_grams(file):
        mass, units = file["forestHalos/nodeMass"], file["units"].attrs
        mass[...] = mass[()] * (units["massUnitsInSI"] / 1.989e40)
        units["massUnitsInSI"] = 1.989e43

    name = "galacticus/splitForests-milliMillennium-tree12000000.hdf5"
    [finding] = check(samples, name, in_grams, type="physics", select=["physics.host"])
    assert "given in grams" in finding.hint


def test_negative_radii_are_markers_only_if_they_are_alike(samples):
    [alike] = check(samples, SUBLINK, poke("SubhaloHalfmassRad", slice(9), -1))
    [unlike] = check(samples, SUBLINK, times("SubhaloHalfmassRad", -1))
    assert "marker" in alike.hint
    assert "marker" not in unlike.hint


def test_masses_that_were_sorted_alone(samples):
    with h5py.File(shutil.copyfile(samples / HACC, "trees.hdf5"), "r+") as file:
        mass, tree = file["forest/tree_node_mass"][()], np.cumsum(file["forest/desc_node_index"][()] < 0)
        file["forest/tree_node_mass"][:] = mass[np.lexsort((-mass, tree))]
    findings = validate("trees.hdf5", type="physics", select=["physics"]).findings
    assert [(each.rule, "two progenitors" in each.message) for each in findings] == [("physics.mass-jump", True)]
