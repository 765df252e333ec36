"""physics.meaning: spins and ids that cannot be what their names say."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, dot, total
from .rules import MEANING, Diagnosis, Verdict, name_in
from .tallies import Least

_LEAST_HALOS = 20
# For each oddity, the share of halos from which it is a fault, the fact, and the advice.
_ODDITIES = {
    "of length 1": (
        0.9,
        "has a length of 1",
        "So it gives a direction at most. Write the size of each halo's spin too.",
    ),
    "too large": (
        0.7,
        "is above 0.5, where spin parameters are about 0.03",
        "A spin parameter has no unit. Compare the column with the halo finder's catalog.",
    ),
    # Some runs repeat a few particle ids.
    "shared": (
        0.05,
        "is that of another halo of the same forest and snapshot",
        "A particle is the most bound of one halo at most. Compare the column with the halo finder's catalog.",
    ),
    "repeated": (
        0.05,
        "is that of another halo of the same forest and snapshot",
        "So these halos cannot be looked up in the halo finder's catalog. Copy the column from it again.",
    ),
}


@dataclass(frozen=True)
class Oddities:
    """How many "halos" have a value in a column, and how many of those have each oddity."""

    # After its length, so that the first group's is the least.
    path: Least
    counts: Counter[str]

    def __add__(self, other: "Oddities") -> "Oddities":
        return Oddities(self.path + other.path, self.counts + other.counts)


def check_meanings(check: NodeValidator, halos: Halos) -> Iterator[tuple[str, Oddities]]:
    """Flag negative ids, and yield each field with its oddities."""
    nodes = halos.nodes
    for meaning in ("spin vector", "spin parameter", "most-bound id", "catalog id"):
        for field in nodes.fields(meaning):
            if meaning == "most-bound id":
                _check_signs(check, halos, field)
                counts = _count_repeats(halos, field, "shared")
            elif meaning == "catalog id":
                counts = _count_repeats(halos, field, "repeated")
            else:
                counts = sum((_count_spins(halos.read(field, each), meaning) for each in halos.pieces), Counter())
            path = nodes.path_of(field) or field
            yield field, Oddities(Least([(len(path), path)]), counts)


def _count_spins(spins: Array, meaning: str) -> Counter[str]:
    vectors = spins.reshape(len(spins), -1)
    squares = dot(vectors, vectors)
    found = {"halos": squares > 0, "of length 1": (squares > 0.996) & (squares < 1.004)}
    if meaning == "spin parameter":
        found["too large"] = squares > 0.5**2
    return Counter({name: int(np.count_nonzero(mask)) for name, mask in found.items()})


def _check_signs(check: NodeValidator, halos: Halos, field: str) -> None:
    # A writer may put -1 where there is no particle.
    is_negative = halos.piecewise(lambda piece: total(halos.read(field, piece)).astype(float) < -1, bool)
    if is_negative.any():
        message = f"{{count}} {{row|rows}} of {field} {{is|are}} negative, as no particle's id is"
        hint = "Compare these halos, and their hosts, with the halo finder's catalog."
        check.flag_nodes(MEANING, halos.nodes, field, is_negative, message, hint)


def _count_repeats(halos: Halos, field: str, oddity: str) -> Counter[str]:
    def keys_in(piece: slice) -> Array:
        """One number for each id, epoch and forest; or 0 for an orphan, which has its old halo's particle."""
        ids, snapshot = total(halos.read(field, piece)), halos.nodes.snapshot
        epoch = halos.epoch[piece] if snapshot is None else snapshot[piece].astype(np.int64)
        place = (halos.nodes.forest[piece].astype(np.int64) << 24) + epoch + 1
        keys = ids.astype(np.uint64) + place.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        return np.where((ids >= 0) & (epoch >= 0) & halos.trusted[piece] & ~halos.is_massless(piece), keys, 0)

    keys = halos.piecewise(keys_in, np.uint64)
    keys.sort()
    keys = keys[np.searchsorted(keys, np.uint64(1)) :]
    return Counter({"halos": len(keys), oddity: int(np.count_nonzero(keys[1:] == keys[:-1]))})


def judge_meanings(columns: list[Oddities]) -> Iterator[Verdict]:
    """One verdict for each column that is at fault. The negative ids are flagged already."""
    for column in columns:
        halos, path = column.counts["halos"], column.path.items[0][1]
        for oddity, (least, fact, advice) in _ODDITIES.items():
            count = column.counts[oddity]
            if count >= max(_LEAST_HALOS, least * halos):
                message = f"in {count:,} of {halos:,} halos, {name_in(path)} {fact}"
                yield Verdict.fault(message, Diagnosis(advice), path, count / halos, expected=0)
                break
