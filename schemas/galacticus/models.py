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
    """h, the Hubble constant in units of 100 km/s/Mpc."""
    OmegaMatter: Annotated[NotNegative, Spelt("Omega0")] = None
    """The density of all matter today, as a share of the critical density."""
    OmegaLambda: float | None = None
    """The same for dark energy."""
    OmegaBaryon: NotNegative = None
    """The same for baryons alone."""
    powerSpectrumIndex: Number = None
    """The slope n_s of the primordial power spectrum."""
    sigma_8: NotNegative = None
    """The linear density fluctuation today, in spheres of 8 Mpc/h."""
    transferFunction: Text = None
    """Where the transfer function came from, such as CAMB."""


class GroupFinder(Group):
    """How the halos were found."""

    code: Text = None
    """The halo finder's name."""
    linkingLength: Number = None
    """The friends-of-friends linking length, in mean particle separations."""
    minimumParticleNumber: Integer = None
    """How many particles the smallest halos have."""


class Simulation(Group):
    """The simulation that the trees came from."""

    boxSize: Positive = None
    """The side of the box, in the file's unit of length."""
    code: Text = None
    """The simulation code's name."""
    initialConditions: Text = None
    """How the particles started, such as on a glass."""
    softeningKernel: Text = None
    """The shape of the gravitational softening."""
    softeningPlummerEquivalent: Number = None
    """The softening, as the length of an equivalent Plummer sphere."""
    startRedshift: Number = None
    """The redshift of the initial conditions."""
    ErrTolIntAccuracy: Number = None
    """Gadget's tolerance for a time step."""
    TypeOfTimestepCriterion: Integer = None
    """Gadget's number for its way of choosing time steps."""
    SofteningGas: Number = None
    """Gadget's comoving softening for particles of type 0."""
    SofteningHalo: Number = None
    """The same for type 1."""
    SofteningDisk: Number = None
    """The same for type 2."""
    SofteningBulge: Number = None
    """The same for type 3."""
    SofteningStars: Number = None
    """The same for type 4."""
    SofteningBndry: Number = None
    """The same for type 5."""
    SofteningGasMaxPhys: Number = None
    """Gadget's cap on the physical softening for particles of type 0."""
    SofteningHaloMaxPhys: Number = None
    """The same for type 1."""
    SofteningDiskMaxPhys: Number = None
    """The same for type 2."""
    SofteningBulgeMaxPhys: Number = None
    """The same for type 3."""
    SofteningStarsMaxPhys: Number = None
    """The same for type 4."""
    SofteningBndryMaxPhys: Number = None
    """The same for type 5."""


class Units(Group):
    """Each quantity's unit is three attributes: all of them or none."""

    lengthUnitsInSI: Positive = None
    """The unit of length in metres: 3.08568e22 for Mpc."""
    lengthHubbleExponent: float | None = None
    """The power of h in it: -1 for Mpc/h."""
    lengthScaleFactorExponent: float | None = None
    """The power of a that makes a length physical: 1 if lengths are comoving."""
    massUnitsInSI: Positive = None
    """The unit of mass in kilograms: 1.98892e30 for solar masses."""
    massHubbleExponent: float | None = None
    """The power of h in it."""
    massScaleFactorExponent: float | None = None
    """The power of a that makes a mass physical, which is usually 0."""
    timeUnitsInSI: Positive = None
    """The unit of time in seconds: 3.15576e16 for Gyr."""
    timeHubbleExponent: float | None = None
    """The power of h in it."""
    timeScaleFactorExponent: float | None = None
    """The power of a that makes a time physical, which is usually 0."""
    velocityUnitsInSI: Positive = None
    """The unit of velocity in m/s: 1000 for km/s."""
    velocityHubbleExponent: float | None = None
    """The power of h in it."""
    velocityScaleFactorExponent: float | None = None
    """The power of a that makes a velocity physical."""


