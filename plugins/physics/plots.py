"""The plots of the HTML report. Their bins do not depend on the file, so those of several files add up."""

from collections.abc import Iterator

import numpy as np

from treevalidate import Axis, Cells, Curve, Plot

from . import age, size
from .branches import FAULTY, HEAVIEST, Branch
from .cosmology import GRID, Array
from .density import MASS_DEX, Census, volume_of
from .halos import Halos, show_epoch
from .header import Header
from .motion import Motion, ratio_in
from .motion_by_forest import DISTANCE_DEX
from .position_jumps import FASTEST, SPEED_DEX, Speeds
from .rules import AGE, DENSITY, MASS_JUMP, MOTION, POSITION_JUMP, SIZE, show
from .tallies import Histogram, Map, log_bins

_SLABS = 4
_REDSHIFTS = (0, 1, 2, 4)
_EXPANSION = Axis("expansion factor a")
_LOG_EXPANSION = Axis("expansion factor a", log=True)
_A_DEX, _RATIO_DEX = 0.04, 0.025


def _when(header: Header, epochs: Array | list[int]) -> Array:
    return GRID[epochs] if header.has_expansion else np.asarray(epochs)


def _time_axis(header: Header) -> Axis:
    return _EXPANSION if header.has_expansion else Axis("snapshot")


def _mass_axis(header: Header) -> Axis:
    return Axis("mass (Msun/h)" if "mass" in header.known else "mass (as stored)", log=True)


def _cells(x: Array, y: Array, counts: Array, width: float, height: float, label: str = "") -> Cells:
    summed = Histogram.of(x, y, counts)
    return Cells(summed.rows, summed.bins, summed.counts, width, height, label)


def _epoch_columns(epochs: Array) -> Array:
    # Today belongs to the last column before a = 1, and not to one after it.
    return log_bins(0.9999 * GRID[epochs], _A_DEX)


def _level(label: str, y: float) -> Curve:
    return Curve(label=label, x=[GRID[0], GRID[-1]], y=[y, y], style="guide")


def census_plots(census: Census, header: Header) -> Iterator[Plot]:
    curves, volume = [], volume_of(header)
    for epoch in _few_epochs(census.number.by_row()[0], header):
        part = census.number.between(epoch, epoch)
        # Empty bins are listed too, so that the line breaks there.
        counts = np.bincount(part.bins - part.bins[0], part.counts)
        masses = 10 ** ((part.bins[0] + np.arange(len(counts)) + 0.5) * MASS_DEX)
        curves.append(Curve(masses, counts / MASS_DEX / (volume or 1), show_epoch(epoch, header), adds=True))
    y_axis = Axis("hosts per dex" + (" per (Mpc/h)³" if volume else ""), log=True)
    title = "Halo mass function"
    yield Plot(title=title, x=_mass_axis(header), y=y_axis, curves=curves, most_curves=len(_REDSHIFTS))

    curves = []
    for label, counts in (("hosts", census.hosts), ("subhalos", census.subhalos)):
        epochs = np.flatnonzero(counts)
        curves.append(Curve(_when(header, epochs), counts[epochs], label, style="points", adds=True))
    yield Plot(title="Halos by epoch", x=_time_axis(header), y=Axis("halos", log=True), curves=curves)

    if (shares := census.shares(header)) is not None:
        curve = Curve(label="hosts", x=_when(header, shares[0]), y=shares[1], adds=True)
        y_axis = Axis("mass ÷ all matter", log=True, reaches=(1, 2))
        curves = [curve, _level("all matter", 1)]
        caption = "A whole box has up to about half of its matter in halos, and a few trees have far less."
        yield Plot(title="Mass in halos", x=_EXPANSION, y=y_axis, curves=curves, caption=caption, rules=[DENSITY.id])


def _few_epochs(epochs: Array, header: Header) -> list[int]:
    """The latest first. Parts of one simulation choose alike, since the aims are fixed."""
    if not len(epochs):
        return []
    if header.has_expansion:
        nearest = [np.abs(np.log(GRID[epochs] * (1 + redshift))).argmin() for redshift in _REDSHIFTS]
    else:
        nearest = [np.abs(epochs - share * epochs[-1]).argmin() for share in (1, 0.75, 0.5, 0.35)]
    return list(dict.fromkeys(epochs[nearest].tolist()))


def history_plot(heaviest: list[Branch], faulty: list[Branch], header: Header) -> Plot:
    curves = [Curve(x=_when(header, each.epochs), y=each.masses, rank=-each.minus_mass) for each in heaviest]
    # These outrank any other, so that they stay when files are merged.
    curves += [Curve(x=_when(header, each.epochs), y=each.masses, style="fault", rank=np.inf) for each in faulty]
    return Plot(
        title="Main-branch mass histories",
        x=_time_axis(header),
        y=_mass_axis(header),
        curves=curves,
        most_curves=HEAVIEST + FAULTY,
        caption="The branches of the heaviest roots. A branch with a mass jump is red.",
        rules=[MASS_JUMP.id],
    )


