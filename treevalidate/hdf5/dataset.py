"""A dataset: its shape and kind, and its rows."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from h5py import h5d, h5p, h5r, h5s, h5t, ref_dtype, regionref_dtype
from numpy.typing import NDArray

from ..findings.faults import FaultError
from ..system import progress
from .damage import HDF5_ERRORS, damaged, guarded, lacks_descriptors, machine_fault
from .files import Source, open_files
from .filters import blames_a_filter, bytes_to_unpack, load_extra_filters, require_filters
from .handle import Handle, library_lock
from .source_files import SourceFile, first_unopenable, unopenable
from .types import classify, memory_type

if TYPE_CHECKING:
    from ..findings.limits import Limit


class Region(NamedTuple):
    """What a reference selects."""

    target: tuple[object, ...]
    start: int
    stop: int
    # Whether it takes all of every row from start to stop.
    solid: bool


class Chunks(NamedTuple):
    """The rows of some whole chunks, already unpacked."""

    start: int
    values: NDArray[Any]

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def between(self, start: int, stop: int) -> NDArray[Any]:
        return self.values[start - self.start : stop - self.start]


class Dataset(Handle):
    """In a model, the type of a dataset. In a validator, one dataset, whose values `Validator.read` gives.

    Attributes:
        holds_ids: Whether reports show its values as ids. It is true if the model declares `Ids`, and may be set.
        path: Its path in the file.
        name: The last part of that path.
        shape: Its shape.
        dtype: The numpy type of its values.
        kind: What they are, such as "integers" or "floats".
    """

    object_kind = "dataset"

    def __init__(self, source: Source, address: bytes, path: str, opened: Any) -> None:
        super().__init__(source, address, path, opened)
        shape = opened.shape
        self.is_null = shape is None
        self.shape: tuple[int, ...] = shape or ()
        self.kind, dtype = classify(opened.get_type())
        self.dtype: np.dtype[Any] = np.dtype(object) if dtype is None else dtype
        self.holds_ids = False
        # The limits that nothing has checked yet. None once the values are spoken for.
        self.limits: tuple[Limit, ...] | None = None
        # The limits that `take_limits` last handed out.
        self.promised: tuple[Limit, ...] = ()
        # Filled in by `storage`.
        self.chunk_rows = 1
        self.source_folder: bytes | None = None
        self.source_files: list[SourceFile] = []
        self.reopen_at: list[int] = []
        self._held: Chunks | None = None
        # The dataset as it is open for one read of its source files.
        self._reading: Any = None

    @property
    def rows(self) -> int:
        """The length of its first dimension, or 0 for a scalar."""
        return self.shape[0] if self.shape else 0

    @property
    def nbytes(self) -> int:
        """The size of its values, once unpacked."""
        return math.prod(self.shape) * self.dtype.itemsize

    def add_limits(self, *limits: "Limit") -> None:
        """Have every value checked against more bounds.

        Args:
            limits: The bounds.
        """
        self.limits = tuple(dict.fromkeys(self.limits + limits)) if self.limits else limits

    def take_limits(self) -> "tuple[Limit, ...]":
        """Promise to pass these to `Validator.read` for every row, so that nothing else reads them again."""
        self.promised, self.limits = self.limits or (), None
        return self.promised

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows in native byte order. Consecutive reads unpack each compressed chunk once."""
        progress.tick()
        if self.chunk_rows == 1 or stop - start == self.rows or start >= stop:
            return self._read(start, stop)
        # With chunks of 100 rows, reading 0-30 holds 0-100. Then 30-60 costs nothing, and 60-130 unpacks only 100-200.
        held = self._held
        if held is None or not held.start <= start < held.stop:
            # Let go of the old chunks first, since they may be large.
            held = self._held = None
            return self._hold_chunks(start, stop).between(start, stop)
        if stop <= held.stop:
            return held.between(start, stop)
        fresh = self._hold_chunks(held.stop, stop)
        return np.concatenate([held.between(start, held.stop), fresh.between(held.stop, stop)])

    def _hold_chunks(self, start: int, stop: int) -> Chunks:
        first = start - start % self.chunk_rows
        last = min(self.rows, math.ceil(stop / self.chunk_rows) * self.chunk_rows)
        self._held = Chunks(first, self._read(first, last))
        return self._held

    @guarded
    def region(self) -> Region | None:
        """What this scalar reference selects, or None if it is dead."""
        opened = self.id
        is_region = opened.get_type() == h5t.STD_REF_DSETREG
        stored = np.empty(self.shape, regionref_dtype if is_region else ref_dtype)
        opened.read(h5s.ALL, h5s.ALL, stored)
        try:
            target = h5r.dereference(stored.item(), opened)
            if not isinstance(target, h5d.DatasetID):
                return None
            space = h5r.get_region(stored.item(), opened) if is_region else target.get_space()
            selected = space.get_select_npoints()
            low, high = space.get_select_bounds() if selected else ((0,), (-1,))
            start, stop = low[0], high[0] + 1
        except (*HDF5_ERRORS, IndexError) as error:
            if machine_fault(self.path, error) is not None:
                raise
            return None
        solid = selected == (stop - start) * math.prod(target.shape[1:])
        return Region(Handle(self.source, b"", self.path, target).identity(), start, stop, solid)

    def release(self) -> None:
        """Close it early. It opens again when it is next used."""
        self._id = self._held = None

    def _read(self, start: int, stop: int) -> NDArray[Any]:
        if self.dtype == object:
            raise TypeError(f"{self.path} holds {self.kind}, and only numbers can be read in blocks")
        values = np.empty((stop - start, *self.shape[1:]), self.dtype)
        cuts = self.reopen_at[bisect_right(self.reopen_at, start) : bisect_left(self.reopen_at, stop)]
        for first, last in pairwise([start, *cuts, stop]):
            part = values[first - start : last - start]
            if self.source_files:
                self._read_sources(part, first)
            else:
                self._read_or_explain(part, first)
        return values

    def _read_sources(self, values: NDArray[Any], start: int) -> None:
        """Read a virtual dataset. HDF5 gives fill values, and no error, for a source that it cannot open."""
        stop = start + len(values)
        needed = [each for each in self.source_files if each.rows.start < stop and start < each.rows.stop]
        home, failure = open_files().get(self.source), None
        with library_lock:
            self._reading = self.opened_to_read()
            try:
                self._read_or_explain(values, start)
            except FaultError as error:
                failure = error.fault
            finally:
                # Asked while HDF5 still holds the sources, so that what stopped it from opening one stops us too.
                refused = first_unopenable(needed, home)
                self._reading = None
        if refused is None:
            if failure is not None:
                raise FaultError(failure)
            return
        name, reason = refused
        boundaries = sorted({each.rows.start for each in needed if each.rows.start > start})
        if not lacks_descriptors(reason) or not boundaries:
            raise unopenable(self.path, name, reason)
        middle = boundaries[len(boundaries) // 2]
        self._read_sources(values[: middle - start], start)
        self._read_sources(values[middle - start :], middle)

    def _read_or_explain(self, values: NDArray[Any], start: int) -> None:
        try:
            self._read_into(values, start)
            return
        except HDF5_ERRORS as error:
            if not blames_a_filter(error):
                self._blame_the_machine(error)
        load_extra_filters()
        try:
            self._read_into(values, start)
        except HDF5_ERRORS as error:
            self._blame_the_machine(error)
            require_filters(self.id, self.path, error)
            raise damaged(self.path, error) from None

    def _blame_the_machine(self, error: Exception) -> None:
        """Raise if it is the cause. A filter that runs out of memory says only that it failed."""
        needed = bytes_to_unpack(self.id, self.chunk_rows * (self.nbytes // self.rows))
        fault = machine_fault(self.path, error, needed)
        if fault is not None:
            raise fault from None

    def _read_into(self, values: NDArray[Any], start: int) -> None:
        if not values.size:
            return
        opened = self.opened_to_read()
        in_memory = in_file = h5s.ALL
        if len(values) != self.rows:
            in_memory, in_file = h5s.create_simple(values.shape), opened.get_space()
            in_file.select_hyperslab((start, *[0] * (values.ndim - 1)), values.shape)
        opened.read(in_memory, in_file, values, memory_type(self.dtype))

    @guarded
    def opened_to_read(self) -> Any:
        if self._reading is not None:
            return self._reading
        if self.source_folder is None and not self.source_files:
            return self.id
        # HDF5 takes the folder only at the first opening, and closes sources only at the last closing.
        self._id = None
        access = h5p.create(h5p.DATASET_ACCESS)
        if self.source_folder is not None:
            access.set_efile_prefix(self.source_folder)
            access.set_virtual_prefix(self.source_folder)
        return h5d.open(open_files().get(self.source).id, self.address, access)

    def measure_again(self) -> None:
        """An unlimited virtual dataset is as long as those of its sources that HDF5 can open at that moment."""
        with library_lock:
            opened = self.opened_to_read()
            self.shape = opened.shape
            refused = first_unopenable(self.source_files, open_files().get(self.source))
            del opened
        if refused is not None:
            raise unopenable(self.path, *refused)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_held": None, "_reading": None}
