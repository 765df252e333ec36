"""Set the attributes that an input states, in a file that may state them already.

What the file holds always stays. Each function takes the file, so that it can be tried on the draft before any large
work is done, and be run again on the real file at the end.
"""

import math
from collections.abc import Mapping
from typing import Any

import h5py

from ...findings.phrases import listed
from ...hdf5.attributes import plain
from ..cosmology import NO_COSMOLOGY, PARAMETERS, begin_irate, is_non_cosmological
from .existing import snapshots
from .notes import Notes

# Rockstar prints six decimals.
_RELATIVE, _ABSOLUTE = 1e-4, 1e-6


class Disagreement(Exception):
    """The input is at odds with the file. The message lacks their names, which the catcher knows."""


def agree(one: Any, other: Any) -> bool:
    one, other = plain(one), plain(other)
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(one == other)


def _difference(group: h5py.Group, name: str, value: Any) -> str:
    return f"{group.name}@{name} is {plain(group.attrs[name])} in the output, but {plain(value)} in the input"


def add_essentials(file: h5py.File) -> None:
    """What every IRATE file must have. A parameter that nobody has supplied is 0."""
    begin_irate(file)
    attributes = file.require_group("Cosmology").attrs
    for name in PARAMETERS:
        attributes.setdefault(name, 0.0)


def set_cosmology(file: h5py.File, known: Mapping[str, float]) -> None:
    """Fill in the zeros."""
    group = file["Cosmology"]
    if is_non_cosmological(file) and any(known.values()):
        raise Disagreement(f"the output is {NO_COSMOLOGY}, and the input is not. add_cosmology can change that.")
    for name, value in known.items():
        if plain(group.attrs[name]) == 0:
            if value != 0:
                group.attrs[name] = value
        elif not agree(group.attrs[name], value):
            raise Disagreement(_difference(group, name, value))


def set_no_cosmology(file: h5py.File) -> None:
    attributes = file["Cosmology"].attrs
    # Some inputs state a scale factor, and no cosmology.
    expands = any(not agree(scale_factor_of(each) or 1, 1) for each in snapshots(file))
    if any(plain(attributes[name]) for name in PARAMETERS) or (expands and not is_non_cosmological(file)):
        raise Disagreement("the output's run is cosmological, but the input's run is not")
    attributes.setdefault("Name", NO_COSMOLOGY)


def note_unknown_cosmology(file: h5py.File, supplied: set[str], notes: Notes) -> None:
    attributes = file["Cosmology"].attrs
    unknown = [name for name in PARAMETERS if name not in supplied and plain(attributes[name]) == 0]
    if unknown and not is_non_cosmological(file):
        notes.add(f"Nothing has supplied {listed(unknown)}, so /Cosmology has 0 there. add_cosmology can set them.")


def scale_factor_of(snapshot: h5py.Group) -> float | None:
    if "ScaleFactor" in snapshot.attrs:
        return float(plain(snapshot.attrs["ScaleFactor"]))
    if "Redshift" in snapshot.attrs:
        return 1 / (1 + float(plain(snapshot.attrs["Redshift"])))
    return None


def set_epoch(file: h5py.File, path: str, epoch: Mapping[str, float]) -> None:
    """`epoch` has any of ScaleFactor, Redshift and Time."""
    snapshot = file.require_group(path)
    held, stated = scale_factor_of(snapshot), epoch.get("ScaleFactor")
    if held is not None and stated is not None and not agree(held, stated):
        raise Disagreement(f"the ScaleFactor of {path} is {held:.7g} in the output, but {stated:.7g} in the input")
    if "Time" in epoch and "Time" in snapshot.attrs and not agree(snapshot.attrs["Time"], epoch["Time"]):
        raise Disagreement(_difference(snapshot, "Time", epoch["Time"]))
    for name, value in epoch.items():
        snapshot.attrs.setdefault(name, value)


def set_attributes(file: h5py.File, path: str, values: Mapping[str, Any], lenient: bool, notes: Notes) -> None:
    """A value that differs from the file's is refused, or if `lenient` is left out with a note."""
    group = file.require_group(path)
    for name, value in values.items():
        if name not in group.attrs:
            group.attrs[name] = value
        elif not agree(group.attrs[name], value) and not (_is_nan(value) and _is_nan(group.attrs[name])):
            if not lenient:
                raise Disagreement(f"{_difference(group, name, value)}. With --lenient, the output's value would stay.")
            notes.add(f"{_difference(group, name, value)}. The output's value stays.")


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
