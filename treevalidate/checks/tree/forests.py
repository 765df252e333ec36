"""Check a file's index, and find out from it which rows are each forest's."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.column import Column
from ...engine.validator import Validator
from ...faults import Cause, Obstacle
from ...hdf5.joined import JoinedDataset
from ...trees.arrays import Array, Int64Array
from ...trees.ids import IdIndex
from ...trees.ranges import signed
from ..counts import check_sum, check_unique
from ..slices import SLICE_RULES, check_slices
from .block import Forests, Table
from .description import Counts, Runs, Slices, Tree
from .needs import node_fields
from .remnants import surviving_forests

# Whether forests are copies is a hint, which is not worth reading more of them than this.
_MOST_COMPARED = 20


def read_forests(check: Validator, tree: Tree, table: Table) -> Forests | Obstacle:
    """The forests, or what is wrong with the index."""
    declared, anchor = tree.forests, table.datasets[table.anchor]
    if isinstance(anchor, JoinedDataset) and anchor.pieces.loss is not None:
        return surviving_forests(check, tree, anchor.pieces, anchor.pieces.loss)
    if isinstance(declared, Runs):
        return _from_runs(check, tree, table, declared)
    if not isinstance(declared, Slices | Counts):
        return Forests(np.array([table.rows]))
    ids = None
    if declared.ids and check.need(declared.ids, rules=["index.duplicate-id"]):
        ids = check.read(declared.ids)
    if isinstance(declared, Slices):
        found = _from_slices(check, tree, table, declared, ids)
    else:
        found = _from_counts(check, table, declared)
    if ids is not None:
        _check_ids(check, tree, table, ids, None if isinstance(found, Obstacle) else found)
    if isinstance(found, Obstacle):
        return found
    starts, counts = found
    order = np.flatnonzero(counts)
    order = order[np.argsort(starts[order], kind="stable")]
    forests = Forests((starts + counts)[order], None if ids is None else ids.values[order])
    if ids is None and isinstance(declared, Counts):
        # Forests that follow one another are known by their position.
        forests.ids = order
    if isinstance(declared, Slices) and declared.weights and check.layout.dataset(declared.weights):
        forests.weights = check.read(declared.weights).values[order]
    return forests


def _from_slices(
    check: Validator, tree: Tree, table: Table, declared: Slices, ids: Column | None
) -> tuple[Int64Array, Int64Array] | Obstacle:
    if not check.need(declared.starts, declared.counts, rules=SLICE_RULES):
        return _obstacle(check, declared.starts, declared.counts)
    starts, counts = check.read(declared.starts), check.read(declared.counts)
    broken: list[str] = []
    check_slices(
        check,
        starts,
        counts,
        [table.datasets[table.anchor]],
        tree.forest,
        describe=None if ids is None else lambda at: {tree.forest: str(ids.values[at])},
        diagnose=partial(_why_starts_are_ids, check, tree, table, starts, counts),
        on_fault=broken.append,
    )
    if broken:
        return Obstacle(f"the slices of {starts.datasets[0].path} are broken ({broken[0]})", broken[0])
    return signed(starts.values), signed(counts.values)


def _why_starts_are_ids(check: Validator, tree: Tree, table: Table, starts: Column, counts: Column) -> list[Cause]:
    lengths = signed(counts.values)
    if tree.id not in table.datasets or lengths.min() < 1 or lengths.sum(dtype=float) != table.rows:
        return []
    ids, first_rows = table.datasets[tree.id], np.cumsum(lengths) - lengths
    for rows in check.blocks(ids):
        here = slice(*np.searchsorted(first_rows, [rows.start, rows.stop]))
        if (check.read(ids, rows).values[first_rows[here] - rows.start] != starts.values[here]).any():
            return []
    text = f"{starts.name} holds the {ids.name} of each {tree.forest}'s first {tree.node}. Write its row, from 0."
    return [Cause("ids for starts", text)]


def _from_counts(check: Validator, table: Table, declared: Counts) -> tuple[Int64Array, Int64Array] | Obstacle:
    dataset = check.layout.dataset(declared.counts)
    if not check.need(declared.counts, rules=["index.count"]) or dataset is None:
        return _obstacle(check, declared.counts)
    broken = check_sum(check, dataset, table.datasets[table.anchor])
    if broken is not None:
        return Obstacle(f"{dataset.path} is broken ({broken})", broken)
    counts = signed(check.read(dataset).values)
    return np.cumsum(counts) - counts, counts


def _from_runs(check: Validator, tree: Tree, table: Table, declared: Runs) -> Forests | Obstacle:
    dataset = table.datasets[declared.field]
    runs = check.map_columns(_runs, dataset)
    if len(runs) < len(check.blocks(dataset)):
        return Obstacle(f"{dataset.path} could not be read", "file.unreadable")
    if not runs:
        return Forests(np.empty(0, np.int64))
    ids, starts = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    # A run that a block's edge cut in two is one run.
    is_new = np.concatenate([[True], ids[1:] != ids[:-1]])
    ids, starts = ids[is_new], starts[is_new]
    check.summarise(None, **{f"{tree.forest}s": len(ids)})
    returns = starts[IdIndex(ids).repeats]
    if not len(returns):
        return Forests(np.append(starts[1:], table.rows), ids)
    message = f"in {{count}} {{place|places}} a {tree.forest} begins again, after rows of another"
    hint = f"The rows of a {tree.forest} must be together. Is a {dataset.name} wrong, or were the rows sorted?"
    for rows in check.blocks(dataset):
        bad = np.isin(np.arange(rows.start, rows.stop), returns)
        if bad.any():
            check.flag_rows("index.order", check.read(dataset, rows), bad, message, hint)
    return Obstacle(f"the rows are not grouped by {dataset.name} (index.order)", "index.order")


def _runs(column: Column) -> tuple[Array, Array]:
    """The value and first row of each run: [7, 7, 4, 4, 4] gives [7, 4] and [0, 2]."""
    starts = np.flatnonzero(np.concatenate([[True], column.values[1:] != column.values[:-1]]))
    return column.values[starts], starts + column.start


def _obstacle(check: Validator, *paths: str) -> Obstacle:
    return next(filter(None, map(check.layout.obstacle, paths)))


def _check_ids(
    check: Validator, tree: Tree, table: Table, ids: Column, slices: tuple[Int64Array, Int64Array] | None
) -> None:
    hint = f"Were {tree.forest}s written twice, or were files joined that each number their own?"
    index = IdIndex(ids.values)
    if not len(index.repeats):
        return
    causes = []
    if slices is not None:
        originals = index.find(ids.values[index.repeats])
        causes = _why_copies(check, tree, table, slices, index.repeats, originals)
    check_unique(check, "index.duplicate-id", ids, tree.forest, hint, causes=causes)


def _why_copies(
    check: Validator, tree: Tree, table: Table, slices: tuple[Int64Array, Int64Array], repeats: Array, originals: Array
) -> list[Cause]:
    starts, counts = slices
    if (counts[repeats] != counts[originals]).any() or not counts[repeats].all():
        return []
    names = [name for name in (*node_fields(tree), tree.position) if name in table.datasets]
    for one, other in zip(repeats[:_MOST_COMPARED], originals, strict=False):
        length = min(int(counts[one]), check.block_rows)
        for name in names:
            dataset = table.datasets[str(name)]
            pair = [check.read(dataset, range(starts[each], starts[each] + length)).values for each in (one, other)]
            if pair[0].tobytes() != pair[1].tobytes():
                return []
    text = (
        f"{{It is a copy|They are copies}} of the earlier {tree.forest}{{|s}}, {tree.node} for {tree.node}, "
        "and would be counted twice. Leave the copies out."
    )
    cause = Cause("copies", text)
    if tree.id in table.datasets and tree.unique_in == "file":
        cause = replace(cause, explains=(("tree.duplicate-id", table.datasets[tree.id].path),))
    return [cause]
