"""Gadget's snapshots, to IRATE and back, and EnBiD's densities."""

import os
import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support import codes
from tests.support.codes import (
    LABELS,
    TYPES,
    change,
    converted,
    cut,
    gadget,
    gadget_hdf5,
    overwrite,
    particles,
    refusal,
)
from treevalidate import irate
from treevalidate.irate import gadget as functions
from treevalidate.irate.converters import binary
from treevalidate.irate.converters.gadget_binary import read_binary
from treevalidate.irate.converters.notes import Notes

PARTICLES = "Snapshot00012/ParticleData"
COMMAND = "gadget2irate snap_012 out.h5"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(binary, "PIECE_BYTES", 24)


def assert_holds(group, *parts):
    """Exactly these particles, with their types."""
    kinds = {kind for values in parts for kind in values}
    assert set(group) == {TYPES[kind] for kind in kinds}
    for kind in kinds:
        held = [values[kind] for values in parts if kind in values]
        expected = {LABELS.get(label, label): np.concatenate([each[label] for each in held]) for label in held[0]}
        expected.setdefault("Mass", np.full(len(expected["ID"]), codes.HALO_MASS))
        assert set(group[TYPES[kind]]) == set(expected)
        for name, array in expected.items():
            np.testing.assert_array_equal(group[TYPES[kind]][name][()], array, strict=True)


@pytest.mark.parametrize(
    ("order", "labelled", "floats", "ids"),
    [("<", False, "f4", "u4"), (">", False, "f8", "u4"), ("<", True, "f8", "u8"), (">", True, "f4", "u8")],
)
def test_binary_formats(order, labelled, floats, ids):
    values = particles(floats=floats, ids=ids, first_id=2**64 - 99 if ids == "u8" else 2**32 - 99)
    gadget(values=values, order=order, labelled=labelled, cooling=424242)
    file = converted(f"{COMMAND} --type2 --s8 0.8")
    assert_holds(file[PARTICLES], values)
    assert dict(file["Snapshot00012"].attrs) == {"ScaleFactor": 0.8, "Redshift": 0.25}
    known = {"OmegaMatter": 0.3, "OmegaLambda": 0.7, "HubbleParam": 0.7, "sigma_8": 0.8}
    assert dict(file["Cosmology"].attrs) == known | {"OmegaBaryon": 0, "PowerSpectrumIndex": 0}
    assert {name: value for name, value in file["SimulationProperties"].attrs.items() if value} == {
        "Boxsize": 16,
        "FlagSFR": 1,
    }
    assert irate.get_units(file[f"{PARTICLES}/Gas/Velocity"]) == ("(km/s)*sqrt(a)", 1e5, 0, 0.5)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (tuple(LABELS), "-p -a -s -t"),
        (("POS", "VEL", "ID", "MASS", "U"), "-i"),
        (("POS", "VEL", "ID", "MASS", "U", "ACCE"), "--inits --acceleration"),
    ],
)
def test_optional_blocks(labels, options):
    values = gadget(values=particles(labels=labels))
    assert_holds(converted(f"{COMMAND} {options}")[PARTICLES], values)


def test_further_blocks_are_skipped_with_a_note(capsys):
    values = gadget(more=[("", bytes(12))] * 2)
    assert_holds(converted(COMMAND)[PARTICLES], values)
    notes = capsys.readouterr().err
    assert "Skipped 2 further blocks" in notes
    assert "supplied sigma_8, PowerSpectrumIndex and OmegaBaryon" in notes


def test_markers_of_an_empty_block():
    values = particles((0, 4))
    gadget(values=values, more=[("MASS", b""), ("POT", np.ones(4, "<f4").tobytes())])
    values[1]["POT"] = np.ones(4, "f4")
    assert_holds(converted(f"{COMMAND} -p")[PARTICLES], values)


@pytest.mark.parametrize("columns", [1, 3, 11])
def test_other_labels(columns, capsys):
    values = particles((3, 7, 0, 0, 2, 1), labels=(*codes.USUAL_LABELS, "NE", "TEMP"))
    values[4]["AGE"] = np.ones(2, "f4")
    for kind in (0, 4):
        values[kind]["Z"] = np.full((len(values[kind]["ID"]), columns), kind, "f4").squeeze()
    # Three floats could be the gas's, or a vector of the one boundary particle.
    gadget(values=values, labelled=True, more=[("XYZ", bytes(12)), ("a/b", bytes(52))])
    assert_holds(converted(COMMAND)[PARTICLES], values)
    assert "Skipped the block 'XYZ'" in capsys.readouterr().err


