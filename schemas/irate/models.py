"""The layout of an IRATE file, in the order of its specification."""

from typing import Annotated

from pydantic import Field

from treevalidate import Dataset, Descriptive, Floats, Group, Ids, Integers, Matching, Spelt
from treevalidate.checks import NOT_ALL_ZERO, ON_DEMAND, PLAUSIBLE_ID, PLAUSIBLE_MASS

__all__ = [
    "Cosmology",
    "GalaxyCatalog",
    "HaloCatalog",
    "HaloParticleData",
    "MergerTrees",
    "ParticleData",
    "Particles",
    "Root",
    "SimulationProperties",
    "Snapshot",
]

NotNegative = Annotated[float, Field(ge=0)]
_SPACE = {"dimensions": range(1, 4)}


class Cosmology(Group):
    """The cosmological model. All zeros, with the Name Non-Cosmological, stands for none."""

    HubbleParam: NotNegative
    """h, the Hubble constant in units of 100 km/s/Mpc."""
    OmegaMatter: NotNegative
    """The density of all matter today, as a share of the critical density."""
    OmegaLambda: float
    """The same for dark energy."""
    OmegaBaryon: NotNegative
    """The same for baryons alone."""
    PowerSpectrumIndex: Annotated[float, Descriptive]
    """The slope n_s of the primordial power spectrum."""
    sigma_8: NotNegative
    """The linear density fluctuation today, in spheres of 8 Mpc/h."""
    Name: Annotated[str | None, Descriptive] = None
    """The cosmology's usual name, such as WMAP7."""


class SimulationProperties(Group):
    """Free-form properties of the simulation."""


class Particles(Group):
    """One kind of particle. Dark matter, gas and stars have names that begin Dark, Gas and Star."""

    dimension_sizes = _SPACE
    extra_rows = ("particles", "layout.extra-shape")
    forbids = ("group",)

    Position: Annotated[Dataset, Floats("particles", "dimensions"), NOT_ALL_ZERO]
    """The particle's coordinates, in 1 to 3 dimensions."""
    Velocity: Annotated[Dataset, Floats("particles", "dimensions"), NOT_ALL_ZERO]
    """Its velocity, in as many dimensions."""
    Mass: Annotated[Dataset, Floats("particles", ge=0), PLAUSIBLE_MASS]
    """Its mass."""
    ID: Annotated[Dataset, Ids("particles"), PLAUSIBLE_ID]
    """Its id."""


class ParticleData(Group):
    """At least one group of particles."""

    kinds: Annotated[dict[str, Particles], Matching(".*", reserved="Dark|Gas|Star")] = {}
    """`<kind>`, such as `Dark_Halo` or `Gas`."""


class GridData(Group):
    """Data on a grid, in any layout."""


class HaloParticleData(Group):
    """The particles of each halo, one halo after another."""

    HaloParticleIDs: Annotated[Dataset, Ids("halo particles")]
    """The ids of the first halo's particles, then those of the second, and so on."""
    ParticlePerHalo: Annotated[Dataset, Integers("halos"), Spelt("ParticlesPerHalo", equal=True)]
    """How many of them each halo of the catalog has."""
    HaloParticleTypes: Dataset | None = None
    """The kind of each of those particles."""


class HaloCatalog(Group):
    """Halos, one to a row. Its other subgroups are free-form."""

    dimension_sizes = _SPACE
    extra_rows = ("halos", "layout.shape")

    Center: Annotated[Dataset, Floats("halos", "dimensions"), NOT_ALL_ZERO]
    """The halo's coordinates, in 1 to 3 dimensions."""
    Velocity: Annotated[Dataset | None, Floats("halos", "dimensions"), NOT_ALL_ZERO] = None
    """Its velocity, in as many dimensions."""
    Mass: Annotated[Dataset | None, Floats("halos", ..., ge=0), PLAUSIBLE_MASS] = None
    """Its mass."""
    HalfMassRadius: Annotated[Dataset | None, ON_DEMAND] = None
    """The radius that holds half of its mass. A plain check does not read it."""
    MostBoundParticleID: Annotated[Dataset | None, Ids("halos", written=False)] = None
    """The id of its most bound particle."""
    # Without it, a dataset ID serves if a tree or galaxy refers to the halos.
    Index: Annotated[Dataset | None, Ids("halos"), Spelt("HaloID", equal=True)] = None
    """The id by which trees and galaxies name it."""
    particles: Annotated[HaloParticleData | None, Field(alias="HaloParticleData")] = None


class GalaxyCatalog(Group):
    """Galaxies, one to a row. -1 means that a galaxy's halo is not in this file."""

    extra_rows = ("galaxies", "layout.shape")

    HaloID: Annotated[Dataset, Ids("galaxies")]
    """The id of the galaxy's halo in a halo catalog."""
    HaloSnapshot: Annotated[Dataset, Integers("galaxies")]
    """The number of the snapshot that holds that catalog."""


class Snapshot(Group):
    """One output of the simulation."""

    forbids = ("dataset", "group")

    ScaleFactor: Annotated[float | None, Field(gt=0)] = None
    """The snapshot's expansion factor."""
    Redshift: Annotated[float | None, Field(gt=-1)] = None
    """Its redshift."""
    particles: Annotated[ParticleData | None, Field(alias="ParticleData")] = None
    grid: Annotated[GridData | None, Field(alias="GridData")] = None
    halos: Annotated[dict[str, HaloCatalog], Matching("HaloCatalog.*")] = {}
    """`HaloCatalog<name>`, such as `HaloCatalog` or `HaloCatalog_Rockstar`."""
    galaxies: Annotated[dict[str, GalaxyCatalog], Matching("GalaxyCatalog.*")] = {}
    """`GalaxyCatalog<name>`, such as `GalaxyCatalog` or `GalaxyCatalog_Galacticus`."""


class MergerTrees(Group):
    """Halos, one tree after another. A halo is the pair of its id and its snapshot."""

    extra_rows = ("halos", "layout.extra-shape")

    HaloCatalogName: str | None = None
    """The halo catalog that the trees were built from."""
    HaloID: Annotated[Dataset, Ids("halos"), PLAUSIBLE_ID]
    """The halo's id in its snapshot's catalog."""
    HaloSnapshot: Annotated[Dataset, Integers("halos", ge=0)]
    """The number of that snapshot."""
    DescendentID: Annotated[Dataset, Ids("halos")]
    """The `HaloID` of the halo's descendant, or -1 if it has none."""
    DescendentSnapshot: Annotated[Dataset, Integers("halos")]
    """The descendant's `HaloSnapshot`."""
    HalosPerTree: Annotated[Dataset, Integers("trees")]
    """How many rows each tree has. They add up to all the halos."""
    TreeID: Annotated[Dataset | None, Ids("trees")] = None
    """The tree's id."""


class Root(Group):
    """The root of the file. Other groups here are free-form."""

    IRATEVersion: int
    """The version of the format, which is 0."""
    cosmology: Annotated[Cosmology, Field(alias="Cosmology")]
    properties: Annotated[SimulationProperties, Field(alias="SimulationProperties")]
    snapshots: Annotated[dict[str, Snapshot], Matching("Snapshot.*", reserved="Snapshot[0-9]+")] = {}
    """`Snapshot<number>`, such as `Snapshot00042`."""
    trees: Annotated[dict[str, MergerTrees], Matching("MergerTrees.*", reserved="MergerTrees")] = {}
    """`MergerTrees<name>`, such as `MergerTrees` or `MergerTrees_Rockstar`."""
