"""What a file says of its cosmology, its box and its units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array

_LENGTHS = {"Mpc": 1.0, "kpc": 1e-3, "pc": 1e-6}
_SIZES = {"mass": {"Msun": 1.0}, "position": _LENGTHS, "radius": _LENGTHS, "velocity": {"km/s": 1.0, "m/s": 1e-3}}
_NAME = (
    r"(?:(?i:comoving|(?P<physical>physical|proper)) +)?"
    r"(?:(?:10(?:\^|\*\*)(?P<power>[-+]?[0-9]{1,2})|(?P<number>[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?))[ *]*)?"
    r"(?:(?P<unit>[kM]?pc|k?m */ *s)|(?P<sun>(?i:m_?(?:sun|solar|sol|\\?odot)|solar mass(?:es)?)))"
    # yt puts "cm" after a comoving length.
    r"(?:(?<=pc)cm)?(?P<per_h> */ *h)?"
)


@dataclass(frozen=True)
class Unit:
    """A stored value × factor × h^h × a^a is in physical solar masses, Mpc, km/s or Gyr.

    So comoving kpc/h is `Unit(1e-3, h=-1, a=1)`.

    Attributes:
        factor: The size of the unit, leaving h and a aside.
        h: The power of h.
        a: The power of the expansion factor.
    """

    factor: float
    h: float = 0
    a: float = 0

    @classmethod
    def parse(cls, quantity: str, text: str) -> "Unit | None":
        """The unit that a text such as "1e10 Msun/h", "physical kpc" or "km/s" names, or None if it is not understood.

        A length is comoving unless the text begins with "physical" or "proper".

        Args:
            quantity: "mass", "position", "radius" or "velocity". The name of a unit of another one gives None.
            text: The name.
        """
        found = re.fullmatch(_NAME, text.strip())
        if found is None:
            return None
        size = _SIZES.get(quantity, {}).get("Msun" if found["sun"] else found["unit"].replace(" ", ""), 0)
        factor = size * (float(found["number"]) if found["number"] else 10.0 ** int(found["power"] or 0))
        is_comoving = _SIZES.get(quantity) is _LENGTHS and not found["physical"]
        return cls(factor, h=-1 if found["per_h"] else 0, a=int(is_comoving)) if 0 < factor < np.inf else None


# What every format's values are converted to: Msun/h, comoving Mpc/h, km/s and Gyr.
KNOWN_UNITS = {
    "mass": Unit(1, h=-1),
    "position": Unit(1, h=-1, a=1),
    "radius": Unit(1, h=-1, a=1),
    "velocity": Unit(1),
    "time": Unit(1),
}


COSMOLOGY = ("h", "omega_matter", "omega_lambda")


def agrees(one: float, other: float) -> bool:
    """Whether two numbers of a header are the same to 1 part in 1,000, or one is the other with three decimals."""
    return abs(one - other) <= max(1e-3 * abs(other), 5.01e-4)


@dataclass(frozen=True)
class Universe:
    """What a file does not say is None.

    Attributes:
        h: The Hubble constant in units of 100 km/s/Mpc.
        omega_matter: The density of matter today, as a share of the critical density.
        omega_lambda: The same for dark energy.
        box: The comoving side of the box, in the unit of the positions. `Tree.box` fills it in.
        periodic: Whether positions wrap around at the edges of the box.
        hubble_flow: Whether the stored velocities include the Hubble flow.
        units: The unit of "mass", "position", "radius", "velocity" and "time", where it is known.
        box_is_guessed: Whether the format leaves open what the box's attribute is called, or its unit.
        particle_mass: The mass of one dark-matter particle, in the unit of the masses.
        USUAL_H: The h that converts between units with and without h, in a file that states none: 0.7.
    """

    USUAL_H: ClassVar[float] = 0.7

    h: float | None = None
    omega_matter: float | None = None
    omega_lambda: float | None = None
    box: float | None = None
    periodic: bool | None = None
    hubble_flow: bool = False
    units: Mapping[str, Unit] = field(default_factory=dict)
    box_is_guessed: bool = False
    particle_mass: float | None = None

    def __post_init__(self) -> None:
        for quantity in self.units:
            if quantity not in KNOWN_UNITS:
                raise ValueError(f"units has the key {quantity!r}, which is none of {', '.join(KNOWN_UNITS)}")

    def known_length(self) -> float | None:
        # The unit of the positions today, in comoving Mpc/h. None unless that is sure.
        unit = self.units.get("position")
        if unit is None or (not self.h and unit.h != -1):
            return None
        length = self.convert("position", np.ones(1), np.ones(1))
        return float(length[0]) if length is not None and 0 < length[0] < np.inf else None

    def convert(
        self, quantity: str, values: Array, expansion_factor: Array | None, unit: Unit | None = None
    ) -> Array | None:
        """Values in Msun/h, comoving Mpc/h, km/s or Gyr, or None if the unit or the epoch that it needs is unknown.

        Args:
            quantity: A key of `units`.
            values: As stored, with one row for each node.
            expansion_factor: Each node's, if known.
            unit: Their unit, if it is not the one in `units`.
        """
        unit = unit or self.units.get(quantity)
        if unit is None:
            return None
        known = KNOWN_UNITS[quantity]
        # An absurd header may overflow. That has its own finding.
        with np.errstate(all="ignore"):
            scale = unit.factor * np.float64(self.h or self.USUAL_H) ** (unit.h - known.h)
            converted: Array = values.astype(float, copy=False)
            if scale != 1:
                converted = converted * scale
            if unit.a == known.a:
                return converted
            if expansion_factor is None:
                return None
            # Transposed, so that one factor for each node also fits rows of three.
            return np.asarray((converted.T * expansion_factor ** (unit.a - known.a)).T)


def hubble_rate(a: Array, omega_matter: float, omega_lambda: float) -> Array:
    """H(a), in km/s for each physical Mpc/h. Radiation is left out.

    Args:
        a: Expansion factors.
        omega_matter: The density of matter today, as a share of the critical density.
        omega_lambda: The same for dark energy.
    """
    curvature = 1 - omega_matter - omega_lambda
    return np.asarray(100 * np.sqrt(omega_matter / a**3 + curvature / a**2 + omega_lambda))
