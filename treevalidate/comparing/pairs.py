"""Bring each new halo to its partner's batch of the source, and count the pairs that differ."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..kernels.arrays import Array, Mask, Rows
from .passes import Passes
from .sides import Side
from .storage import HALO, HAS_TWIN, LINKS, NONE, TIED, UNKNOWN, Batch, Exchange, as_raw, batch_of, row_of

# Beside the flags of a match: the halo that a link of the new halo leads to has a twin.
TARGET_HAS_TWIN = {"descendant": 4, "host": 8}
_MOVED = np.dtype([("halo", HALO), ("address", "i8"), ("targets", "i8", 2), ("row", "i4"), ("flags", "u4")])
_SAMPLE_OF_A_BATCH = 256
# What fewer pairs than this have in common may be chance.
FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Pairs:
    """Some new halos and their partners. Each array has one row for each pair."""

    new: Array
    source: Array
    new_address: Array
    source_address: Array
    # For the descendant and the host of the new halo: the address of its partner, or NONE or UNKNOWN.
    targets: Array
    flags: Array

    def __len__(self) -> int:
        return len(self.new)

    def __getitem__(self, rows: Rows | Mask) -> "Pairs":
        return Pairs(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def joined(cls, several: Sequence["Pairs"]) -> "Pairs":
        return cls(*(np.concatenate([getattr(pairs, each.name) for pairs in several]) for each in fields(cls)))

    @property
    def are_tied(self) -> Mask:
        return (self.flags & TIED) > 0


class SourceBatch(NamedTuple):
    """A batch of the source, with all its halos and their matches, and the pairs among them."""

    batch: Batch
    halos: Array
    matches: Array
    pairs: Pairs


@dataclass(frozen=True)
class Meeting:
    """The new halos, sorted on disk by their partners' batches."""

    exchange: Exchange
    # How many new halos have a descendant, and how many a host.
    link_counts: dict[str, int]

    @classmethod
    def arrange(cls, new: Side, source: Side, passes: Passes) -> "Meeting":
        senders, receivers = tuple(each.number for each in new.batches), len(new.batches) + len(source.batches)
        exchange = Exchange(os.path.join(new.batches[0].folder, "moved"), _MOVED, senders, receivers)
        counts = np.sum(passes.map(partial(_move, exchange), new.batches), axis=0)
        return cls(exchange, dict(zip(LINKS, counts.tolist(), strict=True)))

    def load(self, batch: Batch) -> SourceBatch:
        moved, halos = self.exchange.receive(batch.number), batch.halos()
        rows, flags = moved["row"].astype(np.intp), moved["flags"].copy()
        pairs = Pairs(moved["halo"], halos.take(rows), moved["address"], batch.addresses(rows), moved["targets"], flags)
        return SourceBatch(batch, halos, batch.matches(), pairs)


def _move(exchange: Exchange, batch: Batch) -> list[int]:
    halos, matches = batch.halos(), batch.matches()
    partners, moved = matches["partner"].copy(), np.empty(len(halos), _MOVED)
    as_raw(moved["halo"])[:] = as_raw(halos)
    moved["address"], moved["row"] = batch.addresses(np.arange(len(halos))), row_of(partners)
    flags = matches["flags"].astype(np.uint32)
    has_twin = (flags & HAS_TWIN) > 0
    # A link to a halo that has no partner cannot be judged. The last two entries are for UNKNOWN and NONE themselves.
    partner_of = np.append(np.where(partners == NONE, UNKNOWN, partners), [UNKNOWN, NONE])
    for place, name in enumerate(LINKS):
        moved["targets"][:, place] = partner_of.take(halos[name])
        if has_twin.any():
            flags[np.append(has_twin, [False, False]).take(halos[name])] |= TARGET_HAS_TWIN[name]
    moved["flags"] = flags
    is_paired = partners != NONE
    if not is_paired.all():
        moved, partners = moved[is_paired], partners[is_paired]
    exchange.send(batch.number, moved, batch_of(partners))
    return [int(np.count_nonzero(halos[name] >= 0)) for name in LINKS]


@dataclass(frozen=True)
class Alteration:
    """What the converter may have done to a column."""

    # It ends a sentence such as "every mass is ...".
    words: str
    # For which of some pairs it gives the new value.
    holds: Callable[[Pairs], Mask]
    hint: str | None = None
    # Whether the new values are simply those of another of the source's columns.
    is_other_column: bool = False
    # Whether it is worth telling if it holds for most of the pairs that differ, and not for all.
    may_be_partial: bool = True
    # For a mere change of scale: the factor, and the power of a.
    scale: tuple[float, float] | None = None


class Judge(Protocol):
    """Compares one column."""

    @property
    def column(self) -> str:
        """Which one: a field of HALO."""

    @property
    def doubts_ties(self) -> bool:
        """Whether tied halos were paired with no regard to this column, so that they cannot test an alteration."""

    def differs(self, own: SourceBatch) -> Mask:
        """For each pair of a batch."""

    def alterations(self, sample: Pairs) -> list[Alteration]:
        """What might explain some pairs that differ. Of those that explain equally many, the first is taken."""


