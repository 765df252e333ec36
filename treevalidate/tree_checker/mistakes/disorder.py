"""Why links lead into another forest, if those are not one forest: wrong links, a wrong index, or sorted rows."""

import numpy as np

from ...findings.faults import Cause
from ...hdf5.dataset import Dataset
from ...kernels.arrays import Array
from ..loading.loaded_block import LoadedBlock
from ..loading.table import RowTable
from ..needs import LinkColumn, columns_of, link_columns, node_fields

DISORDER = "disorder"
# Linked nodes are under 0.3 times as far apart as any two nodes, and scrambled ones over 0.8 times.
_NEAR, _FAR = 0.4, 0.65
_LEAST_PAIRS = 10
# It takes this many sound links to say how far a node moves in one step.
_LEAST_STEPS = 100


def why_most_links_cross(table: RowTable, sources: Array, targets: Array) -> Cause:
    """`sources` and `targets` are the rows at both ends of a sample of the crossing links."""
    tree, datasets = table.tree, table.columns.datasets
    links = [each.link.field for each in link_columns(tree) if each.link.field in datasets]
    epochs = [time.field for time in tree.epochs]
    names = [name for name in node_fields(tree) if name in datasets and name not in links]
    names.sort(key=lambda name: name not in epochs)
    order = next((name for name in names if _is_sorted(table, datasets[name])), None)
    distance = None if order in epochs else _relative_distance(table, sources, targets)

    not_grouped = f"the rows are not grouped by {tree.forest} as the index says"
    regroup = f"Write the {tree.node}s of each {tree.forest} together, and an index that fits them."
    if order is not None and order in epochs:
        sorted_by = f"They are in snapshot order: sorted by {datasets[order].name}."
        text = f"Most links cross, so {not_grouped}. {sorted_by} {regroup}"
    elif distance is not None and distance > _FAR:
        text = f"The links are wrong: linked {tree.node}s are as far apart as unrelated ones. Link the trees again."
    elif distance is not None and distance < _NEAR:
        sorted_by = "" if order is None else f" They are sorted by {datasets[order].name}."
        text = f"Most links cross, though linked {tree.node}s are neighbours. So {not_grouped}.{sorted_by} {regroup}"
    else:
        text = f"Most links cross. Either they are wrong, or {not_grouped}."
    return Cause(DISORDER, text, explains=tuple(("tree.crosses-forest", datasets[name].path) for name in links))


def why_most_forests_cross(table: RowTable) -> Cause:
    """Forests that were cut apart between a node and its descendant are the exception."""
    forest = table.tree.forest
    text = f"Most {forest}s have such links. Are the rows in another order than the index says, or are the links wrong?"
    return Cause("most forests", text)


def why_too_far(table: RowTable, loaded: LoadedBlock, main: LinkColumn, sources: Array, targets: Array) -> list[Cause]:
    """Whether some crossing links, all from one block, join nodes far further apart than its other links do."""
    names = _position_columns(table)
    if not names:
        return []
    inside = loaded.resolver.resolve(main).targets
    linked = np.flatnonzero(inside >= 0)
    if len(linked) < _LEAST_STEPS:
        return []
    positions = np.column_stack([loaded.block.column(name).values for name in names]).astype(float)
    ends = _positions_at(table, targets)
    with np.errstate(all="ignore"):
        extent = np.ptp(np.concatenate([positions, ends]), axis=0)

        def lengths(steps: Array) -> Array:
            # A step across the edge of a periodic box is short.
            return np.asarray(np.linalg.norm(np.minimum(np.abs(steps), extent - np.abs(steps)), axis=1))

        longest = np.percentile(lengths(positions[linked] - positions[inside[linked]]), 99)
        shortest = lengths(positions[sources - loaded.block.start] - ends).min()
    if not shortest > 3 * longest > 0:
        return []
    node = table.tree.node
    text = f"{{The link is|The links are}} probably wrong: the {node}s are much further apart than other linked ones."
    return [Cause("too far", text)]


def _relative_distance(table: RowTable, sources: Array, targets: Array) -> float | None:
    """How far apart linked nodes are, over how far apart any two are. None if the file cannot show it."""
    if not _position_columns(table) or len(sources) < _LEAST_PAIRS:
        return None
    starts, ends = _positions_at(table, sources), _positions_at(table, targets)
    with np.errstate(all="ignore"):
        linked = np.median(np.linalg.norm(starts - ends, axis=1))
        unrelated = np.median(np.linalg.norm(starts[:, None] - ends[None, :], axis=2))
        ratio = float(linked / unrelated)
    return ratio if np.isfinite(ratio) else None


def _position_columns(table: RowTable) -> tuple[str, ...]:
    """Empty unless all of them are usable."""
    datasets = table.columns.datasets
    names = columns_of(table.tree, "position", datasets.get)
    return names if all(name in datasets for name in names) else ()


def _positions_at(table: RowTable, rows: Array) -> Array:
    datasets = [table.columns.datasets[name] for name in _position_columns(table)]
    return np.column_stack([_some_rows(table, each, rows) for each in datasets])


def _some_rows(table: RowTable, dataset: Dataset, rows: Array) -> Array:
    """Only the blocks that hold them are read, each from the first such row to the last."""
    values = np.zeros((len(rows), *dataset.shape[1:]))
    for block in table.check.blocks(dataset):
        here = (rows >= block.start) & (rows < block.stop)
        if here.any():
            first, last = int(rows[here].min()), int(rows[here].max())
            values[here] = table.check.read(dataset, range(first, last + 1)).values[rows[here] - first]
    return values


def _is_sorted(table: RowTable, dataset: Dataset) -> bool:
    rises = falls = False
    for rows in table.check.blocks(dataset):
        values = table.check.read(dataset, range(max(0, rows.start - 1), rows.stop)).values
        rises |= bool((values[1:] > values[:-1]).any())
        falls |= bool((values[1:] < values[:-1]).any())
        if rises and falls:
            break
    return rises != falls
