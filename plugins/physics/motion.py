"""physics.motion: each step against velocity × time."""

from dataclasses import dataclass, replace

import numpy as np

from .cosmology import Array, Cosmology
from .forms import odd_axes
from .halos import dot, kept, length, show_epoch, show_epochs
from .header import Header
from .motion_by_forest import DISTANCE_DEX, ForestMotion, ForestSums
from .motion_causes import diagnose, diagnose_directions, find_power_of_a, fits, placeholder, position_order
from .rules import LEAST_LINKS, MISPLACED, ONLY_SOME_EPOCHS, Diagnosis, Verdict, rounded, show_ratio
from .steps import BRISK, SLUGGISH, Links, Steps, median
from .steps import cosine as cosine_between
from .tallies import Histogram, Sample, log10, log_bins

# Ratios are binned by their sign and logarithm: bin ±_ONE holds ±1.
_RATIO_DEX, _ONE = 0.004, 8000
_COSINE_BIN = 0.01
# Part of the file's history is judged too. Fewer links scatter more, so each number of links has its tolerance.
_TOLERANCES = {1000: 1.25, 100: 1.45}
_LEAST_COSINE, _LEAST_COSINE_IN_PART = 0.8, 0.5
# Real files have 0.89 or more, and two swapped axes give 0.5. With the cosine alone to go by, the limit is lower.
_LEAST_COSINE_ALONE = 0.7
# With no cosmology, a run of epochs may be this far from the rest.
_ROUGH_TOLERANCE = 3
_LEAST_PERSISTENCE, _CLEAN_PERSISTENCE = 0.6, 0.9
# From one snapshot to the next, real velocities keep their direction and their size.
_LEAST_TURN, _MOST_GROWTH, _LEAST_AT_EPOCH = 0.4, 10, 20
# A halo finder's velocities are better than this, in km/s.
_NOISE = 60
_DOUBTED = Diagnosis("The prediction rests on the cosmology, which physics.age doubts. Settle that first.")
_UNEXPLAINED = Diagnosis(
    "No one cause can be told. Compare the positions and the velocities of a few halos with the halo finder's catalog."
)
_UNEXPLAINED_DIRECTIONS = replace(_UNEXPLAINED, suspect="directions")


def ratio_in(bins: Array | int) -> Array:
    return np.asarray(np.sign(bins) * 10 ** ((np.abs(bins) - _ONE) * _RATIO_DEX))


@dataclass(frozen=True)
class Motion:
    """The steps against their predictions. Without units and a cosmology, the ratios are on an unknown scale."""

    # By epoch: the step along the prediction ÷ the prediction, and the cosine between the two.
    ratios: Histogram
    cosines: Histogram
    # The length of the step, by that of the prediction.
    distances: Histogram
    sample: Sample

    @classmethod
    def of(cls, steps: Steps, tickets: Array, forests: ForestSums, with_flow: bool) -> "Motion":
        """It adds to the sums of the block's forests too."""
        # Twice the mean of both ends.
        summed = (steps.velocity_at(steps.earlier, with_flow) + steps.velocity_at(steps.later, with_flow)).astype(float)
        norm = length(summed)
        along, predicted = dot(steps.step, summed) / norm, norm * steps.drift / 2
        usable = (predicted > 0) & (predicted < np.inf)
        along, predicted, distance = kept(usable, along, predicted, steps.distance)
        epoch, later = kept(usable, steps.epoch, steps.later)
        ratio = along / predicted
        size = np.clip(np.rint(log10(np.abs(ratio)) / _RATIO_DEX) + _ONE, 0, 2 * _ONE)
        cosine = along / np.maximum(distance, 1e-300)
        predicted_bins, distance_bins = log_bins(predicted, DISTANCE_DEX), log_bins(distance, DISTANCE_DEX)
        forests.add(later, distance_bins - predicted_bins, cosine, ratio)
        return cls(
            Histogram.of(epoch, np.copysign(size, ratio)),
            Histogram.of(epoch, np.rint(cosine / _COSINE_BIN)),
            Histogram.of(predicted_bins, distance_bins),
            steps.sample(tickets, None if usable.all() else np.flatnonzero(usable), with_flow),
        )

    def __add__(self, other: "Motion") -> "Motion":
        return Motion(
            self.ratios + other.ratios,
            self.cosines + other.cosines,
            self.distances + other.distances,
            self.sample + other.sample,
        )

    def medians(self, first: int = -1, last: int = 2**15) -> tuple[float, float]:
        """The ratio and the cosine of the links that end between two epochs."""
        ratio = float(ratio_in(self.ratios.between(first, last).median()))
        return ratio, self.cosines.between(first, last).median() * _COSINE_BIN

    def share_that_fits(self, first: int, last: int) -> float:
        """Of the links that end between two epochs, those within a factor of 1.25 of the whole file's median."""
        part, usual, reach = self.ratios.between(first, last), self.ratios.median(), 0.1 / _RATIO_DEX
        return part.within(usual - reach, usual + reach) / part.total

    def faulty_epochs(self, header: Header) -> tuple[int, int] | None:
        """The first and last of the epochs that are off: all of them, or else the worst run."""
        ratio, cosine = self.medians()
        if header.lacks_for_motion:
            is_off = cosine < _LEAST_COSINE_ALONE
            usual, tolerances = ratio, {LEAST_LINKS: _ROUGH_TOLERANCE if header.has_expansion else np.inf}
        else:
            tolerance = 0.1 if self.ratios.total >= 3 * LEAST_LINKS else 0.15
            is_off = abs(ratio - 1) > tolerance or cosine < _LEAST_COSINE
            usual, tolerances = 1, _TOLERANCES
        if is_off:
            return int(self.ratios.rows[0]), int(self.ratios.rows[-1])
        faulty = []
        for least, factor in tolerances.items():
            for run in self.ratios.runs(least):
                ratio, cosine = self.medians(*run)
                ratio = float(np.divide(ratio, usual))
                if not 1 / factor <= ratio <= factor or cosine < _LEAST_COSINE_IN_PART:
                    faulty.append((abs(ratio - 1), run))
        return max(faulty)[1] if faulty else None

    def fits(self, header: Header, cosmology: Cosmology) -> bool:
        """Whether another cosmology would set it right."""
        return fits(Links.of(self.sample, header.period), cosmology)


