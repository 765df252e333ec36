"""The mistake of another marker for "none": which values may be one, its words, and what `doubts` counts of it."""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import LEAST_UNFILLED, Array, Mask, Rows, greatest_in_groups, in_runs, mask_of
from ...kernels.diagnoses.bad_ids import LARGEST_SIGNED
from ...kernels.ids import IdIndex, numbered
from ...kernels.time_order import MISMATCH, rising_with_time
from ..declaration import NEGATIVE, SELF, ByRow, Chain, Marker, Tree
from ..loading.scattered_table import ScatteredBlock
from ..needs import LinkColumn
from .hints import no_link_of
from .known import LEAST_LINKS
from .stored_links import StoredLinks

_UNSIGNED = (2**16 - 1, 2**32 - 1, 2**64 - 1)
_LARGE = (*_UNSIGNED, 2**30, 2**31 - 1, LARGEST_SIGNED, *(10**digits - 1 for digits in range(4, 19)))
# A run of zeros is suspect if, by the share of links in other forests, it should have held this many.
_LINKS_EXPECTED = 20
# Where so many rows on end have no descendant either, their other links were probably not written.
_RUN_OF_ENDS = 6


def other_markers(links: StoredLinks) -> list[Marker]:
    """The values that may stand for "none" in a block, in place of the declared marker."""
    if links.none is None or not len(links.values):
        return []
    least, most = int(links.values.min()), int(links.values.max())
    markers: list[Marker] = [SELF]
    if least < 0:
        markers.append(least)
    if (links.values == 0).any():
        markers.append(0)
    if most in _LARGE:
        markers.append(most)
    declared = (links.none, *getattr(links.link, "also_none", ()))
    if NEGATIVE in declared:
        declared += (least,) if least < 0 else ()
    return [each for each in markers if each not in declared]


def marker_hint(column: LinkColumn, marker: Marker, is_alone: bool) -> str:
    """`is_alone` says that the marker is all that is wrong with the column."""
    no_link = no_link_of(column)
    assert no_link is not None
    meaning, advice = no_link.meaning, no_link.advice
    if not is_alone:
        return f"Also, {'the node itself' if marker == SELF else marker} stands for '{meaning}': {advice}."
    if marker == SELF:
        return f"Every such node gives its own id or row, as if that meant '{meaning}'. If so, {advice}."
    if marker in _UNSIGNED and no_link.marker is not None:
        advice = f"Store the links as signed 64-bit integers, with {no_link.marker} for none."
        return f"Every such link is {marker}, which is -1 stored in an unsigned type. {advice}"
    return f"Every such link is {marker}, as if that meant '{meaning}'. If so, {advice}."


def marker_mended(tree: Tree, column: LinkColumn, marker: Marker) -> str:
    none = getattr(column.link, "none", None)
    old, new = (f"the {tree.node} itself" if each == SELF else each for each in (marker, none))
    meaning = "none" if column.role == "relative" else f"no {column.role}"
    return f"the marker for '{meaning}' was {old}, and is now {new}"


@dataclass
class MarkerCounts:
    """What tells a marker from links that were never written. They are counts of links, and add up over the file."""

    # Those with the marker whose node could have had a link, and those of them that no chain could vouch for.
    could_be_links: int = 0
    unproven: int = 0
    # The unproven that lie in a suspect run of markers.
    in_runs: int = 0
    # The real links of the forests that have the marker.
    beside: int = 0
    # The marked hosts of a file which says that it has subhalos.
    among_subhalos: int = 0

    def __add__(self, other: "MarkerCounts") -> "MarkerCounts":
        return MarkerCounts(*(one + two for one, two in zip(vars(self).values(), vars(other).values(), strict=True)))


def count_marked(links: StoredLinks, marker: Marker, marked: Mask, targets: Rows) -> MarkerCounts:
    if marker is None or not links.declared.is_timed or not marked.any():
        # The main links say where a chain or a copy ends.
        return MarkerCounts()
    # No lost write gives a node's own id. But along a branch, a row that is one too high is the node's own.
    if marker == SELF and not (isinstance(links.link, ByRow) and links.declared.role == "descendant"):
        return MarkerCounts()
    could_be_links = unproven = marked
    if links.declared.role == "descendant":
        ends_early = marked & ~_are_last_in_forest(links)
        # Forests that were found from the links end wherever those do, so only the file's last epoch is evidence.
        could_be_links = unproven = marked & ~_are_last_in_file(links) if _links_make_forests(links) else ends_early
        if _has_chain(links):
            # A node that has progenitors is no unwritten row: they would be missing from its chain.
            unproven = could_be_links & ~mask_of(targets[targets >= 0], len(marked))
        is_like_unwritten = marker == 0 and not _has_chain(links)
        suspect = in_runs(unproven & ends_early, 2 if is_like_unwritten else LEAST_LINKS)
        if not links.into.keeps_stored_order and unproven.any():
            suspect |= _in_stored_runs(links, unproven, LEAST_LINKS if marker == 0 else LEAST_UNFILLED)
        suspect |= _at_epochs_without_links(links, unproven, targets)
        if is_like_unwritten and links.into.start + len(marked) == links.column.datasets[0].rows:
            # A writer may stop one row short.
            suspect[-1] |= unproven[-1] & ends_early[-1]
    else:
        suspect = marked & in_runs(_end_early(links), _RUN_OF_ENDS)
        if marker == 0:
            suspect |= marked & _in_forests_without_links(links, targets)
    has_marked = mask_of(links.forest[marked], len(links.loaded.block.stops)).take(links.forest)
    masks = could_be_links, unproven, suspect, has_marked & (targets >= 0), marked & _claims_subhalos(links)
    return MarkerCounts(*(int(np.count_nonzero(each)) for each in masks))


