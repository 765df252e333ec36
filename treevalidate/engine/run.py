"""The state of one check, in the calling process or in a worker, and the finding for code that crashes in it."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..catalogue import UNFINISHED, Rule
from ..findings.faults import Fault, FaultError, Obstacle
from ..hdf5.damage import HDF5_ERRORS, damaged, lacks_descriptors
from ..layout.view import Layout
from ..options import Options, UsageError
from ..system.resources import is_short_of_memory
from .collector import Collector
from .examples import KnowsForests


class Stop(BaseException):
    """Ends the check at its first error. Not an Exception, so that no plugin catches it by accident."""


class Skip(BaseException):
    """Ends a validator that asks for data which it cannot have. The argument is the Obstacle."""


NOT_READ = Obstacle("the data was not read (--quick)")
LONG_JOB = 256 << 20


class Job(NamedTuple):
    """One call, with what to blame and which rules to list as skipped if it fails."""

    function: Callable[[Any], Any]
    argument: Any
    path: str
    rules: tuple[str, ...] = ()
    culprit: type | None = None
    # In bytes read, or as many bytes as could be read in the same time.
    cost: int = 0


class Scheduler(Protocol):
    """Does jobs, here or in workers. It is built on the walker, which is built on a Run: hence a protocol."""

    def run_jobs(self, run: "Run", jobs: Sequence[Job], least_cost: int = 0) -> list[Any]:
        """The results of the jobs that finished, in order. A worker gets jobs worth `least_cost` at a time."""

    def walk_groups(self, run: "Run", parent: Layout, names: Sequence[str], job: Job) -> list[Any]:
        """Walk like subgroups in blocks, do the job on each block's layouts, and return the results."""


class Run:
    """What the validators of one check share: its options, its rules and its collector."""

    def __init__(self, options: Options, rules: Mapping[str, Rule], scheduler: Scheduler) -> None:
        self.options, self.rules, self.scheduler = options, rules, scheduler
        self.collector = Collector(options.merge_like_groups, options.examples, options.scratch)
        # Jobs that wait for the end of the walk, so that they can share the workers.
        self.deferred: list[Job] = []
        # Jobs for this process, once all others are done.
        self.at_end: list[Job] = []
        # The validators that have asked the tree checker for its blocks of nodes.
        self.node_validators: list[Any] = []
        # The tables of nodes that have been found, which say at the end what forest each example is in.
        self.tables: list[KnowsForests] = []

    def run_deferred(self) -> None:
        while self.deferred:
            jobs, self.deferred = self.deferred, []
            # Very long jobs go first, so that no worker is left alone with one at the end. The others
            # keep their order, which is that of the file.
            long = [job for job in jobs if job.cost >= LONG_JOB]
            short = [job for job in jobs if job.cost < LONG_JOB]
            self.scheduler.run_jobs(self, long + short)

    def wants(self, rule: str) -> bool:
        """Whether a rule is switched on."""
        if rule not in self.rules:
            raise LookupError(f"no rule {rule!r} is declared")
        return self.options.severity_of(self.rules[rule]) is not None

    def invalidates(self, rule: str) -> bool:
        return self.is_grave(rule) and rule not in self.options.excused

    def is_grave(self, rule: str) -> bool:
        """Whether a finding of this rule makes the file invalid, unless a baseline accepts it."""
        severity = self.options.severity_of(self.rules[rule])
        return rule not in UNFINISHED and (severity == "error" or (severity == "warning" and self.options.strict))

    def add(self, fault: Fault) -> None:
        if self.wants(fault.rule):
            self.collector.add(fault)
            # Whether a baseline accepts a finding is known only once all its rows are counted.
            known = self.options.known
            if self.options.immediate and self.invalidates(fault.rule) and not (known and known.has_rule(fault.rule)):
                raise Stop

    def skip(self, rules: Iterable[str], obstacle: Obstacle) -> None:
        for rule in rules:
            # A quick check still sees the layout.
            if obstacle is not NOT_READ or not rule.startswith("layout."):
                self.collector.skip(rule, obstacle)

    def note_stop(self, culprit: type | None, rules: Iterable[str], obstacle: Obstacle) -> None:
        """A validator cannot have the data that it asks for."""
        self.skip(rules, obstacle)
        if culprit is not None and obstacle.cause is None and obstacle is not NOT_READ:
            self.collector.stop(full_name(culprit), obstacle.reason)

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
            self.note_stop(culprit, rules, skip.args[0])
            return
        except (Stop, KeyboardInterrupt, WorkersUnusable):
            raise
        except FaultError as error:
            fault = error.fault
        except MemoryError:
            hint = "Raise the limit on memory (ulimit -v), or use a larger machine. Or is the shape wrong?"
            fault = Fault("file.limit", path, "this does not fit in memory", hint)
        except BaseException as error:
            fault = crash_in(culprit, error, path)
        self.skip(rules, Obstacle(f"the check of {fault.path} did not finish ({fault.rule})", fault.rule))
        self.add(fault)


def full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


class WorkersUnusable(UsageError):
    """The workers cannot take part, whatever the file holds."""


# Bound methods of validators are pickled to workers, and must find the run that is under way there.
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


def crash(error: BaseException, path: str, who: str, file: str | None, ours: bool) -> Fault:
    """Blame the last line of `file` on the way to an exception."""
    frames = [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, Exception) and (lacks_descriptors(error) or is_short_of_memory()):
        return damaged(path, error).fault
    # Our own code asks h5py only for what is there, so an error inside h5py is the file's.
    if ours and isinstance(error, HDF5_ERRORS) and "h5py" in Path(frames[-1][0]).parts:
        return damaged(path, error).fault
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno))
    if file is not None:
        frames = [frame for frame in frames if frame[0] == file] or [(file, None)]
    where, line = frames[-1]
    what = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        what = f"sys.exit({error.code!r})"
    details = {"source": f"{where}:{line}" if line else where, "error": what}
    hint = "This is a fault in that code, and says nothing about the file."
    return Fault("check.crashed", path, f"{who} failed at {{source}}: {{error}}", hint, details)


def crash_in(culprit: type | None, error: BaseException, path: str) -> Fault:
    """The same for a validator class. None stands for the engine."""
    if culprit is None:
        return crash(error, path, "the check", None, ours=True)
    try:
        file = inspect.getfile(culprit)
    except (TypeError, OSError):
        file = None
    return crash(error, path, culprit.__name__, file, ours=culprit.__module__.startswith("treevalidate."))
