"""What a linked file holds that gathering leaves behind, and that deleting the file would lose."""

import math
import os
from collections import defaultdict
from typing import Any

from h5py import h5a, h5d, h5o

from ..hdf5.dataset import Dataset
from ..hdf5.files import Source, open_files
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import to_bytes, to_text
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
        self._found = {handle.source for handle in survey.objects.values()}
        for handle in survey.objects.values():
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
        return None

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
            for source, taken, _ in mappings(dataset, settings):
                self._found.add(source.source)
                if taken.size == math.prod(source.shape) and source.id.get_type() == dataset.id.get_type():
                    self._absorbed[source.identity()] = dataset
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


def _have_same_attribute(one: Any, other: Any, name: bytes) -> bool:
    if not h5a.exists(other, name):
        return False
    first, second = h5a.open(one, name), h5a.open(other, name)
    if holds_references(first) or comparable_form(first) != comparable_form(second):
        return False
    return as_bytes(read_attribute(first)) == as_bytes(read_attribute(second))
