"""Whether a dataset's values are really there. HDF5 answers with fill values when they are not."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from h5py import h5d, h5s, version

from ..faults import EXAMPLES, Fault, FaultError
from .damage import HDF5_ERRORS, damaged
from .dataset import Dataset
from .files import file_scope, open_files
from .names import to_bytes, to_text
from .node import Node, linked_file

_PUT_BACK = "Sources are looked for relative to the file that names them. Was one moved or renamed?"
_DEEPEST_SOURCE = 16
_SMALL = 1 << 14
# Before this version, the status compares bytes, which compression confuses.
_STATUS_COUNTS_CHUNKS = version.hdf5_version_tuple >= (1, 14)


@dataclass
class Absence:
    """The part of a dataset that is only a fill value."""

    nbytes: int = 0
    # Whether the writer chose it, by setting a fill value or leaving part of a virtual dataset unmapped.
    deliberate: bool = True
    rows: int = 0
    first_rows: list[int] = field(default_factory=list)


def inspect_storage(dataset: Dataset, sources_only: bool = False, depth: int = 0) -> Absence | None:
    """Raise FaultError if a source is missing. Otherwise say what was never written, if anything."""
    try:
        if _is_plainly_whole(dataset, sources_only):
            return None
        settings = dataset.id.get_create_plist()
        layout = settings.get_layout()
        if layout == h5d.VIRTUAL:
            return _inspect_virtual(dataset, settings, depth)
        if layout == h5d.CONTIGUOUS and settings.get_external_count():
            _find_external_storage(dataset, settings)
            return None
        if sources_only or not dataset.shape or not dataset.nbytes:
            return None
        if layout == h5d.CHUNKED:
            return _inspect_chunks(dataset, settings)
        if dataset.id.get_storage_size():
            return None
        return _unwritten(dataset, settings, dataset.rows, list(range(min(EXAMPLES, dataset.rows))))
    except HDF5_ERRORS as error:
        raise damaged(dataset.path, error) from None


def _is_plainly_whole(dataset: Dataset, sources_only: bool) -> bool:
    """The usual cases, told without the creation settings, which cost more to fetch than a small read."""
    opened = dataset.id
    if opened.get_offset() is not None:
        return bool(opened.get_storage_size())
    if dataset.nbytes > _SMALL or not _STATUS_COUNTS_CHUNKS:
        return False
    try:
        # Only a chunked dataset can count its chunks.
        return opened.get_num_chunks() > 0 and (sources_only or opened.get_space_status() == h5d.SPACE_STATUS_ALLOCATED)
    except HDF5_ERRORS:
        return False


def _unwritten(dataset: Dataset, settings: Any, rows: int, first_rows: list[int]) -> Absence:
    deliberate = settings.fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED
    return Absence(rows * (dataset.nbytes // dataset.rows), deliberate, rows, first_rows)


def _inspect_chunks(dataset: Dataset, settings: Any) -> Absence | None:
    chunk = settings.get_chunk()
    height = chunk[0]
    if settings.get_nfilters():
        dataset.chunk_rows = height
    bands, *across = (-(-length // step) for length, step in zip(dataset.shape, chunk, strict=True))
    stored = dataset.id.get_num_chunks()
    if stored >= bands * math.prod(across):
        return None
    starts: list[int] = []
    if hasattr(dataset.id, "chunk_iter"):
        dataset.id.chunk_iter(lambda info: starts.append(info.chunk_offset[0]))
    else:
        starts = [dataset.id.get_chunk_info(each).chunk_offset[0] for each in range(stored)]
    band_starts, chunks = np.unique(np.array(starts, np.uint64), return_counts=True)
    complete = set(band_starts[chunks == math.prod(across)].tolist())
    written = sum(min(height, dataset.rows - start) for start in complete)
    first_rows: list[int] = []
    for start in range(0, dataset.rows, height):
        if start not in complete:
            first_rows += range(start, min(start + height, start + EXAMPLES, dataset.rows))
        if len(first_rows) >= EXAMPLES:
            break
    return _unwritten(dataset, settings, dataset.rows - written, first_rows[:EXAMPLES])


def _inspect_virtual(dataset: Dataset, settings: Any, depth: int) -> Absence | None:
    if depth > _DEEPEST_SOURCE:
        raise _missing(dataset, "the sources of this virtual dataset loop, through {source}", dataset.name)
    mapped = nested = 0
    for position in range(settings.get_virtual_count()):
        file_name, inner = settings.get_virtual_filename(position), settings.get_virtual_dsetname(position)
        if "%b" in file_name + inner:
            # A numbered series of sources: the dataset ends where the series does.
            return None
        # Its own scope closes the source again: HDF5 may need to open it in another mode.
        with file_scope(beside=open_files()):
            source = _virtual_source(dataset, file_name.replace("%%", "%"), inner.replace("%%", "%"))
            absence = inspect_storage(source, depth=depth + 1)
            wanted, rows_needed = _extent(settings, position)
            if rows_needed > source.rows or wanted > math.prod(source.shape):
                raise _missing(dataset, "the source {source} is shorter than the part mapped", f"{file_name}:{inner}")
        nested += absence.nbytes if absence else 0
        mapped += wanted or math.prod(source.shape)
        dataset.chunk_rows = max(dataset.chunk_rows, source.chunk_rows)
    unmapped = max(0, dataset.nbytes - mapped * dataset.dtype.itemsize)
    return Absence(min(dataset.nbytes, unmapped + nested))


def _extent(settings: Any, position: int) -> tuple[int, int]:
    """How many values one mapping takes, and how many rows its source needs. Zeros if it is unlimited."""
    try:
        mapping = settings.get_virtual_vspace(position)
        if mapping.get_select_type() == h5s.SEL_HYPERSLABS and mapping.is_regular_hyperslab():
            _, _, count, block = mapping.get_regular_hyperslab()
            if h5s.UNLIMITED in (*count, *block):
                return 0, 0
        wanted, space = mapping.get_select_npoints(), settings.get_virtual_srcspace(position)
        partial = wanted and space.get_select_type() == h5s.SEL_HYPERSLABS
        return wanted, space.get_select_bounds()[1][0] + 1 if partial else 0
    except HDF5_ERRORS:
        return 0, 0


def _virtual_source(dataset: Dataset, file_name: str, inner: str) -> Dataset:
    home = dataset.source
    found = home if file_name == "." else linked_file(home, file_name, dataset.path, "HDF5_VDS_PREFIX")
    source = found and Node(found).follow(to_bytes(inner), dataset.path)
    if not isinstance(source, Dataset):
        raise _missing(dataset, "the source {source} of this virtual dataset is absent", f"{file_name}:{inner}")
    return source


def _find_external_storage(dataset: Dataset, settings: Any) -> None:
    remaining = math.prod(dataset.shape) * dataset.id.get_type().get_size()
    for position in range(settings.get_external_count()):
        raw_name, offset, size = settings.get_external(position)
        name, needed = to_text(raw_name), min(size, remaining)
        remaining -= needed
        if not needed:
            continue
        found = dataset.source.locate(name, dataset.path, "HDF5_EXTFILE_PREFIX")
        # Unlike a link, an absolute name is never looked for beside the file.
        if found is None or found.name is None or not found.name.endswith(name):
            raise _missing(dataset, "the external storage file {source} is absent", name)
        if (found.size or 0) < offset + needed:
            raise _missing(dataset, "the external storage file {source} is cut short", name)
        if not os.path.isabs(name) and dataset.storage_folder is None:
            dataset.storage_folder = os.fsencode(found.name.removesuffix(name))


def _missing(dataset: Dataset, message: str, source: str) -> FaultError:
    return FaultError(Fault("file.missing-source", dataset.path, message, _PUT_BACK, {"source": source}))
