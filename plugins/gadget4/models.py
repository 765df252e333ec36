"""The layout of a Gadget-4 tree file."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Flag, Floats, Group, Ids, Integers, Recommended
from treevalidate.checks import NOT_ALL_ZERO, PLAUSIBLE_MASS, PLAUSIBLE_RADIUS

from ..subfind import SUBFIND_COLUMNS

Count = Annotated[int, Field(ge=0)]
Positive = Annotated[float | None, Field(gt=0), Recommended]
Link = Annotated[Dataset, Integers("halos")]
OptionalIntegers = Annotated[Dataset | None, Integers("halos")]
AnyFloats = Annotated[Dataset | None, Floats("halos", finite=False, written=False)]


class Header(Group):
    """How much this part holds, and all the parts together."""

    Ntrees_ThisFile: Count
    """How many trees this part has."""
    Ntrees_Total: Count
    """How many all the parts have."""
    Nhalos_ThisFile: Count
    """How many halos this part has."""
    Nhalos_Total: Count
    """How many all the parts have."""
    NumFiles: Annotated[int, Field(ge=1)]
    """How many parts there are."""
    LastSnapShotNr: Count
    """The number of the last snapshot, which is the last row of `TreeTimes`."""


class Parameters(Group):
    """The run's settings. Lengths and masses are in these units, divided by HubbleParam."""

    BoxSize: Annotated[float | None, Field(ge=0), Recommended] = None
    """The comoving side of the box."""
    Omega0: Annotated[float | None, Field(ge=0), Recommended] = None
    """The density of all matter today, as a share of the critical density."""
    OmegaLambda: Annotated[float | None, Recommended] = None
    """The same for dark energy."""
    OmegaBaryon: Annotated[float | None, Field(ge=0)] = None
    """The same for baryons alone."""
    HubbleParam: Positive = None
    """The h by which the units are divided."""
    Hubble: float | None = None
    """The Hubble constant in the run's units: 100 with Mpc/h, and 0.1 with kpc/h."""
    ComovingIntegrationOn: Flag = 1
    """1 for a cosmological run."""
    UnitLength_in_cm: Positive = None
    """The unit of length."""
    UnitMass_in_g: Positive = None
    """The unit of mass."""
    UnitVelocity_in_cm_per_s: Positive = None
    """The unit of velocity."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return ParametersWithoutCosmology if attributes.get("ComovingIntegrationOn") == 0 else cls


class ParametersWithoutCosmology(Parameters):
    """A run whose `ComovingIntegrationOn` is 0 need have no h."""

    HubbleParam: Annotated[float | None, Field(ge=0)] = None
    """It may be 0."""


class Config(Group):
    """Compile-time options."""

    PERIODIC: Any = None
    """It is present, and empty, if positions wrap around at `BoxSize`."""


class MayBeEmpty(Group):
    """A group that needs none of its datasets if it has no members at all."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return cls if members else Group


class TreeTable(MayBeEmpty):
    """One row for each tree. A tree is a whole forest, with many roots."""

    Length: Annotated[Dataset, Integers("trees")]
    """How many rows of `TreeHalos` the tree has."""
    StartOffset: Annotated[Dataset, Integers("trees")]
    """The first of them, counted from 0 through all the parts."""
    TreeID: Annotated[Dataset, Ids("trees")]
    """The tree's id."""


class TreeHalos(MayBeEmpty):
    """One row for each subhalo. A link is a row, counted from the start of the tree, or -1."""

    extra_rows = ("halos", "layout.extra-shape")
    known_extras = SUBFIND_COLUMNS

    SnapNum: Annotated[Dataset, Integers("halos", ge=0)]
    """The halo's snapshot, which is a row of `TreeTimes`."""
    SubhaloNr: Annotated[Dataset | None, Ids("halos", ge=0), Recommended] = None
    """Its number in that snapshot's catalog."""
    TreeDescendant: Link
    """The link to its descendant."""
    TreeFirstProgenitor: Link
    """The link to the first of its progenitors."""
    TreeNextProgenitor: Link
    """The link to the next halo that has the same descendant."""
    TreeFirstHaloInFOFgroup: Link
    """The link to the host of its friends-of-friends group. A host names itself."""
    TreeNextHaloInFOFgroup: Link
    """The link to the next member of that group."""
    TreeMainProgenitor: OptionalIntegers = None
    """The link to its main progenitor, which need not be the first."""
    TreeProgenitor: OptionalIntegers = None
    """The link to the progenitor that a search backwards in time found."""
    TreeFirstDescendant: OptionalIntegers = None
    """The link to the first halo for which that search found this one."""
    TreeNextDescendant: OptionalIntegers = None
    """The link to the next halo for which it found the same progenitor."""
    TreeID: OptionalIntegers = None
    """The id of the halo's tree."""
    TreeIndex: OptionalIntegers = None
    """The halo's row in its tree."""
    SubhaloLen: Annotated[Dataset | None, Integers("halos", ge=0), Recommended] = None
    """How many particles it has."""
    SubhaloMass: Annotated[Dataset | None, Floats("halos", ge=0), PLAUSIBLE_MASS, Recommended] = None
    """Their mass."""
    Group_M_Crit200: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    """A host's mass within 200 times the critical density, and 0 for any other halo."""
    SubhaloPos: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    """The halo's comoving position."""
    SubhaloVel: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    """Its peculiar velocity."""
    SubhaloSpin: Annotated[Dataset | None, Floats("halos", 3, finite=False, written=False)] = None
    """Its angular momentum for each unit of mass."""
    SubhaloVelDisp: AnyFloats = None
    """Its velocity dispersion."""
    SubhaloVmax: AnyFloats = None
    """Its greatest circular velocity."""
    SubhaloVmaxRad: Annotated[AnyFloats, PLAUSIBLE_RADIUS] = None
    """The radius at which that is reached."""
    SubhaloHalfmassRad: Annotated[AnyFloats, PLAUSIBLE_RADIUS] = None
    """The physical radius that holds half of its mass."""
    SubhaloIDMostbound: Annotated[Dataset | None, Ids("halos", written=False)] = None
    """The id of its most bound particle."""
    GroupNr: Annotated[Dataset | None, Integers("halos", written=False)] = None
    """The number of its friends-of-friends group in its snapshot's catalog."""


class TreeTimes(Group):
    """One row for each snapshot."""

    Redshift: Annotated[Dataset, Floats("snapshots", gt=-1)]
    """The snapshot's redshift."""
    Time: Annotated[Dataset, Floats("snapshots")]
    """Its expansion factor in a cosmological run, and otherwise its time."""


class Root(Group):
    """The root of the file."""

    header: Annotated[Header, Field(alias="Header")]
    parameters: Annotated[Parameters | None, Field(alias="Parameters"), Recommended] = None
    config: Annotated[Config | None, Field(alias="Config")] = None
    table: Annotated[TreeTable | None, Field(alias="TreeTable")] = None
    """Required, unless the header counts no trees."""
    halos: Annotated[TreeHalos | None, Field(alias="TreeHalos")] = None
    """Required, unless the header counts no halos."""
    times: Annotated[TreeTimes, Field(alias="TreeTimes")]
