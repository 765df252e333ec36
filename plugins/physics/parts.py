"""physics.parts: a halo's particles by type, and some of its particles, against all of them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, total
from .rules import PARTS, Verdict, rounded

# Counts are exact. Masses are rounded, and codes differ on the mass of a black hole.
_TOLERANCES = {"count": 1e-6, "mass": 0.05}
_HINT = "Look these halos up in the halo finder's catalog, to see which of the two columns differs."


@dataclass(frozen=True)
class _Pair:
    """Two fields to compare."""

    part: str
    whole: str
    # "count" or "mass".
    kind: str
    adds_up: bool

    def differs(self, halos: Halos, piece: slice) -> Array:
        part, whole = (total(halos.read(field, piece)).astype(float) for field in (self.part, self.whole))
        excess = np.abs(part - whole) if self.adds_up else part - whole
        # Values that are negative or NaN have their own findings.
        return np.asarray((excess > _TOLERANCES[self.kind] * whole) & (whole >= 0))

    def describe(self, halos: Halos, row: int) -> dict[str, float]:
        other = self.whole if self.adds_up else self.part
        return {other: rounded(float(halos.read(other, slice(row, row + 1)).sum()), 7)}


def _pairs(halos: Halos) -> Iterator[_Pair]:
    fields = halos.nodes.fields
    wholes = {"count": fields("particle count"), "mass": (*fields("mass"), *fields("mass by type"))}
    for kind, names in wholes.items():
        parts = fields(f"partial {kind}")
        names = tuple(name for name in names if name not in parts)
        if names:
            yield from (_Pair(name, names[0], kind, adds_up=True) for name in names[1:])
            yield from (_Pair(name, names[0], kind, adds_up=False) for name in parts)


def check_parts(check: NodeValidator, halos: Halos, left_out: Array) -> tuple[Array, Counter[str]]:
    """Flag each row for the first pair that differs in it.

    Returns the rows that are now to be left out; and how many "pairs" there are, and bad rows of each kind.
    """
    found: Counter[str] = Counter()
    for pair in _pairs(halos):
        bad = halos.piecewise(partial(pair.differs, halos), bool) & ~left_out
        found.update({"pairs": 1, pair.kind: int(np.count_nonzero(bad))})
        if not bad.any():
            continue
        left_out = left_out | bad
        on, fact = pair.whole, f"{pair.whole} is below {pair.part}, which is a part of it"
        if pair.adds_up:
            on, fact = pair.part, f"{pair.part} does not add up to {pair.whole}"
        message = "in {count} {row|rows}, " + fact
        check.flag_nodes(PARTS, halos.nodes, on, bad, message, _HINT, describe=partial(pair.describe, halos))
    return left_out, found


def judge_parts(found: Counter[str]) -> Verdict:
    """The rows are flagged already."""
    return Verdict() if found["pairs"] else Verdict(skipped="the file has no column that is a part of another")
