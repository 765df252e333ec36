"""Each tree fault, planted in each format, gets the same depth: rule, path, count, rows, hint and picture."""

import h5py
import numpy as np
import pytest

from tests.support.blocks import check
from tests.support.changes import both, poke
from tests.support.py_galaxies import write as write_py_galaxies
from tests.support.tree_faults import FAULTS, FORMATS, SUBLINK
from treevalidate import Dataset, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

PLANTED = [(kind, fault) for kind in FORMATS for fault in FAULTS if getattr(FORMATS[kind], fault)]


@pytest.fixture
def plant(make):
    def planted(kind, fault):
        layout = FORMATS[kind]
        change = both(poke(getattr(layout, FAULTS[fault][1]), *getattr(layout, fault)), layout.also.get(fault, both()))
        return write_py_galaxies("graphs.h5", change) if kind == "py-galaxies" else make(kind, change)

    return planted


@pytest.mark.parametrize(("kind", "fault"), PLANTED)
def test_one_finding_in_full(plant, kind, fault):
    layout, (rule, column), path = FORMATS[kind], FAULTS[fault], plant(kind, fault)
    row = getattr(layout, fault)[0]
    report = validate(path)
    [finding] = report.findings
    assert (finding.rule, finding.path) == (rule, getattr(layout, column))
    assert (finding.count, finding.examples[0]["row"]) == (2 if fault == "host_loop" else 1, row)
    assert finding.hint
    assert finding.branch.nodes[0].faulty
    assert finding.branch.axis
    assert any(link.bad for link in finding.branch.links) == (fault != "repeat")
    assert ("firstRow" in finding.examples[0]) == (fault == "repeat")
    assert check(path, block_rows=3).findings == report.findings


@pytest.mark.parametrize("kind", FORMATS)
def test_a_loop_is_called_one_and_drawn_closed(plant, kind):
    path, layout = plant(kind, "loop"), FORMATS[kind]
    [backwards] = validate(path).findings
    assert "loop" in backwards.hint
    assert any(link.target == 0 for link in backwards.branch.links)
    report = validate(path, select="tree.cycle")
    assert_findings(
        report, E("tree.cycle", layout.loop_begins_in or layout.descendant, len(layout.on_loop), layout.on_loop)
    )
    assert sum(node.faulty for node in report.findings[0].branch.nodes) == len(layout.on_loop)


@pytest.mark.parametrize(
    ("kind", "group", "first", "following", "in_group", "origin"),
    [
        ("gadget4", "/TreeHalos/Tree", "FirstProgenitor", "NextProgenitor", "NextHaloInFOFgroup", 0),
        ("sublink", "/", "FirstProgenitorID", "NextProgenitorID", "NextSubhaloInFOFGroupID", SUBLINK),
        ("consistent-trees", "/Forests/", "FirstProgenitor", "NextProgenitor", "NextHaloInFOFgroup", 0),
        ("lhalotree", "/Tree0/", "FirstProgenitor", "NextProgenitor", "NextHaloInFOFGroup", 0),
    ],
)
def test_a_broken_chain_is_blamed_on_its_link(make, kind, group, first, following, in_group, origin):
    for name, row, target, rule in [
        (first, 2, -1, "tree.chain"),
        (first, 2, 4, "tree.chain"),
        (first, 2, 7, "tree.chain"),
        (first, 2, 77, "tree.progenitor-missing"),
        (following, 3, -1, "tree.chain"),
        (following, 4, 3, "tree.chain"),
        (following, 4, 4, "tree.chain"),
        (following, 4, 7, "tree.chain"),
        (in_group, 1, -1, "tree.chain"),
        (in_group, 5, 1, "tree.chain"),
        (in_group, 5, 6, "tree.chain"),
        (in_group, 5, 77, "tree.chain"),
    ]:
        path = make(kind, poke(group + name, row, -1 if target < 0 else origin + target))
        assert_findings(validate(path), E(rule, group + name, 1, [row]))


@pytest.mark.parametrize("kind", ["gadget4", "lhalotree"])
def test_a_descendant_that_its_chain_contradicts_is_one_finding(make, kind):
    path = FORMATS[kind].descendant
    assert_findings(validate(make(kind, poke(path, 4, 6))), E("tree.chain", path, 1, [4]))


