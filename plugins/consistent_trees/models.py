"""The layout of a consistent-trees data file, and of the container that links to them."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Flag, Floats, Group, Ids, Integers, Matching, Recommended, Records, Spelt
from treevalidate.checks import (
    NOT_ALL_ZERO,
    ON_DEMAND,
    PLAUSIBLE_EXPANSION,
    PLAUSIBLE_ID,
    PLAUSIBLE_MASS,
    PLAUSIBLE_RADIUS,
)

Count = Annotated[int, Field(ge=0)]
Id = Annotated[Dataset | None, Ids("halos")]
Row = Annotated[Dataset | None, Integers("halos")]
Coordinate = Annotated[Dataset | None, Floats("halos"), NOT_ALL_ZERO, Recommended]
Mass = Annotated[Dataset | None, Floats("halos", ge=0), PLAUSIBLE_MASS]
Radius = Annotated[Dataset | None, Floats("halos", finite=False, written=False), PLAUSIBLE_RADIUS]
Unread = Annotated[Dataset | None, ON_DEMAND]


class Simulation(Group):
    """The cosmology and the box."""

    Omega_M: Annotated[float, Field(ge=0)]
    """The density of all matter today, as a share of the critical density."""
    Omega_L: float
    """The same for dark energy."""
    hubble: Annotated[float, Field(gt=0)]
    """h, the Hubble constant in units of 100 km/s/Mpc."""
    Boxsize: Annotated[float, Field(gt=0)]
    """The side of the box, in comoving Mpc/h."""


class ForestInfo(Group):
    """One record for each forest."""

    ForestID: Annotated[Dataset, Ids("forests")]
    """The forest's id."""
    ForestHalosOffset: Annotated[Dataset, Integers("forests")]
    """Its first row in `Forests`, counted from the start of this file."""
    ForestNhalos: Annotated[Dataset, Integers("forests")]
    """How many rows it has there."""
    ForestNtrees: Annotated[Dataset, Integers("forests")]
    """How many records it has in `TreeInfo`."""


class TreeInfo(Group):
    """One record for each tree, forest by forest. A tree's first row is its root."""

    ForestID: Annotated[Dataset, Ids("trees")]
    """The id of the tree's forest."""
    TreeRootID: Annotated[Dataset, Ids("trees")]
    """The id of its root."""
    TreeHalosOffset: Annotated[Dataset, Integers("trees")]
    """Its first row in `Forests`, counted from the start of this file."""
    TreeNhalos: Annotated[Dataset, Integers("trees")]
    """How many rows it has there."""


