"""Compare the epochs of linked rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Mask, batches, map_batches

EpochKind = Literal["expansion factor", "redshift", "time", "snapshot"]

# Relative tolerances: between a subhalo's epoch and its host's, and between two statements of one epoch.
SAME_EPOCH = 1e-4
MISMATCH = 1e-3


@dataclass(frozen=True)
class Epoch:
    """When each row is, in one of the ways to say it.

    Attributes:
        kind: "expansion factor", "redshift", "time" or "snapshot".
        values: One for each row.
    """

    kind: EpochKind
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


def rising_with_time(epoch: Epoch) -> Array:
    """A float for each row, of which the higher is the later."""
    values = epoch.values.astype(float)
    return -values if epoch.kind == "redshift" else values


def not_later(epochs: Sequence[Epoch], targets: Array, sources: Array | None = None) -> Mask:
    """The links whose target, where it is not -1, is not later than their source. There is no tolerance.

    Args:
        epochs: One or more ways to say when each row is.
        targets: The row that each link leads to.
        sources: The row that it starts from. By default, link i starts from row i.
    """
    return out_of_order(epochs, targets, sources, backwards=False)


def out_of_order(epochs: Sequence[Epoch], targets: Array, sources: Array | None, backwards: bool) -> Mask:
    """`not_later`, or with `backwards` the same for links that should lead to an earlier row."""

    def leads_on(epoch: Epoch, start: Array, end: Array) -> Mask:
        return epoch.is_later(start, end) if backwards else epoch.is_later(end, start)

    bad = np.zeros(len(targets), bool)

    def compare(batch: slice) -> None:
        rows = targets[batch].astype(np.intp, copy=False)
        for epoch in epochs:
            own = epoch.values[batch] if sources is None else epoch.values.take(sources[batch])
            # Where many rows are -1, brackets are faster than `take`.
            bad[batch] |= ~leads_on(epoch, own, epoch.values[rows])
        bad[batch] &= targets[batch] >= 0

    map_batches(compare, len(targets))
    if len(epochs) > 1 and bad.any():
        # One epoch may lack the digits for a tiny step that another shows.
        links = np.flatnonzero(bad)
        later, wrong = np.zeros((2, len(links)), bool)
        for epoch in epochs:
            own = epoch.values[links if sources is None else sources[links]]
            next_ones = epoch.values[targets[links]]
            later |= leads_on(epoch, own, next_ones)
            wrong |= leads_on(epoch, next_ones, own) | epoch.differ(own, next_ones)
        bad[links[later & ~wrong]] = False
    return bad


def apart(epochs: Sequence[Epoch], targets: Array, of_targets: Sequence[Epoch] | None = None) -> Mask:
    """The rows whose target, where it is not -1, is at another epoch.

    Args:
        epochs: One or more ways to say when each row is.
        targets: The row that each one leads to.
        of_targets: The same epochs for the targets, if those are rows of another table.
    """
    bad = np.zeros(len(targets), bool)

    def compare(batch: slice) -> None:
        rows = np.flatnonzero(targets[batch] >= 0) + batch.start
        linked = targets.take(rows).astype(np.intp)
        for epoch, of_target in zip(epochs, of_targets or epochs, strict=True):
            own, other = epoch.values.take(rows), of_target.values.take(linked)
            unequal = np.flatnonzero(own != other)
            differs = epoch.differ(own[unequal], other[unequal])
            bad[rows[unequal[differs]]] = True

    map_batches(compare, len(targets))
    return bad


def out_of_sequence(values: Array, groups: Array | None = None, ties: bool = False) -> Mask:
    """The values that keep a sequence from rising.

    In [1, 2, 0, 4] that is the 0. In [1, 9, 3, 4] it is the 9, which tops both of the next two.

    Args:
        values: The sequence.
        groups: Each value's group, where each group is a sequence of its own.
        ties: Whether a value may equal the one before.
    """
    positions = np.arange(len(values))

    def exceeds(this: int, that: int) -> tuple[Mask, Mask]:
        """For the values at two offsets from each: whether both are in its group, and whether this one rises."""
        one, other = positions + this, positions + that
        exist = (np.minimum(one, other) >= 0) & (np.maximum(one, other) < len(values))
        if groups is not None:
            exist &= groups.take(one, mode="clip") == groups.take(other, mode="clip")
        these, those = values.take(one, mode="clip"), values.take(other, mode="clip")
        falls = these < those if ties else these <= those
        return exist, exist & ~falls

    has_next, next_rises = exceeds(1, 0)
    has_two_more, second_rises = exceeds(2, 0)
    has_previous, rises_without = exceeds(1, -1)
    _, goes_on_rising = exceeds(2, 1)
    is_peak = has_two_more & ~next_rises & ~second_rises & goes_on_rising & (rises_without | ~has_previous)
    bad: Mask = is_peak.copy()
    bad[1:] |= (has_next & ~next_rises & ~is_peak)[:-1]
    return bad


def contradictory(expansion: NDArray[Any], redshift: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a(1+z) is not 1. Impossible values are left to their own rules.

    Args:
        expansion: Expansion factors.
        redshift: The redshifts of the same rows.
    """
    coarsest = max(float(np.finfo(each.dtype).eps) if each.dtype.kind == "f" else 0 for each in (expansion, redshift))
    bad = np.zeros(len(expansion), bool)
    for batch in batches(len(bad)):
        a, z = expansion[batch].astype(float, copy=False), redshift[batch].astype(float, copy=False)
        with np.errstate(all="ignore"):
            off = np.abs(a * (1 + z) - 1) > max(MISMATCH, 2 * coarsest)
        if off.any():
            bad[batch] = off & (a > 0) & (z > -1) & np.isfinite(a) & np.isfinite(z)
    return bad
