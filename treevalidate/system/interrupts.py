"""End a command at once, and leave nothing behind, on Ctrl-C, a hang-up or SIGTERM.

A command calls `end_tidily_on_signals()` before it imports anything slow; see `cli/__init__.py`. From then on, such a
signal kills the child processes, tidies up and exits with 128 plus its number. It raises no exception, because one
that arrives at a random moment can be swallowed, leave a lock held, or cut the tidying short.

So `finally` and `with` do not run on a signal. Whatever must not stay behind has to be made known here:

    with scratch_folder() as folder: ...      in place of tempfile.TemporaryDirectory
    with tidied_by(function): ...             for anything else, in place of try and finally
    with uninterrupted(): ...                 for a few quick steps that must all be done, or none

`safe_writing.written_beside` does that already. A child process is killed without warning, so its parent makes the
scratch folder and passes the name down. In a program that calls our functions, the signals are left as they are, and
these blocks tidy up after a KeyboardInterrupt as after any other exception.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REMOVAL_ATTEMPTS = 5


class _Command:
    """What the signal handler has to know."""

    pid = 0
    tidyings: list[Callable[[], object]] = []
    # How many `uninterrupted` blocks are open, and the signal that waits for their end.
    holds = 0
    waiting: int | None = None


def end_tidily_on_signals() -> None:
    _Command.pid = os.getpid()
    for number in _SIGNALS:
        # Under nohup, and in a script's background job, the user has asked for a signal to be ignored.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _on_signal)


@contextmanager
def tidied_by(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy` however the block ends. It may be called twice, or before there is anything to tidy."""
    _Command.tidyings.append(tidy)
    try:
        yield
    finally:
        try:
            tidy()
        finally:
            _Command.tidyings.remove(tidy)


@contextmanager
def scratch_folder(path: str | os.PathLike[str] | None = None) -> Iterator[str]:
    """Make a folder, by default among the system's temporary files, and remove it however the block ends.

    A `path` must be one that nothing else has, such as `safe_writing.draft_beside` gives.
    """
    import shutil
    import tempfile

    if path is None:
        folder, mode = os.path.join(tempfile.gettempdir(), f"treevalidate-{os.urandom(8).hex()}"), 0o700
    else:
        folder, mode = os.path.abspath(path), 0o777

    def remove() -> None:
        # A worker of a child that has just been killed may yet write one more file.
        for _ in range(_REMOVAL_ATTEMPTS):
            if os.path.exists(folder):
                shutil.rmtree(folder, ignore_errors=True)

    with tidied_by(remove):
        os.mkdir(folder, mode)
        yield folder


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes during the block ends the command after it."""
    _Command.holds += 1
    try:
        yield
    finally:
        _Command.holds -= 1
        if _Command.waiting is not None and not _Command.holds:
            _end(_Command.waiting)


def _on_signal(number: int, _: object) -> None:
    if os.getpid() != _Command.pid:
        # A forked child. Ctrl-C reaches the whole process group, and it is the parent that answers.
        if number != signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
    elif _Command.holds:
        _Command.waiting = _Command.waiting or number
    else:
        _end(number)


def _end(number: int) -> None:
    # This hold is never released, so a second Ctrl-C changes nothing.
    _Command.holds += 1
    for step in (_kill_children, *reversed(_Command.tidyings)):
        with suppress(Exception):
            step()
    os._exit(128 + number)


def _kill_children() -> None:
    """Their own children end with them: see `processes.become_child`."""
    processes = sys.modules.get("multiprocessing")
    children = processes.active_children() if processes else []
    for child in children:
        child.kill()
    for child in children:
        child.join(1)
