"""Compare each group with what SAGE reads from it."""

import posixpath
from typing import Any

import numpy as np

from treevalidate import Fix, Group, Layout, Nodes, NodeValidator, Validator

from ..consistent_trees import models as consistent_trees
from ..filters import check_filters
from ..gadget4 import models as gadget4
from ..lhalotree import validators as lhalotree
from ..treefrog import models as treefrog
from ..treefrog.forest_index import is_sorted
from .needs import ANY, FLOAT64, INT32, INT64, NEEDS, Needs
from .rules import EMPTY, FILTER, FORMAT, HALO_ID, MISSING, NO_TAIL, ORDER, TYPE

_ROOTS = (
    lhalotree.Root,
    gadget4.Root,
    consistent_trees.DataFile,
    consistent_trees.Container,
    treefrog.ForestFile,
    treefrog.ForestStats,
)
_FOREST_INFO = np.dtype([(name, "<i8") for name in ("ForestID", "ForestHalosOffset", "ForestNhalos", "ForestNtrees")])
_MISREADS = "It converts nothing, so it stops or reads other numbers."


class SageNeeds(Validator):
    """Runs on every group, since the file's own format decides what SAGE reads."""

    model = Group
    rules = (FORMAT, MISSING, TYPE, HALO_ID, FILTER, EMPTY, ORDER)

    def validate(self, grp: Any) -> None:
        group, root = self.layout, self.layout.root
        refusal = _refusal(root)
        if refusal is not None:
            if group.parent is None:
                self.flag(FORMAT, "/", *refusal)
                self.skip([rule for rule in self.rules if rule != FORMAT], refusal[0], FORMAT)
            return
        if issubclass(group.model, treefrog.Halos) and not group.sizes.get("halos"):
            # SAGE does not open an empty snapshot.
            return
        for model, needs in NEEDS.items():
            if issubclass(group.model, model):
                self._check_needs(group, needs)
        self._check_lhalotree(group.model)
        self._check_gadget4(group.model)
        self._check_consistent_trees(group.model, grp)
        self._check_treefrog(group.model)

    def _check_lhalotree(self, model: type[Group]) -> None:
        if issubclass(model, lhalotree.Header):
            self._check_not_empty("NtreesPerFile")
        elif issubclass(model, lhalotree.Halos) and self.layout.sizes.get("halos") == 0:
            self.flag(EMPTY, "", "SAGE stops at a tree with no halos", "Leave it out, and renumber the trees.")

    def _check_gadget4(self, model: type[Group]) -> None:
        if issubclass(model, gadget4.Header):
            self._check_not_empty("Nhalos_Total")
        elif issubclass(model, gadget4.TreeTable):
            self._check_order()
        elif issubclass(model, gadget4.TreeHalos):
            ids = {"SubhaloIDMostbound": INT32[::-1]}
            self.flag_types(HALO_ID, self.layout, ids, "SAGE", "Its SimulationHaloIndex would be wrong.")

    def _check_consistent_trees(self, model: type[Group], grp: Any) -> None:
        if issubclass(model, consistent_trees.DataFile):
            self._check_not_empty("Nforests")
        elif issubclass(model, consistent_trees.ForestInfo):
            self._check_forest_info(grp.dtype)
        elif issubclass(model, consistent_trees.Forests):
            # SAGE prefers this name, and takes either as integers or as floats.
            name = "Snap_num" if "Snap_num" in self.layout.members else "Snap_idx"
            self._check_needs(self.layout, {name: (*INT64, *FLOAT64)})
        elif issubclass(model, consistent_trees.ForestsOfRecords):
            hint = "Convert the trees again with write_halo_props_cont=True."
            self.flag(FORMAT, self.layout.path_of("halos"), "SAGE reads only one dataset for each column", hint)

    def _check_treefrog(self, model: type[Group]) -> None:
        group = self.layout
        if issubclass(model, treefrog.Header) and issubclass(group.root.model, treefrog.ForestStats):
            self._check_needs(group, {"@NFiles": INT64})
        elif issubclass(model, treefrog.Header):
            self._check_needs(group, dict.fromkeys(("TreeBuilder", "Simulation", "Units", "Particle_mass"), ANY))
            if "Particle_mass" in group.members and (masses := group.subgroup("Particle_mass")) is not None:
                self._check_needs(masses, {"@dm": FLOAT64})
        elif issubclass(model, treefrog.ForestIndex):
            self._check_not_empty("NForestsInFile")
        elif issubclass(model, treefrog.TreeBuilder) and group.get("Temporal_halo_id_value") not in (None, 10**12):
            message = "SAGE reads only ids that count 10^12 for each snapshot"
            self.flag(FORMAT, group.path_of("Temporal_halo_id_value"), message, "Number the halos in that way.")

    def _check_needs(self, group: Layout, needs: Needs) -> None:
        self._check_present(group, [name for name in needs if not _has(group, name)])
        self.flag_types(TYPE, group, {name: types for name, types in needs.items() if types}, "SAGE", _MISREADS)
        check_filters(self, FILTER, (each for each in group.datasets() if each.name in needs))

    def _check_present(self, group: Layout, absent: list[str]) -> None:
        lacking = []
        for name in absent:
            field = group.model.model_fields.get(name.removeprefix("@"))
            if field is not None and group.has(name):
                stored = group.path_of(name)
                message, hint = f"SAGE knows this column only as {name}", f"Rename it to {name}."
                self.flag(MISSING, stored, message, hint, fix=Fix.rename(stored, name))
            elif field is None or not field.is_required():
                # Otherwise the format itself reports it.
                lacking.append(name)
        if lacking:
            first = lacking[0]
            path = group.path + first if first.startswith("@") else posixpath.join(group.path, first)
            names = ", ".join(name.removeprefix("@") for name in lacking)
            self.flag(MISSING, path, f"SAGE needs {names}", "Add it." if len(lacking) == 1 else "Add them.")

    def _check_not_empty(self, count: str) -> None:
        if self.layout.get(count) == 0:
            self.flag(EMPTY, self.layout.path_of(count), "SAGE stops at a file with no halos", "Leave the file out.")

    def _check_order(self) -> None:
        if not self.need("StartOffset", rules=[ORDER]) or not self.need("Length", rules=[ORDER]):
            return
        starts, lengths = self.read("StartOffset"), self.read("Length").values
        used = np.flatnonzero(lengths > 0)
        bad = np.zeros(len(starts), bool)
        # Any other fault of the slices has its own rule.
        bad[used[1:]] = starts.values[used[1:]] < starts.values[used[:-1]]
        message = "{count} {tree begins|trees begin} before the one above {it|them} in the table"
        self.flag_rows(ORDER, starts, bad, message, "SAGE adds up the lengths. Sort the table by StartOffset.")

    def _check_forest_info(self, stored: np.dtype[Any]) -> None:
        """SAGE copies a record into its own struct as it lies, whatever the fields are called."""
        names = _FOREST_INFO.names or ()
        if not all(map(self.layout.dataset, names)):
            return
        fields = [stored.fields[name] for name in names] if stored.fields else []
        is_in_place = [field[1] for field in fields] == [0, 8, 16, 24] and stored.itemsize == _FOREST_INFO.itemsize
        if is_in_place and all(field[0].str in INT64 for field in fields):
            return
        if len(stored.names or ()) > len(names):
            fix = Fix.leave("SAGE has no room for its other fields, and they would be lost")
        elif all(np.can_cast(field[0], np.int64) for field in fields):
            fix = Fix.retype(self.layout.path, _FOREST_INFO)
        else:
            fix = Fix.leave("int64 may not hold its values")
        message = f"SAGE reads each record as the int64 fields {', '.join(names)}, in that order and with no others"
        self.flag(TYPE, "", message, _MISREADS, fix=fix)


