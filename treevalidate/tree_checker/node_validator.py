"""Rules on resolved nodes, which work on every format that declares a tree."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from ..catalogue import Rule
from ..engine.run import current_run, full_name
from ..engine.validator import Validator, rule_id
from ..findings.faults import Cause, Obstacle
from ..findings.fixes import Fix
from ..findings.phrases import did_you_mean
from ..kernels.arrays import Array, Mask
from ..kernels.time_order import MISMATCH
from ..layout.fields import choices_of, fields_of
from ..layout.view import Layout
from .declaration import Age, SnapshotNumber, Tree
from .loading.epochs import listed_redshifts
from .needs import MISSING, QUANTITIES, Usable, columns_of
from .nodes import Nodes
from .universe import Universe

_EPOCHS = ("expansion_factor", "snapshot", "time")


class NodeValidator(Validator):
    """Gets each block of whole forests, once the built-in rules have resolved and judged its links.

    Attributes:
        needs: What it cannot run without: "descendant", "host", "mass", "position", "velocity", "radius",
            "expansion_factor", "snapshot", "time", or any field of the nodes' model.
        uses: What else it reads if the file has it.
        judges_sets: Whether, with `--set`, `finish` also runs on the sum of all the parts' `totals`. It then has no
            file to read, and its findings go to the set's entry.
        finds_copies: Whether `index.duplicate-forest` is to be checked in formats that have ids too, where a copy may
            have been given new ones.
    """

    needs: ClassVar[Sequence[str]] = ()
    uses: ClassVar[Sequence[str]] = ()
    judges_sets: ClassVar[bool] = False
    finds_copies: ClassVar[bool] = False

    runs_on_root = True
    has_met_a_tree = False

    def validate(self, grp: Any) -> None:
        """Signs up for the blocks. There is no need to override it.

        Args:
            grp: The file's root.
        """
        if isinstance(self.needs, str) or isinstance(self.uses, str):
            raise TypeError('needs and uses must be tuples. One name needs a comma after it, as in needs = ("mass",)')
        run = current_run()
        run.require_data()
        run.node_validators.append(self)
        run.at_end.append(self.as_job(NodeValidator._end, self, 0))

    @abstractmethod
    def check_nodes(self, nodes: Nodes) -> None:
        """Check one block. It may run in another process, on a copy of this validator.

        Args:
            nodes: The block.
        """

    def finish(self) -> None:
        """Override it to judge the whole file, after the last block, from `totals`."""

    def gather(self, name: str, value: Any) -> None:
        """Add to a total.

        Args:
            name: Which total.
            value: Anything that adds up with `+` in any order, such as a count or a histogram with fixed bins.
        """
        current_run().collector.gather((full_name(type(self)), self.layout.path, name), value)

    def totals(self) -> dict[str, Any]:
        """The sum of what was passed to `gather` under each name. It is complete once every block is checked."""
        own = full_name(type(self)), self.layout.path
        return {key[2]: value for key, value in current_run().collector.gathered.items() if key[:2] == own}

    def flag_nodes(
        self,
        rule: Rule | str,
        nodes: Nodes,
        on: str,
        bad: Mask,
        message: str,
        hint: str | None = None,
        *,
        describe: Callable[[int], dict[str, Any]] | None = None,
        causes: Sequence[Cause] = (),
        fix: Fix | None = None,
    ) -> None:
        """Report the nodes where `bad` is true, if any, with their ids and a picture.

        Args:
            rule: The broken rule.
            nodes: The block.
            on: The column to blame, as `Nodes.column` takes it. If the file lacks it, the ids or links are blamed.
            bad: One boolean for each node.
            message: What is wrong. It may use `{count}` and `{halo|halos}`.
            hint: What to do.
            describe: Gives more columns for the example at a row of the block.
            causes: Diagnoses, which replace the hint if the whole file bears them out.
            fix: How `--fix` mends them, as `Column.corrected` gives it.
        """
        self._require_known(nodes, on)
        loaded, column = nodes.loaded, nodes.column(on)
        if column is None or len(column) != len(nodes):
            column = loaded.block.column(loaded.block.anchor)
        loaded.flag_nodes(rule_id(rule), column, np.asarray(bad), message, hint, causes, describe, by=self, fix=fix)

    def flag_repeat(
        self,
        nodes: Nodes,
        name: str,
        expected: Array,
        meaning: str,
        rule: str = "tree.inconsistent",
        *,
        right: Array | None = None,
        from_descendants: bool = False,
        left_because: str | None = None,
    ) -> None:
        """Report the rows of a column that repeats what the links say, where it says otherwise.

        Forests with any other fault are left out, so that one cause gives one finding.

        Args:
            nodes: The block.
            name: The column. If it is absent, nothing is checked.
            expected: What it should hold: for a declared link, the rows that it should lead to.
            meaning: What that is, such as "the number of its progenitors".
            rule: The rule to report it under.
            right: The values for `--fix` to store, if the column is a mere summary of the links.
            from_descendants: Whether it sums up the links to descendants. It is then left in a forest where a branch
                ends early, since it may be the last record of a link that was lost.
            left_because: A reason for `--fix` to leave it in any case, as for `Fix.leave`.
        """
        self._require_known(nodes, name)
        rows = nodes.follow(name)
        found = nodes.values(name) if rows is None else rows
        if found is None:
            return
        shown = expected if rows is None else None
        bad = differing(found, np.asarray(expected))
        self._flag_repeat(nodes, name, bad, shown, meaning, rule, right, from_descendants, left_because)

    def _flag_repeat(
        self,
        nodes: Nodes,
        name: str,
        bad: Mask,
        expected: Array | None,
        meaning: str,
        rule: str,
        right: Array | None,
        from_descendants: bool,
        left_because: str | None,
    ) -> None:
        """As `flag_repeat`, for rows that are known to differ. The examples show any `expected`."""
        if not nodes.in_sound_forest.all():
            self.skip([rule], "some forests have other faults")
        if not bad.any():
            return
        message = "in {count} {row|rows}, " + f"{name} is not {meaning}"
        hint = "Either this column is wrong, or what it repeats. If only this one is, work it out again."
        describe = None if expected is None else lambda row: {"expected": str(expected[row])}
        bad, column = bad & nodes.in_sound_forest, nodes.column(name)
        fix = None
        if left_because:
            fix = Fix.leave(left_because)
        elif from_descendants and _has_early_end(nodes, bad):
            fix = Fix.leave(f"a branch of its {nodes.loaded.tree.forest} ends early, so a link may have been lost")
            hint = "A branch there ends early. If its link was lost, restore it. If not, work this column out again."
        elif right is not None and column is not None:
            fix = column.corrected(bad, right, f"set to {meaning}").as_summary()
        self.flag_nodes(rule, nodes, name, bad, message, hint, describe=describe, fix=fix)

    def rules_broken_at(self, path: str) -> set[str]:
        """In `finish`: the rules that have a finding at a dataset, or at its namesakes in like groups.

        Args:
            path: The dataset's path.
        """
        return current_run().collector.rules_broken_at(path)

    def replace_hint(self, rule: Rule | str, hint: str) -> None:
        """In `finish`: give the findings that the blocks raised a cause that only the whole file shows.

        Args:
            rule: One of this validator's rules.
            hint: The new hint.
        """
        current_run().collector.replace_hint(rule_id(rule), hint)

    def withdraw(self, rule: Rule | str, follows_from: Rule | str) -> None:
        """In `finish`: drop a rule's findings and list it as skipped, so that one cause gives one finding.

        Args:
            rule: One of this validator's rules.
            follows_from: The rule that reports the cause. If that has no finding, as when it is ignored, they stay.
        """
        collector = current_run().collector
        if collector.has(rule_id(rule)) and collector.has(rule_id(follows_from)):
            collector.withdraw(rule_id(rule))
            self.skip([rule], f"its faults follow from {rule_id(follows_from)}")

    def _require_known(self, nodes: Nodes, name: str) -> None:
        """A file may lack a column, but a name that no model has is a slip."""
        usable = nodes.loaded.usable
        known = {*QUANTITIES, *_EPOCHS, "descendant", "host", *self.needs, *self.uses, *usable.fields}
        if name not in known and not any(name in fields_of(each) for each in choices_of(usable.model)):
            advice = did_you_mean(name, known) or " If only other formats have it, list it in `uses`."
            raise LookupError(f"the model of the nodes has no field {name!r}.{advice}")

    def _end(self) -> None:
        if self.has_met_a_tree:
            self.finish()
        else:
            # A format that has a tree may have given up on it.
            skips = sorted(current_run().collector.skips.items(), key=lambda each: each[1].reason)
            in_the_way = (each for (rule, _, cause), each in skips if cause and rule in MISSING.values())
            obstacle = next(in_the_way, Obstacle("no format in use declares a tree in this file"))
            current_run().note_stop(type(self), self.rule_ids(), obstacle)


def differing(found: Array, expected: Array) -> Mask:
    """Floats may differ by their rounding. What should be NaN or infinite cannot be judged."""
    differs: Mask = found != expected
    if found.dtype.kind == "f" and differs.any():
        differs = ~np.isclose(found, expected, rtol=MISMATCH)
    return differs & np.isfinite(expected) if expected.dtype.kind == "f" else differs


def can_run(node_validator: NodeValidator, tree: Tree, group: Layout, usable: Usable, universe: Universe) -> bool:
    """Whether a group of nodes has what a validator needs. If not, its rules are listed as skipped."""
    if usable.lost_links is not None:
        # To its rules every node seems to be a root or a host, so they prove nothing.
        node_validator.skip(node_validator.rules, *usable.lost_links)
    for name in node_validator.uses:
        for field in columns_of(tree, name, group.has):
            obstacle = group.obstacle(field) if group.has(field) else None
            if obstacle is not None:
                node_validator.skip(node_validator.rules, *obstacle)
    for name in node_validator.needs:
        obstacle = _obstacle(name, tree, group, usable, universe)
        if obstacle is not None:
            current_run().note_stop(type(node_validator), node_validator.rule_ids(), obstacle)
            return False
    return True


def _obstacle(name: str, tree: Tree, group: Layout, usable: Usable, universe: Universe) -> Obstacle | None:
    if name in _EPOCHS:
        return None if _has_epoch(name, usable) else Obstacle(f"the file gives no usable {name.replace('_', ' ')}")
    if name in QUANTITIES and callable(getattr(tree, name)):
        return None
    if name == "mass" and name in universe.units and _has_particles(tree, group, universe):
        return None
    fields = columns_of(tree, name, group.has)
    if not fields:
        return Obstacle(f"the format has no {name}")
    if fields == (name,) and name not in group.inspection.fields:
        known = [*QUANTITIES, *_EPOCHS, "descendant", "host", *group.inspection.fields]
        return Obstacle(f"the format has no {name!r}.{did_you_mean(name, known)}".rstrip("."))
    obstacle = next(filter(None, map(group.obstacle, fields)), None)
    if name in ("descendant", "host") and not any(each.link.field in fields for each in usable.links):
        obstacle = obstacle or usable.lost_links
    if obstacle is None and name in QUANTITIES and name not in universe.units:
        return Obstacle(f"the file gives no unit for the {name}")
    return obstacle


def _has_particles(tree: Tree, group: Layout, universe: Universe) -> bool:
    """Whether the masses follow from the particles, in a file that has no column of masses."""
    counts = tree.other_columns.get("particle count", ()) if universe.particle_mass else ()
    others = [*tree.other_columns.get("mass by type", ()), *counts]
    return not any(map(group.has, columns_of(tree, "mass", group.has))) and any(map(group.dataset, others))


def _has_early_end(nodes: Nodes, among: Mask) -> bool:
    """Whether, in the forests of some nodes, a node has no descendant though its forest goes on to later epochs."""
    ends = np.flatnonzero((nodes.descendant < 0) & np.isin(nodes.forest, nodes.forest[among]))
    one, other = ends[:-1], ends[1:]
    are_of_one_forest = nodes.forest[one] == nodes.forest[other]
    if not nodes.loaded.epochs.all:
        return bool(are_of_one_forest.any())
    # A forest's latest nodes are all ends, so an early end shows as two ends at different epochs.
    epoch = nodes.loaded.epochs.all[0]
    return bool((are_of_one_forest & epoch.differ(epoch.values[one], epoch.values[other])).any())


def _has_epoch(name: str, usable: Usable) -> bool:
    snapshots = [each for each in usable.epochs if isinstance(each, SnapshotNumber)]
    ages = [each for each in usable.epochs if isinstance(each, Age)]
    if name == "expansion_factor":
        is_direct = len(usable.epochs) > len(snapshots) + len(ages)
        return is_direct or any(each.table or each.redshifts or listed_redshifts() for each in snapshots)
    return bool(snapshots if name == "snapshot" else ages)


def _has_physics(nodes: Nodes) -> bool:
    """Whether `-t physics` would have something to check: masses, or positions or times in a known cosmology."""
    tree, has, universe = nodes.loaded.tree, nodes.loaded.block.has, nodes.universe
    names = ["mass", *tree.other_columns.get("particle count", ())]
    if universe.omega_matter is not None:
        names += [name for name in ("position", "time") if name in universe.units]
    return callable(tree.mass) or any(has(field) for name in names for field in columns_of(tree, name, has))


def hand_over(node_validators: Sequence[NodeValidator], nodes: Nodes) -> None:
    if _has_physics(nodes):
        current_run().collector.suggested.add("physics")
    for node_validator in node_validators:
        with node_validator.attempt(node_validator.rules):
            result: object = node_validator.check_nodes(nodes)
            if isinstance(result, np.ndarray):
                raise TypeError("check_nodes returned an array, which reports nothing: pass it to self.flag_nodes")
