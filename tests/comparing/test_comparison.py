"""What a comparison finds between formats, and what it says when it cannot be made."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import treevalidate
from tests.support.changes import both, changed, drop, poke, put, remake
from tests.support.conversions import BOX, GROUP, H, Style, simulate, write
from tests.support.galacticus import DESCENDANT, HOST, MASS
from tests.support.sets import cut, truncate
from treevalidate.comparing import storage
from treevalidate.testing import Expected, assert_findings

# Their examples are made of the same halos.
ALIKE = ["gadget4", "sublink", "consistent-trees", "lhalotree"]
POSITION = f"{GROUP}/position"


@pytest.fixture(scope="module")
def halos():
    return simulate(1, forests=40)


def compare(halos, new=None, style=None, *changes, **options):
    source = write("source", halos, Style(has_other_mass=True))
    write("new", halos if new is None else new, style)
    changed("new/trees.0.hdf5", *changes)
    return treevalidate.compare("new", source, **options)


@pytest.mark.parametrize("kind", [*ALIKE, "galacticus", "irate", "mega", "treefrog", "haccytrees"])
def test_a_file_is_faithful_to_itself(make, kind):
    report = treevalidate.compare(make(kind), make(kind, name="source.hdf5"))
    assert_findings(report)
    assert report.ok
    assert report.contents["matched halos"] >= 10
    assert report.files == [treevalidate.validate(make(kind))]


@pytest.mark.parametrize(("new", "source"), [*zip(ALIKE, ALIKE[1:] + ALIKE[:1], strict=True)])
def test_between_formats(make, new, source):
    report = treevalidate.compare(make(new), make(source, name="source.hdf5"))
    assert [each for each in report.findings if each.rule != "compare.header"] == []
    assert report.contents == {"matched halos": 24}


def test_an_example_has_both_sides(make):
    new = make("lhalotree", poke("/Tree1/SubhaloVel", 3, [1, 2, 3]))
    parts = cut(make("gadget4", name="source.hdf5"))
    [finding] = treevalidate.compare(new, "parts").findings
    [example] = finding.examples
    assert len(example.pop("source")) == 3
    assert example == {
        "path": "/Tree1/SubhaloVel",
        "row": 3,
        "file": str(new),
        "forest": "1",
        "new": [1, 2, 3],
        "sourceFile": parts[0],
        "sourcePath": "/TreeHalos/SubhaloVel",
        "sourceRow": 11,
    }


def test_a_wrong_link_says_which_is_right(make):
    source = make("galacticus", name="source.hdf5")
    [finding] = treevalidate.compare(make("galacticus", poke(DESCENDANT, 7, 1004)), source).findings
    assert (finding.rule, finding.path, finding.count) == ("compare.link", DESCENDANT, 1)
    assert finding.examples[0].items() >= {"row": 7, "new": "1004", "expected": "1005", "source": "1005"}.items()


@pytest.mark.parametrize(("host", "expected"), [(1007, []), (1006, []), (1008, [Expected("compare.link", HOST, 1)])])
def test_a_host_may_be_any_halo_above(make, host, expected):
    source = make("galacticus", poke(HOST, [6, 7], [1006, 1007]), name="source.hdf5")
    assert_findings(treevalidate.compare(make("galacticus", poke(HOST, [6, 7], [1006, host])), source), *expected)


HEADERS = {
    "h": (put("/cosmology@HubbleParam", 0.7), Expected("compare.header", "/cosmology@HubbleParam", 1)),
    "matter": (put("/cosmology@OmegaMatter", 0.3), Expected("compare.header", "/cosmology@OmegaMatter", 1)),
    "box": (put("/simulation@boxSize", BOX / H), Expected("compare.header", "/simulation@boxSize", 1)),
    "a rounded h": (put("/cosmology@HubbleParam", 0.7302), None),
    "no cosmology": (drop("/cosmology"), None),
    "a rounded constant": (remake(MASS, lambda mass: 1.0005 * mass), None),
    "rounded redshifts": (remake(f"{GROUP}/expansionFactor", lambda a: a * (1 - 4e-4 * (1 - a))), None),
    "another kind of radius": (remake(f"{GROUP}/scaleRadius", np.sqrt), None),
    "wrapped positions": (remake(POSITION, lambda x: np.where(x < 0.5, x + BOX, x)), None),
    "no unit": (both(drop("/units"), remake(MASS, lambda mass: 3 * mass)), None),
}


@pytest.mark.parametrize("name", HEADERS)
def test_headers_and_what_is_no_fault(halos, name):
    change, expected = HEADERS[name]
    # In Msun and Mpc, a wrong h also changes every value.
    units = {"mass": (1, 0, 0), "length": (1, -1, 1), "velocity": (1, 0, 0)}
    assert_findings(compare(halos, None, Style(units=units), change), *filter(None, [expected]))


def test_a_wrong_unit_of_length_is_one_finding(halos):
    report = compare(halos, None, None, put("/units@lengthUnitsInSI", 3.08568e19))
    assert_findings(report, Expected("compare.value", POSITION, len(halos)))
    assert report.findings[0].message == "every position is 0.001 times the source's"
    assert "the radii and the box" in report.findings[0].hint


def test_two_causes_in_one_column_are_two_findings(halos):
    new = replace(halos, mass=H * halos.mass).changed("mass", 5, 1.234e12)
    assert_findings(
        compare(halos, new), Expected("compare.value", MASS, len(halos) - 1), Expected("compare.value", MASS, 1, [5])
    )


def test_values_with_few_digits_are_matched_and_reported(halos):
    def printed(values):
        return np.char.mod("%.4g", values).astype(float)

    report = compare(
        halos, replace(halos, **{name: printed(getattr(halos, name)) for name in ("position", "velocity")})
    )
    assert_findings(report, Expected("compare.value", POSITION), Expected("compare.value", f"{GROUP}/velocity"))
    assert report.findings[0].hint.startswith("None differs by more than 0.000")


@pytest.mark.parametrize("factor", [1.0002, 10])
def test_one_halo_gets_no_advice_on_units(halos, factor):
    [finding] = compare(halos, halos.changed("mass", 0, factor * halos.mass[0])).findings
    assert (finding.count, finding.hint, "expansion" in finding.message) == (1, None, False)


@pytest.mark.parametrize("is_declared", [True, False])
def test_velocities_may_include_the_hubble_flow_if_that_is_declared(halos, is_declared):
    flow = (100 * halos.a * np.sqrt(0.25 / halos.a**3 + 0.75))[:, None] * halos.position
    flag = put(f"{GROUP}@velocitiesIncludeHubbleFlow", int(is_declared))
    report = compare(halos, replace(halos, velocity=halos.velocity + flow), Style(dtype="f4"), flag)
    expected = [] if is_declared else ["every velocity is the source's plus the Hubble flow"]
    assert [each.message for each in report.findings] == expected


def test_small_trees_that_are_alike_by_chance_do_not_make_two_sides_related():
    halos = simulate(5, forests=1500)
    halos = halos.take(halos.a > 0.8)
    few = halos.forest % 20 == 0
    assert_findings(compare(halos.take(~few), halos.take(few)), "compare.unrelated")


def test_the_hosts_alone_may_have_another_mass(halos):
    hosts = halos.host < 0
    report = compare(halos, halos.changed("mass", hosts, halos.other_mass[hosts]))
    assert_findings(report, Expected("compare.other-column", MASS, hosts.sum()))
    assert report.ok


@pytest.mark.parametrize("columns", [("mass", "position", "velocity"), ("mass",)])
def test_another_simulation_is_one_finding(halos, columns):
    assert_findings(compare(halos, simulate(2, forests=40), Style(columns, h=0.6)), "compare.unrelated")


@pytest.mark.parametrize(
    ("redshifts", "expected"),
    [(None, []), ([3, 1, 0.25, 0], []), ([5, 3, 1, 0.25], [Expected("compare.value", total=24)])],
)
def test_a_source_takes_its_redshifts_from_the_simulation(make, redshifts, expected):
    new, source = make("gadget4"), make("sublink", name="source.hdf5")
    assert_findings(treevalidate.compare(new, source, simulation={"redshifts": redshifts}), *expected)


def test_without_redshifts_the_table_must_still_rise(make):
    new = make("sublink", poke("SnapNum", [0, 8, 16], [4, 4, 5]))
    assert_findings(
        treevalidate.compare(new, make("gadget4", name="source.hdf5")), Expected("compare.value", "/SnapNum", 1, [16])
    )


def test_a_source_that_is_not_the_simulation(make):
    report = treevalidate.compare(
        make("sublink"), make("gadget4", name="source.hdf5"), simulation={"omega_matter": 0.9}
    )
    assert "simulation.mismatch" in [each.rule for each in report.findings]


UNCHECKED = {
    "absent": (os.remove, "file.not-found"),
    "cut short": (truncate, "file.truncated"),
    "a broken link": (lambda path: changed(path, poke(DESCENDANT, 3, 5)), "tree.descendant-missing"),
    "no links": (lambda path: changed(path, drop(DESCENDANT)), "layout.missing"),
    "a broken index": (lambda path: changed(path, poke("/forestIndex/firstNode", 1, 7)), "index."),
}


@pytest.mark.parametrize("name", UNCHECKED)
def test_a_bad_source_makes_it_unchecked(make, name):
    spoil, rule = UNCHECKED[name]
    spoil(source := make("galacticus", name="source.hdf5"))
    report = treevalidate.compare(make("galacticus"), source)
    assert_findings(report, "compare.unchecked")
    assert (report.status, report.passed, report.files[0].status) == ("unchecked", [], "valid")
    assert rule in report.findings[0].message


def test_a_broken_link_of_the_new_file_has_only_its_own_finding(make):
    report = treevalidate.compare(make("galacticus", poke(DESCENDANT, 3, 5)), make("galacticus", name="source.hdf5"))
    assert_findings(report)
    assert report.status == "invalid"
    assert "compare.link" not in report.passed


@pytest.mark.parametrize("where", [(storage.StoredBlock, "write"), (storage.Exchange, "send"), None])
def test_a_full_or_absent_disk_makes_it_unchecked_and_nothing_is_left(make, monkeypatch, where):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("scratch").mkdir()
    monkeypatch.setenv("TMPDIR", "scratch" if where else "absent")
    if where:
        monkeypatch.setattr(*where, fail)
    report = treevalidate.compare(make("galacticus"), make("galacticus", name="source.hdf5"))
    assert (report.status, report.files[0].status) == ("unchecked", "valid")
    assert ("No space left" if where else "No such file") in report.findings[0].message
    assert os.listdir("scratch") == []


def test_a_crash_of_the_comparison_leaves_the_files_reports(make, monkeypatch):
    monkeypatch.setattr(storage.Exchange, "receive", None)
    report = treevalidate.compare(make("galacticus"), make("galacticus", name="source.hdf5"))
    assert_findings(report, "check.crashed")
    assert (report.status, report.files[0].status) == ("unchecked", "valid")


def test_the_new_file_may_lie_in_the_folder_of_its_source(halos):
    write("source", halos, Style(parts=2))
    os.rename(f"{write('new', halos)}/trees.0.hdf5", "source/new.hdf5")
    assert treevalidate.compare("source/new.hdf5", "source").ok


@pytest.mark.parametrize(
    ("new", "source", "expected"),
    [
        (
            "converted/astrosylva-rockstar.hdf5",
            "consistent-trees/columns",
            [Expected("compare.header", "/simulation@boxSize")],
        ),
        ("ytree/gadget4", "gadget4/trees.hdf5", []),
        ("haccytrees/parts", "haccytrees/m000p.forest.hdf5", []),
        ("treefrog/sorted", "treefrog/plain", [Expected("compare.lost", "/Snap_013/ID", 40)]),
        ("lhalotree/imitation.0.hdf5", "sublink/chunks", []),
        ("sublink/tree.0.hdf5", "sublink/chunks/tree_extended.0.hdf5", []),
        ("lhalotree/b-halotrees.0.hdf5", "gadget4/parts", [Expected("compare.lost", total=214)]),
    ],
)
def test_real_conversions(samples, new, source, expected):
    report = treevalidate.compare(samples / new, samples / source, ignore="compare.other-column")
    assert_findings(report, *expected)
