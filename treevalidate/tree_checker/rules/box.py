"""Whether the positions fit the box that the file states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.limits import Limit
from ...hdf5.dataset import Dataset
from ...hdf5.scattered import ScatteredDataset
from ...kernels.diagnoses.bad_values import why_outside_box
from ...layout.view import Layout
from ..declaration import ExpansionFactor, Tree
from ..needs import columns_of, listed_by
from ..universe import Universe

# A few forests may well lie in one corner of the box.
_LEAST_FORESTS = 20
_FIRST_LOOK = 256
# Where a format works its box out, it makes no promise that each center was wrapped. This is in sides of the box.
_MARGIN = 0.05


def bound_by_box(check: Validator, tree: Tree, group: Layout, universe: Universe) -> list[Dataset]:
    """Have a group's positions checked as they are read. Returns them, if they are usable and the tree has a box."""
    names = columns_of(tree, "position", group.has)
    has_box = tree.box is not None or (universe.periodic and universe.box)
    if not has_box:
        check.skip(listed_by(check, ["value.outside-box"]), "the file gives no periodic box")
    if not has_box or not names or not check.need(*names, rules=["value.outside-box"], within=group):
        return []
    positions: list[Dataset] = [group.get(name) for name in names]
    if not universe.periodic:
        check.skip(["value.outside-box"], "the file does not say that its positions are periodic")
    elif (box := universe.box) is None and tree.box is not None:
        check.need(tree.box, rules=["value.outside-box"])
    elif box:
        margin = 0.0
        if tree.box is None and current_run().options.simulation is None:
            box, margin = _side_as_stored(tree, group, universe), _MARGIN
        if not box:
            check.skip(["value.outside-box"], "the positions are physical, and no attribute gives the expansion factor")
            return []
        for dataset in positions:
            dataset.add_limits(_inside(box, margin))
    return positions


def _inside(box: float, margin: float) -> Limit:
    hint = "Are they in the unit of the box, and is its size right? If both are, wrap them into it."
    text, why = f"outside the periodic box, 0 to {box:g}", partial(why_outside_box, box)
    return Limit("value.outside-box", text, ge=0 - margin * box, le=box + margin * box, hint=hint, diagnose=why)


def _side_as_stored(tree: Tree, group: Layout, universe: Universe) -> float | None:
    """The box is comoving. Physical positions are held to its size in the last snapshot, if an attribute gives that."""
    unit = universe.units.get("position")
    if unit is None or unit.a == 1 or not universe.box:
        return universe.box
    for time in tree.epochs:
        epochs = group.dataset(time.field) if isinstance(time, ExpansionFactor) else None
        if isinstance(epochs, ScatteredDataset) and not epochs.has_datasets:
            return float(universe.box * np.array(epochs.parts).max() ** (1 - unit.a))
    return None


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
