"""What TreeFrog's datasets mean, and the format's own rules."""

from dataclasses import replace
from typing import Any, ClassVar

from h5py import h5l

from treevalidate import (
    SELF,
    ById,
    Derived,
    EachSnapshot,
    ExpansionFactor,
    Group,
    Labels,
    Layout,
    Nodes,
    Parts,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
    Validator,
)
from treevalidate.checks import check_cosmology, check_count, check_sum, check_unique

from .forest_index import INDEX_RULES, check_index, is_sorted
from .models import ForestFile, ForestStats, Links, Root, WalkableTree

root_model = Root
parts = Parts(count="/Header@NFiles", same=("/Header@NSnaps",), table="/ForestInfo/ForestSizes", unique_forest_ids=True)
cosmology_group = "Header/Simulation"


def read_universe(file: Layout) -> Universe:
    h, matter, vacuum, period = (
        file.number(f"header/simulation/{name}") for name in ("h_val", "Omega_m", "Omega_Lambda", "Period")
    )
    units = {}
    if file.number("header/units/Comoving_or_Physical") == 0:
        if mass := file.number("header/units/Mass_unit_to_solarmass"):
            units["mass"] = Unit(mass)
        if length := file.number("header/units/Length_unit_to_kpc"):
            units["position"] = units["radius"] = Unit(length / 1000)
        if speed := file.number("header/units/Velocity_unit_to_kms"):
            units["velocity"] = Unit(speed)
    box = period / h if period and h and 0 < h <= 2 else None
    return Universe(h=h, omega_matter=matter, omega_lambda=vacuum, box=box, periodic=True, units=units)


def _is_offset(file: Layout) -> bool:
    """Whether the snapshots are numbered from more than 0."""
    return bool(file.get("header/HaloID_snapshot_offset"))


def _are_one(group: Any, *names: str) -> bool:
    """Whether they are hard links to one object. That is far quicker to ask than to open them."""
    links = [group.id.links.get_info(name.encode()) for name in names]
    return len({each.u for each in links}) == 1 and all(each.type == h5l.TYPE_HARD for each in links)


class Snapshot(Validator):
    model = Links
    rules = ("index.count", "tree.inconsistent")

    def validate(self, grp: Any) -> None:
        layout = self.layout
        halos, because = layout.sizes.get("halos"), None
        if (layout.get("NHalos") or 0) > (halos or 0) and "NHalosPerForestInSnap" not in layout.members:
            because = "it may be the only sign that the last halos of the snapshot were lost"
        check_count(self, "NHalos", halos, "the number of halos", left_because=because)
        if not _is_offset(layout.root) and layout.get("Snapnum") not in (None, int(layout.name.removeprefix("Snap_"))):
            message, hint = "Snapnum is {found}, unlike the group's name", "Is it wrong, or was the group renamed?"
            self.flag("index.count", "@Snapnum", message, hint, found=layout.get("Snapnum"))
        # SAGE reads the second names. The writer makes them hard links, but a later script may replace only one.
        for first, second in (("Head", "Descendant"), ("Tail", "Progenitor")):
            if layout.dataset(first) and {first, second} <= set(layout.members) and not _are_one(grp, first, second):
                self._compare_names(first, second)

    def _compare_names(self, first: str, second: str) -> None:
        other = next((each for each in self.layout.datasets() if each.name == second), None)
        if other is None or other.kind != "integers" or other.shape != self.layout.get(first).shape:
            if self.layout.get(first).rows:
                self.flag("tree.inconsistent", second, f"{second} is not a column like {first}")
            return
        copy, message = self.read(other), "in {count} {row|rows}, " + f"{second} is not {first}, its other name"
        bad = copy.values != self.read(first).values
        self.flag_rows("tree.inconsistent", copy, bad, message, "They are two names of one column.")


