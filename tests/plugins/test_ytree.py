"""ytree's saved arbors. The sound one has a header, and two data files of three trees each."""

import io
import json
import os

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.arbors import write_arbor
from tests.support.changes import both, cases, drop, poke, put
from treevalidate import UsageError, validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


def in_file(name, *changes):
    def change():
        with h5py.File(name, "a") as file:
            both(*changes)(file)

    return change


def without_column(name):
    for file in (HEADER, "arbor_0000.h5", DATA):
        in_file(file, drop(f"/data/{name}"))()
    with h5py.File(HEADER, "r+") as file:
        columns = json.loads(file.attrs["field_info"])
        file.attrs["field_info"] = json.dumps({key: each for key, each in columns.items() if key != name})


def swap_data_files():
    os.rename("arbor_0000.h5", "held")
    os.rename("arbor_0001.h5", "arbor_0000.h5")
    os.rename("held", "arbor_0001.h5")


HEADER, DATA = "arbor.h5", "arbor_0001.h5"


@cases(
    {
        "sound": lambda: None,
        "an id in two trees": in_file(DATA, poke("/data/uid", 7, 1115)),
        "no epoch": lambda: without_column("redshift"),
        "a column that was promised": (in_file(HEADER, drop("/data/mass")), E("layout.recommended", "/data")),
        "the header's masses": (
            in_file(HEADER, poke("/data/mass", 4, 1.0)),
            E("value.implausible", "/data/mass", 1, [4]),
        ),
        "no type": (in_file(HEADER, drop("/@arbor_type")), E("layout.missing", "/@arbor_type")),
        "a box with no unit": (in_file(HEADER, drop("/@box_size_units")), E("layout.missing", "/@box_size_units")),
        "outside the box": (
            in_file(DATA, poke("/data/position_y", 3, 150.0)),
            E("value.outside-box", f"/{DATA}/data/position_y", 1, [3]),
        ),
        "analysis that a data file lacks": (
            in_file("arbor-analysis.h5", put("/data/ratio", np.ones(6))),
            E("set.missing-part", "/arbor_0000-analysis.h5"),
        ),
        "a link": (
            in_file(DATA, poke("/data/desc_uid", 11, 77)),
            E("tree.descendant-missing", f"/{DATA}/data/desc_uid", 1, [11]),
        ),
        "a data file is lost": (lambda: os.remove("arbor_0000.h5"), E("set.missing-part", "/arbor_0000.h5")),
        "a data file is cut short": (lambda: os.truncate(DATA, 2000), E("file.truncated", f"/{DATA}")),
        "data files swapped": (swap_data_files, E("tree.inconsistent", "/data/uid", 6)),
        "a tree's end": (
            in_file(DATA, poke("/index/tree_end_index", 2, 25)),
            E("index.range", f"/{DATA}/index/tree_end_index", 1, [2]),
        ),
        "a tree's size": (
            in_file(DATA, poke("/index/tree_size", 2, 7)),
            E("index.count", f"/{DATA}/index/tree_size", 1, [2]),
        ),
        "no root first": (
            lambda: (without_column("redshift"), in_file(DATA, poke("/data/desc_uid", [8, 13], [1113, -1]))()),
            E("index.order", f"/{DATA}/data/desc_uid", 1, [8]),
        ),
        "total_nodes": (in_file(HEADER, put("/@total_nodes", 47)), E("index.count", "/@total_nodes")),
        "total_trees": (in_file(HEADER, put("/@total_trees", 7)), E("index.count", "/@total_trees")),
        "total_files": (in_file(HEADER, put("/@total_files", 1)), E("index.count", "/@total_files")),
        "the header's slices": (
            in_file(HEADER, poke("/index/tree_end_index", 0, 4)),
            E("index.count", "/index/tree_end_index"),
        ),
        "field_info": (in_file(HEADER, put("/@field_info", "{")), E("value.range", "/@field_info")),
        "stale analysis": (in_file("arbor_0001-analysis.h5", put("/data/ratio", np.ones(5))), "layout.shape"),
    }
)
def test_the_header_covers_its_files(change, expected):
    write_arbor(HEADER)
    change()
    report = validate(HEADER)
    assert report.type == "ytree"
    assert_findings(report, *expected)


def test_a_data_file_without_its_index_is_no_analysis(make):
    assert_findings(validate(make("ytree", drop("/index"))), E("layout.missing", "/index"))


def test_a_header_in_memory_cannot_pass():
    assert_findings(validate(io.BytesIO(write_arbor(HEADER).read_bytes())), "file.unreadable")


def test_a_folder_counts_each_halo_once(tmp_path):
    (tmp_path / "saved").mkdir()
    write_arbor("saved/arbor.h5")
    report = validate_set("saved")
    assert (report.status, report.contents["halos"]) == ("valid", 48)
    assert sum(map(len, treevalidate.read("saved/arbor.h5"))) == 48


def test_an_arbor_is_mended_as_a_folder(tmp_path, cli):
    (tmp_path / "saved").mkdir()
    write_arbor("saved/arbor.h5")
    in_file(f"saved/{DATA}", poke("/data/desc_uid", [0, 8, 16], -99))()
    with pytest.raises(UsageError, match="give their folder"):
        treevalidate.fix("saved/arbor.h5", "new.h5")
    assert cli("saved", "--fix", "mended").code == 0
    assert_findings(validate("mended/arbor.h5"))
    assert treevalidate.fix("saved/arbor.h5", "again/").ok
    assert sorted(os.listdir("again")) == sorted(os.listdir("saved"))


@pytest.mark.parametrize("total", ["total_trees", "total_files"])
def test_a_header_is_mended_by_its_files(tmp_path, cli, total):
    (tmp_path / "saved").mkdir()
    (tmp_path / "mended").mkdir()
    in_file(write_arbor("saved/arbor.h5"), put(f"/@{total}", 0))()
    assert cli("saved/arbor.h5", "--fix", "mended/").code == 0
    assert_findings(validate("mended/arbor.h5"))
    assert {HEADER, "arbor_0000.h5", DATA} <= set(os.listdir("mended"))


def test_the_only_sign_of_lost_halos_is_left():
    in_file(write_arbor(HEADER), put("/@total_nodes", 49))()
    [finding] = validate(HEADER).findings
    assert (finding.fixable, "only sign" in finding.left_because) == (False, True)


def test_a_marker_is_mended_in_the_header_too(tmp_path, cli):
    (tmp_path / "saved").mkdir()
    in_file(write_arbor("saved/arbor.h5"), poke("/data/desc_uid", ..., -2))()
    for name in ("arbor_0000.h5", DATA):
        in_file(f"saved/{name}", poke("/data/desc_uid", [0, 8, 16], -2))()
    assert cli("saved", "--fix", "mended").code == 0
    with h5py.File("mended/arbor.h5") as file:
        assert file["data/desc_uid"][()].tolist() == [-1] * 6


def test_a_mended_header_is_no_better_than_its_files(tmp_path, cli):
    (tmp_path / "saved").mkdir()
    write_arbor("saved/arbor.h5")
    os.truncate(f"saved/{DATA}", 2000)
    result = cli("saved", "--fix", "mended")
    assert (result.code != 0, "file.truncated" in result.out) == (True, True)


@pytest.mark.parametrize(("name", "source"), [("gadget4", "gadget4/trees.hdf5"), ("rockstar", None)])
def test_the_real_writer(samples, name, source):
    report = validate_set(samples / "ytree" / name, type="physics")
    assert not [each for file in (report, *report.files) for each in file.findings]
    if source:
        assert_findings(treevalidate.compare(samples / source, samples / "ytree" / name))
