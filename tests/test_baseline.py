"""`--baseline`: what it accepts, what it never does, and where it finds its files."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support.changes import both, drop, poke, put
from treevalidate import UsageError, compare, validate, validate_set
from treevalidate.reporters.json import render

MASS, HOST = "/forestHalos/nodeMass", "/forestHalos/hostIndex"
ONE, TWO = poke(MASS, 0, np.nan), poke(MASS, [0, 1], np.nan)
RELEASED = Path(__file__).parent / "released"


def store(path, *files, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(render([validate(each, **options) for each in files]))
    return path


def verdict(file, baseline="baseline.json", **options):
    report = validate(file, baseline=baseline, **options)
    return report.status, {each.rule: each.accepted for each in report.findings}


NAN = "value.not-finite"
NIGHTS = {
    "unchanged": (TWO, "valid", {NAN: True}),
    "fewer": (ONE, "valid", {NAN: True}),
    "grown": (poke(MASS, [0, 1, 2], np.nan), "invalid", {NAN: False}),
    "another path": (poke("/forestHalos/position", 0, np.nan), "invalid", {NAN: False}),
    "another rule too": (both(TWO, poke(HOST, 10, 77)), "invalid", {NAN: True, "tree.host-missing": False}),
    "mended": (both(), "valid", {}),
}


@pytest.mark.parametrize("immediate", [False, True])
@pytest.mark.parametrize(("change", "status", "accepted"), NIGHTS.values(), ids=NIGHTS)
def test_the_next_night(change, status, accepted, immediate, make):
    store("baseline.json", make("galacticus", TWO))
    os.remove("trees.hdf5")
    found = verdict(make("galacticus", change), immediate=immediate)
    if immediate and len(accepted) > 1:
        # It stops at the new error, which it may meet before the old one.
        found[1].setdefault(NAN, True)
    assert found == (status, accepted)


def test_each_old_finding_accepts_one_new_one(make):
    store("baseline.json", make("galacticus", poke("/forestHalos/position", (0, 0), 1e9)), strict=True)
    stored = json.loads(Path("baseline.json").read_text())
    [old] = stored["files"][0]["findings"]
    stored["files"][0]["findings"] = [old | {"message": "another fault", "count": 9}, old | {"count": 0}]
    Path("baseline.json").write_text(json.dumps(stored))
    assert verdict("trees.hdf5", strict=True) == ("invalid", {old["rule"]: False})


@pytest.mark.parametrize(("now", "is_accepted"), [(1, True), (2, False)])
def test_a_finding_in_like_groups_may_lose_its_first(now, is_accepted, make):
    spoil = [poke(f"/Tree{number}/SubhaloMass", 0, np.nan) for number in range(3)]
    store("baseline.json", make("lhalotree", spoil[0], spoil[1]))
    os.remove("trees.hdf5")
    assert verdict(make("lhalotree", spoil[now]))[1] == {NAN: is_accepted}


IN_THE_WAY = {
    "index.gap": poke("/forestIndex/numberOfNodes", 0, 7),
    "layout.missing": drop("/forestHalos/descendantIndex"),
    "tree.crosses-forest": poke("/forestHalos/descendantIndex", 11, 1002),
    "tree.time-order": poke("/forestHalos/descendantIndex", 8, 1010),
    "tree.duplicate-id": poke("/forestHalos/nodeIndex", 12, 1012),
    "value.not-finite": poke("/forestHalos/expansionFactor", 9, np.nan),
}


@pytest.mark.parametrize(("rule", "change"), IN_THE_WAY.items(), ids=IN_THE_WAY)
def test_an_accepted_error_keeps_other_rules_from_running_as_an_ignored_one_does(rule, change, make):
    store("baseline.json", make("galacticus", change))
    ignoring = validate("trees.hdf5", ignore=rule)
    status, accepted = verdict("trees.hdf5")
    assert accepted.pop(rule)
    assert ("check.blocked" in accepted) == any(each.rule == "check.blocked" for each in ignoring.findings)
    if rule == "tree.time-order":
        # The loop is this very link, which a check that does not ignore it reports once.
        assert (status, accepted) == ("valid", {})
    else:
        assert (status, accepted) == (ignoring.status, {each.rule: False for each in ignoring.findings})


def test_a_check_that_could_not_run_is_never_accepted(make):
    Path("cut.hdf5").write_bytes(make("galacticus", IN_THE_WAY["index.gap"]).read_bytes()[:2000])
    store("baseline.json", "cut.hdf5", "trees.hdf5", ignore="index.gap")
    assert verdict("cut.hdf5") == ("unchecked", {"file.truncated": False})
    assert verdict("trees.hdf5", ignore="index.gap") == ("unchecked", {"check.blocked": False})


def test_a_finding_is_gone_only_if_it_was_looked_for(make):
    store("baseline.json", make("galacticus", ONE))
    assert validate("trees.hdf5", baseline="baseline.json", quick=True).gone == []
    os.remove("trees.hdf5")
    assert validate("trees.hdf5", baseline="baseline.json").gone == []
    assert validate(make("galacticus"), baseline="baseline.json").gone == [f"{NAN} {MASS}"]


# The folder that the first run was made in, how it named old/release/a/trees.hdf5, and where its report is kept.
FIRST_RUNS = {
    "beside the folder": ("old", "release/a/trees.hdf5", "baseline.json"),
    "in the folder": ("old", "release/a/trees.hdf5", "release/baseline.json"),
    "in another folder": ("old", "release/a/trees.hdf5", "ci/baseline.json"),
    "from inside": ("old/release", "./a/trees.hdf5", "release/baseline.json"),
    "from inside, kept outside": ("old/release", "./a/trees.hdf5", "baseline.json"),
    "from the side": ("old/ci", "../release/a/trees.hdf5", "ci/baseline.json"),
    "by its whole path": (".", None, "release/baseline.json"),
}


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.parametrize(("folder", "name", "kept"), FIRST_RUNS.values(), ids=FIRST_RUNS)
def test_it_fits_from_elsewhere_and_after_a_move(folder, name, kept, carry, make, tmp_path, monkeypatch):
    path = make("galacticus", ONE, name="old/release/a/trees.hdf5")
    make("galacticus", ONE, name="old/release/b/trees.hdf5")
    os.mkdir("old/ci")
    monkeypatch.chdir(folder)
    store(tmp_path / "old" / kept, name or path)
    monkeypatch.chdir(tmp_path)
    assert verdict(path, f"old/{kept}")[0] == "valid"
    carry("old", "new")
    assert verdict("new/release/a/trees.hdf5", f"new/{kept}")[0] == "valid"
    assert verdict("new/release/b/trees.hdf5", f"new/{kept}")[0] == "invalid"


def test_a_namesake_in_a_subfolder_is_another_file(make, monkeypatch):
    make("galacticus", ONE), make("galacticus", ONE, name="sub/trees.hdf5")
    store("baseline.json", "trees.hdf5")
    monkeypatch.chdir("sub")
    assert verdict("trees.hdf5", "../baseline.json")[0] == "invalid"


def test_a_renamed_folder_and_a_report_stored_from_python(make):
    make("galacticus", ONE, name="v1/trees.0.hdf5")
    shutil.copy("v1/trees.0.hdf5", "v1/trees.1.hdf5")
    Path("v1/baseline.json").write_text(validate_set("v1").model_dump_json())
    os.rename("v1", "v2")
    report = validate_set("v2", baseline="v2/baseline.json")
    assert report.ok
    assert [(each.rule, each.accepted) for each in report.findings] == [("set.duplicate-forest", True)]
    shutil.copy("v2/trees.0.hdf5", "v2/trees.2.hdf5")
    assert [each.accepted for each in validate_set("v2", baseline="v2/baseline.json").findings] == [False]


def test_a_comparison_has_rows_and_a_baseline(make, cli):
    make("galacticus", name="source.hdf5")
    make("galacticus", poke(MASS, 9, 12345), name="new.hdf5")
    report = compare("new.hdf5", "source.hdf5")
    [row] = report.rows()
    assert [row[key] for key in ("file", "rule", "row", "forest")] == ["new.hdf5", "compare.value", 9, "102"]
    Path("python.json").write_text(report.model_dump_json())
    assert compare("new.hdf5", "source.hdf5", baseline="python.json").ok
    arguments = "new.hdf5", "--against", "source.hdf5"
    assert cli(*arguments, "-o", "baseline.json").code == 1
    outcome = cli(*arguments, "--baseline", "baseline.json", "--output-format", "csv")
    assert (outcome.code, outcome.out.splitlines()[1].split(",")[:2]) == (0, ["new.hdf5", "compare.value"])
    os.remove("new.hdf5")
    make("galacticus", poke(MASS, [9, 10], 12345), name="new.hdf5")
    assert not compare("new.hdf5", "source.hdf5", baseline="baseline.json").ok


def test_a_lost_halo_is_a_row_of_the_source(make):
    make("galacticus", name="source.hdf5")
    make("galacticus", last_forest_dropped, name="new.hdf5")
    assert {row["file"] for row in compare("new.hdf5", "source.hdf5").rows()} == {"source.hdf5"}


def last_forest_dropped(file):
    for group, kept in (("forestHalos", 16), ("forestIndex", 2)):
        for dataset in list(file[group].values()):
            put(dataset.name, dataset[:kept])(file)


@pytest.mark.parametrize("release", sorted(RELEASED.glob("*/report.json")), ids=lambda path: path.parent.name)
def test_the_report_of_every_release_is_a_baseline(release, make):
    entry = next(each for each in json.loads(release.read_text())["files"] if each["findings"])
    make("galacticus", poke("/forestHalos/descendantIndex", 2, 7), name=entry["file"])
    assert verdict(entry["file"], release) == ("valid", {"tree.descendant-missing": True})


NO_REPORTS = {
    b"": "it is empty",
    b"trees.hdf5  valid": "not JSON at line 1",
    b"\x89HDF\r\n\x1a\n": "an HDF5 file",
    b"\x1f\x8b\x08\xff": "not text",
    b"[]": "JSON of another kind",
    b'{"files": []}': "it has no version",
    b'{"version": 1, "files": [{"file": "a.h5"}]}': "it has no files.0.status",
    b'{"status": "valid"}': "it has no files.0.file",
    b"[" * 100_000: "nested too deeply",
}


@pytest.mark.parametrize(("content", "reason"), NO_REPORTS.items(), ids=NO_REPORTS.values())
def test_any_other_file_is_refused(content, reason):
    Path("baseline.json").write_bytes(content)
    with pytest.raises(UsageError, match=f"baseline.json is not a JSON report.*{reason}"):
        validate("trees.hdf5", baseline="baseline.json")


def test_a_release_on_the_command_line(make, cli, monkeypatch):
    for name in "abc":
        make("galacticus", ONE, name=f"release/{name}.hdf5")
    Path("treevalidate.toml").write_text('baseline = "baseline.json"')
    assert "--baseline '' -o" in cli("release").err
    assert cli("release", "--baseline", "", "-o", "baseline.json").code == 1
    assert "it is the baseline" in cli("release", "-o", "baseline.json").err
    os.remove("release/b.hdf5"), os.remove("release/c.hdf5")
    make("galacticus", name="release/b.hdf5")
    monkeypatch.chdir("release")
    outcome = cli(".", "-q")
    assert outcome.code == 0
    assert "treevalidate.toml): 1 finding accepted, 1 gone; 1 of its files had no check now: release/c" in outcome.out
    assert "::error" not in cli(".", "--output-format", "github").out
    assert "<failure" not in cli(".", "--output-format", "junit").out
