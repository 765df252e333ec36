"""A large file to mend, and what mending is compared with. Run as `python mending.py FILE NEW` for the plain copy."""

import os
import sys

import h5py
import numpy as np

FAULTS = ("spelling", "marker", "rounded", "offsets", "transposed", "linked")


def faulty_galacticus(path, nodes, forests, faults=("spelling", "marker", "offsets"), **storage):
    """With "linked", rows have to move."""
    from tests.benchmarks.files import galacticus

    galacticus(path, nodes, forests, **storage)
    with h5py.File(path, "r+") as file:
        halos, index = file["forestHalos"], file["forestIndex"]
        links = halos["descendantIndex"][()]
        if "linked" in faults:
            # A node of the last forest that has any links gets a root of the first as its descendant.
            first_root = np.flatnonzero(links == -1)[0]
            links[np.flatnonzero(links != -1)[-1]] = halos["nodeIndex"][first_root]
        if "rounded" in faults:
            links = links.astype(float).astype(np.int64)
        halos["descendantIndex"][...] = np.where(links == -1, 0, links) if "marker" in faults else links
        if "offsets" in faults:
            index["firstNode"][...] += 1
        if "transposed" in faults:
            positions = halos["position"][()].T
            del halos["position"]
            halos.create_dataset("position", data=positions, **storage)
        if "spelling" in faults:
            halos.move("descendantIndex", "descendentIndex")


def copy(path, new):
    """Every group and dataset, by h5py's own copy. Like a mended file, it is on the disk in the end."""
    with h5py.File(path, "r") as original, h5py.File(new, "w-") as file:
        file.attrs.update(original.attrs)
        for name in original:
            original.copy(name, file)
    with open(new, "r+b") as stream:
        os.fsync(stream.fileno())


if __name__ == "__main__":
    copy(*sys.argv[1:])
