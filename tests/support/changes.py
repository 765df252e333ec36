"""Ways to change one thing in an open file. In a path, an attribute follows '@'."""

import h5py
import numpy as np
import pytest


def changed(path, *changes):
    """Make some changes to a file, and return its path."""
    with h5py.File(path, "r+") as file:
        for change in changes:
            change(file)
    return path


def put(path, value, **storage):
    """Create or replace a dataset or an attribute."""

    def change(file):
        owner, at, attribute = path.partition("@")
        if at:
            (file[owner] if owner in file else file.create_group(owner)).attrs[attribute] = value
            return
        if file.get(path, getlink=True) is not None:
            del file[path]
        if storage:
            file.create_dataset(path, data=value, **storage)
        else:
            file[path] = value

    return change


def poke(path, rows, value):
    return lambda file: file[path].__setitem__(rows, value)


def remake(path, function):
    return lambda file: put(path, function(file[path][()]))(file)


def drop(*paths):
    def change(file):
        for path in paths:
            owner, at, attribute = path.partition("@")
            del (file[owner].attrs if at else file)[attribute if at else path]

    return change


def move(path, new):
    def change(file):
        owner, at, attribute = path.partition("@")
        if at:
            put(new, file[owner].attrs[attribute])(file)
            drop(path)(file)
        else:
            file.move(path, new)

    return change


def group(path):
    """Create an empty group, in the place of whatever is there."""

    def change(file):
        if path in file:
            del file[path]
        file.create_group(path)

    return change


def unfilled(path, **storage):
    """Replace a dataset by one that is created and never written."""

    def change(file):
        like = {"shape": file[path].shape, "dtype": file[path].dtype}
        del file[path]
        file.create_dataset(path, **(like | storage))

    return change


def both(*changes):
    return lambda file: [change(file) for change in changes]


def without_last_row(values):
    return values[:-1]


def datasets(file):
    names = []
    file.visititems(lambda name, member: names.append(name) if isinstance(member, h5py.Dataset) else None)
    return names


def as_type(dtype):
    return lambda values: np.asarray(values).astype(dtype)


def cases(table):
    """Parametrize a test by a table of name: (change, what is expected...)."""
    rows = [row if isinstance(row, tuple) else (row,) for row in table.values()]
    return pytest.mark.parametrize(("change", "expected"), [(row[0], row[1:]) for row in rows], ids=list(table))
