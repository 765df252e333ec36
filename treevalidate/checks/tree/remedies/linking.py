"""Choose the one theory that accounts for each faulty column of links."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ....engine.collector import Key, Tally, place_of
from ....engine.run import current_run
from ....engine.validator import Validator
from ..description import Tree
from ..needs import MISSING, NEED_TARGETS, LinkColumn
from .choices import Choice, best_choices, counts_like
from .far import find_crossings
from .pieces import Pieces, add_up, try_piece, unreported
from .readings import LEAST_LINKS
from .soundness import family_of, main_role_of, repeats_of
from .theories import AS_DECLARED, Theory
from .trials import Outcome

CROSSING = "tree.crosses-forest"
# Links that are stored twice break these if either is wrong.
DISAGREEMENTS = ("tree.chain", "tree.inconsistent", "tree.asymmetric")
_LINK_RULES = {CROSSING, *DISAGREEMENTS, *MISSING.values(), *(rule for each in NEED_TARGETS.values() for rule in each)}
# The findings on each column, and the theory that holds for each column that has one.
Found = Mapping[LinkColumn, dict[Key, Tally]]
Chosen = dict[LinkColumn, Choice]


def findings_on(is_column: Callable[[str], bool]) -> dict[Key, Tally]:
    """The findings on the links of a column, by a test of its path. The first in the file comes first."""
    tallies = current_run().collector.tallies.items()
    found = [(key, tally) for key, tally in tallies if key[0] in _LINK_RULES and is_column(tally.first.path)]
    return dict(sorted(found, key=lambda each: (place_of(each[1].first.examples[0]), each[0])))


@dataclass
class Chooser:
    check: Validator
    tree: Tree
    found: Found
    pieces: Pieces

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
        return chosen | self._choose_for(self._worth_reading(others, suggested), chosen)

    @property
    def _has_crossings(self) -> bool:
        return any(rule == CROSSING for each in self.found.values() for rule, _, _ in each)

    def _has_its_main(self, column: LinkColumn, mains: Mapping[LinkColumn, Theory]) -> bool:
        return main_role_of(self.tree, column) in (None, *(each.role for each in mains))

    def _suggested(self, column: LinkColumn, mains: Mapping[LinkColumn, Theory]) -> list[Theory]:
        """The theories that would change something in the first faulty block, and that it does not refute."""
        if not self._has_its_main(column, mains):
            return []
        own_findings = self.found[column]
        findings = own_findings or next(each for each in self.found.values() if each)
        piece = self.pieces.piece_of(next(iter(findings.values())).first.examples[0])
        outcomes = try_piece(self.pieces.load, self.pieces.may_cross, mains, {column: None}, False, piece)
        by_theory = outcomes.get(column.link.field, {})
        usual = by_theory.get(AS_DECLARED)
        if usual is not None and not (own_findings or usual.missing or usual.unsound):
            return []
        useful = [theory for theory in by_theory if _is_useful(theory, by_theory)]
        if not useful or usual is None:
            return useful
        # The column may yet be right, or at least the best that can be had.
        crosses = any(rule == CROSSING for rule, _, _ in own_findings)
        names_only_nodes = not usual.missing and not usual.far
        return [AS_DECLARED, *useful] if crosses or names_only_nodes else useful

    def _worth_reading(
        self, columns: Sequence[LinkColumn], suggested: Mapping[LinkColumn, list[Theory]]
    ) -> dict[LinkColumn, list[Theory]]:
        """The columns that have a theory, those that can confirm one, and all if forests may have to be merged."""
        families = {family_of(self.tree, each) for each in suggested if suggested[each]} - {None}
        return {
            each: suggested[each]
            for each in columns
            if suggested[each] or family_of(self.tree, each) in families or self._has_crossings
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
        if not theories:
            return {}
        pieces = self.pieces
        trial = partial(try_piece, pieces.load, pieces.may_cross, _theories(mains), theories, True)
        results = self.check.map(trial, pieces.pieces, reads=pieces.reads)
        if len(results) < len(pieces.pieces):
            return {}
        totals = add_up(results)
        choices = {column: self._choose(column, totals.get(column.link.field, {}), mains) for column in theories}
        return {column: each for column, each in choices.items() if each is not None}

    def _choose(self, column: LinkColumn, outcomes: dict[Theory, Outcome], mains: Chosen) -> Choice | None:
        tried = []
        for theory, outcome in outcomes.items():
            tried.append(self._with_far_links(column, theory, outcome, mains))
            if theory == AS_DECLARED and tried[-1].is_clean:
                return tried[-1]
        best = best_choices(column, tried, list(mains.values()))
        if len(best) > 1 or any(self._needs_confirming(column, each, tried) for each in best):
            best = [each for each in best if self._is_confirmed(column, each, mains)]
        return best[0] if len(best) == 1 else None

    def _with_far_links(self, column: LinkColumn, theory: Theory, outcome: Outcome, mains: Chosen) -> Choice:
        """Look through the file for the nodes that were not in their link's forest."""
        far = sum(len(each.rows) for each in outcome.far)
        # If most links lead to another forest, the rows are not grouped by forest.
        is_ungrouped = column.is_main and far > outcome.linked
        # A chain or a copy leaves its forest only if the main link does.
        repeated = main_role_of(self.tree, column)
        must_stay = any(main.role == repeated and not choice.crosses for main, choice in mains.items())
        if not far or is_ungrouped or must_stay or not (self._has_crossings or theory.rereads):
            outcome.missing += far
            return Choice(theory, outcome, None)
        with unreported():
            crossings = find_crossings(outcome.far, column, theory, self.pieces.scenes())
        outcome.missing += crossings.missing
        outcome.unsound += crossings.mistimed
        outcome.changed += int(crossings.changed.sum())
        return Choice(theory, outcome, crossings)

    def _needs_confirming(self, column: LinkColumn, choice: Choice, tried: Sequence[Choice]) -> bool:
        """In depth-first order, the row before a descendant is often later too. So time alone is weak evidence."""
        if choice.theory.rows_of is None or not column.is_timed:
            return False
        unshifted = [each for each in tried if not each.theory.rereads]
        is_nearly_right = any(each.faults < min(LEAST_LINKS, each.sound_links) for each in unshifted)
        return is_nearly_right or bool(repeats_of(self.tree, column, self.found))

    def _is_confirmed(self, column: LinkColumn, choice: Choice, mains: Chosen) -> bool:
        """A main column needs its chains and copies to agree, and any other a main column that was written alike."""
        if not column.is_main:
            return counts_like(choice.theory, mains.values())
        repeats = repeats_of(self.tree, column, self.found)
        suggested = {each: self._suggested(each, {column: choice.theory}) for each in repeats}
        chosen = self._choose_for(suggested, {column: choice})
        return bool(repeats) and all(each in chosen and chosen[each].is_clean for each in repeats)


def _theories(chosen: Chosen) -> dict[LinkColumn, Theory]:
    return {column: each.theory for column, each in chosen.items()}


def _is_useful(theory: Theory, outcomes: Mapping[Theory, Outcome]) -> bool:
    """Whether it does something in a block that no plainer theory does."""
    outcome = outcomes[theory]
    if theory.marker is not None and not outcome.marked:
        return False
    if not theory.rereads:
        return outcome.changed > 0
    if outcome.far:
        return True
    marker_alone = outcomes.get(Theory(theory.marker))
    return outcome.changed > 0 and (marker_alone is None or marker_alone.checksum != outcome.checksum)
