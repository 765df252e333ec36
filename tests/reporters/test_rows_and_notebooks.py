"""`rows()` and CSV, a report that prints and shows itself, checksums, and the line of totals."""

import csv
import hashlib
import io
import json
import pickle
import re
import socket
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.changes import both, drop, poke, put
from tests.support.galacticus import emptied
from treevalidate import Axis, Curve, Finding, Plot, Report, __version__, validate, validate_set
from treevalidate.findings.faults import Fault
from treevalidate.reporters import csv as csv_reporter
from treevalidate.reporters import text
from treevalidate.reporters.charts import draw_plot

MASS, POSITION = "/forestHalos/nodeMass", "/forestHalos/position"
FAULTS = both(poke(MASS, slice(0, 9), np.nan), poke(POSITION, 9, [1, 2, -np.inf]))


def test_rows_and_the_csv_are_the_same(make, cli):
    make("galacticus", FAULTS)
    rows = validate("trees.hdf5", examples="all").rows()
    shared = {"file": "trees.hdf5", "rule": "value.not-finite", "severity": "error"}
    assert rows[8:] == [
        shared | {"path": MASS, "row": 8, "forest": "102", "nodeMass": "NaN"},
        shared | {"path": POSITION, "row": 9, "forest": "102", "position": [1.0, 2.0, "-Infinity"]},
    ]
    outcome = cli("trees.hdf5", "--examples", "all", "-o", "rows.csv")
    written = list(csv.DictReader(io.StringIO(Path("rows.csv").read_text())))
    as_text = [{key: str(value).replace("'", "") for key, value in row.items()} for row in rows]
    assert [{key: value for key, value in row.items() if value} for row in written] == as_text
    assert "and 4 more" in outcome.out


def test_a_sound_file_gives_a_header_alone(make, cli):
    outcome = cli(make("mega"), "--output-format", "csv", "--ignore", "tree.cycle")
    assert outcome == (0, "file,rule,severity,path\n", "ignored: tree.cycle\n")


CELLS = {
    "=1+1": "'=1+1",
    "+1": "'+1",
    "-1+A1": "'-1+A1",
    "@SUM(A1)": "'@SUM(A1)",
    " =1": "' =1",
    "\t1": "'\\t1",
    "-1": "-1",
    "-Infinity": "-Infinity",
    'a,"b"': 'a,"b"',
    "\x1b[2J\n": "\\x1b[2J\\n",
    "::error::": ":\\x3aerror::",
}


@pytest.mark.parametrize(("given", "written"), CELLS.items())
def test_text_stays_text_in_a_csv(given, written):
    examples = [{"path": "/own", given: given, "number": -2.5, "rule": 7}]
    finding = Finding(rule="a.b", severity="note", path="/", message="", examples=examples)
    table = csv.reader(io.StringIO(csv_reporter.render([Report(file=given, status="valid", findings=[finding])])))
    assert list(table) == [
        ["file", "rule", "severity", "path", written, "number"],
        [written, "a.b", "note", "/own", written, "-2.5"],
    ]


def test_a_set_has_the_rows_and_the_text_of_its_files(make):
    make("galacticus", poke(MASS, 0, np.nan), name="set/a.0.hdf5"), make("galacticus", name="set/a.2.hdf5")
    report = validate_set("set", select=["value", "set.missing-part"])
    assert [row["rule"] for row in report.rows()] == ["value.not-finite", "set.missing-part"]
    assert "2 files: 1 valid, 1 invalid; the set is invalid" in str(report)


def test_a_report_prints_as_text_and_shows_as_html(make):
    report = validate(make("galacticus", FAULTS, name="<b>.hdf5"))
    assert f"{report}\n" == text.render([report])
    shown = report._repr_html_()
    assert "&lt;b&gt;.hdf5" in shown
    assert "<b>" not in shown
    style = shown.partition("<style>")[2].partition("</style>")[0]
    selectors = [each.strip() for rule in re.findall(r"([^{}]+)\{", style) for each in rule.split(",")]
    assert len(selectors) > 50
    assert [each for each in selectors if not each.startswith(("div.treevalidate", "@media"))] == []


def test_checksums_and_the_version(make, cli):
    content = make("galacticus").read_bytes()
    Path("cut.hdf5").write_bytes(content[:2000])
    report = json.loads(cli("trees.hdf5", "cut.hdf5", "gone.hdf5", "--checksum", json=True).out)
    expected = [(len(each), hashlib.sha256(each).hexdigest()) for each in (content, content[:2000])]
    assert report["tool"] == __version__
    assert [(each["size"], each["sha256"]) for each in report["files"]] == [*expected, (None, None)]
    with h5py.File("trees.hdf5") as file:
        assert {validate(each, checksum=True).sha256 for each in (file, io.BytesIO(content))} == {expected[0][1]}
    assert validate("trees.hdf5").sha256 is None


