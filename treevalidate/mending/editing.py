"""Carry out one round of fixes in the draft, and record them in it."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5o

from ..findings.fixes import (
    Assign,
    CountFromZero,
    Edit,
    Fix,
    PlannedFix,
    Rename,
    Retype,
    Take,
    Transpose,
    Write,
)
from ..findings.phrases import encodable, without_numbers
from ..hdf5.names import to_bytes, to_text
from ..report import Change
from ..system import progress
from ..system.safe_writing import require_room
from .datasets import DatasetEditor, holds, wider
from .inventory import address_of
from .relinking import rename_members

RECORD = "treevalidate_fixes"


def carry_out(planned: Sequence[PlannedFix], draft: Path, scratch: str) -> list[Change]:
    # Without a cache of chunks, a full disk is an error at the write that meets it. The format of HDF5 1.8 lets a
    # rebuilt dataset have attributes above 64 KiB.
    with h5py.File(draft, "r+", libver=("v108", "latest"), locking=False, rdcc_nbytes=0) as file:
        require_room(file)
        editor = DatasetEditor(file, scratch)
        planned = [*planned, *_square_tables(editor, planned)]
        edits = list(dict.fromkeys(edit for planned_fix in planned for edit in planned_fix.fix.edits))
        done: set[object] = set()
        # A new type was tried on the values as they were checked, so types change first.
        edits.sort(key=lambda edit: not isinstance(edit, Retype))
        # Paths are those of the file as it was checked, so names change last.
        for number, edit in enumerate(each for each in edits if not isinstance(each, Rename)):
            progress.tick(number / len(edits))
            if not _is_repeat(editor, edit, done):
                _edit(editor, edit)
        editor.finish()
        _rename(editor, [each for each in edits if isinstance(each, Rename)])
        changes = changes_of(planned)
        _record(file, changes)
    return changes


def _is_repeat(editor: DatasetEditor, edit: Edit, done: set[object]) -> bool:
    """A dataset with two names must not be moved or shifted twice."""
    if not isinstance(edit, Transpose | Take | CountFromZero):
        return False
    dataset, field = editor.find(edit.path)
    key = type(edit), editor.inventory.names_of(dataset.id)[0], field
    is_repeat = key in done
    done.add(key)
    return is_repeat


def _edit(editor: DatasetEditor, edit: Edit) -> None:
    if isinstance(edit, Write):
        if isinstance(edit.values, OSError):
            raise edit.values
        editor.write(edit.path, edit.rows, np.load(edit.values) if isinstance(edit.values, str) else edit.values)
    elif isinstance(edit, Transpose):
        editor.transpose(edit.path)
    elif isinstance(edit, Retype):
        _retype(editor, edit.path, np.dtype(edit.dtype))
    elif isinstance(edit, CountFromZero):
        editor.count_from_zero(edit.path, edit.most)
    elif isinstance(edit, Take):
        editor.take(edit.path, edit.starts, edit.counts)
    elif isinstance(edit, Assign):
        attribute = _as_attribute(editor.file, edit.path)
        if attribute is None:
            editor.assign(edit.path, np.asarray(edit.values))
        else:
            _set_attribute(editor.file[to_bytes(attribute[0])], attribute[1], edit.values)


def _retype(editor: DatasetEditor, path: str, dtype: np.dtype[Any]) -> None:
    attribute = _as_attribute(editor.file, path)
    if attribute is None:
        editor.retype(path, dtype)
    else:
        attributes, name = editor.file[to_bytes(attribute[0])].attrs, attribute[1]
        attributes.create(name, np.asarray(attributes[name]).astype(dtype))


def _as_attribute(file: h5py.File, path: str) -> tuple[str, str] | None:
    """The owner and the name, unless the path is that of a member."""
    owner, at, name = path.rpartition("@")
    return (owner, name) if at and "/" not in name and to_bytes(path) not in file else None


def _set_attribute(owner: Any, name: str, value: Any) -> None:
    values = np.asarray(value)
    stored = owner.attrs.get_id(name) if name in owner.attrs else None
    if stored is None or stored.dtype.kind not in "iuf" or values.dtype.kind not in "iuf":
        owner.attrs[name] = value
        return
    # Some writers keep a single number as an array of one.
    values = values.reshape(stored.shape) if values.size == np.prod(stored.shape) else values
    if holds(stored.dtype, values) and values.shape == stored.shape:
        stored.write(values.astype(stored.dtype))
    else:
        owner.attrs.create(name, values, dtype=wider(stored.dtype, values))


def _rename(editor: DatasetEditor, renames: list[Rename]) -> None:
    members = {}
    for each in renames:
        attribute = _as_attribute(editor.file, each.path)
        if attribute is None:
            members[each.path] = each.name
            continue
        owner = h5o.open(editor.file.id, to_bytes(attribute[0]))
        # Groups that share a dataset each ask for its attribute to be renamed.
        if h5a.exists(owner, to_bytes(attribute[1])):
            h5a.rename(owner, to_bytes(attribute[1]), to_bytes(each.name))
    if members:
        rename_members(editor.file, editor.inventory, _once_for_each_link(editor.file, members))


def _once_for_each_link(file: h5py.File, members: dict[str, str]) -> dict[str, str]:
    """A group with two names has each member under two paths."""
    first_paths: dict[object, str] = {}
    for path in members:
        parent, _, name = path.rpartition("/")
        first_paths.setdefault((address_of(h5o.open(file.id, to_bytes(parent or "/"))), name), path)
    return {path: members[path] for path in first_paths.values()}


def _square_tables(editor: DatasetEditor, planned: Sequence[PlannedFix]) -> Iterator[PlannedFix]:
    """Three halos in three dimensions fit either way round. They go with their namesakes, if those all agree."""
    for planned_fix in planned:
        paths = {edit.path for edit in planned_fix.fix.edits if isinstance(edit, Transpose)}
        if len(paths) < 2:
            continue
        pattern = without_numbers(planned_fix.path)
        every = (to_text(names[0]) for names in editor.inventory.names.values())
        transposed = {edit.path for each in planned for edit in each.fix.edits if isinstance(edit, Transpose)}
        others = {
            path: editor.file[to_bytes(path)]
            for path in every
            if without_numbers(path) == pattern and path not in transposed
        }
        shapes = {path: each.shape for path, each in others.items() if isinstance(each, h5py.Dataset) and each.size}
        if shapes and all(len(shape) == 2 and shape[0] == shape[1] for shape in shapes.values()):
            message = "transposed, though it is square, since its namesake in every other group was"
            fix = Fix(message, tuple(map(Transpose, shapes)))
            yield PlannedFix(planned_fix.rule, min(shapes), len(shapes), fix)


def changes_of(planned: Sequence[PlannedFix]) -> list[Change]:
    totals: dict[tuple[str, str, str], int] = defaultdict(int)
    for planned_fix in planned:
        totals[planned_fix.rule, encodable(planned_fix.path), encodable(planned_fix.fix.message)] += planned_fix.total
    return [Change(rule=rule, path=path, count=count, message=text) for (rule, path, text), count in totals.items()]


def _record(file: h5py.File, changes: list[Change]) -> None:
    """As a JSON list, after those of any earlier round or mending."""
    stored = file.attrs.get(RECORD, "[]")
    try:
        earlier = json.loads(stored)
    except (TypeError, ValueError):
        earlier = str(stored)
    earlier = earlier if isinstance(earlier, list) else [earlier]
    file.attrs[RECORD] = json.dumps([*earlier, *(each.model_dump() for each in changes)])
