"""--draft: print a format for a home-made file."""

import argparse
import sys

from ..drafting import draft
from ..findings.faults import FaultError
from ..options import UsageError
from . import output


def print_draft(arguments: argparse.Namespace) -> int:
    if arguments.paths or arguments.fix is not None or arguments.output_file is not None:
        raise UsageError("--draft takes one file, and prints the format: treevalidate --draft FILE > my_format.py")
    try:
        text, has_links = draft(arguments.draft)
    except FaultError as error:
        raise UsageError(f"cannot draft a format for {arguments.draft}: {error.reason}") from None
    output.emit(text)
    if not has_links:
        print("No column works as a link to descendants, so this draft checks only the layout.", file=sys.stderr)
    return 0
