"""What the file says of itself, and what is lacking for each rule."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from treevalidate import Nodes, Universe

from .cosmology import GRID, USUAL_UNIVERSE, Cosmology

QUANTITIES = ("mass", "position", "velocity", "radius", "time")


def mass_field(nodes: Nodes) -> str | None:
    """Whichever column the file has for the masses."""
    fields = (*nodes.fields("mass"), *nodes.fields("mass by type"), *nodes.fields("particle count"))
    return fields[0] if fields else None


@dataclass(frozen=True, order=True)
class Header:
    """Every block has one. That of the first table of hosts sorts first, and speaks for the file."""

    place: tuple[bool, int, str]
    universe: Universe = field(compare=False)
    # In comoving Mpc/h.
    box: float | None = field(compare=False)
    # The dataset of each quantity that the file has. Where it is looked up elsewhere, the group of the nodes.
    paths: dict[str, str] = field(compare=False)
    # The quantities that are in a known unit.
    known: frozenset[str] = field(compare=False)
    states_expansion: bool = field(compare=False)
    has_weights: bool = field(compare=False)

    @classmethod
    def of(cls, nodes: Nodes) -> "Header":
        names = ("descendant", *QUANTITIES, "weight", "box", "host")
        paths = {name: path for name in names if (path := nodes.path_of(name))}
        if (masses := mass_field(nodes)) and (path := nodes.path_of(masses)):
            paths["mass"] = path
        group = next(iter(paths.values()), "/").rpartition("/")[0] or "/"
        first_rows = {name: nodes.time if name == "time" else nodes.quantity(name, slice(1)) for name in QUANTITIES}
        known = frozenset(name for name, values in first_rows.items() if values is not None)
        box = nodes.box if nodes.box is not None and 0 < nodes.box < np.inf else None
        return cls(
            place=(bool(nodes.is_subhalo.all()), len(group), group),
            universe=nodes.universe,
            box=box,
            paths=dict.fromkeys([*known, "nodes"], group) | paths,
            known=known,
            states_expansion=nodes.expansion_factor is not None,
            has_weights=nodes.weight is not None,
        )

    @property
    def period(self) -> float | None:
        """The length at which steps wrap around."""
        return None if self.universe.periodic is False else self.box

    @cached_property
    def cosmology(self) -> Cosmology | None:
        universe = self.universe
        if universe.omega_matter is None or universe.omega_lambda is None or self._is_absurd():
            return None
        # With no h, this is the one that the values were converted with. `lacks_h` says where it does not cancel.
        return Cosmology(self.h, universe.omega_matter, universe.omega_lambda)

    @property
    def clock(self) -> Cosmology | None:
        """What gives the time between two epochs: the file's cosmology, or roughly the usual one."""
        if not self.has_expansion:
            return None
        return self.cosmology or USUAL_UNIVERSE

    @cached_property
    def has_speeds(self) -> bool:
        """Whether a step can be turned into km/s."""
        return not self.lacks("position")

    @cached_property
    def lacks_for_motion(self) -> str | None:
        """Why the length of a step cannot be predicted. Its direction still can."""
        return self.lacks("position", "velocity") or self.lacks_h("position", "velocity")

    @property
    def h(self) -> float:
        return self.universe.h or Universe.USUAL_H

    @property
    def has_expansion(self) -> bool:
        """Whether expansion factors are stated, or follow from the times."""
        if self.states_expansion:
            return True
        return "time" in self.known and self.cosmology is not None and not self.lacks_h("time")

    def stored_unit(self, quantity: str) -> float:
        """What a stored 1 is today, in the units of `Nodes`."""
        converted = self.universe.convert(quantity, np.ones(1), np.ones(1))
        return 1.0 if converted is None else float(converted[0])

    def lacks(self, *quantities: str) -> str | None:
        """Why a rule that needs these, an expansion factor and a cosmology cannot run."""
        for name in quantities:
            if name not in self.known:
                return f"the file gives no {'unit for the' if name in self.paths else 'usable'} {name}"
        if self._is_absurd():
            return "the file's cosmology is not that of a universe like ours"
        if self.cosmology is None:
            return "the file does not give the densities of matter and dark energy"
        return None if self.has_expansion else "the file gives no usable expansion factor or redshift"

    def lacks_h(self, *quantities: str) -> str | None:
        """For a rule that is sharp enough to feel the error of an assumed h."""
        for name in quantities:
            unit = self.universe.units.get(name)
            if self.universe.h is None and unit is not None and unit.h != (0 if name == "velocity" else -1):
                return f"the file gives no Hubble parameter, which the unit of the {name} needs"
        return None

    def _is_absurd(self) -> bool:
        h, matter, vacuum = self.universe.h, self.universe.omega_matter, self.universe.omega_lambda
        if h is not None and not 0.1 <= h <= 2:
            return True
        if matter is None or vacuum is None:
            return False
        if not (0.01 <= matter <= 3 and -1 <= vacuum <= 3):
            return True
        # A universe that has not always expanded has no age.
        return not (Cosmology(1, matter, vacuum).hubble(GRID[GRID <= 1][::50]) > 0).all()