class Halos(Group):
    """One row for each halo."""

    extra_rows = ("halos", "layout.extra-shape")

    id: Annotated[Dataset, Ids("halos"), PLAUSIBLE_ID]
    """The halo's id."""
    desc_id: Annotated[Dataset, Ids("halos")]
    """The id of its descendant."""
    scale: Annotated[Dataset, Floats("halos", gt=0), PLAUSIBLE_EXPANSION]
    """Its expansion factor."""
    Snap_idx: Annotated[Dataset | None, Floats("halos", ge=0), Spelt("Snap_num", equal=True), Recommended] = None
    """The number of its snapshot."""
    pid: Annotated[Id, Recommended] = None
    """The id of the smallest halo that contains it."""
    upid: Id = None
    """The id of a larger one, which is usually the outermost."""
    FofID: Id = None
    """The id of the outermost host. A host gives its own id."""
    desc_pid: Id = None
    """Its descendant's `pid`."""
    Tree_root_ID: Id = None
    """The id of the halo at which its descendants end."""
    desc_scale: Annotated[Dataset | None, Floats("halos")] = None
    """Its descendant's `scale`."""
    num_prog: Annotated[Dataset | None, Integers("halos")] = None
    """How many progenitors it has."""
    Descendant: Annotated[Row, Recommended] = None
    """The row of its descendant."""
    FirstProgenitor: Annotated[Row, Recommended] = None
    """The row of the first of its progenitors."""
    NextProgenitor: Annotated[Row, Recommended] = None
    """The row of the next halo that has the same descendant."""
    PrevProgenitor: Row = None
    """The row of the halo whose `NextProgenitor` this is."""
    FirstHaloInFOFgroup: Annotated[Row, Recommended] = None
    """The row of the halo that `FofID` names."""
    NextHaloInFOFgroup: Annotated[Row, Recommended] = None
    """The row of the next halo that has the same `FofID`."""
    PrevHaloInFOFgroup: Row = None
    """The row of the halo whose `NextHaloInFOFgroup` this is."""
    Mvir: Annotated[Mass, Spelt("mvir", equal=True), Recommended] = None
    """The halo's virial mass, in solar masses/h."""
    Rvir: Annotated[Radius, Spelt("rvir", equal=True)] = None
    """Its virial radius, in comoving kpc/h."""
    rs: Radius = None
    """The scale radius of its density profile, in comoving kpc/h."""
    x: Coordinate = None
    """Its position along x, in comoving Mpc/h."""
    y: Coordinate = None
    """The same along y."""
    z: Coordinate = None
    """The same along z."""
    vx: Coordinate = None
    """Its peculiar velocity along x, in km/s."""
    vy: Coordinate = None
    """The same along y."""
    vz: Coordinate = None
    """The same along z."""
    mmp: Unread = None
    """1 for the heaviest progenitor of each halo. This and the rest are read only by `-t physics`."""
    Depth_first_ID: Unread = None
    """The halo's place in its tree, depth first."""
    Breadth_first_ID: Unread = None
    """The same, breadth first."""
    Last_progenitor_depthfirst_ID: Unread = None
    """The last `Depth_first_ID` of all the halos that merge into it."""
    Last_mainleaf_depthfirst_ID: Unread = None
    """That of the earliest halo of its main branch."""
    Next_coprogenitor_depthfirst_ID: Unread = None
    """That of the next halo with the same descendant, or -1."""
    scale_of_last_MM: Unread = None
    """The expansion factor of its last major merger."""
    Mvir_all: Unread = None
    """`Mvir` with the unbound particles."""
    M200b: Unread = None
    """Its mass within 200 times the mean density."""
    M200c: Unread = None
    """The same within 200 times the critical density."""
    M500c: Unread = None
    """The same within 500 times."""
    M2500c: Unread = None
    """The same within 2,500 times."""
    Rs_Klypin: Unread = None
    """`rs`, as `vmax` gives it."""
    Halfmass_Radius: Unread = None
    """The radius that holds half of its mass."""
    vmax: Unread = None
    """Its greatest circular velocity, in km/s."""
    vrms: Unread = None
    """Its velocity dispersion, in km/s."""
    Spin: Unread = None
    """Its spin parameter."""
    Spin_Bullock: Unread = None
    """The same, by Bullock's definition."""
    Jx: Unread = None
    """Its angular momentum along x."""
    Jy: Unread = None
    """The same along y."""
    Jz: Unread = None
    """The same along z."""
    b_to_a: Unread = None
    """Its middle axis ÷ its longest."""
    c_to_a: Unread = None
    """Its shortest axis ÷ its longest."""


class Forests(Halos):
    """The halos, as one dataset for each column. A row counts from the start of the forest, and -1 means none."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return ForestsOfRecords if "halos" in members else cls


class ForestsOfRecords(Group):
    """Another form has the halos as one dataset of records."""

    halos: Annotated[Halos, Records]


class DataFile(Group):
    """A data file, on its own or behind a link of the container."""

    Nforests: Count
    """How many forests the file has."""
    Ntrees: Count
    """How many trees it has."""
    Nhalos: Count
    """How many halos it has."""
    contiguous: Annotated[Flag | None, Field(alias="contiguous-halo-props"), Recommended] = None
    """True if `Forests` has one dataset for each column, and false if it has one dataset of records."""
    simulation_params: Annotated[Simulation | None, Recommended] = None
    forest_info: Annotated[ForestInfo, Field(alias="ForestInfo"), Records]
    tree_info: Annotated[TreeInfo, Field(alias="TreeInfo"), Records]
    forests: Annotated[Forests, Field(alias="Forests")]

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        # A linked file of another kind gets one finding, and not one for each thing that it lacks.
        return cls if members & {"ForestInfo", "TreeInfo", "Forests"} else Group


class Root(DataFile):
    """The root of a data file."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return Container if "TotNforests" in attributes and "ForestInfo" not in members else cls


class Container(Group):
    """The root of the container, with an external link to each data file."""

    Nfiles: Count
    """How many data files there are."""
    TotNforests: Count
    """How many forests they have together."""
    TotNtrees: Count
    """How many trees."""
    TotNhalos: Count
    """How many halos."""
    files: Annotated[dict[str, DataFile], Matching("File(0|[1-9][0-9]{0,17})")] = {}
    """`File<number>`, such as `File0`."""
