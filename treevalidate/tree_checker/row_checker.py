"""Check a tree whose nodes are the rows of one group: the index first, then block by block."""

from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..engine.value_checks import claim_limits
from ..findings.faults import Obstacle
from ..hdf5.records import RecordGroup
from ..kernels.arrays import WORTH_THREADS, keep_memory_between_blocks, mask_of, using_threads
from ..layout.view import Layout
from ..system.processes import usable_cores
from ..system.resources import has_own_memory_limit
from .declaration import ById, Counts, EachSnapshot, Roots, Runs, Slices, Tree
from .loading.block import NodeColumns, RowBlock
from .loading.epochs import read_snapshot_table
from .loading.forests import read_forests
from .loading.scattered_table import ScatteredTable
from .loading.table import NodeTable, RowSpan, RowTable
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
from .refusals import check_columns
from .rules.box import bound_by_box, check_box_is_filled
from .rules.crossings import CrossingReport, id_columns_of
from .rules.duplicates import Repeats
from .rules.id_search import IdColumns, IdSearch
from .rules.judge import Evidence, judge
from .rules.unfilled import FILLED_QUANTITIES
from .scattered_tree import OWN_ROW, is_scattered
from .universe import Universe

# The ids, one column of links and an epoch (8 each), the hash table (12), and rows and masks for two links.
_BYTES_PER_NODE = 56
# A quantity that is looked up in other datasets costs a pass over them for each block, so those blocks are long.
_LONG_BLOCK = 16
_MOST_THREADS = 8


@dataclass
class _Task:
    """A span to check, with those of its ids that other forests have too."""

    span: RowSpan
    repeats: Repeats | None = None

    def __len__(self) -> int:
        return len(self.span)


@dataclass
class _BlockChecker:
    """Checks one block of a table. It travels to the workers."""

    table: RowTable
    universe: Universe
    node_validators: Sequence[NodeValidator]
    # For a block that is one very large forest.
    threads: int

    def check_block(self, task: _Task) -> None:
        for span in self.table.parts_of(task.span):
            self._check(span, task.repeats and task.repeats.between(span.start, span.start + len(span)))

    def _check(self, span: RowSpan, repeats: Repeats | None) -> None:
        table = self.table
        check, columns = table.check, table.columns
        if not span.is_incomplete:
            check.reserve(len(span) * _BYTES_PER_NODE, columns.datasets[columns.anchor].path)
        loaded = table.block(span, checks_limits=True)
        if not span.is_incomplete:
            collector, key = current_run().collector, (check.layout.path, "evidence")
            with using_threads(self.threads):
                collector.gather(key, judge(loaded, collector.gathered.get(key), repeats, table.has_other_forests))
            hand_over(self.node_validators, Nodes(loaded, self.universe))
        assert isinstance(loaded.block, RowBlock)
        loaded.block.check_remaining_limits()


