"""Check a tree whose nodes are the rows of one group: the index first, then block by block."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..engine.value_checks import claim_limits
from ..findings.faults import Obstacle
from ..hdf5.records import RecordGroup
from ..kernels.arrays import WORTH_THREADS, using_threads
from ..kernels.ranges import cut_into_blocks
from ..layout.view import Layout
from ..system.processes import usable_cores
from ..system.resources import has_own_memory_limit
from .declaration import ById, Counts, Runs, Slices, Tree
from .loading.block import Forests, NodeColumns, RowBlock
from .loading.epochs import SnapshotTable, read_snapshot_table
from .loading.forests import read_forests
from .loading.loaded_block import LoadedBlock
from .needs import (
    QUANTITIES,
    Usable,
    columns_of,
    epoch_fields,
    find_usable,
    has_tree_findings,
    link_rules,
    node_fields,
    tree_rules,
)
from .node_validator import NodeValidator, can_run, hand_over
from .nodes import Nodes
from .rules.box import bound_by_box, check_box_is_filled
from .rules.crossings import CrossingReport, id_columns_of
from .rules.duplicates import Repeats
from .rules.id_search import IdSearch
from .rules.judge import Evidence, judge
from .universe import Universe

# The ids, one column of links and an epoch (8 each), the hash table (12), and rows and masks for two links.
_BYTES_PER_NODE = 56
# A quantity that is looked up in other datasets costs a pass over them for each block, so those blocks are long.
_LONG_BLOCK = 16
_MOST_THREADS = 8


@dataclass
class _Span:
    """One block, before it is loaded."""

    start: int
    forests: Forests
    repeats: Repeats | None = None

    def __len__(self) -> int:
        return int(self.forests.stops[-1]) - self.start


@dataclass
class _BlockChecker:
    """What every block needs. It travels to the workers."""

    check: Validator
    tree: Tree
    table: NodeColumns
    usable: Usable
    snapshots: SnapshotTable | None
    universe: Universe
    node_validators: Sequence[NodeValidator]
    # Whether links are resolved only within their forest.
    closed: bool = True
    has_other_forests: bool = False
    # For a block that is one very large forest.
    threads: int = 1

    def loaded(self, span: _Span, table: NodeColumns) -> LoadedBlock:
        block = RowBlock(self.check, self.tree, table, span.start, span.forests)
        block.closed = self.closed
        return LoadedBlock(block, self.usable, self.snapshots)

    def check_block(self, span: _Span) -> None:
        if span.forests.incomplete is not None and span.forests.incomplete.any():
            RowBlock(self.check, self.tree, self.table, span.start, span.forests).check_remaining_limits()
            return
        self.check.reserve(len(span) * _BYTES_PER_NODE, self.table.datasets[self.table.anchor].path)
        loaded = self.loaded(span, self.table)
        collector, key = current_run().collector, (self.check.layout.path, "evidence")
        with using_threads(self.threads):
            collector.gather(key, judge(loaded, collector.gathered.get(key), span.repeats, self.has_other_forests))
        hand_over(self.node_validators, Nodes(loaded, self.universe))
        assert isinstance(loaded.block, RowBlock)
        loaded.block.check_remaining_limits()


class RowChecker:
    """Checks a tree whose nodes are the rows of one group."""

    def __init__(
        self, check: Validator, tree: Tree, universe: Universe, node_validators: Sequence[NodeValidator]
    ) -> None:
        self._check, self._tree, self._universe, self._node_validators = check, tree, universe, node_validators
        # What is wrong with the index, for the format's own rules that need it.
        self.index_obstacle: Obstacle | None = Obstacle("the nodes cannot be read")

    def run(self) -> Evidence | None:
        check, tree = self._check, self._tree
        forest_count = self._count_forests()
        group = self._find_group()
        table = None if group is None else self._find_table(group)
        if group is None or table is None:
            return None
        if tree.total != "":
            # The forests come first in the report, even where they can be counted only later.
            if isinstance(tree.forests, Runs) and not current_run().options.quick:
                check.summarise(None, **{f"{tree.forest}s": 0})
            check.summarise(None, **{tree.total or f"{tree.node}s": table.rows})
        self._check_box(group, forest_count)
        usable = find_usable(check, tree, group)
        node_validators = [each for each in self._node_validators if can_run(each, tree, group, usable, self._universe)]
        checker = _BlockChecker(
            check, tree, table, usable, read_snapshot_table(check, tree), self._universe, node_validators
        )
        forests = self._read_forests(checker)
        if not table.rows and tree.total != "":
            check.flag("file.empty", group.path, f"there are no {tree.node}s")
        spans = self._plan_blocks(checker, forests)
        self._take_limits(checker, group)
        checker.threads = _threads_for(spans, check.jobs)
        if len(spans) > 1:
            _keep_memory_between_blocks()
        finished = check.map(checker.check_block, spans, reads=[table.datasets[name] for name in table.limits])
        if len(finished) < len(spans):
            self._skip_node_validators(Obstacle("some blocks of nodes could not be checked"))
        evidence: Evidence | None = current_run().collector.gathered.pop((check.layout.path, "evidence"), None)
        if evidence is not None and evidence.leaving and forests is not None:
            by_start, without_limits = {span.start: span for span in spans}, replace(table, limits={})
            CrossingReport(
                check, tree, table, forests, lambda rows: checker.loaded(by_start[rows.start], without_limits)
            ).report(evidence)
        if has_tree_findings() or any(each.rule == "layout.dtype" for each in group.inspection.faults):
            from .mistakes.mendable import RowsMender

            load = partial(replace(checker, node_validators=[]).loaded, table=replace(table, limits={}))
            separate = forests if checker.closed and checker.has_other_forests else None
            plan = partial(self._plan_blocks, checker)
            RowsMender(check, group, table, checker.usable.links, separate, plan, load).run(spans)
        return evidence

    def _count_forests(self) -> int:
        declared = self._tree.forests
        if isinstance(declared, Slices | Counts):
            for dataset in filter(None, map(self._check.layout.dataset, filter(None, [declared.counts, declared.ids]))):
                self._check.summarise(None, **{f"{self._tree.forest}s": dataset.rows})
                return dataset.rows
        return 0

    def _find_group(self) -> Layout | None:
        layout, nodes = self._check.layout, self._tree.nodes
        paths = [nodes] if isinstance(nodes, str) else nodes
        path = next((each for each in paths if not each or layout.has(each)), paths[-1])
        group = layout.group(path) if path else layout
        if group is None:
            self._give_up(layout.obstacle(path))
        return group

    def _find_table(self, group: Layout) -> NodeColumns | None:
        tree = self._tree
        datasets = {name: dataset for name in group.inspection.fields if (dataset := group.dataset(name))}
        names = [tree.forests.field] if isinstance(tree.forests, Runs) else node_fields(tree)
        anchor = next((name for name in names if name in datasets), None)
        if anchor is None:
            self._give_up(group.obstacle(names[0]))
            return None
        return NodeColumns(datasets, {}, anchor)

    def _check_box(self, group: Layout, forest_count: int) -> None:
        check, tree, universe = self._check, self._tree, self._universe
        positions = bound_by_box(check, tree, group, universe)
        if positions and tree.box and universe.box and universe.periodic is not False:
            with check.attempt(["value.implausible"]):
                check_box_is_filled(check, positions, universe.box, check.layout.path_of(tree.box), forest_count)

    def _read_forests(self, checker: _BlockChecker) -> Forests | None:
        """Also decides how far links may lead. If they cannot be followed at all, only the epochs are left."""
        check, tree, declared = self._check, self._tree, self._tree.forests
        found = read_forests(check, tree, checker.table)
        forests, self.index_obstacle = (None, found) if isinstance(found, Obstacle) else (found, None)
        flag = declared.closed if isinstance(declared, Slices) else None
        obstacle = check.layout.obstacle(flag) if flag else None
        if flag and check.layout.get(flag) == 0:
            checker.closed = False
            check.skip(["tree.crosses-forest"], f"the {tree.forest}s are not self-contained, so links may cross")
        elif obstacle is None and tree.unique_in == "file" and self._all_by_id(checker.usable) and forests is None:
            # Such links need no index.
            checker.closed = False
            check.skip(["tree.crosses-forest"], *self.index_obstacle or ())
        elif obstacle := obstacle or self.index_obstacle:
            check.skip(link_rules(tree), *obstacle)
            self._skip_node_validators(obstacle)
            checker.usable, checker.node_validators = Usable(False, [], checker.usable.epochs), []
            return None
        else:
            checker.has_other_forests = forests is not None and len(forests.stops) > 1
            # Where crossing is allowed and an id means one node anywhere, such links are followed and judged.
            may_cross = "tree.crosses-forest" in link_rules(tree) and not check.reports("tree.crosses-forest")
            checker.closed = tree.unique_in == "forest" or not may_cross
        if self.index_obstacle is not None:
            self._skip_node_validators(self.index_obstacle)
            checker.node_validators = []
        return forests

    @staticmethod
    def _all_by_id(usable: Usable) -> bool:
        return all(isinstance(each.link, ById) for each in usable.links)

    def _plan_blocks(self, checker: _BlockChecker, forests: Forests | None) -> list[_Span]:
        check, tree, table = self._check, self._tree, checker.table
        if not table.rows:
            return []
        if not checker.closed:
            return [_Span(0, forests or Forests(np.array([table.rows])))]
        if forests is None:
            return [
                _Span(rows.start, Forests(np.array([rows.stop]))) for rows in check.blocks(table.datasets[table.anchor])
            ]
        wanted = {name for each in checker.node_validators for name in (*each.needs, *each.uses)}
        is_looked_up = any(callable(getattr(tree, name)) for name in QUANTITIES if name in wanted)
        size = check.block_rows
        if is_looked_up:
            size *= _LONG_BLOCK
        edges = cut_into_blocks(forests.stops, size).tolist()
        if forests.incomplete is not None:
            # Each is a block of its own.
            alone = np.flatnonzero(forests.incomplete)
            edges = np.unique(np.concatenate([edges, alone, alone + 1])).tolist()
        spans = [
            _Span(int(forests.stops[first - 1]) if first else 0, forests.between(first, last))
            for first, last in pairwise(edges)
        ]
        if tree.unique_in == "file" and checker.usable.has_ids and checker.has_other_forests:
            repeats = IdSearch(check, id_columns_of(tree, table)).repeats()
            for span in spans:
                span.repeats = repeats.between(span.start, span.start + len(span))
        return spans

    def _take_limits(self, checker: _BlockChecker, group: Layout) -> None:
        """The blocks check the values of every column that they read, so that nothing reads it again."""
        tree, usable, table = self._tree, checker.usable, checker.table
        names = [name for time in usable.epochs for name in epoch_fields(time)]
        names += [name for column in usable.links for name in column.fields]
        if usable.has_ids:
            names += filter(None, (tree.id, tree.id_snapshot))
        for node_validator in checker.node_validators:
            names += [
                field
                for name in (*node_validator.needs, *node_validator.uses)
                for field in columns_of(tree, name, group.has)
            ]
        if isinstance(group.handle, RecordGroup):
            # Reading one field of a record unpacks them all.
            names += table.datasets
        for name in dict.fromkeys(names):
            if name in table.datasets:
                table.limits[name] = claim_limits(table.datasets[name])

    def _give_up(self, obstacle: Obstacle | None) -> None:
        assert obstacle is not None
        self.index_obstacle = obstacle
        self._check.skip(tree_rules(self._tree), *obstacle)
        self._skip_node_validators(obstacle)

    def _skip_node_validators(self, obstacle: Obstacle) -> None:
        for node_validator in self._node_validators:
            node_validator.skip(node_validator.rules, *obstacle)


def _threads_for(spans: Sequence[_Span], jobs: int) -> int:
    """Very large forests share out the cores, since the workers that have small ones will soon be idle."""
    large = sum(len(span) >= WORTH_THREADS for span in spans)
    # Each thread takes address space for a heap of its own.
    if not large or has_own_memory_limit():
        return 1
    return max(1, min(jobs, usable_cores(), _MOST_THREADS) // large)


def _keep_memory_between_blocks() -> None:
    """glibc keeps twice as much free memory as the largest array that was freed, up to 32 MiB.

    Otherwise it hands back each block's arrays and faults them in again, which triples the time in a user's process.
    """
    with suppress(MemoryError):
        np.empty(30 << 20, np.uint8)
