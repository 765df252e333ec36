"""Units and factors as people write them, such as "comoving kpc/h" or "1000 × h"."""

import math

_NAMES = {"mass": "Msun", "position": "Mpc", "radius": "Mpc", "velocity": "km/s", "time": "Gyr"}
_POWERS_OF_H = {0: "", 1: "h", -1: "1/h", 2: "h²", -2: "1/h²"}


def unit_in_words(quantity: str, factor: float, power_of_h: float, power_of_a: float, h: float | None) -> str:
    """The middle three are those of a `Unit`, and `h` is the file's."""
    if h and not power_of_h and not _power_of_ten(factor) and _power_of_ten(factor * h):
        # The format has multiplied h in.
        factor, power_of_h = factor * h, -1
    factor, text = _power_of_ten(factor) or factor, _NAMES[quantity]
    is_length = text == "Mpc"
    if is_length and factor == 1e-3:
        text = "kpc"
    elif factor != 1:
        text = f"{factor:.4g} {text}".replace("e+0", "e").replace("e+", "e")
    if power_of_h:
        text += "/h" if power_of_h == -1 else f" h^{power_of_h:g}"
    if is_length and power_of_a in (0, 1):
        return f"comoving {text}" if power_of_a else f"physical {text}"
    return f"{text} a^{power_of_a:g}" if power_of_a else text


def name_of_factor(factor: float, h: float | None, tolerance: float) -> str | None:
    """Such as "1000", "h" or "1e+10 × 1/h". None unless it is a power of 10 times a power of h."""
    for power, word in _POWERS_OF_H.items() if h else [(0, "")]:
        if ten := _power_of_ten(abs(factor) / (h or 1) ** power, tolerance):
            number = f"{math.copysign(ten, factor):g}"
            if not word:
                return number
            return word if number == "1" else f"{number} × {word}"
    return None


def _power_of_ten(factor: float, tolerance: float = 0.002) -> float | None:
    """The one that a factor is, by default as nearly as writers' constants agree: 0.9997e10 gives 1e10."""
    if not 1e-300 < factor < 1e300:
        return None
    power = 10.0 ** round(math.log10(factor))
    return power if abs(factor / power - 1) <= tolerance else None