class RowChecker:
    """Checks a tree whose nodes are the rows of one group."""

    def __init__(
        self, check: Validator, tree: Tree, universe: Universe, node_validators: Sequence[NodeValidator]
    ) -> None:
        self._check, self._tree, self._universe, self._node_validators = check, tree, universe, node_validators
        # Those of them that have what they need.
        self._able: list[NodeValidator] = []
        # What is wrong with the index, for the format's own rules that need it.
        self.index_obstacle: Obstacle | None = Obstacle("the nodes cannot be read")

    def run(self) -> Evidence | None:
        check, tree = self._check, self._tree
        forest_count = self._count_forests()
        group = self._find_group()
        columns = None if group is None else self._find_columns(group)
        if group is None or columns is None:
            return None
        self._count_nodes(columns.rows)
        self._check_box(group, forest_count)
        table = self._open_table(group, columns)
        if not columns.rows and tree.total != "":
            check.flag("file.empty", group.path, f"there are no {tree.node}s")

        evidence = self._check_blocks(table, group)
        if evidence is not None and evidence.links is not None:
            table.last_epoch = evidence.links.last_epoch
        if evidence is not None and evidence.leaving and table.forests is not None:
            CrossingReport(table, self._universe).report(evidence)
        if has_tree_findings() or any(each.rule == "layout.dtype" for each in group.inspection.faults):
            from .mistakes.mendable import RowsMender

            RowsMender(check, group, table).run()
        return evidence

    def tables(self) -> list[NodeTable] | Obstacle:
        """The table, unchecked, for a reader of all its quantities. Or why its forests cannot be told apart."""
        group = self._find_group()
        columns = None if group is None else self._find_columns(group)
        if group is None or columns is None:
            assert self.index_obstacle is not None
            # A format may let a file with no nodes go without their group.
            return self.index_obstacle if self.index_obstacle.cause else []
        table = self._open_table(group, columns)
        if any(callable(getattr(self._tree, name)) for name in QUANTITIES):
            table.block_rows = max(table.block_rows, self._check.block_rows * _LONG_BLOCK)
        return self.index_obstacle or [table]

    def _open_table(self, group: Layout, columns: NodeColumns) -> RowTable:
        check, tree = self._check, self._tree
        usable = find_usable(check, tree, group)
        check_columns(tree, columns.datasets, columns.anchor)
        self._able = [each for each in self._node_validators if can_run(each, tree, group, usable, self._universe)]
        table = self._make_table(group, columns, usable)
        current_run().tables.append(table)
        table.snapshots = read_snapshot_table(check, tree)
        self._read_forests(table)
        return table

    def _make_table(self, group: Layout, columns: NodeColumns, usable: Usable) -> RowTable:
        return RowTable(self._check, None, columns, usable, group=group.handle)

    def _check_blocks(self, table: RowTable, group: Layout) -> Evidence | None:
        check, tree = self._check, self._tree
        wanted = {name for each in self._able for name in (*each.needs, *each.uses)}
        if any(callable(getattr(tree, name)) for name in QUANTITIES if name in wanted):
            table.block_rows = max(table.block_rows, check.block_rows * _LONG_BLOCK)
        self._take_limits(table, group)
        spans = table.spans
        tasks = [_Task(span) for span in spans]
        if (repeats := repeats_in_file(table)) is not None:
            tasks = [_Task(span, repeats.between(span.start, span.start + len(span))) for span in spans]
        if len(spans) > 1:
            keep_memory_between_blocks()
        checker = _BlockChecker(table, self._universe, self._able, _threads_for(spans, check.jobs))
        if len(self._share_out(checker.check_block, tasks, table)) < len(spans):
            self._skip_node_validators(Obstacle("some blocks of nodes could not be checked"))
        evidence: Evidence | None = current_run().collector.gathered.pop((check.layout.path, "evidence"), None)
        return evidence

    def _share_out(self, check_block: Callable[[Any], None], tasks: Sequence[Sized], table: RowTable) -> list[None]:
        return self._check.map(check_block, tasks, reads=table.reads)

    def _count_nodes(self, rows: int) -> None:
        check, tree = self._check, self._tree
        if tree.total == "":
            return
        # The forests come first in the report, even where they can be counted only later.
        is_counted_later = isinstance(tree.forests, Runs | Roots | Slices) or is_scattered(tree)
        if is_counted_later and not current_run().options.quick:
            check.summarise(None, **{f"{tree.forest}s": 0})
        check.summarise(None, **{tree.total or f"{tree.node}s": rows})

    def _count_forests(self) -> int:
        declared = self._tree.forests
        if isinstance(declared, Slices | Counts):
            names = [declared.counts or getattr(declared, "ends", None), declared.ids]
            for dataset in filter(None, map(self._check.layout.dataset, filter(None, names))):
                self._check.summarise(None, **{f"{self._tree.forest}s": dataset.rows})
                return dataset.rows
        return 0

    def _find_group(self) -> Layout | None:
        layout, nodes = self._check.layout, self._tree.nodes
        assert not isinstance(nodes, EachSnapshot)
        paths = [nodes] if isinstance(nodes, str) else nodes
        path = next((each for each in paths if not each or layout.has(each)), paths[-1])
        group = layout.group(path) if path else layout
        if group is None:
            self._give_up(layout.obstacle(path))
        return group

    def _find_columns(self, group: Layout) -> NodeColumns | None:
        tree = self._tree
        datasets = {name: dataset for name in group.inspection.fields if (dataset := group.dataset(name))}
        names = [tree.forests.field] if isinstance(tree.forests, Runs) else node_fields(tree)
        anchor = next((name for name in names if name in datasets), None)
        if anchor is None:
            self._give_up(group.obstacle(names[0]))
            return None
        return NodeColumns(datasets, {}, anchor, group.inspection.obstacles)

    def _check_box(self, group: Layout, forest_count: int) -> None:
        check, tree, universe = self._check, self._tree, self._universe
        positions = bound_by_box(check, tree, group, universe)
        if positions and tree.box and universe.box and universe.periodic is not False:
            with check.attempt(["value.implausible"]):
                check_box_is_filled(check, positions, universe.box, check.layout.path_of(tree.box), forest_count)

    def _read_forests(self, table: RowTable) -> None:
        """Also decides how far links may lead. If they cannot be followed at all, only the epochs are left."""
        check, tree, declared = self._check, self._tree, self._tree.forests
        found = read_forests(check, tree, table.columns)
        forests, self.index_obstacle = (None, found) if isinstance(found, Obstacle) else (found, None)
        flag = declared.closed if isinstance(declared, Slices) else None
        obstacle = check.layout.obstacle(flag) if flag else None
        if flag and check.layout.get(flag) == 0:
            table.closed = False
            check.skip(["tree.crosses-forest"], f"the {tree.forest}s are not self-contained, so links may cross")
        elif obstacle is None and tree.unique_in == "file" and self._all_by_id(table.usable) and forests is None:
            # Such links need no index.
            table.closed = False
            check.skip(["tree.crosses-forest"], *self.index_obstacle or ())
        elif obstacle := obstacle or self.index_obstacle:
            check.skip(link_rules(tree), *obstacle)
            self._skip_node_validators(obstacle)
            table.usable, self._able = Usable(False, [], table.usable.epochs), []
            return
        else:
            table.has_other_forests = forests is not None and len(forests.stops) > 1
            # Where crossing is allowed and an id means one node anywhere, such links are followed and judged.
            may_cross = "tree.crosses-forest" in link_rules(tree) and not check.reports("tree.crosses-forest")
            table.closed = tree.unique_in == "forest" or not may_cross
        if self.index_obstacle is not None:
            self._skip_node_validators(self.index_obstacle)
            self._able = []
        table.forests = forests

    @staticmethod
    def _all_by_id(usable: Usable) -> bool:
        return all(isinstance(each.link, ById) for each in usable.links)

    def _take_limits(self, table: RowTable, group: Layout) -> None:
        """The blocks check the values of every column that they read, so that nothing reads it again."""
        columns, names = table.columns, self._fields_to_read(table, group)
        if not current_run().options.immediate:
            # A check that ends at its first error reports the links before the values.
            names += filled_fields(self._tree, group)
        if isinstance(group.handle, RecordGroup):
            # Reading one field of a record unpacks them all.
            names += columns.datasets
        for name in dict.fromkeys(names):
            if name in columns.datasets:
                columns.limits[name] = claim_limits(columns.datasets[name])

    def _fields_to_read(self, table: RowTable, group: Layout) -> list[str]:
        """For the rules on links, and for those on nodes."""
        tree, usable = self._tree, table.usable
        names = [name for time in usable.epochs for name in epoch_fields(time)]
        names += [name for column in usable.links for name in column.fields]
        if usable.has_ids:
            names += filter(None, (tree.id, tree.id_snapshot))
        wanted = [name for each in self._able for name in (*each.needs, *each.uses)]
        return names + [field for name in wanted for field in columns_of(tree, name, group.has)]

    def _give_up(self, obstacle: Obstacle | None) -> None:
        assert obstacle is not None
        self.index_obstacle = obstacle
        self._check.skip(tree_rules(self._tree), *obstacle)
        self._skip_node_validators(obstacle)

    def _skip_node_validators(self, obstacle: Obstacle) -> None:
        for node_validator in self._node_validators:
            node_validator.skip(node_validator.rules, *obstacle)


