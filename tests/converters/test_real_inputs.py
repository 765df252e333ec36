"""Files that the real codes wrote. The figures were read from them with pynbody, numpy.loadtxt and SciPy."""

import numpy as np
import pytest

from tests.support.codes import converted
from tests.support.irate_content import content
from treevalidate import irate
from treevalidate.irate.gadget import irate_to_gbin

OUR_RUN = {"Gas/ID len": 1728, "Dark_Halo/ID len": 13404, "Star/ID len": 300, "Dark_Boundary/ID len": 120}
PLAIN = OUR_RUN | {
    "Dark_Halo/ID first": 14603,
    "Dark_Halo/Position first": (0.7527233, 0.1157246, 0.833774),
    "Dark_Halo/Velocity first": (92.19697, -21.59154, 3.952647),
    "Dark_Halo/Mass sum": 28099.26,
    "Gas/Mass sum": 5114.069,
    "Gas/InternalEnergy sum": 2494355,
    "Gas/Density sum": 323841.4,
}
EXTRA = OUR_RUN | {
    "Gas/InternalEnergy sum": 2491493,
    "Gas/Density sum": 323302.8,
    "Gas/Acceleration sum": 1236009,
    "Star/Potential sum": -1.66711e7,
    "Dark_Boundary/TimeStep sum": 0.300378,
}
SPHERE = {
    "Gas/ID len": 1472,
    "Gas/ID first": 1,
    "Gas/Position first": (-0.0713373, -0.3566864, -0.9273847),
    "Gas/Mass sum": 1,
    "Gas/InternalEnergy sum": 73.6,
    "/Cosmology @HubbleParam": 0,
}
GADGET4 = {"Dark_Halo/ID len": 1000, "Dark_Halo/ID first": 1, "Dark_Halo/Mass sum": 1068279}
GADGET4["/Snapshot00001 @ScaleFactor"] = 0.025
IN_MPC = GADGET4 | {"Dark_Halo/Position first": (0.0344739, 0.0415787, 0.0228786), "/SimulationProperties @Boxsize": 50}
IN_KPC = GADGET4 | {"Dark_Halo/Position first": (34.47391, 41.57868, 22.87865), "/Cosmology @OmegaBaryon": 0.0482}
TINY = {
    "Gas/ID len": 171,
    "Dark/ID len": 3078,
    "Star/ID len": 49,
    "/Snapshot00640 @Time": 0.252281,
    "Dark/Position first": (-0.4856423, -0.3858402, -0.2771955),
    "Dark/Mass sum": 3.15593e-5,
    "Gas/Temperature sum": 1.937028e7,
    "Star/FormationTime sum": 1.9902,
}
ONE_STAR = {"Gas/ID len": 1088, "Star/ID len": 1, "Gas/Mass sum": 0.999872, "Gas/Density sum": 5699.386}
SNAPSHOTS = {
    "gadget/gassphere_bigendian.dat -i": SPHERE,
    "gadget/gassphere_littleendian.dat -i": SPHERE,
    "gadget/format1/snapshot_012": PLAIN,
    "gadget/format1-parts/snapshot_012": PLAIN,
    "gadget/hdf5-parts/snapshot_012.1.hdf5": PLAIN,
    "gadget/format1-extra/snapshot_012 -p -a -s -t": EXTRA,
    "gadget/format2/snapshot_012": EXTRA,
    "gadget/hdf5/snapshot_012.hdf5": EXTRA,
    "gadget/gadget4-double/snapshot_001": IN_MPC | {"/Cosmology @HubbleParam": 0.678, "/Cosmology @OmegaMatter": 0.308},
    "gadget/gadget4-header/snapshot_001": IN_MPC | {"/Cosmology @HubbleParam": 0},
    "gadget/gadget4-hdf5/snapshot_001.hdf5": IN_KPC | {". @Positionunitcgs": (3.085678e21, -1, 1)},
    "tipsy/tiny.000640": TINY | {"Dark/ID first": 1760437},
    "tipsy/tiny-native.000640": TINY | {"Dark/ID first": 171},
    "tipsy/onestar.tbin": ONE_STAR,
}
IDS = "HaloParticleData/HaloParticleIDs sum"
# The halos, the first one's center, the sums of Mvir and of npart, and more.
CATALOGS = {
    "ahf/v116/box16.z0.250.AHF_ -p": (
        20,
        (7969.464, 12397.722, 14657.689),
        3.517355e13,
        1604,
        {IDS: 1.261216e7, "RadialProfiles/r sum": 5655.08, "nbins sum": 140},
    ),
    "ahf/v082/box16.z0.250.AHF_ -p": (
        16,
        (8093.269, 12329.575, 14732.190),
        3.399219e13,
        1552,
        {IDS: 1.181366e7, "RadialProfiles/r sum": 6683.169, "nbins sum": 121},
    ),
    "ahf/tiny.000640.z2.964.AHF_": (9, (18494.386, 24530.410, 15219.320), 4.642686e11, 4948388, {"Vmax sum": 868.09}),
    "rockstar/v099/halos_0.0.bin": (61, (3.474628, 1.038535, 0.843406), 5.973e13, 5455, {"Vmax sum": 8267.61}),
    "rockstar/rc3plus/halos_0.0.bin": (
        64,
        (3.492625, 1.043669, 0.824454),
        5.796e13,
        5413,
        {"Vmax sum": 8641.68, IDS: 4.471788e7},
    ),
    "rockstar/galaxies/halos_0.0.bin": (
        61,
        (3.418344, 0.932701, 0.845405),
        7.615e13,
        6410,
        {"SM sum": 8.41869e11, IDS: 4.778973e7},
    ),
    "rockstar/halos_14.0.bin": (
        508,
        (0.0987586, 7.66914, 22.16152),
        9.536471e13,
        30509,
        {IDS: 1.724444e10, ". @a": 0.309249, "/Cosmology @HubbleParam": 0.701},
    ),
    "rockstar/out_14.list": (11, (9.93615, 4.40202, 33.90779), 1.004313e14, 20093, {"ID first": 520}),
    "rockstar/out_160.list": (
        300,
        (3.32372, 4.08883, 1.47191),
        4.063988e13,
        72010,
        {". @a": 0.918629, "Mvir_all sum": 4.101931e13},
    ),
}


