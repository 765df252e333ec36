"""Datasets whose storage is at fault."""

import h5py

from tests.support.changes import datasets, unfilled

MASS, IDS = "/forestHalos/nodeMass", "/forestHalos/nodeIndex"


def virtual(path, source_file, source, rows=24):
    def change(file):
        layout = h5py.VirtualLayout((rows,), "f8")
        layout[:24] = h5py.VirtualSource(source_file, source, (24,))
        if path in file:
            del file[path]
        file.create_virtual_dataset(path, layout)

    return change


def enormous(**storage):
    def change(file):
        for name in datasets(file["forestHalos"]):
            path = f"/forestHalos/{name}"
            unfilled(path, shape=(10**12, *file[path].shape[1:]), chunks=True, **storage)(file)

    return change
