"""--set and validate_set. Start from three sound parts, and change one thing."""

import json
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from junitparser import JUnitXml

from tests.benchmarks import files
from tests.changes import as_type, both, drop, move, poke, put, remake
from tests.docs.test_docs import DOCS, blocks
from tests.sets.support import KINDS, change_file, cut, truncate, write_part, write_set
from treevalidate import UsageError, ValidationFailed, validate, validate_set
from treevalidate.engine.check import check_among_others
from treevalidate.options import Options
from treevalidate.sets.observer import NoteTaker
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

N, X = "/forestHalos", "/forestIndex"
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


@pytest.mark.parametrize("kind", KINDS)
def test_a_copied_part(kind):
    paths = write_set(kind)
    shutil.copy(paths[0], paths[2])
    report = validate_set(paths)
    forests = 2 if kind == "irate" else next(iter(report.files[0].contents.values()))
    assert_findings(report, E("set.duplicate-forest", None, forests))
    [finding] = report.findings
    assert "trees.0.hdf5 and in trees.2.hdf5" in finding.message
    assert "one file copied" in finding.hint


@pytest.mark.parametrize("kind", NUMBERED_THROUGH)
def test_ids_alone_do_not_make_a_copy_or_hide_one(kind):
    paths = write_set(kind)
    write_part(kind, paths[2], 0, place=2)
    report = validate_set(paths)
    assert_findings(report, E("set.shared-id", None, 3))
    assert report.ok
    assert not validate_set(paths, strict=True).ok
    write_part(kind, paths[2], 2, place=0)
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


