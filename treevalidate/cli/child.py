"""The child process that checks files, one after another, and tells its parent how it is getting on."""

import gc
import os
import re
import sys
import time
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NamedTuple

from ..exceptions import UsageError
from ..options import Options
from ..processes import become_child

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..report import Report

_PULSE_SECONDS = 0.05
_CONNECT_SECONDS = 10


class Checked(NamedTuple):
    report: "Report"
    # The real paths of the files that it links to.
    linked: set[str]
    # Whether it has to be reported even if another file links to it.
    must_show: bool


class _Pulse:
    """Sends signs of life, but not too many. A checker's own workers send them too."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._last = connection, 0.0
        self._done: float | None = None

    def __call__(self, done: float | None) -> None:
        self._done = self._done if done is None else done
        if (now := time.monotonic()) - self._last > _PULSE_SECONDS:
            self._connection.send(self._done)
            self._last, self._done = now, None


def serve(connection: Connection, options: Options, scheduler: str | None) -> None:
    """Receives (path, jobs). Sends numbers or None as progress, then a Checked or a UsageError."""
    become_child(_Pulse(connection))
    # Standard output belongs to the report, whatever a plugin or a C library prints.
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    gc.disable()
    from ..engine.check import check_file
    from ..engine.request import check_request

    gc.freeze()
    gc.enable()
    try:
        executor, workers = _connect(scheduler) if scheduler else (None, 0)
        connection.send(None)
        # Here and not in the parent, since it may run plugins.
        check_request(options)
        while True:
            path, jobs = connection.recv()
            report, linked = check_file(path, path, replace(options, jobs=workers or jobs), executor)
            sys.stderr.flush()
            connection.send(Checked(report, linked, _must_show(report)))
    except UsageError as error:
        connection.send(UsageError(str(error)))
    except (EOFError, ConnectionError):
        return


def _must_show(report: "Report") -> bool:
    """A part has no type, or only lacks what a whole file has at its root. Any other error has to be shown."""
    errors = [each for each in report.findings if each.severity == "error"]
    if not errors:
        return report.type is not None
    at_root = [each.rule for each in errors if re.fullmatch("/@?[^/@]*", each.path)]
    return len(at_root) < len(errors) or not set(at_root) <= {"file.unknown-type", "layout.missing", "check.blocked"}


def _connect(address: str) -> tuple["Executor", int]:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs the dask extra: pip install distributed") from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise UsageError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise UsageError(f"the Dask scheduler at {address} has no workers") from None
    return client.get_executor(pure=False), len(client.nthreads())
