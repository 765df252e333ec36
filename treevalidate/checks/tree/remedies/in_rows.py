"""Offer the fixes for a tree whose nodes are the rows of one group."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....edits import Edit, Fix, Remedy, kept_until_due
from ....engine.run import current_run
from ....layout.view import Layout
from ....trees.arrays import Array
from ....trees.ranges import signed
from ..block import Forests, Table
from ..description import ByRow
from ..needs import LinkColumn, may_leave_forest
from ..scene import Scene
from .linking import CROSSING, Chooser, Chosen, Found, findings_on
from .merging import Merger, leaders_of
from .offering import offer_fixes
from .pieces import Pieces, unreported
from .retyping import offer_integers
from .soundness import repeats_of
from .theories import AS_DECLARED, StoredLinks


@dataclass
class RowsMender:
    # The TreeValidator, which is built on this module.
    check: Any
    group: Layout
    table: Table
    columns: Sequence[LinkColumn]
    # None unless links have to stay in their forest, and there are several.
    forests: Forests | None
    # Cuts some forests into spans, and loads a span.
    plan: Callable[[Forests], Sequence[Any]]
    scene: Callable[[Any], Scene]

    def run(self, spans: Sequence[Any]) -> None:
        tree = self.check.tree
        offer_integers(self.check, tree, self.group)
        paths = {each: self.group.path_of(each.link.field) for each in self.columns}
        found = {column: findings_on(partial(str.__eq__, path)) for column, path in paths.items()}
        if not any(found.values()):
            return
        pieces = self._pieces(spans)
        chosen = Chooser(self.check, tree, found, pieces).run()
        self._offer_merge(found, chosen, pieces)
        offer_fixes(tree, found, chosen, paths)

    def _pieces(self, spans: Sequence[Any]) -> Pieces:
        starts = [span.start for span in spans]
        return Pieces(
            spans,
            partial(_as_list, self.scene),
            lambda example: spans[bisect_right(starts, example.get("row", 0)) - 1],
            [self.table.datasets[name] for name in self.table.bounds],
            may_cross=self.forests is not None,
        )

    def _offer_merge(self, found: Found, chosen: Chosen, pieces: Pieces) -> None:
        """The columns that a merge puts right by itself are taken out of `chosen`."""
        crossing = {key: tally for each in found.values() for key, tally in each.items() if key[0] == CROSSING}
        if self.forests is None or not crossing or not self._show_linked_forests(self.forests, found, chosen):
            return
        sources, targets = _crossing_rows(chosen, chosen)
        with unreported():
            merger = Merger(self.check, self.check.tree, self.group, self.forests, sources, targets)
            fix: Fix | None = self.check.merge_forests(merger)
        if fix is None:
            return
        by_row, mends = [each for each in self.columns if isinstance(each.link, ByRow)], set(crossing)
        faulty = {key for each in by_row for key in found[each]} - mends
        if faulty and self._are_sound_once_merged(merger, by_row, found):
            mends |= faulty
            for each in by_row:
                chosen.pop(each, None)
        elif self._can_be_renumbered(by_row, chosen):
            fix = replace(fix, edits=(*self._renumbered(merger, by_row, pieces), *fix.edits))
        else:
            return
        path = min(tally.first.path for tally in crossing.values())
        current_run().collector.offer(Remedy(CROSSING, path, len(sources), fix), mends, mends)

    def _show_linked_forests(self, forests: Forests, found: Found, chosen: Chosen) -> bool:
        """Whether the links that cross belong to forests that are really one, and are not simply wrong."""
        for column, findings in found.items():
            for tally in (tally for key, tally in findings.items() if key[0] == CROSSING):
                has_other_cause = tally.cause is not None and tally.cause.name != "joined"
                if column not in chosen or (chosen[column].theory == AS_DECLARED and has_other_cause):
                    return False
        crossing = [column for column, choice in chosen.items() if choice.crosses]
        if not crossing or any(each.crossings and each.crossings.mistimed for each in chosen.values()):
            return False

        def connect(columns: Iterable[LinkColumn], others: Iterable[LinkColumn]) -> bool:
            """Whether the links of some columns connect all the forests that those of others do."""
            leaders = leaders_of(forests, *_crossing_rows(columns, chosen))
            ones, other_ends = (
                np.searchsorted(forests.stops, rows, "right") for rows in _crossing_rows(others, chosen)
            )
            return bool((leaders[ones] == leaders[other_ends]).all())

        for column in crossing:
            # A link to another forest is wrong if its chain stays at home.
            repeats = [each for each in repeats_of(self.check.tree, column, found) if may_leave_forest(each)]
            if repeats and not connect(repeats, [column]):
                return False
        # So is a link of a chain, or to an ancestor, that leads where no descendant or host does.
        leading = [each for each in crossing if each.is_main or (each.role == "host" and each.is_timed)]
        return connect(leading, crossing)

    def _are_sound_once_merged(self, merger: Merger, by_row: list[LinkColumn], found: Found) -> bool:
        """Where only the index was cut in two, rows still count from the start of the whole forest."""
        if merger.moves_rows:
            return False
        with unreported():
            pieces = self._pieces(self.plan(merger.merged_in_place()))
        chosen = Chooser(self.check, self.check.tree, found, pieces).run()
        return all(each in chosen and chosen[each].is_clean and chosen[each].theory == AS_DECLARED for each in by_row)

    def _can_be_renumbered(self, by_row: list[LinkColumn], chosen: Chosen) -> bool:
        for main in (column for column, choice in chosen.items() if choice.crosses):
            # Rows that count within a forest cannot say what a link to another forest says.
            if not all(map(may_leave_forest, repeats_of(self.check.tree, main, by_row))):
                return False
        return all(each in chosen and chosen[each].is_clean for each in by_row)

    def _renumbered(self, merger: Merger, by_row: list[LinkColumn], pieces: Pieces) -> list[Edit]:
        """Links that are rows have to follow their nodes."""
        scratch = current_run().options.scratch
        edits: list[Edit] = []
        if scratch is None or not by_row:
            return []
        with unreported():
            for scene in pieces.scenes():
                for declared in by_row:
                    links = StoredLinks(scene, declared)
                    rows = signed(links.values)
                    if isinstance(declared.link, ByRow) and declared.link.within == "file":
                        right = merger.new_rows(np.where(links.is_link, rows, 0))
                    else:
                        right = rows + merger.shift_in_forest(links.own + scene.block.start)
                    fix = links.column.corrected(links.is_link & (right != rows), right, "")
                    edits += kept_until_due(fix.edits, scratch)
        return edits


def _crossing_rows(columns: Iterable[LinkColumn], chosen: Chosen) -> tuple[Array, Array]:
    """The rows at both ends of the links that lead to another forest."""
    sources, targets = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for column in columns:
        if column in chosen and (crossings := chosen[column].crossings) is not None:
            sources.append(crossings.rows)
            targets.append(crossings.targets)
    return np.concatenate(sources), np.concatenate(targets)


def _as_list(scene: Callable[[Any], Scene], span: Any) -> list[Scene]:
    return [scene(span)]