def copy_forests(source, rows):
    """Put the last of another part's forests first in this one."""

    def change(file):
        with h5py.File(source) as other:
            for group, length in ((N, rows), (X, rows // 8)):
                for name in set(file[group]) - {"firstNode"}:
                    file[group][name][:length] = other[group][name][-length:]

    return change


def test_overlapping_parts():
    paths = write_set("galacticus")
    change_file(paths[1], copy_forests(paths[0], 16))
    [finding] = validate_set(paths).findings
    assert (finding.rule, finding.path, finding.count) == ("set.duplicate-forest", f"{X}/forestIndex", 2)
    assert [(each["forest"], each["part"], each["other"]) for each in finding.examples] == [
        ("102", "trees.1.hdf5", "trees.0.hdf5"),
        ("103", "trees.1.hdf5", "trees.0.hdf5"),
    ]
    assert "overlap" in finding.hint


def test_a_copy_is_known_in_another_order_and_precision():
    paths = write_set("galacticus")
    shutil.copy(paths[0], paths[1])
    with h5py.File(paths[1], "r+") as file:
        for name in list(file[N]):
            remake(f"{N}/{name}", np.flipud)(file)
        remake(f"{N}/position", as_type("f4"))(file)
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


@pytest.mark.parametrize("positions", [drop(f"{N}/position"), poke(f"{N}/position", ..., 50)])
def test_without_positions_like_forests_need_one_id_to_be_copies(positions):
    paths = write_set("galacticus", positions)
    assert_findings(validate_set(paths))
    shutil.copy(paths[0], paths[1])
    assert_findings(validate_set(paths), E("set.duplicate-forest", None, 3))


def test_without_positions_or_ids_only_large_forests_are_compared(tmp_path):
    def no_positions(file):
        drop(*(f"{name}/SubhaloPos" for name in file if name != "Header"))(file)

    def with_another_first_tree(path):
        change_file(shutil.copy(path, "b.hdf5"), poke("/Tree0/SubhaloMass", 0, 500))
        return validate_set([path, "b.hdf5"])

    small = write_part("lhalotree", "a.hdf5", 0, no_positions)
    assert_findings(with_another_first_tree(small))
    assert_findings(validate_set([small, shutil.copy(small, "b.hdf5")]), E("set.duplicate-forest", None, 3))
    files.lhalotree(tmp_path / "a.hdf5", 2)
    change_file("a.hdf5", no_positions)
    assert_findings(with_another_first_tree("a.hdf5"), E("set.duplicate-forest", None, 1))


def test_a_copy_with_fewer_columns_is_no_mere_namesake():
    paths = write_set("galacticus")
    change_file(shutil.copy(paths[0], paths[1]), drop(f"{N}/position"))
    assert_findings(validate_set(paths), "set.mismatch", E("set.duplicate-forest", None, 3))


def each_graph(name, change):
    return lambda file: [remake(f"{graph}/{name}", change)(file) for graph in file if f"{graph}/{name}" in file]


def later_snapshots(file):
    table = file["snap_table"][()]
    table["redshift"] *= 0.9
    file["snap_table"][...] = table


def setting(kind, path, value):
    return kind, put(path, value), path


MISMATCHES = [
    setting("galacticus", "/cosmology@HubbleParam", 0.6777),
    setting("galacticus", "/simulation@boxSize", 200.0),
    setting("galacticus", "/units@massUnitsInSI", 1.98892e30),
    setting("galacticus", "/units@lengthHubbleExponent", 0),
    setting("galacticus", f"{N}@haloMassesIncludeSubhalos", 0),
    setting("galacticus", f"{N}/spin", np.full(24, 0.03)),
    ("galacticus", drop(f"{N}/velocity"), f"{N}/velocity"),
    ("galacticus", drop("/cosmology"), "/cosmology"),
    ("galacticus", drop("/cosmology@sigma_8"), "/cosmology@sigma_8"),
    setting("irate", "/Cosmology@OmegaMatter", 0.25),
    setting("irate", "/SimulationProperties@Boxsize", 200.0),
    ("irate", both(put("/@Massunitcgs", (1.989e33, -1, 0)), put("/@Massunitname", "Msun/h")), "/@Massunitcgs"),
    ("irate", both(put("/Snapshot00001@ScaleFactor", 0.2), put("/Snapshot00001@Redshift", 4.0)), "/"),
    ("irate", drop("/MergerTrees/TreeID"), "/MergerTrees/TreeID"),
    setting("mega", "/Header@part_mass", 2e9),
    ("mega", both(*(each_graph(name, lambda z: 2 * z) for name in ("redshifts", "sub_redshifts"))), "/"),
    setting("py-galaxies", "/@Hubble_h", 0.6),
    setting("py-galaxies", "/@unit_length", "kpc"),
    ("py-galaxies", later_snapshots, "/"),
    setting("gadget4", "/Parameters@Omega0", 0.25),
    ("sublink", drop("/SubhaloVel"), "/SubhaloVel"),
    setting("consistent-trees", "/simulation_params@Boxsize", 200.0),
    ("consistent-trees", both(*(remake(f"/Forests/{x}", lambda a: 0.9 * a) for x in ("scale", "desc_scale"))), "/"),
    setting("lhalotree", "/Header@ParticleMass", 0.2),
    setting("lhalotree", "/Header/Redshifts", [4.0, 1, 0.25, 0]),
    setting("lhalotree", "/Header/Redshifts", [3.0, 1, 0.25, 0, -0.1]),
    ("lhalotree", drop(*(f"/Tree{number}/SubhaloLen" for number in range(3))), "/Tree0/SubhaloLen"),
]


@pytest.mark.parametrize("odd", [0, 2])
@pytest.mark.parametrize(("kind", "change", "path"), MISMATCHES, ids=[f"{each[0]} {each[2]}" for each in MISMATCHES])
def test_the_odd_one_out_is_blamed(kind, change, path, odd):
    paths = write_set(kind)
    change_file(paths[odd], change)
    report = validate_set(paths)
    assert all(each.ok for each in report.files)
    assert_findings(report, E("set.mismatch", path, 1))
    assert report.findings[0].examples[0]["part"] == paths[odd]
    assert report.findings[0].message.startswith(f"in {paths[odd]} ")


def test_of_two_parts_neither_is_sure_to_be_wrong():
    paths = write_set("galacticus", numbers=(0, 1))
    change_file(paths[1], put("/cosmology@HubbleParam", 0.6777), put("/units@massUnitsInSI", 1.98892e30))
    report = validate_set(paths)
    assert_findings(report, E("set.mismatch", "/cosmology@HubbleParam"), E("set.mismatch", "/units@massUnitsInSI"))
    assert "either may be" in report.findings[0].hint


def no_rows(file):
    for group in (N, X):
        for name in list(file[group]):
            remake(f"{group}/{name}", lambda values: values[:0])(file)
    drop(f"{N}/velocity")(file)


@pytest.mark.parametrize(
    "change",
    [
        put("/cosmology@HubbleParam", np.float32(0.7)),
        put("/units@massUnitsInSI", 1.989e40),
        move("/cosmology@OmegaMatter", "/cosmology@Omega0"),
        drop(f"{N}@forestsAreSelfContained"),
        put("/simulation@code", "job 2"),
        put(f"{N}/extra", np.ones(24)),
        remake(f"{N}/nodeMass", as_type("f4")),
        no_rows,
        # These have findings of their own.
        put("/cosmology@HubbleParam", "0.7"),
        put(f"{N}/velocity", [1.0]),
        poke(f"{X}/numberOfNodes", 0, 99),
    ],
)
def test_what_is_no_mismatch(change):
    paths = write_set("galacticus")
    change_file(paths[1], change)
    report = validate_set(paths)
    assert_findings(report)
    assert report.files[1] == validate(paths[1])
    assert report.status == report.files[1].status


def test_a_part_of_another_type():
    paths = write_set("galacticus")
    write_part("sublink", paths[0], 0)
    report = validate_set(paths)
    assert_findings(report, E("set.mismatch", "/", 1))
    assert (report.type, report.findings[0].examples[0]["part"]) == ("galacticus", paths[0])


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


@pytest.mark.parametrize(
    ("kind", "pattern", "numbers", "missing"),
    [
        ("galacticus", "trees.{}.hdf5", [0, 1, 3], [2]),
        ("galacticus", "trees.{}.hdf5", [8, 11, 12], [9, 10]),
        ("galacticus", "trees_{:03}.h5", [98, 100, 101], [99]),
        ("galacticus", "forest.hdf5.{}", [0, 2], [1]),
        ("galacticus", "run_099.{}.v2.hdf5", [0, 1, 3], [2]),
        ("galacticus", "sub{0}/trees.hdf5", [0, 1, 3], [2]),
        ("galacticus", "trees.{}.hdf5", [1, 2, 3], []),
        ("galacticus", "trees.{}.hdf5", [0, 2, 4], []),
        ("galacticus", "trees.{}.hdf5", [3, 17, 250], []),
        ("galacticus", "trees.{}.hdf5", [7], []),
        ("sublink", "tree_extended.{}.hdf5", [1, 2, 3], [0]),
        ("consistent-trees", "forest_{}.h5", [0, 2, 3], [1]),
    ],
)
def test_gaps(kind, pattern, numbers, missing):
    for number in numbers:
        write_part(kind, f"set/{pattern.format(number)}", number)
    report = validate_set("set")
    named = [example["part"] for finding in report.findings for example in finding.examples]
    assert named == [f"set/{pattern.format(number)}" for number in missing]
    assert_findings(report, *[E("set.missing-part", "/", len(missing))][: len(missing)])


def test_a_gap_in_a_grid():
    for number in (0, 1, 2, 3, 5):
        write_part("galacticus", f"tree_{number // 3}_{number % 3}.hdf5", number)
    assert "tree_1_1.hdf5 is missing" in validate_set(".").findings[0].message


def test_parts_in_several_folders():
    paths = [write_part("galacticus", f"disk{number % 2}/trees.{number}.hdf5", number) for number in range(5)]
    assert_findings(validate_set(paths))
    assert "trees.2.hdf5 is missing" in validate_set(paths[:2] + paths[3:]).findings[0].message


@pytest.mark.parametrize(
    ("given", "missing"), [([0, 1, 2, 3], []), ([0, 1, 2], [3]), ([1], [0, 2, 3]), ([0, 3], [1, 2])]
)
def test_headers_count_the_parts(given, missing):
    paths = write_set("lhalotree", put("/Header@NumberOfOutputFiles", 4), numbers=given)
    named = [example["part"] for finding in validate_set(paths).findings for example in finding.examples]
    assert named == [f"trees.{number}.hdf5" for number in missing]


def test_counts_that_names_cannot_explain():
    counted = put("/Header@NumberOfOutputFiles", 3)
    assert_findings(validate_set([write_part("lhalotree", "a.hdf5", 0, counted)]), "set.missing-part")
    assert_findings(validate_set(write_set("lhalotree", counted, numbers=range(4))), "set.mismatch")


def test_a_part_that_was_not_given():
    paths = write_set("galacticus")
    assert "is on the disk" in validate_set(paths[::2]).findings[0].hint


def test_a_container_stands_for_its_files():
    with h5py.File("forest.h5", "w") as file:
        file.attrs.update(Nfiles=3, TotNforests=9, TotNtrees=9, TotNhalos=72)
        for number in range(3):
            file[f"File{number}"] = h5py.ExternalLink(
                write_part("consistent-trees", f"forest_{number}.h5", number), "/"
            )
    report = validate_set(".")
    assert (report.ok, report.findings, report.contents["halos"]) == (True, [], 72)
    change_file("forest_1.h5", put("/simulation_params@hubble", 0.6))
    shutil.copy("forest_0.h5", "forest_2.h5")
    for paths in (".", "forest.h5"):
        report = validate_set(paths)
        copies = E("set.duplicate-forest", "/ForestInfo/ForestID", 3)
        assert_findings(report, E("set.mismatch", "/simulation_params@hubble", 1), copies)
        assert [each.examples[0]["part"] for each in report.findings] == ["forest_1.h5", "forest_2.h5"]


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
        return check_among_others("a.hdf5", "", Options(**options), None, None, NoteTaker).notes.parts[0].forests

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
    change_file(paths[1], put("/cosmology@HubbleParam", 0.6))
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
    page = DOCS / "sets.md"
    for number in range(2):
        write_part("galacticus", f"forests/trees.{number}.hdf5", number)
    names = {}
    for source in blocks(page, "python"):
        exec(source, names)
    assert names["report"].ok
    assert cli(*blocks(page, "sh")[0].split()[1:]).code == 0
