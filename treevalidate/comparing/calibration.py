"""Learn from a sample how the two sides' values are related, whatever their units and their tables of epochs.

The sample's partners are found by a clue that no unit changes, such as the directions of position and velocity.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Mask, Rows
from .keys import TreeHasher, directions, hashed, rounded
from .sides import Side, Snapshots
from .storage import HALO, VECTORS, Batch, components

# Values are the same if they differ by no more than this share.
TOLERANCE = 1e-5
# Values that were printed with three or four digits differ by up to this share, and can still be matched.
ROUGH = 3e-3
_SAMPLE, _SAMPLED_BATCHES = 32_768, 8
_ENOUGH_PAIRS, _LEAST_SEARCHED_BATCHES = 1000, 4
# A column helps to match halos if at least this share of the pairs agree in it.
_AGREEING = 0.3
_FEW = 20
# It takes this many pairs by masses and links to outweigh positions or velocities that do not match.
_FEWEST_AGAINST_VECTORS = 5
# That the links agree says more than that one column does.
_WEIGHT_OF_LINKS = 1.5


@dataclass
class Calibration:
    """What the sample's pairs have in common."""

    # The new value over the source's, for each column in which that is the same for many.
    factors: dict[str, float] = field(default_factory=dict)
    # That of the masses, if a second one is common too, as when one part is in another unit.
    second_mass_factor: float | None = None
    # The vectors that have no such factor, but point the same way.
    directions: list[str] = field(default_factory=list)
    # The columns that agree only to three or four digits.
    rough: set[str] = field(default_factory=set)
    # For every column that both sides have, the median ratio at the last epoch, where a power of a is about 1.
    medians: dict[str, float] = field(default_factory=dict)
    # Where both have snapshots: those of the new side and of the source, and the source's for each new one.
    snapshots: tuple[Snapshots, Snapshots, Array] | None = None
    # The share of the pairs that agree in each column.
    shares: dict[str, float] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those to match halos by. A rough one would only get in the way of an exact vector."""
        usable = [name for name in (*VECTORS, "mass", "epoch") if name in self.shares]
        if any(name in VECTORS and name not in self.rough for name in usable):
            return tuple(name for name in usable if name not in self.rough)
        return tuple(usable)

    @property
    def vectors(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name in VECTORS)


class _Clue(NamedTuple):
    """A way to find a halo's partner before anything is known of the units."""

    # It gives a key for each halo of a batch, and says which of them are fit for the sample.
    keys: Callable[[Array], tuple[Array, Mask]]
    uses_links: bool = False
    # If a smaller share of the sample is found, that may be by chance.
    least_share: float = 0.05


class _SamplePairs(NamedTuple):
    """The pairs that a clue gave."""

    new: Array
    source: Array
    # The share of the sample that was found, and the share of the pairs whose descendants the clue would pair too.
    share: float
    linked_alike: float


def calibrate(new: Side, source: Side) -> Calibration | None:
    """None if the two sides have next to nothing in common."""
    shared = [name for name in (*VECTORS, "mass", "epoch") if new.has(name) and source.has(name)]
    have_links = new.has("descendant") and source.has("descendant")
    best, best_score = None, 0.0
    smaller, larger = sorted([new, source], key=len)
    for clue in _clues(shared, smaller, larger, have_links):
        pairs = _find_pairs(clue, new, source)
        if pairs is None:
            continue
        found = _fit(pairs.new, pairs.source, new, source, is_sure=not clue.uses_links)
        if not set(found.columns) - {"epoch"} and clue.keys is not _by_shape:
            continue
        if not found.vectors and len(pairs.new) < _FEWEST_AGAINST_VECTORS and set(VECTORS) & set(shared):
            continue
        # Where one column is in another order than the rest, the clue that most else agrees with is the right one.
        agreement = sum(share for name, share in found.shares.items() if name in shared)
        score = pairs.share * (agreement + _WEIGHT_OF_LINKS * have_links * pairs.linked_alike)
        if score > best_score:
            best, best_score = found, score
        # With positions or velocities, one column that disagrees is no reason to look further.
        slack = 1.1 if found.vectors else 0.1
        if score >= len(shared) + _WEIGHT_OF_LINKS * have_links - slack:
            break
    return best


