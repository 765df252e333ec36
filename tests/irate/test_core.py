"""The functions of irate.core that make files, set metadata and read particles."""

import inspect
import warnings

import h5py
import numpy as np
import pytest

from tests.support.changes import drop, put
from tests.support.irate_content import listing
from treevalidate import irate, validate
from treevalidate.hdf5.inherited import unit_name_of

CATALOG = "/Snapshot00001/HaloCatalog"
PARTICLES = "/Snapshot00000/ParticleData"
SIGNATURES = {
    "add_cosmology": "iratefile omegaM=None omegaL=None h=None s8=None ns=None omegaB=None cosmoname=None "
    "update=True verbose=False",
    "add_standard_cosmology": "iratefile cname update=True verbose=False",
    "create_irate": "fn dark star gas headername headerdict=None compression=None",
    "gather_files": "infile outfile=None",
    "get_all_particles": "fn ptype dataname subsample=None validate=True",
    "get_irate_catalog_halo_nums": "fn validate=True",
    "get_irate_particle_nums": "fn validate=True",
    "scatter_files": "infile outfile=None splitgroups=False",
    "set_metadata": "dataset metadataname value group=None",
    "set_units": "dataset unitname tocgs hubbleexponent scalefactorexponent unitgroup=None",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_signatures_are_the_manuals(name):
    parameters = inspect.signature(getattr(irate.core, name)).parameters.values()
    assert " ".join(str(each.replace(annotation=each.empty)) for each in parameters) == SIGNATURES[name]
    assert getattr(irate, name) is getattr(irate.core, name)


def particles(count, **more):
    return {"Position": np.ones((count, 3)), "Velocity": np.zeros((count, 3)), "Mass": np.arange(count) + 1.0, **more}


def test_create_and_read_back():
    stars = np.ones(2, [("Position", "f4", 3), ("Velocity", "f4", 3), ("Mass", "f4"), ("Age", "f4")])
    dark = particles(3, ID=np.array([5, 2**60 + 1, 7], "u8"))
    with irate.create_irate("a.h5", dark, stars, particles(0), "Header", {"Box": 10}, "gzip") as file:
        assert (file.mode, file["Header"].attrs["Box"]) == ("r+", 10)
        assert file[f"{PARTICLES}/Star/Age"].compression == "gzip"
        counts = irate.get_irate_particle_nums(file)
        assert (counts.ndark, counts.nstar, counts.ngas) == (3, 2, 0)
    ids, numbers, paths = irate.get_all_particles("a.h5", ["Star", "Dark"], "ID")
    assert ids.tolist() == [2**60 + 2, 2**60 + 3, 5, 2**60 + 1, 7]
    assert (numbers.tolist(), paths) == ([0, 0, 1, 1, 1], {0: f"{PARTICLES}/Star", 1: f"{PARTICLES}/Dark"})
    assert irate.get_all_particles("a.h5", None, "Mass", subsample=2)[0].tolist() == [1, 3, 1]
    assert irate.get_all_particles("a.h5", "Gas", "Position")[0].shape == (0, 3)
    with pytest.raises(ValueError, match="Dark has no dataset Age"):
        irate.get_all_particles("a.h5", None, "Age")
    with pytest.raises(ValueError, match="Dark, Star or Gas"):
        irate.get_all_particles("a.h5", "dark", "Mass")


@pytest.mark.parametrize(
    ("dark", "compression", "error"),
    [
        ({"Position": np.ones((2, 3))}, None, irate.IRATEFormatError),
        (np.ones(3), None, ValueError),
        (particles(2, Age=[1]), None, ValueError),
        (particles(2, Age=[None, None]), None, ValueError),
        (particles(2, Mass=[1, np.nan]), None, ValueError),
        (particles(2, Velocity=np.ones((2, 2))), None, ValueError),
        (particles(2), "unheard-of", ValueError),
    ],
)
def test_bad_particles_leave_the_old_file(dark, compression, error):
    irate.create_irate("a.h5", particles(1), None, None, None).close()
    before = listing()
    with pytest.raises(error):
        irate.create_irate("a.h5", dark, None, None, None, compression=compression)
    assert listing() == before


def test_counts_are_summed_and_the_file_is_validated(make):
    more = [put(f"/Snapshot00001/ParticleData/Dark_Halo/{key}", each) for key, each in particles(2, ID=[1, 2]).items()]
    path = make("irate", *more, drop("/Cosmology"))
    assert irate.get_irate_particle_nums(path, validate=False) == (14, 0, 0)
    assert irate.get_irate_catalog_halo_nums(path, validate=False) == 10
    with pytest.raises(irate.IRATEFormatError, match="Cosmology"):
        irate.get_irate_catalog_halo_nums(path)
    path = make("irate", drop("/@Massunitname", "/@Massunitcgs"))
    assert irate.get_irate_particle_nums(path).ndark == 12
    with pytest.raises(irate.IRATEFormatError, match="no unit"):
        irate.get_irate_particle_nums(path, validate="strict")


@pytest.mark.parametrize("name", ["WMAP1", "WMAP3", "WMAP5", "WMAP7"])
def test_a_standard_cosmology_makes_a_sound_file(name):
    irate.add_standard_cosmology("a.h5", name)
    assert [each.rule for each in validate("a.h5").findings] == ["file.empty"]
    irate.add_standard_cosmology("a.h5", name, update=False)


def test_update_a_cosmology(capsys):
    with irate.create_irate("a.h5", particles(1), None, None, None) as file:
        irate.add_cosmology(file, 0.3, 0.7, 0.68, 0.8, 0.96, 0.05)
        assert "Name" not in file["Cosmology"].attrs
    irate.add_cosmology("a.h5", s8=0.9, cosmoname="mine", verbose=True)
    assert "sigma_8 = 0.9" in capsys.readouterr().out
    with h5py.File("a.h5") as file:
        assert dict(file["Cosmology"].attrs) == {
            "OmegaMatter": 0.3,
            "OmegaLambda": 0.7,
            "HubbleParam": 0.68,
            "sigma_8": 0.9,
            "PowerSpectrumIndex": 0.96,
            "OmegaBaryon": 0.05,
            "Name": "mine",
        }


@pytest.mark.parametrize(
    ("file", "given", "error"),
    [
        ("trees.hdf5", {"h": 0.71}, ValueError),
        ("trees.hdf5", {"cosmoname": "WMAP7"}, KeyError),
        ("gone.h5", {}, ValueError),
        (3, {}, TypeError),
    ],
)
def test_check_a_cosmology(make, file, given, error):
    make("irate", put("/Cosmology@HubbleParam", np.float32(0.7)))
    before = listing()
    irate.add_cosmology("trees.hdf5", h=0.7, update=False)
    with pytest.raises(error):
        irate.add_cosmology(file, **given, update=False)
    assert listing() == before


def test_set_metadata_and_units(make):
    with h5py.File(make("irate", put(f"{CATALOG}/Center@unitscgs", [1.0, 0, 0])), "r+") as file:
        catalog, center, mass = file[CATALOG], file[CATALOG]["Center"], file[CATALOG]["Mass"]
        with warnings.catch_warnings(action="error"):
            irate.set_metadata(mass, "finder", "AHF", file)
            irate.set_metadata(mass, "finder", "FOF", catalog)
            irate.set_units(center, "kpc", "3.0857e21", 0, 0)
        assert (irate.get_metadata(mass, "finder"), file.attrs["Massfinder"]) == ("FOF", "AHF")
        with pytest.warns(irate.MetadataHiddenWarning, match=f"{CATALOG}@Massfinder"):
            irate.set_metadata(mass, "finder", "HOP", file["Snapshot00001"])
        with pytest.warns(irate.MetadataHiddenWarning):
            irate.set_units(center, "pc", 3.0857e18, 0, 0, catalog)
        assert irate.get_units(center) == ("kpc", 3.0857e21, 0, 0)
        assert sorted(center.attrs) == ["unitcgs", "unitname"]
        with pytest.raises(ValueError, match="not a group above"):
            irate.set_metadata(mass, "finder", "AHF", file["Cosmology"])
        for arguments in ((catalog, "kpc", 1), (mass, 1, 1), (mass, "g", "one")):
            with pytest.raises(TypeError):
                irate.set_units(*arguments, 0, 0)


def test_metadata_can_be_set_above_an_external_link(make):
    path = make("irate")
    irate.scatter_files(path)
    with h5py.File(path, "r+") as file:
        irate.set_metadata(file[CATALOG]["Mass"], "finder", "AHF", file)
        assert file.attrs["Massfinder"] == "AHF"


@pytest.mark.parametrize("spelling", ["unitcgs", "unitscgs"])
def test_a_unit_of_zeros_is_no_unit(make, spelling):
    path = make("irate", put(f"{CATALOG}/Mass@unitname", ""), put(f"{CATALOG}/Mass@{spelling}", [0.0, 0, 0]))
    with h5py.File(path) as file:
        mass = file[CATALOG]["Mass"]
        assert (irate.get_units(mass), unit_name_of(mass)) == (None, None)
        assert unit_name_of(file[CATALOG]["Center"]) == "comoving Mpc/h"
        with pytest.raises(ValueError, match="dimensionless"):
            irate.get_cgs_factor(mass)
