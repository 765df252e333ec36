"""physics.age: the stated times against the age of the universe."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .columns import HaloSample
from .cosmology import GRID, HUBBLE_TIME, Array, Cosmology, fit_matter, look_up
from .halos import Halos, kept, show_epoch
from .header import Header
from .rules import Diagnosis, Verdict, any_of, rounded, show, show_ratio, show_span, too_large
from .steps import median
from .tallies import Histogram, log10

DEX = 0.002
_TOLERANCE = 0.05
# Before this, radiation changes the age by over 2%.
_EARLIEST = 0.02
# How well a cause must give the times; and how much better one with a free number must fit, to be preferred.
_FIT, _PRICE = 0.02, 0.003
_UNITS = {1e3: "Myr", 1e9: "years", 3.15576e16: "seconds"}


def count_ages(halos: Halos, piece: slice, time: Array, cosmology: Cosmology) -> Histogram:
    """Time ÷ age, by epoch."""
    ratio = time[piece] / look_up(cosmology.ages, halos.place[piece])
    usable = (ratio > 0) & (halos.expansion[piece] > _EARLIEST)
    epoch, ratio = kept(usable, halos.epoch[piece], ratio)
    return Histogram.of(epoch, np.rint(log10(ratio) / DEX))


def medians_by_epoch(ages: Histogram) -> tuple[Array, Array]:
    epochs, counts = ages.by_row()
    # The cells are sorted by epoch and then by ratio, so an epoch's median is halfway through its own counts.
    halfway = np.cumsum(counts) - counts / 2
    return epochs, 10 ** (DEX * ages.bins[np.searchsorted(np.cumsum(ages.counts), halfway)])


def lacks_for_age(header: Header) -> str | None:
    if "time" in header.known and not header.states_expansion:
        return "the file gives no expansion factor or redshift to compare its times with"
    return header.lacks("time") or header.lacks_h("time")


def judge_ages(ages: Histogram | None, sample: HaloSample, header: Header) -> Verdict:
    cosmology = header.cosmology
    if (lacking := lacks_for_age(header)) or cosmology is None:
        return Verdict(skipped=lacking)
    if ages is None or not ages.total:
        return Verdict(skipped="no node has a usable time and expansion factor")
    epochs, ratios = medians_by_epoch(ages)
    span = show_span(show_ratio(ratios.min()), show_ratio(ratios.max()))
    measured = f"the times are {span} times the age of the universe"
    if (np.abs(ratios - 1) <= _TOLERANCE).all():
        return Verdict(measured=measured)
    worst = int(np.abs(np.log(ratios)).argmax())
    age = float(cosmology.ages[epochs[worst]])
    time = age * float(ratios[worst])
    when = show_epoch(epochs[worst], header)
    message = f"at {when} the time is {show(time)} Gyr, where the file's cosmology gives an age of {show(age)} Gyr"

    a, times = sample.rows["expansion"][:, 0], sample.rows["time"]
    a, times = kept((times > 0) & (a > _EARLIEST) & (a < GRID[-2]), a, times)
    diagnosis = _diagnose(a, times, header, cosmology)
    if diagnosis is None:
        wrong = np.count_nonzero(np.abs(ratios - 1) > _TOLERANCE)
        hint = f"It is off at {wrong:,} of {len(ratios):,} epochs, and no one unit or Ω_m fits."
        diagnosis = Diagnosis(hint, "epochs")
    return Verdict(measured, message, diagnosis, "time", {"measured": rounded(time), "expected": rounded(age)})


def _diagnose(a: Array, time: Array, header: Header, cosmology: Cosmology) -> Diagnosis | None:
    scored = []
    for diagnosis, would_be, price in _guesses(a, time, header, cosmology) if len(a) else ():
        misfit = _misfit(time, would_be)
        if misfit < _FIT:
            scored.append((misfit + price, price > 0, diagnosis))
    scored.sort(key=lambda each: each[0])
    # A free number can imitate any fixed one, so it is no rival to a fixed one that fits better.
    return any_of([diagnosis for _, is_free, diagnosis in scored if is_free <= scored[0][1]])


def _misfit(time: Array, would_be: Array) -> float:
    # The floor is for a lookback time or a redshift, which are 0 today.
    return float(np.quantile(np.abs(time - would_be) / np.maximum(time, time.max() / 20), 0.99))


def _guesses(a: Array, time: Array, header: Header, cosmology: Cosmology) -> Iterator[tuple[Diagnosis, Array, float]]:
    """Each cause, the times that it would give, and its price."""
    age, unit, h = cosmology.age(a), header.stored_unit("time"), cosmology.h
    advice = "Write the age of the universe there, or leave the column out."
    yield Diagnosis(f"The time holds the expansion factor. {advice}"), a * unit, 0
    yield Diagnosis(f"The time holds the redshift. {advice}"), (1 / a - 1) * unit, 0
    yield Diagnosis(f"The time is a lookback time. {advice}"), cosmology.age(np.ones(1)) - age, 0

    factors = {factor: f"Is it in {name}, and declared as Gyr?" for factor, name in _UNITS.items()}
    factors |= {1 / factor: f"Is it in Gyr, and declared as {name}?" for factor, name in _UNITS.items()}
    factors |= dict.fromkeys((h, 1 / h), f"That is a factor of h = {h:.4g}: check the power of h in its unit.")
    factors[h / HUBBLE_TIME] = "Is it in units of the Hubble time, 1/H0?"
    for name, gyr in (("kpc", HUBBLE_TIME / 10), ("Mpc", 100 * HUBBLE_TIME)):
        factors[h / gyr] = f"Is it in ({name}/h) / (km/s), as Gadget's times are?"
    for factor, question in factors.items():
        yield Diagnosis(f"The time is {too_large(factor)} at every epoch. {question}"), age * factor, 0

    # With one epoch alone, a free number fits anything.
    if a.max() < 1.02 * a.min():
        return
    factor = median(time / age)
    hint = f"The time is {too_large(factor)} at every epoch. Check its unit"
    if 0.4 < h / factor < 1.1:
        yield Diagnosis(f"{hint}, and the Hubble parameter: h = {h / factor:.3g} would fit."), age * factor, _PRICE
    else:
        yield Diagnosis(f"{hint}."), age * factor, _PRICE

    # Another Ω_m is one cause, whether the universe stays flat or Ω_Λ stays as it is. The better fit stands for it.
    families = (cosmology.flat, lambda matter: replace(cosmology, matter=matter))
    flat, curved = (fit_matter(family, lambda each: median(each.age(a) / time) > 1) for family in families)
    fitted = curved if _misfit(time, curved.age(a)) + _PRICE < _misfit(time, flat.age(a)) else flat
    hint = (
        f"The times fit Ω_m = {fitted.matter:.3g} (OmegaMatter) with Ω_Λ = {fitted.vacuum:.3g}, and the file says "
        f"{cosmology.matter:.4g} and {cosmology.vacuum:.4g}. Which are the simulation's?"
    )
    yield Diagnosis(hint, "cosmology", fitted=fitted), fitted.age(a), _PRICE
