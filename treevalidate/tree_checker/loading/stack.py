"""Many small like groups as one, so that a check costs one numpy call and not one for each group."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.column import Column
from ...engine.run import current_run
from ...engine.validator import Validator
from ...engine.value_checks import check_limits, claim_limits
from ...findings.faults import FaultError
from ...hdf5.dataset import Dataset
from ...kernels.arrays import Array, Int64Array, Mask
from ...layout.view import Layout

_MOST_BYTES = 8 << 20
# The checks of a stack need about this many times its size.
_WORKING_COPIES = 6

_Read = tuple[Layout, dict[str, Array]]


@dataclass
class Links:
    """One column of a stack's links. Halos are numbered through the whole stack.

    Attributes:
        column: The links as they are stored.
        sources: Each link's halo, or -1 where the link is broken.
        targets: The halo that it names, or -1.
        sound: The halos whose links are all sound.
    """

    column: Column
    sources: Int64Array
    targets: Int64Array
    sound: Mask


class Stack:
    """Groups with the same usable fields. `stack["nparts"]` is that dataset of all of them, end to end.

    Attributes:
        check: The running validator.
        layouts: The groups.
    """

    def __init__(self, check: Validator, groups: Sequence[_Read]) -> None:
        self.check = check
        self.layouts = [layout for layout, _ in groups]
        self.distrusted: dict[str, dict[str | None, Mask]] = {}
        self._columns = {}
        for name in list(groups[0][1]):
            datasets = [layout.inspection.values[name] for layout in self.layouts]
            parts = [values.pop(name) for _, values in groups]
            column = Column(np.concatenate(parts) if parts[1:] else parts[0], datasets)
            # Like datasets have the same limits, but each has to be told that its own are checked.
            limits = [claim_limits(each) for each in datasets]
            check_limits(current_run(), column, limits[0])
            self._columns[name] = column

    def __len__(self) -> int:
        return len(self.layouts)

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def fetch(self, name: str) -> bool:
        # Read a field that is declared with no shape, and so was left unread. False unless it has numbers in all.
        if name not in self._columns:
            datasets = [each for layout in self.layouts if (each := layout.dataset(name)) is not None]
            is_alike = len(datasets) == len(self) and len({(each.kind, each.shape[1:]) for each in datasets}) == 1
            if not is_alike or not all(each.shape and each.kind in ("integers", "floats") for each in datasets):
                return False
            self.check.reserve(2 * sum(each.nbytes for each in datasets), datasets[0].path)
            self._columns[name] = Column(np.concatenate([each.read(0, each.rows) for each in datasets]), datasets)
        return True

    def need(self, *names: str, rules: Iterable[str]) -> bool:
        """Whether some fields are all usable.

        Args:
            names: The fields.
            rules: The rules to list as skipped if not.
        """
        return self.check.need(*names, rules=rules, within=self.layouts[0])

    def distrust(self, name: str, rows: Mask, rule: str | None) -> None:
        """Tell the tree checker not to rely on some epochs, so that one fault is not reported twice.

        Args:
            name: The field of the epochs.
            rows: The faulty ones.
            rule: The error that they were reported under, if any.
        """
        by_rule = self.distrusted.setdefault(name, {})
        by_rule[rule] = rows | by_rule[rule] if rule in by_rule else rows


def stacks(check: Validator, layouts: Iterable[Layout]) -> Iterator[Stack]:
    """Read some groups' declared datasets, check their limits, and stack the groups that are alike.

    Args:
        check: The running validator.
        layouts: The groups, as `map_groups` gives them.
    """
    run = current_run()
    if run.options.quick:
        for _ in layouts:
            # The caller may be checking the layouts as they go by.
            pass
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


def _read(check: Validator, layout: Layout) -> dict[str, Array]:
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
