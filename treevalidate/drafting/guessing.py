"""Guess which datasets are the nodes, and what their columns mean. A guess is kept only if the data bear it out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Any

import numpy as np

from ..findings.faults import FaultError
from ..kernels.arrays import Array, Rows
from ..kernels.chains import find_chain_faults
from ..kernels.time_order import contradictory
from .forests import ForestGuess, indexes, labels, roots
from .links import LinkGuess, LinkTester, Reading, Role
from .names import axes_among, suggests
from .sample import NEARLY_ALL, Arrangement, EpochGuess, Sample, first_rows
from .structure import Kind

# Links name at least this share as many nodes as there are links.
_LEAST_VARIETY = 0.3
_MOST_TABLES, _MOST_IDS, _MOST_INDEXES = 4, 4, 3
# A column that is named like a link needs this share of sound links. Any other needs NEARLY_ALL, and a few of them.
_ENOUGH, _LEAST_UNNAMED = 0.6, 5
_FEW_FAULTS = 3


@dataclass
class TreeGuess:
    """What the draft's Tree will say."""

    sample: Sample
    # The link to descendants, or failing that to progenitors.
    main: LinkGuess
    epochs: list[EpochGuess]
    forests: ForestGuess | None = None
    id: str | None = None
    ids_are_unique_in_file: bool = False
    host: LinkGuess | None = None
    chain: tuple[LinkGuess, LinkGuess] | None = None
    main_progenitor: LinkGuess | None = None
    progenitors: list[LinkGuess] = field(default_factory=list)
    # The dataset of each snapshot's redshift.
    table: tuple[Kind, str] | None = None
    quantities: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # Forests that descendants stay in, but hosts do not.
    rejected_forests: ForestGuess | None = None
    # Of two guesses, the one with the higher merit is taken.
    merit: tuple[Any, ...] = ()


def guess_tree(root: Kind) -> TreeGuess | None:
    """None if no column works as a link to descendants or progenitors."""
    samples = _samples(root)
    found = [each for sample in samples for each in _with_links(root, sample, "descendant")]
    found = found or [each for sample in samples for each in _with_links(root, sample, "progenitor")]
    if not found:
        return None
    guess, tester = max(found, key=lambda each: _merit(each[0]))
    _add_epochs(guess, tester, root)
    _add_links(guess, tester)
    _add_forests(guess, tester, root)
    _add_ids(guess, tester)
    _add_quantities(guess)
    guess.merit = (*_merit(guess), len(guess.quantities))
    return guess


def _samples(root: Kind) -> list[Sample]:
    samples = []
    for kind in root.walk():
        arrangements: list[Arrangement] = ["table"] if kind.many is None else []
        arrangements += ["trees"] if kind.pattern else []
        arrangements += ["snapshots"] if kind.many is not None and kind.many in (kind, kind.parent) else []
        for lengths, arrangement in product(kind.usual_rows(), arrangements):
            if (sample := Sample(kind, lengths, arrangement)).rows:
                samples.append(sample)
    return sorted(samples, key=lambda each: -sum(each.lengths.values()) * len(each.columns))[:_MOST_TABLES]


def _with_links(root: Kind, sample: Sample, role: Role) -> Iterator[tuple[TreeGuess, LinkTester]]:
    """Every reading that gives such links. Columns and epochs with other names are tried only if none does."""
    epochs = sample.epochs()
    snapshot = next((each.values for each in epochs if _numbers_snapshots(each, sample)), None)
    testers: list[tuple[ForestGuess | None, LinkTester]] = [
        (None, LinkTester(sample, sample.group if sample.arrangement == "trees" else None, snapshot))
    ]
    if sample.arrangement == "table":
        together = [*indexes(root, sample), *(each for each in labels(sample, True) if each.word == "Runs")]
        together = [*together[:_MOST_INDEXES], *roots(sample)]
        testers += [(each, LinkTester(sample, each.forest, snapshot)) for each in together]
    named = [name for name in sample.whole_numbers if suggests(name, role)]
    others = [name for name in sample.whole_numbers if role == "descendant" and not _is_named_as_link(name)]
    likely, unlikely = [each for each in epochs if each.is_named], [each for each in epochs if not each.is_named]
    for names, times in ((named, likely), (named, unlikely), (others, likely), (others, unlikely), (named, [None])):
        found = [
            (TreeGuess(sample, link, [epoch] if epoch else [], forests), tester)
            for (forests, tester), name, epoch in product(testers, names, times)
            for reading in _readings(tester, name, needs_forests=forests is not None)
            if epoch is None or name != epoch.name
            if _is_borne_out(link := tester.try_link(name, role, reading, epoch), sample)
        ]
        if found:
            yield from found
            return


