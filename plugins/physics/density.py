"""physics.density: the mass in halos against the mass of the universe. Its census also gives the mass function."""

from dataclasses import dataclass, replace

import numpy as np

from .cosmology import CRITICAL_DENSITY, GRID, Array
from .halos import Halos, kept, positive, show_epoch
from .header import Header
from .masses import Masses, as_hint
from .rules import Diagnosis, Verdict, rounded, show, show_ratio
from .tallies import Histogram, log_bins, shortened

MASS_DEX = 0.25
# Real boxes have about half of their matter in halos.
MOST_SHARE = 2


@dataclass(frozen=True)
class Census:
    """The halos of each epoch."""

    # For each epoch: how many hosts and subhalos it has, and the mass of its hosts.
    hosts: Array
    subhalos: Array
    mass: Array
    # The hosts by epoch and mass. Here and in `mass`, each counts with its weight, if the file has any.
    number: Histogram
    # The least and the greatest weight, and the greatest mass of a host.
    weights: tuple[float, float]
    heaviest: float

    @classmethod
    def of(cls, halos: Halos, piece: slice, left_out: Array) -> "Census":
        epoch, descendant = halos.epoch[piece], halos.nodes.descendant[piece]
        is_host, mass = halos.is_host[piece], halos.mass[piece]
        # One pass counts both kinds: a table of (subhalos, hosts) by epoch, whose first row is for the epoch -1.
        cell = 2 * (epoch + 1) + is_host
        subhalos, hosts = np.bincount(cell, minlength=2 * (len(GRID) + 1)).reshape(-1, 2)[1:].T
        # Where a branch has several nodes in one epoch of the grid, only its last counts.
        is_last = (descendant < 0) | (halos.epoch.take(descendant) != epoch)
        counts = (epoch >= 0) & is_last & is_host & ~left_out[piece] & (mass > 0)
        if halos.nodes.weight is None:
            weight, (epoch, mass) = None, kept(counts, epoch, mass)
        else:
            weight = positive(halos.nodes.weight[piece])
            epoch, mass, weight = kept(counts & (weight > 0), epoch, mass, weight)
        return cls(
            hosts,
            subhalos,
            np.bincount(epoch, shortened(mass if weight is None else mass * weight), len(GRID)),
            Histogram.of(epoch, log_bins(mass, MASS_DEX), weight),
            (np.inf, 0) if weight is None else (weight.min(initial=np.inf), weight.max(initial=0)),
            mass.max(initial=0),
        )

    def __add__(self, other: "Census") -> "Census":
        return Census(
            self.hosts + other.hosts,
            self.subhalos + other.subhalos,
            self.mass + other.mass,
            self.number + other.number,
            (min(self.weights[0], other.weights[0]), max(self.weights[1], other.weights[1])),
            max(self.heaviest, other.heaviest),
        )

    def shares(self, header: Header) -> tuple[Array, Array] | None:
        """The epochs, and the share of all matter that is in hosts at each."""
        volume, cosmology = volume_of(header), header.cosmology
        if volume is None or cosmology is None or header.lacks("mass") or not self.mass.any():
            return None
        epochs = np.flatnonzero(self.mass)
        return epochs, self.mass[epochs] / (volume * cosmology.matter * CRITICAL_DENSITY)


def volume_of(header: Header) -> float | None:
    """What the census is divided by to give densities."""
    if header.has_weights:
        return 1
    return None if header.box is None else float(np.float64(header.box) ** 3)


def judge_density(census: Census, masses: Masses, oddity: Verdict | None, header: Header, positions: Array) -> Verdict:
    """`oddity` is what is wrong with the masses themselves, and `positions` are a sample of one coordinate."""
    fits_box = bool(np.mean(np.abs(positions) > 1.2 * (header.box or np.inf)) < 0.1)
    if lacking := header.lacks("mass"):
        return Verdict(skipped=lacking)
    if volume_of(header) is None:
        return Verdict(skipped="the file gives neither weights nor a box in a known unit")
    if not header.has_weights and not fits_box and header.universe.periodic is False:
        return Verdict(skipped="the positions are not periodic, and reach beyond the box")
    if not header.has_weights and not fits_box and header.universe.box_is_guessed:
        return Verdict(skipped="the box is not in the unit of the positions")
    found = census.shares(header)
    if found is None:
        return Verdict(skipped="no host has a usable mass, epoch and weight")
    epochs, shares = found
    share, when = float(shares.max()), show_epoch(epochs[shares.argmax()], header)
    how = "with their weights" if header.has_weights else "in their box"
    measured = f"{how}, the hosts hold up to {show_ratio(share)} times the mean density of matter, at {when}"
    if not share > MOST_SHARE:
        return Verdict(measured=measured)
    message = f"{how}, the hosts at {when} hold {show_ratio(share)} times the mean density of matter, "
    message += "where at most 1 is possible"
    details = {"measured": rounded(share), "expected": 1}
    reach = None if fits_box else float(np.nanmax(np.abs(positions)))
    on, diagnosis = _diagnose(census, masses, header, share, reach)
    if oddity is not None and on == "mass":
        diagnosis = as_hint(oddity)
    return Verdict(measured, message, diagnosis, on, details)


def _diagnose(
    census: Census, masses: Masses, header: Header, share: float, reach: float | None
) -> tuple[str, Diagnosis]:
    """The quantity to blame, and why. `reach` is how far the positions go, if that is beyond the box."""
    if masses.median > 1e12 and not masses.are_plausible():
        fitting = [cause for unit, cause in masses.wrong_units().items() if share / unit < MOST_SHARE]
        return "mass", masses.explain(fitting)
    if header.has_weights and (diagnosis := _why_weights(census, header, share)):
        return "weight", diagnosis
    in_wider_box = None if header.has_weights or reach is None else census.shares(replace(header, box=reach))
    if in_wider_box is not None and in_wider_box[1].max() < MOST_SHARE:
        return "box", Diagnosis("The positions reach beyond the box. Is its size right, and in their unit?", "box")
    source = "the weights" if header.has_weights else "the box size"
    hint = f"The heaviest host has {show(census.heaviest, 2)} Msun/h. The figure rests on the masses, {source} and Ω_m."
    return "mass", Diagnosis(hint)


def _why_weights(census: Census, header: Header, share: float) -> Diagnosis | None:
    unit = np.float64(header.stored_unit("position"))
    least, most = (float(each * unit**3) for each in census.weights)
    advice = "A weight is a number of forests per unit of volume: for a whole box, 1 / its side³."
    if np.allclose([least, most], 1):
        return Diagnosis(f"Every weight is 1. {advice}")
    if not np.isclose(least, most, rtol=1e-3, atol=0):
        return None
    volume = None if header.box is None else (header.box / unit) ** 3
    is_the_box = volume is not None and np.isclose(most, volume, rtol=0.02, atol=0)
    if is_the_box or (most > 1 and 1e-3 < share / most / most < MOST_SHARE):
        return Diagnosis(f"Every weight is {show(most)}, which is the volume and not its inverse. {advice}")
    if volume is not None and most * volume > 1.5 and share / (most * volume) < MOST_SHARE:
        return Diagnosis(f"Every weight is {show(most * volume)} times 1 / the volume of the box. {advice}")
    return None
