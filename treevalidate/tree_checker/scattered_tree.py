"""Restate a `Tree` whose forests are not runs of rows, so that it can be checked as if they were.

Such nodes are read forest by forest, so a row number means nothing once they are loaded. Each link therefore becomes
one by id, and what the file leaves unsaid becomes a column that `loading/snapshots.py` makes up.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from .declaration import ById, ByRow, Chain, EachSnapshot, Labels, Role, SnapshotNumber, Tree

# The columns that are made up. No field of a model can have such a name.
OWN_ROW, GROUP_NUMBER = "own row", "group number"
OWN_SNAPSHOT, NEXT_SNAPSHOT, PREVIOUS_SNAPSHOT = "own snapshot", "next snapshot", "previous snapshot"
# Where a link leads if the file does not say.
_IMPLIED: dict[Role, str] = {
    "descendant": NEXT_SNAPSHOT,
    "progenitor": PREVIOUS_SNAPSHOT,
    "host": OWN_SNAPSHOT,
    "relative": OWN_SNAPSHOT,
}
# What a message calls those.
IMPLIED_PLACES = {
    NEXT_SNAPSHOT: "the next snapshot",
    PREVIOUS_SNAPSHOT: "the snapshot before",
    OWN_SNAPSHOT: "{its|their} snapshot",
}


class _RowFromOne(ById):
    """A link by row that is checked as one by id, and whose rows count from 1."""

    first = 1


def is_scattered(tree: Tree) -> bool:
    return isinstance(tree.nodes, EachSnapshot) or isinstance(tree.forests, Labels) or _implies_snapshots(tree)


def _implies_snapshots(tree: Tree) -> bool:
    """Whether, in one table, some link does not say which snapshot its id is of."""
    by_id = [link for link in single_links(tree) if isinstance(link, ById)]
    return bool(tree.id_snapshot) and any(link.snapshot in (None, *IMPLIED_PLACES) for link in by_id)


def leads_to_next_group(tree: Tree) -> bool:
    """Whether, in a tree as it is checked, some link is taken to lead to the next snapshot or to the one before."""
    return any(link.snapshot in (NEXT_SNAPSHOT, PREVIOUS_SNAPSHOT) for link in single_links(tree))


def single_links(tree: Tree) -> list[Any]:
    """Every link of a declaration but the copies."""
    chain = tree.progenitors
    links = [tree.descendant, tree.host, tree.next_in_group]
    links += [chain.first, chain.next] if isinstance(chain, Chain) else [chain]
    links += [link for each in tree.other_links.values() for link in each]
    return [link for link in links if link is not None]


def tree_of(check: Any) -> Tree:
    """A TreeValidator's tree, as it is checked."""
    return as_checked(check.tree)


def first_row_of(tree: Tree) -> int:
    """The number of the first row, in a tree's links."""
    return max((link.first for link in single_links(tree)), default=0)


@lru_cache
def as_checked(tree: Tree) -> Tree:
    """The same tree, unless its nodes are scattered."""
    if not is_scattered(tree):
        return tree
    by_row = [link for link in single_links(tree) if isinstance(link, ByRow)]
    is_by_snapshot = by_row[0].within == "snapshot" if by_row else tree.unique_in == "snapshot"

    def by_id(link: Any, role: Role) -> Any:
        if link is None:
            return None
        snapshot = link.snapshot or (_IMPLIED[role] if is_by_snapshot or tree.id_snapshot else None)
        kind = _RowFromOne if link.first else ById
        return kind(link.field, (link.none, *link.also_none), snapshot)

    chain, epochs = tree.progenitors, list(tree.epochs)
    if isinstance(chain, Chain):
        chain = Chain(by_id(chain.first, "progenitor"), by_id(chain.next, "relative"))
    else:
        chain = by_id(chain, "progenitor")
    for place, time in enumerate(epochs):
        if isinstance(time, SnapshotNumber) and time.field == getattr(tree.nodes, "field", None):
            epochs[place] = replace(time, field=GROUP_NUMBER)
    ids_restart = tree.unique_in == "forest" and tree.forests is not None and not by_row
    return replace(
        tree,
        id=OWN_ROW if by_row else tree.id,
        id_snapshot=OWN_SNAPSHOT if is_by_snapshot else tree.id_snapshot,
        unique_in="forest" if ids_restart else "file",
        descendant=by_id(tree.descendant, "descendant"),
        host=by_id(tree.host, "host"),
        progenitors=chain,
        next_in_group=by_id(tree.next_in_group, "relative"),
        other_links={role: [by_id(link, role) for link in links] for role, links in tree.other_links.items()},
        epochs=epochs,
    )