def _is_named_as_link(name: str) -> bool:
    return any(suggests(name, role) for role in ("descendant", "host", "progenitor", "sibling"))


def _numbers_snapshots(epoch: EpochGuess, sample: Sample) -> bool:
    is_of_a_group = epoch.stored_in != "column"
    return epoch.word == "SnapshotNumber" and epoch.is_named and is_of_a_group == (sample.arrangement == "snapshots")


def _readings(tester: LinkTester, name: str, needs_forests: bool) -> Iterator[Reading]:
    sample = tester.sample
    ids = [each for each in sample.whole_numbers if each != name and not _is_named_as_link(each)]
    ids.sort(key=lambda each: not suggests(each, "id"))
    scopes: list[Reading] = [Reading(None, "forest" if needs_forests or sample.arrangement == "trees" else "file")]
    if not needs_forests and sample.arrangement != "trees":
        own = [each for each in sample.whole_numbers if each != name and suggests(each, "other snapshot")]
        scopes += [Reading(None, "snapshot", each) for each in own if tester.snapshot is not None]
        scopes += (
            [Reading(None, "snapshot")] if sample.arrangement == "snapshots" or tester.snapshot is not None else []
        )
    for scope in scopes:
        unique = (each for each in ids if tester.has_unique_ids(scope._replace(id=each)))
        yield from (scope._replace(id=each) for each in islice(unique, _MOST_IDS))
        # Rows through many groups can be counted only if all were read, and one table has no rows of a snapshot.
        if sample.arrangement == "snapshots":
            can_be_rows = scope.scope == "snapshot" or sample.is_whole
        else:
            can_be_rows = scope.scope != "snapshot"
        if can_be_rows:
            yield from (scope, scope._replace(first=1))


def _is_borne_out(link: LinkGuess, sample: Sample) -> bool:
    is_named = suggests(link.name, link.role)
    # Any small numbers are rows of the next snapshot, and a count would have all nodes name the same few.
    is_by_number = link.reading.id is None or sample.arrangement == "table"
    could_be_anything = not is_named and link.reading.is_implied and is_by_number
    if could_be_anything or link.named < link.sound * (0.1 if is_named else _LEAST_VARIETY):
        return False
    if not is_named and link.reading.id is None and link.sound < 2 * _LEAST_UNNAMED:
        return False
    needed = _ENOUGH if is_named else NEARLY_ALL
    if link.links - link.sound > _FEW_FAULTS and (link.reading.id is None or link.role in ("progenitor", "sibling")):
        # Many numbers are a row by chance. And a link that is not needed had better be left out than be wrong.
        needed = NEARLY_ALL if link.role in ("descendant", "host") else 0.99
    if not sample.is_whole and sample.arrangement != "trees":
        # Links also lead to the rows that were not read.
        needed *= max(0.1, sample.rows / sum(sample.lengths.values())) if is_named else _ENOUGH
    elif link.links <= 2:
        needed = 0.5
    return link.share >= needed and link.sound >= (1 if is_named else _LEAST_UNNAMED)


def _merit(guess: TreeGuess) -> tuple[Any, ...]:
    link, sample, many = guess.main, guess.sample, guess.sample.kind.many
    reading = link.reading
    looks_like_rows = suggests(link.name, "row") and not (reading.id and suggests(reading.id, "row"))
    return (
        link.role == "descendant",
        suggests(link.name, link.role),
        # Where 0 means "none", it is no row.
        reading.id is not None or reading.first == 1 or link.markers[:1] != [0],
        # An epoch that every link fits by its reading alone proves nothing.
        sample.arrangement != "snapshots" or not _has_mixed_epochs(sample),
        bool(guess.epochs),
        # Rows of a snapshot or a forest, taken for rows of the file, all name its first few nodes.
        link.named >= _LEAST_VARIETY * link.sound,
        round(link.share * 50) if link.links > 200 else link.share,
        link.share if link.reading.scope == "snapshot" else 1.0,
        link.sound,
        many is not None and (sample.arrangement == "snapshots") == suggests(many.name, "snapshots"),
        not reading.is_implied,
        (reading.id is None) == looks_like_rows,
        reading.id is not None and suggests(reading.id, "id"),
        link.named,
        reading.scope == "file",
        reading.first == 0,
    )


