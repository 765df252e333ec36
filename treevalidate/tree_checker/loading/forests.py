"""Check a file's index, and find out from it which rows are each forest's, also where some parts are lost."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.column import Column
from ...engine.validator import Validator
from ...findings.faults import Cause, Obstacle
from ...hdf5.joined import JoinedDataset, Pieces
from ...kernels.arrays import Array, Int64Array
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from ..declaration import ById, ByRow, Counts, Roots, Runs, Slices, Tree
from ..needs import SLICE_RULES, columns_of, link_rules, node_fields
from .block import Forests, NodeColumns
from .resolve import is_no_marker
from .slices import check_slices, check_sum, check_unique

# Whether forests are copies is a hint, which is not worth reading more of them than this.
_MOST_COMPARED = 20


def read_forests(check: Validator, tree: Tree, table: NodeColumns) -> Forests | Obstacle:
    """The forests, or what is wrong with the index."""
    declared, anchor = tree.forests, table.datasets[table.anchor]
    if isinstance(anchor, JoinedDataset) and anchor.pieces.loss is not None:
        return _forests_left_whole(check, tree, anchor.pieces, anchor.pieces.loss)
    if isinstance(declared, Runs):
        return _from_runs(check, tree, table, declared)
    if isinstance(declared, Roots):
        return _from_roots(check, tree, table)
    if not isinstance(declared, Slices | Counts):
        return Forests(np.array([table.rows]), numbers=np.zeros(1, int))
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
    if isinstance(declared, Slices) and declared.counts and declared.ends:
        _compare_counts(check, declared.counts, counts)
    if isinstance(declared, Slices) and not (declared.counts or declared.ends or declared.ids):
        # The last start may only say where the last forest ends.
        check.summarise(None, **{f"{tree.forest}s": len(order)})
    order = order[np.argsort(starts[order], kind="stable")]
    forests = Forests((starts + counts)[order], None if ids is None else ids.values[order])
    if ids is None and isinstance(declared, Counts):
        # Forests that follow one another are known by their position.
        forests.ids = order
    elif ids is None:
        forests.numbers = order
    if isinstance(declared, Slices) and declared.weights and check.layout.dataset(declared.weights):
        forests.weights = check.read(declared.weights).values[order]
    return forests


def _from_slices(
    check: Validator, tree: Tree, table: NodeColumns, declared: Slices, ids: Column | None
) -> tuple[Int64Array, Int64Array] | Obstacle:
    if not check.need(*_paths_of(declared), rules=SLICE_RULES):
        return _obstacle(check, *_paths_of(declared))
    starts, counts = _read_slices(check, declared, table.rows)
    broken: list[str] = []

    def diagnose() -> list[Cause]:
        return _why_starts_are_ids(check, tree, table, starts, counts) + _why_ends_are_low(declared, starts, counts)

    check_slices(
        check,
        starts,
        counts,
        [table.datasets[table.anchor]],
        tree.forest,
        describe=None if ids is None else lambda at: {tree.forest: str(ids.values[at])},
        diagnose=diagnose,
        mendable=bool(declared.counts) and not declared.ends,
        on_fault=broken.append,
    )
    if broken:
        return Obstacle(f"the slices of {starts.datasets[0].path} are broken ({broken[0]})", broken[0])
    return signed(starts.values), signed(counts.values)


class _Lengths(Column):
    """The lengths of slices that are not stored. An example shows the column that they were worked out from."""

    def __init__(self, lengths: Array, source: Column) -> None:
        super().__init__(source.values, source.datasets)
        self._lengths = lengths

    @property  # type: ignore[misc]
    def values(self) -> Array:
        return self._lengths


def _paths_of(declared: Slices) -> list[str]:
    return list(filter(None, (declared.starts, declared.ends or declared.counts)))


def _read_slices(check: Validator, declared: Slices, nodes: int) -> tuple[Column, Column]:
    """Their starts and their lengths."""
    starts, *others = map(check.read, _paths_of(declared))
    if not others:
        return starts, _Lengths(np.diff(signed(starts.values), append=nodes), starts)
    [other] = others
    if len(starts) != len(other):
        raise TypeError(f"{starts.name} and {other.name} differ in length. Give both one word for it in the model")
    return starts, _Lengths(signed(other.values) - signed(starts.values), other) if declared.ends else other


def _compare_counts(check: Validator, path: str, lengths: Int64Array) -> None:
    """Beside starts and ends, the counts only repeat what those say."""
    if check.need(path, rules=["index.count"]):
        counts = check.read(path)
        message = "in {count} {row|rows}, " + f"{counts.name} is not the end less the start"
        hint = "The starts and the ends cover each row once. If they are right, work the counts out from them."
        check.flag_rows("index.count", counts, signed(counts.values) != lengths, message, hint)


def _why_starts_are_ids(
    check: Validator, tree: Tree, table: NodeColumns, starts: Column, counts: Column
) -> list[Cause]:
    lengths = signed(counts.values)
    if tree.id not in table.datasets or (lengths < 1).any() or lengths.sum(dtype=float) != table.rows:
        return []
    ids, first_rows = table.datasets[tree.id], np.cumsum(lengths) - lengths
    for rows in check.blocks(ids):
        here = slice(*np.searchsorted(first_rows, [rows.start, rows.stop]))
        if (check.read(ids, rows).values[first_rows[here] - rows.start] != starts.values[here]).any():
            return []
    text = f"{starts.name} holds the {ids.name} of each {tree.forest}'s first {tree.node}. Write its row, from 0."
    return [Cause("ids for starts", text)]


def _why_ends_are_low(declared: Slices, starts: Column, lengths: Column) -> list[Cause]:
    steps = np.diff(signed(starts.values))
    if not declared.ends or len(steps) < 2 or (lengths.values[:-1] != steps - 1).any():
        return []
    return [Cause("ends too low", f"Every {lengths.name} is its slice's last row. Write the row after that.")]


def _from_counts(check: Validator, table: NodeColumns, declared: Counts) -> tuple[Int64Array, Int64Array] | Obstacle:
    dataset = check.layout.dataset(declared.counts)
    if not check.need(declared.counts, rules=["index.count"]) or dataset is None:
        return _obstacle(check, declared.counts)
    broken = check_sum(check, dataset, table.datasets[table.anchor])
    if broken is not None:
        return Obstacle(f"{dataset.path} is broken ({broken})", broken)
    counts = signed(check.read(dataset).values)
    return np.cumsum(counts) - counts, counts


def _from_runs(check: Validator, tree: Tree, table: NodeColumns, declared: Runs) -> Forests | Obstacle:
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


def _from_roots(check: Validator, tree: Tree, table: NodeColumns) -> Forests | Obstacle:
    link = tree.descendant
    assert isinstance(link, ById | ByRow)
    names = [link.field]
    if isinstance(link, ById) and link.may_name_itself:
        names += filter(None, (tree.id, link.snapshot, tree.id_snapshot))
    if not set(names) <= table.datasets.keys():
        return table.obstacles[next(name for name in names if name not in table.datasets)]
    datasets = [table.datasets[name] for name in names]
    roots = check.map_columns(partial(_roots, link), *datasets)
    if len(roots) < len(check.blocks(datasets[0])):
        return Obstacle(f"{datasets[0].path} could not be read", "file.unreadable")
    # The rows before the first root are a forest too, whose links then lead out of it.
    stops = np.concatenate([*roots, [table.rows]])
    forests = Forests(stops[stops > 0], numbers=np.arange(np.count_nonzero(stops)))
    check.summarise(None, **{f"{tree.forest}s": len(forests.stops)})
    return forests


def _roots(link: ById | ByRow, links: Column, ids: Column | None = None, *snapshots: Column) -> Array:
    """`snapshots` are the one that each link names and the node's own, where ids start again in each."""
    is_root = ~is_no_marker(links.values, link)
    if link.may_name_itself:
        own = ids.values if ids is not None else np.arange(len(links)) + links.start + link.first
        is_root |= (links.values == own) & (snapshots[0].values == snapshots[1].values if snapshots else True)
    return np.flatnonzero(is_root) + links.start


