"""One mistake can break several rules. This says which finding stays."""

from collections.abc import Iterator

import numpy as np

from treevalidate import Rule

from .density import MOST_SHARE
from .header import Header
from .motion import Motion
from .position_jumps import Speeds
from .rules import (
    AGE,
    DENSITY,
    HOST,
    MASS,
    MASS_JUMP,
    MOTION,
    ONLY_SOME_EPOCHS,
    PARTS,
    POSITION_JUMP,
    PROPORTION,
    RELATION,
    SIZE,
    SPEED,
    Verdict,
)

# Where this share of the links jump, the jumps are what spoils the motion.
_MANY_JUMPS = 0.1
_OF_MASSES = ("mass unit", "masses")

Verdicts = dict[Rule, Verdict]


def consequences(
    verdicts: Verdicts, motion: Motion | None, speeds: Speeds | None, header: Header, counts_differ: bool
) -> list[tuple[Rule, Rule | str]]:
    """Each rule whose finding, if it has one, follows from that of another, with that other.

    `counts_differ` says that physics.parts has found particle counts at odds, which no fault of the masses explains.
    """
    follows: list[tuple[Rule, Rule | str]] = [*_lesser_rules(verdicts, counts_differ)]
    if motion is not None and speeds is not None and verdicts[MOTION].message:
        follows += _motion_or_jumps(verdicts, motion, speeds, header)
    if verdicts[SIZE].message:
        follows += [(SIZE, cause) for cause in _causes_of_size(verdicts)]
    if verdicts[DENSITY].message:
        follows += [(DENSITY, cause) for cause in _causes_of_density(verdicts, header)]
    # The masses decide which progenitor is the main one, and so which steps are measured.
    if verdicts[MASS_JUMP].suspect == "masses" and verdicts[POSITION_JUMP].suspect is None:
        follows.append((POSITION_JUMP, MASS_JUMP))
    # Where the positions are unrelated along the branches, so are the columns that came with them.
    if verdicts[POSITION_JUMP].suspect == "positions" and verdicts[MOTION].on == "velocity":
        follows.append((MOTION, POSITION_JUMP))
    if verdicts[POSITION_JUMP].suspect == "positions" and verdicts[MASS_JUMP].suspect == "masses":
        follows += [(PARTS, MASS_JUMP), (RELATION, MASS_JUMP)]
    return follows


def _lesser_rules(verdicts: Verdicts, counts_differ: bool) -> Iterator[tuple[Rule, Rule]]:
    """These look at a column from a further side, so they give way to any finding on all of that column."""
    on_masses = [rule for rule in (DENSITY, SIZE, MASS_JUMP) if verdicts[rule].suspect in _OF_MASSES]
    if verdicts[DENSITY].message and verdicts[DENSITY].on == "mass":
        on_masses.append(DENSITY)
    on_positions = [MOTION, POSITION_JUMP]
    yield from ((HOST, cause) for cause in (*on_masses, *on_positions, SIZE, MASS, PARTS, PROPORTION))
    yield from ((PROPORTION, cause) for cause in (*on_masses, SIZE, MASS, PARTS))
    if verdicts[MASS_JUMP].suspect == "growth":
        yield from ((MASS_JUMP, cause) for cause in (MASS, PROPORTION))
        yield from ((rule, MASS_JUMP) for rule in (HOST, PARTS, RELATION, SIZE, DENSITY))
    if verdicts[PROPORTION].suspect in ("shared unit", "strays"):
        yield from ((PROPORTION, cause) for cause in (*on_positions, SPEED))
    if verdicts[PROPORTION].suspect == "strays" and verdicts[MASS_JUMP].suspect != "growth":
        yield PROPORTION, MASS_JUMP
    if not counts_differ:
        yield from ((PARTS, cause) for cause in (*on_masses, MASS))
    yield from ((MASS, cause) for cause in on_masses)
    yield SPEED, MOTION
    yield from ((RELATION, cause) for cause in (*on_masses, MASS, PARTS))


def _motion_or_jumps(verdicts: Verdicts, motion: Motion, speeds: Speeds, header: Header) -> list[tuple[Rule, Rule]]:
    moves, jumps = verdicts[MOTION], verdicts[POSITION_JUMP]
    fitted = verdicts[AGE].fitted
    if fitted is not None and motion.fits(header, fitted):
        return [(MOTION, AGE)]
    # The box that the jumps show may be off by the same factor as every step.
    is_scaled_box = jumps.suspect == "box" and abs(moves.details["measured"] / jumps.length_factor - 1) < 0.15
    if moves.suspect in ("length unit", "frame", "forests") or is_scaled_box:
        return [(POSITION_JUMP, MOTION)]
    epochs = motion.faulty_epochs(header)
    if epochs is None and moves.suspect == "directions":
        return [(POSITION_JUMP, MOTION)]
    if epochs is None or speeds.jumps.between(*epochs).total >= _MANY_JUMPS * motion.ratios.between(*epochs).total:
        return [(MOTION, POSITION_JUMP)]
    if moves.diagnosis == ONLY_SOME_EPOCHS and speeds.jumps.between(*epochs).total > speeds.jumps.total / 3:
        return [(POSITION_JUMP, MOTION)]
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
    if size.suspect in _OF_MASSES and verdicts[DENSITY].suspect in _OF_MASSES:
        yield DENSITY
    if size.suspect in (None, "masses") and verdicts[MASS_JUMP].suspect == "masses":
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
