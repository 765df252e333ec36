"""Merger trees: what their datasets mean, and their links to the catalogs."""

from functools import partial
from typing import Any

from treevalidate import ById, Counts, Layout, Relation, SnapshotNumber, Tree, TreeValidator, Universe, Validator

from .lookup import check_in_catalogs, from_catalogs, length_unit, long_blocks
from .models import MergerTrees
from .snapshots import LOOKUP_RULES, snapshot_epochs

# Looking a halo up takes about as long as reading this many bytes.
_COST_PER_HALO = 400


def read_universe(trees: Layout) -> Universe:
    root = trees.root
    if not root.number("cosmology/HubbleParam"):
        # All zeros stand for no cosmology.
        return Universe()
    # SimulationProperties is free-form. A box size there is probably in the unit of the halos' positions.
    properties = root.group("properties")
    attributes = properties.attributes if properties else {}
    boxes = [attributes[name] for name in attributes if name.lower().replace("_", "") == "boxsize"]
    box = float(boxes[0]) if boxes and type(boxes[0]) in (int, float) and boxes[0] > 0 else None
    unit = length_unit(root) if box else None
    return Universe(
        box=box,
        box_is_guessed=True,
        units={"position": unit} if unit else {},
        h=root.number("cosmology/HubbleParam"),
        omega_matter=root.number("cosmology/OmegaMatter"),
        omega_lambda=root.number("cosmology/OmegaLambda"),
    )


class MergerTreesValidator(TreeValidator):
    """Declares the trees."""

    groupname = "MergerTrees"
    model = MergerTrees
    tree = Tree(
        forests=Counts("HalosPerTree", ids="TreeID"),
        id="HaloID",
        id_snapshot="HaloSnapshot",
        unique_in="file",
        descendant=ById("DescendentID", snapshot="DescendentSnapshot"),
        epochs=[SnapshotNumber("HaloSnapshot", table=snapshot_epochs)],
        mass=partial(from_catalogs, "mass"),
        position=partial(from_catalogs, "position"),
        velocity=partial(from_catalogs, "velocity"),
        radius=partial(from_catalogs, "radius"),
        relations=[
            Relation(
                ("DescendentSnapshot", "DescendentID"),
                "DescendentSnapshot is not -1, though DescendentID says that there is no descendant",
                lambda _, snapshot, descendant: (descendant == -1) & (snapshot != -1),
            )
        ],
        universe=read_universe,
        node="halo",
        forest="tree",
        total="",
        hints={
            "tree.duplicate-id": "A halo appears once, in one tree.",
            "tree.descendant-missing": ("The id and the snapshot must both be those of a halo here."),
            "tree.time-order": (
                "Snapshots are compared by ScaleFactor or Redshift where those differ, and otherwise by number."
            ),
        },
    )


class TreeHalosValidator(Validator):
    """Looks up each halo of the trees in its catalog."""

    model = MergerTrees
    rules = LOOKUP_RULES

    def validate(self, grp: Any) -> None:
        needed = ["HaloID", "HaloSnapshot"]
        if self.layout.has("HaloCatalogName"):
            needed.append("HaloCatalogName")
        if self.need(*needed):
            self._ids, self._numbers = self.layout.get("HaloID"), self.layout.get("HaloSnapshot")
            self._catalog_name = self.layout.get("HaloCatalogName") or None
            for rows in long_blocks(self, self._ids):
                self.defer(self._check, rows, len(rows) * _COST_PER_HALO)

    def _check(self, rows: range) -> None:
        ids, numbers = self.read(self._ids, rows), self.read(self._numbers, rows)
        used = numbers.values >= 0
        if not used.all():
            self.skip(LOOKUP_RULES, f"some rows of {numbers.name} are negative", "value.range")
        check_in_catalogs(self, ids, numbers, used, "{row names|rows name}", self._catalog_name)
