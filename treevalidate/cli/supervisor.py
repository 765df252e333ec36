"""Hand files to checker processes, and give a verdict for any that crashes or stalls."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from ..exceptions import UsageError
from ..options import Options
from ..phrases import encodable
from ..processes import context, usable_cores
from .child import Checked, serve
from .progress_bar import ProgressBar

_POLL_SECONDS = 0.1
# A checker has this long, beyond --timeout, to import its libraries and reach a scheduler.
_START_SECONDS = 60
# What another checker has to get done to pay for its start.
_FILES_PER_CHECKER, _BYTES_PER_CHECKER = 8, 16 << 20


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None
    timeout: float = 300
    scheduler: str | None = None


class _Checker:
    def __init__(self, options: Options, scheduler: str | None) -> None:
        processes = context()
        self.connection, theirs = processes.Pipe()
        self.process = processes.Process(target=serve, args=(theirs, options, scheduler))
        self.file: int | None = None
        self.checked = 0
        self.silence, self.done = -float(_START_SECONDS), 0.0
        # Until the child ignores Ctrl-C, it would answer one with a traceback.
        can_block = hasattr(signal, "pthread_sigmask")
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_block else ()
        try:
            self.process.start()
        finally:
            if can_block:
                signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        theirs.close()

    def kill(self) -> None:
        self.process.kill()
        self.process.join(1)
        self.connection.close()


class Supervisor:
    def __init__(self, names: Sequence[str], options: Options, resources: Resources) -> None:
        self._names, self._options, self._resources = names, options, resources
        self._sizes = [os.path.getsize(name) if os.path.isfile(name) else 0 for name in names]
        self._total = sum(self._sizes) or 1
        self._jobs = resources.jobs or usable_cores()
        worthwhile = 1 + len(names) // _FILES_PER_CHECKER + self._total // _BYTES_PER_CHECKER
        self._most = min(self._jobs, len(names), resources.jobs or worthwhile)
        self._waiting = deque(range(len(names)))
        self._checkers: list[_Checker] = []
        self._results: dict[int, Checked] = {}

    def run(self, bar: ProgressBar, meanwhile: Callable[[], object]) -> list[Checked]:
        """`meanwhile` is called once the first checkers have started."""
        try:
            self._hand_out()
            meanwhile()
            while len(self._results) < len(self._names):
                self._listen()
                self._hand_out()
                partly = sum(each.done for each in self._checkers if each.file is not None)
                bar.show(len(self._results) + partly, len(self._names))
        finally:
            for checker in self._checkers:
                checker.kill()
        return [self._results[number] for number in range(len(self._names))]

    def _hand_out(self) -> None:
        while self._waiting:
            checker = next((each for each in self._checkers if each.file is None), None)
            if checker is None:
                if len(self._checkers) >= self._most:
                    return
                checker = _Checker(self._options, self._resources.scheduler)
                self._checkers.append(checker)
            checker.file, checker.done = self._waiting.popleft(), 0.0
            # A file that is most of the work gets most of the cores for its blocks.
            share = self._jobs if self._most == 1 else round(self._jobs * self._sizes[checker.file] / self._total)
            try:
                checker.connection.send((self._names[checker.file], max(1, share)))
            except OSError:
                self._lost(checker)

    def _listen(self) -> None:
        busy = [each for each in self._checkers if each.file is not None]
        began = time.monotonic()
        wait([each.connection for each in busy], _POLL_SECONDS)
        # Time spent suspended, as by Ctrl-Z, is not the file's silence.
        waited = min(time.monotonic() - began, 2 * _POLL_SECONDS)
        for checker in busy:
            checker.silence += waited
            alive = checker.process.is_alive()
            try:
                while checker.file is not None and checker.connection.poll():
                    self._receive(checker, checker.connection.recv())
            except (EOFError, OSError):
                alive = False
            if checker.file is not None and not alive:
                self._lost(checker)
            elif checker.file is not None and 0 < self._resources.timeout < checker.silence:
                message = f"the check made no progress for {self._resources.timeout:g} s"
                hint = "The file may be damaged, the disk stalled, or a plugin stuck. --timeout sets the wait."
                self._give_up(checker, "file.timeout", message, hint)

    def _receive(self, checker: _Checker, message: Any) -> None:
        checker.silence = 0
        if isinstance(message, UsageError):
            raise message
        if isinstance(message, Checked):
            assert checker.file is not None
            self._results[checker.file] = message
            checker.file, checker.checked = None, checker.checked + 1
        elif message is not None:
            checker.done = min(message, 0.99)

    def _lost(self, checker: _Checker) -> None:
        assert checker.file is not None
        if checker.checked:
            # An earlier, damaged file may be what corrupted the process. Try this one again in fresh ones.
            self._waiting.appendleft(checker.file)
            for each in [checker, *(each for each in self._checkers if each.file is None)]:
                each.kill()
                self._checkers.remove(each)
            return
        checker.process.join(1)
        code = checker.process.exitcode or 0
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        hint = "Damage can crash the HDF5 library: copy or write the file again. A plugin or a lack of memory can too."
        self._give_up(checker, "file.unreadable", f"the process that was reading the file crashed ({how})", hint)

    def _give_up(self, checker: _Checker, rule: str, message: str, hint: str) -> None:
        from ..report import Finding, Report

        assert checker.file is not None
        checker.kill()
        self._checkers.remove(checker)
        finding = Finding(rule=rule, severity="error", path="/", message=message, hint=hint, examples=[{"path": "/"}])
        name = encodable(self._names[checker.file])
        report = Report(file=name, status="unchecked", scope=self._options.scope, findings=[finding])
        self._results[checker.file] = Checked(report, set(), must_show=True)
