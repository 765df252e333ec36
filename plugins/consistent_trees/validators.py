"""What the datasets of consistent-trees mean, and the format's own rules."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import (
    SELF,
    ById,
    ByRow,
    Chain,
    Derived,
    ExpansionFactor,
    Fix,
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
from treevalidate.checks import SLICE_RULES, check_cosmology, check_count, check_slices, check_sum
from treevalidate.trees import IdIndex, signed

from .models import Container, DataFile, Root
from .relations import RELATIONS

root_model = Root
parts = Parts(first=0, unique_forest_ids=True)
cosmology_group = "simulation_params"
_UNITS = {"mass": Unit(1, h=-1), "position": Unit(1, h=-1, a=1), "radius": Unit(1e-3, h=-1, a=1), "velocity": Unit(1)}
# What comes before each parameter in the header of the text catalog.
_IN_TEXT_HEADER = {"Omega_M": "Omega_M", "Omega_L": "Omega_L", "hubble": "h0", "Boxsize": "Full box size"}


def read_universe(file: Layout) -> Universe:
    h, matter, vacuum = (file.number(f"simulation_params/{name}") for name in ("hubble", "Omega_M", "Omega_L"))
    return Universe(h=h, omega_matter=matter, omega_lambda=vacuum, periodic=True, units=_UNITS)


def _sizes(file: Layout) -> dict[str, int | None]:
    groups = {
        "forests": "forest_info",
        "trees": "tree_info",
        "halos": "forests/halos" if file.has("forests/halos") else "forests",
    }
    return {what: group.sizes.get(what) if (group := file.group(path)) else None for what, path in groups.items()}


class Totals(Validator):
    """Holds a container's totals against its data files."""

    model = Container
    rules = ("layout.missing", "index.count")

    def validate(self, grp: Any) -> None:
        self.summarise("consistent-trees")
        names = self.layout.names("files")
        stated = min(self.layout.get("Nfiles") or 0, 10 * len(names) + 1000)
        absent = {f"File{number}" for number in range(max(stated, len(names)))}.difference(names)
        for name in absent:
            self.flag("layout.missing", name, "this link to a data file is required: Nfiles counts it")
        if absent:
            return
        check_count(self, "Nfiles", len(names), "the number of links to data files")
        sizes = []
        for name in names:
            file = self.layout.subgroup(name)
            if file is not None and file.model is Group:
                target = getattr(grp.get(name, getlink=True), "filename", name)
                self.flag("layout.missing", name, "a data file is required here, but {part} is not one", part=target)
            elif file is not None:
                sizes.append(_sizes(file))
        for what in ("forests", "trees", "halos"):
            known = [count for each in sizes if (count := each.get(what)) is not None]
            if len(known) == len(names):
                check_count(self, f"TotN{what}", sum(known), f"the number of {what} in the data files")


class Summaries(Validator):
    """Checks a data file's counts and parameters."""

    model = DataFile
    rules = ("index.count", "value.implausible", "value.range")

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "simulation_params/hubble")
        self._check_text_header()
        for what, rows in _sizes(self.layout).items():
            check_count(self, f"N{what}", rows, f"the number of {what}")
        if self.layout.group("forests") and self.layout.get("contiguous") == self.layout.has("forests/halos"):
            message = "contiguous-halo-props names the other of the two layouts of Forests"
            self.flag("value.range", self.layout.path_of("contiguous"), message, "It is true for separate datasets.")

    def _check_text_header(self) -> None:
        """The converter keeps the header from which it took the parameters."""
        header = str(self.layout.attributes.get("Consistent Trees_metadata", ""))
        for name, label in _IN_TEXT_HEADER.items():
            field = f"simulation_params/{name}"
            found, match = self.layout.number(field), re.search(label + r" = ([0-9]+\.[0-9]+)[; \\]", header)
            # An h above 2 has its own finding.
            if found is None or match is None or (name == "hubble" and found > 2):
                continue
            if not np.isclose(found, float(match[1]), rtol=0.01):
                message = name + " is {found}, but the text catalog's header, kept in the file, says {stated}"
                hint = "Compare simulation_params with the simulation's parameters."
                path = self.layout.path_of(field)
                self.flag("value.implausible", path, message, hint, found=found, stated=float(match[1]))
                return


