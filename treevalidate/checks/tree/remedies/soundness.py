"""Whether the links of a column would break a rule, if they led to certain nodes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....trees.arrays import Mask, Rows, mask_of
from ....trees.loops import never_ends, on_loops
from ..description import ById, Chain, Role, Tree
from ..needs import LinkColumn
from .theories import StoredLinks


class Heads(NamedTuple):
    """The main links that a chain or a copy repeats."""

    # Each node's descendant or host, or -1.
    rows: Rows
    unknown: Mask


def main_role_of(tree: Tree, declared: LinkColumn) -> Role | None:
    """Which main link a column repeats, if any."""
    if declared.is_timed:
        return None
    return "host" if declared.role in ("host", "relative") else "descendant"


def family_of(tree: Tree, column: LinkColumn) -> Role | None:
    """The same for a main link and for the columns that repeat it."""
    if column.is_main:
        return "host" if column.role == "host" else "descendant"
    return main_role_of(tree, column)


def repeats_of(tree: Tree, main: LinkColumn, columns: Iterable[LinkColumn]) -> list[LinkColumn]:
    """The chains and copies among some columns that repeat this one."""
    return [each for each in columns if main.is_main and main_role_of(tree, each) == main.role]


def unsound(links: StoredLinks, targets: Rows, heads: Heads | None) -> tuple[Mask, int]:
    """The links that are wrong in themselves, and how many could be judged. A target of -1 is not judged."""
    if heads is not None:
        judged = (targets >= 0) & ~heads.unknown & ~heads.unknown.take(targets)
        return judged & ~_agrees(links, targets, heads.rows), int(judged.sum())
    scene, role = links.scene, links.declared.role
    other = scene.at_other_end(role).epochs
    if role == "relative" or not scene.epochs.all or not other.all:
        return (targets == links.own) & (links.into is scene.block) & (links.sources is None), 0
    dated = scene.epochs.with_both_dated(None, links.sources, targets, other)
    return scene.epochs.mistimed(role, links.sources, dated, other), int((dated >= 0).sum())


def _agrees(links: StoredLinks, targets: Rows, heads: Rows) -> Mask:
    own, kind = links.own, _kind(links)
    if kind == "copy":
        return np.asarray(targets == heads)
    if kind == "first":
        return np.asarray(heads.take(targets) == own)
    groups = np.where(heads < 0, own, heads) if kind == "group" else heads
    return np.asarray((heads.take(targets) == groups) & (groups >= 0) & (targets != own))


def unsound_together(links: StoredLinks, targets: Rows, none: Mask, heads: Heads | None) -> Mask:
    """The links, and the markers for none, that are wrong in view of the others."""
    scene, role, bad = links.scene, links.declared.role, np.zeros(len(targets), bool)
    if links.sources is not None or links.into is not scene.block:
        return bad
    if heads is None:
        if role == "host" or role == "relative":
            return never_ends(targets)
        return bad if scene.epochs.rule_out_loops else on_loops(targets)
    kind, members = _kind(links), heads.rows >= 0
    if kind == "copy":
        return none & members
    if kind == "first":
        return none & mask_of(heads.rows[members], len(targets))
    groups = np.where(members, heads.rows, links.own) if kind == "group" else heads.rows
    # A chain has one end, and reaches each member once.
    ends = none & (groups >= 0) & ~heads.unknown
    ends &= ~mask_of(links.forest[heads.unknown], len(scene.block.stops)).take(links.forest)
    bad = ends & (np.bincount(groups[ends], minlength=len(targets)).take(groups) > 1)
    named = np.bincount(targets[targets >= 0], minlength=len(targets))
    return np.asarray(bad | ((targets >= 0) & (named.take(targets) > 1)) | never_ends(targets))


def _kind(links: StoredLinks) -> str:
    tree, link = links.scene.tree, links.link
    if any(isinstance(main, ById) and main.copy == link for main in (tree.descendant, tree.host)):
        return "copy"
    if isinstance(tree.progenitors, Chain) and link in (tree.progenitors.first, tree.progenitors.next):
        return "first" if link == tree.progenitors.first else "next"
    return "group"
