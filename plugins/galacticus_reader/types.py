"""The datasets and attributes that Galacticus reads, and the only types that it takes for each."""

from treevalidate import Layout, Validator

from ..filters import check_filters
from .rules import FILTER, TYPE

_INTEGERS = ("int64", "int32")
_IDS = (*_INTEGERS, "uint32")
_FLOATS = ("float64", "float32")

_FLAGS = (
    "haloMassesIncludeSubhalos",
    "haloAngularMomentaIncludeSubhalos",
    "forestsAreSelfContained",
    "treesHaveSubhalos",
    "velocitiesIncludeHubbleFlow",
    "positionsArePeriodic",
)
_QUANTITIES = ("mass", "length", "velocity", "time")
_ATTRIBUTES = {
    "": {"formatVersion": _INTEGERS},
    "cosmology": dict.fromkeys(("HubbleParam", "OmegaMatter", "OmegaLambda", "OmegaBaryon", "sigma_8"), _FLOATS),
    "simulation": {"boxSize": _FLOATS},
    "units": {
        **{f"{quantity}UnitsInSI": _FLOATS for quantity in _QUANTITIES},
        **{f"{quantity}{of}Exponent": _INTEGERS for quantity in _QUANTITIES for of in ("Hubble", "ScaleFactor")},
    },
    "forestHalos": dict.fromkeys(_FLAGS, _INTEGERS),
}


def epoch_read(group: Layout) -> str:
    """Of several epochs, Galacticus reads only this one."""
    return next((name for name in ("time", "expansionFactor") if group.has(name)), "redshift")


def radius_read(halos: Layout) -> str:
    return "scaleRadius" if halos.has("scaleRadius") else "halfMassRadius"


def check_stored_types(check: Validator) -> None:
    root = check.layout
    for name, attributes in _ATTRIBUTES.items():
        if (group := root.group(name) if name else root) is not None:
            wanted = {f"@{attribute}": types for attribute, types in attributes.items()}
            check.flag_types(TYPE, group, wanted, "Galacticus", "It leaves the value unset, and says nothing.")
    for group, columns in _columns(root):
        check.flag_types(TYPE, group, columns, "Galacticus", "It stops there, whatever the values are.")
        check_filters(check, FILTER, filter(None, map(group.dataset, columns)))


def _columns(root: Layout) -> list[tuple[Layout, dict[str, tuple[str, ...]]]]:
    found = []
    if (index := root.group("forestIndex")) is not None:
        slices = dict.fromkeys(("firstNode", "numberOfNodes"), _INTEGERS)
        found.append((index, {"forestIndex": _IDS, "forestWeight": _FLOATS, **slices}))
    if (halos := root.group("forestHalos")) is not None:
        ids = ["nodeIndex", "descendantIndex", "hostIndex"]
        # On its own, a count is just a number of particles, which Galacticus does not read.
        if halos.has("particleIndexStart"):
            ids += ["particleIndexStart", "particleIndexCount"]
        floats = ["nodeMass", epoch_read(halos), "position", "velocity", radius_read(halos), "spin", "angularMomentum"]
        found.append((halos, dict.fromkeys(ids, _IDS) | dict.fromkeys(floats, _FLOATS)))
    if (particles := root.group("particles")) is not None:
        found.append((particles, dict.fromkeys((epoch_read(particles), "position", "velocity"), _FLOATS)))
    return found