def _has_mixed_epochs(sample: Sample) -> bool:
    """Whether a column that is named like an epoch differs within most groups, which are then no snapshots."""
    is_neighbour = np.diff(sample.group) == 0
    columns = [each for each in sample.epochs() if each.is_named and each.stored_in == "column"]
    return bool(columns) and all(
        len(set(sample.group[1:][is_neighbour & (np.diff(each.values) != 0)].tolist())) > len(sample.groups) / 2
        for each in columns
    )


def _add_epochs(guess: TreeGuess, tester: LinkTester, root: Kind) -> None:
    """A further epoch has to put the links in order too, and to agree with the first."""
    link = guess.main
    for epoch in guess.sample.epochs() if guess.epochs else ():
        is_new = all(epoch.word != each.word and epoch.name != each.name for each in guess.epochs)
        is_of_use = epoch.is_named and (epoch.stored_in != "names" or link.reading.snapshot is not None)
        if is_new and is_of_use and all(_agree(epoch, each) for each in guess.epochs):
            targets = tester.all_targets(link, guess.epochs[0])
            steps = (epoch.rising[targets] - epoch.rising)[targets >= 0]
            is_in_order = steps > 0 if link.role == "descendant" else steps < 0
            guess.epochs += [epoch] if is_in_order.mean() >= _ENOUGH else []
    if guess.sample.arrangement == "trees" and guess.sample.kind.parent is not None:
        # A Tree's paths begin at the group that holds the trees.
        root = guess.sample.kind.parent
    if [each.word for each in guess.epochs] == ["SnapshotNumber"]:
        guess.table = next(_redshift_tables(root, int(np.percentile(guess.epochs[0].values, 99, method="lower"))), None)


def _agree(one: EpochGuess, other: EpochGuess) -> bool:
    by_word = {each.word: each.values for each in (one, other)}
    if by_word.keys() == {"ExpansionFactor", "Redshift"}:
        return bool(np.mean(contradictory(by_word["ExpansionFactor"], by_word["Redshift"])) <= 1 - NEARLY_ALL)
    # Nodes that are equal in the one are equal in the other.
    order = np.argsort(one.rising, kind="stable")
    is_same, is_same_too = (np.diff(each.rising[order]) == 0 for each in (one, other))
    return bool(np.mean(is_same == is_same_too) >= NEARLY_ALL)


def _redshift_tables(root: Kind, last_snapshot: int) -> Iterator[tuple[Kind, str]]:
    for kind in (each for each in root.walk() if each.many is None):
        for name, by_group in kind.datasets.items():
            [dataset] = by_group.values()
            is_table = dataset.kind == "floats" and len(dataset.shape) == 1 and dataset.rows > last_snapshot
            with suppress(FaultError):
                if is_table and suggests(name, "redshift") and (np.diff(first_rows(dataset)) < 0).all():
                    yield kind, name


