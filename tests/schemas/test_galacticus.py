"""The sound file has three forests of eight nodes, with the ids 1001 to 1024 in row order."""

import h5py
import numpy as np
import pytest

from tests.support.changes import as_type, both, cases, drop, group, move, poke, put, remake, unfilled, without_last_row
from tests.support.galacticus import (
    COUNT,
    CROSSING,
    DESCENDANT,
    FIRST,
    HOST,
    ID,
    MASS,
    PARTICLES,
    VERSION_1,
    A,
    H,
    T,
    X,
    Z,
    emptied,
    ids_from,
    redshifts,
    refer,
    references,
    times,
)
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

LAYOUT = {
    "no index": (drop(X), E("layout.missing", X, 1)),
    "no halos": (drop(H), E("layout.missing", H, 1)),
    "no firstNode": (drop(FIRST), E("layout.missing", FIRST, 1)),
    "no ids": (drop(ID), E("layout.missing", ID, 1)),
    "no descendants": (drop(DESCENDANT), E("layout.missing", DESCENDANT, 1)),
    "no epoch": (drop(A), E("layout.missing", A, 1)),
    "no version": (drop("/@formatVersion"), E("layout.missing", "/@formatVersion", 1)),
    "no hosts": (drop(HOST), E("layout.recommended", HOST, 1)),
    "no masses": (drop(MASS), E("layout.recommended", MASS, 1)),
    "no cosmology": (drop("/cosmology"), E("layout.recommended", "/cosmology", 1)),
    "no units": (drop("/units"), E("layout.recommended", "/units", 1)),
    "no mass flag": (drop(f"{H}@haloMassesIncludeSubhalos"), E("layout.recommended", f"{H}@haloMassesIncludeSubhalos")),
    "group for dataset": (group(MASS), E("layout.kind", MASS, 1)),
    "dataset for group": (put("/cosmology", [1]), E("layout.kind", "/cosmology", 1)),
    "float ids": (remake(ID, as_type(float)), E("layout.dtype", ID, 1)),
    "text masses": (remake(MASS, as_type("S8")), E("layout.dtype", MASS, 1)),
    "null dataset": (put(MASS, h5py.Empty("f8")), E("layout.dtype", MASS, 1)),
    "text for a number": (put("/cosmology@HubbleParam", "0.7"), E("layout.dtype", "/cosmology@HubbleParam", 1)),
    "empty attribute": (put("/cosmology@sigma_8", h5py.Empty("f8")), E("layout.dtype", "/cosmology@sigma_8", 1)),
    "array attribute": (put("/cosmology@sigma_8", [0.8, 0.9]), E("layout.shape", "/cosmology@sigma_8", 1)),
    "short column": (remake(MASS, without_last_row), E("layout.shape", MASS, 1)),
    "short ids": (remake(ID, without_last_row), E("layout.shape", ID, 1)),
    "short index": (remake(COUNT, without_last_row), E("layout.shape", COUNT, 1)),
    "transposed": (remake(f"{H}/position", np.transpose), E("layout.shape", f"{H}/position", 1)),
    "scalar column": (put(MASS, 1.0), E("layout.shape", MASS, 1)),
    "two-part spin": (put(f"{H}/spin", np.ones((24, 2))), E("layout.shape", f"{H}/spin", 1)),
    "two faults": (
        both(remake(ID, as_type(float)), remake(MASS, without_last_row)),
        E("layout.dtype", ID),
        E("layout.shape", MASS),
    ),
    "version 3": (put("/@formatVersion", 3), E("layout.version", "/@formatVersion", 1)),
    "version 1 with new names": (put("/@formatVersion", 1), E("layout.version", "/@formatVersion", 1)),
    "version 2 with old names": (both(VERSION_1, put("/@formatVersion", 2)), E("layout.version", "/@formatVersion", 1)),
    "version 1": (VERSION_1, E("layout.variant", "/haloTrees", 1)),
    "version 1 without ids": (
        both(VERSION_1, drop("/treeIndex/treeIndex")),
        "layout.variant",
        E("layout.missing", "/treeIndex/treeIndex"),
    ),
    "descendent": (move(DESCENDANT, f"{H}/descendentIndex"), E("layout.variant", f"{H}/descendentIndex", 1)),
    "Omega0": (move("/cosmology@OmegaMatter", "/cosmology@Omega0"), E("layout.variant", "/cosmology@Omega0", 1)),
    "old flag": (
        move(f"{H}@forestsAreSelfContained", f"{H}@treesAreSelfContained"),
        E("layout.variant", f"{H}@treesAreSelfContained", 1),
    ),
    "misspelt": (move(f"{H}/velocity", f"{H}/Velocty"), E("layout.misspelt", f"{H}/Velocty", 1)),
    "misspelt attribute": (move("/cosmology@sigma_8", "/cosmology@sigma8"), E("layout.misspelt", "/cosmology@sigma8")),
    "descriptive": (put("/groupFinder@linkingLength", "0.0"), E("layout.metadata", "/groupFinder@linkingLength", 1)),
    "extra shape": (put(f"{H}/colour", [1, 2]), E("layout.extra-shape", f"{H}/colour", 1)),
}
VALUES = {
    "negative mass": (poke(MASS, [3, 23], -1), E("value.range", MASS, 2, [3, 23])),
    "expansion factor 0": (poke(A, 5, 0), E("value.range", A, 1, [5])),
    "redshift -1": (both(redshifts, drop(A), poke(Z, 0, -1)), E("value.range", Z, 1, [0])),
    "time 0": (both(times, drop(A), poke(T, 6, 0)), E("value.range", T, 1, [6])),
    "flag 2": (put(f"{H}@treesHaveSubhalos", 2), E("value.range", f"{H}@treesHaveSubhalos", 1)),
    "box 0": (put("/simulation@boxSize", 0), E("value.range", "/simulation@boxSize", 1)),
    "unit 0": (put("/units@massUnitsInSI", 0.0), E("value.range", "/units@massUnitsInSI", 1)),
    "NaN mass": (poke(MASS, 2, np.nan), E("value.not-finite", MASS, 1, [2])),
    "-inf mass": (poke(MASS, 2, -np.inf), E("value.not-finite", MASS, 1, [2])),
    "NaN epoch": (poke(A, 1, np.nan), E("value.not-finite", A, 1, [1])),
    "infinite position": (poke(f"{H}/position", 9, np.inf), E("value.not-finite", f"{H}/position", 1, [9])),
    "NaN weight": (put(f"{X}/forestWeight", [1, np.nan, 1]), E("value.not-finite", f"{X}/forestWeight", 1, [1])),
    "NaN cosmology": (put("/cosmology@OmegaLambda", np.nan), E("value.not-finite", "/cosmology@OmegaLambda", 1)),
    "NaN radius": (put(f"{H}/scaleRadius", [np.nan] * 24), E("value.placeholder", f"{H}/scaleRadius", 24, range(5))),
    "unwritten spin": (
        both(put(f"{H}/spin", np.ones(24)), unfilled(f"{H}/spin")),
        E("value.placeholder", f"{H}/spin", 24),
    ),
    "h of 70": (put("/cosmology@HubbleParam", 70), E("value.implausible", "/cosmology@HubbleParam", 1)),
    "many baryons": (put("/cosmology@OmegaBaryon", 0.4), E("value.implausible", "/cosmology@OmegaBaryon", 1)),
    "zero and subnormal mass": (poke(MASS, [1, 2], [0, 1e-320]), E("value.implausible", MASS, 2, [1, 2])),
    "negative id": (both(poke(ID, 7, -5), poke(HOST, 7, -5)), E("value.implausible", ID, 1, [7])),
    "weight 0": (put(f"{X}/forestWeight", [1, 1, 0]), E("value.implausible", f"{X}/forestWeight", 1, [2])),
    "outside": (poke(f"{H}/position", (4, 1), 100.5), E("value.outside-box", f"{H}/position", 1, [4])),
    "part of a unit": (drop("/units@massHubbleExponent"), E("units.incomplete", "/units@massHubbleExponent", 1)),
    "no time unit": (put(T, np.tile([8, 7, 7, 6, 6, 5, 5, 5], 3)), E("units.missing", "/units@timeUnitsInSI", 1)),
}
INDEX = {
    "past the end": (poke(COUNT, 2, 9), E("index.range", COUNT, 1, [2])),
    "negative count": (poke(COUNT, 1, -8), E("index.range", COUNT, 1, [1])),
    "negative start": (poke(FIRST, 0, -1), E("index.range", FIRST, 1, [0])),
    "sum overflows": (poke(COUNT, slice(None), 2**63 - 1), E("index.range", COUNT, 3, [0, 1, 2])),
    "huge unsigned count": (put(COUNT, np.array([8, 2**64 - 1, 8], "u8")), E("index.range", COUNT, 1, [1])),
    "overlap": (poke(COUNT, 0, 10), E("index.overlap", FIRST, 2, [8, 9])),
    "gap": (poke(COUNT, 1, 5), E("index.gap", FIRST, 3, [13, 14, 15])),
    "same forest id": (poke(f"{X}/forestIndex", 2, 101), E("index.duplicate-id", f"{X}/forestIndex", 1, [2])),
    "gap, and a bad mass": (both(poke(COUNT, 1, 7), poke(MASS, 0, -1)), "index.gap", E("value.range", MASS, 1, [0])),
    "gap, and a bad epoch": (both(poke(COUNT, 1, 7), poke(A, 0, -1)), "index.gap", E("value.range", A, 1, [0])),
    "wrong rows referred to": (
        both(references(), refer("/forests/forest102/nodeIndex", ID, slice(8, 15))),
        E("index.reference", "/forests/forest102/nodeIndex", 1),
    ),
    "wrong dataset referred to": (
        both(references(), refer("/forests/forest102/nodeIndex", HOST, slice(8, 16))),
        E("index.reference", "/forests/forest102/nodeIndex", 1),
    ),
    "dead reference": (
        both(references(), unfilled("/forests/forest101/position")),
        E("index.reference", "/forests/forest101/position", 1),
    ),
    "all references wrong": (
        both(
            references(),
            *(
                refer(f"/forests/forest{n}/{name}", f"{H}/{name}", slice(1, 2))
                for n in (101, 102, 103)
                for name in ("nodeIndex", "hostIndex", "position")
            ),
        ),
        *(E("index.reference", None, 3) for _ in range(3)),
    ),
    "slices without counts": (
        both(PARTICLES, drop(f"{H}/particleIndexCount")),
        E("layout.recommended", f"{H}/particleIndexCount"),
    ),
    "mixed numbering": (references((101, 102, 3)), E("index.reference", "/forests/forest3"), "layout.missing"),
    "partial alias": (
        both(move(DESCENDANT, f"{H}/descendentIndex"), refer(DESCENDANT, f"{H}/descendentIndex", slice(3))),
        E("index.reference", DESCENDANT, 1),
    ),
    "particles past the end": (
        both(PARTICLES, poke(f"{H}/particleIndexCount", 3, 2)),
        E("index.range", f"{H}/particleIndexCount", 1, [3]),
    ),
    "scattered particle": (
        both(PARTICLES, poke("/particles/particleID", 5, 7)),
        E("index.scattered", "/particles/particleID", 1, [5]),
    ),
    "particles without epoch": (
        both(PARTICLES, drop("/particles/redshift")),
        E("layout.missing", "/particles/expansionFactor"),
    ),
    "particle epochs differ": (
        both(PARTICLES, put("/particles/expansionFactor", [1 / 3, 0.5, 1, 0.5, 1, 0.9])),
        E("tree.epoch-mismatch", "/particles/redshift", 1, [5]),
    ),
}
TREES = {
    "same id": (poke(ID, 6, 1006), E("tree.duplicate-id", ID, 1, [6])),
    "same id on a branch": (poke(ID, 3, 1006), E("tree.duplicate-id", ID, 1, [5])),
    "same id across open forests": (
        both(CROSSING, poke(ID, 15, 1008), poke(HOST, 15, 1008)),
        E("tree.duplicate-id", ID, 1, [15]),
    ),
    "missing descendant": (poke(DESCENDANT, [5, 23], 9999), E("tree.descendant-missing", DESCENDANT, 2, [5, 23])),
    "descendant -2": (poke(DESCENDANT, 0, -2), E("tree.descendant-missing", DESCENDANT, 1, [0])),
    "unsigned -1": (remake(DESCENDANT, as_type("u8")), E("tree.descendant-missing", DESCENDANT, 3, [0, 8, 16])),
    "off by one above 2^53": (
        both(ids_from(lambda ids: 2**60 + 2 * ids), poke(DESCENDANT, 1, 2**60 + 2003)),
        E("tree.descendant-missing", DESCENDANT, 1, [1]),
    ),
    "missing host": (poke(HOST, 2, 9999), E("tree.host-missing", HOST, 1, [2])),
    "host -1": (poke(HOST, 0, -1), E("tree.host-missing", HOST, 1, [0])),
    "descendant crosses": (poke(DESCENDANT, 1, 1009), E("tree.crosses-forest", DESCENDANT, 1, [1])),
    "host crosses": (poke(HOST, 2, 1010), E("tree.crosses-forest", HOST, 1, [2])),
    "crosses by default": (
        both(drop(f"{H}@forestsAreSelfContained"), poke(DESCENDANT, 1, 1009)),
        E("tree.crosses-forest", DESCENDANT, 1, [1]),
    ),
    "same epoch": (poke(DESCENDANT, 5, 1007), E("tree.time-order", DESCENDANT, 1, [5])),
    "loop": (poke(DESCENDANT, 0, 1006), E("tree.time-order", DESCENDANT, 1, [0])),
    "earlier by redshift": (
        both(redshifts, drop(A), poke(DESCENDANT, 8, 1010)),
        E("tree.time-order", DESCENDANT, 1, [8]),
    ),
    "earlier by time alone": (both(times, poke(T, 5, 13.0)), E("tree.time-order", DESCENDANT, 1, [5])),
    "loop with no epoch": (
        both(drop(A), poke(DESCENDANT, 0, 1004)),
        "layout.missing",
        E("tree.cycle", DESCENDANT, 3, [0, 1, 3]),
    ),
    "host loop": (poke(HOST, 1, 1003), E("tree.host-cycle", HOST, 2, [1, 2])),
    "host at another time": (poke(HOST, 5, 1004), E("tree.host-time", HOST, 1, [5])),
    "epochs differ": (both(redshifts, poke(Z, 4, 0.1)), E("tree.epoch-mismatch", Z, 1, [4])),
    "subhalos denied": (put(f"{H}@treesHaveSubhalos", 0), E("tree.subhalo-flag", HOST, 6, [2, 4, 10, 12, 18])),
}
NORMAL = {
    "the example": both(),
    "forests in any order": both(*(remake(f"{X}/{name}", np.flip) for name in ("firstNode", "forestIndex"))),
    "an empty forest": both(
        put(FIRST, [0, 8, -1, 16]), put(COUNT, [8, 8, 0, 8]), put(f"{X}/forestIndex", [1, 2, 3, 4])
    ),
    "no forests": (emptied, E("file.empty", H)),
    "many roots": poke(DESCENDANT, [2, 6], -1),
    "ids reused by each forest": ids_from(lambda ids: (ids - 1001) % 8),
    "links cross where allowed": both(CROSSING, poke(DESCENDANT, 1, 1009)),
    "nested subhalos": poke(HOST, [6, 7], [1006, 1007]),
    "heavy subhalo": poke(MASS, 2, 1e6),
    "skipped snapshot": poke(DESCENDANT, 5, 1001),
    "zero spin": put(f"{H}/spin", np.zeros(24)),
    "vector spin": put(f"{H}/angularMomentum", np.ones((24, 3))),
    "clone": both(poke(A, 5, 0.5 * (1 - 1e-9)), poke(HOST, 5, 1004)),
    "clone too fine for float32 redshifts": both(poke(A, 5, 0.5 * (1 - 1e-9)), redshifts, remake(Z, as_type("f4"))),
    "all three epochs": both(redshifts, times),
    "alias for descendentIndex": both(
        move(DESCENDANT, f"{H}/descendentIndex"), refer(DESCENDANT, f"{H}/descendentIndex", slice(None))
    ),
    "references by id": references(),
    "references by position": references((1, 2, 3)),
    "particles": PARTICLES,
    "particles, other spelling": both(
        PARTICLES,
        move(f"{H}/particleIndexStart", f"{H}/particleStart"),
        move(f"{H}/particleIndexCount", f"{H}/particleCount"),
    ),
    "slices without particles": both(PARTICLES, drop("/particles")),
    "a number of particles": both(PARTICLES, drop(f"{H}/particleIndexStart")),
    "on the edge of the box": both(
        put("/simulation@boxSize", 100.3), poke(f"{H}/position", 0, 100.3), remake(f"{H}/position", as_type("f4"))
    ),
    "outside an open box": both(put(f"{H}@positionsArePeriodic", 0), poke(f"{H}/position", 0, -5)),
    "empty text": put("/groupFinder@code", ""),
    "descriptive near miss": put("/simulation@errTolIntAccuracy", 0.02),
    "extra values are not read": put(f"{H}/colour", [np.nan] * 24),
    "unsigned ids beside signed links": both(remake(ID, as_type("u8")), remake(HOST, as_type("u2"))),
}


