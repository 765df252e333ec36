"""Which files the paths that a user gives stand for, and which of them get an entry in the report."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

from .findings.phrases import natural_order

# A part of a set may have its number last, as in forest.hdf5.0.
HDF5_NAME = re.compile(r"\.(h5|hdf5|hdf|he5)(\.[0-9]+)?$", re.IGNORECASE)
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The signature follows the user block, whose size is 0, 512, 1024, 2048 and so on.
_SMALLEST_USER_BLOCK = 512

if TYPE_CHECKING:
    from .engine.check import Outcome
    from .report import Report


class Exclusions(NamedTuple):
    """The files that the user left out of a search through folders."""

    patterns: Sequence[str] = ()
    # The config file that gave the patterns, if --exclude did not.
    config: Path | None = None

    def cover(self, name: str, folder: str | None) -> bool:
        """Whether to leave out a file that was found below a folder, or else was named itself."""
        if not self.patterns or (folder is None and self.config is not None):
            return False
        parts = PurePath(os.path.abspath(name)).parts
        # A pattern may match the file, or any folder on the way down to it.
        top = len(parts) - 1 if folder is None else len(PurePath(os.path.abspath(folder)).parts)
        places = [parts[:length] for length in range(top + 1, len(parts) + 1)]
        return any(_ends_with(place, self._parts_of(pattern)) for pattern in self.patterns for place in places)

    def _parts_of(self, pattern: str) -> tuple[str, ...]:
        if pattern.startswith(("./", "../")):
            import glob

            start = self.config.parent if self.config else os.curdir
            pattern = os.path.normpath(os.path.join(glob.escape(os.path.abspath(start)), pattern))
        return PurePath(pattern).parts or ("",)


def _ends_with(path: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    """Match name by name, from the right. `**` stands for any number of names."""
    if not pattern:
        return True
    if pattern[-1] == "**":
        return any(_ends_with(path[:length], pattern[:-1]) for length in range(len(path) + 1))
    return bool(path) and fnmatch(path[-1], pattern[-1]) and _ends_with(path[:-1], pattern[:-1])


def find_files(paths: Sequence[str], exclusions: Exclusions) -> tuple[dict[str, bool], list[str]]:
    """Each file once, with whether it was named itself and not found in a folder; and the excluded files."""
    files: dict[str, bool] = {}
    excluded: dict[str, None] = {}
    first_spelling: dict[str, str] = {}
    for path in paths:
        folder = path if os.path.isdir(path) else None
        for found in [path] if folder is None else _below(folder):
            name = first_spelling.setdefault(normal_name(found), found)
            if exclusions.cover(found, folder):
                excluded[name] = None
            else:
                files[name] = files.get(name, False) or folder is None
    return files, [name for name in excluded if name not in files]


def normal_name(path: str) -> str:
    """The same for all the ways to write one name in one folder."""
    return os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))


def is_hdf5(path: str | Path) -> bool:
    """Whether there is a file with HDF5's signature. The command's own process does not load HDF5 to ask."""
    if not os.path.isfile(path):
        return False
    size, offset = os.path.getsize(path), 0
    with open(path, "rb") as stream:
        while offset < size:
            stream.seek(offset)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
            offset = max(_SMALLEST_USER_BLOCK, 2 * offset)
    return False


def _below(folder: str) -> Iterator[str]:
    # A folder that cannot be listed is passed on as a file, so that it is reported.
    unlistable: list[OSError] = []
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=unlistable.append, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort(key=natural_order)
        for name in sorted(names, key=natural_order):
            if HDF5_NAME.search(name):
                yield os.path.join(parent, name)
    yield from (error.filename for error in unlistable)


class WaitingCopy(NamedTuple):
    """The mended copy of a file beside a header, until it is put in its place."""

    real_original: str
    path: str
    place: str

    def put_in_place(self) -> None:
        os.makedirs(os.path.dirname(self.place), exist_ok=True)
        os.replace(self.path, self.place)


class Checked(NamedTuple):
    """One file's report, with what decides whether it gets an entry."""

    report: "Report"
    # The real paths of the files that it links to.
    linked: set[str]
    # Whether it has to be reported even if another file links to it.
    must_show: bool
    # For the comparison of a set.
    notes: Any = None
    # With --fix: the real paths of the files that are in its copy whole.
    absorbed: frozenset[str] = frozenset()
    # With --fix: the copies of the files that it finds by name.
    waiting: Sequence[WaitingCopy] = ()

    @classmethod
    def of(cls, outcome: "Outcome") -> "Checked":
        return cls(outcome.report, outcome.linked, _must_show(outcome.report), outcome.notes)


def _must_show(report: "Report") -> bool:
    """A part has no type, or only lacks what a whole file has at its root. Any other error has to be shown."""
    errors = [each for each in report.findings if each.severity == "error"]
    if not errors:
        return report.type is not None
    at_root = [each.rule for each in errors if re.fullmatch("/@?[^/@]*", each.path)]
    return len(at_root) < len(errors) or not set(at_root) <= {"file.unknown-type", "layout.missing", "check.blocked"}


class Claims:
    """Where several of the files given are parts of one whole, the first that can be read stands for them all.

    Files go by their position among those given.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # For each file that another stands for, that other one.
        self.covered: dict[int, int] = {}

    def among(self, parts: Iterable[str]) -> set[int]:
        """Which of a whole's parts were given."""
        return {self._positions[place] for place in map(normal_name, parts) if place in self._positions}

    def grant(self, claimant: int, parts: Iterable[int]) -> None:
        standing = {claimant, *self.covered.values()}
        self.covered |= {each: claimant for each in parts if each not in standing}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {normal_name(name): position for position, name in enumerate(self._names)}


def without_ancillaries(files: dict[str, bool], results: dict[str, Checked]) -> dict[str, Checked]:
    """Drop the files found in folders that are only parts of another file, which has checked them."""
    real = {name: os.path.realpath(name) for name in results}
    linked_to = {target for name, result in results.items() for target in result.linked if target != real[name]}
    alone = {name for name, result in results.items() if files[name] or result.must_show or real[name] not in linked_to}
    # A part counts as covered only if a file that is reported leads to it.
    covered = {target for name in alone for target in results[name].linked}
    return {name: result for name, result in results.items() if name in alone or real[name] not in covered}
