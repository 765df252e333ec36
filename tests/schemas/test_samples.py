"""Real files, written by other people's programs."""

import pytest

from treevalidate import validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


def errors(report):
    return [(each.rule, each.path, each.count) for each in report.findings if each.severity == "error"]


def test_galacticus_files_are_valid_but_one(samples):
    reports = {path.name: validate(path) for path in (samples / "galacticus").glob("*.hdf5")}
    bug = reports.pop("bug1053153.hdf5")
    assert errors(bug) == [("tree.host-missing", "/haloTrees/hostIndex", 47)]
    assert [each["row"] for each in bug.findings[0].examples[:3]] == [412, 456, 500]
    assert {(report.type, report.status) for report in reports.values()} == {("galacticus", "valid")}
    assert_findings(reports.pop("astrosylva-writer.hdf5"), E("value.placeholder", "/forestHalos/halfMassRadius"))
    assert {each.rule for report in reports.values() for each in report.findings} == {
        "layout.variant",
        "layout.metadata",
    }


def test_mega_writer(samples):
    assert_findings(validate(samples / "mega/writer-graphs.hdf5"))
    report = validate(samples / "mega/writer-two-roots.hdf5")
    assert_findings(report, E("layout.shape", "/root_nparts", 1))
    assert "two roots" in report.findings[0].hint


def test_pinocchio_converter(samples):
    for kind in (None, "irate"):
        assert errors(validate(samples / "irate/pinocchio-converter.hdf5", type=kind)) == [
            ("layout.missing", "/@IRATEVersion", 1),
            ("layout.missing", "/Cosmology@PowerSpectrumIndex", 1),
            ("layout.shape", "/Snapshot00001/HaloCatalog/Center", 2),
            ("layout.shape", "/Snapshot00001/HaloCatalog/Velocity", 2),
        ]


def test_a_converter_that_writes_its_box_in_kpc(samples):
    report = validate(samples / "converted/astrosylva-rockstar.hdf5")
    assert_findings(report, E("value.implausible", "/simulation@boxSize"), "layout.variant", "value.placeholder")
    assert report.contents["forests"] == 3853


@pytest.mark.parametrize(
    ("name", "kind", "contents"),
    [
        ("gadget4/trees.hdf5", "gadget4", {"trees": 215, "halos": 4081}),
        ("gadget4/parts/trees.1.hdf5", "gadget4", {"trees": 215, "halos": 4081}),
        ("lhalotree/b-halotrees.0.hdf5", "lhalotree", {"trees": 154, "halos": 3867}),
        *(
            (f"consistent-trees/{layout}/{name}", "consistent-trees", {"forests": 3853, "halos": 18101})
            for layout in ("columns", "records")
            for name in ("forest.h5", "forest_0.h5")
        ),
    ],
)
def test_a_real_writers_file_is_read_whole_and_has_no_finding(samples, name, kind, contents):
    report = validate(samples / name, type="physics")
    assert (report.type, report.contents, report.findings) == (kind, contents, [])


def test_the_sublink_chunks_are_one_sound_set(samples):
    files = validate_set(samples / "sublink/chunks").files
    assert [each.findings for each in files] == [[]] * 10
    assert [sum(each.contents[what] for each in files) for what in ("trees", "halos")] == [76, 21856]
    assert validate(samples / "sublink/tree.0.hdf5").contents == files[0].contents


def test_the_py_galaxies_file_has_its_own_type(samples):
    report = validate(samples / "py-galaxies/Mill5_10.hdf5")
    assert (report.type, report.status) == ("py-galaxies", "valid")
