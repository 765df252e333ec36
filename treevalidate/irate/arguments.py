"""IRATE's functions take a file either by its name or as an open h5py.File."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import h5py

FileName: TypeAlias = str | bytes | os.PathLike[str]
FileOrName: TypeAlias = FileName | h5py.File


def file_name(given: FileOrName) -> str:
    if isinstance(given, h5py.File):
        if not given:
            raise ValueError("the h5py.File is closed")
        return str(given.filename)
    if not isinstance(given, str | bytes | os.PathLike):
        raise TypeError(f"expected the name of a file or an h5py.File, not {type(given).__name__}")
    return os.fsdecode(given)


@contextmanager
def opened(given: FileOrName, mode: str) -> Iterator[h5py.File]:
    """A file that was given open stays open."""
    name = file_name(given)
    if not isinstance(given, h5py.File):
        with h5py.File(name, mode) as file:
            yield file
    elif mode != "r" and given.mode == "r":
        raise OSError(f"{name} is open only for reading")
    else:
        yield given
