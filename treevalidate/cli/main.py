"""What a run of the command does, from its arguments to its exit code."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..exceptions import UsageError
from ..options import Options
from ..phrases import encodable
from . import output
from .arguments import parse
from .paths import expand, without_ancillaries
from .progress_bar import ProgressBar
from .settings import make_options
from .supervisor import Resources, Supervisor

if TYPE_CHECKING:
    from ..report import Report


def main(argv: list[str] | None = None, program: str = "treevalidate", default_type: str | None = None) -> int:
    # No linear algebra is done, and a thread for each core costs time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for plugins of its own.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        return _run(parse(program, argv), default_type)
    except UsageError as error:
        print(f"{program}: error: {encodable(str(error))}", file=sys.stderr)
        return 2


def _run(arguments: argparse.Namespace, default_type: str | None) -> int:
    if arguments.list_types or arguments.list_rules or arguments.explain is not None:
        from .listings import explain, list_rules, list_types

        if arguments.list_types:
            output.emit(list_types())
        else:
            output.emit(list_rules() if arguments.list_rules else explain(arguments.explain))
        return 0
    if arguments.demo is not None:
        return _demo(arguments)
    options, config = make_options(arguments, default_type)
    files = expand(arguments.paths)
    if not arguments.paths:
        raise UsageError("no files to check. Try --demo or --help.")
    if not files:
        raise UsageError(f"no files to check: no .h5, .hdf5, .hdf or .he5 file in {', '.join(arguments.paths)}")
    began = time.monotonic()
    try:
        reports = _check(files, replace(options, find_links=not all(files.values())), arguments)
    except UsageError as error:
        raise UsageError(f"{error} (Settings were read from {config}.)" if config else error) from None
    output.show_reports(reports, arguments, time.monotonic() - began)
    return _exit_code(reports)


def _check(files: dict[str, bool], options: Options, arguments: argparse.Namespace) -> list["Report"]:
    target = arguments.output_file
    if target is not None:
        output.refuse_to_overwrite(target, files)
    supervisor = Supervisor(list(files), options, Resources(arguments.jobs, arguments.timeout, arguments.scheduler))
    with ProgressBar(wanted=not arguments.quiet) as bar:
        results = supervisor.run(bar, meanwhile=lambda: output.preload(arguments))
    if target is not None:
        output.refuse_to_overwrite(target, (path for result in results for path in result.linked))
    return without_ancillaries(files, results)


def _demo(arguments: argparse.Namespace) -> int:
    from .demo import demo_files

    if arguments.paths:
        raise UsageError("--demo checks its own files, and takes at most one folder to keep them in")
    # The verdicts must be the ones that the files were built for, so no rule settings apply.
    options = Options(cosmology=arguments.print_cosmology, structure=arguments.print_structure)
    if arguments.output_file is not None:
        # The demo may run in a scratch folder.
        arguments.output_file = os.path.abspath(arguments.output_file)
    began = time.monotonic()
    with demo_files(arguments.demo) as expected:
        reports = _check(dict.fromkeys(expected, True), options, arguments)
    output.show_reports(reports, arguments, time.monotonic() - began)
    return int([report.status for report in reports] != list(expected.values()))


def _exit_code(reports: Sequence["Report"]) -> int:
    if any(report.status == "invalid" for report in reports):
        return 1
    # With --skips, opening the file was all that was asked for.
    return 0 if all(report.ok or (report.scope == "none" and not report.findings) for report in reports) else 2
