"""How the files of a saved arbor are named, and what its header has to say of them."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from treevalidate import Layout, Nodes, Validator
from treevalidate.checks import check_cosmology, check_count
from treevalidate.trees import signed

from .models import Analysis, Header, Index
from .units import field_info

# A damaged header may count billions of files.
_MOST_LOST = 100
_COPIED = ("uid", "desc_uid", "redshift", "scale_factor", "mass", "position_x", "velocity_x")
_ONE_CALL = "The header and the data files must come from one call of save_arbor, and keep their names."


def files_beside(path: str, attributes: Mapping[str, Any]) -> Iterator[str]:
    """A header's data files, and its files of analysis. If it has one of those, each data file needs one too."""
    stem, total = os.path.splitext(path)[0], attributes.get("total_files")
    has_analysis, lost = os.path.exists(f"{stem}-analysis.h5"), 0
    if has_analysis:
        yield f"{stem}-analysis.h5"
    for number in range(total if isinstance(total, int) else 0):
        data, analysis = f"{stem}_{number:04}.h5", f"{stem}_{number:04}-analysis.h5"
        yield data
        if os.path.exists(analysis) or (has_analysis and os.path.exists(data)):
            yield analysis
        lost += not os.path.exists(data)
        if lost == _MOST_LOST:
            break


def _rows(file: Layout | None, group: str) -> int | None:
    found = file and file.group(group)
    return found.sizes.get("rows") if found else None


def _if_too_high(group: Layout, count: str, actual: int | None, what: str) -> str | None:
    """Why --fix has to leave a count."""
    return f"it may be the only sign that some {what} were lost" if (group.get(count) or 0) > (actual or 0) else None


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
    rules = ("index.count", "layout.missing", "layout.recommended", "value.implausible", "value.range")

    def validate(self, grp: Any) -> None:
        header = self.layout
        self.summarise("ytree")
        check_cosmology(self, "hubble_constant")
        if header.get("field_info") is not None and field_info(header) is None:
            self.flag("value.range", "@field_info", "field_info is not a JSON object", "ytree cannot open the arbor.")
        if header.has("box_size") and not header.has("box_size_units"):
            self.flag("layout.missing", "@box_size_units", "box_size needs this", "ytree cannot open the arbor.")
        if not self.need("total_files", "data/uid", "index/tree_start_index", "index/tree_end_index"):
            return
        files = [header.subgroup(name) for name in header.names("files")]
        if _rows(header, "index") != len(files):
            check_count(self, "total_files", _rows(header, "index"), "the number of rows of index")
            return
        check_count(self, "total_trees", _rows(header, "data"), "the number of rows of data")
        trees, halos = ([_rows(each, group) for each in files] for group in ("index", "data"))
        if None in trees or None in halos:
            self.skip(["index.count"], "some data files cannot be read")
        elif self._check_slices(np.array(trees, int)):
            total = sum(filter(None, halos))
            because = _if_too_high(header, "total_nodes", total, "halos")
            check_count(self, "total_nodes", total, "the number of halos in the data files", left_because=because)
            self._check_columns(header, [header, *filter(None, files)])
            added = list(filter(None, map(header.subgroup, header.names("analysis"))))
            for promising in filter(field_info, added):
                self._check_columns(promising, added)

    def _check_slices(self, trees: Any) -> bool:
        """Each data file's trees follow those of the file before it."""
        starts, ends = self.read("index/tree_start_index"), self.read("index/tree_end_index")
        bad = (signed(ends.values) != np.cumsum(trees)) | (signed(starts.values) != np.cumsum(trees) - trees)
        bad[-1:] |= trees.sum() != _rows(self.layout, "data")
        message = "the {slice|slices} of {count} data {file does|files do} not have as many trees as the {file|files}"
        names = self.layout.names("files")
        self.flag_rows(
            "index.count",
            ends,
            bad,
            message,
            _ONE_CALL,
            describe=lambda row: starts.at(row) | {"file": names[row], "trees": int(trees[row])},
        )
        return not bad.any()

    def _check_columns(self, promising: Layout, files: list[Layout]) -> None:
        """ytree offers every column that a field_info names."""
        groups = [data for each in files if (data := each.group("data"))]
        for name in field_info(promising) or ():
            lacking = [data for data in groups if name not in data.members]
            # What only a few of the data files lack is layout.uneven.
            if lacking and (lacking[0] is groups[0] or 2 * len(lacking) >= len(groups) - 1):
                message, hint = "field_info names {name}, but it is not there", "ytree stops when it is asked for."
                self.flag("layout.recommended", lacking[0].path, message, hint, name=name)
                return


def check_first_halos(check: Validator, nodes: Nodes) -> None:
    """The header has a copy of the first halo of each tree, and ytree goes by that where it can."""
    header, rows = check.layout.parent, _rows_in_header(check)
    data = header and header.group("data")
    if data is None or rows is None or nodes.forest_label is None:
        check.skip(["tree.inconsistent", "value.implausible"], "there is no header that fits this data file")
        return
    is_first = nodes.first_row == np.arange(len(nodes))
    firsts = np.flatnonzero(is_first & nodes.in_sound_forest & (nodes.descendant < 0))
    stored = {each.name: each for each in data.datasets() if each.dtype.kind in "iuf" and len(each.shape) == 1}
    for name in _COPIED:
        dataset, values = stored.get(name), nodes.values(name)
        if dataset is None or values is None or dataset.rows != data.sizes.get("rows"):
            continue
        copies, places, own = check.read(dataset, rows), nodes.forest_label[firsts], values[firsts]
        differs = copies.values[places] != own
        if own.dtype.kind == "f":
            # A halo that was never filled, or is NaN, has its own finding.
            differs = ~np.isclose(copies.values[places], own, atol=0) & np.isfinite(own) & (own != 0)
        bad = np.isin(np.arange(len(rows)), places[differs])
        message = f"in {{count}} {{tree|trees}}, {name} is not that of the first halo in the data file"
        if name == "uid":
            check.flag_rows("tree.inconsistent", copies, bad, message, _ONE_CALL)
        else:
            fix = copies.corrected(bad, np.full(len(rows), -1), "set to -1") if name == "desc_uid" else None
            check.flag_rows("value.implausible", copies, bad, message, "ytree reads both. Was one changed?", fix=fix)
        # Each tree is reported once.
        firsts = firsts[~differs]


def _rows_in_header(check: Validator) -> range | None:
    """Those of a data file's trees. None if the header does not fit the file, which has its own finding."""
    header, file = check.layout.parent, check.layout
    starts, ends = (header and header.dataset(f"index/tree_{each}_index") for each in ("start", "end"))
    number = int(file.name.removesuffix(".h5").rpartition("_")[2]) if header else 0
    if not starts or not ends or number >= ends.rows:
        return None
    rows = range(*(check.read(each, range(number, number + 1)).values[0] for each in (starts, ends)))
    fits = 0 <= rows.start <= rows.stop <= (_rows(header, "data") or 0) and len(rows) == _rows(file, "index")
    return rows if fits else None


class Lengths(Validator):
    model = Index
    rules = ("index.count",)

    def validate(self, grp: Any) -> None:
        rows = self.layout.sizes.get("rows")
        because = _if_too_high(self.layout, "num_elements", rows, "trees")
        check_count(self, "num_elements", rows, "the number of rows", left_because=because)
