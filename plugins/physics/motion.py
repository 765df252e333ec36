"""physics.motion: each step against velocity × time."""

from dataclasses import dataclass

import numpy as np

from .cosmology import Array, Cosmology
from .halos import dot, kept, length, show_epochs
from .header import Header
from .motion_causes import diagnose, fits, placeholder, position_order
from .rules import ONLY_SOME_EPOCHS, Diagnosis, Verdict, rounded, show_ratio
from .steps import Links, Steps, median
from .tallies import Histogram, Sample, log10, log_bins

LEAST_LINKS = 100
DISTANCE_DEX = 0.05
# Ratios are binned by their sign and logarithm: bin ±_ONE holds ±1.
_RATIO_DEX, _ONE = 0.004, 8000
_COSINE_BIN = 0.01
# Part of the file's history is judged too. Fewer links scatter more, so each number of links has its tolerance.
_TOLERANCES = {1000: 1.25, 100: 1.45}
_LEAST_COSINE, _LEAST_COSINE_IN_PART = 0.8, 0.5
_LEAST_PERSISTENCE, _CLEAN_PERSISTENCE = 0.6, 0.9
# A halo finder's velocities are better than this, in km/s.
_NOISE = 60
_DOUBTED = Diagnosis("The prediction rests on the cosmology, which physics.age doubts. Settle that first.")


def ratio_in(bins: Array | int) -> Array:
    return np.asarray(np.sign(bins) * 10 ** ((np.abs(bins) - _ONE) * _RATIO_DEX))


@dataclass(frozen=True)
class Motion:
    # By epoch: the step along the prediction ÷ the prediction, and the cosine between the two.
    ratios: Histogram
    cosines: Histogram
    # The length of the step, by that of the prediction.
    distances: Histogram
    sample: Sample

    @classmethod
    def of(cls, steps: Steps, velocity: Array) -> "Motion":
        # Twice the mean of both ends.
        summed = velocity.take(steps.earlier, axis=0) + velocity.take(steps.later, axis=0)
        norm = length(summed)
        along, predicted = dot(steps.step, summed) / norm, norm * steps.drift / 2
        usable = (predicted > 0) & (predicted < np.inf)
        along, predicted, epoch, distance = kept(usable, along, predicted, steps.epoch, steps.distance)
        ratio = along / predicted
        size = np.clip(np.rint(log10(np.abs(ratio)) / _RATIO_DEX) + _ONE, 0, 2 * _ONE)
        cosine = along / np.maximum(distance, 1e-300)
        return cls(
            Histogram.of(epoch, np.copysign(size, ratio)),
            Histogram.of(epoch, np.rint(cosine / _COSINE_BIN)),
            Histogram.of(log_bins(predicted, DISTANCE_DEX), log_bins(distance, DISTANCE_DEX)),
            steps.sample(velocity, np.flatnonzero(usable)),
        )

    def __add__(self, other: "Motion") -> "Motion":
        return Motion(
            self.ratios + other.ratios,
            self.cosines + other.cosines,
            self.distances + other.distances,
            self.sample + other.sample,
        )

    def medians(self, first: int = 0, last: int = 2**15) -> tuple[float, float]:
        """The ratio and the cosine of the links that end between two epochs."""
        ratio = float(ratio_in(self.ratios.between(first, last).median()))
        return ratio, self.cosines.between(first, last).median() * _COSINE_BIN

    def faulty_epochs(self) -> tuple[int, int] | None:
        """The first and last of the epochs that are off: all of them, or else the worst run."""
        ratio, cosine = self.medians()
        tolerance = 0.1 if self.ratios.total >= 3 * LEAST_LINKS else 0.15
        if abs(ratio - 1) > tolerance or cosine < _LEAST_COSINE:
            return int(self.ratios.rows[0]), int(self.ratios.rows[-1])
        faulty = []
        for least, factor in _TOLERANCES.items():
            for run in self.ratios.runs(least):
                ratio, cosine = self.medians(*run)
                if not 1 / factor <= ratio <= factor or cosine < _LEAST_COSINE_IN_PART:
                    faulty.append((abs(ratio - 1), run))
        return max(faulty)[1] if faulty else None

    def fits(self, header: Header, cosmology: Cosmology) -> bool:
        """Whether another cosmology would set it right."""
        return fits(Links.of(self.sample, header.period), cosmology)


