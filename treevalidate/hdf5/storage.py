"""Whether a dataset's values are really there. HDF5 answers with fill values when they are not."""

import math
import os
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from h5py import h5d, h5s, version

from ..findings.faults import EXAMPLES, Fault, FaultError
from .damage import HDF5_ERRORS, damaged
from .dataset import Dataset
from .selections import RowRuns, Selection, as_runs, carry_over
from .sources import VirtualMapping, find_external_storage, mappings, measure_unlimited, missing
from .types import classify

_DEEPEST_SOURCE = 16
# A damaged shape can be past what a signed integer holds.
_MOST_ROWS = 1 << 62
# Up to 16 KiB a dataset has few chunks, so it is cheap to ask whether all are there.
_SMALL = 16 << 10
# netCDF sets these fill values by itself, so they are no sign that a constant is meant.
_NETCDF_FILL = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i1": -127,
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u1": 255,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
}
# Before this version, the status compares bytes, which compression confuses.
_STATUS_COUNTS_CHUNKS = version.hdf5_version_tuple >= (1, 14)


@dataclass
class Absence:
    """The part of a dataset that is only a fill value."""

    nbytes: int = 0
    # The rows that were left by accident. A writer may also choose to leave rows, by setting a fill value or by
    # leaving part of a virtual dataset unmapped.
    unwritten: RowRuns = field(default_factory=lambda: as_runs([], []))

    @property
    def deliberate(self) -> bool:
        return not len(self.unwritten)

    @property
    def rows(self) -> int:
        return int(np.diff(self.unwritten).sum())

    @property
    def first_rows(self) -> list[int]:
        runs = self.unwritten[:EXAMPLES].tolist()
        return [row for start, stop in runs for row in range(start, stop)[:EXAMPLES]][:EXAMPLES]


def inspect_storage(dataset: Dataset, sources_only: bool = False, depth: int = 0) -> Absence | None:
    """Raise FaultError if a source is missing. Otherwise say what was never written, if anything."""
    return _inspect(dataset, sources_only, depth, taken=None)


def _inspect(dataset: Dataset, sources_only: bool, depth: int, taken: Selection | None) -> Absence | None:
    """`taken` is the part that matters, if the dataset is the source of a virtual one."""
    try:
        if _is_plainly_whole(dataset, sources_only):
            return None
        settings = dataset.id.get_create_plist()
        layout = settings.get_layout()
        if layout == h5d.VIRTUAL:
            absence = _inspect_virtual(dataset, settings, depth)
            takes_whole_rows = taken is None or taken.row_size == math.prod(dataset.shape[1:])
            # Only rows are known of a source that is itself virtual, and the gaps may be in the other columns.
            return absence if takes_whole_rows else Absence(absence.nbytes)
        if layout == h5d.CONTIGUOUS and settings.get_external_count():
            find_external_storage(dataset, settings)
            return None
        if sources_only or not dataset.shape or not dataset.nbytes:
            return None
        if layout == h5d.CHUNKED:
            return _inspect_chunks(dataset, settings, taken)
        if dataset.id.get_storage_size():
            return None
        return _absence(dataset, settings, as_runs([0], [min(dataset.rows, _MOST_ROWS)]))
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
        if not opened.get_num_chunks(h5s.ALL):
            return False
        return sources_only or bool(opened.get_space_status() == h5d.SPACE_STATUS_ALLOCATED)
    except HDF5_ERRORS:
        return False


