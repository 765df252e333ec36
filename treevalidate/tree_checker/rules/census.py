"""Count the nodes at each epoch, for the two rules that only the whole file can decide.

`tree.unlinked`: is there an epoch at which every branch ends? `tree.epoch-mismatch`: does one epoch
go with two different times or redshifts?
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.collector import place_of
from ...engine.column import Column
from ...engine.examples import Columns, Shown, as_examples
from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.faults import EXAMPLES, Fault
from ...findings.phrases import counted
from ...hdf5.dataset import Dataset
from ...hdf5.scattered import ScatteredDataset
from ...kernels.arrays import Array, Mask, Rows
from ...kernels.ids import distinct, numbered
from ...kernels.time_order import MISMATCH, Epoch, EpochKind, out_of_sequence, rising_with_time
from ..loading.block import RowBlock
from ..loading.loaded_block import LoadedBlock
from ..needs import listed_by

# With more distinct epochs than this, the nodes do not lie on snapshots, and are not counted by epoch.
_MOST_EPOCHS = 4096
_LEAST_UNLINKED = 20
# Times and redshifts are counted in bins of this relative width, a tenth of what is tolerated.
_BIN = MISMATCH / 10


@dataclass
class Count:
    """A number of nodes, with the first of them as examples."""

    nodes: int = 0
    examples: list[dict[str, Any]] = field(default_factory=list)
    # If more than the usual few are asked for: each block's, as columns. Most counts never become a finding.
    many: list[Columns] = field(default_factory=list)

    def __add__(self, other: "Count") -> "Count":
        examples = self.examples + other.examples
        if self.examples and other.examples:
            examples = sorted(examples, key=place_of)[: _few()]
        return Count(self.nodes + other.nodes, examples, self.many + other.many)

    def all_examples(self) -> list[dict[str, Any]]:
        if not self.many:
            return self.examples
        examples = [example for columns in self.many for example in as_examples(columns)]
        return sorted(examples, key=place_of)[: current_run().options.examples]


@dataclass
class Census:
    """Counts that merge in any order."""

    kind: EpochKind
    # None if there are too many keys.
    counts: dict[Any, Count] | None
    # In a census of links: the epochs at which some node has a descendant, and how many nodes do and do not.
    going_on: frozenset[float] = frozenset()
    linked: int = 0
    ends: Count = field(default_factory=Count)
    # In a census of pairs: whether the second of each is a time.
    of_times: bool = False

    @property
    def last_epoch(self) -> float | None:
        """In a census of links: the latest, as a number that rises with time."""
        epochs = np.array([*(self.counts or ()), *self.going_on])
        return float(rising_with_time(Epoch(self.kind, epochs)).max()) if len(epochs) else None

    def __add__(self, other: "Census") -> "Census":
        merged, going_on = None, self.going_on | other.going_on
        if self.counts is not None and other.counts is not None and self.kind == other.kind:
            merged = dict(self.counts)
            for key, count in other.counts.items():
                merged[key] = merged[key] + count if key in merged else count
        if merged is None or len(merged.keys() | going_on) > _MOST_EPOCHS:
            merged, going_on = None, frozenset()
        return Census(self.kind, merged, going_on, self.linked + other.linked, self.ends + other.ends, self.of_times)


def count_links(loaded: LoadedBlock, so_far: Census | None) -> Census | None:
    """The epochs at which some node names a descendant, and how many nodes each of the others has."""
    links, epochs = loaded.main("descendant"), loaded.epochs
    if links is None or not epochs.all:
        return None
    linked = links.nodes_of(links.linked) | links.doubtful_nodes()
    kind, values = epochs.all[0].kind, epochs.all[0].values
    if epochs.table is not None and epochs.table.contradicts_numbers:
        kind, values = "expansion factor", np.nan_to_num(epochs.table.expansion_of(values))
    name = links.declared.fields[1 if links.sources is not None else 0]

    dated = epochs.dated()
    end_rows, how_many_linked = np.flatnonzero(dated & ~linked), int(np.count_nonzero(linked))
    ends = Count(len(values) - how_many_linked)
    if not how_many_linked:
        ends = _count(loaded, name, end_rows, ends.nodes)
    going_on = distinct(values, dated & linked)
    at_ends = values.take(end_rows)
    ending, how_many = np.unique(at_ends, return_counts=True)
    if max(len(ending), len(going_on)) > _MOST_EPOCHS:
        return Census(kind, None, linked=how_many_linked, ends=ends)
    census = Census(kind, {}, frozenset(going_on.tolist()), how_many_linked, ends)
    settled = _settled(loaded, so_far)
    census.counts = {
        epoch: Count(nodes) if epoch in settled else _count(loaded, name, end_rows[at_ends == epoch], nodes)
        for epoch, nodes in zip(ending.tolist(), how_many.tolist(), strict=True)
        if epoch not in census.going_on
    }
    return census


def report_unlinked(check: Validator, census: Census, node: str) -> None:
    counts = census.counts
    if counts is None:
        check.skip(listed_by(check, ["tree.unlinked"]), "the nodes have too many distinct epochs to count by epoch")
    if not census.linked:
        if census.ends.nodes >= _LEAST_UNLINKED and (counts is None or len(counts) > 1):
            message = f"none of the {{count}} {node}s has a descendant, though they are at several epochs"
            _flag("tree.unlinked", census.ends, message, "So the file holds no trees. Compare it with the source.")
        return
    if not counts:
        return
    in_order = sorted(counts.keys() | census.going_on, reverse=census.kind == "redshift")
    epoch = Epoch(census.kind, np.array(in_order))
    # An epoch that differs from the last, or from a linked one, only by rounding is that epoch.
    usual = np.array([*census.going_on, in_order[-1]])
    crowded = [each for each in in_order if each in counts and counts[each].nodes >= _LEAST_UNLINKED]
    ends = [each for each in crowded if epoch.differ(np.full(len(usual), each), usual).all()]
    if ends and census.going_on.issuperset(_after(ends[-1], in_order)):
        # Those links have findings of their own, and one wrong epoch is enough to cause them.
        check.skip(["tree.unlinked"], f"{node}s at the latest epoch have descendants, so the last one cannot be told")
        ends.pop()
    if not ends:
        return
    where = f"{census.kind} {', '.join(f'{each:.6g}' for each in ends[:5])}{', ...' if ends[5:] else ''}"
    message = f"every branch ends at {where}: none of its {{count}} {node}s has a descendant"
    hint = "There are later epochs. See that this snapshot was linked, and that the next one is in the file."
    later = _after(ends[0], in_order)
    if census.going_on.isdisjoint(later):
        later_nodes = sum(counts[each].nodes for each in later)
        if later_nodes < _LEAST_UNLINKED:
            few = counted(later_nodes, f"later {node}")
            hint = f"The file has only {few}, up to {later[-1]:.6g}. Is that {census.kind} wrong?"
    _flag("tree.unlinked", sum((counts[each] for each in ends), Count()), message, hint)


def _after(epoch: float, in_order: list[float]) -> list[float]:
    return in_order[in_order.index(epoch) + 1 :]


def count_pairs(loaded: LoadedBlock, left_out: Mask, so_far: Census | None) -> Census | None:
    """How often each snapshot goes with each redshift, or each expansion factor or redshift with each time."""
    epochs, columns = loaded.epochs, loaded.epochs.columns
    cosmic: EpochKind = "expansion factor" if "expansion factor" in columns else "redshift"
    kinds: tuple[EpochKind, EpochKind] = ("snapshot", cosmic) if "snapshot" in columns else (cosmic, "time")
    if "snapshot" in columns and cosmic not in columns:
        kinds = ("snapshot", "time")
    keys, others = map(epochs.of_kind, kinds)
    if keys is None or others is None or kinds[1] not in columns:
        return None
    if all(_is_one_number_for_each_group(columns[kind]) for kind in kinds):
        # Each was held to the order of the groups, so they cannot disagree.
        return None
    rows = np.flatnonzero(epochs.dated() & ~left_out & ~np.isnan(others))
    if len(rows) < len(keys):
        keys, others = keys.take(rows), others.take(rows)
    pair_of_row = _number_pairs(keys, others, kinds[1])
    sizes = np.bincount(pair_of_row)
    if len(sizes) > _MOST_EPOCHS:
        return Census(kinds[0], None)
    # Any one row of each pair.
    samples = np.empty(len(sizes), np.intp)
    samples[pair_of_row] = np.arange(len(rows))
    pairs = list(zip(keys[samples].tolist(), _bins(others[samples], kinds[1]).tolist(), strict=True))
    counts = {pair: Count(size) for pair, size in zip(pairs, sizes.tolist(), strict=True)}
    settled = _settled(loaded, so_far)
    if not settled.issuperset(pairs):
        rows_of_pairs = np.split(rows.take(np.argsort(pair_of_row.astype(np.uint16), kind="stable")), np.cumsum(sizes))
        for pair, own in zip(pairs, rows_of_pairs, strict=False):
            if pair not in settled:
                counts[pair] = _count(loaded, columns[kinds[1]], own, len(own))
    return Census(kinds[0], counts, of_times=kinds[1] == "time")


def _is_one_number_for_each_group(column: Column) -> bool:
    dataset = column.datasets[0]
    return isinstance(dataset, ScatteredDataset) and not any(isinstance(each, Dataset) for each in dataset.parts)


def _number_pairs(keys: Array, others: Array, kind: EpochKind) -> Rows:
    """Give the same number to the rows that have one key, and the other value in one bin."""
    found, key_of_row = numbered(keys)
    # In a sound file each key has a single value, and no bins are needed.
    any_value = np.empty(len(found), others.dtype)
    any_value[key_of_row] = others
    if np.array_equal(any_value.take(key_of_row), others):
        return key_of_row
    bins, bin_of_row = numbered(_bins(others, kind))
    return numbered(key_of_row * len(bins) + bin_of_row)[1]


def _bins(values: Array, kind: EpochKind) -> Array:
    """Numbers that rise with time."""
    if kind == "redshift":
        return np.asarray(-np.rint(np.log(1 + values.astype(float)) / _BIN))
    return np.asarray(np.rint(np.log(values.astype(float)) / _BIN))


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
        other = "time" if census.of_times else "redshift or expansion factor"
        message = f"in {{count}} {{row|rows}} the {other} does not fit the {census.kind}, as the other rows have it"
        hint = f"One {census.kind} has one {other}. Compare these rows with the simulation's list of snapshots."
        _flag("tree.epoch-mismatch", odd, message, hint)


def _settled(loaded: LoadedBlock, so_far: Census | None) -> set[Any]:
    """The keys for which earlier blocks have given all the examples."""
    if so_far is None or so_far.counts is None or not isinstance(loaded.block, RowBlock):
        return set()
    if not loaded.block.keeps_stored_order:
        return set()
    most, start = current_run().options.examples, loaded.block.start
    full = {key: count.examples for key, count in so_far.counts.items() if len(count.examples) >= most}
    return {key for key, examples in full.items() if examples[-1]["row"] < start}


def _few() -> int:
    return min(EXAMPLES, current_run().options.examples)


def _count(loaded: LoadedBlock, blamed: Column | str, rows: Array, nodes: int) -> Count:
    """With some rows of a column as its examples. One that is given by its name need not be read for a few."""
    block, most = loaded.block, current_run().options.examples
    shown = block.first_in_file(rows, most)
    if not len(shown):
        return Count(nodes)
    few = shown[: _few()]
    places = [block.locate(blamed, row) if isinstance(blamed, str) else blamed.locate(row) for row in few.tolist()]
    where: Columns = {"path": [path for path, _ in places], "row": [int(row) for _, row in places]}
    count = Count(nodes, as_examples({**where, **loaded.epochs.at_rows(few)}))
    if most > EXAMPLES:
        paths, stored_rows = (block.column(blamed) if isinstance(blamed, str) else blamed).locate_all(shown)
        count.many.append({"path": paths, "row": Shown(stored_rows), **loaded.epochs.at_rows(shown)})
    return count


def _flag(rule: str, count: Count, message: str, hint: str) -> None:
    examples = count.all_examples()
    fault = Fault(rule, examples[0]["path"], message, hint, rows=count.nodes, examples=examples)
    fault.examples_are_plain = all(each["path"].isascii() for each in examples)
    current_run().add(fault)
