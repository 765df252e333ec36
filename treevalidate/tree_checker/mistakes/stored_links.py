"""One block of one column of links, as a mistake needs to see it in order to undo it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...kernels.arrays import Array, Int64Array, Mask, Rows, mask_of
from ...kernels.ids import IdIndex
from ..declaration import SELF, ById, Marker, RowLists
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import as_stored
from ..needs import LinkColumn

# For a format with a group for each forest: how many nodes the earlier groups have, by the path of a group's column.
RowsBefore = Mapping[str, int]


class StoredLinks:
    """Every array has one entry for each link, unless it says otherwise."""

    def __init__(self, loaded: LoadedBlock, declared: LinkColumn, rows_before: RowsBefore | None = None) -> None:
        self.loaded, self.declared, self.link = loaded, declared, declared.link
        self.into = loaded.at_other_end(declared.role).block
        self._rows_before = rows_before
        self.resolved = loaded.resolver.resolve(declared, self.into)
        self.column, self.sources, self.forest = self.resolved.column, self.resolved.sources, self.resolved.forest
        self.values = self.column.values
        # The declared marker for "none".
        self.none: Marker = None if isinstance(self.link, RowLists) else as_stored(self.link.none, self.values)
        # Where there are lists, a row that is in none of them holds no link.
        self.is_link: Mask = np.ones(len(self.values), bool) if self.sources is None else self.sources >= 0
        if isinstance(self.none, int):
            self.is_link = self.resolved.linked

    @cached_property
    def own(self) -> Rows:
        return np.arange(len(self.values))

    @property
    def targets(self) -> Rows:
        """The row that each link names as the format reads it, or -1."""
        if self.none == SELF:
            return np.where(self.resolved.linked, self.resolved.targets, self.own)
        return self.resolved.targets

    @cached_property
    def starts_in_file(self) -> Int64Array | None:
        """For each forest, its first row if all the forests were put end to end. None if that is not known."""
        into = self.into
        if not self._rows_before:
            return into.starts + into.start
        paths = [each.path for each in into.column(into.anchor).datasets]
        if any(path not in self._rows_before for path in paths):
            return None
        return np.array([self._rows_before[path] for path in paths], np.int64)

    @cached_property
    def right_values(self) -> Array:
        """For each node, what a link to it should hold."""
        return self.loaded.resolver.right_values(self.link, self.into)

    def look_up(self, names: Array) -> tuple[Rows, Mask]:
        """If the nodes went by these names: the row that each link names or -1, and the links that fit several."""
        resolver = self.loaded.resolver
        if isinstance(self.link, ById):
            scope, link_scope = resolver.scope(self.loaded.tree.id_snapshot), resolver.scope(self.link.snapshot)
        else:
            scope, link_scope = self.into.forest, self.forest
        index = IdIndex(names, scope)
        targets = index.find(self.values, link_scope)
        firsts = index.find(names[index.repeats], None if scope is None else scope[index.repeats])
        return targets, mask_of(firsts, len(names)).take(targets) & (targets >= 0)

    def cannot_be_written(self, targets: Rows) -> Mask:
        """The links to these rows that an id could not say: it repeats, or the link names another snapshot."""
        if not self.into.keeps_stored_order:
            # The writer cannot have meant these rows, which are not the file's.
            return np.ones(len(targets), bool)
        if not isinstance(self.link, ById):
            return np.zeros(len(targets), bool)
        impossible = self._has_repeated_id.take(targets)
        if self.link.snapshot:
            snapshots = self.into.column(str(self.loaded.tree.id_snapshot)).values
            impossible |= snapshots.take(targets) != self.into.column(self.link.snapshot).values
        return np.asarray(impossible & (targets >= 0))

    @cached_property
    def overwritten(self) -> Mask:
        """The nodes whose id repeats, or whose epoch is a number that no epoch can be. Their rows may be lost."""
        loaded = self.loaded
        nodes = loaded.epochs.undated.get("value.range", np.zeros(len(loaded.block), bool))
        return nodes | self._has_repeated_id if loaded.usable.has_ids else nodes

    @cached_property
    def _has_repeated_id(self) -> Mask:
        resolver = self.loaded.resolver
        repeats, scope = resolver.index.repeats, resolver.scope(self.loaded.tree.id_snapshot)
        firsts = resolver.index.find(resolver.ids[repeats], None if scope is None else scope[repeats])
        return mask_of(np.concatenate([repeats, firsts]), len(resolver.ids))
