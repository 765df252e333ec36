"""physics.mass: masses that no real halos have, whatever the other columns say."""

from dataclasses import dataclass, replace

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos
from .header import Header
from .mass_jumps import Growth
from .rules import LEAST_LINKS, MASS, Diagnosis, Verdict, any_of, rounded, show
from .tallies import NOTHING, ByForest, Histogram, bin_middle

_DEX = 0.05
# In Msun/h. The heaviest clusters have a few times 1e15, and the first halos that form stars about 1e6.
_HEAVIEST, _HEAVIEST_MEDIAN, _LIGHTEST_MEDIAN = 1e17, 5e15, 1e3
# A unit is named only if it gives masses that are usual, and not merely possible.
_USUAL_MEDIANS = (1e7, 1e15)
# The heaviest halo of a real tree has 2.1 times the mass of its lightest, or far more.
_LEAST_SPAN = 2
# The same for a forest with so many mergers. Logarithms from 9 to 14 span less.
_LEAST_FOREST_SPAN, _LEAST_MERGERS = 1.6, 3
# In real trees, under half of the links leave the mass as it is.
_MOST_UNCHANGED = 0.9
# Between the lightest halos of forests. Monte-Carlo trees and zoom regions may each have their own resolution.
_WIDEST_GAP, _WIDEST_GAP_IN_A_BOX = 1e6, 30
# By how many times too large each makes the masses.
_UNITS = {
    1e-10: "Are they in units of 1e10 solar masses, and declared as solar masses?",
    1e10: "Are they in solar masses, and declared in a mass unit of 1e10 solar masses?",
    # Real masses span too much to tell these two apart.
    2e30: "Are they in kg or grams, and declared as solar masses?",
    2e33: "Are they in kg or grams, and declared as solar masses?",
}
_COMPARE = "Compare a few halos with the halo finder's catalog."


@dataclass(frozen=True)
class Masses:
    """Of all the halos, in Msun/h, or as stored if the unit is unknown."""

    counts: Histogram
    lightest: float
    heaviest: float
    # How many are flagged as too heavy for a halo.
    too_heavy: int
    # The lightest halo of each forest.
    floors: ByForest
    # The forests with several mergers: in bin 1 if their masses span less than such a forest's can.
    narrow: ByForest

    @classmethod
    def of(cls, halos: Halos, too_heavy: Array) -> "Masses":
        counts = NOTHING
        for piece in halos.pieces:
            logs = halos.log_mass[piece]
            counts += Histogram.of(0, np.floor(logs[~np.isnan(logs)] / _DEX))
        lightest, heaviest = np.fmin.reduce(halos.mass, initial=np.inf), np.fmax.reduce(halos.mass, initial=0)
        flagged = int(np.count_nonzero(too_heavy))
        return cls(counts, float(lightest), float(heaviest), flagged, _floors(halos), _spans(halos))

    def __add__(self, other: "Masses") -> "Masses":
        return Masses(
            self.counts + other.counts,
            min(self.lightest, other.lightest),
            max(self.heaviest, other.heaviest),
            self.too_heavy + other.too_heavy,
            self.floors + other.floors,
            self.narrow + other.narrow,
        )

    @property
    def median(self) -> float:
        return bin_middle(self.counts.median(), _DEX)

    def are_plausible(self) -> bool:
        """On the whole. A few may still be too heavy."""
        return _LIGHTEST_MEDIAN < self.median < _HEAVIEST_MEDIAN

    def wrong_units(self) -> dict[float, Diagnosis]:
        """The units that would make all the masses usual, by how many times too large each has made them."""
        least, most = _USUAL_MEDIANS
        # Logarithms can have a usual median by chance.
        if self.heaviest < _LEAST_SPAN * self.lightest and self.counts.total >= LEAST_LINKS:
            return {}
        light = bin_middle(self.counts.quantile(0.02), _DEX)
        causes = {}
        for unit, question in _UNITS.items():
            is_one_scale = light / unit > _LIGHTEST_MEDIAN and self.heaviest / unit < _HEAVIEST
            if is_one_scale and least < self.median / unit < most:
                causes[unit] = Diagnosis(question, "mass unit")
        return causes

    def explain(self, units: list[Diagnosis]) -> Diagnosis:
        """The hint for implausible masses, with those of the wrong units that also satisfy the rule at hand."""
        fact = f"The masses are implausible, with a median of {show(self.median, 2)} Msun/h."
        cause = any_of(units) or Diagnosis(_COMPARE, "masses")
        return replace(cause, hint=f"{fact} {cause.hint}")


