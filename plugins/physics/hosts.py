"""physics.host: where subhalos are in their hosts, and how heavy."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .cosmology import CRITICAL_DENSITY, Array
from .halos import Halos, kept, length, rows_where, show_epoch
from .header import Header
from .rules import LEAST_LINKS, Diagnosis, Verdict, show, show_ratio
from .steps import wrapped
from .tallies import NOTHING, Histogram, Least, bin_middle, log10

_DEX = 0.05
# Within this many comoving Mpc/h, 1 Msun/h is 200 times as dense as matter is on average. It hardly depends on Ω_m.
_R200_OF_UNIT_MASS = np.cbrt(1 / (4 / 3 * np.pi * 200 * 0.3 * CRITICAL_DENSITY))
# In R200. The median of real files is 0.5 to 1.3, and long friends-of-friends groups reach 7.
_FAR, _FAR_ALONE, _NEAREST_MEDIAN = 10, 100, 0.02
# The median of many subhalos is surer. Masses that are 1,000 times too large make it 0.05 to 0.13.
_NEAREST_MEDIAN_OF_MANY = 0.15
# In its own radii, the median subhalo of real files is 6 to 50 from its host. A finely resolved cluster gives more.
_IN_RADII = (0.5, 3000)
_LEAST_SUBHALOS, _LEAST_FAR, _FAR_SHARE = 20, 5, 0.02
_COMPARE = Diagnosis("Compare these subhalos, and their hosts, with the halo finder's catalog.")


@dataclass(frozen=True)
class Subhalos:
    """The subhalos whose host is in the same table."""

    # By epoch, the distance from the host ÷ the R200 of the group's heaviest member. With no units, on any scale.
    distances: Histogram
    # The greatest of those, negated, and its place.
    farthest: Least
    # How many are "weighed", and "heavy"; and how many are "placed", "at the centre" and "at the origin".
    counts: Counter[str]
    # The distance ÷ the subhalo's own radius, where both are in one unit that the file does not state.
    in_radii: Histogram = NOTHING

    def __add__(self, other: "Subhalos") -> "Subhalos":
        return Subhalos(
            self.distances + other.distances,
            self.farthest + other.farthest,
            self.counts + other.counts,
            self.in_radii + other.in_radii,
        )


def count_subhalos(halos: Halos, left_out: Array) -> Iterator[Subhalos]:
    """One tally for each piece."""
    # The first member of a group, which some formats take for its host, need not be its heaviest.
    heaviest = halos.log_mass.copy()
    for piece in halos.pieces:
        rows = rows_where(halos.host[piece] >= 0, piece)
        rows = rows[halos.log_mass.take(rows) > heaviest.take(halos.host.take(rows))]
        np.maximum.at(heaviest, halos.host[rows], halos.log_mass[rows])
    for piece in halos.pieces:
        rows = rows_where((halos.host[piece] >= 0) & ~left_out[piece], piece)
        hosts = halos.host.take(rows)
        rows, hosts = kept(~left_out.take(hosts), rows, hosts)
        share = halos.mass.take(rows) / halos.mass.take(hosts)
        counts = Counter(weighed=int(np.count_nonzero(share > 0)), heavy=int(np.count_nonzero(share >= 1)))
        if halos.position is None or not len(rows):
            yield Subhalos(NOTHING, Least([]), counts)
        else:
            found, distance = _place(halos, halos.position, rows, hosts, heaviest.take(hosts), counts)
            yield replace(found, in_radii=_in_radii(halos, piece, rows, distance))


def _place(
    halos: Halos,
    position: Array,
    rows: Array,
    hosts: Array,
    log_mass: Array,
    counts: Counter[str],
) -> tuple[Subhalos, Array]:
    """The tally, and each subhalo's distance from its host."""
    own, centre = position.take(rows, axis=0), position.take(hosts, axis=0)
    offset = np.abs(wrapped(centre, own, halos.header.period))
    distance = length(offset)
    counts["placed"] = int(np.count_nonzero(distance < np.inf))
    counts["at the centre"] = int(np.count_nonzero(distance == 0))
    counts["at the origin"] = int(np.count_nonzero(5 * length(own) < length(centre)))
    # The side of a box of unknown size may lie between the two. The box begins at 0, or is centred on it.
    to_side = np.minimum(np.minimum(np.abs(own), np.abs(centre)), np.abs(own + centre))
    distance = length(np.where(4 * to_side < offset, to_side, offset))
    logs = log10(distance) - log_mass / 3 - np.float32(np.log10(_R200_OF_UNIT_MASS))
    rows, logs = kept(np.isfinite(logs), rows, logs)
    farthest = []
    if len(rows):
        path, row = halos.nodes.locate(int(rows[logs.argmax()]), "host")
        farthest.append((-float(logs.max()), len(path), path, row))
    return Subhalos(Histogram.of(halos.epoch.take(rows), np.floor(logs / _DEX)), Least(farthest), counts), distance


