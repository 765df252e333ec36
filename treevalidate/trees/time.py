"""Compare the epochs of linked rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .batches import batches

SAME_EPOCH = 1e-4
MISMATCH = 1e-3


@dataclass(frozen=True)
class Epoch:
    """When each row is, in one of the ways to say it."""

    kind: Literal["expansion factor", "redshift", "time", "snapshot"]
    values: NDArray[Any]

    def unusable(self) -> NDArray[np.bool_] | None:
        """The rows with an impossible value, or None if there are none."""
        floor = -1 if self.kind == "redshift" else 0
        if self.kind == "snapshot" or not len(self.values):
            return None
        if self.values.min() > floor and np.isfinite(self.values.max()):
            return None
        return np.asarray(~((self.values > floor) & np.isfinite(self.values)))

    def is_later(self, these: NDArray[Any], those: NDArray[Any]) -> NDArray[np.bool_]:
        return these < those if self.kind == "redshift" else these > those

    def differ(self, these: NDArray[Any], those: NDArray[Any]) -> NDArray[np.bool_]:
        """Beyond the relative tolerance, in expansion factor or time."""
        if self.kind == "snapshot":
            return np.asarray(these != those)
        shift = 1.0 if self.kind == "redshift" else 0.0
        these, those = these.astype(float) + shift, those.astype(float) + shift
        with np.errstate(all="ignore"):
            return np.asarray(np.abs(these - those) > SAME_EPOCH * np.maximum(these, those))


def not_later(epochs: Sequence[Epoch], targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows whose target, where it is not -1, is not later than they are. There is no tolerance."""
    bad = np.zeros(len(targets), bool)
    for batch in batches(len(targets)):
        rows = targets[batch].astype(np.intp)
        for epoch in epochs:
            bad[batch] |= ~epoch.is_later(epoch.values.take(rows), epoch.values[batch])
        bad[batch] &= rows >= 0
    if len(epochs) > 1 and bad.any():
        # One epoch may lack the digits for a tiny step that another shows.
        rows = np.flatnonzero(bad)
        later, wrong = np.zeros((2, len(rows)), bool)
        for epoch in epochs:
            own, next_ones = epoch.values[rows], epoch.values[targets[rows]]
            later |= epoch.is_later(next_ones, own)
            wrong |= epoch.is_later(own, next_ones) | epoch.differ(own, next_ones)
        bad[rows[later & ~wrong]] = False
    return bad


def apart(epochs: Sequence[Epoch], targets: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows whose target, where it is not -1, is at another epoch."""
    bad = np.zeros(len(targets), bool)
    for batch in batches(len(targets)):
        rows = np.flatnonzero(targets[batch] >= 0) + batch.start
        linked = targets.take(rows).astype(np.intp)
        for epoch in epochs:
            own, other = epoch.values.take(rows), epoch.values.take(linked)
            unequal = np.flatnonzero(own != other)
            bad[rows[unequal[epoch.differ(own[unequal], other[unequal])]]] = True
    return bad


def contradictory(expansion: NDArray[Any], redshift: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a(1+z) is not 1. Impossible values are left to their own rules."""
    coarsest = max(float(np.finfo(each.dtype).eps) if each.dtype.kind == "f" else 0 for each in (expansion, redshift))
    bad = np.zeros(len(expansion), bool)
    for batch in batches(len(bad)):
        a, z = expansion[batch].astype(float, copy=False), redshift[batch].astype(float, copy=False)
        with np.errstate(all="ignore"):
            off = np.abs(a * (1 + z) - 1) > max(MISMATCH, 2 * coarsest)
        bad[batch] = off & (a > 0) & (z > -1) & np.isfinite(a) & np.isfinite(z) if off.any() else False
    return bad
