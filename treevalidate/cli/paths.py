"""Which files the paths on the command line stand for."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ..phrases import natural_order

if TYPE_CHECKING:
    from ..report import Report
    from .child import Checked

_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")


def expand(paths: Sequence[str]) -> dict[str, bool]:
    """Each file once, with whether it was named itself and not found in a folder."""
    files: dict[str, bool] = {}
    first_name: dict[str, str] = {}
    for path in paths:
        is_folder = os.path.isdir(path)
        for name in _below(path) if is_folder else [path]:
            name = first_name.setdefault(
                os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name)), name
            )
            files[name] = files.get(name, False) or not is_folder
    return files


def _below(folder: str) -> Iterator[str]:
    # A folder that cannot be listed is passed on as a file, so that it is reported.
    unlistable: list[OSError] = []
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=unlistable.append, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort(key=natural_order)
        for name in sorted(names, key=natural_order):
            if name.lower().endswith(_SUFFIXES):
                yield os.path.join(parent, name)
    yield from (error.filename for error in unlistable)


def without_ancillaries(files: dict[str, bool], results: Sequence["Checked"]) -> list["Report"]:
    """Drop the files found in folders that are only parts of another file, which has checked them."""
    real = [os.path.realpath(name) for name in files]
    shown = [named or result.must_show for named, result in zip(files.values(), results, strict=True)]
    targets = {each for name, result in zip(real, results, strict=True) for each in result.linked if each != name}
    # A part counts as covered only if a file that is reported leads to it.
    kept = [must or name not in targets for must, name in zip(shown, real, strict=True)]
    covered = {each for keep, result in zip(kept, results, strict=True) if keep for each in result.linked}
    return [
        result.report for keep, name, result in zip(kept, real, results, strict=True) if keep or name not in covered
    ]
