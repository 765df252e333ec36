"""Ages and distances in a universe of matter, curvature and a cosmological constant."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate.trees import hubble_rate

Array = NDArray[Any]

# The critical density today, in (Msun/h) / (Mpc/h)³; and 1 / (100 km/s/Mpc), in Gyr.
CRITICAL_DENSITY = 2.77536627e11
HUBBLE_TIME = 9.77792222

# Epochs are numbered along a fixed grid in ln a, from a = 0.001 to 10. It is fine enough to keep snapshots apart.
_STEP = 1e-3
_TODAY = 6908
GRID = np.exp(_STEP * np.arange(-_TODAY, 2304))


def place_on_grid(a: Array) -> Array:
    """Where each expansion factor is on `GRID`, as a fractional index. NaN if it is off the grid."""
    # In float32 the logarithm is several times as fast, and still finer than any snapshots.
    place: Array = np.log(a.astype(np.float32)).astype(float) / _STEP + _TODAY
    place[(place < 0) | (place >= len(GRID) - 1)] = np.nan
    return place


def look_up(table: Array, place: Array) -> Array:
    """Interpolate a table that has one value for each point of `GRID`."""
    index = np.fmax(place, 0).astype(np.intp)
    below = table.take(index)
    return np.asarray(below + (place - index) * (table[1:].take(index) - below))


@dataclass(frozen=True)
class Cosmology:
    """h, and the densities of matter and dark energy today."""

    h: float
    matter: float
    vacuum: float

    def hubble(self, a: Array) -> Array:
        """H(a), in km/s per Mpc/h."""
        return hubble_rate(a, self.matter, self.vacuum)

    def critical_density(self, a: Array) -> Array:
        """Comoving, in (Msun/h) / (Mpc/h)³."""
        return np.asarray(CRITICAL_DENSITY * (self.hubble(a) / 100) ** 2 * a**3)

    @property
    def ages(self) -> Array:
        """The age of the universe along `GRID`, in Gyr."""
        return 100 * HUBBLE_TIME / self.h * _integral(self, 0)

    @property
    def drifts(self) -> Array:
        """∫ dt / a along `GRID`: how many comoving Mpc/h a peculiar velocity of 1 km/s has covered."""
        return _integral(self, 1)

    def age(self, a: Array) -> Array:
        return look_up(self.ages, place_on_grid(a))

    def drift(self, start: Array, end: Array) -> Array:
        return np.asarray(look_up(self.drifts, place_on_grid(end)) - look_up(self.drifts, place_on_grid(start)))

    def expansion_at(self, age: Array) -> Array:
        return np.asarray(np.interp(age, self.ages, GRID, left=np.nan, right=np.nan))

    def r200(self, mass: Array, a: Array) -> Array:
        """The comoving radius, in Mpc/h, within which a mass is 200 times as dense as the critical density."""
        return np.asarray(np.cbrt(mass / (4 / 3 * np.pi * 200 * self.critical_density(a))))

    def flat(self, matter: float) -> "Cosmology":
        return replace(self, matter=matter, vacuum=1 - matter)


# It stands in where a file states none, in rules whose limits leave room for any other.
USUAL_UNIVERSE = Cosmology(0.7, 0.3, 0.7)


@lru_cache(maxsize=4)
def _integral(cosmology: Cosmology, power: int) -> Array:
    """∫ dt / a^power from the big bang to each point of `GRID`, where dt = d ln a / H."""
    rate = 1 / (cosmology.hubble(GRID) * GRID**power)
    # Before the grid begins there is only matter, so the rate is a power of a.
    before = rate[0] / (1.5 - power)
    return np.asarray(before + _STEP * (np.cumsum(rate) - (rate + rate[0]) / 2))


def fit_matter(with_matter: Callable[[float], Cosmology], is_too_low: Callable[[Cosmology], bool]) -> Cosmology:
    """Bisect for the density of matter, from 0.02 to 1.2, at which `is_too_low` stops being true."""
    low, high = 0.02, 1.2
    while high - low > 1e-4:
        middle = (low + high) / 2
        if is_too_low(with_matter(middle)):
            low = middle
        else:
            high = middle
    return with_matter(round(low, 3))
