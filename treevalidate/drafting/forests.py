"""Look for an index of forests beside one table of nodes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..findings.faults import FaultError
from ..kernels.arrays import Array
from ..kernels.ids import distinct
from ..kernels.ranges import signed
from .names import suggests
from .sample import Sample, first_rows
from .structure import Kind

# Of the slices of an index, this share has to fit.
_MOST = 0.6
_MOST_DATASETS = 12


@dataclass
class ForestGuess:
    """One way to tell the forests apart."""

    word: str
    # The group of the datasets, and those by the word's arguments.
    kind: Kind
    arguments: dict[str, str]
    # The number of each sampled node's forest.
    forest: Array
    is_named: bool


def indexes(root: Kind, sample: Sample) -> Iterator[ForestGuess]:
    """Those that say most come first."""
    total = sum(sample.lengths.values())
    for kind in (each for each in root.walk() if each.many is None):
        columns: dict[str, Array] = {}
        is_whole = True
        for name, by_group in kind.datasets.items():
            [dataset] = by_group.values()
            is_of_nodes = kind is sample.kind and name in sample.columns
            if dataset.kind == "integers" and len(dataset.shape) == 1 and 0 < dataset.rows <= total + 1:
                if is_of_nodes or len(columns) == _MOST_DATASETS:
                    continue
                with suppress(FaultError):
                    columns[name] = signed(first_rows(dataset))
                    is_whole &= len(columns[name]) == dataset.rows
        for word, arguments, starts in _slices(columns, total if is_whole else None):
            forest = np.searchsorted(np.sort(starts), np.arange(sample.rows), "right")
            is_named = any(suggests(name, role) for role, name in arguments.items() if role != "ends")
            ids = [name for name, values in columns.items() if _could_be_ids(name, values, len(starts))]
            ids = [name for name in ids if name not in arguments.values()]
            if ids:
                arguments["ids"] = ids[0]
            yield ForestGuess(word, kind, arguments, forest, is_named)


def _slices(columns: dict[str, Array], total: int | None) -> Iterator[tuple[str, dict[str, str], Array]]:
    """`total` is the number of nodes, unless only the first rows of the index were read."""
    for (first, starts), (second, others) in permutations(columns.items(), 2):
        if len(starts) != len(others) or starts.min() > 0 or (total and starts.max() > 2 * total):
            continue
        order = np.argsort(starts, kind="stable")
        following = np.append(starts[order][1:], total or -1)
        for argument, ends in (("counts", starts + others), ("ends", others)):
            is_sensible = suggests(first, "starts") or suggests(second, "counts") or total == ends.max()
            if np.mean(ends[order] == following) >= (_MOST if len(starts) > 2 else 0.5) and is_sensible:
                yield "Slices", {"starts": first, argument: second}, starts
    for name, values in columns.items():
        rows = int(values.clip(-1, 2**40).sum())
        is_near = total is None or abs(rows - total) <= max(2, total / 50)
        if values.min() >= 0 and (rows == total or (is_near and suggests(name, "counts"))):
            yield "Counts", {"counts": name}, np.cumsum(values) - values
        elif values[0] == 0 and suggests(name, "starts") and len(values) > 1 and np.mean(np.diff(values) >= 0) >= _MOST:
            yield "Slices", {"starts": name}, values


def _could_be_ids(name: str, values: Array, forests: int) -> bool:
    is_named = suggests(name, "id") or (suggests(name, "forest") and name.lower().endswith(("id", "number", "index")))
    return is_named and len(values) == forests and len(distinct(values)) >= 0.9 * forests


def labels(sample: Sample, may_be_runs: bool) -> Iterator[ForestGuess]:
    """The columns that are named like the id of a forest."""
    for name in sorted(sample.whole_numbers, key=lambda name: "forest" not in name.lower()):
        if suggests(name, "forest") and sample.columns[name].kind == "integers":
            values = np.asarray(sample.integers(name))
            forest = np.unique(values, return_inverse=True)[1]
            are_together = np.count_nonzero(np.diff(forest)) <= 1.02 * forest.max() + 2
            word = "Runs" if are_together and may_be_runs else "Labels"
            yield ForestGuess(word, sample.kind, {"field": name}, forest, True)


def roots(sample: Sample) -> Iterator[ForestGuess]:
    """Forests that begin wherever a column that is named like a descendant is negative."""
    for name in sample.whole_numbers:
        values = np.asarray(sample.integers(name))
        # Such links are rows of their forest, and so are small. Any others need no forests.
        if suggests(name, "descendant") and values[0] < 0 and np.percentile(values, 90) < sample.rows / 2:
            yield ForestGuess("Roots", sample.kind, {}, np.cumsum(values < 0), True)
            return
