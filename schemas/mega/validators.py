"""What the MEGA models cannot say: the numbering of the graphs, and the root's summaries of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Layout, Validator
from treevalidate.checks import stacks

from .graphs import GRAPH_RULES, UNKNOWN, check_graphs
from .models import GraphWithSubhalos, Root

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
_NO_GRAPHS = np.empty((0, 1 + len(_SUMMARIES)), np.int64)


class GraphsValidator(Validator):
    model = Root
    rules = GRAPH_RULES

    def validate(self, grp: Any) -> None:
        names = self.layout.names("graphs")
        self.summarise("MEGA", graphs=len(names))
        numbered = self._check_numbering([int(name) for name in names])
        self._absent = [name for name in _SUMMARIES if name.startswith("sub_") and not self.layout.has(name)]
        blocks = self.map_groups(self._check_block, names)
        numbers, *summaries = np.concatenate([_NO_GRAPHS, *blocks]).T
        for name, actual in zip(_SUMMARIES, summaries, strict=True):
            if self.layout.has(name) and self.need(name, rules=["index.count"]) and numbered:
                self._compare(name, numbers, actual)

    def _check_numbering(self, numbers: list[int]) -> bool:
        """Whether the root's rows can be paired with the graphs."""
        rows = self.layout.sizes.get("graphs", len(numbers))
        consecutive = not numbers or numbers[-1] == len(numbers) - 1
        if consecutive and rows == len(numbers):
            return True
        if consecutive and (rows < len(numbers) or rows > 2 * len(numbers) + 1000):
            for dataset in filter(None, map(self.layout.get, _SUMMARIES)):
                message = f"{dataset.name} has {{rows}} rows, but there are {{expected}} graphs"
                self.flag("layout.shape", dataset.path, message, rows=dataset.rows, expected=len(numbers))
            self.skip(["index.count"], "the root datasets do not have one row for each graph", "layout.shape")
            return False
        absent = sorted(set(range(min(rows, 2 * len(numbers) + 1000))).difference(numbers))
        from_one = numbers == list(range(1, rows + 1))
        for number in absent:
            hint = "The graphs are numbered from 1. Number them from 0." if from_one else None
            self.flag("layout.missing", str(number), "this graph is required: graphs are numbered 0 to N-1", hint)
        for number in [] if absent else numbers[rows:]:
            self.flag("layout.unexpected", str(number), "the root datasets have no row for this graph")
        self.skip(
            ["index.count"], "the graphs are not numbered 0 to N-1", "layout.missing" if absent else "layout.unexpected"
        )
        return not from_one

    def _check_block(self, layouts: Iterator[Layout]) -> NDArray[np.int64]:
        """One row for each graph: its number, and what the root's summaries of it should be."""
        tables = [_NO_GRAPHS]
        for stack in stacks(self, map(self._require_root_datasets, layouts)):
            actual = check_graphs(stack, has_subhalos=issubclass(stack.layouts[0].model, GraphWithSubhalos))
            numbers = [int(layout.name) for layout in stack.layouts]
            columns = [actual.get(name, np.zeros(len(stack), np.int64)) for name in _SUMMARIES.values()]
            tables.append(np.column_stack([numbers, *columns]))
        return np.concatenate(tables)

    def _require_root_datasets(self, graph: Layout) -> Layout:
        for name in self._absent if issubclass(graph.model, GraphWithSubhalos) else ():
            self.flag("layout.missing", name, f"the dataset {name} is required, since graphs have subhalos")
        return graph

    def _compare(self, name: str, numbers: NDArray[np.int64], actual: NDArray[np.int64]) -> None:
        column = self.read(name)
        expected = np.full(len(column), UNKNOWN)
        listed = numbers < len(column)
        expected[numbers[listed]] = actual[listed]
        self.flag_rows(
            "index.count",
            column,
            (expected != UNKNOWN) & (column.values != expected),
            f"{{count}} {{row|rows}} of {name} {{disagrees with its graph|disagree with their graphs}}",
            "Were graphs changed or renumbered without updating the root's datasets?",
            describe=lambda at: {"expected": int(expected[at])},
        )
