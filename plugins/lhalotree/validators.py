"""The layout of an LHaloTree file, what it means, and its own rules."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from treevalidate import (
    SELF,
    ByRow,
    Chain,
    Column,
    Dataset,
    EachGroup,
    Fix,
    Floats,
    Group,
    Integers,
    Layout,
    Matching,
    Nodes,
    Parts,
    Recommended,
    SnapshotNumber,
    Spelt,
    Tree,
    TreeValidator,
    Unit,
    Universe,
)
from treevalidate.checks import NOT_ALL_ZERO, ON_DEMAND, Links, Stack, check_count

from ..subfind import DARK_MATTER_AGREES, NESTED_MASSES, SUBFIND_COLUMNS, check_first_rows, same_in_group

Count = Annotated[int, Field(ge=0)]
Link = Annotated[Dataset, Integers("halos")]
Unread = Annotated[Dataset | None, ON_DEMAND]
Mass = Annotated[Dataset | None, Floats("halos", ge=0)]


class Header(Group):
    """How much the file holds, and the snapshots."""

    NtreesPerFile: Count
    """How many trees the file has."""
    NhalosPerFile: Annotated[Count | None, Recommended] = None
    """How many halos they have together."""
    NumberOfOutputFiles: Annotated[int | None, Field(ge=1), Recommended] = None
    """How many parts the set has."""
    ParticleMass: Annotated[float | None, Field(ge=0), Recommended] = None
    """The mass of one dark-matter particle."""
    FirstSnapshotNr: Annotated[Count | None, Recommended] = None
    """The number of the first snapshot."""
    LastSnapshotNr: Annotated[Count | None, Recommended] = None
    """The number of the last snapshot."""
    SnapSkipFac: Annotated[int | None, Recommended] = None
    """The step between the numbers of the snapshots that were used."""
    TreeNHalos: Annotated[Dataset, Integers("trees", ge=0)]
    """How many halos each tree has."""
    Redshifts: Annotated[Dataset | None, Floats("snapshots", gt=-1), Recommended] = None
    """Each snapshot's redshift, from snapshot 0."""
    TotNsubhalos: Annotated[Dataset | None, Recommended] = None
    """ytree requires it. Its values are not checked."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        return HeaderOfNoTrees if attributes.get("NtreesPerFile") == 0 and "TreeNHalos" not in members else cls


class HeaderOfNoTrees(Header):
    """A writer with no trees may leave out their lengths."""

    TreeNHalos: Annotated[Dataset | None, Integers("trees")] = None  # type: ignore[assignment]
    """It has no rows."""


class Halos(Group):
    """One forest, with a row for each subhalo. A link is a row of this group, or -1."""

    extra_rows = ("halos", "layout.extra-shape")
    known_extras = SUBFIND_COLUMNS

    SnapNum: Annotated[Dataset, Integers("halos", ge=0)]
    """The halo's snapshot, which is a row of `Redshifts`."""
    Descendant: Link
    """The link to its descendant."""
    FirstProgenitor: Link
    """The link to the first of its progenitors."""
    NextProgenitor: Link
    """The link to the next halo that has the same descendant."""
    FirstHaloInFOFGroup: Annotated[Link, Spelt("FirstHaloInFOFgroup")]
    """The link to the host of its friends-of-friends group. A host names itself."""
    NextHaloInFOFGroup: Annotated[Link, Spelt("NextHaloInFOFgroup")]
    """The link to the next member of that group."""
    SubhaloLen: Annotated[Dataset | None, Integers("halos", ge=0)] = None
    """How many particles the halo has."""
    SubhaloMass: Mass = None
    """Their mass, in 10^10 solar masses/h."""
    Group_M_Crit200: Mass = None
    """The group's mass within 200 times the critical density."""
    Group_M_Mean200: Mass = None
    """The same within 200 times the mean density."""
    Group_M_TopHat200: Mass = None
    """The same within the density of a collapsed top hat."""
    SubhaloPos: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    """The halo's position."""
    SubhaloVel: Annotated[Dataset | None, Floats("halos", 3), NOT_ALL_ZERO, Recommended] = None
    """Its velocity, in km/s."""
    SubhaloSpin: Annotated[Dataset | None, Floats("halos", 3, finite=False, written=False)] = None
    """Its angular momentum for each unit of mass."""
    SubhaloLenType: Unread = None
    """How many particles it has of each type. This and the rest are read only by `-t physics`."""
    SubhaloMassType: Unread = None
    """Their masses. Where there is no `SubhaloMass`, the halo's mass is their sum."""
    SubhaloVMax: Unread = None
    """Its greatest circular velocity, in km/s."""
    SubhaloVelDisp: Unread = None
    """Its velocity dispersion, in km/s."""
    SubhaloIDMostBound: Unread = None
    """The id of its most bound particle."""
    SubhaloNumber: Unread = None
    """Its number in its snapshot's catalog."""
    SubhaloGrNr: Unread = None
    """The number of its group in its snapshot's catalog."""


class Root(Group):
    """The root of the file. The trees are numbered from 0, with no gap."""

    header: Annotated[Header, Field(alias="Header")]
    trees: Annotated[dict[str, Halos], Matching("Tree(0|[1-9][0-9]{0,17})")] = {}
    """`Tree<number>`, such as `Tree0`."""


