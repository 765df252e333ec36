"""Check one file: open it, pick its type, walk its groups, and give the verdict."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from ..findings.faults import Fault, FaultError
from ..findings.fixes import PlannedFix
from ..hdf5.files import Input, Source, file_scope, open_files
from ..hdf5.filters import load_extra_filters
from ..hdf5.group import GroupHandle
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group
from ..options import Options, UsageError
from ..report import Report
from ..system.workers import Workers, prime
from .dispatch import note_unused
from .examples import add_forests
from .file_type import FileType
from .memory import current_share
from .plan import Plan, make_plan
from .prospect import prospect_of
from .run import Run, Stop, crash_in, running
from .scheduler import JobScheduler
from .validator import Validator
from .verdict import accepted_obstacles, make_report
from .walker import root_layout, walk_file

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..parts.joining import Whole

# Given the paths of all the parts of a whole, it says how many jobs their check may use. None leaves it to another.
ClaimParts = Callable[[list[str]], int | None]
CHECKED_ALONE = "the files that it finds by name are no part of this copy, and are mended only if they are given too"


class Observer(Protocol):
    """A class of Validator that takes notes on a file as it is checked, for a comparison with other files."""

    def notes(self, run: Run, format: FileType, is_whole: bool) -> Any:
        """Called after the walk, while the file is still open."""


class Outcome(NamedTuple):
    """The report of one file, with what sets and mending need from its check."""

    report: Report
    # The real paths of the files that it links to.
    linked: set[str]
    notes: Any
    # What mending would do. They have their edits only if the options name a scratch folder.
    planned: list[PlannedFix]
    # The paths of the files that it finds by name.
    beside: Sequence[str] = ()


class AlreadyClaimed(BaseException):
    """The file is a part of a whole that is checked under the name of another part."""


def check_file(
    given: Input,
    name: str,
    options: Options,
    executor: "Executor | None" = None,
    claim: ClaimParts | None = None,
    observer: Observer | None = None,
    extra: Sequence[FileType] = (),
    alone: bool = False,
) -> Outcome:
    """Check one file, and if `alone` not the files that it finds by name. Raises AlreadyClaimed if `claim` refuses."""
    prime(executor)
    options = options.for_file(name)
    check = _Check(options, executor, extra, claim, observer, alone)
    stopped = False
    with file_scope() as files, running(check.run):
        try:
            check.examine(files.open_main(given))
        except FaultError as error:
            check.run.collector.add(error.fault)
        except Stop:
            stopped = True
        except Exception as error:
            # Whatever went wrong, a file that changed under the check explains it.
            if files.change() is None:
                check.record(error)
    if options.checksum and files.main is not None:
        from ..system.checksums import checksum

        check.shown["size"], check.shown["sha256"] = checksum(files.main.name or cast("IO[bytes]", given))
    change = files.change()
    if change is not None:
        # Nothing that was found holds, not even the file's type.
        check, stopped = _Check(options, executor, extra), False
        check.run.collector.add(change)
    report = make_report(check.run, check.plan, name, stopped, **check.shown)
    if options.known and not options.excused and options.scratch is None:
        excused = accepted_obstacles(check.run, report)
        if excused:
            # Some checks stand back for an error, and go on if it is ignored. So they must for one that is accepted.
            return check_file(given, name, replace(options, excused=excused), executor, claim, observer, extra, alone)
    if check.whole is not None:
        from ..parts.joining import name_parts

        name_parts(report, check.whole)
    return Outcome(report, files.linked, check.notes, prospect_of(check.run).planned, check.beside)


@contextmanager
def opened(given: Input, options: Options) -> Iterator[tuple[Run, Plan, Layout]]:
    """A file as a check has it before its walk, with all its parts. Raises FaultError for whatever is in the way."""
    check = _Check(options, None, ())
    with file_scope() as files, running(check.run):
        yield check.run, *check.open(files.open_main(given))


def run_without_plan(options: Options) -> Run:
    """A run with the built-in rules, and with no format or plugin."""
    plan = Plan()
    return Run(options, plan.rules, JobScheduler(plan))


class _Check:
    """The state of one file's check, from its opening to its verdict."""

    def __init__(
        self,
        options: Options,
        executor: "Executor | None",
        extra: Sequence[FileType],
        claim: ClaimParts | None = None,
        observer: Observer | None = None,
        alone: bool = False,
    ) -> None:
        self._options, self._executor, self._extra = options, executor, extra
        self._claim, self._observer, self._is_alone = claim, observer, alone
        # Until the file is open and its type is known, the plan is empty.
        self.plan, self.run = Plan(), run_without_plan(options)
        # What --print-cosmology, --print-structure and --checksum add to the report.
        self.shown: dict[str, Any] = {}
        self.whole: Whole | None = None
        self.notes: Any = None
        self.beside: list[str] = []

    def examine(self, source: Source) -> None:
        root = GroupHandle(source)
        faults: list[Fault] = []
        self.plan = make_plan(self._options, root, faults, self._extra)
        self.run.rules = self.plan.rules
        if self._options.cosmology or self._options.structure:
            self._outline(source)
        if self._options.skip_validation:
            if self._options.find_links:
                walk_file(run_without_plan(Options()), Plan(), root)
            return
        self._open_whole(root)
        for fault in faults + (self.whole.faults if self.whole else []):
            self.run.add(fault)
        top = self._with_files_beside(root) if self.whole is None else self.whole.root
        if not self.plan.types or top is None:
            return
        self.plan.observer = cast("type[Validator] | None", self._observer)
        self._walk(top)
        if self._observer is not None and self.plan.format is not None:
            self.notes = self._observer.notes(self.run, self.plan.format, self.whole is not None)

    def open(self, source: Source) -> tuple[Plan, Layout]:
        root = GroupHandle(source)
        faults: list[Fault] = []
        self.plan = make_plan(self._options, root, faults)
        self.run.rules = self.plan.rules
        if faults:
            raise FaultError(faults[0])
        self._open_whole(root)
        if self.whole is None:
            return self.plan, root_layout(self.run, self.plan, self._with_files_beside(root))
        if self.whole.root is None or self.whole.loss is not None:
            raise FaultError(self.whole.faults[0])
        return self.plan, root_layout(self.run, self.plan, self.whole.root)

    def _open_whole(self, root: GroupHandle) -> None:
        """If the file is a part that cannot stand alone, find the others."""
        format = self.plan.format
        if format is None or format.root_model is None or format.parts is None or not format.parts.joined:
            return
        from ..parts.joining import open_whole
        from ..parts.reading import standard_of

        standard = standard_of(format.root_model, format.parts)
        self.whole = open_whole(root, format.parts, standard, not self._options.quick, self._announce)
        if self.whole is None:
            return
        self.run.collector.is_mendable = False
        self.run.collector.tried.update(("set.missing-part", "set.mismatch"))
        validators = [each for plugin in self.plan.plugins for each in plugin.validators if not each.runs_on_root]
        if any(not each.__module__.startswith("treevalidate.") for each in validators):
            self.run.collector.caveats.add("a plugin that reads through h5py, and not self.read, sees only one part")
        if self.whole.loss is not None:
            self.run.skip(self.plan.rules_below(format.root_model), self.whole.loss)

    def _with_files_beside(self, root: GroupHandle) -> GroupHandle:
        """If the file is a header, the files that it finds by name become members of its root."""
        paths, name = self._files_beside(root), root.source.name
        self.beside = paths
        if not paths:
            return root
        if name is None:
            message = "the data is in other files, which cannot be found from a file object without a name"
            raise FaultError(Fault("file.unreadable", "/", message, "Pass the file's path."))
        if self._is_alone:
            self.run.collector.caveats.add(CHECKED_ALONE)
            return root
        from ..hdf5.header import HeaderGroup

        self.run.collector.tried.add("set.missing-part")
        header = HeaderGroup(root.source, paths)
        self._require_fields_for(header, [os.path.basename(each) for each in paths if os.path.exists(each)])
        return header

    def _require_fields_for(self, header: GroupHandle, names: list[str]) -> None:
        """A file that the root's model does not know would pass unchecked."""
        model = root_layout(self.run, self.plan, header).model
        fields = fields_of(model).values()
        patterns = [each.matching.pattern if each.matching else re.escape(each.stored_as) for each in fields]
        for name in names if model is not Group else ():
            if not any(re.fullmatch(pattern, name, re.DOTALL) for pattern in patterns):
                raise TypeError(f"beside= gives {name!r}. Give the root's model a Matching field that fits that name")

    def _files_beside(self, root: GroupHandle) -> list[str]:
        format = self.plan.format
        if format is None or format.parts is None or format.parts.beside is None:
            return []
        paths = list(map(os.fsdecode, format.parts.beside(root.source.name or "", root.attributes) or ()))
        if len(set(map(os.path.basename, paths))) < len(set(paths)):
            raise TypeError("each file that beside= gives is checked under its own name, so no two may have the same")
        return paths

    def _announce(self, parts: list[str]) -> None:
        if self._claim is None:
            return
        jobs = self._claim(parts)
        if jobs is None:
            raise AlreadyClaimed
        self._options = self.run.options = replace(self._options, jobs=jobs)

    def record(self, error: Exception) -> None:
        """Make a finding of an error that came before the walk, unless the request is at fault."""
        if isinstance(error, UsageError):
            raise error
        self.run.collector.add(crash_in(None, error, "/"))

    def _outline(self, source: Source) -> None:
        from . import outline

        with self.run.guard("/"):
            if self._options.cosmology:
                root = GroupHandle(source)
                if source.name is not None and (paths := self._files_beside(root)):
                    from ..hdf5.header import HeaderGroup

                    # A header's trees, which declare the cosmology, are in those files.
                    root = HeaderGroup(source, paths)
                self.shown["cosmology"] = outline.cosmology(root, self.plan.format)
            if self._options.structure:
                self.shown["attributes"] = outline.attributes(GroupHandle(source))
                layout = root_layout(self.run, self.plan, GroupHandle(source))
                self.shown["structure"] = outline.structure(layout, self.plan.format)

    def _walk(self, root: GroupHandle) -> None:
        if self.plan.plugins or self.plan.plugin_files:
            # A plugin may read through h5py, where a missing filter would look like its own fault.
            load_extra_filters()
        workers = Workers(self._options.jobs, self._executor, current_share().among)
        self.run.scheduler = JobScheduler(self.plan, workers if open_files().shareable else None)
        try:
            walk_file(self.run, self.plan, root)
        finally:
            workers.close()
            for tally in self.run.collector.tallies.values():
                add_forests(tally.first.examples, self.run.tables)
        note_unused(self.run, self.plan)
