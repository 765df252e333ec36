"""A group, and the links that lead to its members."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import h5py
from h5py import h5d, h5g, h5l, h5o

from ..findings.faults import Fault, FaultError
from .damage import HDF5_ERRORS, MACHINE, damaged, guarded
from .dataset import Dataset
from .files import Source, in_linked_file, open_files
from .handle import Handle
from .names import join, to_bytes, to_text

# HDF5's own limit on the soft and external links in one path.
_MOST_HOPS = 16
_MOVE_TOGETHER = "Linked files are looked for relative to the linking file. Was one moved or renamed?"


class _DeadEnd(Exception):
    """A link cannot be followed. `reason` ends the sentence "the link to X ..."."""

    def __init__(self, reason: str, hint: str = "Point the link at its target, or remove it.") -> None:
        super().__init__(reason)
        self.reason, self.hint = reason, hint


class GroupHandle(Handle):
    """A group of the file, whose members are opened when they are first wanted."""

    object_kind = "group"

    def __init__(
        self,
        source: Source,
        address: bytes = b"/",
        path: str = "/",
        opened: Any = None,
        parent: "GroupHandle | None" = None,
    ) -> None:
        super().__init__(source, address, path, opened)
        self.parent = parent
        self.depth: int = 0 if parent is None else parent.depth + 1
        self._links: dict[str, int] | None = None
        self.opened_members: dict[str, Handle] = {}

    @property
    def names(self) -> dict[str, int]:
        """Each member's name, with the type of its link."""
        if self._links is None:
            self._links = self._list()
        return self._links

    def member(self, name: str) -> Handle:
        """A GroupHandle, a Dataset, or for a named datatype a bare Handle. Raises FaultError for a broken link."""
        if name not in self.opened_members:
            self.opened_members[name] = self._open(name)
        return self.opened_members[name]

    def datasets(self) -> list[Dataset]:
        """Every dataset here that can be opened."""
        members = []
        for name in self.names:
            try:
                members.append(self.member(name))
            except FaultError as error:
                if error.fault.tag == MACHINE:
                    raise
        return [member for member in members if isinstance(member, Dataset)]

    def forget(self, name: str) -> None:
        self.opened_members.pop(name, None)

    @guarded
    def link_target(self, name: str) -> str | None:
        """Where a soft or external link says that it leads."""
        opened = self.id
        if opened.links.get_info(to_bytes(name)).type not in (h5l.TYPE_SOFT, h5l.TYPE_EXTERNAL):
            return None
        target = opened.links.get_val(to_bytes(name))
        return to_text(target if isinstance(target, bytes) else b":".join(target))

    @guarded
    def links_from_above(self) -> dict[str, tuple[str, str]]:
        """The external links that HDF5 follows only from a folder above: the file of each, and the one meant."""
        found = {}
        for name in [name for name, kind in self.names.items() if kind == h5l.TYPE_EXTERNAL]:
            path, opened = join(self.path, name), self.id
            target = to_text(opened.links.get_val(to_bytes(name))[0])
            with suppress(FaultError):
                meant = _meant_by(self.source, target, path)
                if meant != target and self.source.locate(meant, path, "HDF5_EXT_PREFIX") is not None:
                    found[name] = target, meant
        return found

    def as_h5py(self) -> h5py.Group:
        return open_files().get(self.source) if self.parent is None else h5py.Group(self.id)

    @guarded
    def follow(self, target: bytes, path: str) -> Handle | None:
        """The object at a path from this group, or None if there is none."""
        try:
            return self._wrap(*_resolve(self.source, self.address, self.id, target, path, count(1)), path)
        except _DeadEnd:
            return None

    def release(self) -> None:
        self._id = None
        for member in self.opened_members.values():
            if not isinstance(member, GroupHandle):
                member.release()

    @guarded
    def _list(self) -> dict[str, int]:
        links: dict[str, int] = {}
        # `links` does not keep its group open.
        opened = self.id

        def note(name: bytes, info: Any) -> None:
            links[to_text(name)] = info.type

        opened.links.iterate(note, info=True)
        return links

    def _open(self, name: str) -> Handle:
        path, link = join(self.path, name), to_bytes(name)
        try:
            if self._links is not None and self._links.get(name) == h5l.TYPE_HARD:
                return self._wrap(self.source, _below(self.address, link), self._open_hard_link(link), path)
            return self._wrap(*_resolve(self.source, self.address, self.id, link, path, count(1)), path)
        except _DeadEnd as end:
            details = {"target": self.link_target(name) or name}
            message = "the link to {target} " + end.reason
            raise FaultError(Fault("file.broken-link", path, message, end.hint, details)) from None
        except HDF5_ERRORS as error:
            raise damaged(path, error) from None

    def _open_hard_link(self, link: bytes) -> Any:
        # Below the root most members are datasets, and this is the faster way to open one.
        if self.parent is not None:
            with suppress(*HDF5_ERRORS):
                return h5d.open(self.id, link)
        return h5o.open(self.id, link)

    def _wrap(self, source: Source, address: bytes, opened: Any, path: str) -> Handle:
        if isinstance(opened, h5d.DatasetID):
            member: Handle = Dataset(source, address, path, opened)
        elif isinstance(opened, h5g.GroupID):
            member = GroupHandle(source, address, path, opened, self)
        else:
            member = Handle(source, address, path, opened)
        if source is not self.source or not self.stays_open:
            # It would keep its file open, and there may be more linked files than descriptors.
            member.stays_open = False
            member.release()
        return member

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_links": None, "opened_members": {}}


def _below(address: bytes, name: bytes) -> bytes:
    return address.rstrip(b"/") + b"/" + name


def _resolve(
    source: Source, address: bytes, opened: Any, target: bytes, path: str, hops: Iterator[int]
) -> tuple[Source, bytes, Any]:
    """Follow a path one link at a time. Left to HDF5, a link could find a stranger in the working folder."""
    if target.startswith(b"/"):
        address, opened = b"/", h5o.open(open_files().get(source).id, b"/")
    for name in target.split(b"/"):
        if name in (b"", b"."):
            continue
        if not isinstance(opened, h5g.GroupID) or not opened.links.exists(name):
            raise _DeadEnd("leads nowhere")
        kind = opened.links.get_info(name).type
        if kind == h5l.TYPE_HARD:
            address, opened = _below(address, name), h5o.open(opened, name)
            continue
        if next(hops) > _MOST_HOPS:
            raise _DeadEnd("loops")
        if kind == h5l.TYPE_SOFT:
            onward = opened.links.get_val(name)
        else:
            file_name, inner = opened.links.get_val(name)
            target_file = _meant_by(source, to_text(file_name), path)
            found = linked_file(source, target_file, path, "HDF5_EXT_PREFIX")
            if found is None:
                raise _DeadEnd("leads to a file that is not there", _MOVE_TOGETHER)
            source, onward = found, b"/" + inner
        source, address, opened = _resolve(source, address, opened, onward, path, hops)
    return source, address, opened


def _meant_by(source: Source, target: str, path: str) -> str:
    """The file of an external link. It is the link's own text, unless that holds the linking file's folder too."""
    beside = source.beside(target)
    if beside is None or source.locate(target, path, "HDF5_EXT_PREFIX") is not None:
        return target
    return beside


def linked_file(source: Source, name: str, path: str, variable: str) -> Source | None:
    """Find and open a file that `source` names. What is wrong with it is reported under the link's path."""
    found = source.locate(name, path, variable)
    if found is not None:
        try:
            open_files().get(found)
        except FaultError as error:
            raise in_linked_file(error, name, path) from None
    return found
