"""One mistake can break several rules. This says which finding stays."""

from collections.abc import Iterator

import numpy as np

from treevalidate import Rule

from .density import MOST_SHARE
from .header import Header
from .motion import Motion
from .position_jumps import Speeds
from .rules import AGE, DENSITY, MASS_JUMP, MOTION, POSITION_JUMP, SIZE, Verdict

# Where this share of the links jump, the jumps are what spoils the motion.
_MANY_JUMPS = 0.1

Verdicts = dict[Rule, Verdict]


def consequences(
    verdicts: Verdicts, motion: Motion | None, speeds: Speeds | None, header: Header
) -> list[tuple[Rule, Rule | str]]:
    """Each rule whose finding, if it has one, follows from that of another, with that other."""
    follows: list[tuple[Rule, Rule | str]] = []
    if motion is not None and speeds is not None and verdicts[MOTION].message:
        follows += _motion_or_jumps(verdicts, motion, speeds, header)
    if verdicts[SIZE].message:
        follows += [(SIZE, cause) for cause in _causes_of_size(verdicts)]
    if verdicts[DENSITY].message:
        follows += [(DENSITY, cause) for cause in _causes_of_density(verdicts, header)]
    # The masses decide which progenitor is the main one, and so which steps are measured.
    if verdicts[MASS_JUMP].suspect == "masses" and verdicts[POSITION_JUMP].suspect is None:
        follows.append((POSITION_JUMP, MASS_JUMP))
    return follows


def _motion_or_jumps(verdicts: Verdicts, motion: Motion, speeds: Speeds, header: Header) -> list[tuple[Rule, Rule]]:
    moves, jumps = verdicts[MOTION], verdicts[POSITION_JUMP]
    fitted = verdicts[AGE].fitted
    if fitted is not None and motion.fits(header, fitted):
        return [(MOTION, AGE)]
    # The box that the jumps show may be off by the same factor as every step.
    is_scaled_box = jumps.suspect == "box" and abs(moves.details["measured"] / jumps.length_factor - 1) < 0.15
    if moves.suspect in ("length unit", "frame") or is_scaled_box:
        return [(POSITION_JUMP, MOTION)]
    epochs = motion.faulty_epochs()
    if epochs is None or speeds.jumps.between(*epochs).total >= _MANY_JUMPS * motion.ratios.between(*epochs).total:
        return [(MOTION, POSITION_JUMP)]
    if moves.suspect in ("positions", "directions") or (moves.suspect == "placeholder" and moves.on == "position"):
        return [(POSITION_JUMP, MOTION)]
    return []


def _causes_of_size(verdicts: Verdicts) -> Iterator[Rule]:
    size = verdicts[SIZE]
    excess = size.details["measured"] / size.details["expected"]
    for rule in (MOTION, POSITION_JUMP):
        if verdicts[rule].suspect == "length unit" and 0.2 < excess / verdicts[rule].length_factor < 5:
            yield rule
        # Radii often share their unit with the positions, and so its wrong power of a.
        if verdicts[rule].suspect == "frame" and size.suspect is None:
            yield rule
    if size.suspect == "mass unit" and verdicts[DENSITY].suspect == "mass unit":
        yield DENSITY
    if size.suspect is None and verdicts[MASS_JUMP].suspect == "masses":
        yield MASS_JUMP


def _causes_of_density(verdicts: Verdicts, header: Header) -> Iterator[Rule]:
    """The rules whose cause, once undone, would leave a possible density."""
    density = verdicts[DENSITY]
    share = density.details["measured"]
    for rule in (AGE, MOTION, POSITION_JUMP, SIZE):
        other = verdicts[rule]
        if other.suspect != "box" and share * np.float64(other.length_factor) ** 3 < MOST_SHARE:
            yield rule
        if other.fitted and header.cosmology and share * header.cosmology.matter / other.fitted.matter < MOST_SHARE:
            yield rule
    if density.suspect == "box" and verdicts[POSITION_JUMP].suspect == "box":
        yield POSITION_JUMP
    if density.on == "mass" and verdicts[MASS_JUMP].suspect == "masses":
        yield MASS_JUMP
