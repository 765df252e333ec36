"""--set and validate_set."""

import json
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import pytest
from junitparser import JUnitXml

from tests.benchmarks import files
from tests.docs.examples import run_page
from tests.docs.generate import DOCS
from tests.support.changes import changed, poke, put
from tests.support.sets import KINDS, cut, truncate, write_part, write_set
from treevalidate import UsageError, ValidationFailed, validate, validate_set
from treevalidate.engine.check import check_file
from treevalidate.options import Options
from treevalidate.sets.note_taker import NoteTaker
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

NUMBERED_THROUGH = ("galacticus", "sublink", "consistent-trees")


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_set(kind):
    paths = write_set(kind)
    report = validate_set(paths)
    assert (report.ok, report.status, report.findings, report.type) == (True, "valid", [], kind)
    assert {"set.mismatch", "set.duplicate-forest"} <= set(report.passed)
    assert ("set.shared-id" in report.passed) == (kind in NUMBERED_THROUGH)
    assert report.files == [validate(each) for each in paths]
    assert report.contents == {"files": 3} | {noun: 3 * count for noun, count in report.files[0].contents.items()}


def test_a_truncated_part_is_not_missing_and_the_rest_are_compared():
    paths = write_set("galacticus", numbers=range(4))
    truncate(paths[1])
    report = validate_set(paths)
    assert (report.ok, report.findings, report.files[1].findings[0].rule) == (False, [], "file.truncated")
    assert "set.duplicate-forest" not in report.passed
    with pytest.raises(ValidationFailed, match=r"trees\.1\.hdf5"):
        report.raise_for_status()
    shutil.copy(paths[0], paths[3])
    assert_findings(validate_set(paths), "set.duplicate-forest")


def test_a_container_stands_for_its_files():
    with h5py.File("forest.h5", "w") as file:
        file.attrs.update(Nfiles=3, TotNforests=9, TotNtrees=9, TotNhalos=72)
        for number in range(3):
            file[f"File{number}"] = h5py.ExternalLink(
                write_part("consistent-trees", f"forest_{number}.h5", number), "/"
            )
    report = validate_set(".")
    assert (report.ok, report.findings, report.contents["halos"]) == (True, [], 72)
    changed("forest_1.h5", put("/simulation_params@hubble", 0.6))
    shutil.copy("forest_0.h5", "forest_2.h5")
    for paths in (".", "forest.h5"):
        report = validate_set(paths)
        copies = E("set.duplicate-forest", "/ForestInfo/ForestID", 3)
        assert_findings(report, E("set.mismatch", "/simulation_params@hubble", 1), copies)
        assert [each.examples[0]["part"] for each in report.findings] == ["forest_1.h5", "forest_2.h5"]
    write_part("gadget4", "forest_2.h5", 2)
    changed("forest_1.h5", put("/simulation_params@hubble", 0.7))
    report = validate_set("forest.h5")
    assert (report.status, report.findings) == ("invalid", [])
    assert "forest_2.h5 is not one" in report.files[0].findings[0].message


def test_a_whole_checks_its_own_parts(make):
    parts = cut(make("gadget4"))
    assert validate_set(parts).ok
    os.remove(parts[1])
    report = validate_set("parts")
    assert (report.status, report.findings) == ("invalid", [])
    assert_findings(report.files[0], "set.missing-part")
    assert "set.missing-part" not in report.passed


