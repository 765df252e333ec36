"""Find the attribute that a number of a `Universe` came from, so that a finding can point at it."""

import re
from collections.abc import Iterator

from ..layout.view import Layout

_LIKELY_NAMES = {
    "h": r"hubble|^h0?$|little",
    "omega_matter": r"omega.?(m|0)|matter",
    "omega_lambda": r"lambda|omega.?l",
}
_DEEPEST = 2


def header_path(layout: Layout, name: str, value: float) -> str:
    """A declared attribute that has this value, by preference one named like it. Failing that, the group."""
    for group in (layout, layout.root):
        equal = [(field, path) for field, path, number in _numbers(group, _DEEPEST) if number == value]
        likely = [path for field, path in equal if re.search(_LIKELY_NAMES[name], field, re.IGNORECASE)]
        if likely or len(equal) == 1:
            return likely[0] if likely else equal[0][1]
    return layout.path


def _numbers(layout: Layout, depth: int) -> Iterator[tuple[str, str, float]]:
    for field in layout.inspection.values:
        found = layout.get(field)
        if isinstance(found, int | float):
            yield field, layout.path_of(field), found
        elif isinstance(found, Layout) and depth:
            yield from _numbers(found, depth - 1)
