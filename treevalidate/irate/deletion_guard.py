"""What a linked file holds that gathering leaves behind, and that deleting the file would lose."""

import math
import os
import posixpath
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from h5py import h5a, h5d, h5l, h5o

from ..findings.faults import FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.files import Source, open_files
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import to_bytes, to_text
from ..hdf5.selections import SelectedAxis, Selection
from ..hdf5.sources import mappings
from ..hdf5.stored_values import attribute_names, holds_references, read_attribute
from ..hdf5.survey import Identity, Survey, as_bytes, comparable_form


class DeletionGuard:
    """Decides whether a gathered source may be deleted without loss."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        # The virtual dataset that has all the values of each source.
        self._absorbed: dict[Identity, Dataset] = {}
        # The ranges of bytes that are read from each raw file.
        self._raw: dict[str | None, list[tuple[int, int]]] = defaultdict(list)
        # Each linked file under the name by which it was found.
        self._found: set[Source] = set()
        # In each file, the paths by which gathering reached something, and those of the groups on the way.
        self._used: set[tuple[str | None, bytes]] = set()
        for handle in survey.objects.values():
            self._note_way_to(handle)
            if isinstance(handle, Dataset):
                self._note_sources(handle)
                handle.release()

    def reason_to_keep(self, real_name: str) -> str | None:
        """None if the file can be deleted."""
        if any(each.real_name == real_name and os.path.islink(each.name or "") for each in self._found):
            return "it was reached through a symbolic link"
        leftover = self._first_in(real_name)
        return None if leftover is None else f"{leftover} in it was not gathered"

    def _first_in(self, name: str) -> str | None:
        source = Source.at(name)
        if source.real_name in self._raw:
            reached = 0
            for start, stop in sorted(self._raw[source.real_name]):
                if start <= reached:
                    reached = max(reached, stop)
            return None if reached >= os.path.getsize(name) else f"byte {reached:,}"
        file = open_files().get(source)
        if file.userblock_size:
            return "its user block"
        paths = [b"/"]
        h5o.visit(file.id, lambda path: paths.append(b"/" + path))
        root = GroupHandle(source)
        for path in paths:
            handle = root.follow(path, to_text(path))
            leftover = None if handle is None else self._leftover_of(handle)
            if leftover is not None:
                return leftover
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda path, info: links.append((b"/" + path, info.type)), info=True)
        lost = (path for path, kind in links if not self._is_link_kept(root, path, kind))
        return next((f"the link {to_text(path)}" for path in lost), None)

    def _is_link_kept(self, root: GroupHandle, path: bytes, kind: int) -> bool:
        if kind == h5l.TYPE_HARD and (root.source.real_name, path) in self._used:
            # The link that led here has taken its place.
            return True
        group = root.follow(posixpath.dirname(path), to_text(path))
        if group is not None and group.identity() in self._survey.objects:
            return True
        try:
            target, counterpart = (each.follow(path, to_text(path)) for each in (root, self._survey.root))
        except FaultError:
            return False
        if target is None or counterpart is None:
            return False
        in_output = self._absorbed.get(target.identity(), target)
        # What a group holds is judged on its own.
        are_groups = isinstance(target, GroupHandle) and isinstance(counterpart, GroupHandle)
        return in_output.identity() == counterpart.identity() or (kind == h5l.TYPE_HARD and are_groups)

    def _note_way_to(self, handle: Handle) -> None:
        self._found.add(handle.source)
        path = handle.address
        while path != b"/" and (handle.source.real_name, path) not in self._used:
            self._used.add((handle.source.real_name, path))
            path = posixpath.dirname(path)

    def _leftover_of(self, handle: Handle) -> str | None:
        if handle.identity() in self._survey.objects:
            return None
        if isinstance(handle, GroupHandle):
            # A group that only leads to the data may repeat attributes of the main file, as a scattered part's do.
            counterpart = self._survey.root.follow(to_bytes(handle.path), handle.path)
        elif handle.identity() in self._absorbed:
            counterpart = self._absorbed[handle.identity()]
        else:
            return handle.path
        for name in attribute_names(handle.id):
            if counterpart is None or not _have_same_attribute(handle.id, counterpart.id, name):
                return f"{handle.path}@{to_text(name)}"
        return None

    def _note_sources(self, dataset: Dataset) -> None:
        settings = dataset.id.get_create_plist()
        if settings.get_layout() == h5d.VIRTUAL:
            parts: list[Selection] = []
            whole_sources = {}
            for source, taken, filled in mappings(dataset, settings):
                self._note_way_to(source)
                # A source that is taken whole may have grown since, and then only its first values fill the part.
                is_whole = taken.size == filled.size == math.prod(source.shape)
                if is_whole and source.id.get_type() == dataset.id.get_type():
                    whole_sources[len(parts)] = source.identity()
                parts.append(filled)
            hidden = _partly_hidden(parts)
            self._absorbed |= {identity: dataset for at, identity in whole_sources.items() if at not in hidden}
            return
        remaining = math.prod(dataset.shape) * dataset.id.get_type().get_size()
        for position in range(settings.get_external_count()):
            name, offset, size = settings.get_external(position)
            used = min(size, remaining)
            remaining -= used
            found = dataset.source.locate(to_text(name), dataset.path, "HDF5_EXTFILE_PREFIX") if used else None
            if found is not None:
                self._found.add(found)
                self._raw[found.real_name].append((offset, offset + used))


def _partly_hidden(parts: Sequence[Selection]) -> set[int]:
    """Those that share a place with a later part of a virtual dataset. HDF5 reads the later over the earlier."""
    lows = np.array([[axis.span.start for axis in part.axes] for part in parts])
    highs = np.array([[axis.span.stop for axis in part.axes] for part in parts])
    hidden = set()
    for at, part in enumerate(parts):
        boxes_meet = ((lows[at + 1 :] < highs[at]) & (highs[at + 1 :] > lows[at])).all(axis=1)
        for later in (np.flatnonzero(boxes_meet) + at + 1).tolist():
            if all(map(_share_a_position, part.axes, parts[later].axes)):
                hidden.add(at)
                break
    return hidden


def _share_a_position(one: SelectedAxis, other: SelectedAxis) -> bool:
    """Two strided axes may interleave and share nothing, as do the odd and the even rows."""
    starts = one.start + one.stride * np.arange(one.blocks)
    return bool(other.touches(starts, one.block).any())


def _have_same_attribute(one: Any, other: Any, name: bytes) -> bool:
    if not h5a.exists(other, name):
        return False
    first, second = h5a.open(one, name), h5a.open(other, name)
    if holds_references(first) or comparable_form(first) != comparable_form(second):
        return False
    return as_bytes(read_attribute(first)) == as_bytes(read_attribute(second))
