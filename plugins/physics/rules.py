"""The rules, and what judging one of them yields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from treevalidate import Rule

from .cosmology import Cosmology

# A share or a median of fewer links could be chance.
LEAST_LINKS = 100
# An array of shape (3, N) that is reshaped to (N, 3) looks just like one whose rows are shuffled.
MISPLACED = "in another row order than the ids, or reshaped and not transposed"
POWERS_OF_A = {1: "a", -1: "1/a", 0.5: "√a", -0.5: "1/√a", 2: "a²", -2: "1/a²", 1.5: "a^1.5", -1.5: "1/a^1.5"}

MOTION = Rule(
    "physics.motion",
    "warning",
    "Halos do not move as their velocities say",
    "Each host's step from its heaviest progenitor is compared with its velocity times the time between them. In a "
    "file with no units or no cosmology, their directions are compared.",
    why="The positions or the velocities are not what the header says, so orbits and merger times will be wrong.",
    advice="Check the units of both, with their powers of a and h, and that both are in the row order of the ids.",
)
POSITION_JUMP = Rule(
    "physics.position-jump",
    "warning",
    "A halo moves faster than any can",
    "Its step implies over 30,000 km/s, and real halos stay under a few thousand. Or "
    "it leaps far from its branch and straight back.",
    why="Separations, and positions between snapshots, will be wrong for these halos.",
    advice="Check the size of the box, and then whether these rows have another halo's position or descendant.",
)
MASS_JUMP = Rule(
    "physics.mass-jump",
    "warning",
    "A mass spikes or collapses far beyond real trees",
    "It is 100 times above or below the halos before and after it, or falls 1,000-fold in one step. Or a large share "
    "of all hosts lose over half of their mass in one step, or most hosts of one snapshot shrink or leap together, or "
    "nearly all shrink. "
    "Or in many mergers, even a lesser progenitor has most of the mass.",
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
MASS = Rule(
    "physics.mass",
    "warning",
    "The masses are not those of real halos",
    "In their declared unit they are absurd for a halo. Or they span less than a factor of 2, or do not change along "
    "the branches, or are on another scale in some forests than in the rest.",
    why="Everything that a galaxy model works out starts from the masses and their growth.",
    advice="Compare a few halos of several forests with the halo finder's catalog, and then check the unit of mass.",
)
SPEED = Rule(
    "physics.speed",
    "warning",
    "The velocities are not those of real halos",
    "A halo's velocity is over 30,000 km/s, or the median of the file is under 1 km/s. Real ones are a few hundred.",
    why="Orbits and redshift-space positions will be wrong.",
    advice="Compare these halos with the halo finder's catalog, and check the unit of velocity.",
)
PARTS = Rule(
    "physics.parts",
    "warning",
    "A halo's parts do not fit its whole",
    "Its particle counts or masses by type do not add up to its total, or some of its particles are more, or heavier, "
    "than all of them. Or it has particles and no mass, or the reverse.",
    why="The columns describe different halos, so at least one of them is wrong in these rows.",
    advice="Look these halos up in the halo finder's catalog, and copy the column that differs again.",
)
PROPORTION = Rule(
    "physics.proportion",
    "warning",
    "A column is out of proportion to the masses",
    "Particle counts, group masses, radii and circular velocities all rise with a halo's mass. One of them does not, "
    "or goes as the wrong power of it or of a, or is far too large or small for it. Or the mass of a particle is not "
    "the one in the header.",
    why="Readers take a halo's mass from different columns, and so will disagree on it.",
    advice="Compare both columns with the halo finder's catalog: their names, their units and the order of their rows.",
)
HOST = Rule(
    "physics.host",
    "warning",
    "Subhalos do not fit into their hosts",
    "They lie over 10 times the R200 of their group from its host, or all at its very centre. Or most of them are at "
    "least as heavy as it is.",
    why="A galaxy model strips and merges a subhalo's galaxy, so a wrong host changes that galaxy's fate.",
    advice="Check the links to the hosts, and that a subhalo has its own mass and its own position in the box.",
)
MEANING = Rule(
    "physics.meaning",
    "warning",
    "A column does not hold what its name says",
    "A count, mass, size, speed or spin is negative, NaN or next to zero, or was not filled. A column has one value, "
    "repeats another, or has lost its digits, its signs or an axis. Positions lie far outside the box, or never "
    "change. Spins all have a length of 1, or most spin parameters are above 0.5. Or the ids of most bound particles "
    "are negative, or those or the catalog's ids are shared by halos of one forest and snapshot.",
    why="Readers take every value at its word. They size a galaxy's disk by the spin, for example, and follow a galaxy "
    "that has lost its halo by that particle.",
    advice="Copy the column from the halo finder's catalog again, or leave it out if the finder has no such quantity.",
)
CONTINUITY = Rule(
    "physics.continuity",
    "warning",
    "A column does not run smoothly along the branches",
    "A halo has much what its progenitor had, whatever the column holds. Here it has that only if the column is read "
    "one row off, or not at all, or exactly. Or the column leaps at one epoch, or a mass changes exactly as a power of "
    "the expansion factor does.",
    why="The values belong to other halos, or are on another scale in part of the file.",
    advice="Compare a branch with the halo finder's catalog, and copy the column from it again.",
)
BRANCH_END = Rule(
    "physics.branch-end",
    "warning",
    "The branches of heavy halos end early",
    "In some forest, 10 or more heavy hosts have no descendant before its last epoch, and they are over 5% of its "
    "heavy hosts. A host is heavy if it has 10 times the least mass of its forest.",
    why="A galaxy model loses their galaxies, and starts the halos that they became with no history.",
    advice="See whether these links were never written, or were cut with the halos that they led to.",
)
COSMOLOGY = Rule(
    "physics.cosmology",
    "warning",
    "The cosmological parameters are not those of a likely run",
    "The densities of matter and dark energy add up to over 0.15 from 1, or that of matter is below 0.1 or above 1.15. "
    "An open universe with no dark energy passes.",
    why="Readers work out every time and every virial radius from them.",
    advice="Copy them from the simulation's parameters again. If the run is that curved, ignore this rule.",
)
RELATION = Rule(
    "physics.relation",
    "warning",
    "A column contradicts those that it repeats or bounds",
    "The format says how they go together, as for a sum along the branch, or a group's value in each of its members. "
    "Or most halos have the very expansion factor of their descendant.",
    why="Readers take the one or the other, and so will disagree.",
    advice="Look these halos up in the source. If halos were cut or changed, work the column out again.",
)

# The causes that can break several rules:
# - "frame" is physical for comoving, and "directions" is steps that do not follow the velocities;
# - "positions" and "masses" are columns of which many rows are wrong;
# - "growth" is masses that grow oddly with no jump, which a column that they contradict shows better;
# - "mass unit" is any fault in the scale of the masses;
# - "factor" is a unit of the positions or of the velocities, with no way to tell which;
# - "forests" is motion that is off in some forests only;
# - "shared unit" is a further column that has the unit of the positions or of the velocities;
# - "strays" are some halos that are out of proportion to the rest.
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
    "growth",
    "factor",
    "placeholder",
    "forests",
    "shared unit",
    "strays",
]


@dataclass(frozen=True)
class Diagnosis:
    """A hint: a cause whose undoing makes the rule pass, or else what the bad values share."""

    hint: str
    # What it blames, if that can break other rules too.
    suspect: Suspect | None = None
    # How many times too large the positions or radii are.
    length_factor: float = 1
    # The cosmology that would fit.
    fitted: Cosmology | None = None


ONLY_SOME_EPOCHS = Diagnosis(
    "The median of the whole file fits. Compare the halos of these epochs with the halo finder's catalog."
)
# More causes than this, that all fit, say nothing.
_MOST_CAUSES = 3


def any_of(causes: Sequence[Diagnosis]) -> Diagnosis | None:
    """One hint that names each of the causes that fit, with the likeliest first."""
    hints = list(dict.fromkeys(each.hint for each in causes))
    if not hints or len(hints) > _MOST_CAUSES:
        return None
    if len(hints) == 1:
        return causes[0]
    how_many = "Two" if len(hints) == 2 else "Three"
    return replace(causes[0], hint=f"{how_many} causes would fit. {' Or else: '.join(hints)}")


@dataclass(frozen=True)
class Verdict:
    """One rule on the whole file. With no `message`, the file as a whole does not break it."""

    measured: str | None = None
    message: str | None = None
    diagnosis: Diagnosis | None = None
    # The quantity whose column is blamed, or the path of any other column.
    on: str = "mass"
    # The figures of the message, for programs.
    details: dict[str, float] = field(default_factory=dict)
    # Why the rule could not run, or not in full.
    skipped: str | None = None

    @classmethod
    def fault(cls, message: str, diagnosis: Diagnosis, on: str, found: float, expected: float = 1) -> "Verdict":
        return cls(None, message, diagnosis, on, {"measured": rounded(found), "expected": expected})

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


def name_in(path: str) -> str:
    """The name of a dataset."""
    return path.rpartition("/")[2]