@cases(LAYOUT | VALUES | INDEX | TREES | NORMAL)
def test_one_change(make, change, expected):
    assert_findings(validate(make("galacticus", change)), *expected)


def test_ids_up_to_the_largest_unsigned(make):
    def change(file):
        ids = np.uint64(2**64 - 1) - np.arange(24, dtype="u8")
        both(put(ID, ids), put(HOST, ids), put(DESCENDANT, np.full(24, -1)), poke(DESCENDANT, 1, -2))(file)

    assert_findings(validate(make("galacticus", change)), E("tree.descendant-missing", DESCENDANT, 1, [1]))


def test_an_example_names_its_forest_and_ids_as_text(make):
    [finding] = validate(make("galacticus", poke(HOST, 10, 77))).findings
    assert finding.examples == [{"path": HOST, "row": 10, "forest": "102", "nodeIndex": "1011", "hostIndex": "77"}]


@pytest.mark.parametrize(
    ("change", "skipped", "passed"),
    [
        (poke(COUNT, 1, 5), "tree.descendant-missing", "value.range"),
        (remake(HOST, without_last_row), "tree.host-missing", "tree.descendant-missing"),
        (drop("/simulation@boxSize"), "value.outside-box", "tree.time-order"),
    ],
)
def test_only_the_checks_that_need_a_broken_part_are_skipped(make, change, skipped, passed):
    report = validate(make("galacticus", change))
    assert skipped in [each.rule for each in report.skipped]
    assert skipped not in report.passed
    assert passed in report.passed


def test_a_near_miss_is_pointed_to(make):
    [finding] = validate(make("galacticus", move(ID, f"{H}/NodeIndex"))).findings
    assert (finding.rule, "NodeIndex" in finding.hint) == ("layout.missing", True)


def test_a_chain_of_a_million_hosts(make):
    def change(file):
        ids = np.arange(1_000_000)
        drop(MASS, f"{H}/position", f"{H}/velocity")(file)
        both(put(ID, ids), put(HOST, np.roll(ids, 1)), put(DESCENDANT, ids * 0 - 1), put(A, ids * 0 + 1))(file)
        both(put(FIRST, [0]), put(COUNT, [len(ids)]), put(f"{X}/forestIndex", [1]))(file)

    assert_findings(validate(make("galacticus", change)), "layout.recommended", E("tree.host-cycle", HOST, 10**6))
    assert validate(make("galacticus", change, poke(HOST, 0, 0))).ok
