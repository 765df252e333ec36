"""--draft: print a format for a home-made file."""

import argparse
import sys

from ..drafting import draft
from ..findings.faults import FaultError
from ..findings.phrases import fill
from ..options import UsageError
from . import output


def print_draft(arguments: argparse.Namespace) -> int:
    if arguments.paths or arguments.fix is not None or arguments.output_file is not None:
        raise UsageError("--draft takes one file, and prints the format: treevalidate --draft FILE > my_format.py")
    try:
        text, has_links = draft(arguments.draft)
    except FaultError as error:
        reason = fill(error.fault.message, 1, error.fault.details)
        raise UsageError(f"cannot draft a format for {arguments.draft}: {reason}") from None
    output.emit(text)
    if not has_links:
        print("No column works as a link to descendants, so this draft checks only the layout.", file=sys.stderr)
    return 0
