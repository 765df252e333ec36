"""Names for the kinds of array that tree logic passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
# Row numbers, in 32 or 64 bits. -1 stands for no row.
Rows = NDArray[np.signedinteger[Any]]
Int64Array = NDArray[np.int64]


def mask_of(rows: Array, length: int) -> Mask:
    """mask_of([0, 2], 4) is [True, False, True, False]."""
    mask = np.zeros(length, bool)
    # numpy would convert 32-bit rows too, but three times as slowly.
    mask[np.asarray(rows, np.intp)] = True
    return mask


def only_where(keep: Mask, rows: Rows) -> Rows:
    """np.where(keep, rows, -1), several times faster: True - 1 has no bit set, and False - 1 has them all."""
    return rows | (keep.view(np.int8) - np.int8(1))


def row_type(length: int) -> type[np.int32 | np.int64]:
    """The smaller type that can number so many rows."""
    return np.int32 if length < 2**31 else np.int64