def _in_forests_without_links(links: StoredLinks, targets: Rows) -> Mask:
    """The rows of the forests that have no link, though the others of their size do. Not if that could be chance."""
    sizes = links.loaded.block.sizes
    counts = np.bincount(links.forest[targets >= 0], minlength=len(sizes))
    if not counts.any():
        return np.zeros(len(targets), bool)
    are_empty = (counts == 0) & (sizes >= np.median(sizes[counts > 0]))
    # Only neighbours can be one write that was lost.
    rows_per_link = int(sizes[counts > 0].sum() // counts.sum())
    return in_runs(are_empty.take(links.forest), _LINKS_EXPECTED * rows_per_link)


def _end_early(links: StoredLinks) -> Mask:
    """The nodes that have no descendant, though their forest has later nodes."""
    loaded = links.loaded
    for column in loaded.usable.links if loaded.epochs.all and loaded.block.closed else ():
        if column.is_main and column.role == "descendant":
            descendants = loaded.resolver.resolve(column)
            return ~descendants.nodes_of(descendants.linked) & ~_are_last_in_forest(links)
    return np.zeros(len(loaded.block), bool)


def _are_last_in_forest(links: StoredLinks) -> Mask:
    """The nodes that cannot have a descendant, since none of their forest is later."""
    block, epochs = links.loaded.block, links.loaded.epochs
    if not epochs.all or not block.closed:
        return np.zeros(len(block), bool)
    rising = _rising(links)
    latest = greatest_in_groups(rising, block.forest, len(block.stops))
    return np.asarray(rising == latest.take(block.forest))


def _in_stored_runs(links: StoredLinks, rows: Mask, least: int) -> Mask:
    """As `in_runs`, for the order that a block's rows have in the file."""
    block, chosen = links.into, np.flatnonzero(rows)
    assert isinstance(block, ScatteredBlock)
    stored = block.stored_rows().take(chosen)
    order = np.argsort(stored)
    # Rows on end are equally far from their place in the list: [4, 5, 9] gives [4, 4, 7].
    run_of_row = numbered(stored[order] - np.arange(len(order)))[1]
    return mask_of(chosen[order[np.bincount(run_of_row)[run_of_row] >= least]], len(rows))


def _links_make_forests(links: StoredLinks) -> bool:
    block = links.loaded.block
    return not block.keeps_stored_order and block.forests.ids is None


def _are_last_in_file(links: StoredLinks) -> Mask:
    last = links.loaded.last_epoch
    if last is None:
        return np.zeros(len(links.values), bool)
    return np.asarray(np.isclose(_rising(links), last, rtol=MISMATCH, atol=MISMATCH / 1000))


def _rising(links: StoredLinks) -> Array:
    """Each node's epoch, as a number that rises with time."""
    epochs = links.loaded.epochs
    rising = epochs.expansion_factor if epochs.table is not None and epochs.table.contradicts_numbers else None
    return rising_with_time(epochs.all[0]) if rising is None else rising


def _at_epochs_without_links(links: StoredLinks, ends: Mask, targets: Rows) -> Mask:
    """Those of some early ends that are a whole snapshot's, as if it was never linked."""
    if not links.loaded.epochs.all or np.count_nonzero(ends) < _LINKS_EXPECTED:
        return np.zeros(len(ends), bool)
    found, epoch_of_row = numbered(_rising(links))
    are_many = np.bincount(epoch_of_row[ends], minlength=len(found)) >= _LINKS_EXPECTED
    are_unlinked = are_many & ~mask_of(epoch_of_row[targets >= 0], len(found))
    return np.asarray(ends & are_unlinked.take(epoch_of_row))


def _claims_subhalos(links: StoredLinks) -> bool:
    """Some writers always say so. That counts for nothing if no two nodes of a forest share an epoch."""
    loaded, flag = links.loaded, links.loaded.tree.has_subhalos
    if links.declared.role != "host" or flag is None or loaded.check.layout.get(flag) != 1:
        return False
    if not loaded.epochs.all:
        return True
    epochs = loaded.epochs.all[0].values.astype(np.float32).view(np.int32)
    return len(IdIndex(epochs, loaded.block.forest).repeats) > 0


def _has_chain(links: StoredLinks) -> bool:
    chain, usable = links.loaded.tree.progenitors, [each.link for each in links.loaded.usable.links]
    return isinstance(chain, Chain) and chain.first in usable and chain.next in usable
