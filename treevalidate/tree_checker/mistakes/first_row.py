"""Whether links that are rows of a snapshot were counted from 1 in place of 0, or the other way round.

Such a link mostly names a neighbour of the right node, and so joins the wrong forests. The mistake cannot be undone
block by block, as the others are. But it shows in the range of the values.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.ranges import signed
from ..declaration import ById
from ..loading.resolve import is_no_marker
from ..loading.scattered_table import ScatteredTable
from ..needs import MISSING
from .choosing import findings_on
from .known import LEAST_LINKS

_HINTS = {
    0: "The links run from 1 to just past the last row. Do the rows count from 1? They must count from 0.",
    1: "Some links are 0 and some -1, and none names a last row. Do the rows count from 0? They must count from 1.",
}


class _Range(NamedTuple):
    """How many of a column's values are of each kind. A snapshot's size is that of the one that they lead to."""

    markers: int
    minus_one: int
    zero: int
    at_size: int
    # Those that no count from 0 or from 1 could give.
    outside: int


def explain_first_row(table: ScatteredTable) -> None:
    """Give that hint to the missing links of each column that bears it out."""
    for column in table.usable.links:
        link = column.link
        assert isinstance(link, ById)
        for tally in findings_on(table, column).values():
            is_candidate = tally.first.rule == MISSING[column.role] and tally.count >= LEAST_LINKS
            if is_candidate and _counts_otherwise(link, _range_of(table, link)):
                tally.first = replace(tally.first, hint=_HINTS[link.first], causes=[])


def _counts_otherwise(link: ById, found: _Range) -> bool:
    if found.outside:
        return False
    if link.first == 1:
        return bool(found.minus_one and found.zero and not found.at_size)
    # A writer that counts from 1 has no use for 0, but as its own marker.
    return found.at_size >= LEAST_LINKS and not (found.zero and found.markers)


def _range_of(table: ScatteredTable, link: ById) -> _Range:
    check, own = table.check, table.stored[str(table.tree.id_snapshot)]
    size_of = dict(zip(own.parts, np.diff(own.edges).tolist(), strict=True))
    counts = np.zeros(len(_Range._fields), int)
    for rows in check.blocks(own):
        stored, snapshots = (check.read(table.stored[str(name)], rows).values for name in (link.field, link.snapshot))
        numbers, places = np.unique(snapshots, return_inverse=True)
        sizes = np.array([size_of.get(each, 0) for each in numbers.tolist()], int)[places]
        values, is_link = signed(stored), is_no_marker(stored, link)
        at_size, outside = (values == sizes) & (sizes > 0), (values < -1) | (values > sizes)
        kinds = ~is_link, values == -1, values == 0, is_link & at_size, is_link & outside
        counts += [np.count_nonzero(each) for each in kinds]
    return _Range(*counts.tolist())
