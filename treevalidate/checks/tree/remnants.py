"""The forests that can still be judged when some parts of a whole are lost."""

import numpy as np

from ...engine.validator import Validator
from ...faults import Obstacle
from ...hdf5.joined import Pieces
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
    # The index counts through the whole. Its rows are moved up by what is lost before them.
    kept, moved = np.zeros(len(starts), bool), starts.copy()
    for lost_before, (first, last) in _unbroken_runs(pieces).items():
        inside = (starts >= first) & (starts < last) & (counts > 0) & (counts <= last - starts)
        moved[inside] -= lost_before
        kept |= inside
    order = np.flatnonzero(kept)
    order = order[np.argsort(moved[order], kind="stable")]
    firsts, stops = moved[order], moved[order] + counts[order]
    if (firsts[1:] < stops[:-1]).any():
        return loss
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


def _unbroken_runs(pieces: Pieces) -> dict[int, tuple[int, int]]:
    """The first row and the end of each run of parts in the whole, by the number of rows that are lost before it."""
    runs: dict[int, tuple[int, int]] = {}
    for piece, start in zip(pieces.pieces, pieces.starts, strict=False):
        if piece.place is not None:
            first, _ = runs.get(piece.place - start, (piece.place, 0))
            runs[piece.place - start] = first, piece.place + piece.rows
    return runs
