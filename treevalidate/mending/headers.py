"""Mend a header together with the files that it finds by name, since a fault may show only between them."""

import os
import shutil
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..findings.faults import FaultError
from ..findings.fixes import Assign, Edit, PlannedFix, Take, Write
from ..hdf5.damage import MACHINE
from ..inputs import WaitingCopy
from ..report import Change
from ..system.safe_writing import flush_file
from .datasets import CannotMend
from .draft import copy_permissions, make_draft
from .editing import carry_out, changes_of
from .staging import Destination


def are_in_folder_of(header: str | Path, paths: Sequence[str]) -> bool:
    """Whether all are in the header's folder, or below it. Only then would its copy find their copies."""
    folder = os.path.dirname(os.path.abspath(header))
    return all(Path(os.path.abspath(each)).is_relative_to(folder) for each in paths)


class DraftsBeside:
    """The drafts of the files that one header finds by name. They lie beside the header's own."""

    def __init__(self, header: str, draft: Path) -> None:
        self._folder, self._draft = Path(os.path.abspath(header)).parent, draft
        # By their paths from that folder. A file that is missing gets none.
        self._drafts: dict[Path, Path | None] = {}

    def make(self, paths: Sequence[str], found_by: Path | None = None) -> bool:
        """For those that have none yet. `found_by` is the draft, if the paths are beside that. True if any is new."""
        if found_by is not None and not are_in_folder_of(found_by, paths):
            raise CannotMend("it names the files beside it by their whole paths, so its copy would not find theirs")
        folder = self._folder if found_by is None else found_by.parent
        names = {Path(os.path.relpath(each, folder)) for each in paths} - {Path(self._draft.name), *self._drafts}
        self._drafts |= {name: self._make_one(name) for name in sorted(names)}
        return any(self._drafts[name] for name in names)

    def _make_one(self, name: Path) -> Path | None:
        own = self._draft.parent / name
        own.parent.mkdir(parents=True, exist_ok=True)
        try:
            make_draft(str(self._folder / name), own)
        except FaultError as error:
            if error.fault.tag == MACHINE:
                raise
            own.unlink(missing_ok=True)
            if not (self._folder / name).is_file() or not os.access(self._folder / name, os.R_OK):
                return None
            # As it is, so that the report says what is wrong with it.
            shutil.copyfile(self._folder / name, own)
        return own

    def carry_out(self, planned: Sequence[PlannedFix], scratch: str) -> list[Change]:
        """A path such as /part.h5/data/id is that of /data/id in the draft of part.h5."""
        if not self._drafts:
            return carry_out(planned, self._draft, scratch)
        by_name = {each.name: each for each in self._drafts.values() if each}
        by_file: dict[Path, list[PlannedFix]] = defaultdict(list)
        for planned_fix in planned:
            edits: dict[Path, list[Edit]] = defaultdict(list)
            for edit in planned_fix.fix.edits:
                first_step = edit.path[1:].partition("/")[0]
                name = first_step if first_step in by_name else first_step.rpartition("@")[0]
                if name in by_name:
                    edits[by_name[name]].append(_with_path(edit, "/" + edit.path[1 + len(name) :].removeprefix("/")))
                else:
                    edits[self._draft].append(edit)
            for file, own in edits.items():
                by_file[file].append(planned_fix._replace(fix=replace(planned_fix.fix, edits=tuple(own))))
        for file, own_fixes in by_file.items():
            carry_out(own_fixes, file, scratch)
        return changes_of(planned)

    def put_aside(self, destination: Destination) -> list[WaitingCopy]:
        """Such a file may be given too, and another process may be writing its own copy."""
        waiting = []
        for name, own in self._drafts.items():
            if own is not None:
                original = os.path.realpath(self._folder / name)
                flush_file(own)
                copy_permissions(original, own)
                aside = own.replace(Path(destination.scratch, os.urandom(12).hex()))
                waiting.append(WaitingCopy(original, str(aside), str(Path(destination.staged).parent / name)))
        return waiting


def _with_path(edit: Edit, path: str) -> Edit:
    return replace(edit, path=path) if isinstance(edit, Assign | Write | Take) else edit._replace(path=path)
