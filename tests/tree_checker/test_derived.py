"""Columns that follow from the links, in each way that a link can be written."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.home_made import history
from treevalidate import validate
from treevalidate.engine.check import check_file
from treevalidate.options import Options
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings
from treevalidate.trees import chain_ends

MADE = history()
FORMAT = """
from typing import Annotated
from treevalidate import *

Column = Annotated[Dataset | None, Integers("halos")]

class Halos(Group):
    id: Column = None
    desc: Column
    first: Column = None
    next: Column = None
    snap: Column
    label: Column
    root: Column = None
    count: Column = None
    previous: Column = None
    desc_snap: Column = None
    starts: Annotated[Dataset | None, Integers("forests")] = None

class Root(Halos):
    trees: Annotated[dict[str, Halos], Matching("Tree[0-9]+")] = {{}}

root_model = Root

class Trees(TreeValidator):
    model = Root
    tree = Tree(
        {tree},
        descendant={link},
        progenitors=Chain({first}, {next}),
        epochs=[SnapshotNumber("snap")],
        derived=[
            Derived("root", "end", of="desc", mend={mend}),
            Derived("count", "count", of="desc", mend={mend}),
            Derived("previous", "previous", of="next", mend={mend}),
            Derived("desc_snap", "target", of="desc", value="snapshot", mend={mend}),
        ],
    )