def _floors(halos: Halos) -> ByForest:
    starts, logs = halos.forest_starts, halos.log_mass
    floor, sizes, is_known = np.fmin.reduceat(logs, starts), np.diff(starts, append=len(halos)), ~np.isnan(logs)
    if not is_known.all():
        sizes, logs = np.add.reduceat(is_known, starts, dtype=np.int64), np.where(is_known, logs, 0)
    # Most halos are near the resolution. A floor far below them is a stray value, and no forest's scale.
    usable = np.add.reduceat(logs, starts) / sizes - floor < 3
    return ByForest.of(np.floor(floor[usable] / _DEX), sizes[usable], halos.labels_at(starts[usable]))


def _spans(halos: Halos) -> ByForest:
    starts, logs = halos.forest_starts, halos.log_mass
    span = np.fmax.reduceat(logs, starts) - np.fmin.reduceat(logs, starts)
    links = np.add.reduceat((halos.descendant >= 0) & ~np.isnan(logs), starts, dtype=np.int64)
    mergers = links - np.add.reduceat(halos.progenitor >= 0, starts, dtype=np.int64)
    usable = mergers >= _LEAST_MERGERS
    return ByForest.of(span[usable] < np.log10(_LEAST_FOREST_SPAN), links[usable], halos.labels_at(starts[usable]))


def check_too_heavy(check: NodeValidator, halos: Halos, jumps: Array) -> Array:
    """Flag the halos that are heavier than any, but for the jumps, which have their finding."""
    bad = np.asarray((halos.mass > _HEAVIEST) & ~jumps & ("mass" in halos.header.known))
    if bad.any():
        message = f"{{count}} {{halo has|halos have}} over {show(_HEAVIEST)} Msun/h, where the heaviest real ones "
        message += "have a few times 1e15"
        check.flag_nodes(MASS, halos.nodes, halos.mass_field or "mass", bad, message, _COMPARE)
    return bad


def find_oddity(masses: Masses, growth: Growth, header: Header) -> Verdict | None:
    """A fault that no unit for the whole file would mend."""
    if growth.ratios.total >= LEAST_LINKS and masses.heaviest < _LEAST_SPAN * masses.lightest:
        return _narrow(masses, header)
    links = growth.of_hosts.total
    if links >= LEAST_LINKS and growth.unchanged >= _MOST_UNCHANGED * links:
        share = growth.unchanged / links
        message = f"{share:.0%} of the hosts have exactly the mass of their heaviest progenitor, "
        message += "where under half is expected"
        hint = "So each branch has one mass at all its epochs. Write the mass that the halo has at each snapshot."
        return Verdict.fault(message, Diagnosis(hint, "mass unit"), "mass", share, expected=0.5)
    # A snapshot on another scale takes with it the forests that have no other.
    return None if growth.odd_epoch() else _forests_apart(masses.floors, header) or _narrow_forests(masses.narrow)


