"""Read datasets that have a row for each snapshot. Writers leave the rows of the snapshots that they skip unset."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...engine.column import Column
from ...engine.run import current_run
from ...engine.validator import Validator
from ...engine.value_checks import check_limits, claim_limits
from ...findings.faults import FaultError
from ...hdf5.dataset import Dataset
from ...hdf5.group import GroupHandle
from ...hdf5.records import RecordField
from ...kernels.arrays import Array, Mask
from ...layout.fields import fields_of
from ..declaration import EachGroup, Tree


def read_by_snapshot(check: Validator, tree: Tree, redshifts: str, *times: str) -> list[Column]:
    """Read the table of redshifts and any of times, and check their bounds only at the snapshots that are in use."""
    columns = []
    for field in (redshifts, *times):
        dataset = check.layout.get(field)
        check.reserve(2 * dataset.nbytes, dataset.path)
        columns.append(check.read(dataset, range(dataset.rows)))
    # Finding the snapshots that are in use means reading every node, which a sound table is spared.
    are_all_set = _falls(columns[0].values) and all(_falls(each.values[::-1]) for each in columns[1:])
    used = np.ones(len(columns[0]), bool) if are_all_set else _snapshots_in_use(check, tree, len(columns[0]))
    for column in columns:
        # No table of epochs has a bound that 1 would break.
        judged = Column(np.where(used, column.values, 1), column.datasets)
        check_limits(current_run(), judged, claim_limits(column.datasets[0]))
        column.values = np.where(used, column.values, np.nan)
    return columns


def _falls(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (values > -1).all() and (values[1:] <= values[:-1]).all())


def _snapshots_in_use(check: Validator, tree: Tree, count: int) -> Mask:
    """Every snapshot counts as used if the nodes do not say which are."""
    assert tree.snapshot is not None
    field, used = tree.snapshot.field, np.zeros(count, bool)
    if not isinstance(field, str):
        return ~used
    if isinstance(tree.forests, EachGroup):
        datasets = _columns_of_groups(check, tree.forests, field)
    else:
        paths = tree.nodes if isinstance(tree.nodes, tuple) else (tree.nodes,)
        found = [check.layout.dataset(f"{path}/{field}" if path else field) for path in paths]
        if not any(found):
            return ~used
        datasets = filter(None, found)
    for dataset in datasets:
        # A column that cannot be read gets its finding when the nodes are checked.
        with suppress(FaultError):
            for rows in check.blocks(dataset):
                numbers = dataset.read(rows.start, rows.stop)
                used[numbers[(numbers >= 0) & (numbers < count)].astype(np.int64)] = True
    return used


def _columns_of_groups(check: Validator, groups: EachGroup, field: str) -> Iterator[Dataset]:
    """One column of each group. Nothing else in the groups is opened."""
    parent = check.layout
    many = fields_of(parent.model)[groups.field]
    assert many.model is not None
    for name in parent.names(groups.field):
        with suppress(FaultError):
            group = parent.member(name, many)
            parent.handle.forget(name)
            stored_as = fields_of(many.model)[field].stored_as
            column = group.member(stored_as) if isinstance(group, GroupHandle) else None
            if isinstance(column, Dataset) and column.kind in ("integers", "floats") and len(column.shape) == 1:
                if not isinstance(column, RecordField):
                    parent.settings.budget.require_values(column)
                yield column
