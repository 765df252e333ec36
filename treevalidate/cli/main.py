"""What a run of the command does, from its arguments to its exit code."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from ..findings.phrases import counted, encodable, first_few
from ..inputs import Exclusions, find_files, without_ancillaries
from ..options import Options, UsageError, is_plugin_path, split_types
from . import output
from .arguments import parse
from .progress_bar import ProgressBar
from .settings import Settings, read_settings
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
        print(output.fitted(f"{program}: error: {encodable(str(error))}", sys.stderr), file=sys.stderr)
        return 2


def _run(arguments: argparse.Namespace, default_type: str | None) -> int:
    if arguments.list_types or arguments.list_rules or arguments.explain is not None:
        output.emit(_listing(arguments, default_type))
        return 0
    if arguments.demo is not None:
        return _demo(arguments)
    if arguments.draft is not None:
        from .draft import print_draft

        return print_draft(arguments)
    settings = read_settings(arguments, default_type)
    if not arguments.paths:
        raise UsageError("no files to check. Try --demo or --help.")
    files, excluded = find_files(arguments.paths, settings.exclusions)
    caveats = _excluded_caveats(excluded, settings.exclusions)
    if not files:
        reason = caveats[0] if caveats else f"no .h5, .hdf5, .hdf or .he5 file in {', '.join(arguments.paths)}"
        raise UsageError(f"no files to check: {reason}")
    sources: dict[str, bool] = {}
    if arguments.against:
        from .against import find_sides

        files, sources = find_sides(files, arguments, settings.exclusions)
    output.refuse_to_replace_baseline(arguments.output_file, settings.options.baseline)
    began = time.monotonic()
    reports = _check_with(settings, files, sources, arguments)
    caveats += output.baseline_caveats(settings.options.baseline, reports)
    output.show_reports(reports, arguments, time.monotonic() - began, caveats)
    return _exit_code(reports)


def _listing(arguments: argparse.Namespace, default_type: str | None) -> str:
    from . import listings

    plugin_files = [name for name in split_types(arguments.type) if is_plugin_path(name)]
    if arguments.list_types:
        return listings.list_types(plugin_files, default_type)
    if arguments.list_rules:
        return listings.list_rules(plugin_files)
    return listings.explain(arguments.explain, plugin_files)


def _excluded_caveats(excluded: list[str], exclusions: Exclusions) -> list[str]:
    if not excluded:
        return []
    source = f"set in {exclusions.config}" if exclusions.config else "--exclude"
    return [encodable(f"{counted(len(excluded), 'file')} excluded ({source}): {first_few(excluded)}")]


def _check_with(
    settings: Settings, files: dict[str, bool], sources: dict[str, bool], arguments: argparse.Namespace
) -> list["Report"]:
    some_were_found_in_folders = not all(files.values())
    options = replace(settings.options, find_links=some_were_found_in_folders)
    try:
        if not sources:
            return _check(files, options, arguments)
        from ..comparing.request import comparing

        with comparing(options) as request:
            return _check(files, request, arguments, sources)
    except UsageError as error:
        # Any setting but `strict` may hold the wrong name that the error is about.
        if settings.options.set_in.keys() - {"strict"}:
            raise UsageError(f"{error} (Settings were read from {settings.config}.)") from None
        raise


def _check(
    files: dict[str, bool], options: Options, arguments: argparse.Namespace, sources: dict[str, bool] | None = None
) -> list["Report"]:
    target = arguments.output_file
    if target is not None:
        output.refuse_to_overwrite(target, [*files, *(sources or ())])
    resources = Resources(arguments.jobs, arguments.timeout, arguments.scheduler)
    own = replace(options, comparison=None) if arguments.fix else options
    supervisor = Supervisor(list(files), own, resources, arguments.set and not arguments.fix)
    with ExitStack() as stack:
        if arguments.fix is not None:
            from .fixing import destinations, with_files_beside, without_second_copies

            supervisor.destinations = stack.enter_context(destinations(list(files), arguments))
        bar = stack.enter_context(ProgressBar(not arguments.quiet, "Mending" if arguments.fix else "Checking"))
        results = supervisor.run(bar, meanwhile=lambda: output.preload(arguments))
        if arguments.fix is not None:
            # A file that was named itself gets its copy, unless the copies are to be one set.
            named = [] if arguments.set else [name for name in files if files[name]]
            results = with_files_beside(results)
            results = without_second_copies(results, dict(zip(files, supervisor.destinations, strict=True)), named)
    if target is not None:
        output.refuse_to_overwrite(target, (path for result in results.values() for path in result.linked))
    shown = without_ancillaries(files, results)
    reports = [each.report for each in shown.values()]
    if arguments.fix and (arguments.set or sources):
        # The set and the comparison are those of the copies. A file that got none stands for itself.
        copies = {name: each.name for name, each in zip(files, supervisor.destinations, strict=True)}
        parts = {copies[name] if os.path.exists(copies[name]) else name: files[name] for name in shown}
        again = _check(parts, options, argparse.Namespace(**vars(arguments) | {"fix": None}), sources)
        return reports + again[-(arguments.set + bool(sources)) :]
    if arguments.set:
        from ..sets.set_report import set_report

        noted = shown
        if sources:
            noted = {name: each._replace(notes=each.notes and each.notes.set_notes) for name, each in shown.items()}
        reports.append(set_report(noted, options))
    if sources:
        from .against import compare_with

        reports.append(compare_with(sources, files, shown, options, arguments))
    return reports


def _demo(arguments: argparse.Namespace) -> int:
    from .demo import demo_files

    if arguments.paths:
        raise UsageError("--demo checks its own files, and takes at most one folder to keep them in")
    if arguments.set:
        raise UsageError("the files of --demo are not a set")
    if arguments.against:
        raise UsageError("the files of --demo have no source")
    if arguments.fix is not None:
        raise UsageError("to try --fix, keep the files with --demo DIR, and then mend that folder")
    # The verdicts must be the ones that the files were built for, so no rule settings apply.
    options = Options(cosmology=arguments.print_cosmology, structure=arguments.print_structure)
    options = replace(options, checksum=arguments.checksum)
    if arguments.examples is not None:
        options = replace(options, examples=arguments.examples)
    if arguments.output_file is not None:
        # The demo may run in a scratch folder.
        arguments.output_file = os.path.abspath(arguments.output_file)
    began = time.monotonic()
    with demo_files(arguments.demo) as expected:
        reports = _check(dict.fromkeys(expected, True), options, arguments)
    output.show_reports(reports, arguments, time.monotonic() - began)
    as_expected = [report.status for report in reports] == list(expected.values())
    has_crashed = any(each.rule == "check.crashed" for report in reports for each in report.findings)
    return 0 if as_expected and not has_crashed else 1


def _exit_code(reports: Sequence["Report"]) -> int:
    if any(report.status == "invalid" for report in reports):
        return 1
    # With --skips, opening the file was all that was asked for.
    return 0 if all(report.ok or (report.scope == "none" and not report.findings) for report in reports) else 2
