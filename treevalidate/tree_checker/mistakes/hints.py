"""What the first reading can say of a column's faulty links: plain facts, and the mistakes that cannot be undone.

The evidence is the forests that have any. A mistake that can be undone is tried later, and its hint replaces these.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...findings.faults import Cause
from ...kernels.arrays import Mask, Rows, mask_of
from ...kernels.diagnoses.bad_ids import why_ids_changed
from ...kernels.diagnoses.bad_links import (
    NoLink,
    OneEpoch,
    PlainFact,
    why_all_one_value,
    why_markers,
    why_never_written,
)
from ...kernels.diagnoses.bad_values import why_time_runs_backwards
from ...kernels.ids import IdIndex
from ...kernels.loops import links_on_loops, on_loops
from ...kernels.ranges import signed
from ..declaration import SELF, ById, Role, RowLists
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import Resolved
from ..needs import NEED_TARGETS, LinkColumn

# The findings, on any path, that follow when a whole column of links is wrong.
_BUILT_ON_LINKS = tuple(
    (rule, "") for rule in ("tree.asymmetric", "tree.chain", "tree.inconsistent", "tree.contribution")
)


def no_link_of(column: LinkColumn) -> NoLink | None:
    """How a column says "none", if it can."""
    marker = None if isinstance(column.link, RowLists) else column.link.none
    if marker is None:
        return None
    if marker == SELF:
        return NoLink(None, "hosts itself" if column.role == "host" else "none")
    return NoLink(int(marker), "none" if column.role == "relative" else f"no {column.role}")


class FaultyLinks:
    """The links of the forests in which some are `wrong`."""

    def __init__(self, loaded: LoadedBlock, links: Resolved, wrong: Mask) -> None:
        self.loaded, self.links, self.wrong = loaded, links, wrong
        self.block, self.link, self.role = loaded.block, links.declared.link, links.declared.role
        self.values, self.no_link = links.column.values, no_link_of(links.declared)
        # Set by `mistake`: whether it makes all the suspects wrong, even those that look right.
        self.all_wrong = False

    @cached_property
    def mask(self) -> Mask:
        forest = self.links.forest
        return mask_of(forest[self.wrong], len(self.block.stops)).take(forest)

    def mistake(self) -> list[Cause]:
        """What explains all the wrong links, if anything does."""
        for diagnose in (self._never_written, self._changed_type, self._catalog_ids, self._marker):
            causes = diagnose()
            if causes:
                return causes
        return []

    def facts_of_missing(self) -> list[Cause]:
        """What the links that name no node have in common."""
        return why_all_one_value(self.values[self.wrong], self.no_link) + self._one_epoch()

    def facts_of_mistimed(self, dated: Rows) -> list[Cause]:
        """The same for links that are out of order. `dated` are the targets of those that could be judged."""
        links, epochs, causes = self.links, self.loaded.epochs, []
        if self.role != "descendant":
            return []
        if np.array_equal(self.wrong, self.mask & ((dated >= 0) | links.missing)):
            targets = np.where(self.wrong, dated, -1)
            causes += self._against_numbers(targets)
            causes += map(self._explaining_epochs, why_time_runs_backwards(epochs.all, targets, links.sources))
        if links.sources is None:
            looping = on_loops(links.targets)
        else:
            looping = links_on_loops(links.sources, links.targets, len(self.block))
        text = "{This link closes|Some of these links close} a loop, which a reader would follow for ever."
        causes.append(PlainFact("loop", text, proven=bool(looping[self.wrong].any())))
        return causes

    def _explaining_epochs(self, cause: Cause) -> Cause:
        """Redshifts that stand for expansion factors are also 0 at the roots, and above 10 at the leaves."""
        if cause.name != "redshifts":
            return cause
        path = self.loaded.epochs.columns["expansion factor"].datasets[0].path
        return replace(cause, explains=(("value.range", path), ("value.implausible", path)))

    def _against_numbers(self, targets: Rows) -> list[Cause]:
        epochs = self.loaded.epochs
        numbers = epochs.of_kind("snapshot")
        if epochs.table is None or numbers is None or len(epochs.all) > 1 or self.links.sources is not None:
            return []
        if not (numbers.take(targets) > numbers)[self.wrong].all():
            return []
        text = (
            "Every link runs forwards by number and backwards by epoch. "
            "Is redshift stored as the scale factor, or the reverse?"
        )
        # A redshift is 0 in the last snapshot, and may be above 10 in the first.
        paths = [path for rule, path in epochs.table.spoilt.values() if rule == "value.range"]
        explained = tuple((rule, path) for path in paths for rule in ("value.range", "value.implausible"))
        return [Cause("against numbers", text, least=3, explains=explained)]

    def _one_epoch(self) -> list[Cause]:
        epochs, sources = self.loaded.epochs, self.links.sources
        if not epochs.all:
            return []
        epoch = epochs.all[0]
        values = epoch.values[self.wrong if sources is None else sources[self.wrong]]
        if (values != values[0]).any():
            return []
        text = self.loaded.words(f"All these <node>s are at {epoch.kind} {values[0]:.6g}.")
        return [OneEpoch(f"all at {values[0]}", text, least=5)]

    def _marker(self) -> list[Cause]:
        """For a marker that cannot be tried, as -1 in an unsigned type is where the ids need all of that type."""
        if self.no_link is None or not isinstance(self.link, ById) or self.values.dtype != np.uint64:
            return []
        ids, stops = self.loaded.resolver.ids, self.block.stops
        causes = why_markers(self.values, ids, self.wrong, self.values.dtype, self.no_link, stops)
        return [each for each in causes if each.name == "unsigned"]

    def _never_written(self) -> list[Cause]:
        return why_never_written(self.values, self.wrong)

    def _changed_type(self) -> list[Cause]:
        if not isinstance(self.link, ById):
            return []
        causes = why_ids_changed(self.values[self.wrong], self.values, self.loaded.resolver.ids)
        # Among dense ids, a rounded link may name a neighbour of the right node.
        self.all_wrong = bool(causes)
        return [replace(each, explains=_BUILT_ON_LINKS) for each in causes]

    def _in_order(self, role: Role, rows: Rows) -> bool:
        epochs, other = self.loaded.epochs, self.loaded.at_other_end(role).epochs
        return bool(epochs.all) and not epochs.mistimed(role, self.links.sources, rows, other).any()

    def _catalog_ids(self) -> list[Cause]:
        """Whether each link is the catalog's id of some node that is late or early enough."""
        name, block, sources = self.loaded.tree.catalog_id, self.block, self.links.sources
        snapshots = self.loaded.epochs.of_kind("snapshot")
        if name is None or not block.has(name) or snapshots is None or sources is None:
            return []
        catalog, named = block.column(name), self.mask & self.links.linked
        # Such ids repeat from snapshot to snapshot. The index finds the first of each, so the best comes first.
        order = np.argsort(signed(snapshots), kind="stable")
        if self.role == "descendant":
            order = order[::-1]
        found = IdIndex(catalog.values[order], block.forest[order]).find(self.values, self.links.forest)
        rows = np.where(named & (found >= 0), order.take(found), -1)
        if (found[named] < 0).any() or np.count_nonzero(named) < 3 or not self._in_order(self.role, rows):
            return []
        # Taken for rows, they lead to some node or other by chance. In truth they name none.
        self.links.missing |= named
        self.all_wrong = True
        text = self.loaded.words(
            f"Every link there is a value of {catalog.name}. Write the <node>'s row in its <forest>."
        )
        return [Cause("catalog ids", text, least=3, explains=self._other_findings())]

    def _other_findings(self) -> tuple[tuple[str, str], ...]:
        """What else the same column may break by chance, once all its links are wrong."""
        path = self.links.column.datasets[0].path
        on_column = [(rule, path) for rule in NEED_TARGETS[self.role]]
        return (*on_column, *_BUILT_ON_LINKS)
