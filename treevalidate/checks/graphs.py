"""Graphs in which each halo has a slice of a list of links, and each link is a row number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.column import Column
from ..faults import Cause
from ..trees.branch import branch_around
from ..trees.ranges import signed
from .slices import check_slices, slice_of_rows
from .stack import Stack

Mask = NDArray[np.bool_]
_FROM_ONE = Cause("from 1", "Every link is in order if it is one too high: rows count from 0.")


@dataclass
class Links:
    """The links of a stack in one direction. Halos are numbered through the whole stack."""

    column: Column
    # For each link: its halo, and the halo that it names. Both are -1 where the link is broken.
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    # The halos whose links are all sound.
    sound: Mask


def follow_links(
    stack: Stack,
    starts: str,
    counts: str,
    links: str,
    *,
    forward: bool,
    used: Mask,
    snapshots: NDArray[Any] | None = None,
    dated: Mask | None = None,
    blocks: tuple[str, ...] = (),
) -> Links:
    """Check one direction's slices, targets and order in time. `forward` links lead to descendants.

    Only halos that are `used` have links. `snapshots` give each halo's time, where it is `dated`.
    """
    check, halos, column = stack.check, stack[starts], stack[links]
    noun, order = ("descendant", "later") if forward else ("progenitor", "earlier")
    rule = f"tree.{noun}-missing"
    blocks = (rule, "tree.time-order", *blocks)
    graphs = check_slices(check, halos, stack[counts], column.datasets, f"{noun} list", used=used, blocks=blocks)
    sound = graphs.take(halos.owners)
    sources = slice_of_rows(halos, stack[counts], column, used & sound)
    named, sizes = signed(column.values), halos.sizes.take(column.owners)
    missing = (sources >= 0) & ((named < 0) | (named >= sizes))
    targets = np.where((sources < 0) | missing, -1, named + halos.offsets.take(column.owners))

    def describe(at: int) -> dict[str, Any]:
        return {"halo": halos.locate(int(sources[at]))[1]}

    def branch(at: int) -> dict[str, Any]:
        return branch_around(
            int(sources[at]),
            str(column.values[at]) if missing[at] else int(targets[at]),
            (sources[targets >= 0], targets[targets >= 0])[:: 1 if forward else -1],  # type: ignore[arg-type]
            lambda halo: halo if snapshots is None else snapshots[halo],
            lambda halo: str(halos.locate(halo)[1]),
            1 if forward else -1,
        )

    backwards, causes, shifted = np.zeros(len(column), bool), [], np.zeros(len(column), bool)
    if snapshots is not None and len(snapshots):
        backwards = (targets >= 0) & _out_of_order(snapshots, sources, targets, forward)
        if dated is not None:
            backwards &= dated.take(sources) & dated.take(targets)
        if (wrong := missing | backwards).any():
            suspects = (sources >= 0) & np.isin(column.owners, column.owners[wrong])
            rows = (named + halos.offsets.take(column.owners) - 1)[suspects]
            inside = len(rows) > 2 and ((named >= 1) & (named <= sizes))[suspects].all()
            if inside and not _out_of_order(snapshots, sources[suspects], rows, forward).any():
                causes, shifted = [_FROM_ONE], suspects
    message = f"{{count}} {{link names|links name}} a {noun} that is not in the graph"
    hint = "A link is the halo's row in its graph, from 0, and not its id in the halo catalog."
    check.flag_rows(rule, column, missing, message, hint, describe=describe, causes=causes, branch=branch)
    message = f"{{count}} {{link names|links name}} a {noun} that is not {order} than its halo"
    hint = "Are the progenitor and descendant lists swapped, or the halos sorted after linking?"
    check.flag_rows(
        "tree.time-order", column, backwards, message, hint, describe=describe, causes=causes, branch=branch
    )
    broken = missing | (backwards | (shifted & check.reports(rule))) & check.reports("tree.time-order")
    sound[sources[broken]] = False
    return Links(column, np.where(broken, -1, sources), np.where(broken, -1, targets), sound)


def _out_of_order(snapshots: NDArray[Any], sources: NDArray[Any], targets: NDArray[Any], forward: bool) -> Mask:
    own, other = snapshots.take(sources), snapshots.take(targets)
    return np.asarray(other <= own if forward else other >= own)


def check_summary(stack: Stack, attribute: str, actual: NDArray[Any], meaning: str, known: Mask | None = None) -> None:
    """Compare an attribute of each group with what the data gives, where that is `known`."""
    if not stack.need(attribute, rules=["index.count"]):
        return
    for at, (layout, expected) in enumerate(zip(stack.layouts, actual.tolist(), strict=True)):
        if layout.get(attribute) != expected and (known is None or known[at]):
            message = f"{attribute} is {{found}}, but {meaning} is {{expected}}"
            hint = "Was the data changed without updating its summaries?"
            stack.check.flag("index.count", layout.path_of(attribute), message, hint,
                             found=layout.get(attribute), expected=expected)  # fmt: skip
