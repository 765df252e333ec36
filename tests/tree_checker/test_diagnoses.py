"""Each mistake gets its diagnosis, and a fault that only resembles it gets none."""

import numpy as np
import pytest

from tests.support.changes import as_type, both, drop, poke, put, remake, without_last_row
from tests.support.galacticus import COUNT, DESCENDANT, FIRST, HOST, ID, MASS, A, H, Z, ids_from, redshifts
from treevalidate import validate

POSITION = f"{H}/position"
HUGE, LARGE = ids_from(lambda ids: 2**56 + 1001 * ids), ids_from(lambda ids: 2**26 + 1001 * ids)
DENSE = ids_from(lambda ids: 2**56 + 4 * (ids - 1000))
WIDE = ids_from(lambda ids: 2**33 + 2**31 + 1001 * ids)


def through(dtype):
    return lambda values: values.astype(dtype).astype(np.int64)


def links(function, path=DESCENDANT):
    return remake(path, lambda values: np.where(values == -1, -1, function(values)))


def replaced(path, old, new):
    return lambda file: put(path, np.where(file[path][()] == old(file), new(file), file[path][()]))(file)


def own_id(file):
    return file[ID][()]


# The words of the diagnosis, a change that shows the mistake, and a like change that does not.
MISTAKES = {
    "links through float64": (
        "float64",
        both(HUGE, remake(DESCENDANT, through("f8"))),
        both(HUGE, poke(DESCENDANT, 1, 2**57)),
    ),
    "links through float32": (
        "float32",
        both(LARGE, remake(DESCENDANT, through("f4"))),
        both(LARGE, poke(DESCENDANT, 1, 2**27)),
    ),
    "ids through float64": ("float64", both(HUGE, remake(ID, through("f8"))), both(HUGE, links(lambda ids: ids + 500))),
    "all through float64": (
        "float64",
        ids_from(lambda ids: through("f8")(2**54 + ids)),
        both(HUGE, poke(ID, [5, 6], 2**60)),
    ),
    "links wrapped": ("32-bit", both(WIDE, remake(DESCENDANT, as_type("i4"))), both(WIDE, poke(DESCENDANT, 1, -77))),
    "all wrapped": ("32-bit", ids_from(lambda ids: (2**31 + ids).astype("i4")), ids_from(lambda ids: -ids)),
    "unsigned": ("unsigned", remake(DESCENDANT, as_type("u4")), poke(DESCENDANT, 0, 2**32 - 2)),
    "0 for none": (
        "'no descendant'",
        replaced(DESCENDANT, lambda _: -1, lambda _: 0),
        poke(DESCENDANT, [0, 8], [0, 5]),
    ),
    "own id for none": ("own id", replaced(DESCENDANT, lambda _: -1, own_id), poke(DESCENDANT, 0, 1002)),
    "-1 for self": ("hosts itself", replaced(HOST, own_id, lambda _: -1), poke(HOST, 2, 5)),
    "rows of the file": ("row number in the file", links(lambda ids: ids - 1001), links(lambda ids: 1024 - ids)),
    "rows of the forest": (
        "row number in its own tree, counted from 1",
        links(lambda ids: (ids - 1001) % 8 + 1),
        poke(DESCENDANT, 3, 1),
    ),
    "rows for hosts": ("row number", links(lambda ids: ids - 1001, HOST), links(lambda ids: 1024 - ids, HOST)),
    "dense ids through float64": (
        "float64",
        both(DENSE, remake(DESCENDANT, through("f8"))),
        both(DENSE, poke(DESCENDANT, 0, 2**56 + 32)),
    ),
    "rows that pass for ids": (
        "row number",
        both(ids_from(lambda ids: ids - 1000), links(lambda ids: ids - 1)),
        both(ids_from(lambda ids: ids - 1000), poke(DESCENDANT, [3, 4, 5], 20)),
    ),
    "one root with 0": ("'no descendant'", poke(DESCENDANT, 8, 0), poke(DESCENDANT, 9, 0)),
    "lookback time": (
        "lookback",
        both(remake(A, lambda a: 2 - a), lambda file: file.move(A, f"{H}/time")),
        both(put(DESCENDANT, [1002, 1004, 1005, 1006, 1008] + [-1] * 19), lambda file: file.move(A, f"{H}/time")),
    ),
    "from 1": ("count from 0", remake(FIRST, lambda starts: starts + 1), poke(COUNT, 2, 9)),
    "transposed": ("Fortran", remake(POSITION, np.transpose), remake(POSITION, lambda values: values[:, :2])),
    "cut short": ("23 of 24", remake(MASS, without_last_row), remake(MASS, lambda values: [*values, 1])),
    "one forest": ("Forests 101 and 103", poke(DESCENDANT, 1, 1017), poke(DESCENDANT, 1, 5000)),
    "redshift as expansion factor": ("like redshifts", remake(A, lambda a: 1 / a - 0.9), poke(DESCENDANT, 0, 1002)),
    "expansion factor as redshift": (
        "like expansion factors",
        lambda file: file.move(A, Z),
        both(redshifts, drop(A), remake(Z, lambda z: 9 - z)),
    ),
    "both swapped": (
        "swapped",
        both(poke(A, [0, 8, 16], 0.9), redshifts, lambda file: (file.move(A, "x"), file.move(Z, A), file.move("x", Z))),
        both(redshifts, poke(Z, 3, 5)),
    ),
    "kpc": ("kpc", remake(POSITION, lambda values: values * 1000), poke(POSITION, 3, 5000)),
    "h of 70": ("H0/100 = 0.7", put("/cosmology@HubbleParam", 70), put("/cosmology@HubbleParam", 3)),
    "uninitialised": ("Uninitialised", poke(MASS, [4, 5], [6.9e-310, 0]), poke(MASS, 4, 0)),
}


@pytest.mark.parametrize(("words", "mistake", "lookalike"), MISTAKES.values(), ids=list(MISTAKES))
def test_diagnosis(make, words, mistake, lookalike):
    assert any(words in (each.hint or "") for each in validate(make("galacticus", mistake)).findings)
    findings = validate(make("galacticus", lookalike)).findings
    assert findings
    assert not any(words in (each.hint or "") for each in findings)


@pytest.mark.parametrize(
    ("kind", "words", "mistake"),
    [
        ("irate", "unsigned", remake("/MergerTrees/DescendentID", as_type("u8"))),
        ("irate", "Trees 1 and 2", poke("/MergerTrees/DescendentID", 1, 32)),
        ("irate", "row number in its own tree", put("/MergerTrees/DescendentID", [-1, 0, 0, 1, 1, -1, 0, 0, 1, 2])),
        ("irate", "like row numbers", remake("/MergerTrees/HaloID", lambda ids: ids % 10 - 1)),
        (
            "irate",
            "redshift stored as",
            both(
                *(
                    both(drop(f"/Snapshot0000{n}@ScaleFactor"), put(f"/Snapshot0000{n}@Redshift", n / 3))
                    for n in (1, 2, 3)
                )
            ),
        ),
        ("mega", "one too high", remake("/0/direct_prog_ids", lambda ids: ids + 1)),
        ("mega", "one too high", remake("/0/host_halos", lambda ids: ids + 1)),
        ("mega", "one too high", remake("/0/direct_desc_ids", lambda ids: ids + 1)),
        ("mega", "one too high", remake("/0/generation_start_index", lambda starts: starts + 1)),
    ],
)
def test_other_formats(make, kind, words, mistake):
    assert any(words in (each.hint or "") for each in validate(make(kind, mistake)).findings)
