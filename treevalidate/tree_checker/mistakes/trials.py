"""Read a table of nodes again, and try theories on each block. The results add up over the file."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...engine.collector import Collector
from ...engine.run import current_run
from ...findings.faults import FaultError
from ...findings.fixes import Edit, kept_until_due
from ...kernels.arrays import Array, Int64Array, Mask, mask_of
from ...kernels.diagnoses.bad_ids import LARGEST_SIGNED
from ...kernels.ids import IdIndex
from ...kernels.ranges import signed
from ...kernels.time_order import Epoch, apart, not_later
from ..declaration import SELF, ById, Lists
from ..loading.block import StackBlock
from ..loading.loaded_block import LoadedBlock
from ..loading.table import NodeTable
from ..needs import LinkColumn, may_leave_forest, named_columns
from ..scattered_tree import IMPLIED_PLACES
from .markers import MarkerCounts, count_marked
from .soundness import Heads, Reading, main_role_of, read
from .stored_links import RowsBefore, StoredLinks
from .theories import AS_DECLARED, Theory, theories_for

# A block may be a small piece of a forest, and then most of its links lead out of it.
_LEAVING_ANY_BLOCK = 1000


@dataclass
class LeavingLinks:
    """Those of one block. Rows are counted through the file."""

    rows: Int64Array
    # Each link as it is stored; and with it a snapshot, or 0.
    keys: Array
    snapshots: Array
    epochs: list[Array]

    @classmethod
    def of(cls, links: StoredLinks, leaving: Mask) -> "LeavingLinks":
        link, block, rows = links.link, links.loaded.block, np.flatnonzero(leaving)
        keys = links.values[rows]
        snapshots = np.zeros(len(rows), np.int64)
        if isinstance(link, ById) and link.snapshot:
            snapshots = signed(block.column(link.snapshot).values[rows])
        return cls(rows + block.start, keys, snapshots, [each.values[rows] for each in links.loaded.epochs.all])


@dataclass
class Crossings:
    """The leaving links that name exactly one node."""

    rows: Int64Array
    targets: Int64Array
    # Each link as the format wants it, and whether that is not how it is stored.
    values: Array
    changed: Mask
    # How many of them are out of order in time, and how many other leaving links there are.
    mistimed: int
    missing: int


def find_crossings(
    parts: Sequence[LeavingLinks], declared: LinkColumn, theory: Theory, loaded_blocks: Iterable[LoadedBlock]
) -> Crossings:
    rows, keys, snapshots = (
        np.concatenate([getattr(each, name) for each in parts]) for name in ("rows", "keys", "snapshots")
    )
    index = IdIndex(keys, snapshots)
    # Links that name the same node share the place of the first of them.
    places = index.find(keys, snapshots)
    candidates, targets = np.zeros((2, len(keys)), np.int64)
    values, later_epochs = targets.copy(), []
    epochs: Sequence[Epoch] = []
    for loaded in loaded_blocks:
        block, tree = loaded.block, loaded.tree
        own_rows = np.arange(block.start, block.start + len(block))
        right = loaded.resolver.ids if isinstance(declared.link, ById) else own_rows + declared.link.first
        known_as = right if theory.mistake is None else theory.mistake.written_for(right, own_rows)
        has_snapshots = isinstance(declared.link, ById) and tree.id_snapshot
        scope = signed(block.column(str(tree.id_snapshot)).values) if has_snapshots else np.zeros(len(block), np.int64)
        found = index.find(known_as, scope)
        named = np.flatnonzero(found >= 0)
        if not epochs:
            values, epochs = values.astype(right.dtype), loaded.epochs.all
            later_epochs = [np.zeros(len(keys), each.values.dtype) for each in epochs]
        np.add.at(candidates, found[named], 1)
        targets[found[named]], values[found[named]] = own_rows[named], right[named]
        for gathered, epoch in zip(later_epochs, loaded.epochs.all, strict=True):
            gathered[found[named]] = epoch.values[named]
    sure = candidates[places] == 1
    places = places[sure]
    both_ends = [
        replace(epoch, values=np.concatenate([*(each.epochs[at] for each in parts), later_epochs[at][places]]))
        for at, epoch in enumerate(epochs)
    ]
    mistimed = _mistimed(declared, both_ends, np.flatnonzero(sure), len(keys) + np.arange(len(places)))
    changed = values[places] != keys[sure].astype(values.dtype)
    return Crossings(rows[sure], targets[places], values[places], changed, mistimed, int((~sure).sum()))


def _mistimed(declared: LinkColumn, epochs: Sequence[Epoch], sources: Array, targets: Array) -> int:
    if not epochs or not declared.is_timed or declared.role == "relative":
        return 0
    if declared.role == "host":
        links = np.full(len(epochs[0].values), -1)
        links[sources] = targets
        return int(apart(epochs, links).sum())
    if declared.role == "progenitor":
        sources, targets = targets, sources
    return int(not_later(epochs, targets, sources).sum())


@dataclass
class TrialResult:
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
    changed_forests: int = 0
    rightly_marked: int = 0
    marker_counts: MarkerCounts = field(default_factory=MarkerCounts)
    # Equal for theories that give the same values.
    checksum: int = 0
    leaving: list[LeavingLinks] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)

    def absorb(self, other: "TrialResult") -> None:
        for each in fields(self):
            total = getattr(self, each.name)
            total += getattr(other, each.name)
            setattr(self, each.name, total)


def try_theory(links: StoredLinks, theory: Theory, heads: Heads | None, may_cross: bool) -> TrialResult | None:
    """None if the block refutes it. `may_cross` says whether the file has other forests for a link to lead to."""
    reading = read(links, theory, heads)
    if reading is None or reading.impossible.any() or not _could_be_marker(links, theory, reading):
        return None
    leaving = _leaving(links, theory, reading) if may_cross else np.zeros(len(links.values), bool)
    missing = reading.missing & ~leaving
    if theory.mistake is not None and (missing.any() or reading.unsound.any()):
        return None
    outcome = TrialResult(
        linked=int((reading.targets >= 0).sum()),
        judged=reading.judged,
        missing=int(missing.sum()),
        unsound=int(reading.unsound.sum()),
        doubtful=int(reading.doubtful.sum()),
        marked=int(reading.marked.sum()),
        marked_with_zero=int((links.values[reading.marked] == 0).sum()),
        marked_forests=int(np.count_nonzero(np.bincount(links.forest[reading.marked]))),
        rightly_marked=int((reading.none & ~reading.marked).sum()),
        marker_counts=count_marked(links, theory.marker, reading.marked, reading.targets),
        leaving=[LeavingLinks.of(links, leaving)] if leaving.any() else [],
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
    if _rests_on_lost_rows(links, theory, changed):
        return None
    if theory.fits_by_chance:
        outcome.varied = int((reading.targets > links.into.starts.take(links.forest)).sum())
    outcome.changed, outcome.checksum = int(changed.sum()), zlib.crc32(values.view(np.int64).data)
    outcome.changed_forests = int(np.count_nonzero(np.bincount(links.forest[changed])))
    outcome.edits = [*links.column.corrected(changed, values, "").edits, *_snapshot_edits(links, theory, reading)]
    return outcome


def _rests_on_lost_rows(links: StoredLinks, theory: Theory, changed: Mask) -> bool:
    """A fill value in a row's links looks like a marker. And links to such rows may fit some mistake by chance."""
    if links.sources is not None or not links.overwritten.any():
        return False
    if not theory.fits_by_chance:
        return bool((changed & links.overwritten).any())
    is_spoilt = mask_of(links.forest[links.overwritten], len(links.loaded.block.stops))
    return bool(is_spoilt[links.forest[changed]].any())


