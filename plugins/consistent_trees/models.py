"""The layout of a consistent-trees data file, and of the container that links to them."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Flag, Floats, Group, Ids, Integers, Matching, Recommended, Records, Spelt
from treevalidate.checks import NOT_ALL_ZERO, PLAUSIBLE_EXPANSION, PLAUSIBLE_ID, PLAUSIBLE_MASS, PLAUSIBLE_RADIUS

Count = Annotated[int, Field(ge=0)]
Id = Annotated[Dataset | None, Ids("halos")]
Row = Annotated[Dataset | None, Integers("halos")]
Coordinate = Annotated[Dataset | None, Floats("halos"), NOT_ALL_ZERO, Recommended]
Radius = Annotated[Dataset | None, Floats("halos", finite=False, written=False), PLAUSIBLE_RADIUS]


class Simulation(Group):
    """The cosmology and the box."""

    Omega_M: Annotated[float, Field(ge=0)]
    Omega_L: float
    hubble: Annotated[float, Field(gt=0)]
    Boxsize: Annotated[float, Field(gt=0)]


class ForestInfo(Group):
    """One record for each forest."""

    ForestID: Annotated[Dataset, Ids("forests")]
    ForestHalosOffset: Annotated[Dataset, Integers("forests")]
    ForestNhalos: Annotated[Dataset, Integers("forests")]
    ForestNtrees: Annotated[Dataset, Integers("forests")]


class TreeInfo(Group):
    """One record for each tree, forest by forest. A tree's first row is its root."""

    ForestID: Annotated[Dataset, Ids("trees")]
    TreeRootID: Annotated[Dataset, Ids("trees")]
    TreeHalosOffset: Annotated[Dataset, Integers("trees")]
    TreeNhalos: Annotated[Dataset, Integers("trees")]


class Halos(Group):
    """One row for each halo. A link by row counts from the start of the forest. None is -1."""

    extra_rows = ("halos", "layout.extra-shape")

    id: Annotated[Dataset, Ids("halos"), PLAUSIBLE_ID]
    desc_id: Annotated[Dataset, Ids("halos")]
    scale: Annotated[Dataset, Floats("halos", gt=0), PLAUSIBLE_EXPANSION]
    Snap_idx: Annotated[Dataset | None, Floats("halos", ge=0), Spelt("Snap_num", equal=True), Recommended] = None
    pid: Annotated[Id, Recommended] = None
    upid: Id = None
    FofID: Id = None
    desc_pid: Id = None
    Tree_root_ID: Id = None
    desc_scale: Annotated[Dataset | None, Floats("halos")] = None
    num_prog: Annotated[Dataset | None, Integers("halos")] = None
    Descendant: Annotated[Row, Recommended] = None
    FirstProgenitor: Annotated[Row, Recommended] = None
    NextProgenitor: Annotated[Row, Recommended] = None
    PrevProgenitor: Row = None
    FirstHaloInFOFgroup: Annotated[Row, Recommended] = None
    NextHaloInFOFgroup: Annotated[Row, Recommended] = None
    PrevHaloInFOFgroup: Row = None
    Mvir: Annotated[Dataset | None, Floats("halos", ge=0), PLAUSIBLE_MASS, Recommended] = None
    Rvir: Radius = None
    rs: Radius = None
    x: Coordinate = None
    y: Coordinate = None
    z: Coordinate = None
    vx: Coordinate = None
    vy: Coordinate = None
    vz: Coordinate = None


class Forests(Halos):
    """The halos as one dataset for each column."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return ForestsOfRecords if "halos" in members else cls


class ForestsOfRecords(Group):
    """The halos as one dataset of records."""

    halos: Annotated[Halos, Records]


class DataFile(Group):
    """The root of a data file."""

    Nforests: Count
    Ntrees: Count
    Nhalos: Count
    contiguous: Annotated[Flag | None, Field(alias="contiguous-halo-props"), Recommended] = None
    simulation_params: Annotated[Simulation | None, Recommended] = None
    forest_info: Annotated[ForestInfo, Field(alias="ForestInfo"), Records]
    tree_info: Annotated[TreeInfo, Field(alias="TreeInfo"), Records]
    forests: Annotated[Forests, Field(alias="Forests")]

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return Container if "TotNforests" in attributes and "ForestInfo" not in members else cls


class Container(Group):
    """The root of the container, with an external link to each data file."""

    Nfiles: Count
    TotNforests: Count
    TotNtrees: Count
    TotNhalos: Count
    files: Annotated[dict[str, DataFile], Matching("File(0|[1-9][0-9]{0,17})")] = {}
