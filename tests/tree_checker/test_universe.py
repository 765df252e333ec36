"""The names of units."""

import pytest

from treevalidate import Unit


@pytest.mark.parametrize(
    ("quantity", "text", "unit"),
    [
        ("mass", "Msun", Unit(1)),
        ("mass", "1e10 * Msun/h", Unit(1e10, h=-1)),
        ("mass", "10000000000*Msun/h", Unit(1e10, h=-1)),
        ("mass", " 10^10 M_sun / h ", Unit(1e10, h=-1)),
        ("mass", "solar masses", Unit(1)),
        ("position", "Mpc/h", Unit(1, h=-1, a=1)),
        ("position", "kpccm/h", Unit(1e-3, h=-1, a=1)),
        ("radius", "Physical kpc", Unit(1e-3)),
        ("velocity", "m/s", Unit(1e-3)),
        ("velocity", "km / s", Unit(1)),
        ("mass", "Msun/h**2", None),
        ("mass", "Mpc", None),
        ("mass", "0 Msun", None),
        ("position", "code_length", None),
        ("position", "", None),
        ("time", "Gyr", None),
    ],
)
def test_the_name_of_a_unit(quantity, text, unit):
    assert Unit.parse(quantity, text) == unit
