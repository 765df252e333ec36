"""The text report of many files, and on a narrow terminal."""

import re

import pytest

import treevalidate
from tests.support.changes import both, drop, poke
from tests.support.galacticus import HOST, MASS
from treevalidate.findings.phrases import fill
from treevalidate.report import Finding, Report
from treevalidate.reporters import text
from treevalidate.reporters.wording import show

SPELLING = Finding(rule="layout.variant", severity="warning", path="/c@Omega0", message="Omega0 is another spelling")


def bad_rows(count=47, path="/hostIndex", hint="Were hosts cut?", what="a host"):
    message = fill(f"{{count}} {{node names|nodes name}} {what} that is not in the file", count, {})
    examples = [{"path": path, "row": row} for row in range(min(count, 5))]
    return Finding(
        rule="tree.host-missing",
        severity="error",
        path=path,
        message=message,
        hint=hint,
        count=count,
        examples=examples,
    )


def invalid(*findings):
    return [
        Report(file=f"bad{at}.h5", type="t", status="invalid", findings=[each, SPELLING])
        for at, each in enumerate(findings)
    ]


def valid(count, **keys):
    return [Report(file=f"ok{at}.h5", type="t", status="valid", findings=[SPELLING], **keys) for at in range(count)]


def test_a_shared_warning_is_told_once_and_the_failures_come_last():
    reports = invalid(*(bad_rows(path=f"/{letter}") for letter in "abcdefghijkl")) + valid(100)
    out = text.render(reports)
    lines = out.splitlines()
    assert len(lines) < 220
    assert (out.count("another spelling"), out.count("Were hosts cut?")) == (1, 12)
    assert "  in 112 files: bad0.h5, bad1.h5, bad2.h5 and 109 more" in lines
    assert lines[-13:-1] == [f"invalid    bad{at}.h5  tree.host-missing" for at in range(12)]
    assert lines[-1] == "112 files: 100 valid, 12 invalid; 112 warnings"
    assert text.render(reports, verbose=True).count("another spelling") == 112


@pytest.mark.parametrize(
    ("third", "times_told"),
    [
        (bad_rows(1), 1),
        (bad_rows(12_345), 1),
        (bad_rows(hint="Rounded to float32."), 3),
        (bad_rows(path="/other"), 3),
        (bad_rows(what="a subhalo"), 3),
    ],
)
def test_findings_are_shared_only_if_just_their_numbers_differ(third, times_told):
    assert text.render(invalid(bad_rows(), bad_rows(), third)).count("not in the file") == times_told


def test_rows_that_were_asked_for_are_shown_for_each_file():
    out = text.render(invalid(bad_rows(), bad_rows(), bad_rows()), rows_wanted=True)
    assert (out.count("not in the file"), out.count("another spelling")) == (3, 1)


def test_files_that_are_only_counted_keep_their_caveats():
    out = text.render(valid(100, caveats=["the data was not read (--quick)"]))
    assert ("ok50.h5" in out, "in 100 files: the data was not read (--quick)" in out) == (False, True)


def test_quiet_keeps_the_totals():
    assert text.render(valid(5), quiet=True) == "5 files: 5 valid; 5 warnings\n"
    out = text.render(invalid(bad_rows()) + valid(5), quiet=True)
    assert ("another spelling" in out, out.endswith("6 files: 5 valid, 1 invalid; 6 warnings\n")) == (False, True)


@pytest.mark.parametrize(
    ("fault", "blocks"),
    [(drop("/forestIndex/firstNode"), True), (poke(MASS, 0, -1.0), False), (drop("/cosmology"), False)],
)
def test_the_verdict_says_when_an_error_stopped_other_rules(make, fault, blocks):
    report = treevalidate.validate(make("galacticus", fault))
    assert set(report.blocked) <= {each.rule for each in report.skipped}
    verdict = text.render([report]).splitlines()[-1]
    assert bool(re.search(r"the error kept \d+ other rules? from running", verdict)) == blocks


@pytest.mark.parametrize("width", [60, 80, 120])
def test_a_terminal_breaks_lines_only_between_words(make, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("NO_COLOR", "1")
    name = make("galacticus", both(poke(HOST, 2, 5), drop("/cosmology")), name="a-rather-long-name-" * 2 + ".h5").name
    reports = [treevalidate.validate(each, ignore="value,tree.descendant-missing") for each in (name, "gone-" * 9)]
    out = text.render(reports, on_terminal=True, verbose=True)
    assert max(map(len, out.splitlines())) <= width
    assert out.split() == text.render(reports, verbose=True).split()


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (8113, "8113"),
        ("63000000000012345", "63000000000012345"),
        (0.25, "0.25"),
        (25000.0, "25000.0"),
        (1.5e12, "1.5e+12"),
        (-123456789.0, "-1.23456789e+08"),
        (1e-7, "1e-07"),
        ([1e9, 1000], "[1e+09, 1000]"),
    ],
)
def test_values_can_be_pasted_into_python(value, shown):
    assert show(value) == shown
