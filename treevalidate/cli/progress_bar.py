"""A progress bar on standard error, for long work on a terminal."""

import sys
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ..findings.phrases import counted
from ..system.interrupts import tidied_by, uninterrupted

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_SECONDS = 1.0


class ProgressBar:
    """Shows on a terminal how far a run has come."""

    def __init__(self, wanted: bool, doing: str = "Checking") -> None:
        self._doing = doing
        self._wanted = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._due = time.monotonic() + _DELAY_SECONDS
        self._bar: Progress | None = None
        self._on_exit = ExitStack()

    def show(self, done: float, files: int) -> None:
        if not self._wanted or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + 0.1
        with uninterrupted():
            self._draw(done, files)

    def _draw(self, done: float, files: int) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            # No refreshing thread: this process may still fork.
            self._bar = Progress(
                console=Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task(f"{self._doing} {counted(files, 'file')}", total=files)
            # The bar hides the terminal's cursor until it is stopped.
            self._on_exit.enter_context(tidied_by(self._bar.stop))
            self._bar.start()
        self._bar.update(self._task, completed=done, refresh=True)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._on_exit.close()
