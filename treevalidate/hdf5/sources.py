"""Datasets whose values are in other files. Where one is absent, HDF5 answers with fill values."""

import math
import os
from collections.abc import Generator
from itertools import count
from typing import Any, NamedTuple

from h5py import h5s

from ..faults import Fault, FaultError
from .damage import HDF5_ERRORS
from .dataset import Dataset
from .files import Source, file_scope, open_files
from .group import GroupHandle, linked_file
from .names import to_bytes, to_text

_PUT_BACK = "Sources are looked for relative to the file that names them. Was one moved or renamed?"
# HDF5 keeps every source that it has read open, and reads fill values once it has no descriptor left.
_SOURCES_AT_ONCE = 32
# A numbered series ends at its first absent source. This many more are looked for, to tell a gap.
_LOOK_AHEAD = 16


class _Mapping(NamedTuple):
    """One part of a virtual dataset. All zeros if it is unlimited."""

    first_row: int = 0
    values: int = 0
    # The last position that it takes on each axis of its source, unless it takes all.
    source_corner: tuple[int, ...] = ()


def virtual_sources(dataset: Dataset, settings: Any) -> Generator[tuple[Dataset, int], None, None]:
    """Each source, open until the next is asked for, with the number of values that it gives."""
    first_rows = []
    for position in range(settings.get_virtual_count()):
        names = settings.get_virtual_filename(position), settings.get_virtual_dsetname(position)
        mapping = _mapping(settings, position)
        first_rows.append(mapping.first_row)
        is_series = "%b" in "".join(names).replace("%%", "")
        for number in count() if is_series else [0]:
            # Its own scope closes the source again: HDF5 may need to open it in another mode.
            with file_scope(beside=open_files()):
                source, shown = _open_source(dataset, names, number)
                if source is None:
                    beyond = (_open_source(dataset, names, number + step)[0] for step in range(1, _LOOK_AHEAD))
                    if number and not any(beyond):
                        break
                    raise missing(dataset, "the source {source} of this virtual dataset is absent", shown)
                too_small = any(
                    last >= length for last, length in zip(mapping.source_corner, source.shape, strict=False)
                )
                if too_small or mapping.values > math.prod(source.shape):
                    raise missing(dataset, "the source {source} is smaller than the part mapped", shown)
                yield source, mapping.values or math.prod(source.shape)
    if len(first_rows) > _SOURCES_AT_ONCE:
        dataset.reopen_at = sorted(first_rows)[::_SOURCES_AT_ONCE]


def _mapping(settings: Any, position: int) -> _Mapping:
    try:
        part = settings.get_virtual_vspace(position)
        if part.get_select_type() == h5s.SEL_HYPERSLABS and part.is_regular_hyperslab():
            _, _, counts, block = part.get_regular_hyperslab()
            if h5s.UNLIMITED in (*counts, *block):
                return _Mapping()
        values, taken = part.get_select_npoints(), settings.get_virtual_srcspace(position)
        corner = taken.get_select_bounds()[1] if taken.get_select_type() == h5s.SEL_HYPERSLABS else ()
        return _Mapping(part.get_select_bounds()[0][0], values, corner)
    except (*HDF5_ERRORS, IndexError):
        return _Mapping()


def _open_source(dataset: Dataset, names: tuple[str, str], number: int) -> tuple[Dataset | None, str]:
    file_name, inner = ("%".join(part.replace("%b", str(number)) for part in name.split("%%")) for name in names)
    home = dataset.source
    found = home if file_name == "." else linked_file(home, file_name, dataset.path, "HDF5_VDS_PREFIX")
    source = found and GroupHandle(found).follow(to_bytes(inner), dataset.path)
    if found is not None and found is not home and (folder := _folder_of(found, file_name)) is not None:
        # Beside the file is the only place where HDF5 looks before it tries the working folder.
        is_beside = folder == os.fsencode(os.path.join(os.path.dirname(home.name or ""), ""))
        dataset.source_folder = dataset.source_folder if is_beside else folder
    return source if isinstance(source, Dataset) else None, f"{file_name}:{inner}"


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
        if (found.size or 0) < offset + needed:
            raise missing(dataset, "the external storage file {source} is cut short", name)
        dataset.source_folder = dataset.source_folder or _folder_of(found, name)


def _folder_of(found: Source, name: str) -> bytes | None:
    """Where a relative name was found."""
    return None if os.path.isabs(name) or found.name is None else os.fsencode(found.name.removesuffix(name))


def missing(dataset: Dataset, message: str, source: str) -> FaultError:
    return FaultError(Fault("file.missing-source", dataset.path, message, _PUT_BACK, {"source": source}))
