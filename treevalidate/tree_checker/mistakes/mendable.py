"""The way in: find the theory that holds for each faulty column, and make its hint and its fix."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.collector import FindingKey, Tally
from ...engine.run import current_run
from ...findings.fixes import Edit, Fix, PlannedFix, Write, kept_until_due
from ...findings.phrases import counted, natural_order
from ...kernels.arrays import Array
from ...kernels.diagnoses.bad_ids import TypeChange
from ...kernels.diagnoses.bad_links import NEVER_WRITTEN, PlainFact
from ...kernels.ranges import signed
from ...layout.view import Layout
from ..declaration import SELF, ByRow, Roots, Tree
from ..loading.block import Forests
from ..loading.table import GroupTable, NodeTable, RowTable
from ..needs import MISSING, NEED_TARGETS, LinkColumn, link_columns, may_leave_forest
from ..rules.crossings import JOINED
from ..rules.judge import sizes_key, symptoms_key
from .choosing import CROSSING, DISAGREEMENTS, Choice, Chooser, Chosen, ColumnFindings, findings_on
from .doubts import doubts_on, may_be_border, may_count_from_elsewhere, related_to
from .explaining import Explainer
from .float_ids import offer_integers
from .hints import no_link_of
from .known import LEAST_LINKS, ConstantAdded
from .merging import Merger, leaders_of
from .soundness import family_of, repeats_of
from .stored_links import RowsBefore, StoredLinks
from .symptoms import Symptoms
from .theories import AS_DECLARED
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
        chooser = Chooser(table, found, {})
        chosen = chooser.run()
        crossing = {key: tally for each in found.values() for key, tally in each.items() if key[0] == CROSSING}
        may_be_joined = not any(_cross_by_chance(table.tree, each, found) for each in found)
        merged: set[FindingKey] = set()
        if crossing and may_be_joined and table.may_cross and table.forests is not None:
            may_be_joined = self._show_linked_forests(table.forests, found, chosen)
            if may_be_joined:
                merged = self._offer_merge(table.forests, crossing, found, chosen)
        explainer = Explainer(table, found, _symptoms(table, is_main_table=True), may_be_joined)
        _account_for(chooser, chosen, paths, explainer, merged)

    def _offer_merge(
        self, forests: Forests, crossing: Mapping[FindingKey, Tally], found: ColumnFindings, chosen: Chosen
    ) -> set[FindingKey]:
        """Returns the findings that a merge mends. The columns that it puts right are taken out of `chosen`."""
        sources, targets = _crossing_rows(chosen, chosen)
        with unreported():
            merger = Merger(self.check, self.check.tree, self.group, forests, sources, targets)
            fix: Fix | None = self.check.merge_forests(merger)
        if fix is None:
            return set()
        by_row, mends = [each for each in self.table.usable.links if isinstance(each.link, ByRow)], set(crossing)
        faulty = {key for each in by_row for key in found[each]} - mends
        if faulty and self._are_sound_once_merged(merger, by_row, found):
            mends |= faulty
            for each in by_row:
                chosen.pop(each, None)
        elif self._can_be_renumbered(by_row, chosen):
            fix = replace(fix, edits=(*self._renumbered(merger, by_row), *fix.edits))
        else:
            return set()
        path = min(tally.first.path for tally in crossing.values())
        current_run().collector.offer(PlannedFix(CROSSING, path, len(sources), fix), mends, mends)
        return mends

    def _show_linked_forests(self, forests: Forests, found: ColumnFindings, chosen: Chosen) -> bool:
        """Whether the links that cross belong to forests that are really one, and are not simply wrong."""
        for column, findings in found.items():
            for tally in (tally for key, tally in findings.items() if key[0] == CROSSING):
                has_other_cause = tally.cause is not None and tally.cause.name != JOINED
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
        leading = [each for each in crossing if each.joins_forests]
        return connect(leading, crossing)

    def _are_sound_once_merged(self, merger: Merger, by_row: list[LinkColumn], found: ColumnFindings) -> bool:
        """Where only the index was cut in two, rows still count from the start of the whole forest."""
        if merger.moves_rows:
            return False
        chosen = Chooser(replace(self.table, forests=merger.merged_in_place()), found, {}).run()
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


def _cross_by_chance(tree: Tree, column: LinkColumn, found: ColumnFindings) -> bool:
    """Whether the findings alone show that a column's links to other forests are wrong."""
    counts = Counter[str]()
    for (rule, _, _), tally in found[column].items():
        counts[rule] += tally.count
    chains = [each for each in repeats_of(tree, column, found) if may_leave_forest(each)]
    chains_stay = bool(chains) and not any(key[0] == CROSSING for each in chains for key in found[each])
    return counts[CROSSING] > 0 and (counts[MISSING[column.role]] >= LEAST_LINKS or chains_stay)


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
    sizes: list[tuple[str, int]] = current_run().collector.gathered.get(sizes_key(table.check), [])
    chooser = Chooser(table, found, _rows_before(sizes))
    chosen = chooser.run()
    explainer = Explainer(table, found, _symptoms(table, is_main_table=table.hosts is None), may_be_joined=False)
    _account_for(chooser, chosen, paths, explainer, set())


def _rows_before(sizes: Iterable[tuple[str, int]]) -> RowsBefore:
    """From the length of one column of each table in each group."""
    rows_before, totals = {}, Counter[str]()
    for path, rows in sorted(sizes, key=lambda each: natural_order(each[0])):
        name = path.rpartition("/")[2]
        rows_before[path] = totals[name]
        totals[name] += rows
    return rows_before


def _symptoms(table: NodeTable, is_main_table: bool) -> Symptoms:
    symptoms: Symptoms = current_run().collector.gathered.get(symptoms_key(table.check, is_main_table), Symptoms())
    return symptoms