def _clues(shared: Sequence[str], smaller: Side, larger: Side, have_links: bool) -> Iterator[_Clue]:
    vectors = [name for name in VECTORS if name in shared]
    if len(vectors) == 2:
        yield _Clue(partial(_by_directions, vectors, 14))
    for name in vectors:
        yield _Clue(partial(_by_directions, [name], 16))
    # Masses count particles, so by chance up to 40% of a small sample's branches are also in another part of the run.
    steps = _longest_common_branch(smaller.batches[0]) if have_links and "mass" in shared else 0
    if steps:
        yield _Clue(_by_whole_trees, uses_links=True, least_share=0.6)
        yield _Clue(partial(_by_masses, steps, 12), uses_links=True, least_share=0.6)
    if len(vectors) == 2:
        yield _Clue(partial(_by_directions, vectors, 7))
    if steps:
        yield _Clue(partial(_by_masses, steps, 7), uses_links=True, least_share=0.85)
    # A large side has nearly every shape, and every mass, of a few small trees.
    are_of_like_size = 2 * len(smaller) >= len(larger)
    if have_links and not vectors and are_of_like_size:
        yield _Clue(_by_shape, uses_links=True, least_share=0.8)
    if "mass" in shared and not vectors and (are_of_like_size or not steps):
        # If there are no links, or most are wrong, only the masses themselves are left.
        yield _Clue(partial(_by_masses, 0, 14), least_share=0.98)


def _by_directions(names: Sequence[str], bits: int, halos: Array) -> tuple[Array, Mask]:
    rows = np.concatenate([directions(components(halos, name)) for name in names])
    return hashed(rounded(rows, bits, 0), len(halos)), np.isfinite(rows).all(axis=0)


def _by_masses(steps: int, bits: int, halos: Array) -> tuple[Array, Mask]:
    """The masses of each halo's next few descendants, over its own. With no steps, its own mass."""
    mass, descendant = halos["mass"].copy(), halos["descendant"].copy()
    usable, rows, ratios = mass > 0, np.arange(len(halos)), []
    for _ in range(steps):
        rows = descendant.take(rows, mode="clip")
        usable &= rows >= 0
        ratios.append(mass.take(rows, mode="clip") / mass)
    return hashed([rounded(each, bits, 0) for each in ratios or [mass]], len(halos)), usable


def _by_whole_trees(halos: Array) -> tuple[Array, Mask]:
    """Each halo's place in its tree, and the ratios of the masses along all the links of that tree."""
    trees, mass = TreeHasher(halos["descendant"]), halos["mass"].copy()
    has_descendant = trees.descendant >= 0
    ratios = np.where(has_descendant, mass.take(trees.descendant, mode="clip") / mass, 0)
    own = hashed([rounded(ratios, 8, 0)], len(halos))
    return trees.with_later(trees.with_earlier(own)), has_descendant | trees.has_progenitors


