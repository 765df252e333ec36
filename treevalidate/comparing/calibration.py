"""Learn from a sample how the two sides' values are related, whatever their units and their tables of epochs.

The sample's partners are found by a clue that no unit changes, such as the directions of position and velocity.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array, Mask
from .keys import Trees, directions, hashed, rounded
from .sides import Side, Snapshots
from .storage import HALO, VECTORS, Batch, components

# Values are the same if they differ by no more than this share.
TOLERANCE = 1e-5
# Values that were printed with three or four digits differ by up to this share, and can still be matched.
ROUGH = 3e-3
_SAMPLE, _SAMPLED_BATCHES = 32_768, 16
_ENOUGH_PAIRS, _LEAST_SEARCHED_BATCHES = 2000, 8
# A column helps to match halos if at least this share of the pairs agree in it.
_AGREEING = 0.3
_FEW = 20


@dataclass
class Calibration:
    """What the sample's pairs have in common."""

    # The new value over the source's, for each column in which that is the same for many.
    factors: dict[str, float] = field(default_factory=dict)
    # The vectors that have no such factor, but point the same way.
    directions: list[str] = field(default_factory=list)
    # The columns that agree only to three or four digits.
    rough: set[str] = field(default_factory=set)
    # The median ratio of every column that both sides have.
    medians: dict[str, float] = field(default_factory=dict)
    # Where both have snapshots: those of the new side and of the source, and the source's for each new one.
    snapshots: tuple[Snapshots, Snapshots, Array] | None = None

    @property
    def vectors(self) -> tuple[str, ...]:
        return tuple(name for name in VECTORS if name in self.factors or name in self.directions)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that help to match halos."""
        scalars = [name for name in ("mass", "epoch") if name in self.factors]
        return (*self.vectors, *scalars, *(["epoch"] if self.snapshots else []))


class _Clue(NamedTuple):
    """A way to find a halo's partner before anything is known of the units."""

    # It gives a key for each halo of a batch, and says which of them have one.
    keys: Callable[[Array], tuple[Array, Mask]]
    uses_links: bool = False
    # If a smaller share of the sample is found, that may be by chance.
    least_share: float = 0.05


def calibrate(new: Side, source: Side) -> Calibration | None:
    """None if the two sides have next to nothing in common."""
    shared = [name for name in (*VECTORS, "mass", "epoch") if new.has(name) and source.has(name)]
    best, best_score = None, 0.0
    for clue in _clues(shared, min(new, source, key=len), new.has("descendant") and source.has("descendant")):
        pairs = _find_pairs(clue, new, source)
        if pairs is None:
            continue
        found = _fit(*pairs, new, source, is_sure=not clue.uses_links)
        if not set(found.columns) - {"epoch"} and clue.keys is not _by_shape:
            continue
        # Where a column is in another order than the rest, it is the one that is wrong.
        score = len(found.columns) + 1.5 * clue.uses_links
        if score > best_score:
            best, best_score = found, score
        if best_score >= len(shared) or (len(found.columns) >= max(2, len(shared) - 1) and "mass" in found.columns):
            break
    return best


def _clues(shared: Sequence[str], smaller: Side, have_links: bool) -> Iterator[_Clue]:
    vectors = [name for name in VECTORS if name in shared]
    if len(vectors) == 2:
        yield _Clue(partial(_by_directions, vectors, 14))
    for name in vectors:
        yield _Clue(partial(_by_directions, [name], 16))
    steps = _longest_common_branch(smaller.batches[0]) if have_links else 0
    if "mass" in shared:
        yield _Clue(partial(_by_masses, steps, 12), uses_links=steps > 0)
    if len(vectors) == 2:
        yield _Clue(partial(_by_directions, vectors, 7))
    if "mass" in shared and steps:
        yield _Clue(partial(_by_masses, steps, 7), uses_links=True)
    if have_links and not vectors:
        yield _Clue(_by_shape, uses_links=True, least_share=0.3)
    if "mass" in shared and steps and not vectors:
        # If every link is lost or wrong, only the masses themselves are left.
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


