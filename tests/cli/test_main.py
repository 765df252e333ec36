import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.changes import drop, poke, put
from tests.support.galacticus import HOST, MASS
from tests.support.plugins import validator
from tests.support.storage import external_groups
from treevalidate.engine.file_type import example_writers

BAD_HOST = poke(HOST, 2, 5)


def test_a_sound_file_gets_one_line(make, cli):
    outcome = cli(make("galacticus").name)
    assert outcome.code == 0
    assert re.fullmatch(r"trees.hdf5  Galacticus v2 · 3 forests · 24 nodes · valid \(.* s\)\n", outcome.out)
    assert cli("trees.hdf5", "-q") == (0, "", "")


@pytest.mark.parametrize("content", [None, b"", b"text"])
def test_a_file_that_will_not_open_gets_one_line(cli, content):
    if content is not None:
        Path("x.h5").write_bytes(content)
    code, out, err = cli("x.h5")
    assert (code, out.count("\n"), err) == (2, 1, "")


def test_every_file_is_reported_and_invalid_outranks_unchecked(make, cli):
    good, bad = make("mega", name="good.h5"), make("galacticus", BAD_HOST, name="bad.h5")
    assert cli(good, "gone.h5").code == 2
    outcome = cli("gone.h5", bad, "-j", 3, good, json=True)
    assert (outcome.code, [each["status"] for each in outcome.files]) == (1, ["unchecked", "invalid", "valid"])
    assert re.search(r"3 files: 1 valid, 1 invalid, 1 unchecked \(.*\)\n$", cli("gone.h5", bad, good).out)


def test_a_folder_stands_for_its_files_less_the_ancillary_ones(make, cli):
    make("galacticus", external_groups, name="data/deep/main.HDF5")
    make("mega", put("/seeAlso", h5py.ExternalLink("10.he5", "/")), name="data/9.h5")
    make("irate", name="data/10.he5")
    Path("data/notes.txt").touch()
    outcome = cli("data", "data/9.h5", json=True)
    assert [each["file"] for each in outcome.files] == ["data/9.h5", "data/10.he5", "data/deep/main.HDF5"]
    assert outcome.code == 0
    assert len(cli("data", "-t", "galacticus", json=True).files) == 2


@pytest.mark.parametrize("fault", [poke("/forestHalos/nodeMass", 0, -1), drop("/forestIndex/firstNode")])
def test_a_linked_file_with_errors_of_its_own_is_still_reported(make, cli, fault):
    make("galacticus", put("/cosmology", h5py.ExternalLink("b.h5", "/cosmology")), name="data/a.h5")
    make("galacticus", fault, drop("/@formatVersion"), name="data/b.h5")
    assert [each["status"] for each in cli("data", json=True).files] == ["valid", "invalid"]


def test_a_name_that_begins_with_a_dash(make, cli):
    assert cli("-v", "--", make("mega", name="-x.h5").name).code == 0
    # As pre-commit gives it.
    assert cli("--strict", "-x.h5").code == 0


@pytest.mark.parametrize(
    "arguments", [[], ["home"], ["--jobs", "0", "x"], ["--timeout", "nan", "x"], ["--bogus"], ["--explain", "x"]]
)
def test_usage_errors(cli, arguments):
    code, out, err = cli(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("kind", "cosmology", "structure"),
    [
        ("galacticus", r"HubbleParam +0\.7", r"position  \(24, 3\)  float64  \[comoving Mpc/h\]"),
        ("irate", r"OmegaMatter +0\.3", r"Center  \(4, 3\)  float64  \[comoving Mpc/h\]"),
        ("mega", r"part_mass +1e\+09", r"nparts  \(6\)  int64"),
    ],
)
def test_cosmology_and_structure(make, cli, kind, cosmology, structure):
    outcome = cli("-cp", make(kind))
    assert re.search(cosmology, outcome.out)
    assert re.search(structure, outcome.out)


def test_skips_gives_no_verdict_and_like_groups_fold(make, cli):
    path = make("mega", lambda file: file.update({str(number): file["2"] for number in range(3, 50)}))
    outcome = cli("--skips", "--print-structure", path)
    assert (outcome.code, "1 ... 49  49 more like 0" in outcome.out, "invalid" in outcome.out) == (0, True, False)
    [report] = cli("-s", path, json=True).files
    assert (report["status"], report["scope"]) == ("unchecked", "none")
    assert cli("-s", "gone.h5").code == 2


def test_verbose_shows_what_passed_and_what_was_skipped(make, cli):
    out = cli("-v", make("galacticus", drop("/simulation@boxSize"))).out
    assert re.search(
        r"passed.*tree\.host-missing.*skipped.*/simulation has no boxSize: value\.outside-box", out, re.DOTALL
    )


def test_iratevalidate_takes_every_file_for_irate(make, cli):
    as_irate = {"program": "iratevalidate", "default_type": "irate"}
    assert cli(make("irate"), **as_irate).code == 0
    assert cli(make("mega"), **as_irate).code == 1
    assert cli(make("mega"), "-t", "mega", **as_irate).code == 0
    assert cli(make("irate"), "-t", "default", **as_irate).code == 0
    assert cli(make("mega"), "-t", "default", **as_irate).code == 1
    assert cli("-l", **as_irate).out.startswith("default ")


