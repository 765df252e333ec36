"""Where subhalos are a table of their own, each host may own a slice of it."""

from typing import Any

import numpy as np

from ...trees.arrays import Mask, mask_of
from ..slices import SLICE_RULES
from .block import StackBlock
from .description import Lists
from .scene import Scene

_APART = "A host is the halo that contains it in the same snapshot. Is the list wrong, or the epoch?"


def check_host_lists(subhalos: Scene, lists: Lists, out_of_time: Mask) -> None:
    block, named = subhalos.block, subhalos.main("host")
    assert isinstance(block, StackBlock)
    group = block.stack.layouts[0]
    if not (group.has(lists.starts) or group.has(lists.counts)) and subhalos.tree.host:
        return
    needed_for = ["tree.host-time"] if named is None else []
    if not block.stack.need(lists.starts, lists.counts, rules=(*SLICE_RULES, *needed_for)):
        return
    listed_under, _ = block.owners(lists, block.column(block.anchor), "subhalo list", needed_for)
    if named is None:
        _check_epochs(subhalos, lists, listed_under, out_of_time)
        return
    disowned = ~named.broken & ~out_of_time & (listed_under >= 0) & (named.targets != listed_under)
    message = "{count} {subhalo names|subhalos name} another host than the one whose list holds {it|them}"
    subhalos.flag_links("tree.asymmetric", named, disowned, message, "Were the subhalos sorted after they were listed?")


def _check_epochs(subhalos: Scene, lists: Lists, listed_under: Any, out_of_time: Mask) -> None:
    hosts, epochs = subhalos.hosts, subhalos.epochs
    dated = epochs.with_both_dated("tree.host-time", None, listed_under, hosts.epochs)
    apart = epochs.mistimed("host", None, dated, hosts.epochs)
    if not apart.any():
        return
    out_of_time |= apart
    if epochs.columns:
        column, bad = next(iter(epochs.columns.values())), apart
        message = "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}"
    else:
        # The subhalos have no column that could be wrong, so the hosts' lists are.
        column, bad = hosts.block.column(lists.starts), mask_of(dated[apart], len(hosts.block))
        message = subhalos.words("{count} {<node> holds|<node>s hold} a subhalo of another snapshot")

    def subhalo_at(position: int) -> int:
        return position if epochs.columns else int(np.argmax(apart & (dated == position)))

    def both_epochs(position: int) -> dict[str, Any]:
        row = subhalo_at(position)
        return epochs.at(row) | hosts.epochs.at(int(dated[row]), "host")

    def draw(position: int) -> dict[str, Any]:
        row = subhalo_at(position)
        return subhalos.draw(row, int(dated[row]), apart, "host")

    subhalos.check.flag_rows("tree.host-time", column, bad, message, _APART, describe=both_epochs, branch=draw)
