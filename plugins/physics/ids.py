"""physics.meaning: ids of particles or of the catalog that cannot be what their names say."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos, total
from .rules import MEANING, Diagnosis, Verdict, name_in
from .tallies import Least

# Some runs repeat a few particle ids.
_LEAST_REPEATS, _REPEATED_SHARE = 20, 0.05
_HINTS = {
    "most-bound id": "A particle is the most bound of one halo at most. Compare it with the halo finder's catalog.",
    "catalog id": "So these halos cannot be looked up in the halo finder's catalog. Copy the column from it again.",
}


@dataclass(frozen=True)
class Repeats:
    """How many halos have an id in a column, and how many of those have another's."""

    meaning: str
    # After its length, so that the first group's is the least.
    path: Least
    halos: int
    repeated: int

    def __add__(self, other: "Repeats") -> "Repeats":
        return Repeats(self.meaning, self.path + other.path, self.halos + other.halos, self.repeated + other.repeated)


def check_ids(check: NodeValidator, halos: Halos) -> Iterator[tuple[str, Repeats]]:
    """Flag negative ids, and yield each field with its repeats."""
    for meaning in _HINTS:
        for field in halos.nodes.fields(meaning):
            if meaning == "most-bound id":
                _check_signs(check, halos, field)
            path = halos.nodes.path_of(field) or field
            yield field, Repeats(meaning, Least([(len(path), path)]), *_count_repeats(halos, field))


def _check_signs(check: NodeValidator, halos: Halos, field: str) -> None:
    # A writer may put -1 where there is no particle.
    is_negative = halos.piecewise(lambda piece: total(halos.read(field, piece)).astype(float) < -1, bool)
    if is_negative.any():
        message = f"{{count}} {{row|rows}} of {field} {{is|are}} negative, as no particle's id is"
        hint = "Compare these halos, and their hosts, with the halo finder's catalog."
        check.flag_nodes(MEANING, halos.nodes, field, is_negative, message, hint)


def _count_repeats(halos: Halos, field: str) -> tuple[int, int]:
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
    return len(keys), int(np.count_nonzero(keys[1:] == keys[:-1]))


def judge_ids(columns: list[Repeats]) -> Iterator[Verdict]:
    """One verdict for each column that is at fault. The negative ids are flagged already."""
    for column in columns:
        path, count = column.path.items[0][1], column.repeated
        if count >= max(_LEAST_REPEATS, _REPEATED_SHARE * column.halos):
            message = f"in {count:,} of {column.halos:,} halos, {name_in(path)} is that of another halo of the same "
            diagnosis = Diagnosis(_HINTS[column.meaning])
            yield Verdict.fault(f"{message}forest and snapshot", diagnosis, path, count / column.halos, expected=0)
