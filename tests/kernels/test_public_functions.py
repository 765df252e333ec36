"""Released functions that only users' plugins call."""

import h5py
import numpy as np
import pytest

from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings
from treevalidate.trees import why_links_are_wrong

IDS = np.array([11, 12, 13, 14])
HUGE = 2**56 + 1001 * IDS

GRAPHS = """
from typing import Annotated

from treevalidate import Dataset, Group, Integers, Matching, Validator
from treevalidate.checks import SLICE_RULES, follow_links, stacks


class Graph(Group):
    start: Annotated[Dataset, Integers("halos")]
    count: Annotated[Dataset, Integers("halos")]
    snapshot: Annotated[Dataset, Integers("halos")]
    links: Annotated[Dataset, Integers("links")]


class Root(Group):
    graphs: Annotated[dict[str, Graph], Matching(r"g[0-9]+")]


root_model = Root


class Graphs(Validator):
    model = Root
    rules = (*SLICE_RULES, "tree.descendant-missing", "tree.time-order")

    def validate(self, grp):
        self.map_groups(self.check, self.layout.names("graphs"))

    def check(self, groups):
        for stack in stacks(self, groups):
            used, snapshots = stack["count"].values > 0, stack["snapshot"].values
            links = follow_links(stack, "start", "count", "links", forward=True, used=used, snapshots=snapshots)
            self.add_measurement(links.targets.tolist())
"""


@pytest.mark.parametrize(
    ("links", "targets", "expected"),
    [
        ([1, 2, 2], [1, 2, 2, 4, 5, 5], []),
        ([1, 7, 2], [1, 2, 2, 4, -1, 5], [E("tree.descendant-missing", "/g1/links", 1, [1])]),
        ([1, 2, 0], [1, 2, 2, 4, 5, -1], [E("tree.time-order", "/g1/links", 1, [2])]),
    ],
)
def test_follow_links(plugin, links, targets, expected):
    with h5py.File("graphs.hdf5", "w") as file:
        for name, own in ("g0", [1, 2, 2]), ("g1", links):
            file.create_group(name).update(start=[0, 2, 3], count=[2, 1, 0], snapshot=[0, 1, 2], links=own)
    report = validate("graphs.hdf5", type=plugin("graphs", GRAPHS))
    assert_findings(report, *expected)
    assert report.measured == [str(targets)]


@pytest.mark.parametrize(
    ("links", "ids", "words"),
    [
        ([0, 11, 12, 12], IDS, "as if that meant 'no descendant'"),
        ([-1, *HUGE[[0, 1, 1]].astype(float).astype(int)], HUGE, "rounded to float64"),
        ([-1, 0, 1, 1], IDS, "row number in its own tree, counted from 0"),
        ([-1, 11, 12, 99], IDS, None),
    ],
)
def test_why_links_are_wrong(links, ids, words):
    links = np.array(links)
    wrong = (links != -1) & ~np.isin(links, ids)
    causes = why_links_are_wrong(links, ids, wrong, stored=links.dtype, would_fit=lambda rows: rows[1] == 0)
    assert words in causes[0].text if words else causes == []
