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
        return "integers", _native_integer(datatype.get_size(), signed=bool(datatype.get_sign()))
    if family == h5t.FLOAT:
        _, _, exponent_bits, _, mantissa_bits = datatype.get_fields()
        return "floats", _native_float(datatype.get_size(), exponent_bits, datatype.get_ebias(), mantissa_bits)
    return _OTHER_KINDS.get(family, "opaque data"), None


@cache
def _native_integer(size: int, signed: bool) -> np.dtype[Any]:
    width = next((width for width in (1, 2, 4) if width >= size), 8)
    return np.dtype(f"i{width}" if signed else f"u{width}")


@cache
def _native_float(size: int, exponent_bits: int, bias: int, mantissa_bits: int) -> np.dtype[Any]:
    """The size alone does not tell: bfloat16 takes two bytes, like float16, but has the range of float32."""
    lowest, highest = 1 - bias, 2**exponent_bits - 1 - bias
    for name in ("f2", "f4", "f8"):
        dtype = np.dtype(name)
        native = np.finfo(dtype)
        has_range = native.minexp <= lowest and highest <= native.maxexp
        if size <= dtype.itemsize and mantissa_bits <= native.nmant and has_range:
            return dtype
    return np.dtype(np.longdouble)


@cache
def memory_type(dtype: np.dtype[Any]) -> Any:
    return h5t.py_create(dtype)
