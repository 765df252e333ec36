"""Many parts of one simulation, to measure --set on."""

from pathlib import Path

import h5py
import numpy as np

from . import files


def galacticus_parts(folder, parts=1000, nodes=10_000):
    """Parts of `nodes` nodes each. They share the shapes of their trees, but no id and no position."""
    folder = Path(folder)
    folder.mkdir()
    forests = max(1, nodes // 333)
    first = folder / "trees.0.hdf5"
    files.galacticus(first, nodes, forests)
    template = first.read_bytes()
    for number in range(1, parts):
        path = folder / f"trees.{number}.hdf5"
        path.write_bytes(template)
        with h5py.File(path, "r+") as file:
            file["forestIndex/forestIndex"][...] += number * forests
            halos = file["forestHalos"]
            halos["position"][...] = np.random.default_rng(number).uniform(0, 100, (nodes, 3))
            for name in ("nodeIndex", "descendantIndex", "hostIndex"):
                ids = halos[name][()]
                halos[name][...] = np.where(ids < 0, ids, ids ^ number)


def lone_halos(folder, forests, parts=3):
    """Parts in which each forest is one node."""
    folder.mkdir()
    each = forests // parts
    for number in range(parts):
        path = folder / f"trees.{number}.hdf5"
        files.galacticus(path, each, each)
        with h5py.File(path, "r+") as file:
            file["forestIndex/forestIndex"][...] += number * each
            file["forestHalos/position"][...] = np.random.default_rng(number).uniform(0, 100, (each, 3))
