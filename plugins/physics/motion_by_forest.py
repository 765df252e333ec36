"""physics.motion in some forests only, as when one of several input files was converted differently."""

from dataclasses import dataclass

import numpy as np

from .cosmology import Array
from .halos import Halos
from .header import Header
from .rules import LEAST_LINKS, Diagnosis, Verdict, show, show_ratio
from .tallies import ByForest

DISTANCE_DEX = 0.05
_AGREEMENT_BIN = 0.02
# How many links give a forest a scale, a cosine and a ratio.
_LEAST_LINKS_FOR = (10, 5, 20)
# Between the scales of forests. Unevenly spaced snapshots and slow halos give far less.
_WIDEST_GAP = 30
# In real files, the forests with a mean cosine below 0.7 hold at most 4% of the links, and none is below 0.5.
_LEAST_COSINE, _RATIOS = 0.6, (0.78, 1.28)
# One slow halo may be off along its whole branch, so such forests must hold this share of the links.
_LEAST_SHARE, _LEAST_SHARE_THAT_FITS = 0.05, 0.25
_COMPARE = Diagnosis(
    "Forests with few links cannot be judged, and are not counted. Compare the positions and the velocities of these "
    "with the halo finder's catalog.",
    "forests",
)


@dataclass(frozen=True)
class ForestMotion:
    """Means over each forest's links."""

    # Of the logarithm of the length of the step ÷ that of the prediction.
    scales: ByForest
    # Of the cosine between the two.
    cosines: ByForest
    # Of the step along the prediction ÷ the prediction.
    ratios: ByForest

    def __add__(self, other: "ForestMotion") -> "ForestMotion":
        return ForestMotion(self.scales + other.scales, self.cosines + other.cosines, self.ratios + other.ratios)

    def on_another_scale(self, header: Header) -> Verdict | None:
        scales = self.scales
        sides = scales.widest_gap(np.log10(_WIDEST_GAP) / DISTANCE_DEX)
        if sides is None:
            return None
        if header.lacks_for_motion:
            odd, rest = sorted(sides, key=scales.weight)
        else:
            rest, odd = sorted(sides, key=lambda bins: abs(scales.middle(bins)))
        factor = float(np.power(10.0, (scales.middle(odd) - scales.middle(rest)) * DISTANCE_DEX))
        message = f"for their velocities, the halos of {scales.show(odd)} move about {show(factor, 1)} times as far as "
        return Verdict.fault(f"{message}those of the rest", _COMPARE, "velocity", factor)

    def out_of_step(self, header: Header) -> Verdict | None:
        if found := _odd_among_sound(self.cosines, (_LEAST_COSINE, np.inf), tolerance=0.15):
            forests, mean = found
            how = f"at a cosine of {mean:z.2f} to their velocities"
        elif not header.lacks_for_motion and (found := _odd_among_sound(self.ratios, _RATIOS, tolerance=0.1)):
            forests, mean = found
            how = f"{show_ratio(mean)} times as far as their velocities predict"
            if not 0.1 < mean < 2:
                how = f"far {'less' if mean < 1 else 'more'} than their velocities predict"
        else:
            return None
        message = f"the halos of {forests} move {how}, though those of other forests fit"
        return Verdict.fault(message, _COMPARE, "velocity", mean)


def _odd_among_sound(figures: ByForest, limits: tuple[float, float], tolerance: float) -> tuple[str, float] | None:
    """The forests whose mean is beyond the limits, and their median, if many others are within a tolerance of 1."""
    bins, links = figures.forests.bins, figures.evidence.total
    means = bins * _AGREEMENT_BIN
    odd, sound = bins[(means < limits[0]) | (means > limits[1])], bins[np.abs(means - 1) < tolerance]
    if figures.weight(odd) < max(LEAST_LINKS, _LEAST_SHARE * links):
        return None
    if figures.weight(sound) < _LEAST_SHARE_THAT_FITS * links:
        return None
    return figures.show(odd), figures.middle(odd) * _AGREEMENT_BIN


class ForestSums:
    """Adds up the links of each forest of a block, piece by piece. The sums are whole numbers, and so exact."""

    def __init__(self, halos: Halos) -> None:
        self._halos = halos
        self._links = np.zeros(len(halos.forest_starts), np.int64)
        # One row for each field of ForestMotion.
        self._sums = np.zeros((3, len(halos.forest_starts)))

    def add(self, later: Array, scale_bins: Array, cosine: Array, ratio: Array) -> None:
        """`later` has the row at which each link ends, in rising order."""
        if not len(later):
            return
        bounds = np.append(np.searchsorted(later, self._halos.forest_starts), len(later))
        forests = np.flatnonzero(np.diff(bounds))
        self._links += np.diff(bounds)
        # A mean must not follow a few wild links.
        bins = (scale_bins, np.rint(cosine / _AGREEMENT_BIN), np.rint(np.clip(ratio, -0.5, 2.5) / _AGREEMENT_BIN))
        for sums, of_links in zip(self._sums, bins, strict=True):
            sums[forests] += np.add.reduceat(of_links, bounds[forests], dtype=float)

    def means(self) -> ForestMotion:
        return ForestMotion(*map(self._means, self._sums, _LEAST_LINKS_FOR))

    def _means(self, sums: Array, least: int) -> ByForest:
        # A forest in which a halo stands quite still has no scale.
        chosen = np.flatnonzero((self._links >= least) & np.isfinite(sums))
        links, labels = self._links[chosen], self._halos.labels_at(self._halos.forest_starts[chosen])
        return ByForest.of(np.rint(sums[chosen] / links), links, labels)
