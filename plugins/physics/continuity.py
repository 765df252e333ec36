"""physics.continuity: whatever a column holds, a halo has much what its progenitor had."""

from collections.abc import Iterator

import numpy as np

from .columns import OWN, PARTICLES, PROGENITOR, ROW_AFTER, ROW_BEFORE, ROW_ITSELF, SPEEDS, VECTORS, HaloSample, Sampled
from .cosmology import Array
from .halos import kept, length, show_epoch
from .header import Header
from .rules import LEAST_LINKS, POWERS_OF_A, Diagnosis, Verdict, show, show_ratio
from .steps import cosine, median, medians_by, wrapped
from .trends import power_of_mass

_COMPARE = Diagnosis("Compare the column with the halo finder's catalog.")
# A shift is named if undoing it leaves this share of the greatest changes, which are at least so many.
_MOST_LEFT, _LEAST_GREATEST = 0.25, 12
# The median change along a link ÷ that between any two halos. Real ones are up to 0.6 for radii and spins, and 0.2 for
# speeds and masses. That holds where the snapshots are close enough for the mass to have the last of these.
_UNRELATED, _UNRELATED_IF_TIGHT, _CLOSE_SNAPSHOTS = 0.85, 0.55, 0.16
# The share of links that may leave a coordinate, or any other measured value, exactly as it is. Real ones give 0.00.
_MOST_UNMOVED, _MOST_UNCHANGED = 0.05, 0.5
# In powers of 10. A factor of h is 0.13 to 0.17.
_LEAST_LEAP, _LEAST_AT_EPOCH = 0.11, 8


def find_shift(sampled: Sampled, header: Header) -> Verdict | None:
    """The one fault here that can be undone, and so be named."""
    changes = [_change(sampled, sampled.around[:, :, row], header) for row in (ROW_BEFORE, ROW_ITSELF, ROW_AFTER)]
    before, as_stored, after = kept(np.isfinite(sum(changes)), *changes)
    if len(as_stored) < LEAST_LINKS:
        return None
    # Where the rows run along the branches, only the links at their ends show it. Those may be few.
    for share in (0.1, 0.03, 0.01):
        limit = np.sort(as_stored)[-1 - max(_LEAST_GREATEST, int(share * len(as_stored)))]
        count = np.count_nonzero(as_stored > limit)
        for undone, side, other_side in ((before, "before", "after"), (after, "after", "before")):
            left = np.count_nonzero(undone > limit)
            if count >= _LEAST_GREATEST and left <= _MOST_LEFT * count and undone.mean() < as_stored.mean():
                name = sampled.column.name
                message = f"{name} is out of step by one row: in {count:,} of {len(undone):,} sampled links it changes "
                message += f"abruptly, and in {left:,} once it is read from the row {side}"
                hint = f"Each row seems to hold the value of the halo {other_side} it. Copy the column again."
                return Verdict.fault(message, Diagnosis(hint), sampled.column.path, count / len(undone), expected=0)
    return None


def find_breaks(sampled: Sampled, sample: HaloSample, header: Header) -> Iterator[Verdict | None]:
    """The other faults of a column along the branches, with the plainest first."""
    yield _unchanged(sampled, sample)
    yield _power_of_a(sampled, sample)
    yield _expansion(sampled, sample, header)
    yield _unrelated(sampled, sample, header)
    yield _leap(sampled, sample, header)


def _change(sampled: Sampled, ends: Array, header: Header) -> Array:
    """How far apart two values are. They are by halo, and OWN or PROGENITOR."""
    own, earlier, meaning = ends[:, OWN], ends[:, PROGENITOR], sampled.column.meaning
    if meaning not in VECTORS or own.shape[1] == 1:
        return np.asarray(np.abs(np.log10(np.abs(own / earlier)))[:, 0])
    distance = length(wrapped(earlier, own, header.period if meaning == "position" else None))
    # Angular momenta span many powers of 10.
    return distance / (length(own) + length(earlier)) if meaning == "spin vector" else distance


