"""physics.meaning: a column whose numbers, taken together, have a form that no measurement has."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .columns import OWN, PARTICLES, ROW_AFTER, VECTORS, HaloSample, Sampled
from .cosmology import Array
from .halos import kept, length
from .header import Header
from .rules import Diagnosis, Verdict, show
from .trends import power_of_mass

_LEAST_HALOS, _LEAST_BRANCHES = 20, 10
# So many values are not all round by chance.
_LEAST_VALUES = 100
# Above this, a float32 or six digits may rightly leave no fraction.
_WHOLE_ANYWAY = 1e5
# A mass may be a count of particles, but few halos have under so many.
_FEWEST_PARTICLES = 20
_MASSES = ("mass", "other mass", "other size", *PARTICLES)
_COMPARE = "Compare the column with the halo finder's catalog."


def find_odd_forms(sampled: Sampled, sample: HaloSample, header: Header) -> Iterator[Verdict | None]:
    column = sampled.column
    stored = sampled.as_stored[~np.isnan(sampled.own[:, 0])]
    if len(stored) < _LEAST_HALOS or column.meaning in PARTICLES:
        return

    def verdict(found: tuple[str, str] | None) -> Verdict | None:
        if found is None:
            return None
        fact, hint = found
        return Verdict(message=f"{column.name} {fact}", diagnosis=Diagnosis(hint), on=column.path)

    if column.meaning in ("spin vector", "spin parameter"):
        yield verdict(_odd_spins(length(stored), column.meaning))
    if column.meaning == "spin parameter" and (stored == stored[0]).all():
        # Some models give every halo the usual spin.
        return
    if column.meaning not in _MASSES:
        yield verdict(_one_value(stored) or _copy(sampled, sample) or _repeated_rows(sampled, sample))
    if column.meaning in VECTORS and stored.shape[1] == 3:
        yield verdict(odd_axes(stored) or _lost_signs(sampled, sample))
    if column.meaning == "position":
        yield verdict(_summed(sampled, sample))
    yield verdict(_few_digits(stored[stored != 0], column.meaning, _may_be_count(sampled, sample)))


def _odd_spins(sizes: Array, meaning: str) -> tuple[str, str] | None:
    if (share := np.mean(np.abs(sizes - 1) < 0.002)) >= 0.9:
        hint = "So it gives a direction at most. Write the size of each halo's spin too."
        return f"has a length of 1 in {share:.0%} of the sampled halos", hint
    if meaning == "spin parameter" and (share := np.mean(sizes > 0.5)) >= 0.7:
        fact = f"is above 0.5 in {share:.0%} of the sampled halos, where spin parameters are about 0.03"
        return fact, f"A spin parameter has no unit. {_COMPARE}"
    return None


def _one_value(stored: Array) -> tuple[str, str] | None:
    if len(stored) < _LEAST_VALUES or (stored != stored[0]).any():
        return None
    return f"is the same in all {len(stored):,} sampled halos", f"Is it a placeholder? {_COMPARE}"


def _copy(sampled: Sampled, sample: HaloSample) -> tuple[str, str] | None:
    for other in sample.columns:
        if other is sampled:
            break
        # A mass that is another column has the findings of a wrong mass.
        if other.column.meaning != "mass" and np.array_equal(other.as_stored, sampled.as_stored, equal_nan=True):
            hint = "Compare both columns with the halo finder's catalog."
            return f"holds the very numbers of {other.column.name}, in every sampled halo", hint
    return None


def _repeated_rows(sampled: Sampled, sample: HaloSample) -> tuple[str, str] | None:
    """Three rows on end that are there twice. A tree that is there twice repeats its masses too."""
    mass = sample.first("mass")
    if mass is None:
        return None
    runs, masses = (each.around[:, OWN].reshape(len(sample.rows), -1) for each in (sampled, mass))
    own, following = sampled.own, sampled.around[:, OWN, ROW_AFTER]
    runs, masses = kept(np.isfinite(runs).all(axis=1) & (own != following).all(axis=1), runs, masses)
    order = np.lexsort(runs.T)
    runs, masses = runs[order], masses[order]
    # Masses that differ by one factor are the same in another unit, and a radius may follow from them.
    are_others = np.ptp(np.log(np.abs(masses[1:] / masses[:-1])), axis=1) > 0.01
    count = np.count_nonzero((runs[1:] == runs[:-1]).all(axis=1) & are_others)
    # Values with few digits repeat by chance.
    if count < _LEAST_HALOS or len(np.unique(runs[:, 0])) < len(runs) / 3:
        return None
    fact = f"has the very numbers of other halos in {count:,} of {len(runs):,} sampled ones, row after row"
    return fact, f"Was a block of rows written twice? {_COMPARE}"


def odd_axes(vectors: Array) -> tuple[str, str] | None:
    """A number that was made into a vector lies along one axis, or is the same on all three. Those pass."""
    hint = "Copy each of the three axes from its own column of the halo finder's catalog."
    is_filled = vectors != 0
    if (is_filled.sum(axis=0) == 0).sum() == 1:
        return f"is 0 along {'xyz'[is_filled.any(axis=0).argmin()]} in every sampled halo", hint
    same = [
        (one, other)
        for one, other in combinations(range(3), 2)
        if np.mean((vectors[:, one] == vectors[:, other]) & is_filled[:, one]) > 0.9
    ]
    if len(same) == 1:
        return f"is the very same along {' as along '.join('xyz'[axis] for axis in same[0])}", hint
    return None


def _lost_signs(sampled: Sampled, sample: HaloSample) -> tuple[str, str] | None:
    """Halos may all move one way, but their values then thin out towards 0. Without signs, they are cut off there."""
    meaning, usable = sampled.column.meaning, ~np.isnan(sampled.own[:, 0])
    vectors = sampled.own[usable]
    if meaning == "spin vector":
        vectors = vectors / length(vectors)[:, None]
    # The halos of one branch may all point one way.
    branches = np.count_nonzero(usable & ~sample.rows["has progenitor"])
    if meaning == "position" or branches < _LEAST_BRANCHES:
        return None
    near_zero = np.mean((vectors > 0) & (vectors < 0.25 * vectors.std(axis=0)), axis=0)
    is_cut = (vectors >= 0).all(axis=0) & (near_zero > 0.03)
    # One axis of the velocities is for physics.motion.
    if not (is_cut.any() if meaning == "spin vector" else is_cut.all()):
        return None
    axes = "any axis" if is_cut.all() else " or ".join("xyz"[axis] for axis in np.flatnonzero(is_cut))
    fact = f"is never negative along {axes} in {len(vectors):,} sampled halos, though many are near 0"
    return fact, f"Real ones point every way. {_COMPARE}"


def _summed(position: Sampled, sample: HaloSample) -> tuple[str, str] | None:
    """Where a halo is has nothing to do with its mass, unless its particles' positions were added up."""
    mass = sample.first("mass")
    if mass is None or len(sample.rows) < _LEAST_VALUES or not 0.7 < power_of_mass(position, mass) < 1.3:
        return None
    hint = "Were the particles' positions added up, and not divided by their number or their mass?"
    return "grows in proportion to the masses", hint