class Trees(TreeValidator):
    """Declares the forests, and checks the columns and the table of trees that repeat what the links say."""

    model = DataFile
    title = "consistent-trees"
    rules = ("tree.inconsistent", "index.count", "value.range", *SLICE_RULES)
    uses = ("desc_pid",)
    tree = Tree(
        nodes=("forests/halos", "forests"),
        forests=Slices("forest_info/ForestHalosOffset", "forest_info/ForestNhalos", ids="forest_info/ForestID"),
        id="id",
        unique_in="file",
        descendant=ById("desc_id", copy=ByRow("Descendant")),
        host=ById("FofID", none=SELF, copy=ByRow("FirstHaloInFOFgroup", none=SELF)),
        progenitors=Chain(ByRow("FirstProgenitor"), ByRow("NextProgenitor")),
        next_in_group=ByRow("NextHaloInFOFgroup"),
        other_links={"host": [ById("pid"), ById("upid")]},
        derived=[
            Derived("num_prog", "count", of="desc_id", mend=True),
            Derived("Tree_root_ID", "end", of="desc_id", mend=True),
            Derived("desc_scale", "target", of="desc_id", value="scale"),
            Derived("PrevProgenitor", "previous", of="NextProgenitor", mend=True),
            Derived("PrevHaloInFOFgroup", "previous", of="NextHaloInFOFgroup", mend=True),
        ],
        epochs=[ExpansionFactor("scale"), SnapshotNumber("Snap_idx")],
        mass="Mvir",
        position=("x", "y", "z"),
        velocity=("vx", "vy", "vz"),
        radius="rs",
        other_columns={
            "virial radius": ["Rvir"],
            "other radius": ["Rvir", "Rs_Klypin", "Halfmass_Radius"],
            "other mass": ["Mvir_all", "M200b", "M200c"],
            "inner speed": ["vmax", "vrms"],
            "other size": ["M500c", "M2500c"],
            "spin vector": ["Jx", "Jy", "Jz"],
            "spin parameter": ["Spin", "Spin_Bullock"],
        },
        relations=RELATIONS,
        box="simulation_params/Boxsize",
        universe=read_universe,
        node="halo",
    )

    def check_nodes(self, nodes: Nodes) -> None:
        ids, descendant = nodes.values("id"), nodes.follow("desc_id")
        if ids is None or descendant is None:
            return
        is_root = descendant < 0
        self._check_has_host(nodes, "upid")
        wrong_pid = self._check_has_host(nodes, "pid")
        stored, hosts = nodes.values("desc_pid"), nodes.values("pid")
        if stored is not None and hosts is not None:
            expected = np.where(is_root | wrong_pid[descendant], stored, hosts[descendant])
            self.flag_repeat(nodes, "desc_pid", expected, "its descendant's pid")
        first_row = getattr(nodes.column("id"), "start", 0)
        self.gather("roots", [(first_row + np.flatnonzero(is_root), ids[is_root])])
        self.gather("unsound", int(not nodes.sound.all()))

    def _check_has_host(self, nodes: Nodes, name: str) -> NDArray[np.bool_]:
        """Readers take a halo whose pid or upid is -1 for a host, so that must agree with FofID."""
        host, outermost = nodes.follow(name), nodes.follow("FofID")
        if host is None or outermost is None:
            return np.zeros(len(nodes), bool)
        bad: NDArray[np.bool_] = ((host < 0) != (outermost < 0)) & nodes.in_sound_forest
        message = "in {count} {row|rows}, " + f"{name} and FofID disagree on whether the halo has a host"
        self.flag_nodes("tree.inconsistent", nodes, name, bad, message, f"A host has {name} = -1 and FofID = id.")
        return bad

    def merge_forests(self, merger: Any) -> Fix | None:
        """TreeInfo has to follow, since it lists the trees forest by forest."""
        fields = ("forest_info/ForestID", "forest_info/ForestNtrees", "tree_info/ForestID", "tree_info/TreeHalosOffset")
        if not self.need(*fields):
            return Fix.leave("ForestInfo or TreeInfo has a column that cannot be used")
        forest_ids, _, owners, starts = map(self.read, fields)
        fix, forests = merger.fix(summed=["forest_info/ForestNtrees"]), IdIndex(forest_ids.values).find(owners.values)
        rows = _sizes(self.layout)["halos"]
        if fix is None:
            return None
        if (forests < 0).any() or not rows or not ((starts.values >= 0) & (starts.values < rows)).all():
            return Fix.leave("TreeInfo has a tree that is in no forest, and so could not follow the merge")
        joined, every = merger.into[forests], np.ones(len(owners), bool)
        fix += owners.corrected(every, forest_ids.values[joined], "")
        fix += starts.corrected(every, merger.new_rows(starts.values), "")
        fix += Fix.reorder(self.layout.path_of("tree_info"), np.argsort(joined, kind="stable"))
        forest_count = len(np.unique(merger.into))
        result: Fix = fix + Fix.assign(self.layout.path_of("Nforests"), forest_count, "")
        return result

    def finish(self) -> None:
        """Check TreeInfo against the forests, and against the roots that the links have."""
        halos = self.layout.dataset("forests/halos/id") or self.layout.dataset("forests/id")
        fields = ["forest_info/ForestID", "forest_info/ForestNtrees"]
        fields += [f"tree_info/{name}" for name in ("ForestID", "TreeRootID", "TreeHalosOffset", "TreeNhalos")]
        if halos is None or not self.need(*fields):
            return
        forest_ids, counts, owners, root_ids, starts, lengths = map(self.read, fields)
        if not check_sum(self, counts.datasets[0], owners.datasets[0]) and not len(IdIndex(forest_ids.values).repeats):
            bad = owners.values != np.repeat(forest_ids.values, signed(counts.values))
            message = "{count} {tree is|trees are} not in the forest that ForestInfo counts {it|them} in"
            self.flag_rows("tree.inconsistent", owners, bad, message, "TreeInfo lists the trees forest by forest.")
        totals = self.totals()
        if check_slices(self, starts, lengths, [halos], "tree").all() and totals.get("unsound") == 0:
            rows, ids = (np.concatenate(parts) for parts in zip(*totals["roots"], strict=True))
            found = IdIndex(rows).find(signed(starts.values))
            bad = (found < 0) | (ids[found] != root_ids.values)
            message = "{count} {tree does|trees do} not begin with a root of that id"
            self.flag_rows("tree.inconsistent", root_ids, bad, message, "Its root comes first.", describe=starts.at)