def _unchanged(sampled: Sampled, sample: HaloSample) -> Verdict | None:
    column = sampled.column
    # Masses are whole numbers of particles. A Monte-Carlo tree may pass its spins on, and a mock its velocities.
    if column.meaning in ("mass", "other mass", "other size", "spin parameter", "velocity", *PARTICLES):
        return None
    own, earlier = kept(sample.rows["follows host"] & sampled.is_linked, sampled.own, sampled.earlier)
    share = float(np.mean((own == earlier)[own != 0])) if len(own) >= LEAST_LINKS else 0
    if share <= (_MOST_UNMOVED if column.meaning == "position" else _MOST_UNCHANGED):
        return None
    message = f"in {share:.0%} of {len(own):,} sampled links, a host has exactly its progenitor's {column.name}"
    if own.shape[1] == 3:
        message += " along an axis"
    hint = f"Too few digits would do that, and so would one value for a whole branch. {_COMPARE.hint}"
    return Verdict.fault(message, Diagnosis(hint), column.path, share, expected=0)


def _power_of_a(sampled: Sampled, sample: HaloSample) -> Verdict | None:
    """Many halos keep their number of particles over a step. A power of a gives all those one and the same growth."""
    if sampled.column.meaning not in ("mass", "other mass"):
        return None
    a, earlier_a = sample.rows["expansion"].T
    growth, step, mass = np.log(sampled.own / sampled.earlier)[:, 0], np.log(a / earlier_a), sampled.own[:, 0]
    growth, step, mass, a = kept(np.isfinite(growth) & (step > 1e-3), growth, step, mass, a)
    for power, name in POWERS_OF_A.items():
        rows = np.flatnonzero(np.abs(growth - power * step) < 3e-6)
        # Where the growth is a simple fraction, such as 21/20, particles give it by chance.
        multiples = np.exp(growth[rows, None]) * np.arange(1, 26)
        rows = rows[(np.abs(multiples - np.rint(multiples)) > 1e-4).all(axis=1)]
        # In a made-up history, every link may fit.
        is_many = max(_LEAST_GREATEST, 0.005 * len(mass)) <= len(rows) < 0.7 * len(mass)
        if is_many and len(np.unique(a[rows])) >= 3 and len(np.unique(mass[rows])) >= 8:
            column = sampled.column
            message = f"in {len(rows):,} of {len(mass):,} sampled links, {column.name} changes exactly as {name} does"
            hint = f"These halos keep their mass once it is divided by {name}. Check the power of a in its unit."
            return Verdict.fault(message, Diagnosis(hint), column.path, len(rows) / len(mass), expected=0)
    return None


def _expansion(sampled: Sampled, sample: HaloSample, header: Header) -> Verdict | None:
    """Halos that all move straight away from the origin, or towards it. Where there are velocities, those tell."""
    if sampled.column.meaning != "position" or "position" not in header.known or sample.first("velocity"):
        return None
    own, earlier = kept(sampled.is_linked, sampled.own, sampled.earlier)
    # The halos of a small region may share a flow that points that way.
    if len(own) < 2 * LEAST_LINKS or median(cosine(own, np.roll(own, 1, axis=0))) > 0.95:
        return None
    outwards = median(cosine(own - earlier, own))
    if abs(outwards) < 0.97:
        return None
    message = f"halos move straight {'away from' if outwards > 0 else 'towards'} the origin, "
    message += f"at a median cosine of {abs(outwards):.2f}"
    hint = "Comoving positions do not follow the expansion. Check the power of a in them."
    return Verdict.fault(message, Diagnosis(hint), sampled.column.path, outwards, expected=0)


def _likeness(sampled: Sampled, header: Header) -> float:
    """The median change along a link ÷ that between any two halos. NaN if there are too few links."""
    [ends] = kept(sampled.is_linked, sampled.around[:, :, ROW_ITSELF])
    if len(ends) < 2 * LEAST_LINKS:
        return np.nan
    # The sample is in no order, so the next halo's progenitor is any.
    strangers = np.stack([ends[:, OWN], np.roll(ends[:, PROGENITOR], 1, axis=0)], axis=1)
    along, between = (median(_change(sampled, each, header)) for each in (ends, strangers))
    return float(np.divide(along, between))


