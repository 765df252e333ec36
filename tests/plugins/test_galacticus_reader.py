import numpy as np

from tests.support.changes import as_type, both, cases, drop, move, poke, put, remake
from tests.support.galacticus import CROSSING, DESCENDANT, HOST, ID, MASS, TIME_UNIT, H
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

NEEDED = ("/cosmology", "/units", f"{H}@haloMassesIncludeSubhalos", HOST, MASS)
WEIGHT = "/forestIndex/forestWeight"


def without_unit(quantity):
    return drop(*(f"/units@{quantity}{part}" for part in ("UnitsInSI", "HubbleExponent", "ScaleFactorExponent")))


@cases(
    {
        "sound": both(),
        **{path: (drop(path), E("reader.missing", path, 1), "layout.recommended") for path in NEEDED},
        "descendent": (
            move(DESCENDANT, f"{H}/descendentIndex"),
            E("reader.spelling", f"{H}/descendentIndex"),
            "layout.variant",
        ),
        "open forests": (CROSSING, E("reader.self-contained", f"{H}@forestsAreSelfContained")),
        "no box": (drop("/simulation@boxSize"), E("reader.weight", WEIGHT)),
        "no simulation": (drop("/simulation"), E("reader.default-weight", WEIGHT)),
        "weights for a box": both(drop("/simulation@boxSize"), put(WEIGHT, [1.0, 1, 1])),
        **{
            f"no {each} unit": (without_unit(each), E("reader.units", f"/units@{each}UnitsInSI"), "units.missing")
            for each in ("mass", "length", "velocity")
        },
        "comoving time": (TIME_UNIT, E("reader.units", "/units@timeScaleFactorExponent")),
        "zero mass": (poke(MASS, 3, 0), E("reader.zero-mass", MASS, 1, [3])),
        "negative id": (
            both(poke(ID, 7, -5), poke(HOST, 7, -5)),
            E("reader.negative-id", ID, 1, [7]),
        ),
        "NaN spin": (
            put(f"{H}/spin", [np.nan] + [0] * 23),
            E("reader.not-finite", f"{H}/spin", 1, [0]),
        ),
        "merging twins": (poke(f"{H}/position", slice(13, 15), 5), E("reader.coincident", f"{H}/position", 1, [14])),
        "twins that do not merge": poke(f"{H}/position", slice(7, 10), 5),
        "twins of which one lives on as a subhalo": (
            poke(f"{H}/position", slice(6, 8), 5),
            E("reader.coincident", f"{H}/position", 1, [7]),
        ),
        "weights of the other version": (
            put("/forestIndex/treeWeight", [1.0, 1, 1]),
            E("reader.spelling", "/forestIndex/treeWeight"),
            "layout.misspelt",
        ),
        "an id that int64 cannot hold": (
            both(*(remake(path, as_type("u8")) for path in (ID, HOST)), poke(ID, 7, 2**63), poke(HOST, 7, 2**63)),
            E("reader.huge-id", ID, 1, [7]),
        ),
        "no positions": drop(f"{H}/position"),
    }
)
def test_one_change(make, change, expected):
    assert_findings(validate(make("galacticus", change), type="galacticus-reader"), *expected)


def test_another_format_does_not_pass(make):
    assert validate(make("mega"), type="galacticus-reader").status == "invalid"


def test_real_files_pass_unless_they_have_the_old_spelling(samples):
    for path in (samples / "galacticus").glob("*.hdf5"):
        hints = [
            each.hint for each in validate(path, type="galacticus-reader").findings if each.rule == "reader.spelling"
        ]
        assert hints == ["Rename descendentIndex to descendantIndex."] * ("old-spelling" in path.name)
        assert validate(path, type="galacticus-reader").ok == (not hints and "bug" not in path.name)
