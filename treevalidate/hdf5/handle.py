"""What groups and datasets share: a place in a file, and attributes."""

from typing import Any

from h5py import h5g, h5o

from .attributes import Attributes
from .damage import guarded
from .files import Source, open_files


class Handle:
    """An HDF5 object that opens on demand, so that it can be let go or sent to another process."""

    object_kind = "datatype"
    stays_open = True

    def __init__(self, source: Source, address: bytes, path: str, opened: Any = None) -> None:
        self.source = source
        # Its path inside its own file, by hard links alone.
        self._address = address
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
        return h5o.open(open_files().get(self.source).id, self._address)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_id": None, "_attributes": None}