def _absence(dataset: Dataset, settings: Any, unwritten: RowRuns) -> Absence:
    nbytes = int(np.diff(unwritten).sum()) * (dataset.nbytes // dataset.rows)
    return Absence(nbytes) if _has_chosen_fill(dataset, settings) else Absence(nbytes, unwritten)


def _has_chosen_fill(dataset: Dataset, settings: Any) -> bool:
    """Whether rows that were never written read as a constant that the writer meant."""
    if settings.fill_value_defined() != h5d.FILL_VALUE_USER_DEFINED:
        return False
    if settings.get_fill_time() == h5d.FILL_TIME_NEVER:
        # HDF5 then leaves the reader's buffer as it was.
        return False
    _, dtype = classify(dataset.id.get_type())
    if dtype is None:
        return True
    fill = np.zeros(1, dtype)
    settings.get_fill_value(fill)
    return bool(fill.item() != _NETCDF_FILL.get(f"{dtype.kind}{dtype.itemsize}"))


def _inspect_chunks(dataset: Dataset, settings: Any, taken: Selection | None) -> Absence | None:
    """A band is the chunks that lie side by side in the same rows. It is whole if all that matter are stored."""
    chunk = settings.get_chunk()
    height = chunk[0]
    if settings.get_nfilters():
        dataset.chunk_rows = height
    chunks_along = [(length + step - 1) // step for length, step in zip(dataset.shape, chunk, strict=True)]
    if dataset.id.get_num_chunks() >= math.prod(chunks_along):
        return None
    corners = chunk_corners(dataset.id)
    per_band = math.prod(chunks_along[1:])
    if taken is not None and len(taken.axes) == len(chunk):
        per_band = 1
        for number, axis in enumerate(taken.axes[1:], 1):
            corners = corners[axis.touches(corners[:, number], chunk[number])]
            starts = np.arange(axis.start - axis.start % chunk[number], axis.span.stop, chunk[number])
            per_band *= int(axis.touches(starts, chunk[number]).sum())
    band_starts, stored = np.unique(corners[:, 0], return_counts=True)
    whole = band_starts[(stored == per_band) & (band_starts < dataset.rows)]
    # What is not written lies before the first whole band, between two, or after the last.
    gaps = as_runs(np.r_[0, whole + height], np.r_[whole, min(dataset.rows, _MOST_ROWS)])
    return _absence(dataset, settings, gaps)


def chunk_corners(opened: Any) -> Any:
    """The first position of each chunk that a dataset has stored, one row for each."""
    corners: list[tuple[int, ...]] = []
    if hasattr(opened, "chunk_iter"):
        opened.chunk_iter(lambda info: corners.append(info.chunk_offset))
    else:
        corners = [opened.get_chunk_info(each).chunk_offset for each in range(opened.get_num_chunks())]
    return np.array(corners, np.int64).reshape(-1, len(opened.shape))


def _inspect_virtual(dataset: Dataset, settings: Any, depth: int) -> Absence:
    if depth > _DEEPEST_SOURCE:
        raise missing(dataset, "the sources of this virtual dataset loop, through {source}", dataset.name)
    measure_unlimited(dataset, settings)
    unfilled, unwritten = dataset.nbytes, [as_runs([], [])]
    with closing(mappings(dataset, settings)) as parts:
        for part in parts:
            absence = _inspect(part.source, sources_only=False, depth=depth + 1, taken=part.taken) or Absence()
            _require_reachable(dataset, part)
            unfilled -= max(0, part.filled.size * dataset.dtype.itemsize - absence.nbytes)
            if not absence.deliberate and part.filled.size:
                unwritten.append(carry_over(absence.unwritten, part.taken, part.filled))
            dataset.chunk_rows = max(dataset.chunk_rows, part.source.chunk_rows)
    runs = np.concatenate(unwritten)
    return Absence(max(0, unfilled), as_runs(runs[:, 0], runs[:, 1]))


def _require_reachable(dataset: Dataset, part: VirtualMapping) -> None:
    """HDF5 opens a source itself, and cannot be told where that one's own files are."""
    folder = part.source.source_folder
    if folder is not None and not os.path.samefile(folder, os.curdir):
        message = "a source of this virtual dataset keeps its values in files that HDF5 finds only from {folder}"
        details = {"folder": os.fsdecode(folder)}
        raise FaultError(Fault("file.unreadable", dataset.path, message, "Run the check there.", details))
