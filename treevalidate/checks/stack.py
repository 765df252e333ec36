"""Many small like groups as one, so that a check costs one numpy call and not one for each group."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.column import Column
from ..engine.run import current_run
from ..engine.validator import Validator, widened
from ..engine.values import check_limits
from ..faults import FaultError
from ..hdf5.dataset import Dataset
from ..layout.view import Layout

_MOST_BYTES = 8 << 20
# The checks of a stack need about this many times its size.
_WORKING_COPIES = 6

_Read = tuple[Layout, dict[str, NDArray[Any]]]


class Stack:
    """Groups with the same usable fields. `stack["nparts"]` is that dataset of all of them, end to end."""

    def __init__(self, check: Validator, groups: Sequence[_Read]) -> None:
        self.check = check
        self.layouts = [layout for layout, _ in groups]
        self._columns = {}
        for name in list(groups[0][1]):
            datasets = [layout.inspection.values[name] for layout in self.layouts]
            parts = [values.pop(name) for _, values in groups]
            column = Column(np.concatenate(parts) if parts[1:] else parts[0], datasets)
            check_limits(current_run(), column, [each.take_limits() for each in datasets][0])  # noqa: RUF015
            column.values = widened(column.values)
            self._columns[name] = column

    def __len__(self) -> int:
        return len(self.layouts)

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def need(self, *names: str, rules: Iterable[str]) -> bool:
        """Whether these fields are all usable. If not, the rules are listed as skipped."""
        return self.check.need(*names, rules=rules, within=self.layouts[0])


def stacks(check: Validator, layouts: Iterable[Layout]) -> Iterator[Stack]:
    """Read the groups' declared datasets, check their limits, and stack the groups that are alike."""
    run = current_run()
    if run.options.quick:
        # The caller may be watching the layouts go by.
        deque(layouts, maxlen=0)
    run.require_data()
    waiting: dict[object, list[_Read]] = {}
    held = 0
    for layout in layouts:
        values = _read(check, layout)
        obstacles = layout.inspection.obstacles
        likeness = (
            *((name, each.dtype, each.shape[1:]) for name, each in values.items()),
            *((name, obstacles[name].cause) for name in obstacles),
        )
        waiting.setdefault(likeness, []).append((layout, values))
        held += sum(each.nbytes for each in values.values())
        if held > _MOST_BYTES:
            yield from (Stack(check, groups) for groups in waiting.values())
            waiting, held = {}, 0
    yield from (Stack(check, groups) for groups in waiting.values())


def _read(check: Validator, layout: Layout) -> dict[str, NDArray[Any]]:
    datasets = {name: each for name, each in layout.inspection.values.items() if isinstance(each, Dataset)}
    needed = _WORKING_COPIES * sum(each.nbytes for each in datasets.values())
    values = {}
    for name, dataset in datasets.items():
        if layout.inspection.fields[name].array is None:
            continue
        try:
            if needed > _MOST_BYTES:
                check.reserve(needed, layout.path)
            values[name] = dataset.read(0, dataset.rows)
        except FaultError as error:
            layout.inspection.reject(name, error.fault)
            current_run().add(error.fault)
    return values
