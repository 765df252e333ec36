"""physics.parts: a halo's particles by type, and some of its particles, against all of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, total
from .rules import PARTS, Verdict, rounded

# Counts are exact. Masses are rounded, and codes differ on the mass of a black hole.
_TOLERANCES = {"count": 1e-6, "mass": 0.05}
_HINT = "Look these halos up in the halo finder's catalog, to see which column differs."


@dataclass(frozen=True)
class _Pair:
    """Two fields to compare. The finding is on the first."""

    field: str
    other: str
    # "count" or "mass".
    kind: str
    # It takes the sum of each row of both, and gives the rows that contradict each other.
    differ: Callable[[Array, Array], Array]
    fact: str

    def find(self, halos: Halos, piece: slice) -> Array:
        own, other = (total(halos.read(field, piece)).astype(float) for field in (self.field, self.other))
        return self.differ(own, other)

    def describe(self, halos: Halos, row: int) -> dict[str, float]:
        value = float(halos.read(self.other, slice(row, row + 1)).sum())
        return {self.other: rounded(value, 7)} if self.other != self.field else {}


# In these, a whole that is negative or NaN has its own finding.
def _misses_sum(tolerance: float, summed: Array, whole: Array) -> Array:
    return np.asarray(~(np.abs(summed - whole) <= tolerance * whole) & (whole >= 0) & (whole < np.inf))


def _is_below_part(tolerance: float, whole: Array, part: Array) -> Array:
    return np.asarray((part - whole > tolerance * whole) & (whole >= 0) & (part < np.inf))


def _only_one_is_zero(mass: Array, count: Array) -> Array:
    # An orphan may be one particle with no mass.
    return np.asarray(((mass == 0) & (count > 1)) | ((mass > 0) & (count == 0)))


def _is_no_amount(summed: Array, _: Array) -> Array:
    return np.asarray(~((summed >= 0) & (summed < np.inf)))


def _pairs(halos: Halos) -> Iterator[_Pair]:
    fields, wholes = halos.nodes.fields, {}
    kinds = {"count": fields("particle count"), "mass": (*fields("mass"), *fields("mass by type"))}
    for kind, names in kinds.items():
        parts = fields(f"partial {kind}")
        names = tuple(name for name in names if name not in parts)
        if not names:
            continue
        wholes[kind] = whole = names[0]
        for name in names[1:]:
            fact = f"{name} does not add up to {whole}"
            yield _Pair(name, whole, kind, partial(_misses_sum, _TOLERANCES[kind]), fact)
        for name in parts:
            fact = f"{whole} is below {name}, which is a part of it"
            yield _Pair(whole, name, kind, partial(_is_below_part, _TOLERANCES[kind]), fact)
    mass, count = wholes.get("mass"), wholes.get("count")
    if mass in fields("mass by type") and mass is not None:
        # They are the only masses, and no other rule reads them.
        yield _Pair(mass, mass, "mass", _is_no_amount, f"the sum of {mass} is negative, NaN or infinite")
    partial_pairs = zip(fields("partial mass"), fields("partial count"), strict=False)
    for weighed, counted in ((mass, count), *partial_pairs):
        if weighed and counted:
            fact = f"one of {weighed} and {counted} is 0, and the other is not"
            yield _Pair(weighed, counted, "mass", _only_one_is_zero, fact)


def check_parts(check: NodeValidator, halos: Halos, left_out: Array) -> tuple[Array, Counter[str]]:
    """Flag each row for the first pair that differs in it.

    Returns the rows that are now to be left out; and how many "pairs" there are, and bad rows of each kind.
    """
    found: Counter[str] = Counter()
    for pair in _pairs(halos):
        bad = halos.piecewise(partial(pair.find, halos), bool) & ~left_out
        found.update({"pairs": 1, pair.kind: int(np.count_nonzero(bad))})
        if bad.any():
            left_out = left_out | bad
            message, describe = "in {count} {row|rows}, " + pair.fact, partial(pair.describe, halos)
            check.flag_nodes(PARTS, halos.nodes, pair.field, bad, message, _HINT, describe=describe)
    return left_out, found


def judge_parts(found: Counter[str]) -> Verdict:
    """The rows are flagged already."""
    return Verdict() if found["pairs"] else Verdict(skipped="the file gives no particles to compare with the masses")
