"""Forests that are on another scale than the rest, by a factor as small as h. It needs no unit, time or cosmology."""

from collections.abc import Iterator

import numpy as np

from .columns import SPEEDS, Column, HaloSample, Sampled
from .cosmology import Array
from .halos import dot, kept
from .header import Header
from .rules import Diagnosis, Verdict, show
from .steps import median, medians_by, wrapped

# Small forests are judged together with those next to them, in batches of so many halos.
_BATCH, _LEAST_BATCHES = 25, 10
# In powers of 10. A factor of h is 0.13 to 0.17, and the particles of a zoom region differ by 0.9 or more.
_LEAST_FACTOR, _MOST_FACTOR = 0.11, 0.8
# How many times their own scatter the usual batches are from the others. Real masses of two kinds reach 3.4.
_LEAST_GAP, _LEAST_GAP_OF_SIZES = 4, 6
_LEAST_SHARE = 0.08


def find_two_scales(sampled: Sampled, sample: HaloSample, header: Header) -> Iterator[Verdict | None]:
    column, mass, position = sampled.column, sample.first("mass"), sample.first("position")
    if column.meaning == "velocity" and position is not None:
        velocity = sampled.own + sampled.earlier
        logs = np.log10(dot(wrapped(position.earlier, position.own, header.period), velocity) / dot(velocity, velocity))
        usable = np.isfinite(logs) & sample.rows["follows host"]
        logs, epoch, forest = kept(usable, logs, sample.rows["epoch"], sample.rows["forest"])
        # The time between two snapshots is the same for every halo.
        _, which, counts = np.unique(epoch, return_inverse=True, return_counts=True)
        logs, forest = kept(counts[which] >= 5, logs - medians_by(which, counts, logs)[which], forest)
        yield _split(logs, [], forest, f"the step for a given {column.name.removeprefix('the ')}", column)
    elif column.meaning in (*SPEEDS, "other mass", "other size") and mass is not None:
        # A snapshot's number serves for its time.
        terms = [mass.log_size, sample.rows["epoch"].astype(float)]
        usable = np.isfinite(sampled.log_size + mass.log_size) & sample.rows["is host"]
        logs, forest, *terms = kept(usable, sampled.log_size, sample.rows["forest"], *terms)
        yield _split(logs, terms, forest, f"{column.name} for a given {mass.column.name}", column)


def _split(logs: Array, terms: list[Array], forest: Array, what: str, column: Column) -> Verdict | None:
    """`logs` should be the same in every forest, once their trend with the `terms` is taken off."""
    labels, which, sizes = np.unique(forest, return_inverse=True, return_counts=True)
    _, batch_of_forest = np.unique((np.cumsum(sizes) - 1) // _BATCH, return_inverse=True)
    batch = batch_of_forest[which]
    counts = np.bincount(batch)
    if len(counts) < _LEAST_BATCHES:
        return None
    if terms:
        # Within the batches, since their differences are in question.
        own, *centred = (each - (np.bincount(batch, each) / counts)[batch] for each in (logs, *terms))
        logs = logs - np.column_stack(terms) @ np.linalg.lstsq(np.column_stack(centred), own, rcond=None)[0]
    levels = medians_by(batch, counts, logs)
    # The cut that leaves the least scatter on its two sides.
    ordered, below = np.sort(levels), np.arange(1, len(levels))
    sums = np.cumsum(ordered - ordered.mean())[:-1]
    is_high = levels > ordered[np.argmax(sums**2 / (below * below[::-1]))]
    is_odd = is_high if 2 * is_high.sum() < len(levels) else ~is_high
    if counts[is_odd].sum() < max(2 * _BATCH, _LEAST_SHARE * len(logs)):
        return None
    usual, offsets = levels[~is_odd], levels[is_odd] - median(levels[~is_odd])
    offset, nearest = median(offsets), np.quantile(np.abs(offsets), 0.25)
    gap = _LEAST_GAP if column.meaning in ("velocity", *SPEEDS) else _LEAST_GAP_OF_SIZES
    if not _LEAST_FACTOR < abs(offset) < _MOST_FACTOR or nearest < gap * usual.std():
        return None
    odd = labels[is_odd[batch_of_forest]][np.argsort(-sizes[is_odd[batch_of_forest]], kind="stable")]
    factor, named = float(np.power(10.0, offset)), ", ".join(map(str, np.sort(odd[:4]).tolist()))
    message = f"in forests with {np.mean(is_odd[batch]):.0%} of the sampled hosts, {what} is about {show(factor, 2)} "
    hint = f"The largest of them are {named}. Compare both columns with the halo finder's catalog, there and elsewhere."
    return Verdict.fault(f"{message}times what it is in the rest", Diagnosis(hint), column.path, factor)
