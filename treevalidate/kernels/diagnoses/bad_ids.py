"""What a change of type did to ids. A cause is offered only if every faulty value fits it."""

from typing import Any

import numpy as np

from ...findings.faults import Cause
from ..arrays import Array
from ..ids import IdIndex, distinct

LARGEST_SIGNED = 2**63 - 1
KEEP_INTEGERS = "Keep ids as 64-bit integers all the way through the converter."
# float32 comes first, since whatever it holds float64 holds too.
EXACT_UP_TO: dict[Any, int] = {np.float32: 2**24, np.float64: 2**53}
# HDF5 does not wrap a value that is too large for the type that it is written to: it stores the largest.
_CLAMPED_TO = {2**15 - 1: 16, 2**16 - 1: 16, 2**31 - 1: 32, 2**32 - 1: 32, LARGEST_SIGNED: 64}


class TypeChange(Cause):
    """The links or the ids lost digits in a type that was too narrow for them."""


def why_ids_changed(wrong: Array, links: Array, ids: Array) -> list[Cause]:
    """The change of type, if any, that explains some faulty links.

    Args:
        wrong: The links that name no id.
        links: All the links, those included.
        ids: The ids that they should name.
    """
    return _why_rounded(wrong, links, ids) or _why_overflowed(wrong, links, ids)


def _why_rounded(wrong: Array, links: Array, ids: Array) -> list[Cause]:
    for kind, exact in EXACT_UP_TO.items():
        name = kind.__name__
        if int(wrong.min()) < exact:
            continue
        wrong_are_floats, ids_are_floats = _survives(wrong, kind), _survives(ids, kind)
        if wrong_are_floats and not ids_are_floats:
            # Among dense ids any wrong link may be a rounded one, so there all the links have to be.
            rounded_ids = through(ids, kind)
            is_alone = np.count_nonzero(rounded_ids == wrong[0]) == 1
            sparse = kind is np.float64 and is_alone and not (ids == wrong[0]).any()
            if (sparse or _survives(links, kind)) and _all_among(wrong, rounded_ids):
                text = f"Every such link is an existing id rounded to {name}. {KEEP_INTEGERS}"
                # Links that name a round id of another forest have not been rounded.
                # Nor has a link to a lost node with a round id, to which the ids beside it would all round too.
                is_proven = (is_alone and not _all_among(wrong, ids)) or _uses_every_bit(links[links >= exact], kind)
                return [TypeChange(f"{name} links", text, proven=is_proven)]
        if ids_are_floats and not wrong_are_floats and _all_among(through(wrong, kind), ids):
            text = f"Every such link is right, but the id that it names was rounded to {name}. {KEEP_INTEGERS}"
            # Among a few dense ids, a link to a lost node may round to another by chance.
            return [TypeChange(f"{name} ids", text, proven=_uses_every_bit(ids, kind))]
    return []


def _why_overflowed(wrong: Array, links: Array, ids: Array) -> list[Cause]:
    value = int(wrong[0])
    if value in _CLAMPED_TO and (wrong == value).all() and int(ids.max()) > value:
        return [TypeChange("clamped links", f"Every such link is {_clamped(value)}")]
    if _fits_32_bits(wrong) and _fits_32_bits(links):
        wide = ids[(ids >= 2**31) | (ids < -(2**31))]
        if _all_among(wrong.astype(np.uint32), wide.astype(np.uint32)) and not _all_among(wrong, ids):
            return [
                TypeChange("wrapped links", f"Every such link is an id wrapped by 32-bit overflow. {KEEP_INTEGERS}")
            ]
    only_links_are_wide = wrong.min() >= 2**31 and _fits_32_bits(ids)
    if (
        only_links_are_wide
        and _all_among(wrong.astype(np.uint32), ids.astype(np.uint32))
        and not _all_among(wrong, ids)
        # Two links that wrap to one value would have made two ids equal.
        and (len(distinct(wrong.astype(np.uint32))) == len(distinct(wrong)) or len(distinct(ids)) < len(ids))
    ):
        text = f"Every such link is right, but the id that it names was wrapped by 32-bit overflow. {KEEP_INTEGERS}"
        return [TypeChange("wrapped ids", text, least=3)]
    return []


def why_ids_repeat(repeated: Array, ids: Array) -> list[Cause]:
    """The rounding or overflow, if any, that made some ids equal.

    Args:
        repeated: The ids that repeat.
        ids: All the ids, those included.
    """
    value = int(repeated[0])
    if value in _CLAMPED_TO and (repeated == value).all() and int(ids.max()) == value:
        return [Cause("clamped ids", f"Every repeated id is {_clamped(value)}")]
    for kind, exact in EXACT_UP_TO.items():
        if int(repeated.min()) >= exact and _survives(ids, kind):
            text = f"Every id is one that {kind.__name__} can hold: rounding merged neighbours. {KEEP_INTEGERS}"
            if _uses_every_bit(ids, kind):
                return [Cause(f"{kind.__name__} ids", text, least=3)]
            if kind is np.float64:
                return [Cause("float64 ids", text, least=3, proven=False)]
    return []


def why_ids_are_negative(negative: Array, ids: Array) -> list[Cause]:
    if not _fits_32_bits(ids):
        return []
    # Markers are small, or all one value. Wrapped ids begin at the far end of the range.
    look_wrapped = np.median(negative) < -(2**20) and negative.min() != negative.max()
    text = f"Are these large ids, wrapped by 32-bit overflow? {KEEP_INTEGERS}"
    return [Cause("wrapped ids", text, proven=bool(look_wrapped))]


def _clamped(value: int) -> str:
    bits = _CLAMPED_TO[value]
    advice = "Renumber the nodes below 2^63." if bits == 64 else KEEP_INTEGERS
    return f"{value}, the largest that its type holds: HDF5 stores that on {bits}-bit overflow. {advice}"


def _uses_every_bit(ids: Array, kind: Any) -> bool:
    """Rounded ids use the last bit of the float; ids that are merely round numbers do not."""
    rounded = ids.astype(kind)
    return bool((rounded / np.spacing(rounded) % 2 == 1).any())


def through(ids: Array, kind: Any) -> Array:
    """What is left of some ids after they were stored as a kind of float."""
    with np.errstate(invalid="ignore"):
        return ids.astype(kind).astype(ids.dtype)


def _survives(ids: Array, kind: Any) -> bool:
    # The first few settle it nearly always, and cheaply.
    return all(np.array_equal(through(part, kind), part) for part in (ids[:64], ids))


def _fits_32_bits(ids: Array) -> bool:
    return bool(int(ids.min()) >= -(2**31) and int(ids.max()) < 2**32)


def _all_among(values: Array, ids: Array) -> bool:
    # One value first, which needs no index and usually settles it.
    return bool((ids == values[0]).any() and (IdIndex(ids).find(values) >= 0).all())
