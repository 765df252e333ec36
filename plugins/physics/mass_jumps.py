"""physics.mass-jump: masses that spike or collapse along a branch."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, kept, show_epoch
from .header import Header
from .rules import LEAST_LINKS, MASS_JUMP, Diagnosis, Verdict, rounded, show, show_span
from .tallies import Histogram, log_bins

# Real trees have spikes of up to about 20, falls to about a hundredth, and rises of a few hundred.
_SPIKE, _FALL, _LAST_RISE = 100, 1000, 10_000
# A factor of 2 spans this many bins.
_FINE = 16
_DEX = np.log10(2) / _FINE
# The share of hosts that lose over half of their mass in a step is under 2% in real trees.
_SUSPECT_SHARE, _FAULTY_SHARE = 0.08, 0.15
# About a third of real hosts lose some mass in a step, and two thirds of the subhalos.
_MOST_SHRINKING = 0.9
# From this many jumps, with one in so many links, the whole column is suspect.
_MANY_JUMPS, _LINKS_FOR_A_JUMP = 10, 1000
# With this share of the jumps, one snapshot is suspect. The rest are at the ends of branches next to it.
_IN_ONE_EPOCH = 0.7
# The median host of a real snapshot has at least 0.96 times the mass of its progenitor.
_LEAST_MEDIAN, _LEAST_AT_EPOCH = 0.8, 30
# Without expansion factors, two snapshots may be any time apart.
_MOST_MEDIAN = 300
# A lesser progenitor has over 0.6 of its descendant's mass in up to a tenth of real mergers.
_HEAVY, _HEAVY_SHARE, _LEAST_HEAVY = 0.6, 0.3, 15
_ROW_ORDER = "Linked halos are as unlike as unrelated ones. Are the masses in another row order than the ids?"
_HINT = "Look these halos up in the halo finder's catalog, and compare their masses and descendants."


@dataclass(frozen=True)
class Growth:
    """Each halo's mass ÷ its heaviest progenitor's."""

    # For links from host to host the row is the later epoch + 2, and for the others it is 0.
    ratios: Histogram
    # How many hosts have exactly the mass of a host before them. An orphan rightly keeps its own.
    unchanged: int
    # By epoch: the hosts that grow faster than a whole snapshot can, and the jumps. -1 stands for an unknown epoch.
    surges: Histogram
    jumps: Histogram
    # How many "lesser" progenitors hosts have, and how many of those are "heavy".
    mergers: Counter[str]

    @classmethod
    def of(cls, halos: Halos, piece: slice, jumps: Array) -> "Growth":
        epoch, follows_host, growth = halos.epoch[piece], halos.follows_host[piece], halos.growth[piece]
        fast = np.flatnonzero((growth > 2) & follows_host)
        surges = fast[growth[fast] > _most_growth(halos, fast + piece.start)]
        row, usable = kept(~np.isnan(growth), (epoch + 2) * follows_host, growth)
        return cls(
            Histogram.of(row, log_bins(usable, _DEX)),
            int(np.count_nonzero((growth == 1) & follows_host)),
            Histogram.of_rows(epoch[surges]),
            Histogram.of_rows(epoch[jumps[piece]]),
            _count_mergers(halos, piece),
        )

    def __add__(self, other: "Growth") -> "Growth":
        return Growth(
            self.ratios + other.ratios,
            self.unchanged + other.unchanged,
            self.surges + other.surges,
            self.jumps + other.jumps,
            self.mergers + other.mergers,
        )

    @property
    def of_hosts(self) -> Histogram:
        return self.ratios.between(1, 2**15)

    def odd_epoch(self) -> tuple[int, float, int] | None:
        """The first epoch at which most hosts shrink or surge, with their median growth and their number."""
        hosts = self.of_hosts
        # Where the file does not say which halos are subhalos, stripping may be the rule.
        if not hosts.total or _ratio_in(hosts.median()) < 0.95:
            return None
        rows, counts = hosts.by_row()
        shrinks = hosts.bins < np.log2(_LEAST_MEDIAN) * _FINE - 0.5
        shrunk = np.bincount(np.searchsorted(rows, hosts.rows), hosts.counts * shrinks)
        surged = np.bincount(np.searchsorted(rows, self.surges.rows + 2), self.surges.counts, len(rows))[: len(rows)]
        is_most = (counts >= _LEAST_AT_EPOCH) & (2 * np.maximum(shrunk, surged) > counts)
        is_all_of_a_few = (counts >= _LEAST_AT_EPOCH // 3) & (surged >= 0.9 * counts)
        odd = np.flatnonzero((rows > 1) & (is_most | is_all_of_a_few))
        if not len(odd):
            return None
        row = int(rows[odd[0]])
        return row - 2, _ratio_in(hosts.between(row, row).median()), int(counts[odd[0]])


def _count_mergers(halos: Halos, piece: slice) -> Counter[str]:
    descendant = halos.descendant[piece]
    main = halos.progenitor.take(descendant)
    is_lesser = (descendant >= 0) & (main >= 0) & (main != np.arange(piece.start, piece.stop))
    mass, descendant = kept(is_lesser, halos.mass[piece], descendant)
    share = (mass / halos.mass.take(descendant))[halos.is_host.take(descendant)]
    return Counter(lesser=int(np.count_nonzero(share > 0)), heavy=int(np.count_nonzero(share > _HEAVY)))


def _ratio_in(number: int) -> float:
    return float(np.exp2((number + 0.5) / _FINE))


def _most_growth(halos: Halos, rows: Array) -> Array:
    """What the median host cannot reach in the steps into some rows. It grows as about a to the power 1 + z."""
    early, late = halos.expansion[halos.progenitor[rows]], halos.expansion[rows]
    return np.asarray(np.fmin(2 * (late / early) ** (3 + 2 / early), _MOST_MEDIAN))


def find_mass_jumps(halos: Halos) -> Array:
    """The nodes whose mass is out of line with their branch."""
    mass, progenitor, descendant = halos.mass, halos.progenitor, halos.descendant
    bad = np.zeros(len(halos), bool)
    # Every jump has a steep step into some node, so only those nodes are looked at.
    rows = np.flatnonzero((halos.growth > _SPIKE) | (halos.growth < 1 / _SPIKE))
    before, after = progenitor[rows], descendant[rows]
    rise = mass[rows] / mass[before]
    onward = np.where(after >= 0, mass[after] / mass[rows], np.nan)
    is_spike = (rise > _SPIKE) & (onward < 1 / _SPIKE)
    # A stripped subhalo that then merges into a far heavier host is no dip.
    recovers = (progenitor[after] == rows) | (rise * onward < 3)
    is_dip = (rise < 1 / _SPIKE) & (onward > _SPIKE) & recovers
    # A spike at the end of a tree has no fall. If a link is broken, the true progenitor may be lost.
    ends_in_spike = (rise > _LAST_RISE) & (after < 0) & halos.nodes.in_sound_forest[rows]
    bad[rows[is_spike | is_dip | ends_in_spike]] = True

    falls = (rise < 1 / _FALL) & ~bad[before] & ~bad[rows]
    begins_in_spike = (progenitor[before] < 0) & (after >= 0)
    bad[np.where(begins_in_spike, before, rows)[falls]] = True
    return bad


def flag_mass_jumps(check: NodeValidator, halos: Halos, bad: Array) -> None:
    def describe(row: int) -> dict[str, float | None]:
        others = {"÷ progenitor's": halos.progenitor[row], "÷ descendant's": halos.descendant[row]}
        return {key: rounded(halos.mass[row] / halos.mass[at]) if at >= 0 else None for key, at in others.items()}

    message = (
        f"the mass of {{count}} {{halo|halos}} spikes, dips or collapses by a factor of over {_SPIKE}, "
        "where spikes in real trees stay under about 20"
    )
    if bad.any():
        check.flag_nodes(MASS_JUMP, halos.nodes, halos.mass_field or "mass", bad, message, _HINT, describe=describe)


def judge_growth(growth: Growth, header: Header) -> Verdict:
    """The rows are flagged already. This gives their cause, or finds masses that are wrong without any spike."""
    ratios, jumps = growth.ratios, growth.jumps
    if "mass" not in header.paths:
        return Verdict(skipped="the file gives no usable mass")
    if not ratios.total:
        return Verdict(skipped="there is no usable link between halos with masses")
    least, most = (show(_ratio_in(each), 2) for each in (ratios.bins.min(), ratios.bins.max()))
    links = f"{ratios.total:,} {'link' if ratios.total == 1 else 'links'}"
    measured = f"a halo has {show_span(least, most)} times the mass of its heaviest progenitor ({links})"

    fault = _fault_of_many(growth, header)
    if fault is None or fault.diagnosis is None:
        return Verdict(measured, diagnosis=_what_jumps_share(jumps, ratios.total, header))
    if jumps.total:
        return Verdict(measured, diagnosis=Diagnosis(f"Besides, {fault.message}. {fault.diagnosis.hint}", "masses"))
    return replace(fault, measured=measured)


def _fault_of_many(growth: Growth, header: Header) -> Verdict | None:
    hosts = growth.of_hosts
    halved = hosts.within(-np.inf, -_FINE - 1) / hosts.total if hosts.total >= LEAST_LINKS else 0
    fact = f"{halved:.0%} of the hosts lose over half of their mass in one step, where under 2% is expected"
    # With few links, or with subhalos taken for hosts, it takes more to be sure.
    is_sure = growth.jumps.total or ("host" in header.paths and hosts.total >= 10 * LEAST_LINKS)
    is_faulty = halved >= (_SUSPECT_SHARE if is_sure else _FAULTY_SHARE)
    if is_faulty and _look_unrelated(hosts):
        return Verdict.fault(fact, Diagnosis(_ROW_ORDER, "masses"), "mass", halved, expected=0.02)
    if odd := growth.odd_epoch():
        epoch, median, count = odd
        fact = f"at {show_epoch(epoch, header)} the median host has {show(median, 2)} times the mass of its progenitor"
        fact += f", where a little over 1 is expected ({count:,} links)"
        hint = "Compare the masses of that snapshot, and of the one before it, with the halo finder's catalog."
        return Verdict.fault(fact, Diagnosis(hint, "masses"), "mass", median)
    if is_faulty:
        hint = "Compare the masses with the halo finder's catalog."
        return Verdict.fault(fact, Diagnosis(hint, "masses"), "mass", halved, expected=0.02)
    if hosts.total >= 3 * LEAST_LINKS and (shrunk := hosts.within(-np.inf, -1) / hosts.total) > _MOST_SHRINKING:
        fact = f"{shrunk:.0%} of the hosts are lighter than their progenitor, where most are expected to grow"
        hint = "Compare the masses with the halo finder's catalog."
        return Verdict.fault(fact, Diagnosis(hint, "growth"), "mass", shrunk, expected=0.3)
    lesser, heavy = growth.mergers["lesser"], growth.mergers["heavy"]
    # Masses that are all alike are for physics.mass.
    are_alike = growth.unchanged >= 0.9 * hosts.total or heavy > 0.85 * lesser
    if heavy >= max(_LEAST_HEAVY, _HEAVY_SHARE * lesser) and not are_alike:
        fact = f"in {heavy:,} of {lesser:,} mergers, two progenitors each have over {_HEAVY:.0%} of the host's mass"
        hint = "Together they outweigh it. Compare the masses with the halo finder's catalog."
        return Verdict.fault(fact, Diagnosis(hint, "growth"), "mass", heavy / lesser, expected=0.1)
    return None


def _look_unrelated(hosts: Histogram) -> bool:
    """Whether few steps are gentle, as four in five real ones are, and few are beyond the span of real masses."""
    gentle = hosts.within(-0.4 * _FINE, 0.4 * _FINE)
    possible = hosts.within(-13 * _FINE, 13 * _FINE)
    # Wild values leave an empty band between the gentle steps and their own.
    moderate, halved = hosts.within(-4 * _FINE, -_FINE - 1), hosts.within(-np.inf, -_FINE - 1)
    return gentle < 0.5 * hosts.total and possible > 0.95 * hosts.total and moderate > 0.3 * halved


def _what_jumps_share(jumps: Histogram, links: int, header: Header) -> Diagnosis | None:
    epochs, counts = jumps.by_row()
    if jumps.total >= _MANY_JUMPS and counts.max() >= _IN_ONE_EPOCH * jumps.total and epochs[0] >= 0:
        how_many = "All" if len(epochs) == 1 else "Most"
        when = show_epoch(epochs[counts.argmax()], header)
        hint = f"{how_many} of them are at {when}. Compare that snapshot with the halo finder's catalog."
        return Diagnosis(hint, "masses")
    if jumps.total >= max(_MANY_JUMPS, links / _LINKS_FOR_A_JUMP):
        return Diagnosis(f"That is one in {show(links / jumps.total, 2)} links. {_HINT}", "masses")
    return None