def test_a_users_plugin_named_default_keeps_its_name(make, cli, plugin):
    plugin("default", validator("self.invalid('no')").replace("forestHalos", "Cosmology"), ".irate")
    assert cli(make("irate"), "-t", "default", json=True, default_type="irate").rules == ["plugin.default"]


def test_demo(cli):
    before = os.listdir()
    assert cli("--demo").code == 0
    assert os.listdir() == before
    assert (cli("--demo", "-o", "home/demo.txt").code, os.listdir("home")) == (0, ["demo.txt"])
    outcome = cli("--demo", "kept", json=True)
    assert [each["status"] for each in outcome.files] == ["valid", "invalid"] * len(example_writers())
    assert {Path(each["file"]) for each in outcome.files} <= set(Path("kept").iterdir())


def test_output_file(make, cli):
    outcome = cli(make("galacticus", BAD_HOST), "-o", "report.json", json=True)
    assert (outcome.code, "invalid: 1 error" in outcome.out) == (1, True)
    assert Path("report.json").read_text().startswith("{")
    assert cli("trees.hdf5", "-o", "absent/report.txt").code == cli("trees.hdf5", "-o", "/dev/full").code == 2


def test_output_never_overwrites_data(make, cli):
    Path("text.h5").write_text("being checked")
    os.link("text.h5", "alias")
    h5py.File("other.dat", "w", userblock_size=512).close()
    for target in ("text.h5", "alias", "other.dat"):
        content = Path(target).read_bytes()
        outcome = cli("text.h5", "-o", target)
        assert (outcome.code, "refusing" in outcome.err, Path(target).read_bytes()) == (2, True, content)


@pytest.mark.parametrize("take", [Path.touch, lambda path: path.symlink_to("nowhere")])
def test_the_demo_overwrites_nothing(cli, take):
    take(Path("home/mega-broken.hdf5"))
    code, _, err = cli("--demo", "home")
    assert (code, "refusing to overwrite home/mega-broken.hdf5" in err) == (2, True)
    assert os.listdir("home") == ["mega-broken.hdf5"]


@pytest.mark.parametrize(("examples", "shown"), [(1, 1), (7, 7), (1000, 24), ("all", 24)])
def test_examples(make, cli, examples, shown):
    path = make("galacticus", poke(MASS, slice(None), -1.0))
    [report] = cli(path, "--examples", examples, json=True).files
    [finding] = treevalidate.validate(path, examples=examples).findings
    assert report["findings"][0]["examples"] == finding.examples
    assert (finding.count, [each["row"] for each in finding.examples]) == (24, list(range(shown)))


@pytest.mark.parametrize("examples", [0, -1, 2.5, "some", True, None])
def test_examples_must_be_a_count(cli, examples):
    assert "1 or more" in cli("x.h5", f"--examples={examples}").err
    with pytest.raises(treevalidate.UsageError, match="1 or more"):
        treevalidate.validate("x.h5", examples=examples)


@pytest.mark.parametrize("given", ["./mine.py", "mine.py", "a,b/mine.py", "~/mine.py"])
def test_a_plugin_by_its_path(make, cli, plugin, given):
    place = Path(given).expanduser()
    place.parent.mkdir(exist_ok=True)
    plugin("mine", validator("self.invalid('no')")).rename(place)
    path = make("galacticus")
    assert cli(path, "-t", given, "-t", place.resolve(), json=True).rules == ["plugin.mine"]
    for name in (given, place, [place]):
        assert [each.rule for each in treevalidate.validate(path, type=name).findings] == ["plugin.mine"]
    assert "plugin.mine" in cli("--list-rules", "-t", given).out


@pytest.mark.parametrize(
    ("given", "words"),
    [("./gone.py", "there is no plugin file"), ("mine", "give its path: ./mine.py"), ("./trees.hdf5", "not a plugin")],
)
def test_a_wrong_plugin_path(make, cli, given, words):
    Path("mine.py").touch()
    code, _, err = cli(make("mega"), "-t", given)
    assert (code, words in err) == (2, True)


def test_the_structure_has_attributes(make, cli):
    def annotate(file):
        file["forestHalos/nodeMass"].attrs.update(many=range(100), long="x" * 1000, odd=1j, latin=np.bytes_(b"f\xfcr"))

    path = make("galacticus", annotate)
    out = cli("-p", path).out
    assert "/\n  @formatVersion = 2\n" in out
    assert re.search(r"\n  cosmology/\n(    @.*\n)*    @HubbleParam = 0.7\n", out)
    assert all(each in out for each in ("14, 15, ... 84 more]", "x ... 800 more characters", "@latin = für", "@odd"))
    assert "@HubbleParam = 0.7" in cli("-p", path, "--output-format", "html").out
    assert cli("-p", path, json=True).code == 0
