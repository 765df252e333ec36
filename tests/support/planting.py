"""Plant a mendable fault in a sound file."""

import shutil

import h5py


def planted(source, name, changes):
    with h5py.File(shutil.copy(source, name), "r+") as file:
        for change in changes:
            change(file)
    return name
