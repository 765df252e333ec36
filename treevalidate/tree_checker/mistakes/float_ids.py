"""The fix for ids and links that are stored as floats."""

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.fixes import Fix, PlannedFix, ToIntegers
from ...hdf5.dataset import Dataset
from ...hdf5.records import RecordField
from ...hdf5.storage import inspect_storage
from ...layout.view import Layout
from ..declaration import Tree
from ..needs import link_columns


def offer_integers(check: Validator, tree: Tree, group: Layout) -> None:
    collector = current_run().collector
    keys = {each.path: collector.key_of(each) for each in group.inspection.faults if each.rule == "layout.dtype"}
    for name in filter(None, [tree.id, *(each.link.field for each in link_columns(tree))]):
        key = keys.get(group.path_of(name))
        if key is None:
            continue
        dataset = group.handle.member(group.inspection.spelt[name])
        if isinstance(dataset, Dataset) and dataset.kind == "floats" and len(dataset.shape) == 1:
            # A rounded link may yet be put right, from the ids. A rounded id is lost.
            limit = 2.0 ** (np.finfo(dataset.dtype).nmant + 1) if name == tree.id else 2.0**63
            if _are_whole(check, dataset, limit):
                fix = Fix("stored as 64-bit integers, with the same values", (ToIntegers(dataset.path),))
                collector.offer(PlannedFix("layout.dtype", dataset.path, 1, fix), {key}, {key})


def _are_whole(check: Validator, dataset: Dataset, limit: float) -> bool:
    if not isinstance(dataset, RecordField) and inspect_storage(dataset) is not None:
        return False
    blocks = (dataset.read(rows.start, rows.stop).astype(float) for rows in check.blocks(dataset))
    return all(((values == np.floor(values)) & (np.abs(values) < limit)).all() for values in blocks)
