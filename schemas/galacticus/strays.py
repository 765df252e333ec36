"""Sort the links that lead out of their forest into those that cross to another, and those that lead nowhere."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Dataset, Validator
from treevalidate.trees import IdIndex

from .epochs import Mask
from .index import Forests
from .links import LinkChecker, Strays

# Up to this many strays, only the ids that they name are kept. With more, all of the file's are.
_FEW = 1 << 20
_BYTES_PER_ID = 24
_MISSING = {
    False: ("tree.descendant-missing", "descendant", "Were nodes cut, by mass or by snapshot, without mending links?"),
    True: ("tree.host-missing", "host", "Were subhalos kept while their hosts were cut?"),
}


def report_strays(
    check: Validator, checker: LinkChecker, strays: list[Strays], forests: Forests | None, elsewhere: bool
) -> None:
    """`elsewhere` says whether there are other forests, in which the strays have not been looked for."""
    if not strays:
        return
    lookup = _Lookup(check, checker, strays) if elsewhere else None
    for each in sorted(strays, key=lambda each: each.to_host):
        for links, stray in _pieces(check, checker, each):
            rows = None if lookup is None else lookup.find(links.values, stray)
            _report(check, checker, each, links, stray, rows, forests)


def _report(
    check: Validator,
    checker: LinkChecker,
    strays: Strays,
    links: Column,
    stray: Mask,
    found: NDArray[Any] | None,
    forests: Forests | None,
) -> None:
    rule, noun, hint = _MISSING[strays.to_host]
    everything = range(checker.ids.rows)

    def describe(at: int) -> dict[str, Any]:
        row = links.start + at
        shown = (forests.label(row) if forests else {}) | {
            checker.ids.name: str(checker.picture.value(checker.ids, row))
        }
        other = forests.label(int(found[at])) if forests and found is not None and found[at] >= 0 else {}
        return shown | links.at(at) | {f"{noun}Forest": name for name in other.values()}

    def branch(at: int) -> dict[str, Any]:
        target = int(found[at]) if found is not None and found[at] >= 0 else str(links.values[at])
        return checker.picture.draw(links.start + at, target, forests, everything, step=int(not strays.to_host))

    crossing = np.zeros(len(links), bool) if found is None else found >= 0
    message = f"{{count}} {{node names|nodes name}} a {noun} that is not in the file"
    check.flag_rows(
        rule, links, stray & ~crossing, message, hint, describe=describe, causes=strays.causes, branch=branch
    )
    if found is not None and forests is not None and crossing.any():
        unfollowed = ("tree.host-time", "tree.host-cycle") if strays.to_host else ("tree.time-order", "tree.cycle")
        check.skip(unfollowed, f"some links of {links.name} lead into another forest", "tree.crosses-forest")
        first = int(crossing.argmax())
        names = [forests.label(row).get("forest") for row in (links.start + first, int(found[first]))]
        pair = f"Forests {names[0]} and {names[1]} are linked, so they" if all(names) else "Linked forests"
        joined = Cause("joined", f"{pair} should be one forest. Merge them, or set forestsAreSelfContained = 0.")
        message = f"{{count}} {{node names|nodes name}} a {noun} in another forest"
        causes = [*strays.causes, joined]
        check.flag_rows(
            "tree.crosses-forest", links, crossing, message, describe=describe, causes=causes, branch=branch
        )


def _pieces(check: Validator, checker: LinkChecker, strays: Strays) -> Iterator[tuple[Column, Mask]]:
    """The links of a block again, with which of them stray, in pieces of bounded size."""
    dataset = checker.hosts if strays.to_host else checker.descendants
    assert dataset is not None
    mask = np.unpackbits(strays.packed_mask, count=len(strays.rows)).view(bool)
    step = 2 * check.block_rows
    for start in range(0, len(mask), step):
        if (part := mask[start : start + step]).any():
            yield check.read(dataset, strays.rows[start : start + step]), part


class _Lookup:
    """Finds ids anywhere in the file."""

    def __init__(self, check: Validator, checker: LinkChecker, strays: list[Strays]) -> None:
        dataset: Dataset = checker.ids
        self._rows: NDArray[Any] | None = None
        if sum(each.count for each in strays) > _FEW:
            check.reserve(dataset.rows * _BYTES_PER_ID, dataset.path)
            ids = check.read(dataset, range(dataset.rows)).values
        else:
            named = [
                links.values[stray].view(np.int64) for each in strays for links, stray in _pieces(check, checker, each)
            ]
            wanted = IdIndex(np.concatenate(named))
            kept, rows = [], []
            for block in check.blocks(dataset):
                values = check.read(dataset, block).values
                hits = np.flatnonzero(wanted.find(values.view(np.int64)) >= 0)
                kept.append(values[hits])
                rows.append(hits + block.start)
            ids, self._rows = np.concatenate(kept), np.append(np.concatenate(rows), -1)
        self._lowest, self._highest = (int(ids.min()), int(ids.max())) if len(ids) else (0, -1)
        self._ids = ids
        self._index: IdIndex | None = None

    def find(self, links: NDArray[Any], stray: Mask) -> NDArray[np.int64]:
        """The first row of the file that each stray names, or -1."""
        found = np.full(len(links), -1, np.int64)
        possible = np.flatnonzero(stray & (links >= self._lowest) & (links <= self._highest))
        if len(possible):
            self._index = self._index or IdIndex(self._ids)
            rows = self._index.find(links.take(possible))
            found[possible] = rows if self._rows is None else self._rows[rows]
        return found
