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
    """A bound on every value of a dataset. `text` ends the sentence "12 rows of spin are ..."."""

    rule: str
    text: str
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    finite: bool = False
    # Also refuse what is below the smallest normal float.
    normal: bool = False
    hint: str | None = None
    # Called with the values that break the limit, and with all the values of their block.
    diagnose: Callable[[NDArray[Any], NDArray[Any]], list[Cause]] | None = None

    def broken_by(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        broken = ~np.isfinite(values) if self.finite else np.zeros(values.shape, bool)
        if self.ge is not None:
            broken |= values < _as_stored(self.ge, values)
        if self.gt is not None:
            broken |= values <= _as_stored(self.gt, values)
        if self.le is not None:
            broken |= values > _as_stored(self.le, values)
        if self.normal and values.dtype.kind == "f":
            broken |= values < np.finfo(values.dtype).tiny
        return broken


def _as_stored(bound: float, values: NDArray[Any]) -> Any:
    """Round a bound as the values were, so that a position on the edge of a box stays inside it."""
    if values.dtype.kind != "f":
        return bound
    fits = abs(bound) <= float(np.finfo(values.dtype).max)
    return values.dtype.type(bound if fits else math.copysign(math.inf, bound))
