"""Adding to a file keeps all that it held, whatever happens."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support import codes
from tests.support.changes import put
from tests.support.codes import ahf, convert, converted, gadget, refusal, rockstar_text
from tests.support.irate_content import EXTRAS, content, listing
from treevalidate import irate, validate
from treevalidate.irate.converters import editing, output
from treevalidate.irate.rockstar import rockstar_ascii

ROCKSTAR = "rockstar2irate halos_0.0.ascii out.h5 12"
AHF = "ahf2irate run.AHF_ out.h5 12 -p"
CATALOG = "/Snapshot00012/HaloCatalog_Rockstar"


@pytest.fixture
def snapshot():
    """A file that is larger than the draft of any catalog."""
    (
        gadget(values=codes.particles((3, 3000, 0, 0, 2, 1))),
        rockstar_text(header="id x y z"),
        ahf(header="npart Xc Yc Zc nbins"),
    )
    assert convert("gadget2irate snap_012 out.h5") == 0
    return listing()


def test_all_that_was_there_stays(make):
    extras = [EXTRAS[name] for name in ("compression", "types", "soft links", "references", "creation order")]
    make("irate", *extras, name="out.h5")
    ahf(), os.chmod("out.h5", 0o640), os.link("out.h5", "same.h5")
    before = content("out.h5")
    converted(AHF).close()
    after = content("same.h5")
    assert {path: after[path] for path in before if path != "/"} == {
        path: before[path] for path in before if path != "/"
    }
    assert after["/"][0] == before["/"][0]
    assert "/Snapshot00012/HaloCatalog_AHF/RadialProfiles/r" in after
    assert os.stat("out.h5").st_mode & 0o777 == 0o640


def test_the_particles_are_neither_read_nor_written(snapshot, monkeypatch):
    with h5py.File("out.h5", "r+") as file:
        # A check of the particles would find this.
        file["Snapshot00012/ParticleData/Dark_Halo/Position"][5] = np.nan
    written, write = [], editing._Stream.to_disk
    monkeypatch.setattr(editing._Stream, "to_disk", lambda *given: (written.append(len(given[2])), write(*given)))
    assert convert(ROCKSTAR) == 0
    assert sum(written) < len(snapshot["out.h5"]) / 3


def test_zeros_are_filled_in_and_known_values_stay():
    ahf(), gadget(time=0.80001, redshift=0.24998), rockstar_text(omega=0.30001)
    irate.add_cosmology("out.h5", s8=0.9)
    for command in (AHF, ROCKSTAR):
        assert convert(command) == 0
    file = converted("gadget2irate snap_012 out.h5")
    assert [file["Cosmology"].attrs[name] for name in ("OmegaMatter", "sigma_8", "OmegaBaryon")] == [0.30001, 0.9, 0]
    assert file["Snapshot00012"].attrs["ScaleFactor"] == 0.8


def test_new_particles_leave_the_units_of_the_old(snapshot):
    gadget(values=codes.particles((0, 0, 2, 0, 0, 0)))
    groups = converted("gadget2irate snap_012 out.h5 -L kpc/h")["Snapshot00012/ParticleData"]
    assert [irate.get_units(groups[name]["Position"])[0] for name in ("Gas", "Dark_Disk")] == [
        "comoving Mpc/h",
        "kpc/h",
    ]


def test_a_snapshot_keeps_its_spelling(snapshot):
    with h5py.File("out.h5", "r+") as file:
        file.move("Snapshot00012", "Snapshot12")
    assert sorted(converted(ROCKSTAR)["Snapshot12"]) == ["HaloCatalog_Rockstar", "ParticleData"]


def test_lenient(snapshot, capsys):
    gadget("snap_013", box=32)
    assert "@Boxsize is 16.0 in the output, but 32.0 in the input" in refusal("gadget2irate snap_013 out.h5", capsys)
    assert converted("gadget2irate snap_013 out.h5 --lenient")["SimulationProperties"].attrs["Boxsize"] == 16
    assert "@Boxsize is 16.0 in the output" in capsys.readouterr().err


def edit(*changes):
    with h5py.File("out.h5", "r+") as file:
        for change in changes:
            change(file)


def galaxy_of_halo(halo):
    galaxies = "/Snapshot00012/GalaxyCatalog"
    edit(put(f"{galaxies}/HaloID", [halo]), put(f"{galaxies}/HaloSnapshot", [12]))


REFUSED = {
    "twice": (lambda: convert(ROCKSTAR), ROCKSTAR, f"out.h5 already has {CATALOG}"),
    "particles twice": (lambda: None, "gadget2irate snap_012 out.h5", "already has /Snapshot00012/ParticleData/Gas"),
    "cosmology": (lambda: rockstar_text(omega=0.3001), ROCKSTAR, "OmegaMatter is 0.3 in the output, but 0.3001"),
    "epoch": (lambda: rockstar_text(a=0.8002), ROCKSTAR, "/Snapshot00012 is 0.8 in the output, but 0.8002"),
    "no cosmology": (lambda: gadget("a_1", redshift=0), "gadget2irate a_1 out.h5", "the input's run is not"),
    "only a scale factor": (
        lambda: (os.remove("out.h5"), convert(f"{AHF} --param run.parameter"), gadget("a_1", redshift=0)),
        "gadget2irate a_1 out.h5",
        "the input's run is not",
    ),
    "no cosmology there": (
        lambda: (os.remove("out.h5"), gadget("a_1", redshift=0), convert("gadget2irate a_1 out.h5")),
        ROCKSTAR,
        "the output is Non-Cosmological",
    ),
    "not HDF5": (lambda: Path("out.h5").write_text("mine"), ROCKSTAR, "out.h5: this is not an HDF5 file"),
    "not IRATE": (lambda: codes.gadget_hdf5("out.h5"), ROCKSTAR, "out.h5 is not a valid IRATE file"),
    "scattered": (lambda: irate.scatter_files("out.h5", splitgroups=True), ROCKSTAR, "irategather makes one file"),
    "a galaxy's halo": (lambda: galaxy_of_halo(7), ROCKSTAR, "would make out.h5 invalid: /Snapshot00012/Galaxy"),
    "no folder": (lambda: None, "rockstar2irate halos_0.0.ascii no/out.h5 12", "no/out.h5: No such file"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case, snapshot, capsys):
    prepare, command, message = REFUSED[case]
    prepare()
    assert message in refusal(command, capsys)


def test_a_catalog_that_galaxies_were_waiting_for(snapshot):
    galaxy_of_halo(101)
    assert converted(ROCKSTAR)[CATALOG]["ID"][1] == 101
    assert "catalog.halo-missing" in validate("out.h5").passed


def test_a_file_that_is_open(snapshot, capsys):
    with h5py.File("out.h5"):
        assert refusal(ROCKSTAR, capsys) == "out.h5: a program has the file open. Close it, and try again."


def test_another_conversion_that_ends_first(snapshot, monkeypatch):
    check = output.Output._validate

    def meanwhile(self):
        monkeypatch.setattr(output.Output, "_validate", check)
        assert convert(AHF) == 0

    monkeypatch.setattr(output.Output, "_validate", meanwhile)
    assert sorted(converted(ROCKSTAR)["Snapshot00012"]) == ["HaloCatalog_AHF", "HaloCatalog_Rockstar", "ParticleData"]


@contextmanager
def no_file_beyond(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("is_new", [False, True])
def test_a_full_disk(snapshot, is_new, capsys):
    if is_new:
        os.remove("out.h5")
    else:
        shutil.copy("out.h5", "trial.h5")
    assert convert(AHF.replace("out", "trial")) == 0
    needed = os.path.getsize("trial.h5")
    for room in (0, 3000, needed // 2, needed - 9000, needed - 99):
        with no_file_beyond(room):
            assert refusal(AHF, capsys) == "out.h5: File too large"


def test_a_disk_that_is_too_full_even_to_overwrite(snapshot, monkeypatch, capsys):
    write, calls = editing.Transaction._write_page, []

    def fails_once(*given):
        calls.append(write(*given))
        if len(calls) == 1:
            raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(editing.Transaction, "_write_page", fails_once)
    assert refusal(AHF, capsys) == "out.h5: No space left on device"


def test_ctrl_c_in_a_program(snapshot, monkeypatch):
    """At each write in turn, until it comes in the last step, which is then finished."""
    write, countdown = editing._Stream.to_disk, [0]

    def interrupted(*given):
        countdown[0] -= 1
        if countdown[0] == 0:
            signal.raise_signal(signal.SIGINT)
        write(*given)

    monkeypatch.setattr(editing._Stream, "to_disk", interrupted)
    usual, tries = signal.signal(signal.SIGINT, signal.default_int_handler), 0
    try:
        while listing() == snapshot:
            countdown[0] = tries = tries + 1
            with pytest.raises(KeyboardInterrupt):
                rockstar_ascii("halos_0.0.ascii", "out.h5", 12)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert tries > 20
    assert set(listing()) == set(snapshot)
    assert validate("out.h5").contents["halos"] == 3


def stopped_after(method, number):
    """Run the command, and send it a signal each time that a method of its edit of out.h5 has run."""
    source = f"""
