"""Judge the masses, positions, velocities and radii of the pairs, and say what was done to those that differ."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np

from ..findings.units import name_of_factor
from ..kernels.arrays import Array, Mask
from ..tree_checker.universe import KNOWN_UNITS, Universe, hubble_rate
from .calibration import TOLERANCE, Calibration, are_close, commonest, ratios_of
from .pairs import FEWEST_PAIRS, Alteration, Pairs, SourceBatch
from .places import OtherColumn, OtherColumns
from .sides import Side
from .storage import VECTORS, components

# A factor that all the halos have in common may be this far from 1, as when two programs round a constant differently.
COMMON_TOLERANCE = 1e-3
# Halos that are tied have values this close, and are paired in any order.
_TIED_TOLERANCE = 1e-2
# A power of a is only as exact as the redshifts that it was made from.
_EPOCH_TOLERANCE = 2e-4
# In km/s for each Mpc/h: what float32 loses of a velocity that includes the Hubble flow.
_FLOW_ROUNDING = 2e-4
_POWERS_OF_A = {1.0: "a", -1.0: "1/a", 0.5: "√a", -0.5: "1/√a", 2.0: "a²", -2.0: "1/a²"}

_SAMPLE_FOR_OTHER_COLUMNS = 40


@dataclass(frozen=True)
class ValueJudge:
    """Compares one quantity."""

    column: str
    # What the new values should be, over the source's. It is about 1 if both sides state their units.
    factor: float
    is_any_factor_right: bool
    new_universe: Universe
    h: float | None
    # Which side's epochs are expansion factors: the source's if they are, or else the new side's.
    epochs_of: str | None
    # The powers of a by which either side was converted. With them, a wrong epoch gives a wrong value.
    conversions: tuple[float, ...]
    # The periods at which a position wraps around, in the new side's unit.
    boxes: tuple[float, ...]
    has_flow: bool
    doubts_ties: bool
    others: OtherColumns
    # What turns a value of the source, as it is stored, into the unit of the comparison: a factor and a power of a.
    source_unit: tuple[float, float]

    def differs(self, own: SourceBatch) -> Mask:
        return ~self._fits(own.pairs, self._expected(own.pairs), TOLERANCE)

    def _expected(self, pairs: Pairs) -> Array:
        source = components(pairs.source, self.column)
        return source if self.factor == 1 else self.factor * source

    def _fits(self, pairs: Pairs, expected: Array, tolerance: float) -> Mask:
        new = components(pairs.new, self.column)
        fits = are_close(new, expected, tolerance)
        rest = np.flatnonzero(~fits)
        if len(rest):
            fits[rest] = self._fits_after_all(pairs[rest], new[:, rest], expected[:, rest], tolerance)
        return fits

    def _fits_after_all(self, pairs: Pairs, new: Array, expected: Array, tolerance: float) -> Mask:
        """A slower look, which knows of NaN, ties, the periodic box, the Hubble flow and wrong epochs."""
        is_same = (new == expected) | (np.isnan(new) & np.isnan(expected))
        size = np.where(np.isfinite(expected), np.abs(expected), 0).max(axis=0)
        allowed = np.where(pairs.are_tied, _TIED_TOLERANCE, tolerance) * size
        if self.has_flow:
            allowed = allowed + _FLOW_ROUNDING * np.abs(components(pairs.new, "position")).max(axis=0)
        gaps = [new - expected]
        gaps += [new - expected * (pairs.new["epoch"] / pairs.source["epoch"]) ** each for each in self.conversions]
        fits = np.zeros(len(pairs), bool)
        for gap in gaps:
            gap[is_same] = 0
            fits |= np.abs(gap).max(axis=0) <= allowed
            for box in self.boxes:
                wrapped = np.abs(gap - box * np.round(gap / box))
                fits |= (wrapped <= np.where(np.abs(gap) > box / 2, tolerance * box, allowed)).all(axis=0)
        return fits

    def _expansion(self, pairs: Pairs) -> Array:
        return np.asarray((pairs.source if self.epochs_of == "source" else pairs.new)["epoch"], float)

    def alterations(self, sample: Pairs) -> list[Alteration]:
        named, unnamed = self._scales(sample)
        if self.column == "radius":
            return named
        return [*named, *self._rearrangements(sample), *self._other_columns(sample), *unnamed, *self._constant(sample)]

    def _scales(self, sample: Pairs) -> tuple[list[Alteration], list[Alteration]]:
        """The alterations of a factor: those that have a name, and those that do not."""
        named, unnamed = [], []
        ratios = ratios_of(components(sample.new, self.column), self._expected(sample))
        # At one epoch, a power of a cannot be told from a factor.
        has_epochs = self.epochs_of and len(sample) >= FEWEST_PAIRS and np.ptp(self._expansion(sample)) > 0
        for power in [0.0, *_POWERS_OF_A] if has_epochs else [0.0]:
            factor = commonest(
                ratios / self._expansion(sample) ** power, 2 * _EPOCH_TOLERANCE if power else 2 * TOLERANCE
            )
            if factor is None:
                continue
            holds, scale = partial(self._is_scaled, factor, power), (factor, power)
            name = name_of_factor(factor, self.h, COMMON_TOLERANCE)
            if power and self.is_any_factor_right:
                words = f"{_POWERS_OF_A[power]} times the source's in another unit, where a is the expansion factor"
                unnamed.append(Alteration(words, holds, self._hint(1, power), scale=scale))
            elif power and name is not None:
                both = _POWERS_OF_A[power] if name == "1" else f"{name} × {_POWERS_OF_A[power]}"
                words = f"{both} times the source's, where a is the expansion factor"
                named.append(Alteration(words, holds, self._hint(factor, power), scale=scale))
            elif not power and name not in (None, "1"):
                words = f"{factor:.5g} times the source's" + (f", which is {name}" if "h" in str(name) else "")
                named.append(Alteration(words, holds, self._hint(factor, power), scale=scale))
            elif not power and len(sample) >= FEWEST_PAIRS:
                unnamed.append(Alteration(f"{factor:.6g} times the source's", holds, scale=scale))
        return named, unnamed

    def _hint(self, factor: float, power: float) -> str | None:
        if factor < 0:
            return None
        if power and self.column in ("position", "radius"):
            return "Comoving and physical lengths differ by a. Convert them, or declare the kind that they are."
        return "Convert the values, or declare the unit that they are in."

    def _is_scaled(self, factor: float, power: float, pairs: Pairs) -> Mask:
        expected = self._expected(pairs) * factor
        if power:
            return self._fits(pairs, expected * self._expansion(pairs) ** power, _EPOCH_TOLERANCE)
        return self._fits(pairs, expected, 2 * TOLERANCE)

    def _rearrangements(self, sample: Pairs) -> Iterator[Alteration]:
        if self.column not in VECTORS:
            for shift in (0, -10) if len(sample) >= FEWEST_PAIRS and not self.is_any_factor_right else ():
                hint = "Store the mass itself."
                yield Alteration("the logarithm of the source's", partial(self._is_logarithm, shift), hint)
            return
        for axes in list(permutations(range(3)))[1:]:
            words = f"the source's with its components in the order {', '.join('xyz'[each] for each in axes)}"
            yield Alteration(words, partial(self._is_permuted, axes), "Put them in the order x, y, z.")
        if len(sample) >= FEWEST_PAIRS:
            gaps = components(sample.new, self.column) - self._expected(sample)
            # Where the positions were wrapped afterwards, the median is one of two gaps that differ by the box.
            offset = np.sort(gaps, axis=1)[:, [len(sample) // 2]]
            words = f"the source's plus ({', '.join(f'{each:.4g}' for each in offset[:, 0].round(4) + 0)})"
            yield Alteration(words, partial(self._is_shifted, offset))
        universe = self.new_universe
        if self.column == "velocity" and self.epochs_of and None not in (universe.omega_matter, universe.omega_lambda):
            hint = "Make the file's flag for the Hubble flow say what the velocities hold."
            yield Alteration("the source's less the Hubble flow", partial(self._has_flow, -1), hint)
            yield Alteration("the source's plus the Hubble flow", partial(self._has_flow, 1), hint)

    def _is_logarithm(self, shift: int, pairs: Pairs) -> Mask:
        """The logarithm may have been taken in the source's unit, and be declared in any."""
        unit = self.new_universe.convert(self.column, np.ones(1), np.ones(1))
        stored = components(pairs.new, self.column) / (1 if unit is None else unit)
        return np.asarray(np.abs(stored - np.log10(self._expected(pairs)) - shift)[0] < 1e-4)

    def _is_permuted(self, axes: tuple[int, ...], pairs: Pairs) -> Mask:
        return self._fits(pairs, self._expected(pairs)[list(axes)], TOLERANCE)

    def _is_shifted(self, offset: Array, pairs: Pairs) -> Mask:
        expected = self._expected(pairs) + offset
        gaps = np.abs(components(pairs.new, self.column) - expected).max(axis=0)
        is_exact: Mask = gaps <= TOLERANCE * np.abs(offset).max()
        return is_exact | self._fits(pairs, expected, TOLERANCE)

    def _has_flow(self, sign: int, pairs: Pairs) -> Mask:
        a, matter, vacuum = self._expansion(pairs), self.new_universe.omega_matter, self.new_universe.omega_lambda
        assert matter is not None
        assert vacuum is not None
        hubble = hubble_rate(a, matter, vacuum)
        flow = sign * hubble * a * components(pairs.new, "position")
        gaps = np.abs(components(pairs.new, self.column) - self._expected(pairs) - flow).max(axis=0)
        return np.asarray(gaps <= COMMON_TOLERANCE * np.abs(flow).max(axis=0))

    def _constant(self, sample: Pairs) -> Iterator[Alteration]:
        value = components(sample.new, self.column)[0, 0] + 0
        if len(sample) >= FEWEST_PAIRS:
            yield Alteration(
                f"{value:.5g}, unlike the source's", partial(self._is_constant, value), may_be_partial=False
            )

    def _is_constant(self, value: float, pairs: Pairs) -> Mask:
        new = components(pairs.new, self.column)
        return np.asarray((np.isnan(new) if np.isnan(value) else new == value).all(axis=0))

    def _other_columns(self, sample: Pairs) -> Iterator[Alteration]:
        # Neighbours in the source, so that little has to be read.
        few = sample[np.argsort(sample.source_address)[:_SAMPLE_FOR_OTHER_COLUMNS]]
        new = components(few.new, self.column)
        columns = self.others.candidates(int(few.source_address[0]), len(new))
        later = []
        for column, stored in zip(columns, self.others.read(columns, few.source_address, len(new)), strict=True):
            values = self._converted(stored, few)
            factor = commonest(ratios_of(new, values), 2 * TOLERANCE)
            if factor is None or 2 * self._fits(few, factor * values, TOLERANCE).sum() <= len(few):
                continue
            holds, name = partial(self._is_other, column, factor), name_of_factor(factor, self.h, COMMON_TOLERANCE)
            # Any column fits a few halos with some factor.
            is_telling = len(np.unique(new[0])) >= FEWEST_PAIRS // 2 and not self._is_own(values, few)
            hint = "If that is meant, ignore this rule."
            if abs(factor - 1) <= TOLERANCE or (is_telling and name == "1"):
                yield Alteration(f"the source's {column}", holds, hint, is_other_column=True)
            elif is_telling and (column.is_count or self.is_any_factor_right):
                later.append(Alteration(f"a multiple of the source's {column}", holds, hint, is_other_column=True))
            elif is_telling:
                which = f", which is {name}" if name and "h" in name else ""
                later.append(Alteration(f"{factor:.5g} times the source's {column}{which}", holds))
        yield from later

    def _is_own(self, values: Array, pairs: Pairs) -> bool:
        """Whether a column only repeats the compared one in another unit, as a count of particles may."""
        ratios = ratios_of(values, self._expected(pairs))
        ratios = ratios[np.isfinite(ratios)]
        return len(ratios) > 0 and bool(np.ptp(ratios) <= 2 * TOLERANCE * np.abs(ratios).max())

    def _converted(self, stored: Array, pairs: Pairs) -> Array:
        factor, power = self.source_unit
        return np.asarray(self.factor * factor * stored * (pairs.source["epoch"] ** power if power else 1))

    def _is_other(self, column: OtherColumn, factor: float, pairs: Pairs) -> Mask:
        [stored] = self.others.read([column], pairs.source_address, 3 if self.column in VECTORS else 1)
        return self._fits(pairs, factor * self._converted(stored, pairs), 2 * TOLERANCE)


