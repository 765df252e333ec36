"""The files that one check has open: the one asked for, and those that it links to."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias, cast

import h5py

from ..findings.faults import Fault, FaultError
from ..system.file_changes import Stamp, change_since, changed, stamp_of
from ..system.resources import open_file_limit
from .damage import HDF5_ERRORS, MACHINE
from .opening import BAD_NAME, cannot_open, open_by_name, open_stream

Input: TypeAlias = str | bytes | os.PathLike[str] | h5py.File | IO[bytes]

# Linked files are kept open up to this number, or this share of the limit on open files.
_MOST_OPEN, _SHARE_OF_THE_LIMIT = 32, 1 / 8


class Source(NamedTuple):
    """A file, in a form that another process can open again. A stream has no name."""

    name: str | None
    real_name: str | None = None
    # How it was when it was found. None if it was not there.
    stamp: Stamp | None = None

    @classmethod
    def at(cls, name: str) -> "Source":
        # Not abspath, which would fold "link/.." as text.
        absolute = name if os.path.isabs(name) else os.path.join(os.getcwd(), name)
        stamp = stamp_of(name)
        return cls(absolute, None if stamp is None else os.path.realpath(name), stamp)

    def beside(self, target: str) -> str | None:
        """For the target out/b.h5 of a link in out/a.h5, b.h5: its writer named it from the folder above."""
        *folders, name = Path(os.path.normpath(target)).parts or [""]
        folders = [each for each in folders if each != ".."]
        if self.name is None or not folders or os.path.isabs(target):
            return None
        own_folders = Path(os.path.normpath(self.name)).parent.parts
        return name if list(own_folders[-len(folders) :]) == folders else None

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
        if os.path.isabs(target):
            candidates = [target] + [os.path.join(each, os.path.basename(target)) for each in folders]
        else:
            candidates = [os.path.join(each, target) for each in folders]
        for candidate in candidates:
            found = Source.at(candidate)
            open_files().watched.add(found)
            if found.real_name is not None:
                open_files().linked.add(found.real_name)
                return found
        for candidate in candidates:
            _require_absent(candidate, target, path)
        return None


def _require_absent(candidate: str, target: str, path: str) -> None:
    """A file in a folder that is closed to us, or on a disk that does not answer, may well be there."""
    try:
        os.stat(candidate)
    except OSError as error:
        if error.errno not in BAD_NAME:
            raise in_linked_file(cannot_open(error), target, path) from None


def in_linked_file(error: FaultError, name: str, path: str) -> FaultError:
    """Report what is wrong with a linked file under the path of the link."""
    fault = error.fault
    # The key "linked" lets a fault count as a mere stray link, which a fault of the machine is not.
    key = "file" if fault.tag == MACHINE else "linked"
    fault.path = path
    fault.message = "in {" + key + "}, " + fault.message
    fault.details[key] = name
    return error


def first_change(sources: Iterable[Source]) -> tuple[str, str] | None:
    """The name of a file that is no longer as it was found, and what has happened to it."""
    for source in sorted(sources, key=lambda each: each.name or ""):
        how = None if source.name is None else change_since(source.stamp, source.name)
        if source.name is not None and how is not None:
            return source.name, how
    return None


class Files:
    """The files that one check has open."""

    def __init__(self) -> None:
        # The file that was asked for, if it has a name, and the real paths of those that it links to.
        self.main: Source | None = None
        self.linked: set[str] = set()
        # Every file that the verdict rests on, those that were looked for in vain included.
        self.watched: set[Source] = set()
        # The real paths of the files that the caller has open for writing. Reading one may flush it.
        self.writable: set[str | None] = set()
        # Whether other processes see the same content under the same names.
        self.shareable = True
        self.main_files: dict[Source, h5py.File] = {}
        self._owned: list[h5py.File] = []
        self._others: dict[Source, h5py.File] = {}

    def open_main(self, given: Input) -> Source:
        if isinstance(given, h5py.File):
            if not given:
                raise FaultError(Fault("file.unreadable", "/", "the h5py.File is closed"))
            source, file = self._watch_main(_name_of_open_file(given)), given
            self.shareable = False
        else:
            name = os.fsdecode(given) if isinstance(given, str | bytes | os.PathLike) else _name_on_disk(given)
            # The stamp comes first, so that no change can slip in between it and the opening.
            source = self._watch_main(name)
            file = open_stream(cast(IO[bytes], given)) if name is None else open_by_name(name)
            self._owned.append(file)
            self.shareable = name is not None and file.mode == "r"
        if file.mode != "r":
            self.writable.add(source.real_name)
        self.main_files[source] = file
        return source

    def _watch_main(self, name: str | None) -> Source:
        self.main = Source(None) if name is None else Source.at(name)
        self.watched.add(self.main)
        return self.main

    def change(self) -> Fault | None:
        """The finding if any file has changed since it was found."""
        if self.main is None:
            return None
        if self.main.real_name in self.writable:
            # HDF5 then opens the sources of virtual datasets for writing too.
            return None
        others = {each for each in self.watched if each.real_name not in self.writable}
        found = first_change([self.main]) or first_change(others)
        if found is None:
            return None
        name, how = found
        return changed(how, linked=None if name == self.main.name else name)

    def get(self, source: Source) -> h5py.File:
        if source in self.main_files:
            return self.main_files[source]
        if source not in self._others:
            assert source.name is not None
            if len(self._others) >= min(_MOST_OPEN, open_file_limit() * _SHARE_OF_THE_LIMIT):
                # HDF5 closes the file once nothing in it is open.
                del self._others[next(iter(self._others))]
            self._others[source] = open_by_name(source.name)
            if self._others[source].mode != "r":
                self.writable.add(source.real_name)
        return self._others[source]

    def close(self) -> None:
        for file in (*self._owned, *self._others.values()):
            with suppress(*HDF5_ERRORS):
                file.close()


def _name_of_open_file(file: h5py.File) -> str | None:
    if file.driver == "fileobj":
        return None
    names = [file.filename]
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
        files.linked, files.watched, files.writable = beside.linked, beside.watched, beside.writable
        files.main_files = beside.main_files
    token = _current.set(files)
    try:
        yield files
    finally:
        _current.reset(token)
        files.close()
