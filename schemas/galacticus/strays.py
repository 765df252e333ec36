"""Sort the links that lead out of their forest into those that cross to another, and those that lead nowhere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Validator

from .elsewhere import Elsewhere
from .epochs import Mask
from .index import Forests
from .links import NEED_TARGETS, LinkChecker, Strays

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
    if elsewhere:
        for piece, found in Elsewhere(check, checker, strays).search():
            _report(check, checker, *piece, found, forests)
    else:
        for piece in checker.read_again(strays):
            _report(check, checker, *piece, None, forests)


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
        reason = f"some links of {links.name} lead into another forest"
        check.skip(NEED_TARGETS[strays.to_host], reason, "tree.crosses-forest")
        first = int(crossing.argmax())
        names = [forests.label(row).get("forest") for row in (links.start + first, int(found[first]))]
        pair = f"Forests {names[0]} and {names[1]} are linked, so they" if all(names) else "Linked forests"
        joined = Cause("joined", f"{pair} should be one forest. Merge them, or set forestsAreSelfContained = 0.")
        message = f"{{count}} {{node names|nodes name}} a {noun} in another forest"
        causes = [*strays.causes, joined]
        check.flag_rows(
            "tree.crosses-forest", links, crossing, message, describe=describe, causes=causes, branch=branch
        )
