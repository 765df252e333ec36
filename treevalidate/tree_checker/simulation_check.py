"""Take what a file does not state from `[simulation]`, and report what it states otherwise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engine.run import NOT_READ, current_run
from ..engine.validator import Validator
from ..kernels.arrays import Array
from ..options import Simulation
from ..simulation import LENGTH_UNITS
from .declaration import Tree
from .header_paths import header_path
from .node_validator import NodeValidator
from .nodes import Nodes
from .scattered_tree import tree_of
from .universe import COSMOLOGY, KNOWN_UNITS, Unit, Universe, agrees

RULE = "simulation.mismatch"
_ADVICE = "Either the file is from another run, or one of the two is wrong."


class SimulationCheck(NodeValidator):
    """Compares one tree's header and epochs with `[simulation]`. The validator of that tree runs it."""

    rules = (RULE,)

    def __init__(self, check: Validator, simulation: Simulation) -> None:
        super().__init__()
        self.layout, self.own_rule_id = check.layout, check.own_rule_id
        self._check, self._simulation = check, simulation

    @property
    def _tree(self) -> Tree:
        return tree_of(self._check)

    def complete(self, stated: Universe) -> Universe:
        """What the file states, and the rest from the simulation."""
        with current_run().guard(self.layout.path, self.rules, type(self)):
            self._check_header(stated)
        if self._simulation.redshifts and current_run().options.quick:
            current_run().skip(self.rules, NOT_READ)
        universe = self._with_units(self._with_cosmology(stated))
        box, length = self._simulation.box, universe.known_length()
        if box is None or length is None or (stated.box is not None and not stated.box_is_guessed):
            return universe
        # A format that has no place for a box has none to say that it is periodic, either.
        periodic = True if universe.periodic is None and self._tree.box is None else universe.periodic
        return replace(universe, box=box / length, box_is_guessed=False, periodic=periodic)

    def _with_cosmology(self, stated: Universe) -> Universe:
        lacking = [name for name in COSMOLOGY if getattr(stated, name) is None]
        return replace(stated, **{name: getattr(self._simulation, name) for name in lacking})

    def _with_units(self, stated: Universe) -> Universe:
        if callable(self._tree.position) and "position" not in stated.units and stated.box is None:
            # Such positions come in known units, and so can the box.
            return replace(stated, units={**stated.units, "position": KNOWN_UNITS["position"]})
        if self._simulation.length_unit is None or "position" in stated.units:
            return stated
        unit = _unit_named(self._simulation.length_unit)
        return replace(stated, units={"radius": unit, **stated.units, "position": unit})

    def _check_header(self, stated: Universe) -> None:
        simulation, universe = self._simulation, self._with_units(self._with_cosmology(stated))
        for name in COSMOLOGY:
            value, expected = getattr(stated, name), getattr(simulation, name)
            if value is not None and expected is not None and not self._compared(agrees(value, expected)):
                self._flag(header_path(self.layout, name, value), name, f"{value:g}", f"{expected:g}")
        length = universe.known_length()
        if length is None:
            return
        if "position" in stated.units and simulation.length_unit and simulation.has_one_length_unit:
            # A file may rightly declare physical positions, so only the size of the unit counts.
            sizes = {
                name: replace(universe, units={"position": _unit_named(name)}).known_length() for name in LENGTH_UNITS
            }
            fitting = [name for name, size in sizes.items() if size is not None and agrees(length / size, 1)]
            if sizes[simulation.length_unit] is not None and not self._compared(simulation.length_unit in fitting):
                found = fitting[0] if fitting else f"{length:.4g} Mpc/h"
                self._flag(self.layout.path, "the unit of length", found, simulation.length_unit)
        if stated.box is not None and simulation.box is not None and not stated.box_is_guessed:
            box = stated.box * length
            if not self._compared(agrees(box / simulation.box, 1)):
                path = self.layout.path_of(self._tree.box) if self._tree.box else self.layout.path
                self._flag(path, "the box", f"{box:g} Mpc/h", f"{simulation.box:g}")

    def _compared(self, is_equal: bool) -> bool:
        """The rule has passed only if the file states something to compare."""
        current_run().collector.tried.add(RULE)
        return is_equal

    def _flag(self, path: str, what: str, found: str, expected: str) -> None:
        message = what + " is {found}, but {origin} says {expected}"
        self.flag(RULE, path, message, _ADVICE, found=found, expected=expected, origin=self._simulation.origin)

    def check_nodes(self, nodes: Nodes) -> None:
        """The epochs are judged only at the snapshots that some node is in."""
        redshifts, epochs = self._simulation.redshifts, nodes.loaded.epochs
        if not redshifts or not epochs.columns:
            return
        listed, dated = np.array(redshifts), epochs.dated()
        with np.errstate(all="ignore"):
            stated = None if nodes.expansion_factor is None else 1 / nodes.expansion_factor - 1
        if nodes.snapshot is not None:
            numbers = np.where(dated, nodes.snapshot, 0).astype(np.int64)
            is_beyond = numbers >= len(listed)
            expected = listed[np.where(is_beyond, 0, numbers)]
            kind = "snapshot"
        elif stated is not None:
            is_beyond = np.zeros(len(nodes), bool)
            expected = _nearest(listed, stated)
            kind = "expansion factor" if "expansion factor" in epochs.columns else "redshift"
        else:
            return
        bad = is_beyond
        if stated is not None:
            bad = bad | (np.abs(stated - expected) > rounding_of(redshifts) + 1e-3 * (1 + expected))
        self._compared(True)

        def describe(row: int) -> dict[str, float | None]:
            own = {} if stated is None or np.isnan(stated[row]) else {"redshift": round(float(stated[row]), 5)}
            return {**own, "expected": None if is_beyond[row] else float(expected[row])}

        column = next((each for name, each in epochs.columns.items() if name == kind), None)
        column = column or next(iter(epochs.columns.values()))
        # The text of a message is a template, so a brace in the config file's name must not reach it.
        origin = self._simulation.origin.replace("{", "(").replace("}", ")")
        message = f"the {{epoch|epochs}} of {{count}} {{<node>|<node>s}} {{does|do}} not fit the {len(listed):,}"
        message += f" redshifts of {origin}"
        nodes.loaded.flag_nodes(RULE, column, bad & dated, message, _ADVICE, describe=describe, by=self)


def _unit_named(name: str) -> Unit:
    factor, power_of_h = LENGTH_UNITS[name]
    return Unit(factor, h=power_of_h, a=1)


def _nearest(falling: Array, values: Array) -> Array:
    rising = falling[::-1]
    midpoints = (rising[1:] + rising[:-1]) / 2
    return np.asarray(rising[np.searchsorted(midpoints, values)])


def rounding_of(redshifts: Sequence[float]) -> float:
    """How far each may be from the truth, if the list was printed with only two or three decimals."""
    for decimals in (2, 3):
        if all(math.isclose(each, round(each, decimals), abs_tol=1e-9) for each in redshifts):
            return 0.5 / 10.0**decimals
    return 0.0