def _unrelated(sampled: Sampled, sample: HaloSample, header: Header) -> Verdict | None:
    column, mass = sampled.column, sample.first("mass")
    # A spin parameter may be drawn anew for each halo. So may a radius in a Monte-Carlo tree, which has no positions.
    if column.meaning == "spin parameter" or sample.first("position") is None:
        return None
    if mass is None or not _likeness(mass, header) < _CLOSE_SNAPSHOTS:
        return None
    likeness = _likeness(sampled, header)
    is_tight = column.meaning in ("position", "other mass", *SPEEDS)
    if not likeness > (_UNRELATED_IF_TIGHT if is_tight else _UNRELATED):
        return None
    message = f"{column.name} differs {show_ratio(likeness)} times as much between a halo and its progenitor as "
    message += "between any two halos, where under 0.5 is expected"
    return Verdict.fault(message, _COMPARE, column.path, likeness, expected=0.3)


def _leap(sampled: Sampled, sample: HaloSample, header: Header) -> Verdict | None:
    """An epoch at which most hosts change by one factor, as they do at none of the epochs around it."""
    column, mass = sampled.column, sample.first("mass")
    if mass is None or (sampled is mass and not header.has_expansion):
        return None
    # The median of three axes is blind to a step through the side of the box.
    change = np.median(np.log10(np.abs(sampled.own / sampled.earlier)), axis=1)
    growth = np.log10(mass.own / mass.earlier)[:, 0]
    if sampled is not mass and column.meaning not in ("position", "velocity"):
        change -= power_of_mass(sampled, mass) * growth
    a, earlier_a = sample.rows["expansion"].T
    step = np.log10(a / earlier_a) if header.has_expansion else np.ones(len(a))
    usable = sample.rows["follows host"] & np.isfinite(change + growth) & (step > 0) & (sample.rows["epoch"] >= 0)
    epoch, change, growth, step = kept(usable, sample.rows["epoch"], change, growth, step)
    epochs, which, counts = np.unique(epoch, return_inverse=True, return_counts=True)
    changes, steps, growths = (medians_by(which, counts, each) for each in (change, step, growth))
    # A few halos may be alike by chance, so an epoch scatters at least as much as the whole sample does.
    deviations = np.abs(change - changes[which])
    errors = 2 * np.fmax(medians_by(which, counts, deviations), median(deviations)) / np.sqrt(counts)
    judged = np.flatnonzero(counts >= _LEAST_AT_EPOCH)
    for at in judged[np.abs(changes[judged]) > _LEAST_LEAP].tolist():
        around = judged[np.argsort(np.abs(judged - at), kind="stable")[1:7]]
        if len(around) < 3:
            break
        # What the epochs around it would give in a step of this length.
        expected = changes[around] / steps[around] * steps[at]
        leap = float(changes[at] - np.median(expected))
        # A long step changes everything. With no expansion factors, the growth of the masses tells of one.
        explained = steps[at] if header.has_expansion else 1.5 * abs(growths[at])
        if sampled is mass:
            # Young halos grow as a to the power 4.
            explained *= 4
        if abs(leap) > max(_LEAST_LEAP, explained, 6 * errors[at], 3 * np.median(np.abs(expected))):
            factor, when = float(np.power(10.0, leap)), show_epoch(int(epochs[at]), header)
            message = f"at {when}, {column.name} changes by a factor of {show(factor, 2)} in the median host"
            message += "" if sampled is mass else ", beyond what its mass explains"
            hint = "The epochs around it have no such change. "
            hint += "Compare that snapshot, and the one before it, with the halo finder's catalog."
            return Verdict.fault(f"{message} ({counts[at]:,} sampled links)", Diagnosis(hint), column.path, factor)
    return None