def _in_radii(halos: Halos, piece: slice, rows: Array, distance: Array) -> Histogram:
    if {"position", "radius"} & halos.header.known:
        return NOTHING
    radius = halos.nodes.quantity("radius", piece, or_as_stored=True)
    if radius is None:
        return NOTHING
    logs = log10(distance / radius[rows - piece.start])
    return Histogram.of(0, np.floor(logs[np.isfinite(logs)] / _DEX))


def judge_hosts(found: Subhalos, header: Header) -> Verdict:
    counts = found.counts
    weighed, placed = counts["weighed"], counts["placed"]
    if weighed >= LEAST_LINKS and (share := counts["heavy"] / weighed) > 0.5:
        message = f"{share:.0%} of the subhalos are at least as heavy as their host, where about 1% is expected"
        return Verdict.fault(message, _COMPARE, "mass", share, expected=0.01)
    if placed < _LEAST_SUBHALOS:
        return Verdict(skipped=f"fewer than {_LEAST_SUBHALOS} subhalos have a position to compare with a host's")
    if (share := counts["at the centre"] / placed) > 0.9:
        message = f"{share:.0%} of the subhalos have exactly the position of their host"
        return Verdict.fault(message, _COMPARE, "position", share, expected=0)
    if (share := counts["at the origin"] / placed) > 0.9:
        message = f"{share:.0%} of the subhalos lie around the origin, and not around their host"
        return Verdict.fault(message, _COMPARE, "position", share, expected=0)
    radii = bin_middle(found.in_radii.median(), _DEX)
    if found.in_radii.total >= _LEAST_SUBHALOS and not _IN_RADII[0] < radii < _IN_RADII[1]:
        message = f"the median subhalo is {show_ratio(radii)} times its own radius from its host, "
        hint = "The positions and the radii should have one unit. Compare both with the halo finder's catalog."
        return Verdict.fault(f"{message}where 5 to 50 is expected", Diagnosis(hint), "position", radii, expected=15)
    if found.distances.total < _LEAST_SUBHALOS:
        return Verdict(skipped=f"fewer than {_LEAST_SUBHALOS} subhalos have a host with a usable mass")
    return _judge_distances(found, header)


def _why_near(usual: float, header: Header) -> Diagnosis:
    """A mass unit of 1e3 or 1e13 solar masses is what a usual one becomes if its grams are taken for kg."""
    unit = header.universe.units.get("mass")
    is_in_grams = unit is not None and any(abs(unit.factor / each - 1) < 0.01 for each in (1e3, 1e13))
    if is_in_grams and 10 * usual > 0.3:
        return Diagnosis("Masses that were 1,000 times smaller would fit. Is their unit given in grams, and not in kg?")
    return Diagnosis(f"Either they are too close, or the masses are too large. {_COMPARE.hint}")


def _judge_distances(found: Subhalos, header: Header) -> Verdict:
    distances = found.distances
    usual = bin_middle(distances.median(), _DEX)
    if {"mass", "position"} <= header.known:
        scale, reference = 1.0, "the R200 of their group"
        measured = f"the median subhalo is {show_ratio(usual)} R200 from its host ({distances.total:,} subhalos)"
    else:
        scale, reference, measured = usual, "the usual distance for their group's mass", None
    nearest = _NEAREST_MEDIAN_OF_MANY if distances.total >= LEAST_LINKS else _NEAREST_MEDIAN
    if measured and usual < nearest:
        fault = Verdict.fault(f"{measured}, where 0.5 to 1.3 is expected", _why_near(usual, header), "position", usual)
        return replace(fault, measured=measured)
    first_far = np.log10(_FAR * scale) / _DEX
    far = distances.within(first_far, np.inf)
    negated, _, path, row = found.farthest.items[0]
    farthest = float(np.power(10.0, -negated) / scale)
    if far < max(_LEAST_FAR, _FAR_SHARE * distances.total) and farthest < _FAR_ALONE:
        return Verdict(measured)
    message = f"{far:,} of {distances.total:,} subhalos lie over {_FAR} times {reference} from their host"
    hint = f"The farthest, at {show(farthest, 2)} times, is row {row:,} of {path}. {_COMPARE.hint}"
    epochs = np.unique(distances.rows[distances.bins >= first_far])
    if far > 1 and len(epochs) == 1 and epochs[0] >= 0:
        hint = f"All of them are at {show_epoch(int(epochs[0]), header)}. {hint}"
    return replace(Verdict.fault(message, Diagnosis(hint), path, farthest), measured=measured)
