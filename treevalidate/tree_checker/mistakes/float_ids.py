"""The fix for ids and links that are stored as floats.

A float32 holds every whole number up to 2**24, and a float64 up to 2**53. Beyond that, neighbouring ids are rounded to
the same value, and a link that became an integer as it stands could name the node next door.
"""

from collections.abc import Iterator

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.fixes import Fix, PlannedFix, Retype
from ...hdf5.dataset import Dataset
from ...hdf5.records import RecordField
from ...hdf5.storage import inspect_storage
from ...kernels.arrays import Array
from ...layout.view import Layout
from ..declaration import ById, Tree
from ..loading.snapshots import AllSnapshots
from ..needs import link_columns
from ..scattered_tree import OWN_ROW


def offer_integers(check: Validator, tree: Tree, group: Layout) -> None:
    """Offer to store each such column of a group of nodes as integers, or say why it is left."""
    if isinstance(group, AllSnapshots):
        # Links lead to the ids of any snapshot. Those that are made up are rows, which name no ids.
        ids = group.dataset(tree.id) if tree.id and tree.id != OWN_ROW else None
        for each in group.groups:
            _offer_in(check, tree, each, ids)
    else:
        _offer_in(check, tree, group, _column(group, tree.id) if tree.id else None)


def _offer_in(check: Validator, tree: Tree, group: Layout, ids: Dataset | None) -> None:
    collector = current_run().collector
    keys = {each.path: collector.key_of(each) for each in group.inspection.faults if each.rule == "layout.dtype"}
    # Each column, with the ids that it names.
    targets: dict[str, Dataset | None] = {tree.id: None} if tree.id else {}
    targets |= {each.link.field: ids if isinstance(each.link, ById) else None for each in link_columns(tree)}
    for name, target in targets.items():
        key = keys.get(group.path_of(name)) if group.has(name) else None
        dataset = None if key is None else _column(group, name)
        if key is None or dataset is None or dataset.kind != "floats":
            continue
        because = _why_left(check, dataset, target)
        if because:
            collector.leave(key, because)
        else:
            fix = Fix("stored as 64-bit integers, with the same values", (Retype(dataset.path, "int64"),))
            collector.offer(PlannedFix("layout.dtype", dataset.path, 1, fix), {key}, {key})


def _column(group: Layout, name: str) -> Dataset | None:
    """A list of numbers with all its values, whether or not its type is right."""
    dataset = group.handle.member(group.inspection.spelt[name]) if group.has(name) else None
    if not isinstance(dataset, Dataset) or dataset.kind not in ("floats", "integers") or len(dataset.shape) != 1:
        return None
    return dataset if isinstance(dataset, RecordField) or inspect_storage(dataset) is None else None


def _why_left(check: Validator, dataset: Dataset, ids: Dataset | None) -> str | None:
    largest, fits_float32 = 0.0, True
    for stored in _blocks(check, dataset):
        values = stored.astype(float)
        if not ((values == np.floor(values)) & (np.abs(values) < 2.0**63)).all():
            return "some of its values are not whole numbers that 64 bits can hold"
        largest = np.abs(values).max(initial=largest)
        fits_float32 &= bool((values.astype(np.float32) == values).all())
    precision = np.dtype(dataset.dtype)
    if ids is not None and fits_float32 and precision.itemsize > 4:
        # The links may have been float32 before they were stored.
        precision = np.dtype(np.float32)
    exact_below = 2 ** (np.finfo(precision).nmant + 1)
    if largest < exact_below:
        return None
    if ids is None:
        return f"its values are so large that a {precision.name} may have rounded them"
    shared = _shared_by_several(check, ids, precision, exact_below)
    if any(np.isin(values, shared).any() for values in _blocks(check, dataset)):
        return f"several ids round to the same {precision.name}, so some links could name any of them"
    return None


def _shared_by_several(check: Validator, ids: Dataset, precision: np.dtype[np.floating], exact_below: int) -> Array:
    """The floats that more than one id is rounded to."""
    check.reserve(3 * ids.nbytes, ids.path)
    large = [values[(values >= exact_below) | (values <= -exact_below)] for values in _blocks(check, ids)]
    with np.errstate(over="ignore"):
        rounded = np.unique(np.concatenate([np.empty(0, ids.dtype), *large])).astype(precision)
    return np.asarray(rounded[1:][rounded[1:] == rounded[:-1]])


def _blocks(check: Validator, dataset: Dataset) -> Iterator[Array]:
    return (dataset.read(rows.start, rows.stop) for rows in check.blocks(dataset))
