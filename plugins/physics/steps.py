"""The steps of hosts along their main branches, in a block or in a sample of the file."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from .cosmology import Array, look_up, place_on_grid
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


class Steps:
    """Every array has one entry for each link from a host to a host, where both have a usable position and epoch."""

    def __init__(self, halos: Halos, position: Array, drifts: Array) -> None:
        self.halos, self.position = halos, position
        earlier, later = halos.host_links
        covered = look_up(drifts, halos.place)
        drift = covered.take(later) - covered.take(earlier)
        step = wrapped(position.take(earlier, axis=0), position.take(later, axis=0), halos.header.period)
        distance = length(step)
        usable = (drift > 0) & (distance < np.inf)
        earlier, later, drift, step, distance = kept(usable, earlier, later, drift, step, distance)
        self.earlier, self.later = earlier, later
        # In comoving Mpc/h; and `drift` is the step that 1 km/s would give.
        self.step, self.distance, self.drift = step, distance, drift
        self.speed = distance / drift
        self.epoch = halos.epoch.take(later)

    def sample(self, velocity: Array | None, among: Array | None = None) -> Sample:
        """Some of the links, or of those that `among` numbers."""
        halos = self.halos
        tickets = halos.tickets.take(self.later if among is None else self.later[among])
        chosen = Sample.winners(tickets, _SAMPLED)
        links = chosen if among is None else among[chosen]
        earlier, later = self.earlier[links], self.later[links]
        before = halos.progenitor[earlier]
        columns = {"before": np.where(before[:, None] >= 0, self.position.take(before, axis=0), np.nan)}
        for end, rows in (("start", earlier), ("end", later)):
            columns[end] = self.position.take(rows, axis=0)
            columns[f"a_{end}"] = halos.expansion.take(rows)
            columns[f"v_{end}"] = np.full((len(rows), 3), np.nan) if velocity is None else velocity.take(rows, axis=0)
        return Sample.of(_SAMPLED, tickets[chosen], columns)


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
    period: float | None

    @classmethod
    def of(cls, sample: Sample, period: float | None) -> "Links":
        """In order of time."""
        order = np.argsort(sample["a_end"], kind="stable")
        return cls(period=period, **{name: values[order] for name, values in sample.columns.items()})

    def ending_between(self, first: int, last: int) -> "Links":
        """Those that end between two points of the grid of epochs, inclusive."""
        epoch = np.rint(place_on_grid(self.a_end))
        chosen = (epoch >= first) & (epoch <= last)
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

    @cached_property
    def persistence(self) -> float:
        """The median cosine between the velocities at both ends, less the bulk flow. Real halos give over 0.95."""
        # One tree moves as a whole, at a speed that changes with time.
        start, end = (
            np.vstack([part - np.median(part, axis=0) for part in np.array_split(each, 6)])
            for each in (self.v_start, self.v_end)
        )
        return median(cosine(start, end))
