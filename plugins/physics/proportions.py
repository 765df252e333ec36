"""physics.proportion: each column that rises with the mass, against the mass."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .columns import SPEEDS
from .cosmology import Array
from .halos import Halos, kept, positive, total
from .header import Header
from .rules import LEAST_LINKS, Diagnosis, Verdict, name_in, show, show_ratio, too_large
from .tallies import Histogram, Least, bin_middle, log10

_DEX = 0.02
_LEAST_HALOS = 20
# So large a share of strays is no accident.
_STRAY_SHARE = 0.01
_COMPARE = Diagnosis("Compare both columns with the halo finder's catalog.")
_FITS_BUT_FOR = "It fits but for being"


@dataclass(frozen=True)
class _Law:
    """How a kind of column rises with the mass in real halos, with wide margins."""

    # The quantity whose unit it has, and the power of the mass that it goes as.
    quantity: str
    power: float
    # How many times the median of column ÷ mass^power a stray is from it: one of many, and one alone.
    stray: float
    lone_stray: float


_LAWS = {
    # The smallest real radii are a 60th of the median for their mass.
    "radius": _Law("radius", 1 / 3, 200, 200),
    "other radius": _Law("radius", 1 / 3, 200, 200),
    "other mass": _Law("mass", 1, 300, 1e6),
    "inner speed": _Law("velocity", 1 / 3, 100, 100),
    "velocity dispersion": _Law("velocity", 1 / 3, 100, 100),
}
# V200 in km/s is this times the cube root of the mass in Msun/h, today. At z = 20 it is 3.7 times as high.
_V200 = 0.0163
# The limits of the medians. Real ones are 0.8 to 0.95 for a group's mass ÷ its host's, 0.7 to 1.3 for an inner
# speed ÷ V200, and up to 11 between two radii of one halo.
_MASS_RATIOS, _SPEED_RATIOS, _RADIUS_RATIOS = (0.2, 4), (0.2, 7), (1 / 50, 50)
# A dispersion is 0.55 times Vmax along one axis, and about equal to it along all three.
_DISPERSION_RATIOS = (0.2, 1.45)
# Of mass ÷ count: the 99th percentile ÷ the 1st, which gas and stars raise to about 6; and the share of halos that
# are within 7% of the commonest value, as those with no gas and no heavy particles are.
_MOST_SPREAD, _LEAST_SHARING = 12, 0.25
# A halo gains or loses its gas over several snapshots, so few links change mass ÷ count by this factor.
_SHARP, _MOST_SHARP = 1.5, 0.05


@dataclass(frozen=True)
class Ratios:
    """A column ÷ a power of the mass. For a count of particles, it is the mass ÷ the count."""

    meaning: str
    # The paths of the column and of the masses, after a length, so that the first group's are the least.
    paths: Least
    cells: Histogram
    # The greatest ratio, negated, and its place.
    greatest: Least
    # For a count: how many main "links" there are, and in how many the ratio "changes" sharply.
    steps: Counter[str]

    def __add__(self, other: "Ratios") -> "Ratios":
        return Ratios(
            self.meaning,
            self.paths + other.paths,
            self.cells + other.cells,
            self.greatest + other.greatest,
            self.steps + other.steps,
        )

    @property
    def path(self) -> str:
        return str(self.paths.items[0][1])

    @property
    def mass_path(self) -> str:
        return str(self.paths.items[0][2])

    @property
    def name(self) -> str:
        return name_in(self.path)

    @property
    def mass_name(self) -> str:
        return name_in(self.mass_path)

    @property
    def median(self) -> float:
        return bin_middle(self.cells.median(), _DEX)


def count_ratios(halos: Halos, left_out: Array) -> Iterator[tuple[str, Ratios]]:
    """For each column that can be compared with the masses, its field and its ratios in each piece."""
    for field, meaning in _comparable(halos).items():
        logs = halos.piecewise(partial(_log_ratios, halos, field, meaning, left_out), np.float32)
        path = halos.nodes.path_of(field) or field
        paths = Least([(len(path), path, halos.header.paths["mass"])])
        for piece in halos.pieces:
            own = logs[piece]
            [usable] = kept(~np.isnan(own), own)
            cells = Histogram.of(0, np.floor(usable / _DEX))
            greatest = []
            if len(usable):
                row = int((own == usable.max()).argmax())
                place, own_row = halos.nodes.locate(piece.start + row, field)
                greatest.append((-float(own[row]), len(place), place, own_row))
            steps = _count_changes(halos, piece, logs) if meaning == "particle count" else Counter()
            yield field, Ratios(meaning, paths, cells, Least(greatest), steps)


def _log_ratios(halos: Halos, field: str, meaning: str, left_out: Array, piece: slice) -> Array:
    """NaN where they cannot be used."""
    logs, log_mass = log10(positive(total(halos.read(field, piece)))), halos.log_mass[piece]
    logs = log_mass - logs if meaning == "particle count" else logs - np.float32(_LAWS[meaning].power) * log_mass
    logs[np.isinf(logs) | left_out[piece]] = np.nan
    if meaning == "other mass":
        # A subhalo has 0 there, or its group's.
        logs[~halos.is_host[piece]] = np.nan
    return logs


def _count_changes(halos: Halos, piece: slice, logs: Array) -> Counter[str]:
    progenitor = halos.progenitor[piece]
    change = np.abs(logs[piece] - logs.take(progenitor))[progenitor >= 0]
    return Counter(links=int(np.count_nonzero(change >= 0)), changes=int(np.count_nonzero(change > np.log10(_SHARP))))


def _comparable(halos: Halos) -> dict[str, str]:
    """The fields, each with its meaning."""
    fields = halos.nodes.fields
    if halos.mass_field is None:
        return {}
    # Some of a halo's particles, such as its stars, say little of the whole.
    if halos.mass_field in fields("partial mass"):
        return dict.fromkeys(fields("partial count")[:1], "particle count")
    meanings = dict.fromkeys(fields("particle count")[:1], "particle count")
    for meaning in _LAWS:
        meanings |= {field: meaning for field in fields(meaning) if field not in meanings}
    meanings.pop(halos.mass_field, None)
    return meanings


def judge_proportions(columns: list[Ratios], header: Header, trendless: set[str]) -> Verdict:
    """One finding at most, since wrong masses are out of proportion to every column.

    `trendless` has the paths of the columns that rise wrongly with the mass, so that no factor would mend them.
    """
    columns = [each for each in columns if each.cells.total >= _LEAST_HALOS]
    columns.sort(key=lambda each: (each.meaning != "particle count", each.name))
    if not columns:
        return Verdict(skipped=f"fewer than {_LEAST_HALOS} halos have both a mass and a column to compare it with")
    firsts = {each.meaning: each for each in reversed(columns)}
    faults = []
    for each in columns:
        if each.meaning == "particle count":
            fault = _judge_counts(each, header)
        else:
            fault = _wrong_median(each, firsts, header, each.path not in trendless) or _strays(each)
        if fault is not None:
            faults.append((each, fault))
    measured = f"the masses were compared with {', '.join(each.name for each in columns)}"
    if not faults:
        return Verdict(measured)
    (first, fault), *others = faults
    diagnosis = fault.diagnosis or _COMPARE
    if others:
        names = ", ".join(each.name for each, _ in others)
        # A factor that mends one column leaves the others.
        advice = _COMPARE.hint if diagnosis.hint.startswith(_FITS_BUT_FOR) else diagnosis.hint
        diagnosis = Diagnosis(f"{names} {'is' if len(others) == 1 else 'are'} out of proportion too. {advice}")
    quantities = {_LAWS[each.meaning].quantity if each.meaning in _LAWS else "count" for each, _ in faults}
    if fault.suspect == "strays":
        diagnosis = replace(diagnosis, suspect="strays")
    elif quantities <= {"radius", "velocity"}:
        diagnosis = replace(diagnosis, suspect="shared unit")
    on = first.mass_path if len(quantities) > 1 else fault.on
    return replace(fault, measured=measured, diagnosis=diagnosis, on=on)


def _wrong_median(ratios: Ratios, firsts: dict[str, Ratios], header: Header, follows_mass: bool) -> Verdict | None:
    """`firsts` has the first column of each meaning."""
    limits: tuple[float, float]
    radius, speed = firsts.get("radius"), firsts.get("inner speed")
    if ratios.meaning == "other radius" and radius is not None:
        factor, other, limits = float(np.divide(ratios.median, radius.median)), radius.name, _RADIUS_RATIOS
    elif ratios.meaning == "velocity dispersion" and speed and not _wrong_median(speed, firsts, header, follows_mass):
        factor, other, limits = float(np.divide(ratios.median, speed.median)), speed.name, _DISPERSION_RATIOS
    elif ratios.meaning == "other mass" and "mass" in header.known:
        factor, other, limits = ratios.median * header.stored_unit("mass"), "the host's own mass", _MASS_RATIOS
    elif ratios.meaning in SPEEDS and {"mass", "velocity"} <= header.known:
        factor = ratios.median * header.stored_unit("velocity") / _V200
        other, limits = "the V200 of the mass", _SPEED_RATIOS
    else:
        return None
    if limits[0] < factor < limits[1]:
        return None
    message = f"the median {ratios.name} is {show_ratio(factor)} times {other}, where about 1 is expected"
    diagnosis = _COMPARE
    # A factor is named only if that is all that is wrong.
    for unit in (1e-10, 1e10) if ratios.meaning == "other mass" else (1e-3, 1e3):
        if limits[0] < factor / unit < limits[1] and _strays(ratios) is None and follows_mass:
            diagnosis = Diagnosis(f"{_FITS_BUT_FOR} {too_large(unit)}. Check the units of both columns.")
    return Verdict.fault(message, diagnosis, ratios.path, factor)


def _strays(ratios: Ratios) -> Verdict | None:
    law = _LAWS[ratios.meaning]
    return _beyond(ratios, ratios.cells.median(), law.stray, law.lone_stray)


def _beyond(ratios: Ratios, usual: int, stray: float, lone_stray: float) -> Verdict | None:
    """Many halos that are far from the usual bin, or any that are far above it."""
    cells, reach = ratios.cells, np.log10(stray) / _DEX
    above, below = cells.within(usual + reach, np.inf), cells.within(-np.inf, usual - reach)
    many = max(3, _STRAY_SHARE * cells.total)
    if below >= many and below > above:
        count, share_below = below, below / cells.total / 2
    elif above >= many or cells.within(usual + np.log10(lone_stray) / _DEX, np.inf):
        count, share_below = above, 1 - above / cells.total / 2
    else:
        return None
    factor = bin_middle(cells.quantile(share_below) - usual, _DEX)
    on, other = (ratios.mass_path, ratios.name) if ratios.meaning == "particle count" else (ratios.path, "the mass")
    message = f"in {count:,} of {cells.total:,} halos, {name_in(on)} is about {show(factor, 1)} times as large for "
    *_, path, row = ratios.greatest.items[0]
    hint = f"The worst is at row {row:,} of {path}. {_COMPARE.hint}" if factor > 1 else _COMPARE.hint
    diagnosis = Diagnosis(hint, "strays")
    return Verdict.fault(f"{message}{other} as in the rest", diagnosis, on, factor)


def _judge_counts(ratios: Ratios, header: Header) -> Verdict | None:
    """Gas, stars and a zoom's heavy particles all spread mass ÷ count. But many halos still share one value."""
    cells = ratios.cells
    bins, counts = cells.by_bin()
    commonest = int(bins[counts.argmax()])
    sharing = cells.within(commonest - 1, commonest + 1) / cells.total
    spread = float(np.power(10.0, (cells.quantile(0.99) - cells.quantile(0.01)) * _DEX))
    if spread > _MOST_SPREAD and sharing < _LEAST_SHARING:
        message = f"{ratios.mass_name} does not follow {ratios.name}: their ratio, which is the mass of a particle, "
        message += f"varies by a factor of {show(spread, 2)}, and few halos share any one value"
        return Verdict.fault(message, _COMPARE, ratios.mass_path, spread)
    return (
        _beyond(ratios, commonest, 1e6, 1e6)
        or _second_particle_mass(ratios, commonest, header)
        or _sharp_changes(ratios)
        or _against_header(ratios, commonest, header, is_dark=sharing >= 0.99)
    )


