"""Read and set the units and other metadata of a dataset."""

import math
import warnings
from typing import Any

import h5py
import numpy as np

from ..hdf5.inherited import inherited_by_h5py, unit_of
from ..schemas.irate.units import FACTORS, NAME


class MetadataHiddenWarning(UserWarning):
    """Metadata was set on a group, but the dataset goes on using a value that is nearer to it."""


def get_metadata(dataset: h5py.Dataset, metadataname: str) -> Any:
    """A dataset's attribute, or the nearest `<dataset><metadataname>` of a group above, or None.

    Args:
        dataset: The dataset.
        metadataname: The attribute's name.
    """
    _require_dataset(dataset)
    value = inherited_by_h5py(dataset, metadataname)
    return np.array(value) if isinstance(value, list) else value


def get_units(dataset: h5py.Dataset) -> tuple[str, float, float, float] | None:
    """The unit's name, its factor to cgs, and its powers of h and a. None if there is no unit.

    Args:
        dataset: The dataset.
    """
    _require_dataset(dataset)
    unit = unit_of(dataset)
    if unit is None:
        return None
    name, (to_cgs, hubble_power, scale_power) = unit
    return name, to_cgs, hubble_power, scale_power


def get_cgs_factor(dataset: h5py.Dataset, h: float = 0.7, a: float = 1) -> float:
    """What turns a dataset's values into physical cgs units.

    Args:
        dataset: The dataset.
        h: The Hubble constant in units of 100 km/s/Mpc.
        a: The expansion factor.
    """
    units = get_units(dataset)
    if units is None:
        raise ValueError(f"{dataset.name} is dimensionless")
    _, to_cgs, hubble_power, scale_power = units
    return to_cgs * h**hubble_power * a**scale_power  # type: ignore[no-any-return]


def set_metadata(dataset: h5py.Dataset, metadataname: str, value: Any, group: h5py.Group | str | None = None) -> None:
    """Set an attribute on the dataset, or on a group above it for every dataset of that name below the group.

    Args:
        dataset: The dataset.
        metadataname: The attribute's name.
        value: Its value.
        group: The group to set it on, or its path.
    """
    holder, prefix = _choose_holder(dataset, group, [metadataname])
    holder.attrs[prefix + metadataname] = value


def set_units(
    dataset: h5py.Dataset,
    unitname: str,
    tocgs: float,
    hubbleexponent: float,
    scalefactorexponent: float,
    unitgroup: h5py.Group | str | None = None,
) -> None:
    """Say that a value times `tocgs * h**hubbleexponent * a**scalefactorexponent` is in physical cgs units.

    Args:
        dataset: The dataset.
        unitname: The unit's name, for people.
        tocgs: Its size in cgs units.
        hubbleexponent: The power of h.
        scalefactorexponent: The power of a.
        unitgroup: A group above the dataset, or its path, to set the unit for every dataset of that name below it.
    """
    if not isinstance(unitname, str):
        raise TypeError(f"the name of a unit must be text, and not {unitname!r}")
    try:
        factors = [float(tocgs), float(hubbleexponent), float(scalefactorexponent)]
    except (TypeError, ValueError):
        raise TypeError("tocgs, hubbleexponent and scalefactorexponent must be numbers") from None
    if not all(map(math.isfinite, factors)):
        raise ValueError("tocgs, hubbleexponent and scalefactorexponent must be finite")
    holder, prefix = _choose_holder(dataset, unitgroup, [*NAME, *FACTORS])
    holder.attrs[prefix + NAME[0]] = str(unitname)
    holder.attrs[prefix + FACTORS[0]] = factors
    # Under another spelling, the old factors would contradict the new ones.
    for spelling in FACTORS[1:]:
        if prefix + spelling in holder.attrs:
            del holder.attrs[prefix + spelling]


def _require_dataset(dataset: object) -> None:
    if not isinstance(dataset, h5py.Dataset):
        raise TypeError(f"{dataset!r} is not a dataset")


def _choose_holder(dataset: h5py.Dataset, group: h5py.Group | str | None, names: list[str]) -> tuple[Any, str]:
    """The object to set these attributes on, and the prefix of their names there. Warns if they will be hidden."""
    _require_dataset(dataset)
    if group is None:
        return dataset, ""
    holder = dataset.file.get(group) if isinstance(group, str) else group
    between = _groups_between(holder, dataset) if isinstance(holder, h5py.Group) else None
    if between is None:
        raise ValueError(f"{group!r} is not a group above {dataset.name}")
    prefix = _own_name(dataset)
    hiding = [f"{dataset.name}@{name}" for name in names if name in dataset.attrs]
    for nearer in between:
        hiding += [f"{nearer.name}@{prefix}{name}" for name in names if prefix + name in nearer.attrs]
    if hiding:
        message = f"{hiding[0]} is nearer to the dataset, and hides what is set on {holder.name}"
        warnings.warn(message, MetadataHiddenWarning, stacklevel=3)
    return holder, prefix


def _groups_between(group: h5py.Group, dataset: h5py.Dataset) -> list[h5py.Group] | None:
    """The groups where a reader looks before it comes to `group`. None if the dataset is not below it."""
    climbed: list[h5py.Group] = []
    above = dataset
    while above.name not in (None, "/"):
        above = above.parent
        if above == group:
            return climbed
        climbed.append(above)
    # h5py cannot climb back through an external link, so look for the dataset from above.
    descended = _way_down(group, dataset, {group})
    return None if descended is None else climbed + descended


def _way_down(group: h5py.Group, dataset: h5py.Dataset, seen: set[h5py.Group]) -> list[h5py.Group] | None:
    if group.get(_own_name(dataset)) == dataset:
        return []
    for member in group.values():
        if isinstance(member, h5py.Group) and member not in seen:
            seen.add(member)
            rest = _way_down(member, dataset, seen)
            if rest is not None:
                return [member, *rest]
    return None


def _own_name(dataset: h5py.Dataset) -> str:
    return str(dataset.name).rpartition("/")[2]