def _may_be_count(sampled: Sampled, sample: HaloSample) -> bool:
    """A mass may be given as a number of particles, unless the file counts those otherwise."""
    if sampled.column.meaning not in _MASSES:
        return False
    count = sample.first("particle count")
    if count is not None and sampled.column.meaning == "mass":
        ratios = (sampled.own / count.own)[:, 0]
        return not np.fmax.reduce(ratios) > 1.001 * np.fmin.reduce(ratios)
    sizes = np.abs(sampled.as_stored[~np.isnan(sampled.own[:, 0])])
    return sampled.column.meaning == "other size" or bool(np.median(sizes) >= _FEWEST_PARTICLES)


def _few_digits(values: Array, meaning: str, may_be_count: bool) -> tuple[str, str] | None:
    if len(values) < _LEAST_VALUES:
        return None
    sizes, hint = np.abs(values), f"Real values have more digits. {_COMPARE}"
    count = f"in all {len(values):,} sampled values"
    if not may_be_count and np.median(sizes) < _WHOLE_ANYWAY and (sizes == np.rint(sizes)).all():
        return f"is a whole number {count}, from {show(values.min())} to {show(values.max())}", hint
    # 1234 becomes 12.34, which is whole only if the value has two digits.
    leading = sizes / 10 ** np.floor(np.log10(sizes) - 1)
    if (np.abs(leading - np.rint(leading)) < 1e-4).all() and np.quantile(sizes, 0.95) > 10 * sizes.min():
        return f"has only two digits {count}", hint
    if meaning == "position" and (sizes == sizes.astype(np.float16)).all():
        return f"has only the three digits of a float16 {count}", hint
    return None
