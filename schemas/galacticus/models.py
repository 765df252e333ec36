"""The layout of a Galacticus file, in the order of its specification."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Descriptive, Flag, Floats, Group, Ids, Integers, Limit, Matching, Recommended, Spelt
from treevalidate.checks import NOT_ALL_ZERO, PLAUSIBLE_EXPANSION, PLAUSIBLE_ID, PLAUSIBLE_MASS, PLAUSIBLE_RADIUS
from treevalidate.trees import why_expansion_is_zero

__all__ = ["Cosmology", "ForestHalos", "ForestIndex", "GroupFinder", "Particles", "Root", "Simulation", "Units"]

Text = Annotated[str | None, Descriptive]
Number = Annotated[float | None, Descriptive]
Integer = Annotated[int | None, Descriptive]
Positive = Annotated[float | None, Field(gt=0)]
NotNegative = Annotated[float | None, Field(ge=0)]

EPOCHS = ("expansionFactor", "redshift", "time")
_EXPANSION = Limit("value.range", "0 or less", gt=0, diagnose=why_expansion_is_zero)
_PLAUSIBLE_EPOCH = Limit("value.implausible", "next to zero", normal=True)
_PLAUSIBLE_WEIGHT = Limit("value.implausible", "0 or less", gt=0, hint="Such forests drop out of every statistic.")
_OPTIONAL: dict[str, Any] = {"finite": False, "written": False}


class Cosmology(Group):
    """The cosmological model."""

    HubbleParam: NotNegative = None
    OmegaMatter: Annotated[NotNegative, Spelt("Omega0")] = None
    OmegaLambda: float | None = None
    OmegaBaryon: NotNegative = None
    powerSpectrumIndex: Number = None
    sigma_8: NotNegative = None
    transferFunction: Text = None


class GroupFinder(Group):
    """How the halos were found."""

    code: Text = None
    linkingLength: Number = None
    minimumParticleNumber: Integer = None


class Simulation(Group):
    """The simulation that the trees came from."""

    boxSize: Positive = None
    code: Text = None
    initialConditions: Text = None
    softeningKernel: Text = None
    softeningPlummerEquivalent: Number = None
    startRedshift: Number = None
    ErrTolIntAccuracy: Number = None
    TypeOfTimestepCriterion: Integer = None
    SofteningGas: Number = None
    SofteningHalo: Number = None
    SofteningDisk: Number = None
    SofteningBulge: Number = None
    SofteningStars: Number = None
    SofteningBndry: Number = None
    SofteningGasMaxPhys: Number = None
    SofteningHaloMaxPhys: Number = None
    SofteningDiskMaxPhys: Number = None
    SofteningBulgeMaxPhys: Number = None
    SofteningStarsMaxPhys: Number = None
    SofteningBndryMaxPhys: Number = None


class Units(Group):
    """Each quantity's unit is three attributes: all of them or none."""

    lengthUnitsInSI: Positive = None
    lengthHubbleExponent: float | None = None
    lengthScaleFactorExponent: float | None = None
    massUnitsInSI: Positive = None
    massHubbleExponent: float | None = None
    massScaleFactorExponent: float | None = None
    timeUnitsInSI: Positive = None
    timeHubbleExponent: float | None = None
    timeScaleFactorExponent: float | None = None
    velocityUnitsInSI: Positive = None
    velocityHubbleExponent: float | None = None
    velocityScaleFactorExponent: float | None = None


