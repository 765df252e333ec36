"""Change the values, the type or the shape of a dataset, in blocks. All else about it stays."""

import math
import os
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from ..hdf5.copying import LOSSLESS_FILTERS, copy_attribute, is_stored_elsewhere
from ..hdf5.names import to_bytes
from ..hdf5.storage import chunk_corners
from ..hdf5.stored_values import attribute_names, in_memory, read_attribute, spaces_of, write_attribute, write_block
from ..kernels.arrays import Array
from ..system import progress
from ..system.safe_writing import require_room
from .inventory import Inventory
from .relinking import Relinker, reordered, transposed, unmoved

_BLOCK_BYTES = 8 << 20
# A longer column waits on disk while its rows are reordered.
_MOST_HELD_BYTES = 256 << 20


class CannotMend(OSError):
    """An edit would lose something."""


def holds(dtype: np.dtype[Any], values: Array) -> bool:
    """Whether a type can store some values exactly."""
    if dtype.kind in "iu" and values.dtype.kind in "iu" and values.size:
        return bool(np.iinfo(dtype).min <= int(values.min()) and int(values.max()) <= np.iinfo(dtype).max)
    with np.errstate(all="ignore"):
        return bool(np.array_equal(values.astype(dtype), values, equal_nan=values.dtype.kind == "f"))


def wider(dtype: np.dtype[Any], values: Array) -> np.dtype[Any]:
    """The 64-bit type for some values, in the byte order of the type that cannot hold them."""
    kind = next(each for each in map(np.dtype, ("i8", "u8", "f8")) if holds(each, values))
    return kind.newbyteorder(">") if dtype.byteorder == ">" else kind


