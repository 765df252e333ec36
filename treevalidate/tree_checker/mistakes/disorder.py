"""Why links lead into another forest, if those are not one forest: wrong links, a wrong index, or sorted rows."""

from typing import NamedTuple

import numpy as np

from ...findings.faults import Cause
from ...hdf5.dataset import Dataset
from ...kernels.arrays import Array
from ..loading.block import Forests
from ..loading.loaded_block import LoadedBlock
from ..loading.table import RowSpan, RowTable
from ..needs import LinkColumn, link_columns, node_fields
from ..nodes import Nodes
from ..universe import Universe

DISORDER = "disorder"
# Linked nodes are under 0.3 times as far apart as any two nodes, and scrambled ones over 0.8 times.
_NEAR, _FAR = 0.4, 0.65
_LEAST_PAIRS = 10
# It takes this many sound links to say how far a node moves in one step.
_LEAST_STEPS = 100
# Only so many blocks are read for the nodes at the far ends.
_MOST_BLOCKS = 8
# Each of so many nodes is measured against the far ends of all their links.
_MOST_UNRELATED = 200
_SCRAMBLED = "The links are wrong: linked {node}s are as far apart as unrelated ones. Link the trees again."


class Distances(NamedTuple):
    """How far apart nodes are, in any one unit."""

    # The two ends of each of some links that cross.
    crossing: Array
    # The median for unrelated nodes.
    unrelated: float
    # What 99 in 100 of the links that stay in their forest are shorter than. NaN if there are too few.
    usual: float

    @property
    def relative(self) -> float:
        """The median link over the median for unrelated nodes. NaN if there are too few."""
        if len(self.crossing) < _LEAST_PAIRS or not self.unrelated > 0:
            return np.nan
        return float(np.median(self.crossing) / self.unrelated)