def filled_fields(tree: Tree, group: Layout) -> list[str]:
    """The columns in which unfilled rows are looked for."""
    return [name for each in FILLED_QUANTITIES for name in columns_of(tree, each, group.has)]


def repeats_in_file(table: NodeTable) -> Repeats | None:
    """The rows that share an id, where it takes more than one block to tell."""
    if isinstance(table, ScatteredTable):
        return _scattered_repeats(table)
    if isinstance(table, RowTable) and table.tree.unique_in == "file" and table.usable.has_ids and table.may_cross:
        return IdSearch(table.check, id_columns_of(table.tree, table.columns)).repeats()
    return None


def _scattered_repeats(table: ScatteredTable) -> Repeats | None:
    """They are looked for in the order of the file, which is cheaper to read and says which of them is first."""
    tree, stored, order = table.tree, table.stored, table.order
    if tree.unique_in == "forest" or tree.id == OWN_ROW or not table.usable.has_ids or order is None:
        return None
    if table.has_distinct_ids:
        return None
    found = IdSearch(table.check, IdColumns(stored[str(tree.id)], stored.get(str(tree.id_snapshot)))).repeats()
    if not len(found.rows):
        return found
    rows = np.flatnonzero(mask_of(found.rows, table.columns.rows)[order.stored])
    # For each of those rows of the table its place in `found`, and the other way round.
    places = np.searchsorted(found.rows, order.stored[rows])
    row_at = rows[np.argsort(places)]
    stored_firsts = found.firsts[places]
    return Repeats(rows, row_at[np.searchsorted(found.rows, stored_firsts)], stored_firsts)


def _threads_for(spans: Sequence[RowSpan], jobs: int) -> int:
    """Very large forests share out the cores, since the workers that have small ones will soon be idle."""
    large = sum(len(span) >= WORTH_THREADS for span in spans)
    # Each thread takes address space for a heap of its own.
    if not large or has_own_memory_limit():
        return 1
    return max(1, min(jobs, usable_cores(), _MOST_THREADS) // large)
