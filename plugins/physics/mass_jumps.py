"""physics.mass-jump: masses that spike or collapse along a branch."""

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, kept, show_epoch
from .header import Header
from .rules import MASS_JUMP, Diagnosis, Verdict, rounded, show, show_span
from .tallies import Histogram, log_bins

# Real trees have spikes of up to about 20, falls to about a hundredth, and rises of a few hundred.
_SPIKE, _FALL, _LAST_RISE = 100, 1000, 10_000
# A factor of 2 spans this many bins.
_FINE = 16
_DEX = np.log10(2) / _FINE
# The share of hosts that lose over half of their mass in a step is under 2% in real trees.
_SUSPECT_SHARE, _FAULTY_SHARE, _LEAST_LINKS = 0.08, 0.15, 100
# From this many jumps, with one in so many links, the whole column is suspect.
_MANY_JUMPS, _LINKS_FOR_A_JUMP = 10, 1000
# With this share of the jumps, one snapshot is suspect. The rest are at the ends of branches next to it.
_IN_ONE_EPOCH = 0.7
_ROW_ORDER = "Are the masses in another row order than the ids?"
_HINT = "Look these halos up in the halo finder's catalog. Does the row have another halo's mass or descendant?"


def find_mass_jumps(halos: Halos) -> Array:
    """The nodes whose mass is out of line with their branch."""
    mass, progenitor, descendant = halos.mass, halos.progenitor, halos.descendant
    rise = halos.growth
    bad = np.zeros(len(halos), bool)
    # Every jump has a steep step into some node, so only those nodes are looked at.
    rows = np.flatnonzero((rise > _SPIKE) | (rise < 1 / _SPIKE))
    rise, before, after = rise[rows], progenitor[rows], descendant[rows]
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
    check.flag_nodes(MASS_JUMP, halos.nodes, "mass", bad, message, _HINT, describe=describe)


def count_jumps(halos: Halos, bad: Array) -> Histogram:
    """By epoch, where -1 stands for an unknown one."""
    return Histogram.of_rows(halos.epoch[bad])


def count_growth(halos: Halos) -> Histogram:
    """Mass ÷ the heaviest progenitor's. Row 1 has the links from host to host, and row 0 the others."""
    follows_host, growth = kept(~np.isnan(halos.growth), halos.follows_host, halos.growth)
    return Histogram.of(follows_host, log_bins(growth, _DEX))


def judge_masses(growth: Histogram, jumps: Histogram, header: Header) -> Verdict:
    """The rows are flagged already. This gives their cause, or finds masses that are mixed up without any spike."""
    if "mass" not in header.paths:
        return Verdict(skipped="the file gives no usable mass")
    if not growth.total:
        return Verdict(skipped="there is no usable link between halos with masses")
    least, most = (show(2 ** ((each + 0.5) / _FINE), 2) for each in (growth.bins.min(), growth.bins.max()))
    links = f"{growth.total:,} {'link' if growth.total == 1 else 'links'}"
    measured = f"a halo has {show_span(least, most)} times the mass of its heaviest progenitor ({links})"

    hosts = growth.between(1, 1)
    halved = float(hosts.counts[hosts.bins < -_FINE].sum() / hosts.total) if hosts.total >= _LEAST_LINKS else 0
    fact = f"{halved:.0%} of the hosts lose over half of their mass in one step, where under 2% is expected"
    if not jumps.total and halved >= _FAULTY_SHARE:
        details = {"measured": rounded(halved), "expected": 0.02}
        return Verdict(measured, fact, Diagnosis(_ROW_ORDER, "masses"), "mass", details)

    epochs, counts = jumps.by_row()
    if jumps.total >= _MANY_JUMPS and counts.max() >= _IN_ONE_EPOCH * jumps.total and epochs[0] >= 0:
        how_many = "All" if len(epochs) == 1 else "Most"
        when = show_epoch(epochs[counts.argmax()], header)
        hint = f"{how_many} of them are at {when}. Has that snapshot another unit of mass, or another row order?"
    elif jumps.total and halved >= _SUSPECT_SHARE:
        hint = f"In all, {fact}. {_ROW_ORDER}"
    elif jumps.total >= max(_MANY_JUMPS, growth.total / _LINKS_FOR_A_JUMP):
        hint = f"That is one in {show(growth.total / jumps.total, 2)} links, too many to be accidents. {_ROW_ORDER}"
    else:
        return Verdict(measured)
    return Verdict(measured, diagnosis=Diagnosis(hint, "masses"))
