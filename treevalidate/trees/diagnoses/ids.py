"""Name the mistake behind faulty ids and links. A diagnosis is offered only if every faulty value fits it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...faults import Cause
from ..ids import IdIndex

Array = NDArray[Any]

_KEEP_INTEGERS = "Keep ids as 64-bit integers all the way through the converter."
_NONE = "as if that meant 'no descendant'. Write -1 for none."
_OWN_ID = "A node that hosts itself must give its own id."
# float32 comes first, since whatever it holds float64 holds too.
_EXACT_UP_TO: dict[Any, int] = {np.float32: 2**24, np.float64: 2**53}


def why_links_are_wrong(
    links: Array,
    ids: Array,
    wrong: NDArray[np.bool_],
    *,
    stored: np.dtype[Any],
    to_host: bool = False,
    stops: Array | None = None,
    first_row: int = 0,
    would_fit: Callable[[Array], bool] | None = None,
) -> list[Cause]:
    """Why some of a block's links name no node, or the wrong one.

    `stops` are where its trees end, and `first_row` is its place in the file. `would_fit` says whether
    links to the given rows, -1 being none, would be sound.
    """
    stops = np.array([len(links)]) if stops is None else stops
    return (
        _why_markers(links, ids, wrong, stored, to_host, stops)
        or why_ids_changed(links[wrong], links, ids)
        or (_why_row_numbers(links, stops, first_row, would_fit) if would_fit else [])
    )


def _why_markers(
    links: Array, ids: Array, wrong: NDArray[np.bool_], stored: np.dtype[Any], to_host: bool, stops: Array
) -> list[Cause]:
    first = int(wrong.argmax())
    value, is_own = int(links[first]), links[first] == ids[first]
    if value not in (0, -1, 2**32 - 1, np.iinfo(stored).max) and not is_own:
        return []

    def lack_the_right_marker() -> bool:
        right = np.flatnonzero(((links == ids) & (ids != 0) if to_host else links == -1) & ~wrong)
        trees = (np.searchsorted(stops, rows, "right") for rows in (np.flatnonzero(wrong), right))
        return not np.isin(next(trees), next(trees)).any()

    if is_own and not to_host and (links == ids)[wrong].all() and lack_the_right_marker():
        return [Cause("self for none", f"Every such node names its own id, {_NONE}")]
    if not (links[wrong] == value).all():
        return []
    if value == 2**32 - 1 or (stored.kind == "u" and value == np.iinfo(stored).max):
        fix = _OWN_ID if to_host else "Store the links in a signed type."
        return [Cause("unsigned", f"Every such link is {value}, which is -1 stored in an unsigned type. {fix}")]
    if (to_host and value == -1) or (value == 0 and lack_the_right_marker()):
        meaning = f"as if that meant 'hosts itself'. {_OWN_ID}" if to_host else _NONE
        return [Cause(f"marker {value}", f"Every such link is {value}, {meaning}")]
    return []


def why_ids_changed(wrong: Array, links: Array, ids: Array) -> list[Cause]:
    """The change of type, if any, that explains the `wrong` ones among the `links` to some `ids`."""
    for kind, exact in _EXACT_UP_TO.items():
        name = kind.__name__
        if int(wrong.min()) < exact:
            continue
        if _survives(wrong, kind) and not _survives(ids, kind):
            # Among dense ids any wrong link may be a rounded one, so there all the links have to be.
            sparse = kind is np.float64 and not (ids == wrong[0]).any()
            if (sparse or _survives(links, kind)) and _all_among(wrong, _through(ids, kind)):
                return [
                    Cause(f"{name} links", f"Every such link is an existing id rounded to {name}. {_KEEP_INTEGERS}")
                ]
        elif _survives(ids, kind) and not _survives(wrong, kind) and _all_among(_through(wrong, kind), ids):
            text = f"Every such link is right, but the id that it names was rounded to {name}. {_KEEP_INTEGERS}"
            return [Cause(f"{name} ids", text)]
    if _fits_32_bits(wrong) and _fits_32_bits(links):
        wide = ids[(ids >= 2**31) | (ids < -(2**31))]
        if _all_among(wrong.astype(np.uint32), wide.astype(np.uint32)) and not _all_among(wrong, ids):
            return [Cause("wrapped links", f"Every such link is an id wrapped by 32-bit overflow. {_KEEP_INTEGERS}")]
    if wrong.min() >= 2**31 and _fits_32_bits(ids) and _all_among(wrong.astype(np.uint32), ids.astype(np.uint32)):
        text = f"Every such link is right, but the id that it names was wrapped by 32-bit overflow. {_KEEP_INTEGERS}"
        return [] if _all_among(wrong, ids) else [Cause("wrapped ids", text, least=3)]
    return []


def _why_row_numbers(links: Array, stops: Array, first_row: int, would_fit: Callable[[Array], bool]) -> list[Cause]:
    if links.max() > first_row + len(links) or links.min() < -1:
        return []
    sizes = np.diff(stops, prepend=0)
    starts, ends = np.repeat(stops - sizes, sizes), np.repeat(stops, sizes)
    for place, origin in (("the file", -first_row), ("its own tree", starts)):
        for base in (0, 1):
            named = links >= base
            rows = np.where(named, links.astype(np.int64) + origin - base, -1)
            if named.any() and ((rows >= starts) & (rows < ends))[named].all() and would_fit(rows):
                text = f"Every link makes sense as a row number in {place}, counted from {base}. Write that row's id."
                return [Cause("row numbers", text, least=3)]
    return []


def why_ids_repeat(repeated: Array, ids: Array) -> list[Cause]:
    """The rounding, if any, that made the `repeated` ones among some `ids` equal."""
    for kind, exact in _EXACT_UP_TO.items():
        if int(repeated.min()) >= exact and _survives(ids, kind):
            # Rounded ids use every bit that the type has; ids that are merely round numbers do not.
            rounded = ids.astype(kind)
            if (rounded / np.spacing(rounded) % 2 == 1).any():
                text = f"Every id is one that {kind.__name__} can hold: rounding merged neighbours. {_KEEP_INTEGERS}"
                return [Cause(f"{kind.__name__} ids", text, least=3)]
    return []


def why_ids_are_negative(negative: Array, ids: Array) -> list[Cause]:
    # Small negative ids are markers. Wrapped ones begin at the far end of the range.
    if np.median(negative) < -(2**20) and _fits_32_bits(ids):
        return [Cause("wrapped ids", f"They look like large ids wrapped by 32-bit overflow. {_KEEP_INTEGERS}")]
    return []


def _through(ids: Array, kind: Any) -> Array:
    with np.errstate(invalid="ignore"):
        return ids.astype(kind).astype(ids.dtype)


def _survives(ids: Array, kind: Any) -> bool:
    # The first few settle it nearly always, and cheaply.
    return all(np.array_equal(_through(part, kind), part) for part in (ids[:64], ids))


def _fits_32_bits(ids: Array) -> bool:
    return bool(int(ids.min()) >= -(2**31) and int(ids.max()) < 2**32)


def _all_among(values: Array, ids: Array) -> bool:
    # One value first, which needs no index and usually settles it.
    return bool((ids == values[0]).any() and (IdIndex(ids).find(values) >= 0).all())
