"""Hand files to checker processes, and give a verdict for any that crashes or stalls."""

import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from ..findings.faults import Fault
from ..findings.phrases import encodable
from ..inputs import Checked, Claims
from ..options import Options, UsageError
from ..system.byte_store import ByteStore
from ..system.file_changes import Stamp, changed
from ..system.processes import usable_cores, why_it_died
from ..system.resources import affordable_workers, has_own_memory_limit
from .child import Claim, Drafted, Failed, Order, State
from .child_process import ChildProcess
from .failures import ToolFailure, in_one_line
from .progress_bar import ProgressBar

_POLL_SECONDS = 0.1
# What another checker has to get done to pay for its start: 8 files, or 16 MiB.
_FILES_PER_CHECKER, _BYTES_PER_CHECKER = 8, 16 << 20


class Resources(NamedTuple):
    """The processes and the time that a run may use."""

    jobs: int | None = None
    timeout: float = 300
    scheduler: str | None = None


class Supervisor:
    """Hands files to child processes, and survives their crashes and hangs."""

    def __init__(self, names: Sequence[str], options: Options, resources: Resources, as_set: bool = False) -> None:
        self._names, self._options, self._resources, self._as_set = names, options, resources, as_set
        self._sizes = [_size(name) for name in names]
        self._total = sum(self._sizes) or 1
        self._jobs = affordable_workers(resources.jobs or usable_cores())
        worthwhile = 1 + len(names) // _FILES_PER_CHECKER + self._total // _BYTES_PER_CHECKER
        self._most = min(self._jobs, len(names), resources.jobs or worthwhile)
        self._waiting = deque(range(len(names)))
        # The files that need more than a checker's share of the memory. They come last, one at a time.
        self._too_large: list[int] = []
        self._checkers: list[ChildProcess] = []
        # None for a part of a whole that is checked under the name of another.
        self._results: dict[int, Checked | None] = {}
        self._claims = Claims(names)
        self._store = ByteStore()
        # With --fix: where each file's copy goes.
        self.destinations: Sequence[Any] = [None] * len(names)
        # With --draft: set it, and a file that is not given up on has its draft here in place of a result.
        self.drafts: list[Drafted] | None = None

    def run(self, bar: ProgressBar, meanwhile: Callable[[], object]) -> dict[str, Checked]:
        """The results by name, with one for all the parts of a whole.

        `meanwhile` is called once the first checkers have started.
        """
        try:
            self._hand_out()
            # A library that cannot load for want of memory may abort. Let a checker be the one to find out.
            while has_own_memory_limit() and self._is_starting():
                self._listen()
                self._hand_out()
            meanwhile()
            while len(self._results) < len(self._names):
                self._listen()
                self._hand_out()
                partly = sum(each.done for each in self._busy())
                bar.show(len(self._results) + partly, len(self._names))
        finally:
            for checker in self._checkers:
                checker.kill()
        results = {name: self._results[at] for at, name in enumerate(self._names) if at not in self._claims.covered}
        return {name: result for name, result in results.items() if result is not None}

    def _is_starting(self) -> bool:
        return len(self._results) < len(self._names) and not any(each.started for each in self._checkers)

    def _busy(self) -> list[ChildProcess]:
        return [each for each in self._checkers if each.file is not None]

    def _idle(self) -> list[ChildProcess]:
        return [each for each in self._checkers if each.file is None]

    def _hand_out(self) -> None:
        if self._too_large and not self._waiting and not self._busy():
            for each in self._idle():
                self._dismiss(each)
            self._waiting, self._too_large, self._most = deque(self._too_large), [], 1
        while self._waiting:
            if self._waiting[0] in self._claims.covered:
                self._results[self._waiting.popleft()] = None
                continue
            checker = next(iter(self._idle()), None) or self._start_checker()
            if checker is None:
                return
            checker.file, checker.done, checker.stamp = self._waiting.popleft(), 0.0, None
            jobs = self._jobs_for(self._sizes[checker.file])
            try:
                name, destination = self._names[checker.file], self.destinations[checker.file]
                checker.connection.send(
                    Order(name, jobs, self._most, self._as_set, destination, self.drafts is not None)
                )
            except OSError:
                # It has ended. What it said first is read with the others' news.
                continue

    def _jobs_for(self, size: int) -> int:
        """A file that is most of the work gets most of the cores for its blocks."""
        return self._jobs if self._most == 1 else max(1, round(self._jobs * size / self._total))

    def _answer_claims(self) -> None:
        for number, checker in sorted((each.file, each) for each in self._checkers if each.file is not None):
            if checker.claim is None:
                continue
            jobs = None
            if number not in self._claims.covered:
                if any(each.file in checker.claim and each.file < number for each in self._busy()):
                    # An earlier part is still being opened. It comes first, so that the report is always the same.
                    checker.silence = 0
                    continue
                self._claims.grant(number, checker.claim)
                jobs = self._jobs_for(sum(self._sizes[each] for each in checker.claim))
            checker.claim = None
            with suppress(OSError):
                checker.connection.send(jobs)

    def _start_checker(self) -> ChildProcess | None:
        if len(self._checkers) >= self._most:
            return None
        try:
            self._checkers.append(ChildProcess(self._options, self._resources.scheduler))
        except (OSError, MemoryError) as error:
            self._make_do(in_one_line(error))
            return None
        return self._checkers[-1]

    def _make_do(self, reason: str) -> None:
        """A checker could not start. Go on with the others, or else try once with a single one."""
        if not self._checkers and self._most == 1:
            raise ToolFailure(f"cannot start a process to read the files: {reason}")
        self._most = max(1, len(self._checkers))

    def _listen(self) -> None:
        busy = self._busy()
        began = time.monotonic()
        ready = wait([each.connection for each in busy], _POLL_SECONDS)
        # Time spent suspended, as by Ctrl-Z, is not the file's silence.
        waited = min(time.monotonic() - began, 2 * _POLL_SECONDS)
        for checker in busy:
            checker.silence += waited
            try:
                if checker.connection in ready:
                    self._receive(checker, checker.connection.recv())
                    continue
                # Its last words may have come since the wait.
                alive = checker.process.is_alive() or checker.connection.poll()
            except (EOFError, OSError):
                alive = False
            if not alive:
                code, how = checker.ending()
                message = f"the process that was reading the file crashed ({how})"
                self._lost(checker, Fault("file.unreadable", "/", message, why_it_died([code])), how)
            elif 0 < self._resources.timeout < checker.silence:
                self._stalled(checker)
        self._answer_claims()

    def _receive(self, checker: ChildProcess, message: Any) -> None:
        assert checker.file is not None
        checker.silence = 0
        checker.awaits_workers = message is State.AWAITING_WORKERS
        if isinstance(message, UsageError):
            raise message
        if isinstance(message, Failed):
            fault = Fault("check.crashed", "/", f"the check failed: {message.reason}", "This says nothing of the file.")
            self._lost(checker, fault, message.reason)
        elif isinstance(message, Checked):
            if message.notes is not None:
                message.notes.put_away(self._store)
            self._results[checker.file] = message
            checker.file = None
            checker.files_checked += 1
        elif isinstance(message, Drafted) and self.drafts is not None:
            self.drafts.append(message)
            self._results[checker.file], checker.file = None, None
        elif isinstance(message, Claim):
            checker.claim = self._claims.among(message.parts)
        elif message is State.LEFT_TO_ANOTHER:
            self._results[checker.file] = None
            checker.file = None
        elif message is State.NEEDS_ALL_THE_MEMORY:
            self._too_large.append(checker.file)
            checker.file = None
        elif message is State.STARTED:
            checker.started = True
        elif isinstance(message, Stamp):
            checker.stamp = message
        elif isinstance(message, float):
            checker.done = min(message, 0.99)

    def _lost(self, checker: ChildProcess, fault: Fault, reason: str) -> None:
        assert checker.file is not None
        if checker.started and not checker.files_checked:
            self._give_up(checker, fault)
            return
        self._waiting.appendleft(checker.file)
        self._dismiss(checker)
        if not checker.started:
            self._make_do(reason)
            return
        # An earlier, damaged file may be what corrupted the process. This one is tried again in a fresh one.
        for each in self._idle():
            self._dismiss(each)

    def _stalled(self, checker: ChildProcess) -> None:
        seconds, cluster = f"{self._resources.timeout:g} s", self._resources.scheduler
        message = f"the check made no progress for {seconds}"
        hint = "The disk may have stalled, a plugin be stuck, or HDF5 be looping over damage. --timeout sets the wait."
        if cluster and checker.awaits_workers:
            message = f"the Dask cluster at {cluster} returned no work for {seconds}"
            hint = "Is it busy with other work, or has it lost its workers? Raise --timeout, or check without it."
        fault = Fault("file.timeout", "/", message, hint)
        if checker.started:
            self._give_up(checker, fault)
        else:
            self._lost(checker, fault, "it did not finish loading its libraries")

    def _dismiss(self, checker: ChildProcess) -> None:
        checker.kill()
        checker.file = None
        self._checkers.remove(checker)

    def _give_up(self, checker: ChildProcess, fault: Fault) -> None:
        from ..report import Finding, Report

        assert checker.file is not None
        number, name = checker.file, self._names[checker.file]
        self._dismiss(checker)
        how = checker.change_to(name)
        if how is not None:
            fault = changed(how)
        message = encodable(fault.message)
        finding = Finding(
            rule=fault.rule, severity="error", path="/", message=message, hint=fault.hint, examples=[{"path": "/"}]
        )
        report = Report(file=encodable(name), status="unchecked", scope=self._options.scope, findings=[finding])
        self._results[number] = Checked(report, set(), must_show=True)


def _size(name: str) -> int:
    try:
        return os.path.getsize(name)
    except (OSError, ValueError):
        return 0
