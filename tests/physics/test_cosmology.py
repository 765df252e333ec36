import numpy as np
import pytest
from astropy import units
from astropy.cosmology import LambdaCDM

from treevalidate.plugins.physics.cosmology import Cosmology

A = np.geomspace(0.005, 3, 30)
UNIVERSES = {"flat": (0.68, 0.31, 0.69), "matter": (0.5, 1, 0), "open": (0.7, 0.3, 0), "closed": (1, 0.5, 0.9)}


@pytest.fixture(params=UNIVERSES)
def pair(request):
    h, matter, vacuum = UNIVERSES[request.param]
    return Cosmology(h, matter, vacuum), LambdaCDM(100 * h, matter, vacuum, Tcmb0=0)


def test_age(pair):
    ours, astropy = pair
    ages = astropy.age(1 / A - 1).to_value("Gyr")
    assert ours.age(A) == pytest.approx(ages, rel=2e-4)
    assert ours.expansion_at(ages) == pytest.approx(A, rel=2e-4)


def test_hubble(pair):
    ours, astropy = pair
    assert ours.hubble(A) * ours.h == pytest.approx(astropy.H(1 / A - 1).value)


def test_drift_is_the_comoving_distance_at_1_km_per_s(pair):
    ours, astropy = pair
    distances = astropy.comoving_distance(1 / A - 1).to_value("Mpc") * ours.h / 299792.458
    assert ours.drift(A[:-1], A[1:]) == pytest.approx(-np.diff(distances), rel=1e-4)


def test_r200(pair):
    ours, astropy = pair
    mass = 1e12 / ours.h * units.Msun
    volume = (mass / (200 * astropy.critical_density(1 / A - 1))).to_value("Mpc3")
    assert ours.r200(np.array(1e12), A) == pytest.approx(np.cbrt(volume / (4 / 3 * np.pi)) * ours.h / A, rel=1e-4)