def _sharp_changes(ratios: Ratios) -> Verdict | None:
    links, changes = ratios.steps["links"], ratios.steps["changes"]
    if links < LEAST_LINKS or changes <= _MOST_SHARP * links:
        return None
    message = f"{ratios.mass_name} does not follow {ratios.name}: their ratio, which is the mass of a particle, "
    message += f"changes by a factor of over {_SHARP} in {changes / links:.0%} of the steps along the branches"
    return Verdict.fault(message, replace(_COMPARE, suspect="strays"), ratios.mass_path, changes / links, expected=0)


def _second_particle_mass(ratios: Ratios, commonest: int, header: Header) -> Verdict | None:
    """All halos have one of two particle masses, which differ by a power of 10 or by h, as a zoom's do not."""
    cells = ratios.cells
    bins, counts = cells.by_bin()
    rest = np.abs(bins - commonest) > 1
    if counts[rest].sum() < 10:
        return None
    second = int(bins[rest][counts[rest].argmax()])
    count, factor = cells.within(second - 1, second + 1), float(np.power(10.0, (second - commonest) * _DEX))
    if count < 0.98 * counts[rest].sum() or not _name_of_factor(factor, header):
        return None
    message = f"in {count:,} of {cells.total:,} halos, {ratios.mass_name} ÷ {ratios.name} is about "
    message += f"{show(factor, 2)} times what it is in all the others"
    hint = "That ratio is the mass of a particle. Bring all the masses to one unit."
    return Verdict.fault(message, Diagnosis(hint), ratios.mass_path, factor)


