"""Random changes of structure and of values never crash a check or a reporter."""

import importlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import galacticus, irate
from tests.support.changes import both, drop, group, put
from tests.support.py_galaxies import write as write_py_galaxies
from treevalidate.engine.check import check_file
from treevalidate.options import Options
from treevalidate.reporters import FORMATS
from treevalidate.testing import sound_file

# Everything optional is put in, so that it can be changed too.
ADDITIONS = {
    "galacticus": both(galacticus.PARTICLES, galacticus.references(), galacticus.redshifts),
    "irate": both(irate.HALO_PARTICLES, irate.GALAXIES, put("/MergerTrees@HaloCatalogName", "HaloCatalog")),
    "mega": put("/0/graph_halo_ids", range(6)),
    **dict.fromkeys(("py-galaxies", "gadget4", "sublink", "consistent-trees", "lhalotree"), both()),
    **dict.fromkeys(("treefrog", "ytree"), both()),
    # Without these, two changes could leave nothing to change.
    "haccytrees": both(*(put(f"/@note{number}", number) for number in range(3))),
}
EXTREMES = [-1, 0, 1, 2**30, 2**62, 2**63 - 1, -(2**63)]
VALUES = [
    *EXTREMES,
    *(
        0.5,
        np.nan,
        -np.inf,
        1e308,
        5e-324,
        np.uint64(2**64 - 1),
        True,
        1j,
        "text",
        np.bytes_(b"\xe9"),
        h5py.Empty("f8"),
    ),
    *([], [1, 2], ["a", "b"], np.ones((3, 0)), np.ones((2, 2, 2)), np.zeros(3, "i4,f4")),
]
RESHAPES = [
    *(np.transpose, np.flip, np.ravel, np.zeros_like, np.negative),
    *(lambda v: v[:-1], lambda v: v[:0], lambda v: v[:, None], lambda v: np.concatenate([v, v]), lambda v: v + 1),
    *(lambda v, kind=kind: v.astype(kind) for kind in ("f2", "f4", "i1", "u1", "u8", "S4", "?", "c8")),
]


def places(file):
    found = [f"/@{name}" for name in file.attrs]
    file.visititems(lambda name, member: found.extend([f"/{name}", *(f"/{name}@{each}" for each in member.attrs)]))
    return found


def change_one(file, random):
    path = random.choice(places(file))
    choice = random.random()
    member = None if "@" in path else file[path]
    if (
        isinstance(member, h5py.Dataset)
        and member.shape
        and member.size
        and member.dtype.kind in "iuf"
        and choice < 0.8
    ):
        with np.errstate(all="ignore"):
            values = member[()]
            if choice < 0.4:
                values = random.choice(RESHAPES)(values)
            else:
                values = values.astype(random.choice([values.dtype, "u8"]))
                values[random.randrange(len(values))] = np.array(random.choice(EXTREMES)).astype(values.dtype)
        put(path, values)(file)
    else:
        changes = [drop(path), put(path, random.choice(VALUES))]
        links = [put(path, h5py.SoftLink(random.choice(places(file)))), group(path)]
        random.choice(changes if member is None else changes + links)(file)


READERS = {kind: (kind, "sage-reader") for kind in ("lhalotree", "gadget4", "consistent-trees", "treefrog")}
READERS["galacticus"] = ("galacticus-reader",)


@pytest.mark.parametrize("kind", ADDITIONS)
@settings(max_examples=60)
@given(random=st.randoms(use_true_random=True))
def test_nothing_crashes(kind, random):
    path = write_py_galaxies("x.h5") if kind == "py-galaxies" else sound_file(kind, "x.h5")
    with h5py.File(path, "r+") as file:
        ADDITIONS[kind](file)
        for _ in range(random.randint(1, 4)):
            change_one(file, random)
    options = Options(
        types=READERS.get(kind, (kind,)),
        ignore=random.choice([(), (), ("layout",), ("index", "value"), ("tree.time-order", "tree.duplicate-id")]),
        cosmology=True,
        structure=True,
        block_rows=random.choice([2, 1000]),
    )
    report = check_file(path, "x.h5", options).report
    assert not [each.message for each in report.findings if each.rule == "check.crashed"]
    assert all(importlib.import_module(f"treevalidate.reporters.{each}").render([report]) for each in FORMATS)
