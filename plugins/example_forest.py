"""The made-up trees that the formats' example files hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

REDSHIFTS = np.array([3.0, 1.0, 0.25, 0.0])
BOX = 100.0
# One forest, depth first. Halo 6 falls into halo 2 as a subhalo, goes on as halo 5, and merges into the root.
_DESCENDANT = [-1, 0, 1, 2, 2, 0, 5, 6]
_HOST = [0, 1, 2, 3, 4, 1, 2, 7]
_SNAPSHOT = [3, 2, 1, 0, 0, 2, 1, 0]
_MASS = [90.0, 70, 55, 30, 11, 12, 14, 15]


@dataclass
class Forests:
    """Every link is a row of all the forests together, or -1. A halo with no host names itself."""

    sizes: NDArray[Any]
    descendant: NDArray[Any]
    host: NDArray[Any]
    snapshot: NDArray[Any]
    # In 10¹⁰ solar masses/h, comoving Mpc/h and km/s.
    mass: NDArray[Any]
    position: NDArray[Any]
    velocity: NDArray[Any]
    redshifts: NDArray[Any]

    def __post_init__(self) -> None:
        self.rows = np.arange(len(self.host))
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.forest = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.first_progenitor, self.next_progenitor = _chains(self.descendant)
        first_subhalo, next_subhalo = _chains(np.where(self.host == self.rows, -1, self.host))
        self.next_in_group = np.where(self.host == self.rows, first_subhalo, next_subhalo)

    @property
    def host_mass(self) -> NDArray[Any]:
        """A host's own mass, and 0 for a subhalo, as Subfind gives the masses of groups."""
        return np.where(self.host == self.rows, self.mass, 0)

    @property
    def vmax(self) -> NDArray[Any]:
        """A greatest circular velocity that suits the mass, in km/s."""
        return np.asarray(40 * np.cbrt(self.mass))

    @property
    def spin(self) -> NDArray[Any]:
        """An angular momentum for each unit of mass that suits it too, in Mpc/h times km/s."""
        scatter = np.random.default_rng(2).normal(0, 0.025, (len(self.rows), 3))
        return np.asarray(1e-3 * self.vmax[:, None] ** 2 * scatter)

    def within_forest(self, links: NDArray[Any]) -> NDArray[Any]:
        return np.where(links < 0, -1, links - self.starts[self.forest])


def three_forests() -> Forests:
    count, size = 3, len(_MASS)
    offsets, random = np.repeat(size * np.arange(count), size), np.random.default_rng(1)
    descendant = np.tile(_DESCENDANT, count)
    return Forests(
        sizes=np.full(count, size),
        descendant=np.where(descendant < 0, -1, descendant + offsets),
        host=np.tile(_HOST, count) + offsets,
        snapshot=np.tile(_SNAPSHOT, count),
        mass=np.tile(_MASS, count),
        position=np.repeat(random.uniform(1, BOX - 1, (count, 3)), size, axis=0)
        + random.normal(0, 0.2, (count * size, 3)),
        velocity=random.normal(0, 200, (count * size, 3)),
        redshifts=REDSHIFTS,
    )


def _chains(heads: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first and next links that list each head's members: [-1, 0, 0] gives [1, -1, -1] and [-1, 2, -1]."""
    members = np.flatnonzero(heads >= 0)
    members = members[np.argsort(heads[members], kind="stable")]
    first, following = np.full((2, len(heads)), -1)
    first[heads[members[::-1]]] = members[::-1]
    same_head = heads[members[1:]] == heads[members[:-1]]
    following[members[:-1][same_head]] = members[1:][same_head]
    return first, following
