"""Turn the theory that holds for a column into a fix, and say which findings it mends."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.collector import FindingKey
from ...engine.run import current_run
from ...findings.fixes import Edit, Fix, PlannedFix, Write, kept_until_due
from ...kernels.arrays import Array
from ...kernels.ranges import signed
from ...layout.view import Layout
from ..declaration import SELF, ById, ByRow, Tree
from ..loading.block import Forests
from ..loading.table import GroupTable, RowTable
from ..needs import MISSING, NEED_TARGETS, LinkColumn, link_columns, may_leave_forest
from .choosing import CROSSING, DISAGREEMENTS, Choice, Chooser, Chosen, ColumnFindings, findings_on
from .float_ids import offer_integers
from .merging import Merger, leaders_of
from .soundness import family_of, repeats_of
from .theories import AS_DECLARED, StoredLinks, Theory
from .trials import unreported


@dataclass
class RowsMender:
    """Offers fixes for a tree whose nodes are the rows of one group."""

    # The TreeValidator, which is built on this module.
    check: Any
    group: Layout
    table: RowTable

    def run(self) -> None:
        table = self.table
        offer_integers(self.check, table.tree, self.group)
        paths = {each: self.group.path_of(each.link.field) for each in table.usable.links}
        found = {column: findings_on(table, column) for column in paths}
        if not any(found.values()):
            return
        chosen = Chooser(table, found).run()
        self._offer_merge(found, chosen)
        offer_fixes(table.tree, found, chosen, paths)

    def _offer_merge(self, found: ColumnFindings, chosen: Chosen) -> None:
        """The columns that a merge puts right by itself are taken out of `chosen`."""
        crossing = {key: tally for each in found.values() for key, tally in each.items() if key[0] == CROSSING}
        forests = self.table.forests if self.table.may_cross else None
        if forests is None or not crossing or not self._show_linked_forests(forests, found, chosen):
            return
        sources, targets = _crossing_rows(chosen, chosen)
        with unreported():
            merger = Merger(self.check, self.check.tree, self.group, forests, sources, targets)
            fix: Fix | None = self.check.merge_forests(merger)
        if fix is None:
            return
        by_row, mends = [each for each in self.table.usable.links if isinstance(each.link, ByRow)], set(crossing)
        faulty = {key for each in by_row for key in found[each]} - mends
        if faulty and self._are_sound_once_merged(merger, by_row, found):
            mends |= faulty
            for each in by_row:
                chosen.pop(each, None)
        elif self._can_be_renumbered(by_row, chosen):
            fix = replace(fix, edits=(*self._renumbered(merger, by_row), *fix.edits))
        else:
            return
        path = min(tally.first.path for tally in crossing.values())
        current_run().collector.offer(PlannedFix(CROSSING, path, len(sources), fix), mends, mends)

    def _show_linked_forests(self, forests: Forests, found: ColumnFindings, chosen: Chosen) -> bool:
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

    def _are_sound_once_merged(self, merger: Merger, by_row: list[LinkColumn], found: ColumnFindings) -> bool:
        """Where only the index was cut in two, rows still count from the start of the whole forest."""
        if merger.moves_rows:
            return False
        chosen = Chooser(replace(self.table, forests=merger.merged_in_place()), found).run()
        return all(each in chosen and chosen[each].is_clean and chosen[each].theory == AS_DECLARED for each in by_row)

    def _can_be_renumbered(self, by_row: list[LinkColumn], chosen: Chosen) -> bool:
        for main in (column for column, choice in chosen.items() if choice.crosses):
            # Rows that count within a forest cannot say what a link to another forest says.
            if not all(map(may_leave_forest, repeats_of(self.check.tree, main, by_row))):
                return False
        return all(each in chosen and chosen[each].is_clean for each in by_row)

    def _renumbered(self, merger: Merger, by_row: list[LinkColumn]) -> list[Edit]:
        """Links that are rows have to follow their nodes."""
        scratch = current_run().options.scratch
        edits: list[Edit] = []
        if scratch is None or not by_row:
            return []
        with unreported():
            for loaded in self.table.blocks():
                for declared in by_row:
                    links = StoredLinks(loaded, declared)
                    rows = signed(links.values)
                    if isinstance(declared.link, ByRow) and declared.link.within == "file":
                        right = merger.new_rows(np.where(links.is_link, rows, 0))
                    else:
                        right = rows + merger.shift_in_forest(links.own + loaded.block.start)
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


def offer_for_groups(table: GroupTable) -> None:
    found = {each: findings_on(table, each) for each in link_columns(table.tree)}
    if not any(found.values()):
        return
    first = next(tally.first.path for each in found.values() for tally in each.values())
    paths = {each: f"{first.rpartition('/')[0]}/{each.link.field}" for each in found}
    offer_fixes(table.tree, found, Chooser(table, found).run(), paths)


def offer_fixes(tree: Tree, found: ColumnFindings, chosen: Chosen, paths: Mapping[LinkColumn, str]) -> None:
    for column, choice in chosen.items():
        if choice.theory == AS_DECLARED:
            continue
        family = family_of(tree, column)
        related = [each for each in found if family and family == family_of(tree, each)]
        is_confirmed = len(related) > 1 and all(each in chosen and chosen[each].is_clean for each in related)
        if choice.outcome.doubtful and not is_confirmed:
            # Only a chain or a copy can tell such a marker from a link.
            continue
        mends = _findings_mended(tree, column, related, found, chosen)
        rule, path = MISSING[column.role], paths[column]
        if found[column]:
            # It is reported under a finding that it mends, and best under that of links that lead nowhere.
            keys = sorted(mends.intersection(found[column]) or found[column])
            first = found[column][next((key for key in keys if key[0] == rule), keys[0])].first
            rule, path = first.rule, first.path
        # A column that is wrong in a way that no rule sees is mended along with the others.
        answers = set(found[column]) or {key for each in found.values() for key in each}
        edits, crossings = choice.outcome.edits, choice.crossings
        if crossings is not None and choice.theory.rereads:
            edits = [*edits, Write(path, crossings.rows, crossings.values)]
        fix = Fix(_in_words(tree, column, choice.theory), tuple(edits))
        current_run().collector.offer(PlannedFix(rule, path, choice.outcome.changed, fix), answers | mends, mends)


def _findings_mended(
    tree: Tree, column: LinkColumn, related: list[LinkColumn], found: ColumnFindings, chosen: Chosen
) -> set[FindingKey]:
    """Its own, and the disagreements between a main column and its chains and copies, wherever those were blamed."""
    all_agree = all(each in chosen and not chosen[each].outcome.unsound for each in related)
    mends = {key for key in found[column] if _mends(column, chosen[column], key[0], all_agree)}
    for other in related if all_agree else ():
        # In this chain, a link that leads nowhere breaks the same rule as one that disagrees.
        has_lost_links = other.link == tree.next_in_group and not chosen[other].is_clean
        if not has_lost_links:
            mends |= {key for key in found[other] if key[0] in DISAGREEMENTS}
    return mends


def _mends(column: LinkColumn, choice: Choice, rule: str, all_agree: bool) -> bool:
    if rule == CROSSING:
        return not choice.crosses
    if rule in NEED_TARGETS[column.role] and column.is_timed:
        return not choice.outcome.unsound
    if rule == MISSING[column.role] and rule != "tree.chain":
        return not choice.outcome.missing
    return choice.is_clean and all_agree


def _in_words(tree: Tree, column: LinkColumn, theory: Theory) -> str:
    said = []
    if theory.rounded is not None:
        said.append(f"each link that was rounded to {theory.rounded.__name__} now has the one id that rounds to it")
    if theory.rows_of is not None:
        place = "the file" if theory.rows_of == "file" else f"the {tree.forest}"
        now = "are now ids" if isinstance(column.link, ById) else "now count from 0, as the format does"
        said.append(f"links that were rows of {place}, counted from {theory.base}, {now}")
    if theory.marker is not None:
        none = getattr(column.link, "none", None)
        old, new = (f"the {tree.node} itself" if each == SELF else each for each in (theory.marker, none))
        meaning = "none" if column.role == "relative" else f"no {column.role}"
        said.append(f"the marker for '{meaning}' was {old}, and is now {new}")
    return "; ".join(said)
