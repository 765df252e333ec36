"""One child process, as its parent sees it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..options import Options
from ..system.file_changes import Stamp, change_since
from ..system.interrupts import uninterrupted
from ..system.processes import context
from .child import serve

# A checker has this long, beyond --timeout, to import its libraries and reach a scheduler.
_START_SECONDS = 60
_LOOK_SECONDS = 2


class ChildProcess:
    """A process that checks files, as its parent sees it."""

    def __init__(self, options: Options, scheduler: str | None) -> None:
        processes = context()
        self.connection, theirs = processes.Pipe()
        self.process = processes.Process(target=serve, args=(theirs, options, scheduler))
        self.started = self.awaits_workers = False
        self.files_checked = 0
        self.silence = -float(_START_SECONDS)
        # The number of the file that it is at, that file's stamp, and the share of it that is done.
        self.file: int | None = None
        self.stamp: Stamp | None = None
        self.done = 0.0
        # While it waits to hear whether it is to check a whole: the numbers of the files that are parts of it.
        self.claim: set[int] | None = None
        # Until the child ignores Ctrl-C, it would answer one with a traceback.
        with theirs, uninterrupted(), _interrupts_held():
            self.process.start()

    def kill(self) -> None:
        self.process.kill()
        self.process.join(1)
        self.connection.close()

    def ending(self) -> tuple[int, str]:
        """The exit code of a process that has gone silent, and the same in words."""
        self.process.join(1)
        code = self.process.exitcode or 0
        if code < 0:
            return code, signal.strsignal(-code) or f"signal {-code}"
        return code, f"exit code {code}"

    def change_to(self, name: str) -> str | None:
        """What happened to the file while this checker was at it. A change would explain a crash or a stall."""
        if self.stamp is None:
            return None
        answers: list[str | None] = []
        # In a thread, since it may be the disk that has stalled.
        looking = threading.Thread(target=lambda: answers.append(change_since(self.stamp, name)), daemon=True)
        with suppress(RuntimeError):
            looking.start()
            looking.join(_LOOK_SECONDS)
        return answers[0] if answers else None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    if context().get_start_method() != "fork":
        from multiprocessing import resource_tracker

        # The first spawn would start it, and starting it lets Ctrl-C through again.
        resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
