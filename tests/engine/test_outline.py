"""What -c and -p take from a format's declaration."""

import shutil
from pathlib import Path

import h5py
import pytest

from treevalidate.engine.check import check_file
from treevalidate.findings.units import unit_in_words
from treevalidate.options import Options

GROVE = Path(__file__).parents[1] / "released/1.1/grove.py"


def outline(path, *types):
    options = Options(types=types, cosmology=True, structure=True, skip_validation=True)
    report = check_file(path, str(path), options).report
    assert report.findings == []
    return report.cosmology, {each.name: each.detail.partition("[")[2][:-1] for each in report.structure}


UNITS = {
    "gadget4": {"SubhaloMass": "1e10 Msun/h", "SubhaloPos": "comoving Mpc/h", "SubhaloVel": "km/s", "SnapNum": ""},
    "consistent-trees": {"Mvir": "Msun/h", "y": "comoving Mpc/h", "vz": "km/s", "id": ""},
    "lhalotree": {"SubhaloMass": "1e10 Msun/h", "SubhaloPos": ""},
}


@pytest.mark.parametrize(("kind", "expected"), UNITS.items(), ids=UNITS)
def test_the_structure_has_the_units_of_the_tree(kind, expected, make):
    _, units = outline(make(kind))
    assert {name: units[name] for name in expected} == expected


def test_gadget4_shows_its_cosmology_and_no_other_parameter(make):
    cosmology, _ = outline(make("gadget4"))
    by_gadgets_names = ["HubbleParam", "Hubble", "Omega0", "OmegaLambda", "OmegaBaryon", "BoxSize"]
    assert list(cosmology) == ["h", "omega_matter", "omega_lambda", "box", "length_unit", *by_gadgets_names]
    assert (cosmology["h"], cosmology["HubbleParam"], cosmology["OmegaBaryon"]) == (0.7, 0.7, 0.05)


def test_a_users_format():
    with h5py.File("grove.hdf5", "w") as file:
        file.attrs["hubble"] = 0.7
        file.create_group("Forests").update(start=[0], count=[1])
        file.create_group("Halos").update(id=[1], desc_id=[-1], scale=[1.0], mass=[300.0])
    cosmology, units = outline("grove.hdf5", str(Path(shutil.copy(GROVE, ".")).absolute()))
    assert (cosmology, units["mass"]) == ({"h": 0.7}, "1e10 Msun/h")


@pytest.mark.parametrize(
    ("quantity", "unit", "words"),
    [
        ("position", (1e-3, -1, 1), "comoving kpc/h"),
        ("radius", (1 / 0.7, 0, 0), "physical Mpc/h"),
        ("mass", (8.6e8, 0, 0), "8.6e8 Msun"),
        ("velocity", (1, 0, 0.5), "km/s a^0.5"),
    ],
)
def test_a_unit_in_words(quantity, unit, words):
    assert unit_in_words(quantity, *unit, h=0.7) == words
