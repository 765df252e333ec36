"""Check one file: open it, pick its type, walk its groups, and give the verdict."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from ..faults import Fault, FaultError
from ..hdf5.files import Input, Source, file_scope, open_files
from ..hdf5.filters import load_extra_filters
from ..hdf5.node import Node
from ..options import Options
from ..report import Report
from . import outline
from .dispatch import note_unused
from .file_type import FileType
from .plan import Plan, make_plan
from .run import Run, Stop, running
from .tasks import Workers, prime
from .verdict import make_report
from .walker import root_layout, walk_file


def check_file(
    given: Input, name: str, options: Options, executor: Executor | None = None, extra: Sequence[FileType] = ()
) -> tuple[Report, set[str]]:
    """The report, and the real paths of the files that this one links to."""
    prime(executor)
    run = Run(options, Plan())
    shown: dict[str, Any] = {}
    stopped = False
    with file_scope() as files, running(run):
        try:
            _check(run, files.open_main(given), executor, extra, shown)
        except FaultError as error:
            run.findings.add(error.fault)
        except Stop:
            stopped = True
        finally:
            if run.workers is not None:
                run.workers.close()
    return make_report(run, name, stopped, **shown), files.linked


def _check(
    run: Run, source: Source, executor: Executor | None, extra: Sequence[FileType], shown: dict[str, Any]
) -> None:
    options, root = run.options, Node(source)
    faults: list[Fault] = []
    run.plan = plan = make_plan(options, root, faults, extra)
    with run.guard("/"):
        if options.cosmology:
            shown["cosmology"] = outline.cosmology(root, plan.format)
        if options.structure:
            shown["structure"] = outline.structure(root_layout(run, Node(source)), plan.format)
    if options.skip_validation:
        if options.find_links:
            walk_file(Run(Options(), Plan()), root)
        return
    for fault in faults:
        run.add(fault)
    if not plan.types:
        return
    if plan.plugins or plan.plugin_files:
        # A plugin may read through h5py, where a missing filter would look like its own fault.
        load_extra_filters()
    if open_files().shareable:
        run.workers = Workers(source, options.jobs, executor)
    walk_file(run, root)
    note_unused(run)
