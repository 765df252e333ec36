"""What groups and datasets share: a place in a file, attributes, and h5py's lock."""

import os
from typing import Any

from h5py import h5g, h5o
from h5py._objects import phil

from .attributes import Attributes
from .damage import guarded
from .files import Source, open_files

library_lock: Any = phil


def _release() -> None:
    library_lock.__exit__(None, None, None)


# A process that is forked while another thread holds the lock waits for it for ever. Recent versions of h5py
# prevent that in the same way, and the lock may be taken twice.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=library_lock.__enter__, after_in_parent=_release, after_in_child=_release)


class Handle:
    """An HDF5 object that opens on demand, so that it can be let go or sent to another process."""

    object_kind = "datatype"
    stays_open = True

    def __init__(self, source: Source, address: bytes, path: str, opened: Any = None) -> None:
        self.source = source
        # Its path inside its own file, by hard links alone.
        self.address = address
        self._id = opened
        self._attributes: Attributes | None = None
        self._identity: tuple[object, ...] | None = None
        # The path that the user sees, through any links.
        self.path = path

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2] or "/"

    @property
    def id(self) -> Any:
        opened = self._reopen() if self._id is None else self._id
        self._id = opened if self.stays_open else None
        return opened

    @property
    def attributes(self) -> Attributes:
        if self._attributes is None:
            self._attributes = Attributes(self.path, lambda: self.id)
        return self._attributes

    @guarded
    def identity(self) -> tuple[object, ...]:
        """Equal for all the names of one object."""
        if self._identity is None:
            self._identity = self.source.real_name, h5g.get_objinfo(self.id, b".").objno
        return self._identity

    def release(self) -> None:
        self._id = None

    @guarded
    def _reopen(self) -> Any:
        return h5o.open(open_files().get(self.source).id, self.address)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_id": None, "_attributes": None}
