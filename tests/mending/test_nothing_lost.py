"""All that is not mended arrives as it was, wherever it is stored."""

import io
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.changes import both, move, put
from tests.support.irate_content import EXTRAS, listing
from tests.support.link_faults import CATALOGS, TREES, H, edit, in_each, marker, split_forest, write_sound
from tests.support.mending import RECORD, differences, mend
from tests.support.planting import planted
from treevalidate import fix, validate
from treevalidate.mending import relinking

OLD_NAME = move(f"{H}/descendantIndex", f"{H}/descendentIndex")
ZERO_FOR_NONE = edit(f"{H}/descendantIndex", marker(0))


@pytest.mark.parametrize("is_linked", [False, True])
@pytest.mark.parametrize("extra", EXTRAS)
def test_whatever_hdf5_can_hold(make, extra, is_linked):
    sound = make("irate", EXTRAS[extra], name="sound.hdf5")
    changes = [in_each(CATALOGS, "Center", np.transpose), edit("/MergerTrees/HalosPerTree", np.copy)]
    faulty = planted(sound, "faulty.hdf5", changes)
    if is_linked:
        with h5py.File(faulty, "r+") as file, h5py.File("cosmology.hdf5", "w") as other:
            file.copy("Cosmology", other)
            put("/Cosmology", h5py.ExternalLink("cosmology.hdf5", "/Cosmology"))(file)
    _, report = mend(faulty)
    assert [each.message for each in report.fixes] == ["transposed"]
    assert differences(sound, "new.hdf5") == []


def test_links_and_references_follow_what_is_renamed_rebuilt_and_moved():
    def point(file):
        position, masses = file[f"{H}/position"], file[f"{H}/nodeMass"]
        file["Notes/same"], file["Notes/masses"] = position, masses
        file[f"{H}/mass again"] = masses
        file["Notes/absolute"] = h5py.SoftLink(f"{H}/descendentIndex")
        file[f"{H}/relative"] = h5py.SoftLink("descendentIndex")
        file["Notes"].attrs.update(whole=position.ref, last=position.regionref[:, 21:], first=masses.regionref[4:7])

    sound = write_sound("galacticus", "sound.hdf5")
    changes = [split_forest(apart=True), edit(f"{H}/position", np.transpose), OLD_NAME, point]
    assert mend(planted(sound, "faulty.hdf5", changes))[1].findings == []
    with h5py.File("new.hdf5") as file, h5py.File(sound) as right:
        notes, position, masses = file["Notes"], file[f"{H}/position"], file[f"{H}/nodeMass"]
        assert notes["same"] == position == file[notes.attrs["whole"]]
        assert notes["absolute"] == file[f"{H}/relative"] == file[f"{H}/descendantIndex"]
        assert np.array_equal(notes["masses"], right[f"{H}/nodeMass"])
        assert np.array_equal(position[notes.attrs["last"]], right[f"{H}/position"][5:8])
        assert np.array_equal(masses[notes.attrs["first"]], right[f"{H}/nodeMass"][[4, 8, 9]])


@pytest.mark.parametrize("most_waiting", [1, 100])
def test_dimension_scales_stay_attached(make, monkeypatch, most_waiting):
    def attach(file):
        axis = file.create_dataset("axis", data=[0, 1, 2])
        for tree in TREES:
            file[f"{tree}/SubhaloVel"].dims[0].attach_scale(axis)
            file[f"{tree}/SubhaloPos"].dims[1].attach_scale(axis)

    monkeypatch.setattr(relinking, "_MOST_WAITING", most_waiting)
    assert mend(make("lhalotree", in_each(TREES, "SubhaloVel", np.transpose), attach))[1].ok
    with h5py.File("new.hdf5") as file:
        for name in (f"{tree}/Subhalo{vector}" for tree in TREES for vector in ("Pos", "Vel")):
            assert [h5py.h5ds.is_attached(file[name].id, file["axis"].id, at) for at in (0, 1)] == [False, True]


def test_a_large_attribute_stays(make):
    path, table = make("galacticus"), np.arange(20_000.0)
    with h5py.File(path, "r+", libver="latest") as file:
        edit(f"{H}/position", np.transpose)(file)
        file[f"{H}/position"].attrs["table"] = table
    assert mend(path)[1].ok
    with h5py.File("new.hdf5") as file:
        assert np.array_equal(file[f"{H}/position"].attrs["table"], table)


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
def test_the_permissions_stay(make, mode):
    path = make("galacticus", ZERO_FOR_NONE)
    path.chmod(mode)
    assert fix(path, "new.hdf5").ok
    assert os.stat("new.hdf5").st_mode & 0o777 == mode