def assert_figures(group, figures, tolerance=5e-6):
    measures = {"len": len, "first": lambda each: each[0], "sum": lambda each: np.nansum(each[()], dtype=float)}
    for key, expected in figures.items():
        path, measure = key.split()
        found = group[path].attrs[measure[1:]] if measure[0] == "@" else measures[measure](group[path])
        assert found == pytest.approx(expected, rel=tolerance, abs=0), key


def convert_sample(samples, case, *more):
    name, *options = case.split()
    return converted([f"{name.partition('/')[0]}2irate", samples / "codes" / name, "out.h5", *more, *options])


@pytest.mark.parametrize("case", SNAPSHOTS)
def test_snapshots(samples, case):
    [snapshot] = [each for name, each in convert_sample(samples, case).items() if name.startswith("Snapshot")]
    assert_figures(snapshot["ParticleData"], SNAPSHOTS[case])


@pytest.mark.parametrize("case", CATALOGS)
def test_catalogs(samples, case):
    halos, center, mass, particles, more = CATALOGS[case]
    [catalog] = convert_sample(samples, case, 12)["Snapshot00012"].values()
    assert_figures(catalog, {"Center len": halos, "Center first": center, "npart sum": particles, **more})
    # Some of these are known to four digits.
    assert_figures(catalog, {"Mvir sum": mass}, 2e-4 if "halos_0.0" in case else 5e-6)


@pytest.mark.parametrize("version", ["v099", "rc3plus", "galaxies"])
def test_rockstars_text_and_binary_agree(samples, version):
    config = samples / "codes/rockstar" / version / "rockstar.cfg"
    convert_sample(samples, f"rockstar/{version}/halos_0.0.ascii -n HaloCatalog_Text", 12).close()
    binary, text = convert_sample(samples, f"rockstar/{version}/halos_0.0.bin", 12, "--param", config)[
        "Snapshot00012"
    ].values()
    assert set(text) - set(binary) <= {"idx", "i_so", "i_ph", "mmetric"}
    for name in set(text) & set(binary):
        np.testing.assert_allclose(text[name], binary[name], rtol=5e-4, atol=1e-6, err_msg=name)
        assert irate.get_units(text[name]) == irate.get_units(binary[name])


def test_a_snapshot_with_its_catalogs_and_densities(samples):
    codes = samples / "codes"
    convert_sample(samples, "gadget/format1/snapshot_012").close()
    convert_sample(
        samples, "ahf/v116/box16.z0.250.AHF_ -p", 12, "--paramfile", codes / "ahf/v116/box16.parameter"
    ).close()
    convert_sample(samples, "rockstar/rc3plus/halos_0.0.bin", 12).close()
    file = converted(["enbid2irate", codes / "enbid/snapshot_012_ph3.est", "out.h5", "all.h5"], "all.h5")
    dark, gas = "Dark/Dark_Halo/EnBiDDensity", "Gas/Gas/EnBiDDensity"
    assert_figures(
        file["Analysis"], {f"{dark} first": 3.968497e-7, f"{dark} sum": 0.0956002, f"{gas} sum": 1.132283e-4}
    )
    catalog = file["Snapshot00012/HaloCatalog_AHF"]
    radii = catalog["RadialProfiles/r"][()]
    assert (radii.shape, (radii < 0).sum(), catalog.attrs["rho_back(z)"]) == ((20, 12), 76, 8.32662e10)
    assert [name for name, value in catalog.attrs.items() if isinstance(value, str)] == ["AHFptfocus", "AHFrfocus"]


def test_there_and_back(samples):
    convert_sample(samples, "gadget/format1/snapshot_012").close()
    irate_to_gbin("out.h5", "back_012", 12)
    converted("gadget2irate back_012 again.h5", "again.h5").close()
    assert content("again.h5") == content("out.h5")
