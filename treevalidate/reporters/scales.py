"""A plot's axis: what it spans, where a value lies on it, and its ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..plots import Axis

# Beyond this, a span could overflow.
_HUGE = 1e300
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def level(axis: Axis, value: float) -> float:
    """A value, or its logarithm on such an axis. NaN if it cannot be drawn."""
    if not abs(value) < _HUGE or (axis.log and value <= 0):
        return math.nan
    return math.log10(value) if axis.log else value


@dataclass(frozen=True)
class Scale:
    """From the levels `low` and `high` to the pixels `start` and `end`."""

    is_log: bool
    low: float
    high: float
    start: float = 0
    end: float = 1

    @classmethod
    def spanning(cls, axis: Axis, levels: Iterable[float], margin: float) -> "Scale":
        every = [*levels, *(level(axis, each) for each in axis.reaches or ())]
        usable = [each for each in every if abs(each) < (300 if axis.log else _HUGE)] or [0]
        low, high = min(usable), max(usable)
        room = (high - low) * margin
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-200):
            room = 0.5 if axis.log else abs(low) / 10 or 1
        return cls(axis.log, low - room, high + room)

    def pixel(self, at: float) -> float:
        share = (at - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Each one's level and text."""
        if not self.is_log:
            return [(each, _number(each)) for each in _round_numbers(self.low, self.high, most)]
        if self.high - self.low < 0.7:
            values = _round_numbers(10**self.low, 10**self.high, most)
            return [(math.log10(each), _number(each)) for each in values]
        powers = range(math.floor(self.low), math.floor(self.high) + 1)
        if self.high - self.low < 2.2:
            ticks = [(power + math.log10(m), _number(m * 10.0**power)) for power in powers for m in (1, 2, 5)]
        else:
            every = math.ceil((self.high - self.low) / most)
            is_short = self.low > -4 and self.high < 5
            shown = [power for power in powers if power % every == 0]
            ticks = [(power, _number(10.0**power) if is_short else _power(power)) for power in shown]
        return [tick for tick in ticks if self.low <= tick[0] <= self.high]


def _round_numbers(low: float, high: float, most: int) -> list[float]:
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * m for m in (1, 2, 5, 10, 20) if (high - low) / (unit * m) <= most)
    return [n * step for n in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def _power(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def _number(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:g}"
    digits, power = f"{value:.3e}".split("e")
    return f"{float(digits):g}×{_power(int(power))}".removeprefix("1×")
