"""Ids, descendants and hosts in one block of whole forests."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Dataset, Layout, Validator
from treevalidate.trees import IdIndex, apart, diagnoses, never_ends, not_later, on_loops

from .epochs import EpochReader, Epochs, Mask
from .index import Forests
from .picture import Picture

_BYTES_PER_NODE = 64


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
        repeats, ids = self.index.repeats, self.ids.values
        if not len(repeats):
            return
        bad = np.zeros(len(ids), bool)
        bad[repeats] = True
        firsts = self.index.find(ids, self.scope)
        self.check.flag_rows(
            "tree.duplicate-id",
            self.ids,
            bad,
            f"{{count}} {{node has|nodes have}} the id of an earlier node{' of the same forest' * self.block.scoped}",
            "Ids that are unique only within a snapshot need the snapshot number added to them.",
            describe=lambda at: self._describe(at) | {"firstRow": self.ids.start + int(firsts[at])},
            causes=diagnoses.why_ids_repeat(ids[bad], ids),
            branch=lambda at: self._draw(at, None),
        )
        self.shared = bad.copy()
        self.shared[firsts[bad]] = True

    def check_hosts(self, hosts: Column) -> None:
        linked = hosts.values != self.ids.values
        targets, strays = self._follow(hosts, linked, to_host=True)
        if self.checker.denies_subhalos and (subhalos := targets >= 0).any():
            message = f"{self.checker.denies_subhalos} is 0, but {{count}} {{node is a subhalo|nodes are subhalos}}"
            self._flag("tree.subhalo-flag", hosts, subhalos, message, "Set it to 1.", targets)
        causes = self._diagnose(hosts, linked, strays, to_host=True) if strays.any() else []
        self._keep_strays(strays, causes, to_host=True)
        endless = never_ends(targets)
        message = "from {count} {node|nodes}, following hosts never reaches a node that hosts itself"
        self._flag("tree.host-cycle", hosts, endless, message, "The outermost host must give its own id.", targets)
        dated = self._dated(targets, "tree.host-time")
        message = "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}"
        hint = "A host is the halo that contains it in the same snapshot."
        self._flag("tree.host-time", hosts, apart(self.epochs.all, dated), message, hint, targets, causes, "host")

    def check_descendants(self, descendants: Column) -> None:
        linked = descendants.values != -1
        targets, strays = self._follow(descendants, linked, to_host=False)
        causes = self._diagnose(descendants, linked, strays, to_host=False) if strays.any() else []
        self._keep_strays(strays, causes, to_host=False)
        dated = self._dated(targets, "tree.time-order")
        backwards = not_later(self.epochs.all, dated)
        if backwards.any():
            message = "{count} {node has a descendant that is|nodes have descendants that are} not later in time"
            causes = self._why_bad(descendants, backwards, dated) + causes
            hint = "Are these links to progenitors, or were the epochs sorted apart from the ids?"
            self._flag("tree.time-order", descendants, backwards, message, hint, targets, causes, "descendant")
            if self.check.reports("tree.time-order"):
                targets = np.where(backwards, -1, targets)
        # Links that all lead later in time cannot loop.
        if (
            not self.epochs.all
            or self.epochs.undated
            or (backwards.any() and not self.check.reports("tree.time-order"))
        ):
            looping = on_loops(targets)
            causes = self._why_bad(descendants, looping, targets) if looping.any() else []
            message = "the descendant links of {count} {node|nodes} form a loop"
            self._flag(
                "tree.cycle", descendants, looping, message, "A tree ends in a root, which has -1.", targets, causes
            )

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
            rules = ("tree.host-time", "tree.host-cycle") if to_host else ("tree.time-order", "tree.cycle")
            self.check.skip(rules, f"some links of {links.name} concern an id that repeats", "tree.duplicate-id")
            targets[excused], strays[excused] = -1, False

    def _dated(self, targets: NDArray[Any], rule: str) -> NDArray[Any]:
        """The targets of the links that have a usable epoch at both ends."""
        for cause, undated in self.epochs.undated.items():
            lacking = (targets >= 0) & (undated | undated[targets])
            if lacking.any():
                self.check.skip([rule], f"some linked nodes have no usable epoch ({cause})", cause)
                targets = np.where(lacking, -1, targets)
        return targets

    def _keep_strays(self, strays: Mask, causes: list[Cause], to_host: bool) -> None:
        if count := int(np.count_nonzero(strays)):
            self.strays.append(Strays(to_host, self.block.rows, np.packbits(strays), count, causes))

    def _diagnose(self, links: Column, linked: Mask, strays: Mask, to_host: bool) -> list[Cause]:
        values, stored = links.values, links.datasets[0].dtype
        causes = diagnoses.why_links_stray(values[strays], values, self.ids.values, stored, to_host)
        if causes or not self.epochs.all or 2 * np.count_nonzero(strays) < np.count_nonzero(linked) // 2:
            return causes
        origins: dict[str, Any] = {"file": -self.block.rows.start}
        if (forests := self.block.forests) is not None:
            starts = np.concatenate([[0], forests.stops[:-1] - self.block.rows.start])
            origins["forest"] = np.repeat(starts, np.diff(forests.stops, prepend=self.block.rows.start))
        is_wrong: Callable[..., Mask] = apart if to_host else not_later
        return diagnoses.why_row_numbers(values, origins, lambda rows: not is_wrong(self.epochs.all, rows).any())

    def _why_bad(self, links: Column, bad: Mask, targets: NDArray[Any]) -> list[Cause]:
        if (links.values == self.ids.values)[bad].all():
            return [diagnoses.OWN_ID_FOR_NONE]
        if not links.values[bad].any() and not (links.values == -1).any():
            return [diagnoses.ZERO_FOR_NONE]
        return diagnoses.why_time_runs_backwards(self.epochs.all, targets)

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
