"""physics.size: radii against the R200 of their masses."""

from dataclasses import dataclass

import numpy as np

from .cosmology import GRID, Array, Cosmology
from .halos import Halos, kept, show_epochs
from .header import Header
from .rules import ONLY_SOME_EPOCHS, Diagnosis, Verdict, rounded, show, show_ratio, too_large
from .tallies import Histogram, bin_middle, log10

# Of R200: the medians of real files are 0.1 to 0.6.
USUAL, _SMALLEST, _LARGEST = 0.2, 0.01, 3
DEX = 0.02
_LEAST_HALOS, _LEAST_AT_EPOCH = 3, 50
# How far from USUAL a cause may leave the radii.
_LEEWAY = 5
_LENGTH_UNITS = {
    1e3: "Are they in kpc and declared as Mpc?",
    1e6: "Are they in pc and declared as Mpc?",
    1e-3: "Are they in Mpc and declared as kpc?",
}
# By how many times too large each makes the masses.
_MASS_UNITS = {
    1e-10: "Are they in units of 1e10 solar masses, and declared as solar masses?",
    1e10: "Are they in solar masses, and declared in a mass unit of 1e10 solar masses?",
    # Real masses span too much to tell these two apart.
    2e30: "Are they in kg or grams, and declared as solar masses?",
    2e33: "Are they in kg or grams, and declared as solar masses?",
}


@dataclass(frozen=True)
class Masses:
    """Of all the file's halos, in Msun/h."""

    median: float
    heaviest: float

    def are_plausible(self, divided_by: float = 1) -> bool:
        return self.median / divided_by > 1e4 and self.heaviest / divided_by < 3e16 and self.median / divided_by < 3e15

    def wrong_unit(self, factor: float | None = None) -> Diagnosis | None:
        """If they are implausible. `factor` is about how many times too large they seem, where that is known."""
        if self.are_plausible() or 1e4 < self.median < 1e12:
            return None
        fact = f"The masses are implausible, with a median of {show(self.median, 2)} Msun/h."
        for unit, question in _MASS_UNITS.items():
            fits = factor is None or 1 / _LEEWAY**3 < factor / unit < _LEEWAY**3
            if fits and self.are_plausible(unit) and self.median / unit > 1e7:
                return Diagnosis(f"{fact} {question}", "mass unit")
        return Diagnosis(f"{fact} Check the mass unit.", "mass unit")


def count_sizes(halos: Halos, radius: Array, cosmology: Cosmology) -> Histogram:
    """Radius ÷ R200, by epoch."""
    # R200 goes as the cube root of the mass.
    unit_radius = log10(cosmology.r200(np.ones(1), GRID)).take(halos.epoch)
    log_share = log10(radius) - log10(halos.mass) / 3 - unit_radius
    epoch, log_share = kept(np.isfinite(log_share) & (halos.epoch >= 0), halos.epoch, log_share)
    return Histogram.of(epoch, np.floor(log_share / DEX))


def _median(sizes: Histogram) -> float:
    return bin_middle(sizes.median(), DEX)


def judge_sizes(sizes: Histogram | None, masses: Masses, header: Header) -> Verdict:
    if lacking := header.lacks("radius", "mass"):
        return Verdict(skipped=lacking)
    if sizes is None or sizes.total < _LEAST_HALOS:
        return Verdict(skipped=f"fewer than {_LEAST_HALOS} halos have a usable radius and mass")
    measured = f"the median radius is {show_ratio(_median(sizes))} times the R200 of the mass ({sizes.total:,} halos)"
    part = _faulty_part(sizes)
    if part is None:
        return Verdict(measured)

    share = _median(part)
    message = (
        f"the median radius is {show_ratio(share)} times the R200 of the halo's mass, where 0.1 to 0.6 is expected"
    )
    if part is not sizes:
        message += f", at {show_epochs(part.rows[0], part.rows[-1])}"
    details = {"measured": rounded(share), "expected": USUAL}
    if part is not sizes:
        return Verdict(measured, message, ONLY_SOME_EPOCHS, "radius", details)
    excess = np.float64(share / USUAL)
    if diagnosis := masses.wrong_unit(factor=float(excess**-3)):
        return Verdict(measured, message, diagnosis, "mass", details)
    return Verdict(measured, message, _why_radii(excess), "radius", details)


def _faulty_part(sizes: Histogram) -> Histogram | None:
    """The whole file, or else the first run of epochs that is off. A run may stray twice as far."""
    if not _SMALLEST < _median(sizes) < _LARGEST:
        return sizes
    for run in sizes.runs(_LEAST_AT_EPOCH):
        part = sizes.between(*run)
        if not _SMALLEST / 2 < _median(part) < _LARGEST * 2:
            return part
    return None


def _why_radii(excess: np.float64) -> Diagnosis:
    """The masses are plausible, and the radii are this many times their usual size."""
    for unit, question in _LENGTH_UNITS.items():
        if 1 / _LEEWAY < excess / unit < _LEEWAY:
            hint = f"The masses are plausible, so the radii are about {too_large(unit)}. {question}"
            return Diagnosis(hint, "length unit", unit)
    radii, masses = too_large(rounded(float(excess), 1)), too_large(rounded(float(excess**-3), 1))
    return Diagnosis(f"The radii are about {radii}, or the masses about {masses}. Check both units.")
