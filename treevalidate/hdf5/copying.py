"""Copy all that a file's links lead to, into one file or into many."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5l, h5o, h5p, h5r, h5s, h5t, h5z

from ..system.safe_writing import require_room
from .dataset import Dataset
from .files import open_files
from .group import GroupHandle
from .handle import Handle
from .names import join, to_bytes
from .sources import mappings
from .storage import inspect_storage
from .stored_values import (
    attribute_names,
    holds_references,
    read_attribute,
    read_blocks,
    with_references,
    write_attribute,
    write_block,
)
from .survey import Identity, Survey

# Copying an object to a full disk crashes HDF5 1.14, where 2.0 raises an error.
_CRASHES_ON_FULL_DISK = h5py.version.hdf5_version_tuple < (2,)
# These give back every bit, whatever the type and shape. The last is Zstandard.
LOSSLESS_FILTERS = (h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF, 32015)


class Copier:
    """Copies a surveyed file into one file. A subclass may send objects elsewhere, in `place` and `link_again`."""

    def __init__(self, survey: Survey, base: h5py.File) -> None:
        self.survey = survey
        self.base = base
        # Where each object was copied to. It has this path in whichever file holds it.
        self.paths: dict[Identity, bytes] = {}
        # Soft links and references wait until their targets have a place.
        self._soft_links: deque[tuple[GroupHandle, str]] = deque()
        self._holders: list[Handle] = []

    def run(self) -> None:
        if _CRASHES_ON_FULL_DISK:
            require_room(self.base)
        root = self.survey.root
        self.paths[root.identity()] = b"/"
        self._copy_attributes(root, self.base["/"].id)
        self._copy_members(root, self.base)
        while self._soft_links:
            self._repoint_soft_link(*self._soft_links.popleft())
        for holder in self._holders:
            self._repoint_references(holder)
            holder.release()

    def place(self, member: Handle, file: h5py.File) -> None:
        """Copy an object, with all that is below it, to its path in this file."""
        path = to_bytes(member.path)
        self.paths[member.identity()] = path
        if isinstance(member, GroupHandle):
            create_group(file, path, keeps_order(member))
            self._copy_members(member, file)
        elif isinstance(member, Dataset) and is_stored_elsewhere(member.id):
            self.copy_values_in(member, file, path)
        else:
            if _CRASHES_ON_FULL_DISK and isinstance(member, Dataset):
                require_room(file, member.id.get_storage_size())
            # HDF5 copies the chunks as they are, so every filter and setting stays.
            settings = h5p.create(h5p.OBJECT_COPY)
            settings.set_copy_object(h5o.COPY_WITHOUT_ATTR_FLAG)
            h5o.copy(member.id, b".", file.id, path, settings, link_settings(path))
        self._copy_attributes(member, h5o.open(file.id, path))

    def copy_values_in(self, dataset: Dataset, file: h5py.File, path: bytes) -> None:
        """Make an ordinary dataset of one that is virtual, or has its values in a raw file."""
        _copy_values_in(dataset, file, path)

    def link_again(self, member: Handle, file: h5py.File) -> None:
        """Give another name to an object that has been copied."""
        path = to_bytes(member.path)
        file.id.links.create_hard(path, file.id, self.paths[member.identity()], link_settings(path))

    def _copy_members(self, group: GroupHandle, file: h5py.File) -> None:
        for name in _names_in_order(group):
            if group.names[name] == h5l.TYPE_SOFT:
                target = group.link_target(name) or ""
                # In a linked file, a path from the root means that file's root.
                is_linked = group.source.real_name != self.survey.root.source.real_name
                if is_linked and target.startswith("/") and self.survey.member_of(group, name) is not None:
                    self._soft_links.append((group, name))
                else:
                    _create_soft_link(file, group, name, to_bytes(target))
                continue
            member = self.survey.member_of(group, name)
            if member is None:
                path, opened = to_bytes(join(group.path, name)), group.id
                file.id.links.create_external(path, *opened.links.get_val(to_bytes(name)), link_settings(path))
                continue
            if member.identity() in self.paths:
                self.link_again(member, file)
            else:
                self.place(member, file)
            member.release()

    def _repoint_soft_link(self, group: GroupHandle, name: str) -> None:
        member = group.member(name)
        if member.identity() in self.paths:
            _create_soft_link(self.base, group, name, self.paths[member.identity()])
        else:
            # Nothing else leads to its target, which therefore takes the link's place.
            self.place(member, self.base)

    def _copy_attributes(self, original: Handle, copy: Any) -> None:
        has_references = isinstance(original, Dataset) and holds_references(original.id)
        for name in attribute_names(original.id):
            attribute = h5a.open(original.id, name)
            copy_attribute(attribute, copy)
            has_references = has_references or holds_references(attribute)
        if has_references:
            self._holders.append(original)

    def _repoint_references(self, original: Handle) -> None:
        copy = h5o.open(self.base.id, self.paths[original.identity()])
        repoint = partial(self._new_reference, original)
        for name in attribute_names(original.id):
            attribute = h5a.open(original.id, name)
            if holds_references(attribute):
                write_attribute(h5a.open(copy, name), with_references(read_attribute(attribute), repoint))
        if isinstance(original, Dataset) and holds_references(original.id):
            for rows, values in read_blocks(original):
                write_block(copy, rows, with_references(values, repoint))

    def _new_reference(self, holder: Handle, reference: h5py.Reference) -> h5py.Reference:
        target = self.survey.target(holder, reference)
        if target is None:
            return type(reference)()
        if isinstance(reference, h5py.RegionReference):
            region = h5r.get_region(reference, holder.id)
            return h5r.create(self.base.id, self.paths[target], h5r.DATASET_REGION, region)
        return h5r.create(self.base.id, self.paths[target], h5r.OBJECT)


def new_file(path: Path, ordered: bool = False, userblock_size: int = 0) -> h5py.File:
    """In the format of HDF5 1.8, which IRATE requires, and which has room for attributes of any size."""
    return h5py.File(path, "w", libver=("v108", "latest"), track_order=ordered, userblock_size=userblock_size)


@contextmanager
def file_like(root: GroupHandle, path: Path) -> Iterator[h5py.File]:
    """An empty file to copy into, with the original's user block: what a program keeps ahead of HDF5's part."""
    userblock = b""
    if root.source.name is not None:
        with open(root.source.name, "rb") as stream:
            userblock = stream.read(open_files().get(root.source).userblock_size)
    with new_file(path, keeps_order(root), len(userblock)) as file:
        yield file
    with open(path, "r+b") as stream:
        stream.write(userblock)


def copy_attribute(attribute: Any, owner: Any) -> None:
    """References are left null."""
    copy = h5a.create(owner, attribute.name, attribute.get_type().copy(), attribute.get_space())
    if not holds_references(attribute):
        write_attribute(copy, read_attribute(attribute))


def keeps_order(group: GroupHandle) -> bool:
    """Whether a group lists its members in the order of their creation."""
    return bool(h5o.open(group.id, b".").get_create_plist().get_link_creation_order())


def create_group(file: h5py.File, path: bytes, ordered: bool) -> None:
    settings = h5p.create(h5p.GROUP_CREATE)
    if ordered:
        settings.set_link_creation_order(h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED)
        settings.set_attr_creation_order(h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED)
    h5py.h5g.create(file.id, path, link_settings(path), settings)


def link_settings(path: bytes) -> Any:
    settings = h5p.create(h5p.LINK_CREATE)
    if not path.isascii():
        settings.set_char_encoding(h5t.CSET_UTF8)
    return settings


def _names_in_order(group: GroupHandle) -> list[str]:
    if not keeps_order(group):
        return list(group.names)
    opened = group.id
    return sorted(group.names, key=lambda name: opened.links.get_info(to_bytes(name)).corder)


def _create_soft_link(file: h5py.File, group: GroupHandle, name: str, target: bytes) -> None:
    path = to_bytes(join(group.path, name))
    file.id.links.create_soft(path, target, link_settings(path))


def is_stored_elsewhere(dataset: Any) -> bool:
    settings = dataset.get_create_plist()
    return bool(settings.get_layout() == h5d.VIRTUAL or settings.get_external_count())


def settings_with_fill_value(dataset: Dataset) -> Any:
    """For a new dataset that has another's fill value, and nothing else of its storage."""
    settings = h5p.create(h5p.DATASET_CREATE)
    has_fill_value = dataset.id.get_create_plist().fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED
    if has_fill_value and dataset.dtype.kind in "iuf":
        settings.set_fill_value(np.array(h5py.Dataset(dataset.id).fillvalue))
    return settings


