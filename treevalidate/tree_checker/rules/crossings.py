"""Sort the links that lead out of their forest into those that cross to another, and those that lead nowhere."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.examples import Columns, DescribeAll
from ...engine.run import current_run
from ...findings.faults import Cause
from ...kernels.arrays import Array, Mask
from ...kernels.diagnoses.bad_links import PlainFact
from ...kernels.ids import distinct
from ...kernels.ranges import signed
from ..declaration import ById, Labels, Roots, Runs, Tree
from ..loading.block import NodeColumns, forest_keys
from ..loading.resolve import Resolved
from ..loading.table import RowTable
from ..needs import NEED_TARGETS, LinkColumn, link_columns
from ..universe import Universe
from .id_search import IdColumns, IdSearch
from .judge import Evidence, PossibleCrossings
from .links import check_named_snapshots, crossing_message, report_missing

# The name of the cause that two forests are really one.
JOINED = "joined"
# With fewer crossing links than this, "most of them" says nothing about the order of the rows.
_LEAST_FOR_ORDER = 5
# The distances of this many links show whether they are scrambled.
_SAMPLE = 1000


class CrossingReport:
    """Reports the links that the blocks could not resolve, once the whole file has been searched for their nodes."""

    def __init__(self, table: RowTable, universe: Universe) -> None:
        assert table.forests is not None
        self._universe = universe
        self._table, self._columns, self._forests = table, table.columns, table.forests
        self._check, self._tree = table.check, table.tree
        self._declared = {column.link.field: column for column in link_columns(table.tree)}
        # By column, the row in the file of the last crossing link that is an example. Only those are looked up.
        self._last_shown: dict[str, int] = {}
        self._disorder: list[Cause] = []

    def report(self, evidence: Evidence) -> None:
        leaving = sorted(evidence.leaving, key=lambda each: each.rows.start)
        by_id = [each for each in leaving if isinstance(self._declared[each.field].link, ById)]
        found = self._whole_file().search([(self._key(each.field), each) for each in by_id]) if by_id else []
        packed = dict(zip(map(id, by_id), found or (), strict=False))

        def crossing(each: PossibleCrossings) -> Mask:
            if id(each) in packed:
                return np.unpackbits(packed[id(each)], count=len(each.rows)).view(bool)
            if isinstance(self._declared[each.field].link, ById):
                # Ids start again in each forest, so a namesake elsewhere is no link.
                return np.zeros(len(each.rows), bool)
            rows = signed(self._check.read(self._columns.datasets[each.field], each.rows).values)
            rows = rows - self._declared[each.field].link.first
            return each.mask & (rows >= 0) & (rows < self._columns.rows)

        for main in filter(None, (self._tree.descendant, self._tree.host)):
            own = [each for each in leaving if each.field == main.field]
            if any(crossing(each).any() for each in own):
                self._disorder = self._why_not_one_forest(own, crossing, evidence.descendant_links)
                break
        for field in self._declared:
            shown = np.empty(0, np.int64)
            for each in (each for each in leaving if each.field == field):
                rows = self._table.stored_rows(np.flatnonzero(crossing(each)) + each.rows.start)
                shown = np.sort(np.concatenate([shown, rows]))[: current_run().options.examples]
            self._last_shown[field] = int(shown.max(initial=-1))
        for each in leaving:
            self._report_block(each, crossing(each), ids_restart=found is None)

    def _report_block(self, leaving: PossibleCrossings, crossing: Mask, ids_restart: bool) -> None:
        declared, mask = self._declared[leaving.field], leaving.mask
        loaded = self._table.block(self._table.span_of({"row": leaving.rows.start}))
        links = Resolved(declared, loaded.block, np.broadcast_to(-1, len(mask)), mask, mask, mask)
        report_missing(loaded, links, mask & ~crossing, leaving.causes, ids_restart)
        if not crossing.any():
            return
        if loaded.block.closed:
            reason = f"some links of {links.column.name} lead into another {self._tree.forest}"
            loaded.block.skip(NEED_TARGETS[declared.role], reason, "tree.crosses-forest")
            check_named_snapshots(loaded, links, crossing)
        positions = links.column.first_rows(crossing, current_run().options.examples)
        is_shown = self._table.stored_rows(positions + leaving.rows.start) <= self._last_shown[leaving.field]
        first, positions = int(positions[0]), positions[is_shown]
        targets = self._targets(declared, leaving, positions)
        names = self._ids_of_forests(targets)

        @DescribeAll
        def other_forest(shown: Array) -> Columns:
            # An example beyond those that were looked up has earlier ones before it, and is not kept.
            padded = names + [None] * (len(shown) - len(names))
            return {f"{declared.role}{self._tree.forest.title()}": padded} if names else {}

        own = self._forests.name_of(leaving.rows.start + first)
        # What the links share is a cause only if it also accounts for those that lead nowhere.
        causes = [each for each in leaving.causes if not isinstance(each, PlainFact)]
        causes += [*self._disorder, self._why_joined(own, names[0] if names else None)]
        message = crossing_message(declared.role)
        place = f"{self._tree.forest} {names[0]}" if names else f"another {self._tree.forest}"
        loaded.flag_links("tree.crosses-forest", links, crossing, message, None, causes, other_forest, found_in=place)

    def _why_joined(self, own: str | None, other: str | None) -> Cause:
        """From the names of the two forests that the first link connects."""
        forest = self._tree.forest
        if other and own == other:
            text = f"Two entries of the index have the id {own} and are linked, so they are one {forest}: merge them."
            return Cause(JOINED, text, explains=(("index.duplicate-id", ""),))
        if isinstance(self._tree.forests, Roots):
            text = f"A {forest} begins at each {self._tree.node} with no descendant. Was a link lost, or a row moved?"
            return Cause(JOINED, text)
        pair = f"{forest.title()}s {own} and {other}" if other else f"Two {forest}s"
        declared = self._tree.forests
        other_way = f"a {declared.field} wrong" if isinstance(declared, Labels | Runs) else "the index off"
        text = f"{pair} are linked. If the link is right, they are one {forest}: merge them. Or is {other_way}?"
        return Cause(JOINED, text)

    def _ids_of_forests(self, rows: Array) -> list[Any]:
        """Empty if the forests have none."""
        if self._forests.ids is None or not len(rows):
            return []
        places = np.searchsorted(self._forests.stops, signed(rows), "right")
        return forest_keys(self._tree, self._forests.ids, places)["forest"]

    def _targets(self, declared: LinkColumn, leaving: PossibleCrossings, positions: Array) -> Array:
        if not len(positions):
            return positions
        if isinstance(declared.link, ById):
            return self._whole_file().rows_of(self._key(leaving.field), leaving.rows, positions)
        links = self._check.read(self._columns.datasets[leaving.field], leaving.rows).values
        return np.asarray(links[positions] - declared.link.first)

    def _why_not_one_forest(
        self, blocks: list[PossibleCrossings], crossing: Callable[[PossibleCrossings], Mask], descendant_links: int
    ) -> list[Cause]:
        """From the links of one column, of which some cross."""
        from ..mistakes import disorder

        counts = [np.count_nonzero(crossing(each)) for each in blocks]
        fullest = blocks[int(np.argmax(counts))]
        declared, positions = self._declared[fullest.field], np.flatnonzero(crossing(fullest))
        positions = positions[:: 1 + len(positions) // _SAMPLE]
        sources, targets = positions + fullest.rows.start, signed(self._targets(declared, fullest, positions))
        distances = disorder.measure_distances(self._table, self._universe, declared, sources, targets)
        if declared.role == "descendant" and sum(counts) >= _LEAST_FOR_ORDER and 2 * sum(counts) > descendant_links:
            return [disorder.why_most_links_cross(self._table, distances)]
        causes = disorder.why_scrambled(self._table, distances, self._count_forests(sources))
        if declared.role == "descendant":
            causes += disorder.why_too_far(self._table, distances)
            forests = sum(self._count_forests(np.flatnonzero(crossing(each)) + each.rows.start) for each in blocks)
            if forests >= _LEAST_FOR_ORDER and 3 * forests > 2 * len(self._forests.stops):
                causes.append(disorder.why_most_forests_cross(self._table))
        return causes + disorder.why_border_is_off(self._table, int(sources[0]), int(targets[0]))

    def _count_forests(self, rows: Array) -> int:
        return len(distinct(np.searchsorted(self._forests.stops, rows, "right")))

    def _whole_file(self) -> IdSearch:
        return IdSearch(self._check, id_columns_of(self._tree, self._columns))

    def _key(self, field: str) -> IdColumns:
        return IdColumns(*(self._columns.datasets[name] for name in self._declared[field].fields))


def id_columns_of(tree: Tree, table: NodeColumns) -> IdColumns:
    return IdColumns(*(table.datasets[name] for name in (tree.id, tree.id_snapshot) if name))