class ForestHalos(Group):
    """Every node of every forest. A forest's rows are contiguous."""

    needs_one_of = EPOCHS
    extra_rows = ("nodes", "layout.extra-shape")

    haloMassesIncludeSubhalos: Annotated[Flag | None, Recommended] = None
    haloAngularMomentaIncludeSubhalos: Flag | None = None
    forestsAreSelfContained: Annotated[Flag, Spelt("treesAreSelfContained")] = 1
    treesHaveSubhalos: Flag | None = None
    velocitiesIncludeHubbleFlow: Flag | None = None
    positionsArePeriodic: Flag | None = None

    nodeIndex: Annotated[Dataset, Ids("nodes"), PLAUSIBLE_ID]
    descendantIndex: Annotated[Dataset, Ids("nodes"), Spelt("descendentIndex")]
    hostIndex: Annotated[Dataset | None, Ids("nodes"), Recommended] = None
    nodeMass: Annotated[Dataset | None, Floats("nodes", ge=0), PLAUSIBLE_MASS, Recommended] = None
    expansionFactor: Annotated[Dataset | None, Floats("nodes"), _EXPANSION, _PLAUSIBLE_EPOCH, PLAUSIBLE_EXPANSION] = (
        None
    )
    redshift: Annotated[Dataset | None, Floats("nodes", gt=-1)] = None
    time: Annotated[Dataset | None, Floats("nodes", gt=0), _PLAUSIBLE_EPOCH] = None
    position: Annotated[Dataset | None, Floats("nodes", 3), NOT_ALL_ZERO] = None
    velocity: Annotated[Dataset | None, Floats("nodes", 3), NOT_ALL_ZERO] = None
    halfMassRadius: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    scaleRadius: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    spin: Annotated[Dataset | None, Floats("nodes", or_shape=("nodes", 3), **_OPTIONAL)] = None
    angularMomentum: Annotated[Dataset | None, Floats("nodes", or_shape=("nodes", 3), **_OPTIONAL)] = None
    particleIndexStart: Annotated[
        Dataset | None, Integers("nodes", written=False), Spelt("particleStart", equal=True)
    ] = None
    # Without a start this is just a number of particles, which some writers store as floats.
    particleIndexCount: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), Spelt("particleCount", equal=True)] = (
        None
    )


class ForestIndex(Group):
    """Which rows of forestHalos belong to each forest."""

    forestIndex: Annotated[Dataset, Ids("forests"), PLAUSIBLE_ID]
    firstNode: Annotated[Dataset, Integers("forests")]
    numberOfNodes: Annotated[Dataset, Integers("forests")]
    forestWeight: Annotated[
        Dataset | None, Floats("forests", written=False), _PLAUSIBLE_WEIGHT, Spelt("treeWeight", read=False)
    ] = None


class Forest(Group):
    """Scalar references to one forest's rows, named as the datasets of forestHalos."""


class Forests(Group):
    """One group for each forest."""

    forests: Annotated[dict[str, Forest], Matching(r"forest-?[0-9]{1,20}")] = {}


class Particles(Group):
    """Particle trajectories. The rows of one particle are consecutive."""

    needs_one_of = EPOCHS

    particleID: Annotated[Dataset | None, Ids("particle rows")] = None
    expansionFactor: Annotated[Dataset | None, Floats("particle rows"), _EXPANSION, PLAUSIBLE_EXPANSION] = None
    redshift: Annotated[Dataset | None, Floats("particle rows", gt=-1)] = None
    time: Annotated[Dataset | None, Floats("particle rows", gt=0)] = None
    position: Annotated[Dataset | None, Floats("particle rows", 3), NOT_ALL_ZERO] = None
    velocity: Annotated[Dataset | None, Floats("particle rows", 3), NOT_ALL_ZERO] = None


class Provenance(Group):
    """Free-form notes on where the file came from."""


class Root(Group):
    """The root of the file."""

    formatVersion: int | None = None
    cosmology: Annotated[Cosmology | None, Recommended] = None
    groupFinder: GroupFinder | None = None
    simulation: Simulation | None = None
    units: Annotated[Units | None, Recommended] = None
    forestHalos: ForestHalos
    forestIndex: ForestIndex
    forests: Forests | None = None
    particles: Particles | None = None
    provenance: Provenance | None = None

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        old_names = "forestHalos" not in members and not members.isdisjoint({"haloTrees", "treeIndex"})
        return Version1 if old_names else cls


class Version1(Root):
    """The same layout under older names."""

    renames = {
        "forestHalos": "haloTrees",
        "forestIndex": "treeIndex",
        "forestWeight": "treeWeight",
        "forestsAreSelfContained": "treesAreSelfContained",
    }
