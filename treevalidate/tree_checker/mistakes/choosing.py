"""Choose the one theory that accounts for each faulty column of links."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from ...engine.collector import FindingKey, Tally, place_of
from ...engine.run import current_run
from ..declaration import SELF, ById, Tree
from ..loading.table import NodeTable
from ..needs import MISSING, NEED_TARGETS, LinkColumn
from .disorder import DISORDER
from .known import LEAST_LINKS, ConstantAdded
from .soundness import family_of, main_role_of, repeats_of
from .stored_links import RowsBefore
from .theories import AS_DECLARED, Theory
from .trials import Crossings, TrialResult, add_up, find_crossings, try_span, unreported

CROSSING = "tree.crosses-forest"
# Links that are stored twice break these if either is wrong.
DISAGREEMENTS = ("tree.chain", "tree.inconsistent", "tree.asymmetric")
LINK_RULES = {CROSSING, *DISAGREEMENTS, *MISSING.values(), *(rule for each in NEED_TARGETS.values() for rule in each)}
_FAULTS_IN_ANY_BLOCK = 1000
# The findings on each column, and the theory that holds for each column that has one.
ColumnFindings = Mapping[LinkColumn, dict[FindingKey, Tally]]
Chosen = dict[LinkColumn, "Choice"]


@dataclass
class Choice:
    """A theory for a column, and what is left to be wrong under it."""

    column: LinkColumn
    theory: Theory
    outcome: TrialResult
    crossings: Crossings | None

    @property
    def faults(self) -> int:
        return self.outcome.missing + self.outcome.unsound

    @property
    def sound_links(self) -> int:
        return self.outcome.linked - self.outcome.unsound

    @property
    def is_clean(self) -> bool:
        return not self.faults

    @property
    def may_be_lost_node(self) -> bool:
        """Whether its marker could as well be the id or the row of one node that was lost."""
        return self.theory.marker == 0 and self.outcome.marked_forests < 2 and self.outcome.rightly_marked > 0

    @property
    def crosses(self) -> bool:
        """Whether any link leads to another forest."""
        return self.crossings is not None and len(self.crossings.rows) > 0

    def is_written_like(self, other: "Choice") -> bool:
        """Whether both have one mistake, even if one column holds ids and the other rows."""
        own, others = self.theory, other.theory
        return own.mistake == others.mistake or own.kind(self.column) == others.kind(other.column)


def best_choices(column: LinkColumn, tried: Sequence[Choice], mains: Sequence[Choice]) -> list[Choice]:
    """Those that account best for a column. There are several if they would give it different values."""
    sensible = [each for each in tried if _is_borne_out(column, each, mains)]
    clean = [each for each in sensible if each.is_clean]
    mending_some = [each for each in sensible if each.theory != AS_DECLARED]
    by_values: dict[int, Choice] = {}
    for each in clean or mending_some or sensible:
        by_values.setdefault(each.outcome.checksum, each)
    return list(by_values.values())


def counts_like(choice: Choice, mains: Iterable[Choice]) -> bool:
    """Whether some main column was written with the same mistake."""
    theory = choice.theory
    if not theory.fits_by_chance or theory.partly:
        return False
    return any(map(choice.is_written_like, mains))


def _is_borne_out(column: LinkColumn, choice: Choice, mains: Sequence[Choice]) -> bool:
    theory, outcome = choice.theory, choice.outcome
    if theory.marker is not None and not _is_marker_borne_out(column, choice):
        return False
    if not choice.is_clean:
        # Only markers are mended beside other faults, and only if those are too few to have a common cause.
        marker_may_be_a_row = theory.marker in (0, SELF) and not isinstance(column.link, ById)
        return theory.mistake is None and not marker_may_be_a_row and choice.faults <= 1 + choice.sound_links // 4
    if theory.fits_by_chance:
        constant = theory.mistake and theory.mistake.constant(column.link)
        is_unusual = constant not in (None, 0, 1) and (theory.partly or column.is_timed)
        if not column.is_main and (is_unusual or (theory.partly and isinstance(theory.mistake, ConstantAdded))):
            # Links to one lost node, less the right constant, all name some other.
            return counts_like(choice, mains)
        if isinstance(column.link, ById) and column.role != "host" and not outcome.varied:
            # A column of zeros would have every node merge into a root in the first row.
            return not column.is_main and counts_like(choice, mains)
        if min(outcome.judged, outcome.changed) < LEAST_LINKS:
            # Too little can judge these links, so they need a main column that was written in the same way.
            return counts_like(choice, mains)
    return outcome.changed > 0


def _is_marker_borne_out(column: LinkColumn, choice: Choice) -> bool:
    marker, outcome = choice.theory.marker, choice.outcome
    if not outcome.marked:
        return False
    if marker == SELF and outcome.marked == outcome.marked_with_zero:
        # Row 0 names itself if the marker is 0, too, and then other zeros may be markers as well.
        return False
    # A column that was never filled looks like markers, and has no sound link.
    return not (marker in (0, SELF) and column.is_main and not choice.sound_links)


def findings_on(table: NodeTable, column: LinkColumn) -> dict[FindingKey, Tally]:
    """The findings on the links of a column. The first in the file comes first."""
    found = [
        (key, tally)
        for key, tally in current_run().collector.tallies.items()
        if key[0] in LINK_RULES and table.is_column(column.link.field, tally.first.path)
    ]
    return dict(sorted(found, key=lambda each: (place_of(each[1].first.examples[0]), each[0])))


@dataclass
class Chooser:
    """Chooses a theory for each faulty column."""

    table: NodeTable
    found: ColumnFindings
    rows_before: RowsBefore
    # The columns that several theories would put right, or one that nothing confirms.
    unsure: dict[LinkColumn, list[Choice]] = field(default_factory=dict)

    @property
    def tree(self) -> Tree:
        return self.table.tree

    def run(self) -> Chosen:
        """The main links go first, since the others are judged by them."""
        mains = [each for each in self.found if each.is_main]
        others = [each for each in self.found if not each.is_main]
        as_declared = dict.fromkeys(mains, AS_DECLARED)
        # Most faults fit no theory even in their own block, and then nothing more is read.
        suggested = {each: self._suggested(each, as_declared) for each in self.found}
        chosen = self._choose_for(self._worth_reading(mains, suggested), {})
        if any(each.theory != AS_DECLARED for each in chosen.values()):
            suggested |= {each: self._suggested(each, _theories(chosen)) for each in others}
        others = [each for each in others if self._has_its_main(each, _theories(chosen))]
        of_others = self._choose_for(self._worth_reading(others, suggested), chosen)
        return chosen | of_others | self._written_alike(chosen, of_others, others)

    def _written_alike(self, mains: Chosen, chosen: Chosen, others: Sequence[LinkColumn]) -> Chosen:
        """Where all the columns that could show a mistake have it, so do those that look right either way."""
        first = next(iter(mains.values()), None)
        faulty = [each for each in (*mains.values(), *chosen.values()) if each.theory != AS_DECLARED]
        if first is None or not all(counts_like(each, [first]) for each in mains.values()) or len(faulty) < 2:
            return {}
        quiet = [each for each in others if each not in chosen or chosen[each].theory == AS_DECLARED]
        markers = dict.fromkeys(each.theory.marker for each in faulty)
        theories = [Theory(marker, first.theory.mistake) for marker in markers]
        totals = self._outcomes({each: theories for each in quiet if type(each.link) is type(first.column.link)}, mains)
        alike = {}
        for column, outcomes in totals.items():
            choices = [Choice(column, theory, outcome, None) for theory, outcome in outcomes.items()]
            fitting = [each for each in choices if each.is_clean and not each.outcome.leaving]
            if not fitting:
                return {}
            alike[column] = max(fitting, key=lambda each: each.outcome.marked)
        return {column: each for column, each in alike.items() if each.outcome.changed}

    @property
    def _has_crossings(self) -> bool:
        return any(rule == CROSSING for each in self.found.values() for rule, _, _ in each)

    @property
    def _may_merge(self) -> bool:
        causes = [tally.cause for each in self.found.values() for key, tally in each.items() if key[0] == CROSSING]
        return self._has_crossings and not any(each and each.name == DISORDER for each in causes)

    def _has_its_main(self, column: LinkColumn, mains: Mapping[LinkColumn, Theory]) -> bool:
        return main_role_of(self.tree, column) in (None, *(each.role for each in mains))

    def _suggested(self, column: LinkColumn, mains: Mapping[LinkColumn, Theory]) -> list[Theory]:
        """The theories that would change something in the first faulty block, and that it does not refute."""
        if not self._has_its_main(column, mains):
            return []
        own_findings = self.found[column]
        findings = own_findings or next(each for each in self.found.values() if each)
        span = self.table.span_of(next(iter(findings.values())).first.examples[0])
        outcomes = try_span(self.table, self.rows_before, mains, {column: None}, False, span)
        by_theory = outcomes.get(column.link.field, {})
        usual = by_theory.get(AS_DECLARED)
        if usual is not None and not (own_findings or usual.missing or usual.unsound):
            return []
        useful = [theory for theory in by_theory if _is_useful(theory, by_theory)]
        if not useful or usual is None:
            return useful
        # The column may yet be right, or at least the best that can be had.
        crosses = any(rule == CROSSING for rule, _, _ in own_findings)
        names_only_nodes = not usual.missing and not usual.leaving
        return [AS_DECLARED, *useful] if crosses or names_only_nodes else useful

    def _worth_reading(
        self, columns: Sequence[LinkColumn], suggested: Mapping[LinkColumn, list[Theory]]
    ) -> dict[LinkColumn, list[Theory]]:
        """The columns that have a theory, those that can confirm one, and all if forests may have to be merged."""
        families = {family_of(self.tree, each) for each in suggested if suggested[each]} - {None}
        return {
            each: suggested[each]
            for each in columns
            if suggested[each] or family_of(self.tree, each) in families or self._may_merge
        }

    def _choose_for(self, suggested: Mapping[LinkColumn, list[Theory]], mains: Chosen) -> Chosen:
        of_the_whole = {
            column: [each for each in theories if not each.partly] or [AS_DECLARED]
            for column, theories in suggested.items()
        }
        chosen = self._try_on_file(of_the_whole, mains)
        # That only some forests are wrong is the last resort, and it is weighed against all the other theories.
        left = [column for column in suggested if column not in chosen or not chosen[column].is_clean]
        of_a_part = {
            column: [AS_DECLARED, *(each for each in suggested[column] if each != AS_DECLARED)]
            for column in left
            if any(each.partly for each in suggested[column])
        }
        in_part = self._try_on_file(of_a_part, mains)
        return chosen | {column: each for column, each in in_part.items() if each.theory.partly}

    def _try_on_file(self, theories: Mapping[LinkColumn, list[Theory]], mains: Chosen) -> Chosen:
        outcomes = self._outcomes(theories, mains)
        choices = {column: self._choose(column, each, mains) for column, each in outcomes.items()}
        return {column: each for column, each in choices.items() if each is not None}

    def _outcomes(
        self, theories: Mapping[LinkColumn, list[Theory]], mains: Chosen
    ) -> dict[LinkColumn, dict[Theory, TrialResult]]:
        """Of the theories that no block of the file refutes."""
        if not theories:
            return {}
        spans = self.table.spans
        trial = partial(try_span, self.table, self.rows_before, _theories(mains), theories, True)
        results = self.table.check.map(trial, spans, reads=self.table.reads)
        if len(results) < len(spans):
            return {}
        totals = add_up(results)
        return {column: totals[column.link.field] for column in theories if column.link.field in totals}

    def _choose(self, column: LinkColumn, outcomes: dict[Theory, TrialResult], mains: Chosen) -> Choice | None:
        tried = []
        for theory, outcome in outcomes.items():
            tried.append(self._with_crossings(column, theory, outcome, mains))
            if theory == AS_DECLARED and tried[-1].is_clean:
                return tried[-1]
        best = best_choices(column, tried, list(mains.values()))
        if len(best) > 1 or any(self._needs_confirming(column, each, tried) for each in best):
            confirmed = [each for each in best if self._is_confirmed(column, each, mains)]
            unrefuted = confirmed if repeats_of(self.tree, column, self.found) else confirmed or best
            faulty_rows = sum(tally.count for tally in self.found[column].values())
            are_clean = bool(unrefuted) and all(each.is_clean for each in unrefuted)
            if len(confirmed) != 1 and are_clean and faulty_rows >= LEAST_LINKS:
                self.unsure[column] = unrefuted
            best = confirmed
        return best[0] if len(best) == 1 else None

    def _with_crossings(self, column: LinkColumn, theory: Theory, outcome: TrialResult, mains: Chosen) -> Choice:
        """Look through the file for the nodes that were not in their link's forest."""
        leaving = sum(len(each.rows) for each in outcome.leaving)
        # If most links lead to another forest, the rows are not grouped by forest. A link to itself counts as one.
        is_ungrouped = column.is_main and leaving > max(outcome.linked, outcome.judged)
        # A chain or a copy leaves its forest only if the main link does.
        repeated = main_role_of(self.tree, column)
        must_stay = any(main.role == repeated and not choice.crosses for main, choice in mains.items())
        if not leaving or is_ungrouped or must_stay or not (self._has_crossings or theory.mistake):
            outcome.missing += leaving
            return Choice(column, theory, outcome, None)
        with unreported():
            crossings = find_crossings(outcome.leaving, column, theory, self.table.blocks())
        outcome.missing += crossings.missing
        outcome.unsound += crossings.mistimed
        outcome.changed += int(crossings.changed.sum())
        return Choice(column, theory, outcome, crossings)

    def _needs_confirming(self, column: LinkColumn, choice: Choice, tried: Sequence[Choice]) -> bool:
        """In depth-first order, the row before a descendant is often later too. So time alone is weak evidence."""
        if not choice.theory.fits_by_chance or not column.is_timed:
            return False
        unshifted = [each for each in tried if each.theory.mistake is None]
        is_nearly_right = any(each.faults < min(LEAST_LINKS, each.sound_links) for each in unshifted)
        return is_nearly_right or bool(repeats_of(self.tree, column, self.found))

    def _is_confirmed(self, column: LinkColumn, choice: Choice, mains: Chosen) -> bool:
        """A main column needs its chains and copies to agree, and any other a main column that was written alike."""
        if not column.is_main:
            return counts_like(choice, mains.values())
        repeats = repeats_of(self.tree, column, self.found)
        suggested = {each: self._suggested(each, {column: choice.theory}) for each in repeats}
        chosen = self._choose_for(suggested, {column: choice})
        return bool(repeats) and all(each in chosen and chosen[each].is_clean for each in repeats)


def _theories(chosen: Chosen) -> dict[LinkColumn, Theory]:
    return {column: each.theory for column, each in chosen.items()}


def _is_useful(theory: Theory, outcomes: Mapping[Theory, TrialResult]) -> bool:
    """Whether it does something in a block that no plainer theory does."""
    outcome = outcomes[theory]
    if theory.marker is not None and not outcome.marked:
        return False
    if theory.mistake is None:
        # A marker is mended only beside few other faults.
        faults = outcome.missing + sum(len(each.rows) for each in outcome.leaving)
        return outcome.changed > 0 and faults <= _FAULTS_IN_ANY_BLOCK + outcome.linked
    if outcome.leaving:
        return True
    marker_alone = outcomes.get(Theory(theory.marker))
    return outcome.changed > 0 and (marker_alone is None or marker_alone.checksum != outcome.checksum)
