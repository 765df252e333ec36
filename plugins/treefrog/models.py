"""The layouts of TreeFrog's three kinds of file."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Flag, Floats, Group, Ids, Integers, Matching, Recommended, Spelt
from treevalidate.checks import ON_DEMAND

Column = Annotated[Dataset | None, Floats("halos")]
Unread = Annotated[Dataset | None, ON_DEMAND]
Snap = Annotated[Dataset | None, Integers("halos")]
SNAPSHOTS = Matching("Snap_[0-9]{3,9}")


class Links(Group):
    """One row for each halo of a snapshot. A link is an `ID`, and a halo with none names itself."""

    extra_rows = ("halos", "layout.extra-shape")
    known_extras = ("HeadIndex", "TailIndex", "RootHeadIndex", "RootTailIndex", "LeftTail", "RightTail", "ID_old")

    Snapnum: int
    """The snapshot's number."""
    NHalos: int
    """How many halos it has."""
    scalefactor: Annotated[float, Field(gt=0)]
    """Its expansion factor."""
    ID: Annotated[Dataset, Ids("halos")]
    """The halo's id."""
    Head: Annotated[Dataset, Ids("halos"), Spelt("Descendant", equal=True)]
    """The link to its descendant."""
    Tail: Annotated[Dataset, Ids("halos"), Spelt("Progenitor", equal=True)]
    """The link to its main progenitor."""
    RootHead: Annotated[Dataset | None, Ids("halos"), Spelt("FinalDescendant", equal=True), Recommended] = None
    """The link to the halo at which following `Head` ends."""
    RootTail: Annotated[Dataset | None, Ids("halos"), Spelt("FirstProgenitor", equal=True), Recommended] = None
    """The link to the halo at which following `Tail` ends."""
    HeadSnap: Snap = None
    """The snapshot of `Head`."""
    TailSnap: Snap = None
    """The snapshot of `Tail`."""
    RootHeadSnap: Snap = None
    """The snapshot of `RootHead`."""
    RootTailSnap: Snap = None
    """The snapshot of `RootTail`."""
    Num_progen: Annotated[Dataset | None, Integers("halos", ge=0)] = None
    """How many halos name it as their `Head`."""


class Halos(Links):
    """One row for each halo of a snapshot, with its links and properties. A link is an `ID`."""

    hostHaloID: Annotated[Dataset, Ids("halos")]
    """The link to its host, or -1."""
    NextSubhalo: Annotated[Dataset | None, Ids("halos")] = None
    """The link to the next halo in the chain from a host through its subhalos, or to itself."""
    PreviousSubhalo: Annotated[Dataset | None, Ids("halos")] = None
    """The link to the one before it in that chain, or to itself."""
    ForestID: Annotated[Dataset, Ids("halos")]
    """The id of its forest."""
    NHalosPerForestInSnap: Annotated[Dataset | None, Integers("forests"), Recommended] = None
    """How many halos each forest of the index has in this snapshot."""
    ForestOffsetPerSnap: Annotated[Dataset | None, Integers("forests")] = None
    """In a sorted file, the row at which they begin."""
    npart: Annotated[Dataset | None, Integers("halos", ge=0)] = None
    """The halo's number of particles."""
    Mass_tot: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    """Its mass."""
    Xc: Column = None
    """Its position in x."""
    Yc: Column = None
    """The same in y."""
    Zc: Column = None
    """The same in z."""
    VXc: Column = None
    """Its velocity in x."""
    VYc: Column = None
    """The same in y."""
    VZc: Column = None
    """The same in z."""
    R_HalfMass: Annotated[Dataset | None, Floats("halos", finite=False)] = None
    """The radius that holds half of its mass."""
    Mass_200crit: Unread = None
    """Its mass within 200 times the critical density. This and the rest are read only by `-t physics`."""
    Vmax: Unread = None
    """Its greatest circular velocity."""
    sigV: Unread = None
    """Its velocity dispersion."""
    Lx: Unread = None
    """Its angular momentum along x."""
    Ly: Unread = None
    """The same along y."""
    Lz: Unread = None
    """The same along z."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return cls if attributes else UndatedHalos


class UndatedHalos(Halos):
    """A snapshot with no attributes at all, whose links can still be followed."""

    Snapnum: int | None = None  # type: ignore[assignment]
    """The snapshot's number."""
    NHalos: int | None = None  # type: ignore[assignment]
    """How many halos it has."""
    scalefactor: Annotated[float | None, Recommended] = None  # type: ignore[assignment]
    """Its expansion factor."""


