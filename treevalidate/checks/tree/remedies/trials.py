"""Try one theory on one block. The outcomes add up over the file."""

import zlib
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from ....edits import Edit
from ....trees.arrays import Array, Mask, Rows, mask_of
from ....trees.diagnoses.ids import LARGEST_SIGNED
from ..description import SELF, ById
from ..needs import may_leave_forest
from .far import FarLinks
from .soundness import Heads, main_role_of, unsound, unsound_together
from .theories import AS_DECLARED, StoredLinks, Theory

# Fewer links than this could fit a theory by chance.
LEAST_LINKS = 3
# A block may be a small piece of a forest, and then most of its links lead out of it.
_FAR_IN_ANY_BLOCK = 1000


class Reading(NamedTuple):
    """What a theory makes of each link."""

    # The row that it names, or -1.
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
    judged: int

    def as_heads(self) -> Heads:
        unknown = self.missing | self.unsound
        return Heads(np.where(unknown, -1, self.targets), unknown)


@dataclass
class Outcome:
    """Counts of links, unless it says otherwise."""

    changed: int = 0
    linked: int = 0
    # Those that name another node than the first of its forest.
    varied: int = 0
    judged: int = 0
    missing: int = 0
    unsound: int = 0
    doubtful: int = 0
    marked: int = 0
    marked_with_zero: int = 0
    marked_forests: int = 0
    rightly_marked: int = 0
    # Equal for theories that give the same values.
    checksum: int = 0
    far: list[FarLinks] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)

    def absorb(self, other: "Outcome") -> None:
        for each in fields(self):
            total = getattr(self, each.name)
            total += getattr(other, each.name)
            setattr(self, each.name, total)


def read(links: StoredLinks, theory: Theory, heads: Heads | None) -> Reading:
    targets, impossible = links.targets(theory)
    nothing = np.zeros(len(targets), bool)
    names_itself = links.is_link & (targets == links.own) if SELF in (links.none, theory.marker) else nothing
    none = ~links.is_link | names_itself
    marked = names_itself if theory.marker == SELF else nothing
    targets = np.where(none, -1, targets)
    wrong, judged = unsound(links, targets, heads)
    doubtful = nothing
    if isinstance(theory.marker, int):
        has_value = np.asarray(links.values == theory.marker)
        doubtful = has_value & (targets >= 0) & ~wrong
        marked = has_value & ~(doubtful & _in_a_chain(links)) if doubtful.any() else has_value
        none, impossible = none | marked, impossible & ~marked
        targets = np.where(marked, -1, targets)
    if links.none == SELF and links.declared.role != "relative":
        judged += int(names_itself.sum())
    wrong = (wrong & ~none) | unsound_together(links, np.where(wrong, -1, targets), none, heads)
    missing = ~none & (targets < 0)
    return Reading(targets, none, marked, missing, wrong, impossible & links.is_link, doubtful, judged)


def _in_a_chain(links: StoredLinks) -> Mask:
    """The nodes that a chain lists, and that therefore have such a link. All of them, if there is no chain."""
    scene, declared = links.scene, links.declared
    chains = [each for each in scene.usable.links if main_role_of(scene.tree, each) == declared.role]
    chains = [each for each in chains if each.role in ("progenitor", "relative")]
    if not declared.is_main or not chains:
        return np.ones(len(links.values), bool)
    targets = np.concatenate([scene.resolver.resolve(each).targets for each in chains])
    return mask_of(targets[targets >= 0], len(links.values))


def read_where_faulty(links: StoredLinks, theory: Theory, heads: Heads | None) -> Reading | None:
    """As `read`, and also for a theory that holds `partly`. None if a forest has too few links to bear it out."""
    reading = read(links, theory, heads)
    if not theory.partly:
        return reading
    usual, forests = read(links, AS_DECLARED, heads), len(links.scene.block.stops)
    is_faulty = mask_of(links.forest[usual.missing | usual.unsound], forests)
    differs = (reading.targets != usual.targets) | (reading.none != usual.none)
    if (np.bincount(links.forest[differs], minlength=forests)[is_faulty] < LEAST_LINKS).any():
        return None
    applies = is_faulty.take(links.forest)
    arrays = [np.where(applies, one, other) for one, other in zip(reading[:-1], usual[:-1], strict=True)]
    return Reading._make([*arrays, reading.judged])


