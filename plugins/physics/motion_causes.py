"""Why halos do not move as their velocities say. A cause is named only if undoing it sets every epoch right."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from .cosmology import Array, Cosmology, fit_matter
from .halos import dot, length
from .header import Header
from .rules import Diagnosis, show, too_large
from .steps import BRISK, SLUGGISH, Links, cosine, median

# After the cause is undone: how far any quarter of the history may be from 1, and the least median cosine.
_TOLERANCE, _LEAST_COSINE = 0.11, 0.9
# A cause with one more part, or with a free number, has to fit this much better to be preferred.
_PRICE = 0.03
# A free number counts as this many parts.
_FREE = 2.8
_POWERS = {1: "a", -1: "1/a", 0.5: "√a", -0.5: "1/√a", 2: "a²", -2: "1/a²", 1.5: "a^1.5", -1.5: "1/a^1.5"}
_KNOWN_AS = {-1: ", as the comoving dx/dt is", -0.5: ", as in a Gadget snapshot"}
_VELOCITY_UNITS = {3: "m/s", 5: "cm/s", -3: "Mpc/Gyr"}
_LENGTH_UNITS = {3: "Are they in kpc and declared as Mpc?", -3: "Are they in Mpc and declared as kpc?"}


@dataclass(frozen=True)
class _Guess:
    on: str
    diagnosis: Diagnosis
    parts: float
    # How many times too far the halos then still move.
    factor: float = 1


def _ratios(links: Links, cosmology: Cosmology) -> Array:
    """The median ratio in each quarter of the history, or NaN if the steps do not follow the velocities."""
    predicted = links.velocity * cosmology.drift(links.a_start, links.a_end)[:, None]
    if median(cosine(links.step, predicted)) < _LEAST_COSINE:
        return np.full(4, np.nan)
    ratios = dot(links.step, predicted) / dot(predicted, predicted)
    return np.array([median(part) for part in np.array_split(ratios, 4)])


def _misfit(ratios: Array) -> float:
    return float(np.nan_to_num(np.abs(np.log(ratios)), nan=np.inf).max())


def fits(links: Links, cosmology: Cosmology) -> bool:
    return _misfit(_ratios(links, cosmology)) <= _TOLERANCE


def diagnose(links: Links, header: Header, cosmology: Cosmology) -> tuple[str, Diagnosis] | None:
    """The quantity to blame, and why."""
    scored = []
    for guess, ratios in _guesses(links, header, cosmology):
        if (misfit := _misfit(ratios / guess.factor)) <= _TOLERANCE:
            scored.append((misfit + _PRICE * guess.parts, guess))
    if not scored:
        diagnosis = position_order(links)
        return None if diagnosis is None else ("position", diagnosis)
    scored.sort(key=lambda pair: pair[0])
    (score, best), *others = scored
    if not best.parts:
        return None
    # Over a short span of time, a power of a looks like a factor.
    rivals = [guess for other, guess in others if other < score + _PRICE / 3 and guess.parts == best.parts]
    if best.parts >= _FREE:
        rivals += [guess for _, guess in others if guess.parts == 1]
    if rivals:
        hint = f"Two causes would fit. {best.diagnosis.hint} Or else: {rivals[0].diagnosis.hint}"
        return best.on, replace(best.diagnosis, hint=hint)
    return best.on, best.diagnosis


def _guesses(links: Links, header: Header, cosmology: Cosmology) -> Iterator[tuple[_Guess, Array]]:
    """Each guess, with the ratios that are left once it is undone, but for its `factor`."""
    as_it_is = _ratios(links, cosmology)
    yield _Guess("velocity", Diagnosis(""), 0), as_it_is
    yield from ((guess, as_it_is) for guess in _factors(as_it_is, links, header))
    for guess, undone in _changes(links, cosmology):
        ratios = _ratios(undone, cosmology)
        yield guess, ratios
        for extra in _factors(ratios, undone, header):
            diagnosis = extra.diagnosis if extra.diagnosis.suspect else guess.diagnosis
            both = replace(diagnosis, hint=f"{guess.diagnosis.hint} Besides that: {extra.diagnosis.hint}")
            yield _Guess(guess.on, both, guess.parts + extra.parts, extra.factor), ratios

    fitted = fit_matter(cosmology.flat, lambda each: median(_ratios(links, each)) < 1)
    hint = f"They would agree in a flat universe with Ω_m = {fitted.matter:.2f}. Is the file's cosmology the run's?"
    yield _Guess("velocity", Diagnosis(hint), _FREE), _ratios(links, fitted)


def _changes(links: Links, cosmology: Cosmology) -> Iterator[tuple[_Guess, Links]]:
    """The mistakes that are more than a factor, each with the links as they would be without it."""
    a_start, a_end = links.a_start[:, None], links.a_end[:, None]
    for power, name in _POWERS.items():
        hint = (
            f"The velocities are off by a power of a: they are the peculiar velocity times {name}"
            f"{_KNOWN_AS.get(power, '')}. Multiply them by {_POWERS[-power]}, or declare that power of a in their unit."
        )
        undone = replace(links, v_start=links.v_start / a_start**power, v_end=links.v_end / a_end**power)
        yield _Guess("velocity", Diagnosis(hint), 1), undone

    for power in (1, -1):
        undone = replace(links, start=links.start / a_start**power, end=links.end / a_end**power)
        yield _Guess("position", wrong_frame(power), 1), undone

    hint = "The velocities point backwards. Is their sign reversed?"
    yield _Guess("velocity", Diagnosis(hint), 1), replace(links, v_start=-links.v_start, v_end=-links.v_end)

    for axes in list(permutations(range(3)))[1:]:
        order = ", ".join("xyz"[axis] for axis in axes)
        hint = f"The velocities fit if their columns are read as {order}. Are the axes in another order?"
        undone = replace(links, v_start=links.v_start[:, axes], v_end=links.v_end[:, axes])
        yield _Guess("velocity", Diagnosis(hint), 1), undone

    hint = "The velocities include the Hubble flow, H(a) times the position, and the file does not say so."
    v_start = links.v_start - cosmology.hubble(a_start) * a_start * links.start
    v_end = links.v_end - cosmology.hubble(a_end) * a_end * links.end
    # Comoving positions that are declared physical would fit too, but there the speeds would rise.
    if median(length(v_end)) < median(length(links.v_end)):
        yield _Guess("velocity", Diagnosis(hint), 1), replace(links, v_start=v_start, v_end=v_end)


def wrong_frame(power: int) -> Diagnosis:
    """The positions are comoving ones times this power of a."""
    are, declared = ("physical", "comoving") if power > 0 else ("comoving", "physical")
    hint = f"The positions are {are}, and declared {declared}. Correct the power of a in their unit, or convert them."
    return Diagnosis(hint, "positions")


def _factors(ratios: Array, links: Links, header: Header) -> Iterator[_Guess]:
    """The constant factors that may explain some ratios."""
    factor = median(ratios)
    if not 0 < factor < np.inf:
        return
    speed = median(length(links.velocity))
    for power, word in ((1, "h"), (-1, "1/h"), (2, "h²"), (-2, "1/h²"), (0, "")):
        of_h = header.h**power
        tens = round(np.log10(factor / of_h))
        h_hint = f"That is a factor of {word}, with h = {header.h:.4g}."
        if power and not tens:
            hint = f"{h_hint} Check the power of h in the units of the positions and of the velocities."
            yield _Guess("position", Diagnosis(hint), 1 + abs(power) / 4 - 0.25, of_h)
        elif tens and abs(power) < 2:
            guess = _wrong_unit(10.0**tens, speed)
            hint = guess.diagnosis.hint + (f" There is also a factor of {word}." if power else "")
            diagnosis = replace(guess.diagnosis, hint=hint)
            yield _Guess(guess.on, diagnosis, 1 + abs(power), 10.0**tens * of_h)
    yield replace(_wrong_unit(factor, speed), parts=_FREE + 0.4)


def _wrong_unit(factor: float, speed: float) -> _Guess:
    """Halos move `factor` times too far. Of the speed that is stated and the one implied, one may be absurd."""
    tens = round(np.log10(factor)) if np.isclose(factor, 10.0 ** round(np.log10(factor))) else 0
    is_stated_usual, is_implied_usual = (SLUGGISH < each < BRISK for each in (speed, speed * factor))
    if is_stated_usual and not is_implied_usual:
        hint = f"The positions are {too_large(factor)}. {_LENGTH_UNITS.get(tens, 'Check their unit.')}"
        return _Guess("position", Diagnosis(hint, "length unit", factor), 1, factor)
    if is_implied_usual and not is_stated_usual:
        unit = _VELOCITY_UNITS.get(-tens)
        question = f"Are they in {unit} and declared as km/s?" if unit else "Check their unit."
        hint = f"The velocities are {too_large(1 / factor)}, with a median of {show(speed, 2)} km/s. {question}"
        return _Guess("velocity", Diagnosis(hint), 1, factor)
    hint = f"The factor is the same at every epoch, so a unit is wrong: the positions are {too_large(factor)}, "
    hint += f"or the velocities {too_large(1 / factor)}."
    return _Guess("velocity", Diagnosis(hint), 1, factor)


def position_order(links: Links) -> Diagnosis | None:
    if not links.straightness < 0.25:
        return None
    hint = "Positions zigzag along the branches, as unrelated ones would. Are they in another row order than the ids?"
    return Diagnosis(hint, "position order")
