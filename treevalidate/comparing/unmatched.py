"""Count the halos of one side that have no partner, and find what they have in common."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..findings.phrases import counted, first_few
from ..kernels.arrays import Array, Mask
from .passes import Passes
from .places import Finder
from .sides import Side
from .storage import HAS_TWIN, NONE, TIED, Batch

# With fewer halos than this, being the lightest or the earliest says nothing.
_FEW = 5


@dataclass(frozen=True)
class Traits:
    """Of some halos: how many they are, and between which bounds."""

    count: int
    subhalos: int
    # The lowest and the highest mass, epoch and address.
    mass: tuple[float, float]
    epoch: tuple[float, float]
    address: tuple[float, float]
    # How many are in each file.
    parts: Counter[str]

    @classmethod
    def of(cls, batch: Batch, halos: Array, chosen: Mask) -> "Traits":
        def bounds(values: Array) -> tuple[float, float]:
            return np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)

        parts: Counter[str] = Counter()
        start = 0
        for part in (part for block in batch.blocks for part in block.parts):
            parts[part.name] += int(np.count_nonzero(chosen[start : start + part.rows]))
            start += part.rows
        own, addresses = halos[chosen], batch.addresses(np.flatnonzero(chosen)).astype(float)
        subhalos = int(np.count_nonzero(own["host"] != NONE))
        return cls(len(own), subhalos, bounds(own["mass"]), bounds(own["epoch"]), bounds(addresses), +parts)

    def __add__(self, other: "Traits") -> "Traits":
        def both(name: str) -> tuple[float, float]:
            (low, high), (other_low, other_high) = getattr(self, name), getattr(other, name)
            return min(low, other_low), max(high, other_high)

        counts = self.count + other.count, self.subhalos + other.subhalos
        return Traits(*counts, both("mass"), both("epoch"), both("address"), self.parts + other.parts)


@dataclass(frozen=True)
class Unmatched:
    """A side's halos that have no partner, set against those that have one."""

    count: int
    # Of several that cannot be told apart, any could be the one with no partner. These leave out all such halos.
    without: Traits
    with_partner: Traits
    whole_forests: int
    cut_forests: int
    # The descendant links between a halo that has a partner and one that has none.
    cut_links: int
    # The addresses and the values of the first.
    first: Array
    first_halos: Array


def find_unmatched(side: Side, passes: Passes, examples: int) -> Unmatched:
    every = passes.map(partial(_in_batch, examples), side.batches)
    first, halos = np.concatenate([each.first for each in every]), np.concatenate([each.first_halos for each in every])
    return Unmatched(
        sum(each.count for each in every),
        sum((each.without for each in every[1:]), every[0].without),
        sum((each.with_partner for each in every[1:]), every[0].with_partner),
        sum(each.whole_forests for each in every),
        sum(each.cut_forests for each in every),
        sum(each.cut_links for each in every),
        first[:examples],
        halos[:examples],
    )


def _in_batch(examples: int, batch: Batch) -> Unmatched:
    halos, matches = batch.halos(), batch.matches()
    is_alone = matches["partner"] == NONE
    without = is_alone & (matches["flags"] & HAS_TWIN == 0)
    with_partner = ~is_alone & (matches["flags"] & TIED == 0)
    whole = cut = 0
    for block, span in batch.spans():
        if is_alone[span].any():
            starts = np.unique(np.append(0, block.details().forest_stops))[:-1]
            has_lost, has_kept = (np.logical_or.reduceat(each[span], starts) for each in (without, with_partner))
            whole += int(np.count_nonzero(has_lost & ~has_kept))
            cut += int(np.count_nonzero(has_lost & has_kept))
    linked = np.flatnonzero(halos["descendant"] >= 0)
    cut_links = int(np.count_nonzero(is_alone[linked] != is_alone[halos["descendant"][linked]]))
    rows = np.flatnonzero(is_alone)
    # The sure ones make better examples.
    rows = np.sort(rows[np.argsort(~without[rows], kind="stable")[:examples]])
    traits = Traits.of(batch, halos, without), Traits.of(batch, halos, with_partner)
    return Unmatched(int(is_alone.sum()), *traits, whole, cut, cut_links, batch.addresses(rows), halos[rows])


def in_common(found: Unmatched, side: Side, adjective: str) -> str | None:
    """A sentence on what sets them apart. `adjective` is "lost" or "added"."""
    without, others = found.without, found.with_partner
    if not without.count:
        return None
    subject = f"The {adjective} halos are" if found.count > 1 else f"The {adjective} halo is"
    sizes: Counter[str] = Counter()
    for part in (part for batch in side.batches for block in batch.blocks for part in block.parts):
        sizes[part.name] += part.rows
    parts = [name for name in sizes if name in without.parts]
    names = first_few(list(map(Finder.of(side).short_name, parts)))
    is_some_parts = len(parts) < len(sizes)
    are_whole = sum(sizes[name] for name in parts) == found.count and not any(name in others.parts for name in parts)
    if is_some_parts and are_whole:
        return f"{subject} all those of {names}."
    facts = [_bound(found, side), _forests(found, side)]
    if is_some_parts and len(parts) == 1 and without.count == found.count:
        facts.append(f"in {names}")
    return f"{subject} {', '.join(filter(None, facts))}." if any(facts) else None


def _bound(found: Unmatched, side: Side) -> str | None:
    without, others = found.without, found.with_partner
    if without.count < _FEW or not others.count:
        return None
    if without.subhalos == without.count and not others.subhalos:
        return "all the subhalos"
    measure = side.measure("mass")
    if measure is not None:
        unit = "" if measure.unit is None else " Msun/h"
        if without.mass[1] < others.mass[0]:
            return f"all those below a mass of {others.mass[0]:.5g}{unit}"
        if without.mass[0] > others.mass[1]:
            return f"all those above a mass of {others.mass[1]:.5g}{unit}"
    if side.has("epoch") and without.epoch[1] < others.epoch[0]:
        return f"all those before {_epoch_in_words(side, others.epoch[0])}"
    if side.has("epoch") and without.epoch[0] > others.epoch[1]:
        return f"all those after {_epoch_in_words(side, others.epoch[1])}"
    return "all subhalos" if without.subhalos == without.count else None


def _epoch_in_words(side: Side, epoch: float) -> str:
    if side.epoch_kind == "expansion factor":
        return f"the epoch a = {epoch:.4g} (redshift {1 / epoch - 1:.3g})"
    return f"{side.epoch_kind} {epoch:.6g}"


def _forests(found: Unmatched, side: Side) -> str | None:
    without, others = found.without, found.with_partner
    place = None
    if others.count and without.count >= _FEW and without.address[0] > others.address[1]:
        place = "last"
    elif others.count and without.count >= _FEW and without.address[1] < others.address[0]:
        place = "first"
    if found.cut_forests and not found.cut_links and without.count >= _FEW and not _bound(found, side):
        return "whole trees" if place is None else f"whole trees, which come {place}"
    if found.cut_forests:
        return None if place is None else f"the {place} in the order of the forests"
    if without.count < found.count:
        return "whole forests"
    forests = counted(found.whole_forests, "whole forest")
    return forests if place is None else f"{forests}, which come {place}"
