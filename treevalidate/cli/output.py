"""Write reports to standard output and to a file."""

import argparse
import importlib
import os
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..exceptions import UsageError

if TYPE_CHECKING:
    from ..report import Report

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def refuse_to_overwrite(target: str, inputs: Iterable[str]) -> None:
    try:
        if os.path.realpath(target) in map(os.path.realpath, inputs := list(inputs)) or (
            os.path.exists(target) and any(os.path.exists(each) and os.path.samefile(each, target) for each in inputs)
        ):
            raise UsageError(f"refusing to overwrite {target}: it is being checked")
        if os.path.isfile(target) and _is_hdf5(target):
            raise UsageError(f"refusing to overwrite {target}: it is an HDF5 file")
        if not os.path.isdir(os.path.dirname(target) or "."):
            raise UsageError(f"cannot write the report to {target}: no such folder")
    except OSError as error:
        raise UsageError(f"cannot write the report to {target}: {error.strerror}") from None


def _is_hdf5(path: str) -> bool:
    size = os.path.getsize(path)
    with open(path, "rb") as stream:
        # After a user block, the signature is at a power of two.
        for offset in (0, *(1 << power for power in range(9, size.bit_length()))):
            stream.seek(offset)
            if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                return True
    return False


def preload(arguments: argparse.Namespace) -> None:
    """Import the reporter while the checkers work."""
    importlib.import_module(f"treevalidate.reporters.{arguments.output_format}")


def show_reports(reports: Sequence["Report"], arguments: argparse.Namespace, seconds: float) -> None:
    kind, target = arguments.output_format, arguments.output_file
    failure = None
    if target is not None:
        try:
            with open(target, "w", encoding="utf-8") as stream:
                stream.write(_render(kind, reports, arguments, seconds, on_terminal=False))
        except OSError as error:
            failure = UsageError(f"cannot write the report to {target}: {error.strerror}")
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    emit(_render(kind if target is None else "text", reports, arguments, seconds, on_terminal))
    if failure is not None:
        raise failure


def _render(
    kind: str, reports: Sequence["Report"], arguments: argparse.Namespace, seconds: float, on_terminal: bool
) -> str:
    reporter = importlib.import_module(f"treevalidate.reporters.{kind}")
    if kind != "text":
        return str(reporter.render(reports))
    return str(
        reporter.render(
            reports, on_terminal=on_terminal, verbose=arguments.verbose, quiet=arguments.quiet, seconds=seconds
        )
    )


def emit(text: str) -> None:
    if sys.stdout is None:
        raise UsageError("cannot write the report: standard output is closed")
    encoding = sys.stdout.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(str.maketrans("·│├└─", "-||`-"))
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        # Python would try the write again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise UsageError(f"cannot write the report: {error.strerror}") from None
