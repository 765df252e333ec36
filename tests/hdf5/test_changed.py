"""A file that changes during its check gets no verdict. A plugin makes each change, so that it comes midway."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest

from tests.support.changes import poke, put
from tests.support.plugins import validator
from tests.support.storage import FORMS
from treevalidate import validate
from treevalidate.testing import Expected, assert_findings

HELPERS = """
import os, shutil

def overwrite(name, keep_time=False):
    before = os.stat(name)
    with open(name, "r+b") as stream:
        stream.write(open(name, "rb").read(8))
    if keep_time:
        os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
"""
CHANGES = {
    "replaced": "os.replace(shutil.copy2({0!r}, 'new'), {0!r})",
    "resized": "os.truncate({0!r}, os.path.getsize({0!r}) + 8)",
    "rewritten": "overwrite({0!r})",
    "rewritten, moved or given other permissions": "overwrite({0!r}, keep_time=True)",
    "removed": "os.remove({0!r})",
}
BAD_HOST = poke("/forestHalos/hostIndex", 2, 5)


@pytest.fixture
def meddle(plugin):
    return lambda action, group="/": plugin("meddle", validator(action, group, before=HELPERS))


def assert_changed(report, words):
    assert_findings(report, Expected("file.changed", "/", 1))
    assert (report.status, report.passed) == ("unchecked", [])
    assert words in report.findings[0].message


@pytest.mark.parametrize("how", CHANGES)
@pytest.mark.parametrize("faults", [[], [BAD_HOST]], ids=["sound", "faulty"])
def test_the_file_itself(make, meddle, how, faults):
    meddle(CHANGES[how].format("trees.hdf5"))
    assert_changed(validate(make("galacticus", *faults), type="meddle"), f"the file was {how} during")


@pytest.mark.parametrize("how", CHANGES)
@pytest.mark.parametrize(
    ("form", "part"),
    [("virtual", "sources.h5"), ("external links", "parts/data.h5"), ("external storage", "forestHalos-nodeMass.bin")],
)
def test_a_file_that_it_links_to(make, meddle, how, form, part):
    meddle(CHANGES[how].format(part), "forestHalos")
    assert_changed(validate(make("galacticus", FORMS[form]), type="meddle"), f"{part} was {how} during")


def test_a_linked_file_that_arrives_late(make, meddle):
    meddle("shutil.copy('trees.hdf5', 'units.h5')", "forestHalos")
    path = make("galacticus", put("/units", h5py.ExternalLink("units.h5", "/units")))
    assert_changed(validate(path, type="meddle"), "units.h5 was created")


@pytest.mark.parametrize("how", CHANGES)
def test_with_workers_and_when_stopping_early(make, meddle, how):
    meddle(CHANGES[how].format("trees.hdf5"))
    with ThreadPoolExecutor(2) as threads:
        assert_changed(validate(make("galacticus", BAD_HOST), type="meddle", executor=threads), how)
    assert_changed(validate(make("galacticus", BAD_HOST), type="meddle", immediate=True), how)


@pytest.mark.parametrize("opener", [h5py.File, lambda path: open(path, "rb")], ids=["h5py", "stream"])  # noqa: SIM115
def test_a_file_that_is_handed_over_open(make, meddle, opener):
    meddle(CHANGES["rewritten"].format("trees.hdf5"))
    with opener(make("galacticus")) as file:
        assert_changed(validate(file, type="meddle"), "rewritten")


def test_a_symbolic_link_that_is_pointed_elsewhere(make, meddle):
    shutil.copy2(make("galacticus"), "other.h5")
    os.symlink("trees.hdf5", "latest.h5")
    meddle("os.remove('latest.h5'); os.symlink('other.h5', 'latest.h5')")
    assert_changed(validate("latest.h5", type="meddle"), "replaced")


def test_the_callers_own_unflushed_writes_are_no_change(make):
    with h5py.File(make("galacticus"), "r+") as file:
        FORMS["compressed"](file)
        assert validate(file).ok
        assert validate("trees.hdf5").ok


@pytest.mark.parametrize("then", ["pass", "os._exit(3)"])
@pytest.mark.parametrize("how", ["replaced", "removed"])
def test_only_that_file_goes_unchecked(make, plugin, cli, how, then):
    always_a_pool = "import treevalidate.engine.scheduler as s; s._WORTH_A_POOL = 0"
    action = f"if 'doomed' in grp.attrs: {CHANGES[how].format('a.h5')}; {then}"
    plugin("meddle", validator(action, "/", before=HELPERS + always_a_pool))
    make("galacticus", put("/@doomed", 1), put("/padding", [0] * 100_000), name="a.h5")
    outcome = cli("a.h5", make("galacticus", name="b.h5"), "-t", "meddle", "-j2", json=True)
    assert (outcome.code, outcome.rules) == (2, ["file.changed"])
    assert [each["status"] for each in outcome.files] == ["unchecked", "valid"]
