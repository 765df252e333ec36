"""A small Galacticus file, for the demo and for tests."""

import os

import h5py
import numpy as np

_FORESTS = (101, 102, 103)
# One forest. Node 4 falls into node 3 as a subhalo, goes on as node 2, and merges into the root.
_DESCENDANT_ROW = np.array([-1, 0, 0, 1, 2, 3, 3, 4])
_HOST_ROW = np.array([0, 1, 1, 3, 3, 5, 6, 7])
_EXPANSION = np.array([1.0, 0.8, 0.8, 0.5, 0.5, 0.25, 0.25, 0.25])
_MASS = np.array([90.0, 70, 12, 55, 14, 30, 11, 15])


def write(path: str | os.PathLike[str], broken: bool = False) -> None:
    """Three forests of eight nodes. If `broken`, the descendant links have been through float64."""
    size, forests = len(_MASS), len(_FORESTS)
    first = size * np.arange(forests)
    offsets = np.repeat(first, size)
    rows = np.arange(size * forests)
    ids = 63_000_000_000_000_001 + 1000 * rows if broken else 1001 + rows
    later = np.tile(_DESCENDANT_ROW, forests)
    descendants = np.where(later < 0, -1, ids[later + offsets])
    random = np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        file.attrs["formatVersion"] = 2
        file.create_group("cosmology").attrs.update(
            HubbleParam=0.7, OmegaMatter=0.3, OmegaLambda=0.7, OmegaBaryon=0.05, sigma_8=0.8
        )
        file.create_group("simulation").attrs.update(boxSize=100.0, code="made up")
        units = file.create_group("units").attrs
        for name, factor, h, a in (("mass", 1.98892e40, -1, 0), ("length", 3.08568e22, -1, 1), ("velocity", 1e3, 0, 0)):
            units.update({f"{name}UnitsInSI": factor, f"{name}HubbleExponent": h, f"{name}ScaleFactorExponent": a})
        halos = file.create_group("forestHalos")
        halos.attrs.update(
            haloMassesIncludeSubhalos=1, forestsAreSelfContained=1, treesHaveSubhalos=1, positionsArePeriodic=1
        )
        halos["nodeIndex"] = ids
        halos["descendantIndex"] = descendants.astype(float).astype(np.int64) if broken else descendants
        halos["hostIndex"] = ids[np.tile(_HOST_ROW, forests) + offsets]
        halos["expansionFactor"] = np.tile(_EXPANSION, forests)
        halos["nodeMass"] = np.tile(_MASS, forests)
        halos["position"] = random.uniform(0, 100, (len(ids), 3))
        halos["velocity"] = random.normal(0, 200, (len(ids), 3))
        index = file.create_group("forestIndex")
        index["forestIndex"] = _FORESTS
        index["firstNode"] = first
        index["numberOfNodes"] = np.full(forests, size)