@pytest.mark.parametrize(
    ("kind", "snapshots", "row"),
    [("gadget4", "/TreeHalos/SnapNum", 3), ("sublink", "/SnapNum", 3), ("lhalotree", "/Tree1/SnapNum", 3)],
)
def test_one_wrong_epoch_is_not_blamed_on_every_link(make, kind, snapshots, row):
    assert_findings(validate(make(kind, poke(snapshots, row, 2))), E("tree.time-order", None, 1, [row]))


HEAVY = """
    from treevalidate import NodeValidator, Rule

    GROWTH = Rule("growth.fast", "error", "A halo grows too fast")

    class Growth(NodeValidator):
        rules = (GROWTH,)
        needs = ("mass", "descendant")

        def check_nodes(self, nodes):
            too_fast = (nodes.descendant >= 0) & (nodes.mass[nodes.descendant] > 1000 * nodes.mass)
            self.flag_nodes(GROWTH, nodes, "mass", too_fast, "{count} {halo grows|halos grow} too fast")
"""


@pytest.mark.parametrize(
    ("kind", "masses", "row", "blamed"),
    [
        ("galacticus", "/forestHalos/nodeMass", 13, None),
        ("irate", "/Snapshot00001/HaloCatalog/Mass", 2, ("/MergerTrees/HaloID", 8)),
        ("py-galaxies", "/graph_1/sub_mass", 1, None),
        ("gadget4", "/TreeHalos/SubhaloMass", 11, None),
        ("sublink", "/Mass", 11, None),
        ("consistent-trees", "/Forests/Mvir", 11, None),
        ("lhalotree", "/Tree1/SubhaloMass", 3, None),
        ("treefrog", "/Snap_000/Mass_tot", 4, None),
        ("haccytrees", "/forest/tree_node_mass", 12, None),
        ("ytree", "/data/mass", 11, None),
    ],
)
def test_one_row_rule_works_on_every_format(make, plugin, kind, masses, row, blamed):
    plugin("growth", HEAVY)
    change = poke(masses, row, 1e-4)
    path = write_py_galaxies("graphs.h5", change) if kind == "py-galaxies" else make(kind, change)
    blamed_path, blamed_row = blamed or (masses, row)
    assert_findings(validate(path, type="growth"), E("growth.fast", blamed_path, 1, [blamed_row]))


def test_a_row_rule_costs_no_second_read(make, plugin, monkeypatch):
    plugin("growth", HEAVY)
    path, reads, read = make("galacticus"), [], Dataset.read
    monkeypatch.setattr(Dataset, "read", lambda self, *rows: reads.append(self.path) or read(self, *rows))
    assert validate(path, type="growth").ok
    assert "/forestHalos/nodeMass" in reads
    assert len(reads) == len(set(reads))


def test_a_row_rule_says_when_it_could_not_run(make, plugin):
    plugin("growth", HEAVY)
    with h5py.File(path := make("galacticus"), "r+") as file:
        del file["forestHalos/nodeMass"]
    assert_findings(validate(path, type="growth"), "check.idle", "layout.recommended")
    broken = validate(make("galacticus", poke("/forestIndex/numberOfNodes", 1, 5)), type="growth")
    assert_findings(broken, "index.gap")
    assert "growth.fast" in [each.rule for each in broken.skipped]


@pytest.mark.parametrize(
    ("kind", "factor"),
    [("galacticus", 1e10), ("gadget4", 1e10), ("consistent-trees", 1), ("mega", 0.7e9)],
)
def test_masses_come_in_solar_masses_over_h(make, plugin, kind, factor):
    plugin(
        "units",
        """
        from treevalidate import NodeValidator

        class Units(NodeValidator):
            def check_nodes(self, nodes):
                self.gather("ratios", list(nodes.mass / nodes.values("mass")))

            def finish(self):
                self.invalid(f"{min(self.totals()['ratios']):.3g} {max(self.totals()['ratios']):.3g}")
        """,
    )
    [finding] = validate(make(kind), type="units").findings
    assert np.allclose([float(each) for each in finding.message.split()], factor)
