"""The same rules on real files, and on every format."""

import shutil

import h5py
import numpy as np
import pytest

from tests.support.changes import changed, poke, put
from tests.support.physics_faults import CAUSES, Columns, assert_one, physics
from treevalidate import validate

REAL = [
    "gadget4/trees.hdf5",
    "galacticus/coincidentMergerAndBranchJump.hdf5",
    "galacticus/deadlockMergeTargetInDescendantOfMergee2.hdf5",
    "galacticus/orbitOnZAxis.hdf5",
    "consistent-trees/columns/forest_0.h5",
]
FAULTY = "converted/astrosylva-rockstar.hdf5"


def test_no_sound_sample_has_a_warning(samples):
    paths = [each for each in samples.rglob("*.h*5") if each != samples / FAULTY]
    reports = [validate(each, type="physics") for each in paths]
    found = [(report.file, each.rule) for report in reports for each in report.findings]
    assert [(file, rule) for file, rule in found if rule.startswith(("physics", "check.crashed"))] == []
    assert sum("physics.motion" in report.passed for report in reports) >= 15


def test_the_converters_real_faults(samples):
    density, jumps = physics(samples / FAULTY)
    assert_one([density], "density", "Every weight is 1.")
    assert_one([jumps], "position-jump", "a box of 25,")


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("cause", CAUSES)
def test_each_cause_in_real_trees(samples, name, cause):
    change, *expected = CAUSES[cause]
    path = changed(shutil.copyfile(samples / name, "trees.hdf5"), change)
    if name.startswith("consistent") and "peculiar velocity times" in expected[1]:
        # Its snapshots run from a = 0.92 to 1, where a power of a changes too little to tell.
        assert physics(path) == []
    else:
        assert_one(physics(path), *expected)


@pytest.mark.parametrize(
    ("name", "dataset"),
    [
        ("sublink/chunks/tree_extended.0.hdf5", "SubhaloMass"),
        ("lhalotree/imitation.0.hdf5", "Tree0/SubhaloMass"),
        ("py-galaxies/Mill5_10.hdf5", "graph_0/halo_mass"),
        ("mega/writer-graphs.hdf5", "0/nparts"),
        ("gadget4/trees.hdf5", "TreeHalos/SubhaloMass"),
    ],
)
def test_a_mass_spike_in_any_format(samples, name, dataset):
    with h5py.File(shutil.copyfile(samples / name, "trees.hdf5"), "r+") as file:
        # The third heaviest is on the main branch, and not at its end.
        row = int(np.argsort(file[dataset][()])[-3])
        file[dataset][row] *= 2000
    [found] = physics("trees.hdf5")
    assert (found.rule, found.path, found.examples[0]["row"]) == ("physics.mass-jump", f"/{dataset}", row)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("UnitLength_in_cm", 3.085678e21, "Mpc and declared as kpc"), ("UnitVelocity_in_cm_per_s", 100.0, "too small")],
)
def test_a_wrong_unit_in_gadgets_header(samples, name, value, words):
    path = changed(shutil.copyfile(samples / "gadget4/trees.hdf5", "trees.hdf5"), put(f"Parameters@{name}", value))
    assert_one(physics(path), "motion", words)