def _account_for(
    chooser: Chooser, chosen: Chosen, paths: Mapping[LinkColumn, str], explainer: Explainer, merged: set[FindingKey]
) -> None:
    """Each mistake becomes one finding, whose hint and fix come from the same theory."""
    tree, found = chooser.tree, chooser.found
    groups = _by_mistake(chosen)
    # A swap of a host's column with its chain's looks like a wrong marker in each.
    concerned = [each.column for choices in groups for each in choices]
    if len(groups) == len(concerned) == 2 and explainer.name_misplacement(concerned):
        return
    doubts = doubts_on(chooser.table, found, chosen)
    for choices in groups:
        families = {family_of(tree, each.column) for each in choices} - {None}
        concerned = [each.column for each in choices]
        concerned += [each for each in chosen if each.is_main and family_of(tree, each) in families]
        doubt = next(filter(None, map(doubts.get, concerned)), None)
        mends = {each.column: _findings_mended(tree, each.column, found, chosen) for each in choices}
        hint, moves_links = _hint(tree, choices[0], found, doubt), choices[0].theory.mistake is not None
        shown = explainer.name(set().union(*mends.values()), hint, moves_links)
        for choice in choices:
            if doubt is None:
                _offer_fix(tree, choice, found, paths[choice.column], mends[choice.column], shown)
            else:
                for key in found[choice.column]:
                    current_run().collector.leave(key, doubt)
    explainer.name(merged)
    for column, choices in chooser.unsure.items():
        if column not in chosen or chosen[column].theory == AS_DECLARED:
            explainer.name_unsure(column, choices)
    explainer.explain_the_rest()


def _by_mistake(chosen: Chosen) -> list[list[Choice]]:
    """The columns that have the same mistake, with the descendants first."""
    faulty = [each for each in chosen.values() if each.theory != AS_DECLARED]
    faulty.sort(key=lambda each: (each.theory.mistake is None, not each.column.is_main, each.column.role == "host"))
    groups: list[list[Choice]] = []
    for choice in faulty:
        group = next((each for each in groups if _is_same_mistake(choice, each)), None)
        if group is None:
            groups.append([choice])
        else:
            group.append(choice)
    return groups


def _is_same_mistake(choice: Choice, group: list[Choice]) -> bool:
    theory = choice.theory
    if theory.mistake is None:
        # A column with no link at all shows only the marker of a mistake.
        return any(each.theory.marker == theory.marker for each in group)
    return choice.is_written_like(group[0])


def _hint(tree: Tree, choice: Choice, found: ColumnFindings, doubt: str | None) -> str:
    theory, column = choice.theory, choice.column
    causes = [tally.cause for tally in found[column].values() if tally.cause and not isinstance(tally.cause, PlainFact)]
    if causes and isinstance(theory.mistake, ConstantAdded) and isinstance(causes[0], TypeChange):
        # Ids that were rounded or wrapped may all have lost the same amount.
        return causes[0].text
    if theory.mistake is not None and may_be_border(tree, choice):
        rows = counted(theory.mistake.constant(column.link) or 0, "row")
        question = "Was a link lost there" if isinstance(tree.forests, Roots) else "Is its start wrong"
        return f"The links are in order if their {tree.forest} begins {rows} earlier. {question}, or are they too high?"
    if may_count_from_elsewhere(tree, choice):
        first = column.link.first
        question = f"Is that only another marker, or do the rows count from {1 - first}?"
        return f"Every such link is {theory.marker}. {question} They must count from {first}."
    if doubt is None or theory.mistake is not None:
        return theory.hint(tree, column)
    if causes and causes[0].name == NEVER_WRITTEN and choice.outcome.rightly_marked and theory.marker == 0:
        return causes[0].text
    no_link = no_link_of(column)
    assert no_link is not None
    if theory.marker == SELF:
        question = f"Does that stand for '{no_link.meaning}', or is it off by one?"
        return f"Every such {tree.node} gives its own row. {question}"
    loss = "were some links never written"
    if choice.may_be_lost_node and not choice.outcome.marker_counts.could_be_links:
        loss = f"was that one {tree.node} lost"
    return f"Every such link is {theory.marker}. Does that stand for '{no_link.meaning}', or {loss}?"


def _offer_fix(
    tree: Tree, choice: Choice, found: ColumnFindings, path: str, mends: set[FindingKey], shown: FindingKey | None
) -> None:
    """`shown` is the finding that stands for the mistake in the report."""
    column, rule = choice.column, MISSING[choice.column.role]
    if found[column]:
        # It is reported under a finding that it mends, and best under that of links that lead nowhere.
        keys = sorted(mends.intersection(found[column]) or found[column])
        first = found[column][next((key for key in keys if key[0] == rule), keys[0])].first
        rule, path = first.rule, first.path
    # A column that is wrong in a way that no rule sees is mended along with the others.
    answers = set(found[column]) or {key for each in found.values() for key in each}
    answers |= mends if shown is None else {*mends, shown}
    edits, crossings = choice.outcome.edits, choice.crossings
    if crossings is not None and choice.theory.mistake is not None:
        edits = [*edits, Write(path, crossings.rows, crossings.values)]
    fix = Fix(choice.theory.mended(tree, column), tuple(edits))
    current_run().collector.offer(PlannedFix(rule, path, choice.outcome.changed, fix), answers, mends)


def _findings_mended(tree: Tree, column: LinkColumn, found: ColumnFindings, chosen: Chosen) -> set[FindingKey]:
    """Its own, and the disagreements between a main column and its chains and copies, wherever those were blamed."""
    related = related_to(tree, column, found)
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
