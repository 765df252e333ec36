"""Offer the fixes for a tree that has a group for each forest."""

from collections.abc import Iterator, Sequence
from functools import partial

from ....engine.validator import Validator
from ....faults import FaultError
from ....hdf5.group import GroupHandle
from ....layout.fields import FieldSpec, fields_of
from ....layout.unwritten import MOST_FILL_BYTES, FillBudget
from ....layout.view import Layout, LayoutSettings
from ...stack import Stack, stacks
from ..block import StackBlock
from ..description import EachGroup, Lists, Tree
from ..needs import find_usable, link_columns, node_fields
from ..scene import Scene
from ..snapshots import SnapshotTable
from .linking import Chooser, findings_on
from .offering import offer_fixes
from .pieces import Pieces

_GROUPS_PER_PIECE = 256


def offer_for_groups(check: Validator, tree: Tree, names: Sequence[str], snapshots: SnapshotTable | None) -> None:
    assert isinstance(tree.forests, EachGroup)
    field, known = fields_of(check.layout.model)[tree.forests.field], set(names)
    depth = check.layout.path.rstrip("/").count("/") + 1
    for table in filter(None, (tree, tree.subhalos)):
        columns = link_columns(table)
        found = {each: findings_on(partial(_is_column, field, each.link.field, known)) for each in columns}
        if not any(found.values()):
            continue
        pieces = Pieces(
            [names[start : start + _GROUPS_PER_PIECE] for start in range(0, len(names), _GROUPS_PER_PIECE)],
            partial(_load, check, tree, table, snapshots),
            lambda example: _from_group(names, example["path"].split("/")[depth]),
        )
        first = next(tally.first.path for each in found.values() for tally in each.values())
        paths = {each: f"{first.rpartition('/')[0]}/{each.link.field}" for each in columns}
        offer_fixes(table, found, Chooser(check, table, found, pieces).run(), paths)


def _from_group(names: Sequence[str], first: str) -> Sequence[str]:
    return names[names.index(first) :][:_GROUPS_PER_PIECE]


def _is_column(groups: FieldSpec, name: str, known: set[str], path: str) -> bool:
    assert groups.model is not None
    *_, group, dataset = ["", *path.split("/")]
    # A column that only some groups have is declared by a subclass of their model.
    declared = fields_of(groups.model).get(name)
    spellings = [name] if declared is None else [declared.stored_as, *(each.name for each in declared.spellings)]
    return group in known and dataset in spellings


def _load(
    check: Validator, tree: Tree, table: Tree, snapshots: SnapshotTable | None, names: Sequence[str]
) -> Iterator[Scene]:
    for stack in stacks(check, _layouts(check.layout, tree, names)):
        hosts = _scene(check, tree, stack, snapshots)
        scene = hosts if table is tree else _scene(check, table, stack, snapshots, hosts)
        if scene is not None and hosts is not None and len(scene.block):
            yield scene


def _layouts(parent: Layout, tree: Tree, names: Sequence[str]) -> Iterator[Layout]:
    assert isinstance(tree.forests, EachGroup)
    field = fields_of(parent.model)[tree.forests.field]
    # The first reading has used up some of the budget.
    settings = LayoutSettings(parent.settings.tighter, FillBudget(MOST_FILL_BYTES))
    for name in names:
        try:
            handle = parent.handle.member(name)
        except FaultError:
            continue
        parent.handle.forget(name)
        if isinstance(handle, GroupHandle):
            yield Layout.below(parent, handle, field, settings)
            handle.release()


def _scene(
    check: Validator, tree: Tree, stack: Stack, snapshots: SnapshotTable | None, hosts: Scene | None = None
) -> Scene | None:
    anchor = next((name for name in node_fields(tree) if name in stack), None)
    if anchor is None:
        return None
    scene = Scene(StackBlock(tree, stack, anchor), find_usable(check, tree, stack.layouts[0]), snapshots, hosts)
    for time in scene.usable.epochs:
        if isinstance(time.field, Lists):
            _count_from_zero(scene, time.field, anchor)
    return scene


def _count_from_zero(scene: Scene, lists: Lists, target: str) -> None:
    """Snapshots whose slices count from 1 are mended in the same round, so the links can be judged by them."""
    block = scene.block
    assert isinstance(block, StackBlock)
    starts = block.column(lists.starts)
    stored, (_, sound) = starts.values, block.owners(lists, block.column(target), "", ())
    if not sound.all():
        starts.values = stored - ((stored > 0) & ~sound.take(starts.owners))
        if not block.owners(lists, block.column(target), "", ())[1].all():
            starts.values = stored
