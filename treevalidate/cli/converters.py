"""Run IRATE's converters as commands: their progress bar, their one line of result or refusal, and their exit code."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from ..irate.converters.commands import COMMANDS
from ..reporters.wording import printable
from ..system import progress
from .failures import flush_streams, in_one_line, memory_note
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
    # The file is written, so the exit code says so even if that line is lost.
    flush_streams()
    return 0


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, OSError | ValueError):
        return str(error)
    return in_one_line(error) + memory_note()
