"""When a theory that fits must not be mended: lost data, or other links, could give the same column."""

from ..declaration import SELF, ById, ByRow, EachGroup, Roots, Tree
from ..loading.table import NodeTable, RowTable
from ..needs import LinkColumn
from ..scattered_tree import OWN_ROW
from .choosing import Choice, Chosen, ColumnFindings
from .known import LEAST_LINKS, ConstantAdded, CountedRows
from .soundness import family_of
from .theories import AS_DECLARED


def doubts_on(table: NodeTable, found: ColumnFindings, chosen: Chosen) -> dict[LinkColumn, str | None]:
    """For each column, the end of the sentence "--fix leaves this, because ...", or None."""
    doubts = {column: _doubt(table.tree, choice, found, chosen) for column, choice in chosen.items()}
    if isinstance(table, RowTable) and table.forests is None:
        no_index = "the index cannot be used, so it is not known which rows belong together"
        doubts |= {column: no_index for column, choice in chosen.items() if choice.theory.fits_by_chance}
    for column, choice in chosen.items():
        if may_be_border(table.tree, choice):
            doubts[column] = f"a {table.tree.forest} that begins in the wrong row would give the same links"
        elif isinstance(table.tree.forests, Roots) and isinstance(column.link, ByRow) and choice.theory.mistake:
            doubts[column] = f"only these links say where each {table.tree.forest} begins, so nothing bears it out"
    return doubts


def may_be_border(tree: Tree, choice: Choice) -> bool:
    """Whether rows of a forest seem too high only because its first rows went to the forest before it."""
    mistake = choice.theory.mistake
    if not isinstance(mistake, CountedRows) or mistake.of != "forest" or isinstance(tree.forests, EachGroup):
        return False
    if (mistake.constant(choice.column.link) or 0) <= 0:
        return False
    # Where each root begins a forest, every lost link moves a border.
    return isinstance(tree.forests, Roots) or (choice.theory.partly and choice.outcome.changed_forests < LEAST_LINKS)


def related_to(tree: Tree, column: LinkColumn, found: ColumnFindings) -> list[LinkColumn]:
    """A main column with its chains and copies."""
    family = family_of(tree, column)
    return [each for each in found if family and family == family_of(tree, each)]


def _doubt(tree: Tree, choice: Choice, found: ColumnFindings, chosen: Chosen) -> str | None:
    related = related_to(tree, choice.column, found)
    has_chain = len(related) > 1
    is_confirmed = has_chain and all(each in chosen and chosen[each].is_clean for each in related)
    if choice.may_be_lost_node:
        return f"0 may be a {tree.node} that was lost"
    if may_count_from_elsewhere(tree, choice):
        return "rows that are counted from another number have that marker too, and may look right by chance"
    if choice.outcome.doubtful and not is_confirmed:
        if choice.theory.mistake is not None and getattr(choice.column.link, "none", None) == 0:
            return f"a 0 may name a {tree.node} or none, and no chain settles it"
        marker = getattr(choice.column.link, "none", None) if choice.theory.marker is None else choice.theory.marker
        return f"some links of {marker} could also name a {tree.node}, and no chain settles it"
    if isinstance(choice.theory.mistake, ConstantAdded):
        doubt = _doubt_on_constant(tree, choice, found, chosen, is_confirmed)
        if doubt is not None:
            return doubt
    if choice.outcome.marker_counts.could_be_links and has_chain and not is_confirmed:
        return "the chains do not bear out that these nodes have no such link"
    return _doubt_on_marker(choice)


def may_count_from_elsewhere(tree: Tree, choice: Choice) -> bool:
    """In a snapshot, the row beside the right one is as good a node. So 0 for -1 may mean that rows count from 1."""
    link, theory = choice.column.link, choice.theory
    if tree.id != OWN_ROW or theory.mistake is not None:
        return False
    has_both = choice.outcome.rightly_marked > 0
    if link.first == 0:
        return theory.marker == 0 and not has_both
    # Where rows count from 1, -1 is only a marker, unless 0 is there too.
    return theory.marker == -1 and has_both


def _doubt_on_constant(
    tree: Tree, choice: Choice, found: ColumnFindings, chosen: Chosen, is_confirmed: bool
) -> str | None:
    mistake = choice.theory.mistake
    by_id = [each for each in found if isinstance(each.link, ById)]
    are_all_off = all(found[each] or (each in chosen and chosen[each].theory != AS_DECLARED) for each in by_id)
    if are_all_off and tree.id != OWN_ROW:
        return "the file does not say whether the ids or the links were changed"
    is_likely = tree.id != OWN_ROW or mistake == ConstantAdded(1)
    if choice.column.is_main and not (is_confirmed and is_likely):
        return f"no chain bears it out, and rounded ids or lost {tree.node}s could look the same"
    if not any(each.column.is_main and each.theory.mistake == mistake for each in chosen.values()):
        return "the descendants and hosts do not bear it out, so the ids may have changed and not these links"
    return None


def _doubt_on_marker(choice: Choice) -> str | None:
    """Why links that were never written could give the same column."""
    role, marker, outcome = choice.column.role, choice.theory.marker, choice.outcome
    counts = outcome.marker_counts
    if not counts.could_be_links:
        return None
    if marker == SELF:
        is_doubtful = counts.in_runs or (outcome.rightly_marked and counts.unproven)
        return "rows that are one too high would give the same links" if is_doubtful else None
    if role == "descendant" and not choice.is_clean:
        return "other links of the column are broken too, so these branches may not really end"
    is_usual_fill = isinstance(marker, int) and marker >= 0
    if role != "relative" and not outcome.linked and (is_usual_fill or counts.among_subhalos):
        return "the column holds nothing else, as if it was never written"
    is_linked_as_usual = role != "descendant" and marker != 0 and counts.beside >= LEAST_LINKS
    if outcome.rightly_marked and counts.unproven and not is_linked_as_usual:
        return "the rest of the file has the right marker, so these may be links that were never written"
    if counts.in_runs:
        return f"some runs of rows hold nothing but {marker}, as if their links were never written"
    return None
