"""physics.position-jump: steps that no halo could take."""

from dataclasses import dataclass, replace

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array, Cosmology
from .halos import Halos, length
from .header import Header
from .motion_causes import FRAMES, placeholder, position_order, wrong_frame
from .rules import LEAST_LINKS, POSITION_JUMP, Diagnosis, Verdict, any_of, rounded, show
from .steps import BRISK, SLUGGISH, Links, Steps, median, wrapped
from .tallies import Histogram, Sample, bin_middle, log_bins

FASTEST = 30_000
SPEED_DEX = 0.02
# From this many jumps, and this share of the links, the whole column is suspect.
_LEAST_FOR_A_CAUSE, _SUSPECT_SHARE = 10, 0.01
# In Mpc/h. A finder may move a halo's centre this far, however close the snapshots are.
_SHORTEST = 1.0
# In Mpc/h. Few steps are this long, however far apart the snapshots are.
_FAR_ON_EVERY_AXIS = 10
# For a box to be named: how well the spread of the positions must fit it, and what share of jumps may undo another.
_SIDE_TOLERANCE, _MOST_JUMPING_BACK = 0.05, 0.4
_HINT = "Look these halos up in the halo finder's catalog, and compare their positions and descendants."
# A detour is so many times as long as the direct way. And it is longer than a finder may move a centre within a
# cluster: so many Mpc/h, or with no unit this share of the distance from the origin.
_DETOUR, _SHORTEST_DETOUR, _SHORTEST_SHARE = 25, 3.0, 0.25


@dataclass(frozen=True)
class Speeds:
    """What the steps imply. With no unit of length, only the jumps count."""

    # The speeds that the steps imply, and the epochs of those that are jumps.
    speeds: Histogram
    jumps: Histogram
    sample_of_jumps: Sample

    def __add__(self, other: "Speeds") -> "Speeds":
        return Speeds(
            self.speeds + other.speeds, self.jumps + other.jumps, self.sample_of_jumps + other.sample_of_jumps
        )


def _crosses_edge(start: Array, end: Array, reach: Array) -> Array:
    """Whether a step is within its reach through the side of some box, which begins at 0 or is centred on it."""
    reach = reach[:, None]
    is_short = np.abs(end - start) < reach
    is_at_edge = (np.minimum(np.abs(start), np.abs(end)) < reach) | (np.abs(start + end) < reach)
    return np.asarray((is_short | is_at_edge).all(axis=1))