class TreeBuilder(Group):
    """TreeFrog's settings."""

    Temporal_halo_id_value: Annotated[float | None, Field(gt=0, le=10**15)] = None
    """In a sorted file, an id is this times the snapshot, plus the row, plus 1."""


class Simulation(Group):
    """The cosmology and the box."""

    h_val: float | None = None
    """The Hubble constant, in 100 km/s/Mpc."""
    Omega_m: float | None = None
    """The density of matter."""
    Omega_Lambda: float | None = None
    """The density of dark energy."""
    Period: float | None = None
    """The side of the box: comoving, and in the unit of length over h."""


class Units(Group):
    """The units of the halos' properties."""

    Comoving_or_Physical: Flag | None = None
    """If it is 0, lengths are physical and nothing carries h."""
    Length_unit_to_kpc: Annotated[float | None, Field(gt=0)] = None
    """The unit of length, in kpc."""
    Mass_unit_to_solarmass: Annotated[float | None, Field(gt=0)] = None
    """The unit of mass, in solar masses."""
    Velocity_unit_to_kms: Annotated[float | None, Field(gt=0)] = None
    """The unit of velocity, in km/s."""


class Header(Group):
    """What the file is a part of."""

    NSnaps: Annotated[int, Field(ge=0)]
    """The number of snapshots."""
    NFiles: Annotated[int | None, Field(ge=1)] = None
    """The number of forest files."""
    HaloID_snapshot_offset: Annotated[int | None, Field(ge=0)] = None
    """In a walkable tree, the number of the first snapshot."""
    builder: Annotated[TreeBuilder | None, Field(alias="TreeBuilder")] = None
    simulation: Annotated[Simulation | None, Field(alias="Simulation")] = None
    units: Annotated[Units | None, Field(alias="Units")] = None


class ForestIndex(Group):
    """One row for each forest of this file."""

    NForestsInFile: Annotated[int | None, Recommended] = None
    """The number of forests."""
    ForestIDsInFile: Annotated[Dataset | None, Ids("forests"), Recommended] = None
    """The forest's id."""
    ForestSizesInFile: Annotated[Dataset, Integers("forests")]
    """Its number of halos."""
    ForestSizesAllSnaps: Annotated[Dataset | None, Integers("forests", "snapshots")] = None
    """In a sorted file, its number of halos in each snapshot."""
    ForestOffsetsAllSnaps: Annotated[Dataset | None, Integers("forests", "snapshots")] = None
    """In a sorted file, the row at which they begin."""


class ForestFile(Group):
    """A forest file, which holds whole forests."""

    header: Annotated[Header, Field(alias="Header")]
    index: Annotated[ForestIndex, Field(alias="ForestInfoInFile")]
    snapshots: Annotated[dict[str, Halos], SNAPSHOTS] = {}
    """`Snap_<number>`, such as `Snap_042`."""


class Snapshots(Group):
    """A group for each snapshot."""

    snapshots: Annotated[dict[str, Links], SNAPSHOTS] = {}
    """`Snap_<number>`, such as `Snap_042`."""


class WalkableTree(Group):
    """A walkable tree, which has only the links."""

    header: Annotated[Header, Field(alias="Header")]
    tree: Annotated[Snapshots, Field(alias="Snapshots")]


class ForestInfo(Group):
    """One row for each forest of all the files."""

    NForests: int
    """The number of forests."""
    ForestIDs: Annotated[Dataset, Ids("forests")]
    """The forest's id."""
    ForestSizes: Annotated[Dataset, Integers("forests", ge=0)]
    """Its number of halos."""
    NForestsPerFile: Annotated[Dataset, Integers("files")]
    """How many forests each file has."""


class ForestStats(Group):
    """The table of all the forests, which has no halos."""

    header: Annotated[Header, Field(alias="Header")]
    forests: Annotated[ForestInfo, Field(alias="ForestInfo")]


class Root(ForestFile):
    """A forest file, which holds whole forests."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        if "Snapshots" in members:
            return WalkableTree
        has_halos = any(name.startswith("Snap_") for name in members)
        return ForestStats if "ForestInfo" in members and not has_halos else cls