def value_judge(column: str, new: Side, source: Side, calibration: Calibration, others: OtherColumns) -> ValueJudge:
    universes = new.header.universe, source.header.universe
    right = _right_factors(column, new, source)
    found = calibration.factors.get(column, calibration.medians.get(column, 1.0))
    if right is None:
        factor = abs(found)
    else:
        nearest = min(right, key=lambda each: abs(found / each - 1))
        is_common = column in {*calibration.factors, *calibration.directions} - calibration.rough
        is_near = abs(found / nearest - 1) <= COMMON_TOLERANCE
        factor = found if is_common and is_near else nearest if is_near else right[0]
    has_a = {name: side.epoch_kind == "expansion factor" for name, side in (("source", source), ("new", new))}
    powers = [_powers(column, side)[1] for side in (new, source)]
    stored_one = universes[1].convert(column, np.ones(1), np.ones(1))
    has_unit = stored_one is not None and _has_unit(column, source)
    return ValueJudge(
        column=column,
        factor=factor,
        is_any_factor_right=right is None,
        new_universe=universes[0],
        h=universes[1].h or universes[0].h,
        epochs_of=next((name for name in has_a if has_a[name]), None),
        conversions=tuple(each for each in powers if each) if all(has_a.values()) else (),
        boxes=_boxes(new, source, factor) if column == "position" else (),
        has_flow=column == "velocity" and any(each.hubble_flow for each in universes),
        doubts_ties=not calibration.vectors and column not in calibration.columns,
        others=others,
        source_unit=(float(stored_one[0]) if has_unit and stored_one is not None else 1.0, powers[1]),
    )


