"""physics.motion: each step against velocity × time."""

from dataclasses import dataclass

import numpy as np

from .cosmology import Array, Cosmology
from .halos import dot, length, show_epochs
from .header import Header
from .motion_causes import diagnose, fits
from .rules import Diagnosis, Verdict, rounded, show_ratio
from .steps import Links, Steps
from .tallies import Histogram, Sample, log_bins

LEAST_LINKS = 100
DISTANCE_DEX = 0.05
# Ratios are binned by their sign and logarithm: bin ±_ONE holds ±1.
_RATIO_DEX, _ONE = 0.004, 8000
_COSINE_BIN = 0.01
# Part of the file's history is judged too. Fewer links scatter more, so each number of links has its tolerance.
_TOLERANCES = {1000: 1.25, 100: 1.45}
_LEAST_COSINE, _LEAST_COSINE_IN_PART = 0.8, 0.5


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
        links = None if usable.all() else np.flatnonzero(usable)
        epoch, distance = steps.epoch, steps.distance
        if links is not None:
            along, predicted, epoch, distance = along[links], predicted[links], epoch[links], distance[links]
        ratio = along / predicted
        size = np.clip(np.rint(np.log10(np.abs(ratio)) / _RATIO_DEX) + _ONE, 0, 2 * _ONE)
        cosine = along / np.maximum(distance, 1e-300)
        return cls(
            Histogram.of(epoch, np.copysign(size, ratio)),
            Histogram.of(epoch, np.rint(cosine / _COSINE_BIN)),
            Histogram.of(log_bins(predicted, DISTANCE_DEX), log_bins(distance, DISTANCE_DEX)),
            steps.sample(velocity, links),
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
    epochs = motion.faulty_epochs()
    if epochs is None:
        return Verdict(measured=measured)

    ratio, cosine = motion.medians(*epochs)
    links = motion.ratios.between(*epochs).total
    message = f"{_moves(ratio)}, where 1 is expected"
    if cosine < _LEAST_COSINE:
        message = (
            f"halos do not move the way that their velocities point: the cosine between the two is {cosine:.2f} and "
            f"the step along the velocity is {show_ratio(ratio)} of the prediction, where 1 is expected for both"
        )
    message += f" (the median of {links:,} links, at {show_epochs(*epochs)})"
    on, diagnosis = "velocity", None
    if doubts_cosmology:
        diagnosis = Diagnosis("The prediction rests on the cosmology, which physics.age doubts. Settle that first.")
    elif found := diagnose(Links.of(motion.sample, header.period), header, cosmology):
        on, diagnosis = found
    elif links < count:
        diagnosis = Diagnosis(
            "The file as a whole is in order. Were the snapshots of these epochs written differently?"
        )
    else:
        diagnosis = Diagnosis("No one factor or power of a fits. Compare a few rows with the halo finder's catalog.")
    details = {"measured": rounded(ratio), "expected": 1, "cosine": round(cosine, 2)}
    return Verdict(None, measured, message, diagnosis, on, details)


def _moves(ratio: float) -> str:
    return f"halos move {show_ratio(ratio)} times as far as their velocities predict"
