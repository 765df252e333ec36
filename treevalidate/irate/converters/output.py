"""The one writer of all the converters.

The new part is built in a hidden draft beside the output, as an IRATE file of its own, and is checked there. Then the
draft is renamed, or if the output exists, its new groups are copied into that through a `Transaction`.
"""

import errno
import math
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from ...api import validate
from ...system.interrupts import uninterrupted
from ...system.safe_writing import draft_beside, flush_file, removed_afterwards, written_beside
from ..gathering import gather_files
from . import agreement
from .editing import Transaction, edited
from .existing import described, has_referrers, opened_irate, snapshot_path
from .notes import Notes
from .tables import MixedIds, Table, copy_attributes, copy_group
from .units import CgsUnit

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(
    name: str, source: str, notes: Notes, copy_of: str | None = None, being_replaced: str | None = None
) -> Iterator["Output"]:
    """Make or add to the IRATE file `name`, if the block ends well. Otherwise no file is changed or left.

    Args:
        name: The output.
        source: The input, for messages.
        notes: They are printed at the end.
        copy_of: An IRATE file of which a new output starts as a copy.
        being_replaced: Part of the path of a group that may be broken, since it is to be replaced.
    """
    try:
        with ExitStack() as stack:
            output = Output(name, source, notes, stack)
            output.begin(copy_of, being_replaced)
            yield output
            output.finish()
    except agreement.Disagreement as error:
        raise ValueError(f"{source} is at odds with {name}: {error}") from None
    except MixedIds as error:
        raise ValueError(f"{source}: {error}") from None
    except (RuntimeError, KeyError) as error:
        # These are h5py's words for damage, in a part of the output that the check had no need to read.
        raise OSError(f"{name}: HDF5 cannot add to this file: {error}") from error
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise OSError(error.errno, os.strerror(error.errno), name) from None
        raise
    notes.show()


