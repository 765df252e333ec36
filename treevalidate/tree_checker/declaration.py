"""The words in which a format says what its datasets mean. Names are those of its models' fields."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any, ClassVar, Final, Literal

from ..engine.file_type import NeedsValidator
from ..layout.view import Layout
from .universe import Universe

SELF: Final = "self"
"""As a link's `none`: a node with no such link names itself."""
NEGATIVE: Final = "negative"
"""As a link's `none`: any negative value means that there is no link."""

Marker = int | Literal["self"] | None
Markers = Marker | Literal["negative"] | tuple[Marker | Literal["negative"], ...]
Role = Literal["descendant", "progenitor", "host", "relative"]
Derivation = Literal["count", "end", "previous", "target"]
Meaning = Literal[
    "particle count",
    "mass by type",
    "partial count",
    "partial mass",
    "other mass",
    "other radius",
    "virial radius",
    "inner speed",
    "velocity dispersion",
    "other size",
    "spin vector",
    "spin parameter",
    "other vector",
    "most-bound id",
    "catalog id",
]


def _split_markers(none: Markers) -> dict[str, Any]:
    """The marker that a fix would write, and the others: (SELF, -1) gives -1 and (SELF,)."""
    markers = list(none) if isinstance(none, tuple | list) else [none]
    for each in markers:
        is_number = isinstance(each, Integral) and not isinstance(each, bool)
        if not (is_number or each in (SELF, NEGATIVE) or markers == [None]):
            raise TypeError(f"none= takes a whole number, SELF, NEGATIVE, a tuple of those, or None; not {none!r}")
    markers.sort(key=lambda each: each == SELF)
    first, *others = [int(each) if isinstance(each, Integral) else each for each in markers] or [None]
    if first == NEGATIVE:
        first, others = -1, [NEGATIVE, *others]
    return {"none": first, "also_none": tuple(others)}


class _SingleLink:
    """What the links by row and by id share."""

    none: Marker
    also_none: tuple[Any, ...]

    @property
    def may_name_itself(self) -> bool:
        return SELF in (self.none, *self.also_none)


@dataclass(frozen=True, init=False)
class ByRow(_SingleLink):
    """A link that is a row number.

    Attributes:
        field: The column.
        none: What means "no link": a value, `SELF`, `NEGATIVE`, or a tuple of those. None if every node has a link.
        within: Whether rows count from the start of the node's "forest", of the "file" or of a "snapshot".
        snapshot: For rows of a snapshot, the column with its number. Without one, a descendant is in the next
            snapshot, a progenitor in the one before, and any other node in the same.
        first: The number of the first row: 0, or 1 as in Fortran and Julia.
    """

    field: str
    none: Marker
    within: Literal["forest", "file", "snapshot"]
    snapshot: str | None
    first: Literal[0, 1]
    also_none: tuple[Any, ...] = dataclasses.field(init=False)

    def __init__(
        self,
        field: str,
        none: Markers = -1,
        within: Literal["forest", "file", "snapshot"] = "forest",
        snapshot: str | None = None,
        first: Literal[0, 1] = 0,
    ) -> None:
        vars(self).update(_split_markers(none), field=field, within=within, snapshot=snapshot, first=first)


@dataclass(frozen=True, init=False)
class ById(_SingleLink):
    """A link that is the id of another node.

    Attributes:
        field: The column.
        none: What means "no link": a value, `SELF`, `NEGATIVE`, or a tuple of those. None if every node has a link.
        snapshot: The column with the other node's snapshot, where ids start again in each. It may be left out,
            as for `ByRow`, unless the forests have an index.
        copy: The same link stored again as a row. The id is the link, and the copy must agree.
    """

    field: str
    none: Marker
    snapshot: str | None
    copy: ByRow | None
    also_none: tuple[Any, ...] = dataclasses.field(init=False)
    first: ClassVar[int] = 0

    def __init__(self, field: str, none: Markers = -1, snapshot: str | None = None, copy: ByRow | None = None) -> None:
        vars(self).update(_split_markers(none), field=field, snapshot=snapshot, copy=copy)


@dataclass(frozen=True)
class Lists:
    """Slices that share out the rows of another array, in a format of `EachGroup`.

    Attributes:
        starts: The column with each slice's first row.
        counts: The column with its length.
        empty_starts: Starts that mean "no rows", whatever the count.
        empty_counts: Counts that mean the same, beside 0.
    """

    starts: str
    counts: str
    empty_starts: tuple[int, ...] = ()
    empty_counts: tuple[int, ...] = ()


