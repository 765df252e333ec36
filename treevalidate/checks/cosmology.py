"""Whether cosmological parameters are plausible."""

from ..engine.validator import Validator


def check_cosmology(check: Validator, hubble: str, matter: str | None = None, baryons: str | None = None) -> None:
    """The arguments name attributes of the validator's group: h, and the densities of matter and baryons."""
    layout = check.layout
    h = layout.get(hubble)
    if h is not None and not 0 < h <= 2:
        hint = "It looks like H0 in km/s/Mpc. Write h = H0/100 = {h}." if 20 <= h <= 200 else None
        details = {"h": round(h / 100, 6)} if hint else {}
        message = f"{hubble} is {{found}}, but h is about 0.7"
        check.flag("value.implausible", layout.path_of(hubble), message, hint, found=h, **details)
    if matter is None or baryons is None:
        return
    omega_m, omega_b = layout.get(matter), layout.get(baryons)
    if omega_m is not None and omega_b is not None and omega_b > omega_m:
        message = f"{baryons} is {{found}}, which is more than all matter, {{matter}}"
        hint = "Are the two swapped? The density of matter includes the baryons."
        check.flag("value.implausible", layout.path_of(baryons), message, hint, found=omega_b, matter=omega_m)
