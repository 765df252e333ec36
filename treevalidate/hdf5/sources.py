"""Datasets whose values are in other files. Where one is absent, HDF5 answers with fill values."""

import math
import os
from collections.abc import Generator
from itertools import count
from typing import Any, NamedTuple

from ..findings.faults import Fault, FaultError
from ..system import progress
from .dataset import Dataset
from .files import Source, file_scope, open_files
from .group import GroupHandle, linked_file
from .names import to_bytes, to_text
from .selections import Selection
from .source_files import SourceFile

_PUT_BACK = "Sources are looked for relative to the file that names them. Was one moved or renamed?"
_SHORT = "A reader gets fill values for the rest. Did the writer of that source finish?"
# HDF5 keeps every source that it has read open, so the dataset is opened afresh after this many.
_SOURCES_AT_ONCE = 32
# A numbered series ends at its first absent source. This many more are looked for, to tell a gap.
_LOOK_AHEAD = 16


class VirtualMapping(NamedTuple):
    """One part of a virtual dataset: what it takes from which source, and what it fills."""

    source: Dataset
    taken: Selection
    filled: Selection


def measure_unlimited(dataset: Dataset, settings: Any) -> None:
    """Make sure of an unlimited dataset's shape, which rests on the files that HDF5 could open."""
    dataset.release()
    dataset.source_files = []
    for position in range(settings.get_virtual_count()):
        filled = Selection.of(settings.get_virtual_vspace(position), dataset.shape)
        if filled.unlimited is not None:
            with file_scope(beside=open_files()):
                source, _ = _open_source(dataset, _names(settings, position), 0)
                if source is not None:
                    _note_files(dataset, source, filled)
                del source
    if dataset.source_files:
        dataset.measure_again()


def mappings(dataset: Dataset, settings: Any) -> Generator[VirtualMapping, None, None]:
    """Each part, with its source open until the next is asked for. Raises FaultError if a source falls short."""
    dataset.source_files = []
    for position in range(settings.get_virtual_count()):
        names = _names(settings, position)
        whole = Selection.of(settings.get_virtual_vspace(position), dataset.shape)
        if not whole.size and whole.unlimited is None:
            continue
        is_series = whole.unlimited is not None and "%b" in "".join(names).replace("%%", "")
        for number in count() if is_series else [0]:
            progress.tick()
            filled = whole.block(number) if is_series else whole
            # Its own scope closes the source again: HDF5 may need to open it in another mode.
            with file_scope(beside=open_files()):
                source, shown = _open_source(dataset, names, number)
                if source is None:
                    if number and _has_ended(dataset, names, number, filled):
                        break
                    raise missing(dataset, "the source {source} of this virtual dataset is absent", shown)
                taken = Selection.of(settings.get_virtual_srcspace(position), source.shape)
                if not taken.fits(source.shape) or taken.size < filled.size:
                    raise missing(dataset, "the source {source} is smaller than the part mapped", shown, _SHORT)
                yield VirtualMapping(source, taken, filled)
                _note_files(dataset, source, filled)
                source.release()
    first_rows = sorted(each.rows.start for each in dataset.source_files)
    dataset.reopen_at = sorted(set(first_rows[_SOURCES_AT_ONCE::_SOURCES_AT_ONCE]))


def _names(settings: Any, position: int) -> tuple[str, str]:
    return settings.get_virtual_filename(position), settings.get_virtual_dsetname(position)


def _note_files(dataset: Dataset, source: Dataset, filled: Selection) -> None:
    names = {each.name for each in source.source_files}
    if source.source.name is not None and source.source != dataset.source:
        names.add(source.source.name)
    dataset.source_files += [SourceFile(filled.axes[0].span, name) for name in sorted(names)]


def _has_ended(dataset: Dataset, names: tuple[str, str], number: int, filled: Selection) -> bool:
    """Whether an absent source is the end of its series, and leaves no gap."""
    if filled.fits(dataset.shape):
        return False
    return all(_open_source(dataset, names, number + step)[0] is None for step in range(1, _LOOK_AHEAD))


def _numbered(name: str, number: int) -> str:
    """In the name of a source, %b is its number in a series and %% is a percent sign."""
    return "%".join(part.replace("%b", str(number)) for part in name.split("%%"))


def _open_source(dataset: Dataset, names: tuple[str, str], number: int) -> tuple[Dataset | None, str]:
    """The source if it is there, and its name for a message."""
    file_name, inner = (_numbered(name, number) for name in names)
    shown, home = f"{file_name}:{inner}", dataset.source
    found = home if file_name == "." else linked_file(home, file_name, dataset.path, "HDF5_VDS_PREFIX")
    if found is None:
        return None, shown
    folder = None if found is home else _folder_of(found, file_name)
    # Beside the file is the only place where HDF5 looks before it tries the working folder.
    beside = os.fsencode(os.path.join(os.path.dirname(home.name or ""), ""))
    if folder is not None and folder != beside:
        dataset.source_folder = folder
    source = GroupHandle(found).follow(to_bytes(inner), dataset.path)
    return source if isinstance(source, Dataset) else None, shown


def find_external_storage(dataset: Dataset, settings: Any) -> None:
    remaining = math.prod(dataset.shape) * dataset.id.get_type().get_size()
    for position in range(settings.get_external_count()):
        raw_name, offset, size = settings.get_external(position)
        name, needed = to_text(raw_name), min(size, remaining)
        remaining -= needed
        if not needed:
            continue
        found = dataset.source.locate(name, dataset.path, "HDF5_EXTFILE_PREFIX")
        # Unlike a link, an absolute name is never looked for beside the file.
        if found is None or not (found.name or "").endswith(name):
            raise missing(dataset, "the external storage file {source} is absent", name)
        if found.stamp is not None and found.stamp.size < offset + needed:
            raise missing(dataset, "the external storage file {source} is cut short", name, _SHORT)
        dataset.source_folder = dataset.source_folder or _folder_of(found, name)


def _folder_of(found: Source, name: str) -> bytes | None:
    """Where a relative name was found."""
    return None if os.path.isabs(name) or found.name is None else os.fsencode(found.name.removesuffix(name))


def missing(dataset: Dataset, message: str, source: str, hint: str = _PUT_BACK) -> FaultError:
    return FaultError(Fault("file.missing-source", dataset.path, message, hint, {"source": source}))