def _obstacle(check: Validator, *paths: str) -> Obstacle:
    return next(filter(None, map(check.layout.obstacle, paths)))


def _check_ids(
    check: Validator, tree: Tree, table: NodeColumns, ids: Column, slices: tuple[Int64Array, Int64Array] | None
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
    check: Validator,
    tree: Tree,
    table: NodeColumns,
    slices: tuple[Int64Array, Int64Array],
    repeats: Array,
    originals: Array,
) -> list[Cause]:
    starts, counts = slices
    if (counts[repeats] != counts[originals]).any() or not counts[repeats].all():
        return []
    has = table.datasets.__contains__
    names = list(filter(has, (*node_fields(tree), *columns_of(tree, "position", has))))
    for one, other in zip(repeats[:_MOST_COMPARED], originals, strict=False):
        length = min(int(counts[one]), check.block_rows)
        for name in names:
            dataset = table.datasets[name]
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


def _forests_left_whole(check: Validator, tree: Tree, pieces: Pieces, loss: Obstacle) -> Forests | Obstacle:
    """The forests whose rows are all there. Each run of rows between them is incomplete: its links lead nowhere."""
    declared = tree.forests
    check.skip((rule for rule in (*SLICE_RULES, *link_rules(tree)) if rule in check.rule_ids()), *loss)
    if not isinstance(declared, Slices) or not check.need(*_paths_of(declared), rules=SLICE_RULES):
        return loss
    starts, counts = (signed(each.values) for each in _read_slices(check, declared, pieces.total or 0))
    index = check.layout.dataset(declared.starts)
    if isinstance(index, JoinedDataset) and not _are_in_their_places(index.pieces, starts, starts + counts, pieces):
        return Obstacle(f"{loss.reason}, and the rest do not fit together. Were they numbered anew?", loss.cause)
    # The index counts through the whole, but the rows that are left have closed up over what is lost.
    is_complete, moved = np.zeros(len(starts), bool), starts.copy()
    for lost_before, (first, end) in _unbroken_runs(pieces).items():
        inside = (starts >= first) & (starts < end) & (counts > 0) & (counts <= end - starts)
        moved[inside] -= lost_before
        is_complete |= inside
    order = np.flatnonzero(is_complete)
    order = order[np.argsort(moved[order], kind="stable")]
    firsts, stops = moved[order], moved[order] + counts[order]
    if (firsts[1:] < stops[:-1]).any():
        return loss
    # Of 10 rows, a forest in rows 2 to 5 gives the stops [2, 6, 10]: incomplete rows, the forest, incomplete rows.
    edges = np.unique(np.concatenate([firsts, stops, [pieces.starts[-1]]]))
    forests = Forests(edges[edges > 0])
    places = np.searchsorted(forests.stops, stops)
    forests.incomplete = np.ones(len(forests.stops), bool)
    forests.incomplete[places] = False
    if declared.ids and check.need(declared.ids, rules=["index.duplicate-id"]):
        ids = check.read(declared.ids)
        check_unique(check, "index.duplicate-id", ids, tree.forest)
        forests.ids = np.zeros(len(forests.stops), ids.values.dtype)
        forests.ids[places] = ids.values[order]
    return forests


def _are_in_their_places(index: Pieces, starts: Array, stops: Array, nodes: Pieces) -> bool:
    """Whether each part's share of the index goes on where the one before it stops, and the last reaches the end.

    The parts are placed by the numbers in their names. If those were changed, every link would seem to be wrong.
    """
    # By a row of the whole index, the row of the nodes at which its forest has to start.
    expected_start = {0: 0}
    for piece, first in zip(index.pieces, index.starts, strict=False):
        if piece.place is None:
            continue
        if piece.place in expected_start and starts[first] != expected_start[piece.place]:
            return False
        expected_start[piece.place + piece.rows] = int(stops[first + piece.rows - 1])
    return index.total not in expected_start or expected_start[index.total] == nodes.total


def _unbroken_runs(pieces: Pieces) -> dict[int, tuple[int, int]]:
    """The first row and the end of each run of parts in the whole, by the number of rows that are lost before it."""
    runs: dict[int, tuple[int, int]] = {}
    for piece, start in zip(pieces.pieces, pieces.starts, strict=False):
        if piece.place is not None:
            first, _ = runs.get(piece.place - start, (piece.place, 0))
            runs[piece.place - start] = first, piece.place + piece.rows
    return runs