def _longest_common_branch(batch: Batch) -> int:
    """How many descendants, up to four, more than a few halos have."""
    halos = batch.halos()
    enough = min(_FEW, max(1, len(halos) // 10))
    return next((steps for steps in (4, 3, 2, 1) if _by_masses(steps, 1, halos)[1].sum() >= enough), 0)


def _by_shape(halos: Array) -> tuple[Array, Mask]:
    """The links alone, for the halos whose place in a tree of that shape is the only one in their batch."""
    trees = TreeHasher(halos["descendant"])
    keys = trees.with_later(trees.with_earlier(np.ones(len(halos), np.uint64)))
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_rare = counts[inverse] == 1
    return keys, is_rare & (is_rare.sum() >= _FEW)


def _spread(batches: Sequence[Batch]) -> list[Batch]:
    """In an order whose first few are from all over the side: of eight, 0, 4, 2, 6, 1, 5, 3, 7."""
    return [batches[at] for at in sorted(range(len(batches)), key=lambda at: f"{at:032b}"[::-1])]


def _keys_of_descendants(halos: Array, keys: Array, rows: Rows) -> Array:
    descendants = halos["descendant"][rows]
    return np.where(descendants >= 0, keys.take(descendants, mode="clip"), np.uint64(0))


def _sample(clue: _Clue, side: Side) -> list[Array]:
    """Some halos' keys, those halos, and their descendants' keys."""
    sampled, batches = [], _spread(side.batches)[:_SAMPLED_BATCHES]
    for batch in batches:
        halos = batch.halos()
        keys, usable = clue.keys(halos)
        rows = np.flatnonzero(usable)
        rows = rows[:: max(1, len(rows) * len(batches) // _SAMPLE)]
        sampled.append((keys[rows], halos[rows], _keys_of_descendants(halos, keys, rows)))
    return [np.concatenate(each) for each in zip(*sampled, strict=True)]


def _find_pairs(clue: _Clue, new: Side, source: Side) -> _SamplePairs | None:
    """Take a sample of the smaller side, and go through the other until enough of it has been found."""
    sampled, searched = (new, source) if len(new) <= len(source) else (source, new)
    all_keys, all_halos, all_later = _sample(clue, sampled)
    keys, firsts, repeats = np.unique(all_keys, return_index=True, return_counts=True)
    if not len(keys):
        return None
    partners, later, hits = np.zeros(len(keys), HALO), np.zeros_like(keys), np.zeros(len(keys), np.int64)
    best_likeness = np.zeros(len(keys), np.int64)
    # A key's first 20 bits rule out most halos, which is faster than looking each one up.
    may_be_there = np.zeros(1 << 20, bool)
    may_be_there[keys >> np.uint64(44)] = True
    # How many keys would have been found by now, if all were there.
    expected = 0.0
    for count, batch in enumerate(_spread(searched.batches), 1):
        halos = batch.halos()
        own_keys, _ = clue.keys(halos)
        rows = np.flatnonzero(may_be_there[own_keys >> np.uint64(44)])
        places = np.searchsorted(keys, own_keys[rows]).clip(max=len(keys) - 1)
        is_hit = keys[places] == own_keys[rows]
        rows, places = rows[is_hit], places[is_hit]
        hits += np.bincount(places, minlength=len(keys))
        # Of several with one key, the likeliest partner is the one that needs no change of unit or of epoch.
        likeness = _likeness(halos[rows], all_halos[firsts[places]])
        np.maximum.at(best_likeness, places, likeness)
        is_best = likeness == best_likeness[places]
        rows, places = rows[is_best], places[is_best]
        partners[places], later[places] = halos[rows], _keys_of_descendants(halos, own_keys, rows)
        expected += len(keys) * len(halos) / len(searched)
        if count >= _LEAST_SEARCHED_BATCHES and np.count_nonzero(hits) >= max(_ENOUGH_PAIRS, 0.9 * expected):
            break
    found = hits > 0
    if found.sum() < max(1, clue.least_share * expected):
        return None
    unique = (hits == 1) & (repeats == 1)
    chosen = unique if unique.sum() >= min(_FEW, found.sum() / 2) else found
    pairs = all_halos[firsts[chosen]], partners[chosen]
    linked_alike = 1.0 if clue.uses_links else float(np.mean(all_later[firsts[chosen]] == later[chosen]))
    new_halos, source_halos = pairs if sampled is new else pairs[::-1]
    return _SamplePairs(new_halos, source_halos, min(1, found.sum() / expected), linked_alike)


def _likeness(one: Array, other: Array) -> Array:
    alike = [are_close(components(one, name), components(other, name), TOLERANCE) for name in ("mass", "epoch")]
    return np.asarray(np.sum(alike, axis=0))


def ratios_of(new: Array, source: Array) -> Array:
    """For each halo, the ratio of the source's largest component. The components are the rows."""
    largest, halos = np.abs(source).argmax(axis=0), np.arange(source.shape[1])
    return np.asarray(new[largest, halos].astype(float) / source[largest, halos])


def commonest(values: Array, width: float) -> float | None:
    """The median of the most values that are within this share of each other, leaving 0 and NaN aside."""
    values = np.sort(values[np.isfinite(values) & (values != 0)])
    if not len(values):
        return None
    ends = np.searchsorted(values, values + width * np.abs(values), "right")
    first = int((ends - np.arange(len(values))).argmax())
    return float(np.median(values[first : ends[first]]))


def are_close(new: Array, expected: Array, tolerance: Array | float) -> Mask:
    """Whether each halo's components all agree, to a share of the largest. The components are the rows."""
    return np.asarray(np.abs(new - expected).max(axis=0) <= tolerance * np.abs(expected).max(axis=0))


def _fit(new_halos: Array, source_halos: Array, new: Side, source: Side, is_sure: bool) -> Calibration:
    found = Calibration()
    names = [name for name in (*VECTORS, "mass", "radius") if new.has(name) and source.has(name)]
    if new.epoch_kind and source.epoch_kind:
        if new.snapshots is not None and source.snapshots is not None:
            is_alike = new.epoch_kind == source.epoch_kind
            epochs = new_halos["epoch"], source_halos["epoch"]
            table, share = _fit_snapshots(*epochs, new.snapshots, source.snapshots, is_alike, is_sure)
            if share >= 0.5:
                found.snapshots, found.shares["epoch"] = (new.snapshots, source.snapshots, table), share
        elif new.epoch_kind == source.epoch_kind:
            names.append("epoch")
    is_latest = ~(source_halos["epoch"] < np.fmax.reduce(source_halos["epoch"]))
    for name in names:
        _fit_column(found, name, components(new_halos, name), components(source_halos, name), is_latest)
    return found


def _fit_column(found: Calibration, name: str, new: Array, source: Array, is_latest: Mask) -> None:
    ratios = ratios_of(new, source)
    usable = np.isfinite(ratios) & (ratios != 0)
    if not usable.any():
        return
    found.medians[name] = float(np.median(ratios[usable & is_latest if (usable & is_latest).any() else usable]))
    if name in VECTORS and source.shape[1] > 1 and (source == source[:, :1]).all():
        # A placeholder tells no halo from another.
        return
    enough = max(_AGREEING * usable.sum(), min(2, len(ratios)))
    for tolerance in (TOLERANCE, ROUGH):
        factor = commonest(ratios, 2 * tolerance)
        assert factor is not None
        agreeing = are_close(new, factor * source, tolerance) & usable
        parallel = are_close(directions(new), directions(source), 2 * tolerance) & (name in VECTORS)
        if agreeing.sum() >= max(enough, 0.9 * parallel.sum()):
            # float32 cannot tell such a factor from 1.
            found.factors[name] = 1.0 if abs(factor - 1) < 2e-7 else factor
        elif parallel.sum() >= enough:
            found.directions.append(name)
            if agreeing.sum() >= enough:
                found.medians[name] = factor
        else:
            continue
        if name == "mass" and (second := commonest(ratios[~agreeing], 2 * tolerance)) is not None:
            others = are_close(new, second * source, tolerance) & ~agreeing
            if others.sum() >= max(_FEW, 0.3 * (~agreeing).sum()):
                found.second_mass_factor, agreeing = second, agreeing | others
        found.shares[name] = float((agreeing | parallel).sum() / usable.sum())
        if tolerance == ROUGH:
            found.rough.add(name)
        return


def _fit_snapshots(
    new_epochs: Array, source_epochs: Array, new: Snapshots, source: Snapshots, is_alike: bool, is_sure: bool
) -> tuple[Array, float]:
    """For each of the new side's snapshots, its place among the source's; and the share of the pairs that fit."""
    dated = np.isfinite(new_epochs) & np.isfinite(source_epochs)
    if not dated.any():
        return np.empty(0), 0
    own, other = new.nearest(new_epochs[dated]), source.nearest(source_epochs[dated])
    voted, winners, votes = majorities(own, other, np.ones(len(own), np.int64))
    is_clear = votes >= min(1 if is_sure else 3, votes.max())
    voted, shifts = voted[is_clear], (winners - voted)[is_clear]
    # A snapshot that the sample has too little of is shifted like the nearest that it has enough of.
    places = np.arange(len(new))
    table = places + shifts[Snapshots(voted, voted).nearest(places)]
    share = float(np.mean(table[own] == other))
    equal = float(np.mean(np.abs(new_epochs[dated] - source_epochs[dated]) <= ROUGH * np.abs(source_epochs[dated])))
    if is_alike and equal >= max(share - 0.05, 0.5):
        return source.nearest(new.epochs), equal
    return table, share


def majorities(voters: Array, choices: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each distinct voter, its commonest choice, and the weight of that. Both are small numbers from 0."""
    width = int(choices.max()) + 1
    cells, inverse = np.unique(voters * width + choices, return_inverse=True)
    votes = np.bincount(inverse, weights)
    order = np.lexsort((-votes, cells // width))
    distinct, firsts = np.unique(cells[order] // width, return_index=True)
    return distinct, cells[order[firsts]] % width, votes[order[firsts]]
