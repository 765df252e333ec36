"""Give each halo its partner on the other side, in rounds that ask for less and less.

A round hashes the halos that have no partner yet, sorts the hashes into buckets on disk, and pairs equal ones.
Nearly all the halos of a faithful conversion are paired in the first.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ..kernels.arrays import Array, Mask, Rows
from .calibration import ROUGH, TOLERANCE, Calibration
from .keys import TreeHasher, directions, hashed, rounded
from .passes import Passes
from .sides import Side
from .storage import HAS_TWIN, NONE, TIED, VECTORS, Batch, Exchange, batch_of, components, row_of

# numpy moves records of 16 bytes twice as fast as others, so the two that every halo needs have that size.
_HASTY_ENTRY = np.dtype([("key", "u8"), ("address", "i8")])
_NEWS = np.dtype([("partner", "i8"), ("row", "u4"), ("batch", "u2"), ("flags", "u2")])
# `value` tells apart halos whose rounded values are the same. It differs by a few tolerances at most between partners.
_ENTRY = np.dtype([*_HASTY_ENTRY.descr, ("value", "f8")])
_LEAST_BUCKET_ROWS, _MOST_BUCKET_ROWS, _BUCKETS = 1 << 18, 1 << 20, 512
# Any numbers whose ratios are not simple.
_WEIGHTS = {"position": (0.31, 0.23, 0.17), "velocity": (0.13, 0.29, 0.19)}
_MOST_FOR_LAST_RESORT = 100

Context = Literal["tree and host", "tree", "later and earlier", "later", "earlier", "descendant", "progenitors"]


@dataclass(frozen=True)
class Round:
    """What two halos must have in common to be paired."""

    columns: tuple[str, ...]
    # Which of the halos that they are linked to must be alike too.
    context: Context | None = None
    # Whether halos that cannot be told apart are paired in any order: never, always, or if both sides have as many.
    ties: Literal["never", "always", "even"] = "never"
    bits: int = 8
    only_directions: bool = False
    # Whether the cells alone decide, with no look at the exact values.
    is_hasty: bool = False
    # Whether such a pair could be one by chance, so that the round is only for the last few, as many on both sides.
    is_last_resort: bool = False
    # In place of the calibration's.
    mass_factor: float | None = None
    number: int = 0

    @property
    def is_by_shape(self) -> bool:
        """Whether it pairs whole trees whose masses have changed."""
        return self.ties == "even" and self.columns == ("epoch",)


def _rounds(calibration: Calibration, have_links: bool, have_hosts: bool) -> Iterator[Round]:
    columns, vectors = calibration.columns, calibration.vectors
    if vectors:
        is_rough = not calibration.rough.isdisjoint(columns)
        if not is_rough:
            # Looking up the snapshots takes long, and vectors do not need them.
            yield Round(tuple(name for name in columns if name != "epoch"), bits=12, is_hasty=True)
        yield from [Round(columns)] * 3
        if is_rough:
            yield from [Round(columns, bits=5)] * 6
    if have_links:
        # Whole trees first, so that a halo with twins gets the partner that has the same links.
        whole: list[Context] = ["tree and host", "tree and host", "tree"] if have_hosts else ["tree", "tree"]
        damaged: list[Context] = ["later and earlier", "later", "earlier"]
        for context in whole + damaged:
            yield Round(columns, context, "always")
            if calibration.second_mass_factor is not None and context in whole:
                yield Round(columns, context, "always", mass_factor=calibration.second_mass_factor)
    yield from [Round(columns, ties="always")] * 2
    # What is left has a changed value, or no partner.
    scalars = tuple(name for name in columns if name not in vectors)
    if vectors:
        yield from [Round(vectors if len(vectors) == 2 else columns, only_directions=True)] * 2
    for name in vectors:
        yield Round((name, *scalars), bits=10)
        yield from [Round((name, "epoch") if "epoch" in columns else (name,), bits=10), Round((name,), bits=10)] * 2
    lesser = [scalars] if vectors else [(name,) for name in reversed(scalars)]
    for some in filter(None, lesser) if have_links else ():
        yield Round(some, "descendant")
        yield Round(some, "progenitors")
        yield Round(some, "tree", "even")
    yield from (Round(some, is_last_resort=True) for some in lesser if some)


def match(new: Side, source: Side, calibration: Calibration, passes: Passes) -> int:
    """Save each batch's matches, and return the number of pairs."""
    batches, folder = new.batches + source.batches, new.batches[0].folder
    left = [len(batch) for batch in batches]
    have_links, have_hosts = (new.has(name) and source.has(name) for name in ("descendant", "host"))
    for number, plan in enumerate(_rounds(calibration, have_links, have_hosts)):
        new_left, source_left = sum(left[: len(new.batches)]), sum(left[len(new.batches) :])
        if not new_left or not source_left:
            break
        if plan.is_last_resort and not new_left == source_left <= _MOST_FOR_LAST_RESORT:
            continue
        plan, total = replace(plan, number=number), new_left + source_left
        active = [batch for batch in batches if left[batch.number]]
        buckets = math.ceil(total / min(max(total // _BUCKETS, _LEAST_BUCKET_ROWS), _MOST_BUCKET_ROWS))
        senders = tuple(batch.number for batch in active)
        entries = Exchange(
            os.path.join(folder, f"keys-{number}"), _HASTY_ENTRY if plan.is_hasty else _ENTRY, senders, buckets
        )
        news = Exchange(os.path.join(folder, f"news-{number}"), _NEWS, tuple(range(buckets)), len(batches))
        share = total / (len(new) + len(source))
        passes.map(partial(_send_keys, plan, calibration, entries), active, share)
        join = partial(_join, plan, _tolerance(plan, calibration), len(new.batches), entries, news)
        if any(passes.map(join, range(buckets), share / 2)):
            for batch, count in zip(active, passes.map(partial(_take_news, news), active, share / 2), strict=True):
                left[batch.number] = count
        entries.discard()
        news.discard()
    return len(new) - sum(left[: len(new.batches)])


def _tolerance(plan: Round, calibration: Calibration) -> float:
    """By how much the `value` of two partners may differ."""
    if plan.is_by_shape:
        return math.inf
    weight = 1.5 + 2 * sum(name in VECTORS for name in plan.columns)
    return weight * (TOLERANCE if calibration.rough.isdisjoint(plan.columns) else ROUGH)


def _send_keys(plan: Round, calibration: Calibration, entries: Exchange, batch: Batch) -> None:
    rows = np.flatnonzero(batch.matches()["partner"] == NONE)
    if plan.context is None:
        halos = batch.halos() if len(rows) == len(batch) else batch.some_halos(rows)
        keys = _own_keys(plan, calibration, halos, batch.is_new)
    else:
        halos = batch.halos()
        keys, usable = _keys_in_context(plan, calibration, halos, batch.is_new)
        rows = rows[usable[rows]]
        keys, halos = keys[rows], halos.take(rows)
    sent = np.empty(len(rows), entries.dtype)
    sent["key"], sent["address"] = keys, batch.addresses(rows)
    if not plan.is_hasty:
        sent["value"] = _values(plan, calibration, halos, batch.is_new)
    # The first 20 bits, as a fraction of 1, choose the bucket.
    entries.send(batch.number, sent, ((keys >> np.uint64(44)) * np.uint64(entries.receivers)) >> np.uint64(20))


def _comparable(plan: Round, calibration: Calibration, halos: Array, name: str, is_new: bool) -> Array:
    """A column's components, as they would be in the source."""
    values = components(halos, name)
    if name in calibration.directions or (plan.only_directions and name in VECTORS):
        return directions(values)
    factor = plan.mass_factor if name == "mass" and plan.mass_factor else calibration.factors[name]
    return values / factor if is_new and factor != 1 else values


def _own_keys(plan: Round, calibration: Calibration, halos: Array, is_new: bool) -> Array:
    cells: list[Array] = []
    for name in plan.columns:
        if name == "epoch" and calibration.snapshots is not None:
            new, source, table = calibration.snapshots
            cells.append(table[new.nearest(halos[name])] if is_new else source.nearest(halos[name]))
        else:
            cells.extend(rounded(_comparable(plan, calibration, halos, name, is_new), plan.bits, plan.number))
    return hashed(cells, len(halos))


def _keys_in_context(plan: Round, calibration: Calibration, halos: Array, is_new: bool) -> tuple[Array, Mask]:
    """A key for each halo, and whether it has the links that the round needs."""
    own, trees = _own_keys(plan, calibration, halos, is_new), TreeHasher(halos["descendant"])
    everyone, length = np.ones(len(halos), bool), len(halos)
    if plan.context in ("descendant", "progenitors"):
        whole = _own_keys(replace(plan, columns=calibration.columns), calibration, halos, is_new)
        if plan.context == "descendant":
            return hashed([own, trees.of_descendant(whole)], length), trees.descendant >= 0
        return hashed([own, trees.of_progenitors(whole)], length), trees.has_progenitors
    if plan.context == "later":
        return trees.with_later(own), everyone
    if plan.context == "earlier":
        return trees.with_earlier(own), everyone
    if plan.context == "later and earlier":
        return hashed([trees.with_later(own), trees.with_earlier(own)], length), everyone
    if plan.context == "tree and host":
        # Formats differ in which host they name, but agree on the outermost.
        outermost = TreeHasher(halos["host"]).roots
        own = hashed([own, own.take(outermost)], length)
    keys = trees.with_later(trees.with_earlier(own))
    if plan.ties == "even" and calibration.vectors:
        # A halo with no links at all would be paired by its mass alone.
        return keys, trees.has_progenitors | (trees.descendant >= 0)
    return keys, everyone


def _values(plan: Round, calibration: Calibration, halos: Array, is_new: bool) -> Array:
    """One number for each halo, which changes by about a share x if any of its values does."""
    values = np.zeros(len(halos))
    for name in plan.columns:
        if name == "epoch":
            continue
        comparable = _comparable(plan, calibration, halos, name, is_new)
        size = np.abs(comparable).max(axis=0)
        value = np.log(size.astype(float))
        if name in VECTORS:
            value = value * _WEIGHTS[name][0] + (np.array(_WEIGHTS[name])[:, None] * comparable).sum(axis=0) / size
        values += np.where(np.isfinite(value), value, 0)
    if plan.is_by_shape:
        # Trees of one shape, whose masses all changed, are paired from the lightest to the heaviest.
        values = np.nan_to_num(np.log(halos["mass"]))
    return values


def _join(plan: Round, tolerance: float, new_batches: int, entries: Exchange, news: Exchange, bucket: int) -> int:
    """Pair the halos of one bucket, tell their batches, and return the number of pairs."""
    received = entries.receive(bucket)
    # The new side's come first.
    new_count = int(np.count_nonzero(batch_of(received["address"]) < new_batches))
    order, run_lengths = _sort_by_key(received["key"])
    run_starts = np.cumsum(run_lengths) - run_lengths
    # Nearly every key is there twice, once from each side.
    starts = run_starts[run_lengths == 2]
    firsts, seconds = order[starts], order[starts + 1]
    one, other = received.take(firsts), received.take(seconds)
    is_pair = (firsts < new_count) & (seconds >= new_count) & (one["key"] == other["key"])
    if not plan.is_hasty:
        is_pair &= np.abs(one["value"] - other["value"]) <= tolerance
    # Without vectors, these are pairs by little more than one mass.
    is_weak = plan.context in (None, "earlier") and not any(name in VECTORS for name in plan.columns)
    flag = HAS_TWIN if is_weak else 0
    told = _news_of(one["address"][is_pair], other["address"][is_pair], flag)
    pairs = len(told) // 2
    if not plan.is_hasty and (run_lengths > 2).any():
        crowded = received.take(order[np.repeat(run_lengths > 2, run_lengths)])
        more = _join_crowded(plan, tolerance, new_batches, crowded)
        more["flags"] |= flag
        told, pairs = np.concatenate([told, more]), pairs + int(np.count_nonzero(more["partner"] != NONE)) // 2
    news.send(bucket, told, told["batch"])
    return pairs


def _sort_by_key(keys: Array) -> tuple[Rows, Array]:
    """An order in which equal keys are together, and the lengths of their runs. A rare run holds two different keys."""
    if not len(keys):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    # numpy sorts values several times as fast as it finds their order, so each key's last bits give way to its row.
    bits = np.uint64(len(keys).bit_length())
    packed = (keys << bits) | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    shortened = packed >> bits
    ends = np.append(np.flatnonzero(shortened[1:] != shortened[:-1]) + 1, len(keys))
    return (packed - (shortened << bits)).view(np.int64), np.diff(ends, prepend=0)


def _join_crowded(plan: Round, tolerance: float, new_batches: int, entries: Array) -> Array:
    """Pair the halos that share their key with several. Those whose values are close too form a cluster."""
    entries = entries.take(np.lexsort((entries["address"], entries["value"], entries["key"])))
    begins = np.ones(len(entries), bool)
    begins[1:] = (entries["key"][1:] != entries["key"][:-1]) | (np.diff(entries["value"]) > tolerance)
    cluster, is_new = np.cumsum(begins) - 1, batch_of(entries["address"]) < new_batches
    sizes = [np.bincount(cluster[side], minlength=cluster[-1] + 1) for side in (is_new, ~is_new)]
    pairs = np.minimum(*sizes)
    is_tie = sizes[0] + sizes[1] > 2
    if plan.ties == "never":
        pairs[is_tie] = 0
    elif plan.ties == "even":
        pairs[sizes[0] != sizes[1]] = 0
    # On each side, the first `pairs` of a cluster are paired in their order.
    is_paired = np.zeros(len(entries), bool)
    for side, size in zip((is_new, ~is_new), sizes, strict=True):
        rank = np.arange(size.sum()) - (np.cumsum(size) - size)[cluster[side]]
        is_paired[side] = rank < pairs[cluster[side]]
    flags = np.where(is_tie[cluster[is_paired & is_new]], TIED | HAS_TWIN, 0)
    addresses = entries["address"]
    paired = _news_of(addresses[is_paired & is_new], addresses[is_paired & ~is_new], flags)
    return np.concatenate([paired, _news_for(addresses[~is_paired & (pairs[cluster] > 0)], NONE, HAS_TWIN)])


def _news_of(new: Array, source: Array, flags: Array | int) -> Array:
    return np.concatenate([_news_for(new, source, flags), _news_for(source, new, flags)])


def _news_for(addresses: Array, partners: Array | int, flags: Array | int) -> Array:
    news = np.empty(len(addresses), _NEWS)
    news["batch"], news["row"] = batch_of(addresses), row_of(addresses)
    news["partner"], news["flags"] = partners, flags
    return news


def _take_news(news: Exchange, batch: Batch) -> int:
    """Note a batch's new partners, and return how many of its halos still have none."""
    told, matches = news.receive(batch.number), batch.matches()
    rows = told["row"].astype(np.intp)
    matches["partner"][rows] = told["partner"]
    flagged = np.flatnonzero(told["flags"])
    matches["flags"][rows[flagged]] |= told["flags"][flagged].astype(np.uint8)
    if len(told):
        batch.save_matches(matches)
    return int(np.count_nonzero(matches["partner"] == NONE))
