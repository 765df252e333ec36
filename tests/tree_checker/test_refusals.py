"""Each word of a Tree is honoured, or is refused with a message that says what to write."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from treevalidate import UsageError, validate

FORMAT = """
from typing import Annotated
from treevalidate import *

Column = Annotated[Dataset, Integers("halos")]

class Halos(Group):
    z: float
    id: Column
    desc: Column
    host: Column
    snap: Column
    age: Annotated[Dataset, Floats("halos")]
    loose: Dataset
    short: Annotated[Dataset, Integers("others")]

class Root(Group):
    box: float
    starts: Annotated[Dataset, Integers("forests")]
    ends: Annotated[Dataset, Integers("forests")]
    halos: Halos
    groups: Annotated[dict[str, Halos], Matching("Group[0-9]")]

root_model = Root

class Trees(TreeValidator):
    model = Root
    tree = Tree({})
"""
FLAT, SNAPSHOTS, GROUPS = 'nodes="halos", ', 'nodes=EachSnapshot("groups"), ', 'forests=EachGroup("groups"), '
LINKED = 'id="id", descendant=ById("desc"), '


def check(declaration, more="", **columns):
    """Two forests of two halos, in one table and again in each of two groups."""
    with h5py.File("mine.h5", "w") as file:
        file.attrs["box"] = 10.0
        file.update(starts=[0, 2], ends=[2, 4])
        for name in ("halos", "Group0", "Group1"):
            group = file.create_group(name)
            group.attrs["z"] = 1.0
            usual = {"id": [1, 2, 3, 4], "desc": [-1, 1, -1, 3], "host": [-1] * 4, "snap": [1, 0, 1, 0]}
            group.update(usual | {"age": [9.0, 5, 9, 5], "loose": [0.5] * 4, "short": [1]} | columns)
    Path("mine.py").write_text(FORMAT.format(declaration) + more)
    return validate("mine.h5", type="./mine.py")


@pytest.mark.parametrize(
    ("declaration", "advice"),
    [
        (GROUPS + LINKED + 'unique_in="file"', 'leave out unique_in="file"'),
        (GROUPS + LINKED + 'nodes="halos"', "leave out nodes="),
        (GROUPS + 'descendant=ByRow("desc", within="file")', 'leave out within="file"'),
        (GROUPS + 'descendant=ByRow("loose")', "Integers("),
        (GROUPS + LINKED + 'subhalos=Tree(id="id", host=ById("host"))', "ByRow"),
        (GROUPS + LINKED + 'subhalos=Tree(id="id", box="box")', "leave it out there"),
        (GROUPS + LINKED + 'host_lists=Lists("id", "snap")', "subhalos="),
        (GROUPS + LINKED + 'epochs=[Redshift("z")]', "EachSnapshot"),
        ('forests=EachGroup("halos"), ' + LINKED, "Matching("),
        ('nodes="groups", ' + LINKED, "EachSnapshot('groups')"),
        ('nodes="starts", ' + LINKED, "one group"),
        (FLAT + LINKED + 'epochs=[Redshift("z")]', "EachSnapshot"),
        (FLAT + LINKED + 'epochs=Age("age")', "a list"),
        (FLAT + LINKED + 'epochs=[Age("age"), Age("loose")]', "one epoch of each kind"),
        (FLAT + LINKED + 'unique_in="tree"', '"forest", "file" or "snapshot"'),
        (FLAT + LINKED + 'unique_in="snapshot"', "id_snapshot="),
        (FLAT + LINKED + 'progenitors="host"', "main progenitor"),
        (FLAT + LINKED + 'id_snapshot="snap", forests=Slices("starts")', "needs a snapshot="),
        (FLAT + 'descendant=ByRow("desc", first=2)', "0 or 1"),
        (FLAT + LINKED + 'next_in_group=ById("host")', "host="),
        (FLAT + LINKED + 'other_links={"child": [ById("host")]}', "'progenitor'"),
        (FLAT + LINKED + 'other_links={"host": ById("host")}', "a list of links"),
        (FLAT + LINKED + 'other_links={"host": [ById("host", copy=ByRow("snap"))]}', "only in descendant= and host="),
        (FLAT + LINKED + 'host=ById("desc")', "two links"),
        (FLAT + LINKED + 'position=("age", "loose")', "three columns"),
        (FLAT + LINKED + 'box="starts"', "one attribute"),
        (FLAT + LINKED + 'has_subhalos="box"', "declare host= too"),
        (FLAT + LINKED + "universe=Universe()", "a function"),
        (FLAT + LINKED + 'hints={"tree.cycles": "Oh"}', "Did you mean 'tree.cycle'"),
        (FLAT + LINKED + 'forests="starts"', "Slices("),
        (FLAT + LINKED + 'host=ById("short")', "one word"),
        (FLAT + 'id="loose", descendant=ById("desc")', "Ids("),
        (FLAT + 'id="id", progenitors=Chain(ById("desc"), ById("host"))', "descendant="),
        (FLAT + 'id="id", descendant=ById("desc", none="none")', "NEGATIVE"),
        (FLAT + 'descendant=ByRow("desc"), unique_in="file"', "need id="),
        (FLAT + 'descendant=ByRow("desc", within="tree")', '"forest", "file" or "snapshot"'),
        (FLAT + 'descendant=ByRow("desc", within="snapshot")', "EachSnapshot"),
        (FLAT + 'id="id", forests=Roots()', "descendant="),
        (FLAT + LINKED + 'derived=["snap"]', "Derived("),
        (FLAT + LINKED + 'derived=[Derived("snap", "root", of="desc")]', "'end'"),
        (FLAT + LINKED + 'derived=[Derived("snap", "end", of="host")]', "another ById or ByRow"),
        (FLAT + LINKED + 'derived=[Derived("snap", "previous", of="desc")]', "next_in_group="),
        (FLAT + LINKED + 'derived=[Derived("snap", "target", of="desc")]', "needs value="),
        (FLAT + LINKED + 'derived=[Derived("snap", "count", of="desc", value="age")]', "leave out value="),
        (FLAT + LINKED + 'derived=[Derived("snap", "end", of="desc", value="snapshot")]', "SnapshotNumber"),
        (FLAT + LINKED + 'derived=[Derived("snap", "end", of="desc", value="ages")]', "Did you mean 'age'"),
        (FLAT + LINKED + 'derived=[Derived("snap", "end", of="desc", unless=True)]', "a function"),
        (FLAT + LINKED + 'derived=[Derived("snap", "end", of="desc", value="age", mend=True)]', "leave out mend="),
        (FLAT + LINKED + 'derived=[Derived("short", "count", of="desc")]', "one word"),
        (FLAT + LINKED + 'host=ById("host"), derived=[Derived("host", "end", of="desc")]', "none=SELF"),
        (FLAT, "some column"),
        (SNAPSHOTS + LINKED + 'forests=Runs("snap")', "Labels("),
        (SNAPSHOTS + LINKED + 'id_snapshot="snap"', 'unique_in="snapshot"'),
        (SNAPSHOTS + LINKED + 'host=ByRow("host", within="snapshot")', "all ById"),
        (SNAPSHOTS + 'id="id", descendant=ByRow("desc", within="snapshot")', "leave out id="),
        (SNAPSHOTS + LINKED + 'epochs=[SnapshotNumber("z")]', "make it int"),
        (SNAPSHOTS + 'descendant=ByRow("desc")', 'within="snapshot"'),
        (SNAPSHOTS + 'descendant=ByRow("desc", none=SELF, within="snapshot")', "add snapshot="),
    ],
)
def test_what_is_refused(declaration, advice):
    report = check(declaration)
    assert report.status == "unchecked"
    assert advice in report.findings[-1].message
    assert not [rule for rule in report.passed if rule.startswith("tree.")]


@pytest.mark.parametrize(
    ("declaration", "columns", "expected"),
    [
        ('id="id", descendant=ById("desc", none=(-1, SELF))', {"desc": [1, 1, -1, 3]}, None),
        ('id="id", descendant=ById("desc", none=(SELF, -1, 0))', {"desc": [0, 1, -2, 3]}, ("desc", [2])),
        ('id="id", descendant=ById("desc", none=NEGATIVE)', {"desc": [-1, 1, -9, 0]}, ("desc", [3])),
        ('descendant=ByRow("desc", none=(-1, SELF)), forests=Slices("starts")', {"desc": [0, 0, -1, 2]}, ("desc", [3])),
        (LINKED + 'forests=Slices("starts", ends="ends")', {"desc": [-1, 1, -1, 1]}, ("desc", [3])),
        ('id="id", descendant=ById("desc", none=SELF), forests=Roots()', {"desc": [1, 1, 3, 1]}, ("desc", [3])),
        ('descendant=ByRow("desc"), forests=Roots()', {"desc": [-1, 0, -1, 2]}, ("desc", [3])),
        (LINKED + 'forests=Labels("host")', {"host": [7, 8, 8, 8]}, ("desc", [1])),
        ('descendant=ByRow("desc", within="file"), forests=Labels("host")', {"desc": [-1, 0, -1, 4]}, ("desc", [3])),
        (LINKED + 'epochs=[SnapshotNumber("snap"), Age("age")]', {"age": [9.0, 5, 9, 6]}, ("age", [3])),
        ('descendant=ByRow("desc", none=0, first=1), forests=Slices("starts")', {"desc": [0, 1, 0, 3]}, ("desc", [3])),
        (
            'descendant=ByRow("desc", none=0, within="file", first=1), forests=Slices("starts")',
            {"desc": [0, 4, 0, 3]},
            ("desc", [1]),
        ),
        (
            'descendant=ByRow("desc", none=2**64 - 1), forests=Slices("starts")',
            {"desc": np.array([-1, 0, -1, 2]).astype("u8")},
            ("desc", [3]),
        ),
        (LINKED + 'progenitors=ById("host")', {"host": [2, -1, 2, -1]}, ("host", [2])),
        (LINKED + 'id_snapshot="snap"', {"id": [1, 1, 2, 3], "desc": [-1, 1, -1, 3]}, ("desc", [3])),
        # A namesake in the next snapshot is not the node itself.
        (
            'id="id", id_snapshot="snap", descendant=ById("desc", none=SELF, snapshot="host")',
            {"desc": [1, 1, 3, 4], "host": [1, 1, 1, 1]},
            ("desc", [3]),
        ),
    ],
)
def test_what_is_honoured(declaration, columns, expected):
    found = [
        (each.path, [row["row"] for row in each.examples]) for each in check(FLAT + declaration, **columns).findings
    ]
    assert found == ([] if expected is None else [(f"/halos/{expected[0]}", expected[1])])


def test_a_box_is_not_passed_without_positions():
    assert "value.outside-box" not in check(FLAT + LINKED + 'box="box"').passed


OWN_RULE = """
    rules = ("tree.inconsistent",)
    def check_nodes(self, nodes):
        bad = nodes.sound & (nodes.descendant < 0) & (nodes.snapshot == 0)
        self.flag_nodes("tree.inconsistent", nodes, "{}", bad, "early")
