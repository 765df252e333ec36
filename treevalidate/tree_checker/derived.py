"""Compare the columns that a `Tree` declares as `Derived` with the links that they follow from."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..hdf5.scattered import ScatteredDataset
from ..kernels.arrays import Array, Mask, Rows, mask_of
from ..kernels.loops import chain_ends
from .declaration import SELF, ById, ByRow, Chain, Derived
from .loading.resolve import is_no_marker
from .needs import derived_columns, rule_of
from .node_validator import NodeValidator, differing
from .nodes import Nodes
from .scattered_tree import is_scattered, tree_of


class DerivedColumns(NodeValidator):
    """Checks those of one tree. The validator of that tree runs it."""

    rules: ClassVar[tuple[str, ...]] = ("tree.inconsistent", "index.count")

    def __init__(self, check: Validator) -> None:
        super().__init__()
        self.layout, self.own_rule_id = check.layout, check.own_rule_id
        self._check = check
        judged = [each for each in derived_columns(tree_of(check)) if not (each.unless and each.unless(check.layout))]
        self._judged = {each.field for each in judged}
        names = [name for each in judged for name in (each.field, each.value) if name not in (None, "snapshot")]
        # These differ from tree to tree, and so cannot be the class's.
        self.uses = tuple(map(str, names))  # type: ignore[misc]
        self.rules = tuple(dict.fromkeys(map(rule_of, judged)))  # type: ignore[misc]

    def check_nodes(self, nodes: Nodes) -> None:
        links: dict[str, _Link] = {}
        # The nodes of the forests that already have a finding.
        is_reported = np.zeros(len(nodes), bool)
        compared = set()
        for derived in nodes.loaded.tree.derived:
            column = nodes.column(derived.field) if derived.field in self._judged else None
            if column is None:
                continue
            compared.add(rule_of(derived))
            lacking = _what_is_lacking(nodes, derived)
            if lacking is not None:
                self.skip([rule_of(derived)], f"{column.name} cannot be compared without a usable {lacking}")
                continue
            _require_one_number_a_row(nodes, derived)
            link = links.setdefault(derived.of, _Link(nodes, derived.of))
            expected = link.expected(derived, column.stored)
            if expected is column.stored or not (bad := differing(column.stored, expected)).any():
                continue
            if isinstance(dataset := column.datasets[0], ScatteredDataset):
                bad &= dataset.are_stored(column.start, column.start + len(column))
            if not derived.mend:
                bad &= ~is_reported
                is_reported |= mask_of(nodes.forest[bad], len(nodes)).take(nodes.forest)
            self._report(nodes, derived, link, bad, expected)
        unchecked = set(map(rule_of, nodes.loaded.tree.derived)) - compared - set(self._check.rules)
        self.skip(sorted(unchecked), "some nodes have none of the columns that follow from the links")

    def finish(self) -> None:
        """A node whose link leads nowhere may be in another forest than its descendant, whose count it upsets."""
        collector, tree = current_run().collector, tree_of(self._check)
        causes = ["tree.crosses-forest"]
        if is_scattered(tree) and tree.forests is None:
            causes.append("tree.descendant-missing")
        cause = next(filter(collector.has, causes), None)
        for path in self.totals().get("wrong counts", ()) if cause else ():
            collector.withdraw("index.count", at=path)
            self.skip(["index.count"], f"its faults follow from {cause}")

    def _report(self, nodes: Nodes, derived: Derived, link: "_Link", bad: Mask, expected: Array) -> None:
        name, because = derived.field, None
        if derived.holds == "count" and bad.any():
            self.gather("wrong counts", [nodes.path_of(name)])
            if derived.mend and not link.has_chains and (nodes.values(name) > expected)[bad].any():
                because = "it is too high, and with no chain of progenitors it may be the only sign of lost ones"
        meaning, right = nodes.loaded.words(link.meaning(derived)), expected if derived.mend else None
        from_descendants = derived.mend and derived.holds in ("count", "end")
        self._flag_repeat(nodes, name, bad, expected, meaning, rule_of(derived), right, from_descendants, because)


def _what_is_lacking(nodes: Nodes, derived: Derived) -> str | None:
    if nodes.follow(derived.of) is None:
        return derived.of
    if derived.value is not None and _values(nodes, derived.value) is None:
        return derived.value
    return None


def _require_one_number_a_row(nodes: Nodes, derived: Derived) -> None:
    for name in filter(None, (derived.field, derived.value)):
        column = None if name == "snapshot" else nodes.column(name)
        if column is not None and column.stored.shape != (len(nodes),):
            raise TypeError(f"a Derived column and its value= hold one number for each node of the link, unlike {name}")


def _values(nodes: Nodes, name: str) -> Array | None:
    return nodes.snapshot if name == "snapshot" else nodes.values(name)


class _Link:
    """One resolved link of a block, and what follows from it."""

    def __init__(self, nodes: Nodes, field: str) -> None:
        self._nodes, self._resolved = nodes, nodes.loaded.links[field]
        declared = self._resolved.declared.link
        assert isinstance(declared, ById | ByRow)
        self._declared = declared

    @property
    def has_chains(self) -> bool:
        """Whether the file lists each node's progenitors, and so says a second time how many they are."""
        chain = self._nodes.loaded.tree.progenitors
        return isinstance(chain, Chain) and self._nodes.follow(chain.first.field) is not None

    def expected(self, derived: Derived, stored: Array) -> Array:
        """What a column should hold. A row that is not to be judged keeps its `stored` value."""
        if derived.holds == "count":
            return np.bincount(self._targets + 1, minlength=len(stored) + 1)[1:]
        own = self._names if derived.value is None else _values(self._nodes, derived.value)
        assert own is not None
        none = self._declared.none
        has_marker = derived.holds == "previous" and derived.value is None and none != SELF
        if own.dtype.kind in "iu" and stored.dtype.kind in "iu":
            # numpy would make floats of signed and unsigned together.
            is_unsigned = stored.dtype == np.uint64 and not (has_marker and isinstance(none, int) and none < 0)
            own = own.astype(np.uint64 if is_unsigned else np.int64, copy=False)
        if derived.holds == "end":
            # If each node agrees with the next, and the last with itself, all are right. Then no chain is followed.
            ends = self._ends
            if np.array_equal(stored.take(self._onward), stored) and np.array_equal(stored.take(ends), own.take(ends)):
                return stored
        rows = self._rows(derived)
        expected = own.take(rows)
        if derived.holds == "end" or none == SELF:
            return expected
        has_none = self._targets < 0 if derived.holds == "target" else rows == np.arange(len(rows))
        return np.where(has_none, self._markers(stored, own) if has_marker else stored, expected)

    def _rows(self, derived: Derived) -> Rows:
        """The node that the column speaks of in each row, or the row itself if there is none."""
        if derived.holds == "end":
            return chain_ends(self._targets)
        if derived.holds == "target":
            return self._onward
        previous, linked = np.arange(len(self._targets)), np.flatnonzero(self._targets >= 0)
        previous[self._targets.take(linked)] = linked
        return previous

    def meaning(self, derived: Derived) -> str:
        name = self._resolved.column.name
        if derived.holds == "count":
            is_descendant = self._resolved is self._nodes.loaded.main("descendant")
            return "the number of its progenitors" if is_descendant else f"the number of <node>s whose {name} this is"
        node = {
            "end": f"the <node> at which following {name} ends",
            "previous": f"the <node> whose {name} this is",
            "target": f"the <node> that {name} names",
        }[derived.holds]
        return node if derived.value is None else f"the {derived.value} of {node}"

    @cached_property
    def _targets(self) -> Rows:
        return self._resolved.sound_targets()

    @cached_property
    def _ends(self) -> Rows:
        """The rows that have no link."""
        return np.flatnonzero(self._targets < 0)

    @cached_property
    def _onward(self) -> Rows:
        """Each row's target, or the row itself."""
        onward = self._targets.astype(np.intp)
        onward[self._ends] = self._ends
        return onward

    @cached_property
    def _names(self) -> Array:
        """How this link names each node."""
        return self._nodes.loaded.resolver.right_values(self._declared)

    def _markers(self, stored: Array, own: Array) -> Array:
        """For rows that name no node: any marker of the link will do."""
        is_marker: Mask = ~is_no_marker(stored, self._declared)
        if self._declared.may_name_itself:
            is_marker |= stored == own
        return np.where(is_marker, stored.astype(own.dtype), np.array(self._declared.none).astype(own.dtype))
