"""Mistakes in links, in the layouts that only plugins have. A copy is the sound file again, or it is not valid."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.home_made import REDSHIFTS, SNAPSHOTS, history
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

MADE = history()
FORMAT = """
from pathlib import Path
from typing import Annotated
from treevalidate import *

Column = Annotated[Dataset | None, Integers("halos")]

class Halos(Group):
    z: float | None = None
    id: Column = None
    desc: Column = None
    desc_snap: Column = None
    host: Column = None
    snap: Column = None
    label: Column = None
    starts: Annotated[Dataset | None, Integers("forests")] = None

class Root(Halos):
    snapshots: Annotated[dict[str, Halos], Matching("Snap[0-9]+([.]h5)?")] = {{}}

root_model = Root

class Trees(TreeValidator):
    model = Root
    tree = Tree({})
"""
TABLE, GROUPS = 'epochs=[SnapshotNumber("snap")], ', 'nodes=EachSnapshot("snapshots"), epochs=[Redshift("z")], '
MINE = {"type": "./mine.py"}
BY_ID = 'id="id", descendant=ById("desc")'
FROM_ONE = 'descendant=ByRow("desc", none=0, first=1, within="{}"), '


def write(declaration, name="mine.h5", **columns):
    Path("mine.py").write_text(FORMAT.format(declaration))
    with h5py.File(name, "w") as file:
        if declaration.startswith(TABLE):
            file.update({"snap": MADE.snapshot, "starts": MADE.starts, "label": MADE.forest} | columns)
        for number, own in enumerate(MADE.members) if declaration.startswith(GROUPS) else ():
            file.create_group(f"Snap{number}").update({name: values[own] for name, values in columns.items()})
            file[f"Snap{number}"].attrs["z"] = REDSHIFTS[number]


def left_with_hint():
    [finding] = [each for each in validate("mine.h5", **MINE).findings if each.severity == "error"]
    assert not treevalidate.fix("mine.h5", "new.h5", **MINE).ok
    return finding.hint


def mended(name):
    assert treevalidate.fix("mine.h5", "new.h5", **MINE).ok
    with h5py.File("new.h5") as file:
        return file[name][()]


@pytest.mark.parametrize(
    ("within", "forests", "rows"),
    [
        ("forest", 'Slices("starts")', MADE.row_in_forest),
        ("file", 'Runs("label")', MADE.rows),
        ("file", 'Slices("starts")', MADE.rows),
    ],
)
def test_rows_from_zero_where_they_should_count_from_one(within, forests, rows):
    write(TABLE + FROM_ONE.format(within) + f"forests={forests}", desc=MADE.named(MADE.descendant, rows))
    [finding] = validate("mine.h5", **MINE).findings
    assert "one too low: rows count from 1" in finding.hint
    assert np.array_equal(mended("desc"), MADE.named(MADE.descendant, rows + 1, 0))


@pytest.mark.parametrize(("none", "lost"), [(0, []), (-1, [2, 7, 12])])
def test_a_zero_that_need_not_be_the_first_row_is_left(none, lost):
    """Three trees of five nodes, counted from 0. The zeros are also the marker, or links that were never written."""
    links = np.tile([none, 0, 1, 0, 3], 3)
    links[lost] = 0
    columns = {"snap": np.tile([9, 8, 7, 8, 7], 3), "label": np.zeros(15, int), "starts": [0, 5, 10]}
    write(TABLE + FROM_ONE.format("forest") + 'forests=Slices("starts")', desc=links, **columns)
    left_with_hint()
    assert "a 0 may name a node or none" in validate("mine.h5", **MINE).findings[0].left_because


def test_a_root_that_names_row_zero_keeps_its_progenitors():
    rows = MADE.rows
    write(TABLE + FROM_ONE.format("file") + 'forests=Slices("starts")', desc=MADE.named(MADE.descendant, rows, rows))
    assert np.array_equal(mended("desc"), MADE.named(MADE.descendant, rows + 1, 0))


@pytest.mark.parametrize("first", [0, 1])
def test_rows_of_a_snapshot_that_count_from_the_other_number(first):
    link = f'descendant=ByRow("desc", none={first - 1}, first={first}, within="snapshot")'
    write(GROUPS + link, desc=MADE.named(MADE.descendant, MADE.row_in_snapshot) + 1 - first)
    assert f"They must count from {first}" in left_with_hint()


@pytest.mark.parametrize("marker", [0, -7])
def test_a_snapshot_that_lost_its_links_is_no_marker(marker):
    """The forests that the other links make all end there."""
    write(GROUPS + BY_ID, id=MADE.ids, desc=np.where(MADE.snapshot == 4, marker, MADE.named(MADE.descendant, MADE.ids)))
    assert "never written" in left_with_hint()


def test_an_unlinked_snapshot_is_left_though_the_marker_is_wrong_throughout():
    links = np.where(MADE.snapshot == 4, -7, MADE.named(MADE.descendant, MADE.ids, -7))
    write(GROUPS + BY_ID, id=MADE.ids, desc=links)
    assert "never written" in left_with_hint()


def test_a_run_of_unwritten_links_is_left_though_roots_are_zero_too():
    links = MADE.named(MADE.descendant, MADE.ids, 0)
    links[MADE.members[4][5:9]] = 0
    write(GROUPS + BY_ID, id=MADE.ids, desc=links)
    assert "never written" in left_with_hint()


def test_every_id_is_not_taken_to_be_cut():
    write(GROUPS + BY_ID, id=MADE.ids, desc=MADE.named(MADE.descendant, MADE.ids + 1))
    assert "cut" not in left_with_hint()


@pytest.mark.parametrize(
    ("forests", "start", "lost", "hint"),
    [
        ('Slices("starts")', 4, [], "off by one"),
        ('Slices("starts")', 5, [], "begins 2 rows earlier"),
        ("Roots()", 3, [4], "begins 1 row earlier"),
    ],
)
def test_a_border_that_moved_is_not_mended_in_the_links(forests, start, lost, hint):
    """The second forest is one branch from row 3, which loses its first rows."""
    links = np.array([-1, 0, 1, -1, 0, 1, 2, 3, 4, -1, 0, 1])
    links[lost] = -1
    columns = {"snap": [6, 5, 4, 5, 4, 3, 2, 1, 0, 5, 4, 3], "label": np.zeros(12, int), "starts": [0, start, 9]}
    write(TABLE + f'descendant=ByRow("desc"), forests={forests}', desc=links, **columns)
    assert hint in left_with_hint()


@pytest.mark.parametrize(
    "links",
    [
        'descendant=ById("desc"), host=ById("host"), forests=Labels("label")',
        'descendant=ById("desc", snapshot="desc_snap"), host=ById("host", snapshot="snap"), forests=Slices("starts")',
    ],
)
def test_a_marker_is_not_mended_in_the_halos_own_snapshot(links):
    ids = MADE.row_in_snapshot + 1
    columns = {"desc": MADE.named(MADE.descendant, ids), "desc_snap": MADE.named(MADE.descendant, MADE.snapshot)}
    write(TABLE + f'id="id", id_snapshot="snap", {links}', id=ids, host=MADE.named(MADE.host, ids, ids), **columns)
    assert np.array_equal(mended("snap"), MADE.snapshot)


def test_the_largest_marker_in_groups_of_both_signs():
    write(
        GROUPS + 'id="id", descendant=ById("desc", none=2**64 - 1)',
        id=MADE.ids,
        desc=MADE.named(MADE.descendant, MADE.ids),
    )
    with h5py.File("mine.h5", "r+") as file:
        file["Snap7/desc"] = file.pop("Snap7/desc")[()].astype("u8")
    assert_findings(validate("mine.h5", **MINE))


def test_a_snapshot_that_a_link_names_is_not_compared_with_a_redshift():
    ids, halo = MADE.row_in_snapshot, MADE.members[4][0]
    descendants = MADE.descendant.copy()
    descendants[halo] = next(each for each in MADE.members[5] if MADE.forest[each] != MADE.forest[halo])
    links = 'id="id", unique_in="snapshot", descendant=ById("desc", snapshot="desc_snap"), forests=Labels("label")'
    columns = {"desc": MADE.named(descendants, ids), "desc_snap": MADE.named(descendants, MADE.snapshot)}
    write(GROUPS + links, id=ids, label=MADE.forest, **columns)
    assert_findings(validate("mine.h5", **MINE), E("tree.crosses-forest", "/Snap4/desc", 1, [0]))


@pytest.mark.parametrize(("last", "expected"), [(7, []), (8, [E("tree.snapshot-gap", "/Snap6")])])
def test_one_gap_among_the_groups(last, expected):
    write(GROUPS + FROM_ONE.format("snapshot"), desc=MADE.named(MADE.descendant, MADE.row_in_snapshot + 1, 0))
    with h5py.File("mine.h5", "r+") as file:
        file[f"Snap{last}"] = file.pop("Snap7")
    assert_findings(validate("mine.h5", **MINE), *expected)


def test_parts_must_agree_on_the_redshift_of_a_group():
    for part in range(2):
        ids = MADE.ids + 10**6 * part
        write(GROUPS + BY_ID, f"part.{part}.h5", id=ids, desc=MADE.named(MADE.descendant, ids))
    with h5py.File("part.1.h5", "r+") as file:
        file["Snap3"].attrs["z"] = 2.5
    [finding] = treevalidate.validate_set(["part.0.h5", "part.1.h5"], **MINE).findings
    assert "snapshot 3 is at redshift 2.5" in finding.message


@pytest.mark.parametrize("given", ["run", "run/head.h5"])
def test_a_file_for_each_snapshot_is_mended_with_its_header(cli, given):
    write(GROUPS + BY_ID, id=MADE.ids, desc=MADE.named(MADE.descendant, MADE.ids, -99))
    beside = f'[Path(path).with_name(f"Snap{{each}}.h5") for each in range({SNAPSHOTS} * ("head" in attributes))]'
    Path("mine.py").write_text(Path("mine.py").read_text() + f"parts = Parts(beside=lambda path, attributes: {beside})")
    Path("run").mkdir()
    with h5py.File("mine.h5") as whole, h5py.File("run/head.h5", "w") as header:
        header.attrs["head"] = 1
        for name, group in whole.items():
            with h5py.File(f"run/{name}.h5", "w") as file:
                file.update({column: values[()] for column, values in group.items()})
                file.attrs.update(group.attrs)
    before = Path("run/Snap7.h5").read_bytes()
    assert cli(given, "-t", "./mine.py", "--fix", "new/").code == 0
    assert_findings(validate("new/head.h5", **MINE))
    assert Path("run/Snap7.h5").read_bytes() == before
    assert cli("new", "-t", "./mine.py", "--set").code == 0
