"""Our page on the converters is true, and they can build the example file of IRATE's own manual."""

import re
import shlex

import h5py

from tests.docs.examples import blocks
from tests.docs.generate import DOCS
from tests.support import codes
from treevalidate import irate, validate
from treevalidate.irate import ahf, gadget, rockstar

PAGE = DOCS / "converters.md"


def test_the_pages_examples_run():
    codes.gadget("snapshot_012"), codes.ahf(), codes.rockstar_text()
    [commands], [script] = blocks(PAGE, "sh"), blocks(PAGE, "python")
    assert [codes.convert(shlex.split(line)) for line in commands.splitlines()] == [0, 0, 0]
    exec(script, {})
    for name in ("run.hdf5", "other.hdf5"):
        report = validate(name)
        assert (report.findings, report.contents["halos"], report.contents["particles"]) == ([], 6, 11)


def test_the_page_lists_the_functions():
    listed = dict(re.findall(r"^\| `(treevalidate\S+)` \| (.*) \|$", PAGE.read_text(), re.MULTILINE))
    for module in (gadget, ahf, rockstar):
        assert sorted(re.findall(r"\w+", listed[module.__name__])) == module.__all__


def test_the_example_of_irates_manual():
    codes.ahf(), codes.rockstar_text(header=codes.ROCKSTAR_HALOS.replace("vir", "200b"))
    codes.gadget("snapshot_144", codes.particles((0, 5, 3, 2, 0, 0)))
    assert codes.convert("gadget2irate snapshot_144 Sample.hdf5") == 0
    assert codes.convert("ahf2irate run.AHF_ Sample.hdf5 144 -p --paramfile run.parameter") == 0
    assert codes.convert("rockstar2irate halos_0.0.ascii Sample.hdf5 144 --paramfile rockstar.cfg") == 0
    assert validate("Sample.hdf5", strict=True).ok
    snapshot = h5py.File("Sample.hdf5")["Snapshot00144"]
    # For each group: its datasets with a unit, and those without.
    expected = {
        "HaloCatalog_AHF": ("Center Ekin Epot Mvir Phi Rmax Rvir Velocity Vmax", "L fMhires lambda nbins npart"),
        "HaloCatalog_AHF/RadialProfiles": ("L M_in_r r vcirc", "dens npart"),
        "HaloCatalog_Rockstar": ("Center M200b Mbound200b R200b Rmax Velocity Vmax", "Spin npart"),
        **{f"ParticleData/Dark_{kind}": ("Mass Position Velocity", "ID") for kind in ("Bulge", "Disk", "Halo")},
    }
    for path, (measured, bare) in expected.items():
        names = f"{measured} {bare}".split()
        assert [name for name in names if irate.get_units(snapshot[path][name])] == measured.split()
    for name in ("HaloParticleTypes", "HaloParticleIDs", "ParticlesPerHalo"):
        link = snapshot["HaloCatalog_AHF/HaloParticleData"].get(name, getlink=True)
        assert (link.filename, link.path) == ("Sample-00144particles.hdf5", f"/{name}")
