"""physics.size: radii against the R200 of their masses."""

from dataclasses import dataclass

import numpy as np

from .cosmology import GRID, Array, Cosmology
from .halos import Halos, kept, show_epochs
from .header import Header
from .rules import ONLY_SOME_EPOCHS, Diagnosis, Verdict, rounded, show, show_ratio, too_large
from .tallies import Histogram, log10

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
    2e30: "Are they in kg, and declared as solar masses?",
    2e33: "Are they in grams, and declared as solar masses?",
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
    return float(10 ** ((sizes.median() + 0.5) * DEX))


def judge_sizes(sizes: Histogram | None, masses: Masses, header: Header) -> Verdict:
    if lacking := header.lacks("radius", "mass"):
        return Verdict(skipped=lacking)
    if sizes is None or sizes.total < _LEAST_HALOS:
        return Verdict(skipped=f"fewer than {_LEAST_HALOS} halos have a usable radius and mass")
    measured = f"the median radius is {show_ratio(_median(sizes))} times the R200 of the mass ({sizes.total:,} halos)"
    parts = [sizes, *(sizes.between(*run) for run in sizes.runs(_LEAST_AT_EPOCH))]
    # A part may stray twice as far as the whole.
    leeways = [1] + [2] * (len(parts) - 1)
    faulty = [
        part
        for part, more in zip(parts, leeways, strict=True)
        if not _SMALLEST / more < _median(part) < _LARGEST * more
    ]
    if not faulty:
        return Verdict(measured=measured)

    part, share = faulty[0], _median(faulty[0])
    excess = share / USUAL
    for unit in _LENGTH_UNITS:
        if 1 / _LEEWAY < excess / unit < _LEEWAY:
            excess = unit
    message = (
        f"the median radius is {show_ratio(share)} times the R200 of the halo's mass, where 0.1 to 0.6 is expected"
    )
    if part is not sizes:
        message += f", at {show_epochs(part.rows[0], part.rows[-1])}"
    details = {"measured": rounded(share), "expected": USUAL}
    if part is sizes and (diagnosis := masses.wrong_unit((share / USUAL) ** -3)):
        return Verdict(None, measured, message, diagnosis, "mass", details)
    if part is not sizes:
        diagnosis = ONLY_SOME_EPOCHS
    elif excess in _LENGTH_UNITS:
        hint = f"The masses are plausible, so the radii are about {too_large(excess)}. {_LENGTH_UNITS[excess]}"
        diagnosis = Diagnosis(hint, "length unit", excess)
    else:
        radii, cubed = (too_large(rounded(float(each), 1)) for each in (excess, np.float64(excess) ** -3))
        diagnosis = Diagnosis(f"The radii are about {radii}, or the masses about {cubed}. Check both units.")
    return Verdict(None, measured, message, diagnosis, "radius", details)
