"""--draft: print a format for a home-made file."""

import argparse
import sys

from ..options import Options, UsageError
from . import output
from .progress_bar import ProgressBar
from .supervisor import Resources, Supervisor


def print_draft(arguments: argparse.Namespace) -> int:
    if arguments.paths or arguments.fix is not None or arguments.output_file is not None:
        raise UsageError("--draft takes one file, and prints the format: treevalidate --draft FILE > my_format.py")
    # A damaged file may crash or stall HDF5, so it is read in a child process, as for a check.
    supervisor = Supervisor([arguments.draft], Options(), Resources(1, arguments.timeout))
    supervisor.drafts = []
    with ProgressBar(False, "Drafting") as bar:
        given_up = supervisor.run(bar, meanwhile=lambda: None)
    for checked in given_up.values():
        [finding] = checked.report.findings
        raise UsageError(f"cannot draft a format for {arguments.draft}: {finding.message}. {finding.hint}")
    [(text, has_links)] = supervisor.drafts
    output.emit(text)
    if not has_links:
        print("No column works as a link between halos, so this draft checks only the layout.", file=sys.stderr)
    return 0
