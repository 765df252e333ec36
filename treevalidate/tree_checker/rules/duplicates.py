"""Ids that repeat. One repeated id is one finding, whatever links it leaves ambiguous or stranded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.examples import DescribeAll, Shown, plain
from ...findings.faults import Cause
from ...hdf5.scattered import ScatteredDataset
from ...kernels.arrays import Array, Mask, greatest_in_groups, mask_of
from ...kernels.diagnoses.bad_ids import why_ids_repeat
from ...kernels.ids import IdIndex
from ...kernels.time_order import rising_with_time
from ..declaration import SELF, ById, EachSnapshot
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import Resolved
from ..needs import MISSING, columns_of

_AMBIGUOUS = "A link to such an id could mean either <node>. {Was an id overwritten?|Every id must be unique.}"


@dataclass
class Repeats:
    """The rows of the file that share an id, in order, with the first row that has each one's."""

    rows: Array
    firsts: Array
    # Where the rows are put in another order as they are read: the first rows, as the file has them.
    stored_firsts: Array | None = None

    def between(self, start: int, stop: int) -> "Repeats":
        here = slice(*np.searchsorted(self.rows, [start, stop]))
        stored_firsts = None if self.stored_firsts is None else self.stored_firsts[here]
        return Repeats(self.rows[here], self.firsts[here], stored_firsts)

    @classmethod
    def among(cls, ids: Array, scope: Array | None, index: IdIndex, rows: Array | int) -> "Repeats":
        """`rows` are the ids' rows in the file, or the first if they are consecutive."""
        firsts = index.find(ids, scope)
        shared = np.flatnonzero(mask_of(firsts[index.repeats], len(ids)).take(firsts))
        if isinstance(rows, int):
            return cls(shared + rows, firsts[shared].astype(np.int64) + rows)
        return cls(rows[shared], rows[firsts[shared]])


def check_ids(loaded: LoadedBlock, in_file: Repeats | None) -> Repeats | None:
    """`in_file` is given where ids must be unique in the whole file. Returns the block's repeats, if any."""
    block, resolver, repeats = loaded.block, loaded.resolver, in_file
    if repeats is None and resolver.has_repeats():
        repeats = Repeats.among(resolver.ids, resolver.scope(loaded.tree.id_snapshot), resolver.index, block.start)
    if repeats is None or not len(repeats.rows):
        return None
    is_later = repeats.rows != repeats.firsts
    rows, firsts = repeats.rows[is_later] - block.start, repeats.firsts[is_later] - block.start
    if not len(rows):
        return repeats
    column = block.column(str(loaded.tree.id))
    what = "id and snapshot" if loaded.tree.id_snapshot else "id"
    where = " of the same <forest>" if block.closed and loaded.tree.unique_in == "forest" else ""

    stored_firsts = None if repeats.stored_firsts is None else repeats.stored_firsts[is_later]

    def first_rows(shown: Array) -> dict[str, Any]:
        places, dataset = np.searchsorted(rows, shown), column.datasets[0]
        if stored_firsts is not None and isinstance(dataset, ScatteredDataset):
            paths, first = dataset.places_of(stored_firsts[places])
        else:
            own = firsts[places]
            paths, first = column.locate_all(own.clip(min=0))
            # The first with an id may lie before this block.
            first = np.where(own >= 0, first, block.start + own)
        if isinstance(loaded.tree.nodes, EachSnapshot):
            return {"firstPath": list(map(plain, paths)), "firstRow": Shown(first)}
        return {"firstRow": Shown(first)}

    loaded.flag_nodes(
        "tree.duplicate-id",
        column,
        mask_of(rows, len(block)),
        f"{{count}} {{<node> has|<node>s have}} the {what} of an earlier <node>{where}",
        loaded.hint("tree.duplicate-id", _AMBIGUOUS),
        _why(loaded, rows, firsts),
        DescribeAll(first_rows),
    )
    return repeats


