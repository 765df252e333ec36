"""Whether a dataset's values are really there. HDF5 answers with fill values when they are not."""

import math
import os
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from h5py import h5d, version

from ..faults import EXAMPLES, Fault, FaultError
from .damage import HDF5_ERRORS, damaged
from .dataset import Dataset
from .sources import find_external_storage, missing, virtual_sources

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
            find_external_storage(dataset, settings)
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


def _inspect_virtual(dataset: Dataset, settings: Any, depth: int) -> Absence:
    if depth > _DEEPEST_SOURCE:
        raise missing(dataset, "the sources of this virtual dataset loop, through {source}", dataset.name)
    unfilled = dataset.nbytes
    with closing(virtual_sources(dataset, settings)) as sources:
        for source, values in sources:
            absence = inspect_storage(source, depth=depth + 1)
            if source.source_folder is not None and not os.path.samefile(source.source_folder, os.curdir):
                # HDF5 opens the source itself, and cannot be told where that one's own files are.
                message = (
                    "a source of this virtual dataset keeps its values in files that HDF5 finds only from {folder}"
                )
                details = {"folder": os.fsdecode(source.source_folder)}
                raise FaultError(Fault("file.unreadable", dataset.path, message, "Run the check there.", details))
            unfilled -= max(0, values * dataset.dtype.itemsize - (absence.nbytes if absence else 0))
            dataset.chunk_rows = max(dataset.chunk_rows, source.chunk_rows)
    return Absence(max(0, unfilled))
