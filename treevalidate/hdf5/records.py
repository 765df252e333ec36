"""A dataset of records, made to look like a group with one dataset for each field."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .damage import guarded
from .dataset import Dataset
from .group import GroupHandle
from .handle import Handle
from .names import join

# Records are read this many bytes at a time, and the last such read is kept for the other fields.
_MOST_HELD = 96 << 20


class RecordGroup(GroupHandle):
    """A compound dataset, seen as a group with a dataset for each field."""

    def __init__(self, records: Dataset, parent: GroupHandle) -> None:
        super().__init__(records.source, records.address, records.path, parent=parent)
        self.stays_open = records.stays_open
        self._records = records
        self._stored: np.dtype[Any] = self._stored_type()
        self._last: tuple[range, NDArray[Any]] | None = None
        numeric = [(name, self._stored[name]) for name in self.names if self._stored[name].base.kind in "iuf"]
        # HDF5 is much faster if it has nothing to convert.
        is_plain = len(numeric) == len(self.names) and self._stored.isnative
        records.dtype = (
            self._stored if is_plain else np.dtype([(name, each.newbyteorder("=")) for name, each in numeric])
        )

    @guarded
    def _stored_type(self) -> np.dtype[Any]:
        stored: np.dtype[Any] = self._records.id.dtype
        return stored

    @property
    def names(self) -> dict[str, int]:
        return dict.fromkeys(self._stored.names or (), h5py.h5l.TYPE_HARD)

    def as_h5py(self) -> Any:
        return h5py.Dataset(self._records.id)

    def link_target(self, name: str) -> None:
        return None

    def read_field(self, name: str, start: int, stop: int) -> NDArray[Any]:
        step = _MOST_HELD // self._records.dtype.itemsize
        parts = [self._read(range(first, min(first + step, stop)))[name].copy() for first in range(start, stop, step)]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts) if parts else np.empty(0, self._records.dtype)[name]

    def _read(self, rows: range) -> NDArray[Any]:
        if self._last is None or self._last[0] != rows:
            self._last = None
            self._last = rows, self._records.read(rows.start, rows.stop)
        return self._last[1]

    def _open(self, name: str) -> Handle:
        return RecordField(self, self._records, name, self._stored[name])

    def release(self) -> None:
        super().release()
        self.forget_rows()

    def forget_rows(self) -> None:
        self._records.release()
        self._last = None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_last": None}


class RecordField(Dataset):
    """One field of a compound dataset, seen as a dataset."""

    def __init__(self, group: RecordGroup, records: Dataset, field: str, stored: np.dtype[Any]) -> None:
        super().__init__(records.source, records.address, join(records.path, field), records.id)
        self._group, self._field = group, field
        self.stays_open, self.chunk_rows = False, records.chunk_rows
        self._id = None
        self.shape = (records.rows, *stored.shape)
        self.kind = {"i": "integers", "u": "integers", "f": "floats", "S": "text"}.get(stored.base.kind, "other values")
        self.dtype = stored.base.newbyteorder("=") if stored.base.kind in "iuf" else np.dtype(object)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self.dtype == object:
            return super().read(start, stop)
        return self._group.read_field(self._field, start, stop)

    def release(self) -> None:
        super().release()
        self._group.forget_rows()
