"""Turn the theory that holds for a column into a fix, and say which findings it mends."""

from collections.abc import Mapping

from ....edits import Fix, Remedy, Write
from ....engine.collector import Key
from ....engine.run import current_run
from ..description import SELF, ById, Tree
from ..needs import MISSING, NEED_TARGETS, LinkColumn
from .choices import Choice
from .linking import CROSSING, DISAGREEMENTS, Chosen, Found
from .soundness import family_of
from .theories import AS_DECLARED, Theory


def offer_fixes(tree: Tree, found: Found, chosen: Chosen, paths: Mapping[LinkColumn, str]) -> None:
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
        current_run().collector.offer(Remedy(rule, path, choice.outcome.changed, fix), answers | mends, mends)


def _findings_mended(
    tree: Tree, column: LinkColumn, related: list[LinkColumn], found: Found, chosen: Chosen
) -> set[Key]:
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
