"""Keep links and references pointing at the same things, when those are renamed, rebuilt or reordered."""

import posixpath
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5o, h5r, h5s

from ..hdf5.copying import link_settings
from ..hdf5.damage import HDF5_ERRORS
from ..hdf5.names import to_bytes, to_text
from ..hdf5.stored_values import in_memory, read_attribute, with_references, write_attribute
from ..kernels.arrays import Array
from .inventory import Inventory, address_of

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


def put_in_place_of(file: h5py.File, inventory: Inventory, old: Any, new: Any, move: Move) -> None:
    """Give a new dataset every name of an old one, and every reference to it."""
    paths = inventory.names.pop(h5o.get_info(old).addr)
    inventory.names[h5o.get_info(new).addr] = paths
    redirect_references(file, inventory, old, new, move)
    for path in paths:
        file.id.unlink(path)
        h5o.link(new, file.id, path, link_settings(path))


def redirect_references(file: h5py.File, inventory: Inventory, old: Any, new: Any, move: Move) -> None:
    address = address_of(old)

    def redirected(reference: h5py.Reference) -> h5py.Reference:
        try:
            target = h5r.dereference(reference, file.id)
        except HDF5_ERRORS:
            return reference
        if target is None or address_of(target) != address:
            return reference
        if not isinstance(reference, h5py.RegionReference):
            return h5r.create(new, b".", h5r.OBJECT)
        region = _moved(h5r.get_region(reference, file.id), new.get_space(), move)
        return h5r.create(new, b".", h5r.DATASET_REGION, region)

    for path, name in inventory.holders:
        holder = h5o.open(file.id, path)
        if address_of(holder) == address:
            holder = new
        if name is not None:
            attribute = h5a.open(holder, name)
            write_attribute(attribute, with_references(read_attribute(attribute), redirected))
        elif holder.shape is not None:
            dtype, memory_type = in_memory(holder)
            values = np.zeros(holder.shape, dtype)
            holder.read(h5s.ALL, h5s.ALL, values, memory_type)
            holder.write(h5s.ALL, h5s.ALL, with_references(values, redirected), memory_type)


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
