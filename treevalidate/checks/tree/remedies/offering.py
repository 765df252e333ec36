"""Turn the theory that holds for a column into a fix, and say which findings it mends."""

from collections.abc import Mapping, Sequence

from ....edits import Fix, Remedy, Write
from ....engine.run import current_run
from ..description import SELF, ById, Tree
from ..needs import MISSING, NEED_TARGETS, LinkColumn
from .linking import CROSSING, DISAGREEMENTS, Choice, Found, family_of
from .theories import AS_DECLARED, Theory


def offer_fixes(
    tree: Tree,
    columns: Sequence[LinkColumn],
    found: Found,
    chosen: Mapping[str, Choice],
    paths: Mapping[str, str],
) -> None:
    for column in columns:
        name, choice = column.link.field, chosen.get(column.link.field)
        if choice is None or choice.theory == AS_DECLARED:
            continue
        family = family_of(tree, column)
        related = [each.link.field for each in columns if family and family == family_of(tree, each)]
        others = [chosen.get(each) for each in related]
        if choice.outcome.doubtful and not (len(others) > 1 and all(each and each.is_clean for each in others)):
            # Only a chain or a copy can tell such a marker from a link.
            continue
        all_agree = all(each is not None and not each.outcome.unsound for each in others)
        mends = {key for key in found[name] if _mends(column, choice, key[0], all_agree)}
        for other in related if all_agree else ():
            if chosen[other].is_clean or other != getattr(tree.next_in_group, "field", None):
                mends |= {key for key in found[other] if key[0] in DISAGREEMENTS}
        # A column that is wrong in a way that no rule sees is mended along with the others.
        tallies = found[name] or {key: tally for each in found.values() for key, tally in each.items()}
        first = tallies[
            min(mends.intersection(tallies) or tallies, key=lambda key: (key[0] != MISSING[column.role], key))
        ]
        path = first.first.path if found[name] else paths[name]
        edits, crossings = choice.outcome.edits, choice.crossings
        if crossings is not None and choice.theory.rereads:
            edits = [*edits, Write(path, crossings.rows, crossings.values)]
        fix = Fix(_in_words(tree, column, choice.theory), tuple(edits))
        rule = first.first.rule if found[name] else MISSING[column.role]
        current_run().collector.offer(Remedy(rule, path, choice.outcome.changed, fix), {*tallies, *mends}, mends)


def _mends(column: LinkColumn, choice: Choice, rule: str, all_agree: bool) -> bool:
    if rule == CROSSING:
        return choice.crossings is None or not len(choice.crossings.rows)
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
