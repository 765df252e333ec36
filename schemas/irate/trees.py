"""Merger trees: their links among themselves, and to the catalogs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Validator
from treevalidate.checks import check_sum, check_unique
from treevalidate.trees import IdIndex, branch_around, diagnoses, on_loops, signed

from . import lookup
from .models import MergerTrees

_LINK_RULES = ("tree.descendant-missing", "tree.crosses-forest", "tree.time-order", "tree.cycle")
_BYTES_PER_HALO = 80
Mask = NDArray[np.bool_]


class MergerTreesValidator(Validator):
    groupname = "MergerTrees"
    model = MergerTrees
    rules = ("index.count", "index.duplicate-id", "tree.duplicate-id", *_LINK_RULES, *lookup.RULES)

    def validate(self, grp: Any) -> None:
        layout = self.layout
        self.summarise(trees=layout.sizes.get("trees", 0))
        if self.need("TreeID", rules=["index.duplicate-id"]):
            check_unique(self, "index.duplicate-id", self.read("TreeID"), "tree")
        self._divided = self.need("HalosPerTree", "HaloID", rules=["index.count", "tree.crosses-forest"])
        if self._divided and (broken := check_sum(self, layout.get("HalosPerTree"), layout.get("HaloID"))):
            self.skip(["tree.crosses-forest"], f"{layout.path_of('HalosPerTree')} is broken ({broken})", broken)
            self._divided = False
        if self.need("HaloID", "HaloSnapshot", rules=["tree.duplicate-id", *_LINK_RULES, *lookup.RULES]):
            names = ["HaloID", "HaloSnapshot"]
            if self.need("DescendentID", "DescendentSnapshot", rules=_LINK_RULES):
                names += ["DescendentID", "DescendentSnapshot"]
            self.defer(self._check_halos, names, cost=layout.get("HaloID").rows * 400)
            self._limits = {name: layout.get(name).take_limits() for name in names}

    def _check_halos(self, names: list[str]) -> None:
        dataset = self.layout.get("HaloID")
        self.reserve(dataset.rows * _BYTES_PER_HALO, dataset.path)
        halos = _Halos(self, self._whole("HaloID"), self._whole("HaloSnapshot"))
        if self._divided:
            halos.tree_stops = np.cumsum(signed(self._whole("HalosPerTree").values))
            halos.tree_ids = self._whole("TreeID").values if self.layout.get("TreeID") else None
        index = halos.check_ids()
        if "DescendentID" in names:
            with self.attempt(_LINK_RULES):
                halos.check_links(index, self._whole("DescendentID"), self._whole("DescendentSnapshot"))
        del index
        if not self.layout.has("HaloCatalogName") or self.need("HaloCatalogName", rules=lookup.RULES):
            name = self.layout.get("HaloCatalogName") or None
            used = halos.numbers.values >= 0
            lookup.check_in_catalogs(
                self, halos.snapshots, halos.ids, halos.numbers, used, "{row names|rows name}", name, halos.grouped
            )

    def _whole(self, name: str) -> Column:
        dataset = self.layout.get(name)
        return self.read(dataset, range(dataset.rows), self._limits.get(name, ()))


class _Halos:
    """All the halos of one group of trees. A halo may be in only one tree, so they are checked together."""

    def __init__(self, check: Validator, ids: Column, numbers: Column) -> None:
        self.check, self.ids, self.numbers = check, ids, numbers
        self.snapshots = lookup.Snapshots(check.layout.root)
        self.grouped = lookup.group_by_snapshot(numbers.values)
        self.tree_stops: NDArray[np.int64] | None = None
        self.tree_ids: NDArray[Any] | None = None
        distinct = self.grouped[0]
        self._expansion = np.array([self.snapshots.expansion_factor(number) for number in distinct], float)

    def check_ids(self) -> IdIndex:
        index = IdIndex(self.ids.values, signed(self.numbers.values))
        if len(index.repeats):
            bad = np.zeros(len(self.ids), bool)
            bad[index.repeats] = True
            message = "{count} {halo has|halos have} the id and snapshot of an earlier one"
            causes = diagnoses.why_ids_repeat(self.ids.values[bad], self.ids.values)
            hint = "A halo appears once, in one tree."
            self.check.flag_rows(
                "tree.duplicate-id", self.ids, bad, message, hint, describe=self._describe, causes=causes
            )
        return index

    def check_links(self, index: IdIndex, links: Column, link_numbers: Column) -> None:
        self._links, self._link_numbers = links, link_numbers
        linked = links.values != -1
        self._targets = targets = index.find(links.values, signed(link_numbers.values))
        targets[~linked] = -1
        missing = linked & (targets < 0)
        if missing.any():
            stored = links.datasets[0].dtype
            causes = diagnoses.why_links_stray(links.values[missing], links.values, self.ids.values, stored, False)
            message = "{count} {halo names|halos name} a descendant that is not in the trees"
            hint = "The id and the snapshot must both be those of a halo here. Were halos cut without mending links?"
            self._flag("tree.descendant-missing", missing, message, hint, causes or self._why_missing(missing, linked))
        if len(index.repeats):
            self._leave_out_ambiguous(index)
        if self.tree_stops is not None:
            self._check_same_tree(self.tree_stops)
        self._check_time()

    def _leave_out_ambiguous(self, index: IdIndex) -> None:
        shared = np.zeros(len(self.ids), bool)
        shared[index.find(self.ids.values[index.repeats], signed(self.numbers.values[index.repeats]))] = True
        ambiguous = (self._targets >= 0) & shared[self._targets]
        if ambiguous.any():
            self.check.skip(["tree.crosses-forest"], "some links name a halo that repeats", "tree.duplicate-id")
            self._targets[ambiguous] = -1

    def _check_same_tree(self, stops: NDArray[np.int64]) -> None:
        trees = np.repeat(np.arange(len(stops), dtype=self._targets.dtype), np.diff(stops, prepend=0))
        crossing = (self._targets >= 0) & (trees.take(self._targets) != trees)
        if crossing.any():
            first = int(crossing.argmax())
            own, other = self._tree(first), self._tree(int(self._targets[first]))
            joined = Cause("joined", f"Trees {own} and {other} are linked, so they should be one tree.")
            message = "{count} {halo names|halos name} a descendant in another tree"
            self._flag("tree.crosses-forest", crossing, message, None, [*self._why_constant(crossing), joined])

    def _check_time(self) -> None:
        targets, expansion, positions = self._targets, self._expansion, self.grouped[1]
        own, other = positions, positions.take(targets)
        if np.isnan(expansion).all() or (np.diff(expansion) > 0).all():
            backwards, mixed = other <= own, False
        else:
            # By epoch where both snapshots have one, since some converters number them backwards.
            a, next_a = expansion.take(own), expansion.take(other)
            backwards, mixed = (np.where(np.isnan(a + next_a), other <= own, next_a <= a), np.isnan(expansion).any())
        backwards &= targets >= 0
        if backwards.any():
            message = "{count} {halo has a descendant that is|halos have descendants that are} not at a later snapshot"
            hint = "Snapshots are compared by ScaleFactor or Redshift where both have one, and otherwise by number."
            self._flag("tree.time-order", backwards, message, hint, self._why_constant(backwards))
        reported = self.check.reports("tree.time-order")
        if mixed or (backwards.any() and not reported):
            looping = on_loops(np.where(backwards & reported, -1, targets))
            self._flag("tree.cycle", looping, "the descendant links of {count} {halo|halos} form a loop", None, [])

    def _why_constant(self, bad: Mask) -> list[Cause]:
        if np.array_equal(self._targets[bad], np.flatnonzero(bad)):
            return [diagnoses.OWN_ID_FOR_NONE]
        if not self._links.values[bad].any() and not (self._links.values == -1).any():
            return [diagnoses.ZERO_FOR_NONE]
        return []

    def _why_missing(self, missing: Mask, linked: Mask) -> list[Cause]:
        if (self._links.values == self.ids.values)[missing].all() and linked.all():
            return [diagnoses.OWN_ID_FOR_NONE]
        origins: dict[str, Any] = {"dataset": 0}
        if self.tree_stops is not None:
            sizes = np.diff(self.tree_stops, prepend=0)
            origins["tree"] = np.repeat(self.tree_stops - sizes, sizes)
        if 2 * missing.sum() < linked.sum():
            return []
        stated = self._link_numbers.values
        return diagnoses.why_row_numbers(
            self._links.values, origins, lambda rows: bool((self.numbers.values[rows] == stated)[linked].all())
        )

    def _flag(self, rule: str, bad: Mask, message: str, hint: str | None, causes: list[Cause]) -> None:
        def describe(at: int) -> dict[str, Any]:
            return self._describe(at) | self._links.at(at) | self._link_numbers.at(at)

        self.check.flag_rows(
            rule, self._links, bad, message, hint, describe=describe, causes=causes, branch=self._branch
        )

    def _describe(self, at: int) -> dict[str, Any]:
        tree = {} if self.tree_stops is None else {"tree": self._tree(at)}
        return tree | self.ids.at(at) | self.numbers.at(at)

    def _tree(self, row: int) -> str:
        """A row's TreeID, or without those the position of its tree."""
        assert self.tree_stops is not None
        position = int(np.searchsorted(self.tree_stops, row, "right"))
        return str(position if self.tree_ids is None else self.tree_ids[position])

    def _branch(self, at: int) -> dict[str, Any]:
        times = np.arange(len(self._expansion)) if np.isnan(self._expansion).any() else self._expansion
        named = f"{self._links.values[at]} @{self._link_numbers.values[at]}"
        return branch_around(
            at,
            int(self._targets[at]) if self._targets[at] >= 0 else named,
            (np.arange(len(self._targets), dtype=self._targets.dtype), self._targets),
            lambda row: times[self.grouped[1][row]],
            lambda row: f"{self.ids.values[row]} @{self.numbers.values[row]}",
        )
