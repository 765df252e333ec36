"""Fill the datasets of a group, a piece at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import h5py
import numpy as np
from h5py import h5a
from numpy.typing import NDArray

from ...hdf5.copying import copy_attribute
from ...hdf5.stored_values import attribute_names
from .binary import Meter, Values
from .editing import Transaction
from .units import CgsUnit

_CHUNK_ROWS = 16_384


class MixedIds(Exception):
    """No type of 64 bits can hold all the ids of a dataset."""


class Table:
    """Datasets side by side. If their length is not known beforehand, they are chunked and grow."""

    def __init__(self, group: h5py.Group, rows: int | None, check: Callable[[], None]) -> None:
        """`check` raises if a write has failed."""
        self.group, self._rows, self._check = group, rows, check
        self._datasets: dict[str, h5py.Dataset] = {}
        self._filled: dict[str, int] = {}

    def add(self, name: str, values: NDArray[Any]) -> None:
        """Put these rows after those that the dataset has. The first piece makes it, even if it is empty."""
        start = self._filled.get(name, 0)
        if not start:
            self._create(name, values)
        elif values.dtype != self._datasets[name].dtype:
            values = self._as_unsigned(name, values)
        dataset, stop = self._datasets[name], start + len(values)
        if stop > len(dataset):
            dataset.resize(stop, axis=0)
        if values.size:
            dataset[start:stop] = values
        self._filled[name] = stop
        self._check()

    def set_units(self, unit_of: Callable[[str], CgsUnit | None]) -> None:
        for name, dataset in self._datasets.items():
            unit = unit_of(name)
            if unit is not None:
                dataset.attrs.update(unit.attributes())

    def add_second_names(self, second_names: Mapping[str, str]) -> None:
        """Hard links, for each dataset that is here and each second name that is free."""
        for name, second in second_names.items():
            if name in self.group and second not in self.group:
                self.group[second] = self.group[name]

    def _create(self, name: str, first: NDArray[Any]) -> None:
        if name in self._datasets:
            del self.group[name]
        rows, columns = len(first), first.shape[1:]
        if self._rows is None and rows:
            storage = {"chunks": (min(rows, _CHUNK_ROWS), *columns), "maxshape": (None, *columns)}
        else:
            storage = {}
        self._datasets[name] = self.group.create_dataset(name, (self._rows or rows, *columns), first.dtype, **storage)

    def _as_unsigned(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Ids in text may turn out, late in the file, to need all 64 bits."""
        dataset = self._datasets[name]
        signed = values if values.dtype.kind == "i" else dataset[: self._filled[name]]
        if (signed < 0).any():
            raise MixedIds(f"{name} has both negative values and values of 2**63 or more")
        if signed is not values:
            self._filled[name] = 0
            self.add(name, signed.astype(np.uint64))
        return values.astype(np.uint64)


def copy_attributes(original: h5py.HLObject, copy: h5py.HLObject) -> None:
    for name in attribute_names(original.id):
        copy_attribute(h5a.open(original.id, name), copy.id)


def copy_group(original: h5py.Group, edit: Transaction) -> None:
    """Copy a group of the draft in pieces, since HDF5's own copy cannot be stopped when the disk is full."""
    group = edit.file.create_group(original.name)
    copy_attributes(original, group)
    # The links to a side file are made later.
    own = [name for name in original if isinstance(original.get(name, getlink=True), h5py.HardLink)]
    datasets = {name: original[name] for name in own if isinstance(original[name], h5py.Dataset)}
    meter = Meter(sum(map(len, datasets.values())))
    first_names: dict[h5py.Dataset, str] = {}
    for name, dataset in datasets.items():
        if first_names.setdefault(dataset, name) != name:
            group[name] = group[first_names[dataset]]
            continue
        table = Table(group, len(dataset), edit.check)
        for piece in meter.pieces(Values.of_dataset(dataset)):
            table.add(name, piece)
        copy_attributes(dataset, group[name])
    for name in own:
        if name not in datasets:
            copy_group(original[name], edit)
