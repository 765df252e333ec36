"""Run jobs here, in a process pool or on a cluster, with the same outcome."""

import io
import pickle
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .. import __version__
from ..findings.faults import Fault, FaultError
from ..hdf5.files import Source, file_scope, first_change, open_files
from ..layout.view import Layout
from ..system import progress
from ..system.processes import log, why_it_died
from ..system.workers import Workers, is_death_of_worker, is_importing_main
from .collector import Collector
from .discovery import load_plugin_file
from .memory import memory_share
from .plan import Plan
from .run import LONG_JOB, Job, Run, Stop, WorkersUnusable, running
from .walker import jobs_for_groups

# Costs are in bytes read, or as many bytes as could be read in the same time. A pool starts in that of 48 MiB.
_WORTH_A_POOL = 48 << 20
# A task is a third of a worker's share of the work that is left, but no less than 1/32 of its share of all.
_SHARES_OF_THE_REST, _MOST_TASKS_PER_WORKER = 3, 32
# Fewer jobs than this are not shown as a stage of their own.
_JOBS_OF_A_STAGE = 7
_NEEDS_A_GUARD = "workers are spawned here, so a script must check files under: if __name__ == '__main__':"


class _Task(NamedTuple):
    """What a worker needs before it can unpickle the jobs that follow this."""

    sources: frozenset[Source]
    plugin_files: tuple[str, ...]
    memory_shares: int


class _TaskResult(NamedTuple):
    """What a worker sends back for one task."""

    collector: Collector
    results: list[Any]
    linked: set[str]
    watched: set[Source]
    stopped: bool


class JobScheduler:
    """The engine's Scheduler. Without workers, as inside a worker, it does every job itself."""

    def __init__(self, plan: Plan, workers: Workers | None = None) -> None:
        self._plan, self._workers = plan, workers

    def run_jobs(self, run: Run, jobs: Sequence[Job], least_cost: int = 0) -> list[Any]:
        workers = self._workers
        if workers is not None and _are_worth_sending(jobs, workers) and workers.start():
            bundles = _bundle(jobs, workers.count, least_cost)
            tasks = _pack(run, self._plan, bundles, workers.memory_shares())
            if tasks is not None:
                return _run_elsewhere(run, workers, tasks, bundles)
        return list(_run_here(run, jobs, show_progress=workers is not None))

    def walk_groups(self, run: Run, parent: Layout, names: Sequence[str], job: Job) -> list[Any]:
        blocks = self.run_jobs(run, jobs_for_groups(self._plan, parent, names, job))
        return [result for finished in blocks for result in finished]


def _are_worth_sending(jobs: Sequence[Job], workers: Workers) -> bool:
    if workers.given is not None:
        return bool(jobs)
    if workers.count < 2 or len(jobs) < 2 or sum(job.cost for job in jobs) < _WORTH_A_POOL:
        return False
    if is_importing_main():
        raise WorkersUnusable(_NEEDS_A_GUARD)
    return True


def _run_elsewhere(run: Run, workers: Workers, tasks: list[bytes], bundles: list[list[Job]]) -> list[Any]:
    # None for a task that needs more than a worker's share of the memory.
    results: list[list[Any] | None] = []
    try:
        with workers.submitted(_run_task, ((__version__, task) for task in tasks)) as futures:
            for done, future in enumerate(futures, 1):
                progress.await_workers()
                outcome = future.result()
                progress.tick(done / len(futures))
                results.append(None if outcome is None else _take(run, outcome))
    except WorkersUnusable:
        raise
    except ImportError as error:
        raise WorkersUnusable(f"a worker cannot load treevalidate {__version__}: {error}") from None
    except Exception as error:
        raise _lost_worker(error, bundles[0][0].path, workers.close()) from None
    in_order: list[Any] = []
    for bundle, finished in zip(bundles, results, strict=True):
        if finished is None:
            # Even idle workers hold memory.
            workers.close()
            finished = list(_run_here(run, bundle))
        in_order += finished
    return in_order