class Tails(NodeValidator):
    """Finds the halos of TreeFrog whose progenitors SAGE could not list."""

    rules = (NO_TAIL,)

    def validate(self, grp: Any) -> None:
        if issubclass(self.layout.model, treefrog.ForestFile) and is_sorted(self.layout):
            super().validate(grp)

    def check_nodes(self, nodes: Nodes) -> None:
        tail = nodes.follow("Tail")
        if tail is None:
            return
        has_progenitors = np.bincount(nodes.descendant[nodes.descendant >= 0], minlength=len(nodes)) > 0
        bad = has_progenitors & (tail < 0) & nodes.in_sound_forest
        message = "{count} {halo has|halos have} progenitors, but no Tail"
        self.flag_nodes(NO_TAIL, nodes, "Tail", bad, message, NO_TAIL.advice)


def _refusal(root: Layout) -> tuple[str, str] | None:
    """Why SAGE does not read a file at all, and what to do."""
    if not issubclass(root.model, _ROOTS):
        hint = "In HDF5 it reads LHaloTree, Gadget-4, consistent-trees and TreeFrog's forests."
        return "SAGE does not read this format", hint
    if issubclass(root.model, treefrog.ForestFile) and not is_sorted(root):
        return "SAGE reads TreeFrog's forests only once they are sorted", "Sort the halos of each snapshot by forest."
    return None


def _has(group: Layout, name: str) -> bool:
    return name[1:] in group.attributes if name.startswith("@") else name in group.members
