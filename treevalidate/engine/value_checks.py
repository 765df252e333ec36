"""Check rows against the limits that their dataset declares, and report rows that break any rule."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..catalogue import CATALOGUE
from ..findings.faults import Cause, Fault, Obstacle
from ..findings.limits import Limit
from ..hdf5.dataset import Dataset
from ..kernels.diagnoses.bad_values import bytes_are_swapped, why_all_one_number, why_overflowed, why_uninitialised
from .column import Column
from .examples import Describe as Describe
from .examples import Shown, as_examples, described, values_at
from .run import NOT_READ, Job, Run, current_run

_VALUES_PER_BLOCK_ROW = 2
_BLOCKS_PER_JOB = 16
_LEAST_ALL_ZERO = 100
# A dataset of up to 16 KiB is scanned at once, while it is still open.
_NOT_WORTH_REOPENING = 16 << 10


def flag_rows(
    run: Run,
    fault: Fault,
    column: Column,
    bad: NDArray[np.bool_],
    describe: Describe | None = None,
    branch: Callable[[int], dict[str, Any]] | None = None,
) -> None:
    """Complete a fault with its count and examples, and add it if any row is bad."""
    if not isinstance(column, Column):
        raise TypeError(f"flag_rows takes a Column, as self.read(NAME, rows) gives, and not a {type(column).__name__}")
    if len(bad) != len(column) or bad.dtype != bool:
        raise ValueError(f"expected one boolean for each of the {len(column)} rows")
    bad = bad if bad.ndim == 1 else np.asarray(bad.any(axis=tuple(range(1, bad.ndim))))
    fault.rows = int(np.count_nonzero(bad))
    if not fault.rows or not run.wants(fault.rule):
        return
    most = run.options.examples
    positions = column.first_rows(bad, most)
    first = int(positions[0])
    fault.path, row = column.locate(first)
    place = {"path": fault.path, "row": row}
    if branch is not None and not run.collector.has_earlier(fault, place, 1):
        fault.branch = branch(first)
    if run.collector.has_earlier(fault, place, most):
        fault.examples = [place]
    else:
        paths, rows = column.locate_all(positions)
        places: dict[str, Any] = {"path": paths, "row": Shown(rows)}
        # The places come again, since a dataset may itself be called "row".
        columns = {**places, **described(describe, positions), **values_at(column, positions), **places}
        fault.examples = as_examples(columns)
        fault.examples_are_plain = all(path.isascii() for path in set(paths))
    run.add(fault)


@np.errstate(all="ignore")
def check_limits(run: Run, column: Column, limits: Sequence[Limit]) -> None:
    values = column.stored
    if not limits or not values.size:
        return
    for limit in limits:
        if limit.not_all_zero:
            _check_not_all_zero(run, column, limit)
    # NaN spreads to both ends, so two numbers clear a whole block.
    ends = np.array([values.min(), values.max()])
    if not np.isnan(ends).any() and not any(limit.may_be_broken(ends) for limit in limits):
        return
    # An impossible value is not also an unlikely one, and one finding is enough for a row. So the errors go
    # first, and then a plugin's warnings, which say more than the general ones.
    errors = [limit for limit in limits if run.rules[limit.rule].severity == "error"]
    warnings = sorted((limit for limit in limits if limit not in errors), key=lambda limit: limit.rule in CATALOGUE)
    has_error, has_finding = np.zeros((2, len(values)), bool)
    for limit in errors + warnings:
        broken = limit.broken_by(values)
        is_grave = limit in errors or run.invalidates(limit.rule)
        bad = broken.reshape(len(values), -1).any(axis=1) & ~(has_error if is_grave else has_finding)
        if not bad.any():
            continue
        # Transposed, so that the mask of rows also fits rows of three.
        causes = _why(column, limit, values[(broken.T & bad).T])
        flag_rows(run, Fault(limit.rule, "", _message(column, limit), limit.hint, causes=causes), column, bad)
        if run.invalidates(limit.rule):
            has_error |= bad
        if run.wants(limit.rule) or (limit in errors and limit.rule in CATALOGUE):
            has_finding |= bad


def _message(column: Column, limit: Limit) -> str:
    return f"{{count}} {{row|rows}} of {column.name} {{is|are}} {limit.text}"


def _why(column: Column, limit: Limit, bad: NDArray[Any]) -> list[Cause]:
    causes = []
    if bytes_are_swapped(column.stored):
        text = "With their bytes reversed, all the values are ordinary. Was the source read in the wrong byte order?"
        rules = ("value.range", "value.not-finite", "value.placeholder", "value.implausible", "value.outside-box")
        causes.append(Cause("byte order", text, explains=tuple((rule, column.datasets[0].path) for rule in rules)))
    if limit.diagnose is not None:
        causes += limit.diagnose(bad, column.stored)
    causes += why_uninitialised(bad) + why_overflowed(bad, column.stored)
    return causes if limit.ne is not None else causes + why_all_one_number(bad, limit.hint)


def _check_not_all_zero(run: Run, column: Column, limit: Limit) -> None:
    """Judged at a dataset's first block. Only if that is all 0 is the rest read here."""
    if column.start:
        return
    for dataset, offset, size in zip(column.datasets, column.offsets, column.sizes, strict=True):
        first = column.stored[offset : offset + size]
        if dataset.rows < _LEAST_ALL_ZERO or first[:1].any() or first.any():
            continue
        step = run.options.block_rows
        rest = (dataset.read(start, min(start + step, dataset.rows)) for start in range(size, dataset.rows, step))
        if not any(values.any() for values in rest):
            examples = [{"path": dataset.path, "row": row} for row in range(min(run.options.examples, dataset.rows))]
            message = _message(column, limit)
            run.add(Fault(limit.rule, dataset.path, message, limit.hint, rows=dataset.rows, examples=examples))


def claim_limits(dataset: Dataset) -> tuple[Limit, ...]:
    """`Dataset.take_limits` for our own code, which reads every row at once and so needs no watching."""
    limits, dataset.limits = dataset.limits or (), None
    return limits


def check_promises(run: Run) -> None:
    """A validator that took a dataset's bounds, and then did not pass them to `read`, has not switched them off."""
    for path, dataset in sorted(run.collector.promised.items()):
        kept = run.collector.rows_kept[path]
        if not kept:
            dataset.add_limits(*dataset.promised)
            defer_scan(run, dataset)
        elif kept < dataset.rows:
            reason = f"a validator took over the bounds of {path}, and checked only {kept:,} of its rows"
            run.skip((limit.rule for limit in dataset.promised), Obstacle(reason))
            run.collector.caveats.add(reason)


def defer_scan(run: Run, dataset: Dataset) -> None:
    """Queue every row of a dataset that no validator has spoken for."""
    if dataset.limits is None:
        return
    limits = claim_limits(dataset)
    rules = tuple(limit.rule for limit in limits)
    if run.options.quick:
        run.skip(rules, NOT_READ)
    if run.options.quick or not dataset.rows or not dataset.nbytes:
        return
    if dataset.nbytes <= _NOT_WORTH_REOPENING:
        with run.guard(dataset.path, rules):
            _scan(dataset, limits, range(0, dataset.rows, dataset.rows))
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
