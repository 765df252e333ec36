"""Which rules a declaration brings, and what blocks what. It is said here, once, for every format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from ..engine.run import current_run
from ..engine.validator import Validator
from ..findings.faults import Obstacle
from ..layout.view import Layout
from ..layout.vocabulary import Group
from .declaration import (
    ById,
    ByRow,
    Chain,
    Counts,
    Derived,
    EachGroup,
    EachSnapshot,
    Labels,
    Link,
    Lists,
    Role,
    RowLists,
    Runs,
    Slices,
    Time,
    Tree,
)
from .scattered_tree import OWN_ROW, as_checked, leads_to_next_group

# The rule of a link that leads to no node.
MISSING: dict[Role, str] = {
    "descendant": "tree.descendant-missing",
    "progenitor": "tree.progenitor-missing",
    "host": "tree.host-missing",
    "relative": "tree.chain",
}
# The rules that need the node at a link's other end.
NEED_TARGETS: dict[Role, tuple[str, ...]] = {
    "descendant": ("tree.time-order", "tree.cycle"),
    "progenitor": ("tree.time-order",),
    "host": ("tree.host-time", "tree.host-cycle"),
    "relative": (),
}
NEED_EPOCHS = ("tree.time-order", "tree.host-time", "tree.unlinked")
SLICE_RULES = ("index.range", "index.overlap", "index.gap")
"""The rules that `check_slices` reports, for a validator's `rules`."""
COPIED_FOREST = "index.duplicate-forest"
QUANTITIES = ("mass", "position", "velocity", "radius")


@dataclass(frozen=True)
class LinkColumn:
    """One declared column of links."""

    link: Link
    role: Role
    # The rules that cannot be checked without it.
    rules: tuple[str, ...]
    # A main link defines the tree. The others are judged only where the main ones are sound.
    is_main: bool = False
    # A chain's or a copy's order in time follows from the main link that it repeats.
    is_timed: bool = True

    @property
    def joins_forests(self) -> bool:
        """Whether forests are one if such a link connects them. Chains and the like only follow these links."""
        return self.is_main or (self.role == "host" and self.is_timed)

    @property
    def fields(self) -> tuple[str, ...]:
        link = self.link
        if isinstance(link, RowLists):
            return link.lists.starts, link.lists.counts, link.field
        if isinstance(link, ById) and link.snapshot:
            return link.field, link.snapshot
        return (link.field,)


@lru_cache
def link_columns(tree: Tree) -> tuple[LinkColumn, ...]:
    """Every column of links, the main ones first."""
    columns = []

    def add(link: Link, role: Role, *also: str, is_main: bool = False, is_timed: bool = True) -> None:
        rules = [MISSING[role], *also]
        if is_timed:
            rules += NEED_TARGETS[role]
        if isinstance(link, RowLists):
            rules += SLICE_RULES
        columns.append(LinkColumn(link, role, tuple(rules), is_main, is_timed))

    if tree.host:
        needing = ["tree.chain"] if tree.next_in_group else []
        if tree.has_subhalos:
            needing.append("tree.subhalo-flag")
        add(tree.host, "host", *needing, is_main=True)
    if isinstance(tree.progenitors, RowLists):
        add(tree.progenitors, "progenitor", "tree.asymmetric", is_main=True)
    if tree.descendant:
        needing = ["tree.unlinked"]
        if isinstance(tree.descendant, ById) or isinstance(tree.progenitors, Chain):
            needing.append("tree.unfilled")
        if tree.progenitors:
            needing.append("tree.chain" if isinstance(tree.progenitors, Chain) else "tree.asymmetric")
        add(tree.descendant, "descendant", *needing, is_main=True)
    for main in list(columns):
        if isinstance(main.link, ById) and main.link.copy:
            add(main.link.copy, main.role, "tree.inconsistent", is_timed=False)
    if isinstance(tree.progenitors, Chain):
        add(tree.progenitors.first, "progenitor", "tree.chain", is_timed=False)
        add(tree.progenitors.next, "progenitor", "tree.chain", is_timed=False)
    if isinstance(tree.progenitors, ById | ByRow):
        add(tree.progenitors, "progenitor", "tree.asymmetric")
    if tree.next_in_group:
        add(tree.next_in_group, "relative", is_timed=False)
    for role, links in tree.other_links.items():
        for link in links:
            add(link, role)
    return tuple(columns)


