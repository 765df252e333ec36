"""The MEGA dialect that py-galaxies reads."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from treevalidate import Dataset, Floats, Group, Ids, Integers, Layout, Limit, Matching, Recommended, Validator
from treevalidate.checks import (
    PLAUSIBLE_MASS,
    SLICE_RULES,
    Stack,
    check_cosmology,
    check_slices,
    check_summary,
    follow_links,
    slice_of_rows,
    stacks,
)

_OPTIONAL: dict[str, Any] = {"finite": False, "written": False}
_NOT_NEGATIVE = Limit("tree.contribution", "negative", ge=0)


def recognise(root: Any) -> bool:
    return any(map(root.id.links.exists, (b"snap_table", b"graph_0"))) or "n_graph" in root.attrs


class Graph(Group):
    """Halos and subhalos, each sorted by snapshot. A start of -1 means none, whatever the count."""

    first_snap: int | None = None
    n_halo: int
    n_halo_desc: int
    n_sub: int
    n_sub_desc: int

    snap_first_halo: Annotated[Dataset, Integers("snapshots")]
    snap_n_halo: Annotated[Dataset, Integers("snapshots")]
    snap_first_sub: Annotated[Dataset, Integers("snapshots")]
    snap_n_sub: Annotated[Dataset, Integers("snapshots")]

    halo_mass: Annotated[Dataset, Floats("halos", ge=0), PLAUSIBLE_MASS]
    halo_pos: Annotated[Dataset, Floats("halos", 3)]
    halo_vel: Annotated[Dataset, Floats("halos", 3)]
    halo_spin: Annotated[Dataset | None, Floats("halos", 3, **_OPTIONAL)] = None
    halo_half_mass_radius: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    halo_rms_radius: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    halo_rms_speed: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    halo_v_max: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    halo_first_sub: Annotated[Dataset, Integers("halos")]
    halo_n_sub: Annotated[Dataset, Integers("halos")]
    halo_first_desc: Annotated[Dataset, Integers("halos")]
    halo_n_desc: Annotated[Dataset, Integers("halos")]
    halo_desc_halo: Annotated[Dataset, Ids("halo links")]
    halo_desc_contribution: Annotated[Dataset, Floats("halo links"), _NOT_NEGATIVE]

    sub_mass: Annotated[Dataset, Floats("subhalos", ge=0), PLAUSIBLE_MASS]
    sub_pos: Annotated[Dataset, Floats("subhalos", 3)]
    sub_vel: Annotated[Dataset, Floats("subhalos", 3)]
    sub_spin: Annotated[Dataset | None, Floats("subhalos", 3, **_OPTIONAL)] = None
    sub_half_mass_radius: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    sub_rms_radius: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    sub_rms_speed: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    sub_v_max: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    sub_first_desc: Annotated[Dataset, Integers("subhalos")]
    sub_n_desc: Annotated[Dataset, Integers("subhalos")]
    sub_desc_sub: Annotated[Dataset, Ids("subhalo links")]
    sub_desc_contribution: Annotated[Dataset, Floats("subhalo links"), _NOT_NEGATIVE]


class Root(Group):
    """The root of the file."""

    Hubble_h: Annotated[float, Field(gt=0)]
    Omega_m: Annotated[float, Field(ge=0)]
    baryon_fraction: Annotated[float, Field(ge=0, le=1)]
    n_graph: Annotated[int, Field(ge=0)]
    n_snap: Annotated[int, Field(ge=0)]
    unit_length: Annotated[str | None, Recommended] = None
    unit_mass: Annotated[str | None, Recommended] = None
    unit_speed: Annotated[str | None, Recommended] = None
    unit_time: Annotated[str | None, Recommended] = None
    snap_table: Dataset
    graphs: Annotated[dict[str, Graph], Matching("graph_(0|[1-9][0-9]{0,17})")] = {}


root_model = Root
cosmology_group = "/"


class SnapshotTable(Validator):
    model = Root
    rules = ("layout.dtype", "index.count", "index.order", "value.not-finite", "value.range")

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "Hubble_h")
        if not self.need("snap_table"):
            return
        table, path = grp["snap_table"], self.layout.path_of("snap_table")
        columns = {"redshift": -1, "time_in_years": 0}
        fields = table.dtype.fields or {}
        if table.ndim != 1 or not all(name in fields and fields[name][0].kind in "iuf" for name in columns):
            self.flag("layout.dtype", path, "snap_table must be a list of records with redshift and time_in_years")
            return
        if self.layout.get("n_snap") not in (None, len(table)):
            message = "n_snap is {found}, but snap_table has {rows} rows"
            self.flag("index.count", "@n_snap", message, found=self.layout.get("n_snap"), rows=len(table))
            return
        self.reserve(table.nbytes, path)
        for name, floor in columns.items():
            values = table[name].astype(float)
            if not np.isfinite(values).all():
                self.flag("value.not-finite", path, f"a {name} is NaN or infinite")
            elif (values <= floor).any():
                self.flag("value.range", path, f"a {name} is {floor} or less")
            elif (np.diff(-values if name == "redshift" else values) < 0).any():
                self.flag("index.order", path, f"by {name}, the snapshots do not run from earliest to latest")


class Graphs(Validator):
    model = Root
    rules = (*SLICE_RULES, "index.count", "tree.descendant-missing", "tree.time-order", "tree.host-time")

    def validate(self, grp: Any) -> None:
        names, stated = self.layout.names("graphs"), self.layout.get("n_graph")
        self.summarise("py-galaxies", graphs=len(names))
        absent = {f"graph_{number}" for number in range(len(names))}.difference(names)
        for name in absent:
            self.flag("layout.missing", name, "this graph is required: graphs are numbered from 0 with no gap")
        if not absent and stated not in (None, len(names)):
            self.flag(
                "index.count", "@n_graph", "n_graph is {found}, but there are {graphs}", found=stated, graphs=len(names)
            )
        table, stated = self.layout.get("snap_table"), self.layout.get("n_snap")
        self._snapshots: int | None = stated if table and table.rows == stated else None
        self.map_groups(self._check_graphs, names)

    def _check_graphs(self, layouts: Iterator[Layout]) -> None:
        for stack in stacks(self, layouts):
            for layout in stack.layouts:
                self._check_snapshot_count(layout)
            halos, subhalos = (self._check_kind(stack, "halo", "halos"), self._check_kind(stack, "sub", "subhalos"))
            hosts = self._owners(stack, "halo_first_sub", "halo_n_sub", "sub_mass", "subhalo list", ("tree.host-time",))
            if hosts is not None and halos is not None and subhalos is not None:
                of_host = np.append(halos, -1)[hosts]
                apart = np.zeros(len(halos), bool)
                apart[hosts[(of_host >= 0) & (subhalos >= 0) & (of_host != subhalos)]] = True
                message = "{count} {halo holds|halos hold} a subhalo of another snapshot"
                self.flag_rows("tree.host-time", stack["halo_first_sub"], apart, message)

    def _check_snapshot_count(self, layout: Layout) -> None:
        if self._snapshots not in (None, rows := layout.sizes.get("snapshots", self._snapshots)):
            message = "the snap_ datasets have {rows} rows, but there are {expected} snapshots"
            self.flag("layout.shape", layout.path_of("snap_first_halo"), message, rows=rows, expected=self._snapshots)

    def _check_kind(self, stack: Stack, kind: str, noun: str) -> NDArray[Any] | None:
        """Check the halos or the subhalos, and return each one's snapshot, or -1 where it is unknown."""
        starts, counts, links = f"{kind}_first_desc", f"{kind}_n_desc", f"{kind}_desc_{kind}"
        needed_for = ("tree.time-order", "tree.host-time")
        snapshots = self._owners(stack, f"snap_first_{kind}", f"snap_n_{kind}", f"{kind}_mass", "snapshot", needed_for)
        if snapshots is not None:
            table, masses = stack[f"snap_first_{kind}"], stack[f"{kind}_mass"]
            snapshots = np.where(snapshots < 0, -1, snapshots - table.offsets.take(masses.owners))
            self.summarise(None, **{noun: len(masses)})
            check_summary(stack, f"n_{kind}", masses.sizes, f"the number of {noun}")
            if kind == "halo" and stack.layouts[0].has("first_snap"):
                earliest = np.full(len(stack), np.iinfo(np.int64).max)
                np.minimum.at(earliest, masses.owners, snapshots)
                check_summary(
                    stack, "first_snap", earliest, "the first with a halo", (earliest >= 0) & (masses.sizes > 0)
                )
        if stack.need(starts, counts, links, rules=(*SLICE_RULES, "tree.descendant-missing", "tree.time-order")):
            check_summary(stack, f"n_{kind}_desc", stack[links].sizes, "the number of links")
            dated = None if snapshots is None else snapshots >= 0
            used = stack[starts].values != -1
            follow_links(stack, starts, counts, links, forward=True, used=used, snapshots=snapshots, dated=dated)
        return snapshots

    def _owners(
        self, stack: Stack, starts: str, counts: str, target: str, noun: str, needed_for: tuple[str, ...]
    ) -> NDArray[Any] | None:
        """Check that slices share out the rows of `target`, and return each row's slice, or -1."""
        if not stack.need(starts, counts, target, rules=(*SLICE_RULES, *needed_for)):
            return None
        first, rows = stack[starts], stack[target]
        used = first.values != -1
        sound = check_slices(self, first, stack[counts], rows.datasets, noun, used=used, blocks=needed_for)
        return slice_of_rows(first, stack[counts], rows, used & sound[first.owners])
