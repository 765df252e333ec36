"""How a format spreads one simulation over several files, and how such files are named."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

# The last number of a name, which the 5 of .hdf5 is not: trees_099.3.hdf5 and forest.hdf5.3 both give 3.
_NUMBERED = re.compile(r"(.*?)([0-9]+)(?<!\.h5)(?<!\.he5)(?<!\.hdf5)((?:\.h5|\.he5|\.hdf5|[^0-9])*)", re.I | re.S)


@dataclass(frozen=True, kw_only=True)
class Parts:
    """Says how a format's files make a set. Paths are as in the file, and an attribute follows '@'.

    Attributes:
        count: The attribute with the number of parts, which are then numbered from 0.
        first: The number in the name of the first part, if the format fixes it.
        same: Attributes that all parts must agree on, beside the floats and flags that the models declare. Any
            name in such a path may hold `*`.
        own: Declared floats, flags and optional datasets in which parts may differ.
        joined: The groups whose datasets are one array cut in pieces, so that no part can stand alone. Each is "/" or
            a group in it, and has two attributes: with its rows in this part, and with its rows in all the parts.
        rising: Datasets whose values rise from part to part, and so show one that is out of its place. Each is a
            joined dataset, or holds the forests' ids.
        unique_forest_ids: Whether forests are numbered through all the parts, and not anew in each.
        table: In a file that only lists the forests of all the parts: the dataset of their sizes. If such a file is
            among those of a set, the parts must have as many nodes.
        beside: For a header that finds other files by their names: a function that takes a file's path and its
            root's attributes, and gives their paths. Each is then checked as a member of the root, under its own
            name, which a `Matching` field of the root's model has to match.
    """

    count: str | None = None
    first: int | None = None
    same: Sequence[str] = ()
    own: Sequence[str] = ()
    joined: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    rising: Sequence[str] = ()
    unique_forest_ids: bool = False
    table: str | None = None
    beside: Callable[[str, Mapping[str, Any]], Iterable[str | os.PathLike[str]]] | None = None

    def __post_init__(self) -> None:
        if self.joined and self.count is None:
            raise TypeError("joined parts need a count: the attribute with the number of parts")
        if self.beside is not None and not callable(self.beside):
            raise TypeError("beside= takes a function, as in: def files_beside(path, attributes): return [...]")
        if self.joined and self.beside:
            raise TypeError("joined parts find each other by their numbers: leave out beside=")
        for group in self.joined:
            if not re.fullmatch("/[^/]*", group):
                raise TypeError(f'a joined group is "/" or one in it, such as "/Halos", unlike {group!r}')


class PartName(NamedTuple):
    """A file's name, split around its number."""

    before: str
    digits: str
    after: str

    @classmethod
    def of(cls, path: str) -> "PartName | None":
        name = os.path.basename(path)
        found = _NUMBERED.fullmatch(name)
        return None if found is None else cls(path.removesuffix(name) + found[1], found[2], found[3])

    def sibling(self, number: int) -> str:
        """The name of another part. Beside trees.10.hdf5, only the disk can tell trees.07.hdf5 from trees.7.hdf5."""
        plain = f"{self.before}{number}{self.after}"
        padded = f"{self.before}{number:0{len(self.digits)}}{self.after}"
        if self.digits.startswith("0") or (os.path.lexists(padded) and not os.path.lexists(plain)):
            return padded
        return plain
