"""Check a tree whose forests are not runs of rows: it has a group for each snapshot, or labels in any order."""

from ..engine.run import current_run
from ..engine.value_checks import claim_limits
from ..findings.faults import Obstacle
from ..hdf5.dataset import Dataset
from ..hdf5.joined import JoinedDataset
from ..hdf5.scattered import ScatteredDataset
from ..layout.view import Layout
from .declaration import EachSnapshot, Labels
from .loading.block import NodeColumns
from .loading.scattered_forests import Membership, by_labels, by_links, in_forests
from .loading.scattered_table import ScatteredTable
from .loading.snapshots import AllSnapshots, find_snapshots, first_column
from .loading.table import RowTable
from .needs import Usable, has_tree_findings, link_rules
from .row_checker import RowChecker
from .rules.judge import Evidence
from .scattered_tree import GROUP_NUMBER, OWN_ROW


class ScatteredChecker(RowChecker):
    """Puts the rows in the order of their forests as they are read. From there on they are checked like any others."""

    def run(self) -> Evidence | None:
        evidence = super().run()
        if evidence is not None and self._tree.id == OWN_ROW and self._tree.id_snapshot and has_tree_findings():
            from .mistakes.rows_from_one import explain_rows_from_one

            explain_rows_from_one(self._table)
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

    def _make_table(self, group: Layout, columns: NodeColumns, usable: Usable) -> RowTable:
        stored = {name: each for name, each in columns.datasets.items() if isinstance(each, ScatteredDataset)}
        self._table = ScatteredTable(self._check, self._tree, None, columns, usable, stored=stored)
        return self._table

    def _take_limits(self, table: RowTable, group: Layout) -> None:
        """Values are checked group by group. But ids and links with no limits need not be read once more for that."""
        super()._take_limits(table, group)
        names = [name for column in table.usable.links for name in (*column.fields, str(self._tree.id))]
        for part in (part for name in names for part in self._table.stored[name].parts):
            if isinstance(part, Dataset) and part.limits == ():
                claim_limits(part)

    def _read_forests(self, table: RowTable) -> None:
        current_run().require_data()
        members = self._find_members()
        if members is not None:
            self.index_obstacle = None
            self._check.summarise(None, **{f"{self._tree.forest}s": members.forest_count})
            self._table.arrange(*in_forests(members, self._snapshots.spans_in_time))

    def _find_members(self) -> Membership | None:
        """The labels say which nodes are a forest. Without them the links do, unless ids start again in each."""
        check, tree, table = self._check, self._tree, self._table
        if isinstance(tree.forests, Labels):
            obstacle = self._snapshots.obstacle(tree.forests.field)
            # Where crossing is allowed and an id means one node anywhere, such links are followed and judged.
            if obstacle is None and (tree.unique_in == "forest" or current_run().wants("tree.crosses-forest")):
                members = by_labels(check, table.stored[tree.forests.field])
                table.has_other_forests = members.forest_count > 1
                return members
            if obstacle is not None and tree.unique_in == "forest":
                check.skip(link_rules(tree), *obstacle)
                self._skip_node_validators(obstacle)
                table.usable, self._able, self.index_obstacle = Usable(False, [], table.usable.epochs), [], obstacle
                return None
            if obstacle is not None:
                check.skip(["tree.crosses-forest"], *obstacle)
        return by_links(check, tree, table.usable, table.stored, table.columns.rows)