"""
# The rest of the Tree, the declaration of a link, how it names each halo, and its marker, or None for the halo itself.
WAYS = {
    "ids": ('id="id", forests=Slices("starts")', "ById({!r})", MADE.ids, -1),
    "unsigned ids": ('id="id", forests=Labels("label")', "ById({!r}, none=SELF)", MADE.ids.astype("u8") + 2**63, None),
    "rows of a forest": ('forests=Slices("starts")', "ByRow({!r})", MADE.row_in_forest, -1),
    "rows from 1": ('forests=Runs("label")', 'ByRow({!r}, none=0, first=1, within="file")', MADE.rows + 1, 0),
    "scattered rows": ('forests=Labels("label")', 'ByRow({!r}, none=(-9, -1), within="file")', MADE.rows, -9),
}
# A halo with a sibling before it, and with progenitors.
HALO = next(
    row for row in MADE.rows[90:] if MADE.descendant[row] == MADE.descendant[row - 1] and row in MADE.descendant
)


def write(way, mend=False, **changes):
    """Returns the right columns."""
    tree, link, names, none = WAYS[way]
    links = {name: link.format(field) for name, field in (("link", "desc"), ("first", "first"), ("next", "next"))}
    Path("mine.py").write_text(FORMAT.format(tree=tree, mend=mend, **links))
    descendant, rows = MADE.descendant, MADE.rows
    has_next = (descendant >= 0) & (descendant == np.roll(descendant, -1))
    first = np.full(len(rows), -1)
    first[descendant[descendant >= 0][::-1]] = rows[descendant >= 0][::-1]
    targets = {"desc": descendant, "first": first, "next": np.where(has_next, rows + 1, -1)}
    targets |= {"previous": np.where(np.roll(has_next, 1), rows - 1, -1), "root": chain_ends(descendant)}
    columns = {name: MADE.named(each, names, names if none is None else none) for name, each in targets.items()}
    columns |= {"id": names, "snap": MADE.snapshot, "label": MADE.forest, "starts": MADE.starts}
    columns["count"] = np.bincount(descendant + 1, minlength=len(rows) + 1)[1:].astype("u4")
    columns["desc_snap"] = MADE.named(descendant, MADE.snapshot, MADE.snapshot if none is None else 77).astype("i2")
    with h5py.File("mine.h5", "w") as file:
        file.update(columns)
        for name, step in changes.items():
            file[name][HALO] += np.array(step).astype(file[name].dtype)
    return columns


@pytest.mark.parametrize("way", WAYS)
def test_a_sound_file(way):
    write(way)
    report = validate("mine.h5", type="./mine.py")
    assert_findings(report)
    assert {"tree.inconsistent", "index.count"} <= set(report.passed)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["root", "count", "previous", "desc_snap"])
def test_one_wrong_row_is_found_and_mended(way, name):
    right = write(way, mend=True, **{name: 1})
    report = validate("mine.h5", type="./mine.py")
    assert_findings(report, E("index.count" if name == "count" else "tree.inconsistent", f"/{name}", 1, [HALO]))
    in_blocks = check_file("mine.h5", "mine.h5", Options(types=("./mine.py",), block_rows=20)).report
    assert in_blocks.findings == report.findings
    assert treevalidate.fix("mine.h5", "new.h5", type="./mine.py").ok
    with h5py.File("new.h5") as file:
        assert np.array_equal(file[name], right[name])


def test_what_may_not_be_mended_is_one_finding_for_each_forest():
    write("ids", root=1, count=1)
    [finding] = validate("mine.h5", type="./mine.py").findings
    assert (finding.path, finding.fixable) == ("/root", False)


def test_a_root_that_is_wrong_all_through_its_tree():
    write("ids")
    with h5py.File("mine.h5", "r+") as file:
        file["root"][: MADE.sizes[0]] = 1
    assert_findings(validate("mine.h5", type="./mine.py"), E("tree.inconsistent", "/root", MADE.sizes[0]))


def test_a_column_is_not_passed_without_its_link():
    write("ids")
    with h5py.File("mine.h5", "r+") as file:
        del file["next"]
    assert "tree.inconsistent" not in validate("mine.h5", type="./mine.py").passed


def test_nothing_is_passed_without_any_such_column():
    write("ids")
    with h5py.File("mine.h5", "r+") as file:
        del file["count"]
    passed = validate("mine.h5", type="./mine.py").passed
    assert ("index.count" in passed, "tree.inconsistent" in passed) == (False, True)


def test_each_group_is_checked():
    columns = write("rows of a forest", count=1)
    Path("mine.py").write_text(Path("mine.py").read_text().replace('Slices("starts")', 'EachGroup("trees")'))
    del columns["starts"]
    with h5py.File("mine.h5", "r+") as file:
        for forest in range(len(MADE.sizes)):
            file.create_group(f"Tree{forest}").update({name: file[name][MADE.forest == forest] for name in columns})
    expected = E("index.count", f"/Tree{MADE.forest[HALO]}/count", 1, [MADE.row_in_forest[HALO]])
    assert_findings(validate("mine.h5", type="./mine.py"), expected)


def edit_format(*pairs):
    text = Path("mine.py").read_text()
    for old, new in pairs:
        text = text.replace(old, new)
    Path("mine.py").write_text(text)


def test_floats_may_be_rounded_and_roots_may_have_nan():
    write("ids", count=1)
    fields = "".join(f'{name}: Annotated[Dataset, Floats("halos")]\n    ' for name in ("mass", "later"))
    copy = 'Derived("later", "target", of="desc", value="mass"),'
    edit_format(("label: Column", fields + "label: Column"), ("derived=[", f"derived=[{copy}"))
    with h5py.File("mine.h5", "r+") as file:
        file.update(mass=MADE.mass, later=MADE.named(MADE.descendant, MADE.mass, np.nan).astype("f4"))
    report = validate("mine.h5", type="./mine.py", ignore=["value.not-finite"])
    assert_findings(report, E("index.count", "/count", 1, [HALO]))


def test_the_last_snapshot_may_lack_a_link_and_what_follows_from_it():
    columns = write("ids", desc_snap=1)
    snapshots = ('forests=Slices("starts")', 'nodes=EachSnapshot("trees")'), ("desc: Column", "desc: Column = None")
    edit_format(*snapshots)
    with h5py.File("mine.h5", "r+") as file:
        for number, own in enumerate(MADE.members):
            names = columns.keys() - {"starts", *(("desc", "desc_snap") if own is MADE.members[-1] else ())}
            file.create_group(f"Tree{number}").update({name: file[name][()][own] for name in names})
    expected = E("tree.inconsistent", f"/Tree{MADE.snapshot[HALO]}/desc_snap", 1, [MADE.row_in_snapshot[HALO]])
    assert_findings(validate("mine.h5", type="./mine.py"), expected)


def test_an_unsigned_column_cannot_hold_a_negative_marker():
    right = write("rows of a forest", mend=True)["previous"]
    with h5py.File("mine.h5", "r+") as file:
        file["previous"] = file.pop("previous")[()].astype("u8")
    assert_findings(validate("mine.h5", type="./mine.py"), E("tree.inconsistent", "/previous", (right < 0).sum()))
    assert treevalidate.fix("mine.h5", "new.h5", type="./mine.py").ok
    with h5py.File("new.h5") as file:
        assert file["previous"][()].tolist() == right.tolist()