def _against_header(ratios: Ratios, commonest: int, header: Header, is_dark: bool) -> Verdict | None:
    """`is_dark` says that all halos share one value, so that there is only dark matter."""
    stated, cells = header.universe.particle_mass, ratios.cells
    if not stated or not 0 < stated < np.inf:
        return None
    expected = np.log10(stated * header.stored_unit("mass")) / _DEX - 0.5
    # Gas and stars are lighter, by a factor of 5 or so.
    lightest = expected - (0.05 if is_dark else 1) / _DEX
    if cells.within(lightest, expected + 0.05 / _DEX) >= 0.01 * cells.total:
        return None
    factor = float(np.power(10.0, (commonest - expected) * _DEX))
    message = f"{ratios.mass_name} ÷ {ratios.name} is about {show(factor, 2)} times the header's particle mass"
    hint = "Compare the header with the simulation's parameters, and both columns with the halo finder's catalog."
    if is_dark and (unit := _name_of_factor(factor, header)):
        hint = f"That would be a factor of {unit}. Bring the masses and the header to one unit."
    return Verdict.fault(message, Diagnosis(hint), ratios.mass_path, factor)


def _name_of_factor(factor: float, header: Header) -> str | None:
    """If it is a power of 10, or h or its inverse."""
    dex = np.log10(factor)
    if abs(dex) > 0.5 and abs(dex - np.rint(dex)) < 1.5 * _DEX:
        return show(float(np.power(10.0, np.rint(dex))))
    # Runs have an h of 0.67 to 0.74.
    if abs(abs(dex) + np.log10(header.h)) < (1.25 if header.universe.h else 2) * _DEX:
        return "h" if dex < 0 else "1/h"
    return None
