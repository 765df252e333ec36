"""The layout of a SubLink file, what it means, and its own rules."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from treevalidate import (
    SELF,
    ById,
    Chain,
    Dataset,
    Derived,
    Floats,
    Group,
    Ids,
    Integers,
    Layout,
    Nodes,
    Parts,
    Recommended,
    Records,
    Runs,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
)
from treevalidate.checks import NOT_ALL_ZERO, ON_DEMAND, PLAUSIBLE_ID, PLAUSIBLE_RADIUS
from treevalidate.trees import chain_ends

from ..subfind import SUBFIND_COLUMNS
from .relations import RELATIONS

Link = Annotated[Dataset, Ids("halos")]
Unread = Annotated[Dataset | None, ON_DEMAND]


class Halos(Group):
    """One row for each subhalo, depth first. A link is a SubhaloID, or -1."""

    extra_rows = ("halos", "layout.extra-shape")
    known_extras = SUBFIND_COLUMNS

    SubhaloID: Annotated[Dataset, Ids("halos"), PLAUSIBLE_ID]
    """The halo's id. It rises by 1 from row to row of a tree."""
    TreeID: Annotated[Dataset, Ids("halos")]
    """The id of its tree. A tree's rows are together."""
    SnapNum: Annotated[Dataset, Integers("halos", ge=0)]
    """The number of its snapshot."""
    DescendantID: Link
    """The link to its descendant."""
    FirstProgenitorID: Link
    """The link to the first of its progenitors, which is the next row."""
    NextProgenitorID: Link
    """The link to the next halo that has the same descendant."""
    LastProgenitorID: Link
    """The link to the last row of all the halos that merge into it, or to itself."""
    MainLeafProgenitorID: Link
    """The link to the earliest halo of its main branch, or to itself."""
    RootDescendantID: Link
    """The link to the halo at which its descendants end, or to itself."""
    FirstSubhaloInFOFGroupID: Link
    """The link to the first member of its friends-of-friends group, which names itself."""
    NextSubhaloInFOFGroupID: Link
    """The link to the next member of that group."""
    SubfindID: Annotated[Dataset | None, Integers("halos", ge=0), Recommended] = None
    """The halo's row in its snapshot's catalog."""
    SubhaloIDRaw: Annotated[Dataset | None, Ids("halos"), Recommended] = None
    """`SnapNum` × 10^12 + `SubfindID`."""
    NumParticles: Annotated[Dataset | None, Integers("halos", ge=0), Recommended] = None
    """How many of its particles were used to link it."""
    Mass: Annotated[Dataset | None, Floats("halos", ge=0), Recommended] = None
    """Their mass, in 10^10 solar masses/h."""
    MassHistory: Annotated[Dataset | None, Floats("halos", ge=0), Recommended] = None
    """The sum of `Mass` along its main branch."""
    SubhaloMass: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    """Its whole mass, in 10^10 solar masses/h."""
    SubhaloPos: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO] = None
    """Its position."""
    SubhaloVel: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO] = None
    """Its velocity, in km/s."""
    SubhaloHalfmassRad: Annotated[Dataset | None, Floats("halos", finite=False, written=False), PLAUSIBLE_RADIUS] = None
    """The radius that holds half of its mass."""
    SubhaloLen: Unread = None
    """How many particles it has in all. This and the columns below are read only by `-t physics`."""
    SubhaloLenType: Unread = None
    """How many it has of each type."""
    SubhaloMassType: Unread = None
    """Their masses."""
    Group_M_Crit200: Unread = None
    """Its group's mass within 200 times the critical density."""
    Group_M_Mean200: Unread = None
    """The same within 200 times the mean density."""
    Group_M_TopHat200: Unread = None
    """The same within the density of a collapsed top hat."""
    SubhaloVmax: Unread = None
    """Its greatest circular velocity, in km/s."""
    SubhaloVelDisp: Unread = None
    """Its velocity dispersion, in km/s."""
    SubhaloSpin: Unread = None
    """Its angular momentum for each unit of mass."""
    SubhaloIDMostbound: Unread = None
    """The id of its most bound particle."""
    SubhaloVmaxRad: Unread = None
    """The radius of its greatest circular velocity."""
    SubhaloGrNr: Unread = None
    """The number of its group in its snapshot's catalog."""
    GroupFirstSub: Unread = None
    """The `SubfindID` of that group's first subhalo."""
    GroupNsubs: Unread = None
    """How many subhalos the group has."""


