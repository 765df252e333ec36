"""Units as people write them, such as "comoving kpc/h"."""

import math

_NAMES = {"mass": "Msun", "position": "Mpc", "radius": "Mpc", "velocity": "km/s", "time": "Gyr"}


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


def _power_of_ten(factor: float) -> float | None:
    """The one that a factor is, as nearly as writers' constants agree: 0.9997e10 gives 1e10."""
    if not 1e-300 < factor < 1e300:
        return None
    power = 10.0 ** round(math.log10(factor))
    return power if abs(factor / power - 1) < 0.002 else None
