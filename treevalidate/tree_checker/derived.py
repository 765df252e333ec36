"""Compare the columns that a `Tree` declares as `Derived` with the links that they follow from."""

from functools import cached_property

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..kernels.arrays import Array, Mask, Rows, mask_of
from ..kernels.loops import chain_ends
from .declaration import SELF, ById, ByRow, Chain, Derived
from .loading.resolve import is_no_marker
from .needs import derived_columns, rule_of
from .node_validator import NodeValidator
from .nodes import Nodes
from .scattered_tree import is_scattered, tree_of

_PROGENITORS = "the number of its progenitors"


class DerivedColumns(NodeValidator):
    """Checks those of one tree. The validator of that tree runs it."""

    rules = ("tree.inconsistent", "index.count")

    def __init__(self, check: Validator) -> None:
        super().__init__()
        self.layout, self.own_rule_id = check.layout, check.own_rule_id
        self._check = check
        judged = [each for each in derived_columns(tree_of(check)) if not (each.unless and each.unless(check.layout))]
        self._judged = {each.field for each in judged}
        names = [name for each in judged for name in (each.field, each.value) if name not in (None, "snapshot")]
        # These differ from tree to tree, and so cannot be the class's.
        vars(self).update(uses=tuple(names), rules=tuple(dict.fromkeys(map(rule_of, judged))))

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
            link = links.setdefault(derived.of, _Link(nodes, derived.of))
            expected = link.expected(derived, column.stored)
            if expected is column.stored or np.array_equal(expected, column.stored):
                continue
            if not derived.mend:
                expected = np.where(is_reported, column.stored, expected)
                is_reported |= mask_of(nodes.forest[expected != column.stored], len(nodes)).take(nodes.forest)
            self._report(nodes, derived, link, expected)
        unchecked = set(map(rule_of, nodes.loaded.tree.derived)) - compared - set(self._check.rules)
        self.skip(sorted(unchecked), "the file has none of the columns that follow from the links")

    def finish(self) -> None:
        """A node whose link leads nowhere may be in another forest than its descendant, whose count it upsets."""
        collector, tree = current_run().collector, tree_of(self._check)
        causes = ["tree.crosses-forest"]
        if is_scattered(tree) and tree.forests is None:
            causes.append("tree.descendant-missing")
        counts = [key for key in collector.tallies if key[0] == "index.count" and _PROGENITORS in key[2]]
        for cause in filter(collector.has, causes) if counts else ():
            collector.tallies = {key: each for key, each in collector.tallies.items() if key not in counts}
            self.skip(["index.count"], f"its faults follow from {cause}")

    def _report(self, nodes: Nodes, derived: Derived, link: "_Link", expected: Array) -> None:
        right, because = expected if derived.mend else None, None
        is_only_record = derived.mend and derived.holds == "count" and not link.has_chains
        if is_only_record and (nodes.values(derived.field) > expected).any():
            because = "it is too high, and with no chain of progenitors it may be the only sign of lost ones"
        if nodes.follow(derived.field) is not None:
            # It is declared as a link too, and links are compared as rows.
            rows = link.rows(derived)
            expected = np.where(rows == np.arange(len(nodes)), -1, rows)
        self.flag_repeat(
            nodes,
            derived.field,
            expected,
            nodes.loaded.words(link.meaning(derived)),
            rule_of(derived),
            right=right,
            from_descendants=derived.mend and derived.holds in ("count", "end"),
            left_because=because,
        )


def _what_is_lacking(nodes: Nodes, derived: Derived) -> str | None:
    if nodes.follow(derived.of) is None:
        return derived.of
    if derived.value is not None and _values(nodes, derived.value) is None:
        return derived.value
    return None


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
        if {own.dtype.kind, stored.dtype.kind} == {"i", "u"}:
            # numpy would make floats of signed and unsigned together.
            own = own.astype(np.uint64 if stored.dtype == np.uint64 else np.int64)
        if derived.holds == "end":
            # If each node agrees with the next, and the last with itself, all are right. Then no chain is followed.
            ends = self._ends
            if np.array_equal(stored.take(self._onward), stored) and np.array_equal(stored.take(ends), own.take(ends)):
                return stored
        rows = self.rows(derived)
        expected = own.take(rows)
        if derived.holds == "end" or self._declared.none == SELF:
            return expected
        has_none = self._targets < 0 if derived.holds == "target" else rows == np.arange(len(rows))
        return np.where(has_none, stored if derived.value else self._markers(stored, own), expected)

    def rows(self, derived: Derived) -> Rows:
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
            return _PROGENITORS if is_descendant else f"the number of <node>s whose {name} this is"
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
        block, link = self._resolved.block, self._declared
        if isinstance(link, ById):
            return block.column(str(block.tree.id)).values
        if link.within == "file":
            return np.arange(len(block)) + block.start + link.first
        return block.place_in_forest + link.first

    def _markers(self, stored: Array, own: Array) -> Array:
        """For rows that name no node: any marker of the link will do."""
        is_marker: Mask = ~is_no_marker(stored, self._declared)
        if self._declared.may_name_itself:
            is_marker |= stored == own
        return np.where(is_marker, stored, np.array(self._declared.none).astype(own.dtype))
