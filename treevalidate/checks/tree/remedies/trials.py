"""Try one theory on one block. The outcomes add up over the file."""

import zlib
from dataclasses import dataclass, field, fields

import numpy as np

from ....edits import Edit
from ....trees.arrays import Array, Mask, mask_of
from ....trees.diagnoses.ids import LARGEST_SIGNED
from ..description import SELF, ById
from ..needs import may_leave_forest
from .far import FarLinks
from .readings import Reading, read
from .soundness import Heads
from .theories import AS_DECLARED, StoredLinks, Theory

# A block may be a small piece of a forest, and then most of its links lead out of it.
_FAR_IN_ANY_BLOCK = 1000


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


def try_theory(links: StoredLinks, theory: Theory, heads: Heads | None, may_cross: bool) -> Outcome | None:
    """None if the block refutes it. `may_cross` says whether the file has other forests for a link to lead to."""
    reading = read(links, theory, heads)
    if reading is None or reading.impossible.any() or not _could_be_marker(links, theory, reading):
        return None
    far = _far(links, theory, reading) if may_cross else np.zeros(len(links.values), bool)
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
    changed = values != links.values.astype(values.dtype, copy=False)
    if links.values.dtype == np.uint64 and values.dtype != np.uint64:
        # As signed, the largest unsigned value looks like the -1 that it has to become.
        changed |= reading.marked
    if theory.rows_of is not None:
        outcome.varied = int((reading.targets > links.into.starts.take(links.forest)).sum())
    outcome.changed, outcome.checksum = int(changed.sum()), zlib.crc32(values.view(np.int64).data)
    outcome.edits = [*links.column.corrected(changed, values, "").edits, *_snapshot_edits(links, theory, reading)]
    return outcome


def _far(links: StoredLinks, theory: Theory, reading: Reading) -> Mask:
    """The links that may lead to another forest."""
    far = reading.missing & (links.values >= 0)
    can_leave = may_leave_forest(links.declared) and theory.rows_of != "forest" and not theory.partly
    are_too_many = links.declared.is_main and far.sum() > len(far) // 2 + _FAR_IN_ANY_BLOCK
    return far if can_leave and not are_too_many else np.zeros(len(far), bool)


def _could_be_marker(links: StoredLinks, theory: Theory, reading: Reading) -> bool:
    if not reading.marked.any():
        return True
    if isinstance(theory.marker, int) and theory.marker > 0:
        # The largest value of a type is also what a link becomes that is too large for it.
        last_row = links.into.start + len(links.into) - 1
        largest_link = last_row + theory.base if theory.rows_of else int(links.as_stored(links.own).max())
        if largest_link >= theory.marker:
            return False
    # A forest that also says "none" in the right way is no evidence for another way.
    has_marked = mask_of(links.forest[reading.marked], len(links.scene.block.stops))
    rightly_marked = reading.none & ~reading.marked
    return not has_marked[links.forest[rightly_marked]].any()


def _mended(links: StoredLinks, theory: Theory, reading: Reading) -> Array | None:
    """The column as its format wants it. None if no type holds both the ids and the marker."""
    targets, rewritten = reading.targets, (reading.targets >= 0) & theory.rereads
    if links.none == SELF:
        targets, rewritten = np.where(reading.none, links.own, targets), rewritten | reading.none
    new, old = links.as_stored(targets), links.values
    kept = ~rewritten & ~reading.marked
    largest = max(int(new.max(initial=0, where=rewritten)), int(old.max(initial=0, where=kept)))
    needs_unsigned = largest > LARGEST_SIGNED
    needs_signed = links.none != SELF or old.min(initial=0, where=kept) < 0
    if needs_unsigned and needs_signed:
        return None
    kind = np.uint64 if needs_unsigned else np.int64
    values = np.where(rewritten, new.astype(kind), old.astype(kind))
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
