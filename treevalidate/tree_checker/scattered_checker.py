"""Check a tree whose forests are not runs of rows: it has a group for each snapshot, or labels in any order."""

from collections import defaultdict
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..engine.value_checks import claim_limits
from ..findings.faults import Obstacle
from ..hdf5.dataset import Dataset
from ..hdf5.joined import JoinedDataset
from ..hdf5.scattered import ScatteredDataset
from ..kernels.arrays import Array
from ..layout.view import Layout
from .declaration import EachSnapshot, Labels
from .loading.block import Forests, NodeColumns, RowBlock
from .loading.loaded_block import LoadedBlock
from .loading.scattered_forests import (
    BYTES_TO_SORT,
    Members,
    Stretch,
    in_forests,
    labels_by_links,
    members_of,
    stretches_of,
)
from .loading.scattered_table import ScatteredTable
from .loading.snapshots import AllSnapshots, find_snapshots, first_column
from .loading.table import RowTable
from .needs import Usable, has_tree_findings, link_rules, node_fields
from .row_checker import RowChecker, filled_fields
from .rules.judge import Evidence
from .rules.unfilled import Unfilled, find_unfilled
from .scattered_tree import GROUP_NUMBER, OWN_ROW, tree_of


class ScatteredChecker(RowChecker):
    """Puts the rows in the order of their forests as they are read. From there on they are checked like any others."""

    def run(self) -> Evidence | None:
        evidence = super().run()
        if evidence is not None and self._tree.id == OWN_ROW and self._tree.id_snapshot and has_tree_findings():
            from .mistakes.first_row import explain_first_row

            explain_first_row(self._table)
        return evidence

    def _find_group(self) -> Layout | None:
        check, tree = self._check, self._tree
        if isinstance(tree.nodes, EachSnapshot):
            groups = find_snapshots(check.layout, tree.nodes)
        elif (group := super()._find_group()) is not None:
            groups = [group]
        else:
            return None
        if isinstance(groups, Obstacle):
            self._give_up(groups)
            return None
        anchors, rows = [], 0
        for each in groups:
            found = first_column(tree, each)
            dataset = each.dataset(found) if isinstance(found, str) else None
            lost = dataset.pieces.loss if isinstance(dataset, JoinedDataset) else None
            if isinstance(found, Obstacle) or lost is not None:
                self._give_up(found if isinstance(found, Obstacle) else lost)
                return None
            anchors.append(found)
            rows += dataset.rows if dataset else 0
        if not rows:
            self.index_obstacle = Obstacle(f"there are no {tree.node}s")
            self._count_nodes(0)
            check.flag("file.empty", check.layout.path, f"there are no {tree.node}s")
            return None
        self._snapshots = AllSnapshots(check, tree, groups, anchors)
        self._skip_order_of_one_column()
        return self._snapshots

    def _skip_order_of_one_column(self) -> None:
        """A lone epoch is held to the order of the groups only if it is an attribute."""
        tree, fields = self._tree, self._snapshots.inspection.fields
        if len(tree.epochs) != 1 or not isinstance(tree.nodes, EachSnapshot):
            return
        name, snapshot = str(tree.epochs[0].field), tree.snapshot
        has_table = snapshot is not None and (isinstance(snapshot.table, str) or snapshot.redshifts)
        if not has_table and (name == GROUP_NUMBER or fields[name].kind != "attribute"):
            self._check.skip(["tree.epoch-mismatch"], "the format has only one epoch")

    def _find_columns(self, group: Layout) -> NodeColumns | None:
        """The anchor gives each node's path, so a dataset serves better than a column that is made up."""
        columns = super()._find_columns(group)
        for name in node_fields(self._tree) if columns else ():
            dataset = group.dataset(name)
            if columns and isinstance(dataset, ScatteredDataset) and dataset.has_datasets:
                return replace(columns, anchor=name)
        return columns

    def _make_table(self, group: Layout, columns: NodeColumns, usable: Usable) -> RowTable:
        stored = {name: each for name, each in columns.datasets.items() if isinstance(each, ScatteredDataset)}
        self._table = ScatteredTable(self._check, None, columns, usable, stored=stored)
        return self._table

    def _check_blocks(self, table: RowTable, group: Layout) -> Evidence | None:
        evidence = super()._check_blocks(table, group)
        return evidence and replace(evidence, unfilled=self._unfilled)

    def _share_out(self, check_block: Callable[[Any], None], tasks: Sequence[Sized], table: RowTable) -> list[None]:
        """Each worker gets its share at once, since for every delivery it has to open the columns of all the groups."""
        check, run = self._check, current_run()
        row_bytes = sum(each.nbytes for each in table.reads) // table.columns.rows
        jobs = [check.as_job(check_block, task, len(task) * row_bytes) for task in tasks]
        # A little less than a share, since passes end with a forest and so differ in length.
        share = (table.columns.rows // check.jobs - table.block_rows // 2) * row_bytes
        return run.scheduler.run_jobs(run, jobs, share)

    def _take_limits(self, table: RowTable, group: Layout) -> None:
        """Values are checked group by group. But columns with no limits need not be read once more for that."""
        names = [name for name in self._fields_to_read(table, group) if name in self._table.stored]
        self._table.plan_passes(names)
        table.columns.limits = dict.fromkeys(names, ())
        for part in (part for name in names for part in self._table.stored[name].parts):
            if isinstance(part, Dataset) and part.limits == ():
                claim_limits(part)

    def _read_forests(self, table: RowTable) -> None:
        """The labels say which nodes are a forest. Without them the links do, unless ids start again in each."""
        check, tree, rows = self._check, self._tree, table.columns.rows
        check.reserve(rows * BYTES_TO_SORT, check.layout.path)
        field = tree.forests.field if isinstance(tree.forests, Labels) else None
        obstacle = self._snapshots.obstacle(field) if field else None
        # Where crossing is allowed and an id means one node anywhere, such links are followed and judged.
        if obstacle or not (tree.unique_in == "forest" or current_run().wants("tree.crosses-forest")):
            field = None
        stretches = stretches_of(self._snapshots.spans_in_time)
        members = self._scan(stretches, field)
        if field and len(members) < len(stretches):
            field, obstacle = None, Obstacle(f"some rows of {field} cannot be read", "file.unreadable")
        if obstacle is not None and tree.unique_in == "forest":
            check.skip(link_rules(tree), *obstacle)
            self._skip_node_validators(obstacle)
            table.usable, self._able, self.index_obstacle = Usable(False, [], table.usable.epochs), [], obstacle
            return
        if obstacle is not None:
            check.skip(["tree.crosses-forest"], *obstacle)
        if field is None:
            labels = labels_by_links(check, tree, table.usable, self._table.stored, rows)
            members = [members_of(labels[each.rows.start : each.rows.stop], each.rows) for each in stretches]
            del labels
        forests, stored_rows = in_forests(stretches, members)
        self._table.arrange(forests if field else replace(forests, ids=None), stored_rows)
        table.has_other_forests, self.index_obstacle = field is not None and len(forests.stops) > 1, None
        check.summarise(None, **{f"{tree.forest}s": len(forests.stops)})

    def _scan(self, stretches: Sequence[Stretch], labels: str | None) -> list[Members]:
        """Do what needs the rows in the order of the file: find unfilled ones, and read the ids and labels."""
        check, table, stored = self._check, self._table, self._table.stored
        names = [name for name in (*filled_fields(self._tree, self._snapshots), str(labels)) if name in stored]
        # An epoch that is an attribute is the same whether or not a row was filled.
        epochs = [time for time in table.usable.epochs if stored[str(time.field)].has_datasets]
        label_type = np.uint64 if labels and stored[labels].dtype == np.uint64 else np.int64
        scanner = _Scanner(check, replace(table.usable, epochs=epochs), labels, label_type)
        groups = {}
        for place, start in enumerate(self._snapshots.edges[:-1].tolist()):
            datasets = {name: each.of_group(place) for name, each in stored.items()}
            # A check that ends at its first error reports the links before the values.
            limits = {name: claim_limits(datasets[name]) for name in names if not current_run().options.immediate}
            groups[start] = NodeColumns(datasets, limits, table.columns.anchor)
        tasks = [_Task(each, groups[each.group.start]) for each in stretches]
        results = check.map(scanner.scan, tasks, reads=[stored[name] for name in (*names, table.columns.anchor)])

        edges: dict[str, list[int]] = defaultdict(list)
        for result in results:
            for run in result.unfilled.runs:
                edges[run.kind] += [result.group.start + run.start, result.group.start + run.stop]
        table.unfilled = {kind: np.sort(each) for kind, each in edges.items()}
        self._unfilled = sum((each.unfilled for each in results), Unfilled())
        id_ranges = sorted(each.id_range for each in results if each.id_range is not None)
        are_apart = all(one[1] < other[0] for one, other in pairwise(id_ranges))
        table.has_distinct_ids = are_apart and len(id_ranges) == len(stretches)
        return [each.members for each in results if each.members is not None]


class _Scan(NamedTuple):
    """What was found in one stretch."""

    group: range
    unfilled: Unfilled
    members: Members | None
    # The least and the greatest id, if none repeats. Where ids begin with their snapshot, that shows them to be unique.
    id_range: tuple[int, int] | None


@dataclass
class _Task:
    """A stretch, with the columns of its own group."""

    stretch: Stretch
    columns: NodeColumns

    def __len__(self) -> int:
        return len(self.stretch.rows)


@dataclass
class _Scanner:
    """Reads stretches in the order of the file. It travels to the workers."""

    check: Validator
    usable: Usable
    labels: str | None
    label_type: type[np.int64 | np.uint64]

    def scan(self, task: _Task) -> _Scan:
        (group, rows), tree, members, id_range = task.stretch, tree_of(self.check), None, None
        whole = Forests(np.array([rows.stop - group.start]))
        block = RowBlock(self.check, tree, task.columns, rows.start - group.start, whole)
        unfilled = find_unfilled(LoadedBlock(block, self.usable, None))
        if self.labels is not None:
            with self.check.attempt():
                members = members_of(block.column(self.labels).values.astype(self.label_type, copy=False), rows)
        if self.usable.has_ids and tree.unique_in == "file" and tree.id != OWN_ROW:
            with self.check.attempt():
                id_range = _range_if_distinct(block.column(str(tree.id)).values)
        block.check_remaining_limits()
        for dataset in task.columns.datasets.values():
            dataset.release()
        return _Scan(group, unfilled, members, id_range)


def _range_if_distinct(ids: Array) -> tuple[int, int] | None:
    if not (ids[1:] > ids[:-1]).all():
        ids = np.sort(ids)
        if (ids[1:] == ids[:-1]).any():
            return None
    return int(ids[0]), int(ids[-1])
