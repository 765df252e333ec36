"""Run IRATE's converters as commands: their progress bar, their one line of result or refusal, and their exit code."""

import gc
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from ..system import progress
from ..system.interrupts import end_tidily_on_signals
from .failures import fill_closed_streams, flush_streams, in_one_line, memory_note
from .progress_bar import ProgressBar

_REFUSED = 2


class _BarListener:
    """Shows each stage of a conversion on the bar."""

    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar

    def tick(self, done: float | None) -> None:
        if done is not None:
            self._bar.show(done, files=1)

    def await_workers(self) -> None:
        """A conversion has no workers."""


def main(program: str, arguments: Sequence[str] | None = None) -> int:
    from ..irate.converters.commands import COMMANDS
    from ..reporters.wording import printable

    try:
        with ProgressBar(True, "Converting") as bar:
            progress.listener = _BarListener(bar)
            output, added = COMMANDS[program](arguments)
    except Exception as error:
        with suppress(OSError):
            print(f"{program}: error: {printable(_reason(error))}", file=sys.stderr)
        return _REFUSED
    finally:
        progress.listener = None
    with suppress(OSError):
        print(printable(f"wrote {added} to {output}"))
    return 0


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, OSError | ValueError):
        return str(error)
    return in_one_line(error) + memory_note()


def _run(program: str) -> None:
    end_tidily_on_signals()
    fill_closed_streams()
    try:
        code = main(program)
    finally:
        flush_streams()
    # Otherwise Python would look through every imported object for garbage on its way out.
    gc.freeze()
    sys.exit(code)


gadget2irate = partial(_run, "gadget2irate")
tipsy2irate = partial(_run, "tipsy2irate")
enbid2irate = partial(_run, "enbid2irate")
ahf2irate = partial(_run, "ahf2irate")
ahfparticles2irate = partial(_run, "ahfparticles2irate")
rockstar2irate = partial(_run, "rockstar2irate")
