"""physics.speed: velocities that no real halos have. It needs their unit, and nothing else."""

from dataclasses import replace

import numpy as np

from treevalidate import NodeValidator

from .halos import Halos, dot
from .header import Header
from .position_jumps import FASTEST
from .rules import SPEED, Diagnosis, Verdict, any_of, show
from .tallies import NOTHING, Histogram, bin_middle, log_bins

_DEX = 0.1
# In km/s. Even the first halos of a small box move at some km/s.
_SLOWEST_MEDIAN, _LEAST_HALOS = 1, 20
_USUAL_MEDIANS = (50, 1500)
# By how many times too large each makes the velocities.
_UNITS = {1e3: "m/s", 1e5: "cm/s", 1e-3: "Mpc/Gyr"}
_HINT = "Compare these halos with the halo finder's catalog."


def _lacks(header: Header) -> str | None:
    if "velocity" not in header.known:
        return f"the file gives no {'unit for the' if 'velocity' in header.paths else 'usable'} velocity"
    return "the velocities include the Hubble flow, which has no limit" if header.universe.hubble_flow else None


def check_speeds(check: NodeValidator, halos: Halos) -> Histogram:
    """Flag the halos that are too fast, and count the speeds of all that move."""
    counts, bad = NOTHING, np.zeros(len(halos), bool)
    if halos.velocity is None or _lacks(halos.header):
        return counts
    for piece in halos.pieces:
        velocity = halos.velocity[piece]
        squares = dot(velocity, velocity)
        bad[piece] = squares > FASTEST**2
        counts += Histogram.of(0, log_bins(squares[squares > 0], 2 * _DEX))
    if bad.any():
        # Infinite ones have their own finding.
        bad &= np.isfinite(halos.velocity).all(axis=1)
        message = f"{{count}} {{halo has|halos have}} a velocity of over {FASTEST:,} km/s, "
        message += "where real ones stay under about 3,000"
        check.flag_nodes(SPEED, halos.nodes, "velocity", bad, message, _HINT)
    return counts


def judge_speeds(speeds: Histogram, header: Header) -> Verdict:
    """The halos that are too fast are flagged already. This gives their cause, or finds that all are too slow."""
    if (lacking := _lacks(header)) or not speeds.total:
        return Verdict(skipped=lacking or "no halo has a usable velocity")
    slow, usual, fastest = (bin_middle(speeds.quantile(share), _DEX) for share in (0.05, 0.5, 1))
    measured = f"the median velocity is {show(usual, 2)} km/s"
    least, most = _USUAL_MEDIANS
    causes = [
        Diagnosis(f"Are they in {name} and declared as km/s?")
        for unit, name in _UNITS.items()
        if least < usual / unit < most and fastest / unit < FASTEST and slow / unit > _SLOWEST_MEDIAN
    ]
    cause = any_of(causes)
    if usual < _SLOWEST_MEDIAN and fastest < FASTEST and speeds.total >= _LEAST_HALOS:
        message = f"{measured}, where real halos have a few hundred"
        return replace(Verdict.fault(message, cause or Diagnosis(_HINT), "velocity", usual, 300), measured=measured)
    return Verdict(measured, diagnosis=cause and Diagnosis(f"In all, {measured}. {cause.hint}"), on="velocity")