class ForestHalos(Group):
    """Every node of every forest. A forest's rows are contiguous."""

    needs_one_of = EPOCHS
    extra_rows = ("nodes", "layout.extra-shape")

    haloMassesIncludeSubhalos: Annotated[Flag | None, Recommended] = None
    """1 if a host's mass counts the mass of its subhalos too."""
    haloAngularMomentaIncludeSubhalos: Flag | None = None
    """The same for angular momenta. If it is absent, they are counted as masses are."""
    forestsAreSelfContained: Annotated[Flag, Spelt("treesAreSelfContained")] = 1
    """1 if no link leads from one forest into another."""
    treesHaveSubhalos: Flag | None = None
    """1 if any node is a subhalo."""
    velocitiesIncludeHubbleFlow: Flag | None = None
    """1 if velocities are peculiar plus the Hubble flow, and 0 if they are peculiar."""
    positionsArePeriodic: Flag | None = None
    """1 if positions wrap around at `boxSize`."""

    nodeIndex: Annotated[Dataset, Ids("nodes"), PLAUSIBLE_ID]
    """The node's id. Despite the name, it is no row number."""
    descendantIndex: Annotated[Dataset, Ids("nodes"), Spelt("descendentIndex")]
    """The id of the node's descendant, or -1 if it has none."""
    hostIndex: Annotated[Dataset | None, Ids("nodes"), Recommended] = None
    """The id of a subhalo's host. Any other node gives its own id."""
    nodeMass: Annotated[Dataset | None, Floats("nodes", ge=0), PLAUSIBLE_MASS, Recommended] = None
    """The node's mass."""
    expansionFactor: Annotated[Dataset | None, Floats("nodes"), _EXPANSION, _PLAUSIBLE_EPOCH, PLAUSIBLE_EXPANSION] = (
        None
    )
    """The node's epoch as an expansion factor, which is 1 today."""
    redshift: Annotated[Dataset | None, Floats("nodes", gt=-1)] = None
    """The node's epoch as a redshift."""
    time: Annotated[Dataset | None, Floats("nodes", gt=0), _PLAUSIBLE_EPOCH] = None
    """The node's epoch as the age of the universe."""
    position: Annotated[Dataset | None, Floats("nodes", 3), NOT_ALL_ZERO] = None
    """The node's x, y and z."""
    velocity: Annotated[Dataset | None, Floats("nodes", 3), NOT_ALL_ZERO] = None
    """The node's velocity along x, y and z."""
    halfMassRadius: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The radius that holds half of the node's mass."""
    scaleRadius: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The scale radius of its density profile, usually an NFW profile."""
    spin: Annotated[Dataset | None, Floats("nodes", or_shape=("nodes", 3), **_OPTIONAL)] = None
    """Its spin parameter λ, as a size or a vector."""
    angularMomentum: Annotated[Dataset | None, Floats("nodes", or_shape=("nodes", 3), **_OPTIONAL)] = None
    """Its angular momentum, as a size or a vector."""
    particleIndexStart: Annotated[
        Dataset | None, Integers("nodes", written=False), Spelt("particleStart", equal=True)
    ] = None
    """The first of the node's rows in `particles`, or -1 if it has none."""
    # Without a start this is just a number of particles, which some writers store as floats.
    particleIndexCount: Annotated[Dataset | None, Floats("nodes", **_OPTIONAL), Spelt("particleCount", equal=True)] = (
        None
    )
    """How many rows it has there."""


class ForestIndex(Group):
    """Which rows of forestHalos belong to each forest."""

    forestIndex: Annotated[Dataset, Ids("forests"), PLAUSIBLE_ID]
    """The forest's id."""
    firstNode: Annotated[Dataset, Integers("forests")]
    """Its first row in `forestHalos`, counted from 0."""
    numberOfNodes: Annotated[Dataset, Integers("forests")]
    """How many rows it has there."""
    forestWeight: Annotated[
        Dataset | None, Floats("forests", written=False), _PLAUSIBLE_WEIGHT, Spelt("treeWeight", read=False)
    ] = None
    """How many such forests a unit of comoving volume holds."""


class Forest(Group):
    """Region references to one forest's rows. Each is a scalar, named as its dataset in forestHalos."""


class Forests(Group):
    """One group for each forest."""

    forests: Annotated[dict[str, Forest], Matching(r"forest-?[0-9]{1,20}")] = {}
    """`forest<id>`, such as `forest101`."""


class Particles(Group):
    """Particle trajectories. The rows of one particle are consecutive."""

    needs_one_of = EPOCHS

    particleID: Annotated[Dataset | None, Ids("particle rows")] = None
    """The particle's id."""
    expansionFactor: Annotated[Dataset | None, Floats("particle rows"), _EXPANSION, PLAUSIBLE_EXPANSION] = None
    """The row's epoch as an expansion factor."""
    redshift: Annotated[Dataset | None, Floats("particle rows", gt=-1)] = None
    """The row's epoch as a redshift."""
    time: Annotated[Dataset | None, Floats("particle rows", gt=0)] = None
    """The row's epoch as the age of the universe."""
    position: Annotated[Dataset | None, Floats("particle rows", 3), NOT_ALL_ZERO] = None
    """Where the particle is at that epoch."""
    velocity: Annotated[Dataset | None, Floats("particle rows", 3), NOT_ALL_ZERO] = None
    """Its velocity then."""


class Provenance(Group):
    """Free-form notes on where the file came from."""


class Root(Group):
    """The root of the file."""

    formatVersion: int | None = None
    """It must be 2 in a file with the names on this page. Only a file of version 1 may leave it out."""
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
    """Version 1 has the same layout under older names."""

    renames = {
        "forestHalos": "haloTrees",
        "forestIndex": "treeIndex",
        "forestWeight": "treeWeight",
        "forestsAreSelfContained": "treesAreSelfContained",
    }
