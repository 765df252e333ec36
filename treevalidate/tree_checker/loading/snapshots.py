"""See the groups of all the snapshots as one group of nodes, whose attributes are columns too."""

import re
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.faults import Cause, Fault, FaultError, Obstacle
from ...hdf5.dataset import Dataset
from ...hdf5.names import join
from ...hdf5.scattered import RowNumbers, ScatteredDataset, Shifted
from ...kernels.time_order import out_of_sequence
from ...layout.fields import FieldSpec
from ...layout.view import Layout
from ..declaration import EachSnapshot, Redshift, Time, Tree
from ..needs import link_columns, named_columns, node_fields
from ..scattered_tree import (
    GROUP_NUMBER,
    NEXT_SNAPSHOT,
    OWN_ROW,
    OWN_SNAPSHOT,
    PREVIOUS_SNAPSHOT,
    first_row_of,
    leads_to_next_group,
)

# Among fewer snapshots, one gap in the numbers does not stand out.
_LEAST_FOR_A_GAP = 8
_NUMBER, _DECIMAL = re.compile(r"[0-9]{1,15}"), re.compile(r"[0-9]+\.[0-9]+")


def find_snapshots(layout: Layout, declared: EachSnapshot) -> list[Layout] | Obstacle:
    """The groups in the order of their names, or why one of them cannot be had."""
    above, _, field = declared.field.rpartition("/")
    parent = layout.group(above) if above else layout
    if parent is None:
        return layout.obstacle(above) or Obstacle(f"{above} is no group")
    obstacle = parent.inspection.obstacles.get(field)
    if obstacle is not None and obstacle.cause is not None:
        return obstacle
    groups = []
    for name in parent.names(field):
        group = parent.subgroup(name)
        if group is None:
            return _why_no_group(parent, name)
        if declared.within and group.has(declared.within):
            group = group.group(declared.within) or group
        obstacle = group.inspection.obstacles.get(str(declared.within))
        if obstacle is not None and obstacle.cause is not None:
            return obstacle
        # It has been inspected, so its datasets can be closed again.
        group.handle.release()
        groups.append(group)
    return groups


def _why_no_group(parent: Layout, name: str) -> Obstacle:
    if name in parent.skipped:
        return Obstacle(f"a plugin skips {name}")
    try:
        return Obstacle(
            f"{parent.member(name, parent.inspection.claimed.get(name)).path} is not a group (layout.kind)",
            "layout.kind",
        )
    except FaultError as error:
        return Obstacle.of(error.fault)


def _outer(tree: Tree, group: Layout) -> Layout:
    """The snapshot's own group, where the columns are in a subgroup of it."""
    within = tree.nodes.within if isinstance(tree.nodes, EachSnapshot) else None
    parent = group.parent
    return parent if within and parent and within in parent.inspection.fields else group


def first_column(tree: Tree, group: Layout) -> str | Obstacle | None:
    """The field of any usable column, or why there is none. None if the group rightly has none."""
    names = [name for name in node_fields(tree) if name in group.inspection.fields]
    obstacles = [each for each in map(group.obstacle, names) if each is not None and each.cause is not None]
    return next((name for name in names if group.dataset(name)), obstacles[0] if obstacles else None)


