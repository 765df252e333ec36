"""What a theory makes of each link in a block."""

from typing import NamedTuple

import numpy as np

from ....trees.arrays import Mask, Rows, mask_of
from ..description import SELF
from .soundness import Heads, repeats_of, unsound, unsound_together
from .theories import AS_DECLARED, StoredLinks, Theory

# Fewer links than this could fit a theory by chance.
LEAST_LINKS = 3


class Reading(NamedTuple):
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
    usual, forests = _read_throughout(links, AS_DECLARED, heads), len(links.scene.block.stops)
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
    targets, impossible = links.targets(theory)
    names_itself = marked = doubtful = np.zeros(len(targets), bool)
    if SELF in (links.none, theory.marker):
        names_itself = links.is_link & (targets == links.own)
    none = ~links.is_link | names_itself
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
        doubtful=doubtful,
        judged=judged,
    )


def _in_a_chain(links: StoredLinks) -> Mask:
    """The nodes that a chain lists, and that therefore have such a link. All of them, if there is no chain."""
    scene = links.scene
    repeats = repeats_of(scene.tree, links.declared, scene.usable.links)
    chains = [each for each in repeats if each.role in ("progenitor", "relative")]
    if not chains:
        return np.ones(len(links.values), bool)
    targets = np.concatenate([scene.resolver.resolve(each).targets for each in chains])
    return mask_of(targets[targets >= 0], len(links.values))
