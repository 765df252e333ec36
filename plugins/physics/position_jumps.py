"""physics.position-jump: steps that no halo could take."""

from dataclasses import dataclass

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array, Cosmology
from .halos import length
from .header import Header
from .motion_causes import placeholder, position_order, wrong_frame
from .rules import POSITION_JUMP, Diagnosis, Verdict, rounded, show
from .steps import BRISK, Links, Steps, cosine, median
from .tallies import Histogram, Sample, bin_middle, log_bins

FASTEST = 30_000
SPEED_DEX = 0.02
# From this many jumps, and this share of the links, the whole column is suspect.
_LEAST_FOR_A_CAUSE, _SUSPECT_SHARE = 10, 0.01
# In Mpc/h. A finder may move a halo's centre this far, however close the snapshots are.
_SHORTEST = 1.0
# For a box to be named: how well the spread of the positions must fit it, and what share of jumps may undo another.
_SIDE_TOLERANCE, _MOST_JUMPING_BACK = 0.05, 0.4
_HINT = "Look these halos up in the halo finder's catalog. Does the row have another halo's position or descendant?"


@dataclass(frozen=True)
class Speeds:
    # The speeds that the steps imply, and the epochs of those that are jumps.
    speeds: Histogram
    jumps: Histogram
    sample_of_jumps: Sample

    def __add__(self, other: "Speeds") -> "Speeds":
        return Speeds(
            self.speeds + other.speeds, self.jumps + other.jumps, self.sample_of_jumps + other.sample_of_jumps
        )


def _crosses_edge(start: Array, end: Array, drift: Array) -> Array:
    """Whether a step is an ordinary one through the side of some box, which begins at 0 or is centred on it."""
    reach = BRISK * drift[:, None]
    is_short = np.abs(end - start) < reach
    is_at_edge = (np.minimum(np.abs(start), np.abs(end)) < reach) | (np.abs(start + end) < reach)
    return np.asarray((is_short | is_at_edge).all(axis=1))


def check_jumps(check: NodeValidator, steps: Steps, velocity: Array | None) -> Speeds:
    header = steps.halos.header
    universe = header.universe
    fast = np.flatnonzero((steps.speed > FASTEST) & (steps.distance > _SHORTEST))
    start, end = steps.position[steps.earlier[fast]], steps.position[steps.later[fast]]
    excused = np.zeros(len(fast), bool)
    if universe.periodic is not False and (header.box is None or universe.box_is_guessed):
        excused = _crosses_edge(start, end, steps.drift[fast])
    counted = np.delete(steps.speed, fast[excused]) if excused.any() else steps.speed
    jumps = fast[~excused]
    if len(jumps):
        _flag(check, steps, jumps)
    speeds = Histogram.of(0, log_bins(counted, SPEED_DEX))
    return Speeds(speeds, Histogram.of_rows(steps.epoch[jumps]), steps.sample(velocity, jumps))


def _flag(check: NodeValidator, steps: Steps, jumps: Array) -> None:
    """A misplaced halo has a jump on both sides, so each jump is blamed on the end whose other step is faster."""
    nodes, universe = steps.halos.nodes, steps.halos.header.universe
    # An end with no other step is more suspect than one with an ordinary step.
    arriving, leaving = np.full((2, len(nodes)), float(BRISK))
    arriving[steps.later], leaving[steps.earlier] = steps.speed, steps.speed
    earlier, later = steps.earlier[jumps], steps.later[jumps]
    blamed = np.where(arriving[earlier] > leaving[later], earlier, later)
    link_of = np.full(len(nodes), -1)
    link_of[blamed] = jumps
    bad = link_of >= 0
    if universe.periodic and universe.box:
        # These have value.outside-box, and their neighbours are not to blame.
        today = steps.position / steps.halos.header.stored_unit("position")
        is_outside = np.asarray(((today < 0) | (today > universe.box * (1 + 1e-6))).any(axis=1))
        bad &= ~(is_outside[steps.earlier[link_of]] | is_outside[steps.later[link_of]])

    def describe(row: int) -> dict[str, float]:
        return {"step (Mpc/h)": rounded(steps.distance[link_of[row]]), "km/s": rounded(steps.speed[link_of[row]])}

    message = f"{{count}} {{halo moves|halos move}} at over {FASTEST:,} km/s, where real ones stay under about 3,000"
    check.flag_nodes(POSITION_JUMP, nodes, "position", bad, message, _HINT, describe=describe)


def judge_jumps(found: Speeds | None, sample: Sample | None, header: Header) -> Verdict:
    """The rows are flagged already. This gives their cause."""
    cosmology = header.cosmology
    if (lacking := header.lacks("position")) or cosmology is None:
        return Verdict(skipped=lacking)
    if found is None or sample is None or not found.speeds.total:
        return Verdict(skipped="there is no usable link from host to host")
    usual, fastest = (bin_middle(each, SPEED_DEX) for each in (found.speeds.median(), found.speeds.bins[-1]))
    measured = f"the steps imply a median speed of {show(usual, 2)} km/s, and at most {show(fastest, 2)}"
    if not found.jumps.total:
        return Verdict(measured=measured)
    links = Links.of(sample, header.period)
    jumps = Links.of(found.sample_of_jumps, None)
    diagnosis = placeholder("position", jumps.start, jumps.end) or _wrong_box(jumps, links, header, cosmology)
    share = found.jumps.total / found.speeds.total
    if diagnosis is None and found.jumps.total >= _LEAST_FOR_A_CAUSE:
        diagnosis = position_order(links) or _wrong_unit(links, usual)
        if diagnosis is None and share >= _SUSPECT_SHARE:
            hint = f"{share:.0%} of all steps are jumps. Are the positions in another row order than the ids?"
            diagnosis = Diagnosis(hint)
    return Verdict(measured=measured, diagnosis=diagnosis, on="position")


def _wrong_unit(links: Links, usual: float) -> Diagnosis | None:
    if not links.straightness > 0.5 or usual < BRISK:
        return None
    # Physical positions all run away from the origin; and those that are wrongly taken for such, towards it.
    outwards = median(cosine(links.step, links.start))
    if abs(outwards) > 0.99:
        return wrong_frame(round(outwards))
    if not FASTEST < usual < 1000 * BRISK:
        return None
    hint = f"The halos run straight, at a median of {show(usual, 2)} km/s. Are the positions in kpc, declared as Mpc?"
    return Diagnosis(hint, "length unit", 1000)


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
    share = np.mean(is_one_length & _crosses_edge(jumps.start, jumps.end, drift))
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