def _why(loaded: LoadedBlock, rows: Array, firsts: Array) -> list[Cause]:
    ids, epochs = loaded.resolver.ids, loaded.epochs.all
    causes = why_ids_repeat(ids[rows], ids)
    if causes and causes[0].name == "clamped ids":
        # Links that were not clamped name the ids that were lost.
        by_id = [each for each in loaded.links.values() if isinstance(each.declared.link, ById)]
        lost = tuple((MISSING[each.declared.role], each.column.datasets[0].path) for each in by_id)
        causes = [replace(causes[0], explains=lost)]
    if not causes and loaded.tree.id_snapshot and (np.diff(rows) == 1).all() and (np.diff(firsts) == 1).all():
        causes.append(Cause("copy", "They repeat an earlier run of rows, in order. Were rows written twice?", least=3))
    if not epochs or firsts.min() < 0 or firsts.max() >= len(ids) or loaded.tree.id_snapshot:
        return causes
    # With the epoch, are the ids unique?
    bits = epochs[0].values.astype(float).view(np.int64)
    is_by_forest = loaded.block.closed and loaded.tree.unique_in == "forest"
    scope = bits + loaded.block.forest if is_by_forest else bits
    names_a_lost_id = any(each.missing.any() for each in loaded.links.values())
    if not names_a_lost_id and not len(IdIndex(ids, scope).repeats) and ids[rows].min() >= 0:
        text = "No id repeats within one epoch. If ids start again in each snapshot, add the snapshot number to them."
        causes.append(Cause("per snapshot", text, least=5))
    elif (bits[rows] == bits[firsts]).all() and _are_copies(loaded, rows, firsts):
        causes.append(Cause("copies", "Each repeats its namesake. Were rows written twice?", least=2))
    return causes


def _are_copies(loaded: LoadedBlock, rows: Array, firsts: Array) -> bool:
    """Going by the masses, and by the links that are ids."""
    block = loaded.block
    names = [each.link.field for each in loaded.usable.links if isinstance(each.link, ById)]
    names += filter(block.has, columns_of(loaded.tree, "mass", block.has))
    return all(np.array_equal(block.column(name).values[rows], block.column(name).values[firsts]) for name in names)


def excuse_links(loaded: LoadedBlock, repeats: Repeats) -> None:
    """Leave out the links that name a repeated id, or the id that such a row seems to have lost."""
    block = loaded.block
    shared = mask_of(loaded.repeated, len(block))
    by_id = [each for each in loaded.links.values() if isinstance(each.declared.link, ById)]
    stranded = [np.zeros(len(block), bool) for _ in by_id]
    if by_id and loaded.check.reports("tree.duplicate-id"):
        stranded = _stranded(loaded, by_id, repeats, shared)
    for links, is_stranded in zip(by_id, stranded, strict=True):
        excused = is_stranded | ((links.targets >= 0) & shared.take(links.targets))
        if excused.any():
            rules = [rule for rule in links.declared.rules if rule not in (*MISSING.values(), "tree.unlinked")]
            block.skip(rules, f"some links of {links.column.name} concern an id that repeats", "tree.duplicate-id")
            links.targets[excused], links.missing[excused], links.broken[excused] = -1, False, True


def _stranded(loaded: LoadedBlock, by_id: list[Resolved], repeats: Repeats, shared: Mask) -> list[Mask]:
    """A row whose id was overwritten has lost one id. So k repeats in a forest explain k missing ids."""
    block = loaded.block
    forest, count = block.forest if block.closed else np.zeros(len(block), np.int32), len(block.stops)
    later = repeats.rows[repeats.rows != repeats.firsts] - block.start
    unexplained = np.maximum(np.bincount(forest[later], minlength=count), mask_of(forest[shared], count))
    stranded = [np.zeros(len(block), bool) for _ in by_id]
    for hosts in by_id:
        if hosts.declared.is_main and isinstance(hosts.declared.link, ById) and hosts.declared.link.none == SELF:
            # A node that hosted itself still names its old id.
            rows = np.flatnonzero(shared & hosts.missing & (hosts.column.values > 0))
            lost = IdIndex(hosts.column.values[rows], forest[rows])
            stranded = [links.missing & (lost.find(links.column.values, forest) >= 0) for links in by_id]
            unexplained -= np.bincount(forest[rows], minlength=count)

    # The rest are excused only if they are few enough, and could have led to one of the shared rows.
    rest = [links.missing & ~known & (links.column.values >= 0) for links, known in zip(by_id, stranded, strict=True)]
    if loaded.epochs.all:
        epoch = loaded.epochs.all[0]
        rising = rising_with_time(epoch)
        latest = greatest_in_groups(rising[shared], forest[shared], count)
        for links, candidates in zip(by_id, rest, strict=True):
            if links.declared.role == "descendant":
                candidates &= rising < latest.take(forest)
    named = np.concatenate([links.column.values[each].view(np.int64) for links, each in zip(by_id, rest, strict=True)])
    homes = np.concatenate([forest[each] for each in rest])
    distinct = np.bincount(homes[~IdIndex(named, homes).repeat_mask()], minlength=count)
    explained = (distinct <= unexplained).take(forest)
    return [known | (each & explained) for known, each in zip(stranded, rest, strict=True)]