def _take(run: Run, outcome: _TaskResult) -> list[Any]:
    run.collector.merge(outcome.collector)
    open_files().linked |= outcome.linked
    open_files().watched |= outcome.watched
    if outcome.stopped:
        raise Stop
    return outcome.results


def _run_here(run: Run, jobs: Sequence[Job], show_progress: bool = False) -> Iterator[Any]:
    for done, job in enumerate(jobs, 1):
        finished = []
        with run.guard(job.path, job.rules, job.culprit):
            finished.append(job.function(job.argument))
        yield from finished
        is_a_stage = show_progress and len(jobs) >= _JOBS_OF_A_STAGE
        progress.tick(done / len(jobs) if is_a_stage else None)


def _bundle(jobs: Sequence[Job], workers: int, least_cost: int) -> list[list[Job]]:
    """Runs of consecutive jobs, each worth sending to a worker. They get shorter, so that all workers end together."""
    left = sum(job.cost for job in jobs)
    least_cost = max(least_cost, left // (max(2, workers) * _MOST_TASKS_PER_WORKER))
    bundles: list[list[Job]] = []
    room = 0
    for job in jobs:
        if room <= 0:
            bundles.append([])
            room = max(least_cost, min(left // (max(2, workers) * _SHARES_OF_THE_REST), LONG_JOB))
        bundles[-1].append(job)
        room -= job.cost
        left -= job.cost
    return bundles


def _pack(run: Run, plan: Plan, bundles: list[list[Job]], memory_shares: int) -> list[bytes] | None:
    """For each bundle two pickles, end to end. None if a plugin's objects cannot leave this process."""
    sources = frozenset(each for each in open_files().watched if each.stamp is not None)
    tasks = []
    for bundle in bundles:
        stream = io.BytesIO()
        pickle.dump(_Task(sources, plan.plugin_files, memory_shares), stream)
        try:
            # This protocol makes no further copy of an array.
            pickle.dump((run.options, plan, bundle), stream, protocol=5)
        except Exception as error:
            log.warning("%s is checked without workers, since its check cannot be pickled: %s", bundle[0].path, error)
            return None
        tasks.append(stream.getvalue())
    return tasks


def _run_task(version: str, packed: bytes) -> _TaskResult | None:
    """What a worker does. Keep its name and arguments, so that a worker of any version can tell the difference."""
    if version != __version__:
        raise WorkersUnusable(f"a worker has treevalidate {__version__}, and this is {version}")
    stream = io.BytesIO(packed)
    task: _Task = pickle.load(stream)
    _require_same_files(task)
    options, plan, jobs = _unpack(task, stream)
    run = Run(options, plan.rules, JobScheduler(plan))
    results, stopped = [], False
    with file_scope() as files, running(run), memory_share(task.memory_shares) as share:
        try:
            results = list(_run_here(run, jobs))
            run.run_deferred()
        except Stop:
            stopped = True
    _require_same_files(task)
    return None if share.was_too_small else _TaskResult(run.collector, results, files.linked, files.watched, stopped)


def _require_same_files(task: _Task) -> None:
    """If a file has really changed, the process that gave out the task sees that too, and reports it instead."""
    found = first_change(task.sources)
    if found is not None:
        need = "every worker needs the same file at the same path, and a copy must keep its time (cp -p)"
        raise WorkersUnusable(f"a worker cannot see {found[0]} as it is here: {need}")


def _unpack(task: _Task, stream: io.BytesIO) -> Any:
    try:
        for path in task.plugin_files:
            load_plugin_file(path)
        return pickle.load(stream)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise WorkersUnusable(f"a worker cannot load a plugin: {error}. Every worker needs the same plugins") from None


def _lost_worker(error: Exception, path: str, exit_codes: list[int | None]) -> FaultError:
    if is_death_of_worker(error):
        message = "a worker process died while reading this"
        return FaultError(Fault("file.unreadable", path, message, why_it_died(exit_codes)))
    details = {"error": f"{type(error).__name__}: {error}"}
    return FaultError(Fault("check.crashed", path, "a worker could not finish: {error}", details=details))
