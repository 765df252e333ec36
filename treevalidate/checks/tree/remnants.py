"""The forests that can still be judged when some parts of a whole are lost."""

import numpy as np

from ...engine.validator import Validator
from ...faults import Obstacle
from ...hdf5.joined import JoinedDataset, Pieces
from ...trees.arrays import Array
from ...trees.ranges import signed
from ..counts import check_unique
from ..slices import SLICE_RULES
from .block import Forests
from .description import Slices, Tree
from .needs import link_rules


def surviving_forests(check: Validator, tree: Tree, pieces: Pieces, loss: Obstacle) -> Forests | Obstacle:
    """The forests whose rows are all there. Each run of rows between them is a remnant, whose links lead nowhere."""
    declared = tree.forests
    check.skip((rule for rule in (*SLICE_RULES, *link_rules(tree)) if rule in check.rule_ids()), *loss)
    if not isinstance(declared, Slices) or not check.need(declared.starts, declared.counts, rules=SLICE_RULES):
        return loss
    starts, counts = signed(check.read(declared.starts).values), signed(check.read(declared.counts).values)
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
    # Of 10 rows, a forest in rows 2 to 5 gives the stops [2, 6, 10]: a remnant, the forest, and a remnant.
    edges = np.unique(np.concatenate([firsts, stops, [pieces.starts[-1]]]))
    forests = Forests(edges[edges > 0])
    places = np.searchsorted(forests.stops, stops)
    forests.remnants = np.ones(len(forests.stops), bool)
    forests.remnants[places] = False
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