@pytest.mark.parametrize(
    ("name", "column", "change", "rule"),
    [
        ("lhalotree/b-halotrees.0.hdf5", "SubhaloMassType", lambda values: values / 0.7, "proportion"),
        ("lhalotree/b-halotrees.0.hdf5", "SubhaloIDMostBound", lambda values: values * 0, "meaning"),
        ("gadget4/trees.hdf5", "Group_M_Crit200", lambda values: values * 1e10, "proportion"),
        ("gadget4/trees.hdf5", "SubhaloSpin", np.abs, "meaning"),
        ("gadget4/trees.hdf5", "SubhaloHalfmassRad", lambda values: np.roll(values, 1), "continuity"),
        ("sublink/chunks/tree_extended.9.hdf5", "SubhaloVel", lambda values: np.roll(values, 1, 0), "continuity"),
        ("consistent-trees/columns/forest_0.h5", "Jy", np.abs, "meaning"),
        ("consistent-trees/columns/forest_0.h5", "M500c", lambda values: values / 0.7, "relation"),
        ("haccytrees/m000p.forest.hdf5", "fof_halo_count", lambda values: values[::-1], "proportion"),
        ("treefrog/sorted/forest.hdf5.0", "Lz", np.abs, "meaning"),
        ("ytree/rockstar/arbor_0000.h5", "virial_radius", lambda values: np.roll(values, 1), "continuity"),
        ("mega/writer-graphs.hdf5", "mean_vel", np.abs, "meaning"),
        ("gadget4/trees.hdf5", "SubhaloLen", lambda values: values[::-1], "proportion"),
        ("py-galaxies/Mill5_10.hdf5", "halo_v_max", lambda values: values * 1000, "proportion"),
        ("galacticus/orbitOnZAxis.hdf5", "spin", lambda values: values * 1e9, "meaning"),
        ("treefrog/sorted/forest.hdf5.0", "Mass_200crit", lambda values: values * 1e10, "proportion"),
        ("sublink/chunks/tree_extended.1.hdf5", "SubhaloLen", lambda values: values // 2, "parts"),
        ("consistent-trees/columns/forest_0.h5", "M200c", lambda values: values / 1e10, "proportion"),
        ("consistent-trees/columns/forest_0.h5", "Rvir", lambda values: values / 1000, "proportion"),
        ("sublink/chunks/tree_extended.9.hdf5", "SubhaloVel", lambda values: values[:, [1, 2, 0]], "motion"),
    ],
)
def test_the_further_columns_of_real_files(samples, name, column, change, rule):
    def visit(path, member):
        if path.rpartition("/")[2] == column:
            member[...] = change(member[()])

    [found] = physics(changed(shutil.copyfile(samples / name, "trees.hdf5"), lambda file: file.visititems(visit)))
    assert found.rule == f"physics.{rule}"
    assert column in f"{found.path} {found.message}"


def test_a_mass_that_is_another_column_does_not_follow_the_particles(samples):
    def change(file):
        file["TreeHalos/SubhaloMass"][...] = file["TreeHalos/SubhaloVelDisp"][()]

    [found] = physics(changed(shutil.copyfile(samples / "gadget4/trees.hdf5", "trees.hdf5"), change))
    assert (found.rule, found.path) == ("physics.proportion", "/TreeHalos/SubhaloMass")
    assert found.message.startswith("SubhaloMass does not follow SubhaloLen")


def test_a_mass_of_0_keeps_its_own_finding_alone(samples):
    path = changed(shutil.copyfile(samples / "gadget4/trees.hdf5", "trees.hdf5"), poke("TreeHalos/SubhaloMass", 70, 0))
    assert [each.rule for each in validate(path, type="physics").findings] == ["value.implausible"]


def test_py_galaxies_velocities(samples):
    with h5py.File(shutil.copyfile(samples / "py-galaxies/Mill5_10.hdf5", "trees.hdf5"), "r+") as file:
        for number in range(10):
            file[f"graph_{number}/halo_vel"][...] *= 1000
    assert_one(physics("trees.hdf5"), "motion", "m/s")


def as_irate(source, path):
    """The hosts and subhalos of a Galacticus file, with positions in kpc/h."""
    with h5py.File(source) as old, h5py.File(path, "w") as file:
        halos = {name: dataset[()] for name, dataset in old["forestHalos"].items()}
        epochs, number = np.unique(Columns(old).a, return_inverse=True)
        file.attrs["IRATEVersion"] = 0
        file.create_group("Cosmology").attrs.update(
            old["cosmology"].attrs, OmegaBaryon=0.05, PowerSpectrumIndex=0.96, sigma_8=0.8
        )
        file.create_group("SimulationProperties")
        columns = {
            "Center": (1000 * halos["position"], "comoving kpc/h", [3.08568e21, -1, 1]),
            "Velocity": (halos["velocity"], "km/s", [1e5, 0, 0]),
            "Mass": (halos["nodeMass"], "Msun/h", [1.98892e33, -1, 0]),
            "HalfMassRadius": (halos["halfMassRadius"], "comoving Mpc/h", [3.08568e24, -1, 1]),
        }
        for at, a in enumerate(epochs):
            catalog = file.create_group(f"Snapshot{at:05}/HaloCatalog")
            catalog.parent.attrs["ScaleFactor"] = a
            catalog["Index"] = halos["nodeIndex"][number == at]
            for name, (values, unit, cgs) in columns.items():
                catalog[name] = values[number == at]
                catalog[name].attrs.update(unitname=unit, unitcgs=cgs)
        file.create_group("MergerTrees").update(
            HaloID=halos["nodeIndex"],
            HaloSnapshot=number,
            DescendentID=halos["descendantIndex"],
            DescendentSnapshot=np.where(halos["descendantIndex"] < 0, -1, number + 1),
            HalosPerTree=old["forestIndex/numberOfNodes"][()],
        )
    return path


@pytest.mark.parametrize(("box", "has_density"), [(1e5, True), (100.0, False), ("large", False)])
def test_irates_box_is_used_if_it_is_in_the_unit_of_the_positions(coherent, box, has_density):
    path = changed(as_irate(coherent(), "irate.hdf5"), put("SimulationProperties@Boxsize", box))
    report = validate(path, type="physics")
    assert report.findings == []
    assert {"physics.motion", "physics.position-jump", "physics.mass-jump"} <= set(report.passed)
    assert ("physics.density" in report.passed) == has_density


@pytest.mark.parametrize(
    "cause", ["Gadget's velocity", "physical positions", "positions shuffled", "masses shuffled", "radii in kpc"]
)
def test_causes_in_irate(coherent, cause):
    change, *expected = CAUSES[cause]
    assert_one(physics(as_irate(coherent(change), "irate.hdf5")), *expected)


def test_a_format_of_ones_own(coherent, plugin):
    own = plugin(
        "own",
        """
        from typing import Annotated
        from treevalidate import *

        class Root(Group):
            id: Annotated[Dataset, Ids("halos")]
            down: Annotated[Dataset, Ids("halos")]
            z: Annotated[Dataset, Floats("halos")]
            gyr: Annotated[Dataset, Floats("halos")]

        root_model = Root

        class Trees(TreeValidator):
            model = Root
            tree = Tree(
                id="id",
                descendant=ById("down"),
                epochs=[Redshift("z"), Age("gyr")],
                universe=lambda root: Universe(h=0.7, omega_matter=0.2, omega_lambda=0.8, units={"time": Unit(1)}),
            )
        """,
    )
    with h5py.File(coherent()) as old, h5py.File("own.hdf5", "w") as file:
        names = {"id": "nodeIndex", "down": "descendantIndex", "z": "redshift", "gyr": "time"}
        file.update({name: old["forestHalos"][theirs][()] for name, theirs in names.items()})
    [found] = physics("own.hdf5", type=[own, "physics"])
    assert (found.rule, found.path) == ("physics.age", "/gyr")


@pytest.mark.parametrize("kind", ["galacticus", "irate", "mega", "gadget4", "sublink", "consistent-trees", "lhalotree"])
def test_the_demos_files_stay_sound(make, kind):
    assert validate(make(kind), type="physics").findings == []


@pytest.mark.parametrize("value", [5e-324, 1e300])
@pytest.mark.parametrize("name", ["UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s", "HubbleParam"])
def test_absurd_units_of_gadget4_do_not_crash(make, name, value):
    report = validate(make("gadget4", put(f"Parameters@{name}", value)), type="physics")
    assert report.status != "unchecked"
    assert "check.crashed" not in [each.rule for each in report.findings]
