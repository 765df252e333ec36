"""One mistake can break several rules. This says which finding stays."""

import math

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
        fitted = verdicts[AGE].diagnosis.fitted if verdicts[AGE].diagnosis else None
        if fitted is not None and motion.fits(header, fitted):
            follows.append((MOTION, AGE))
        elif moves.suspect in ("length unit", "positions") or (moves.suspect == "position order" and not are_many):
            follows.append((POSITION_JUMP, MOTION))
        elif are_many:
            follows.append((MOTION, POSITION_JUMP))

    # The first of these to find the lengths off speaks for the others that find them off by as much.
    lengths = [rule for rule in (MOTION, POSITION_JUMP, SIZE) if verdicts[rule].suspect == "length unit"]
    for rule in lengths:
        factor = verdicts[rule].figure
        if rule is not SIZE and size.message and _is_near(size.details["measured"] / size.details["expected"], factor):
            follows.append((SIZE, rule))
        if density.message and density.details["measured"] * factor**3 < 2:
            follows.append((DENSITY, rule))

    if density.suspect == "mass unit" and size.suspect == "mass unit":
        follows.append((SIZE, DENSITY))
    if verdicts[MASS_JUMP].suspect == "mass order":
        follows += [(DENSITY, MASS_JUMP), (SIZE, MASS_JUMP)] if size.suspect is None else [(DENSITY, MASS_JUMP)]
    if density.suspect == "box" and verdicts[POSITION_JUMP].suspect == "box":
        follows.append((DENSITY, POSITION_JUMP))
    return follows


def _is_near(first: float, second: float) -> bool:
    return abs(math.log10(first / second)) < 0.7
