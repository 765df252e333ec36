"""Whether cosmological parameters are plausible."""

from ..engine.validator import Validator


def check_cosmology(check: Validator, hubble: str, matter: str | None = None, baryons: str | None = None) -> None:
    """Report an unlikely h, and more baryons than matter.

    Args:
        check: The running validator.
        hubble: The field of h, or a path to it.
        matter: That of the density of matter.
        baryons: That of the density of baryons.
    """
    layout = check.layout
    h = layout.get(hubble)
    if h is not None and not 0 < h <= 2:
        hint = "Is it H0 in km/s/Mpc? If so, write h = H0/100 = {h}." if 20 <= h <= 200 else None
        details = {"h": round(h / 100, 6)} if hint else {}
        message = f"{hubble.rpartition('/')[2]} is {{found}}, but h is about 0.7"
        check.flag("value.implausible", layout.path_of(hubble), message, hint, found=h, **details)
    if matter is None or baryons is None:
        return
    omega_m, omega_b = layout.get(matter), layout.get(baryons)
    if omega_m is not None and omega_b is not None and omega_b > omega_m:
        message = f"{baryons.rpartition('/')[2]} is {{found}}, which is more than all matter, {{matter}}"
        hint = "Are the two swapped? The density of matter includes the baryons."
        check.flag("value.implausible", layout.path_of(baryons), message, hint, found=omega_b, matter=omega_m)
