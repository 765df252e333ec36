"""The MEGA dialect that py-galaxies reads."""

from collections.abc import Iterator
from typing import Annotated, Any

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from treevalidate import (
    Dataset,
    EachGroup,
    Fix,
    Floats,
    Group,
    Ids,
    Integers,
    Layout,
    Limit,
    Lists,
    Matching,
    Parts,
    Recommended,
    RowLists,
    SnapshotNumber,
    Tree,
    TreeValidator,
    Unit,
    Universe,
    Validator,
)
from treevalidate.checks import (
    NOT_ALL_ZERO,
    PLAUSIBLE_MASS,
    PLAUSIBLE_RADIUS,
    Links,
    Stack,
    check_cosmology,
    check_count,
    check_summary,
)

_OPTIONAL: dict[str, Any] = {"finite": False, "written": False}
_NOT_NEGATIVE = Limit("tree.contribution", "negative", ge=0)
# The fields of snap_table, each with the value that it must be above.
_TABLE_FLOORS = {"redshift": -1, "time_in_years": 0}


def recognise(root: Any) -> bool:
    return any(map(root.id.links.exists, (b"snap_table", b"graph_0"))) or "n_graph" in root.attrs


class Graph(Group):
    """Halos and subhalos, each sorted by snapshot. A start of -1 means none, whatever the count."""

    first_snap: int | None = None
    """The first snapshot in which the graph has a halo."""
    n_halo: int
    """How many halos the graph has."""
    n_halo_desc: int
    """How many links lead from them."""
    n_sub: int
    """How many subhalos it has."""
    n_sub_desc: int
    """How many links lead from those."""

    snap_first_halo: Annotated[Dataset, Integers("snapshots")]
    """The row of the snapshot's first halo."""
    snap_n_halo: Annotated[Dataset, Integers("snapshots")]
    """How many halos the snapshot has."""
    snap_first_sub: Annotated[Dataset, Integers("snapshots")]
    """The row of its first subhalo."""
    snap_n_sub: Annotated[Dataset, Integers("snapshots")]
    """How many subhalos it has."""

    halo_mass: Annotated[Dataset, Floats("halos", ge=0), PLAUSIBLE_MASS]
    """The halo's mass."""
    halo_pos: Annotated[Dataset, Floats("halos", 3), NOT_ALL_ZERO]
    """Its position."""
    halo_vel: Annotated[Dataset, Floats("halos", 3), NOT_ALL_ZERO]
    """Its velocity."""
    halo_spin: Annotated[Dataset | None, Floats("halos", 3, **_OPTIONAL)] = None
    """Its spin."""
    halo_half_mass_radius: Annotated[Dataset | None, Floats("halos", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The radius that holds half of its mass."""
    halo_rms_radius: Annotated[Dataset | None, Floats("halos", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The root-mean-square radius of its particles."""
    halo_rms_speed: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    """Their root-mean-square speed."""
    halo_v_max: Annotated[Dataset | None, Floats("halos", **_OPTIONAL)] = None
    """Its greatest circular velocity."""
    halo_first_sub: Annotated[Dataset, Integers("halos")]
    """The row of its first subhalo."""
    halo_n_sub: Annotated[Dataset, Integers("halos")]
    """How many subhalos it has."""
    halo_first_desc: Annotated[Dataset, Integers("halos")]
    """Where its descendants begin in `halo_desc_halo`."""
    halo_n_desc: Annotated[Dataset, Integers("halos")]
    """How many descendants it has."""
    halo_desc_halo: Annotated[Dataset, Ids("halo links")]
    """The rows of all the halos' descendants, in one list."""
    halo_desc_contribution: Annotated[Dataset, Floats("halo links"), _NOT_NEGATIVE]
    """How much each of those descendants got from the halo."""

    sub_mass: Annotated[Dataset, Floats("subhalos", ge=0), PLAUSIBLE_MASS]
    """The subhalo's mass."""
    sub_pos: Annotated[Dataset, Floats("subhalos", 3), NOT_ALL_ZERO]
    """Its position."""
    sub_vel: Annotated[Dataset, Floats("subhalos", 3), NOT_ALL_ZERO]
    """Its velocity."""
    sub_spin: Annotated[Dataset | None, Floats("subhalos", 3, **_OPTIONAL)] = None
    """Its spin."""
    sub_half_mass_radius: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The radius that holds half of its mass."""
    sub_rms_radius: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL), PLAUSIBLE_RADIUS] = None
    """The root-mean-square radius of its particles."""
    sub_rms_speed: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    """Their root-mean-square speed."""
    sub_v_max: Annotated[Dataset | None, Floats("subhalos", **_OPTIONAL)] = None
    """Its greatest circular velocity."""
    sub_first_desc: Annotated[Dataset, Integers("subhalos")]
    """Where its descendants begin in `sub_desc_sub`."""
    sub_n_desc: Annotated[Dataset, Integers("subhalos")]
    """How many descendants it has."""
    sub_desc_sub: Annotated[Dataset, Ids("subhalo links")]
    """The rows of all the subhalos' descendants, which are subhalos too."""
    sub_desc_contribution: Annotated[Dataset, Floats("subhalo links"), _NOT_NEGATIVE]
    """How much each of those descendants got from the subhalo."""


class Root(Group):
    """The root of the file."""

    Hubble_h: Annotated[float, Field(gt=0)]
    """h, the Hubble constant in units of 100 km/s/Mpc."""
    Omega_m: Annotated[float, Field(ge=0)]
    """The density of all matter today, as a share of the critical density."""
    baryon_fraction: Annotated[float, Field(ge=0, le=1)]
    """The share of that matter that is baryons."""
    n_graph: Annotated[int, Field(ge=0)]
    """How many graphs the file has."""
    n_snap: Annotated[int, Field(ge=0)]
    """How many snapshots there are."""
    unit_length: Annotated[str | None, Recommended] = None
    """The name of the unit of length, such as Mpc/h."""
    unit_mass: Annotated[str | None, Recommended] = None
    """The name of the unit of mass."""
    unit_speed: Annotated[str | None, Recommended] = None
    """The name of the unit of speed."""
    unit_time: Annotated[str | None, Recommended] = None
    """The name of the unit of time."""
    snap_table: Dataset
    """One record for each snapshot, earliest first, with the fields `redshift` and `time_in_years`."""
    graphs: Annotated[dict[str, Graph], Matching("graph_(0|[1-9][0-9]{0,17})")] = {}
    """`graph_<number>`, such as `graph_0`."""


root_model = Root
parts = Parts(same=["/@unit_*", "/@n_snap"])
cosmology_group = "/"


class SnapshotTable(Validator):
    """Checks h, and the redshifts and times of snap_table."""

    model = Root
    rules = ("layout.dtype", "index.count", "index.order", "value.not-finite", "value.range", "value.implausible")

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "Hubble_h")
        if not self.need("snap_table", rules=["index.count", "index.order", "value.not-finite", "value.range"]):
            return
        table, path = grp["snap_table"], self.layout.path_of("snap_table")
        if not _is_table(table):
            self.flag("layout.dtype", path, "snap_table must be a list of records with redshift and time_in_years")
            return
        if self.layout.get("n_snap") not in (None, len(table)):
            message = "n_snap is {found}, but snap_table has {rows} rows"
            # The table may be what is cut short, so the graphs have to agree with it.
            graphs = (grp.get(f"{name}/snap_n_halo") for name in self.layout.names("graphs"))
            agree = all(getattr(each, "shape", None) == table.shape for each in graphs)
            fix = Fix.assign(self.layout.path_of("n_snap"), len(table), "set to the number of snapshots")
            if not agree:
                fix = Fix.leave("the graphs do not agree with snap_table either, so the table may be cut short")
            self.flag("index.count", "@n_snap", message, found=self.layout.get("n_snap"), rows=len(table), fix=fix)
            return
        self.reserve(table.nbytes, path)
        for _, rule, message in _faults_of_table(table, _snapshots_to_judge(self.layout, table)):
            self.flag(rule, path, message)


def _snapshots_to_judge(root: Layout, table: h5py.Dataset) -> NDArray[np.bool_]:
    """Every row of a sound table. In any other, some rows may be unset, so only those that a halo is in."""
    every = np.ones(len(table), bool)
    if not any(_faults_of_table(table, every)):
        return every
    used = ~every
    for name in root.names("graphs"):
        starts, counts = (table.parent.get(f"{name}/{each}") for each in ("snap_first_halo", "snap_n_halo"))
        for each in (starts, counts):
            if not isinstance(each, h5py.Dataset) or each.shape != table.shape or each.dtype.kind not in "iu":
                return every
        used |= (starts[()] != -1) & (counts[()] > 0)
    return used


def _faults_of_table(table: h5py.Dataset, rows: NDArray[np.bool_]) -> Iterator[tuple[str, str, str]]:
    """The field, the rule and the message of each fault in some rows."""
    for name, floor in _TABLE_FLOORS.items():
        values = table[name].astype(float)[rows]
        if not np.isfinite(values).all():
            yield name, "value.not-finite", f"a {name} is NaN or infinite"
        elif (values <= floor).any():
            yield name, "value.range", f"a {name} is {floor} or less"
        elif (np.diff(-values if name == "redshift" else values) < 0).any():
            yield name, "index.order", f"by {name}, the snapshots do not run from earliest to latest"


def _is_table(table: h5py.Dataset) -> bool:
    fields = table.dtype.fields or {}
    return table.ndim == 1 and all(name in fields and fields[name][0].kind in "iuf" for name in _TABLE_FLOORS)


def read_snapshots(root: Layout) -> dict[int, float]:
    """Each snapshot's expansion factor. None is given if the table is faulty, which SnapshotTable reports."""
    dataset = root.dataset("snap_table")
    table = None if dataset is None else h5py.Dataset(dataset.id)
    if table is None or not _is_table(table) or table.size != root.get("n_snap"):
        return {}
    used = _snapshots_to_judge(root, table)
    if any(name == "redshift" for name, _, _ in _faults_of_table(table, used)):
        return {}
    expansion = 1 / (1 + table["redshift"].astype(float)[used])
    return dict(zip(np.flatnonzero(used).tolist(), expansion.tolist(), strict=True))


def read_universe(root: Layout) -> Universe:
    stated = {"mass": root.get("unit_mass"), "position": root.get("unit_length"), "velocity": root.get("unit_speed")}
    matter = root.number("Omega_m")
    return Universe(
        h=root.number("Hubble_h"),
        omega_matter=matter,
        # py-galaxies takes the universe to be flat.
        omega_lambda=None if matter is None else 1 - matter,
        units={quantity: unit for quantity, name in stated.items() if (unit := Unit.parse(quantity, name or ""))},
    )


def _table(kind: str, **more: Any) -> Tree:
    """The halos or the subhalos."""
    return Tree(
        forests=EachGroup("graphs"),
        descendant=RowLists(f"{kind}_desc_{kind}", Lists(f"{kind}_first_desc", f"{kind}_n_desc", empty_starts=(-1,))),
        epochs=[SnapshotNumber(Lists(f"snap_first_{kind}", f"snap_n_{kind}", empty_starts=(-1,)), read_snapshots)],
        mass=f"{kind}_mass",
        position=f"{kind}_pos",
        velocity=f"{kind}_vel",
        other_columns={
            "other radius": [f"{kind}_half_mass_radius", f"{kind}_rms_radius"],
            "inner speed": [f"{kind}_v_max", f"{kind}_rms_speed"],
            "spin vector": [f"{kind}_spin"],
        },
        node="halo",
        forest="graph",
        **more,
    )


class Graphs(TreeValidator):
    """Declares the graphs, and checks their numbering and their counts."""

    model = Root
    title = "py-galaxies"
    rules = ("index.count", "layout.missing", "layout.shape")
    tree = _table(
        "halo",
        universe=read_universe,
        subhalos=_table("sub", total="subhalos", host_lists=Lists("halo_first_sub", "halo_n_sub", empty_starts=(-1,))),
    )

    def validate(self, grp: Any) -> None:
        names = self.layout.names("graphs")
        absent = {f"graph_{number}" for number in range(len(names))}.difference(names)
        for name in absent:
            self.flag("layout.missing", name, "this graph is required: graphs are numbered from 0 with no gap")
        if not absent:
            is_too_high = (self.layout.get("n_graph") or 0) > len(names)
            because = "it would be the only sign that the last graphs were lost" if is_too_high else None
            check_count(self, "n_graph", len(names), "the number of graphs", left_because=because)
        table, stated = self.layout.dataset("snap_table"), self.layout.get("n_snap")
        self._snapshot_count: int | None = stated if table and table.rows == stated else None
        super().validate(grp)

    def check_group(self, group: Layout) -> None:
        rows, expected = group.sizes.get("snapshots"), self._snapshot_count
        if None not in (rows, expected) and rows != expected:
            message = "the snap_ datasets have {rows} rows, but there are {expected} snapshots"
            self.flag("layout.shape", group.path_of("snap_first_halo"), message, rows=rows, expected=expected)

    def check_stack(self, stack: Stack) -> dict[str, Links]:
        for kind, noun in (("halo", "halos"), ("sub", "subhalos")):
            masses, links = f"{kind}_mass", f"{kind}_desc_{kind}"
            if stack.need(masses, rules=["index.count"]):
                check_summary(stack, f"n_{kind}", stack[masses].sizes, f"the number of {noun}")
            if stack.need(links, rules=["index.count"]):
                check_summary(stack, f"n_{kind}_desc", stack[links].sizes, "the number of links")
        if stack.layouts[0].has("first_snap") and stack.need("snap_first_halo", "snap_n_halo", rules=["index.count"]):
            _check_first_snapshot(stack)
        return super().check_stack(stack)


def _check_first_snapshot(stack: Stack) -> None:
    starts, counts = stack["snap_first_halo"], stack["snap_n_halo"]
    rows = np.flatnonzero((starts.values != -1) & (counts.values > 0))
    graphs, firsts = np.unique(starts.owners[rows], return_index=True)
    earliest = np.full(len(stack), -1)
    earliest[graphs] = rows[firsts] - starts.offsets[graphs]
    # Where the slices do not add up to the halos, that has its own finding.
    halos = np.bincount(starts.owners[rows], counts.values[rows], minlength=len(stack))
    known = (earliest >= 0) & ("halo_mass" in stack and halos == stack["halo_mass"].sizes)
    check_summary(stack, "first_snap", earliest, "the first with a halo", known)