@dataclass(frozen=True)
class PairTally:
    """The pairs that differ in some way."""

    count: int
    # Those that come first in the new files, and some from all over.
    first: Pairs
    sample: Pairs
    # The lowest and the highest address, on the new side and in the source.
    bounds: Array
    # Over all their components: the sums of the new and of the source's absolute values, and of the differences.
    sums: Array
    # The largest difference, as a share of the source's value.
    widest: float

    @classmethod
    def of(cls, pairs: Pairs, column: str, examples: int) -> "PairTally | None":
        if not len(pairs):
            return None
        new, source = (each[column].reshape(len(pairs), -1).astype(float) for each in (pairs.new, pairs.source))
        gaps = np.abs(new - source)
        sure = np.arange(len(pairs)) if pairs.are_tied.all() else np.flatnonzero(~pairs.are_tied)
        return cls(
            len(pairs),
            pairs[np.argsort(pairs.new_address, kind="stable")[:examples]],
            pairs[sure[:: 1 + len(sure) // _SAMPLE_OF_A_BATCH]],
            np.array([[each.min(), each.max()] for each in (pairs.new_address, pairs.source_address)]),
            np.array([np.abs(new).sum(), np.abs(source).sum(), gaps.sum()]),
            float((gaps / np.abs(source).max(axis=1, keepdims=True)).max()),
        )

    @classmethod
    def total(cls, tallies: Sequence["PairTally | None"], examples: int) -> "PairTally | None":
        parts = [each for each in tallies if each is not None]
        if not parts:
            return None
        first, bounds = Pairs.joined([each.first for each in parts]), np.array([each.bounds for each in parts])
        return cls(
            sum(each.count for each in parts),
            first[np.argsort(first.new_address)[:examples]],
            Pairs.joined([each.sample for each in parts]),
            np.column_stack([bounds[:, :, 0].min(axis=0), bounds[:, :, 1].max(axis=0)]),
            np.sum([each.sums for each in parts], axis=0),
            float(np.max([each.widest for each in parts])),
        )


class Difference(NamedTuple):
    """Pairs that differ in one column, with the cause that was tried on all of them and held."""

    column: str
    tally: PairTally
    alteration: Alteration | None


def find_differences(
    judges: Sequence[Judge], meeting: Meeting, source: Side, passes: Passes, examples: int
) -> list[Difference]:
    """A first pass counts the pairs that differ. A second tries, on each of them, the best alteration for a sample."""
    counted = passes.map(partial(_count, judges, meeting, examples), source.batches)
    differences, trials, totals = [], [], []
    for place, judge in enumerate(judges):
        total = PairTally.total([each[place] for each in counted], examples)
        if total is None:
            continue
        alteration = _best_alteration(judge, total.sample)
        if alteration is None:
            differences.append(Difference(judge.column, total, None))
        else:
            trials.append((judge, alteration))
            totals.append(total)
    if not trials:
        return differences
    faulty = [batch for batch, tallies in zip(source.batches, counted, strict=True) if any(tallies)]
    tried = passes.map(partial(_try, trials, meeting, examples), faulty)
    for place, ((judge, alteration), total) in enumerate(zip(trials, totals, strict=True)):
        explained, rest = (PairTally.total([each[place][half] for each in tried], examples) for half in (0, 1))
        if rest is None:
            differences.append(Difference(judge.column, total, alteration))
        elif explained is not None and alteration.may_be_partial and explained.count >= max(FEWEST_PAIRS, rest.count):
            differences += [Difference(judge.column, explained, alteration), Difference(judge.column, rest, None)]
        else:
            differences.append(Difference(judge.column, total, None))
    return differences


def _best_alteration(judge: Judge, sample: Pairs) -> Alteration | None:
    if judge.doubts_ties and sample.are_tied.any():
        sample = sample[~sample.are_tied]
        if len(sample) < FEWEST_PAIRS // 2:
            return None
    sample = sample[np.arange(0, len(sample), 1 + len(sample) // (4 * _SAMPLE_OF_A_BATCH))]
    best, most = None, len(sample) // 3
    with np.errstate(all="ignore"):
        for alteration in judge.alterations(sample):
            explained = int(alteration.holds(sample).sum())
            if explained > most:
                best, most = alteration, explained
            if most == len(sample):
                break
    return best


def _count(judges: Sequence[Judge], meeting: Meeting, examples: int, batch: Batch) -> list[PairTally | None]:
    own = meeting.load(batch)
    return [PairTally.of(own.pairs[np.flatnonzero(judge.differs(own))], judge.column, examples) for judge in judges]


def _try(
    trials: Sequence[tuple[Judge, Alteration]], meeting: Meeting, examples: int, batch: Batch
) -> list[list[PairTally | None]]:
    """For each trial, the pairs that its alteration explains, and those that it does not."""
    own, tallies = meeting.load(batch), []
    for judge, alteration in trials:
        differing = own.pairs[np.flatnonzero(judge.differs(own))]
        holds = alteration.holds(differing) if len(differing) else np.zeros(0, bool)
        if judge.doubts_ties:
            holds = holds | differing.are_tied
        tallies.append([PairTally.of(differing[chosen], judge.column, examples) for chosen in (holds, ~holds)])
    return tallies
