"""What the datasets of Gadget-4 mean, and the format's own rules."""

from dataclasses import replace
from typing import Any

import numpy as np

from treevalidate import (
    SELF,
    ByRow,
    Chain,
    Group,
    Layout,
    Nodes,
    Parts,
    Slices,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
    Validator,
)
from treevalidate.checks import check_cosmology, check_count, check_epochs_agree

from ..subfind import check_first_rows, same_in_group
from .models import Root

root_model = Root
parts = Parts(
    count="/Header@NumFiles",
    joined={
        "/TreeTable": ("/Header@Ntrees_ThisFile", "/Header@Ntrees_Total"),
        "/TreeHalos": ("/Header@Nhalos_ThisFile", "/Header@Nhalos_Total"),
    },
    rising=("/TreeTable/StartOffset", "/TreeTable/TreeID"),
)
cosmology_attributes = [
    f"/Parameters@{name}" for name in ("HubbleParam", "Hubble", "Omega0", "OmegaLambda", "OmegaBaryon", "BoxSize")
]

_MPC_IN_CM, _SUN_IN_G = 3.085678e24, 1.989e33


def read_universe(root: Layout) -> Universe:
    names = ("HubbleParam", "UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s", "Hubble")
    h, length, mass, speed, hubble = (root.number(f"parameters/{name}") for name in names)
    periodic = root.has("config/PERIODIC") if root.has("config") else None
    if not (h and length and mass and speed and root.get("parameters/ComovingIntegrationOn")):
        return Universe(periodic=periodic)
    mpc, km_per_s = length / _MPC_IN_CM / h, speed / 1e5
    units = {
        "mass": Unit(mass / _SUN_IN_G / h),
        "position": Unit(mpc, a=1),
        "radius": Unit(mpc),
        "velocity": Unit(km_per_s),
    }
    # A run may keep h out of its units, with a HubbleParam of 1. Hubble is H0 in its units either way.
    true_h = hubble * km_per_s / mpc / 100 if hubble and mpc else h
    if not 0.1 <= true_h <= 2:
        # Then a unit is wrong, and with HubbleParam the physics can tell which.
        true_h = h
    matter, vacuum = root.number("parameters/Omega0"), root.number("parameters/OmegaLambda")
    return Universe(h=true_h, omega_matter=matter, omega_lambda=vacuum, periodic=periodic, units=units)


class Summaries(Validator):
    """Holds the header's counts against the data, and checks the cosmology."""

    model = Root
    rules = ("layout.missing", "index.count", "value.implausible", "file.empty")

    def validate(self, grp: Any) -> None:
        if self.layout.get("parameters/ComovingIntegrationOn") != 0:
            check_cosmology(self, "parameters/HubbleParam", "parameters/Omega0", "parameters/OmegaBaryon")
        if self._is_absent("halos") and self.layout.get("header/Nhalos_Total") == 0:
            self.flag("file.empty", "", "there are no halos")
        # The counts of several parts are checked as they are joined.
        if (self.layout.number("header/NumFiles") or 1) == 1:
            self._check_counts("table", "trees")
            self._check_counts("halos", "halos")
        self._check_last_snapshot()

    def _is_absent(self, field: str) -> bool:
        """An empty group is as good as none."""
        group = self.layout.group(field)
        return not self.layout.has(field) or (group is not None and group.model is Group)

    def _check_counts(self, field: str, what: str) -> None:
        root, total, own = self.layout, f"header/N{what}_Total", f"header/N{what}_ThisFile"
        if self._is_absent(field) and root.get(total) != 0:
            self.flag("layout.missing", root.path_of(field), f"this group and its datasets are required for the {what}")
        group = root.group(field)
        rows = group.sizes.get(what) if group else None
        check_count(self, total, rows, f"the number of {what}")
        check_count(self, own, rows, f"the number of {what}")

    def _check_last_snapshot(self) -> None:
        redshifts = self.layout.dataset("times/Redshift")
        if redshifts is not None:
            check_count(self, "header/LastSnapShotNr", redshifts.rows - 1, "the last row of TreeTimes")