root_model = Root
parts = Parts(count="/Header@NumberOfOutputFiles", first=0, same=["/Header@*SnapshotNr", "/Header@SnapSkipFac"])
cosmology_group = "Header"


def read_universe(root: Layout) -> Universe:
    # The file states no units. These two are the same in every published run, unlike the unit of length.
    units = {"mass": Unit(1e10, h=-1), "velocity": Unit(1)}
    return Universe(units=units, particle_mass=root.number("header/ParticleMass") or None)


class Trees(TreeValidator):
    """Declares the trees, and holds the header's counts against them."""

    model = Root
    title = "LHaloTree"
    rules = ("index.count", "index.first-row", "layout.missing")
    tree = Tree(
        forests=EachGroup("trees"),
        descendant=ByRow("Descendant"),
        host=ByRow("FirstHaloInFOFGroup", none=SELF),
        progenitors=Chain(ByRow("FirstProgenitor"), ByRow("NextProgenitor")),
        next_in_group=ByRow("NextHaloInFOFGroup"),
        epochs=[SnapshotNumber("SnapNum", table="header/Redshifts")],
        mass="SubhaloMass",
        position="SubhaloPos",
        velocity="SubhaloVel",
        other_columns={
            "particle count": ["SubhaloLen", "SubhaloLenType"],
            "mass by type": ["SubhaloMassType"],
            "other mass": ["Group_M_Crit200", "Group_M_Mean200", "Group_M_TopHat200"],
            "inner speed": ["SubhaloVMax"],
            "velocity dispersion": ["SubhaloVelDisp"],
            "spin vector": ["SubhaloSpin"],
            "most-bound id": ["SubhaloIDMostBound"],
            "catalog id": ["SubhaloNumber"],
        },
        relations=[same_in_group("SubhaloGrNr"), DARK_MATTER_AGREES, *NESTED_MASSES],
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    def validate(self, grp: Any) -> None:
        numbers = {int(name.removeprefix("Tree")) for name in self.layout.names("trees")}
        lengths, stated = self.layout.dataset("header/TreeNHalos"), self.layout.get("header/NtreesPerFile")
        trees = len(numbers)
        if lengths is not None and lengths.rows == stated:
            # Where the header agrees with itself on more trees, it is believed.
            trees = max(trees, lengths.rows)
        absent = set(range(trees)) - numbers
        self._has_a_length_for_each_tree = False
        if absent:
            message = "this tree is required: trees are numbered from 0 with no gap"
            for number in sorted(absent):
                self.flag("layout.missing", f"Tree{number}", message)
        elif lengths is not None and lengths.rows != trees:
            message = "TreeNHalos has {rows} rows, but there are {trees} trees"
            self.flag("index.count", lengths.path, message, rows=lengths.rows, trees=trees)
        else:
            self._has_a_length_for_each_tree = True
            check_count(self, "header/NtreesPerFile", trees, "the number of trees")
        super().validate(grp)

    def check_stack(self, stack: Stack) -> dict[str, Links]:
        sizes = [(int(each.name.removeprefix("Tree")), each.sizes["halos"]) for each in stack.layouts if each.sizes]
        self.gather("sizes", [np.array(sizes, np.int64).reshape(-1, 2)])
        return super().check_stack(stack)

    def check_nodes(self, nodes: Nodes) -> None:
        check_first_rows(self, nodes)

    def finish(self) -> None:
        tables = self.totals().get("sizes")
        if not tables or not self._has_a_length_for_each_tree:
            return
        if not self.need("header/TreeNHalos", rules=["index.count"]):
            return
        stated = self.read("header/TreeNHalos")
        numbers, sizes = np.concatenate(tables).T
        actual = stated.values.astype(np.int64)
        actual[numbers] = sizes
        message = "{count} {row|rows} of TreeNHalos {is not the length of its tree|are not the lengths of their trees}"
        hint = "SAGE reads as many halos as the header says. Compare these trees with the source."
        bad = (stated.values != actual) & (stated.values >= 0)
        self.flag_rows(
            "index.count",
            stated,
            bad,
            message,
            hint,
            describe=lambda at: {"expected": int(actual[at])},
            fix=self._mend_lengths(stated, bad, actual) if bad.any() else None,
        )
        if not bad.any():
            check_count(self, "header/NhalosPerFile", int(actual.sum()), "the number of halos")

    def _mend_lengths(self, stated: Column, bad: NDArray[np.bool_], actual: NDArray[np.int64]) -> Fix:
        """A tree that was cut or overwritten may show only here, so something else has to bear the trees out."""
        total = self.layout.get("header/NhalosPerFile")
        are_renumbered = np.array_equal(np.sort(stated.values), np.sort(actual))
        are_unwritten = not total and not stated.values[bad].any()
        if total == stated.values.sum() and total and not are_renumbered:
            return Fix.leave("NhalosPerFile agrees with it, so it may be the trees that are wrong")
        if total != actual.sum() and not are_renumbered and not are_unwritten:
            return Fix.leave("NhalosPerFile does not bear out the lengths of the trees, so they may be what is wrong")
        return stated.corrected(bad, actual, "set to the lengths of the trees").as_summary()