def test_the_header_of_gadget4():
    values = particles((0, 4), floats="f8")
    gadget(values=values, header=codes.gadget4_header((0, 4)))
    gadget("snap_013", values, header=codes.gadget4_header((0, 4), time=1, redshift=0))
    converted(COMMAND).close()
    file = converted("gadget2irate snap_013 out.h5")
    assert_holds(file[PARTICLES], values)
    assert dict(file["Snapshot00013"].attrs) == {"ScaleFactor": 1, "Redshift": 0}
    assert "Name" not in file["Cosmology"].attrs


def test_a_run_that_is_not_cosmological():
    gadget("merger.dat", time=2.5, redshift=0)
    file = converted("gadget2irate merger.dat out.h5")
    assert dict(file["Snapshot00000"].attrs) == {"ScaleFactor": 1, "Redshift": 0, "Time": 2.5}
    assert {value for value in file["Cosmology"].attrs.values() if value} == {"Non-Cosmological"}


def test_hdf5_as_gadget4_writes_it(capsys):
    values = gadget_hdf5()
    with h5py.File("snap_012.hdf5", "r+") as file:
        del file["Header"].attrs["Omega0"]
        file.create_group("Parameters").attrs.update(Omega0=0.31, OmegaBaryon=0.05, UnitLength_in_cm=3.085678e21)
        values[0]["NE"] = file["PartType0/ElectronAbundance"] = np.ones(3)
        file["PartType0/Notes"] = "text"
    file = converted("gadget2irate snap_012.hdf5 out.h5")
    assert_holds(file[PARTICLES], values)
    assert [file["Cosmology"].attrs[name] for name in ("OmegaMatter", "OmegaBaryon")] == [0.31, 0.05]
    assert irate.get_units(file[f"{PARTICLES}/Gas/Position"]) == ("comoving kpc/h", 3.085678e21, -1, 1)
    assert "Skipped /PartType0/Notes" in capsys.readouterr().err
    file = converted("gadget2irate snap_012.hdf5 mine.h5 -L Mpc/h", "mine.h5")
    assert irate.get_units(file[f"{PARTICLES}/Gas/Position"]) == ("Mpc/h", 3.08568025e24, -1, 1)


@pytest.mark.parametrize(
    ("options", "dataset", "unit"),
    [
        (["-L", "comoving kpc/h"], "Position", ("comoving kpc/h", 3.08568025e21, -1, 1)),
        (["-L", "physical pc"], "Position", ("physical pc", 3.08568025e18, 0, 0)),
        (["--lunit", "3.086e21", "--lhfact", "0"], "Position", ("comoving kpc", 3.086e21, 0, 1)),
        (["-v", "mine", "--vunit", "2", "--vhfact", "-1", "--vafact", "1"], "Velocity", ("mine", 2, -1, 1)),
        (["-M", "M_sun/h"], "Mass", ("M_sun/h", 1.98892e33, -1, 0)),
    ],
)
def test_a_units_name_and_numbers_agree(options, dataset, unit):
    values = gadget()
    file = converted([*COMMAND.split(), *options])
    assert irate.get_units(file[f"{PARTICLES}/Star/{dataset}"]) == unit
    assert_holds(file[PARTICLES], values)


def in_parts(write=gadget, ending="", files=2):
    counts = [(1, 1, 0, 0, 0, 0), (0, 2, 0, 0, 1, 0), (0,) * 6]
    return [
        write(f"snap_012.{part}{ending}", particles(counts[part % 3], first_id=10 * part + 1), files=files)
        for part in range(files)
    ]


@pytest.mark.parametrize("given", ["snap_012", "snap_012.10", "snap_012.*", "sn*"])
def test_parts(given):
    parts = in_parts(files=11)
    assert_holds(converted(f"gadget2irate {given} out.h5")[PARTICLES], *parts)


@pytest.mark.parametrize("given", ["snap_012", "snap_012.1.hdf5", "snap_012*", "snap_012.*.hdf5"])
def test_hdf5_parts(given):
    parts = in_parts(gadget_hdf5, ".hdf5", 3)
    functions.gadget_multihdf5_to_irate(given, Path("out.h5"), 12)
    assert_holds(h5py.File("out.h5")[PARTICLES], *parts)


def in_hdf5(edit):
    def write():
        gadget_hdf5("snap_012")
        with h5py.File("snap_012", "r+") as file:
            edit(file)

    return write


def unwritten(file, **storage):
    del file["PartType1/Coordinates"]
    file.create_dataset("PartType1/Coordinates", (5, 3), "f4", **storage)


