"""The files that one check has open: the one asked for, and those that it links to."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import IO, TypeAlias, cast

import h5py

from ..faults import Fault, FaultError
from .damage import HDF5_ERRORS
from .opening import open_by_name, open_stream

Input: TypeAlias = str | bytes | os.PathLike[str] | h5py.File | IO[bytes]

_MOST_OPEN = 32


@dataclass(frozen=True)
class Source:
    """A file, in a form that another process can open again. A stream has no name."""

    name: str | None
    real_name: str | None = None
    size: int | None = None

    @classmethod
    def at(cls, name: str) -> "Source":
        # Not abspath, which would fold "link/.." as text.
        absolute = name if os.path.isabs(name) else os.path.join(os.getcwd(), name)
        return cls(absolute, os.path.realpath(name), os.path.getsize(name))

    def locate(self, target: str, path: str, variable: str) -> "Source | None":
        """Find a file that this one names, as HDF5 would, but never in the working folder."""
        if self.name is None or self.real_name is None:
            raise FaultError(
                Fault(
                    "file.unreadable",
                    path,
                    "the data is in {target}, which cannot be found from a file object without a name",
                    "Pass the file's path.",
                    {"target": target},
                )
            )
        beside = os.path.dirname(self.name)
        prefixes = [each.replace("${ORIGIN}", beside) for each in os.environ.get(variable, "").split(os.pathsep)]
        folders = [*filter(None, prefixes), beside, os.path.dirname(self.real_name)]
        relative = os.path.basename(target) if os.path.isabs(target) else target
        candidates = [target] * os.path.isabs(target) + [os.path.join(each, relative) for each in folders]
        for candidate in candidates:
            if os.path.isfile(candidate):
                open_files().linked.add(os.path.realpath(candidate))
                return Source.at(candidate)
        return None


class Files:
    def __init__(self) -> None:
        self.linked: set[str] = set()
        # Whether other processes see the same content under the same names.
        self.shareable = True
        self._main: dict[Source, h5py.File] = {}
        self._owned: list[h5py.File] = []
        self._others: dict[Source, h5py.File] = {}

    def open_main(self, given: Input) -> Source:
        if isinstance(given, h5py.File):
            if not given:
                raise FaultError(Fault("file.unreadable", "/", "the h5py.File is closed"))
            name = _name_of_open_file(given)
            source, file = Source(None) if name is None else Source.at(name), given
            self.shareable = False
        else:
            name = os.fsdecode(given) if isinstance(given, str | bytes | os.PathLike) else _name_on_disk(given)
            file = open_stream(cast(IO[bytes], given)) if name is None else open_by_name(name)
            self._owned.append(file)
            source = Source(None) if name is None else Source.at(name)
            self.shareable = name is not None and file.mode == "r"
        self._main[source] = file
        return source

    def get(self, source: Source) -> h5py.File:
        if source in self._main:
            return self._main[source]
        if source not in self._others:
            assert source.name is not None
            if len(self._others) >= _MOST_OPEN:
                # HDF5 closes the file once nothing in it is open.
                del self._others[next(iter(self._others))]
            self._others[source] = open_by_name(source.name)
        return self._others[source]

    def close(self) -> None:
        for file in (*self._owned, *self._others.values()):
            with suppress(*HDF5_ERRORS):
                file.close()


def _name_of_open_file(file: h5py.File) -> str | None:
    names = [file.filename] * (file.driver != "fileobj")
    if file.driver == "sec2" and not os.path.isabs(file.filename):
        # The working folder may have changed since. Linux remembers the real path.
        names.insert(0, os.path.realpath(f"/proc/self/fd/{file.id.get_vfd_handle()}"))
    return next(filter(os.path.isfile, names), None)


def _name_on_disk(stream: IO[bytes]) -> str | None:
    """The name to reopen a stream by: from a stream, HDF5 silently gets links to other files wrong."""
    with suppress(OSError, AttributeError, ValueError, TypeError):
        name = os.fsdecode(stream.name)
        # A gzip stream has the name and descriptor of its packed file, which is not HDF5.
        if os.path.samestat(os.fstat(stream.fileno()), os.stat(name)) and h5py.is_hdf5(name):
            stream.flush()
            return name
    return None


_current: ContextVar[Files] = ContextVar("files")


def open_files() -> Files:
    return _current.get()


@contextmanager
def file_scope(beside: Files | None = None) -> Iterator[Files]:
    """Close what is opened inside. With `beside`, its main file is shared and stays open."""
    files = Files()
    if beside is not None:
        files.linked, files._main = beside.linked, beside._main
    token = _current.set(files)
    try:
        yield files
    finally:
        _current.reset(token)
        files.close()
