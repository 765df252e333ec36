"""Look for stray links' ids in the whole file, in as little memory as their number allows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Dataset, Validator
from treevalidate.trees import IdIndex, IdSieve

from .links import LinkChecker, StrayPiece, Strays

Item = TypeVar("Item")
Result = TypeVar("Result")

# With more strays than this, a sieve first rules out those that name no node at all.
_FEW = 1 << 19
_BYTES_PER_ID = 24
_SAMPLES = 4
_MOST_THREADS = 4


class Elsewhere:
    def __init__(self, check: Validator, checker: LinkChecker, strays: list[Strays]) -> None:
        self._check, self._checker, self._strays = check, checker, strays
        dataset: Dataset = checker.ids
        # The file's row for each row of the index, unless the index holds all of them.
        self._rows: NDArray[Any] | None = None
        named = self._possible_ids()
        if named is None:
            check.reserve(dataset.rows * _BYTES_PER_ID, dataset.path)
            ids = check.read(dataset, range(dataset.rows)).values
        else:
            wanted = IdIndex(named)
            hits = self._ahead(lambda ids: np.flatnonzero(wanted.find(ids.values.view(np.int64)) >= 0), self._ids())
            kept, rows = zip(*((ids.values[at], at + ids.start) for ids, at in hits), strict=True)
            ids, self._rows = np.concatenate(kept), np.append(np.concatenate(rows), -1)
        self._index, self._finds_any = IdIndex(ids), len(ids) > 0

    def search(self) -> Iterator[tuple[StrayPiece, NDArray[Any] | None]]:
        """Each piece of the strays, with the first row of the file that each link names, or -1. None is all -1."""
        pieces = self._checker.read_again(self._strays)
        return self._ahead(self._find, pieces) if self._finds_any else ((piece, None) for piece in pieces)

    def _find(self, piece: StrayPiece) -> NDArray[Any]:
        _, links, stray = piece
        found = np.full(len(links), -1, np.int64)
        rows = self._index.find(links.values[stray])
        found[stray] = rows if self._rows is None else self._rows.take(rows)
        return found

    def _possible_ids(self) -> NDArray[np.int64] | None:
        """The bits of the ids that strays name and the file may have, or None if they are too many to be of use."""
        if sum(each.count for each in self._strays) <= _FEW:
            return np.concatenate(list(self._named(self._strays)))
        samples = [next(self._named([each]))[-1] for each in self._strays[:: -(-len(self._strays) // _SAMPLES)]]
        there = sum(np.count_nonzero(ids.values.view(np.int64) == each) for ids in self._ids() for each in samples)
        if 2 * there >= len(samples):
            return None
        sieve, kept, count = IdSieve(self._checker.ids.rows), [], 0
        for ids in self._ids():
            sieve.add(ids.values)
        for named, possible in self._ahead(sieve.may_have, self._named(self._strays)):
            kept.append(named[possible])
            if (count := count + len(kept[-1])) > max(_FEW, self._checker.ids.rows // 8):
                return None
        return np.concatenate(kept)

    def _ids(self) -> Iterator[Column]:
        return (self._check.read(self._checker.ids, rows) for rows in self._check.blocks(self._checker.ids))

    def _named(self, strays: list[Strays]) -> Iterator[NDArray[np.int64]]:
        return (links.values[stray].view(np.int64) for _, links, stray in self._checker.read_again(strays))

    def _ahead(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
        """Like `map`, on threads: the tables are too large to send to workers, and numpy runs outside the lock."""
        threads = min(self._check.jobs, _MOST_THREADS)
        if threads == 1:
            yield from ((item, function(item)) for item in items)
            return
        waiting: deque[tuple[Item, Future[Result]]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for item in items:
                waiting.append((item, pool.submit(function, item)))
                if len(waiting) > 2 * threads:
                    first, future = waiting.popleft()
                    yield first, future.result()
            yield from ((item, future.result()) for item, future in waiting)