@dataclass(frozen=True)
class RowLists:
    """Any number of links for each node.

    Attributes:
        field: The array of links, each a row of the node's group.
        lists: Each node's slice of that array.
    """

    field: str
    lists: Lists
    first: ClassVar[int] = 0


@dataclass(frozen=True)
class Chain:
    """A node's progenitors as a linked list.

    Attributes:
        first: The link from a node to its first progenitor.
        next: The link from a progenitor to the next one with the same descendant.
    """

    first: ById | ByRow
    next: ById | ByRow


@dataclass(frozen=True)
class ExpansionFactor:
    """An epoch.

    Attributes:
        field: The column with each node's expansion factor.
    """

    field: str


@dataclass(frozen=True)
class Redshift:
    """An epoch.

    Attributes:
        field: The column with each node's redshift.
    """

    field: str


@dataclass(frozen=True)
class Age:
    """An epoch.

    Attributes:
        field: The column with the age of the universe at each node.
    """

    field: str


@dataclass(frozen=True)
class SnapshotNumber:
    """An epoch: each node's snapshot.

    Attributes:
        field: The column, or the `Lists` that give each snapshot its nodes. Given the field of `EachSnapshot`, it is
            the number in each group's name.
        table: The path of a dataset with one redshift for each snapshot, from 0. Or a function that takes the
            validator's layout and returns each snapshot's expansion factor by its number; in place of one that
            cannot be used, it gives the broken rule and its path. A function's epochs outrank the numbers.
        redshifts: A column that repeats the redshift of each node's snapshot.
    """

    field: str | Lists
    table: str | Callable[[Layout], Mapping[int, float | tuple[str, str]]] | None = None
    redshifts: str | None = None


@dataclass(frozen=True)
class Slices:
    """Forests as an index of first rows, and of lengths or ends.

    Attributes:
        starts: The path of each forest's first row.
        counts: The path of its number of nodes. With neither this nor `ends`, it ends where the next begins.
        ids: The path of its id.
        weights: The path of its weight: how many such forests a unit of volume holds.
        closed: The path of a flag. Where it is 0, links may lead from one forest to another.
        ends: The path of the row after each forest's last. Any `counts` are then only compared with it.
    """

    starts: str
    counts: str = ""
    ids: str | None = None
    weights: str | None = None
    closed: str | None = None
    ends: str | None = None


@dataclass(frozen=True)
class Counts:
    """Forests that follow one another.

    Attributes:
        counts: The path of each forest's number of nodes.
        ids: The path of its id.
    """

    counts: str
    ids: str | None = None


@dataclass(frozen=True)
class Runs:
    """Forests with no index, whose rows are together.

    Attributes:
        field: The column with the id of each node's forest.
    """

    field: str


@dataclass(frozen=True)
class Roots:
    """Forests with no index or ids. Each is a node with no descendant, and the rows up to the next such node."""


@dataclass(frozen=True)
class Labels:
    """Forests whose rows may be in any order.

    Attributes:
        field: The column with the id of each node's forest.
    """

    field: str


@dataclass(frozen=True)
class EachSnapshot:
    """As `nodes`: one snapshot in each of many subgroups, with links between them. An epoch may be an attribute.

    Attributes:
        field: The `Matching` field that matches them, or the path to it.
        within: The field of a subgroup of each, if that has the columns. An attribute may be on either.
    """

    field: str
    within: str | None = None


@dataclass(frozen=True)
class EachGroup:
    """One forest in each of many subgroups.

    Attributes:
        field: The `Matching` field that matches them.
    """

    field: str


@dataclass(frozen=True)
class Relation:
    """What must hold of a column that repeats or bounds others. `-t physics` checks it, if the file has them all.

    Attributes:
        fields: The columns. A finding is on the first.
        fact: Ends the sentence "in 12 rows, ...".
        is_broken: Takes the `Nodes`, and then the values of each field. Returns true for each node that is at fault.
        ndim: How many dimensions each column has. One that has another number is not judged.
    """

    fields: tuple[str, ...]
    fact: str
    is_broken: Callable[..., Any]
    ndim: int = 1


@dataclass(frozen=True)
class Derived:
    """A column that follows from a link, and has to agree with it. It is checked if the file has it.

    Attributes:
        field: The column.
        holds: The "count" of the nodes whose link names this one. Or a node, written as the link writes it: the
            "end" of following the link, which is the node itself if it has none; the "previous" node in a chain;
            or the link's "target".
        of: The field of the link.
        value: What the column holds of that node, in place of its id or row: another column, or "snapshot".
            Where there is no such node, it is not judged, unless the link's marker is `SELF`.
        mend: Whether `--fix` may work it out again. Say so only if other columns would show a wrong link.
        unless: A function of the validator's layout, which is true of the files where the column means nothing.
    """

    field: str
    holds: Derivation
    _: KW_ONLY
    of: str
    value: str | None = None
    mend: bool = False
    unless: Callable[[Layout], object] | None = None


