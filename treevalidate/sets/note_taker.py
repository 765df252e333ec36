"""Take notes on a part while it is checked."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.file_type import FileType
from ..engine.plan import Plan, trees_in
from ..engine.run import Run, current_run
from ..findings.faults import FaultError
from ..hdf5.header import HeaderGroup
from ..hdf5.scattered import ScatteredDataset
from ..kernels.arrays import Array
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group
from ..parts.declaration import Parts
from ..parts.reading import stated_count
from ..tree_checker.declaration import Counts, EachSnapshot, Runs, Slices, Tree
from ..tree_checker.loading.block import Block
from ..tree_checker.loading.snapshots import numbers_in
from ..tree_checker.node_validator import NodeValidator
from ..tree_checker.nodes import Nodes
from ..tree_checker.scattered_tree import GROUP_NUMBER
from ..tree_checker.tree_validator import TreeValidator
from . import facts
from .fingerprints import fingerprints, hashed_columns
from .notes import Fact, FileNotes, PartNotes
from .totals import packed_totals

_MOST_SNAPSHOTS = 1 << 16


class NoteTaker(NodeValidator):
    """The engine's Observer. It checks no rule, so that a part's report is the same with it as without."""

    uses = ("mass", "position")

    def validate(self, grp: Any) -> None:
        run = current_run()
        run.collector.gather((__name__, "root"), [self.layout])
        if not run.options.quick:
            run.node_validators.append(self)

    def check_nodes(self, nodes: Nodes) -> None:
        loaded, gather = nodes.loaded, current_run().collector.gather
        if loaded.hosts is not loaded:
            return
        path, ids = loaded.check.layout.path, loaded.block.forests.ids
        gather((__name__, path, "forests"), [fingerprints(nodes)])
        gather((__name__, path, "hashed"), Counter(hashed_columns(nodes)))
        gather((__name__, path, "unsigned"), int(ids is not None and ids.dtype == np.uint64))
        snapshot, numbers = loaded.tree.snapshot, nodes.snapshot
        if snapshot is None and isinstance(loaded.tree.nodes, EachSnapshot):
            numbers = loaded.block.column(GROUP_NUMBER).values if _has_numbered_groups(loaded.block) else None
        if not (snapshot and snapshot.table) and numbers is not None and nodes.expansion_factor is not None:
            gather((__name__, path, "epochs"), _EpochTable(_epochs_of(numbers, nodes.expansion_factor)))

    @classmethod
    def notes(cls, run: Run, format: FileType, is_whole: bool) -> FileNotes | None:
        roots: list[Layout] = run.collector.gathered.get((__name__, "root"), [])
        if not roots:
            return None
        # The notes go to a process that has not loaded the plugin, and so could not unpickle its function.
        root, declared = roots[0], replace(format.parts or Parts(), beside=None)
        links = _links_to_parts(root, format)
        # Another kind of file with no trees, such as a table of all the forests, is like a container with no parts.
        is_part = root.model is root.declared or any(_trees_in(root, format))
        if is_part and not links:
            notes = FileNotes(declared, [_on_part(run, format, root)], is_whole=is_whole, totals=packed_totals(run))
            notes.is_header = isinstance(root.handle, HeaderGroup)
            return notes
        notes = FileNotes(declared, [], is_container=True, totals=packed_totals(run))
        if declared.table is not None and not run.options.quick:
            notes.listed_nodes = facts.listed_nodes(root, declared.table)
        folder = os.path.dirname(str(root.handle.source.name))
        for linked in map(root.subgroup, (name for field in links for name in root.names(field))):
            # A file that cannot be read, or is of another kind, has its finding already.
            if linked is not None and linked.model is not Group:
                part = _on_part(run, format, linked)
                part.linked_name = os.path.relpath(str(linked.handle.source.name), folder)
                notes.parts.append(part)
        return notes


def _has_numbered_groups(block: Block) -> bool:
    """Other groups go by their place, which differs between parts that do not all have the same snapshots."""
    dataset = block.column(GROUP_NUMBER).datasets[0]
    return isinstance(dataset, ScatteredDataset) and numbers_in(dataset.paths) is not None


def _links_to_parts(root: Layout, format: FileType) -> list[str]:
    """The fields of a container: any number of groups that each have all the fields of a part's root."""
    if format.root_model is None:
        return []
    wanted = fields_of(format.root_model).keys()
    numbered = {name: field.model for name, field in fields_of(root.model).items() if field.matching and field.model}
    return [name for name, model in numbered.items() if fields_of(model).keys() == wanted]