def _leaving(links: StoredLinks, theory: Theory, reading: Reading) -> Mask:
    """The links that may lead to another forest."""
    leaving = reading.missing & (links.values >= 0)
    can_leave = may_leave_forest(links.declared) and not theory.partly
    if theory.mistake is not None:
        can_leave &= theory.mistake.can_leave_forest
    are_too_many = links.declared.is_main and leaving.sum() > len(leaving) // 2 + _LEAVING_ANY_BLOCK
    return leaving if can_leave and not are_too_many else np.zeros(len(leaving), bool)


def _could_be_marker(links: StoredLinks, theory: Theory, reading: Reading) -> bool:
    if not reading.marked.any():
        return True
    if isinstance(theory.marker, int) and theory.marker > 0 and not theory.moves_marker(links.declared):
        # The largest value of a type is also what a link becomes that is too large for it.
        written = links.right_values
        if theory.mistake is not None:
            written = theory.mistake.written_for(written, np.arange(len(written)) + links.into.start)
        largest_link = int(written.max())
        if largest_link >= theory.marker:
            return False
    # A forest that also says "none" in the right way is no evidence for another way.
    has_marked = mask_of(links.forest[reading.marked], len(links.loaded.block.stops))
    rightly_marked = reading.none & ~reading.marked
    return not has_marked[links.forest[rightly_marked]].any()


def _mended(links: StoredLinks, theory: Theory, reading: Reading) -> Array | None:
    """The column as its format wants it. None if no type holds both the ids and the marker."""
    targets, rewritten = reading.targets, (reading.targets >= 0) & (theory.mistake is not None)
    if links.none == SELF:
        targets, rewritten = np.where(reading.none, links.own, targets), rewritten | reading.none
    new, old = links.right_values.take(targets), links.values
    kept = ~rewritten & ~reading.marked
    largest = max(int(new.max(initial=0, where=rewritten)), int(old.max(initial=0, where=kept)))
    marker = links.none if isinstance(links.none, int) else 0
    needs_unsigned = max(largest, marker) > LARGEST_SIGNED
    needs_signed = marker < 0 or old.min(initial=0, where=kept) < 0
    if needs_unsigned and needs_signed:
        return None
    kind = np.uint64 if needs_unsigned else np.int64
    values = np.where(rewritten, new.astype(kind), old.astype(kind))
    if isinstance(links.none, int):
        values[reading.marked] = links.none
    return values