"""


@pytest.mark.parametrize("spoilt", ["desc", "id"])
def test_links_that_cannot_be_used_do_not_seem_sound(spoilt):
    report = check(FLAT + LINKED + 'epochs=[SnapshotNumber("snap")]', OWN_RULE.format("snap"), **{spoilt: [b"a"] * 4})
    assert {each.rule for each in report.findings} == {"layout.dtype"}
    assert "tree.inconsistent" in [each.rule for each in report.skipped]


def test_a_misspelt_column_in_a_rule_is_refused():
    [found] = check(FLAT + LINKED + 'epochs=[SnapshotNumber("snap")]', OWN_RULE.format("snaps")).findings
    assert "Did you mean 'snap'" in found.message


def test_a_count_of_parts_that_no_model_declares():
    report = check(FLAT + LINKED, 'parts = Parts(count="/Header@NumFiles")')
    assert "needs the field" in report.findings[-1].message


@pytest.mark.parametrize(
    ("unit", "farthest", "is_found"),
    [("Unit(1, a=1)", 10.4, False), ("Unit(1, a=1)", 11, True), ("Unit(1)", 11, False)],
)
def test_a_box_that_only_the_universe_gives(unit, farthest, is_found):
    """Physical positions are not held to it, since no attribute says how large it is by then."""
    universe = f'universe=lambda root: Universe(box=10.0, periodic=True, units={{"position": {unit}}})'
    report = check(
        FLAT + LINKED + f'position=("age", "snap", "host"), {universe}', host=[0] * 4, age=[1, 2, 3, farthest]
    )
    assert [each.rule for each in report.findings] == ["value.outside-box"] * is_found


def test_ends_that_are_last_rows():
    check(FLAT + LINKED)
    with h5py.File("mine.h5", "r+") as file:
        del file["starts"], file["ends"]
        file.update(starts=[0, 1, 2], ends=[0, 1, 3])
    Path("mine.py").write_text(FORMAT.format(FLAT + LINKED + 'forests=Slices("starts", ends="ends")'))
    assert "Write the row after that" in validate("mine.h5", type="./mine.py").findings[0].hint


@pytest.mark.parametrize(
    ("beside", "advice"),
    [
        ('"other.h5"', "takes a function"),
        ('lambda path, attributes: ["a/Group5", "b/Group5"]', "no two may have the same"),
        ("lambda path, attributes: [path]", "a Matching field that fits"),
    ],
)
def test_files_beside_that_would_not_be_checked(beside, advice):
    try:
        message = check(FLAT + LINKED, f"parts = Parts(beside={beside})").findings[-1].message
    except UsageError as error:
        message = str(error)
    assert advice in message


def test_a_derived_column_of_another_length_in_each_group():
    report = check(GROUPS + LINKED + 'derived=[Derived("short", "count", of="desc")]')
    assert (report.status, "one number for each node" in report.findings[-1].message) == ("unchecked", True)
