"""The units that the converters write. A unit describes the values, which are never rescaled."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...schemas.irate.units import is_per_h, size_in_cgs
from .notes import Notes

_MPC, _SUN, _KM = 3.08568025e24, 1.98892e33, 1e5
_NAMES = {"pc": _MPC / 1e6, "kpc": _MPC / 1e3, "Mpc": _MPC, "km/s": _KM, "M_sun": _SUN, "1e10 M_sun": 1e10 * _SUN}
# Codes differ by less than this in what they take for a parsec or the Sun's mass.
_SAME_SIZE = 1e-3


class CgsUnit(NamedTuple):
    """A name, with the factor to cgs and the powers of h and a."""

    name: str
    numbers: Sequence[float]

    def attributes(self, prefix: str = "") -> dict[str, Any]:
        """On a group, the prefix is the name of the datasets that have the unit."""
        return {f"{prefix}unitname": self.name, f"{prefix}unitcgs": [float(each) for each in self.numbers]}


MPC = CgsUnit("comoving Mpc/h", [_MPC, -1, 1])
KPC = CgsUnit("comoving kpc/h", [3.08568025e21, -1, 1])
KM_PER_S = CgsUnit("km/s", [_KM, 0, 0])
SOLAR_MASS = CgsUnit("M_sun/h", [_SUN, -1, 0])
ENERGY = CgsUnit("(M_sun/h)(km/s)^2", [1.98892e43, -1, 0])
POTENTIAL = CgsUnit("(km/s)^2", [1e10, 0, 0])
ANGULAR_MOMENTUM = CgsUnit("(M_sun/h)(Mpc/h)(km/s)", [_SUN * _MPC * _KM, -2, 0])
# Gadget stores a peculiar velocity divided by the square root of a.
GADGET_VELOCITY = CgsUnit("(km/s)*sqrt(a)", [_KM, 0, 0.5])
GADGET_MASS = CgsUnit("1e10 M_sun/h", [1.98892e43, -1, 0])


class UnitChoice(NamedTuple):
    """What a user says of a unit, which may be all of it, a part or nothing."""

    name: str | None = None
    factor: float | None = None
    h_power: float | None = None
    a_power: float | None = None

    @classmethod
    def of_arguments(cls, name: str, numbers: Sequence[float], default: CgsUnit) -> "UnitChoice":
        """From a function's two arguments, whose defaults are those of `default`."""
        if not isinstance(name, str) or len(numbers) != 3:
            raise ValueError(f"a unit is a name and three numbers, unlike {name!r} and {numbers!r}")
        if numbers is default.numbers:
            return cls(None if name == default.name else name)
        return cls(None if name == default.name else name, *map(float, numbers))

    @property
    def is_made(self) -> bool:
        return any(each is not None for each in self)

    def factor_like(self, usual: CgsUnit) -> float | None:
        """The factor that was given, or that a name such as "kpc/h" stands for."""
        if self.factor is not None or self.name is None:
            return self.factor
        if self.name == usual.name:
            return usual.numbers[0]
        rough = size_in_cgs(self.name)
        if rough is None:
            return None
        # Taken as a power of ten times the usual unit, it has the same parsec or Sun.
        power = math.log10(rough / usual.numbers[0])
        if abs(power - round(power)) > _SAME_SIZE:
            raise ValueError(f"the unit {self.name} cannot measure what {usual.name} does")
        return float(f"{usual.numbers[0] * 10.0 ** round(power):.12g}")

    def unit(self, usual: CgsUnit, notes: Notes) -> CgsUnit:
        """What was left unsaid follows from the rest, so that name and numbers agree, or else is as usual."""
        factor = self.factor_like(usual)
        usual_factor, h_power, a_power = usual.numbers
        if self.name is not None and size_in_cgs(self.name) is not None:
            h_power = -1 if is_per_h(self.name) else 0
            if re.match("(?i)comoving|physical|proper", self.name):
                a_power = 1 if self.name.lower().startswith("comoving") else 0
        elif self.name is not None and factor is None:
            notes.add(f"The unit {self.name} was given no factor to cgs, so it has that of {usual.name}.")
        numbers = [
            usual_factor if factor is None else factor,
            h_power if self.h_power is None else self.h_power,
            a_power if self.a_power is None else self.a_power,
        ]
        if not all(map(math.isfinite, numbers)) or numbers[0] <= 0:
            raise ValueError(f"a unit needs a factor above 0 and finite powers, unlike {numbers}")
        if self.name is not None:
            return CgsUnit(self.name, numbers)
        is_usual = is_same_size(numbers[0], usual_factor) and numbers[1:] == list(usual.numbers[1:])
        return CgsUnit(usual.name if is_usual else _name_of(*numbers), numbers)


def is_same_size(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_SIZE)


def _name_of(factor: float, h_power: float, a_power: float) -> str:
    name = next((name for name, size in _NAMES.items() if is_same_size(factor, size)), f"{factor:g} cgs")
    if a_power == 1:
        name = f"comoving {name}"
    elif a_power:
        name += f"*a^{a_power:g}"
    if h_power == -1:
        name += "/h"
    elif h_power:
        name += f"*h^{h_power:g}"
    return name