def _snapshot_edits(links: StoredLinks, theory: Theory, reading: Reading) -> tuple[Edit, ...]:
    """Where a link is an id and a snapshot, both halves say "none"."""
    link, block = links.link, links.loaded.block
    if not (isinstance(link, ById) and link.snapshot and isinstance(link.none, int) and reading.marked.any()):
        return ()
    if link.none >= 0:
        # As a snapshot, that marker would be a real one.
        return ()
    if link.snapshot in IMPLIED_PLACES or named_columns(block.tree).count(link.snapshot) > 1:
        # That column also says where the node itself is, or where another link leads.
        return ()
    column = block.column(link.snapshot)
    wrong = block.column(str(block.tree.id_snapshot)).values if theory.marker == SELF else theory.marker
    bad = reading.marked & (column.values == wrong)
    if column.datasets[0].dtype.kind == "u":
        bad |= reading.marked & (column.values == np.iinfo(column.datasets[0].dtype).max)
    return column.corrected(bad, np.full(len(bad), link.none), "").edits


# By the name of a column's field.
Outcomes = dict[str, dict[Theory, TrialResult]]


@contextmanager
def unreported() -> Iterator[None]:
    """What a second reading finds has been reported by the first."""
    run = current_run()
    kept, run.collector = run.collector, Collector(True, 1)
    try:
        yield
    finally:
        run.collector = kept


def load_for_trial(table: NodeTable, span: Any) -> Iterator[LoadedBlock]:
    for loaded in table.load(span):
        for each in dict.fromkeys((loaded.hosts, loaded)):
            for time in each.usable.epochs:
                if isinstance(time.field, Lists):
                    _count_from_zero(each, time.field, each.block.anchor)
        yield loaded


def _count_from_zero(loaded: LoadedBlock, lists: Lists, target: str) -> None:
    """Snapshots whose slices count from 1 are mended in the same round, so the links can be judged by them."""
    block = loaded.block
    assert isinstance(block, StackBlock)
    starts = block.column(lists.starts)
    stored, (_, sound) = starts.values, block.owners(lists, block.column(target), "", ())
    if not sound.all():
        starts.values = stored - ((stored > 0) & ~sound.take(starts.owners))
        if not block.owners(lists, block.column(target), "", ())[1].all():
            starts.values = stored


def try_span(
    table: NodeTable,
    rows_before: RowsBefore,
    mains: Mapping[LinkColumn, Theory],
    theories: Mapping[LinkColumn, Sequence[Theory] | None],
    keeps_edits: bool,
    span: Any,
) -> Outcomes:
    """The theories that a span does not refute. A column that is given none gets those that its values suggest."""
    scratch, results = current_run().options.scratch if keeps_edits else None, []
    try:
        with unreported():
            for loaded in load_for_trial(table, span):
                heads: dict[str | None, Heads] = {}
                for column, given in theories.items():
                    role = main_role_of(loaded.tree, column)
                    main = next((each for each in mains if each.role == role), None)
                    if any(each not in loaded.usable.links for each in (column, main or column)):
                        continue
                    if main is not None and role not in heads:
                        reading = read(StoredLinks(loaded, main, rows_before), mains[main], None)
                        assert reading is not None
                        heads[role] = reading.as_heads()
                    links = StoredLinks(loaded, column, rows_before)
                    worth_trying = _suggested(links, heads.get(role), mains) if given is None else given
                    outcomes = _try_all(links, worth_trying, heads.get(role), table.may_cross)
                    for outcome in outcomes.values():
                        outcome.edits = kept_until_due(outcome.edits, scratch)
                    results.append({column.link.field: outcomes})
    except FaultError:
        return {column.link.field: {} for column in theories}
    return add_up(results)


def _suggested(links: StoredLinks, heads: Heads | None, mains: Mapping[LinkColumn, Theory]) -> Iterable[Theory]:
    usual = read(links, AS_DECLARED, heads)
    assert usual is not None
    alike = [theory.mistake for main, theory in mains.items() if theory.mistake and type(main.link) is type(links.link)]
    return dict.fromkeys(theories_for(links, usual.missing | usual.unsound, alike))


def _try_all(
    links: StoredLinks, theories: Iterable[Theory], heads: Heads | None, may_cross: bool
) -> dict[Theory, TrialResult]:
    outcomes = {theory: try_theory(links, theory, heads, may_cross) for theory in theories}
    return {theory: outcome for theory, outcome in outcomes.items() if outcome is not None}


def add_up(results: Iterable[Outcomes]) -> Outcomes:
    totals: Outcomes = {}
    for result in results:
        for name, outcomes in result.items():
            total = totals.setdefault(name, {theory: TrialResult() for theory in outcomes})
            totals[name] = {theory: total[theory] for theory in total if theory in outcomes}
            for theory, outcome in totals[name].items():
                outcome.absorb(outcomes[theory])
    return totals
