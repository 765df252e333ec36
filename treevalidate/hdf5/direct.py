"""Read plainly stored rows straight from the file. Setting up each block's read in HDF5 costs up to 10% of a check."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .files import Source, open_files
from .types import memory_type

# The system would cut a much longer read short.
_LONGEST = 1 << 30


class Extent(NamedTuple):
    """Where a file holds a dataset's values in one run of bytes, just as numpy would."""

    offset: int
    dtype: np.dtype[Any]

    def read_into(self, values: NDArray[Any], source: Source, first_row: int) -> bool:
        """False leaves the read to HDF5, which also explains a failure, as when the file has shrunk."""
        descriptor = open_files().descriptor(source)
        if descriptor is None or values.dtype != self.dtype or values.nbytes > _LONGEST:
            return False
        row_bytes = values.nbytes // len(values)
        try:
            return os.preadv(descriptor, [values.data], self.offset + first_row * row_bytes) == values.nbytes
        except (OSError, OverflowError):
            return False


def extent_of(opened: Any, dtype: np.dtype[Any], nbytes: int) -> Extent | None:
    """None unless the dataset is contiguous and written, and HDF5 would not have to convert its values."""
    offset = opened.get_offset()
    if offset is None or opened.get_storage_size() != nbytes or not hasattr(os, "preadv"):
        return None
    is_native = dtype.kind in "iuf" and opened.get_type() == memory_type(dtype)
    return Extent(offset, dtype) if is_native else None
