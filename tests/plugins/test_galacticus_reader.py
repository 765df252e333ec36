"""What Galacticus stops at or misreads. The sound file is one that it runs on with its default settings."""

import h5py
import numpy as np
import pytest

from tests.support.changes import as_type, both, cases, drop, move, poke, put, remake
from tests.support.galacticus import (
    COUNT,
    CROSSING,
    DESCENDANT,
    FIRST,
    HOST,
    ID,
    MASS,
    PARTICLES,
    TIME_UNIT,
    VERSION_1,
    A,
    H,
    T,
    X,
    Z,
)
from treevalidate import fix, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

NEEDED = ("/cosmology", "/units", f"{H}@haloMassesIncludeSubhalos", HOST, MASS)
WEIGHT, BOX = "/forestIndex/forestWeight", "/simulation@boxSize"
RADIUS, HALF, SPIN, MOMENTUM = (f"{H}/{name}" for name in ("scaleRadius", "halfMassRadius", "spin", "angularMomentum"))
COMPLETE = both(put(RADIUS, np.full(24, 0.02)), put(SPIN, np.full(24, 0.03)))
WEIGHTS, EXCLUSIVE = put(WEIGHT, [1.0, 1, 1]), put(f"{H}@haloMassesIncludeSubhalos", 0)
TRACED = both(PARTICLES, put("/particles/velocity", np.ones((6, 3))))
OLD_PARTICLE_NAMES = both(*(move(f"{H}/particleIndex{part}", f"{H}/particle{part}") for part in ("Start", "Count")))
UNSIGNED_IDS = both(*(remake(path, as_type("u8")) for path in (ID, HOST)))


def without_unit(quantity):
    return drop(*(f"/units@{quantity}{part}" for part in ("UnitsInSI", "HubbleExponent", "ScaleFactorExponent")))


def half_mass_radii(file):
    """A third of the virial radius, near enough."""
    move(RADIUS, HALF)(file)
    file[HALF][...] = 0.015 * np.cbrt(file[MASS][()])


def read(make, *changes, **options):
    return validate(make("galacticus", COMPLETE, *changes), type="galacticus-reader", **options)


NAMES = {
    "sound": both(),
    "version 1": (VERSION_1, "layout.variant"),
    **{path: (drop(path), E("reader.missing", path, 1), "layout.recommended") for path in NEEDED},
    "descendent": (
        move(DESCENDANT, f"{H}/descendentIndex"),
        E("reader.spelling", f"{H}/descendentIndex"),
        "layout.variant",
    ),
    "weights of the other version": (
        put("/forestIndex/treeWeight", [1.0, 1, 1]),
        E("reader.spelling", "/forestIndex/treeWeight"),
        "layout.misspelt",
    ),
    "particles": TRACED,
    "particles by other names": (both(TRACED, OLD_PARTICLE_NAMES), E("reader.spelling", f"{H}/particleStart")),
    "particles with no velocity": (PARTICLES, E("reader.setting", f"{H}/particleIndexCount")),
    "open forests": (CROSSING, E("reader.self-contained", f"{H}@forestsAreSelfContained")),
}
BOXES_AND_UNITS = {
    "no box": (drop(BOX), E("reader.weight", WEIGHT)),
    "no simulation": (drop("/simulation"), E("reader.default-weight", WEIGHT), E("reader.box", BOX)),
    "weights for a box": (both(drop(BOX), WEIGHTS), E("reader.box", BOX)),
    "weights in open space": both(drop(BOX), WEIGHTS, put(f"{H}@positionsArePeriodic", 0)),
    **{
        f"no {each} unit": (without_unit(each), E("reader.units", f"/units@{each}UnitsInSI"), "units.missing")
        for each in ("mass", "length", "velocity")
    },
    "weights with no unit of length": (
        both(WEIGHTS, drop("/simulation", f"{H}/position", RADIUS), without_unit("length")),
        E("reader.units", "/units@lengthUnitsInSI"),
        "reader.setting",
        "reader.setting",
    ),
    "times with no unit": (
        lambda file: put(T, 13.8 * file[A][()])(file),
        E("reader.units", "/units@timeUnitsInSI"),
        "units.missing",
    ),
    "comoving time": (
        both(TIME_UNIT, put("/units@timeUnitsInSI", 1.0)),
        E("reader.units", "/units@timeScaleFactorExponent"),
    ),
}
TYPES = {
    **{
        f"{path} as {type(value).__name__}": (put(path, value), E("reader.type", path))
        for path, value in {
            "/units@massHubbleExponent": -1.0,
            "/units@velocityUnitsInSI": 1000,
            f"{H}@haloMassesIncludeSubhalos": True,
            f"{H}@treesHaveSubhalos": np.int8(1),
            "/@formatVersion": np.uint32(2),
            BOX: 100,
            "/cosmology@OmegaLambda": 0,
        }.items()
    },
    "unsigned ids": (UNSIGNED_IDS, E("reader.type", ID)),
    "whole masses": (remake(MASS, as_type(int)), E("reader.type", MASS)),
    "unsigned slices": (both(remake(FIRST, as_type("u4")), remake(COUNT, as_type("u4"))), E("reader.type", FIRST)),
    "narrow and big-endian types": both(
        remake(ID, as_type("u4")), remake(HOST, as_type(">i4")), remake(MASS, as_type(">f4")), put(BOX, np.float32(100))
    ),
    "an attribute of one element": put("/units@massHubbleExponent", [-1]),
    "an epoch that is not read": lambda file: put(Z, (1 / file[A][()] - 1).astype("f2"))(file),
    "LZF": (put(MASS, np.tile([90.0, 70, 12, 55, 14, 30, 11, 15], 3), compression="lzf"), E("reader.filter", MASS)),
}
VALUES = {
    "zero mass": (poke(MASS, 3, 0), E("reader.zero-mass", MASS, 1, [3])),
    "negative id": (both(poke(ID, 7, -5), poke(HOST, 7, -5)), E("reader.negative-id", ID, 1, [7])),
    "an id that int64 cannot hold": (
        both(UNSIGNED_IDS, poke(ID, 7, 2**63), poke(HOST, 7, 2**63)),
        E("reader.huge-id", ID, 1, [7]),
        E("reader.type", ID),
    ),
    "an empty forest": (
        both(put(f"{X}/forestIndex", [1, 2, 3, 4]), put(FIRST, [0, 8, 8, 16]), put(COUNT, [8, 0, 8, 8])),
        E("reader.empty-forest", COUNT, 1, [1]),
    ),
    "NaN spin": (poke(SPIN, 0, np.nan), E("reader.not-finite", SPIN, 1, [0])),
    "NaN radii that are not read": (put(HALF, np.full(24, np.nan)), "value.placeholder"),
    "merging twins": (poke(f"{H}/position", slice(13, 15), 5), E("reader.coincident", f"{H}/position", 1, [14])),
    "twins that do not merge": poke(f"{H}/position", slice(7, 10), 5),
    "twins of which one lives on as a subhalo": (
        poke(f"{H}/position", slice(6, 8), 5),
        E("reader.coincident", f"{H}/position", 1, [7]),
    ),
    "half-mass radii": half_mass_radii,
    "a half-mass radius that no profile fits": (
        both(half_mass_radii, poke(HALF, 1, 0.5), poke(HALF, 2, 0.5)),
        E("reader.setting", HALF, 1, [1]),
    ),
    "exclusive masses with vectors": both(EXCLUSIVE, put(MOMENTUM, np.ones((24, 3)))),
    "exclusive masses, but inclusive spins": both(EXCLUSIVE, put(f"{H}@haloAngularMomentaIncludeSubhalos", 1)),
}


