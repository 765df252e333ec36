"""Attributes as plain Python values, however they were stored."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from h5py import h5a

from .damage import HDF5_ERRORS, damaged
from .names import to_bytes, to_text
from .types import classify, memory_type


@dataclass(frozen=True)
class Unusable:
    """Stands for a value that is neither a number nor text."""

    what: str

    def __str__(self) -> str:
        return self.what


class Attributes(Mapping[str, Any]):
    """A one-element array is its element, a longer one a list, and text is decoded and unpadded."""

    def __init__(self, path: str, owner: Callable[[], Any]) -> None:
        self._path = path
        self._owner = owner
        self._values: dict[str, Any] = {}
        names: list[bytes] = []
        try:
            h5a.iterate(owner(), names.append)
        except HDF5_ERRORS as error:
            raise damaged(path, error) from None
        self._names = dict.fromkeys(map(to_text, names))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._values:
            try:
                self._values[name] = _read(h5a.open(self._owner(), to_bytes(name)))
            except HDF5_ERRORS as error:
                raise damaged(f"{self._path}@{name}", error) from None
        return self._values[name]

    def shape_of(self, name: str) -> tuple[int, ...]:
        try:
            return tuple(h5a.open(self._owner(), to_bytes(name)).shape or ())
        except HDF5_ERRORS as error:
            raise damaged(f"{self._path}@{name}", error) from None


def _read(attribute: Any) -> Any:
    shape = attribute.shape
    if shape is None or 0 in shape:
        return Unusable("empty")
    kind, dtype = classify(attribute.get_type())
    if dtype is not None:
        stored = np.empty(shape, dtype)
        attribute.read(stored, mtype=memory_type(dtype))
    elif kind in ("text", "booleans or an enumeration", "arrays"):
        stored = np.zeros(shape, attribute.dtype)
        attribute.read(stored, mtype=h5py.h5t.py_create(attribute.dtype))
    else:
        return Unusable(kind)
    return plain(stored)


def plain(stored: Any) -> Any:
    array = np.asarray(stored)
    if array.dtype.kind == "f":
        array = array.astype(float)
    values = array.ravel().tolist()
    if array.dtype.kind in "SOU":
        values = [_decode(each) for each in values]
    return values[0] if len(values) == 1 else values


def _decode(value: object) -> object:
    if isinstance(value, str):
        value = to_bytes(value)
    if not isinstance(value, bytes):
        return Unusable("neither a number nor text")
    value = value.partition(b"\0")[0].rstrip()
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
