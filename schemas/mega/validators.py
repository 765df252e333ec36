"""What the MEGA datasets mean, and the root's summaries of the graphs."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treevalidate import (
    ByRow,
    Cause,
    Column,
    Dataset,
    EachGroup,
    Fix,
    Layout,
    Lists,
    RowLists,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
)
from treevalidate.checks import Links, Stack

from .halos import HALO_RULES, NO_COUNT, UNKNOWN, check_contributions, check_halos, check_no_subhalos
from .models import GraphWithSubhalos, Root
from .numbering import check_lengths, check_numbering, check_padding

root_model = Root
cosmology_group = "Header"

# Each root dataset, with the attribute of a graph that it repeats.
_SUMMARIES = {
    "graph_lengths": "length",
    "nhalos_in_graph": "nhalos_in_graph",
    "root_nparts": "root_mass",
    "sub_graph_lengths": "sub_length",
    "sub_nhalos_in_graph": "sub_nhalos_in_graph",
}
_OF_HOSTS: dict[Any, list[str]] = {
    "other radius": ["half_mass_radius", "rms_radius"],
    "inner speed": ["v_max"],
    "other vector": ["mean_vel"],
}


def read_universe(root: Layout) -> Universe:
    units = {"position": Unit(1, a=1)}
    if (particle_mass := root.number("header/part_mass")) is not None:
        units["mass"] = Unit(particle_mass)
    return Universe(units=units)


def _halos(prefix: str, catalog_id: str, **more: Any) -> Tree:
    """Hosts and subhalos differ only in their names."""

    def links(kind: str) -> RowLists:
        lists = Lists(f"{prefix}{kind}_start_index", f"{prefix}n{kind}", empty_counts=NO_COUNT)
        return RowLists(f"{prefix}direct_{kind}_ids", lists)

    return Tree(
        forests=EachGroup("graphs"),
        descendant=links("desc"),
        progenitors=links("prog"),
        epochs=[SnapshotNumber(prefix + "snapshots", redshifts=prefix + "redshifts")],
        mass=prefix + "nparts",
        position=prefix + "mean_pos",
        other_columns={"catalog id": [catalog_id], **({} if prefix else _OF_HOSTS)},
        catalog_id=catalog_id,
        node="halo",
        forest="graph",
        **more,
    )


class _Comparison(NamedTuple):
    """A root dataset, what the graphs give for it, and the rows in which the two differ."""

    column: Column
    expected: NDArray[np.int64]
    bad: NDArray[np.bool_]

    @classmethod
    def of(cls, column: Column, graphs: NDArray[np.int64], actual: NDArray[np.int64]) -> "_Comparison":
        expected = np.full(len(column), UNKNOWN)
        listed = graphs < len(column)
        expected[graphs[listed]] = actual[listed]
        return cls(column, expected, (expected != UNKNOWN) & (column.values != expected))


class GraphsValidator(TreeValidator):
    """Declares the graphs, and holds the root's summaries against them."""

    model = Root
    title = "MEGA"
    rules = (*HALO_RULES, "layout.missing", "layout.misspelt", "layout.shape", "layout.unexpected")
    tree = _halos(
        "",
        total="hosts",
        catalog_id="halo_catalog_halo_ids",
        universe=read_universe,
        subhalos=_halos(
            "sub_",
            total="subhalos",
            catalog_id="subhalo_catalog_halo_ids",
            # The writer has no marker here: every subhalo has a host.
            host=ByRow("host_halos", none=None),
            host_lists=Lists("subhalo_start_index", "nsubhalos", empty_counts=NO_COUNT),
        ),
    )

    def validate(self, grp: Any) -> None:
        layout = self.layout
        check_padding(self, list(grp))
        numbers = [int(name) for name in layout.names("graphs")]
        datasets = list(filter(None, map(layout.dataset, _SUMMARIES)))
        paired, graph_count = check_numbering(self, numbers, datasets)
        self._absent = [name for name in _SUMMARIES if name.startswith("sub_") and not layout.has(name)]
        try:
            super().validate(grp)
        finally:
            check_lengths(self, datasets, graph_count, partial(self._rebuild, graph_count))
        tables = self.totals().get("summaries", [])
        graphs, *summaries = _in_order(tables).T
        comparisons = []
        for name, actual in zip(_SUMMARIES, summaries, strict=True):
            if layout.has(name) and self.need(name, rules=["index.count"]) and layout.get(name) in paired:
                comparisons.append(_Comparison.of(self.read(layout.get(name)), graphs, actual))
        for each in comparisons:
            if each.bad.any():
                self._report(each, comparisons)

    def check_group(self, group: Layout) -> None:
        if issubclass(group.model, GraphWithSubhalos):
            for name in self._absent:
                self.flag("layout.missing", name, f"the dataset {name} is required, since graphs have subhalos")

    def check_stack(self, stack: Stack) -> dict[str, Links]:
        has_subhalos = issubclass(stack.layouts[0].model, GraphWithSubhalos)
        wrong_attributes: list[tuple[int, str]] = []
        actual = check_halos(stack, "", "hosts", wrong_attributes)
        if has_subhalos:
            of_subhalos = check_halos(stack, "sub_", "subhalos", wrong_attributes)
            if not stack.layouts[0].has("sub_nhalos_in_graph"):
                # The graph has only some of the subhalo fields, so it may be meant to have none.
                of_subhalos = dict.fromkeys(of_subhalos, np.full(len(stack), UNKNOWN))
            actual |= of_subhalos
        else:
            check_no_subhalos(stack)
        self.gather("wrong attributes", wrong_attributes)
        links = super().check_stack(stack)
        for prefix in ["", "sub_"] if has_subhalos else [""]:
            check_contributions(stack, prefix, links)
        # One row for each graph: its number, and what the root's summaries of it should be.
        numbers = [int(layout.name) for layout in stack.layouts]
        columns = [actual.get(name, np.zeros(len(stack), np.int64)) for name in _SUMMARIES.values()]
        self.gather("summaries", [np.column_stack([numbers, *columns])])
        # Where another fault hides what a summary should be, the graph's own attribute says it.
        for column, name in zip(columns, _SUMMARIES.values(), strict=True):
            for at in np.flatnonzero(column == UNKNOWN):
                stated = stack.layouts[at].get(name)
                column[at] = UNKNOWN if stated is None else stated
        self.gather("to store", [np.column_stack([numbers, *columns])])
        return links

    def _rebuild(self, graph_count: int, dataset: Dataset) -> Fix | None:
        graphs, *summaries = _in_order(self.totals().get("to store", [])).T
        values = summaries[list(_SUMMARIES).index(dataset.name)]
        if not graph_count or not np.array_equal(graphs, np.arange(graph_count)) or (values == UNKNOWN).any():
            return None
        if len(self._graphs_with_wrong_attribute(dataset.name)):
            return Fix.leave(f"the {_SUMMARIES[dataset.name]} of a graph disagrees with its data, which may be wrong")
        if dataset.rows > graph_count:
            lengths = [each.rows for each in map(self.layout.dataset, _SUMMARIES) if each is not None]
            if lengths.count(dataset.rows) > 1:
                return Fix.leave("another root dataset has as many rows, so the last graphs may have been lost")
        elif not self._begins_with(dataset, values):
            return Fix.leave("the rows that it has disagree with their graphs, which may be what is wrong")
        return Fix.assign(dataset.path, values, "rebuilt from the graphs, with one row for each").as_summary()

    def _begins_with(self, dataset: Dataset, values: NDArray[np.int64]) -> bool:
        """Whether the rows of a dataset that is too short are right, as far as they go."""
        return not dataset.rows or np.array_equal(self.read(dataset).values, values[: dataset.rows])

    def _graphs_with_wrong_attribute(self, root_dataset: str) -> list[int]:
        wrong = self.totals().get("wrong attributes", [])
        return [graph for graph, name in wrong if name == _SUMMARIES[root_dataset]]

    def _mend_rows(self, own: _Comparison, every: list[_Comparison]) -> Fix:
        """A graph that was damaged, or overwritten by another, may show only in its summaries."""
        name = own.column.name
        if np.isin(self._graphs_with_wrong_attribute(name), np.flatnonzero(own.bad)).any():
            return Fix.leave(f"the graph's own {_SUMMARIES[name]} disagrees with its data too, which may be wrong")
        # A dataset that is all 0 was never written, and is no record of anything.
        written = [each for each in every if each.column.values.any()]
        if written and (np.sum([each.bad for each in written], axis=0) > 1).any() and not _are_renumbered(written):
            return Fix.leave("several root datasets disagree with one graph, so it may be the graph that is wrong")
        return own.column.corrected(own.bad, own.expected, "rebuilt from the graphs").as_summary()

    def _report(self, comparison: _Comparison, every: list[_Comparison]) -> None:
        column, expected, bad = comparison
        self.flag_rows(
            "index.count",
            column,
            bad,
            "{count} {row|rows} of " + column.name + " {disagrees with its graph|disagree with their graphs}",
            "Each row repeats an attribute of the graph of that number.",
            describe=lambda at: {"expected": int(expected[at])},
            causes=self._causes(comparison, every),
            fix=self._mend_rows(comparison, every),
        )

    def _causes(self, own: _Comparison, every: list[_Comparison]) -> list[Cause]:
        name, stated = own.column.name, own.column.values
        attribute, graphs = _SUMMARIES[name], self._graphs_with_wrong_attribute(name)
        if set(graphs) == set(np.flatnonzero(own.bad).tolist()):
            text = f"So does the {attribute} of the same graphs. Compare their halos with the source."
            return [Cause("both", text, explains=(("index.count", f"/{graphs[0]}@{attribute}"),))]
        if np.array_equal(np.sort(stated), np.sort(own.expected)):
            return [Cause("order", "It has the right values, in another order than that of the graphs' numbers.")]
        others = [each.column.name for each in every if np.array_equal(stated, each.expected)]
        return [Cause("other", f"It has the values that belong in {other}.", least=3) for other in others]


def _are_renumbered(comparisons: list[_Comparison]) -> bool:
    """Whether the root datasets describe the same graphs in another order."""
    stated = np.array([each.column.values.astype(np.int64) for each in comparisons])
    actual = np.array([each.expected for each in comparisons])
    return np.array_equal(stated[:, np.lexsort(stated)], actual[:, np.lexsort(actual)])


def _in_order(tables: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """One table of all the graphs, by their numbers."""
    table = np.concatenate([np.empty((0, 1 + len(_SUMMARIES)), np.int64), *tables])
    return table[np.argsort(table[:, 0])]