class Root(Halos):
    """An extended file, with one dataset for each column."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return Basic if "Tree" in members and "SubhaloID" not in members else cls


class Basic(Group):
    """A basic file, with the columns as the fields of one dataset."""

    halos: Annotated[Halos, Field(alias="Tree"), Records]


root_model = Root
parts = Parts(first=0, rising=("/TreeID", "/Tree/TreeID"), unique_forest_ids=True)


def read_universe(halos: Layout) -> Universe:
    # The file states nothing. These two are the same in every published run, unlike the unit of length.
    return Universe(units={"mass": Unit(1e10, h=-1), "velocity": Unit(1)})


class Trees(TreeValidator):
    """Declares the trees, and checks their depth-first order and the links to the ends of branches."""

    model = Halos
    title = "SubLink"
    rules = ("tree.inconsistent", "index.order")
    uses = ("SubfindID", "SubhaloIDRaw")
    tree = Tree(
        forests=Runs("TreeID"),
        id="SubhaloID",
        unique_in="file",
        descendant=ById("DescendantID"),
        host=ById("FirstSubhaloInFOFGroupID", none=SELF),
        progenitors=Chain(ById("FirstProgenitorID"), ById("NextProgenitorID")),
        next_in_group=ById("NextSubhaloInFOFGroupID"),
        other_links={
            "progenitor": [ById("LastProgenitorID", none=SELF), ById("MainLeafProgenitorID", none=SELF)],
            "descendant": [ById("RootDescendantID", none=SELF)],
        },
        derived=[
            Derived("RootDescendantID", "end", of="DescendantID", mend=True),
            Derived("MainLeafProgenitorID", "end", of="FirstProgenitorID", mend=True),
        ],
        epochs=[SnapshotNumber("SnapNum")],
        mass=("SubhaloMass", "Mass"),
        position="SubhaloPos",
        velocity="SubhaloVel",
        radius="SubhaloHalfmassRad",
        other_columns={
            "particle count": ["SubhaloLen", "SubhaloLenType"],
            "mass by type": ["SubhaloMassType"],
            "partial count": ["NumParticles"],
            "partial mass": ["Mass"],
            "other mass": ["Group_M_Crit200", "Group_M_Mean200", "Group_M_TopHat200"],
            "other radius": ["SubhaloVmaxRad"],
            "inner speed": ["SubhaloVmax"],
            "velocity dispersion": ["SubhaloVelDisp"],
            "spin vector": ["SubhaloSpin"],
            "most-bound id": ["SubhaloIDMostbound"],
            "catalog id": ["SubfindID"],
        },
        relations=RELATIONS,
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    def check_nodes(self, nodes: Nodes) -> None:
        ids = nodes.values("SubhaloID")
        first, following = nodes.follow("FirstProgenitorID"), nodes.follow("NextProgenitorID")
        if ids is None or first is None or following is None or nodes.follow("DescendantID") is None:
            return
        last = self._check_last_progenitors(nodes, following, ids)
        subfind, snapshots = nodes.values("SubfindID"), nodes.snapshot
        if subfind is not None and snapshots is not None:
            raw = snapshots.astype(np.int64, copy=False) * 10**12 + subfind.astype(np.int64, copy=False)
            self.flag_repeat(nodes, "SubhaloIDRaw", raw, "SnapNum × 10^12 + SubfindID")

        # Readers find a row from an id, and take the rows up to the last progenitor for the halo's tree.
        rows = np.arange(len(nodes))
        out_of_step = (ids - ids.take(nodes.first_row)).astype(np.int64, copy=False) != rows - nodes.first_row
        out_of_order = ((first >= 0) & (first != rows + 1)) | ((following >= 0) & (following != last + 1))
        message = "{count} {halo is|halos are} not in depth-first order, with ids that rise by 1 from row to row"
        hint = "Readers work out a row from an id, so no row may be left out or moved."
        self.flag_nodes(
            "index.order", nodes, "SubhaloID", (out_of_step | out_of_order) & nodes.in_sound_forest, message, hint
        )

    def _check_last_progenitors(self, nodes: Nodes, following: NDArray[Any], ids: NDArray[Any]) -> NDArray[Any]:
        """Returns the rows that LastProgenitorID should name."""
        # The last of each halo's chain of progenitors.
        ends_chain = np.flatnonzero((following < 0) & (nodes.descendant >= 0))
        final = np.full(len(nodes), -1)
        final[nodes.descendant[ends_chain]] = ends_chain
        rows, stored = np.arange(len(nodes)), nodes.follow("LastProgenitorID")
        last = rows if stored is None else np.where(stored < 0, rows, stored)
        # If each halo agrees with the next, all are right, and nothing need be followed.
        if not np.array_equal(last, np.where(final < 0, rows, last.take(final))):
            last = chain_ends(final)
            expected, meaning = np.where(last == rows, -1, last), "the last halo of all that merge into it"
            self.flag_repeat(nodes, "LastProgenitorID", expected, meaning, right=ids[last], from_descendants=True)
        return last
