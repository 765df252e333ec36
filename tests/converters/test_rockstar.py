"""Rockstar's catalogs and configuration, and text as people have it."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.codes import (
    ROCKSTAR_HALOS,
    ahf,
    change,
    converted,
    cut,
    overwrite,
    refusal,
    rockstar_binary,
    rockstar_text,
)
from treevalidate import irate
from treevalidate.irate import rockstar as functions
from treevalidate.irate.converters import text

CATALOG = "Snapshot00012/HaloCatalog_Rockstar"
TEXT, BINARY = "halos_0.0.ascii", "halos_0.0.bin"


def row(catalog, number=0):
    return {name: each[number].tolist() for name, each in catalog.items() if isinstance(each, h5py.Dataset)}


def test_text():
    rockstar_text(id=[2**53 + 1, 1, 2], Spin=["inf", "-nan", 0])
    file = converted(f"rockstar2irate {TEXT} 12 --n_s 0.96", f"{TEXT}-irate.hdf5")
    catalog = file[CATALOG]
    assert row(catalog) == {
        "ID": 2**53 + 1,
        "npart": 2,
        "Mvir": 3,
        "Mboundvir": 4,
        "Rvir": 5,
        "Vmax": 6,
        "Rmax": 7,
        "Center": [8, 9, 10],
        "Velocity": [11, 12, 13],
        "J": [14, 15, 16],
        "E": 17,
        "Spin": np.inf,
        "BulkVelocity": [19, 20, 21],
        "M200b": 22,
        "A": [23, 24, 25],
        "A(500c)": [26, 27, 28],
        "T_U": 29,
    }
    units = [irate.get_units(catalog[name])[0] for name in ("Center", "Rvir", "M200b", "Vmax")]
    assert units == ["comoving Mpc/h", "comoving kpc/h", "M_sun/h", "km/s"]
    assert dict(catalog.attrs) == {"a": 0.8, "Om": 0.3, "Ol": 0.7, "h": 0.7}
    assert file["Snapshot00012"].attrs["ScaleFactor"] == 0.8
    assert [file["Cosmology"].attrs[name] for name in ("OmegaMatter", "PowerSpectrumIndex")] == [0.3, 0.96]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id x y z m200b mbound_200b r200b m200b", "ID Center M200b Mbound200b R200b M200b_2"),
        (
            "ID DescID Mvir Np X Y Z VX VY VZ rs_klypin Mvir_all",
            "ID DescID Mvir npart Center Velocity Rs_Klypin Mvir_all",
        ),
        ("x y z vx vy a/b", "Center vx vy a_b"),
    ],
)
def test_names(header, names):
    rockstar_text(header=header)
    assert set(converted(f"rockstar2irate {TEXT} out.h5 12")[CATALOG]) == set(names.split())


FORMS = {
    "Windows": lambda content: content.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": lambda content: content.replace("\n", "\r").encode(),
    "PowerShell": lambda content: content.encode("utf-16"),
    "blank lines": lambda content: ("\n" + content.replace("\n", "\n \t\n")).encode(),
    "tabs": lambda content: content.replace(" ", "\t").encode(),
    "a title": lambda content: f"# Müller's halos\n{content}".encode("latin-1"),
    "no last line end": lambda content: content.rstrip().encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_joined_chunks_as_people_have_them(form, monkeypatch):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 150)
    content = ""
    for rows in (0, 2, 0, 1):
        rockstar_text(header="id x y z mvir", rows=rows)
        content += Path(TEXT).read_text()
    Path(TEXT).write_bytes(FORMS[form](content))
    catalog = converted(f"rockstar2irate {TEXT} out.h5 12")[CATALOG]
    assert (catalog["ID"][()].tolist(), catalog["Mvir"][()].tolist()) == ([1, 101, 1], [5, 105, 5])
    assert dict(catalog.attrs) == {"a": 0.8, "Om": 0.3, "Ol": 0.7, "h": 0.7}


@pytest.mark.parametrize(
    ("layout", "expected", "absent"),
    [
        ((13, 0), {"Mboundvir": 16, "Vrms": 20, "J": [21, 22, 23], "Spin": 25}, "Rs_Klypin"),
        ((28, 0), {"Mboundvir": 17, "M2500c": 31, "A": [36, 37, 38], "T_U": 40}, "A(500c)"),
        ((33, 0), {"A(500c)": [41, 42, 43], "T_U": 45}, "M_pe_Diemer"),
        ((35, 1), {"M_pe_Diemer": 47}, "Halfmass_Radius"),
        ((36, 2), {"Rs_Klypin": 21, "Halfmass_Radius": 48}, "SM"),
        ((35, 2, True), {"Type": 1, "SM": 51, "Gas": 52, "BH": 53}, "Halfmass_Radius"),
    ],
)
def test_binary(layout, expected, absent, capsys):
    rockstar_binary(BINARY, *layout)
    catalog = converted(f"rockstar2irate {BINARY} out.h5 12")[CATALOG]
    expected |= {"ID": 2**60 + 1, "Center": [1, 2, 3], "BulkVelocity": [10, 11, 12], "Mvir": 13, "npart": 3}
    expected |= {"DescID": -1, "n_core": 9, "PosUncertainty": 2, "BulkVelUnc": 4}
    assert {name: row(catalog, 1)[name] for name in expected} == expected
    assert absent not in catalog
    assert (catalog["Center"].dtype, catalog.attrs["a"]) == ("f4", 0.8)
    members = {name: each[()].tolist() for name, each in catalog["HaloParticleData"].items()}
    ids = list(range(2**55, 2**55 + 5))
    assert members == {"HaloParticleIDs": ids, "ParticlesPerHalo": [2, 3], "ParticlePerHalo": [2, 3]}
    assert "usual ones are assumed" in capsys.readouterr().err


def test_no_halos():
    rockstar_text(rows=0), rockstar_binary(npart=())
    converted(f"rockstar2irate {TEXT} out.h5 11").close()
    file = converted(f"rockstar2irate {BINARY} out.h5 12")
    assert file["Snapshot00011/HaloCatalog_Rockstar/Center"].shape == file[CATALOG]["Center"].shape == (0, 3)


def test_the_configuration_names_the_masses():
    rockstar_text(), rockstar_binary()
    catalog = converted(f"rockstar2irate -b --param=rockstar.cfg {BINARY} out.h5 12")[CATALOG]
    assert [row(catalog)[name] for name in ("M200b", "R200b", "Mbound200b", "M200b_2")] == [13, 14, 17, 28]
    assert irate.get_units(catalog["M200b_2"])[0] == "M_sun/h"


def test_the_functions(capsys):
    rockstar_text(), rockstar_binary()
    change("rockstar.cfg", "Om = 0.3", "Om = 0.27")
    functions.rockstar_ascii(TEXT, "out.h5", 12, "HaloCatalog_A", 0.8, 0.96, 0.04)
    functions.rockstar_binary(BINARY, "out.h5", 12)
    functions.rockstar_param("rockstar.cfg", "out.h5", 12)
    file = h5py.File("out.h5")
    attributes = {name: np.asarray(value).tolist() for name, value in file[CATALOG].attrs.items()}
    assert attributes == {
        "a": 0.8,
        "Om": 0.3,
        "Ol": 0.7,
        "h": 0.7,
        "FILE_FORMAT": "GADGET2",
        "MASS_DEFINITION": "200b",
        "OUTBASE": "run #2",
        "FORCE_RES": 0.05,
        "NUM_SNAPS": 1,
        "LIMIT_CENTER": [0, 1.5, 2],
    }
    assert (file["Cosmology"].attrs["OmegaBaryon"], len(file["Snapshot00012/HaloCatalog_A/ID"])) == (0.04, 3)
    notes = capsys.readouterr().err
    assert "@Om is 0.3 in the output, but 0.27 in the input" in notes
    assert "its masses are misnamed" in notes


def joined_with(**other):
    first = Path(TEXT).read_text()
    rockstar_text(**other)
    Path(TEXT).write_text(first + Path(TEXT).read_text())


REFUSED = {
    "short row": (lambda: cut(TEXT, 30), TEXT, "ascii, line 7: the row has 26 columns, but the header names 29"),
    "cut number": (
        lambda: (rockstar_text(**{"T/|U|": ["1.25e+12", "-3.50e-03", "7.25e+11"]}), cut(TEXT, 2)),
        TEXT,
        "line 7: the file is cut short inside its last number",
    ),
    "commas": (lambda: change(TEXT, "1         2", "1,2"), TEXT, "and not by commas or semicolons"),
    "another snapshot": (lambda: joined_with(a=0.9), TEXT, "line 9: a is 0.900000 here, but 0.8 at the top"),
    "other columns": (lambda: joined_with(header=ROCKSTAR_HALOS.replace("vir", "200c")), TEXT, "line 8: this header"),
    "AHF's": (lambda: (ahf(), shutil.copy("run.AHF_halos", TEXT)), TEXT, "line 2: no # line above this names"),
    "no position": (lambda: rockstar_text(x=[1, "nan", 1]), TEXT, "HaloCatalog_Rockstar/Center, row 1"),
    "zeros": (lambda: change(TEXT, " 208", "\0\0\0\0"), TEXT, "line 7: this is binary data"),
    "not binary": (lambda: None, f"-b {TEXT}", "this is not a binary file of Rockstar"),
    "not text": (lambda: None, f"-a {BINARY}", "this is a binary file of Rockstar"),
    "cut": (lambda: cut(BINARY, 8), BINARY, "bin, byte 816: the file ends here, which fits no known size"),
    "cut to an older size": (lambda: (rockstar_binary(BINARY, 35, 0), cut(BINARY, 16)), BINARY, "the header counts 5"),
    "vast": (lambda: overwrite(BINARY, 64, "<q", 2**62), BINARY, "fits no known size"),
    "not a catalog's name": (lambda: None, f"-n Rockstar {TEXT}", "must begin with HaloCatalog"),
    "no configuration": (lambda: None, f"--paramfile {TEXT} {TEXT}", "line 5: this is not NAME = value"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(case, capsys):
    damage, arguments, message = REFUSED[case]
    rockstar_text(), rockstar_binary()
    damage()
    assert message in refusal(f"rockstar2irate {arguments} out.h5 12", capsys)
