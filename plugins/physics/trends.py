"""physics.proportion: how a column goes with the mass and with time, in any unit."""

from collections.abc import Iterator

import numpy as np

from .columns import RADII, SPEEDS, HaloSample, Sampled
from .halos import kept
from .header import Header
from .rules import Diagnosis, Verdict, show

# A trend says something only of so many halos, whose masses scatter by so many powers of 10.
_LEAST_HALOS, _LEAST_SCATTER = 300, 0.3
# The least correlation between the logarithms of a column and of the mass. Real radii have 0.48 or more.
_CORRELATIONS = dict.fromkeys((*RADII, "other size"), 0.15) | dict.fromkeys(SPEEDS, 0.3) | {"other mass": 0.4}
# The limits of the powers of the mass and of a that the hosts go with. Real ones are given after each.
_POWERS = {
    # 0.34 to 0.39, and -0.47 to -0.2.
    **dict.fromkeys(SPEEDS, ((0.2, 0.55), (-0.75, 0.15))),
    # 0.9 to 1.1, and -0.2 to 0.22.
    "other mass": ((0.6, 1.5), (-0.6, 0.6)),
    # 0.24 to 0.56, and -0.9 to 0.8, since files differ on whether radii are comoving.
    **dict.fromkeys(RADII, ((0.05, 0.9), (-1.5, 1.3))),
    # 0.5 to 1.8, since it may be per unit of mass.
    "spin vector": ((0.2, 2.4), (-np.inf, np.inf)),
}
# The halos of a branch are alike, so a fit is less sure than their number says. It may be off by so many errors.
_ERRORS = 6
# Real spins scatter about their trend by a factor of 2.
_STRAY, _STRAY_SHARE = 50, 0.08
_COMPARE = Diagnosis("Compare both columns with the halo finder's catalog.")


def power_of_mass(sampled: Sampled, mass: Sampled) -> float:
    """Roughly, from the medians of the lightest and of the heaviest quarter of the halos. 0 if that cannot be told."""
    log_mass, logs = kept(np.isfinite(mass.log_size + sampled.log_size), mass.log_size, sampled.log_size)
    if not len(logs):
        return 0
    light, heavy = log_mass <= np.quantile(log_mass, 0.25), log_mass >= np.quantile(log_mass, 0.75)
    span = np.median(log_mass[heavy]) - np.median(log_mass[light])
    return float((np.median(logs[heavy]) - np.median(logs[light])) / span) if span > _LEAST_SCATTER else 0


def find_trends(sampled: Sampled, sample: HaloSample, header: Header) -> Iterator[Verdict | None]:
    yield _no_trend(sampled, sample)
    if (mass := sample.first("mass")) is not None:
        yield _strays(sampled, mass)
        yield _wrong_power(sampled, mass, sample, header)


def _no_trend(sampled: Sampled, sample: HaloSample) -> Verdict | None:
    mass, column = sample.first("mass"), sampled.column
    if mass is None or column.meaning not in _CORRELATIONS:
        return None
    usable = np.isfinite(mass.log_size + sampled.log_size)
    if column.meaning == "other mass":
        # A subhalo has 0 there, or its group's.
        usable &= sample.rows["is host"]
    log_mass, logs = kept(usable, mass.log_size, sampled.log_size)
    if len(logs) < _LEAST_HALOS or log_mass.std() < _LEAST_SCATTER:
        return None
    correlation = round(float(np.corrcoef(log_mass, logs)[0, 1]), 2) if np.ptp(logs) else 0
    if correlation >= _CORRELATIONS[column.meaning]:
        return None
    message = f"{column.name} does not rise with {mass.column.name}: the correlation of their logarithms is "
    message += f"{correlation:z.2f}, where real halos have 0.5 or more"
    return Verdict.fault(message, _COMPARE, column.path, correlation)


def _strays(sampled: Sampled, mass: Sampled) -> Verdict | None:
    """For the columns that have no law of their own, with which every row is compared."""
    column = sampled.column
    if column.meaning not in ("spin vector", "spin parameter", "other size"):
        return None
    offsets = sampled.log_size - power_of_mass(sampled, mass) * mass.log_size
    offsets = offsets[np.isfinite(offsets)]
    if len(offsets) < _LEAST_HALOS:
        return None
    count = np.count_nonzero(np.abs(offsets - np.median(offsets)) > np.log10(_STRAY))
    if count < _STRAY_SHARE * len(offsets):
        return None
    message = f"in {count:,} of {len(offsets):,} sampled halos, {column.name} is over {_STRAY} times above or below "
    message += "that of other halos of their mass"
    return Verdict.fault(message, _COMPARE, column.path, count / len(offsets), expected=0)


def _wrong_power(sampled: Sampled, mass: Sampled, sample: HaloSample, header: Header) -> Verdict | None:
    """Fit the column of the hosts as a power of the mass times a power of a."""
    column = sampled.column
    if column.meaning not in _POWERS:
        return None
    logs, terms = sampled.log_size, [mass.log_size]
    if header.has_expansion:
        terms.append(np.log10(sample.rows["expansion"][:, 0]))
        quantity = {"other mass": "mass", **dict.fromkeys(SPEEDS, "velocity")}.get(column.meaning, "")
        if quantity in header.universe.units:
            logs = logs + header.universe.units[quantity].a * terms[1]
    logs, *terms = kept(sample.rows["is host"] & np.isfinite(logs + sum(terms)), logs, *terms)
    if len(logs) < _LEAST_HALOS or terms[0].std() < _LEAST_SCATTER:
        return None
    # Over a short time, or along one branch, the power of a cannot be told.
    if len(terms) > 1 and not terms[1].std() * np.sqrt(1 - np.corrcoef(terms)[0, 1] ** 2) > 0.08:
        terms.pop()
    centred = np.column_stack(terms) - np.mean(terms, axis=1)
    inverse = np.linalg.inv(centred.T @ centred)
    powers = inverse @ centred.T @ logs
    margins = _ERRORS * (logs - centred @ powers).std() * np.sqrt(inverse.diagonal())
    facts = (f"{column.name} goes as {mass.column.name}", f"at a given {mass.column.name}, {column.name} goes as a")
    for fact, power, margin, (least, most) in zip(facts, powers, margins, _POWERS[column.meaning], strict=False):
        if power < least - margin or power > most + margin:
            message = f"{fact} to the power {power:z.2f}, where {show(least)} to {show(most)} is expected"
            return Verdict.fault(message, _COMPARE, column.path, float(power), expected=round((least + most) / 2, 2))
    return None