class Trees(TreeValidator):
    """Declares the trees, and checks the columns that repeat what the links say."""

    model = Root
    title = "Gadget-4"
    rules = ("tree.inconsistent", "index.first-row")
    uses = ("TreeID", "TreeIndex")
    tree = Tree(
        nodes="halos",
        forests=Slices("table/StartOffset", "table/Length", ids="table/TreeID"),
        id="SubhaloNr",
        id_snapshot="SnapNum",
        unique_in="file",
        descendant=ByRow("TreeDescendant"),
        host=ByRow("TreeFirstHaloInFOFgroup", none=SELF),
        progenitors=Chain(ByRow("TreeFirstProgenitor"), ByRow("TreeNextProgenitor")),
        next_in_group=ByRow("TreeNextHaloInFOFgroup"),
        other_links={
            "progenitor": [ByRow("TreeMainProgenitor"), ByRow("TreeProgenitor")],
            "descendant": [ByRow("TreeFirstDescendant")],
            "relative": [ByRow("TreeNextDescendant")],
        },
        epochs=[SnapshotNumber("SnapNum", table="times/Redshift")],
        mass="SubhaloMass",
        position="SubhaloPos",
        velocity="SubhaloVel",
        radius="SubhaloHalfmassRad",
        other_columns={
            "particle count": ["SubhaloLen"],
            "other mass": ["Group_M_Crit200"],
            "other radius": ["SubhaloVmaxRad"],
            "inner speed": ["SubhaloVmax"],
            "velocity dispersion": ["SubhaloVelDisp"],
            "spin vector": ["SubhaloSpin"],
            "most-bound id": ["SubhaloIDMostbound"],
        },
        relations=[same_in_group("GroupNr"), same_in_group("Group_M_Crit200")],
        box="parameters/BoxSize",
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    @classmethod
    def stated_universe(cls, layout: Layout) -> Universe:
        universe = super().stated_universe(layout)
        # Without PERIODIC, Gadget-4 still asks for a BoxSize, but makes no use of it.
        return replace(universe, box=None) if universe.periodic is False else universe

    def check_nodes(self, nodes: Nodes) -> None:
        check_first_rows(self, nodes)
        rows = np.arange(len(nodes))
        places = rows - nodes.first_row
        self.flag_repeat(nodes, "TreeIndex", places, "the halo's row in its tree", right=places)
        if nodes.forest_id is not None:
            self.flag_repeat(nodes, "TreeID", nodes.forest_id, "the id that TreeTable gives the tree")
        following, snapshot = nodes.follow("TreeNextDescendant"), nodes.snapshot
        if following is not None and snapshot is not None:
            is_wrong = (following == rows) | ((following >= 0) & (snapshot.take(following) != snapshot))
            if is_wrong.any():
                expected = np.where(is_wrong, -1, following)
                self.flag_repeat(nodes, "TreeNextDescendant", expected, "another halo of the same snapshot")
        main, first = nodes.follow("TreeMainProgenitor"), nodes.follow("TreeFirstProgenitor")
        if main is not None and first is not None and nodes.follow("TreeDescendant") is not None:
            # Any progenitor may be the main one, but a halo that has progenitors must name one.
            is_progenitor = (main >= 0) & (nodes.descendant.take(main) == rows)
            if not (is_progenitor | (main == first)).all():
                expected = np.where(is_progenitor, main, first)
                self.flag_repeat(nodes, "TreeMainProgenitor", expected, "one of the halos whose descendant this is")

    def finish(self) -> None:
        """Compare the two columns of TreeTimes."""
        is_cosmological = self.layout.get("parameters/ComovingIntegrationOn")
        if is_cosmological and self.need("times/Time", "times/Redshift", rules=["tree.epoch-mismatch"]):
            redshift, time = self.read_by_snapshot("times/Redshift", "times/Time")
            # Redshifts that rise get their finding from the check of the trees.
            if not (np.diff(redshift.values[np.isfinite(redshift.values)]) > 0).any():
                check_epochs_agree(self, time, redshift)
