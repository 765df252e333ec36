"""A dataset: its shape and kind, and its rows."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from h5py import h5d, h5p, h5r, h5s, h5t, ref_dtype, regionref_dtype
from numpy.typing import NDArray

from .. import progress
from .damage import HDF5_ERRORS, damaged, guarded
from .files import Source, open_files
from .filters import load_extra_filters, require_filters
from .handle import Handle
from .types import classify, memory_type

if TYPE_CHECKING:
    from ..bounds import Limit


class Region(NamedTuple):
    """What a reference selects."""

    target: tuple[object, ...]
    start: int
    stop: int
    # Whether it takes all of every row from start to stop.
    solid: bool


class Dataset(Handle):
    """In a model, the type of a dataset. In a validator, one dataset: `path`, `shape`, `dtype`, `rows`."""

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
        self.reopen_at: list[int] = []
        self._held: tuple[int, NDArray[Any]] | None = None

    @property
    def rows(self) -> int:
        return self.shape[0] if self.shape else 0

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def add_limits(self, *limits: "Limit") -> None:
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
        first, held = self._held or (0, None)
        if held is None or not first <= start < first + len(held):
            first = start - start % self.chunk_rows
            self._held = held = None
        reached = first if held is None else first + len(held)
        if held is None or stop > reached:
            fresh = self._read(reached, min(self.rows, -(-stop // self.chunk_rows) * self.chunk_rows))
            self._held = reached, fresh
            if held is not None:
                return np.concatenate([held[start - first :], fresh[: stop - reached]])
            held = fresh
        return held[start - first : stop - first]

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
        except (*HDF5_ERRORS, IndexError):
            return None
        solid = selected == (stop - start) * math.prod(target.shape[1:])
        return Region(Handle(self.source, b"", self.path, target).identity(), start, stop, solid)

    def release(self) -> None:
        self._id = self._held = None

    def _read(self, start: int, stop: int) -> NDArray[Any]:
        if self.dtype == object:
            raise TypeError(f"{self.path} holds {self.kind}, and only numbers can be read in blocks")
        values = np.empty((stop - start, *self.shape[1:]), self.dtype)
        cuts = self.reopen_at[bisect_right(self.reopen_at, start) : bisect_left(self.reopen_at, stop)]
        for first, last in pairwise([start, *cuts, stop]):
            part = values[first - start : last - start]
            try:
                self._read_into(part, first)
            except HDF5_ERRORS:
                load_extra_filters()
                self._read_again(part, first)
        return values

    def _read_again(self, values: NDArray[Any], start: int) -> None:
        try:
            self._read_into(values, start)
        except HDF5_ERRORS as error:
            require_filters(self.id, self.path, error)
            raise damaged(self.path, error) from None

    def _read_into(self, values: NDArray[Any], start: int) -> None:
        if not values.size:
            return
        opened = self._opened_to_read()
        in_memory = in_file = h5s.ALL
        if len(values) != self.rows:
            in_memory, in_file = h5s.create_simple(values.shape), opened.get_space()
            in_file.select_hyperslab((start, *[0] * (values.ndim - 1)), values.shape)
        opened.read(in_memory, in_file, values, memory_type(self.dtype))

    def _opened_to_read(self) -> Any:
        if self.source_folder is None and not self.reopen_at:
            return self.id
        # HDF5 takes the folder only at the first opening, and closes sources only at the last closing.
        self._id = None
        access = h5p.create(h5p.DATASET_ACCESS)
        if self.source_folder is not None:
            access.set_efile_prefix(self.source_folder)
            access.set_virtual_prefix(self.source_folder)
        return h5d.open(open_files().get(self.source).id, self._address, access)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_held": None}