# Positions that are NaN or absurd have their own findings.
@np.errstate(all="ignore")
def measure_distances(
    table: RowTable, universe: Universe, column: LinkColumn, sources: Array, targets: Array
) -> Distances | None:
    """`sources` are rows of one block, and `targets` the rows that they link to. None if there are no positions."""
    home = table.block(table.span_of({"row": int(sources[0])}))
    positions = _positions_of(home, universe)
    if positions is None:
        return None
    starts, ends = positions[sources - home.block.start], _positions_at(table, universe, targets)
    are_known = np.isfinite(starts + ends).all(axis=1)
    if not are_known.any():
        return None
    starts, ends = starts[are_known], ends[are_known]
    inside = home.resolver.resolve(column).targets
    linked = np.flatnonzero(inside >= 0) if home.block.closed else np.empty(0, int)
    seen = np.concatenate([positions[np.isfinite(positions).all(axis=1)], ends])
    extent = np.ptp(seen, axis=0)

    def lengths(steps: Array) -> Array:
        # A step across the edge of a periodic box is short.
        found = np.linalg.norm(np.minimum(np.abs(steps), extent - np.abs(steps)), axis=-1)
        return np.asarray(found[np.isfinite(found)])

    steps = lengths(positions[linked] - positions[inside[linked]])
    usual = np.percentile(steps, 99) if len(steps) >= _LEAST_STEPS else np.nan
    some = slice(None, None, 1 + len(starts) // _MOST_UNRELATED)
    unrelated = np.median(lengths(starts[some, None] - ends[some]))
    return Distances(lengths(starts - ends), float(unrelated), float(usual))


def why_most_links_cross(table: RowTable, distances: Distances | None) -> Cause:
    tree, datasets = table.tree, table.columns.datasets
    links = [each.link.field for each in link_columns(tree) if each.link.field in datasets]
    epochs = [time.field for time in tree.epochs]
    names = [name for name in node_fields(tree) if name in datasets and name not in links]
    names.sort(key=lambda name: name not in epochs)
    order = next((name for name in names if _is_sorted(table, datasets[name])), None)
    distance = np.nan if distances is None else distances.relative
    not_grouped = f"the rows are not grouped by {tree.forest} as the index says"
    regroup = f"Write the {tree.node}s of each {tree.forest} together, and an index that fits them."
    if order is not None and order in epochs:
        sorted_by = f"They are in snapshot order: sorted by {datasets[order].name}."
        text = f"Most links cross, so {not_grouped}. {sorted_by} {regroup}"
    elif distance > _FAR:
        text = _SCRAMBLED.format(node=tree.node)
    elif distance < _NEAR:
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


def why_scrambled(table: RowTable, distances: Distances | None, forests: int) -> list[Cause]:
    """The crossing links come from so many `forests`. The nodes of only a few would not be unrelated."""
    if distances is not None and forests >= _LEAST_PAIRS and distances.relative > _FAR:
        return [Cause("scrambled", _SCRAMBLED.format(node=table.tree.node))]
    return []


def why_border_is_off(table: RowTable, source: int, target: int) -> list[Cause]:
    """Whether a link joins two neighbouring forests that no link would join if their border were at another row."""
    assert table.forests is not None
    stops = table.forests.stops
    first, second = np.searchsorted(stops, sorted((source, target)), "right")
    if not table.may_cross or second != first + 1:
        return []
    start = int(stops[first - 1]) if first else 0
    both = table.block(RowSpan(start, Forests(stops[second : second + 1])))
    # Each link adds 1 after its first row, and takes it away after its last: 0 -> 2 in four rows gives [1, 1, 0, 0].
    passing = np.zeros(len(both.block), np.int64)
    for column in (each for each in table.usable.links if each.joins_forests):
        targets = both.resolver.resolve(column).targets
        sources = np.flatnonzero(targets >= 0)
        np.add.at(passing, np.minimum(sources, targets[sources]), 1)
        np.add.at(passing, np.maximum(sources, targets[sources]), -1)
    borders = start + 1 + np.flatnonzero(np.cumsum(passing)[:-1] == 0)
    stated = int(stops[first])
    if not len(borders) or stated in borders:
        return []
    nearest, forest = borders[np.abs(borders - stated).argmin()], table.tree.forest
    text = (
        f"The {forest} that begins at row {stated:,} is linked to the one before it, and would not be if it began at "
        f"row {nearest:,}. Either that border is in the wrong place, or the two are one {forest}."
    )
    return [Cause("border", text)]


def why_too_far(table: RowTable, distances: Distances | None) -> list[Cause]:
    """Whether some crossing links join nodes that are far further apart than those of the other links."""
    if distances is None or not distances.usual > 0:
        return []
    ratios = distances.crossing / distances.usual
    if np.median(ratios) > 3:
        which = "{The link is|The links are}"
    elif ratios.max() > 10:
        which = "Some of these links are"
    else:
        return []
    text = f"{which} probably wrong: the {table.tree.node}s are much further apart than other linked ones."
    return [Cause("too far", text)]


def _positions_of(loaded: LoadedBlock, universe: Universe) -> Array | None:
    positions = Nodes(loaded, universe).quantity("position", or_as_stored=True)
    return None if positions is None else positions.astype(float, copy=False)


def _positions_at(table: RowTable, universe: Universe, rows: Array) -> Array:
    """NaN for the rows that are not in one of the blocks that hold most of them."""
    found = np.full((len(rows), 3), np.nan)
    spans = [part for span in table.spans for part in table.parts_of(span)]
    homes = np.searchsorted([span.start for span in spans], rows, "right") - 1
    places, counts = np.unique(homes, return_counts=True)
    for place in np.sort(places[np.argsort(-counts, kind="stable")[:_MOST_BLOCKS]]):
        positions = _positions_of(table.block(spans[place]), universe)
        if positions is not None:
            found[homes == place] = positions[rows[homes == place] - spans[place].start]
    return found


def _is_sorted(table: RowTable, dataset: Dataset) -> bool:
    rises = falls = False
    for rows in table.check.blocks(dataset):
        values = table.check.read(dataset, range(max(0, rows.start - 1), rows.stop)).values
        rises |= bool((values[1:] > values[:-1]).any())
        falls |= bool((values[1:] < values[:-1]).any())
        if rises and falls:
            break
    return rises != falls