REFUSED = {
    "missing": (lambda: os.remove("snap_012"), "", "snap_012: No such file or directory"),
    "empty": (lambda: Path("snap_012").write_bytes(b""), "", "snap_012, byte 0: this is not a Gadget snapshot"),
    "tipsy": (lambda: codes.tipsy("snap_012"), "", "snap_012, byte 0: this is not a Gadget snapshot"),
    "packed": (lambda: Path("snap_012").write_bytes(b"\x1f\x8b\x08"), "", "Unpack it first"),
    "cut": (lambda: cut("snap_012", 5), "", "byte 683: the file is cut short: it ends here, but the HSML block runs"),
    "initial conditions": (lambda: cut("snap_012", 40), "", "RHO block should start. For initial conditions, give -i"),
    "no potential": (lambda: None, "-p", "the file ends where the POT block should start"),
    "wrong count": (lambda: overwrite("snap_012", 8, "<I", 6), "", "byte 264: the POS block has 132 bytes, but"),
    "wrong marker": (lambda: overwrite("snap_012", 400, "<I", 1), "", "byte 400: the POS block does not end with"),
    "NaN": (
        lambda: overwrite("snap_012", 280, "<f", np.nan),
        "",
        "invalid: /Snapshot00012/ParticleData/Gas/Position, row 1",
    ),
    "no time": (lambda: overwrite("snap_012", 76, "<d", np.nan), "", "snap_012: its Time is nan"),
    "no ids": (lambda: (gadget(labelled=True), change("snap_012", "ID  ", "XX  ")), "", "has had no ID block"),
    "one name for two": (lambda: None, "--t5name Dark_Halo", "cannot be the name of two groups"),
    "a space": (lambda: None, "--gasname a/b", "cannot be the name of a group"),
    "a unit of mass": (lambda: None, "-L Msun", "cannot measure"),
    "negative number": (lambda: None, "--snap -1", "a snapshot's number must be"),
    "renamed part": (lambda: gadget(files=2), "", "has 2 files, but its name has no number"),
    "missing part": (
        lambda: (os.remove("snap_012"), in_parts(files=3), os.remove("snap_012.0")),
        "",
        "snap_012.0: this part is missing",
    ),
    "stranger": (
        lambda: (os.remove("snap_012"), in_parts(), gadget("snap_012.1", files=2, time=0.5)),
        "",
        "snap_012.1: its time is 0.5",
    ),
    "other HDF5": (in_hdf5(lambda file: file.pop("Header")), "", "this is not a Gadget snapshot"),
    "no masses": (in_hdf5(lambda file: file.pop("PartType4/Masses")), "", "/PartType4: the particles have no Masses"),
    "wrong rows": (
        in_hdf5(lambda file: file["Header"].attrs.modify("NumPart_ThisFile", [3, 0, 0, 0, 2, 1])),
        "",
        "/PartType1/Coordinates: this has 5 rows, but the header counts 0",
    ),
    "unwritten": (in_hdf5(unwritten), "", "/PartType1/Coordinates: 5 of its rows were never written"),
    "filled": (in_hdf5(lambda file: unwritten(file, fillvalue=1)), "", "60 of its bytes are only a fill value"),
    "cut HDF5": (lambda: (gadget_hdf5("snap_012"), cut("snap_012", 9)), "", "but its header says"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case, capsys):
    damage, options, message = REFUSED[case]
    gadget()
    damage()
    assert message in refusal(f"{COMMAND} {options}", capsys)


def test_a_header_that_claims_too_much_costs_no_memory():
    gadget(header=codes.gadget_header((0, 2**32 - 1, 0, 0, 0, 0)))
    overwrite("snap_012", 264, "<I", (2**32 - 1) * 12 % 2**32)
    tracemalloc.start()
    with pytest.raises(ValueError, match="the POS block runs to byte 51,539,607,812"):
        functions.gbin_to_irate("snap_012", "out.h5", 12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_markers_that_wrap(monkeypatch):
    """With markers that wrap at 512, a small file has what a block of 4 GiB has."""
    monkeypatch.setattr("treevalidate.irate.converters.gadget_binary.MARKER_WRAP", 512)
    values = particles((0, 50), ids="u8")
    blocks = [each.tobytes() for each in values[1].values()]
    markers = [struct.pack("<I", len(each) % 512) for each in blocks]
    content = b"".join(marker + block + marker for marker, block in zip(markers, blocks, strict=True))
    Path("snap_012").write_bytes(codes.record(codes.gadget_header((0, 50, 0, 0, 0, 0))) + content)
    found = read_binary("snap_012", (), 3, Notes()).particles[1]
    for label, array in values[1].items():
        np.testing.assert_array_equal(found[LABELS[label]].read(0, 50), array, strict=True)


def test_the_functions_take_the_manuals_arguments_in_order():
    values = gadget(values=particles(labels=(*codes.USUAL_LABELS, "ACCE")))
    names = ["Gas_Hot", *TYPES[1:]]
    units = ["kpc", [3.086e21, 0, 0]]
    functions.gbin_to_irate(
        "snap_012", "a.h5", 3, False, True, False, False, *names, False, 0.8, 0.9, 0.04, False, *units
    )
    gadget(values=values, labelled=True)
    functions.gbin2_to_irate("snap_012", "b.h5", 3, *names, 0.8, 0.9, 0.04, 8, 3, False, *units)
    gadget_hdf5(values=values)
    functions.gadget_hdf5_to_irate("snap_012.hdf5", "c.h5", 3, *names, 0.8, 0.9, 0.04, False, *units)
    for name in ("a.h5", "b.h5", "c.h5"):
        file = h5py.File(name)
        gas, cosmology = file["Snapshot00003/ParticleData/Gas_Hot"], file["Cosmology"].attrs
        assert np.array_equal(gas["Acceleration"], values[0]["ACCE"])
        assert irate.get_units(gas["Position"]) == ("kpc", 3.086e21, 0, 0)
        assert [cosmology[each] for each in ("sigma_8", "PowerSpectrumIndex", "OmegaBaryon")] == [0.8, 0.9, 0.04]


@pytest.mark.parametrize(("ids", "first_id"), [("u4", 1), ("u8", 2**40)])
def test_there_and_back(ids, first_id):
    gadget(values=particles((3, 5, 0, 0, 2, 2), ids=ids, first_id=first_id))
    converted(COMMAND).close()
    functions.irate_to_gbin("out.h5", "back", 12)
    # The original has totals of 0, as some real files have.
    overwrite("snap_012", 100, "<6I", 3, 5, 0, 0, 2, 2)
    assert Path("back").read_bytes() == Path("snap_012").read_bytes()
    with pytest.raises(FileExistsError):
        functions.irate_to_gbin("out.h5", "back", 12)
    with pytest.raises(ValueError, match="has no /Snapshot00013/ParticleData"):
        functions.irate_to_gbin("out.h5", "other", 13)


def test_the_way_back_sorts_dark_matter_by_mass(capsys):
    def some(masses, ids):
        return {"Position": np.ones((len(ids), 3)), "Velocity": np.ones((len(ids), 3)), "Mass": masses, "ID": ids}

    irate.create_irate("in.h5", some([2.0, 1, 3, 1], [1, 2, 3, 4]), None, some([5.0], [5]), None).close()
    functions.irate_to_gbin("in.h5", "back", 0)
    groups = converted("gadget2irate back out.h5 -i")["Snapshot00000/ParticleData"]
    found = {name: (group["ID"][()].tolist(), group["Mass"][()].tolist()) for name, group in groups.items()}
    assert found == {"Gas": ([5], [5]), "Dark_Halo": ([2, 4], [1, 1]), "Dark_Boundary": ([1, 3], [2, 3])}
    assert "its U is 0" in capsys.readouterr().err
    irate.create_irate("in.h5", some([1e43, 2e43, 3e43], [1, 2, 3]), None, None, None).close()
    with pytest.raises(ValueError, match="too large for Gadget's float32"):
        functions.irate_to_gbin("in.h5", "grams", 0)
    assert not Path("grams").exists()


@pytest.mark.parametrize("output", ["", "elsewhere/copy.h5"])
def test_enbid(output):
    gadget(), codes.enbid(), codes.ahf(), os.mkdir("elsewhere")
    converted(COMMAND).close()
    converted("ahf2irate run.AHF_ out.h5 12 --particles").close()
    before = Path("out.h5").read_bytes()
    command = f"enbid2irate snap_012.est out.h5 {output} --bndrytree star --t0name Gas_Hot"
    file = converted(command, output or "out.h5-wenbid.hdf5")
    found = {
        f"{tree}/{name}": group["EnBiDDensity"][()].tolist()
        for tree in file["Analysis"]
        for name, group in file["Analysis"][tree].items()
    }
    expected = {"Gas/Gas_Hot": [1, 2, 3], "Dark/Dark_Halo": [4, 5, 6, 7, 8], "Star/Star": [9, 10]}
    assert found == expected | {"Star/Dark_Boundary": [11]}
    assert len(file["Snapshot00012/HaloCatalog_AHF/HaloParticleData/HaloParticleIDs"]) == 9
    assert Path("out.h5").read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: gadget("snap_012.est"), "byte 172: the header lacks EnBiD's flag"),
        (lambda: cut("snap_012.est", 8), "the file is cut short"),
        (lambda: codes.enbid(counts=(3, 6, 0, 0, 2, 1)), "groups of 3, 6, 2 and 1 particles"),
        (lambda: codes.enbid(time=0.5), "no snapshot at the time 0.5"),
        (lambda: os.remove("out.h5"), "out.h5: No such file"),
        (lambda: codes.convert("enbid2irate snap_012.est out.h5"), "already has /Analysis/Gas/Gas"),
    ],
)
def test_enbid_refusals(damage, message, capsys):
    gadget(), codes.enbid()
    assert codes.convert(COMMAND) == 0
    damage()
    assert message in refusal("enbid2irate snap_012.est out.h5", capsys)
