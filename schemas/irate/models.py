"""The layout of an IRATE file, in the order of its specification."""

from typing import Annotated

from pydantic import Field

from treevalidate import Dataset, Descriptive, Floats, Group, Ids, Integers, Matching, Spelt
from treevalidate.checks import NOT_ALL_ZERO, PLAUSIBLE_ID, PLAUSIBLE_MASS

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
    OmegaMatter: NotNegative
    OmegaLambda: float
    OmegaBaryon: NotNegative
    PowerSpectrumIndex: Annotated[float, Descriptive]
    sigma_8: NotNegative
    Name: Annotated[str | None, Descriptive] = None


class SimulationProperties(Group):
    """Free-form properties of the simulation."""


class Particles(Group):
    """One kind of particle. Dark matter, gas and stars have names that begin Dark, Gas and Star."""

    dimension_sizes = _SPACE
    extra_rows = ("particles", "layout.extra-shape")
    forbids = ("group",)

    Position: Annotated[Dataset, Floats("particles", "dimensions"), NOT_ALL_ZERO]
    Velocity: Annotated[Dataset, Floats("particles", "dimensions"), NOT_ALL_ZERO]
    Mass: Annotated[Dataset, Floats("particles", ge=0), PLAUSIBLE_MASS]
    ID: Annotated[Dataset, Ids("particles"), PLAUSIBLE_ID]


class ParticleData(Group):
    """At least one group of particles."""

    kinds: Annotated[dict[str, Particles], Matching(".*", reserved="Dark|Gas|Star")] = {}


class GridData(Group):
    """Free-form."""


class HaloParticleData(Group):
    """The particles of each halo, one halo after another."""

    HaloParticleIDs: Annotated[Dataset, Ids("halo particles")]
    ParticlePerHalo: Annotated[Dataset, Integers("halos"), Spelt("ParticlesPerHalo", equal=True)]
    HaloParticleTypes: Dataset | None = None


class HaloCatalog(Group):
    """Halos, one to a row. Its other subgroups are free-form."""

    dimension_sizes = _SPACE
    extra_rows = ("halos", "layout.shape")

    Center: Annotated[Dataset, Floats("halos", "dimensions"), NOT_ALL_ZERO]
    Velocity: Annotated[Dataset | None, Floats("halos", "dimensions"), NOT_ALL_ZERO] = None
    Mass: Annotated[Dataset | None, Floats("halos", ..., ge=0), PLAUSIBLE_MASS] = None
    MostBoundParticleID: Annotated[Dataset | None, Ids("halos", written=False)] = None
    # Without it, a dataset ID serves if a tree or galaxy refers to the halos.
    Index: Annotated[Dataset | None, Ids("halos"), Spelt("HaloID", equal=True)] = None
    particles: Annotated[HaloParticleData | None, Field(alias="HaloParticleData")] = None


class GalaxyCatalog(Group):
    """Galaxies, one to a row. -1 means that a galaxy's halo is not in this file."""

    extra_rows = ("galaxies", "layout.shape")

    HaloID: Annotated[Dataset, Ids("galaxies")]
    HaloSnapshot: Annotated[Dataset, Integers("galaxies")]


class Snapshot(Group):
    """One output of the simulation."""

    forbids = ("dataset", "group")

    ScaleFactor: Annotated[float | None, Field(gt=0)] = None
    Redshift: Annotated[float | None, Field(gt=-1)] = None
    particles: Annotated[ParticleData | None, Field(alias="ParticleData")] = None
    grid: Annotated[GridData | None, Field(alias="GridData")] = None
    halos: Annotated[dict[str, HaloCatalog], Matching("HaloCatalog.*")] = {}
    galaxies: Annotated[dict[str, GalaxyCatalog], Matching("GalaxyCatalog.*")] = {}


class MergerTrees(Group):
    """Halos, one tree after another. A halo is the pair of its id and its snapshot."""

    extra_rows = ("halos", "layout.extra-shape")

    HaloCatalogName: str | None = None
    HaloID: Annotated[Dataset, Ids("halos"), PLAUSIBLE_ID]
    HaloSnapshot: Annotated[Dataset, Integers("halos", ge=0)]
    DescendentID: Annotated[Dataset, Ids("halos")]
    DescendentSnapshot: Annotated[Dataset, Integers("halos")]
    HalosPerTree: Annotated[Dataset, Integers("trees")]
    TreeID: Annotated[Dataset | None, Ids("trees")] = None


class Root(Group):
    """The root of the file. Other groups here are free-form."""

    IRATEVersion: int
    cosmology: Annotated[Cosmology, Field(alias="Cosmology")]
    properties: Annotated[SimulationProperties, Field(alias="SimulationProperties")]
    snapshots: Annotated[dict[str, Snapshot], Matching("Snapshot.*", reserved="Snapshot[0-9]+")] = {}
    trees: Annotated[dict[str, MergerTrees], Matching("MergerTrees.*", reserved="MergerTrees")] = {}
