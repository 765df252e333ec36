"""However a file is stored, it gets the findings of its plain form."""

import gzip
import io
import os
import shutil

import h5py
import numpy as np
import pytest

from tests.support.changes import both, datasets, poke
from tests.support.storage import (
    FORMS,
)
from treevalidate import validate

FAULTS = {
    "galacticus": both(poke("/forestHalos/hostIndex", 9, 77), poke("/forestHalos/nodeMass", 23, -1)),
    "irate": both(poke("/MergerTrees/DescendentID", 3, 29), poke("/Snapshot00003/ParticleData/Dark/Mass", 5, np.nan)),
    "mega": both(poke("/1/sub_direct_desc_ids", 2, 9), poke("/2/mean_pos", 4, np.inf)),
}


def essence(report):
    found = [(each.rule, each.path, each.count, [row.get("row") for row in each.examples]) for each in report.findings]
    return report.type, report.status, found, report.passed


@pytest.fixture(params=[(kind, faulty) for kind in FAULTS for faulty in (False, True)], ids=str)
def plain(request, make):
    kind, faulty = request.param
    path = make(kind, *[FAULTS[kind]] * faulty, name="dé jà/plain.hdf5")
    report = validate(path)
    assert len(report.findings) == 2 * faulty
    return path, essence(report)


@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
def test_storage(plain, form):
    path, expected = plain
    with h5py.File(path, "r+") as file:
        form(file)
    assert essence(validate(path)) == expected


@pytest.mark.parametrize("settings", [{"userblock_size": 1024}, {"libver": "latest", "track_order": True}], ids=str)
def test_file_settings(plain, settings):
    path, expected = plain
    with h5py.File(path) as source, h5py.File("copy.h5", "w", **settings) as copy:
        copy.attrs.update(source.attrs)
        for name in source:
            source.copy(name, copy)
    assert essence(validate("copy.h5")) == expected


def test_ways_to_hand_a_file_over(plain):
    path, expected = plain
    content = path.read_bytes()
    with gzip.open("packed.gz", "wb") as packed:
        packed.write(content)
    path.chmod(0o444)
    with open(path, "rb") as stream, gzip.open("packed.gz") as unpacking:
        for given in (str(path), os.fsencode(path), stream, unpacking, io.BytesIO(content)):
            assert essence(validate(given)) == expected
        assert not stream.closed
    assert path.read_bytes() == content


@pytest.mark.parametrize("settings", [{"mode": "r"}, {"mode": "r+"}, {"locking": False}, {"locking": True}], ids=str)
def test_a_file_that_the_caller_has_open_stays_open(plain, settings):
    path, expected = plain
    with h5py.File(path, **settings) as file:
        member = file[datasets(file)[0]]
        assert essence(validate(file, jobs=2)) == expected
        assert essence(validate(path)) == expected
        assert member[()].size


def test_a_file_system_that_refuses_locks(plain, monkeypatch):
    class Refusing(h5py.File):
        def __init__(self, *arguments, locking=None, **settings):
            if locking is not False:
                raise OSError(37, "Unable to open file (unable to lock file, errno = 37, error message = 'No locks')")
            super().__init__(*arguments, locking=locking, **settings)

    path, expected = plain
    monkeypatch.setattr(h5py, "File", Refusing)
    assert essence(validate(path)) == expected


@pytest.mark.parametrize("form", ["virtual", "external links", "external storage"])
def test_linked_files_are_found_from_a_named_stream_but_never_in_the_working_folder(make, form, tmp_path):
    path = make("galacticus", FORMS[form], name="data/trees.hdf5")
    with open(path, "rb") as stream:
        assert validate(stream).ok
    assert validate(io.BytesIO(path.read_bytes())).status == "unchecked"
    for other in [each for each in path.parent.iterdir() if each != path]:
        shutil.move(other, tmp_path)
    report = validate(path)
    assert report.status == "invalid"
    assert {each.rule for each in report.findings} <= {"file.broken-link", "file.missing-source"}
