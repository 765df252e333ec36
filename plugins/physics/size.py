"""physics.size: radii against the R200 of their masses."""

from functools import lru_cache

import numpy as np

from .cosmology import GRID, Array, Cosmology
from .halos import Halos, kept, show_epochs
from .header import Header
from .masses import Masses, as_hint
from .rules import ONLY_SOME_EPOCHS, Diagnosis, Verdict, rounded, show_ratio, too_large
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


def count_sizes(halos: Halos, piece: slice, radius: Array, cosmology: Cosmology) -> Histogram:
    """Radius ÷ R200, by epoch."""
    epoch = halos.epoch[piece]
    # R200 goes as the cube root of the mass.
    log_share = log10(radius) - halos.log_mass[piece] / 3 - _log_radius_of_unit_mass(cosmology).take(epoch)
    epoch, log_share = kept(np.isfinite(log_share) & (epoch >= 0), epoch, log_share)
    return Histogram.of(epoch, np.floor(log_share / DEX))


@lru_cache(maxsize=1)
def _log_radius_of_unit_mass(cosmology: Cosmology) -> Array:
    return log10(cosmology.r200(np.ones(1), GRID))


def _median(sizes: Histogram) -> float:
    return bin_middle(sizes.median(), DEX)


def judge_sizes(
    sizes: Histogram | None, masses: Masses, oddity: Verdict | None, header: Header, follow_masses: bool
) -> Verdict:
    """`oddity` is what is wrong with the masses themselves, and `follow_masses` whether the radii rise with them."""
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
        message += f", at {show_epochs(part.rows[0], part.rows[-1], header)}"
    details = {"measured": rounded(share), "expected": USUAL}
    if oddity is not None:
        return Verdict(measured, message, as_hint(oddity), "mass", details)
    if part is not sizes:
        return Verdict(measured, message, ONLY_SOME_EPOCHS, "radius", details)
    if not masses.are_plausible():
        units = masses.wrong_units().items()
        fitting = [cause for unit, cause in units if follow_masses and _passes(sizes, unit ** (-1 / 3))]
        return Verdict(measured, message, masses.explain(fitting), "mass", details)
    if not follow_masses:
        hint = "Nor do the radii rise with the masses as real ones do. Compare both with the halo finder's catalog."
        return Verdict(measured, message, Diagnosis(hint), "radius", details)
    return Verdict(measured, message, _why_radii(sizes), "radius", details)


def _passes(sizes: Histogram, too_large_by: float) -> bool:
    """Whether nearly all the radii would be usual once divided by a factor, and at every epoch."""
    shift = round(np.log10(too_large_by) / DEX)
    undone = Histogram.of(sizes.rows, sizes.bins - shift, sizes.counts)
    possible = undone.within(np.log10(_SMALLEST / 3) / DEX, np.log10(_LARGEST * 3) / DEX)
    is_usual = 1 / _LEEWAY < _median(undone) / USUAL < _LEEWAY
    return is_usual and possible >= 0.97 * undone.total and _faulty_part(undone) is None


def _faulty_part(sizes: Histogram) -> Histogram | None:
    """The whole file, or else the first run of epochs that is off. A run may stray twice as far."""
    if not _SMALLEST < _median(sizes) < _LARGEST:
        return sizes
    for run in sizes.runs(_LEAST_AT_EPOCH):
        part = sizes.between(*run)
        if not _SMALLEST / 2 < _median(part) < _LARGEST * 2:
            return part
    return None


def _why_radii(sizes: Histogram) -> Diagnosis:
    """The masses are plausible, and the radii rise with them."""
    for unit, question in _LENGTH_UNITS.items():
        if _passes(sizes, unit):
            hint = f"The masses are plausible, so the radii are about {too_large(unit)}. {question}"
            return Diagnosis(hint, "length unit", unit)
    excess = np.float64(_median(sizes) / USUAL)
    if not _passes(sizes, float(excess)):
        return Diagnosis("No one factor fits all the halos. Compare both columns with the halo finder's catalog.")
    radii, masses = ("large", "small") if excess > 1 else ("small", "large")
    return Diagnosis(f"Throughout the file, the radii are too {radii} or the masses too {masses}. Check both units.")