def motion_plots(motion: Motion) -> Iterator[Plot]:
    moved = motion.distances.bins > -30 / DISTANCE_DEX
    x, y, counts = motion.distances.rows[moved], motion.distances.bins[moved], motion.distances.counts[moved]
    yield Plot(
        title="Distance moved against predicted",
        x=Axis("velocity × time (comoving Mpc/h)", log=True, reaches=(0.1, 1)),
        y=Axis("step (comoving Mpc/h)", log=True, reaches=(0.1, 1)),
        cells=[_cells(x, y, counts, DISTANCE_DEX, DISTANCE_DEX)],
        curves=[Curve(label="equal", x=[1e-30, 1e30], y=[1e-30, 1e30], style="guide")],
        caption="Links from host to host. Those of a sound file lie along the dashed line.",
        rules=[MOTION.id],
    )
    ratios = motion.ratios
    forward = ratios.bins > 0
    x, y = _epoch_columns(ratios.rows[forward]), log_bins(ratio_in(ratios.bins[forward]), _RATIO_DEX)
    yield Plot(
        title="Motion by epoch",
        x=_LOG_EXPANSION,
        y=Axis("step ÷ prediction", log=True, reaches=(0.5, 2)),
        cells=[_cells(x, y, ratios.counts[forward], _A_DEX, _RATIO_DEX)],
        curves=[_level("equal", 1)],
        caption="An offset is a wrong unit, and a slope is a wrong power of a. Backward steps are left out.",
        rules=[MOTION.id],
    )


def speed_plot(found: Speeds) -> Plot:
    moved = found.speeds.bins > 0
    speeds = Histogram.of(0, found.speeds.bins[moved] // 5, found.speeds.counts[moved])
    x = 10 ** ((speeds.bins + 0.5) * 5 * SPEED_DEX)
    curves = [
        Curve(label="links", x=x, y=speeds.counts, adds=True, style="points"),
        Curve(label="limit", x=[FASTEST, FASTEST], y=[1e-30, 1e30], style="guide"),
    ]
    x_axis = Axis("step ÷ time (km/s)", log=True, reaches=(100, 1.5 * FASTEST))
    y_axis = Axis("links per 0.1 dex", log=True)
    return Plot(title="Speeds that the steps imply", x=x_axis, y=y_axis, curves=curves, rules=[POSITION_JUMP.id])


def size_plot(sizes: Histogram) -> Plot:
    return Plot(
        title="Radius by epoch",
        x=_LOG_EXPANSION,
        y=Axis("radius ÷ R200 of the mass", log=True, reaches=(0.05, 1)),
        cells=[_cells(_epoch_columns(sizes.rows), sizes.bins // 4, sizes.counts, _A_DEX, 4 * size.DEX)],
        curves=[Curve([1e-9, 1e9, 1e9, 1e-9], [0.1, 0.1, 0.6, 0.6], "usual medians", "guide")],
        caption="Single halos scatter widely. The densest band should lie between the dashed lines, or near them.",
        rules=[SIZE.id],
    )


def age_plot(ages: Histogram, expected: Array) -> Plot:
    epochs, ratios = age.medians_by_epoch(ages)
    curves = [
        Curve(label="the file's time", x=GRID[epochs], y=ratios * expected[epochs], style="points"),
        Curve(label="its cosmology's age", x=GRID[::50], y=expected[::50], style="guide"),
    ]
    y_axis = Axis("time (Gyr)", log=True, reaches=(expected[epochs[0]], expected[epochs[-1]]))
    return Plot(title="Age of the universe", x=_LOG_EXPANSION, y=y_axis, curves=curves, rules=[AGE.id])


def map_roots(halos: Halos, piece: slice, position: Array) -> Map | None:
    """In units of the box, if there is one. Without a unit of length, the positions are taken as stored."""
    nodes, header = halos.nodes, halos.header
    rows = np.flatnonzero((nodes.descendant[piece] < 0) & halos.is_host[piece] & nodes.sound[piece])
    roots = position[piece][rows].astype(float) / (header.box or 1)
    roots = roots[(np.abs(roots) < 1e30).all(axis=1)]
    if not len(roots):
        return None
    if header.period:
        roots = np.where(np.abs(roots) < 2, roots % 1, roots)
    return Map.of(np.clip(roots[:, 2] * _SLABS, 0, _SLABS - 1), roots[:, :2])


def map_plots(roots: Map, header: Header) -> Iterator[Plot]:
    # The level at which the map is just one box across.
    whole = -int(np.log2(Map.ACROSS))
    # A box that the roots overflow, or that is hundreds of times too large, is no frame for them.
    box = header.box if whole - 8 <= roots.level <= whole else None
    if box:
        roots = roots.at_level(whole)
    side = 2.0**roots.level * (header.box or 1)
    unit = "comoving Mpc/h" if "position" in header.known else "as stored"
    x_axis, y_axis = (Axis(f"{name} ({unit})", reaches=(0, box) if box else None) for name in "xy")
    slabs, x, y = roots.cells.T
    caption = "The ends of the trees, seen along the z axis. A missing subvolume is an empty or a faint rectangle."
    cells = [_cells(x, y, roots.counts, side, side)]
    yield Plot(title="Roots in the box", x=x_axis, y=y_axis, cells=cells, is_map=True, caption=caption)
    if box:
        cells = []
        for slab in range(_SLABS):
            label = f"depth {show(slab * box / _SLABS)} to {show((slab + 1) * box / _SLABS)}"
            here = slabs == slab
            cells.append(_cells(x[here] // 2, y[here] // 2, roots.counts[here], 2 * side, 2 * side, label))
        caption = "The same in four slabs, where a subvolume is not hidden by those in front of it."
        yield Plot(title="Roots, slab by slab", x=x_axis, y=y_axis, cells=cells, is_map=True, caption=caption)
