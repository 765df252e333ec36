"""Try the ways in which a column could be a link, and count how many of its values each way makes sense of."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..kernels.arrays import Array, Mask, Rows
from ..kernels.ids import IdIndex, distinct
from ..kernels.loops import never_ends
from ..tree_checker.declaration import SELF
from .sample import EpochGuess, Sample

_MOST_TRIED = 20_000
# The largest values of 16, 31 and 32 bits. That of 64 bits is read as -1.
_LARGEST = (2**16 - 1, 2**31 - 1, 2**32 - 1, 2**63 - 1)
# Any other value has to occur twice to be taken for a marker.
_USUAL_MARKERS = (-1, SELF, 0, -99, -999, -9999, *_LARGEST)

Role = Literal["descendant", "host", "progenitor", "sibling"]


class Reading(NamedTuple):
    """What the values of a link are."""

    # The column of ids, or None if they are rows.
    id: str | None
    # Where they are unique, or are counted from.
    scope: Literal["file", "forest", "snapshot"]
    # The column with the other node's snapshot.
    snapshot: str | None = None
    # The number of the first row.
    first: int = 0

    @property
    def is_implied(self) -> bool:
        """Whether the other node's snapshot is taken to be the next, the one before or the same."""
        return self.scope == "snapshot" and self.snapshot is None


@dataclass
class LinkGuess:
    """How well one reading of one column fits a role."""

    name: str
    role: Role
    reading: Reading
    markers: list[int | str]
    # Of the rows that were tried: the links that are no marker, and those of them that are sound.
    links: int
    sound: int
    # How many different nodes the sound ones name.
    named: int

    @property
    def share(self) -> float:
        return self.sound / self.links if self.links else 0.0


class LinkTester:
    """Follows links in a sample, given each node's forest and snapshot where those are known."""

    def __init__(self, sample: Sample, forest: Array | None, snapshot: Array | None) -> None:
        self.sample, self.forest, self.snapshot = sample, forest, snapshot
        self._tried = np.arange(0, sample.rows, 1 + sample.rows // _MOST_TRIED)
        self._indexes: dict[Reading, IdIndex] = {}
        self._are_unique: dict[Reading, bool] = {}

    def index(self, reading: Reading) -> IdIndex:
        key = _key(reading)
        if key not in self._indexes:
            self._indexes[key] = IdIndex(self._ids(reading), self._own_scope(reading))
        return self._indexes[key]

    def has_unique_ids(self, reading: Reading) -> bool:
        """Nearly so, since a few faults must not upset a guess."""
        key, rows = _key(reading), self.sample.rows
        if key not in self._are_unique:
            self._are_unique[key] = len(self.index(reading).repeats) <= max(rows / 20, min(2, rows / 4))
            if not self._are_unique[key]:
                del self._indexes[key]
        return self._are_unique[key]

    def targets(self, name: str, role: Role, reading: Reading, epoch: EpochGuess | None, rows: Array) -> Rows:
        """The row that the link of each of some rows names, or -1."""
        values, scope = np.asarray(self.sample.integers(name))[rows], self._own_scope(reading)
        steps = {"descendant": 1, "progenitor": -1}.get(role, 0)
        if reading.snapshot is not None:
            scope = self.sample.integers(reading.snapshot)
        elif reading.is_implied and scope is not None:
            scope = self._groups_after(steps, epoch) if self.sample.arrangement == "snapshots" else scope + steps
        return self.index(reading).find(values - reading.first, None if scope is None else scope[rows])

    def all_targets(self, guess: LinkGuess, epoch: EpochGuess | None) -> Rows:
        rows = np.arange(self.sample.rows)
        targets = self.targets(guess.name, guess.role, guess.reading, epoch, rows)
        numbers = [each for each in guess.markers if each != SELF]
        is_none = np.isin(np.asarray(self.sample.integers(guess.name)), numbers) | (targets == rows)
        return np.where(is_none, -1, targets)

    def try_link(self, name: str, role: Role, reading: Reading, epoch: EpochGuess | None) -> LinkGuess:
        rows = self._tried
        values, targets = np.asarray(self.sample.integers(name))[rows], self.targets(name, role, reading, epoch, rows)
        is_sound = (targets >= 0) & (targets != rows)
        if epoch is not None:
            with np.errstate(all="ignore"):
                step = epoch.rising[targets] - epoch.rising[rows]
            is_sound &= {"descendant": step > 0, "progenitor": step < 0, "host": step == 0, "sibling": True}[role]
        elif len(rows) == self.sample.rows:
            is_sound &= ~never_ends(np.where(is_sound, targets, -1))
        markers = _markers(values[~is_sound], (targets == rows)[~is_sound])
        is_none: Mask = np.isin(values, [each for each in markers if each != SELF])
        if SELF in markers:
            is_none |= targets == rows
        is_sound &= ~is_none
        links, sound = int((~is_none).sum()), int(is_sound.sum())
        return LinkGuess(name, role, reading, markers, links, sound, len(distinct(targets[is_sound])))

    def _ids(self, reading: Reading) -> Array:
        if reading.id is not None:
            return np.asarray(self.sample.integers(reading.id))
        rows = np.arange(self.sample.rows)
        if reading.scope == "forest" and self.forest is not None:
            begins = np.diff(self.forest, prepend=-1) != 0
            return np.asarray(rows - np.maximum.accumulate(np.where(begins, rows, 0)))
        return self.sample.row_in_group if reading.scope == "snapshot" else rows

    def _own_scope(self, reading: Reading) -> Array | None:
        if reading.scope != "snapshot":
            return self.forest if reading.scope == "forest" else None
        is_implied = reading.snapshot is None and self.sample.arrangement == "snapshots"
        return self.sample.group if is_implied else self.snapshot

    def _groups_after(self, steps: int, epoch: EpochGuess | None) -> Array:
        """For each node the group that is so many snapshots later, or -1."""
        sample, in_time = self.sample, np.arange(len(self.sample.groups))
        if epoch is not None and epoch.stored_in == "attribute":
            in_time = np.argsort(epoch.rising[np.cumsum(sample.sizes) - 1], kind="stable")
        later = np.empty_like(in_time)
        later[in_time] = np.pad(in_time, 1, constant_values=-1)[1 + steps :][: len(in_time)]
        return np.asarray(later[sample.group])


def _key(reading: Reading) -> Reading:
    """Equal for the readings that look nodes up in the same index."""
    return reading._replace(snapshot=reading.snapshot and "any", first=0)


def _markers(unsound: Array, names_itself: Mask) -> list[int | str]:
    """What stands for "none". A value that is much rarer than the commonest is a fault, and no marker."""
    values, counts = np.unique(unsound[(unsound <= 0) | np.isin(unsound, _LARGEST)], return_counts=True)
    votes: Counter[int | str] = Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))
    # In the first row of each forest, a node that names itself has a 0, and the other way round.
    own_zeros = int((names_itself & (unsound == 0)).sum())
    if votes[0] > own_zeros and votes[0] >= names_itself.sum():
        votes[SELF] = int(names_itself.sum()) - own_zeros
    else:
        votes[0], votes[SELF] = votes[0] - own_zeros, int(names_itself.sum())
    likely = [(each, count) for each, count in votes.items() if count > 1 or (count and each in _USUAL_MARKERS)]
    ranked = sorted(likely, key=lambda pair: (-pair[1], pair[0] != -1))[:3]
    least = max(3, ranked[0][1] / 10) if ranked else 0
    return [each for place, (each, count) in enumerate(ranked) if not place or count >= least]
