"""The links and references of a file. Only hard links are followed, so no other file is opened."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import h5py
from h5py import h5a, h5d, h5g, h5l, h5o

from ..hdf5.copying import is_stored_elsewhere
from ..hdf5.stored_values import attribute_names, holds_references
from ..system import progress


def reaches_outside(file: h5py.File) -> bool:
    """Whether it has an external link, or a dataset whose values are not its own."""
    inventory = Inventory(file)
    if inventory.has_external_links:
        return True
    for paths in inventory.names.values():
        progress.tick()
        opened = h5o.open(file.id, paths[0])
        # Only a plain dataset has an offset, and asking for that is much faster.
        if isinstance(opened, h5d.DatasetID) and opened.get_offset() is None and is_stored_elsewhere(opened):
            return True
    return False


def address_of(opened: Any) -> object:
    """Equal for all the names of one object."""
    return h5g.get_objinfo(opened, b".").objno


class Inventory:
    """The links and references of a copy, by the object that they lead to."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.has_external_links = False
        self.soft_links: list[bytes] = []
        # The paths of each object's hard links, by its place in the file.
        self.names: dict[int, list[bytes]] = defaultdict(list)
        file.id.links.visit(self._note, info=True)

    def names_of(self, opened: Any) -> list[bytes]:
        return self.names[h5o.get_info(opened).addr]

    @cached_property
    def holders(self) -> list[tuple[bytes, bytes | None]]:
        """The path of each dataset of references, and the path and name of each such attribute."""
        holders: list[tuple[bytes, bytes | None]] = []
        for path in [b"/", *(paths[0] for paths in self.names.values())]:
            progress.tick()
            opened = h5o.open(self._file.id, path)
            if isinstance(opened, h5d.DatasetID) and holds_references(opened):
                holders.append((path, None))
            if h5a.get_num_attrs(opened):
                holders += [
                    (path, name) for name in attribute_names(opened) if holds_references(h5a.open(opened, name))
                ]
        return holders

    def _note(self, name: bytes, info: Any) -> None:
        progress.tick()
        if info.type == h5l.TYPE_HARD:
            self.names[info.u].append(b"/" + name)
        elif info.type == h5l.TYPE_SOFT:
            self.soft_links.append(b"/" + name)
        else:
            self.has_external_links = True