def _longest_common_branch(batch: Batch) -> int:
    """How many descendants, up to four, more than a few halos have."""
    halos = batch.halos()
    enough = min(_FEW, max(1, len(halos) // 10))
    return next((steps for steps in (4, 3, 2, 1) if _by_masses(steps, 1, halos)[1].sum() >= enough), 0)


def _by_shape(halos: Array) -> tuple[Array, Mask]:
    """The links alone, where enough branches meet that their shape is rare."""
    trees = Trees(halos["descendant"])
    return trees.with_later(trees.with_earlier(np.ones(len(halos), np.uint64))), trees.leaves() >= 5


def _spread(batches: Sequence[Batch]) -> list[Batch]:
    """In an order whose first few are from all over the side: of eight, 0, 4, 2, 6, 1, 5, 3, 7."""
    return [batches[at] for at in sorted(range(len(batches)), key=lambda at: f"{at:032b}"[::-1])]


def _sample(clue: _Clue, side: Side) -> tuple[Array, Array]:
    keys, halos, batches = [], [], _spread(side.batches)[:_SAMPLED_BATCHES]
    for batch in batches:
        own = batch.halos()
        step = max(1, len(own) * len(batches) // _SAMPLE)
        if not clue.uses_links:
            own, step = own[::step], 1
        own_keys, usable = clue.keys(own)
        rows = np.flatnonzero(usable)[::step]
        keys.append(own_keys[rows])
        halos.append(own[rows])
    return np.concatenate(keys), np.concatenate(halos)


def _find_pairs(clue: _Clue, new: Side, source: Side) -> tuple[Array, Array] | None:
    """Some halos of the new side, and their likely partners. The sample is of the smaller side."""
    sampled, searched = (new, source) if len(new) <= len(source) else (source, new)
    all_keys, all_halos = _sample(clue, sampled)
    keys, firsts, repeats = np.unique(all_keys, return_index=True, return_counts=True)
    if not len(keys):
        return None
    partners, hits, rows_searched = np.zeros(len(keys), HALO), np.zeros(len(keys), np.int64), 0
    # A key's first 20 bits rule out most halos, which is faster than looking each one up.
    may_be_there = np.zeros(1 << 20, bool)
    may_be_there[keys >> np.uint64(44)] = True
    for count, batch in enumerate(_spread(searched.batches), 1):
        halos = batch.halos()
        own_keys, usable = clue.keys(halos)
        rows = np.flatnonzero(usable & may_be_there[own_keys >> np.uint64(44)])
        places = np.searchsorted(keys, own_keys[rows]).clip(max=len(keys) - 1)
        is_hit = keys[places] == own_keys[rows]
        partners[places[is_hit]] = halos[rows[is_hit]]
        hits += np.bincount(places[is_hit], minlength=len(keys))
        rows_searched += len(halos)
        is_enough = np.count_nonzero(hits) >= max(
            _ENOUGH_PAIRS, clue.least_share * len(keys) * rows_searched / len(searched)
        )
        if count >= _LEAST_SEARCHED_BATCHES and is_enough:
            break
    found = hits > 0
    if found.sum() < clue.least_share * len(keys) * rows_searched / len(searched) or not found.any():
        return None
    unique = (hits == 1) & (repeats == 1)
    chosen = unique if unique.sum() >= min(_FEW, found.sum() / 2) else found
    pairs = all_halos[firsts[chosen]], partners[chosen]
    return pairs if sampled is new else (pairs[1], pairs[0])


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
            table = _fit_snapshots(*epochs, new.snapshots, source.snapshots, is_alike, is_sure)
            found.snapshots = None if table is None else (new.snapshots, source.snapshots, table)
        elif new.epoch_kind == source.epoch_kind:
            names.append("epoch")
    for name in names:
        _fit_column(found, name, components(new_halos, name), components(source_halos, name))
    return found


def _fit_column(found: Calibration, name: str, new: Array, source: Array) -> None:
    ratios = ratios_of(new, source)
    usable = np.isfinite(ratios) & (ratios != 0)
    if not usable.any():
        return
    found.medians[name] = float(np.median(ratios[usable]))
    if name in VECTORS and source.shape[1] > 1 and (source == source[:, :1]).all():
        # A placeholder tells no halo from another.
        return

    def are_many(agreeing: Mask) -> bool:
        return bool(agreeing.sum() >= max(_AGREEING * usable.sum(), min(2, len(ratios))))

    for tolerance in (TOLERANCE, ROUGH):
        factor = commonest(ratios, 2 * tolerance)
        assert factor is not None
        if are_many(are_close(new, factor * source, tolerance) & usable):
            # float32 cannot tell such a factor from 1.
            found.factors[name] = 1.0 if abs(factor - 1) < 2e-7 else factor
        elif name in VECTORS and are_many(are_close(directions(new), directions(source), 2 * tolerance)):
            found.directions.append(name)
        else:
            continue
        if tolerance == ROUGH:
            found.rough.add(name)
        return


def _fit_snapshots(
    new_epochs: Array, source_epochs: Array, new: Snapshots, source: Snapshots, is_alike: bool, is_sure: bool
) -> Array | None:
    """For each of the new side's snapshots, its place among the source's."""
    dated = np.isfinite(new_epochs) & np.isfinite(source_epochs)
    if not dated.any():
        return None
    own, other = new.nearest(new_epochs[dated]), source.nearest(source_epochs[dated])
    voted, winners, votes = majorities(own, other, np.ones(len(own), np.int64))
    is_clear = votes >= min(1 if is_sure else 3, votes.max())
    voted, shifts = voted[is_clear], (winners - voted)[is_clear]
    # A snapshot that the sample has too little of is shifted like the nearest that it has enough of.
    places = np.arange(len(new))
    table = places + shifts[Snapshots(voted, voted).nearest(places)]
    share = np.mean(table[own] == other)
    if is_alike and np.mean(source.nearest(new.epochs)[own] == other) >= max(share - 0.05, 0.5):
        return source.nearest(new.epochs)
    return np.asarray(table) if share >= 0.5 else None


def majorities(voters: Array, choices: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each distinct voter, its commonest choice, and the weight of that. Both are small numbers from 0."""
    width = int(choices.max()) + 1
    cells, inverse = np.unique(voters * width + choices, return_inverse=True)
    votes = np.bincount(inverse, weights)
    order = np.lexsort((-votes, cells // width))
    distinct, firsts = np.unique(cells[order] // width, return_index=True)
    return distinct, cells[order[firsts]] % width, votes[order[firsts]]
