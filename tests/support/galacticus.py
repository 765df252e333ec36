"""The paths of a Galacticus file, and changes to it."""

import h5py
import numpy as np

from tests.support.changes import both, drop, move, put, remake

H, X = "/forestHalos", "/forestIndex"
ID, DESCENDANT, HOST = f"{H}/nodeIndex", f"{H}/descendantIndex", f"{H}/hostIndex"
A, Z, T, MASS = f"{H}/expansionFactor", f"{H}/redshift", f"{H}/time", f"{H}/nodeMass"
FIRST, COUNT = f"{X}/firstNode", f"{X}/numberOfNodes"
CROSSING = put(f"{H}@forestsAreSelfContained", 0)
TIME_UNIT = both(*(put(f"/units@time{part}", 1) for part in ("UnitsInSI", "HubbleExponent", "ScaleFactorExponent")))


def redshifts(file):
    file[Z] = 1 / file[A][()] - 1


def times(file):
    file[T] = 13.8 * file[A][()] ** 1.5
    TIME_UNIT(file)


VERSION_1 = both(
    drop("/@formatVersion"),
    move(f"{H}@forestsAreSelfContained", f"{H}@treesAreSelfContained"),
    move(f"{X}/forestIndex", f"{X}/treeIndex"),
    move(H, "/haloTrees"),
    move(X, "/treeIndex"),
)


def ids_from(function):
    def change(file):
        for path in (ID, DESCENDANT, HOST):
            remake(path, lambda ids: np.where(ids == -1, -1, function(ids)))(file)

    return change


PARTICLES = both(
    put("/particles/particleID", [7, 7, 7, 9, 9, 4]),
    put("/particles/redshift", [2.0, 1, 0, 1, 0, 0]),
    put("/particles/position", np.ones((6, 3))),
    put(f"{H}/particleIndexStart", [0, 0, 3, 5] + [-1] * 20),
    put(f"{H}/particleIndexCount", [3, 3, 2, 1] + [-1] * 19 + [99]),
)


def references(numbers=(101, 102, 103)):
    def change(file):
        for at, number in enumerate(numbers):
            for name in ("nodeIndex", "position"):
                refer(f"/forests/forest{number}/{name}", f"{H}/{name}", slice(8 * at, 8 * at + 8))(file)

    return change


def refer(path, target, rows):
    return lambda file: put(path, file[target].regionref[rows], dtype=h5py.regionref_dtype)(file)


def emptied(file):
    for dataset in [*file[H].values(), *file[X].values()]:
        remake(dataset.name, lambda values: values[:0])(file)