def test_a_format_of_ones_own(plugin):
    source = """
        from treevalidate import Group, Parts

        class Root(Group):
            rows: int
            box: float
            corner: float

        root_model = Root
        parts = Parts(own=["/@corner"])
    """
    plugin("slabs", source)
    for number in range(3):
        with h5py.File(f"slab{number}.h5", "w") as file:
            file.attrs.update(rows=number, box=100.0 + number // 2, corner=10.0 * number)
    report = validate_set([f"slab{number}.h5" for number in range(3)], type="slabs")
    assert_findings(report, E("set.mismatch", "/@box", 1))
    assert "set.duplicate-forest" not in report.passed


def test_options():
    paths = write_set("galacticus", numbers=(0, 1, 3))
    shutil.copy(paths[0], paths[1])
    quick = validate_set(paths, quick=True)
    assert_findings(quick, "set.missing-part")
    assert "set.duplicate-forest" in [each.rule for each in quick.skipped]
    assert_findings(validate_set(paths, select="set.duplicate-forest"), "set.duplicate-forest")
    assert validate_set(paths, ignore="set").ok
    assert validate_set(paths, severity={"set.missing-part": "note", "set.duplicate-forest": "warning"}).ok
    assert len(validate_set(paths, examples=1).findings[1].examples) == 1
    with ProcessPoolExecutor(2) as pool:
        assert validate_set(map(Path, paths), executor=pool) == validate_set(paths)
    with pytest.raises(UsageError):
        validate_set([])


def test_notes_grow_with_forests_and_not_with_nodes_or_blocks(tmp_path):
    def forests(nodes, **options):
        files.sublink(tmp_path / "a.hdf5", nodes, 10)
        return check_file("a.hdf5", "", Options(**options), None, None, NoteTaker).notes.parts[0].forests

    assert forests(1000).shape == forests(100_000).shape == (10,)
    assert (forests(1000, block_rows=7) == forests(1000)).all()


@pytest.mark.parametrize("jobs", [1, 3])
def test_the_command(cli, jobs):
    paths = write_set("galacticus", numbers=(0, 1, 3))
    plain, as_set = (cli(*paths, "-j", jobs, *more, json=True) for more in ([], ["--set"]))
    assert (plain.code, json.loads(plain.out)["sets"]) == (0, [])
    assert (as_set.code, as_set.files) == (1, plain.files)
    [entry] = json.loads(as_set.out)["sets"]
    assert entry.keys() == plain.files[0].keys()
    assert entry == validate_set(paths).model_dump(exclude={"files"})
    assert entry["file"] == "trees.*.hdf5"
    assert cli(*paths[:2], "--set").code == cli(*paths, "--set", "--skips").code == 0


@pytest.mark.parametrize("kind", ["text", "json", "junit", "github", "html"])
def test_every_report_format(cli, kind):
    paths = write_set("galacticus")
    changed(paths[1], put("/cosmology@HubbleParam", 0.6))
    outcome = cli(*paths, "--set", "--output-format", kind)
    assert outcome.code == 1
    assert "set.mismatch" in outcome.out
    assert "in trees.1.hdf5 this is 0.6" in outcome.out
    if kind == "junit":
        assert [suite.failures for suite in JUnitXml.fromstring(outcome.out.encode())] == [0, 0, 0, 1]
    elif kind != "json":
        assert "3 files: 3 valid; the set is invalid" in outcome.out
    if kind == "github":
        assert outcome.out.startswith("::error file=trees.1.hdf5,")


def test_on_a_cluster(cli, make):
    distributed = pytest.importorskip("distributed")
    paths = write_set("galacticus")
    shutil.copy(paths[0], paths[1])
    cut(make("gadget4", poke("/TreeHalos/TreeDescendant", 11, 77)))
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for given in (paths, ["parts"]):
            there = cli(*given, "--set", "--scheduler", cluster.scheduler_address, json=True)
            assert (there.code, there.out) == (1, cli(*given, "--set", json=True).out)


def test_real_sets(samples):
    for name in ("sublink/chunks", "gadget4/parts", "consistent-trees/columns", "consistent-trees/records"):
        report = validate_set(samples / name)
        assert (report.ok, report.findings) == (True, [])
    chunks = sorted((samples / "sublink/chunks").iterdir())
    assert "tree_extended.4.hdf5 is missing" in validate_set(chunks[:4] + chunks[5:]).findings[0].message
    layouts = sorted(samples.glob("consistent-trees/*/forest_0.h5"))
    assert_findings(validate_set(layouts), "set.mismatch", E("set.duplicate-forest", None, 3853))
    for name in ("lhalotree/imitation.0.hdf5", "mega/writer-graphs.hdf5", "py-galaxies/Mill5_10.hdf5"):
        report = validate_set([samples / name, shutil.copyfile(samples / name, "copy.hdf5")])
        assert_findings(report, E("set.duplicate-forest", None, next(iter(report.files[0].contents.values()))))


def test_taking_notes_changes_no_real_report(samples):
    paths = [each for each in sorted(samples.rglob("*.h*5")) if each.parent.name != "parts"]
    assert validate_set(paths).files == [validate(each) for each in paths]


def test_the_manuals_examples_run(cli):
    for number in range(2):
        write_part("galacticus", f"forests/trees.{number}.hdf5", number)
    assert run_page(DOCS / "sets.md", cli)
