"""The tool's own failures. Each ends the run with one line and exit code 2, since 1 means an invalid file."""

import errno
import gc
import importlib
import os
import sys
from contextlib import suppress

from ..system.resources import has_own_memory_limit, open_file_limit, own_memory_limit

_UNFINISHED = 2
_ALLOCATIONS_PER_COLLECTION = 50_000


class ToolFailure(Exception):
    """No verdict can be given, whatever the files hold. The argument is the whole of what is said."""


def exit_code_of(program: str, module: str, arguments: tuple[object, ...]) -> int | str | None:
    """Run a command, which is the function `main` of one of our modules. Even its import may fail."""
    code: int | str | None
    # Most of what a run allocates is modules, and looking through them for garbage is wasted time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        _fill_closed_streams()
        code = importlib.import_module(f"treevalidate.{module}").main(*arguments)
    except SystemExit as request:
        code = request.code
    except Exception as error:
        if sys.flags.dev_mode:
            sys.excepthook(type(error), error, error.__traceback__)
        code = _fail(program, in_one_line(error) + memory_note())
    if not flush_streams():
        code = _fail(program, "cannot write to standard output")
    # Otherwise Python would look through every imported object for garbage on its way out.
    gc.freeze()
    return code


def _fail(program: str, reason: str) -> int:
    with suppress(OSError):
        print(f"{program}: error: {reason}", file=sys.stderr)
    flush_streams()
    return _UNFINISHED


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


def _fill_closed_streams() -> None:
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
