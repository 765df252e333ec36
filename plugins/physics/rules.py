"""The six rules, and what judging one of them yields."""

from dataclasses import dataclass, field
from typing import Literal

from treevalidate import Rule

from .cosmology import Cosmology

MOTION = Rule(
    "physics.motion",
    "warning",
    "Halos do not move as their velocities say",
    "Each host's step from its heaviest progenitor is compared with its velocity times the time between them.",
    why="The positions or the velocities are not what the header says, so orbits and merger times will be wrong.",
    advice="Check the units of both, with their powers of a and h, and that both are in the row order of the ids.",
)
POSITION_JUMP = Rule(
    "physics.position-jump",
    "warning",
    "A halo moves faster than any can",
    "Its step implies over 30,000 km/s, and real halos stay under a few thousand.",
    why="Separations, and positions between snapshots, will be wrong for these halos.",
    advice="Check the size of the box, and then whether these rows have another halo's position or descendant.",
)
MASS_JUMP = Rule(
    "physics.mass-jump",
    "warning",
    "A mass spikes or collapses far beyond real trees",
    "It is 100 times above or below the halos before and after it, or falls 1,000-fold in one step. Or a large share "
    "of all hosts lose over half of their mass in one step.",
    why="A galaxy model takes such a change for real accretion or stripping.",
    advice="Look these halos up in the halo finder's catalog, and mend the mass or the link.",
)
SIZE = Rule(
    "physics.size",
    "warning",
    "Radii and masses do not fit each other",
    "A scale or half-mass radius is about a fifth of the R200 that the mass implies. Here the median is off by a "
    "factor of over 10.",
    why="Concentrations, and all that depends on a halo's profile, will be wrong.",
    advice="Check the units of both columns against the halo finder's manual.",
)
DENSITY = Rule(
    "physics.density",
    "warning",
    "The halos hold more mass than the universe has",
    "With their weights, or in their box, the hosts of one epoch add up to over twice the mean density of matter.",
    why="Every number density, such as a mass or luminosity function, will be too high.",
    advice="Check that the weights are forests per unit of volume, and then the size of the box and the unit of mass.",
)
AGE = Rule(
    "physics.age",
    "warning",
    "The time is not the age of the universe at that epoch",
    "It is over 5% from the age that the file's own cosmology gives.",
    why="A reader that uses the times and one that uses the redshifts will get different rates of growth.",
    advice="Check what the column holds, its unit, and that the cosmology is the simulation's.",
)

# The causes that can break several rules. "frame" is physical for comoving; "directions" is steps that do not follow
# the velocities; "positions" and "masses" are columns of which many rows are wrong.
Suspect = Literal[
    "box",
    "epochs",
    "cosmology",
    "length unit",
    "mass unit",
    "frame",
    "directions",
    "positions",
    "masses",
    "placeholder",
]


@dataclass(frozen=True)
class Diagnosis:
    hint: str
    # What it blames, if that can break other rules too.
    suspect: Suspect | None = None
    # How many times too large the positions or radii are.
    length_factor: float = 1
    # The cosmology that would fit.
    fitted: Cosmology | None = None


ONLY_SOME_EPOCHS = Diagnosis(
    "The median of the whole file fits. Were the snapshots of these epochs written differently?"
)


@dataclass(frozen=True)
class Verdict:
    """One rule on the whole file. With no `message`, the file as a whole does not break it."""

    measured: str | None = None
    message: str | None = None
    diagnosis: Diagnosis | None = None
    # The quantity whose column is blamed.
    on: str = "mass"
    # The figures of the message, for programs.
    details: dict[str, float] = field(default_factory=dict)
    # Why the rule could not run.
    skipped: str | None = None

    @property
    def suspect(self) -> Suspect | None:
        return self.diagnosis.suspect if self.diagnosis else None

    @property
    def length_factor(self) -> float:
        return self.diagnosis.length_factor if self.diagnosis else 1

    @property
    def fitted(self) -> Cosmology | None:
        return self.diagnosis.fitted if self.diagnosis else None


def rounded(value: float, digits: int = 3) -> float:
    """A whole number becomes an int, so that a table shows 1080 and not 1080.0."""
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def show(value: float, digits: int = 3) -> str:
    """Such as 0.0012, 62.5, 1,000 or 2.5e13."""
    value = rounded(value, digits)
    if 100 <= abs(value) <= 1e6:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def show_ratio(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= abs(value) < 10 else show(value, 2)


def show_span(least: str, most: str) -> str:
    return least if least == most else f"{least} to {most}"


def too_large(factor: float) -> str:
    """Such as "1,000 times too large", or for 0.001 "1,000 times too small"."""
    return f"{show(factor)} times too large" if factor > 1 else f"{show(1 / factor)} times too small"