def judge_motion(
    motion: Motion | None, forests: ForestMotion | None, header: Header, doubts_cosmology: bool
) -> Verdict:
    lacking = header.lacks_for_motion
    count = motion.ratios.total if motion else 0
    if motion is None or forests is None or count < LEAST_LINKS:
        too_few = f"it takes {LEAST_LINKS} usable links from host to host, and there are {count}"
        return Verdict(skipped=lacking or too_few)
    ratio, cosine = motion.medians()
    measured = f"{_moves(ratio)}, at a cosine of {cosine:.2f} (medians of {count:,} links)"
    if lacking:
        measured = f"halos move at a cosine of {cosine:.2f} to their velocities (the median of {count:,} links)"
    links = Links.of(motion.sample, header.period)
    epochs = motion.faulty_epochs(header)
    fault = forests.on_another_scale(header) or _unrelated_velocities(links, ratio, header)
    if fault is None and epochs is not None:
        fault = _off_at_epochs(motion, links, epochs, header, doubts_cosmology)
    # Where no cause fits the whole file, the fault may be that of one axis or of some forests.
    if fault is None or fault.diagnosis in (_UNEXPLAINED, _UNEXPLAINED_DIRECTIONS, ONLY_SOME_EPOCHS):
        # The means of forests are also off where nearly every halo of some epochs is.
        is_by_epoch = epochs is not None and motion.share_that_fits(*epochs) < 0.1
        fault = _one_axis(links, header) or (None if is_by_epoch else forests.out_of_step(header)) or fault
    elif fault.fitted or fault.length_factor != 1 or fault.suspect == "factor":
        # A factor for the whole file would spoil the forests that fit.
        fault = forests.out_of_step(header) or fault
    fault = fault or _one_snapshot(links, header) or _unsteady(links, header)
    skipped = lacking and f"{lacking}, so the lengths of the steps were not predicted"
    return replace(fault or Verdict(), measured=measured, skipped=skipped)


def _unrelated_velocities(links: Links, ratio: float, header: Header) -> Verdict | None:
    """Within one tree all halos move alike, so mixed-up velocities may still predict the steps on average."""
    change = median(length(links.v_end - links.v_start))
    if not (links.persistence < _LEAST_PERSISTENCE and change > _NOISE and "velocity" in header.known):
        return None
    message = (
        "a halo's velocity has little to do with its progenitor's: less the bulk flow, the median cosine between "
        f"them is {links.persistence:z.2f}, where about 1 is expected"
    )
    if not header.lacks_for_motion:
        message += f"; and {_moves(ratio)}"
    diagnosis = placeholder("velocity", links.v_start, links.v_end)
    # Another row order would leave the velocities as usual as they were.
    speeds = length(links.v_end)
    if diagnosis is None and median(speeds) > SLUGGISH and np.mean(speeds > BRISK) < 0.01:
        diagnosis = Diagnosis(f"Are the velocities {MISPLACED}?")
    return Verdict.fault(message, diagnosis or _UNEXPLAINED, "velocity", round(links.persistence, 2))


