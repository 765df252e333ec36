"""What the MEGA models cannot say: the numbering of the graphs, and the root's summaries of them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Layout, Validator
from treevalidate.checks import stacks

from .halos import GRAPH_RULES, UNKNOWN, Halos
from .hosting import check_hosting, check_no_subhalos
from .models import GraphWithSubhalos, Root, sub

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
_TWO_ROOTS = (
    "MEGA's writer repeats an entry when a graph has two roots, which shifts all later ones. "
    "Rebuild it from each graph's root_mass."
)
# Root datasets that are longer by more than this are misshapen, rather than the graphs missing.
_MOST_MISSING = 100_000
_NO_GRAPHS = np.empty((0, 1 + len(_SUMMARIES)), np.int64)


class GraphsValidator(Validator):
    model = Root
    rules = GRAPH_RULES

    def validate(self, grp: Any) -> None:
        names = self.layout.names("graphs")
        self.summarise("MEGA", graphs=len(names))
        for name in grp:
            if isinstance(name, str) and re.fullmatch("0[0-9]+", name):
                self.flag("layout.misspelt", name, "readers will not take this for a graph", "Drop the leading zeros.")
        paired = self._check_numbering([int(name) for name in names])
        self._absent = [name for name in _SUMMARIES if name.startswith("sub_") and not self.layout.has(name)]
        blocks = self.map_groups(self._check_block, names)
        numbers, *summaries = np.concatenate([_NO_GRAPHS, *blocks]).T
        for name, actual in zip(_SUMMARIES, summaries, strict=True):
            if self.layout.has(name) and self.need(name, rules=["index.count"]) and name in paired:
                self._compare(name, numbers, actual)

    def _check_numbering(self, numbers: list[int]) -> list[str]:
        """Returns the root datasets whose rows can be paired with the graphs."""
        datasets = list(filter(None, map(self.layout.get, _SUMMARIES)))
        consecutive = not numbers or numbers[-1] == len(numbers) - 1
        graphs = self.layout.sizes.get("graphs", len(numbers))
        if graphs > len(numbers) + _MOST_MISSING or (
            consecutive and (graphs < len(numbers) or any(each.rows == len(numbers) for each in datasets))
        ):
            graphs = len(numbers)
        misshapen = [each for each in datasets if each.rows != graphs]
        # If they are all wrong alike, that is one fault.
        alike = misshapen == datasets and len({each.rows for each in datasets}) == 1
        for dataset in misshapen[: 1 if alike else None]:
            what = "each root dataset" if alike else dataset.name
            hint = _TWO_ROOTS if what == "root_nparts" and dataset.rows > graphs else "Give it one row for each graph."
            message = f"{what} has {{rows}} rows, but there are {{expected}} graphs"
            self.flag("layout.shape", dataset.path, message, hint, rows=dataset.rows, expected=graphs)
            self.skip(["index.count"], f"{dataset.path} cannot be used (layout.shape)", "layout.shape")
        absent = sorted(set(range(graphs)).difference(numbers))
        from_one = bool(absent) and numbers == list(range(1, graphs + 1))
        for number in absent:
            hint = "The graphs are numbered from 1. Number them from 0." if from_one else "Was it left out, or renamed?"
            self.flag("layout.missing", str(number), "this graph is required: graphs are numbered 0 to N-1", hint)
        for number in [] if absent else numbers[graphs:]:
            self.flag("layout.unexpected", str(number), "the root datasets have no row for this graph")
        if absent or numbers[graphs:]:
            cause = "layout.missing" if absent else "layout.unexpected"
            self.skip(["index.count"], "the graphs are not numbered 0 to N-1", cause)
        return [] if from_one else [each.name for each in datasets if each not in misshapen]

    def _check_block(self, layouts: Iterator[Layout]) -> NDArray[np.int64]:
        """One row for each graph: its number, and what the root's summaries of it should be."""
        tables = [_NO_GRAPHS]
        for stack in stacks(self, map(self._require_root_datasets, layouts)):
            hosts = Halos(stack, str, "hosts")
            actual = hosts.summaries
            if issubclass(stack.layouts[0].model, GraphWithSubhalos):
                subhalos = Halos(stack, sub, "subhalos")
                check_hosting(stack, hosts, subhalos)
                actual = actual | subhalos.summaries
            else:
                check_no_subhalos(stack)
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