def judge_motion(motion: Motion | None, header: Header, doubts_cosmology: bool) -> Verdict:
    cosmology = header.cosmology
    lacking = header.lacks("position", "velocity") or header.lacks_h("position", "velocity")
    if lacking or cosmology is None:
        return Verdict(skipped=lacking)
    count = motion.ratios.total if motion else 0
    if motion is None or count < LEAST_LINKS:
        return Verdict(skipped=f"it takes {LEAST_LINKS} usable links from host to host, and there are {count}")
    ratio, cosine = motion.medians()
    measured = f"{_moves(ratio)}, at a cosine of {cosine:.2f} (medians of {count:,} links)"
    links = Links.of(motion.sample, header.period)
    # Within one tree all halos move alike, so mixed-up velocities may still predict the steps on average.
    if links.persistence < _LEAST_PERSISTENCE and median(length(links.v_end - links.v_start)) > _NOISE:
        message = (
            "a halo's velocity has little to do with its progenitor's: less the bulk flow, the median cosine between "
            f"them is {links.persistence:z.2f}, where about 1 is expected; and {_moves(ratio)}"
        )
        row_order = Diagnosis("Are the velocities in another row order than the ids?")
        diagnosis = placeholder("velocity", links.v_start, links.v_end) or row_order
        details = {"measured": round(links.persistence, 2), "expected": 1}
        return Verdict(measured, message, diagnosis, "velocity", details)
    epochs = motion.faulty_epochs()
    if epochs is None:
        return Verdict(measured)

    ratio, cosine = motion.medians(*epochs)
    message = f"{_moves(ratio)}, where 1 is expected"
    if cosine < _LEAST_COSINE:
        message = f"{_moves(ratio)} and at a cosine of {cosine:z.2f} to them, where 1 is expected for both"
    message += f" (the median of {motion.ratios.between(*epochs).total:,} links, at {show_epochs(*epochs)})"
    on, diagnosis = ("velocity", _DOUBTED) if doubts_cosmology else _why(motion, links, epochs, header, cosmology)
    details = {"measured": rounded(ratio), "expected": 1, "cosine": round(cosine, 2)}
    return Verdict(measured, message, diagnosis, on, details)


def _why(
    motion: Motion, links: Links, epochs: tuple[int, int], header: Header, cosmology: Cosmology
) -> tuple[str, Diagnosis]:
    """The quantity to blame for the faulty epochs, and why."""
    ratio, cosine = motion.medians()
    # With velocities that are partly mixed up, a cause could fit by chance.
    is_mixed = links.persistence < _CLEAN_PERSISTENCE and 0.3 < ratio < 3
    if not is_mixed and (found := diagnose(links, header, cosmology)):
        return found
    faulty = links.ending_between(*epochs)
    if diagnosis := placeholder("position", faulty.start, faulty.end):
        return "position", diagnosis
    if diagnosis := placeholder("velocity", faulty.v_start, faulty.v_end):
        return "velocity", diagnosis
    if not is_mixed and (diagnosis := position_order(links)):
        return "position", diagnosis
    if motion.ratios.between(*epochs).total < motion.ratios.total:
        return "velocity", ONLY_SOME_EPOCHS
    if is_mixed or cosine < _LEAST_COSINE:
        hint = "No unit or power of a fits. Is one of the two columns in another row order, or another quantity?"
        return "velocity", Diagnosis(hint, "directions")
    hint = "No one factor or power of a fits. Compare the values and the row order with the halo finder's catalog."
    return "velocity", Diagnosis(hint)


def _moves(ratio: float) -> str:
    return f"halos move {show_ratio(ratio)} times as far as their velocities predict"