class JumpFinder:
    """Collects the jumps of a block piece by piece, and then reports the halos that are to blame."""

    def __init__(self, halos: Halos, position: Array) -> None:
        self._halos, self._position = halos, position
        self._jumps: list[tuple[Array, Array, Array]] = []

    def add(self, steps: Steps, tickets: Array) -> Speeds:
        counted = steps.speed
        if self._halos.header.has_speeds:
            jumps, through_edge = self._too_fast(steps)
            counted = np.delete(counted, through_edge) if len(through_edge) else counted
            # In a small box, a halo can be anywhere without being too fast.
            detours = self._detours(steps, np.flatnonzero((steps.speed > BRISK) & (steps.distance > _SHORTEST_DETOUR)))
            detours = np.setdiff1d(detours, jumps)
            blamed = np.append(self._blame(steps, jumps), steps.later[detours])
            jumps = np.append(jumps, detours)
        else:
            jumps = self._detours(steps, np.flatnonzero(steps.distance > _SHORTEST_SHARE * length(steps.start)))
            blamed = steps.later[jumps]
        is_new = ~self._is_outside(steps.earlier[jumps]) & ~self._is_outside(steps.later[jumps])
        self._jumps.append((blamed[is_new], steps.distance[jumps[is_new]], steps.speed[jumps[is_new]]))
        speeds = Histogram.of(0, log_bins(counted, SPEED_DEX))
        return Speeds(speeds, Histogram.of_rows(steps.epoch[jumps]), steps.sample(tickets, jumps))

    def _too_fast(self, steps: Steps) -> tuple[Array, Array]:
        """The links that are jumps, and those that only seem so because the size of the box is unknown."""
        header = self._halos.header
        fast = np.flatnonzero((steps.speed > FASTEST) & (steps.distance > _SHORTEST))
        excused = np.zeros(len(fast), bool)
        if header.universe.periodic is not False and (header.box is None or header.universe.box_is_guessed):
            excused = _crosses_edge(steps.start[fast], self._position[steps.later[fast]], BRISK * steps.drift[fast])
        return fast[~excused], fast[excused]

    def _blame(self, steps: Steps, jumps: Array) -> Array:
        """A misplaced halo has a jump on both sides, so each jump is blamed on the end whose other step is faster."""
        earlier, later = steps.earlier[jumps], steps.later[jumps]
        if not len(jumps):
            return later
        arriving, leaving = self._speed_into(earlier), self._speed_into(self._halos.next_on_branch(later))
        return np.where(arriving > leaving, earlier, later)

    def _speed_into(self, rows: Array) -> Array:
        steps = Steps(self._halos, self._position, np.unique(rows[(rows >= 0) & self._halos.follows_host[rows]]))
        # An end with no other step is more suspect than one with an ordinary step.
        speeds = np.full(len(rows), float(BRISK))
        has_step = np.isin(rows, steps.later)
        speeds[has_step] = steps.speed[np.searchsorted(steps.later, rows[has_step])]
        return speeds

    def _detours(self, steps: Steps, far: Array) -> Array:
        """Those of some long links that lead to a halo which is far from both of its neighbours on the branch."""
        after = self._halos.next_on_branch(steps.later[far])
        far, after = far[after >= 0], after[after >= 0]
        start, end = steps.start[far], self._position[steps.later[far]]
        direct, distance = length(self._position[after] - start), steps.distance[far]
        # Between two halos that have one placeholder, it is the right one that seems to stray.
        is_detour = (distance > _DETOUR * direct) & (direct > 0)
        # A halo that only wobbles may come back by chance, but its step before is then as long.
        before = self._halos.progenitor[steps.earlier[far]]
        wobbles = (before >= 0) & (length(start - self._position[before]) > distance / 10)
        # A halo at the side of the box may cross it and come back. It does not cross three sides at once.
        reach = 10 * direct + distance / 100
        stays_on_an_axis = np.abs(end - start).min(axis=1) < reach
        is_at_edge = _crosses_edge(start, end, reach) & stays_on_an_axis
        return np.asarray(far[is_detour & ~wobbles & ~is_at_edge])

    def _is_outside(self, rows: Array) -> Array:
        """These have value.outside-box, and their neighbours are not to blame."""
        header = self._halos.header
        if not (header.universe.periodic and header.universe.box):
            return np.zeros(len(rows), bool)
        today = self._position[rows] / np.float64(header.stored_unit("position"))
        return np.asarray(((today < 0) | (today > header.universe.box * (1 + 1e-6))).any(axis=1))

    def flag(self, check: NodeValidator) -> None:
        blamed, distance, speed = (np.concatenate(each) for each in zip(*self._jumps, strict=True))
        if not len(blamed):
            return
        # Of a halo's two jumps, the faster is shown.
        order = np.lexsort([-speed, blamed])
        blamed, distance, speed = blamed[order], distance[order], speed[order]
        bad = np.zeros(len(self._halos), bool)
        bad[blamed] = True
        has_speeds = self._halos.header.has_speeds

        def describe(row: int) -> dict[str, float]:
            at = np.searchsorted(blamed, row)
            if has_speeds:
                return {"step (Mpc/h)": rounded(distance[at]), "km/s": rounded(speed[at])}
            return {"step": rounded(distance[at])}

        if has_speeds:
            message = f"{{count}} {{halo moves|halos move}} at over {FASTEST:,} km/s, "
            message += f"or at over {BRISK:,} there and straight back, where real ones stay under about 3,000"
        else:
            message = f"{{count}} {{halo is|halos are}} over {_DETOUR} times as far from {{its|their}} progenitor "
            message += "as that is from {its|their} descendant"
        check.flag_nodes(POSITION_JUMP, self._halos.nodes, "position", bad, message, _HINT, describe=describe)


def judge_jumps(found: Speeds | None, sample: Sample | None, header: Header) -> Verdict:
    """The rows are flagged already. This gives their cause."""
    lacking = header.lacks("position")
    if found is None or sample is None or not found.speeds.total:
        return Verdict(skipped=lacking or "there is no usable link from host to host")
    links, jumps = Links.of(sample, header.period), Links.of(found.sample_of_jumps, None)
    if lacking or header.cosmology is None:
        skipped = f"{lacking}, so only leaps there and back were looked for"
        return replace(_judge_without_speeds(found, links, jumps, header), skipped=skipped)
    usual, fastest = (bin_middle(each, SPEED_DEX) for each in (found.speeds.median(), found.speeds.bins[-1]))
    measured = f"the steps imply a median speed of {show(usual, 2)} km/s, and at most {show(fastest, 2)}"
    verdict = Verdict(measured, on="position")
    if not found.jumps.total:
        return verdict
    diagnosis = placeholder("position", jumps.start, jumps.end) or _wrong_box(jumps, links, header, header.cosmology)
    share = found.jumps.total / found.speeds.total
    if diagnosis is None and found.jumps.total >= _LEAST_FOR_A_CAUSE:
        diagnosis = position_order(links) or _wrong_unit(links, header.cosmology)
        if diagnosis is None and share >= _SUSPECT_SHARE:
            diagnosis = Diagnosis(f"{share:.0%} of all steps are jumps. {_HINT}")
    return replace(verdict, diagnosis=diagnosis)