import os, sys
from treevalidate.cli import ahf2irate
from treevalidate.irate.converters.editing import Transaction
usual = Transaction.{method}
def then_stop(edit, *given):
    usual(edit, *given)
    if edit._disk.name == "out.h5":
        os.kill(os.getpid(), {int(number)})
Transaction.{method} = then_stop
sys.argv = {AHF!r}.split()
ahf2irate()
"""
    outcome = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True)
    assert outcome.stderr == ""
    return outcome.returncode


def test_a_signal_to_the_command(snapshot):
    assert stopped_after("prepare", signal.SIGTERM) == 128 + signal.SIGTERM
    assert listing() == snapshot
    assert stopped_after("_write_page", signal.SIGTERM) == 128 + signal.SIGTERM
    assert set(listing()) - set(snapshot) == {"out-00012particles.hdf5"}
    report = validate("out.h5")
    assert (report.status, report.contents["halos"]) == ("valid", 3)


def test_a_kill_before_the_last_step_leaves_only_unused_bytes(snapshot):
    before = content("out.h5")
    assert stopped_after("prepare", signal.SIGKILL) == -signal.SIGKILL
    assert listing()["out.h5"].startswith(snapshot["out.h5"])
    assert content("out.h5") == before
    killed_size = os.path.getsize("out.h5")
    assert len(converted(ROCKSTAR)[CATALOG]["ID"]) == 3
    assert os.path.getsize("out.h5") < killed_size


def test_a_check_imports_no_converter(make):
    source = "import sys, treevalidate, treevalidate.irate; treevalidate.validate(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", source, make("irate")], text=True)
    assert "treevalidate.irate.core" in modules
    assert "converters" not in modules
