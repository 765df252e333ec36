"""The layout of a haccytrees file, what it means, and its own rules."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import (
    NEGATIVE,
    ById,
    Dataset,
    Floats,
    Group,
    Ids,
    Integers,
    Layout,
    Matching,
    Nodes,
    Parts,
    Relation,
    Roots,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
)
from treevalidate.checks import ON_DEMAND
from treevalidate.trees import signed

Coordinate = Annotated[Dataset | None, Floats("halos")]


class Halos(Group):
    """One row for each halo, tree by tree and depth first."""

    extra_rows = ("halos", "layout.extra-shape")
    known_extras = ("fof_halo_mass", "fof_halo_tag", "sod_halo_count", *(f"sod_halo_center_{each}" for each in "xyz"))

    tree_node_index: Annotated[Dataset, Ids("halos")]
    """The halo's id."""
    desc_node_index: Annotated[Dataset, Ids("halos")]
    """The id of its descendant, or a negative number."""
    snapnum: Annotated[Dataset, Integers("halos", ge=0)]
    """The number of its snapshot, which is not the time step."""
    branch_size: Annotated[Dataset, Integers("halos")]
    """How many halos merge into it, itself included."""
    tree_node_mass: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    """Its mass, in solar masses/h."""
    fof_halo_center_x: Coordinate = None
    """Its position in x, in comoving Mpc/h."""
    fof_halo_center_y: Coordinate = None
    """The same in y."""
    fof_halo_center_z: Coordinate = None
    """The same in z."""
    fof_halo_mass: Annotated[Dataset | None, ON_DEMAND] = None
    """The mass of its friends-of-friends group. This and the rest are read only by `-t physics`."""
    fof_halo_count: Annotated[Dataset | None, ON_DEMAND] = None
    """How many particles that group has."""
    fof_halo_tag: Annotated[Dataset | None, ON_DEMAND] = None
    """The id of that group, which is negative if the halo is only a fragment of it."""
    sod_halo_mass: Annotated[Dataset | None, ON_DEMAND] = None
    """The mass within a sphere around it."""
    sod_halo_radius: Annotated[Dataset | None, ON_DEMAND] = None
    """The radius of that sphere."""


class Index(Group):
    """One row for each halo of the last snapshot."""

    index: Annotated[Dataset, Integers("roots")]
    """The halo's row in `forest`."""
    mass: Annotated[Dataset | None, Floats("roots")] = None
    """Its `tree_node_mass`."""


class Root(Group):
    """The file has no attributes."""

    forest: Halos
    indexes: Annotated[dict[str, Index], Matching("index_[0-9]+")]
    """`index_<last step>`, such as `index_499`."""


root_model = Root
parts = Parts(first=0)
_INDEX_RULES = ("index.range", "index.gap", "index.order", "tree.inconsistent")


def read_universe(file: Layout) -> Universe:
    return Universe(units={"mass": Unit(1, h=-1), "position": Unit(1, h=-1, a=1)})


