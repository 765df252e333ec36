"""Name the mistake behind faulty epochs, positions and masses, where the values bear it out."""

from collections.abc import Sequence

import numpy as np

from ...findings.faults import Cause
from ..arrays import Array, mask_of
from ..time_order import MISMATCH, Epoch

# Few runs go on past this expansion factor, and most trees reach back beyond this redshift.
_LATEST = 1.1
_EARLIEST_REDSHIFT = 200


def why_time_runs_backwards(epochs: Sequence[Epoch], targets: Array, sources: Array | None = None) -> list[Cause]:
    """For when all links, and not just a few, lead to an earlier row.

    Args:
        epochs: One or more ways to say when each row is.
        targets: The row that each link leads to, or -1.
        sources: The row that it starts from. By default, link i starts from row i.
    """
    links = np.flatnonzero(targets >= 0)
    rows, named = links if sources is None else sources[links], targets[links]
    backwards = [each for each in epochs if each.is_later(each.values[rows], each.values[named]).all()]
    if not backwards:
        return []
    fact = "Every link there runs backwards"
    causes = []
    # Links to progenitors run backwards too, but two of them never name the same node.
    has_mergers = sources is None and np.count_nonzero(mask_of(named, len(targets))) < len(links)
    if len(backwards) == 1:
        kind, values = backwards[0].kind, backwards[0].values
        least, most = np.nanmin(values), np.nanmax(values)
        # Snapshots that are counted backwards would also pass for redshifts, and give wrong epochs.
        if kind == "expansion factor" and least > -1 and not _are_counts(values):
            text = f"{fact}, and the expansion factors look like redshifts. If they are, write 1/(1+z)."
            causes.append(Cause("redshifts", text, least=3, proven=bool(most > _LATEST or least <= 0)))
        if kind == "redshift" and least > 0 and most < _LATEST:
            text = f"{fact}, and the redshifts look like expansion factors. If they are, write 1/a - 1."
            causes.append(Cause("expansion factors", text, least=3, proven=bool(has_mergers or most == 1)))
        if kind == "time":
            text = f"{fact}. Are these lookback times? If so, write the age of the universe."
            causes.append(Cause("lookback to today", text, least=3, proven=bool(has_mergers and least == 0)))
            text = f"{fact}. Two causes would fit. Are these lookback times? If so, write the age of the universe. "
            text += "Or else the epochs are in reverse order."
            causes.append(Cause("lookback", text, least=3, proven=bool(has_mergers)))
    text = f"{fact}, though the branches merge as they should. Is the table of epochs in reverse order?"
    causes.append(Cause("reversed", text, least=3, proven=bool(has_mergers)))
    text = f"{fact}. Are these links to progenitors, or are the epochs in reverse order?"
    return [*causes, Cause("backwards", text, least=3)]


def why_expansion_is_zero(bad: Array, values: Array) -> list[Cause]:
    """A `diagnose` for a Limit on expansion factors: something else in their place.

    Args:
        bad: The values that break the limit.
        values: All the values of their block.
    """
    if bad.any():
        return []
    # A few unfilled rows, in a run that goes on a little past today, are neither.
    is_beyond = bool(np.count_nonzero(values > _LATEST) > 0.02 * np.count_nonzero(values))
    causes = []
    if (values == np.rint(values)).all():
        text = "The values are whole numbers from 0. Are they snapshot numbers? Write each snapshot's expansion factor."
        causes.append(Cause("snapshots", text, proven=is_beyond and _are_counts(values)))
    if values.max() < _EARLIEST_REDSHIFT and not _are_counts(values):
        text = "The values run from 0 to above 1. Are they redshifts? If so, write 1/(1+z)."
        causes.append(Cause("not a", text, proven=is_beyond))
    return causes


def _are_counts(values: Array) -> bool:
    """Whether they are all whole numbers, and more of them than a made-up list of redshifts has."""
    return bool((values == np.rint(values)).all() and len(np.unique(values)) > 5)


def why_epochs_disagree(expansion: Array, redshift: Array) -> list[Cause]:
    """For rows where a(1+z) is not 1: the two are swapped, one is stored as both, or the redshift is 1 + z.

    Args:
        expansion: Those rows' expansion factors.
        redshift: Their redshifts.
    """
    a, z = expansion.astype(float), redshift.astype(float)
    with np.errstate(all="ignore"):
        if (np.abs(z * (1 + a) - 1) <= MISMATCH).all():
            text = "The two agree once swapped: redshift is stored as expansion factor, and the reverse."
            return [Cause("swapped", text)]
        if (np.abs(a - z) <= MISMATCH * a).all():
            return [Cause("equal", "The two are equal. Is one of them stored as both? a = 1/(1+z).")]
        if (np.abs(a * z - 1) <= MISMATCH).all():
            return [Cause("1+z", "The redshift is 1/a, which is 1 + z. Write 1/a - 1.")]
    return []


