"""Why halos do not move as their velocities say. A cause is named only if undoing it sets every epoch right."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from .cosmology import USUAL_UNIVERSE, Array, Cosmology, fit_matter
from .halos import dot, length
from .header import Header
from .rules import MISPLACED, POWERS_OF_A, Diagnosis, any_of, show, too_large
from .steps import BRISK, SLUGGISH, Links, cosine, median

# After the cause is undone: how far any quarter of the history may be from 1, and the least median cosine.
_TOLERANCE, _LEAST_COSINE = 0.11, 0.9
# And the share of steps that may still be 100 times off, as those through the side of an unknown box are.
_MOST_STRAYS = 0.08
# A cause with one more part, or with a free number, has to fit this much better to be preferred.
_PRICE = 0.03
# A free number counts as this many parts.
_FREE = 2.8
_POWERS_OF_H = {1: "h", -1: "1/h", 2: "h²", -2: "1/h²"}
_KNOWN_AS = {-1: ", as the comoving dx/dt is", -0.5: ", as in a Gadget snapshot"}
_REDECLARE = "Correct the power of a in their unit, or convert them."
FRAMES = {
    1: f"The positions are physical, and declared comoving. {_REDECLARE}",
    -1: f"The positions are comoving, and declared physical. {_REDECLARE}",
    -2: "The positions are off by 1/a². Has the power of a in their unit the wrong sign? It is +1 for comoving ones.",
}
# One value is a placeholder if it is at an end of this many links, and of this share of them.
_LEAST_REPEATS, _REPEATED_SHARE = 10, 0.25
# The densities of matter that most runs are made with.
_LIKELY_MATTER = (0.3, 0.2, 0.4)
_VELOCITY_UNITS = {3: "m/s", 5: "cm/s", -3: "Mpc/Gyr"}
_LENGTH_UNITS = {3: "Are they in kpc and declared as Mpc?", -3: "Are they in Mpc and declared as kpc?"}


@dataclass(frozen=True)
class _Guess:
    """A cause to try."""

    # The quantity that it blames.
    on: str
    diagnosis: Diagnosis
    # How many mistakes it supposes.
    parts: float
    # How many times too far the halos then still move.
    factor: float = 1
    # Whether it is a power of a in the velocities.
    is_power: bool = False


_NO_MISTAKE = _Guess("velocity", Diagnosis(""), parts=0)


def _ratios(links: Links, cosmology: Cosmology) -> Array:
    """The median ratio in each quarter of the history, or NaN if the steps do not follow the velocities."""
    predicted = links.velocity * cosmology.drift(links.a_start, links.a_end)[:, None]
    if median(cosine(links.step, predicted)) < _LEAST_COSINE:
        return np.full(4, np.nan)
    # A median would not notice that a third of the halos are in another unit.
    sizes = length(links.step) / length(predicted)
    if np.mean(np.abs(np.log10(sizes / median(sizes))) > 2) > _MOST_STRAYS:
        return np.full(4, np.nan)
    ratios = dot(links.step, predicted) / dot(predicted, predicted)
    return np.array([median(part) for part in np.array_split(ratios, 4)])


def _misfit(ratios: Array) -> float:
    return float(np.nan_to_num(np.abs(np.log(ratios)), nan=np.inf).max())


def fits(links: Links, cosmology: Cosmology) -> bool:
    return _misfit(_ratios(links, cosmology)) <= _TOLERANCE


def diagnose(links: Links, header: Header, cosmology: Cosmology) -> tuple[str, Diagnosis] | None:
    """The quantity to blame, and why. The guess with the least misfit, plus a price for each of its parts, wins."""
    scored = []
    # A cause must also mend most of a slight misfit, which any power of a could halve by chance.
    most = min(_TOLERANCE, 0.4 * _misfit(_ratios(links, cosmology)))
    for guess, ratios in _guesses(links, header, cosmology):
        misfit = _misfit(ratios / guess.factor)
        if misfit <= (_TOLERANCE if guess is _NO_MISTAKE else most):
            scored.append((misfit + _PRICE * guess.parts, guess))
    scored.sort(key=lambda pair: pair[0])
    if not scored:
        return None
    best, *others = (guess for _, guess in scored)
    if best is _NO_MISTAKE:
        return None
    # Any other that is as simple is named too. Over a short span of time, a power of a looks like a factor.
    rivals = [each for each in others if 0 < int(each.parts) <= int(best.parts)]
    if best.parts >= _FREE:
        # A free number can imitate most pairs of mistakes.
        rivals = [each for each in rivals if each.parts < 2 or each.parts >= _FREE]
    else:
        rivals = [each for each in rivals if each.parts < _FREE]
    diagnosis = any_of([each.diagnosis for each in (best, *rivals)])
    return None if diagnosis is None else (best.on, diagnosis)


def diagnose_directions(links: Links, header: Header) -> tuple[str, Diagnosis] | None:
    """As `diagnose`, where only directions can be compared. No factor changes those."""
    changes = [*_other_axes(links), *(_other_frames(links) if header.has_expansion else ())]
    fitting = [guess for guess, undone in changes if undone.alignment >= _LEAST_COSINE and not undone.stray_axis()]
    diagnosis = any_of([each.diagnosis for each in fitting])
    return None if diagnosis is None else (fitting[0].on, diagnosis)


def find_power_of_a(links: Links) -> tuple[float, Diagnosis] | None:
    """With no unit of length and no cosmology, step ÷ prediction must still be the same at every epoch.

    Returns how many times as large it is late as early, and the cause, if one fits and no likely universe does.
    """

    def trend(tried: Links, matter: float) -> float:
        ratios = _ratios(tried, USUAL_UNIVERSE.flat(matter))
        return _misfit(ratios / np.sqrt(ratios.min() * ratios.max()))

    if any(trend(links, matter) <= _TOLERANCE for matter in _LIKELY_MATTER):
        return None
    # A universe of matter alone looks much like Gadget's velocities, so a cause has to fit better than that does.
    most = min(_TOLERANCE, trend(links, 1) - _PRICE)
    diagnosis = any_of([guess.diagnosis for guess, undone in _other_powers(links) if trend(undone, 0.3) <= most])
    ratios = _ratios(links, USUAL_UNIVERSE)
    return None if diagnosis is None else (float(ratios[-1] / ratios[0]), diagnosis)


def _guesses(links: Links, header: Header, cosmology: Cosmology) -> Iterator[tuple[_Guess, Array]]:
    """Each guess, with the ratios that are left once it is undone, but for its `factor`."""
    as_it_is = _ratios(links, cosmology)
    yield _NO_MISTAKE, as_it_is
    yield from ((guess, as_it_is) for guess in _factors(as_it_is, links, header))
    for guess, undone in _changes(links, cosmology):
        ratios = _ratios(undone, cosmology)
        yield guess, ratios
        # Over a short time, a power of a and a factor would together fit almost anything.
        is_short = guess.is_power and links.a_end.max() < 1.3 * links.a_start.min()
        for extra in () if is_short else _factors(ratios, undone, header):
            diagnosis = extra.diagnosis if extra.diagnosis.suspect else guess.diagnosis
            both = replace(diagnosis, hint=f"{guess.diagnosis.hint} Besides that: {extra.diagnosis.hint}")
            yield _Guess(guess.on, both, guess.parts + extra.parts, extra.factor), ratios

    fitted = fit_matter(cosmology.flat, lambda each: median(_ratios(links, each)) < 1)
    hint = f"They would agree in a flat universe with Ω_m = {fitted.matter:.2f}. Is the file's cosmology the run's?"
    yield _Guess("velocity", Diagnosis(hint, fitted=fitted), _FREE), _ratios(links, fitted)


def _other_powers(links: Links) -> Iterator[tuple[_Guess, Links]]:
    a_start, a_end = links.a_start[:, None], links.a_end[:, None]
    for power, name in POWERS_OF_A.items():
        hint = (
            f"The velocities are off by a power of a: they are the peculiar velocity times {name}"
            f"{_KNOWN_AS.get(power, '')}. Multiply them by {POWERS_OF_A[-power]}, "
            "or declare that power of a in their unit."
        )
        undone = replace(links, v_start=links.v_start / a_start**power, v_end=links.v_end / a_end**power)
        yield _Guess("velocity", Diagnosis(hint), 1, is_power=True), undone


def _other_frames(links: Links) -> Iterator[tuple[_Guess, Links]]:
    a_start, a_end = links.a_start[:, None], links.a_end[:, None]
    for power in FRAMES:
        undone = replace(links, start=links.start / a_start**power, end=links.end / a_end**power)
        yield _Guess("position", wrong_frame(power), 1), undone


def _other_axes(links: Links) -> Iterator[tuple[_Guess, Links]]:
    for signs in list(product((1, -1), repeat=3))[1:]:
        axes = " and ".join(name for name, sign in zip("xyz", signs, strict=True) if sign < 0)
        hint = f"The velocities point backwards along {axes}. Is their sign reversed there, or that of the positions?"
        if max(signs) < 0:
            hint = "The velocities point backwards. Is their sign reversed?"
        undone = replace(links, v_start=links.v_start * signs, v_end=links.v_end * signs)
        yield _Guess("velocity", Diagnosis(hint), 1), undone

    for order in list(permutations(range(3)))[1:]:
        axes = ", ".join("xyz"[axis] for axis in order)
        hint = f"The velocities fit if their columns are read as {axes}. "
        hint += "Are their axes in another order than those of the positions?"
        undone = replace(links, v_start=links.v_start[:, order], v_end=links.v_end[:, order])
        yield _Guess("velocity", Diagnosis(hint), 1), undone


def _changes(links: Links, cosmology: Cosmology) -> Iterator[tuple[_Guess, Links]]:
    """The mistakes that are more than a factor, each with the links as they would be without it."""
    yield from _other_powers(links)
    yield from _other_frames(links)
    yield from _other_axes(links)

    a_start, a_end = links.a_start[:, None], links.a_end[:, None]
    hint = "The velocities include the Hubble flow, H(a) times the position, and the file does not say so."
    v_start = links.v_start - cosmology.hubble(a_start) * a_start * links.start
    v_end = links.v_end - cosmology.hubble(a_end) * a_end * links.end
    # Comoving positions that are declared physical would fit too, but there the speeds would rise.
    if median(length(v_end)) < median(length(links.v_end)):
        yield _Guess("velocity", Diagnosis(hint), 1), replace(links, v_start=v_start, v_end=v_end)


def wrong_frame(power: int) -> Diagnosis:
    """The positions are comoving ones times this power of a."""
    return Diagnosis(FRAMES[power], "frame")


def _factors(ratios: Array, links: Links, header: Header) -> Iterator[_Guess]:
    """The constant factors that may explain some ratios."""
    factor = median(ratios)
    if not 0 < factor < np.inf:
        return
    speed = median(length(links.velocity))
    for power, word in _POWERS_OF_H.items():
        of_h = header.h**power
        of_ten = 10.0 ** round(np.log10(factor / of_h))
        if of_ten == 1:
            hint = f"That is a factor of {word}, with h = {header.h:.4g}. "
            hint += "Check the power of h in the units of the positions and of the velocities."
            parts = 1 if abs(power) == 1 else 1.25
            yield _Guess("position", Diagnosis(hint, length_factor=of_h), parts, of_h)
        elif abs(power) == 1 and not 0.005 < of_ten < 200:
            # No two usual units differ by only 10 or 100, and with h those would fit many factors by chance.
            guess = _wrong_unit(of_ten, speed)
            diagnosis = replace(guess.diagnosis, hint=f"{guess.diagnosis.hint} There is also a factor of {word}.")
            yield _Guess(guess.on, diagnosis, 2, of_ten * of_h)
    if (of_ten := 10.0 ** round(np.log10(factor))) != 1:
        yield _wrong_unit(of_ten, speed)
    # Any factor at all is the last resort, after another Ω_m.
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
    return _Guess("velocity", Diagnosis(hint, "factor"), 1, factor)


def position_order(links: Links) -> Diagnosis | None:
    # Positions that are merely rounded or noisy zigzag too, but stay near their branch.
    if not (links.straightness < 0.25 and links.separation > 0.3):
        return None
    hint = f"Positions zigzag along the branches, as unrelated ones would. Are they {MISPLACED}?"
    return Diagnosis(hint, "positions")


def placeholder(quantity: str, start: Array, end: Array) -> Diagnosis | None:
    """No two real halos have the very same position or velocity. These are its values at the ends of some links."""
    distinct, counts = np.unique(np.vstack([start, end]), axis=0, return_counts=True)
    if not len(counts):
        return None
    commonest = distinct[counts.argmax()]
    has_it = (start == commonest).all(axis=1) | (end == commonest).all(axis=1)
    if has_it.sum() < _LEAST_REPEATS or has_it.mean() < _REPEATED_SHARE:
        return None
    what = f"one and the same {quantity}" if commonest.any() else f"a {quantity} of exactly 0"
    hint = f"{has_it.mean():.0%} of these steps have {what} at one end. Is it a placeholder for an unknown one?"
    return Diagnosis(hint, "placeholder")
