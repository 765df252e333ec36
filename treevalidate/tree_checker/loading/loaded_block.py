"""A block with its epochs and resolved links, and how a fault in it is shown: example rows and a picture."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.column import Column
from ...engine.examples import Columns, DescribeAll, Shown, described, values_at
from ...engine.validator import Validator
from ...findings.faults import Cause
from ...findings.fixes import Fix
from ...kernels.arrays import Mask, Rows
from ...kernels.branch import branch_around
from ..declaration import ById, Role
from ..needs import Usable
from .block import Block, forest_keys
from .epochs import Epochs, SnapshotTable
from .resolve import Resolved, Resolver

# Relatives are looked for within this many rows, so that a picture is cheap in a forest of any size.
_REACH = 50_000
# How many levels later a node that is not there is drawn.
_STEPS: dict[Role, int] = {"descendant": 1, "progenitor": -1, "host": 0, "relative": 0}


class LoadedBlock:
    """A block with its epochs and links, which are loaded when they are first wanted."""

    def __init__(
        self, block: Block, usable: Usable, snapshots: SnapshotTable | None, hosts: "LoadedBlock | None" = None
    ) -> None:
        self.block, self.usable, self._snapshots = block, usable, snapshots
        self.check, self.tree = block.check, block.tree
        self.resolver = Resolver(block)
        # By the name of their field.
        self.links: dict[str, Resolved] = {}
        self._hosts = hosts
        # The rows that share their id with another.
        self.repeated: Rows = np.empty(0, np.int64)
        # The rows that were never filled, by what they lack: a quantity, or "links".
        self.unfilled: dict[str, Mask] = {}
        # As the table's.
        self.last_epoch: float | None = None

    @property
    def hosts(self) -> "LoadedBlock":
        """Where the hosts are. A block that referred to itself would keep its arrays until garbage is collected."""
        return self._hosts or self

    @cached_property
    def epochs(self) -> Epochs:
        return Epochs(self.block, self.usable.epochs, self._snapshots)

    def main(self, role: Role) -> Resolved | None:
        """The resolved links that define the tree."""
        return next(
            (each for each in self.links.values() if each.declared.is_main and each.declared.role == role), None
        )

    def unfilled_in(self, quantity: str) -> Mask | None:
        """The rows that have no true value of a quantity. A column that is 0 throughout is passed on as it is."""
        masks = [rows for each, rows in self.unfilled.items() if each in (quantity, "links") and not rows.all()]
        return np.logical_or.reduce(masks) if masks else None

    def at_other_end(self, role: Role) -> "LoadedBlock":
        return self.hosts if role == "host" else self

    def words(self, template: str) -> str:
        """A message in the format's own words, which stand in it as <node> and <forest>."""
        return template.replace("<node>", self.tree.node).replace("<forest>", self.tree.forest)

    def hint(self, rule: str, general: str) -> str:
        return self.tree.hints.get(rule) or self.words(general)

    def describe(self, row: int) -> dict[str, Any]:
        """The keys of an example that say which node a row is."""
        return DescribeAll(self.identify)(row)

    def identify(self, rows: Rows) -> dict[str, Any]:
        """The same for many rows, as columns."""
        block, tree = self.block, self.tree
        shown: dict[str, Any] = {}
        if (labels := block.forest_labels) is not None:
            shown |= forest_keys(tree, labels, np.searchsorted(block.stops, rows, "right"))
        for name in (tree.id, tree.id_snapshot):
            if name is not None and self.usable.has_ids:
                shown |= values_at(block.column(name), rows)
        return shown

    def label(self, row: int) -> str:
        block, tree = self.block, self.tree
        if tree.id is None or not self.usable.has_ids:
            return str(block.column(block.anchor).locate(row)[1])
        return " @".join(str(block.column(name).values[row]) for name in (tree.id, tree.id_snapshot) if name)

    def flag_nodes(
        self,
        rule: str,
        column: Column,
        bad: Mask,
        message: str,
        hint: str | None,
        causes: Sequence[Cause] = (),
        describe: Callable[[int], dict[str, Any]] | None = None,
        by: Validator | None = None,
        fix: Fix | None = None,
    ) -> None:
        """Report nodes, at their rows of a column. `by` is the validator, if it is not the format's."""
        (by or self.check).flag_rows(
            rule,
            column,
            bad,
            self.words(message),
            hint,
            describe=DescribeAll(lambda rows: {**self.identify(rows), **described(describe, rows)}),
            causes=causes,
            branch=lambda row: self.draw(row, None, bad),
            fix=fix,
        )

    def flag_links(
        self,
        rule: str,
        links: Resolved,
        bad: Mask,
        message: str,
        hint: str | None,
        causes: Sequence[Cause] = (),
        describe: Callable[[int], dict[str, Any]] | None = None,
        found_in: str | None = None,
    ) -> None:
        """Report links. In the message, <who> stands for what is counted: nodes, or links where they are in lists.

        `found_in` says where the first bad link's node is, if it is in the file but not in this block.
        """
        if not bad.any():
            return
        role = links.declared.role

        def describe_links(positions: Rows) -> Columns:
            rows = positions if links.sources is None else links.sources[positions]
            shown = self.identify(rows)
            if links.sources is not None:
                shown[self.tree.node] = Shown(self.block.column(self.block.anchor).locate_all(rows)[1])
            for name in links.declared.fields if isinstance(links.declared.link, ById) else [links.declared.link.field]:
                shown |= values_at(self.block.column(name), positions)
            return {**shown, **described(describe, positions)}

        def draw(position: int) -> dict[str, Any]:
            target = int(links.targets[position])
            named: int | str | None = target
            if target < 0:
                named = self._named(links, position) if links.linked[position] else None
            picture = self.draw(links.source_of(position), named, links.nodes_of(bad), role, links)
            if found_in is not None and isinstance(named, str):
                picture["nodes"][-1].update(label=f"{named} in {found_in}", missing=False)
            return picture

        who = "<node>" if links.sources is None else "link"
        message = self.words(message.replace("<who>", who))
        shown = DescribeAll(describe_links)
        self.check.flag_rows(rule, links.column, bad, message, hint, describe=shown, causes=causes, branch=draw)

    def _named(self, links: Resolved, position: int) -> str:
        link = links.declared.link
        names = links.declared.fields if isinstance(link, ById) else [link.field]
        return " @".join(str(self.block.column(name).values[position]) for name in names)

    def draw(
        self, row: int, target: int | str | None, faulty: Mask, role: Role = "relative", links: Resolved | None = None
    ) -> dict[str, Any]:
        """The branch around a row. Its bad link leads to a row, or to the label of a node that is not there."""
        size, other = len(self.block), self.at_other_end(role)
        if other is not self and isinstance(target, int):
            # The rows of the other table are numbered on from this one's.
            target += size

        def find(each: int) -> tuple[LoadedBlock, int]:
            return (self, each) if each < size else (other, each - size)

        def label_of(each: int) -> str:
            loaded, own_row = find(each)
            return loaded.label(own_row) if loaded is self else f"host {loaded.label(own_row)}"

        own_links = None
        if links is not None and other is self and role != "descendant":
            own_links = _edges_near(links, row)
        return branch_around(
            row,
            target,
            self._descent_near(row),
            lambda each: LoadedBlock._time_of(*find(each)),
            label_of,
            _STEPS[role],
            loop_through=own_links,
            is_faulty=lambda each: each < size and bool(faulty[each]),
            axis=self.epochs.all[0].kind if self.epochs.all else None,
            epoch_of=lambda each: LoadedBlock._epoch_text(*find(each)),
        )

    def _descent_near(self, row: int) -> tuple[Rows, Rows]:
        """The rows at the earlier and at the later end of the descendant links around a row."""
        declared = next((each for each in self.usable.links if each.is_main and each.role == "descendant"), None)
        if declared is not None and declared.link.field not in self.links and len(declared.fields) < 3:
            with self.check.attempt():
                self.links[declared.link.field] = self.resolver.resolve(declared)
        if (descendants := self.main("descendant")) is not None:
            return _edges_near(descendants, row)
        if (progenitors := self.main("progenitor")) is not None:
            later, earlier = _edges_near(progenitors, row)
            return earlier, later
        return np.empty(0, np.int64), np.empty(0, np.int64)

    def _time_of(self, row: int) -> float:
        """Any number that rises with time."""
        epochs = self.epochs
        if not epochs.all:
            return 0.0
        epoch = epochs.all[0]
        if epoch.kind == "snapshot" and epochs.table is not None and epochs.table.contradicts_numbers:
            return float(epochs.table.expansion_of(epoch.values[row : row + 1])[0])
        return -float(epoch.values[row]) if epoch.kind == "redshift" else float(epoch.values[row])

    def _epoch_text(self, row: int) -> str | None:
        return f"{self.epochs.all[0].values[row]:.6g}" if self.epochs.all else None


def _edges_near(links: Resolved, row: int) -> tuple[Rows, Rows]:
    if links.sources is None:
        sources = np.arange(max(0, row - _REACH), min(len(links.targets), row + _REACH))
        targets = links.targets[sources]
    else:
        sources, targets = links.sources, links.targets
    return sources[targets >= 0], targets[targets >= 0]
