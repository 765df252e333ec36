"""gather_files and scatter_files."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.changes import put
from tests.support.irate_content import EXTRAS, content, listing, references
from treevalidate import irate
from treevalidate.hdf5 import copying, stored_values
from treevalidate.irate.command import main

CENTER = "/Snapshot00001/HaloCatalog/Center"


@pytest.mark.parametrize("splitgroups", [False, True])
@pytest.mark.parametrize("extra", EXTRAS)
def test_scatter_then_gather(make, extra, splitgroups):
    path = make("irate", EXTRAS[extra], name="run/sim.h5")
    before = content(path)
    names = irate.scatter_files(path, splitgroups=splitgroups)
    assert names[0] == str(path)
    assert sorted(names) == sorted(map(str, path.parent.iterdir()))
    shutil.move("run", "moved")
    with h5py.File("moved/sim.h5") as file:
        assert file[CENTER].file != file
        assert (file["Cosmology"].file != file) == splitgroups
    assert main(["moved/sim.h5", "-d"]) == 0
    assert os.listdir("moved") == ["sim.h5"]
    assert content("moved/sim.h5") == before


@pytest.mark.parametrize("splitgroups", [False, True])
def test_a_scattered_file_is_valid_and_has_its_units(make, splitgroups):
    path = make("irate", references, name="in/sim.h5")
    before = listing("in")
    irate.scatter_files(path, "base.h5", splitgroups)
    assert listing("in") == before
    assert content("base.h5") == content(path)
    assert irate.validate_file("base.h5") == []
    with h5py.File("base.h5") as file:
        assert irate.get_units(file[CENTER]) == ("comoving Mpc/h", 3.0857e24, -1, 1)


def test_scattering_again_overwrites_no_part(make):
    path = make("irate")
    before = content(path)
    first = irate.scatter_files(path)
    assert set(irate.scatter_files(path)) & set(first) == {str(path)}
    assert content(path) == before


def test_hard_links_stay_one_object(make):
    path = make("irate", EXTRAS["hard links"])
    irate.scatter_files(path, splitgroups=True)
    irate.gather_files(path)
    with h5py.File(path) as file:
        assert file["/Notes/mass"] == file["/Snapshot00001/HaloCatalog/Mass"]
        assert file["/Notes/Inner/up"] == file["/Notes"]


def test_the_manuals_example_of_two_nodes():
    irate.add_standard_cosmology("simulation.h5", "WMAP7")
    for number in (1, 2):
        with h5py.File(f"node{number}.h5", "w") as node:
            node.update(Position=np.ones((2, 3)), Velocity=np.ones((2, 3)), Mass=[1.0, 2.0], ID=[number, number + 2])
    with h5py.File("simulation.h5", "a") as file:
        data = file.create_group("Snapshot0001").create_group("ParticleData")
        data["Dark_node1"] = h5py.ExternalLink("node1.h5", "/")
        data["Dark_node2"] = h5py.ExternalLink("node2.h5", "/")
    assert irate.get_irate_particle_nums("simulation.h5") == (4, 0, 0)
    gathered = ["simulation.h5", os.path.realpath("node1.h5"), os.path.realpath("node2.h5")]
    assert irate.gather_files("simulation.h5", "one.h5") == ("one.h5", gathered)
    for name in gathered:
        os.remove(name)
    assert irate.get_all_particles("one.h5", "Dark", "ID")[0].tolist() == [1, 3, 2, 4]


def test_soft_links_and_references_of_a_linked_file_follow_it(make):
    with h5py.File("other.h5", "w") as other:
        other["/Top/rows"], other["/outside"] = [1, 2, 3], [7]
        other["/Top/inner"], other["/Top/outer"] = h5py.SoftLink("/Top/rows"), h5py.SoftLink("/outside")
        other["/Top"].attrs["part"] = other["/Top/rows"].regionref[1:]
    irate.gather_files(make("irate", put("/Notes", h5py.ExternalLink("other.h5", "/Top"))), "one.h5")
    os.remove("other.h5")
    with h5py.File("one.h5") as file:
        assert file["Notes"].get("inner", getlink=True).path == "/Notes/rows"
        assert file["/Notes/outer"][0] == 7
        part = file["Notes"].attrs["part"]
        assert file[part][part].tolist() == [2, 3]


def virtual(file):
    layout = h5py.VirtualLayout((81,), ">i4")
    for number in range(40):
        with h5py.File(Path(file.filename).with_name(f"{number}.h5"), "w") as source:
            source.create_dataset("rows", data=[2 * number, 2 * number + 1], dtype=">i4", compression="gzip")
        layout[2 * number : 2 * number + 2] = h5py.VirtualSource(f"{number}.h5", "rows", (2,))
    file.create_virtual_dataset("rows", layout, fillvalue=80).attrs["note"] = "kept"


def raw(file):
    np.arange(81, dtype=">i4").tofile(Path(file.filename).with_name("0.h5"))
    file.create_dataset("rows", (81,), ">i4", external="0.h5").attrs["note"] = "kept"


@pytest.mark.parametrize("function", [irate.gather_files, irate.scatter_files])
@pytest.mark.parametrize("change", [virtual, raw])
def test_values_in_other_files_are_copied_in(make, change, function, monkeypatch):
    monkeypatch.setattr(stored_values, "_BLOCK_BYTES", 100)
    function(make("irate", change, name="run/sim.h5"), "one.h5")
    shutil.rmtree("run")
    with h5py.File("one.h5") as file:
        rows = file["rows"]
        assert (rows[:].tolist(), rows.dtype.str, rows.attrs["note"]) == (list(range(81)), ">i4", "kept")
        assert rows.compression == ("gzip" if change is virtual else None)


@pytest.mark.parametrize("change", [virtual, raw])
def test_sources_that_were_used_whole_are_deleted(make, change):
    assert main([str(make("irate", change, name="run/sim.h5")), "-d"]) == 0
    assert os.listdir("run") == ["sim.h5"]


@pytest.mark.parametrize("function", [irate.gather_files, irate.scatter_files])
@pytest.mark.parametrize("change", [virtual, raw, put("rows", h5py.ExternalLink("0.h5", "/"))])
def test_a_missing_file_changes_nothing(make, change, function):
    path = make("irate", change, name="run/sim.h5")
    Path("run/0.h5").unlink(missing_ok=True)
    # HDF5 itself would settle for this stranger in the working folder.
    make("irate", name="0.h5")
    before = listing("run")
    with pytest.raises(OSError, match=r"/rows: .*0\.h5"):
        function(path)
    assert listing("run") == before


def test_a_reference_to_what_is_not_gathered_is_refused(make):
    with h5py.File("other.h5", "w") as other:
        references(other)
    with pytest.raises(ValueError, match="no link leads to"):
        irate.gather_files(make("irate", put("/Notes", h5py.ExternalLink("other.h5", "/Pointers"))))


def test_a_linked_file_is_not_overwritten(make):
    base, part, *_ = irate.scatter_files(make("irate"))
    with pytest.raises(ValueError, match="holds data of the input"):
        irate.gather_files(base, part)


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("function", [irate.gather_files, irate.scatter_files])
@pytest.mark.parametrize(("writer", "error"), [(interrupt, KeyboardInterrupt), (lambda *_: None, OSError)])
def test_a_copy_that_is_interrupted_or_wrong_changes_nothing(make, function, writer, error, monkeypatch):
    path = make("irate", raw)
    before = listing()
    monkeypatch.setattr(copying, "write_block", writer)
    with pytest.raises(error):
        function(path)
    assert listing() == before


def test_an_interruption_just_after_the_rename_keeps_the_parts(make, monkeypatch):
    path = make("irate")
    before, replace = content(path), os.replace
    monkeypatch.setattr(os, "replace", lambda *names: interrupt(replace(*names)))
    with pytest.raises(KeyboardInterrupt):
        irate.scatter_files(path)
    assert content(path) == before


def test_open_files(make):
    path = make("irate", references)
    with h5py.File(path) as file, h5py.File("base.h5", "w") as base, h5py.File("one.h5", "w") as one:
        assert irate.scatter_files(file, base)[0] == "base.h5"
        assert irate.gather_files(base, one)[0] == "one.h5"
        with pytest.raises(ValueError, match="not empty"):
            irate.gather_files(base, one)
        assert file
    assert content("one.h5") == content(path)


def test_a_virtual_dataset_in_a_file_that_is_open_for_writing(make):
    with h5py.File(make("irate", virtual), "r+") as file:
        with h5py.File("0.h5"), pytest.raises(OSError, match="open for writing"):
            irate.gather_files(file, "one.h5")
        irate.gather_files(file, "one.h5")
    with h5py.File("one.h5") as file:
        assert file["rows"][:].tolist() == list(range(81))


def test_names_that_are_not_utf8():
    with h5py.File("a.h5", "w") as file:
        file.create_group(b"\xe9")[b"\xff"] = [1]
    irate.scatter_files("a.h5")
    irate.gather_files("a.h5")
    with h5py.File("a.h5") as file:
        assert file[b"\xe9/\xff"][0] == 1


def test_the_user_block_stays():
    h5py.File("a.h5", "w", userblock_size=512).close()
    with open("a.h5", "r+b") as stream:
        stream.write(b"notes")
    irate.gather_files("a.h5", "b.h5")
    assert Path("b.h5").read_bytes().startswith(b"notes")
