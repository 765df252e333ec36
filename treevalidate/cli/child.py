"""The child process that checks files, one after another, and tells its parent how it is getting on."""

import gc
import logging
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NamedTuple

from ..engine.memory import memory_share
from ..inputs import Checked
from ..options import Options, UsageError
from ..system.file_changes import stamp_of
from ..system.processes import become_child, log
from .failures import in_one_line

if TYPE_CHECKING:
    from ..engine.check import Observer
    from ..mending.staging import Destination

_PULSE_SECONDS = 0.05


class Order(NamedTuple):
    """A file to check, with this many workers and one of this many equal shares of the memory."""

    path: str
    jobs: int
    memory_shares: int
    # Whether to take notes for a comparison with the other files.
    in_set: bool = False
    # With --fix: where its copy goes.
    destination: "Destination | None" = None
    # With --draft: nothing is checked, and the answer is a Drafted.
    drafts: bool = False


class Drafted(NamedTuple):
    """A format for the file, and whether it has links to check."""

    text: str
    has_links: bool


class Claim(NamedTuple):
    """The file is one of these parts of a whole. The answer is the workers for it, or None to leave it to another."""

    parts: list[str]


class State(Enum):
    """What a child process is doing."""

    STARTED = auto()
    AWAITING_WORKERS = auto()
    NEEDS_ALL_THE_MEMORY = auto()
    LEFT_TO_ANOTHER = auto()


class Failed(NamedTuple):
    """The child cannot go on, for a reason of its own."""

    reason: str


class _Pulse:
    """Sends signs of life, but not too many. A checker's own workers send them too."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._last = connection, 0.0
        self._done: float | None = None

    def tick(self, done: float | None) -> None:
        if done is not None:
            self._done = done
        now = time.monotonic()
        if now - self._last > _PULSE_SECONDS:
            self._connection.send(self._done)
            self._last, self._done = now, None

    def await_workers(self) -> None:
        self._connection.send(State.AWAITING_WORKERS)
        # The next tick ends the wait, so it must not be left out.
        self._last = 0.0


def serve(connection: Connection, options: Options, scheduler: str | None) -> None:
    """Answers each Order with a Stamp, perhaps a Claim, progress (a number, None or a State), and how it ended."""
    with suppress(EOFError, ConnectionError):
        try:
            _serve(connection, options, scheduler)
        except UsageError as error:
            connection.send(UsageError(str(error)))
        except (Exception, KeyboardInterrupt) as error:
            # Ctrl-C is ignored here. OpenBLAS raises it when it cannot start its threads.
            connection.send(Failed(in_one_line(error)))


def _serve(connection: Connection, options: Options, scheduler: str | None) -> None:
    become_child(_Pulse(connection))
    # Standard output belongs to the report, whatever a plugin or a C library prints.
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    log.addHandler(logging.StreamHandler())
    # It prints a traceback for each filter that it cannot load. A filter that is needed gets a finding.
    logging.getLogger("hdf5plugin").addHandler(logging.NullHandler())
    # Locks are tried first in any case. Insisting on them would only refuse every file on a disk that has none.
    if os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0"):
        os.environ.pop("HDF5_USE_FILE_LOCKING", None)
    gc.disable()
    with _silenced():
        from ..engine.check import AlreadyClaimed, check_file
        from ..engine.plan import check_request
    gc.freeze()
    gc.enable()
    executor, workers = None, 0
    if scheduler:
        from .cluster import connect

        executor, workers = connect(scheduler)
    connection.send(State.STARTED)
    # Here and not in the parent, since it may run plugins.
    check_request(options)

    def claim(parts: list[str]) -> int | None:
        connection.send(Claim(parts))
        jobs: int | None = connection.recv()
        return jobs and (workers or jobs)

    while True:
        order: Order = connection.recv()
        connection.send(stamp_of(order.path))
        if order.drafts:
            connection.send(_draft(order.path))
            continue
        request, observer = replace(options, jobs=workers or order.jobs), _observer(options, order.in_set)
        try:
            with memory_share(order.memory_shares) as share:
                if order.destination is None:
                    checked = Checked.of(check_file(order.path, order.path, request, executor, claim, observer))
                else:
                    checked = _mend(order.path, order.destination, request, executor)
        except AlreadyClaimed:
            connection.send(State.LEFT_TO_ANOTHER)
            continue
        with suppress(OSError):
            sys.stderr.flush()
        if share.was_too_small:
            connection.send(State.NEEDS_ALL_THE_MEMORY)
        else:
            # Unlike the usual one, this protocol makes no further copy of a set's notes, which may be large.
            connection.send_bytes(pickle.dumps(checked, protocol=5))
        # Or its examples and notes would be held through the check of the next file.
        del checked


def _observer(options: Options, in_set: bool) -> "Observer | None":
    if options.comparison is not None:
        from ..comparing.extraction import Extractor, SetExtractor

        return SetExtractor if in_set else Extractor
    if in_set:
        from ..sets.note_taker import NoteTaker

        return NoteTaker
    return None


def _draft(path: str) -> Drafted:
    from ..drafting import draft
    from ..findings.faults import FaultError

    try:
        return Drafted(*draft(path))
    except FaultError as error:
        raise UsageError(f"cannot draft a format for {path}: {error.reason}") from None


def _mend(path: str, destination: "Destination", options: Options, executor: Any) -> Checked:
    from ..mending.rounds import mend_file

    try:
        return mend_file(path, path, destination, options, executor)
    except OSError as error:
        raise UsageError(error.strerror or str(error)) from None


@contextmanager
def _silenced() -> Iterator[None]:
    """A library that cannot load under a limit says so at length. The parent says it in one line."""
    kept = os.dup(2)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    yield
    # After a failure it stays silent, since the process is about to end.
    os.dup2(kept, 2)
    os.close(kept)