def why_redshifts_rise(redshifts: Array) -> list[Cause]:
    """For a table of snapshots whose redshifts do not fall.

    Args:
        redshifts: The usable rows of the table.
    """
    if len(redshifts) < 3 or (np.diff(redshifts) < 0).any():
        return []
    if redshifts[0] <= 0 or redshifts[-1] > _LATEST:
        return [Cause("reversed", "They rise throughout, and would fit in reverse order.")]
    if redshifts[-1] == 1:
        return [Cause("expansion factors", "They rise to 1, as expansion factors do. If they are, write 1/a - 1.")]
    return [Cause("either", "They rise throughout. Is the table in reverse order, or does it hold expansion factors?")]


def why_outside_box(box: float, bad: Array, positions: Array) -> list[Cause]:
    """A `diagnose` for a Limit on positions: they are not wrapped, are centred on 0, or are in kpc and not in Mpc.

    Args:
        box: The side of the box.
        bad: The coordinates that lie outside it.
        positions: All the coordinates of their block.
    """
    least, most = float(bad.min()), float(bad.max())
    causes = []
    # A per cent beyond either edge allows for positions that were not wrapped. If more than a few are inside the box
    # already, dividing by 1,000 would silence the rule and leave those wrong.
    if least > -10 * box and most < 1010 * box and bad.size > 0.9 * positions.size:
        text = "They fit a box 1,000 times as large: are they in kpc, while the box is in Mpc?"
        causes.append(Cause("kpc", text, least=3, proven=most > 110 * box))
    # -1 is a marker for a position that is unknown.
    if least > -0.02 * box and most < 1.02 * box and not (bad == -1).all():
        causes.append(Cause("unwrapped", "They are only just outside. Wrap them into the box.", proven=least < 0))
        text = "They are only just beyond its far side. Wrap them into it, unless its size is too small."
        causes.append(Cause("unwrapped or larger", text))
    elif least >= -box / 2 and np.nanmax(positions) <= box / 2:
        text = "They fit a box that is centred on 0. If it is, add half of its side to every position."
        is_spread = bad.size > 0.1 * positions.size and least < -box / 4 and bool((bad != bad.flat[0]).any())
        causes.append(Cause("centred", text, least=3, proven=is_spread))
    return causes


def why_masses_are_zero(bad: Array, values: Array) -> list[Cause]:
    """A `diagnose` for masses of 0 that leave no other value, and so are not those of a few unknown halos."""
    if values.any():
        return []
    return [Cause("unfilled", "Every mass there is 0. Was the dataset created, and never filled?", least=10)]


def why_radii_are_negative(bad: Array, values: Array) -> list[Cause]:
    """A `diagnose` for negative radii. Only one value that is repeated can be a marker."""
    if (bad != bad.flat[0]).any():
        return []
    shown = f"{bad.flat[0]:g}"
    return [Cause(f"marker {shown}", f"All are {shown}. Is that a marker for a radius that is unknown?", least=2)]


def why_uninitialised(bad: Array) -> list[Cause]:
    if bad.dtype.kind != "f" or not (np.abs(bad) < np.finfo(bad.dtype).tiny).all():
        return []
    text = (
        "They are subnormal numbers, which no measurement gives. "
        "Uninitialised memory has such bits, and so have integers that are read as floats."
    )
    return [Cause("uninitialised", text, proven=bool(bad.any()))]


def why_overflowed(bad: Array, values: Array) -> list[Cause]:
    """Infinities in a narrow float, where any finite values come near the largest that it holds."""
    if values.dtype.kind != "f" or values.dtype.itemsize > 4 or not np.isposinf(bad).all():
        return []
    largest, finite = float(np.finfo(values.dtype).max), values[np.isfinite(values)]
    text = (
        f"All are +inf, in a {values.dtype.name}, which holds no more than {largest:.2g}. "
        "Did they overflow? If so, use a wider type or a larger unit."
    )
    return [Cause("overflow", text, proven=not len(finite) or float(finite.max()) > largest / 100)]


def bytes_are_swapped(values: Array) -> bool:
    """Whether many floats are wildly large or small as stored, and none is once its bytes are reversed."""
    if values.dtype.kind != "f" or values.dtype.itemsize not in (4, 8):
        return False

    def are_ordinary(numbers: Array, largest: float) -> Array:
        sizes = np.abs(numbers.astype(float))
        return np.asarray((sizes == 0) | ((sizes > 1e-12) & (sizes < largest)))

    # The start of a block is evidence enough, and a few values could fit by chance.
    sample = values.ravel()[:1000]
    with np.errstate(all="ignore"):
        fits = are_ordinary(sample, 1e25).mean() < 0.75 and are_ordinary(sample.byteswap(), 1e50).all()
        return bool(fits and len(np.unique(sample)) >= 8)


def why_all_one_number(bad: Array, hint: str | None) -> list[Cause]:
    """The plain fact, where no cause is sure. A message already says what a 0 or a NaN is."""
    value = bad.flat[0]
    if not value or (bad != value).any():
        return []
    shown = "+inf" if value == np.inf else f"{value:g}" if bad.dtype.kind == "f" else str(value)
    return [Cause(f"all {shown}", f"All are {shown}. {hint or 'Is that a marker for missing data?'}", least=2)]