@lru_cache
def link_rules(tree: Tree) -> tuple[str, ...]:
    """The rules that need to know which rows are each forest's."""
    rules = [rule for column in link_columns(tree) for rule in column.rules]
    if tree.id and tree.id != OWN_ROW:
        rules.append("tree.duplicate-id")
    has_forests = tree.forests is not None and not isinstance(tree.forests, EachGroup)
    if has_forests and any(map(may_leave_forest, link_columns(tree))):
        rules.append("tree.crosses-forest")
    if not tree.epochs:
        rules = [rule for rule in rules if rule not in NEED_EPOCHS]
    if tree.subhalos:
        # Their hosts are in the other table, and so cannot form a loop.
        rules += [rule for rule in link_rules(tree.subhalos) if rule != "tree.host-cycle"]
    if tree.host_lists:
        rules += [*SLICE_RULES, "tree.host-time", *(["tree.asymmetric"] if tree.host else [])]
    return tuple(dict.fromkeys(rules))


@lru_cache
def tree_rules(tree: Tree) -> tuple[str, ...]:
    """Every rule that the checker may flag for a declaration."""
    has_no_ids = tree.id is None and tree.forests is not None
    tree = as_checked(tree)
    rules = list(link_rules(tree))
    if any(isinstance(each, str | tuple) for each in (tree.mass, tree.position)):
        rules += ["value.unfilled", COPIED_FOREST] if has_no_ids else ["value.unfilled"]
    rules += map(rule_of, derived_columns(tree))
    forests, snapshot = tree.forests, tree.snapshot
    if isinstance(forests, Slices):
        rules += SLICE_RULES
    if isinstance(forests, Slices) and forests.counts and forests.ends:
        rules.append("index.count")
    if isinstance(forests, Counts):
        rules += ["index.count", "value.range"]
    if isinstance(forests, Runs):
        rules.append("index.order")
    if isinstance(forests, Slices | Counts) and forests.ids:
        rules.append("index.duplicate-id")
    if isinstance(tree.nodes, EachSnapshot):
        rules += ["layout.missing", "tree.epoch-mismatch"] if tree.epochs else ["layout.missing"]
    if isinstance(tree.nodes, EachSnapshot) and leads_to_next_group(tree):
        rules.append("tree.snapshot-gap")
    if len(tree.epochs) > 1 or (snapshot and snapshot.redshifts):
        rules.append("tree.epoch-mismatch")
    if snapshot and isinstance(snapshot.table, str):
        rules += ["index.range", "tree.epoch-mismatch"]
    if snapshot and isinstance(snapshot.field, Lists):
        rules += SLICE_RULES
    if tree.box and tree.position and not callable(tree.position):
        rules += ["value.outside-box"] if isinstance(forests, EachGroup) else ["value.outside-box", "value.implausible"]
    return tuple(dict.fromkeys(rules))


def derived_columns(tree: Tree) -> list[Derived]:
    """Those of the subhalos too."""
    return [*tree.derived, *(tree.subhalos.derived if tree.subhalos else ())]


def rule_of(derived: Derived) -> str:
    return "index.count" if derived.holds == "count" else "tree.inconsistent"


def may_leave_forest(column: LinkColumn) -> bool:
    return isinstance(column.link, ById) or (isinstance(column.link, ByRow) and column.link.within == "file")


def has_tree_findings() -> bool:
    """Whether anything has been found that `mistakes/` might mend. A sound file does not even import it."""
    return any(rule.startswith("tree.") for rule, _, _ in current_run().collector.tallies)


def listed_by(check: Validator, rules: Iterable[str]) -> list[str]:
    """Those of some rules that a validator checks at all."""
    own = check.rule_ids()
    return [rule for rule in rules if rule in own]


def epoch_fields(time: Time) -> tuple[str, ...]:
    return (time.field.starts, time.field.counts) if isinstance(time.field, Lists) else (time.field,)


def node_fields(tree: Tree) -> list[str]:
    """The declared columns that have one row for each node."""
    names = [tree.id, *(time.field for time in tree.epochs), tree.mass]
    names += [column.fields[0] for column in link_columns(tree)]
    return [name for name in names if isinstance(name, str)]


