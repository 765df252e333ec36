"""A slip in a format's declaration never lets a broken file pass."""

import re
from pathlib import Path

import h5py
import pytest

import treevalidate
from tests.docs.examples import blocks
from treevalidate.testing import Expected, assert_findings

WRITER, FORMAT = blocks(Path(__file__).parents[2] / "docs/new-format.md", "python")[:2]


def check(tmp_path, monkeypatch, old, new):
    monkeypatch.chdir(tmp_path)
    exec(WRITER, {})
    assert old in FORMAT
    (tmp_path / "grove.py").write_text(FORMAT.replace(old, new))
    return treevalidate.validate("grove.hdf5", type="./grove.py")


@pytest.mark.parametrize(
    ("old", "new", "pointer"),
    [
        ('"Forests/start"', '"Forests/starts"', "start"),
        ('nodes="Halos"', 'nodes="halos"', "Halos"),
        ('nodes="Halos"', 'nodes="/Halos"', None),
        ('ById("desc_id")', 'ById("descid")', "desc_id"),
        ('mass="mass"', 'mass="mass", position="pos"', None),
    ],
)
def test_a_name_that_the_model_lacks(tmp_path, monkeypatch, old, new, pointer):
    report = check(tmp_path, monkeypatch, old, new)
    [found] = report.findings
    assert (report.status, found.rule) == ("unchecked", "check.crashed")
    assert "the model has no field" in found.message
    assert pointer is None or re.search(f"Did you mean '?{pointer}", found.message)


def test_a_tree_with_no_model_is_checked_at_the_root(tmp_path, monkeypatch):
    report = check(tmp_path, monkeypatch, "    model = Root\n", "")
    assert [each.rule for each in report.findings] == ["tree.descendant-missing"]


def test_a_formats_validator_that_runs_nowhere_is_idle(tmp_path, monkeypatch):
    lost = "from treevalidate import Validator\nclass Lost(Validator):\n    def validate(self, grp): pass\n"
    report = check(tmp_path, monkeypatch, "root_model = Root\n", "root_model = Root\n" + lost)
    assert [each.rule for each in report.findings] == ["tree.descendant-missing", "check.idle"]


@pytest.mark.parametrize(
    ("old", "new", "pointer"),
    [
        ('number("hubble")', 'number("huble")', "Did you mean 'hubble'"),
        ('number("hubble")', 'number("Halos@hubble")', "with '/'"),
        ('mass="mass"', 'mass="mass", box="Halos@box"', "with '/'"),
        (
            "root_model = Root",
            'import treevalidate\nroot_model = Root\np = treevalidate.Parts(count="/@huble")',
            "/@hubble",
        ),
    ],
)
def test_a_slip_in_the_path_of_an_attribute(tmp_path, monkeypatch, old, new, pointer):
    [found] = [each for each in check(tmp_path, monkeypatch, old, new).findings if each.rule == "check.crashed"]
    assert pointer in found.message


NODE_RULE = """
from treevalidate import NodeValidator, Rule

HEAVY = Rule("mine.heavy", "warning", "Too heavy")

class Heavy(NodeValidator):
    rules = (HEAVY,)
    needs = ("mass",)

    def check_nodes(self, nodes):
        self.flag_nodes(HEAVY, nodes, "mass", nodes.mass > 1e30, "too heavy")
"""


@pytest.mark.parametrize(
    ("old", "new", "rule", "pointer"),
    [
        ("(HEAVY,)", "(HEAVY)", "check.crashed", "comma"),
        ('("mass",)', '("mass")', "check.crashed", "comma"),
        ('("mass",)', '("masses",)', "check.idle", "Did you mean 'mass'"),
        ("self.flag_nodes(", "return nodes.mass > 0 # ", "check.crashed", "flag_nodes"),
        ("self.flag_nodes(", "nodes.mass[:] *= 2 # ", "check.crashed", "read-only"),
    ],
)
def test_a_slip_in_a_rule_on_nodes(make, plugin, old, new, rule, pointer):
    plugin("mine", NODE_RULE.replace(old, new))
    [found] = treevalidate.validate(make("galacticus"), type="mine").findings
    assert found.rule == rule
    assert pointer in found.message


IN_GROUPS = """
from typing import Annotated
from treevalidate import ByRow, Dataset, EachGroup, Floats, Group, Integers, Matching, Tree, TreeValidator, Universe

class Forest(Group):
    desc: Annotated[Dataset, Integers("nodes")]
    pos: Annotated[Dataset, Floats("nodes", 3)]

class Root(Group):
    box: float
    forests: Annotated[dict[str, Forest], Matching("Forest[0-9]+")]

root_model = Root

def read_universe(root):
    return Universe(periodic=True)

class Trees(TreeValidator):
    model = Root
    tree = Tree(
        forests=EachGroup("forests"), descendant=ByRow("desc"), position="pos", box="box", universe=read_universe
    )
"""


def check_groups(plugin, name):
    plugin("copse", IN_GROUPS)
    with h5py.File("copse.hdf5", "w") as file:
        file.attrs["box"] = 10.0
        for number, x in enumerate([5.0, 50.0]):
            file.create_group(f"{name}{number}").update(desc=[-1, 0], pos=[[1, 2, 3], [x, 2, 3]])
    return treevalidate.validate("copse.hdf5", type="copse")


def test_positions_in_groups_are_held_to_the_box(plugin):
    assert_findings(check_groups(plugin, "Forest"), Expected("value.outside-box", "/Forest1/pos", rows=[1]))


def test_groups_that_fit_no_pattern_are_named(plugin):
    [found] = check_groups(plugin, "Wood").findings
    assert found.rule == "layout.missing"
    assert "Wood0" in found.hint


def test_a_plugin_that_could_hardly_run_says_so(make):
    assert treevalidate.validate(make("haccytrees"), type="physics").caveats == [
        "physics could check only 4 of its 16 rules (-v says why)"
    ]


def test_a_tree_that_no_validator_checks_is_refused(tmp_path, monkeypatch):
    report = check(tmp_path, monkeypatch, FORMAT[FORMAT.index("class Trees(") :], 'tree = Tree(nodes="Halos")\n')
    [found] = [each for each in report.findings if each.rule == "check.crashed"]
    assert report.status == "unchecked"
    assert "declares a Tree that nothing checks" in found.message