class DatasetEditor:
    """A path may also name a field of a dataset of records, as in /Tree/DescendantID."""

    def __init__(self, file: h5py.File, scratch: str) -> None:
        self.file, self._scratch = file, scratch

    @cached_property
    def inventory(self) -> Inventory:
        return Inventory(self.file)

    @cached_property
    def _relinker(self) -> Relinker:
        return Relinker(self.file, self.inventory)

    def finish(self) -> None:
        """Call this after the last edit, and before anything is renamed."""
        if "_relinker" in vars(self):
            self._relinker.settle()

    def find(self, path: str) -> tuple[h5py.Dataset, str | None]:
        parent, _, name = path.rpartition("/")
        owner = self.file[to_bytes(parent or "/")]
        if isinstance(owner, h5py.Dataset):
            dataset, field = owner, name
        else:
            dataset, field = owner[to_bytes(name)], None
        if dataset.file != self.file or is_stored_elsewhere(dataset.id):
            raise CannotMend(f"{path} has its values in other files, and some of them cannot be read")
        return dataset, field

    def write(self, path: str, rows: Any, values: Array) -> None:
        """`rows` is the first of consecutive rows, or an array of rows in rising order."""
        dataset, field = self.find(path)
        stored = (dataset.dtype[field] if field else dataset.dtype).base
        if not holds(stored, values):
            self.retype(path, wider(stored, values))
            dataset, field = self.find(path)
        if not np.ndim(rows):
            rows = range(rows, rows + len(values))
        for block in _blocks(dataset):
            first, stop = bisect_left(rows, block.start), bisect_left(rows, block.stop)
            if first == stop:
                continue
            progress.tick()
            span = range(rows[first], rows[stop - 1] + 1)
            where, part = _selection(span, field), values[first:stop]
            if len(part) < len(span):
                # The rows in between keep their values.
                part = dataset[where]
                part[rows[first:stop] - span.start] = values[first:stop]
            dataset[where] = part
            if _may_be_lossy(dataset):
                dataset = self._reopened(dataset)
                _require_equal(path, dataset[where], part)

    def count_from_zero(self, path: str, most: int) -> None:
        dataset, field = self.find(path)
        for block in _blocks(dataset):
            values = dataset[_selection(block, field)]
            self.write(path, block.start, values - ((values >= 1) & (values <= most)))

    def retype(self, path: str, dtype: np.dtype[Any]) -> None:
        dataset, field = self.find(path)
        old, file_type = dataset.id, h5t.py_create(dtype)
        if field is not None:
            file_type = _with_field(old.get_type(), field, file_type)
        new = self._create_like(old, file_type, dataset.shape)
        for block in _blocks(dataset):
            # HDF5 converts the values as it writes them.
            new.write(*spaces_of(new, block), _read(old, block), in_memory(old)[1])
        self._relinker.replace(old, new, unmoved)

    def assign(self, path: str, values: Array) -> None:
        dataset, field = self.find(path)
        if values.shape != dataset.shape and field is None:
            new = self._create_like(dataset.id, dataset.id.get_type().copy(), values.shape)
            # A region reference keeps those of its rows that still exist.
            first_rows = partial(reordered, np.array([0]), np.array([len(values)]))
            self._relinker.replace(dataset.id, new, first_rows)
        self.write(path, 0, values)

    def transpose(self, path: str) -> None:
        dataset, _ = self.find(path)
        old, (height, width) = dataset.id, dataset.shape
        new = self._create_like(old, old.get_type().copy(), (width, height), swapped=True)
        dtype, memory_type = in_memory(old)
        for row, column, shape in _stored_tiles(dataset):
            progress.tick()
            values, source, target = np.zeros(shape, dtype), old.get_space(), new.get_space()
            source.select_hyperslab((row, column), shape)
            old.read(h5s.create_simple(shape), source, values, memory_type)
            target.select_hyperslab((column, row), shape[::-1])
            new.write(h5s.create_simple(shape[::-1]), target, np.ascontiguousarray(values.T), memory_type)
        self._relinker.replace(old, new, transposed)
        if _may_be_lossy(dataset):
            new = self._reopened(h5py.Dataset(new))
            for row, column, (rows, columns) in _stored_tiles(dataset):
                across, down = slice(row, row + rows), slice(column, column + columns)
                _require_equal(path, new[down, across].T, dataset[across, down])

    def take(self, path: str, starts: Array, counts: Array) -> None:
        dataset, _ = self.find(path)
        old, length = dataset.id, int(counts.sum())
        self._relinker.prepare(old)
        dtype, _ = in_memory(old)
        if dataset.nbytes > _MOST_HELD_BYTES and not dtype.hasobject:
            held = self._on_disk(dataset.shape, dtype)
        else:
            held = np.zeros(dataset.shape, dtype)
        for block in _blocks(dataset):
            held[block.start : block.stop] = _read(old, block)
        new = old
        if length != len(dataset):
            new = self._create_like(old, old.get_type().copy(), (length, *dataset.shape[1:]))
        copy, new_stops = h5py.Dataset(new), np.cumsum(counts)
        # From a new row back to the old one: the starts [5, 0] with the counts [2, 5] give [5, -2].
        shifts = starts + counts - new_stops

        def values_of(block: range) -> Array:
            rows = np.arange(block.start, block.stop)
            slices = np.searchsorted(new_stops, rows, "right")
            return np.asarray(held[rows + shifts[slices]])

        for block in _blocks(copy):
            progress.tick()
            write_block(new, block, values_of(block))
        self._relinker.replace(old, new, partial(reordered, starts, counts))
        if _may_be_lossy(copy) and not dtype.hasobject:
            copy = self._reopened(copy)
            for block in _blocks(copy):
                _require_equal(path, _read(copy.id, block), values_of(block))

    def _on_disk(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        name = os.path.join(self._scratch, "column")
        with open(name, "wb") as stream:
            # A full disk has to be an error now: later, in mapped memory, it would be a crash.
            for _ in range(0, math.prod(shape) * dtype.itemsize, _BLOCK_BYTES):
                stream.write(bytes(_BLOCK_BYTES))
        return np.memmap(name, dtype, "r+", shape=shape)

    def _create_like(self, old: Any, file_type: Any, shape: tuple[int, ...], swapped: bool = False) -> Any:
        """A dataset without a name or values, with the storage and the attributes of another."""
        self._relinker.prepare(old)
        order = -1 if swapped else 1
        settings, limits = old.get_create_plist(), old.get_space().get_simple_extent_dims(maxdims=True)[::order]
        most = tuple(limit if limit == h5s.UNLIMITED else length for limit, length in zip(limits, shape, strict=True))
        if settings.get_layout() == h5d.CHUNKED:
            chunk = zip(settings.get_chunk()[::order], most, strict=True)
            settings.set_chunk(tuple(max(1, min(length, limit)) for length, limit in chunk))
        require_room(self.file, min(old.get_storage_size(), math.prod(shape) * file_type.get_size()))
        new = h5d.create(self.file.id, None, file_type, h5s.create_simple(shape, most), settings)
        for name in attribute_names(old):
            attribute = h5a.open(old, name)
            copy_attribute(attribute, new)
            values = read_attribute(attribute)
            # These two have an entry for each axis.
            is_by_axis = name in (b"DIMENSION_LIST", b"DIMENSION_LABELS")
            write_attribute(h5a.open(new, name), values[::order].copy() if is_by_axis else values)
        return new

    def _reopened(self, dataset: h5py.Dataset) -> h5py.Dataset:
        """With its chunks through the filters. While it is open, HDF5 answers from its cache."""
        path = self.inventory.names_of(dataset.id)[0]
        dataset.id.close()
        return h5py.Dataset(h5d.open(self.file.id, path, h5p.create(h5p.DATASET_ACCESS)))


def _selection(rows: range, field: str | None) -> tuple[Any, ...]:
    where = slice(rows.start, rows.stop)
    return (where,) if field is None else (where, field)


def _blocks(dataset: h5py.Dataset) -> Iterator[range]:
    """Of whole chunks, so that each is packed once."""
    row_bytes = max(1, dataset.id.get_type().get_size() * math.prod(dataset.shape[1:]))
    chunk = dataset.chunks[0] if dataset.chunks else 1
    step = max(1, _BLOCK_BYTES // (row_bytes * chunk)) * chunk
    return (range(start, min(start + step, len(dataset))) for start in range(0, len(dataset), step))


def _stored_tiles(dataset: h5py.Dataset) -> Iterator[tuple[int, int, tuple[int, int]]]:
    """The corner and shape of parts that cover a table. What was never written is left out, and so stays unwritten."""
    (height, width), chunk = dataset.shape, dataset.chunks or (1, 1)
    if not dataset.id.get_storage_size():
        return
    rows, columns = chunk
    if dataset.chunks and dataset.id.get_num_chunks() < math.ceil(height / rows) * math.ceil(width / columns):
        corners = chunk_corners(dataset.id).tolist()
    else:
        values = _BLOCK_BYTES // dataset.id.get_type().get_size()
        rows *= max(1, min(math.ceil(height / rows), math.isqrt(values) // rows))
        columns *= max(1, values // (rows * columns))
        corners = [(row, column) for column in range(0, width, columns) for row in range(0, height, rows)]
    for row, column in corners:
        yield row, column, (min(rows, height - row), min(columns, width - column))


def _read(dataset: Any, rows: range) -> Array:
    progress.tick()
    dtype, memory_type = in_memory(dataset)
    values = np.zeros((len(rows), *dataset.shape[1:]), dtype)
    dataset.read(*spaces_of(dataset, rows), values, memory_type)
    return values


def _with_field(records: Any, name: str, field_type: Any) -> Any:
    """A type of records in which one field has another type."""
    fields = {records.get_member_name(at): records.get_member_type(at) for at in range(records.get_nmembers())}
    fields[to_bytes(name)] = field_type
    new, offset = h5t.create(h5t.COMPOUND, sum(each.get_size() for each in fields.values())), 0
    for member, member_type in fields.items():
        new.insert(member, offset, member_type)
        offset += member_type.get_size()
    return new


def _may_be_lossy(dataset: h5py.Dataset) -> bool:
    settings = dataset.id.get_create_plist()
    return any(settings.get_filter(at)[0] not in LOSSLESS_FILTERS for at in range(settings.get_nfilters()))


def _require_equal(path: str, stored: Array, meant: Array) -> None:
    if stored.tobytes() != meant.astype(stored.dtype).tobytes():
        raise CannotMend(f"{path} has a lossy filter, which would change its values if they were written again")
