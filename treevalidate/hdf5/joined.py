"""Arrays that are cut across several files, made to look like the datasets of one."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..findings.faults import Fault, FaultError, Obstacle
from .dataset import Dataset
from .files import Source, in_linked_file
from .group import GroupHandle
from .handle import Handle
from .names import join, to_bytes
from .storage import Absence, inspect_storage


class Piece(NamedTuple):
    """One part's share of the rows."""

    part: str
    source: Source
    rows: int
    # Its first row in the whole. None if it lies between two lost parts, whose lengths are not known.
    place: int | None


@dataclass
class Pieces:
    """The rows that can be read, end to end. Where parts are lost, these are fewer than the whole has."""

    pieces: list[Piece]
    # How many rows the whole has by its headers, if they say.
    total: int | None
    # Why some parts are left out, if any are.
    loss: Obstacle | None

    @cached_property
    def starts(self) -> list[int]:
        """Where each piece begins, and where the last one ends."""
        return [0, *accumulate(each.rows for each in self.pieces)]

    def locate(self, row: int) -> tuple[Piece, int]:
        """The piece that holds a row, and the row in that piece."""
        number = min(bisect_right(self.starts, row), len(self.pieces)) - 1
        return self.pieces[number], row - self.starts[number]


class Joint(NamedTuple):
    """What the pieces of one dataset make together."""

    pieces: Pieces
    dtype: np.dtype[Any]
    chunk_rows: int
    absence: Absence | None


def open_in(source: Source, path: str) -> Handle | None:
    """An object of a part. It does not keep its file open, since there may be more parts than descriptors."""
    root = GroupHandle(source)
    root.stays_open = False
    return root.follow(to_bytes(path), path)


class JoinedGroup(GroupHandle):
    """A group of one part, in which some members stand for those of all the parts."""

    def __init__(self, like: GroupHandle, joints: dict[str, Joint | None], parent: GroupHandle | None) -> None:
        super().__init__(like.source, like.address, like.path, parent=parent)
        self.stays_open = False
        # None hides a dataset that only some parts have.
        self._joints = joints
        self.subgroups: dict[str, JoinedGroup] = {}

    @property
    def names(self) -> dict[str, int]:
        own = {name: kind for name, kind in super().names.items() if name not in self._joints}
        joined = [name for name, joint in self._joints.items() if joint is not None]
        return own | dict.fromkeys([*joined, *self.subgroups], h5py.h5l.TYPE_HARD)

    def link_target(self, name: str) -> str | None:
        return None if name in self._joints or name in self.subgroups else super().link_target(name)

    def _open(self, name: str) -> Handle:
        if name in self.subgroups:
            return self.subgroups[name]
        joint = self._joints.get(name)
        return super()._open(name) if joint is None else JoinedDataset(join(self.path, name), joint)


class JoinedDataset(Dataset):
    """A dataset whose rows lie in several files, one after another."""

    def __init__(self, path: str, joint: Joint) -> None:
        first = _open_piece(joint.pieces.pieces[0], path)
        super().__init__(first.source, first.address, path, first.id)
        self.stays_open = False
        self.release()
        self.pieces, self.dtype, self.chunk_rows, self.absence = joint
        self.shape = (self.pieces.starts[-1], *first.shape[1:])
        # The piece that was read last, which may hold chunks that are already unpacked.
        self._current: tuple[Piece, Dataset] | None = None

    def read(self, start: int, stop: int) -> NDArray[Any]:
        values = []
        while start < stop:
            piece, first = self.pieces.locate(start)
            last = min(piece.rows, first + stop - start)
            if first == last:
                raise IndexError(f"{self.path} has no row {start}")
            try:
                values.append(self._read_piece(piece, first, last))
            except FaultError as error:
                raise in_linked_file(error, piece.part, self.path) from None
            start += last - first
        if len(values) == 1:
            return values[0]
        return np.concatenate(values) if values else np.empty((0, *self.shape[1:]), self.dtype)

    def _read_piece(self, piece: Piece, start: int, stop: int) -> NDArray[Any]:
        if self._current is None or self._current[0] is not piece:
            dataset = _open_piece(piece, self.path)
            # This finds its chunks, and any files that it keeps its values in.
            inspect_storage(dataset)
            dataset.dtype = self.dtype
            self._current = piece, dataset
        dataset = self._current[1]
        try:
            return dataset.read(start, stop)
        finally:
            # Its chunks are kept, but not its file, since there may be more parts than descriptors.
            dataset._id = None

    def release(self) -> None:
        super().release()
        self._current = None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_current": None}


def _open_piece(piece: Piece, path: str) -> Dataset:
    dataset = GroupHandle(piece.source).follow(to_bytes(path), path)
    if not isinstance(dataset, Dataset):
        raise FaultError(Fault("file.unreadable", path, "this dataset is no longer there"))
    return dataset
