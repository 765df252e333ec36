"""Name the mistake behind faulty epochs, positions and masses, where the values bear it out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...faults import Cause
from ..time import MISMATCH, Epoch

Array = NDArray[Any]

_BACKWARDS = {
    "expansion factor": "the expansion factors look like redshifts. Write 1/(1+z).",
    "redshift": "the redshifts look like expansion factors. Write 1/a - 1.",
    "time": "the times look like lookback times. Write the age of the universe.",
}


def why_time_runs_backwards(epochs: Sequence[Epoch], targets: Array) -> list[Cause]:
    """For when all links, and not just a few, lead to an earlier row."""
    rows = np.flatnonzero(targets >= 0)
    backwards = [each for each in epochs if each.is_later(each.values[rows], each.values[targets[rows]]).all()]
    # Two epochs that agree are right, and the links wrong.
    if len(backwards) != 1 or backwards[0].kind not in _BACKWARDS:
        return []
    kind, values = backwards[0].kind, backwards[0].values
    # Links to progenitors run backwards too, but two of them never name the same node.
    named = np.zeros(len(targets), bool)
    named[targets[rows]] = True
    has_mergers = np.count_nonzero(named) < len(rows)
    fits = {
        "expansion factor": has_mergers or values.max() > 1.1,
        "redshift": values.min() > 0 and values.max() < 1.1 and (has_mergers or values.max() == 1),
        "time": has_mergers,
    }
    return [Cause("backwards", f"Every link runs backwards: {_BACKWARDS[kind]}", least=3)] * bool(fits[kind])


def why_expansion_is_zero(bad: Array, values: Array) -> list[Cause]:
    """For a Limit on expansion factors: redshifts in their place."""
    if not bad.any() and values.max() > 1.1:
        return [Cause("redshift", "The values run from 0 to above 1, like redshifts. Write 1/(1+z).")]
    return []


def why_epochs_disagree(expansion: Array, redshift: Array) -> list[Cause]:
    """For rows where a(1+z) is not 1: the two are swapped, or one is stored as both."""
    a, z = expansion.astype(float), redshift.astype(float)
    with np.errstate(all="ignore"):
        if (np.abs(z * (1 + a) - 1) <= MISMATCH).all():
            text = "The two agree once swapped: redshift is stored as expansion factor, and the reverse."
            return [Cause("swapped", text)]
        if (np.abs(a - z) <= MISMATCH * a).all():
            which = "redshift" if a.max() > 1.1 else "expansion factor"
            return [Cause("equal", f"The two are equal: the {which} seems to be stored as both. a = 1/(1+z).")]
    return []


def why_outside_box(box: float, bad: Array, positions: Array) -> list[Cause]:
    """For a Limit on positions, given the box: kpc where Mpc is declared."""
    # A per cent beyond either edge allows for positions that were not wrapped.
    fits = float(bad.min()) > -10 * box and 50 * box < float(bad.max()) < 1010 * box
    if fits and 2 * bad.size > positions.size:
        return [Cause("kpc", "They fit a box 1,000 times as large: are they in kpc, while the box is in Mpc?", least=3)]
    return []


def why_uninitialised(bad: Array) -> list[Cause]:
    if bad.dtype.kind == "f" and bad.any() and (np.abs(bad) < np.finfo(bad.dtype).tiny).all():
        text = "They are subnormal numbers, the mark of uninitialised memory. Was an array allocated and not filled?"
        return [Cause("uninitialised", text)]
    return []