class _EpochTable(dict[int, float]):
    """Expansion factors by snapshot number, which add up as the collector wants."""

    def __add__(self, other: "_EpochTable") -> "_EpochTable":
        return _EpochTable(other | self)


def _epochs_of(snapshots: Array, expansion: Array) -> dict[int, float]:
    if not (snapshots.min() >= 0 and snapshots.max() < _MOST_SNAPSHOTS):
        return {}
    table = np.full(int(snapshots.max()) + 1, np.nan)
    table[snapshots.astype(np.intp, copy=False)] = expansion
    known = np.flatnonzero(table > 0)
    return dict(zip(known.tolist(), table[known].tolist(), strict=True))


def _on_part(run: Run, format: FileType, root: Layout) -> PartNotes:
    part, declared = PartNotes(), format.parts or Parts()
    # What cannot be read has its finding already.
    with suppress(FaultError):
        part.facts = facts.declared_facts(root)
        part.facts |= facts.named_facts(root, declared)
        part.count = stated_count(root.handle, declared)
    for layout, tree in _trees_in(root, format):
        _add_forests(part, run, layout, tree)
        with suppress(FaultError):
            if layout is not root and not _is_fixed_subgroup(layout):
                part.facts |= facts.declared_facts(layout, f"{layout.name}/")
            part.facts |= facts.facts_of_forest_groups(layout, tree)
            if not run.options.quick:
                part.stated_epochs, length = facts.stated_epochs(layout, tree)
                part.facts |= length
    part.facts = {key: fact for key, fact in part.facts.items() if _from_own_root(fact.path, root) not in declared.own}
    if root.parent is not None:
        part.facts = {key: fact._replace(path=_from_own_root(fact.path, root)) for key, fact in part.facts.items()}
        part.ids_path = _from_own_root(part.ids_path, root)
    return part


def _from_own_root(path: str, root: Layout) -> str:
    """A path in a container, as the part itself has it."""
    return "/" + path.removeprefix(root.path).removeprefix("/")


def _is_fixed_subgroup(layout: Layout) -> bool:
    return layout.parent is not None and layout.name in layout.parent.inspection.single


def _trees_in(root: Layout, format: FileType) -> Iterator[tuple[Layout, Tree]]:
    # A link that is broken has its finding already.
    with suppress(FaultError):
        for validator, layout in trees_in(Plan(format), root):
            if issubclass(validator, TreeValidator):
                yield layout, validator.tree


def _add_forests(part: PartNotes, run: Run, layout: Layout, tree: Tree) -> None:
    gathered = run.collector.gathered
    blocks = gathered.pop((__name__, layout.path, "forests"), [])
    if not blocks:
        return
    part.forests = np.concatenate([part.forests, *blocks] if len(part.forests) else blocks)
    part.noun, part.ids_path = tree.forest, layout.path
    part.hashed = frozenset(gathered[__name__, layout.path, "hashed"])
    part.has_unsigned_ids = bool(gathered[__name__, layout.path, "unsigned"])
    if isinstance(tree.forests, Runs) and not tree.nodes:
        part.ids_path = layout.path_of(tree.forests.field)
    elif isinstance(tree.forests, Slices | Counts) and tree.forests.ids and layout.has(tree.forests.ids):
        part.ids_path = layout.path_of(tree.forests.ids)
    if epochs := gathered.get((__name__, layout.path, "epochs")):
        part.node_epochs = Fact("/", dict(epochs))
