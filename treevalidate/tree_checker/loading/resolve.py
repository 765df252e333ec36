"""Turn each link of a block into a row of it, once, however the file stores the link."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...engine.column import Column
from ...kernels.arrays import Array, Mask, Rows, mask_of, only_where, row_type
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from ..declaration import NEGATIVE, SELF, ById, ByRow, RowLists
from ..needs import SLICE_RULES, LinkColumn, listed_by
from .block import Block, StackBlock
from .stack import Links


@dataclass
class Resolved:
    """One column of links. Every array has one entry for each of its rows."""

    declared: LinkColumn
    block: Block
    # The row that each link names, or -1.
    targets: Rows
    # The links that are not the marker for "none", and those of them that name no node of their forest.
    linked: Mask
    missing: Mask
    # The links that no further rule should rely on. The judge adds to them.
    broken: Mask
    # For lists: the node that each link belongs to, and the nodes whose list cannot be told.
    sources: Rows | None = None
    unlisted: Mask | None = None

    @property
    def column(self) -> Column:
        return self.block.column(self.declared.link.field)

    @property
    def forest(self) -> Rows:
        """Each link's forest."""
        return self.block.forest if self.sources is None else self.column.owners

    def source_of(self, position: int) -> int:
        return position if self.sources is None else int(self.sources[position])

    def nodes_of(self, links: Mask) -> Mask:
        """The nodes that have any of these links."""
        if self.sources is None:
            return links
        return mask_of(self.sources[links & (self.sources >= 0)], len(self.block))

    def sound_targets(self) -> Rows:
        return only_where(~self.broken, self.targets) if self.broken.any() else self.targets

    def doubtful_nodes(self) -> Mask:
        """The nodes whose links of this column are not all known."""
        doubtful = self.nodes_of(self.broken)
        return doubtful if self.unlisted is None else doubtful | self.unlisted

    def as_links(self) -> Links:
        sources = np.arange(len(self.targets)) if self.sources is None else self.sources
        targets = self.sound_targets().astype(np.int64)
        return Links(self.column, np.where(self.broken, -1, sources), targets, ~self.doubtful_nodes())


