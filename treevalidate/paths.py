"""Which files the paths that a user gives stand for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path, PurePath

from .phrases import natural_order

# A part of a set may have its number last, as in forest.hdf5.0.
HDF5_NAME = re.compile(r"\.(h5|hdf5|hdf|he5)(\.[0-9]+)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Exclusions:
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


def expand(paths: Sequence[str], exclusions: Exclusions) -> tuple[dict[str, bool], list[str]]:
    """Each file once, with whether it was named itself and not found in a folder; and the excluded files."""
    files: dict[str, bool] = {}
    excluded: dict[str, None] = {}
    first_spelling: dict[str, str] = {}
    for path in paths:
        folder = path if os.path.isdir(path) else None
        for found in [path] if folder is None else _below(folder):
            name = first_spelling.setdefault(place_of(found), found)
            if exclusions.cover(found, folder):
                excluded[name] = None
            else:
                files[name] = files.get(name, False) or folder is None
    return files, [name for name in excluded if name not in files]


def place_of(path: str) -> str:
    """The same for all the ways to write one name in one folder."""
    return os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))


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
