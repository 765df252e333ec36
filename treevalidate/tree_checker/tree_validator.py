"""The validator that a format subclasses to have its declared tree checked."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from ..catalogue import Rule
from ..engine.column import Column
from ..engine.run import current_run
from ..findings.faults import Obstacle
from ..findings.fixes import Fix
from ..findings.phrases import first_few
from ..layout.view import Layout
from .copied_forests import CopiedForests
from .declaration import EachGroup, Tree
from .loading.epochs import read_snapshot_table
from .loading.loaded_block import LoadedBlock
from .loading.snapshot_tables import read_by_snapshot
from .loading.stack import Links, Stack, stacks
from .loading.table import GroupTable, NodeTable
from .needs import COPIED_FOREST, derived_columns, has_tree_findings, node_fields, tree_rules
from .node_validator import NodeValidator, can_run, hand_over
from .nodes import Nodes
from .refusals import check_declaration, check_names
from .row_checker import RowChecker
from .rules.box import bound_by_box
from .rules.census import report_pairs, report_unlinked
from .rules.judge import Evidence, judge
from .rules.unfilled import report_unfilled
from .scattered_tree import as_checked, first_row_of, is_scattered
from .universe import Universe


class TreeValidator(NodeValidator):
    """Checks the `tree` that a subclass declares, in the groups of its `model`.

    For the format's own rules on nodes, override `check_nodes` and `finish`, as in any `NodeValidator`.

    Attributes:
        tree: What the format's datasets mean.
        title: The format's name, for the report's first line.
        rules: The rules of the subclass's own code. The tree's are added to them.
    """

    tree: ClassVar[Tree]
    title: ClassVar[str | None] = None

    # With no model, it checks the root.
    groupname: ClassVar[str | None] = "/"

    runs_on_root = False
    _index_obstacle: Obstacle | None = None

    @classmethod
    def rule_ids(cls) -> tuple[str, ...]:
        check_declaration(cls.tree)
        return tuple(dict.fromkeys((*tree_rules(cls.tree), *super().rule_ids(), "file.empty")))

    def validate(self, grp: Any) -> None:
        """Check the tree. A subclass that has more to check overrides this, and calls it.

        Args:
            grp: The group of the `model`.
        """
        self.summarise(self.title)
        self._node_validators: list[NodeValidator] = list(current_run().node_validators)
        tree = self._prepare()
        if type(self).check_nodes is not TreeValidator.check_nodes:
            self._node_validators.insert(0, self)
        # The rules on nodes that the declaration brings.
        brought: list[NodeValidator] = []
        if derived_columns(tree):
            from .derived import DerivedColumns

            brought.append(DerivedColumns(self))
        is_asked_for = tree.forests is not None and any(each.finds_copies for each in self._node_validators)
        if COPIED_FOREST in tree_rules(self.tree) or is_asked_for:
            brought.append(CopiedForests(self))
        self._node_validators += brought
        if isinstance(tree.forests, EachGroup):
            self._check_groups(self.layout.names(tree.forests.field))
        else:
            checker = _checker_for(tree)(self, tree, self._universe, self._node_validators)
            # Each of several like tables has its own faults explained and mended.
            with current_run().collector.apart_from_earlier("tree"):
                evidence = checker.run()
            self._index_obstacle = checker.index_obstacle
            self._conclude(tree, evidence)
        for each in brought:
            with each.attempt(each.rules):
                each.finish()
        self.finish()

    def _prepare(self) -> Tree:
        """Check the declaration, and find out the file's universe. Returns the tree as it is checked."""
        layout = self.layout
        check_declaration(self.tree)
        check_names(self.tree, layout.declared if self.model is None else self.model)
        tree = as_checked(self.tree)
        self._universe = self.stated_universe(layout)
        for node_validator in self._node_validators:
            node_validator.has_met_a_tree = True
        if (simulation := current_run().options.simulation) is not None:
            from .simulation_check import SimulationCheck

            simulation_check = SimulationCheck(self, simulation)
            self._universe = simulation_check.complete(self._universe)
            if simulation.redshifts:
                self._node_validators.append(simulation_check)
        return tree

    @classmethod
    def stated_universe(cls, layout: Layout) -> Universe:
        """What the `tree` gives as its universe and box. Override it if the box may mean nothing.

        Args:
            layout: The group of the `model`.
        """
        tree = cls.tree
        universe = tree.universe(layout) if tree.universe else Universe()
        return replace(universe, box=layout.number(tree.box)) if tree.box else universe

    def open_tables(self) -> tuple[Universe, Sequence[NodeTable] | Obstacle]:
        # In place of `validate`, for `treevalidate.read`: the tables, or why their forests cannot be told apart.
        self._node_validators = []
        tree = self._prepare()
        if isinstance(tree.forests, EachGroup):
            return self._universe, self._group_tables(self.layout.names(tree.forests.field))
        return self._universe, _checker_for(tree)(self, tree, self._universe, []).tables()

    def check_nodes(self, nodes: Nodes) -> None:
        """Override it for the format's own rules on each block.

        Args:
            nodes: The block.
        """

    def read_by_snapshot(self, redshifts: str, *times: str) -> list[Column]:
        """Read tables with a row for each snapshot. If any row looks unset, those that no node is in become NaN.

        Args:
            redshifts: The field of a table that falls from row to row.
            times: The fields of any tables of the same length that rise.
        """
        return read_by_snapshot(self, self.tree, redshifts, *times)

    def need_index(self, rules: Iterable[Rule | str]) -> bool:
        """Whether the forests cover each node once, as `validate` found. If not, some rules are listed as skipped.

        Args:
            rules: Those that need the index.
        """
        if self._index_obstacle is not None:
            self.skip(rules, *self._index_obstacle)
        return self._index_obstacle is None

    def merge_forests(self, merger: Any) -> Fix | None:
        """How `--fix` merges linked forests. Override it if the format has more of an index than its `Tree` declares.

        Args:
            merger: The plan. `fix(summed=())` gives the usual fix or None, `into` the forest of the index that
                each joins, and `new_rows(rows)` where nodes will be.

        Returns:
            The fix, or None to leave the forests as they are.
        """
        if first_row_of(self.tree):
            return Fix.leave("links that are rows counted from 1 cannot be renumbered")
        fix: Fix | None = merger.fix()
        return fix

    def check_group(self, group: Layout) -> None:
        """With `EachGroup`, override it to check one group's layout. It runs in a quick check too.

        Args:
            group: The group.
        """

    def check_stack(self, stack: Stack) -> dict[str, Links]:
        """With `EachGroup`, check the trees of many groups at once. Override it to add the format's own checks.

        Args:
            stack: The groups.

        Returns:
            The resolved links, by the name of their field.
        """
        loaded_blocks: list[LoadedBlock | None] = []
        for table in self._tables:
            if table.hosts is None:
                loaded_blocks.append(self._judge_table(table, stack, None))
            elif node_fields(table.tree)[0] in stack.layouts[0].inspection.fields:
                loaded_blocks.append(self._judge_table(table, stack, loaded_blocks[0]))
        return {name: each.as_links() for loaded in loaded_blocks if loaded for name, each in loaded.links.items()}

    def _check_groups(self, names: list[str]) -> None:
        run, tree = current_run(), self.tree
        assert isinstance(tree.forests, EachGroup)
        self.summarise(None, **{f"{tree.forest}s": len(names)})
        lacking = self.layout.inspection.obstacles.get(tree.forests.field)
        if lacking is not None:
            self.skip(self.rule_ids(), *lacking)
        elif not names:
            self._flag_no_groups()
        self._tables = self._group_tables(names)
        self.map_groups(self._check_block_of_groups, names)
        for table in self._tables:
            self._conclude(table.tree, run.collector.gathered.pop(self._key_of(table), None))
        if has_tree_findings():
            from .mistakes.mendable import offer_for_groups

            for table in self._tables:
                offer_for_groups(table)

    def _group_tables(self, names: list[str]) -> list[GroupTable]:
        run, tree = current_run(), self.tree
        snapshots = None
        if not run.options.quick:
            with self.attempt():
                snapshots = read_snapshot_table(self, tree)
        hosts = GroupTable(self, snapshots, names)
        run.tables.append(hosts)
        if tree.subhalos:
            return [hosts, GroupTable(self, snapshots, names, hosts=hosts)]
        return [hosts]

    def _flag_no_groups(self) -> None:
        others = [name for name in self.layout.handle.names if name not in self.layout.inspection.claimed]
        hint = None
        if others:
            hint = f"These members do not have the name of a {self.tree.forest}, so they were not checked: {{others}}."
        shown = first_few(others) if others else ""
        self.flag("file.empty", "", f"there are no {self.tree.forest}s", hint, others=shown)

    def _check_block_of_groups(self, groups: Iterator[Layout]) -> None:
        def checked() -> Iterator[Layout]:
            for group in groups:
                self.check_group(group)
                bound_by_box(self, self.tree, group, self._universe)
                yield group

        for stack in stacks(self, checked()):
            self.check_stack(stack)

    def _judge_table(self, table: GroupTable, stack: Stack, hosts: LoadedBlock | None) -> LoadedBlock | None:
        tree, group, loaded = table.tree, stack.layouts[0], table.block(stack, hosts)
        if loaded is None:
            stack.need(node_fields(tree)[0], rules=tree_rules(self.tree))
            return None
        if tree.total != "":
            self.summarise(None, **{tree.total or f"{tree.node}s": len(loaded.block)})
        if table.hosts is not None and hosts is None:
            return None
        current_run().collector.gather(self._key_of(table), judge(loaded, None))
        usable = loaded.usable
        node_validators = [each for each in self._node_validators if can_run(each, tree, group, usable, self._universe)]
        if len(loaded.block):
            hand_over(node_validators, Nodes(loaded, self._universe))
        return loaded

    def _key_of(self, table: GroupTable) -> tuple[str, str]:
        return self.layout.path, "hosts" if table.hosts is None else "subhalos"

    def _conclude(self, tree: Tree, evidence: Evidence | None) -> None:
        if evidence is None:
            return
        report_unfilled(evidence.unfilled)
        if 2 * evidence.mistimed_links > evidence.descendant_links:
            self.skip(["tree.unlinked"], "most links run backwards, so the last epoch cannot be told")
        elif evidence.links is not None:
            report_unlinked(self, evidence.links, tree.node)
        if evidence.pairs is not None:
            report_pairs(self, evidence.pairs)


def _checker_for(tree: Tree) -> type[RowChecker]:
    if not is_scattered(tree):
        return RowChecker
    from .scattered_checker import ScatteredChecker

    return ScatteredChecker
