"""Name the mistake behind faulty values. Each diagnosis is offered only if every faulty value fits it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..faults import Cause
from .ids import IdIndex
from .time import MISMATCH, Epoch

Array = NDArray[Any]

_KEEP_INTEGERS = "Keep ids as 64-bit integers all the way through the converter."
_EXACT_UP_TO = {np.float64: 2**53, np.float32: 2**24}
# With fewer values than this, a pattern in them could be chance.
_ENOUGH = 8


def why_links_stray(strays: Array, links: Array, ids: Array, stored: np.dtype[Any], to_host: bool) -> list[Cause]:
    """Why `strays`, some of the `links`, are not among the `ids`."""
    if (strays == strays[0]).all() and (cause := _why_constant(int(strays[0]), stored, to_host)):
        return [cause]
    # float32 comes first, since whatever it holds float64 holds too.
    for kind in (np.float32, np.float64):
        name = kind.__name__
        if _is_rounded(strays, kind) and (kind is np.float64 or _survives(links, kind)):
            if _all_among(strays, _through(ids, kind)):
                text = f"Every such link is an existing id rounded to {name}. {_KEEP_INTEGERS}"
                return [Cause(f"links through {name}", text)]
        elif _is_large(strays, kind) and _survives(ids, kind) and _all_among(_through(strays, kind), ids):
            text = f"Every such link is right, but the id that it names was rounded to {name}. {_KEEP_INTEGERS}"
            return [Cause(f"ids through {name}", text)]
    if _fits_32_bits(strays) and not _fits_32_bits(ids, signed_only=True):
        wide = ids[(ids >= 2**31) | (ids < -(2**31))]
        if _all_among(strays.astype(np.uint32), wide.astype(np.uint32)) and _fits_32_bits(links):
            text = f"Every such link is an existing id wrapped by 32-bit overflow. {_KEEP_INTEGERS}"
            return [Cause("links wrapped", text)]
    if _fits_32_bits(ids) and strays.min() >= 2**31 and _all_among(strays.astype(np.uint32), ids.astype(np.uint32)):
        text = f"Every such link is right, but the id that it names was wrapped by 32-bit overflow. {_KEEP_INTEGERS}"
        # One huge link can fit by chance, as when a power of two was added to it.
        return [Cause("ids wrapped", text)] if ids.max() > 2**24 or ids.min() < 0 or len(strays) > 2 else []
    return []


def _why_constant(value: int, stored: np.dtype[Any], to_host: bool) -> Cause | None:
    own_id = "A node that hosts itself must give its own id."
    if value == 2**32 - 1 or (stored.kind == "u" and value == np.iinfo(stored).max):
        fix = own_id if to_host else "Store the links in a signed type."
        return Cause("unsigned", f"Every such link is {value}, which is -1 stored in an unsigned type. {fix}")
    if to_host and value in (0, -1):
        return Cause(f"{value} for self", f"Every such link is {value}, as if that meant 'hosts itself'. {own_id}")
    return ZERO_FOR_NONE if value == 0 else None


ZERO_FOR_NONE = Cause("0 for none", "Every such link is 0, as if that meant 'no descendant'. Write -1 for none.")
OWN_ID_FOR_NONE = Cause(
    "self for none", "Every such node names its own id, as if that meant 'no descendant'. Write -1 for none."
)


def why_row_numbers(links: Array, origins: dict[str, Array | int], is_sound: Callable[[Array], bool]) -> list[Cause]:
    """Whether links, read as row numbers from one of the `origins`, would all be sound."""
    named = links != -1
    if links.max() >= 2**48 or links.min() < -1:
        return []
    # The narrowest comes last in `origins`, and is tried first.
    for place, origin in reversed(origins.items()):
        for base in (0, 1):
            rows = np.where(named, links.astype(np.int64) + origin - base, -1)
            if rows[named].min() >= 0 and rows.max() < len(links) and is_sound(rows):
                text = (
                    f"Every link makes sense as a row number in the {place}, counted from {base}. "
                    "Write the id of that row instead."
                )
                return [Cause("row numbers", text, least=3)]
    return []


def why_ids_repeat(repeated: Array, ids: Array) -> list[Cause]:
    for kind in (np.float32, np.float64):
        if _is_large(repeated, kind) and _survives(ids, kind) and len(np.unique(ids[:1000])) >= _ENOUGH // 2:
            text = f"Every id is one that {kind.__name__} can hold: rounding has merged neighbours. {_KEEP_INTEGERS}"
            return [Cause(f"ids through {kind.__name__}", text)]
    return []


def why_ids_are_negative(negative: Array, ids: Array) -> list[Cause]:
    # Small negative ids are markers. Wrapped ones begin at the far end of the range.
    if negative.min() >= -(2**31) and negative.max() < -(2**20) and _fits_32_bits(ids):
        return [Cause("ids wrapped", f"They look like large ids wrapped by 32-bit overflow. {_KEEP_INTEGERS}")]
    return []


def why_time_runs_backwards(epochs: Sequence[Epoch], targets: Array) -> list[Cause]:
    """For when all links, and not just a few, lead to an earlier row."""
    rows = np.flatnonzero(targets >= 0)
    for epoch in epochs:
        if not epoch.is_later(epoch.values[rows], epoch.values[targets[rows]]).all():
            continue
        text = {
            "expansion factor": "Every link runs backwards: the expansion factors look like redshifts. Write 1/(1+z).",
            "redshift": "Every link runs backwards: the redshifts look like expansion factors. Write 1/a - 1.",
            "time": "Every link runs backwards: the times look like lookback times. Write the age of the universe.",
        }.get(epoch.kind)
        if text and (epoch.kind != "redshift" or (epoch.values.min() > 0 and epoch.values.max() < 1.1)):
            return [Cause("backwards", text, least=3)]
    return []


def why_expansion_is_zero(bad: Array, values: Array) -> list[Cause]:
    if not bad.any() and values.max() > 1.1:
        return [Cause("redshift", "The values run from 0 to above 1, like redshifts. Write 1/(1+z).")]
    return []


def why_epochs_disagree(expansion: Array, redshift: Array) -> list[Cause]:
    a, z = expansion.astype(float), redshift.astype(float)
    with np.errstate(all="ignore"):
        if (np.abs(z * (1 + a) - 1) <= MISMATCH).all():
            return [
                Cause("swapped", "The two agree once swapped: redshift is stored as expansion factor, and the reverse.")
            ]
        if (np.abs(a - z) <= MISMATCH * a).all():
            which = "redshift" if a.max() > 1.1 else "expansion factor"
            return [Cause("equal", f"The two are equal: the {which} seems to be stored as both. a = 1/(1+z).")]
    return []


def why_outside_box(box: float, bad: Array, positions: Array) -> list[Cause]:
    if bad.min() > box and 20 * box < bad.max() <= 1000.001 * box and 2 * bad.size > positions.size:
        text = "They all fit a box 1,000 times as large: are they in kpc, while the box is in Mpc?"
        return [Cause("kpc", text, least=3)]
    return []


def why_uninitialised(bad: Array) -> list[Cause]:
    if bad.dtype.kind == "f" and bad.any() and (np.abs(bad) < np.finfo(bad.dtype).tiny).all():
        text = "They are subnormal numbers, the mark of uninitialised memory. Was an array allocated and not filled?"
        return [Cause("uninitialised", text)]
    return []


def _through(ids: Array, kind: type[np.floating[Any]]) -> Array:
    with np.errstate(invalid="ignore"):
        return ids.astype(kind).astype(ids.dtype)


def _survives(ids: Array, kind: type[np.floating[Any]]) -> bool:
    # The first few settle it nearly always, and cheaply.
    return all(np.array_equal(_through(part, kind), part) for part in (ids[:64], ids))


def _is_large(ids: Array, kind: type[np.floating[Any]]) -> bool:
    return int(ids.min()) >= _EXACT_UP_TO[kind]


def _is_rounded(ids: Array, kind: type[np.floating[Any]]) -> bool:
    return _is_large(ids, kind) and _survives(ids, kind)


def _fits_32_bits(ids: Array, signed_only: bool = False) -> bool:
    return bool(int(ids.min()) >= -(2**31) and int(ids.max()) < (2**31 if signed_only else 2**32))


def _all_among(values: Array, ids: Array) -> bool:
    return bool((IdIndex(ids).find(values) >= 0).all())
