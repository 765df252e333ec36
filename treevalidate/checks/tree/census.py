"""Count the nodes at each epoch, for the two rules that only the whole file can decide.

`tree.unlinked`: is there an epoch at which every branch ends? `tree.epoch-mismatch`: does one epoch
go with two different times or redshifts?
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...engine.collector import place_of
from ...engine.column import Column
from ...engine.run import current_run
from ...engine.validator import Validator
from ...faults import Fault
from ...trees.arrays import Array, Mask
from ...trees.time import MISMATCH, Epoch, EpochKind, out_of_sequence
from .needs import listed_by
from .scene import Scene

# With more distinct epochs than this, the nodes do not lie on snapshots, and are not counted by epoch.
_MOST_EPOCHS = 4096
_LEAST_UNLINKED = 20
# Times and redshifts are counted in bins of this relative width, a tenth of what is tolerated.
_BIN = MISMATCH / 10


@dataclass
class Count:
    nodes: int = 0
    linked: int = 0
    examples: list[dict[str, Any]] = field(default_factory=list)

    def __add__(self, other: "Count") -> "Count":
        examples = self.examples + other.examples
        if self.examples and other.examples:
            examples = sorted(examples, key=place_of)[: current_run().options.examples]
        return Count(self.nodes + other.nodes, self.linked + other.linked, examples)


@dataclass
class Census:
    """Counts that merge in any order."""

    kind: EpochKind
    # None if there are too many keys.
    counts: dict[Any, Count] | None
    everything: Count = field(default_factory=Count)

    def __add__(self, other: "Census") -> "Census":
        merged = None
        if self.counts is not None and other.counts is not None and self.kind == other.kind:
            merged = dict(self.counts)
            for key, count in other.counts.items():
                merged[key] = merged[key] + count if key in merged else count
            if len(merged) > _MOST_EPOCHS:
                merged = None
        return Census(self.kind, merged, self.everything + other.everything)


def count_links(scene: Scene) -> Census | None:
    """How many nodes each epoch has, and how many of them name a descendant."""
    links, epochs = scene.main("descendant"), scene.epochs
    if links is None or not epochs.all:
        return None
    linked = links.nodes_of(links.linked) | links.doubtful_nodes()
    kind, values, ends = epochs.all[0].kind, epochs.all[0].values, ~linked
    if epochs.table is not None and epochs.table.contradicts_numbers:
        kind, values = "expansion factor", np.nan_to_num(epochs.table.expansion_of(values))
    if epochs.undated:
        ends &= epochs.dated()
    name = links.declared.fields[1 if links.sources is not None else 0]

    def examples(rows: Array) -> list[dict[str, Any]]:
        return [_example(scene, scene.block.column(name), row) for row in rows[: current_run().options.examples]]

    census = Census(kind, {}, Count(len(values), int(np.count_nonzero(linked))))
    end_rows = np.flatnonzero(ends)
    if not census.everything.linked:
        census.everything.examples = examples(end_rows)
    at_ends = values[end_rows]
    ending, how_many = np.unique(at_ends, return_counts=True)
    going_on = np.unique(values[linked & epochs.dated() if epochs.undated else linked])
    if max(len(ending), len(going_on)) > _MOST_EPOCHS:
        return Census(census.kind, None, census.everything)
    counts = {epoch: Count(0, 1) for epoch in going_on.tolist()}
    for epoch, nodes in zip(ending.tolist(), how_many.tolist(), strict=True):
        if epoch not in counts:
            counts[epoch] = Count(nodes, 0, examples(end_rows[at_ends == epoch]))
    census.counts = counts
    return census


def report_unlinked(check: Validator, census: Census, node: str) -> None:
    counts, everything = census.counts, census.everything
    if counts is None:
        check.skip(listed_by(check, ["tree.unlinked"]), "the nodes have too many distinct epochs to count by epoch")
    if not everything.linked:
        if everything.nodes >= _LEAST_UNLINKED and (counts is None or len(counts) > 1):
            message = f"none of the {{count}} {node}s has a descendant, though they are at several epochs"
            _flag("tree.unlinked", everything, message, "Were the links left out, or lost in conversion?")
        return
    if not counts:
        return
    epoch = Epoch(census.kind, np.array(sorted(counts, reverse=census.kind == "redshift")))
    # An epoch that differs from the last, or from a linked one, only by rounding is that epoch.
    usual = np.array([each for each, count in counts.items() if count.linked] + [epoch.values[-1]])
    ends = [
        each
        for each in epoch.values.tolist()
        if counts[each].nodes >= _LEAST_UNLINKED and epoch.differ(np.full(len(usual), each), usual).all()
    ]
    if ends:
        where = f"{census.kind} {', '.join(f'{each:.6g}' for each in ends[:5])}{', ...' if ends[5:] else ''}"
        message = f"every branch ends at {where}: none of its {{count}} {node}s has a descendant"
        hint = "There are later epochs. Was the linking of one snapshot skipped, or the next snapshot lost?"
        _flag("tree.unlinked", sum((counts[each] for each in ends), Count()), message, hint)


def count_pairs(scene: Scene, left_out: Mask) -> Census | None:
    """How often each snapshot goes with each redshift, or each expansion factor or redshift with each time."""
    epochs, columns = scene.epochs, scene.epochs.columns
    cosmic: EpochKind = "expansion factor" if "expansion factor" in columns else "redshift"
    kinds: tuple[EpochKind, EpochKind] = ("snapshot", cosmic) if "snapshot" in columns else (cosmic, "time")
    keys, others = map(epochs.of_kind, kinds)
    if keys is None or others is None or kinds[1] not in columns:
        return None
    rows = np.flatnonzero(epochs.dated() & ~left_out & ~np.isnan(others))
    positive = others[rows].astype(float) + (1 if kinds[1] == "redshift" else 0)
    bins = np.rint(np.log(positive) / _BIN)
    # Sorted by both, the rows of each pair are together, and in their own order.
    order = np.lexsort((bins, keys[rows]))
    rows, bins, keys = rows[order], bins[order], keys[rows][order]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (keys[1:] != keys[:-1]) | (bins[1:] != bins[:-1])
    edges = [*np.flatnonzero(is_new).tolist(), len(rows)]
    if len(edges) > _MOST_EPOCHS:
        return Census(kinds[0], None)
    counts, most = {}, current_run().options.examples
    for start, stop in pairwise(edges):
        examples = [_example(scene, columns[kinds[1]], row) for row in rows[start : min(stop, start + most)]]
        # For a redshift, the bin's sign is turned, so that it too rises with time.
        level = -bins[start] if kinds[1] == "redshift" else bins[start]
        counts[keys[start].item(), float(level)] = Count(stop - start, 0, examples)
    return Census(kinds[0], counts)


def report_pairs(check: Validator, census: Census) -> None:
    if census.counts is None:
        check.skip(["tree.epoch-mismatch"], "the nodes have too many distinct epochs to compare them across forests")
        return
    by_epoch: dict[float, list[tuple[float, Count]]] = defaultdict(list)
    for (epoch, level), count in sorted(census.counts.items()):
        by_epoch[epoch].append((level, count))
    # The majority is right, and in a tie the earlier rows.
    usual = [
        min(pairs, key=lambda pair: (-pair[1].nodes, place_of(pair[1].examples[0])))[0] for pairs in by_epoch.values()
    ]
    misplaced = np.zeros(len(usual), bool)
    if census.kind == "snapshot":
        misplaced = out_of_sequence(np.array(usual), ties=True)
    odd = Count()
    for pairs, right, is_misplaced in zip(by_epoch.values(), usual, misplaced, strict=True):
        for level, count in pairs:
            if is_misplaced or abs(level - right) * _BIN > MISMATCH:
                odd += count
    if odd.nodes:
        other = "redshift or expansion factor" if census.kind == "snapshot" else "time"
        message = f"in {{count}} {{row|rows}} the {other} does not fit the {census.kind}, as the other rows have it"
        hint = f"One {census.kind} has one {other}. Were trees from different runs joined, or one column sorted alone?"
        _flag("tree.epoch-mismatch", odd, message, hint)


def _example(scene: Scene, column: Column, row: int) -> dict[str, Any]:
    path, stored_row = column.locate(int(row))
    return {"path": path, "row": stored_row} | scene.epochs.at(int(row))


def _flag(rule: str, count: Count, message: str, hint: str) -> None:
    current_run().add(Fault(rule, count.examples[0]["path"], message, hint, rows=count.nodes, examples=count.examples))
