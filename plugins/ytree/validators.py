"""What the datasets of a saved arbor mean, how its files are named, and the format's own rules."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from treevalidate import (
    ById,
    ExpansionFactor,
    Layout,
    Nodes,
    Parts,
    Redshift,
    Slices,
    Tree,
    TreeValidator,
    Validator,
)
from treevalidate.checks import check_cosmology, check_count
from treevalidate.trees import signed

from .models import Analysis, DataFile, Header, Index, Root
from .units import field_info, read_universe

# A damaged header may count billions of files.
_MOST_LOST = 100


def files_beside(path: str, attributes: Mapping[str, Any]) -> Iterator[str]:
    """A header's data files, which have to be there, and whichever files of analysis are."""
    stem, total = os.path.splitext(path)[0], attributes.get("total_files")
    stems, lost = [stem], 0
    for number in range(total if "arbor_type" in attributes and isinstance(total, int) else 0):
        stems.append(f"{stem}_{number:04}")
        yield f"{stems[-1]}.h5"
        lost += not os.path.exists(f"{stems[-1]}.h5")
        if lost == _MOST_LOST:
            break
    yield from filter(os.path.exists, (f"{each}-analysis.h5" for each in stems))


root_model = Root
parts = Parts(first=0, beside=files_beside)


class Trees(TreeValidator):
    model = DataFile
    title = "ytree"
    rules = ("index.order",)
    tree = Tree(
        nodes="data",
        forests=Slices("index/tree_start_index", "index/tree_size", ends="index/tree_end_index"),
        id="uid",
        descendant=ById("desc_uid"),
        epochs=[ExpansionFactor("scale_factor"), Redshift("redshift")],
        mass="mass",
        position=("position_x", "position_y", "position_z"),
        velocity=("velocity_x", "velocity_y", "velocity_z"),
        other_columns={
            "inner speed": ["vmax"],
            "velocity dispersion": ["velocity_dispersion"],
            # Each column has its own unit. With no `radius`, these are not compared with another length.
            "other radius": ["virial_radius", "scale_radius"],
            "other size": ["group_mass"],
            "spin parameter": ["spin_parameter"],
            "spin vector": ["angular_momentum_x", "angular_momentum_y", "angular_momentum_z"],
        },
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    def check_nodes(self, nodes: Nodes) -> None:
        bad = (nodes.first_row == np.arange(len(nodes))) & (nodes.descendant >= 0) & nodes.in_sound_forest
        message = "{count} {tree begins|trees begin} with a halo that has a descendant"
        self.flag_nodes("index.order", nodes, "desc_uid", bad, message, "ytree takes a tree's first row for its root.")


def _rows(file: Layout | None, group: str) -> int | None:
    found = file and file.group(group)
    return found.sizes.get("rows") if found else None


class AddedColumns(Validator):
    model = Analysis
    rules = ("layout.missing", "layout.shape")

    def validate(self, grp: Any) -> None:
        parent, data = self.layout.parent, self.layout.group("data")
        if parent is None:
            self.summarise("ytree analysis")
            if data is not None and "uid" in data.members:
                self.flag("layout.missing", "index", "the group index is required in a data file")
            self.skip(["layout.shape"], "only with the header or the data file can its rows be counted")
            return
        stem = self.layout.name.removesuffix("-analysis.h5")
        rows = _rows(parent.subgroup(f"{stem}.h5") if f"{stem}.h5" in parent.members else parent, "data")
        for dataset in data.datasets() if data and rows is not None else ():
            if dataset.rows != rows:
                message = "this has {found} rows, but the file that it adds to has {rows}"
                hint = "ytree would give its values to the wrong halos. Save the analysis again."
                self.flag("layout.shape", dataset.path, message, hint, found=dataset.rows, rows=rows)


class Totals(Validator):
    model = Header
    rules = ("index.count", "tree.inconsistent", "value.implausible", "value.range")

    def validate(self, grp: Any) -> None:
        header = self.layout
        self.summarise("ytree")
        check_cosmology(self, "hubble_constant")
        if header.get("field_info") is not None and field_info(header) is None:
            self.flag("value.range", "@field_info", "field_info is not a JSON object", "ytree cannot open the arbor.")
        if not self.need("total_files", "data/uid", "index/tree_start_index", "index/tree_end_index"):
            return
        files = [header.subgroup(name) for name in header.names("files")]
        if _rows(header, "index") != len(files):
            self.skip(["tree.inconsistent"], "the data files are not those that index lists")
            check_count(self, "total_files", _rows(header, "index"), "the number of rows of index")
            return
        check_count(self, "total_trees", _rows(header, "data"), "the number of rows of data")
        trees, halos = ([_rows(each, group) for each in files] for group in ("index", "data"))
        if None in trees or None in halos:
            self.skip(["index.count", "tree.inconsistent"], "some data files cannot be read")
        elif self._check_slices(np.array(trees, int)):
            check_count(self, "total_nodes", sum(filter(None, halos)), "the number of halos in the data files")
            self._check_first_halos(list(filter(None, files)))

    def _check_slices(self, trees: Any) -> bool:
        """Each data file's trees follow those of the file before it."""
        starts, ends = self.read("index/tree_start_index"), self.read("index/tree_end_index")
        bad = (signed(ends.values) != np.cumsum(trees)) | (signed(starts.values) != np.cumsum(trees) - trees)
        bad[-1:] |= trees.sum() != _rows(self.layout, "data")
        message = "the {slice|slices} of {count} data {file does|files do} not have as many trees as the {file|files}"
        hint = "The header and the data files must come from one call of save_arbor, and keep their names."
        self.flag_rows("index.count", ends, bad, message, hint, describe=lambda row: {"trees": int(trees[row])})
        return not bad.any()

    def _check_first_halos(self, files: list[Layout]) -> None:
        stated, first = self.read("data/uid"), 0
        bad = np.zeros(len(stated), bool)
        for file in files:
            if not self.need("data/uid", "index/tree_start_index", rules=["tree.inconsistent"], within=file):
                return
            ids, starts = self.read(file.get("data/uid")), signed(self.read(file.get("index/tree_start_index")).values)
            ends = file.dataset("index/tree_end_index")
            # An index that does not tile its rows has its own finding.
            if ends and np.array_equal(np.append(starts, len(ids)), np.append(0, signed(self.read(ends).values))):
                own = slice(first, first + len(starts))
                bad[own] = stated.values[own] != ids.values.take(starts, mode="clip")
            first += len(starts)
        message = "the uid of {count} {tree is|trees are} not that of {its|their} first halo in the data file"
        self.flag_rows(
            "tree.inconsistent",
            stated,
            bad,
            message,
            "The header and the data files must come from one call of save_arbor.",
        )


class Lengths(Validator):
    model = Index
    rules = ("index.count",)

    def validate(self, grp: Any) -> None:
        rows = self.layout.sizes.get("rows")
        is_too_high = (self.layout.get("num_elements") or 0) > (rows or 0)
        because = "it may be the only sign that the last trees were lost" if is_too_high else None
        check_count(self, "num_elements", rows, "the number of rows", left_because=because)
