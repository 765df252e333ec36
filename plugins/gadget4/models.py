"""The layout of a Gadget-4 tree file."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import (
    Dataset,
    Flag,
    Floats,
    Group,
    Ids,
    Integers,
    Recommended,
)
from treevalidate.checks import (
    NOT_ALL_ZERO,
    PLAUSIBLE_MASS,
    PLAUSIBLE_RADIUS,
)

Count = Annotated[int, Field(ge=0)]
Positive = Annotated[float | None, Field(gt=0), Recommended]
Link = Annotated[Dataset, Integers("halos")]
Whole = Annotated[Dataset | None, Integers("halos")]


class Header(Group):
    """How much this part holds, and all the parts together."""

    Ntrees_ThisFile: Count
    Ntrees_Total: Count
    Nhalos_ThisFile: Count
    Nhalos_Total: Count
    NumFiles: Annotated[int, Field(ge=1)]
    LastSnapShotNr: Count


class Parameters(Group):
    """The run's settings. Lengths and masses are in these units, divided by HubbleParam."""

    BoxSize: Annotated[float | None, Field(ge=0), Recommended] = None
    Omega0: Annotated[float | None, Field(ge=0), Recommended] = None
    OmegaLambda: Annotated[float | None, Recommended] = None
    OmegaBaryon: Annotated[float | None, Field(ge=0)] = None
    HubbleParam: Positive = None
    Hubble: float | None = None
    ComovingIntegrationOn: Flag = 1
    UnitLength_in_cm: Positive = None
    UnitMass_in_g: Positive = None
    UnitVelocity_in_cm_per_s: Positive = None


class Config(Group):
    """Compile-time options. PERIODIC is present, and empty, for a periodic box."""

    PERIODIC: Any = None


class MayBeEmpty(Group):
    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return cls if members else Group


class TreeTable(MayBeEmpty):
    """One row for each tree. A tree is a whole forest, with many roots."""

    Length: Annotated[Dataset, Integers("trees")]
    StartOffset: Annotated[Dataset, Integers("trees")]
    TreeID: Annotated[Dataset, Ids("trees")]


class TreeHalos(MayBeEmpty):
    """One row for each subhalo. A link is a row, counted from the start of the tree, or -1."""

    extra_rows = ("halos", "layout.extra-shape")

    SnapNum: Annotated[Dataset, Integers("halos", ge=0)]
    SubhaloNr: Annotated[Dataset | None, Ids("halos"), Recommended] = None
    TreeDescendant: Link
    TreeFirstProgenitor: Link
    TreeNextProgenitor: Link
    TreeFirstHaloInFOFgroup: Link
    TreeNextHaloInFOFgroup: Link
    TreeMainProgenitor: Whole = None
    TreeProgenitor: Whole = None
    TreeFirstDescendant: Whole = None
    TreeNextDescendant: Whole = None
    TreeID: Whole = None
    TreeIndex: Whole = None
    SubhaloLen: Annotated[Dataset | None, Integers("halos", ge=0), Recommended] = None
    SubhaloMass: Annotated[Dataset | None, Floats("halos", ge=0), PLAUSIBLE_MASS, Recommended] = None
    Group_M_Crit200: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    SubhaloPos: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    SubhaloVel: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    SubhaloSpin: Annotated[Dataset | None, Floats("halos", 3, finite=False, written=False)] = None
    SubhaloVelDisp: Annotated[Dataset | None, Floats("halos", finite=False, written=False)] = None
    SubhaloVmax: Annotated[Dataset | None, Floats("halos", finite=False, written=False)] = None
    SubhaloVmaxRad: Annotated[Dataset | None, Floats("halos", finite=False, written=False), PLAUSIBLE_RADIUS] = None
    SubhaloHalfmassRad: Annotated[Dataset | None, Floats("halos", finite=False, written=False), PLAUSIBLE_RADIUS] = None


class TreeTimes(Group):
    """One row for each snapshot. In a cosmological run, Time is the expansion factor."""

    Redshift: Annotated[Dataset, Floats("snapshots", gt=-1)]
    Time: Annotated[Dataset, Floats("snapshots")]


class Root(Group):
    """The root of the file. TreeTable and TreeHalos may be absent or empty only if the header counts no halos."""

    header: Annotated[Header, Field(alias="Header")]
    parameters: Annotated[Parameters | None, Field(alias="Parameters"), Recommended] = None
    config: Annotated[Config | None, Field(alias="Config")] = None
    table: Annotated[TreeTable | None, Field(alias="TreeTable")] = None
    halos: Annotated[TreeHalos | None, Field(alias="TreeHalos")] = None
    times: Annotated[TreeTimes, Field(alias="TreeTimes")]