def _judge_without_speeds(found: Speeds, links: Links, jumps: Links, header: Header) -> Verdict:
    diagnosis = placeholder("position", jumps.start, jumps.end)
    # Positions that have a unit are left for the speeds to judge, once a cosmology is given.
    is_judged = "position" not in header.known and found.speeds.total >= LEAST_LINKS
    # Real halos give about 1, and those that wander at random 0.
    if diagnosis is None and is_judged and links.straightness < -0.25:
        diagnosis = position_order(links)
        if diagnosis is not None and not found.jumps.total:
            message = f"halos turn back at each step: the median cosine between two steps is {links.straightness:.2f}, "
            return Verdict.fault(f"{message}where about 1 is expected", diagnosis, "position", links.straightness)
    # A step through the side of the box is long along one axis only.
    far = np.count_nonzero(np.abs(links.step).min(axis=1) > _FAR_ON_EVERY_AXIS) / max(len(links.step), 1)
    if "position" in header.known and len(links.step) >= 2 * LEAST_LINKS and far > 0.05 and not found.jumps.total:
        message = f"{far:.0%} of the steps are over {_FAR_ON_EVERY_AXIS} Mpc/h along every axis, "
        message += "where most halos move about 10 in all their lives"
        hint = "Check the unit of the positions." if links.straightness > 0.5 else _HINT
        return Verdict.fault(message, position_order(links) or Diagnosis(hint, "positions"), "position", far, 0)
    return Verdict(diagnosis=diagnosis, on="position")


def _wrong_unit(links: Links, cosmology: Cosmology) -> Diagnosis | None:
    """The causes that would give the halos usual speeds, and leave no jump."""
    drift = cosmology.drift(links.a_start, links.a_end)

    def passes(start: Array, end: Array) -> bool:
        speed = length(wrapped(start, end, links.period)) / drift
        is_jump = (speed > FASTEST) & ~_crosses_edge(start, end, BRISK * drift)
        is_still = speed < SLUGGISH / 5
        return 5 * SLUGGISH < median(speed) < BRISK / 3 and is_jump.mean() < 0.002 and is_still.mean() < 0.05

    if not links.straightness > 0.5 or median(length(links.step) / drift) < BRISK:
        return None
    causes = []
    for power in FRAMES:
        if passes(links.start / links.a_start[:, None] ** power, links.end / links.a_end[:, None] ** power):
            causes.append(wrong_frame(power))
    if passes(links.start / 1000, links.end / 1000):
        hint = "The speeds are usual once the positions are divided by 1,000. Are they in kpc, declared as Mpc?"
        causes.append(Diagnosis(hint, "length unit", 1000))
    return any_of(causes)


def _wrong_box(jumps: Links, links: Links, header: Header, cosmology: Cosmology) -> Diagnosis | None:
    """`links` are a sample of all steps, and `jumps` one of those that are too long."""
    drift = cosmology.drift(jumps.a_start, jumps.a_end)
    # Less the halo's own motion, where that is known, a jump through the edge is as long as the box.
    own = np.nan_to_num(jumps.velocity) * drift[:, None]
    own[length(own) > BRISK * drift] = 0
    lengths = np.abs(jumps.step - own)
    side = median(lengths.max(axis=1))
    reach = BRISK * drift[:, None]
    is_one_length = ((lengths < reach) | (np.abs(lengths - side) < reach)).all(axis=1)
    share = np.mean(is_one_length & _crosses_edge(jumps.start, jumps.end, BRISK * drift))
    if share < 0.8:
        return None
    # No position is beyond the side of the box.
    side = max(side, float(np.abs(jumps.step[is_one_length]).max()))
    if not _could_be_box(side, jumps, links):
        return None
    unit = header.stored_unit("position")
    hint = f"{'All' if share == 1 else 'Most'} of the jumps are through the side of a box of {show(side / unit)}"
    if header.universe.periodic is False or header.box is None:
        return Diagnosis(f"{hint}, but the file says that its positions are not periodic.")
    hint += f", in the unit of the positions. The file says {show(header.box / unit, 6)}: correct its box size."
    return Diagnosis(hint, "box", side / header.box)


def _could_be_box(side: float, jumps: Links, links: Links) -> bool:
    """A halo that is misplaced along one axis also gives jumps of one length."""
    ordinary = links.end[length(links.end - links.start) < side / 2]
    spread = np.ptp(ordinary, axis=0).max() if len(ordinary) else 0
    if spread > (1 + _SIDE_TOLERANCE) * side:
        return False
    if spread > (1 - _SIDE_TOLERANCE) * side:
        return True
    # All other halos are at one side of the supposed box, as those of one tree may be.
    if (jumps.start == 0).any() or (jumps.end == 0).any():
        return False
    # A misplaced halo jumps straight back. Most of those that cross the side of a box stay there.
    jumps_back = length(jumps.end - jumps.before) < length(jumps.step) / 2
    return bool(jumps_back.mean() <= _MOST_JUMPING_BACK)
