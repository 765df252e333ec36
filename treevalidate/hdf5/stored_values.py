"""Read and write the values of attributes and datasets of any type, exactly as they are stored."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5p, h5s, h5t
from numpy.typing import NDArray

from .damage import HDF5_ERRORS, damaged
from .dataset import Dataset
from .filters import require_filters

_BLOCK_BYTES = 8 << 20


def holds_references(stored: Any) -> bool:
    """Whether an attribute or dataset has references anywhere in its type."""
    return bool(stored.get_type().detect_class(h5t.REFERENCE))


def with_references(values: Any, replace: Callable[[h5py.Reference], Any]) -> Any:
    """A copy of the values with each reference replaced, also inside records and lists."""
    if isinstance(values, h5py.Reference):
        return replace(values)
    if not isinstance(values, np.ndarray) or not values.dtype.hasobject:
        return values
    result = values.copy()
    if values.dtype.names:
        for field in values.dtype.names:
            result[field] = with_references(values[field], replace)
    else:
        for position in np.ndindex(values.shape):
            result[position] = with_references(values[position], replace)
    return result


def attribute_names(owner: Any) -> list[bytes]:
    """In the order of their creation, if the file records it."""
    names: list[bytes] = []
    is_ordered = owner.get_create_plist().get_attr_creation_order() & h5p.CRT_ORDER_TRACKED
    h5a.iterate(owner, names.append, index_type=h5py.h5.INDEX_CRT_ORDER if is_ordered else h5py.h5.INDEX_NAME)
    return names


def read_attribute(attribute: Any) -> NDArray[Any]:
    dtype, memory_type = in_memory(attribute)
    # An attribute without a shape has no values.
    values = np.zeros(0 if attribute.shape is None else attribute.shape, dtype)
    if values.size:
        attribute.read(values, mtype=memory_type)
    return values


def write_attribute(attribute: Any, values: NDArray[Any]) -> None:
    if values.size:
        attribute.write(values, mtype=in_memory(attribute)[1])


def read_blocks(dataset: Dataset) -> Iterator[tuple[range, NDArray[Any]]]:
    """Each block of rows with its values. `inspect_storage` must have found the dataset's sources before."""
    if dataset.is_null or 0 in dataset.shape:
        return
    dtype, memory_type = in_memory(dataset.id)
    row_bytes = dtype.itemsize * math.prod(dataset.shape[1:])
    chunks_per_block = max(1, _BLOCK_BYTES // (row_bytes * dataset.chunk_rows))
    # A scalar counts as one row.
    length = dataset.rows or 1
    cuts = {*range(0, length, chunks_per_block * dataset.chunk_rows), *dataset.reopen_at, length}
    for start, stop in pairwise(sorted(cuts)):
        rows = range(start, stop)
        values = np.zeros((len(rows), *dataset.shape[1:]), dtype)
        opened = dataset.opened_to_read()
        try:
            opened.read(*spaces_of(opened, rows), values, memory_type)
        except HDF5_ERRORS as error:
            require_filters(opened, dataset.path, error)
            raise damaged(dataset.path, error) from None
        # HDF5 closes a virtual dataset's sources only with the dataset.
        del opened
        yield rows, values


def write_block(dataset: Any, rows: range, values: NDArray[Any]) -> None:
    dataset.write(*spaces_of(dataset, rows), values, in_memory(dataset)[1])


def spaces_of(dataset: Any, rows: range) -> tuple[Any, Any]:
    """These rows in memory and in the file."""
    if not dataset.shape:
        return h5s.ALL, h5s.ALL
    shape = (len(rows), *dataset.shape[1:])
    in_file = dataset.get_space()
    in_file.select_hyperslab((rows.start, *[0] * (len(shape) - 1)), shape)
    return h5s.create_simple(shape), in_file


def in_memory(stored: Any) -> tuple[np.dtype[Any], Any]:
    """Values of a fixed size stay raw bytes, which no conversion can change. The rest become Python objects."""
    file_type = stored.get_type()
    try:
        dtype = file_type.dtype
    except (TypeError, ValueError):
        # numpy lacks this type, as it does integers of 128 bits.
        if holds_references(stored):
            raise
    else:
        if dtype.hasobject:
            return dtype, h5t.py_create(dtype)
    return np.dtype(f"V{file_type.get_size()}"), file_type
