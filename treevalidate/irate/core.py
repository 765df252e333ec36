"""The readers of `irate.core`."""

from typing import Any

import h5py
import numpy as np

from ..hdf5.inherited import inherited_by_h5py
from ..schemas.irate.groups import FORMAT_VERSION
from ..schemas.irate.units import FACTORS, NAME

__all__ = ["formatversion", "get_cgs_factor", "get_metadata", "get_units"]

formatversion: int = FORMAT_VERSION


def get_metadata(dataset: h5py.Dataset, metadataname: str) -> Any:
    """A dataset's attribute, or the nearest `<dataset><metadataname>` of a group above, or None."""
    value = _look_up(dataset, metadataname)
    return np.array(value) if isinstance(value, list) else value


def get_units(dataset: h5py.Dataset) -> tuple[str, float, float, float] | None:
    """The unit's name, its factor to cgs, and its powers of h and a. None if there is no unit."""
    name, factors = _look_up(dataset, *NAME), _look_up(dataset, *FACTORS)
    if name is None or factors is None:
        return None
    to_cgs, hubble_power, scale_power = factors
    return name, to_cgs, hubble_power, scale_power


def get_cgs_factor(dataset: h5py.Dataset, h: float = 0.7, a: float = 1) -> float:
    """What turns a dataset's values into physical cgs units."""
    units = get_units(dataset)
    if units is None:
        raise ValueError(f"{dataset.name} is dimensionless")
    _, to_cgs, hubble_power, scale_power = units
    return to_cgs * h**hubble_power * a**scale_power  # type: ignore[no-any-return]


def _look_up(dataset: h5py.Dataset, *names: str) -> Any:
    if not isinstance(dataset, h5py.Dataset):
        raise TypeError(f"{dataset!r} is not a dataset")
    return inherited_by_h5py(dataset, *names)
