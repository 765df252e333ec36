"""Parts that cannot stand alone. Of 24 halos in 3 trees, the parts hold rows 0-9, 10-12 and 13-23."""

import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import h5py
import numpy as np
import pytest

from tests.benchmarks import files
from tests.support.changes import as_type, changed, drop, group, poke, put, remake, unfilled, without_last_row
from tests.support.sets import cut, truncate
from treevalidate import validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings, sound_file

H = "/TreeHalos"


@pytest.fixture
def parts(make):
    return cut(make("gadget4"))


def test_any_part_stands_for_the_whole(parts):
    reports = [validate(each) for each in parts]
    assert (reports[0].status, reports[0].findings) == ("valid", [])
    assert (reports[0].title, reports[0].contents) == ("Gadget-4 in 3 parts", {"trees": 3, "halos": 24})
    assert [each.model_copy(update={"file": parts[0]}) for each in reports] == [reports[0]] * 3
    assert validate(parts[1], quick=True).ok


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_whole_is_reported_once(parts, make, cli, jobs):
    others = cut(make("gadget4"), pattern="parts/other.{}.hdf5")
    assert [each["file"] for each in cli("parts", "-j", jobs, json=True).files] == [others[0], parts[0]]
    assert [each["file"] for each in cli(*parts[::-1], "-j", jobs, json=True).files] == [parts[2]]
    assert [each.file for each in validate_set(parts).files] == [parts[0]]


@pytest.mark.parametrize("pattern", ["parts/trees.{:03}.hdf5", "parts/trees.hdf5.{}", "parts/run_099.{}.h5"])
def test_other_names(make, cli, pattern):
    cut(make("gadget4"), pattern=pattern)
    [report] = cli("parts", json=True).files
    assert (report["status"], report["contents"]["halos"]) == ("valid", 24)


@pytest.mark.parametrize(
    "change",
    [
        group("/TreeTable"),
        remake(f"{H}/TreeDescendant", as_type(">i8")),
        remake(f"{H}/SubhaloNr", as_type("u8")),
        remake(f"{H}/SubhaloMass", as_type("f8")),
        put(f"{H}/Extra", [1, 2, 3]),
    ],
)
def test_parts_may_store_things_differently(parts, change):
    changed(parts[1], change)
    assert_findings(validate(parts[0]))


def edited(*changes):
    return lambda path: changed(path, *changes)


SPOILT = {
    "missing": (os.remove, "set.missing-part"),
    "truncated": (truncate, "file.truncated"),
    "empty": (lambda path: open(path, "w").close(), "file.not-hdf5"),
    "another format": (lambda path: sound_file("galacticus", path), "set.mismatch"),
    "a file that stands alone": (lambda path: sound_file("gadget4", path), "set.mismatch"),
    "another cosmology": (edited(put("/Parameters@Omega0", 0.25)), "set.mismatch"),
    "other snapshots": (edited(poke("/TreeTimes/Redshift", 0, 4)), "set.mismatch"),
    "another number of parts": (edited(put("/Header@NumFiles", 4)), "set.mismatch"),
    "a lost column": (edited(drop(f"{H}/SubhaloVel")), "set.mismatch"),
    "floats for links": (edited(remake(f"{H}/TreeDescendant", as_type(float))), "set.mismatch"),
    "a short column": (edited(remake(f"{H}/SubhaloMass", without_last_row)), "layout.shape"),
    "no halos": (edited(drop(H)), "index.count"),
}


@pytest.mark.parametrize("number", range(3))
@pytest.mark.parametrize("fault", SPOILT)
def test_a_bad_part_is_named_once(parts, cli, fault, number):
    spoil, rule = SPOILT[fault]
    spoil(parts[number])
    outcome = cli("parts", "-j", 1 + number, json=True)
    [report] = outcome.files
    [finding] = report["findings"]
    assert finding["rule"] == rule
    assert f"trees.{number}.hdf5" in finding["message"]
    assert outcome.code != 0
    assert "tree.descendant-missing" not in report["passed"]


@pytest.mark.parametrize("fault", SPOILT)
def test_the_other_parts_are_still_checked(make, fault):
    lost_links = poke(f"{H}/TreeDescendant", [3, 19], 77)
    parts = cut(make("gadget4", lost_links, poke(f"{H}/SubhaloMass", 14, np.nan)))
    spoil, rule = SPOILT[fault]
    spoil(parts[1])
    report = validate(parts[0])
    links = E("tree.descendant-missing", f"{H}/TreeDescendant", 2, [3, 19])
    assert_findings(report, rule, links, E("value.not-finite", f"{H}/SubhaloMass", 1, [14]))
    [found] = [each for each in report.findings if each.rule == links.rule]
    assert [(each["part"], each["partRow"]) for each in found.examples] == [("trees.0.hdf5", 3), ("trees.2.hdf5", 6)]


def test_rows_between_two_lost_parts_have_only_their_own_number(make):
    parts = cut(make("gadget4", poke(f"{H}/SubhaloMass", 11, -1)), (4, 8, 16, 20), (1, 1, 2, 2))
    os.remove(parts[1])
    os.remove(parts[3])
    report = validate(parts[0])
    assert_findings(report, E("set.missing-part", None, 2), "value.range")
    [example] = next(each for each in report.findings if each.rule == "value.range").examples
    assert (example["row"], example["part"], example["partRow"]) == (None, "trees.2.hdf5", 3)


def test_unwritten_rows_count_through_the_whole(parts):
    changed(parts[1], unfilled(f"{H}/SubhaloMass"))
    [finding] = validate(parts[0]).findings
    assert (finding.path, finding.count, finding.examples[0]["row"]) == (f"{H}/SubhaloMass", 3, 10)


