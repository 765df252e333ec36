"""Choose the one theory that accounts for each faulty column of links."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ....engine.collector import Key, Tally, place_of
from ....engine.run import current_run
from ....engine.validator import Validator
from ..description import SELF, ById, Tree
from ..needs import MISSING, NEED_TARGETS, LinkColumn
from .far import Crossings, find_crossings
from .pieces import Pieces, add_up, try_piece, unreported
from .soundness import main_role_of
from .theories import AS_DECLARED, Theory
from .trials import LEAST_LINKS, Outcome

CROSSING = "tree.crosses-forest"
# Links that are stored twice break these if either is wrong.
DISAGREEMENTS = ("tree.chain", "tree.inconsistent", "tree.asymmetric")
_LINK_RULES = {CROSSING, *DISAGREEMENTS, *MISSING.values(), *(rule for each in NEED_TARGETS.values() for rule in each)}
# By the name of a column's field.
Found = Mapping[str, dict[Key, Tally]]


@dataclass
class Choice:
    """The theory that holds for a column, and what is left to be wrong under it."""

    theory: Theory
    outcome: Outcome
    crossings: Crossings | None

    @property
    def is_clean(self) -> bool:
        return not self.outcome.missing and not self.outcome.unsound


def findings_on(is_column: Callable[[str], bool]) -> dict[Key, Tally]:
    """The findings on the links of a column, by a test of its path. The first in the file comes first."""
    tallies = current_run().collector.tallies.items()
    found = [(key, tally) for key, tally in tallies if key[0] in _LINK_RULES and is_column(tally.first.path)]
    return dict(sorted(found, key=lambda each: (place_of(each[1].first.examples[0]), each[0])))


def choose_theories(
    check: Validator, tree: Tree, columns: Sequence[LinkColumn], found: Found, pieces: Pieces
) -> dict[str, Choice]:
    """The main links go first, since the others are judged by them."""
    crossing = {name for name in found for rule, _, _ in found[name] if rule == CROSSING}
    chosen: dict[str, Choice] = {}
    mains = dict.fromkeys((each for each in columns if each.is_main), AS_DECLARED)
    # Most faults fit no theory even in their own block, and then nothing more is read.
    suggested = {each: _suggested(tree, each, mains, found, pieces) for each in columns}
    for is_main in (True, False):
        suspects = [each for each in columns if suggested[each]]
        families = {family_of(tree, each) for each in suspects} - {None}
        stage = [each for each in columns if each.is_main == is_main and _has_its_main(tree, each, mains)]
        stage = [each for each in stage if crossing or each in suspects or family_of(tree, each) in families]
        whole = {each: [it for it in suggested[each] if not it.partly] or [AS_DECLARED] for each in stage}
        chosen |= _try_on_file(check, pieces, mains, whole, chosen, crossing)
        # That only some forests are wrong is the last resort.
        left = [each for each in stage if each.link.field not in chosen or not chosen[each.link.field].is_clean]
        partial_theories = {each: [it for it in suggested[each] if it.partly] for each in left}
        chosen |= _try_on_file(check, pieces, mains, partial_theories, chosen, crossing)
        if is_main:
            mains = {each: chosen[each.link.field].theory for each in mains if each.link.field in chosen}
            others = [each for each in columns if not each.is_main]
            if any(theory != AS_DECLARED for theory in mains.values()):
                suggested |= {each: _suggested(tree, each, mains, found, pieces) for each in others}
    return chosen


def _try_on_file(
    check: Validator,
    pieces: Pieces,
    mains: Mapping[LinkColumn, Theory],
    theories: Mapping[LinkColumn, Sequence[Theory]],
    chosen: dict[str, Choice],
    crossing: set[str],
) -> dict[str, Choice]:
    theories = {column: each for column, each in theories.items() if each}
    if not theories:
        return {}
    trial = partial(try_piece, pieces.load, pieces.may_cross, mains, theories, True)
    results = check.map(trial, pieces.pieces, reads=pieces.reads)
    totals, choices = add_up(results) if len(results) == len(pieces.pieces) else {}, {}
    for column in theories:
        name = column.link.field
        choices[name] = _choose(column, totals.get(name, {}), pieces, chosen, name in crossing)
    return {name: each for name, each in choices.items() if each is not None}


def family_of(tree: Tree, column: LinkColumn) -> str | None:
    """The same for a main link and for the columns that repeat it."""
    if column.is_main:
        return "host" if column.role == "host" else "descendant"
    return main_role_of(tree, column)


def _suggested(
    tree: Tree, column: LinkColumn, mains: Mapping[LinkColumn, Theory], found: Found, pieces: Pieces
) -> list[Theory]:
    """The theories that would change something in the first faulty block, and that it does not refute."""
    name = column.link.field
    if not _has_its_main(tree, column, mains):
        return []
    first = next(iter((found[name] or next(filter(None, found.values()))).values()))
    piece = pieces.piece_of(first.first.examples[0])
    outcomes = try_piece(pieces.load, pieces.may_cross, mains, {column: None}, False, piece).get(name, {})
    usual = outcomes.get(AS_DECLARED)
    if usual is not None and not (found[name] or usual.missing or usual.unsound):
        return []
    useful = []
    for theory, outcome in outcomes.items():
        plainer = outcomes.get(Theory(theory.marker)) if theory.rereads else None
        is_needless = plainer is not None and plainer.checksum == outcome.checksum and not outcome.far
        if (outcome.changed or (outcome.far and theory.rereads)) and not is_needless:
            useful += [theory] if theory.marker is None or outcome.marked else []
    # The column may yet be right, or at least the best that can be had.
    is_possible = usual is not None and (
        any(key[0] == CROSSING for key in found[name]) or not usual.missing + len(usual.far)
    )
    return [AS_DECLARED, *useful] if useful and is_possible else useful


def _has_its_main(tree: Tree, column: LinkColumn, mains: Iterable[LinkColumn]) -> bool:
    return main_role_of(tree, column) in (None, *(each.role for each in mains))


def _choose(
    column: LinkColumn, outcomes: dict[Theory, Outcome], pieces: Pieces, mains: dict[str, Choice], crosses: bool
) -> Choice | None:
    choices = []
    for theory, outcome in outcomes.items():
        # If most links lead to another forest, the rows are not grouped by forest.
        crossings, far = None, sum(len(each.rows) for each in outcome.far)
        if far and (crosses or theory.rereads) and not (column.is_main and far > outcome.linked):
            with unreported():
                crossings = find_crossings(outcome.far, column, theory, pieces.scenes())
            outcome.unsound += crossings.mistimed
            outcome.changed += int(crossings.changed.sum())
        outcome.missing += far if crossings is None else crossings.missing
        choice = Choice(theory, outcome, crossings)
        if theory == AS_DECLARED and choice.is_clean:
            return choice
        if _is_borne_out(column, choice, mains):
            choices.append(choice)
    clean = [each for each in choices if each.is_clean]
    # A theory of the whole column comes before one of a part, and one that leaves faults comes last.
    best = [each for each in clean if not each.theory.partly] or clean
    best = best or [each for each in choices if each.theory != AS_DECLARED] or choices
    return best[0] if len({each.outcome.checksum for each in best}) == 1 else None


def _is_borne_out(column: LinkColumn, choice: Choice, mains: dict[str, Choice]) -> bool:
    theory, outcome = choice.theory, choice.outcome
    if theory.marker is not None and not outcome.marked:
        return False
    if theory.marker == SELF and outcome.marked == outcome.marked_with_zero:
        # Row 0 names itself if the marker is 0, too, and then other zeros may be markers as well.
        return False
    if theory.marker == 0 and outcome.marked_forests < 2 and outcome.rightly_marked:
        # It may be the id of a node that was lost.
        return False
    if theory.marker in (0, SELF) and outcome.linked == outcome.unsound and column.is_main:
        # So would a column look that was never filled.
        return False
    if not choice.is_clean:
        # Only markers are mended beside other faults, and only if those are too few to have a common cause.
        is_plain = isinstance(column.link, ById) or theory.marker not in (0, SELF)
        are_few = outcome.missing + outcome.unsound <= 1 + (outcome.linked - outcome.unsound) // 4
        return not theory.rereads and is_plain and are_few
    if theory.rows_of is not None and isinstance(column.link, ById) and column.role != "host" and not outcome.varied:
        # A column of zeros would have every node merge into a root in the first row.
        return not column.is_main and _has_main_like(theory, mains)
    if theory.rows_of is not None and outcome.judged < LEAST_LINKS:
        # Nothing can judge these links, so they need a main column that was written in the same way.
        return _has_main_like(theory, mains)
    return bool(outcome.changed)


def _has_main_like(theory: Theory, mains: dict[str, Choice]) -> bool:
    counts = [(each.theory.rows_of, each.theory.base) for each in mains.values()]
    return not theory.partly and (theory.rows_of, theory.base) in counts
