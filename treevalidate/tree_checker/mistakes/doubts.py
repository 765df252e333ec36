"""When a theory that fits must not be mended: lost data, or other links, could give the same column."""

from ..declaration import ById, Tree
from ..loading.table import NodeTable, RowTable
from ..needs import LinkColumn
from ..scattered_tree import OWN_ROW
from .choosing import Choice, Chosen, ColumnFindings
from .known import ConstantAdded
from .markers import doubt_on_marker
from .soundness import family_of
from .theories import AS_DECLARED


def doubts_on(table: NodeTable, found: ColumnFindings, chosen: Chosen) -> dict[LinkColumn, str | None]:
    """For each column, the end of the sentence "--fix leaves this, because ...", or None."""
    doubts = {column: _doubt(table.tree, choice, found, chosen) for column, choice in chosen.items()}
    if isinstance(table, RowTable) and table.forests is None:
        no_index = "the index cannot be used, so it is not known which rows belong together"
        doubts |= {column: no_index for column, choice in chosen.items() if choice.theory.fits_by_chance}
    return doubts


def related_to(tree: Tree, column: LinkColumn, found: ColumnFindings) -> list[LinkColumn]:
    """A main column with its chains and copies."""
    family = family_of(tree, column)
    return [each for each in found if family and family == family_of(tree, each)]


def _doubt(tree: Tree, choice: Choice, found: ColumnFindings, chosen: Chosen) -> str | None:
    column, theory, outcome = choice.column, choice.theory, choice.outcome
    related = related_to(tree, column, found)
    is_confirmed = len(related) > 1 and all(each in chosen and chosen[each].is_clean for each in related)
    if choice.may_be_lost_node:
        return f"0 may be a {tree.node} that was lost"
    if outcome.doubtful and not is_confirmed:
        return f"some links of {theory.marker} could also name a {tree.node}, and no chain settles it"
    if isinstance(theory.mistake, ConstantAdded):
        by_id = [each for each in found if isinstance(each.link, ById)]
        are_all_off = all(found[each] or (each in chosen and chosen[each].theory != AS_DECLARED) for each in by_id)
        if are_all_off and tree.id != OWN_ROW:
            return "the file does not say whether the ids or the links were changed"
        counts_from_one = tree.id == OWN_ROW and theory.mistake.amount == 1
        if column.is_main and not (is_confirmed and (tree.id != OWN_ROW or counts_from_one)):
            return f"no chain bears it out, and rounded ids or lost {tree.node}s could look the same"
        if not any(each.column.is_main and each.theory.mistake == theory.mistake for each in chosen.values()):
            return "the descendants and hosts do not bear it out, so the ids may have changed and not these links"
    counts = outcome.marker_counts
    if counts.could_be_links and len(related) > 1 and not is_confirmed:
        return "the chains do not bear out that these nodes have no such link"
    if counts.could_be_links and column.role == "descendant" and not choice.is_clean:
        return "other links of the column are broken too, so these branches may not really end"
    is_usual_fill = isinstance(theory.marker, int) and theory.marker >= 0
    if column.role != "relative" and counts.could_be_links and is_usual_fill and not outcome.linked:
        return "the column holds nothing else, as if it was never written"
    return doubt_on_marker(column, theory.marker, counts, is_mixed=outcome.rightly_marked > 0)