def _add_links(guess: TreeGuess, tester: LinkTester) -> None:
    """The other links are taken to be written as the descendants are."""
    sample, epoch = guess.sample, guess.epochs[0] if guess.epochs else None
    taken = {guess.main.name, guess.main.reading.id, guess.main.reading.snapshot}
    taken |= {each.name for each in guess.epochs}

    def candidates(role: Role) -> list[LinkGuess]:
        reading, found = guess.main.reading, []
        readings = [reading]
        if reading.snapshot is not None:
            columns = [name for name in sample.whole_numbers if suggests(name, "other snapshot")]
            readings = [reading._replace(snapshot=None)] if sample.arrangement == "snapshots" else []
            readings += [reading._replace(snapshot=name) for name in columns]
        for name in (name for name in sample.whole_numbers if name not in taken and suggests(name, role)):
            best = max((tester.try_link(name, role, each, epoch) for each in readings), key=lambda each: each.share)
            # A file may have no subhalos at all.
            has_none = role == "host" and not best.links and bool(best.markers) and 0 not in best.markers
            found += [best] if has_none or _is_borne_out(best, sample) else []
        return sorted(found, key=lambda each: (-round(each.share, 1), -each.sound))

    guess.host = next(iter(candidates("host")), None) if epoch else None
    taken.add(guess.host.name if guess.host else None)
    guess.progenitors = candidates("progenitor") if epoch else []
    if guess.main.role != "descendant":
        return
    heads = tester.all_targets(guess.main, epoch)
    for first, following in product(guess.progenitors, candidates("sibling")):
        if guess.chain is None and _is_chain(
            heads, tester.all_targets(first, epoch), tester.all_targets(following, epoch)
        ):
            guess.chain = first, following
    if guess.chain is not None:
        guess.progenitors.remove(guess.chain[0])
        return
    for each in guess.progenitors:
        targets = tester.all_targets(each, epoch)
        if each.sound and np.count_nonzero((heads[targets] != np.arange(len(heads))) & (targets >= 0)) <= _FEW_FAULTS:
            guess.main_progenitor = each
            guess.progenitors.remove(each)
            return


def _is_chain(heads: Rows, first: Rows, following: Rows) -> bool:
    nobody = np.zeros(len(heads), bool)
    faults = find_chain_faults(heads, first, following, nobody, nobody)
    return int((faults.first | faults.next | faults.misfiled).sum()) <= max(2, len(heads) / 100)


def _add_forests(guess: TreeGuess, tester: LinkTester, root: Kind) -> None:
    sample, epoch = guess.sample, guess.epochs[0] if guess.epochs else None
    if guess.forests is not None or sample.arrangement == "trees":
        return
    descendants = tester.all_targets(guess.main, epoch)
    hosts = None if guess.host is None else tester.all_targets(guess.host, epoch)
    # The check has to sort the rows by forest itself, if the links do not say which snapshot they lead to.
    may_be_in_order = sample.arrangement == "table" and not guess.main.reading.is_implied
    for each in [*(indexes(root, sample) if may_be_in_order else ()), *labels(sample, may_be_in_order)]:
        if not _stay_in(each.forest, descendants):
            continue
        if hosts is None or _stay_in(each.forest, hosts, nearly=0.98):
            guess.forests, guess.rejected_forests = each, None
            return
        guess.rejected_forests = each


def _stay_in(forest: Array, targets: Rows, nearly: float = NEARLY_ALL) -> bool:
    leaves = (forest[targets] != forest)[targets >= 0]
    return bool(leaves.sum() <= max(1 if len(leaves) > 2 else 0, (1 - nearly) * len(leaves)))


def _add_ids(guess: TreeGuess, tester: LinkTester) -> None:
    """Links by row need no ids, but ids that are there should still be unique."""
    sample, reading = guess.sample, guess.main.reading
    guess.id = reading.id
    is_scattered = sample.arrangement == "snapshots" or (guess.forests is not None and guess.forests.word == "Labels")
    if reading.id is None and not is_scattered:
        named = (name for name in sample.whole_numbers if suggests(name, "id") and name != guess.main.name)
        guess.id = next((name for name in named if not len(tester.index(reading._replace(id=name)).repeats)), None)
    if guess.id is not None and sample.arrangement != "trees":
        in_file = reading if reading.id and reading.scope == "snapshot" else Reading(guess.id, "file")
        guess.ids_are_unique_in_file = tester.has_unique_ids(in_file)


def _add_quantities(guess: TreeGuess) -> None:
    sample = guess.sample
    free = {name: each for name, each in sample.columns.items() if name not in {each.name for each in guess.epochs}}
    single = [name for name, each in free.items() if len(each.shape) == 1]
    for name in sorted(single, key=lambda name: not suggests(name, "whole mass")):
        values = sample.values(name) if suggests(name, "mass") else None
        if values is not None and np.mean(values > 0) >= NEARLY_ALL:
            guess.quantities.setdefault("mass", (name,))
    for role in ("position", "velocity"):
        whole = [(name,) for name, each in free.items() if each.shape[1:] == (3,) and suggests(name, role)]
        if names := (whole[0] if whole else axes_among(single, role)):
            guess.quantities[role] = names
