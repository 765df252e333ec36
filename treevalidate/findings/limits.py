"""Bounds on the values of a dataset."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .faults import Cause


@dataclass(frozen=True)
class Limit:
    """A bound on every value of a dataset.

    Attributes:
        rule: The id of the rule that a value beyond it breaks.
        text: Ends the sentence "12 rows of spin are ...".
        ge: The least value allowed.
        gt: A value that all must be above.
        le: The greatest value allowed.
        finite: Whether NaN and infinity break it.
        normal: Whether values below the smallest normal float break it.
        hint: What to do.
        diagnose: Takes the values that break it and all the values of their block, and returns diagnoses.
        lt: A value that all must be below.
        ne: A value that none may have, such as a marker for "no data".
        not_all_zero: Whether a dataset of 100 or more rows breaks it by being 0 throughout.
    """

    rule: str
    text: str
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    finite: bool = False
    normal: bool = False
    hint: str | None = None
    diagnose: Callable[[NDArray[Any], NDArray[Any]], list[Cause]] | None = None
    lt: float | None = None
    ne: float | None = None
    not_all_zero: bool = False

    def may_be_broken(self, ends: NDArray[Any]) -> bool:
        """Whether values between these two, the least and the greatest, could break it."""
        return bool(self.broken_by(ends).any() or (self.ne is not None and float(ends[0]) <= self.ne <= float(ends[1])))

    def broken_by(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        broken = ~np.isfinite(values) if self.finite else np.zeros(values.shape, bool)
        if self.ge is not None:
            broken |= values < _as_stored(self.ge, values)
        if self.gt is not None:
            broken |= values <= _as_stored(self.gt, values)
        if self.le is not None:
            broken |= values > _as_stored(self.le, values)
        if self.lt is not None:
            broken |= values >= _as_stored(self.lt, values)
        if self.ne is not None:
            broken |= values.astype(float, copy=False) == self.ne
        if self.normal and values.dtype.kind == "f":
            broken |= values < np.finfo(values.dtype).tiny
        return broken


def _as_stored(bound: float, values: NDArray[Any]) -> Any:
    """Round a bound as the values were, so that a position on the edge of a box stays inside it."""
    if values.dtype.kind != "f":
        return bound
    fits = abs(bound) <= float(np.finfo(values.dtype).max)
    return values.dtype.type(bound if fits else math.copysign(math.inf, bound))
