"""Ids, descendants and hosts in one block of whole forests."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Dataset, Layout, Validator
from treevalidate.trees import (
    IdIndex,
    apart,
    never_ends,
    not_later,
    on_loops,
    why_ids_repeat,
    why_links_are_wrong,
    why_time_runs_backwards,
)

from .epochs import EpochReader, Epochs, Mask
from .index import Forests
from .picture import Picture

_BYTES_PER_NODE = 64
# The rules that need the node at a link's other end, by whether it is a link to a host.
NEED_TARGETS = {True: ("tree.host-time", "tree.host-cycle"), False: ("tree.time-order", "tree.cycle")}


@dataclass
class Block:
    rows: range
    forests: Forests | None
    # Whether ids and links are each forest's own, and not the whole file's.
    scoped: bool

    def __len__(self) -> int:
        return len(self.rows)


@dataclass
class Strays:
    """Links that name no node of their own forest. Whether another forest has it is found out later."""

    to_host: bool
    rows: range
    packed_mask: NDArray[np.uint8]
    count: int
    causes: list[Cause]


# Some strays, a run of their links, and which of these stray.
StrayPiece = tuple[Strays, Column, Mask]


class LinkChecker:
    """What every block needs. It travels to the workers."""

    def __init__(self, check: Validator, halos: Layout, epochs: EpochReader) -> None:
        self.validator, self.epochs = check, epochs
        self.ids: Dataset = halos.get("nodeIndex")
        self.descendants: Dataset | None = halos.get("descendantIndex")
        self.hosts: Dataset | None = halos.get("hostIndex")
        self.denies_subhalos = halos.path_of("treesHaveSubhalos") if halos.get("treesHaveSubhalos") == 0 else None
        links = [self.ids, *filter(None, (self.descendants, self.hosts))]
        self.limits = {each.path: each.take_limits() for each in links}
        self.datasets = [*links, *epochs.datasets.values()]
        self.picture = Picture(check, self.ids, self.descendants, epochs.datasets)

    def check(self, block: Block) -> list[Strays]:
        self.validator.reserve(len(block) * _BYTES_PER_NODE, self.ids.path)
        nodes = _Nodes(self, block)
        nodes.check_ids()
        if self.hosts is not None:
            with self.validator.attempt(["tree.host-missing", "tree.host-cycle", "tree.host-time"]):
                nodes.check_hosts(nodes.read(self.hosts))
        if self.descendants is not None:
            with self.validator.attempt(["tree.descendant-missing", "tree.time-order", "tree.cycle"]):
                nodes.check_descendants(nodes.read(self.descendants))
        return nodes.strays

    def read_again(self, strays: list[Strays]) -> Iterator[StrayPiece]:
        step = 2 * self.validator.block_rows
        for each in strays:
            dataset = self.hosts if each.to_host else self.descendants
            assert dataset is not None
            mask = np.unpackbits(each.packed_mask, count=len(each.rows)).view(bool)
            for start in range(0, len(mask), step):
                if (part := mask[start : start + step]).any():
                    yield each, self.validator.read(dataset, each.rows[start : start + step]), part


class _Nodes:
    def __init__(self, checker: LinkChecker, block: Block) -> None:
        self.checker, self.block, self.check = checker, block, checker.validator
        self.strays: list[Strays] = []
        self.epochs: Epochs = checker.epochs.read(block.rows)
        self.ids = self.read(checker.ids)
        self.scope: NDArray[np.int32] | None = None
        if block.scoped and block.forests is not None and len(block.forests.stops) > 1:
            sizes = np.diff(block.forests.stops, prepend=block.rows.start)
            self.scope = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self.index = IdIndex(self.ids.values, self.scope)
        # Set if ids repeat: the rows that share theirs, and the ids that those rows seem to have lost.
        self.shared: Mask | None = None
        self.lost: IdIndex | None = None

    def read(self, dataset: Dataset) -> Column:
        return self.check.read(dataset, self.block.rows, self.checker.limits[dataset.path])

    def check_ids(self) -> None:
        if not len(self.index.repeats):
            return
        ids, bad = self.ids.values, self.index.repeat_mask()
        firsts = self.index.find(ids, self.scope)
        self.check.flag_rows(
            "tree.duplicate-id",
            self.ids,
            bad,
            f"{{count}} {{node has|nodes have}} the id of an earlier node{' of the same forest' * self.block.scoped}",
            "Ids that are unique only within a snapshot need the snapshot number added to them.",
            describe=lambda at: self._describe(at) | {"firstRow": self.ids.start + int(firsts[at])},
            causes=why_ids_repeat(ids[bad], ids),
            branch=lambda at: self._draw(at, None),
        )
        self.shared = bad.copy()
        self.shared[firsts[bad]] = True

    def check_hosts(self, hosts: Column) -> None:
        targets, strays = self._follow(hosts, hosts.values != self.ids.values, to_host=True)
        if self.checker.denies_subhalos and (subhalos := targets >= 0).any():
            message = f"{self.checker.denies_subhalos} is 0, but {{count}} {{node is a subhalo|nodes are subhalos}}"
            self._flag("tree.subhalo-flag", hosts, subhalos, message, "Set it to 1.", targets)
        elsewhen = apart(self.epochs.all, self._dated(targets, "tree.host-time"))
        causes = self._keep_strays(hosts, strays, elsewhen, to_host=True)
        message = "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}"
        hint = "A host is the halo that contains it in the same snapshot."
        self._flag("tree.host-time", hosts, elsewhen, message, hint, targets, causes, "host")
        message = "from {count} {node|nodes}, following hosts never reaches a node that hosts itself"
        hint = "The outermost host must give its own id."
        self._flag("tree.host-cycle", hosts, never_ends(targets), message, hint, targets, causes)

    def check_descendants(self, descendants: Column) -> None:
        targets, strays = self._follow(descendants, descendants.values != -1, to_host=False)
        dated = self._dated(targets, "tree.time-order")
        backwards = not_later(self.epochs.all, dated)
        causes = self._keep_strays(descendants, strays, backwards, to_host=False)
        # Links that all lead later in time cannot loop.
        may_loop = not self.epochs.all or bool(self.epochs.undated)
        if backwards.any():
            message = "{count} {node has a descendant that is|nodes have descendants that are} not later in time"
            causes = causes or why_time_runs_backwards(self.epochs.all, dated)
            hint = "Are these links to progenitors, or were the epochs sorted apart from the ids?"
            self._flag("tree.time-order", descendants, backwards, message, hint, targets, causes, "descendant")
            if self.check.reports("tree.time-order"):
                targets[backwards] = -1
                self.check.skip(["tree.cycle"], "any loop is among the links that do not lead later")
            else:
                may_loop = True
        if may_loop and (looping := on_loops(targets)).any():
            message, hint = "the descendant links of {count} {node|nodes} form a loop", "A root has -1."
            self._flag("tree.cycle", descendants, looping, message, hint, targets, self._why(descendants, looping))

    def _follow(self, links: Column, linked: Mask, to_host: bool) -> tuple[NDArray[Any], Mask]:
        """The row that each link names, or -1, and the links that name none."""
        if to_host:
            # Most nodes host themselves, so look up only the others.
            rows = np.flatnonzero(linked)
            found = self.index.find(links.values.take(rows), None if self.scope is None else self.scope.take(rows))
            targets = np.full(len(links), -1, found.dtype)
            targets[rows] = found
        else:
            targets = self.index.find(links.values, self.scope)
            targets[~linked] = -1
        strays = linked & (targets < 0)
        if self.shared is not None:
            self._excuse_shared_ids(links, targets, strays, to_host)
        return targets, strays

    def _excuse_shared_ids(self, links: Column, targets: NDArray[Any], strays: Mask, to_host: bool) -> None:
        """One repeated id is one finding: leave out the links that it makes ambiguous or strands."""
        assert self.shared is not None
        if to_host and self.check.reports("tree.duplicate-id"):
            # A node whose id was overwritten still names the old one as its own host.
            rows = np.flatnonzero(self.shared & strays & (links.values > 0))
            self.lost = IdIndex(links.values[rows], None if self.scope is None else self.scope[rows])
        excused = (targets >= 0) & self.shared[targets]
        if self.lost is not None:
            excused |= strays & (self.lost.find(links.values, self.scope) >= 0)
        if excused.any():
            reason = f"some links of {links.name} concern an id that repeats"
            self.check.skip(NEED_TARGETS[to_host], reason, "tree.duplicate-id")
            targets[excused], strays[excused] = -1, False

    def _dated(self, targets: NDArray[Any], rule: str) -> NDArray[Any]:
        """The targets of the links that have a usable epoch at both ends."""
        for cause, undated in self.epochs.undated.items():
            lacking = (targets >= 0) & (undated | undated[targets])
            if lacking.any():
                self.check.skip([rule], f"some linked nodes have no usable epoch ({cause})", cause)
                targets = np.where(lacking, -1, targets)
        return targets

    def _keep_strays(self, links: Column, strays: Mask, mistimed: Mask, to_host: bool) -> list[Cause]:
        """Returns what explains the mistimed links, which one mistake may have made along with the strays."""
        causes = self._why(links, strays | mistimed, to_host)
        if count := int(np.count_nonzero(strays)):
            own = self._why(links, strays, to_host) if not causes and mistimed.any() else causes
            self.strays.append(Strays(to_host, self.block.rows, np.packbits(strays), count, own))
        return causes

    def _why(self, links: Column, wrong: Mask, to_host: bool = False) -> list[Cause]:
        if not wrong.any():
            return []
        forests, start, is_mistimed = self.block.forests, self.block.rows.start, apart if to_host else not_later
        return why_links_are_wrong(
            links.values,
            self.ids.values,
            wrong,
            stored=links.datasets[0].dtype,
            to_host=to_host,
            stops=forests.stops - start if forests and self.block.scoped else None,
            first_row=start,
            would_fit=lambda rows: bool(self.epochs.all) and not is_mistimed(self.epochs.all, rows).any(),
        )

    def _flag(
        self,
        rule: str,
        links: Column,
        bad: Mask,
        message: str,
        hint: str,
        targets: NDArray[Any],
        causes: list[Cause] | None = None,
        other_end: str | None = None,
    ) -> None:
        def describe(at: int) -> dict[str, Any]:
            epochs = self.epochs.at(at) | self.epochs.at(int(targets[at]), other_end) if other_end else {}
            return self._describe(at) | links.at(at) | epochs

        branch = partial(self._draw, targets=targets)
        self.check.flag_rows(rule, links, bad, message, hint, describe=describe, causes=causes or (), branch=branch)

    def _describe(self, at: int) -> dict[str, Any]:
        forests = self.block.forests
        return (forests.label(self.ids.start + at) if forests else {}) | self.ids.at(at)

    def _draw(self, at: int, targets: NDArray[Any] | None) -> dict[str, Any]:
        start = self.ids.start
        target = None if targets is None else start + int(targets[at])
        forests = self.block.forests if self.block.scoped else None
        return self.checker.picture.draw(start + at, target, forests, self.block.rows)