Link = ById | ByRow | RowLists
Time = ExpansionFactor | Redshift | Age | SnapshotNumber
Quantity = str | tuple[str, ...] | Callable[..., Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tree(NeedsValidator):
    """What a format's datasets mean. A *column* is a field of the nodes' group; a *path* starts at the validator's.

    Attributes:
        nodes: The path of the group that holds the columns, or several paths, of which the first present counts.
            Or `EachSnapshot`. By default it is the validator's own group.
        forests: Which rows belong to each forest. By default all are one, but with `EachSnapshot` a forest is all
            that links connect.
        id: The column of ids. Without one, links are by row.
        id_snapshot: The column of snapshot numbers, where an id is unique only within its snapshot.
        unique_in: Whether ids must be unique in their "forest" or in the "file"; or, with `EachSnapshot`, only in
            their "snapshot".
        descendant: The link to a node's descendant.
        host: The link to the node that contains it.
        has_subhalos: The path of a flag. Where it is 0, no node may have a host.
        progenitors: The links back from a node to its progenitors, or one link to its main progenitor.
        next_in_group: The chain from a host through its subhalos.
        other_links: Further links, by what they lead to: a "descendant", "progenitor", "host" or any "relative".
        derived: The columns that follow from the links. One wrong link upsets several, so of those that may not be
            mended only the first is reported in each forest.
        epochs: The ways in which the file says when a node is. Those present must agree.
        mass: The column of masses. For this and the next three, a function may stand in, which takes the validator
            and the `Nodes` and returns values in known units.
        position: The column of positions, or three columns for x, y and z.
        velocity: The same for velocities.
        radius: The column of a characteristic radius, or several, of which the first present counts.
        other_columns: Further columns, by what they hold, which `-t physics` compares with the mass and each other:
            a "particle count", whole or by type; the "mass by type"; a "partial count" and "partial mass" of some of
            the particles; an "other mass" of the halo or its group, by another definition; an "other radius"; the
            "virial radius" that `mass` defines; an "inner speed", such as Vmax; a "velocity dispersion"; a "spin
            vector", as one column or three; a "spin parameter"; the "most-bound id"; or a "catalog id", which is
            unique in its snapshot. They are in the units of `mass`, `radius` and `velocity`. An "other size", which
            is anything that rises with the mass, and an "other vector", which points every way, may have any unit.
            A field with `ON_DEMAND` costs a plain check nothing.
        relations: What else `-t physics` should find to hold between the columns.
        box: The attribute with the side of the box, in the unit of the positions. Like all the paths here it is
            made of the names of fields, as in "Header/BoxSize".
        universe: A function that takes the validator's layout and returns the file's `Universe`.
        subhalos: A second table of nodes in each group, whose `host` is a row of this one.
        host_lists: In that second table: the slice of it that each host owns.
        catalog_id: A column of ids that links must not use, though writers often do.
        node: What the format calls a node.
        forest: What it calls a forest.
        total: What the report's first line calls the nodes: by default the plural of `node`, or "" for no count.
        hints: The format's own advice, by rule id.
    """

    nodes: str | tuple[str, ...] | EachSnapshot = ""
    forests: Slices | Counts | Runs | Roots | Labels | EachGroup | None = None
    id: str | None = None
    id_snapshot: str | None = None
    unique_in: Literal["forest", "file", "snapshot"] = "forest"
    descendant: Link | None = None
    host: ById | ByRow | None = None
    has_subhalos: str | None = None
    progenitors: Chain | RowLists | ById | ByRow | None = None
    next_in_group: ById | ByRow | None = None
    other_links: Mapping[Role, Sequence[ById | ByRow]] = field(default_factory=dict)
    derived: Sequence[Derived] = ()
    epochs: Sequence[Time] = ()
    mass: Quantity | None = None
    position: Quantity | None = None
    velocity: Quantity | None = None
    radius: Quantity | None = None
    other_columns: Mapping[Meaning, Sequence[str]] = field(default_factory=dict)
    relations: Sequence[Relation] = ()
    box: str | None = None
    universe: Callable[[Layout], Universe] | None = None
    subhalos: "Tree | None" = None
    host_lists: Lists | None = None
    catalog_id: str | None = None
    node: str = "node"
    forest: str = "forest"
    total: str | None = None
    hints: Mapping[str, str] = field(default_factory=dict)

    @property
    def snapshot(self) -> SnapshotNumber | None:
        return next((each for each in self.epochs if isinstance(each, SnapshotNumber)), None)
