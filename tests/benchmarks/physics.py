"""A Galacticus file of any size whose physics agrees with its header, laid out as `files.galacticus` is."""

import h5py
import numpy as np

from .files import SNAPSHOTS, power_law_sizes, random_trees, scrambled

H, MATTER = 0.7, 0.3
# By level, so the root's epoch comes first.
EXPANSION = np.geomspace(1, 0.12, SNAPSHOTS)
# In Gyr, by the closed form for a flat universe.
AGE = 2 / 3 * 9.7779 / H / np.sqrt(1 - MATTER) * np.arcsinh(np.sqrt((1 - MATTER) / MATTER) * EXPANSION**1.5)
_UNITS = {
    "mass": (1.98892e30, -1, 0),
    "length": (3.08568e22, -1, 1),
    "velocity": (1e3, 0, 0),
    "time": (3.15576e16, 0, 0),
}


def _grow(descendant, host, level, box, random):
    """Masses, positions and velocities, from the roots backwards. Each halo moves as its velocity says."""
    mass, position, velocity = np.empty(len(level)), np.empty((len(level), 3)), np.empty((len(level), 3))
    roots, *earlier = np.split(np.argsort(level, kind="stable"), np.cumsum(np.bincount(level))[:-1])
    mass[roots] = 1e11 * np.minimum(1 + random.pareto(0.9, len(roots)), 1000)
    position[roots] = random.uniform(0, box, (len(roots), 3))
    velocity[roots] = random.normal(0, 300, (len(roots), 3))
    for at, rows in enumerate(earlier):
        later = descendant[rows]
        mass[rows] = mass[later] * random.uniform(0.85, 1.04, len(rows))
        velocity[rows] = 0.99 * velocity[later] + random.normal(0, 15, (len(rows), 3))
        # 1 km/s is 1.0227 kpc/Gyr.
        drift = 1.0227e-3 * H * (AGE[at] - AGE[at + 1]) / np.sqrt(EXPANSION[at] * EXPANSION[at + 1])
        step = drift * (velocity[rows] + velocity[later]) / 2 + random.normal(0, 0.005, (len(rows), 3))
        position[rows] = (position[later] - step) % box
        subhalos = rows[host[rows] != rows]
        mass[subhalos] = np.minimum(mass[subhalos], 0.9 * mass[host[subhalos]])
        offset = random.normal(0, 1e-5, (len(subhalos), 3)) * np.cbrt(mass[host[subhalos]])[:, None]
        position[subhalos] = (position[host[subhalos]] + offset) % box
    return mass, position, velocity


def galacticus(path, nodes, forests, *, box=1000.0, with_time=False, seed=0):
    random = np.random.default_rng(seed)
    sizes = power_law_sizes(nodes, forests, random)
    order, descendant, host, level = random_trees(sizes, random)
    mass, position, velocity = _grow(descendant, host, level, box, random)
    ids, a = scrambled(np.arange(nodes)), EXPANSION[level]
    r200 = np.cbrt(mass / (4 / 3 * np.pi * 200 * 2.775e11 * (MATTER + (1 - MATTER) * a**3)))
    columns = {
        "nodeIndex": lambda: ids,
        "descendantIndex": lambda: np.where(descendant < 0, -1, ids[descendant]),
        "hostIndex": lambda: ids[host],
        "redshift": lambda: 1 / a - 1,
        "nodeMass": lambda: mass,
        "halfMassRadius": lambda: r200 * random.lognormal(-0.9, 0.2, nodes),
        "scaleRadius": lambda: r200 * random.lognormal(-1.8, 0.4, nodes),
        "position": lambda: position,
        "velocity": lambda: velocity,
        "angularMomentum": lambda: (mass * r200)[:, None] * np.roll(velocity, 1, axis=1) / 10,
    }
    if with_time:
        columns["time"] = lambda: AGE[level]
    with h5py.File(path, "w") as file:
        file.attrs["formatVersion"] = 2
        file.create_group("cosmology").attrs.update(HubbleParam=H, OmegaMatter=MATTER, OmegaLambda=1 - MATTER)
        file.create_group("simulation").attrs["boxSize"] = box
        units = file.create_group("units").attrs
        for name, (in_si, h, power) in _UNITS.items():
            units.update({f"{name}UnitsInSI": in_si, f"{name}HubbleExponent": h, f"{name}ScaleFactorExponent": power})
        halos = file.create_group("forestHalos")
        halos.attrs.update(
            haloMassesIncludeSubhalos=1, forestsAreSelfContained=1, treesHaveSubhalos=1, positionsArePeriodic=1
        )
        for name, make in columns.items():
            halos[name] = make()[order]
        index = {"forestIndex": np.arange(forests), "firstNode": np.cumsum(sizes) - sizes, "numberOfNodes": sizes}
        file.create_group("forestIndex").update(index, forestWeight=np.full(forests, box**-3))
    return path
