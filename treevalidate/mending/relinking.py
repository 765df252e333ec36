"""Keep links and references pointing at the same things, when those are renamed, rebuilt or reordered."""

import posixpath
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5o, h5r, h5s

from ..hdf5.copying import link_settings
from ..hdf5.damage import HDF5_ERRORS
from ..hdf5.names import to_bytes, to_text
from ..hdf5.stored_values import in_memory, read_attribute, with_references, write_attribute
from ..kernels.arrays import Array
from ..system import progress
from .inventory import Inventory, address_of

# An old dataset takes memory, and room in the file, for as long as it waits.
_MOST_WAITING, _MOST_WAITING_BYTES = 4096, 64 << 20
# From the first and last corner of a box of values, the boxes in which those values will be.
Move = Callable[[Array, Array], Iterator[tuple[Array, Array]]]


def unmoved(first: Array, last: Array) -> Iterator[tuple[Array, Array]]:
    yield first, last


def transposed(first: Array, last: Array) -> Iterator[tuple[Array, Array]]:
    yield first[::-1], last[::-1]


def reordered(starts: Array, counts: Array, first: Array, last: Array) -> Iterator[tuple[Array, Array]]:
    """For a dataset that is made of these slices of its rows."""
    shifts = np.cumsum(counts) - counts - starts
    lows, highs = np.maximum(starts, first[0]), np.minimum(starts + counts - 1, last[0])
    for at in np.flatnonzero(lows <= highs):
        yield np.array([lows[at] + shifts[at], *first[1:]]), np.array([highs[at] + shifts[at], *last[1:]])


class _Replacement(NamedTuple):
    """A dataset that has been rebuilt or reordered, and whose references have yet to follow."""

    path: bytes
    move: Move
    # An old dataset has lost its names. It is kept open, since references to it can be followed only while it exists.
    old: Any


class Relinker:
    """Gives new datasets the place of old ones.

    References follow for many datasets at once, in `settle`, because that reads every reference of the file.
    """

    def __init__(self, file: h5py.File, inventory: Inventory) -> None:
        self._file, self._inventory = file, inventory
        # By the old dataset's address.
        self._waiting: dict[object, _Replacement] = {}
        self._waiting_paths: set[bytes] = set()
        self._waiting_bytes = 0

    def prepare(self, dataset: Any) -> None:
        """Call this before reading a dataset in order to rebuild or reorder it."""
        is_second_change = self._inventory.names_of(dataset)[0] in self._waiting_paths
        if is_second_change or len(self._waiting) >= _MOST_WAITING or self._waiting_bytes >= _MOST_WAITING_BYTES:
            self.settle()

    def replace(self, old: Any, new: Any, move: Move) -> None:
        """`new` is `old` itself if the values have moved within it."""
        inventory = self._inventory
        paths = inventory.names_of(old)
        if inventory.holders:
            self._waiting[address_of(old)] = _Replacement(paths[0], move, None if new is old else old)
            self._waiting_paths.add(paths[0])
            self._waiting_bytes += old.get_storage_size()
        if new is old:
            return
        inventory.names[h5o.get_info(new).addr] = inventory.names.pop(h5o.get_info(old).addr)
        for path in paths:
            self._file.id.unlink(path)
            h5o.link(new, self._file.id, path, link_settings(path))

    def settle(self) -> None:
        """Let the references follow."""
        for path, name in self._inventory.holders if self._waiting else ():
            progress.tick()
            holder = h5o.open(self._file.id, path)
            if name is not None:
                attribute = h5a.open(holder, name)
                values = read_attribute(attribute)
                if name == b"REFERENCE_LIST":
                    self._swap_axes_of_scale(values)
                write_attribute(attribute, with_references(values, self._redirected))
            elif holder.shape is not None:
                dtype, memory_type = in_memory(holder)
                values = np.zeros(holder.shape, dtype)
                holder.read(h5s.ALL, h5s.ALL, values, memory_type)
                holder.write(h5s.ALL, h5s.ALL, with_references(values, self._redirected), memory_type)
        self._waiting, self._waiting_paths, self._waiting_bytes = {}, set(), 0

    def _swap_axes_of_scale(self, attachments: Array) -> None:
        """A dimension scale lists each dataset that it is attached to, with the number of the axis."""
        if attachments.ndim != 1 or len(attachments.dtype.names or ()) != 2:
            return
        references, axes = (attachments[field] for field in attachments.dtype.names or ())
        for at, reference in enumerate(references):
            replacement = self._replacement_for(reference) if isinstance(reference, h5py.Reference) else None
            if replacement is not None and replacement.move is transposed:
                axes[at] = 1 - axes[at]

    def _replacement_for(self, reference: h5py.Reference) -> _Replacement | None:
        try:
            target = h5r.dereference(reference, self._file.id)
        except HDF5_ERRORS:
            return None
        return None if target is None else self._waiting.get(address_of(target))

    def _redirected(self, reference: h5py.Reference) -> h5py.Reference:
        replacement = self._replacement_for(reference)
        if replacement is None:
            return reference
        file = self._file.id
        if not isinstance(reference, h5py.RegionReference):
            return h5r.create(file, replacement.path, h5r.OBJECT)
        space = h5o.open(file, replacement.path).get_space()
        region = _moved(h5r.get_region(reference, file), space, replacement.move)
        return h5r.create(file, replacement.path, h5r.DATASET_REGION, region)


def _moved(region: Any, space: Any, move: Move) -> Any:
    kind = region.get_select_type()
    if kind == h5s.SEL_ALL:
        return space
    space.select_none()
    if kind == h5s.SEL_POINTS:
        points = [
            first for point in region.get_select_elem_pointlist().astype(np.int64) for first, _ in move(point, point)
        ]
        if points:
            space.select_elements(np.array(points))
    elif kind == h5s.SEL_HYPERSLABS:
        for box in region.get_select_hyper_blocklist().astype(np.int64):
            for first, last in move(*box):
                space.select_hyperslab(tuple(first), tuple(last - first + 1), op=h5s.SELECT_OR)
    return space


def rename_members(file: h5py.File, inventory: Inventory, names: Mapping[str, str]) -> None:
    """Give each path its new last name, in the order given, and let the soft links follow."""

    def renamed(path: str) -> str:
        steps = path.split("/")
        return "/".join(names.get("/".join(steps[: at + 1]), step) for at, step in enumerate(steps))

    for link in inventory.soft_links:
        folder, target = posixpath.dirname(to_text(link)), to_text(file.id.links.get_val(link))
        absolute = posixpath.normpath(posixpath.join(folder, target))
        new = renamed(absolute)
        if not target.startswith("/"):
            new, absolute = posixpath.relpath(new, renamed(folder)), posixpath.normpath(target)
        if new != absolute:
            file.id.unlink(link)
            file.id.links.create_soft(link, to_bytes(new), link_settings(link))
    # The deepest go first, while the groups above them still have the names that their paths use.
    for path in sorted(names, key=lambda path: -path.count("/")):
        new_path = to_bytes(posixpath.join(posixpath.dirname(path), names[path]))
        file.id.links.move(to_bytes(path), file.id, new_path, link_settings(new_path))
