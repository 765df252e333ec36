"""The links among the halos of one group of trees."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column, Validator
from treevalidate.trees import IdIndex, branch_around, on_loops, signed, why_ids_repeat, why_links_are_wrong

from . import lookup
from .lookup import Mask

_SWAPPED = Cause(
    "backwards",
    "Every link runs forwards by number and backwards by epoch. Is redshift stored as ScaleFactor, or the reverse?",
    least=3,
)


class Halos:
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
            bad = index.repeat_mask()
            message = "{count} {halo has|halos have} the id and snapshot of an earlier one"
            causes = why_ids_repeat(self.ids.values[bad], self.ids.values)
            hint = "A halo appears once, in one tree."
            self.check.flag_rows(
                "tree.duplicate-id", self.ids, bad, message, hint, describe=self._describe, causes=causes
            )
        return index

    def check_links(self, index: IdIndex, links: Column, link_numbers: Column) -> None:
        self._links, self._link_numbers = links, link_numbers
        linked = links.values != -1
        self._targets = index.find(links.values, signed(link_numbers.values))
        self._targets[~linked] = -1
        missing = linked & (self._targets < 0)
        if len(index.repeats):
            self._leave_out_ambiguous(index)
        crossing, (backwards, may_loop) = self._crossing(), self._backwards()
        # One mistake can give all three faults.
        shared = self._why(missing | crossing | backwards)
        message = "{count} {halo names|halos name} a descendant that is not in the trees"
        hint = "The id and the snapshot must both be those of a halo here. Were halos cut without mending links?"
        self._flag("tree.descendant-missing", missing, message, hint, shared or self._why(missing))
        if crossing.any():
            own, other = self._tree(first := int(crossing.argmax())), self._tree(int(self._targets[first]))
            joined = Cause("joined", f"Trees {own} and {other} are linked, so they should be one tree.")
            message = "{count} {halo names|halos name} a descendant in another tree"
            self._flag("tree.crosses-forest", crossing, message, None, [*shared, joined])
        if backwards.any():
            swapped = np.array_equal(backwards, linked) and (link_numbers.values > self.numbers.values)[linked].all()
            message = "{count} {halo has a descendant that is|halos have descendants that are} not at a later snapshot"
            hint = "Snapshots are compared by ScaleFactor or Redshift where both have one, and otherwise by number."
            self._flag("tree.time-order", backwards, message, hint, shared or [_SWAPPED] * bool(swapped))
        reported = self.check.reports("tree.time-order")
        if backwards.any() and reported:
            self.check.skip(["tree.cycle"], "any loop is among the links that do not lead later")
        if may_loop or (backwards.any() and not reported):
            looping = on_loops(np.where(backwards & reported, -1, self._targets))
            self._flag("tree.cycle", looping, "the descendant links of {count} {halo|halos} form a loop", None, [])

    def _leave_out_ambiguous(self, index: IdIndex) -> None:
        shared = np.zeros(len(self.ids), bool)
        shared[index.find(self.ids.values[index.repeats], signed(self.numbers.values[index.repeats]))] = True
        ambiguous = (self._targets >= 0) & shared[self._targets]
        if ambiguous.any():
            rules = ("tree.crosses-forest", "tree.time-order", "tree.cycle")
            self.check.skip(rules, "some links name a halo that repeats", "tree.duplicate-id")
            self._targets[ambiguous] = -1

    def _crossing(self) -> Mask:
        if self.tree_stops is None:
            return np.zeros(len(self.ids), bool)
        sizes = np.diff(self.tree_stops, prepend=0)
        trees = np.repeat(np.arange(len(sizes), dtype=self._targets.dtype), sizes)
        return np.asarray((self._targets >= 0) & (trees.take(self._targets) != trees))

    def _backwards(self) -> tuple[Mask, bool]:
        """The links that do not lead later, and whether the others could still form a loop."""
        expansion, (distinct, own) = self._expansion, self.grouped
        other, judged = own.take(self._targets), self._targets >= 0
        spoilt = [self.snapshots.spoilt_by(number) for number in distinct]
        for cause in set(filter(None, spoilt)):
            self.check.skip(["tree.time-order"], f"the epoch of a snapshot cannot be used ({cause})", cause)
        if any(spoilt):
            usable = np.array([cause is None for cause in spoilt])
            judged &= usable.take(own) & usable.take(other)
        if np.isnan(expansion).all() or (np.diff(expansion) > 0).all():
            return judged & (other <= own), any(spoilt)
        # By epoch where both snapshots have one, since some converters number them backwards.
        a, next_a = expansion.take(own), expansion.take(other)
        return judged & np.where(np.isnan(a + next_a), other <= own, next_a <= a), bool(np.isnan(expansion).any())

    def _why(self, wrong: Mask) -> list[Cause]:
        if not wrong.any():
            return []
        return why_links_are_wrong(
            self._links.values,
            self.ids.values,
            wrong,
            stored=self._links.datasets[0].dtype,
            stops=self.tree_stops,
            would_fit=lambda rows: bool((self.numbers.values[rows] == self._link_numbers.values)[rows >= 0].all()),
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
