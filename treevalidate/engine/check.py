"""Check one file: open it, pick its type, walk its groups, and give the verdict."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from ..exceptions import UsageError
from ..faults import Fault, FaultError
from ..hdf5.files import Input, Source, file_scope, open_files
from ..hdf5.filters import load_extra_filters
from ..hdf5.group import GroupHandle
from ..options import Options
from ..report import Report
from . import outline
from .crash import crash_in
from .file_type import FileType
from .idle import note_unused
from .plan import Plan, make_plan
from .run import Run, Stop, running
from .scheduler import JobScheduler, Workers, prime
from .verdict import make_report
from .walker import root_layout, walk_file


def check_file(
    given: Input, name: str, options: Options, executor: Executor | None = None, extra: Sequence[FileType] = ()
) -> tuple[Report, set[str]]:
    """The report, and the real paths of the files that this one links to."""
    prime(executor)
    check = _Check(options, executor, extra)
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
    change = files.change()
    if change is not None:
        # Nothing that was found holds, not even the file's type.
        check, stopped = _Check(options, executor, extra), False
        check.run.collector.add(change)
    return make_report(check.run, check.plan, name, stopped, **check.shown), files.linked


class _Check:
    def __init__(self, options: Options, executor: Executor | None, extra: Sequence[FileType]) -> None:
        self._options, self._executor, self._extra = options, executor, extra
        # Until the file is open and its type is known, the plan is empty.
        self.plan = Plan()
        self.run = Run(options, self.plan.rules, JobScheduler(self.plan))
        # What --print-cosmology and --print-structure add to the report.
        self.shown: dict[str, Any] = {}

    def examine(self, source: Source) -> None:
        root = GroupHandle(source)
        faults: list[Fault] = []
        self.plan = make_plan(self._options, root, faults, self._extra)
        self.run.rules = self.plan.rules
        self._outline(source)
        if self._options.skip_validation:
            if self._options.find_links:
                nothing = Plan()
                walk_file(Run(Options(), nothing.rules, JobScheduler(nothing)), nothing, root)
            return
        for fault in faults:
            self.run.add(fault)
        if self.plan.types:
            self._walk(root)

    def record(self, error: Exception) -> None:
        """Make a finding of an error that came before the walk, unless the request is at fault."""
        if isinstance(error, UsageError):
            raise error
        self.run.collector.add(crash_in(None, error, "/"))

    def _outline(self, source: Source) -> None:
        with self.run.guard("/"):
            if self._options.cosmology:
                self.shown["cosmology"] = outline.cosmology(GroupHandle(source), self.plan.format)
            if self._options.structure:
                self.shown["attributes"] = outline.attributes(GroupHandle(source))
                layout = root_layout(self.run, self.plan, GroupHandle(source))
                self.shown["structure"] = outline.structure(layout, self.plan.format)

    def _walk(self, root: GroupHandle) -> None:
        if self.plan.plugins or self.plan.plugin_files:
            # A plugin may read through h5py, where a missing filter would look like its own fault.
            load_extra_filters()
        workers = Workers(self._options.jobs, self._executor)
        self.run.scheduler = JobScheduler(self.plan, workers if open_files().shareable else None)
        try:
            walk_file(self.run, self.plan, root)
        finally:
            workers.close()
        note_unused(self.run, self.plan)