def _narrow_forests(spans: ByForest) -> Verdict | None:
    narrow = np.ones(1, int)
    if spans.weight(narrow) < max(LEAST_LINKS // 2, 0.02 * spans.evidence.total):
        return None
    message = f"the masses of {spans.show(narrow)} span less than a factor of {_LEAST_FOREST_SPAN}, despite mergers"
    return Verdict.fault(message, Diagnosis(_COMPARE, "masses"), "mass", spans.count(narrow), expected=0)


def _narrow(masses: Masses, header: Header) -> Verdict:
    span = masses.heaviest / masses.lightest
    least, most = (float(np.divide(each, header.stored_unit("mass"))) for each in (masses.lightest, masses.heaviest))
    message, hint = f"the masses span less than a factor of 2, from {show(least)} to {show(most)}", _COMPARE
    if span == 1:
        message = f"every halo has the same mass, {show(least)}"
    # In solar masses, halos have 1e6 to 1e16, whose natural logarithms are 14 to 37.
    elif span > 1.01 and least > 6 and most < 37:
        message += ", as logarithms would"
        hint = "If they are logarithms, write the masses themselves."
    return Verdict.fault(message, Diagnosis(hint, "mass unit"), "mass", span, expected=_LEAST_SPAN)


def _forests_apart(floors: ByForest, header: Header) -> Verdict | None:
    sides = floors.widest_gap(np.log10(_WIDEST_GAP_IN_A_BOX) / _DEX)
    if sides is None:
        return None
    below, above = sides
    # The forests of one box share its particle mass. Those of a zoom region are lighter by a power of 8, not of 10.
    dex = (above[0] - below[0]) * _DEX
    is_resolved = "position" in header.paths and min(floors.weight(below), floors.weight(above)) >= LEAST_LINKS // 2
    is_power_of_ten = is_resolved and round(dex) >= 3 and abs(dex - round(dex)) < 0.175
    is_too_heavy = "mass" in header.known and bin_middle(above[0], _DEX) > _HEAVIEST_MEDIAN
    is_too_light = "mass" in header.known and bin_middle(below[-1], _DEX) < _LIGHTEST_MEDIAN
    one_is_impossible = is_too_heavy != is_too_light and dex > np.log10(_WIDEST_GAP)
    if (above[0] - below[-1]) * _DEX < np.log10(_WIDEST_GAP) and not is_power_of_ten and not one_is_impossible:
        return None
    # Where one side is impossible, that is the one to name. Otherwise it is the smaller.
    light_is_odd = is_too_light if is_too_heavy != is_too_light else floors.count(below) <= floors.count(above)
    factor = float(np.power(10.0, round(dex)))
    forests, side = (floors.show(below), "below") if light_is_odd else (floors.show(above), "above")
    message = f"the masses of {forests} are about {show(factor)} times {side} the rest, going by their lightest halos"
    hint = "The forests of one run have nearly the same lightest halo. Compare these with the halo finder's catalog."
    return Verdict.fault(message, Diagnosis(hint, "masses"), "mass", factor)


def as_hint(oddity: Verdict) -> Diagnosis:
    """For another rule that the same fault breaks."""
    fact, advice = oddity.message or "", oddity.diagnosis or Diagnosis(_COMPARE, "masses")
    return replace(advice, hint=f"{fact[:1].upper()}{fact[1:]}. {advice.hint}")


def judge_masses(masses: Masses, oddity: Verdict | None, header: Header) -> Verdict:
    """The halos that are too heavy are flagged already, so a file that has any gets only their cause here."""
    if not masses.counts.total:
        return Verdict(skipped="the file gives no usable mass")
    unit = "Msun/h" if "mass" in header.known else "as stored"
    measured = f"the masses run from {show(masses.lightest, 2)} to {show(masses.heaviest, 2)} {unit}"
    if oddity is not None:
        return Verdict(measured, diagnosis=as_hint(oddity)) if masses.too_heavy else replace(oddity, measured=measured)
    if "mass" not in header.known or masses.are_plausible():
        return Verdict(measured)
    units = list(masses.wrong_units().values())
    if masses.too_heavy:
        return Verdict(measured, diagnosis=masses.explain(units))
    message = f"the median mass is {show(masses.median, 2)} Msun/h, where halos have 1e6 to 1e15"
    details = {"measured": rounded(masses.median), "expected": 1e11}
    return Verdict(measured, message, any_of(units) or Diagnosis(_COMPARE, "mass unit"), details=details)