def test_the_totals_count_what_a_pass_would_hide(make):
    outside = make("galacticus", poke(POSITION, (0, 0), 101), name="outside.hdf5")
    reports = [validate(outside), validate(make("galacticus", emptied, name="empty.hdf5"))]
    reports.append(validate(make("lhalotree"), type="physics", select=["physics.motion", "physics.mass-jump"]))
    totals = text.render(reports, quiet=True).splitlines()[-1].replace(f"{outside.parent}/", "")
    assert totals == "3 files: 3 valid; 1 warning; 1 empty (empty.hdf5); 1 rule could not run in full in 1 file"


EMPTY = {
    "galacticus": emptied,
    "irate": drop("/Snapshot00001", "/Snapshot00002", "/Snapshot00003", "/MergerTrees"),
    "lhalotree": both(
        drop("/Tree0", "/Tree1", "/Tree2"),
        put("/Header/TreeNHalos", np.empty(0, int)),
        put("/Header@NtreesPerFile", 0),
        put("/Header@NhalosPerFile", 0),
    ),
}


@pytest.mark.parametrize(("kind", "change"), EMPTY.items(), ids=EMPTY)
def test_an_empty_file_says_so_and_an_empty_set_is_an_error(kind, change, make):
    assert "valid: the file is empty" in str(validate(make(kind, change, name="set/a.0.hdf5")))
    assert "set.empty" in [each.rule for each in validate_set("set").findings]
    make(kind, name="set/a.1.hdf5")
    assert "set.empty" in validate_set("set").passed


def test_very_many_examples_survive_the_way_between_processes():
    examples = [{"path": "/a", "row": row} for row in range(12_001)]
    finding = Finding(rule="a.b", severity="note", path="/a", message="", examples=examples)
    fault = Fault("a.b", "/a", "", examples=examples)
    assert pickle.loads(pickle.dumps((finding, fault))) == (finding, fault)


@pytest.mark.parametrize("ends", [(1.1e10, 1.05e12), (1.9e10, 5.2e11), (1.001e13, 1.9e13), (1, 2)])
def test_the_labels_of_an_axis_stand_apart_and_inside_the_picture(ends):
    picture = draw_plot(Plot("masses", Axis("mass", log=True), Axis("halos"), [Curve(ends, [1, 2])]))
    labels = re.findall(r'<text class="tick" x="(\d+)" y="\d+" text-anchor="middle">([^<]+)', picture)
    edges = [int(middle) + side * 3.3 * len(label) for middle, label in labels for side in (-1, 1)]
    assert len(labels) > 1
    assert edges == sorted(edges)
    assert edges[-1] < 284


def test_a_picture_explains_its_labels(make):
    page = validate(make("gadget4", poke("/TreeHalos/TreeDescendant", 11, 77)))._repr_html_()
    assert "1 @11 is the id 1 in snapshot 11" in page


@pytest.mark.parametrize("url", ["https://example.invalid/a.h5", "s3://bucket/a.h5", Path("https://example.invalid/a")])
def test_a_url_is_told_what_to_do_and_nothing_is_fetched(url, monkeypatch):
    monkeypatch.setattr(socket, "socket", pytest.fail)
    monkeypatch.setattr(socket, "getaddrinfo", pytest.fail)
    [finding] = validate(url).findings
    assert (finding.rule, "a local file, or a file object in Python" in finding.hint) == ("file.not-found", True)


def test_the_list_of_rules_breaks_no_word(cli, monkeypatch):
    whole = cli("--list-rules").out
    monkeypatch.setenv("COLUMNS", "80")
    wrapped = cli("--list-rules").out
    assert wrapped.split() == whole.split()
    assert max(map(len, wrapped.splitlines())) < 80


@pytest.mark.parametrize("examples", [2, 7, "all"])
def test_a_rule_on_the_whole_file_gives_as_many_examples_as_are_asked_for(examples, make):
    report = validate(make("galacticus", poke("/forestHalos/descendantIndex", slice(None), -1)), examples=examples)
    assert [(row["rule"], row["row"], row["forest"]) for row in report.rows()] == [
        ("tree.unlinked", row, str(101 + row // 8)) for row in range(24 if examples == "all" else examples)
    ]
