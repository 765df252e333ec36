"""One mistake can break several rules. This says which finding stays."""

import numpy as np

from treevalidate import Rule

from .header import Header
from .motion import Motion
from .position_jumps import Speeds
from .rules import AGE, DENSITY, MASS_JUMP, MOTION, POSITION_JUMP, SIZE, Verdict

# Where this share of the links jump, the jumps are what spoils the motion.
_MANY_JUMPS = 0.1


def consequences(
    verdicts: dict[Rule, Verdict], motion: Motion | None, speeds: Speeds | None, header: Header
) -> list[tuple[Rule, Rule | str]]:
    """Each rule whose finding, if it has one, follows from that of another, with that other."""
    follows: list[tuple[Rule, Rule | str]] = []
    moves, size, density = verdicts[MOTION], verdicts[SIZE], verdicts[DENSITY]
    if motion is not None and speeds is not None and moves.message:
        epochs = motion.faulty_epochs() or (0, 0)
        are_many = speeds.jumps.between(*epochs).total >= _MANY_JUMPS * motion.ratios.between(*epochs).total
        age = verdicts[AGE].diagnosis
        fitted = age.fitted if age else None
        if fitted is not None and motion.fits(header, fitted):
            follows.append((MOTION, AGE))
        elif moves.suspect in ("length unit", "positions") or _is_scaled_box(verdicts[POSITION_JUMP], moves):
            follows.append((POSITION_JUMP, MOTION))
        elif are_many:
            follows.append((MOTION, POSITION_JUMP))
        elif moves.suspect in ("position order", "motion"):
            follows.append((POSITION_JUMP, MOTION))

    # The first of these to find the lengths off speaks for the others that find them off by as much.
    lengths = [rule for rule in (MOTION, POSITION_JUMP, SIZE) if verdicts[rule].suspect == "length unit"]
    for rule in lengths:
        factor = verdicts[rule].figure
        if rule is not SIZE and size.message and _is_near(size.details["measured"] / size.details["expected"], factor):
            follows.append((SIZE, rule))
        if density.message and density.details["measured"] * np.float64(factor) ** 3 < 2:
            follows.append((DENSITY, rule))

    if density.suspect == "mass unit" and size.suspect == "mass unit":
        follows.append((SIZE, DENSITY))
    if verdicts[MASS_JUMP].suspect == "mass order":
        follows.append((DENSITY, MASS_JUMP))
        # The masses also decide which progenitor is the main one.
        follows += [(rule, MASS_JUMP) for rule in (SIZE, POSITION_JUMP) if verdicts[rule].suspect is None]
    if density.suspect == "box" and verdicts[POSITION_JUMP].suspect == "box":
        follows.append((DENSITY, POSITION_JUMP))
    return follows


def _is_scaled_box(jumps: Verdict, moves: Verdict) -> bool:
    """Whether the box that the jumps show is off by the same factor as every step."""
    return jumps.suspect == "box" and abs(moves.details["measured"] / jumps.figure - 1) < 0.15


def _is_near(first: float, second: float) -> bool:
    return 0.2 < first / second < 5
