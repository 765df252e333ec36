"""physics.cosmology: densities of matter and dark energy that no simulation is likely to have."""

from .header import Header
from .rules import Diagnosis, Verdict, show

# Curved runs with dark energy are rare, and stay close to flat.
_MOST_CURVATURE = 0.15


def judge_cosmology(header: Header) -> Verdict:
    matter, vacuum = header.universe.omega_matter, header.universe.omega_lambda
    # A run with no cosmology has 0 for both.
    if matter is None or vacuum is None or matter == vacuum == 0:
        return Verdict(skipped="the file does not give the densities of matter and dark energy")
    is_open = vacuum == 0 and 0.1 <= matter <= 1
    if is_open or (abs(matter + vacuum - 1) <= _MOST_CURVATURE and 0.1 <= matter <= 1 + _MOST_CURVATURE):
        return Verdict()
    message = f"the densities of matter and dark energy are {show(matter)} and {show(vacuum)}, "
    message += "where most runs have about 0.3 and 0.7"
    hint = "Compare them with the simulation's parameters."
    if matter == vacuum:
        hint = f"The two are equal. Were both copied from one parameter? {hint}"
    elif abs(matter + vacuum - 100) < 1 and min(matter, vacuum) > 1:
        hint = "They add up to 100. If they are per cent, divide them by 100."
    return Verdict.fault(message, Diagnosis(hint), "/", matter + vacuum)
