"""The state of one check, in the calling process or in a worker."""

import inspect
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from ..catalogue import UNFINISHED
from ..errors import UsageError
from ..faults import Fault, FaultError, Obstacle
from ..hdf5.damage import HDF5_ERRORS, damaged
from ..options import Options
from .findings import Findings

if TYPE_CHECKING:
    from .plan import Plan
    from .tasks import Job, Workers


class Stop(BaseException):
    """Ends the check at its first error. Not an Exception, so that no plugin catches it by accident."""


class Skip(BaseException):
    """Ends a validator that asks for data which it cannot have. The argument is the Obstacle."""


NOT_READ = Obstacle("the data was not read (--quick)")


class Run:
    def __init__(self, options: Options, plan: "Plan", workers: "Workers | None" = None) -> None:
        self.options, self.plan, self.workers = options, plan, workers
        self.findings = Findings(options.merge_like_groups)
        self.deferred: list[Job] = []

    def wants(self, rule: str) -> bool:
        """Whether a rule is switched on."""
        if rule not in self.plan.rules:
            raise LookupError(f"no rule {rule!r} is declared")
        return self.options.severity_of(self.plan.rules[rule]) is not None

    def invalidates(self, rule: str) -> bool:
        severity = self.options.severity_of(self.plan.rules[rule])
        return rule not in UNFINISHED and (severity == "error" or (severity == "warning" and self.options.strict))

    def add(self, fault: Fault) -> None:
        if self.wants(fault.rule):
            self.findings.add(fault)
            if self.options.immediate and self.invalidates(fault.rule):
                raise Stop

    def skip(self, rules: Iterable[str], obstacle: Obstacle) -> None:
        for rule in rules:
            self.findings.skip(rule, obstacle)

    def require_data(self) -> None:
        if self.options.quick:
            raise Skip(NOT_READ)

    @contextmanager
    def guard(self, path: str, rules: Iterable[str] = (), culprit: type | None = None) -> Iterator[None]:
        """Turn whatever ends a piece of work into a finding, and list the rules that it left undone."""
        try:
            yield
            return
        except Skip as skip:
            obstacle = skip.args[0]
            self.skip(rules, obstacle)
            if culprit is not None and obstacle.cause is None and obstacle is not NOT_READ:
                self.findings.caveats.add(f"{culprit.__name__} did not finish: {obstacle.reason}")
            return
        except (Stop, KeyboardInterrupt, WorkersUnusable):
            raise
        except FaultError as error:
            fault = error.fault
        except MemoryError:
            fault = Fault("file.limit", path, "this does not fit in memory", "Is the shape right?")
        except BaseException as error:
            ours = culprit is None or culprit.__module__.startswith("treevalidate.")
            fault = crash(error, path, culprit.__name__ if culprit else "the check", _file_of(culprit), ours)
        self.skip(rules, Obstacle(f"the check of {fault.path} did not finish ({fault.rule})", fault.rule))
        self.add(fault)


class WorkersUnusable(UsageError):
    """The workers cannot take part, whatever the file holds."""


def crash(error: BaseException, path: str, who: str, file: str | None, ours: bool) -> Fault:
    """Blame the last line of `file` on the way to an exception."""
    frames = [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)]
    # Our own code asks h5py only for what is there, so an error inside h5py is the file's.
    if ours and isinstance(error, HDF5_ERRORS) and "h5py" in Path(frames[-1][0]).parts:
        return damaged(path, error).fault
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno))
    own = [frame for frame in frames if frame[0] == file]
    where, line = own[-1] if own else (file, None) if file else frames[-1]
    what = f"sys.exit({error.code!r})" if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
    details = {"source": f"{where}:{line}" if line else str(where), "error": what}
    hint = "This is a fault in that code, and says nothing about the file."
    return Fault("check.crashed", path, f"{who} failed at {{source}}: {{error}}", hint, details)


def _file_of(culprit: type | None) -> str | None:
    try:
        return inspect.getfile(culprit) if culprit else None
    except (TypeError, OSError):
        return None


_current: ContextVar[Run | None] = ContextVar("run", default=None)


def current_run() -> Run:
    run = _current.get()
    if run is None:
        raise RuntimeError("a validator runs inside a check: pass its type to treevalidate.validate()")
    return run


@contextmanager
def running(run: Run) -> Iterator[Run]:
    token = _current.set(run)
    try:
        yield run
    finally:
        _current.reset(token)
