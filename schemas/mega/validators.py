"""What the MEGA datasets mean, and the root's summaries of the graphs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import (
    ByRow,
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


def read_universe(root: Layout) -> Universe:
    units = {"position": Unit(1, a=1)}
    if (particle_mass := root.number("header/part_mass")) is not None:
        units["mass"] = Unit(particle_mass)
    return Universe(units=units)


def _halos(prefix: str, **more: Any) -> Tree:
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
        node="halo",
        forest="graph",
        **more,
    )


class GraphsValidator(TreeValidator):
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
        for name, actual in zip(_SUMMARIES, summaries, strict=True):
            if layout.has(name) and self.need(name, rules=["index.count"]) and layout.get(name) in paired:
                self._compare(layout.get(name), graphs, actual)

    def check_group(self, group: Layout) -> None:
        if issubclass(group.model, GraphWithSubhalos):
            for name in self._absent:
                self.flag("layout.missing", name, f"the dataset {name} is required, since graphs have subhalos")

    def check_stack(self, stack: Stack) -> dict[str, Links]:
        has_subhalos = issubclass(stack.layouts[0].model, GraphWithSubhalos)
        actual = check_halos(stack, "", "hosts")
        if has_subhalos:
            of_subhalos = check_halos(stack, "sub_", "subhalos")
            if not stack.layouts[0].has("sub_nhalos_in_graph"):
                # The graph has only some of the subhalo fields, so it may be meant to have none.
                of_subhalos = dict.fromkeys(of_subhalos, np.full(len(stack), UNKNOWN))
            actual |= of_subhalos
        else:
            check_no_subhalos(stack)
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
        return Fix.assign(dataset.path, values, "rebuilt from the graphs, with one row for each")

    def _compare(self, dataset: Dataset, graphs: NDArray[np.int64], actual: NDArray[np.int64]) -> None:
        column = self.read(dataset)
        expected = np.full(len(column), UNKNOWN)
        listed = graphs < len(column)
        expected[graphs[listed]] = actual[listed]
        bad = (expected != UNKNOWN) & (column.values != expected)
        self.flag_rows(
            "index.count",
            column,
            bad,
            "{count} {row|rows} of " + dataset.name + " {disagrees with its graph|disagree with their graphs}",
            "Were graphs changed or renumbered without updating the root's datasets?",
            describe=lambda at: {"expected": int(expected[at])},
            fix=column.corrected(bad, expected, "rebuilt from the graphs"),
        )


def _in_order(tables: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """One table of all the graphs, by their numbers."""
    table = np.concatenate([np.empty((0, 1 + len(_SUMMARIES)), np.int64), *tables])
    return table[np.argsort(table[:, 0])]
