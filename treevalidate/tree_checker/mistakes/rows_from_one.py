"""Whether links that should be rows of a snapshot were counted from 1.

Such a link mostly names a neighbour of the right node, and so joins the wrong forests. The mistake cannot be undone
block by block, as the others are. But it shows in the range of the values.
"""

from dataclasses import replace

import numpy as np

from ...kernels.ranges import signed
from ..declaration import ById
from ..loading.resolve import is_no_marker
from ..loading.scattered_table import ScatteredTable
from ..needs import MISSING
from .choosing import findings_on
from .known import LEAST_LINKS

_HINT = "No link is 0, and each of these is just past the last row. Do the rows count from 1? They must count from 0."


def explain_rows_from_one(table: ScatteredTable) -> None:
    """Give that hint to the missing links of each column that bears it out."""
    for column in table.usable.links:
        for tally in findings_on(table, column).values():
            assert isinstance(column.link, ById)
            is_candidate = tally.first.rule == MISSING[column.role] and tally.count >= LEAST_LINKS
            if is_candidate and _count_from_one(table, column.link):
                tally.first = replace(tally.first, hint=_HINT, causes=[])


def _count_from_one(table: ScatteredTable, link: ById) -> bool:
    check, own = table.check, table.stored[str(table.tree.id_snapshot)]
    sizes = dict(zip(own.parts, np.diff(own.edges).tolist(), strict=True))
    for rows in check.blocks(own):
        values, snapshots = (check.read(table.stored[str(name)], rows).values for name in (link.field, link.snapshot))
        is_link = is_no_marker(values, link)
        numbers, places = np.unique(snapshots[is_link], return_inverse=True)
        last_rows = np.array([sizes.get(each, 0) for each in numbers.tolist()], int)[places]
        if not ((signed(values[is_link]) >= 1) & (signed(values[is_link]) <= last_rows)).all():
            return False
    return True
