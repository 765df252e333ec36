"""physics.proportion, for a radius that the halo finder works out from the mass, such as Rockstar's Rvir."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .cosmology import CRITICAL_DENSITY, Array, Cosmology
from .halos import Halos, kept, positive, total
from .header import Header
from .rules import Diagnosis, Verdict, name_in, show_ratio, too_large
from .tallies import Histogram, Least, bin_middle, log_bins

_DEX = 0.002
_LEAST_HALOS = 20
# So many of the hosts must be near one definition. Real ones are all within 2%.
_LEAST_SHARE, _TOLERANCE = 0.8, 0.03
# Other kinds of dark energy change the virial overdensity a little.
_VIRIAL_TOLERANCE = 0.2
_VIRIAL = 0


@dataclass(frozen=True)
class Overdensities:
    """The mean density of the hosts within a radius ÷ that of each definition of a halo, which is the row."""

    # After its length, so that the first group's is the least.
    path: Least
    cells: Histogram

    def __add__(self, other: "Overdensities") -> "Overdensities":
        return Overdensities(self.path + other.path, self.cells + other.cells)


def _definitions(cosmology: Cosmology, a: Array) -> list[Array]:
    """The usual ones, as comoving densities in units of today's critical density. The virial one comes first."""
    critical = cosmology.critical_density(a) / CRITICAL_DENSITY
    # The fit of Bryan and Norman (1998).
    x = cosmology.matter / critical - 1
    virial = (18 * np.pi**2 + 82 * x - 39 * x**2) * critical
    return [virial, 200 * critical, 500 * critical, 2500 * critical, np.full(len(a), 200 * cosmology.matter)]


def count_overdensities(halos: Halos, left_out: Array) -> Iterator[Overdensities]:
    """One tally for each piece, if the file has such a radius, its unit and a cosmology."""
    nodes, cosmology = halos.nodes, halos.cosmology
    if cosmology is None or halos.header.lacks("mass"):
        return
    for field in nodes.fields("virial radius")[:1]:
        path = nodes.path_of(field) or field
        for piece in halos.pieces:
            a = halos.expansion[piece]
            radius = nodes.universe.convert("radius", total(halos.read(field, piece)).astype(float), a)
            if radius is None:
                return
            density = positive(halos.mass[piece] / (4 / 3 * np.pi * radius**3 * CRITICAL_DENSITY))
            density, a = kept(halos.is_host[piece] & ~left_out[piece] & (density * a > 0), density, a)
            for row, defined in enumerate(_definitions(cosmology, a)):
                bins = log_bins(density / defined, _DEX)
                yield Overdensities(Least([(len(path), path)]), Histogram.of(row, bins[~np.isnan(bins)]))


def _share_near(cells: Histogram, middle: int, tolerance: float) -> float:
    reach = np.log10(1 + tolerance) / _DEX
    return cells.within(middle - reach, middle + reach) / max(cells.total, 1)


def judge_overdensities(found: Overdensities | None, header: Header) -> Verdict | None:
    """None if the radii fit the masses, or cannot be judged."""
    if found is None or (virial := found.cells.between(_VIRIAL, _VIRIAL)).total < _LEAST_HALOS:
        return None
    shares = [_share_near(found.cells.between(row, row), 0, _TOLERANCE) for row in found.cells.by_row()[0].tolist()]
    fitting = max(*shares, _share_near(virial, 0, _VIRIAL_TOLERANCE))
    if fitting >= _LEAST_SHARE:
        return None
    path, factor = found.path.items[0][1], bin_middle(virial.median(), _DEX)
    radius, mass = name_in(path), name_in(header.paths["mass"])
    message = f"in {1 - fitting:.0%} of the hosts, {radius} is not the radius of {mass} by any usual definition: "
    message += f"the median density within it is {show_ratio(factor)} times the virial one"
    hint = "Compare both columns with the halo finder's catalog, and the cosmology with the simulation's."
    if _share_near(virial, virial.median(), _TOLERANCE) >= _LEAST_SHARE:
        excess = f"{mass} were {too_large(factor)}, or {radius} {too_large(factor ** (-1 / 3))}"
        hint = f"All are off alike, as if {excess}. {hint}"
    return Verdict.fault(message, Diagnosis(hint, "shared unit"), path, factor)