def test_parts_that_are_copied_or_swapped(make):
    parts = cut(make("gadget4"), (8, 16), (1, 2))
    shutil.copy(parts[1], "kept")
    shutil.copy(parts[2], parts[1])
    assert_findings(validate(parts[0]), "set.duplicate-forest")
    shutil.copy("kept", parts[2])
    assert_findings(validate(parts[0]), E("set.mismatch", None, 2))


@pytest.mark.parametrize("new_numbers", [{0: 1, 1: 2, 2: 3}, {0: 0, 2: 1}, {1: 0, 2: 1}, {0: 0, 1: 2}], ids=str)
def test_parts_that_were_numbered_anew_do_not_look_like_bad_links(tmp_path, new_numbers):
    files.gadget4(tmp_path / "one.hdf5", 900, 30)
    with h5py.File("one.hdf5") as file:
        starts = file["TreeTable/StartOffset"][()]
    parts = cut("one.hdf5", starts[[5, 20]] - 1, (5, 20))
    for old, new in new_numbers.items():
        shutil.copy(parts[old], f"trees.{new}.hdf5")
    report = validate(f"trees.{min(new_numbers.values())}.hdf5")
    assert_findings(report, E("set.missing-part", None, 1))
    assert "numbered anew" in str(report.skipped)


def test_an_extra_dataset_has_the_length_of_its_part(parts):
    changed(parts[1], put(f"{H}/Extra", [1, 2]))
    report = validate(parts[0])
    assert_findings(report, E("layout.extra-shape", f"{H}/Extra", 1))
    assert (report.findings[0].examples[0]["part"], report.contents["halos"]) == ("trees.1.hdf5", 24)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (poke("/TreeTimes/Redshift", 1, 1.5), "row 1 of this is 1.5, but in trees.0.hdf5 it is 1.0"),
        (
            remake("/TreeTimes/Redshift", without_last_row),
            "a table of 3 values, but in trees.0.hdf5 it is a table of 4",
        ),
    ],
)
def test_how_a_table_differs(parts, change, words):
    changed(parts[1], change)
    assert words in validate(parts[0]).findings[0].message


def test_a_fault_of_every_part_is_not_put_down_to_one(parts):
    for each in parts:
        changed(each, put("/Header@Nhalos_ThisFile", 24))
    [finding] = validate(parts[0]).findings
    assert (finding.rule, finding.count, finding.hint) == ("index.count", 3, None)


def test_stale_counts(parts):
    changed(parts[1], put("/Header@Nhalos_ThisFile", 4))
    assert_findings(validate(parts[0]), E("index.count", "/Header@Nhalos_ThisFile"))
    for each in parts:
        changed(each, put("/Header@Ntrees_Total", 4))
    assert "/Header@Ntrees_Total" in [each.path for each in validate(parts[0]).findings]


def test_a_part_on_its_own(parts, cli):
    shutil.copy(parts[0], "lonely.hdf5")
    assert_findings(validate("lonely.hdf5"), "set.missing-part")
    shutil.copy(parts[0], "parts/trees.3.hdf5")
    assert [each["status"] for each in cli("parts", json=True).files] == ["valid", "invalid"]


def test_a_missing_part_cannot_be_ignored_into_a_pass(parts):
    os.remove(parts[1])
    assert validate(parts[0], ignore="set").status == "unchecked"


@pytest.mark.parametrize("action", ["os.utime(PART, (1, 1))", "os.remove(PART)"])
def test_every_part_is_watched(parts, plugin, action):
    source = f"""
        import os
        from treevalidate import Validator
        PART = {parts[2]!r}

        class Meddler(Validator):
            groupname = "/"
            def validate(self, grp):
                {action}
    """
    plugin("meddler", source)
    report = validate(parts[0], type="meddler")
    assert_findings(report, "file.changed")
    assert "trees.2.hdf5" in report.findings[0].message


def test_no_report_is_written_over_a_part(parts, cli):
    with open(parts[1], "w") as stream:
        stream.write("what is left")
    assert "refusing to overwrite" in cli(parts[0], "-o", parts[1]).err


def test_workers_find_the_same(make):
    parts = cut(make("gadget4", poke(f"{H}/TreeDescendant", 11, 77)))
    with ProcessPoolExecutor(2) as pool:
        assert validate(parts[0], executor=pool) == validate(parts[0])


def test_more_parts_than_open_files(tmp_path):
    files.gadget4(tmp_path / "one.hdf5", 3000, 30)
    parts = cut("one.hdf5", range(30, 3000, 30), np.arange(99) // 4)
    outcome = subprocess.run(
        [sys.executable, "-m", "treevalidate", "parts", "-j", "2"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48)),
        capture_output=True,
        text=True,
    )
    assert (len(parts), outcome.returncode) == (100, 0), outcome
    assert "in 100 parts" in outcome.stdout


def test_real_parts(samples, tmp_path):
    single = validate(samples / "gadget4/trees.hdf5")
    for path in sorted((samples / "gadget4/parts").iterdir()):
        report = validate(path)
        assert (report.findings, report.contents) == ([], single.contents)
        shutil.copyfile(path, path.name)
    with h5py.File("trees.0.hdf5") as first:
        before = len(first[f"{H}/SnapNum"])
    changed("trees.1.hdf5", poke(f"{H}/TreeDescendant", 0, 10**6))
    assert_findings(validate("trees.2.hdf5"), E("tree.descendant-missing", f"{H}/TreeDescendant", 1, [before]))
    os.remove("trees.1.hdf5")
    assert_findings(validate("trees.2.hdf5"), "set.missing-part")
