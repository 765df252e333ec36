"""The part of a run that `--against` adds: check the sources, and compare the new files with them."""

import argparse
import importlib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from ..comparing.request import for_sources, kept_apart
from ..inputs import Checked, Exclusions, find_files, without_ancillaries
from ..options import Options, UsageError
from ..system.processes import usable_cores
from . import output
from .progress_bar import ProgressBar
from .supervisor import Resources, Supervisor

if TYPE_CHECKING:
    from ..report import Report


def find_sides(
    files: dict[str, bool], arguments: argparse.Namespace, exclusions: Exclusions
) -> tuple[dict[str, bool], dict[str, bool]]:
    """The new files and the sources. A source that is named itself is never excluded."""
    sources: dict[str, bool] = {}
    for path in arguments.against:
        found, _ = find_files([path], Exclusions())
        if not all(found.values()):
            found, _ = find_files([path], exclusions)
        if not found:
            raise UsageError(f"no source to compare with: no .h5, .hdf5, .hdf or .he5 file in {path}")
        sources |= {name: is_named or sources.get(name, False) for name, is_named in found.items()}
    # One file may have been reached by two paths.
    once, _ = find_files(list(sources), Exclusions())
    return kept_apart(files, {name: sources[name] for name in once})


def compare_with(
    sources: dict[str, bool],
    named: Mapping[str, bool],
    new: Mapping[str, Checked],
    options: Options,
    arguments: argparse.Namespace,
) -> "Report":
    resources = Resources(arguments.jobs, arguments.timeout, arguments.scheduler)
    with ProgressBar(not arguments.quiet, "Reading") as bar:
        supervisor = Supervisor(list(sources), for_sources(options), resources)
        results = supervisor.run(bar, meanwhile=lambda: importlib.import_module("treevalidate.comparing.comparison"))
    if arguments.output_file is not None:
        output.refuse_to_overwrite(arguments.output_file, (path for each in results.values() for path in each.linked))

    from ..comparing.comparison import CheckedFiles, Means, comparison_report

    with ExitStack() as stack:
        executor = None
        if arguments.scheduler:
            from .cluster import connect

            executor, _ = connect(arguments.scheduler)
            stack.callback(executor._client.close)  # type: ignore[attr-defined]
        bar, count = stack.enter_context(ProgressBar(not arguments.quiet, "Comparing")), len(named) + len(sources)
        means = Means(executor, lambda done: bar.show(done * count, count), arguments.timeout or None)
        request = replace(options, jobs=arguments.jobs or usable_cores())
        return comparison_report(
            CheckedFiles(named, new), CheckedFiles(sources, without_ancillaries(sources, results)), request, means
        )
