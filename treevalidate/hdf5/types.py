"""HDF5 datatypes, as the few kinds that a format cares about."""

from functools import cache
from typing import Any

import numpy as np
from h5py import h5t

_OTHER_KINDS = {
    h5t.STRING: "text",
    h5t.COMPOUND: "records",
    h5t.REFERENCE: "references",
    h5t.ENUM: "booleans or an enumeration",
    h5t.VLEN: "lists of varying length",
    h5t.ARRAY: "arrays",
}


def classify(datatype: Any) -> tuple[str, np.dtype[Any] | None]:
    """The kind of a datatype, and for numbers the native type that holds them exactly."""
    family = datatype.get_class()
    if family == h5t.INTEGER:
        return "integers", _native("i" if datatype.get_sign() else "u", datatype.get_size())
    if family == h5t.FLOAT:
        return "floats", _native("f", datatype.get_size())
    return _OTHER_KINDS.get(family, "opaque data"), None


@cache
def _native(code: str, size: int) -> np.dtype[Any]:
    if code == "f" and size > 8:
        return np.dtype(np.longdouble)
    widths = (2, 4, 8) if code == "f" else (1, 2, 4, 8)
    return np.dtype(f"{code}{next((width for width in widths if width >= size), 8)}")


@cache
def memory_type(dtype: np.dtype[Any]) -> Any:
    return h5t.py_create(dtype)