class Resolver:
    """Turns the stored links of one block into rows of that block."""

    def __init__(self, block: Block) -> None:
        self.block = block

    @cached_property
    def ids(self) -> Array:
        assert self.block.tree.id is not None
        return self.block.column(self.block.tree.id).values

    @cached_property
    def index(self) -> IdIndex:
        return IdIndex(self.ids, self.scope(self.block.tree.id_snapshot))

    @cached_property
    def first_ids(self) -> Array | None:
        """The first id of each node's forest, if ids rise by 1 from row to row of it. Such ids need no index."""
        block, ids = self.block, self.ids
        if block.tree.id_snapshot or not block.closed or ids.dtype != np.int64 or not block.sizes.all():
            return None
        first_ids = ids.take(block.starts)
        if not np.array_equal(ids.take(block.stops - 1) - first_ids, block.sizes - 1):
            return None
        skips = np.diff(ids) != 1
        skips[block.stops[:-1] - 1] = False
        return None if skips.any() else np.repeat(first_ids, block.sizes)

    def has_repeats(self) -> bool:
        """Whether some link by id could mean either of two nodes."""
        return self.first_ids is None and len(self.index.repeats) > 0

    def scope(self, snapshot_field: str | None) -> Array | None:
        """What has to match beside the id: the forest, the snapshot, both or neither."""
        block = self.block
        forest = block.forest if block.closed and len(block.stops) > 1 else None
        if snapshot_field is None:
            return forest
        snapshots = signed(block.column(snapshot_field).values)
        # Both in one number: with 10 forests, snapshot 4 of forest 7 is 47.
        return snapshots if forest is None else snapshots * len(block.stops) + forest

    def right_values(self, link: ById | ByRow | RowLists, into: Block | None = None) -> Array:
        """For each node, what such a link to it should hold. `into` is as for `resolve`."""
        if isinstance(link, ById):
            return self.ids
        block = self.block if into is None else into
        if isinstance(link, ByRow) and link.within == "file":
            return np.arange(len(block)) + block.start + link.first
        return block.place_in_forest.astype(np.int64) + link.first

    def release(self) -> None:
        """Let go of the ids and their hash table, which are the largest things held."""
        for name in ("ids", "index", "first_ids"):
            self.__dict__.pop(name, None)
        if self.block.tree.id is not None:
            self.block.forget(self.block.tree.id)

    def resolve(self, declared: LinkColumn, into: Block | None = None) -> Resolved:
        """`into` is the block that the links lead to, if it is not this one."""
        link = declared.link
        if isinstance(link, RowLists):
            link_rules = [rule for rule in declared.rules if rule not in SLICE_RULES]
            return self.resolve_lists(declared, listed_by(self.block.check, link_rules))
        targets, linked = self._by_id(link) if isinstance(link, ById) else self._by_row(link, into or self.block)
        self.block.forget(link.field)
        missing = linked & (targets < 0)
        return Resolved(declared, self.block, targets, linked, missing, missing.copy())

    def _by_id(self, link: ById) -> tuple[Rows, Mask]:
        values = self.block.column(link.field).values
        linked = is_no_marker(values, link)
        if link.may_name_itself:
            linked &= ~self._names_itself(link, values)
        if self.first_ids is not None and values.dtype == np.int64:
            return _rows_in_forests(values - self.first_ids, linked, self.block, self.block), linked
        return self.index.find(values, self.scope(link.snapshot), where=linked), linked

    def _names_itself(self, link: ById, values: Array) -> Mask:
        block, own_snapshot = self.block, self.block.tree.id_snapshot
        is_own: Mask = values == self.ids
        if link.snapshot and own_snapshot and link.snapshot != own_snapshot:
            is_own &= block.column(link.snapshot).values == block.column(own_snapshot).values
        return is_own

    def _by_row(self, link: ByRow, into: Block) -> tuple[Rows, Mask]:
        block = self.block
        column = block.column(link.field)
        # Links of 32 bits take half the time as they are, if nothing has to be taken from them.
        is_narrow = link.within == "forest" and column.stored.dtype == row_type(len(into))
        values = column.stored if is_narrow else signed(column.values)
        linked = is_no_marker(column.stored, link)
        if link.first:
            values = values - link.first
        # Row numbers of this block, for links that count from the start of the file.
        rows = values - block.start if link.within == "file" else None
        places = values if rows is None else rows - block.first_row
        if link.may_name_itself:
            linked &= places != block.place_in_forest
        if rows is not None and not block.closed:
            return only_where(linked & (rows >= 0) & (rows < len(into)), rows), linked
        return _rows_in_forests(places, linked, block, into), linked

    def resolve_lists(self, declared: LinkColumn, needed_for: Sequence[str], used: Mask | None = None) -> Resolved:
        block, link = self.block, declared.link
        assert isinstance(block, StackBlock)
        assert isinstance(link, RowLists)
        column = block.column(link.field)
        sources, sound_groups = block.owners(link.lists, column, f"{declared.role} list", needed_for, used)
        values, linked = signed(column.values), sources >= 0
        missing = linked & ((values < 0) | (values >= block.sizes.take(column.owners)))
        broken = missing | ~linked
        targets = np.where(broken, -1, values + block.starts.take(column.owners))
        return Resolved(declared, block, targets, linked, missing, broken, sources, ~sound_groups.take(block.forest))


def _rows_in_forests(places: Array, linked: Mask, block: Block, into: Block) -> Rows:
    """The rows of `into` for links that are given as places in each node's own forest."""
    if into is block:
        firsts, sizes = block.first_row, block.forest_size
    else:
        firsts, sizes = np.repeat(into.starts, block.sizes), np.repeat(into.sizes, block.sizes)
    # As unsigned, a negative place is larger than any forest.
    inside = _as_unsigned(places) < _as_unsigned(sizes)
    inside &= linked
    return only_where(inside, np.add(places, firsts, dtype=row_type(len(into)), casting="unsafe"))


def _as_unsigned(values: Array) -> Array:
    return values.view(f"u{values.itemsize}")


def is_no_marker(values: Array, link: ById | ByRow) -> Mask:
    """The values that are none of the link's numbers for "none". Whether a node names itself is not looked at."""
    markers = [as_stored(each, values) for each in (link.none, *link.also_none) if each not in (None, SELF)]
    masks: list[Mask] = [values >= 0 if each == NEGATIVE else values != each for each in markers]
    return reduce(np.logical_and, masks) if masks else np.ones(len(values), bool)


def as_stored(marker: Any, values: Array) -> Any:
    """A marker as a column has it. One that is uint64 in only some groups is read as signed, so 2**64 - 1 is -1."""
    is_wrapped = isinstance(marker, int) and marker >= 2**63 and values.dtype == np.int64
    return marker - 2**64 if is_wrapped else marker
