"""The command line. It reads no HDF5 itself: child processes do, so that a crash costs one verdict."""

import gc
import sys
from contextlib import suppress

from ..system.interrupts import end_tidily_on_signals

_UNFINISHED, _INTERRUPTED = 2, 130
_ALLOCATIONS_PER_COLLECTION = 50_000


def treevalidate(program: str = "treevalidate", default_type: str | None = None) -> None:
    # Each command does this first and imports the rest afterwards, so that even an early Ctrl-C is quiet.
    end_tidily_on_signals()
    from .failures import fill_closed_streams, flush_streams, in_one_line, memory_note

    code: int | str | None
    # Most of what a run allocates is modules, and looking through them for garbage is wasted time.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        fill_closed_streams()
        from .main import main

        code = main(None, program, default_type)
    except KeyboardInterrupt:
        code = _INTERRUPTED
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
    sys.exit(code)


def _fail(program: str, reason: str) -> int:
    from .failures import flush_streams

    with suppress(OSError):
        print(f"{program}: error: {reason}", file=sys.stderr)
    flush_streams()
    return _UNFINISHED


def iratevalidate() -> None:
    treevalidate("iratevalidate", default_type="irate")


def irategather() -> None:
    end_tidily_on_signals()
    from ..irate import command

    command.irategather()
