"""AHF's halos, profiles, particles and parameters."""

import os
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.codes import ahf, change, convert, converted, cut, refusal, rockstar_text
from treevalidate import irate
from treevalidate.irate import ahf as functions
from treevalidate.irate.converters import ahf as converter
from treevalidate.irate.converters import ahf_particles, text

CATALOG = "Snapshot00012/HaloCatalog_AHF"
HALOS = "ahf2irate run.AHF_ out.h5 12"
EVERYTHING = f"{HALOS} -p --paramfile=run.parameter --nogas -s 2 --hdf5-16"
PARTICLES = "ahfparticles2irate run.AHF_particles out.h5"
KPC = ("comoving kpc/h", 3.08568025e21, -1, 1)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 100)
    monkeypatch.setattr(converter, "PIECE_BYTES", 600)
    monkeypatch.setattr(ahf_particles, "_PIECE_LINES", 5)


def by_functions():
    nbins = functions.ahf_halos("run.AHF_halos", "out.h5", 12, "HaloCatalog_AHF")
    functions.ahf_profiles("run.AHF_profiles", len(nbins), nbins, "out.h5", 12, "HaloCatalog_AHF")
    functions.ahf_particles("run.AHF_particles", "out.h5", 12)
    functions.ahf_param("run.parameter", "out.h5", 12)
    return h5py.File("out.h5")


def members(catalog):
    return {name: dataset[()].tolist() for name, dataset in catalog["HaloParticleData"].items()}


MEMBERS = {"HaloParticleIDs": list(range(11, 20)), "ParticlesPerHalo": [4, 2, 3], "ParticlePerHalo": [4, 2, 3]}
TYPES = {"HaloParticleTypes": [1, 0, 1, 0, 1, 0, 1, 0, 1]}


@pytest.mark.parametrize("run", [lambda: converted(EVERYTHING), by_functions], ids=["command", "functions"])
def test_everything(run):
    ahf()
    file = run()
    catalog, profiles = file[CATALOG], file[CATALOG]["RadialProfiles"]
    second = {name: catalog[name][1].tolist() for name in ("ID", "Center", "Velocity", "Mvir", "L_gas", "Ea", "Phi")}
    assert second == {
        "ID": 1,
        "Center": [106, 107, 108],
        "Velocity": [109, 110, 111],
        "Mvir": 104,
        "L_gas": [130, 131, 132],
        "Ea": [120, 121, 122],
        "Phi": 127,
    }
    assert (catalog["Mvir"], catalog["Rvir"]) == (catalog["Mhalo"], catalog["Rhalo"])
    assert [catalog[name].dtype for name in ("ID", "hostHalo", "n_gas", "Mvir")] == ["i8", "i8", "i8", "f8"]
    assert [irate.get_units(catalog[name]) for name in ("Center", "com_offset", "L")] == [KPC, KPC, None]
    np.testing.assert_array_equal(profiles["r"], [[-0.5, 1, np.nan], [np.nan] * 3, [2, 3, 4]])
    assert profiles["npart"][()].tolist() == [[2, 102, 0], [0, 0, 0], [202, 302, 402]]
    assert (profiles["L"].shape, profiles["L"][2, 0].tolist()) == ((3, 3, 3), [206, 207, 208])
    assert irate.get_units(profiles["L"])[2:] == (-2, 0)
    assert members(catalog) == MEMBERS | TYPES
    assert catalog["HaloParticleData"].get("ParticlePerHalo", getlink=True).filename == "out-00012particles.hdf5"
    assert dict(catalog.attrs) == {"a": 0.8, "rho_back(z)": 8.32662e10, "AHF": 1, "AHFptfocus": "-"}
    assert dict(file["Snapshot00012"].attrs) == {"ScaleFactor": 0.8}


@pytest.mark.parametrize("ids", [(2**53 + 1, 2**53 + 3, 2**62 + 1), (5, 2**64 - 1, 2**53 + 1)])
def test_ids_stay_exact(ids, capsys):
    ahf(ids=ids)
    change("run.AHF_particles", "18\t", f"{ids[1]}\t")
    catalog = converted(f"{HALOS} --particles")[CATALOG]
    assert catalog["ID"][()].tolist() == list(ids)
    assert members(catalog)["HaloParticleIDs"] == [*range(11, 18), ids[1], 19]
    assert "other ids" not in capsys.readouterr().err


def test_no_halos():
    ahf(ids=(), npart=(), nbins=())
    catalog = converted(EVERYTHING)[CATALOG]
    assert (catalog["Center"].shape, catalog["RadialProfiles/r"].shape) == ((0, 3), (0, 0))
    assert members(catalog)["HaloParticleIDs"] == []


@pytest.mark.parametrize(
    ("header", "option", "unit"),
    [
        ("npart nvpart Xc Yc Zc Mvir", "", ("comoving Mpc/h", 3.08568025e24, -1, 1)),
        ("npart nvpart Xc Yc Zc Mvir", "--pos kpc/h", ("kpc/h", *KPC[1:])),
        ("ID Zc Mvir Yc Xc", "--pos cells --posunit 7 --poshfact 0 --posafact 1", ("cells", 7, 0, 1)),
    ],
)
def test_columns_go_by_name(header, option, unit):
    ahf(header=header)
    center = converted(f"ahf2irate run.AHF_halos out.h5 12 {option}")[CATALOG]["Center"]
    assert center[0].tolist() == [header.split().index(name) + 1 for name in ("Xc", "Yc", "Zc")]
    assert irate.get_units(center) == unit


