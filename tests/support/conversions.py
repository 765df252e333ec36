"""Made-up halos, a converter that writes them as Galacticus files, and the slips that a converter can make."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import h5py
import numpy as np

from treevalidate.testing import Expected

H, BOX, SNAPSHOTS = 0.73, 50.0, 12
EXPANSION = np.linspace(0.12, 1, SNAPSHOTS)
GROUP = "/forestHalos"
_SI = {"mass": 1.98892e30, "length": 3.08568e22, "velocity": 1e3}
_COLUMNS = {"mass": "nodeMass", "position": "position", "velocity": "velocity", "radius": "scaleRadius"}


@dataclass
class Halos:
    """In Msun/h, comoving Mpc/h and km/s. A link is a row, or -1."""

    forest: np.ndarray
    descendant: np.ndarray
    host: np.ndarray
    a: np.ndarray
    mass: np.ndarray
    other_mass: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    radius: np.ndarray

    def __len__(self):
        return len(self.forest)

    def take(self, rows):
        """Some of them. Links to the others end."""
        rows = np.arange(len(self))[rows]
        new_row = np.full(len(self) + 1, -1)
        new_row[rows] = np.arange(len(rows))
        taken = Halos(*(getattr(self, each.name)[rows] for each in fields(self)))
        return replace(taken, descendant=new_row[taken.descendant], host=new_row[taken.host])

    def __add__(self, other):
        shifted = {name: getattr(other, name) for name in ("descendant", "host")}
        shifted = {name: np.where(rows < 0, -1, rows + len(self)) for name, rows in shifted.items()}
        other = replace(other, forest=other.forest + self.forest.max() + 1, **shifted)
        return Halos(*(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self)))

    def changed(self, name, rows, values):
        column = getattr(self, name).copy()
        column[rows] = values
        return replace(self, **{name: column})


def simulate(seed, forests=150):
    """As in a real catalog, masses count particles, so many of the small trees are exactly alike in them."""
    random = np.random.default_rng(seed)
    particles = (20 * (1 + 2 * random.pareto(0.8, forests))).clip(max=30_000).astype(int)
    forest, descendant, snapshot = np.arange(forests), np.full(forests, -1), np.full(forests, SNAPSHOTS - 1)
    for now in range(SNAPSHOTS - 1, 0, -1):
        later = np.tile(np.flatnonzero(snapshot == now), 3)
        shares = np.repeat([0.8, 0.12, 0.06], len(later) // 3) * random.uniform(0.7, 1.2, len(later))
        counts = (particles[later] * shares).astype(int)
        later, counts = later[counts >= 20], counts[counts >= 20]
        forest, descendant = np.append(forest, forest[later]), np.append(descendant, later)
        particles, snapshot = np.append(particles, counts), np.append(snapshot, np.full(len(later), now - 1))
    # Some halos are subhalos of the heaviest of their forest and snapshot.
    order, count = np.lexsort((-particles, snapshot, forest)), len(forest)
    _, firsts, inverse = np.unique((forest * SNAPSHOTS + snapshot)[order], return_index=True, return_inverse=True)
    host = np.empty(count, int)
    host[order] = order[firsts][inverse]
    host[(host == np.arange(count)) | (random.random(count) < 0.5)] = -1
    mass = 8.6e8 * particles
    position = (random.uniform(0, BOX, (forests, 3))[forest] + random.normal(0, 0.3, (count, 3))) % BOX
    values = mass, mass * random.uniform(1.05, 1.4, count), position, random.normal(0, 200, (count, 3))
    halos = Halos(forest, descendant, host, EXPANSION[snapshot], *values, random.uniform(0.01, 0.1, count))
    return halos.take(np.argsort(forest, kind="stable"))


@dataclass
class Style:
    """How halos are written. None of this changes what they are."""

    columns: tuple = tuple(_COLUMNS)
    parts: int = 1
    dtype: str = "f8"
    epoch: str = "expansionFactor"
    # A factor, and the powers of h and of a.
    units: dict = field(default_factory=lambda: {"mass": (1, -1, 0), "length": (1, -1, 1), "velocity": (1, 0, 0)})
    h: float = H
    box: float = BOX
    has_other_mass: bool = False
    seed: int = 0


def harmless(halos, columns, random):
    """The same halos in another order and other forests, and a style to write them in."""
    forests = halos.forest.max() + 1
    merged = random.permutation(forests) // random.integers(1, 4)
    halos = replace(halos, forest=merged[halos.forest])
    units = {
        "mass": (random.choice([1, 1e10]), random.choice([0, -1]), 0),
        "length": (random.choice([1, 1e-3]), random.choice([0, -1]), random.choice([0, 1])),
        "velocity": (random.choice([1, 1e-3]), 0, random.choice([0, 0.5])),
    }
    style = Style(columns, int(random.integers(1, 4)), random.choice(["f4", "f8"]), units=units)
    style.epoch, style.seed = random.choice(["expansionFactor", "redshift"]), int(random.integers(1, 1000))
    return halos.take(random.permutation(len(halos))), style


def write(folder, halos, style=None):
    """Each part gets a range of the forests. Returns the folder."""
    style = style or Style()
    Path(folder).mkdir()
    halos = halos.take(np.argsort(halos.forest, kind="stable"))
    for number, forests in enumerate(np.array_split(np.unique(halos.forest), style.parts)):
        _write_part(Path(folder) / f"trees.{number}.hdf5", halos.take(np.isin(halos.forest, forests)), style)
    return folder


def _write_part(path, halos, style):
    ids = 1000 * style.seed + np.random.default_rng(style.seed).permutation(len(halos))
    forests, firsts, sizes = np.unique(halos.forest, return_index=True, return_counts=True)

    def stored(dimension, values, a):
        factor, h_power, a_power = style.units[dimension]
        known_h, known_a = {"mass": (-1, 0), "length": (-1, 1), "velocity": (0, 0)}[dimension]
        return (values.T / (factor * H ** float(h_power - known_h) * a ** float(a_power - known_a))).T

    with h5py.File(path, "w") as file:
        file.attrs["formatVersion"] = 2
        file.create_group("cosmology").attrs.update(
            HubbleParam=style.h, OmegaMatter=0.25, OmegaLambda=0.75, OmegaBaryon=0.045, sigma_8=0.9
        )
        file.create_group("simulation").attrs["boxSize"] = stored("length", np.array(style.box), 1.0)
        units = file.create_group("units").attrs
        for name, (factor, h, a) in style.units.items():
            units[f"{name}UnitsInSI"], units[f"{name}HubbleExponent"] = factor * _SI[name], int(h)
            units[f"{name}ScaleFactorExponent"] = a if a % 1 else int(a)
        group = file.create_group(GROUP)
        group.attrs.update(haloMassesIncludeSubhalos=1, forestsAreSelfContained=1, treesHaveSubhalos=1)
        group["nodeIndex"] = ids
        group["descendantIndex"] = np.where(halos.descendant < 0, -1, ids[halos.descendant])
        group["hostIndex"] = np.where(halos.host < 0, ids, ids[halos.host])
        group[style.epoch] = (1 / halos.a - 1 if style.epoch == "redshift" else halos.a).astype(style.dtype)
        for name in style.columns:
            dimension = "length" if name in ("position", "radius") else name
            group[_COLUMNS[name]] = stored(dimension, getattr(halos, name), halos.a).astype(style.dtype)
        if style.has_other_mass:
            group["M200b"] = stored("mass", halos.other_mass, halos.a)
        file.create_group("forestIndex").update(forestIndex=forests, firstNode=firsts, numberOfNodes=sizes)


# Each slip takes the halos and a random generator. It gives the faulty halos, the finding, and words that it must have.
SLIPS = {}


def slip(*needs):
    """`needs` are the columns without which the slip cannot be made."""

    def register(function):
        function.needs = set(needs)
        SLIPS[function.__name__] = function
        return function

    return register


def _value(name, count):
    return Expected("compare.value", f"{GROUP}/{_COLUMNS[name]}", int(count))


def _lost(halos, is_lost, words):
    return halos.take(~is_lost), Expected("compare.lost", total=int(is_lost.sum())), words


@slip()
def half_the_forests(halos, random):
    return _lost(halos, random.random(len(halos))[halos.forest] < 0.5, "whole forests")


@slip()
def last_part(halos, random):
    """Of a source in three parts."""
    last = np.array_split(np.unique(halos.forest), 3)[-1]
    return _lost(halos, np.isin(halos.forest, last), "all those of trees.2.hdf5")


@slip()
def light_halos(halos, random):
    return _lost(halos, halos.mass < 8.6e8 * 30, "all those below a mass of 2.58e+10")


@slip()
def early_halos(halos, random):
    return _lost(halos, halos.a < 0.5, "all those before the epoch a = 0.52")


@slip()
def subhalos(halos, random):
    return _lost(halos, halos.host >= 0, "subhalos")


@slip()
def one_halo(halos, random):
    return _lost(halos, np.arange(len(halos)) == random.integers(len(halos)), "1 of the source's")


@slip()
def forests_twice(halos, random):
    again = halos.take(halos.forest % 7 == 0)
    return halos + again, Expected("compare.added", total=len(again)), "copies of others"


@slip("position")
def foreign_forests(halos, random):
    foreign = simulate(random.integers(10**6, 10**7), 10)
    return halos + foreign, Expected("compare.added", total=len(foreign)), "not in the source"


@slip()
def masses_times_h(halos, random):
    return (
        replace(halos, mass=H * halos.mass),
        _value("mass", len(halos)),
        "every mass is 0.73 times the source's, which is h",
    )


@slip("position")
def some_masses_times_ten(halos, random):
    rows = halos.forest % 3 == 0
    return halos.changed("mass", rows, 10 * halos.mass[rows]), _value("mass", rows.sum()), "10 times"


@slip("position")
def masses_in_another_order(halos, random):
    masses = random.permutation(halos.mass)
    return replace(halos, mass=masses), _value("mass", (masses != halos.mass).sum()), "changed places"


@slip("position")
def other_mass(halos, random):
    expected = Expected("compare.other-column", f"{GROUP}/nodeMass", len(halos))
    return replace(halos, mass=halos.other_mass), expected, "nodeMass is the source's M200b"


@slip()
def one_mass(halos, random):
    row = random.integers(len(halos))
    return (
        halos.changed("mass", row, halos.mass[row] * random.choice([1.0002, 1.013, 3.01])),
        _value("mass", 1),
        "1 halo",
    )


@slip("position")
def one_position(halos, random):
    row = random.integers(len(halos))
    return (
        halos.changed("position", (row, 1), halos.position[row, 1] + random.choice([0.002, 3])),
        _value("position", 1),
        "1 halo",
    )


@slip("position")
def physical_positions(halos, random):
    physical = replace(halos, position=halos.position * halos.a[:, None], radius=halos.radius * halos.a)
    return physical, _value("position", (halos.a < 1).sum()), "a times the source's"


@slip("position")
def swapped_axes(halos, random):
    return replace(halos, position=halos.position[:, [1, 0, 2]]), _value("position", len(halos)), "in the order y, x, z"


@slip("position")
def positions_in_another_order(halos, random):
    return replace(halos, position=np.roll(halos.position, 1, axis=0)), _value("position", len(halos)), "changed places"


@slip("velocity")
def velocities_over_root_a(halos, random):
    faulty = replace(halos, velocity=halos.velocity / np.sqrt(halos.a)[:, None])
    return faulty, _value("velocity", (halos.a < 1).sum()), "1/√a times the source's"


@slip("radius")
def radii_in_kpc(halos, random):
    return replace(halos, radius=1000 * halos.radius), _value("radius", len(halos)), "1000 times"


@slip()
def one_snapshot_early(halos, random):
    step = EXPANSION[1] - EXPANSION[0]
    return replace(halos, a=halos.a - step), Expected("compare.value", total=len(halos)), "one snapshot earlier"


@slip()
def no_subhalos(halos, random):
    expected = Expected("compare.link", f"{GROUP}/hostIndex", int((halos.host >= 0).sum()))
    return halos.changed("host", slice(None), -1), expected, "no subhalo at all"


@slip()
def one_host(halos, random):
    row = random.choice(np.flatnonzero(halos.host >= 0))
    return halos.changed("host", row, -1), Expected("compare.link", f"{GROUP}/hostIndex", 1), "host of 1 halo"


@slip()
def one_descendant(halos, random):
    """It becomes the heaviest halo of the right epoch, which no other halo can be taken for."""
    crowded = halos.forest == np.bincount(halos.forest).argmax()
    later = crowded & (halos.a == EXPANSION[-4])
    heaviest = np.flatnonzero(later)[halos.mass[later].argmax()]
    row = random.choice(np.flatnonzero(crowded & (halos.a == EXPANSION[-5]) & (halos.descendant != heaviest)))
    expected = Expected("compare.link", f"{GROUP}/descendantIndex", 1)
    return halos.changed("descendant", row, heaviest), expected, "descendant of 1 halo is another"
