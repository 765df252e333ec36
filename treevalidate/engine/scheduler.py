"""Run jobs here, in a process pool or on a cluster, with the same outcome."""

import os
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import current_process
from typing import Any

from .. import progress
from ..faults import Fault, FaultError
from ..hdf5.files import Source, file_scope, open_files
from ..layout.view import Layout
from ..processes import start_pool, stop_pool
from .collector import Collector
from .discovery import load_plugin_file
from .group_blocks import jobs_for_groups
from .plan import Plan
from .run import LONG_JOB, Job, Run, Stop, WorkersUnusable, running

# Costs are in bytes read, or as many bytes as could be read in the same time.
_WORTH_A_POOL = 48 << 20
_TASKS_PER_WORKER = 6


@dataclass(frozen=True)
class _Task:
    """Some jobs on their way to a worker, which has to load the plugins before it can unpickle them."""

    source: Source
    plugin_files: tuple[str, ...]
    payload: bytes


@dataclass(frozen=True)
class _Outcome:
    collector: Collector
    results: list[Any]
    linked: set[str]
    stopped: bool


class Workers:
    """A caller's executor, or a pool that starts when some work pays for it."""

    def __init__(self, source: Source, count: int, executor: Executor | None) -> None:
        self.source, self.count = source, count
        self._given = executor
        self._pool: Executor | None = None

    def executor_for(self, jobs: Sequence[Job]) -> Executor | None:
        if self._given is not None:
            return self._given
        if self.count < 2 or len(jobs) < 2 or sum(job.cost for job in jobs) < _WORTH_A_POOL:
            return None
        if self._pool is None and not current_process().daemon:
            self._pool = start_pool(self.count)
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            stop_pool(self._pool)
            self._pool = None


def prime(executor: Executor | None) -> None:
    """Have a caller's pool fork before the file is open: its workers would keep the lock, and a stale cache."""
    if executor is not None and hasattr(executor, "_mp_context"):
        with suppress(BrokenExecutor, RuntimeError):
            executor.submit(int).result()


class JobScheduler:
    """The engine's Scheduler. Without workers, as inside a worker, it does every job itself."""

    def __init__(self, plan: Plan, workers: Workers | None = None) -> None:
        self._plan, self._workers = plan, workers

    def run_jobs(self, run: Run, jobs: Sequence[Job], least_cost: int = 0) -> list[Any]:
        workers = self._workers
        if workers is not None and jobs:
            executor = workers.executor_for(jobs)
            tasks = _pack(run, self._plan, workers, jobs, least_cost) if executor else None
            if executor is not None and tasks is not None:
                return _run_elsewhere(run, workers, executor, tasks, jobs[0].path)
        return list(_run_here(run, jobs, show_progress=workers is not None))

    def walk_groups(self, run: Run, parent: Layout, names: Sequence[str], job: Job) -> list[Any]:
        blocks = self.run_jobs(run, jobs_for_groups(self._plan, parent, names, job))
        return [result for finished in blocks for result in finished]


def _run_elsewhere(run: Run, workers: Workers, executor: Executor, tasks: list[_Task], path: str) -> list[Any]:
    futures: list[Future[_Outcome]] = []
    results = []
    try:
        futures += (executor.submit(_run_task, task) for task in tasks)
        for done, future in enumerate(futures, 1):
            outcome = future.result()
            run.collector.merge(outcome.collector)
            open_files().linked |= outcome.linked
            if outcome.stopped:
                raise Stop
            results += outcome.results
            progress.tick(done / len(futures))
    except WorkersUnusable:
        raise
    except Exception as error:
        workers.close()
        raise _lost_worker(error, path) from None
    finally:
        for future in futures:
            future.cancel()
    return results


def _run_here(run: Run, jobs: Sequence[Job], show_progress: bool = False) -> Iterator[Any]:
    for done, job in enumerate(jobs, 1):
        finished = []
        with run.guard(job.path, job.rules, job.culprit):
            finished.append(job.function(job.argument))
        yield from finished
        progress.tick(done / len(jobs) if show_progress and len(jobs) > _TASKS_PER_WORKER else None)


def _pack(run: Run, plan: Plan, workers: Workers, jobs: Sequence[Job], least_cost: int) -> list[_Task] | None:
    """Runs of consecutive jobs as tasks, or None if a plugin's objects cannot leave this process."""
    share = sum(job.cost for job in jobs) // (max(2, workers.count) * _TASKS_PER_WORKER)
    target = max(least_cost, min(share, LONG_JOB))
    bundles: list[list[Job]] = [[]]
    cost = 0
    for job in jobs:
        if bundles[-1] and cost >= target:
            bundles.append([])
            cost = 0
        bundles[-1].append(job)
        cost += job.cost
    with suppress(pickle.PicklingError, TypeError, AttributeError):
        payloads = [pickle.dumps((run.options, plan, bundle)) for bundle in bundles]
        return [_Task(workers.source, plan.plugin_files, payload) for payload in payloads]
    return None


def _run_task(task: _Task) -> _Outcome:
    options, plan, jobs = _unpack(task)
    with file_scope() as files, running(Run(options, plan.rules, JobScheduler(plan))) as run:
        results, stopped = [], False
        try:
            results = list(_run_here(run, jobs))
            run.run_deferred()
        except Stop:
            stopped = True
        return _Outcome(run.collector, results, files.linked, stopped)


def _unpack(task: _Task) -> Any:
    name = task.source.name
    if name is None or not os.path.isfile(name) or os.path.getsize(name) != task.source.size:
        raise WorkersUnusable(f"a worker cannot see {name}: every worker needs the same file at the same path")
    try:
        for path in task.plugin_files:
            load_plugin_file(path)
        return pickle.loads(task.payload)
    except (Exception, SystemExit) as error:
        raise WorkersUnusable(f"a worker cannot load a plugin: {error}. Every worker needs the same plugins") from None


def _lost_worker(error: Exception, path: str) -> FaultError:
    details = {"error": f"{type(error).__name__}: {error}"}
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        hint = "Damage can crash the HDF5 library. The worker may also have run out of memory."
        return FaultError(Fault("file.unreadable", path, "a worker process died while reading this", hint))
    return FaultError(Fault("check.crashed", path, "a worker could not finish: {error}", details=details))
