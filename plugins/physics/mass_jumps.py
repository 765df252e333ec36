"""physics.mass-jump: masses that spike or collapse along a branch."""

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, kept
from .header import Header
from .rules import MASS_JUMP, Diagnosis, Verdict, rounded, show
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


def count_growth(halos: Halos) -> Histogram:
    """Mass ÷ the heaviest progenitor's. Row 1 has the links from host to host, and row 0 the others."""
    follows_host, growth = kept(~np.isnan(halos.growth), halos.follows_host, halos.growth)
    return Histogram.of(follows_host, log_bins(growth, _DEX))


def judge_masses(growth: Histogram, jumps: int, header: Header) -> Verdict:
    """The rows are flagged already. This gives their cause, or finds masses that are mixed up without any spike."""
    if "mass" not in header.paths:
        return Verdict(skipped="the file gives no usable mass")
    if not growth.total:
        return Verdict(skipped="there is no usable link between halos with masses")
    least, most = (show(2 ** ((each + 0.5) / _FINE), 2) for each in (growth.bins.min(), growth.bins.max()))
    measured = f"a halo has {least} to {most} times the mass of its heaviest progenitor ({growth.total:,} links)"
    hosts = growth.between(1, 1)
    share = float(hosts.counts[hosts.bins < -_FINE].sum() / hosts.total) if hosts.total >= _LEAST_LINKS else 0
    question = "Are the masses in another row order than the ids?"
    if share < _SUSPECT_SHARE and jumps >= max(_MANY_JUMPS, growth.total / _LINKS_FOR_A_JUMP):
        hint = f"That is one in {show(growth.total / jumps, 2)} links, too many to be accidents. {question}"
        return Verdict(measured=measured, diagnosis=Diagnosis(hint))
    if share < (_SUSPECT_SHARE if jumps else _FAULTY_SHARE):
        return Verdict(measured=measured)
    fact = f"{share:.0%} of the hosts lose over half of their mass in one step, where under 2% is expected"
    if jumps:
        return Verdict(measured=measured, diagnosis=Diagnosis(f"In all, {fact}. {question}", "mass order"))
    details = {"measured": rounded(share), "expected": 0.02}
    return Verdict(None, measured, fact, Diagnosis(question, "mass order"), "mass", details)