def named_columns(tree: Tree) -> list[str]:
    """Every field of the nodes' group that a declaration names."""
    names = [tree.id, tree.id_snapshot, tree.catalog_id, tree.snapshot.redshifts if tree.snapshot else None]
    if isinstance(tree.forests, Runs | Labels):
        names.append(tree.forests.field)
    if tree.host_lists:
        names += [tree.host_lists.starts, tree.host_lists.counts]
    names += [name for column in link_columns(tree) for name in column.fields]
    names += [name for time in tree.epochs for name in epoch_fields(time)]
    for declared in (getattr(tree, quantity) for quantity in QUANTITIES):
        names += declared if isinstance(declared, tuple | list) else [declared]
    return [name for name in names if isinstance(name, str)]


@dataclass
class Usable:
    """The parts of a declaration that a group has, and that passed their model."""

    has_ids: bool
    links: list[LinkColumn]
    epochs: list[Time]
    # The fault that keeps the descendants or the hosts from being known, if any.
    lost_links: Obstacle | None = None
    # The model of the nodes' group, and the fields that it turned out to have.
    model: type[Group] = Group
    fields: frozenset[str] = frozenset()


def find_usable(check: Validator, tree: Tree, group: Layout) -> Usable:
    """See what a group of nodes has, and list the rules that are blocked by what it lacks."""

    def need(names: Iterable[str], rules: Iterable[str]) -> bool:
        return check.need(*names, rules=listed_by(check, rules), within=group)

    columns = link_columns(tree)
    has_ids = False
    if tree.id is not None:
        by_id = [rule for column in columns if isinstance(column.link, ById) for rule in column.rules]
        key = [tree.id, tree.id_snapshot] if tree.id_snapshot else [tree.id]
        has_ids = need(key, ["tree.duplicate-id", "tree.crosses-forest", *by_id])
    links = []
    for column in columns:
        rules = column.rules
        if not group.has(column.link.field) and not column.is_main:
            # The other rules are still checked in full, on the main links.
            rules = ("tree.chain",) if "tree.chain" in rules and not column.is_timed else ()
            rules += ("tree.asymmetric",) if column.link is tree.progenitors else ()
        if not group.has(column.link.field) and column.role == "host" and tree.host_lists:
            rules = ("tree.host-missing",)
        if need(column.fields, rules) and (has_ids or not isinstance(column.link, ById)):
            links.append(column)
    lost = [_fault_in_way_of(column, tree, group) for column in columns if column.is_main and column not in links]
    epochs = _usable_epochs(check, tree, group)
    return Usable(
        has_ids, links, epochs, next(filter(None, lost), None), group.declared, frozenset(group.inspection.fields)
    )


def _fault_in_way_of(column: LinkColumn, tree: Tree, group: Layout) -> Obstacle | None:
    """None for an optional link that the file does not have."""
    names = list(column.fields)
    if isinstance(column.link, ById) and group.has(column.link.field):
        names += filter(None, (tree.id, tree.id_snapshot))
    obstacles = [each for each in map(group.obstacle, names) if each is not None]
    if not group.has(column.link.field):
        obstacles = [each for each in obstacles if each.cause is not None]
    return obstacles[0] if obstacles else None


def _usable_epochs(check: Validator, tree: Tree, group: Layout) -> list[Time]:
    """Any one epoch will do for the links, and it takes two to contradict each other."""
    usable = [time for time in tree.epochs if all(map(group.dataset, epoch_fields(time)))]
    lacking = [time for time in tree.epochs if time not in usable]
    broken = [time for time in lacking if all(map(group.has, epoch_fields(time)))]
    if not usable:
        for time in broken or lacking[:1]:
            check.need(*epoch_fields(time), rules=listed_by(check, NEED_EPOCHS), within=group)
    if len(usable) < 2 and len(tree.epochs) > 1:
        only_one_is_there = len(usable) + len(broken) < 2
        absent = [time for time in lacking if time not in broken]
        for time in absent[:1] if only_one_is_there else broken:
            check.skip(["tree.epoch-mismatch"], *group.obstacle(epoch_fields(time)[0]) or ("it is incomplete",))
    return usable


def columns_of(tree: Tree, name: str, is_there: Callable[[str], object]) -> tuple[str, ...]:
    """The columns behind one of the names that a rule may ask for."""
    if name in ("descendant", "host"):
        link = getattr(tree, name)
        return (link.field,) if link else ()
    if name not in QUANTITIES:
        return (name,)
    declared = getattr(tree, name)
    if declared is None or callable(declared):
        return ()
    if isinstance(declared, str):
        return (declared,)
    if name in ("mass", "radius"):
        return (next(filter(is_there, declared), declared[0]),)
    return tuple(declared)