@cases(NAMES | BOXES_AND_UNITS | TYPES | VALUES)
def test_one_change(make, change, expected):
    assert_findings(read(make, change), *expected)


@pytest.mark.parametrize(
    ("change", "path", "setting"),
    [
        (drop(f"{H}/velocity"), f"{H}/velocity", "presetOrbits"),
        (drop(RADIUS), RADIUS, "presetScaleRadii"),
        (drop(SPIN), MOMENTUM, "presetAngularMomenta"),
        (EXCLUSIVE, MOMENTUM, "presetAngularMomenta"),
        (both(EXCLUSIVE, put(MOMENTUM, np.ones(24))), MOMENTUM, "subhaloAngularMomentaMethod"),
        (
            both(put(f"{H}@treesHaveSubhalos", 0), lambda file: put(HOST, file[ID][()])(file)),
            f"{H}@treesHaveSubhalos",
            "presetMergerTimes",
        ),
    ],
)
def test_a_stop_that_a_setting_avoids_is_a_note(make, change, path, setting):
    report = read(make, change, strict=True)
    assert_findings(report, E("reader.setting", path))
    assert setting in report.findings[0].hint
    assert report.ok


def test_types_are_judged_in_a_quick_check(make):
    assert_findings(read(make, UNSIGNED_IDS, quick=True), E("reader.type", ID))


def test_fix_changes_types_and_names_but_no_value(make):
    attributes = {"/units@massHubbleExponent": [-1.0], f"{H}@haloMassesIncludeSubhalos": True, BOX: 100}
    changes = [put(path, value) for path, value in attributes.items()]
    path = make("galacticus", COMPLETE, TRACED, OLD_PARTICLE_NAMES, UNSIGNED_IDS, remake(MASS, as_type("i2")), *changes)
    assert_findings(fix(path, "mended.hdf5", type="galacticus-reader"))
    with h5py.File(path) as old, h5py.File("mended.hdf5") as new:
        assert (new[ID].dtype, new[MASS].dtype) == (np.int64, np.float64)
        assert all(np.array_equal(old[name], new[name]) for name in (ID, HOST, MASS))
        assert new["units"].attrs["massHubbleExponent"].tolist() == [-1]


@pytest.mark.parametrize(
    "change",
    [
        put("/units@massHubbleExponent", -0.5),
        both(UNSIGNED_IDS, poke(ID, 7, 2**63), poke(HOST, 7, 2**63)),
        both(remake(MASS, as_type(int)), poke(MASS, 0, 2**53 + 1)),
    ],
)
def test_fix_leaves_a_type_if_a_value_would_change(make, change):
    report = fix(make("galacticus", COMPLETE, change), "mended.hdf5", type="galacticus-reader")
    assert report.fixes == []
    assert "reader.type" in [each.rule for each in report.findings]


def test_another_format_does_not_pass(make):
    assert validate(make("mega"), type="galacticus-reader").status == "invalid"


def test_our_own_example_passes(make):
    assert validate(make("galacticus"), type="galacticus-reader", strict=True).ok


def test_real_files_pass_unless_they_have_the_old_spelling(samples):
    for path in (samples / "galacticus").glob("*.hdf5"):
        report = validate(path, type="galacticus-reader")
        hints = [each.hint for each in report.findings if each.rule == "reader.spelling"]
        assert hints == ["Rename descendentIndex to descendantIndex."] * ("old-spelling" in path.name)
        assert report.ok == (not hints and "bug" not in path.name)
        assert {"reader.box", "reader.filter"}.isdisjoint(each.rule for each in report.findings)