OLDER = {
    "no first line": (lambda lines: lines.partition("\n")[2], TYPES),
    "no ids": (lambda lines: re.sub(r"(\d)     \d", r"\1", lines), TYPES),
    "no types": (lambda lines: re.sub(r"\t\d", "", lines), {}),
    "none of them": (lambda lines: re.sub(r"(?<=\d)(     |\t)\d", "", lines).partition("\n")[2], {}),
    "joined": (lambda lines: lines.replace("   3\n", "1\n").replace("2     1", "0\n2\n2     1") + "0\n", TYPES),
    "untidy": (lambda lines: "\ufeff# Members\n" + lines.replace("\n", " \r\n\r\n").replace("\t", "  "), TYPES),
}


@pytest.mark.parametrize("case", OLDER)
def test_forms_of_the_particles(case):
    edit, types = OLDER[case]
    ahf()
    Path("run.AHF_particles").write_bytes(edit(Path("run.AHF_particles").read_text()).encode())
    assert members(converted(f"{HALOS} --particles")[CATALOG]) == MEMBERS | types


@pytest.mark.parametrize("first_line", ["2\n", ""])
def test_a_first_line_that_could_be_a_halos_count(first_line):
    ahf(ids=(0, 1), npart=(2, 1), nbins=(1, 1))
    Path("run.AHF_particles").write_text(f"{first_line}2\n2\n7\n1\n9\n")
    assert members(converted(f"{HALOS} --particles")[CATALOG])["HaloParticleIDs"] == [2, 7, 9]


REFUSED = {
    "missing": (lambda: os.remove("run.AHF_profiles"), "run.AHF_profiles: No such file or directory"),
    "Rockstar's": (lambda: rockstar_text("run.AHF_halos"), "run.AHF_halos, line 5: no # line above this names"),
    "short row": (lambda: cut("run.AHF_halos", 25), "run.AHF_halos, line 4: the row has 29 columns, but the header"),
    "a word": (lambda: change("run.AHF_halos", " 104", " 1,4"), "line 3: Mhalo is '1,4', which is not a number"),
    "rounded id": (lambda: ahf(ids=(0, 1.5e18, 2)), "line 3: ID is '1.5e+18', which is not a whole number"),
    "ids of both signs": (lambda: ahf(ids=(-1, 2**63, 2)), "ID has both negative values and values of 2**63"),
    "too few bins": (lambda: cut("run.AHF_profiles", 80), "profiles: the file ends after 4 rows, but the halos have 5"),
    "too many bins": (lambda: change("run.AHF_halos", "  3       224", "  2       224"), "goes on after row 4"),
    "vast nbins": (lambda: change("run.AHF_halos", "  3       224", f" {10**17} 224"), "the file is too short for"),
    "lost line": (
        lambda: change("run.AHF_particles", "12\t0\n", ""),
        "line 7: halo 1 should start here with its npart",
    ),
    "cut particles": (lambda: cut("run.AHF_particles", 5), "cut short, in the particles of halo 2"),
    "cut type": (lambda: cut("run.AHF_particles", 3), "line 13: some particles have a type, and others have none"),
    "more halos": (lambda: change("run.AHF_particles", " 3\n", " 5\n"), "line 1: this should be a number of halos"),
    "a float": (lambda: change("run.AHF_particles", "17\t", "1e1\t"), "line 11: '1e1\\t1' is not one or two whole"),
    "no parameters": (lambda: shutil.copy("run.AHF_halos", "run.parameter"), "this is not AHF's parameter file"),
    "side file taken": (lambda: Path("out-00012particles.hdf5").write_text("mine"), "out-00012particles.hdf5 exists"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case, capsys):
    damage, message = REFUSED[case]
    ahf()
    damage()
    assert message in refusal(EVERYTHING, capsys)


def test_particles_afterwards(capsys):
    ahf()
    assert "out.h5: No such file" in refusal(f"{PARTICLES} 12", capsys)
    assert convert(HALOS) == convert(f"{HALOS} --name HaloCatalog_B") == 0
    assert "has no halo catalog /Snapshot00013/HaloCatalog_AHF" in refusal(f"{PARTICLES} 13", capsys)
    assert "need a file of their own" in refusal(f"{PARTICLES} out.h5 12 -o", capsys)
    assert convert(f"{PARTICLES} 12") == 0
    assert "-o replaces it" in refusal(f"{PARTICLES} 12", capsys)
    assert "holds the particles of" in refusal(f"{PARTICLES} 12 -o --name HaloCatalog_B", capsys)
    os.remove("out-00012particles.hdf5"), os.mkdir("ids")
    assert convert(f"{PARTICLES} 12 -o") == 0
    file = converted(f"{PARTICLES} ids/b.h5 12 --name HaloCatalog_B")
    assert members(file[CATALOG]) == members(file["Snapshot00012/HaloCatalog_B"]) == MEMBERS | TYPES
    assert (
        file["Snapshot00012/HaloCatalog_B/HaloParticleData"].get("HaloParticleIDs", getlink=True).filename == "ids/b.h5"
    )


def test_profiles_need_the_catalogs_own_bins():
    ahf()
    functions.ahf_halos("run.AHF_halos", "out.h5", 12)
    with pytest.raises(ValueError, match="nbins is not that of the catalog's 3 halos"):
        functions.ahf_profiles("run.AHF_profiles", 3, [3, 0, 2], "out.h5", 12)
