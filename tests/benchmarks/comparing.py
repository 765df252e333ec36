"""A faithful conversion of a large Galacticus file, to measure --against on."""

import shutil

import h5py
import numpy as np


def reordered(source, path, nodes, *, columns=None):
    """The same halos with other ids, the forests and the rows of each in another order, and masses in float32.

    `columns` are the only ones to keep of the positions and velocities.
    """
    random = np.random.default_rng(1)
    shutil.copy(source, path)
    with h5py.File(path, "r+") as file:
        index, halos = file["forestIndex"], file["forestHalos"]
        sizes = index["numberOfNodes"][()]
        places = random.permutation(len(sizes))
        order = np.argsort(np.repeat(places, sizes) + random.random(nodes) / 2)
        sizes = sizes[np.argsort(places)]
        index["numberOfNodes"][...], index["firstNode"][...] = sizes, np.cumsum(sizes) - sizes
        for name in list(halos):
            values = halos[name][()][order]
            if name in ("position", "velocity") and columns is not None and name not in columns:
                del halos[name]
            elif name.endswith("Index"):
                halos[name][...] = np.where(values < 0, values, values ^ 12345)
            else:
                halos[name][...] = values.astype(np.float32) if name == "nodeMass" else values
