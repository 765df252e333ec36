"""Offer the fixes for a tree whose nodes are the rows of one group."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....edits import Edit, Fix, Remedy
from ....engine.run import current_run
from ....layout.view import Layout
from ....trees.ranges import signed
from ..block import Forests, Table
from ..description import ByRow
from ..needs import LinkColumn
from ..scene import Scene
from .linking import CROSSING, Choice, Found, choose_theories, findings_on
from .merging import Merger
from .offering import offer_fixes
from .pieces import Pieces, unreported
from .retyping import offer_integers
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
        paths = {each.link.field: self.group.path_of(each.link.field) for each in self.columns}
        found = {name: findings_on(partial(str.__eq__, path)) for name, path in paths.items()}
        if not any(found.values()):
            return
        pieces = self._pieces(spans)
        chosen = choose_theories(self.check, tree, self.columns, found, pieces)
        self._offer_merge(found, chosen, pieces)
        offer_fixes(tree, self.columns, found, chosen, paths)

    def _pieces(self, spans: Sequence[Any]) -> Pieces:
        starts = [span.start for span in spans]
        return Pieces(
            spans,
            partial(_as_list, self.scene),
            lambda example: spans[bisect_right(starts, example.get("row", 0)) - 1],
            [self.table.datasets[name] for name in self.table.bounds],
            may_cross=self.forests is not None,
        )

    def _offer_merge(self, found: Found, chosen: dict[str, Choice], pieces: Pieces) -> None:
        crossing = {key: (name, tally) for name in found for key, tally in found[name].items() if key[0] == CROSSING}
        links = [each.crossings for each in chosen.values() if each.crossings and len(each.crossings.rows)]
        if self.forests is None or not crossing or not links or any(each.mistimed for each in links):
            return
        for name, tally in crossing.values():
            # Links that have a common fault, or that mostly cross, do not show which forests belong together.
            has_other_cause = tally.cause is not None and tally.cause.name != "joined"
            if name not in chosen or (chosen[name].theory == AS_DECLARED and has_other_cause):
                return
        sources, targets = (np.concatenate([getattr(each, end) for each in links]) for end in ("rows", "targets"))
        with unreported():
            merger = Merger(self.check, self.check.tree, self.group, self.forests, sources, targets)
            fix: Fix | None = self.check.merge_forests(merger)
        if fix is None:
            return
        by_row, mends = [each for each in self.columns if isinstance(each.link, ByRow)], set(crossing)
        faulty = {key for each in by_row for key in found[each.link.field]} - mends
        if faulty and self._are_sound_once_merged(merger, by_row, found):
            mends |= faulty
            for each in by_row:
                chosen.pop(each.link.field, None)
        elif all(each.link.field in chosen and chosen[each.link.field].is_clean for each in by_row):
            fix = replace(fix, edits=(*self._renumbered(merger, by_row, pieces), *fix.edits))
        else:
            return
        path = min(tally.first.path for _, tally in crossing.values())
        current_run().collector.offer(Remedy(CROSSING, path, len(sources), fix), mends, mends)

    def _are_sound_once_merged(self, merger: Merger, by_row: list[LinkColumn], found: Found) -> bool:
        """Where only the index was cut in two, rows still count from the start of the whole forest."""
        merged = merger._in_place()
        if merged is None:
            return False
        with unreported():
            pieces = self._pieces(self.plan(merged))
        chosen = choose_theories(self.check, self.check.tree, self.columns, found, pieces)
        choices = [chosen.get(each.link.field) for each in by_row]
        return all(each is not None and each.is_clean and each.theory == AS_DECLARED for each in choices)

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
                        right = rows + merger._shift_in_forest(links.own + scene.block.start)
                    edits += links.column.corrected(links.is_link & (right != rows), right, "")._kept(scratch).edits
        return edits


def _as_list(scene: Callable[[Any], Scene], span: Any) -> list[Scene]:
    return [scene(span)]
