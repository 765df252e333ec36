"""A fix is a description of changes. A check only collects such descriptions, and `mending` carries them out."""

import errno
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

# Up to this size, values wait in memory for their turn.
_MOST_HELD_BYTES = 4096


class Rename(NamedTuple):
    """An edit that gives a member or an attribute another name."""

    path: str
    name: str


class Transpose(NamedTuple):
    """An edit that swaps the axes of a dataset."""

    path: str


class Retype(NamedTuple):
    """Store the same values in a dataset or an attribute of another type."""

    path: str
    dtype: Any


class CountFromZero(NamedTuple):
    """Take 1 from each value that is from 1 to `most`."""

    path: str
    most: int


@dataclass(frozen=True, eq=False)
class Assign:
    """Give an attribute a value, or a dataset all its values, however many it had."""

    path: str
    values: Any


@dataclass(frozen=True, eq=False)
class Write:
    """Change some rows of a dataset."""

    path: str
    # The first of consecutive rows, or an array of rows in rising order.
    rows: Any
    # An array, the name of the .npy file that holds it, or why that could not be written.
    values: Any

    def put_aside(self, folder: str) -> "Write":
        """The same edit with its values on disk, so that mending a column takes no more memory than checking it."""
        if isinstance(self.values, str | OSError) or self.values.nbytes <= _MOST_HELD_BYTES:
            return self
        import numpy as np

        name = os.path.join(folder, f"{os.urandom(12).hex()}.npy")
        try:
            np.save(name, self.values)
        except OSError as error:
            # This is no fault of the file that is being checked. It is raised when the edit is due.
            return replace(self, values=OSError(error.errno or errno.ENOSPC, error.strerror))
        return replace(self, values=name)


@dataclass(frozen=True, eq=False)
class Take:
    """Make a dataset of these slices of its rows, one after another."""

    path: str
    starts: Any
    counts: Any


Edit = Rename | Transpose | Retype | CountFromZero | Assign | Write | Take


def kept_until_due(edits: Iterable[Edit], scratch: str | None) -> list[Edit]:
    """With large values on disk. Without a scratch folder nothing is being mended, so the edits are let go."""
    if scratch is None:
        return []
    return [edit.put_aside(scratch) if isinstance(edit, Write) else edit for edit in edits]


@dataclass(frozen=True)
class Fix:
    """What `--fix` does about a finding. Give one only where the file determines the one right answer.

    Make one with `rename`, `assign`, `transpose`, `retype`, `reorder` or `Column.corrected`,
    and join several with `+`. A path is the object's in the file
    as it is checked, as `Layout.path_of` gives it: an attribute follows '@'.

    Attributes:
        message: What was done, for the report and for the record in the copy.
        edits: The changes.
        unless: Rules that cast doubt on it. It is withheld while the file breaks one in a way that cannot be mended.
        waits: Whether it is made only when there is nothing else left to mend.
        is_summary: Whether it makes a count or summary agree with the data. See `as_summary`.
        left_because: Why it is not made after all. See `leave`.
    """

    message: str
    edits: tuple[Edit, ...] = ()
    unless: tuple[str, ...] = ()
    waits: bool = False
    is_summary: bool = False
    left_because: str | None = None

    @classmethod
    def leave(cls, because: str) -> "Fix":
        """Change nothing, and tell the user why a finding of a kind that is often mended is left this time.

        Args:
            because: The end of the sentence "--fix leaves this, because ...", with no full stop.
        """
        return cls("", left_because=because)

    @classmethod
    def rename(cls, path: str, name: str) -> "Fix":
        """Give a group, dataset or attribute another name in the same group.

        Args:
            path: What to rename.
            name: Its new name, which nothing else may have.
        """
        return cls(f"renamed to {name}", (Rename(path, name),))

    @classmethod
    def assign(cls, path: str, values: Any, message: str) -> "Fix":
        """Set an attribute, or replace all the values of a dataset. Its type stays if it can hold them.

        Args:
            path: The attribute, which need not exist, or the dataset.
            values: A number, or an array of any length.
            message: What that does, such as "set to the number of halos".
        """
        return cls(message, (Assign(path, values),))

    @classmethod
    def transpose(cls, path: str) -> "Fix":
        """Swap the two axes of a dataset.

        Args:
            path: The dataset.
        """
        return cls("transposed", (Transpose(path),))

    @classmethod
    def retype(cls, path: str, dtype: Any) -> "Fix":
        """Store the same values with another type. The fields of records are matched by their names.

        Args:
            path: The dataset or attribute.
            dtype: A numpy type that holds every one of the values exactly.
        """
        import numpy as np

        dtype = np.dtype(dtype)
        shown = f"records of {', '.join(dtype.names)}" if dtype.names else dtype.name
        return cls(f"stored as {shown}, with the same values", (Retype(path, dtype),))

    @classmethod
    def reorder(cls, path: str, rows: Any) -> "Fix":
        """Put the rows of a dataset in another order.

        Args:
            path: The dataset.
            rows: An array with the present number of each row, in the new order.
        """
        import numpy as np

        return cls("reordered", (Take(path, rows, np.ones_like(rows)),))

    def as_summary(self) -> "Fix":
        """The same fix, for a count or summary that is set to what the data gives.

        Such a value may be the last record of data that is lost. So the fix is made after the data has been mended,
        and only if no error in the layout, the index, the links or the range of a value stays.
        """
        return replace(self, is_summary=True)

    def __add__(self, other: "Fix") -> "Fix":
        """Both, under the first one's message."""
        return replace(
            self,
            edits=self.edits + other.edits,
            unless=self.unless + other.unless,
            waits=self.waits or other.waits,
            is_summary=self.is_summary or other.is_summary,
            left_because=self.left_because or other.left_because,
        )

    def kept_in(self, scratch: str | None) -> "Fix":
        return replace(self, edits=tuple(kept_until_due(self.edits, scratch)))


class PlannedFix(NamedTuple):
    """A fix for the whole file, with the rule, path and count under which it is reported."""

    rule: str
    path: str
    total: int
    fix: Fix
