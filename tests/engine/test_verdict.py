"""What the options do to a verdict."""

import pickle

import pytest

from tests.support.changes import both, drop, poke, remake, without_last_row
from tests.support.galacticus import COUNT, DESCENDANT, HOST, ID, MASS, A, H
from treevalidate import Report, UsageError, ValidationFailed, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

FAULTY = both(poke(HOST, 2, 5), poke(MASS, 0, -1), drop("/cosmology"))


@pytest.mark.parametrize(
    ("options", "status", "rules"),
    [
        ({}, "invalid", ["tree.host-missing", "value.range", "layout.recommended"]),
        ({"select": "tree"}, "invalid", ["tree.host-missing"]),
        ({"select": "layout, units"}, "valid", ["layout.recommended"]),
        ({"select": "layout", "strict": True}, "invalid", ["layout.recommended"]),
        ({"select": "tree", "ignore": "tree.host-missing"}, "valid", []),
        ({"ignore": ["tree", "value.range"]}, "valid", ["layout.recommended"]),
        ({"select": "tree", "severity": {"tree.host-missing": "note"}, "strict": True}, "valid", ["tree.host-missing"]),
        ({"quick": True}, "valid", ["layout.recommended"]),
        ({"immediate": True}, "invalid", ["tree.host-missing", "layout.recommended"]),
    ],
    ids=str,
)
def test_options(make, options, status, rules):
    report = validate(make("galacticus", FAULTY), **options)
    assert_findings(report, *rules)
    assert report.status == status


def test_the_report_says_what_was_left_out(make):
    path = make("galacticus", FAULTY)
    ignoring, quick = validate(path, ignore="tree.host-missing"), validate(path, quick=True)
    assert (ignoring.ignored, ignoring.caveats) == (["tree.host-missing"], ["ignored: tree.host-missing"])
    assert "tree.host-missing" not in ignoring.passed
    assert quick.scope == "quick"
    assert not {"tree.host-missing", "value.range"} & set(quick.passed)


@pytest.mark.parametrize(
    ("kind", "change", "rule"),
    [
        ("galacticus", poke(COUNT, 2, 99), "index.range"),
        ("galacticus", poke(COUNT, 1, 5), "index.gap"),
        ("galacticus", drop(H), "layout.missing"),
        ("galacticus", drop(A), "layout.missing"),
        ("galacticus", remake(HOST, without_last_row), "layout.shape"),
        ("galacticus", poke(A, 1, float("nan")), "value.not-finite"),
        ("galacticus", both(poke(ID, 5, 1004), poke(HOST, 5, 1004)), "tree.duplicate-id"),
        ("galacticus", poke(DESCENDANT, 0, 1016), "tree.crosses-forest"),
        ("irate", poke("/MergerTrees/HalosPerTree", 0, 3), "index.count"),
        ("irate", drop("/MergerTrees/DescendentID"), "layout.missing"),
        ("mega", poke("/0/ndesc", 4, 9), "index.range"),
        ("mega", drop("/0/snapshots"), "layout.missing"),
    ],
)
def test_an_error_that_is_switched_off_blocks_what_needs_it(make, kind, change, rule):
    path = make(kind, change)
    selected = "tree.time-order,tree.host-missing" + ",tree.crosses-forest" * (kind == "irate")
    for options in ({"ignore": rule}, {"severity": {rule: "warning"}}, {"select": selected}):
        report = validate(path, **options)
        assert (report.status, report.findings[0].rule) == ("unchecked", "check.blocked")
    assert validate(path, ignore=[rule, "check.blocked"]).ok


def test_a_loop_is_found_when_time_order_is_ignored(make):
    report = validate(make("galacticus", poke(DESCENDANT, 0, 1002)), ignore="tree.time-order")
    assert_findings(report, E("tree.cycle", DESCENDANT, 2, [0, 1]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ignore": "tree.host-mising"}, "Did you mean 'tree.host-missing'"),
        ({"select": "tre"}, "Did you mean 'tree'"),
        ({"type": "galacticu"}, "Did you mean 'galacticus'"),
        ({"ignore": "file.truncated"}, "cannot be ignored"),
        ({"ignore": "check"}, "cannot be ignored"),
        ({"severity": {"check.crashed": "note"}}, "cannot be ignored"),
        ({"severity": {"tree.cycle": "fatal"}}, "must be one of"),
        ({"select": "reader"}, "Add -t galacticus-reader"),
        ({"jobs": 0}, "at least 1"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(UsageError, match=words):
        validate("any.hdf5", **options)


def test_ignoring_a_family_keeps_its_unchecked_rules():
    assert validate("gone.hdf5", ignore="file", select="tree").status == "unchecked"


def test_the_gate(make, capfd):
    validate(make("mega")).raise_for_status()
    report = validate(make("galacticus", FAULTY))
    with pytest.raises(ValidationFailed, match=r"tree\.host-missing") as raised:
        report.raise_for_status()
    assert (
        pickle.loads(pickle.dumps(raised.value)).report
        == report
        == Report.model_validate_json(report.model_dump_json())
    )
    assert capfd.readouterr() == ("", "")