class AllSnapshots(Layout):
    """Stands for the groups that have nodes. Its datasets are their columns end to end, in the order of the names.

    A field is usable if it is usable in every one of them. What keeps them from fitting together is reported.
    """

    def __init__(self, check: Validator, tree: Tree, groups: Sequence[Layout], anchors: Sequence[str | None]) -> None:
        """`anchors` has the `first_column` of each group."""
        self._check, self._tree, self._every = check, tree, groups
        # A place is a position among all the groups, the empty ones included.
        sizes = [group.get(name).rows if name else 0 for group, name in zip(groups, anchors, strict=True)]
        self._places = [place for place, size in enumerate(sizes) if size]
        self.groups = [groups[place] for place in self._places]
        self.edges = np.cumsum([0, *filter(None, sizes)])
        first, anchor = self.groups[0], str(anchors[self._places[0]])
        super().__init__(first.handle, first.declared, first.settings, first.parent)
        self._like: Dataset = first.get(anchor)
        self._model, self._inspection = first.model, copy(first.inspection)
        joint = self.inspection
        joint.values, joint.obstacles, joint.present = {}, {}, set()
        joint.faults = [fault for group in self.groups for fault in group.inspection.faults]
        outer = _outer(tree, first).inspection
        joint.fields = {name: each for name, each in outer.fields.items() if each.kind == "attribute"}
        joint.fields |= {name: each for group in self.groups for name, each in group.inspection.fields.items()}
        joint.spelt = {name: each for group in self.groups for name, each in group.inspection.spelt.items()}
        joint.spelt |= outer.spelt | first.inspection.spelt

        self._numbers = numbers_in([_outer(tree, group).name for group in groups])
        self._in_time = self._order_in_time()
        for name, field in list(joint.fields.items()):
            is_column = _first_dimension(field) in (None, _first_dimension(joint.fields[anchor]))
            if field.kind == "dataset" and (is_column or name in named_columns(tree)):
                self._add(name)
        for time in tree.epochs:
            if self._is_attribute(time):
                self._add(str(time.field))
                self._check_sequence(time)
        if leads_to_next_group(tree):
            self._check_for_gap()
        self._make_up_columns(joint.fields[anchor])
        if tree.id_snapshot not in (None, OWN_SNAPSHOT):
            self._count_on_from(str(tree.id_snapshot))

    @property
    def spans_in_time(self) -> list[range]:
        """The rows of each group, from the earliest to the latest."""
        spans = dict(zip(self._places, map(range, self.edges[:-1], self.edges[1:]), strict=True))
        return [spans[place] for place in self._in_time if place in spans]

    def _holders(self, name: str, groups: Sequence[Layout]) -> list[Layout]:
        """For each group of nodes, the group that would have a field."""
        return [group if name in group.inspection.fields else _outer(self._tree, group) for group in groups]

    def _is_attribute(self, time: Time) -> bool:
        field = self.inspection.fields.get(str(time.field))
        return field is not None and field.kind == "attribute"

    def _rising(self, time: Time, groups: Sequence[Layout]) -> list[float]:
        """An attribute of some groups, as numbers that should rise with time. NaN where it is unusable."""
        sign = -1 if isinstance(time, Redshift) else 1
        stated = [group.get(str(time.field)) for group in self._holders(str(time.field), groups)]
        return [np.nan if each is None else sign * each for each in stated]

    def _order_in_time(self) -> list[int]:
        """The numbers in the names give the order, so that one wrong epoch is one finding. They may count down."""
        places = list(range(len(self._every)))
        time = next(filter(self._is_attribute, self._tree.epochs), None)
        if time is None:
            return places
        rising = np.array(self._rising(time, self._every))
        if self._numbers is None:
            is_known = not np.isnan(rising[self._places]).any()
            return np.argsort(rising, kind="stable").tolist() if is_known else places
        steps = np.diff(rising[self._places])
        counts_down = self._tree.snapshot is None and (steps < 0).sum() > (steps > 0).sum()
        return places[::-1] if counts_down else places

    def _add(self, name: str) -> None:
        joint, groups = self.inspection, self._holders(name, self.groups)
        parts = [group.get(name) for group in groups]
        if any(group.has(name) for group in groups):
            joint.present.add(name)
            for at, marker in self._markers_in_place_of(name).items():
                parts[at] = marker
                # It is as good as there, so the group is not at odds with the others.
                groups[at].inspection.present.add(name)
            self._stand_in_for_derived(name, parts)
        lacking = [group for group, part in zip(groups, parts, strict=True) if part is None]
        if lacking:
            joint.obstacles[name] = self._why_lacking(name, lacking)
            return
        paths = [group.path_of(name) if name in group.inspection.fields else group.path for group in groups]
        datasets = [each for each in parts if isinstance(each, Dataset)]
        fits = all(getattr(part, "rows", size) == size for part, size in zip(parts, np.diff(self.edges), strict=True))
        if not fits and name in named_columns(self._tree):
            raise TypeError(f"{name} differs in length from the other columns. Give all one word for it in the model")
        if not fits or any(each.dtype == object or each.shape[1:] != datasets[0].shape[1:] for each in datasets):
            joint.obstacles[name] = Obstacle(f"{paths[0]} does not hold like numbers for every node")
        else:
            joint.values[name] = ScatteredDataset(self._like, parts, paths, self.edges)

    def _markers_in_place_of(self, name: str) -> dict[int, int]:
        """Writers often leave out the descendants of the last snapshot, and the progenitors of the first."""
        in_time = [self._places.index(place) for place in self._in_time if place in self._places]
        for column in link_columns(self._tree):
            at = {"descendant": in_time[-1], "progenitor": in_time[0]}.get(column.role)
            marker = getattr(column.link, "none", None)
            if name in column.fields and at is not None and isinstance(marker, int):
                obstacle = self.groups[at].obstacle(name)
                if obstacle is not None and obstacle.cause is None:
                    return {at: marker}
        return {}

    def _stand_in_for_derived(self, name: str, parts: list[Any]) -> None:
        """A column that follows from a link is checked in the groups that have it. The others get a 0."""
        links = [each.of for each in self._tree.derived if each.field == name]
        if not links or name in named_columns(self._tree):
            return
        for at, group in enumerate(self.groups):
            obstacle = group.obstacle(name)
            if obstacle is not None and obstacle.cause is None:
                parts[at] = 0
                if any(group.dataset(link) is None for link in links):
                    # It rightly goes with its link.
                    group.inspection.present.add(name)

    def _why_lacking(self, name: str, lacking: Sequence[Layout]) -> Obstacle:
        obstacles = [each for each in (group.obstacle(name) for group in lacking) if each is not None]
        reported = [each for each in obstacles if each.cause is not None]
        if reported or len(lacking) == len(self.groups) or name not in named_columns(self._tree):
            return (reported or obstacles)[0]
        field = self.inspection.fields[name]
        for group in lacking:
            is_attribute = field.kind == "attribute"
            path = f"{group.path}@{field.stored_as}" if is_attribute else join(group.path, field.stored_as)
            message = f"the {field.kind} {field.stored_as} is required, since other snapshots have it"
            cause = Cause("uneven", "Did the writer stop, or skip a step?", explains=(("layout.uneven", path),))
            current_run().add(Fault("layout.missing", path, message, causes=[cause]))
        return Obstacle(obstacles[0].reason, "layout.missing")

    def _check_sequence(self, time: Time) -> None:
        name, joint = str(time.field), self.inspection
        if name not in joint.values:
            return
        groups = self._holders(name, [self._every[place] for place in self._in_time if place in self._places])
        is_misplaced = out_of_sequence(np.array(self._rising(time, groups)))
        should = "fall" if isinstance(time, Redshift) else "rise"
        for at in np.flatnonzero(is_misplaced):
            message = f"{joint.fields[name].stored_as} is {{found}}, but it has to {should} from snapshot to snapshot"
            path, found = groups[at].path_of(name), groups[at].get(name)
            self._check.flag("tree.epoch-mismatch", path, message, None, found=found)
        if is_misplaced.any() and self._check.reports("tree.epoch-mismatch"):
            del joint.values[name]
            reason = f"{joint.fields[name].stored_as} is out of order (tree.epoch-mismatch)"
            joint.obstacles[name] = Obstacle(reason, "tree.epoch-mismatch")

    def _check_for_gap(self) -> None:
        numbers = self._numbers or []
        gaps = [(one, other) for one, other in pairwise(sorted(numbers)) if other - one > 1]
        if len(numbers) >= _LEAST_FOR_A_GAP and len(gaps) == 1:
            [(before, after)] = gaps
            path = _outer(self._tree, self._every[numbers.index(before)]).path
            message = "the snapshots' numbers rise by 1, but {after} follows {before}"
            hint = "Was a group lost? The links across the gap would then name the wrong halos."
            self._check.flag("tree.snapshot-gap", path, message, hint, before=before, after=after)

    def _make_up_columns(self, like: FieldSpec) -> None:
        tree, joint = self._tree, self.inspection
        named = self._numbers or np.argsort(self._in_time).tolist()
        own, obstacle = named, None
        if tree.snapshot is not None and self._is_attribute(tree.snapshot):
            # No link leads into an empty group, so any number will do for one.
            own = np.nan_to_num(self._rising(tree.snapshot, self._every), nan=-1).astype(int).tolist()
            obstacle = joint.obstacles.get(str(tree.snapshot.field))
        in_time = [own[place] for place in self._in_time]
        later = dict(zip(self._in_time, [*in_time[1:], max(own) + 1], strict=True))
        earlier = dict(zip(self._in_time, [min(own) - 1, *in_time[:-1]], strict=True))
        first_rows = np.zeros(len(self.groups), int) if tree.id_snapshot else self.edges[:-1]
        columns = {
            GROUP_NUMBER: ("snapshot", [named[place] for place in self._places]),
            OWN_SNAPSHOT: ("snapshot", [own[place] for place in self._places]),
            NEXT_SNAPSHOT: ("nextSnapshot", [later[place] for place in self._places]),
            PREVIOUS_SNAPSHOT: ("previousSnapshot", [earlier[place] for place in self._places]),
            OWN_ROW: ("row", (first_rows + first_row_of(tree)).tolist()),
        }
        for name, (shown_as, parts) in columns.items():
            joint.fields[name], joint.spelt[name] = replace(like, name=name, limits=()), shown_as
            joint.present.add(name)
            if obstacle is not None and name not in (GROUP_NUMBER, OWN_ROW):
                joint.obstacles[name] = obstacle
                continue
            kind = RowNumbers if name == OWN_ROW else ScatteredDataset
            joint.values[name] = dataset = kind(self._like, parts, [group.path for group in self.groups], self.edges)
            dataset.shown_as = shown_as

    def _count_on_from(self, name: str) -> None:
        """In one table, a column gives each node's snapshot, and the next is the one whose number is 1 more."""
        joint, own = self.inspection, self.inspection.values.get(name)
        for made_up, step in ((PREVIOUS_SNAPSHOT, -1), (OWN_SNAPSHOT, 0), (NEXT_SNAPSHOT, 1)):
            shown_as = joint.values.pop(made_up).shown_as
            if own is None:
                joint.obstacles[made_up] = joint.obstacles[name]
            else:
                joint.values[made_up] = shifted = Shifted(self._like, own.parts, own.paths, self.edges)
                shifted.step, shifted.shown_as, shifted.dtype = step, shown_as, np.dtype(np.int64)


def _first_dimension(field: FieldSpec) -> object:
    return field.array.shapes[0][:1] if field.array else None


def numbers_in(names: Sequence[str]) -> list[int] | None:
    """The one whole number in which some names differ: L100_snap07_z0.5 and L100_snap08_z0.2 give [7, 8]."""
    found = [[int(each) for each in _NUMBER.findall(_DECIMAL.sub("", name))] for name in names]
    if len(set(map(len, found))) != 1:
        return None
    varying = [list(each) for each in zip(*found, strict=True) if len(set(each)) == len(names)]
    return varying[-1] if len(varying) == 1 or (varying and len(names) == 1) else None
