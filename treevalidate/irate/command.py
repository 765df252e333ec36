"""The `irategather` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from ..findings.phrases import counted
from ..hdf5.damage import HDF5_ERRORS, error_number
from ..reporters.wording import printable
from ..system.file_changes import change_since, stamp_of
from .deletion_guard import DeletionGuard
from .gathering import gather, linked_files, surveyed
from .validate import validate_file

_INVALID, _FAILED = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    request = _parser().parse_args(arguments)
    try:
        if request.validate and not _is_valid(request.file):
            return _INVALID
        _gather(request.file, request.output, request.delete_gathered)
    except HDF5_ERRORS as error:
        _complain(_in_short(error))
        return _FAILED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="irategather",
        description="Combine an HDF5 file and all the files that it links to into one file.",
        epilog="The exit code is 0 on success, 1 if --validate finds an error, and 2 if gathering fails.",
    )
    parser.add_argument("file", help="the file that links to the others")
    parser.add_argument("-o", "--output", help="the file to write; without it, the input is replaced")
    parser.add_argument(
        "-d",
        "--delete-gathered",
        action="store_true",
        help="afterwards delete each file, the input included, whose whole content is now in the output",
    )
    parser.add_argument("-v", "--validate", action="store_true", help="gather only if the input is a valid IRATE file")
    return parser


def _is_valid(name: str) -> bool:
    # A mistyped name is a failure to gather, and not an invalid file.
    os.stat(name)
    errors = validate_file(name)
    for error in errors:
        _complain(str(error))
    if errors:
        _complain(f"{name} is not a valid IRATE file, so nothing was gathered")
    return not errors


def _gather(name: str, output: str | None, delete: bool) -> None:
    result = name if output is None else output
    with surveyed(name) as survey:
        linked = linked_files(survey)
        stamps = {each: stamp_of(each) for each in linked}
        reasons_to_keep = {}
        if delete:
            leftovers = DeletionGuard(survey)
            reasons_to_keep = {each: leftovers.reason_to_keep(each) for each in linked}
        gather(survey, output)
    if delete and not os.path.samefile(name, result):
        # The input goes first, so that an interruption never leaves it with broken links.
        reasons_to_keep = {name: None, **reasons_to_keep}
    print(printable(f"gathered {name} and {counted(len(linked), 'linked file')} into {result}"), flush=True)
    for source, reason in reasons_to_keep.items():
        if source in stamps and (how := change_since(stamps[source], source)):
            reason = f"it was {how} meanwhile"
        if reason is None:
            os.remove(source)
        else:
            _complain(f"kept {source}, because {reason}")


def _in_short(error: Exception) -> str:
    """HDF5 buries a full disk in several lines of detail."""
    number, names_a_file = error_number(error), getattr(error, "filename", None) is not None
    if number and not names_a_file:
        return f"the files could not be gathered: {os.strerror(number)}"
    return str(error)


def _complain(message: str) -> None:
    print(f"irategather: {printable(message)}", file=sys.stderr)
