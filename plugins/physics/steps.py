"""The steps of hosts along their main branches, in a block or in a sample of the file."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from .cosmology import Array
from .halos import Halos, dot, kept, length
from .tallies import Sample

_SAMPLED = 2000
# No real halo is this fast, in km/s, or this slow for a whole file's median.
BRISK, SLUGGISH = 5000, 10


def wrapped(start: Array, end: Array, period: float | None) -> Array:
    """The shortest way from start to end. Positions far outside the box are not in its unit, and are not wrapped."""
    step: Array = end - start
    if period is not None:
        flat = step.reshape(-1)
        far = np.flatnonzero(np.abs(flat) > period / 2)
        far = far[np.abs(start.reshape(-1)[far]) <= 2 * period]
        flat[far] -= period * np.rint(flat[far] / period)
    return step


def cosine(first: Array, second: Array) -> Array:
    return np.asarray(np.nan_to_num(dot(first, second) / (length(first) * length(second))))


def median(values: Array) -> float:
    """Of those that are not NaN, if any."""
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan


def medians_by(group: Array, counts: Array, values: Array) -> Array:
    """The median of the values in each group. The groups are numbered from 0, and `counts` has their sizes."""
    return np.asarray(values[np.lexsort([values, group])][np.cumsum(counts) - (counts + 1) // 2])


class Steps:
    """The links from a host to a host that end at some rows, where both ends have a usable position and epoch."""

    def __init__(self, halos: Halos, position: Array, later: Array) -> None:
        self.halos, self.position = halos, position
        earlier = halos.progenitor.take(later)
        if halos.covered is None:
            drift = np.ones(len(later))
        else:
            drift = (halos.covered.take(later) - halos.covered.take(earlier)).astype(float)
        start = position.take(earlier, axis=0)
        step = wrapped(start, position.take(later, axis=0), halos.header.period).astype(float)
        distance = length(step)
        usable = (drift > 0) & (distance < np.inf)
        self.earlier, self.later, self.start = kept(usable, earlier, later, start)
        # In comoving Mpc/h; and `drift` is the step that 1 km/s would give. Without a unit or epochs, any scale.
        self.step, self.distance, self.drift = kept(usable, step, distance, drift)
        self.speed = self.distance / self.drift
        self.epoch = halos.epoch.take(self.later)

    def sample(self, tickets: Array, among: Array | None = None, with_flow: bool = False) -> Sample:
        """Some of the links, or of those that `among` numbers. There is one ticket for each link."""
        halos = self.halos
        links = Sample.winners(tickets, _SAMPLED) if among is None else among[Sample.winners(tickets[among], _SAMPLED)]
        earlier, later = self.earlier[links], self.later[links]
        before = halos.progenitor[earlier]
        columns = {"before": np.where(before[:, None] >= 0, self.position.take(before, axis=0), np.nan)}
        columns["epoch"] = self.epoch[links]
        for end, rows in (("start", earlier), ("end", later)):
            columns[end] = self.position.take(rows, axis=0)
            columns[f"a_{end}"] = halos.expansion[rows]
            columns[f"v_{end}"] = self.velocity_at(rows, with_flow)
        return Sample.of(_SAMPLED, tickets[links], columns)

    def velocity_at(self, rows: Array, with_flow: bool) -> Array:
        """`with_flow` puts back the Hubble flow that the file declares."""
        halos = self.halos
        if halos.velocity is None:
            return np.full((len(rows), 3), np.nan)
        velocity: Array = halos.velocity.take(rows, axis=0)
        if with_flow and halos.cosmology is not None:
            a = halos.expansion[rows]
            velocity = velocity + (halos.cosmology.hubble(a) * a)[:, None] * self.position.take(rows, axis=0)
        return velocity


@dataclass(frozen=True)
class Links:
    """A sample of steps, on which a cause is tried by undoing it."""

    # The positions of the halo before the link, and at its two ends.
    before: Array
    start: Array
    end: Array
    a_start: Array
    a_end: Array
    v_start: Array
    v_end: Array
    epoch: Array
    period: float | None

    @classmethod
    def of(cls, sample: Sample, period: float | None) -> "Links":
        """In order of time."""
        order = np.argsort(sample["epoch"], kind="stable")
        return cls(period=period, **{name: values[order].astype(float) for name, values in sample.columns.items()})

    def ending_between(self, first: int, last: int) -> "Links":
        """Those that end between two epochs, inclusive."""
        chosen = (self.epoch >= first) & (self.epoch <= last)
        columns = {each.name: getattr(self, each.name)[chosen] for each in fields(self) if each.name != "period"}
        return Links(period=self.period, **columns)

    @cached_property
    def step(self) -> Array:
        return wrapped(self.start, self.end, self.period)

    @property
    def velocity(self) -> Array:
        return np.asarray((self.v_start + self.v_end) / 2)

    @property
    def straightness(self) -> float:
        """The median cosine between a step and the one before. Real halos give about 1, unrelated positions -0.5."""
        earlier = wrapped(self.before, self.start, self.period)
        return median(dot(earlier, self.step) / (length(earlier) * length(self.step)))

    @property
    def separation(self) -> float:
        """The median step ÷ the median distance between any two halos. Real ones give under 0.3."""
        others = self.end[np.random.default_rng(0).permutation(len(self.end))]
        steps = length(self.step)
        # One snapshot on another scale makes long steps too, but not in every quarter of the history.
        usual = np.min([median(steps), *(3 * median(each) for each in np.array_split(steps, 4))])
        return float(usual / median(length(wrapped(self.start, others, self.period))))

    @property
    def alignment(self) -> float:
        """The median cosine between the steps and the velocities."""
        return median(cosine(self.step, self.velocity))

    def stray_axis(self) -> str | None:
        """The one axis along which many halos move and their velocities do not, or the reverse."""
        moves, points = (each / length(each)[:, None] for each in (self.step, self.velocity))
        agreements = []
        for axis, name in enumerate("xyz"):
            for one, other in ((moves[:, axis], points[:, axis]), (points[:, axis], moves[:, axis])):
                along = np.abs(one) > 0.6
                # In one tree, the few steps across its bulk flow may be mere noise.
                if along.sum() >= max(50, 0.15 * len(one)):
                    agreements.append((median(other[along] / one[along]), name))
        strays = {name for agreement, name in agreements if agreement < 0.4}
        return strays.pop() if len(strays) == 1 else None

    @cached_property
    def persistence(self) -> float:
        """The median cosine between the velocities at both ends, less the bulk flow. Real halos give over 0.95."""
        # One tree moves as a whole, at a speed that changes with time.
        start, end = (
            np.vstack([part - np.median(part, axis=0) for part in np.array_split(each, 6)])
            for each in (self.v_start, self.v_end)
        )
        return median(cosine(start, end))
