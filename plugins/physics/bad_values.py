"""physics.meaning: markers, unfilled stretches and other values that no halo has, in any column of known meaning."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .columns import RADII, SPEEDS, VECTORS, Column
from .cosmology import Array
from .halos import Halos, rows_where, show_epoch
from .header import Header
from .rules import Diagnosis, Verdict, name_in, show
from .tallies import NOTHING, Histogram, Least

# A halo finder may fail to measure these in a light halo. A halo that has a mass has all the others.
_MAY_BE_ZERO = ("spin parameter", "other mass")
_NEVER_ZERO = (*RADII, *SPEEDS, *VECTORS)
_TINY = np.finfo(np.float32).tiny
# So many hosts, or links between hosts, are not all alike by chance.
_LEAST_HOSTS, _LEAST_LINKS = 20, 10
# Writers mark missing data with 0, a negative number, or one such as 999.
_LARGE_MARKER = 999
# In real files, at most 2% of the hosts have a size of 0.
_MOST_ZEROS = 0.1
# Where no other host lacks a value, a snapshot takes fewer to be unfilled.
_FEW_HOSTS = 8
# In sides of the box. This leaves room for a box that is centred on 0, and for positions that were not wrapped.
_FARTHEST = 1.5

_COMPARE = "Compare the column with the halo finder's catalog."
_NOT_FINITE, _SUBNORMAL, _NEGATIVE = "is NaN or infinite", "is next to zero", "is negative"
_MARKER = "has one negative number for x, y and z"
_OUTSIDE = "is far outside the box that the file, or its unit, gives"
_STILL = "is exactly that of the halo's progenitor, as it is all through its forest"
_REPEATED = "is one number, such as 0 or -99, in row after row"
_ZERO = "is 0, as it is in every host of its forest"


@dataclass(frozen=True)
class Rows:
    """The rows of a column of which one fact is true."""

    count: int
    # The first one's path, after its length, and its row.
    first: Least
    # The least and the greatest of their values.
    least: float
    most: float

    def __add__(self, other: "Rows") -> "Rows":
        least, most = min(self.least, other.least), max(self.most, other.most)
        return Rows(self.count + other.count, self.first + other.first, least, most)


@dataclass(frozen=True)
class BadValues:
    """What is amiss in one column."""

    # After the length of its path, so that the first group's is the least.
    column: Least
    facts: dict[str, Rows]
    # By epoch: the hosts that should have a value, and those of them that have 0 or less.
    hosts: Histogram
    empty: Histogram

    def __add__(self, other: "BadValues") -> "BadValues":
        both = {fact: self.facts[fact] + other.facts[fact] for fact in self.facts.keys() & other.facts.keys()}
        facts = self.facts | other.facts | both
        return BadValues(self.column + other.column, facts, self.hosts + other.hosts, self.empty + other.empty)

    @property
    def described(self) -> Column:
        column: Column = self.column.items[0][1]
        return column

    @property
    def is_empty(self) -> bool:
        return self.empty.total == self.hosts.total >= _LEAST_HOSTS


def find_bad_values(halos: Halos, columns: list[Column], left_out: Array) -> Iterator[tuple[str, BadValues]]:
    """A key for each column, with what is amiss in it."""
    # An orphan may have anything in its other columns.
    with_mass = ~left_out & ~halos.is_massless(slice(None))
    hosts_with_mass = with_mass & halos.is_host
    census = Histogram.of_rows(halos.epoch[hosts_with_mass])
    for column in columns:
        meaning = column.meaning
        # Nothing is known of its markers.
        if meaning == "other size":
            continue
        facts: dict[str, Rows] = {}
        for field in column.fields:
            of_field: dict[str, Rows] = {}
            _find_impossible(of_field, halos, field, meaning, ~left_out if meaning == "mass" else with_mass)
            if meaning in _NEVER_ZERO:
                _find_repeated(of_field, halos, field, meaning, hosts_with_mass)
            # The worst axis stands for all three, so that no halo is counted twice.
            for fact, found in of_field.items():
                if fact not in facts or found.count > facts[fact].count:
                    facts[fact] = found
        if meaning == "position" and column.fields:
            _find_still(facts, halos, column.fields[0])
        hosts = empty = NOTHING
        if meaning == "mass" or meaning in _MAY_BE_ZERO or meaning in _NEVER_ZERO:
            lacks = halos.piecewise(partial(_is_empty, halos, column), bool) & halos.is_host
            lacks &= ~left_out if meaning == "mass" else with_mass
            empty = Histogram.of_rows(halos.epoch[lacks]) if lacks.any() else NOTHING
            hosts = census + empty if meaning == "mass" else census
            if meaning in _MAY_BE_ZERO:
                rows = _in_whole_forests(halos, lacks, hosts_with_mass, _LEAST_HOSTS)
                _note(facts, _ZERO, halos, column.fields[0], rows, np.zeros(1))
        yield str(column.fields or meaning), BadValues(Least([(len(column.path), column)]), facts, hosts, empty)


def _is_empty(halos: Halos, column: Column, piece: slice) -> Array:
    if column.meaning not in VECTORS:
        return np.asarray(column.as_stored(halos, piece) <= 0)
    # The rows that value.unfilled has found are NaN here.
    vectors = column.values(halos, piece).reshape(piece.stop - piece.start, -1)
    is_empty = vectors[:, 0] == 0
    if is_empty.any():
        is_empty[is_empty] = ~vectors[is_empty].any(axis=1)
    return np.asarray(is_empty)


def _find_impossible(facts: dict[str, Rows], halos: Halos, field: str, meaning: str, judged: Array) -> None:
    for piece in halos.pieces:
        values = halos.read(field, piece)
        for fact, bad in _impossible(values.reshape(len(values), -1), meaning, halos.header):
            rows = rows_where(bad.any(axis=1) & judged[piece], piece)
            _note(facts, fact, halos, field, rows, values[rows - piece.start])


def _impossible(values: Array, meaning: str, header: Header) -> Iterator[tuple[str, Array]]:
    """Each fact that may be true of some values, with a mask of them. There is one row for each halo."""
    if not values.size:
        return
    sizes = np.abs(values) if meaning in VECTORS else values
    least, most = sizes.min(), sizes.max()
    if not -np.inf < least <= most < np.inf:
        yield _NOT_FINITE, ~np.isfinite(values)
    if not least >= _TINY and (is_tiny := (sizes > 0) & (sizes < _TINY)).any():
        yield _SUBNORMAL, is_tiny
    # A negative mass may mark a halo that does not reach the density that defines it.
    if not least >= 0 and meaning not in (*VECTORS, "other mass"):
        yield _NEGATIVE, values < 0
    if meaning in VECTORS and meaning != "position" and values.shape[1] == 3:
        x, y, z = values.T
        if (x == y).any() and (is_marker := (x == y) & (x == z) & (x <= -1)).any():
            yield _MARKER, is_marker[:, None]
    box = header.universe.box
    if meaning == "position" and header.universe.periodic and box and box > 0 and not most <= _FARTHEST * box:
        yield _OUTSIDE, sizes > _FARTHEST * box


def _note(facts: dict[str, Rows], fact: str, halos: Halos, field: str, rows: Array, values: Array) -> None:
    if len(rows):
        path, row = halos.nodes.locate(int(rows[0]), field)
        found = Rows(len(rows), Least([(len(path), path, row)]), float(values.min()), float(values.max()))
        facts[fact] = facts[fact] + found if fact in facts else found


def _in_whole_forests(halos: Halos, bad: Array, among: Array, least: int) -> Array:
    """The bad rows of the forests that have at least so many, and no other row among those that count."""
    if np.count_nonzero(bad) < least:
        return np.zeros(0, int)
    forest = halos.nodes.forest
    counts = np.bincount(forest, bad)
    is_whole = (counts >= least) & (counts == np.bincount(forest, among))
    return np.flatnonzero(bad & is_whole[forest])


def _find_repeated(facts: dict[str, Rows], halos: Halos, field: str, meaning: str, hosts: Array) -> None:
    """Note the hosts that follow each other in a forest with one value that looks like a marker."""
    quantity = {"position": halos.position, "velocity": halos.velocity}.get(meaning)

    def first_axis(piece: slice) -> Array:
        return halos.read(field, piece).reshape(piece.stop - piece.start, -1)[:, 0]

    def is_marker(piece: slice) -> Array:
        values = first_axis(piece)
        found = values == np.rint(values)
        if found.any():
            found &= (values <= 0) | (values >= _LARGE_MARKER)
        if quantity is not None and found.any():
            # Where all of x, y and z are 0, value.unfilled is the judge.
            found &= (np.abs(quantity[piece]) > 0).any(axis=1)
        return np.asarray(found)

    found = halos.piecewise(is_marker, bool)
    if np.count_nonzero(found) < _LEAST_HOSTS:
        return
    rows = np.flatnonzero(hosts)
    markers = halos.piecewise(lambda piece: np.where(found[piece], first_axis(piece), np.nan), float)[rows]
    forest = halos.nodes.forest[rows]
    # Markers 0, 0, NaN, NaN, 0 in one forest are in the runs 0, 0, 1, 2, 3.
    run = np.append(0, np.cumsum((markers[1:] != markers[:-1]) | (forest[1:] != forest[:-1])))[: len(rows)]
    is_long = np.bincount(run)[run] >= _LEAST_HOSTS
    _note(facts, _REPEATED, halos, field, rows[is_long], markers[is_long])


def _find_still(facts: dict[str, Rows], halos: Halos, field: str) -> None:
    """Note the forests in which no host ever moves. Positions of 0 have their own finding."""
    position = halos.position
    if position is None:
        return
    x = position[:, 0].copy()

    def is_still(piece: slice) -> Array:
        progenitor = halos.progenitor[piece]
        same = (x[piece] == x.take(progenitor)) & halos.follows_host[piece]
        rows = np.flatnonzero(same)
        same[rows] = (position[piece][rows] == position[progenitor[rows]]).all(axis=1) & (x[piece][rows] != 0)
        return np.asarray(same)

    rows = _in_whole_forests(halos, halos.piecewise(is_still, bool), halos.follows_host, _LEAST_LINKS)
    _note(facts, _STILL, halos, field, rows, np.zeros(1))


def judge_bad_values(columns: list[BadValues], header: Header, has_finding: Callable[[str], bool]) -> Iterator[Verdict]:
    """One verdict for each fact, on the first column that has it and no finding of its own. It names the others."""
    verdicts: dict[str, list[Verdict]] = {}
    # A format may have room for several masses, of which the halo finder gives some.
    other_masses = [each for each in columns if each.described.meaning == "other mass"]
    has_other_mass = not all(each.is_empty for each in other_masses)
    for column in columns:
        if column.is_empty and has_other_mass and column.described.meaning == "other mass":
            continue
        fact, verdict = next(_faults(column, header), ("", Verdict()))
        if fact and not has_finding(verdict.on) and not any(map(has_finding, column.described.paths)):
            verdicts.setdefault(fact, []).append(verdict)
    for first, *others in verdicts.values():
        also = f"; the like is true of {', '.join(name_in(each.on) for each in others)}" if others else ""
        yield Verdict(None, f"{first.message}{also}", first.diagnosis, first.on, first.details)


def _faults(column: BadValues, header: Header) -> Iterator[tuple[str, Verdict]]:
    facts = column.facts
    for fact in (_NOT_FINITE, _SUBNORMAL, _NEGATIVE, _MARKER, _OUTSIDE, _STILL, _REPEATED):
        if fact in facts:
            yield fact, _of_rows(fact, facts[fact])
    described, hosts, empty = column.described, column.hosts.total, column.empty.total
    if not empty:
        return
    is_zero = f"{described.name} is {'0' if described.meaning in (*VECTORS, 'mass') else '0 or less'}"

    def verdict(message: str, question: str, count: int) -> Verdict:
        # Group masses are also counted here if they are negative.
        hint = _COMPARE if described.meaning == "other mass" and column.is_empty else f"{question} {_COMPARE}"
        return Verdict.fault(message, Diagnosis(hint), described.path, count, expected=0)

    if column.is_empty:
        yield "all", verdict(f"{is_zero} in all {empty:,} hosts", "Was it never filled?", empty)
    # Otherwise, one that is mostly 0 may be given for some halos only.
    if _ZERO in facts and empty - facts[_ZERO].count < _MOST_ZEROS * (hosts - facts[_ZERO].count):
        yield _ZERO, _of_rows(_ZERO, facts[_ZERO])
    by_epoch = dict(zip(column.empty.rows.tolist(), column.empty.counts.tolist(), strict=True))
    zeros = Counter({at: count for at, count in by_epoch.items() if count == column.hosts.between(at, at).total})
    elsewhere = empty - zeros.total()
    for epoch, count in zeros.most_common(1):
        is_sure = count >= (_LEAST_HOSTS if elsewhere or described.meaning in _MAY_BE_ZERO else _FEW_HOSTS)
        if epoch >= 0 and is_sure and elsewhere < _MOST_ZEROS * (hosts - empty):
            message = f"at {show_epoch(epoch, header)}, {is_zero} in all {count:,} hosts"
            yield "snapshot", verdict(message, "Other snapshots have values. Was this one never filled?", count)
    if described.meaning in _NEVER_ZERO and empty >= max(_LEAST_HOSTS, _MOST_ZEROS * hosts):
        yield "some", verdict(f"{is_zero} in {empty:,} of {hosts:,} hosts", "Were those never filled?", empty)


def _of_rows(fact: str, rows: Rows) -> Verdict:
    _, path, row = rows.first.items[0]
    message = f"in {rows.count:,} {'halo' if rows.count == 1 else 'halos'}, {name_in(path)} {fact}"
    hint = f"The first is at row {row:,}."
    if fact in (_NEGATIVE, _MARKER, _REPEATED) and rows.least == rows.most and rows.count > 1:
        hint += f" All are {show(rows.least)}. If that marks missing data, readers will still take it for a value."
    if fact == _SUBNORMAL:
        hint += " No measurement gives such numbers. Uninitialised memory does, and so do integers read as floats."
    if fact == _OUTSIDE:
        hint += f" They run from {show(rows.least)} to {show(rows.most)}. Check their unit, and the size of the box."
    return Verdict.fault(message, Diagnosis(f"{hint} {_COMPARE}"), path, rows.count, expected=0)