def _off_at_epochs(
    motion: Motion, links: Links, epochs: tuple[int, int], header: Header, doubts_cosmology: bool
) -> Verdict:
    ratio, cosine = motion.medians(*epochs)
    details = {"measured": rounded(ratio), "expected": 1, "cosine": round(cosine, 2)}
    if not header.lacks_for_motion and cosine < _LEAST_COSINE:
        message = f"{_moves(ratio)} and at a cosine of {cosine:z.2f} to them, where 1 is expected for both"
    elif not header.lacks_for_motion:
        message = f"{_moves(ratio)}, where 1 is expected"
    elif cosine < _LEAST_COSINE_ALONE:
        message = f"halos move at a cosine of {cosine:z.2f} to their velocities, where about 1 is expected"
        details["measured"] = round(cosine, 2)
    else:
        details["measured"] = rounded(float(np.divide(ratio, motion.medians()[0])))
        message = f"for their velocities, halos move {show_ratio(details['measured'])} times as far as at other epochs"
    when = f", at {show_epochs(*epochs, header)}" if epochs[0] >= 0 else ""
    message += f" (the median of {motion.ratios.between(*epochs).total:,} links{when})"
    on, diagnosis = ("velocity", _DOUBTED) if doubts_cosmology else _why(motion, links, epochs, header)
    return Verdict(None, message, diagnosis, on, details)


def _one_axis(links: Links, header: Header) -> Verdict | None:
    """One wrong axis of three may leave both medians within their limits."""
    for quantity, vectors in (("velocity", links.v_end), ("position", links.end)):
        if found := odd_axes(vectors):
            fact, hint = found
            return Verdict.fault(f"the {quantity} {fact}", Diagnosis(hint, "directions"), quantity, links.alignment)
    axis = links.stray_axis()
    if axis is None or links.alignment < _LEAST_COSINE_IN_PART:
        return None
    hint = f"Compare the {axis} of both the positions and the velocities with the halo finder's catalog."
    on, diagnosis = diagnose_directions(links, header) or ("velocity", Diagnosis(hint, "directions"))
    return Verdict.fault(f"along {axis}, halos do not move as their velocities say", diagnosis, on, links.alignment)


def _one_snapshot(links: Links, header: Header) -> Verdict | None:
    """A prediction is the mean of two snapshots' velocities, so it half hides a fault in one of them."""
    turn, growth = cosine_between(links.v_start, links.v_end), length(links.v_end) / length(links.v_start)
    turns = (turn < _LEAST_TURN) & (links.persistence > _CLEAN_PERSISTENCE)
    epochs, which, counts = np.unique(links.epoch, return_inverse=True, return_counts=True)
    for is_odd, figures in ((turns, turn), (growth < 1 / _MOST_GROWTH, growth), (growth > _MOST_GROWTH, growth)):
        odd = epochs[(2 * np.bincount(which, is_odd) > counts) & (counts >= _LEAST_AT_EPOCH) & (epochs >= 0)]
        if len(odd):
            found = median(figures[links.epoch == odd[0]])
            fact = f"at a cosine of {found:z.2f} to" if figures is turn else f"{show_ratio(found)} times"
            message = f"at {show_epoch(int(odd[0]), header)} the median halo's velocity is {fact} its progenitor's"
            return Verdict.fault(f"{message}, where about 1 is expected", ONLY_SOME_EPOCHS, "velocity", found)
    return None


def _unsteady(links: Links, header: Header) -> Verdict | None:
    if not (header.lacks_for_motion and header.has_expansion and "velocity" in header.known):
        return None
    if (found := find_power_of_a(links)) is None:
        return None
    trend, diagnosis = found
    message = f"for their velocities, halos move {show_ratio(trend)} times as far in the last quarter of the links "
    message += "as in the first, where about 1 is expected in a universe like ours"
    return Verdict.fault(message, diagnosis, "velocity", trend)


def _why(motion: Motion, links: Links, epochs: tuple[int, int], header: Header) -> tuple[str, Diagnosis]:
    """The quantity to blame for the faulty epochs, and why."""
    ratio, cosine = motion.medians()
    cosmology = None if header.lacks_for_motion else header.cosmology
    is_whole_file = motion.ratios.between(*epochs).total == motion.ratios.total
    faulty = links.ending_between(*epochs)
    if diagnosis := placeholder("position", faulty.start, faulty.end):
        return "position", diagnosis
    if diagnosis := placeholder("velocity", faulty.v_start, faulty.v_end):
        return "velocity", diagnosis
    # With velocities that are partly mixed up, a cause could fit by chance.
    is_mixed = cosmology is not None and links.persistence < _CLEAN_PERSISTENCE and 0.3 < ratio < 3
    found = None
    if cosmology is not None and not is_mixed:
        found = diagnose(links, header, cosmology)
    elif cosmology is None and is_whole_file:
        found = diagnose_directions(links, header)
    if found:
        return found
    if not is_mixed and (diagnosis := position_order(links)):
        return "position", diagnosis
    if len(faulty.step) and (still := np.mean(~faulty.step.any(axis=1))) > 0.5:
        hint = f"In {still:.0%} of these links, the halo has exactly the position of its progenitor."
        return "position", Diagnosis(hint, "positions")
    if not is_whole_file:
        return "velocity", ONLY_SOME_EPOCHS
    return "velocity", _UNEXPLAINED_DIRECTIONS if is_mixed or cosine < _LEAST_COSINE else _UNEXPLAINED


def _moves(ratio: float) -> str:
    return f"halos move {show_ratio(ratio)} times as far as their velocities predict"
