"""Check rows against the limits that their dataset declares, and report rows that break any rule."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bounds import Limit
from ..faults import Cause, Fault
from ..hdf5.dataset import Dataset
from ..trees.diagnoses.values import why_uninitialised
from .column import Column
from .run import NOT_READ, Job, Run, current_run

Describe = Callable[[int], dict[str, Any]]

_VALUES_PER_BLOCK_ROW = 4
_BLOCKS_PER_JOB = 16


def flag_rows(
    run: Run,
    fault: Fault,
    column: Column,
    bad: NDArray[np.bool_],
    describe: Describe | None = None,
    branch: Callable[[int], dict[str, Any]] | None = None,
) -> None:
    """Complete a fault with its count and examples, and add it if any row is bad."""
    if len(bad) != len(column) or bad.dtype != bool:
        raise ValueError(f"expected one boolean for each of the {len(column)} rows")
    bad = bad if bad.ndim == 1 else np.asarray(bad.any(axis=tuple(range(1, bad.ndim))))
    fault.rows = int(np.count_nonzero(bad))
    if not fault.rows or not run.wants(fault.rule):
        return
    most = run.options.examples
    for position in _first_true(bad, most):
        path, row = column.locate(position)
        place = {"path": path, "row": row}
        if not fault.examples:
            fault.path = path
            if branch is not None and not run.collector.has_earlier(fault, place, 1):
                fault.branch = branch(position)
        if run.collector.has_earlier(fault, place, most):
            fault.examples.append(place)
            break
        example = dict(place)
        if describe is not None:
            example.update(describe(position))
        example.update(column.at(position))
        # Again, since a dataset may itself be called "row".
        example.update(place)
        fault.examples.append(example)
    run.add(fault)


def _first_true(mask: NDArray[np.bool_], most: int) -> Iterator[int]:
    """The first few of np.flatnonzero(mask), without making all the others."""
    position = 0
    for _ in range(most):
        if position == len(mask):
            return
        position += int(mask[position:].argmax())
        if not mask[position]:
            return
        yield position
        position += 1


def check_limits(run: Run, column: Column, limits: Sequence[Limit]) -> None:
    values = column.values
    if not limits or not values.size:
        return
    # NaN spreads to both ends, so two numbers clear a whole block.
    ends = np.array([values.min(), values.max()])
    if not np.isnan(ends).any() and not any(limit.broken_by(ends).any() for limit in limits):
        return
    # An impossible value is not also an unlikely one, and one reported error is enough for a row.
    impossible, reported = np.zeros((2, len(values)), bool)
    for limit in limits:
        broken = limit.broken_by(values)
        is_error = run.rules[limit.rule].severity == "error"
        bad = broken.reshape(len(values), -1).any(axis=1) & ~(reported if is_error else impossible)
        if not bad.any():
            continue
        causes: list[Cause] = limit.diagnose(values[broken], values) if limit.diagnose else []
        causes += why_uninitialised(values[broken])
        message = f"{{count}} {{row|rows}} of {column.name} {{is|are}} {limit.text}"
        flag_rows(run, Fault(limit.rule, "", message, limit.hint, causes=causes), column, bad)
        if is_error:
            impossible |= bad
            reported |= bad & run.invalidates(limit.rule)


def defer_scan(run: Run, dataset: Dataset) -> None:
    """Queue every row of a dataset that no validator has spoken for."""
    if dataset.limits is None:
        return
    limits = dataset.take_limits()
    rules = tuple(limit.rule for limit in limits)
    if run.options.quick:
        run.skip(rules, NOT_READ)
    if run.options.quick or not dataset.rows or not dataset.nbytes:
        return
    row_bytes = dataset.nbytes // dataset.rows
    step = max(1, run.options.block_rows * _VALUES_PER_BLOCK_ROW * dataset.dtype.itemsize // row_bytes)
    step = math.ceil(step / dataset.chunk_rows) * dataset.chunk_rows
    for start in range(0, dataset.rows, step * _BLOCKS_PER_JOB):
        rows = range(start, min(dataset.rows, start + step * _BLOCKS_PER_JOB), step)
        cost = (rows.stop - rows.start) * row_bytes
        run.deferred.append(Job(partial(_scan, dataset, limits), rows, dataset.path, rules, cost=cost))


def _scan(dataset: Dataset, limits: tuple[Limit, ...], rows: range) -> None:
    run = current_run()
    for start in rows:
        values = dataset.read(start, min(start + rows.step, rows.stop))
        check_limits(run, Column(values, [dataset], start), limits)
    dataset.release()
