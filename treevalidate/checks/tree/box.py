"""Whether the positions fit the box that the file states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...bounds import Limit
from ...engine.validator import Validator
from ...hdf5.dataset import Dataset
from ...trees.diagnoses.values import why_outside_box

# A few forests may well lie in one corner of the box.
_LEAST_FORESTS = 20
_FIRST_LOOK = 256


def bound_by_box(positions: Sequence[Dataset], box: float) -> None:
    hint = "Are they in the unit of the box, and is its size right? If both are, wrap them into it."
    text = f"outside the periodic box, 0 to {box:g}"
    for dataset in positions:
        dataset.add_limits(
            Limit("value.outside-box", text, ge=0, le=box, hint=hint, diagnose=partial(why_outside_box, box))
        )


def check_box_is_filled(check: Validator, positions: Sequence[Dataset], box: float, path: str, forests: int) -> None:
    """In a sound file the first few rows settle it, so this costs no second read."""
    if forests < _LEAST_FORESTS:
        return
    farthest = 0.0
    for dataset in positions:
        for rows in [range(min(_FIRST_LOOK, dataset.rows)), *check.blocks(dataset)]:
            values = check.read(dataset, rows).values
            farthest = max(farthest, float(np.abs(values[np.isfinite(values)]).max(initial=0)))
            # One part in a million allows for a position that was rounded up to the edge.
            if 1000 * farthest > box * (1 + 1e-6):
                return
    if farthest:
        message = "the box is {box} across, but no position is beyond {farthest}"
        hint = "It is at least 1,000 times too large for them. Is the box in kpc, while the unit is Mpc?"
        check.flag("value.implausible", path, message, hint, box=f"{box:g}", farthest=f"{farthest:.4g}")