def linked(file):
    with h5py.File("halos.hdf5", "w") as other:
        file.copy(H, other)
    put(H, h5py.ExternalLink("halos.hdf5", H))(file)


def virtual(name, source="source.hdf5", written=True):
    def change(file):
        values = file[name][()]
        with h5py.File("source.hdf5", "w") as other:
            other.create_dataset("values", values.shape, values.dtype, data=values if written else None)
        layout = h5py.VirtualLayout(values.shape, values.dtype)
        layout[:] = h5py.VirtualSource(source, "values", values.shape)
        del file[name]
        file.create_virtual_dataset(name, layout)

    return change


def raw(file):
    values = file[f"{H}/descendantIndex"][()]
    put(f"{H}/descendantIndex", values, external=[("links.bin", 0, values.nbytes)])(file)


@pytest.mark.parametrize("elsewhere", [linked, virtual(f"{H}/descendantIndex"), virtual(f"{H}/position"), raw])
def test_data_in_other_files_is_copied_in_and_never_written(make, elsewhere):
    sound, faulty = make("galacticus", name="sound.hdf5"), make("galacticus", ZERO_FOR_NONE, elsewhere)
    os.mkdir("far")
    before = listing()
    assert mend(faulty, "far/new.hdf5")[1].findings == []
    assert listing() == before
    for name in before.keys() - {"sound.hdf5"}:
        os.remove(name)
    assert differences(sound, "far/new.hdf5") == []


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (virtual(f"{H}/velocity", written=False), "file.unwritten"),
        (virtual(f"{H}/velocity", source="gone.hdf5"), "file.missing-source"),
        (put("/notes", h5py.ExternalLink("gone.hdf5", "/")), "file.stray-link"),
        (
            both(
                put(f"{H}/velocity", [0]),
                lambda file: file.pop(f"{H}/velocity"),
                lambda file: file.create_dataset(f"{H}/velocity", (3, 24), "f4"),
            ),
            "file.unwritten",
        ),
    ],
)
def test_values_that_are_not_there_are_not_made_up(make, change, rule):
    os.mkdir("far")
    _, report = mend(make("galacticus", ZERO_FOR_NONE, change), "far/new.hdf5")
    assert [each.rule for each in report.findings] == [rule]


def test_a_lossy_filter_may_not_change_values():
    masses = np.arange(1.0, 25) ** 3 / 7
    lossy = put(f"{H}/nodeMass", masses, scaleoffset=1, chunks=(4,))
    faulty = planted(write_sound("galacticus", "sound.hdf5"), "faulty.hdf5", [split_forest(apart=True), lossy])
    with pytest.raises(OSError, match="nodeMass has a lossy filter"):
        fix(faulty, "new.hdf5")
    assert not os.path.exists("new.hdf5")


def test_the_record_grows_with_each_mending(make):
    first = fix(make("galacticus", ZERO_FOR_NONE), "once.hdf5")
    second = fix(planted("once.hdf5", "faulty.hdf5", [OLD_NAME]), "twice.hdf5")
    with h5py.File("twice.hdf5") as file:
        assert json.loads(file.attrs[RECORD]) == [each.model_dump() for each in (*first.fixes, *second.fixes)]
    assert len(first.fixes) == len(second.fixes) == 1


def test_a_sound_file_is_copied_byte_for_byte(make):
    path = make("galacticus")
    assert fix(path, "new.hdf5").fixes == []
    assert Path("new.hdf5").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("opened", [h5py.File, lambda path: io.BytesIO(path.read_bytes())])
def test_an_open_file(make, opened):
    sound = make("galacticus", name="sound.hdf5")
    with opened(make("galacticus", ZERO_FOR_NONE)) as file:
        assert fix(file, "new.hdf5").ok
    assert differences(sound, "new.hdf5") == []


def test_every_old_spelling_sample_mends(samples):
    paths = [each for each in sorted(samples.glob("galacticus/*")) if validate(each, select="layout.variant").findings]
    assert any("old-spelling" in each.name for each in paths)
    for path in paths:
        before, report = mend(path, path.name)
        assert [each.rule for each in report.findings] == [each.rule for each in before.findings if not each.fixable]
        assert "layout.variant" not in [each.rule for each in report.findings]
        assert report.title == "Galacticus v2"


def test_the_mega_writer_with_two_roots(samples):
    _, report = mend(samples / "mega/writer-two-roots.hdf5")
    assert report.findings == []
    assert differences(samples / "mega/writer-two-roots.hdf5", "new.hdf5") == ["/root_nparts"]
