"""The tool's own failures. Each ends the run with one line and exit code 2, since 1 means an invalid file."""

import errno
import os
import sys
from contextlib import suppress

from ..system.resources import has_own_memory_limit, open_file_limit, own_memory_limit


class ToolFailure(Exception):
    """No verdict can be given, whatever the files hold. The argument is the whole of what is said."""


def in_one_line(error: BaseException) -> str:
    # numpy wraps the reason why it cannot load in a page of advice.
    while error.__cause__ is not None:
        error = error.__cause__
    text = " ".join(str(error).split())
    if isinstance(error, MemoryError):
        return "the memory ran out"
    if isinstance(error, OSError) and error.errno == errno.EMFILE:
        return f"the limit of {open_file_limit()} open files is too low (ulimit -n)"
    return text if isinstance(error, ToolFailure) else f"{type(error).__name__}: {text}"


def memory_note() -> str:
    """Under this limit anything may fail, and in any way."""
    if not has_own_memory_limit():
        return ""
    return f" (memory is limited to {own_memory_limit() >> 20} MiB by ulimit)"


def fill_closed_streams() -> None:
    """With `2>&-`, the next file or pipe to be opened would become standard error."""
    for number in (0, 1, 2):
        try:
            os.fstat(number)
        except OSError:
            # A new descriptor takes the lowest free number, which is this one.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    if sys.stderr is None:
        sys.stderr = open(2, "w", errors="backslashreplace", closefd=False)  # noqa: SIM115


def flush_streams() -> bool:
    """Whether all the output was written. Left to Python, a failure at exit would give the code 120."""
    written = True
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            if stream is sys.stdout and not isinstance(error, BrokenPipeError):
                written = False
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return written