class WalkableTrees(TreeValidator):
    model: ClassVar[type[Group]] = WalkableTree
    title = "TreeFrog walkable tree"
    rules: ClassVar[tuple[str, ...]] = ("index.count",)
    tree = Tree(
        nodes=EachSnapshot("tree/snapshots"),
        id="ID",
        unique_in="file",
        descendant=ById("Head", none=SELF),
        progenitors=ById("Tail", none=SELF),
        derived=[
            Derived("RootHead", "end", of="Head"),
            Derived("HeadSnap", "target", of="Head", value="snapshot", unless=_is_offset),
            Derived("RootHeadSnap", "end", of="Head", value="snapshot", unless=_is_offset),
            # Sorting leaves RootTail stale.
            Derived("RootTail", "end", of="Tail", unless=is_sorted),
            Derived("TailSnap", "target", of="Tail", value="snapshot", unless=_is_offset),
            Derived("RootTailSnap", "end", of="Tail", value="snapshot", unless=lambda f: _is_offset(f) or is_sorted(f)),
            Derived("Num_progen", "count", of="Head"),
        ],
        epochs=[SnapshotNumber("tree/snapshots"), ExpansionFactor("scalefactor")],
        node="halo",
    )

    def validate(self, grp: Any) -> None:
        parent = self.layout.group("tree") if "tree" in self.layout.model.model_fields else self.layout
        count, first = self.layout.get("header/NSnaps"), self.layout.get("header/HaloID_snapshot_offset") or 0
        if parent is not None and count is not None:
            numbers = {int(name.removeprefix("Snap_")) for name in parent.names("snapshots")}
            wanted = range(first, first + max(len(numbers), min(count, len(numbers) + 10_000)))
            absent = [f"{parent.path.rstrip('/')}/Snap_{number:03}" for number in wanted if number not in numbers]
            for path in absent:
                self.flag("layout.missing", path, "this snapshot is required: there are NSnaps of them, with no gap")
            if absent:
                self.summarise(self.title)
                self.skip(self.rule_ids(), "a snapshot is lost (layout.missing)", "layout.missing")
                return
            check_count(self, "header/NSnaps", len(numbers), "the number of snapshots")
        super().validate(grp)


class Forests(WalkableTrees):
    model = ForestFile
    title = "TreeFrog forests"
    rules = (*WalkableTrees.rules, *INDEX_RULES, "value.implausible", "value.outside-box")
    tree = replace(
        WalkableTrees.tree,
        nodes=EachSnapshot("snapshots"),
        forests=Labels("ForestID"),
        host=ById("hostHaloID"),
        next_in_group=ById("NextSubhalo", none=SELF),
        derived=[*WalkableTrees.tree.derived, Derived("PreviousSubhalo", "previous", of="NextSubhalo")],
        epochs=[SnapshotNumber("snapshots"), ExpansionFactor("scalefactor")],
        mass="Mass_tot",
        position=("Xc", "Yc", "Zc"),
        velocity=("VXc", "VYc", "VZc"),
        radius="R_HalfMass",
        other_columns={
            "particle count": ["npart"],
            "other mass": ["Mass_200crit"],
            "inner speed": ["Vmax"],
            "velocity dispersion": ["sigV"],
            "spin vector": ["Lx", "Ly", "Lz"],
        },
        universe=read_universe,
    )

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "header/simulation/h_val")
        index = self.layout.group("index")
        check_count(
            self, "index/NForestsInFile", index.sizes.get("forests") if index else None, "the number of forests"
        )
        super().validate(grp)

    def check_nodes(self, nodes: Nodes) -> None:
        self.gather("unsound", int(not nodes.sound.all()))

    def finish(self) -> None:
        if self.totals().get("unsound"):
            self.skip(INDEX_RULES, "some forests have other faults")
        elif self.need_index(INDEX_RULES):
            check_index(self)


class Totals(Validator):
    model = ForestStats
    rules = ("index.count", "index.duplicate-id", "value.range")

    def validate(self, grp: Any) -> None:
        self.summarise("TreeFrog table of forests")
        ids, per_file = self.layout.dataset("forests/ForestIDs"), self.layout.dataset("forests/NForestsPerFile")
        if not self.need("forests/ForestIDs", "forests/NForestsPerFile") or ids is None or per_file is None:
            return
        check_count(self, "forests/NForests", ids.rows, "the number of forests")
        check_count(self, "header/NFiles", per_file.rows, "the length of NForestsPerFile")
        check_sum(self, per_file, ids)
        check_unique(self, "index.duplicate-id", self.read(ids), "forest")