class Output:
    """What a converter adds to an IRATE file. See `writing`."""

    def __init__(self, name: str, source: str, notes: Notes, stack: ExitStack) -> None:
        self.name, self.notes, self._source = name, notes, source
        # The file as it is, open to read, or None if there is none.
        self.existing: h5py.File | None = None
        self._existing_name: str | None = None
        # Closing the first two renames a draft, and closing the last closes the HDF5 files.
        self._new_file = stack.enter_context(ExitStack())
        self._new_side_file = stack.enter_context(ExitStack())
        self._open = stack.enter_context(ExitStack())
        self._edits: list[Transaction] = []
        self._copy: Path | None = None
        self._side_draft: Path | None = None
        self._new_groups: list[str] = []
        self._extended: list[str] = []
        self._supplied: set[str] = set()
        # What was done to the draft's attributes, to be done again to a file that exists.
        self._steps: list[Callable[[h5py.File], None]] = []
        # Each group of links, with the file that they lead to and the dataset that each names there.
        self._links: dict[str, tuple[str, Mapping[str, str]]] = {}

    def begin(self, copy_of: str | None, being_replaced: str | None) -> None:
        # A file of no bytes, such as mktemp makes, has nothing to keep.
        is_empty = os.path.isfile(self.name) and os.path.getsize(self.name) == 0
        is_new = is_empty or not os.path.exists(self.name)
        self._existing_name = copy_of if is_new else self.name
        if self._existing_name is not None:
            self.existing = self._open.enter_context(opened_irate(self._existing_name, being_replaced))
        if is_new:
            self._draft = self._new_file.enter_context(written_beside(self.name, overwrite=is_empty))
        elif not os.access(self.name, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), self.name)
        if self.existing is not None:
            self._copy = self._draft if is_new else None
            self._draft = self._new_file.enter_context(_scratch_file_beside(self.name))
        self._file = self._edit(self._draft)
        if self.existing is not None:
            copy_attributes(self.existing["/"], self._file["/"])
        for path in ("/Cosmology", "/SimulationProperties"):
            self._group(path)
        self._apply(agreement.add_essentials)

    def snapshot(self, number: Any) -> str:
        """The path of a snapshot's group."""
        return snapshot_path(self.existing, number)

    def holds(self, path: str) -> bool:
        return self.existing is not None and path in self.existing

    def set_cosmology(self, known: Mapping[str, float | None]) -> None:
        """By the names of the attributes. None stands for a value that is not known."""
        values = {name: float(value) for name, value in known.items() if value is not None}
        self._require_finite(values)
        self._supplied.update(values)
        self._apply(partial(agreement.set_cosmology, known=values))

    def set_no_cosmology(self) -> None:
        self._apply(agreement.set_no_cosmology)

    def set_epoch(self, snapshot: str, **epoch: float) -> None:
        self._require_finite(epoch)
        self._group(snapshot)
        self._apply(partial(agreement.set_epoch, path=snapshot, epoch=epoch))

    def set_attributes(self, path: str, values: Mapping[str, Any], lenient: bool = True) -> None:
        self._group(path)
        self._apply(partial(agreement.set_attributes, path=path, values=values, lenient=lenient, notes=self.notes))

    def new_table(self, parent: str, name: str, rows: int | None = None) -> Table:
        """A group that the output must not have yet."""
        if not isinstance(name, str) or not re.fullmatch(r"[^/\s\0]+", name) or name == ".":
            raise ValueError(f"{name!r} cannot be the name of a group, which has no spaces or slashes")
        path = f"{parent}/{name}"
        above = self._group(parent)
        if self.holds(path):
            raise _already_there(self.name, path)
        if name in above:
            raise ValueError(f"{path} cannot be the name of two groups")
        self._new_groups.append(path)
        return Table(above.create_group(name), rows, self._after_write)

    def new_catalog(self, snapshot: str, name: str, rows: int | None = None) -> Table:
        if not str(name).startswith("HaloCatalog"):
            raise ValueError(f"the name of a catalog must begin with HaloCatalog, unlike {name!r}")
        return self.new_table(snapshot, name, rows)

    def new_particles(self, snapshot: str, name: str, rows: int, units: Mapping[str, CgsUnit]) -> Table:
        """`units` are by the names of the datasets."""
        parent = f"{snapshot}/ParticleData"
        table = self.new_table(parent, name, rows)
        attributes = {key: value for each, unit in units.items() for key, value in unit.attributes(each).items()}
        if self.holds(parent):
            # Up there, they would also describe the particles that the file has.
            table.group.attrs.update(attributes)
        else:
            self.set_attributes(parent, attributes)
        return table

    def catalog(self, snapshot: str, name: str) -> h5py.Group:
        """A catalog to read and to add to, which this conversion has made or the output has."""
        path = f"{snapshot}/{name}"
        if path in self._new_groups:
            return self._file[path]
        if self.existing is None or not str(name).startswith("HaloCatalog") or path not in self.existing:
            raise ValueError(f"{self.name} has no halo catalog {path}. Convert the halos first.")
        self._group(path)
        self._extended.append(path)
        return self.existing[path]

    def side_table(self, name: str, overwrite: bool) -> Table:
        """The root of a second file, which takes its name together with the output. See `link_to_side_file`."""
        self._side_draft = self._new_side_file.enter_context(written_beside(name, overwrite=overwrite))
        self._side_name = name
        return Table(self._edit(self._side_draft), None, self._after_write)

    def link_to_side_file(self, path: str, datasets: Mapping[str, str]) -> None:
        """Make `path` a group of links, in place of any group of that name."""
        folder = os.path.dirname(os.path.realpath(self.name))
        _put_links(self._file, path, str(self._side_draft), datasets)
        self._links[path] = os.path.relpath(os.path.realpath(self._side_name), folder), datasets

    def finish(self) -> None:
        agreement.note_unknown_cosmology(self._file, self._supplied, self.notes)
        if self.existing is not None:
            for path in ["/"] if has_referrers(self.existing) else self._extended:
                self._borrow(self.existing, path)
        for edit in self._edits:
            edit.prepare()
            edit.commit()
        self._open.close()
        self._validate()
        if self._side_draft is not None:
            flush_file(self._side_draft)
        if self._existing_name is None:
            self._rename_draft()
        elif self._copy is None:
            self._add_to(self.name)
        else:
            _copy_file(self._existing_name, self._copy)
            self._add_to(self._copy)

    def _edit(self, path: Path) -> h5py.File:
        self._edits.append(self._open.enter_context(edited(path)))
        return self._edits[-1].file

    def _after_write(self) -> None:
        for edit in self._edits:
            edit.check()
            # Otherwise the draft is only copied and removed.
            if self._existing_name is None:
                edit.start_saving()

    def _apply(self, step: Callable[[h5py.File], None]) -> None:
        step(self._file)
        self._steps.append(step)

    def _require_finite(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if not math.isfinite(value):
                raise ValueError(f"{self._source}: its {name} is {value}")

    def _group(self, path: str) -> h5py.Group:
        """A group of the draft. If the output has it, it starts with the same attributes."""
        if path in self._file:
            return self._file[path]
        self._group(path.rpartition("/")[0] or "/")
        group = self._file.create_group(path)
        if self.existing is not None and self.existing.get(path, getlink=True) is not None:
            is_here = isinstance(self.existing.get(path, getlink=True), h5py.HardLink)
            if not is_here or not isinstance(self.existing[path], h5py.Group):
                raise ValueError(
                    f"{self._existing_name}:{path} is a link or a dataset, so nothing can be added to it."
                    " irategather makes one file of linked files."
                )
            copy_attributes(self.existing[path], group)
        return group

    def _borrow(self, existing: h5py.File, path: str) -> None:
        """For the check, link the draft to what the output has below this group, except for the particles."""
        group = self._file[path]
        for name in existing[path]:
            below = f"{path.rstrip('/')}/{name}"
            if name == "ParticleData" or below in self._links or isinstance(name, bytes):
                continue
            if path == "/" and name.startswith("Snapshot") and name not in group:
                copy_attributes(existing[below], group.create_group(name))
            if name not in group:
                group[name] = h5py.ExternalLink(os.path.abspath(str(self._existing_name)), below)
            elif isinstance(group[name], h5py.Group):
                self._borrow(existing, below)

    def _validate(self) -> None:
        for finding in validate(self._draft, type="irate", no_limits=True).findings:
            if finding.severity == "error":
                raise ValueError(f"{self._source} would make {self.name} invalid: {described(finding)}")
            is_ours = finding.path.startswith(tuple(self._new_groups)) and finding.rule != "units.missing"
            if finding.severity == "warning" and (is_ours or finding.rule == "units.mismatch"):
                self.notes.add(f"iratevalidate warns of {described(finding)}")

    def _rename_draft(self) -> None:
        if self._links:
            with edited(self._draft) as edit:
                self._prepare(edit)
                edit.commit()
        flush_file(self._draft)
        self._after_side_file(self._new_file.close)

    def _add_to(self, path: str | Path) -> None:
        with h5py.File(self._draft, "r") as draft, edited(path) as edit:
            for new in self._new_groups:
                # A group inside a new group came with it.
                if new.rpartition("/")[0] not in self._new_groups:
                    # Another conversion may have been quicker.
                    if new in edit.file:
                        raise _already_there(self.name, new)
                    copy_group(draft[new], edit)
            for step in self._steps:
                step(edit.file)
            self._prepare(edit)
            self._after_side_file(edit.commit)

    def _prepare(self, edit: Transaction) -> None:
        for path, (file_name, datasets) in self._links.items():
            _put_links(edit.file, path, file_name, datasets)
        edit.prepare()

    def _after_side_file(self, last_step: Callable[[], None]) -> None:
        """A side file takes its name first, so that no link ever leads nowhere."""
        is_new = self._side_draft is not None and not os.path.exists(self._side_name)
        with uninterrupted():
            self._new_side_file.close()
            try:
                last_step()
            except OSError:
                if is_new:
                    os.remove(self._side_name)
                raise


def _already_there(name: str, path: str) -> ValueError:
    return ValueError(f"{name} already has {path}, and nothing is replaced")


@contextmanager
def _scratch_file_beside(name: str) -> Iterator[Path]:
    path = draft_beside(Path(os.path.realpath(name)))
    with removed_afterwards(path):
        try:
            path.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, f"no draft can be made in its folder: {error.strerror}", name) from None
        yield path


def _copy_file(name: str, copy: Path) -> None:
    if os.path.dirname(os.path.realpath(name)) == str(copy.parent):
        shutil.copyfile(name, copy)
    else:
        # From another folder, its links to other files would lead nowhere.
        gather_files(name, copy)


def _put_links(file: h5py.File, path: str, file_name: str, datasets: Mapping[str, str]) -> None:
    group = file.require_group(path)
    for name in list(group):
        del group[name]
    for name, target in datasets.items():
        group[name] = h5py.ExternalLink(file_name, f"/{target}")
