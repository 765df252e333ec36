"""Judge when the pairs' halos are: by their expansion factors, or else by the order of their snapshots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..findings.phrases import counted
from ..findings.units import name_of_factor
from ..kernels.arrays import Array, Mask
from ..kernels.time_order import out_of_sequence
from .calibration import TOLERANCE, Calibration, commonest, majorities
from .pairs import FEWEST_PAIRS, Alteration, Meeting, Pairs, SourceBatch
from .passes import Passes
from .sides import Side, Snapshots
from .storage import Batch
from .values import COMMON_TOLERANCE


@dataclass(frozen=True)
class EpochJudge:
    """Compares each new halo's epoch with the one that its partner's snapshot should have got."""

    # The source's, with the right new epoch for each, which is NaN if there is none. None if it has no snapshots.
    snapshots: Snapshots | None
    right: Array
    # Without snapshots: the right new epoch over the source's.
    factor: float
    # Whether both sides give expansion factors.
    are_alike: bool
    # How far a snapshot's expansion factor may be from the source's.
    tolerance: float
    doubts_ties: bool
    column: str = "epoch"

    def differs(self, own: SourceBatch) -> Mask:
        new, source = own.pairs.new["epoch"], own.pairs.source["epoch"]
        # An epoch that cannot be used has its finding in the file's own report.
        differs: Mask = np.isfinite(new) & np.isfinite(source)
        if self.are_alike:
            differs &= np.abs(new - source) > TOLERANCE * source
        rows = np.flatnonzero(differs)
        if self.snapshots is None:
            expected = self.factor * source[rows]
        else:
            expected = self.right[self.snapshots.nearest(source[rows])]
        differs[rows] = ~(np.abs(new[rows] - expected) <= TOLERANCE * np.abs(expected))
        return differs

    def alterations(self, sample: Pairs) -> list[Alteration]:
        return list(self._alterations(sample)) if self.are_alike else []

    def _alterations(self, sample: Pairs) -> Iterator[Alteration]:
        new, source = sample.new["epoch"].astype(float), sample.source["epoch"].astype(float)
        if self.snapshots is not None:
            nearest = self.snapshots.nearest(new)
            is_exact = np.abs(new / self.snapshots.epochs[nearest] - 1) <= self.tolerance
            shifts, counts = np.unique((nearest - self.snapshots.nearest(source))[is_exact], return_counts=True)
            if len(shifts) and (shift := int(shifts[counts.argmax()])):
                step = "one snapshot" if abs(shift) == 1 else counted(abs(shift), "snapshot")
                words = f"{step} {'later' if shift > 0 else 'earlier'} than the source's"
                hint = "Look up each redshift by the halo's own snapshot number. Does the table count from 0 or from 1?"
                yield Alteration(words, partial(self._is_shifted, shift), hint if len(sample) >= FEWEST_PAIRS else None)
        factor = commonest(new / source, 2 * TOLERANCE)
        if factor is not None and len(sample) >= FEWEST_PAIRS and name_of_factor(factor, None, COMMON_TOLERANCE) != "1":
            yield Alteration(f"{factor:.5g} times the source's expansion factor", partial(_is_scaled, factor))
        if len(sample) >= FEWEST_PAIRS:
            hint = "The expansion factor is 1/(1+z)."
            yield Alteration("a redshift where an expansion factor belongs", partial(_is_confused, False), hint)
            yield Alteration("an expansion factor where a redshift belongs", partial(_is_confused, True), hint)

    def _is_shifted(self, shift: int, pairs: Pairs) -> Mask:
        assert self.snapshots is not None
        epochs, new = self.snapshots.epochs, pairs.new["epoch"]
        own = self.snapshots.nearest(pairs.source["epoch"])
        # A snapshot in which the source has no halo is not known. It lies between two that are, or beyond them all.
        beyond = np.concatenate([[0], epochs, [np.inf]])[(own + shift + 1).clip(0, len(epochs) + 1)]
        is_exact = np.abs(new / beyond - 1) <= self.tolerance
        is_unknown = np.abs(new / epochs[self.snapshots.nearest(new)] - 1) > self.tolerance
        return np.asarray(
            is_exact | (is_unknown & ((new > epochs[own]) == (shift > 0)) & ((new < beyond) == (shift > 0)))
        )


def _is_scaled(factor: float, pairs: Pairs) -> Mask:
    return np.asarray(np.abs(pairs.new["epoch"] / (factor * pairs.source["epoch"]) - 1) <= 2 * TOLERANCE)


def _is_confused(was_read_as_redshift: bool, pairs: Pairs) -> Mask:
    a = pairs.source["epoch"].astype(float)
    expected = 1 / (1 + a) if was_read_as_redshift else 1 / a - 1
    return np.asarray(np.abs(pairs.new["epoch"] - expected) <= COMMON_TOLERANCE * expected)


def epoch_judge(
    new: Side, source: Side, calibration: Calibration, meeting: Meeting, passes: Passes, rounding: float
) -> EpochJudge | None:
    """None if the epochs cannot be compared. `rounding` is that of the redshifts of `[simulation]`."""
    are_alike = new.epoch_kind == source.epoch_kind == "expansion factor"
    doubts_ties = not calibration.vectors and "epoch" not in calibration.columns
    tolerance = COMMON_TOLERANCE + rounding
    judge = partial(EpochJudge, are_alike=are_alike, tolerance=tolerance, doubts_ties=doubts_ties)
    if not new.has("epoch") or not source.has("epoch"):
        return None
    if new.snapshots is not None and source.snapshots is not None:
        if are_alike:
            return judge(source.snapshots, _nearly_equal(new.snapshots, source.snapshots, tolerance), 1)
        return judge(source.snapshots, _rising_table(new.snapshots, source, meeting, passes), 1)
    if new.epoch_kind != source.epoch_kind:
        return None
    factor = calibration.factors.get("epoch", 1.0)
    return judge(None, np.empty(0), 1 if are_alike and abs(factor - 1) > tolerance else factor)


def _nearly_equal(new: Snapshots, source: Snapshots, tolerance: float) -> Array:
    """For each of the source's snapshots, the commonest of the new epochs that are near it, or else its own."""
    right = source.epochs.copy()
    near = np.abs(new.epochs[None, :] / source.epochs[:, None] - 1) <= tolerance
    nearest = source.nearest(new.epochs)[None, :] == np.arange(len(source))[:, None]
    # Where two snapshots are very close, rounding may give them one epoch, which is then nearest to only one.
    for candidates in (near, near & nearest):
        has_some = candidates.any(axis=1)
        right[has_some] = new.epochs[(candidates * new.counts.astype(np.float32)).argmax(axis=1)[has_some]]
    return right