def _has_unit(column: str, side: Side) -> bool:
    measure = side.measure(column)
    return measure is not None and measure.unit is not None


def _powers(column: str, side: Side) -> tuple[float, float]:
    """Those of h and of a by which a side's values were converted."""
    measure, known = side.measure(column), KNOWN_UNITS[column]
    if measure is None or measure.unit is None:
        return 0, 0
    return measure.unit.h - known.h, measure.unit.a - known.a


def _right_factors(column: str, new: Side, source: Side) -> list[float] | None:
    """The factors between the sides that are no fault of the values. None if any is right, for want of a unit.

    Where the sides state different values of h, or only one states it, either may be the true one.
    """
    if not _has_unit(column, new) or not _has_unit(column, source):
        return None
    new_h, source_h = new.header.universe.h, source.header.universe.h
    new_power, source_power = _powers(column, new)[0], _powers(column, source)[0]
    stated = [each for each in (source_h, new_h) if each and 0 < each < math.inf]
    if not stated:
        return [1.0] if new_power == source_power else None
    used_new, used_source = (each if each in stated else Universe.USUAL_H for each in (new_h, source_h))
    assert used_new is not None
    assert used_source is not None
    right = [(used_new / h) ** new_power / (used_source / h) ** source_power for h in stated]
    return [1.0, *right] if len(stated) == 2 else right


def _boxes(new: Side, source: Side, factor: float) -> tuple[float, ...]:
    boxes = []
    for side, scale in ((new, 1), (source, factor)):
        box = side.header.box if _has_unit("position", side) else side.header.universe.box
        if box and 0 < box < math.inf:
            boxes.append(box * scale)
    # If the two disagree, a wrong one would excuse wrong positions.
    return tuple(boxes[-1:])
