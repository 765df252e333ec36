"""Which rows are connected by links, found from a batch of links at a time, in one number for each row."""

import numpy as np

from .arrays import Array, Rows, batches, row_type


class Components:
    """Rows that are connected have the same leader, which is the last of them."""

    def __init__(self, rows: int) -> None:
        # For each row a later one that it is connected to, or itself if it is a leader.
        self._above: Rows = np.arange(rows, dtype=row_type(rows))

    def join(self, ones: Array, others: Array) -> None:
        """Connect each of some rows with the row in the same place of `others`."""
        while len(ones):
            ones, others = self._leaders_of(ones), self._leaders_of(others)
            apart = np.flatnonzero(ones != others)
            ones, others = ones.take(apart), others.take(apart)
            # A leader that meets several later ones joins the last. The others do so in the next round.
            np.maximum.at(self._above, np.minimum(ones, others), np.maximum(ones, others))

    def leaders(self) -> Rows:
        """Each row's leader."""
        for batch in reversed(list(batches(len(self._above)))):
            self._leaders_of(np.arange(batch.start, batch.stop))
        return self._above

    def _leaders_of(self, rows: Array) -> Rows:
        """Also points these rows straight at their leaders. A chain among them is halved in each pass."""
        above = self._above.take(rows)
        while not np.array_equal(further := self._above.take(above), above):
            self._above[rows] = above = further
        return above