def _rising_table(new: Snapshots, source: Side, meeting: Meeting, passes: Passes) -> Array:
    """For each of the source's snapshots, the epoch that most of its halos have got. NaN where those do not rise."""
    assert source.snapshots is not None
    counted_pairs = passes.map(partial(_count_snapshots, new, source.snapshots, meeting), source.batches)
    cells, counts = (np.concatenate(each) for each in zip(*counted_pairs, strict=True))
    right = np.full(len(source.snapshots), np.nan)
    if len(cells):
        snapshots, winners, _ = majorities(cells // len(new), cells % len(new), counts)
        rises = ~out_of_sequence(winners)
        right[snapshots[rises]] = new.epochs[winners[rises]]
    return right


def _count_snapshots(new: Snapshots, source: Snapshots, meeting: Meeting, batch: Batch) -> tuple[Array, Array]:
    """Each pair of snapshots that some partners are in, as one number, and how many are."""
    pairs = meeting.load(batch).pairs
    new_epochs, source_epochs = pairs.new["epoch"], pairs.source["epoch"]
    dated = np.isfinite(new_epochs) & np.isfinite(source_epochs)
    cells = source.nearest(source_epochs[dated]) * len(new) + new.nearest(new_epochs[dated])
    return np.unique(cells, return_counts=True)
