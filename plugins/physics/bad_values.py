"""physics.meaning: markers, unfilled stretches and other values that no halo has, in any column of known meaning."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .cosmology import Array
from .halos import Halos, kept, rows_where, show_epoch, total
from .header import Header
from .rules import Diagnosis, Verdict, name_in, show
from .tallies import NOTHING, Histogram, Least, Sample

# A halo finder may fail to measure the first two in a light halo. A halo that has a mass has the other sizes.
_MAY_BE_ZERO = ("spin parameter", "other mass")
_SIZES = ("radius", "other radius", "virial radius", "inner speed", *_MAY_BE_ZERO)
_AMOUNTS = ("mass", "particle count", "mass by type", "partial count", "partial mass", *_SIZES)
_VECTORS = ("position", "velocity", "spin vector")
_TINY = np.finfo(np.float32).tiny
# So many hosts, or links between hosts, are not all alike by chance.
_LEAST_HOSTS, _LEAST_LINKS = 20, 10
# Writers mark missing data with 0, a negative number, or one such as 999.
_LARGE_MARKER = 999
# In real files, at most 2% of the hosts have a size of 0.
_MOST_ZEROS = 0.1
# A trend with mass takes so many halos, whose masses scatter by so many powers of 10.
_LEAST_FOR_A_TREND, _LEAST_SCATTER = 100, 0.3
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

    # After its length, so that the first group's is the least.
    path: Least
    facts: dict[str, Rows]
    # Of a mass or size: the hosts by epoch, in bin 1 if they have one and otherwise in bin 0.
    filled: Histogram
    is_mass: bool

    def __add__(self, other: "BadValues") -> "BadValues":
        both = {fact: self.facts[fact] + other.facts[fact] for fact in self.facts.keys() & other.facts.keys()}
        facts = self.facts | other.facts | both
        return BadValues(self.path + other.path, facts, self.filled + other.filled, self.is_mass)


def find_bad_values(halos: Halos, left_out: Array) -> Iterator[tuple[str, BadValues]]:
    """Each field, with what is amiss in it."""
    nodes = halos.nodes
    meanings = {field: meaning for meaning in (*_AMOUNTS, *_VECTORS) for field in nodes.fields(meaning)}
    for field, meaning in meanings.items():
        # An orphan may have anything in its other columns.
        judged = ~left_out if field == halos.mass_field else ~left_out & ~halos.is_massless(slice(None))
        facts: dict[str, Rows] = {}
        for piece in halos.pieces:
            values = halos.read(field, piece)
            for fact, bad in _impossible(values.reshape(len(values), -1), meaning, halos.header):
                rows = rows_where(bad.any(axis=1) & judged[piece], piece)
                _note(facts, fact, halos, field, rows, values[rows - piece.start])
        filled = NOTHING
        hosts = judged & halos.is_host
        if meaning in _SIZES or meaning == "mass":
            filled = _count_filled(halos, field, hosts)
        if meaning in _MAY_BE_ZERO:
            _find_unfilled(facts, halos, field, hosts)
        elif meaning in _SIZES or meaning in _VECTORS:
            _find_repeated(facts, halos, field, meaning, hosts)
        if field in nodes.fields("position")[:1]:
            _find_still(facts, halos, field)
        path = nodes.path_of(field) or field
        yield field, BadValues(Least([(len(path), path)]), facts, filled, meaning == "mass")


def _impossible(values: Array, meaning: str, header: Header) -> Iterator[tuple[str, Array]]:
    """Each fact that may be true of some values, with a mask of them. There is one row for each halo."""
    if not values.size:
        return
    sizes = np.abs(values) if meaning in _VECTORS else values
    least, most = sizes.min(), sizes.max()
    if not -np.inf < least <= most < np.inf:
        yield _NOT_FINITE, ~np.isfinite(values)
    if not least >= _TINY and (is_tiny := (sizes > 0) & (sizes < _TINY)).any():
        yield _SUBNORMAL, is_tiny
    # A negative mass may mark a halo that does not reach the density that defines it.
    if not least >= 0 and meaning in _AMOUNTS and meaning != "other mass":
        yield _NEGATIVE, values < 0
    if meaning in ("velocity", "spin vector") and values.shape[1] == 3:
        x, y, z = values.T
        if (is_marker := (x == y) & (x == z) & (x <= -1)).any():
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


def _find_unfilled(facts: dict[str, Rows], halos: Halos, field: str, hosts: Array) -> None:
    """Note the forests in which no host has a size."""
    lacks = hosts & halos.piecewise(lambda piece: total(halos.read(field, piece)) == 0, bool)
    rows = _in_whole_forests(halos, lacks, hosts, _LEAST_HOSTS)
    _note(facts, _ZERO, halos, field, rows, np.zeros(1))


def _find_repeated(facts: dict[str, Rows], halos: Halos, field: str, meaning: str, hosts: Array) -> None:
    """Note the hosts that follow each other in a forest with one value that looks like a marker."""
    quantity = {"position": halos.position, "velocity": halos.velocity}.get(meaning)

    def markers_in(piece: slice) -> Array:
        """The first component of each row, or NaN if that is an ordinary number."""
        values = halos.read(field, piece).reshape(piece.stop - piece.start, -1)[:, 0]
        is_marker = (values == np.rint(values)) & ((values <= 0) | (values >= _LARGE_MARKER))
        if quantity is not None and is_marker.any():
            # Where all of x, y and z are 0, value.unfilled is the judge.
            is_marker &= (np.abs(quantity[piece]) > 0).any(axis=1)
        return np.where(is_marker, values, np.nan)

    markers = halos.piecewise(markers_in, float)
    if np.count_nonzero(~np.isnan(markers)) < _LEAST_HOSTS:
        return
    rows = np.flatnonzero(hosts)
    markers, forest = markers[rows], halos.nodes.forest[rows]
    # Markers 0, 0, NaN, NaN, 0 in one forest are in the runs 0, 0, 1, 2, 3.
    run = np.append(0, np.cumsum((markers[1:] != markers[:-1]) | (forest[1:] != forest[:-1])))[: len(rows)]
    is_long = np.bincount(run)[run] >= _LEAST_HOSTS
    _note(facts, _REPEATED, halos, field, rows[is_long], markers[is_long])


def _count_filled(halos: Halos, field: str, hosts: Array) -> Histogram:
    counts = NOTHING
    for piece in halos.pieces:
        chosen = hosts[piece]
        is_filled = total(halos.read(field, piece))[chosen] > 0
        counts += Histogram.of(halos.epoch[piece][chosen], is_filled.astype(np.int32))
    return counts


def _find_still(facts: dict[str, Rows], halos: Halos, field: str) -> None:
    """Note the forests in which no host ever moves. Positions of 0 have their own finding."""
    position = halos.position
    if position is None:
        return

    def is_still(piece: slice) -> Array:
        x, progenitor = position[piece, 0], halos.progenitor[piece]
        same = (x == position[progenitor, 0]) & (x != 0) & halos.follows_host[piece]
        rows = np.flatnonzero(same)
        same[rows] = (position[piece][rows] == position[progenitor[rows]]).all(axis=1)
        return np.asarray(same)

    rows = _in_whole_forests(halos, halos.piecewise(is_still, bool), halos.follows_host, _LEAST_LINKS)
    _note(facts, _STILL, halos, field, rows, np.zeros(1))


def judge_bad_values(columns: list[BadValues], header: Header, has_finding: Callable[[str], bool]) -> Iterator[Verdict]:
    """One verdict for each fact, on the first column that has it and no finding of its own. It names the others."""
    verdicts: dict[str, list[Verdict]] = {}
    for column in columns:
        fact, verdict = next(_faults(column, header), ("", Verdict()))
        if fact and not has_finding(verdict.on) and not has_finding(column.path.items[0][1]):
            verdicts.setdefault(fact, []).append(verdict)
    for first, *others in verdicts.values():
        also = f"; the like is true of {', '.join(name_in(each.on) for each in others)}" if others else ""
        yield Verdict(None, f"{first.message}{also}", first.diagnosis, first.on, first.details)


def _faults(column: BadValues, header: Header) -> Iterator[tuple[str, Verdict]]:
    facts = column.facts
    for fact in (_NOT_FINITE, _SUBNORMAL, _NEGATIVE, _MARKER, _OUTSIDE, _STILL, _REPEATED):
        if fact in facts:
            yield fact, _of_rows(fact, facts[fact])
    # A column that is mostly 0 was left out on purpose, or is given for some halos only.
    filled, path = column.filled, column.path.items[0][1]
    empty = filled.within(0, 0)
    if column.is_mass and empty == filled.total >= _LEAST_HOSTS:
        message = f"{name_in(path)} is 0 in all {empty:,} hosts"
        yield "mass", Verdict.fault(message, Diagnosis(f"Was it never filled? {_COMPARE}"), path, empty, expected=0)
    if _ZERO in facts and empty - facts[_ZERO].count < _MOST_ZEROS * (filled.total - facts[_ZERO].count):
        yield _ZERO, _of_rows(_ZERO, facts[_ZERO])
    zeros: Counter[int] = Counter()
    for epoch in np.setdiff1d(filled.rows, filled.rows[filled.bins == 1]).tolist():
        zeros[epoch] = filled.between(epoch, epoch).total
    for epoch, count in zeros.most_common(1):
        if epoch >= 0 and count >= _LEAST_HOSTS and empty - zeros.total() < _MOST_ZEROS * (filled.total - empty):
            message = f"at {show_epoch(epoch, header)}, {name_in(path)} is 0 or less in all {count:,} hosts"
            hint = f"Other snapshots have values. Was this one never filled? {_COMPARE}"
            yield "snapshot", Verdict.fault(message, Diagnosis(hint), path, count, expected=0)


def judge_summed_positions(sample: Sample, header: Header) -> Verdict | None:
    """Where a halo is has nothing to do with its mass, unless its particles' positions were added up."""
    mass, x = np.log10(sample["mass"]), np.log10(np.abs(sample["position"]))
    mass, x = kept(np.isfinite(mass + x), mass, x)
    if len(mass) < _LEAST_FOR_A_TREND or mass.std() < _LEAST_SCATTER:
        return None
    # Medians, since the logarithm of a coordinate near 0 is wild.
    light, heavy = mass <= np.quantile(mass, 0.25), mass >= np.quantile(mass, 0.75)
    power = (np.median(x[heavy]) - np.median(x[light])) / (np.median(mass[heavy]) - np.median(mass[light]))
    if not 0.7 < power < 1.3:
        return None
    hint = "Were the particles' positions added up, and not divided by their number or their mass?"
    message = "the positions grow in proportion to the masses"
    return Verdict.fault(message, Diagnosis(hint), header.paths["position"], float(power), expected=0)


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