def _copy_values_in(dataset: Dataset, file: h5py.File, path: bytes) -> None:
    inspect_storage(dataset)
    original, settings = dataset.id.get_create_plist(), settings_with_fill_value(dataset)
    if original.get_layout() == h5d.VIRTUAL and dataset.shape and dataset.nbytes:
        _compress_like_first_source(dataset, original, settings)
    space = h5s.create_simple(dataset.shape) if dataset.shape else dataset.id.get_space()
    copy = h5d.create(file.id, path, dataset.id.get_type().copy(), space, settings, link_settings(path))
    # References are written later, once their targets have a place.
    if not holds_references(copy):
        for rows, values in read_blocks(dataset):
            write_block(copy, rows, values)


def _compress_like_first_source(dataset: Dataset, original: Any, settings: Any) -> None:
    with closing(mappings(dataset, original)) as parts:
        first = next((part.source.id.get_create_plist() for part in parts), None)
    if first is None or not first.get_nfilters():
        return
    # A source may have fewer axes than the virtual dataset, as when images are stacked.
    axes = len(dataset.shape)
    chunk = ([1] * axes + list(first.get_chunk()))[-axes:]
    settings.set_chunk(tuple(map(min, chunk, dataset.shape)))
    for position in range(first.get_nfilters()):
        code, flags, parameters, _ = first.get_filter(position)
        if code in LOSSLESS_FILTERS:
            settings.set_filter(code, flags, parameters)