def try_theory(links: StoredLinks, theory: Theory, heads: Heads | None, may_cross: bool) -> Outcome | None:
    """None if the block refutes it. `may_cross` says whether the file has other forests for a link to lead to."""
    reading = read_where_faulty(links, theory, heads)
    if reading is None or reading.impossible.any() or not _could_be_marker(links, theory, reading):
        return None
    far = np.zeros(len(links.values), bool)
    if may_cross and may_leave_forest(links.declared) and theory.rows_of != "forest" and not theory.partly:
        far = reading.missing & (links.values >= 0)
        if links.declared.is_main and far.sum() > len(far) // 2 + _FAR_IN_ANY_BLOCK:
            far[:] = False
    missing = reading.missing & ~far
    if theory.rereads and (missing.any() or reading.unsound.any()):
        return None
    outcome = Outcome(
        linked=int((reading.targets >= 0).sum()),
        judged=reading.judged,
        missing=int(missing.sum()),
        unsound=int(reading.unsound.sum()),
        doubtful=int(reading.doubtful.sum()),
        marked=int(reading.marked.sum()),
        marked_with_zero=int((links.values[reading.marked] == 0).sum()),
        marked_forests=int(np.count_nonzero(np.bincount(links.forest[reading.marked]))),
        rightly_marked=int((reading.none & ~reading.marked).sum()),
        far=[FarLinks.of(links, theory, far)] if far.any() else [],
    )
    if theory == AS_DECLARED:
        return outcome
    values = _mended(links, theory, reading)
    if values is None:
        return None
    changed = (
        values != links.values.astype(values.dtype) if links.values.dtype != values.dtype else values != links.values
    )
    if links.values.dtype == np.uint64 and values.dtype != np.uint64:
        # As signed, the largest unsigned value looks like the -1 that it has to become.
        changed |= reading.marked
    if theory.rows_of is not None:
        outcome.varied = int((reading.targets > links.into.starts.take(links.forest)).sum())
    outcome.changed, outcome.checksum = int(changed.sum()), zlib.crc32(values.view(np.int64).data)
    outcome.edits = [*links.column.corrected(changed, values, "").edits, *_snapshot_edits(links, theory, reading)]
    return outcome


def _could_be_marker(links: StoredLinks, theory: Theory, reading: Reading) -> bool:
    """A forest that also says "none" in the right way is no evidence for another way."""
    if not reading.marked.any():
        return True
    is_large = isinstance(theory.marker, int) and theory.marker > 0
    if is_large and int(links.as_stored(links.own).max()) >= int(theory.marker or 0):
        # A link that is too large for its type is stored as this too.
        return False
    has_marked = mask_of(links.forest[reading.marked], len(links.scene.block.stops))
    return not has_marked[links.forest[reading.none & ~reading.marked]].any()


def _mended(links: StoredLinks, theory: Theory, reading: Reading) -> Array | None:
    """The column as its format wants it. None if no type holds both the ids and the marker."""
    targets, named = reading.targets, (reading.targets >= 0) & theory.rereads
    if links.none == SELF:
        targets, named = np.where(reading.none, links.own, targets), named | reading.none
    stored = links.as_stored(targets)
    kept = ~named & ~reading.marked
    is_huge = (
        max(int(stored.max(initial=0, where=named)), int(links.values.max(initial=0, where=kept))) > LARGEST_SIGNED
    )
    if is_huge and (links.none != SELF or links.values.min(initial=0, where=kept) < 0):
        return None
    kind = np.uint64 if is_huge else np.int64
    values = np.where(named, stored.astype(kind), links.values.astype(kind))
    if isinstance(links.none, int):
        values[reading.marked] = links.none
    return values


def _snapshot_edits(links: StoredLinks, theory: Theory, reading: Reading) -> tuple[Edit, ...]:
    """Where a link is an id and a snapshot, both halves say "none"."""
    link, block = links.link, links.scene.block
    if not (isinstance(link, ById) and link.snapshot and isinstance(link.none, int) and reading.marked.any()):
        return ()
    column = block.column(link.snapshot)
    wrong = block.column(str(block.tree.id_snapshot)).values if theory.marker == SELF else theory.marker
    bad = reading.marked & (column.values == wrong)
    if column.datasets[0].dtype.kind == "u":
        bad |= reading.marked & (column.values == np.iinfo(column.datasets[0].dtype).max)
    return column.corrected(bad, np.full(len(bad), link.none), "").edits