class Trees(TreeValidator):
    model = Root
    title = "haccytrees"
    rules = ("index.count", *_INDEX_RULES)
    uses = ("branch_size", "tree_node_mass")
    tree = Tree(
        nodes="forest",
        forests=Roots(),
        id="tree_node_index",
        unique_in="file",
        descendant=ById("desc_node_index", none=NEGATIVE),
        epochs=[SnapshotNumber("snapnum")],
        mass="tree_node_mass",
        position=("fof_halo_center_x", "fof_halo_center_y", "fof_halo_center_z"),
        other_columns={"other size": ["fof_halo_mass", "fof_halo_count", "sod_halo_mass", "sod_halo_radius"]},
        relations=[
            Relation(
                ("tree_node_mass", "fof_halo_mass", "fof_halo_tag"),
                "tree_node_mass is over 3 times above or below fof_halo_mass, in a halo that is no fragment",
                lambda _, own, group, tag: (tag >= 0) & ((own > 3 * group) | (3 * own < group)),
            ),
            Relation(
                ("fof_halo_count", "fof_halo_mass"),
                "fof_halo_count is 0 or less, though fof_halo_mass is above 0",
                lambda _, count, mass: (count <= 0) & (mass > 0),
            ),
        ],
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    def check_nodes(self, nodes: Nodes) -> None:
        descendant, sizes, ids = nodes.follow("desc_node_index"), nodes.values("branch_size"), nodes.column("snapnum")
        if descendant is None or sizes is None or ids is None or nodes.snapshot is None:
            self.gather("unsound", 1)
            return
        snapshot, sizes, masses = signed(nodes.snapshot), signed(sizes), nodes.values("tree_node_mass")
        rows, is_linked = np.arange(len(nodes)), descendant >= 0
        ends = rows + sizes
        # Where the sizes add up and each branch lies inside its descendant's, the rows are depth first.
        adds_up = sizes == 1 + np.bincount(descendant + 1, sizes, len(nodes) + 1)[1:]
        fits = (rows > descendant) & (ends <= ends.take(descendant)) & (snapshot.take(descendant) == snapshot + 1)
        is_sound = bool(adds_up.all() and (fits | ~is_linked).all() and nodes.sound.all())
        is_ordered = nodes.in_sound_forest if is_sound else self._find_disorder(nodes, descendant, snapshot)
        if masses is not None:
            # The next progenitor of the same halo begins where this one's branch ends.
            following = ends.clip(0, len(nodes) - 1)
            is_sibling = is_linked & (ends < len(nodes)) & (descendant.take(following) == descendant)
            bad = is_sibling & (masses.take(following) > masses) & (masses >= 0) & is_ordered
            message = "{count} {halo comes|halos come} before a heavier progenitor of the same halo"
            hint = "The reader takes the first progenitor for the main one. Put the heaviest branch first."
            self.flag_nodes("index.order", nodes, "tree_node_mass", bad, message, hint)
        roots = np.flatnonzero(~is_linked)
        self.gather("roots", [(roots + ids.start, snapshot[roots], roots if masses is None else masses[roots])])
        self.gather("unsound", int(not is_sound))

    def _find_disorder(self, nodes: Nodes, descendant: NDArray[Any], snapshot: NDArray[Any]) -> NDArray[np.bool_]:
        """Report what the reader would get wrong. Returns the halos of the trees that it would get right."""
        rows, is_judged = np.arange(len(nodes)), nodes.in_sound_forest & (descendant >= 0)
        skips = is_judged & (snapshot.take(descendant) != snapshot + 1)
        message = "{count} {halo names|halos name} a descendant that is not in the very next snapshot"
        hint = "The reader would give such a halo another descendant. Is the link wrong, or snapnum?"
        self.flag_nodes("index.order", nodes, "desc_node_index", skips, message, hint)
        is_judged &= ~np.isin(nodes.forest, nodes.forest[skips])
        # In the order of (snapshot, row), the reader's choice comes just before (snapshot + 1, row).
        order = np.argsort(snapshot, kind="stable")
        keys = snapshot * len(nodes) + rows
        implied = order.take(np.searchsorted(keys[order], keys + len(nodes)) - 1)
        misplaced = is_judged & ((implied != descendant) | (np.diff(snapshot, prepend=0) < -1))
        message = "{count} {halo is|halos are} not in depth-first order"
        hint = "The reader takes descendants from the order of the rows alone. Is the link wrong, or were rows moved?"
        self.flag_nodes("index.order", nodes, "desc_node_index", misplaced, message, hint)

        is_ordered = nodes.in_sound_forest & ~np.isin(nodes.forest, nodes.forest[skips | misplaced])
        sizes, stored = np.ones(len(nodes), np.int64), signed(np.asarray(nodes.values("branch_size")))
        order = order[(is_ordered & (descendant >= 0))[order]]
        for level in np.split(order, np.flatnonzero(np.diff(snapshot[order])) + 1):
            np.add.at(sizes, descendant[level], sizes[level])
        expected = np.where(is_ordered, sizes, stored)
        self.flag_repeat(nodes, "branch_size", expected, "the number of halos in its branch", "index.count")
        return np.asarray(is_ordered & ~np.isin(nodes.forest, nodes.forest[expected != stored]))

    def finish(self) -> None:
        """The index lists the roots of the last snapshot."""
        totals, names = self.totals(), self.layout.names("indexes")
        group = self.layout.subgroup(names[-1]) if names else None
        if group is None or totals.get("unsound") or not self.need_index(_INDEX_RULES):
            self.skip(_INDEX_RULES, "the index cannot be compared with trees that have other faults")
        elif self.need("index", rules=_INDEX_RULES, within=group):
            blocks = totals.get("roots") or [np.zeros((3, 0), int)]
            rows, snapshots, masses = (np.concatenate(each) for each in zip(*blocks, strict=True))
            latest = np.flatnonzero(snapshots == snapshots.max(initial=0))
            latest = latest[np.argsort(rows[latest])]
            self._check_index(group, rows[latest], masses[latest])
            # Masses that are out of order are not those of the index either.
            self.withdraw("tree.inconsistent", follows_from="index.order")

    def _check_index(self, group: Layout, roots: NDArray[Any], masses: NDArray[Any]) -> None:
        index, hint = self.read(group.get("index")), "The index lists, in order, the roots of the last snapshot."
        listed = signed(index.values)
        if (is_wrong := ~np.isin(listed, roots)).any():
            message = "{count} {row names|rows name} no root of the last snapshot"
            self.flag_rows("index.range", index, is_wrong, message, hint)
        elif (is_early := np.diff(listed, prepend=-1) <= 0).any():
            self.flag_rows("index.order", index, is_early, "{count} {row does|rows do} not rise", hint)
        elif len(listed) < len(roots):
            message = "the last snapshot has {roots} halos, but the index lacks {lost}, the first in row {first}"
            path, lost = group.path_of("index"), np.setdiff1d(roots, listed)
            self.flag("index.gap", path, message, hint, roots=len(roots), lost=len(lost), first=int(lost[0]))
        elif group.dataset("mass") and self.layout.dataset("forest/tree_node_mass"):
            stated = self.read(group.get("mass"))
            bad = ~np.isclose(stated.values, masses, rtol=1e-6) & np.isfinite(masses + stated.values) & (masses > 0)
            message = "in {count} {row|rows}, mass is not the halo's tree_node_mass"
            self.flag_rows("tree.inconsistent", stated, bad, message, "The index repeats that column.")
