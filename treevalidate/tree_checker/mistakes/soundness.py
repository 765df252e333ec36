"""What a theory makes of each link in a block, and whether links to those nodes would break a rule."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Mask, Rows, greatest_in_groups, mask_of
from ...kernels.loops import never_ends, on_loops
from ...kernels.time_order import rising_with_time
from ..declaration import SELF, ById, Chain, Role, Tree
from ..needs import LinkColumn
from .known import LEAST_LINKS
from .stored_links import StoredLinks
from .theories import AS_DECLARED, Theory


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
    loaded, role = links.loaded, links.declared.role
    other = loaded.at_other_end(role).epochs
    if role == "relative" or not loaded.epochs.all or not other.all:
        return (targets == links.own) & (links.into is loaded.block) & (links.sources is None), 0
    dated = loaded.epochs.with_both_dated(None, links.sources, targets, other)
    return loaded.epochs.mistimed(role, links.sources, dated, other), int((dated >= 0).sum())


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
    loaded, role, bad = links.loaded, links.declared.role, np.zeros(len(targets), bool)
    if links.sources is not None or links.into is not loaded.block:
        return bad
    if heads is None:
        if role == "host" or role == "relative":
            return never_ends(targets)
        return bad if loaded.epochs.rule_out_loops else on_loops(targets)
    kind, members = _kind(links), heads.rows >= 0
    if kind == "copy":
        return none & members
    if kind == "first":
        return none & mask_of(heads.rows[members], len(targets))
    groups = np.where(members, heads.rows, links.own) if kind == "group" else heads.rows
    # A chain has one end, and reaches each member once.
    ends = none & (groups >= 0) & ~heads.unknown
    ends &= ~mask_of(links.forest[heads.unknown], len(loaded.block.stops)).take(links.forest)
    bad = ends & (np.bincount(groups[ends], minlength=len(targets)).take(groups) > 1)
    named = np.bincount(targets[targets >= 0], minlength=len(targets))
    return np.asarray(bad | ((targets >= 0) & (named.take(targets) > 1)) | never_ends(targets))


def _kind(links: StoredLinks) -> str:
    tree, link = links.loaded.tree, links.link
    if any(isinstance(main, ById) and main.copy == link for main in (tree.descendant, tree.host)):
        return "copy"
    if isinstance(tree.progenitors, Chain) and link in (tree.progenitors.first, tree.progenitors.next):
        return "first" if link == tree.progenitors.first else "next"
    return "group"


class Reading(NamedTuple):
    """What a theory makes of each link of a block."""

    # The row that each link names, or -1.
    targets: Rows
    # Whether it stands for none, and whether it says so with the theory's marker.
    none: Mask
    marked: Mask
    # Whether it names no node of its forest, or one that it should not name.
    missing: Mask
    unsound: Mask
    # Whether it speaks against the theory.
    impossible: Mask
    # Whether it has the marker's value, and is yet a sound link.
    doubtful: Mask
    # How many links could be judged.
    judged: int

    def as_heads(self) -> Heads:
        unknown = self.missing | self.unsound
        return Heads(np.where(unknown, -1, self.targets), unknown)


def read(links: StoredLinks, theory: Theory, heads: Heads | None) -> Reading | None:
    """None if the theory holds `partly`, and a faulty forest has too few links to bear it out."""
    reading = _read_throughout(links, theory, heads)
    if not theory.partly:
        return reading
    usual, forests = _read_throughout(links, AS_DECLARED, heads), len(links.loaded.block.stops)
    is_faulty = mask_of(links.forest[usual.missing | usual.unsound], forests)
    differs = (reading.targets != usual.targets) | (reading.none != usual.none)
    differences = np.bincount(links.forest[differs], minlength=forests)
    if (differences[is_faulty] < LEAST_LINKS).any():
        return None
    # Each array comes from the theory in the faulty forests, and from the usual reading in the others.
    applies = is_faulty.take(links.forest)
    arrays = [np.where(applies, one, other) for one, other in zip(reading[:-1], usual[:-1], strict=True)]
    return Reading._make([*arrays, reading.judged])


def _read_throughout(links: StoredLinks, theory: Theory, heads: Heads | None) -> Reading:
    targets, impossible = theory.targets(links)
    names_itself = marked = doubtful = ambiguous = np.zeros(len(targets), bool)
    is_link = links.is_link
    if theory.mistake is not None and isinstance(links.none, int):
        # The format's marker may be a link to a writer that counts otherwise, as 0 is to one that counts from 0.
        others = np.where(~is_link & (targets != links.own), targets, -1)
        if (others >= 0).any():
            ambiguous = (others >= 0) & ~unsound(links, others, heads)[0]
        if theory.marker is not None:
            # That writer has another marker, so these are links, unless they were never written.
            is_link = is_link | (targets >= 0)
            ambiguous = _skip_epochs(links, ambiguous, targets)
    if SELF in (links.none, theory.marker):
        names_itself = is_link & (targets == links.own)
    none = ~is_link | names_itself
    targets = np.where(none, -1, targets)
    wrong, judged = unsound(links, targets, heads)
    if links.none == SELF and links.declared.role != "relative":
        # A node that names itself is as good evidence as a link at the right time.
        judged += int(names_itself.sum())

    if theory.marker == SELF:
        marked = names_itself
    elif theory.marker is not None:
        marked = np.asarray(links.values == theory.marker)
        doubtful = marked & (targets >= 0) & ~wrong
        if doubtful.any():
            marked = marked & ~(doubtful & _in_a_chain(links))
        none, impossible = none | marked, impossible & ~marked
        targets = np.where(marked, -1, targets)

    wrong_together = unsound_together(links, np.where(wrong, -1, targets), none, heads)
    return Reading(
        targets=targets,
        none=none,
        marked=marked,
        missing=~none & (targets < 0),
        unsound=(wrong & ~none) | wrong_together,
        impossible=impossible & links.is_link,
        doubtful=doubtful | ambiguous,
        judged=judged,
    )


def _skip_epochs(links: StoredLinks, among: Mask, targets: Rows) -> Mask:
    """Those of some links to descendants whose node is earlier than another that names the same one."""
    epochs = links.loaded.epochs.all
    if not epochs or links.declared.role != "descendant" or links.sources is not None or not among.any():
        return np.zeros(len(among), bool)
    rising = rising_with_time(epochs[0])
    latest = greatest_in_groups(rising[among], targets[among], len(among))
    return np.asarray(among & (rising < latest.take(targets)))


def _in_a_chain(links: StoredLinks) -> Mask:
    """The nodes that a chain lists, and that therefore have such a link. All of them, if there is no chain."""
    loaded = links.loaded
    repeats = repeats_of(loaded.tree, links.declared, loaded.usable.links)
    chains = [each for each in repeats if each.role in ("progenitor", "relative")]
    if not chains:
        return np.ones(len(links.values), bool)
    targets = np.concatenate([loaded.resolver.resolve(each).targets for each in chains])
    return mask_of(targets[targets >= 0], len(links.values))
