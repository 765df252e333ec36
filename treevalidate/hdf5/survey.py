"""All that a reader finds in a file by following its links, in a form that can be compared with a copy."""

import hashlib
from collections import defaultdict
from typing import Any, TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5i, h5l, h5r, h5s, h5t

from ..findings.faults import FaultError
from .damage import HDF5_ERRORS, MACHINE
from .dataset import Dataset
from .files import open_files
from .group import GroupHandle
from .handle import Handle
from .names import join
from .sources import mappings
from .storage import inspect_storage
from .stored_values import attribute_names, holds_references, read_attribute, read_blocks, with_references

Identity: TypeAlias = tuple[object, ...]


class Survey:
    """Making one reads every value, and raises FaultError for whatever is missing or damaged.

    With `as_it_is` it only lists the objects, and takes any link that cannot be followed for a dangling one.
    """

    def __init__(self, root: GroupHandle, as_it_is: bool = False) -> None:
        self.root, self.as_it_is = root, as_it_is
        # Each object under the first of its names.
        self.objects: dict[Identity, Handle] = {root.identity(): root}
        # The group of each link that leads to an object.
        self.parents: dict[Identity, list[Identity]] = defaultdict(list)
        # The objects that hold a reference or a soft link from the root, and those that a reference points at.
        self.tied: set[Identity] = set()
        # What is at each path. It is the same however the content is spread over files.
        self.content: dict[str, object] = {}
        self._walk(root)
        for handle in () if as_it_is else self.objects.values():
            self.content[handle.path] = self._describe(handle)
            handle.release()

    def member_of(self, group: GroupHandle, name: str) -> Handle | None:
        """None for a link that leads nowhere: it holds no data, and so it can be copied as it is."""
        try:
            return group.member(name)
        except FaultError as error:
            is_dangling = group.names[name] == h5l.TYPE_SOFT and error.fault.rule == "file.broken-link"
            is_forgiven = self.as_it_is and group.names[name] != h5l.TYPE_HARD and error.fault.tag != MACHINE
            if is_dangling or is_forgiven:
                return None
            raise

    def first_difference(self, other: "Survey") -> str | None:
        paths = sorted({*self.content, *other.content})
        return next((path for path in paths if self.content.get(path) != other.content.get(path)), None)

    def target(self, holder: Handle, reference: h5py.Reference) -> Identity | None:
        """What a reference points at. None if it is null, or its target was deleted."""
        try:
            opened = h5r.dereference(reference, holder.id)
        except HDF5_ERRORS:
            return None
        if opened is None:
            return None
        identity = Handle(holder.source, b"", holder.path, opened).identity()
        if identity in self.objects:
            return identity
        if h5i.get_name(opened) is None:
            return None
        raise ValueError(f"{holder.path} has a reference to a part of {holder.source.name} that no link leads to")

    def _walk(self, group: GroupHandle) -> None:
        for name, link_type in sorted(group.names.items()):
            path = join(group.path, name)
            if link_type == h5l.TYPE_SOFT and (group.link_target(name) or "").startswith("/"):
                self.tied.add(group.identity())
            member = self.member_of(group, name)
            if member is None:
                self.content[path] = "dangling", group.link_target(name)
                continue
            identity = member.identity()
            self.parents[identity].append(group.identity())
            if identity in self.objects:
                self.content[path] = "same as", self.objects[identity].path
            else:
                self.objects[identity] = member
                if isinstance(member, GroupHandle):
                    self._walk(member)
            member.release()

    def _describe(self, handle: Handle) -> object:
        digest = hashlib.sha256()
        for name in sorted(attribute_names(handle.id)):
            attribute = h5a.open(handle.id, name)
            digest.update(repr((name, comparable_form(attribute))).encode())
            digest.update(self._as_bytes(handle, read_attribute(attribute), holds_references(attribute)))
        if isinstance(handle, Dataset):
            inspect_storage(handle)
            _require_readable_sources(handle)
            digest.update(repr(comparable_form(handle.id)).encode())
            has_references = holds_references(handle.id)
            for _, values in read_blocks(handle):
                digest.update(self._as_bytes(handle, values, has_references))
        return handle.object_kind, digest.digest()

    def _as_bytes(self, holder: Handle, values: Any, has_references: bool) -> bytes:
        if has_references:
            self.tied.add(holder.identity())
            values = with_references(values, lambda reference: self._describe_reference(holder, reference))
        return as_bytes(values)

    def _describe_reference(self, holder: Handle, reference: h5py.Reference) -> object:
        target = self.target(holder, reference)
        if target is None:
            return None
        self.tied.add(target)
        path = self.objects[target].path
        if not isinstance(reference, h5py.RegionReference):
            return path
        region = h5r.get_region(reference, holder.id)
        count = region.get_select_npoints()
        is_bounded = count and region.get_select_type() != h5s.SEL_ALL
        return f"{path} {count} {region.get_select_bounds() if is_bounded else ''}"


def _require_readable_sources(dataset: Dataset) -> None:
    """HDF5 opens a virtual dataset's sources in the mode of its file. If that fails, it may read fill values."""
    if open_files().get(dataset.source).mode == "r":
        return
    for name in _source_files(dataset):
        try:
            h5py.File(name, "r+").close()
        except OSError:
            raise OSError(f"{dataset.path} cannot be read from {name} while its own file is open for writing") from None


def _source_files(dataset: Dataset) -> set[str | None]:
    settings = dataset.id.get_create_plist()
    names = set()
    if settings.get_layout() == h5d.VIRTUAL:
        for source, _, _ in mappings(dataset, settings):
            names |= {source.source.name, *_source_files(source)}
    return names - {dataset.source.name}


def comparable_form(stored: Any) -> tuple[object, ...]:
    """The shape and type of an attribute or dataset."""
    file_type: h5t.TypeID = stored.get_type()
    return stored.shape, file_type.get_class(), file_type.get_size()


def as_bytes(values: Any) -> bytes:
    """Bytes that are equal for equal values, and do not depend on how the rows were cut into blocks."""
    if not isinstance(values, np.ndarray):
        return repr(values).encode()
    if not values.dtype.hasobject:
        return values.tobytes()
    return b"".join(_element_as_bytes(each) for each in values.ravel().tolist())


def _element_as_bytes(element: Any) -> bytes:
    parts = map(_element_as_bytes, element) if isinstance(element, tuple) else [as_bytes(element)]
    return b"(" + b"".join(parts) + b")"
