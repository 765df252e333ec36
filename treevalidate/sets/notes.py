"""What is kept of a part for the comparison: its header, and a few numbers for each forest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, SupportsBytes

import numpy as np

from ..kernels.arrays import Array
from ..parts.declaration import Parts
from ..system.byte_store import ByteStore

# There may be many millions, so each takes only 26 bytes.
FOREST = np.dtype(
    [
        ("id", "i8"),
        ("nodes", "u4"),
        # A hash of its nodes' ids, or 0 if they have none. It never decides alone, so it can be short.
        ("node_ids", "u4"),
        # A hash of their number, masses and positions.
        ("values", "u8"),
        ("has_masses", "?"),
        ("has_positions", "?"),
    ]
)


class Fact(NamedTuple):
    """Something that all parts should have in common."""

    # As this part spells it.
    path: str
    # None if it is absent.
    value: Any


@dataclass
class PartNotes:
    """What the check of one part noted, for the comparison with the others."""

    # The name of a file that a container links to, from the container's folder. Otherwise it is empty.
    linked_name: str = ""
    # By a name that does not depend on the part's spelling. What has a finding of its own is left out.
    facts: dict[str, Fact] = field(default_factory=dict)
    # Expansion factors by snapshot number: as a table states them, and as the nodes have them.
    stated_epochs: Fact | None = None
    node_epochs: Fact | None = None
    forests: Array = field(default_factory=lambda: np.empty(0, FOREST))
    # The columns that the forests' hashes are made from.
    hashed: frozenset[str] = frozenset()
    # What the format calls a forest, where it keeps their ids, and whether those are uint64.
    noun: str = "forest"
    ids_path: str = "/"
    has_unsigned_ids: bool = False
    # How many parts its header says that there are.
    count: int | None = None


@dataclass
class FileNotes:
    """On one entry of a report's files."""

    declared: Parts
    parts: list[PartNotes]
    # Whether it only links to its parts.
    is_container: bool = False
    # Whether it is one part together with the files that it finds by name.
    is_header: bool = False
    # Whether it stands for several files, and has itself checked that all are there.
    is_whole: bool = False
    # If it is a table of the forests of all the parts: how many nodes it gives them.
    listed_nodes: int | None = None
    # What each validator that judges sets has gathered.
    totals: Mapping[str, SupportsBytes] = field(default_factory=dict)

    def put_away(self, store: ByteStore) -> None:
        """A part's totals may take a megabyte, and a set may have thousands of parts."""
        self.totals = {name: store.keep(bytes(packed)) for name, packed in self.totals.items()}
