"""The sound file has three snapshots, and two trees of five halos. An id begins with its snapshot's number."""

import h5py
import numpy as np

from tests.support.changes import as_type, both, cases, drop, group, move, poke, put, remake, without_last_row
from tests.support.irate import (
    DARK,
    GALAXIES,
    HALO,
    HALO_PARTICLES,
    LINK,
    LINK_SNAPSHOT,
    S1,
    S3,
    C,
    G,
    P,
    T,
    by_row_number,
    unit,
)
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

PARAMETERS = ("HubbleParam", "OmegaMatter", "OmegaLambda", "OmegaBaryon", "PowerSpectrumIndex", "sigma_8")
ZERO_COSMOLOGY = both(*(put(f"/Cosmology@{name}", 0) for name in PARAMETERS))
NO_EPOCHS = drop(*(f"/Snapshot0000{n}@{name}" for n in (1, 2) for name in ("ScaleFactor", "Redshift")))


def link(row, halo):
    return both(poke(LINK, row, halo), poke(LINK_SNAPSHOT, row, halo // 10))


def numbered_backwards(file):
    both(move(S1, "/spare"), move(S3, S1), move("/spare", S3))(file)
    for path in (f"{T}/HaloSnapshot", LINK_SNAPSHOT):
        remake(path, lambda numbers: np.where(numbers < 0, -1, 4 - numbers))(file)


def no_rows(path):
    return lambda file: [remake(each.name, lambda values: values[:0])(file) for each in list(file[path].values())]


GROUPS = {
    "no version": (drop("/@IRATEVersion"), E("layout.missing", "/@IRATEVersion", 1)),
    "float version": (put("/@IRATEVersion", 0.0), E("layout.dtype", "/@IRATEVersion", 1)),
    "version 1": (put("/@IRATEVersion", 1), E("layout.version", "/@IRATEVersion", 1)),
    "no cosmology": (drop("/Cosmology"), E("layout.missing", "/Cosmology", 1)),
    "wrong case": (move("/Cosmology", "/cosmology"), E("layout.missing", "/Cosmology", 1)),
    **{f"no {name}": (drop(f"/Cosmology@{name}"), E("layout.missing", f"/Cosmology@{name}", 1)) for name in PARAMETERS},
    "zero cosmology": (ZERO_COSMOLOGY, E("value.implausible", "/Cosmology", 1)),
    "non-cosmological with values": (
        put("/Cosmology@Name", "Non-Cosmological"),
        E("value.implausible", "/Cosmology@Name"),
    ),
    "h of 71": (put("/Cosmology@HubbleParam", 71), E("value.implausible", "/Cosmology@HubbleParam", 1)),
    "no properties": (drop("/SimulationProperties"), E("layout.missing", "/SimulationProperties", 1)),
    "short snapshot name": (move(S1, "/Snapshot1"), E("layout.variant", "/Snapshot1", 1)),
    "dataset for snapshot": (put("/Snapshot00009", [1]), E("layout.kind", "/Snapshot00009", 1)),
    "particles with no epoch": (
        drop(f"{S3}@ScaleFactor", f"{S3}@Redshift"),
        E("layout.recommended", f"{S3}@ScaleFactor"),
    ),
    "grid with no epoch": (both(NO_EPOCHS, group(f"{S1}/GridData")), E("layout.recommended", f"{S1}@ScaleFactor")),
    "epochs differ": (put(f"{S1}@Redshift", 2.0), E("tree.epoch-mismatch", f"{S1}@Redshift", 1)),
    "scale factor 0": (put(f"{S1}@ScaleFactor", 0), E("value.range", f"{S1}@ScaleFactor", 1)),
    "dataset in snapshot": (put(f"{S1}/Notes", [1]), E("layout.unexpected", f"{S1}/Notes", 1)),
    "misnamed catalog": (group(f"{S1}/AHFCatalog"), E("layout.unexpected", f"{S1}/AHFCatalog", 1)),
    "space in a name": (group("/Extra/my notes"), E("layout.name", "/Extra/my notes", 1)),
}
PARTICLES = {
    "no particle group": (drop(DARK), E("layout.missing", f"{S3}/ParticleData", 1)),
    **{
        f"no {name}": (drop(f"{DARK}/{name}"), E("layout.missing", f"{DARK}/{name}", 1))
        for name in ("Position", "Velocity", "Mass", "ID")
    },
    "group among particles": (group(f"{DARK}/More"), E("layout.unexpected", f"{DARK}/More", 1)),
    "lower-case kind": (move(DARK, f"{S3}/ParticleData/dark"), E("layout.misspelt", f"{S3}/ParticleData/dark", 1)),
    "short masses": (remake(f"{DARK}/Mass", without_last_row), E("layout.shape", f"{DARK}/Mass", 1)),
    "short positions": (remake(f"{DARK}/Position", without_last_row), E("layout.shape", f"{DARK}/Position", 1)),
    "flat velocities": (remake(f"{DARK}/Velocity", lambda v: v[:, :2]), E("layout.shape", f"{DARK}/Velocity", 1)),
    "float ids": (remake(f"{DARK}/ID", as_type(float)), E("layout.dtype", f"{DARK}/ID", 1)),
    "odd extra": (put(f"{DARK}/Density", [1.0]), E("layout.extra-shape", f"{DARK}/Density", 1)),
    "NaN velocity": (poke(f"{DARK}/Velocity", (11, 2), np.nan), E("value.not-finite", f"{DARK}/Velocity", 1, [11])),
    "negative mass": (poke(f"{DARK}/Mass", 4, -1), E("value.range", f"{DARK}/Mass", 1, [4])),
}
UNITS = {
    "no unit": (drop("/@Velocityunitname", "/@Velocityunitcgs"), E("units.missing", f"{DARK}/Velocity", 1)),
    "no factor": (drop("/@Massunitcgs"), E("units.incomplete", "/@Massunitcgs", 1)),
    "no unit name": (put(f"{C}/Index@unitcgs", [1, 0, 0]), E("units.incomplete", f"{C}/Index@unitname", 1)),
    "two factors": (put("/@Massunitcgs", [1.0, 0]), E("layout.shape", "/@Massunitcgs", 1)),
    "text factors": (put("/@Massunitcgs", "1 0 0"), E("layout.dtype", "/@Massunitcgs", 1)),
    "number for a name": (put("/@Massunitname", 5), E("layout.dtype", "/@Massunitname", 1)),
    "negative factor": (put("/@Massunitcgs", [-1, 0, 0]), E("value.range", "/@Massunitcgs", 1)),
    "kpc for Mpc": (unit(f"{C}/Center", "kpc/h", 3.0857e24), E("units.mismatch", f"{C}/Center@unitcgs", 1)),
    "in a free-form group": (
        both(put("/Extra/R", [1]), unit("/Extra/R", "km/s", 1e3)),
        E("units.mismatch", "/Extra/R@unitcgs"),
    ),
    "unitscgs": (unit(f"{C}/Mass", "Msolar", 1.99e33, "unitscgs"), E("layout.variant", f"{C}/Mass@unitscgs", 1)),
}
CATALOGS = {
    "no centers": (drop(f"{C}/Center"), E("layout.missing", f"{C}/Center", 1)),
    "transposed centers": (remake(f"{C}/Center", np.transpose), E("layout.shape", f"{C}/Center", 1)),
    "two halos, transposed": (
        both(drop(f"{S3}/HaloCatalog/Mass"), remake(f"{S3}/HaloCatalog/Center", np.transpose)),
        E("layout.shape", f"{S3}/HaloCatalog/Center", 1),
    ),
    "short column": (put(f"{C}/Rvir", [1.0]), E("layout.shape", f"{C}/Rvir", 1)),
    "short second id": (put(f"{C}/ID", [1]), E("layout.shape", f"{C}/ID", 1)),
    "float particle id": (put(f"{C}/MostBoundParticleID", np.ones(4)), E("layout.dtype", f"{C}/MostBoundParticleID")),
    "repeated index": (both(drop(T), poke(f"{C}/Index", 3, 11)), E("value.implausible", f"{C}/Index", 1, [3])),
    "no particle ids": (
        both(HALO_PARTICLES, drop(f"{P}/HaloParticleIDs")),
        E("layout.missing", f"{P}/HaloParticleIDs"),
    ),
    "no particle counts": (
        both(HALO_PARTICLES, drop(f"{P}/ParticlePerHalo")),
        E("layout.missing", f"{P}/ParticlePerHalo"),
    ),
    "float particle counts": (both(HALO_PARTICLES, remake(f"{P}/ParticlePerHalo", as_type(float))), "layout.dtype"),
    "counts for too few": (
        both(HALO_PARTICLES, put(f"{P}/ParticlePerHalo", [6])),
        E("layout.shape", f"{P}/ParticlePerHalo"),
    ),
    "wrong sum": (
        both(HALO_PARTICLES, poke(f"{P}/ParticlePerHalo", 2, 1)),
        E("index.count", f"{P}/ParticlePerHalo", 1),
    ),
    "sum that wraps": (
        both(HALO_PARTICLES, put(f"{P}/ParticlePerHalo", [2**63 - 1, 2**63 - 1, 8, 0])),
        E("index.count", f"{P}/ParticlePerHalo", 1),
    ),
    "negative count": (
        both(HALO_PARTICLES, put(f"{P}/ParticlePerHalo", [7, -1, 0, 0])),
        E("value.range", f"{P}/ParticlePerHalo", 1, [1]),
    ),
    "few types": (
        both(HALO_PARTICLES, put(f"{P}/HaloParticleTypes", [1])),
        E("layout.shape", f"{P}/HaloParticleTypes"),
    ),
    "galaxies with no halo id": (both(GALAXIES, drop(f"{G}/HaloID")), E("layout.missing", f"{G}/HaloID", 1)),
    "galaxies with no snapshot": (
        both(GALAXIES, drop(f"{G}/HaloSnapshot")),
        E("layout.missing", f"{G}/HaloSnapshot", 1),
    ),
    "short galaxy column": (both(GALAXIES, put(f"{G}/Colour", [1])), E("layout.shape", f"{G}/Colour", 1)),
    "galaxy in no halo": (both(GALAXIES, poke(f"{G}/HaloID", 1, 31)), E("catalog.halo-missing", f"{G}/HaloID", 1, [1])),
    "galaxy in no snapshot": (
        both(GALAXIES, poke(f"{G}/HaloSnapshot", 0, 9)),
        E("catalog.absent", f"{G}/HaloSnapshot", 1, [0]),
    ),
}
TREES = {
    **{
        f"trees with no {name}": (drop(f"{T}/{name}"), E("layout.missing", f"{T}/{name}", 1))
        for name in ("HaloID", "HaloSnapshot", "DescendentID", "DescendentSnapshot", "HalosPerTree")
    },
    "other trees": (
        both(move(T, "/MergerTrees_yt"), drop("/MergerTrees_yt/HaloID")),
        E("layout.missing", "/MergerTrees_yt/HaloID"),
    ),
    "short links": (remake(LINK, without_last_row), E("layout.shape", LINK, 1)),
    "few tree ids": (put(f"{T}/TreeID", [1]), E("layout.shape", f"{T}/TreeID", 1)),
    "odd tree column": (put(f"{T}/HostID", [1]), E("layout.extra-shape", f"{T}/HostID", 1)),
    "wrong tree sizes": (poke(f"{T}/HalosPerTree", 0, 3), E("index.count", f"{T}/HalosPerTree", 1)),
    "same tree id": (poke(f"{T}/TreeID", 1, 1), E("index.duplicate-id", f"{T}/TreeID", 1, [1])),
    "same halo": (poke(HALO, 4, 11), E("tree.duplicate-id", HALO, 1, [4])),
    "same halo in two trees": (poke(HALO, 9, 11), E("tree.duplicate-id", HALO, 1, [9])),
    "missing descendant": (link(3, 29), E("tree.descendant-missing", LINK, 1, [3])),
    "right id, wrong snapshot": (poke(LINK_SNAPSHOT, 3, 3), E("tree.descendant-missing", LINK, 1, [3])),
    "another tree": (link(3, 23), E("tree.crosses-forest", LINK, 1, [3])),
    "same snapshot": (link(3, 12), E("tree.time-order", LINK, 1, [3])),
    "earlier by number": (both(NO_EPOCHS, link(2, 11)), E("tree.time-order", LINK, 1, [2])),
    "earlier by epoch": (
        both(drop(f"{S1}@Redshift"), put(f"{S1}@ScaleFactor", 0.7)),
        E("tree.time-order", LINK, 4, [3, 4, 8, 9]),
    ),
    "a spoilt epoch is not replaced by the number": (
        both(numbered_backwards, put("/Snapshot00002@Redshift", 1.5)),
        "tree.epoch-mismatch",
    ),
    "not in the catalog": (poke(HALO, 9, 19), E("catalog.halo-missing", HALO, 1, [9])),
    "past the last row": (both(by_row_number, poke(HALO, 9, 4)), E("catalog.halo-missing", HALO, 1, [9])),
    "not in the named catalog": (
        both(
            lambda file: file.copy(C, f"{C}_other"),
            put(f"{T}@HaloCatalogName", "HaloCatalog"),
            poke(f"{C}/Index", 0, 1),
        ),
        E("catalog.halo-missing", HALO, 1, [3]),
    ),
    "no catalog": (drop(C), E("catalog.absent", f"{T}/HaloSnapshot", 4, [3, 4, 8, 9])),
}
NORMAL = {
    "the example": both(),
    "only the required groups": (drop(S1, "/Snapshot00002", S3, T), E("file.empty", "/")),
    "non-cosmological": both(ZERO_COSMOLOGY, put("/Cosmology@Name", "Non-Cosmological")),
    "non-cosmological, full stop": both(ZERO_COSMOLOGY, put("/Cosmology@Name", "Non-Cosmological.")),
    "datasets among the parameters": both(put("/Cosmology/Pk", [1]), put("/SimulationProperties/Outputs", [1])),
    "either epoch": drop(f"{S3}@ScaleFactor", f"{S1}@Redshift"),
    "catalogs need no epoch": NO_EPOCHS,
    "free-form": both(put(f"{S3}/GridData/a/b", [1]), put("/SnapshotTimes", [1]), put(f"{C}/RadialProfiles/r", [1])),
    "other particles": lambda file: file.copy(DARK, f"{S3}/ParticleData/BlackHole"),
    "no particles": no_rows(DARK),
    "no trees": no_rows(T),
    "two dimensions": both(*(remake(f"{DARK}/{name}", lambda v: v[:, :2]) for name in ("Position", "Velocity"))),
    "halo particles": both(HALO_PARTICLES, put(f"{P}/HaloParticleTypes", ["dark"] * 6)),
    "ParticlesPerHalo": both(HALO_PARTICLES, move(f"{P}/ParticlePerHalo", f"{P}/ParticlesPerHalo")),
    "galaxies": GALAXIES,
    "nearest unit wins": both(put("/@Centerunitname", "Mpc/h"), unit(f"{C}/Center", "kpc", 3.1e21)),
    "unknown unit name": unit(f"{C}/Center", "furlongs", 7),
    "zeros for no unit": unit(f"{C}/Index", "", 0),
    "ids by row number": by_row_number,
    "ids called ID": move(f"{C}/Index", f"{C}/ID"),
    "any one catalog": both(lambda file: file.copy(C, f"{C}_other"), poke(f"{C}/Index", 0, 1)),
    "numbered backwards": numbered_backwards,
    "skipped snapshot": link(3, 31),
}


@cases(GROUPS | PARTICLES | UNITS | CATALOGS | TREES | NORMAL)
def test_one_change(make, change, expected):
    assert_findings(validate(make("irate", change)), *expected)


def test_the_shape_of_galacticus_exports_is_valid(make):
    def export(file):
        both(put("/Cosmology@PowerSpectrumIndex", "0.96"), put(f"{T}@HaloCatalogName", "HaloCatalog"))(file)
        file[f"{T}/HostID"] = file[HALO][()]
        for number in (1, 2, 3):
            catalog = f"/Snapshot0000{number}/HaloCatalog"
            drop(f"/Snapshot0000{number}@ScaleFactor")(file)
            both(
                unit(f"{catalog}/Mass", "Msolar", 1.98892e33, "unitscgs"), unit(f"{catalog}/Index", "", 0, "unitscgs")
            )(file)

    report = validate(make("irate", export))
    assert report.ok
    assert {each.rule for each in report.findings} == {"layout.metadata", "layout.variant"}


def test_a_snapshot_in_another_file_inherits_units_and_keeps_its_path(make, tmp_path):
    def scatter(file):
        with h5py.File(tmp_path / "dark.hdf5", "w") as other:
            other.update({name: each[()] for name, each in file[DARK].items()})
            other["Mass"][7] = np.nan
        put(DARK, h5py.ExternalLink("dark.hdf5", "/"))(file)

    assert_findings(validate(make("irate", scatter)), E("value.not-finite", f"{DARK}/Mass", 1, [7]))


def _fill(owner, rows, names, vectors=(), units=()):
    for name in (*names, *vectors):
        whole = name in ("ID", "Index", "MostBoundParticleID", "npart", "nbins")
        owner[name] = np.arange(rows) if whole else np.ones((rows, 3) if name in vectors else rows)
    for name in units:
        owner[name].attrs.update(unitname="code units", unitcgs=[1.0, 0, 0])


def test_the_specifications_example_of_snapshots(make, tmp_path):
    def example(file):
        drop(S1, "/Snapshot00002", S3, T, *(f"/@{name}" for name in file.attrs if "unit" in name))(file)
        for number, redshift in ((144, 0.1), (153, 0.0)):
            snapshot = file.create_group(f"Snapshot{number:05}")
            snapshot.attrs["Redshift"] = redshift
            ahf, rockstar = snapshot.create_group("HaloCatalog_AHF"), snapshot.create_group("HaloCatalog_Rockstar")
            scalars = ("Ekin", "Epot", "Mvir", "Phi", "Rmax", "Rvir", "Vmax", "fMhires", "lambda", "nbins", "npart")
            _fill(ahf, 4, scalars, ("Center", "Velocity", "L"), ("Center", "Velocity", "Mvir", "Rvir"))
            _fill(ahf.create_group("RadialProfiles"), 9, ("M_in_r", "dens", "npart", "r", "vcirc"), ("L",), ("r",))
            _fill(
                rockstar,
                5,
                ("M200b", "R200b", "Rmax", "Spin", "Vmax", "npart"),
                ("Center", "Velocity"),
                ("Center", "Velocity"),
            )
            name = f"SampleIRATEfile-{number:05}particles.hdf5"
            with h5py.File(tmp_path / name, "w") as other:
                other.update(HaloParticleTypes=[1] * 6, HaloParticleIDs=range(6), ParticlesPerHalo=[3, 1, 1, 1])
                ahf.create_group("HaloParticleData").update(
                    {each: h5py.ExternalLink(name, f"/{each}") for each in other}
                )
            particles = snapshot.create_group("ParticleData")
            for each in ("Position", "Velocity", "Mass"):
                particles.attrs.update({f"{each}unitname": "code units", f"{each}unitcgs": [1.0, 0, 0]})
            for kind in ("Dark_Bulge", "Dark_Disk", "Dark_Halo"):
                _fill(particles.create_group(kind), 6, ("ID", "Mass"), ("Position", "Velocity"))

    report = validate(make("irate", example))
    assert_findings(report)
    assert report.contents == {"snapshots": 2, "halos": 18, "particles": 36}


def test_the_specifications_example_of_trees(make):
    def example(file):
        both(move(f"{S3}/ParticleData", "/Snapshot00016/ParticleData"), drop(S1, "/Snapshot00002", S3, T))(file)
        file["Snapshot00016"].attrs["Redshift"] = 0
        catalog = file.create_group("Snapshot00016/HaloCatalog")
        _fill(
            catalog,
            4,
            ("HalfMassRadius", "Index", "Mass", "MostBoundParticleID"),
            ("AngularMomentum", "Center", "Velocity"),
        )
        none, each = [-1] * 4, range(4)
        file.create_group(T).update(DescendentID=none, DescendentSnapshot=none, HaloID=each, HostID=each, TreeID=each)
        file[T].update(HaloSnapshot=[16] * 4, HalosPerTree=[1] * 4)

    report = validate(make("irate", example))
    assert_findings(report)
    assert "catalog.halo-missing" in report.passed
