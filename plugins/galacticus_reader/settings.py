"""What Galacticus takes from a file by default, and the settings that a file without it needs."""

from typing import Any

import numpy as np

from treevalidate import Layout, Nodes, NodeValidator, Validator

from .rules import SETTING

# In solar masses/h for each (Mpc/h)³.
_CRITICAL_DENSITY = 2.775e11
# Galacticus looks for a concentration from 60 to 3, at which an NFW halo has half of its mass within 0.18 to 0.50 of
# its virial radius. The margin allows for the fit to the virial density that is used here.
_HALF_MASS_SHARES = (0.17, 0.53)


def check_settings(check: Validator, halos: Layout) -> None:
    def need(field: str, what: str, settings: str, otherwise: str = "") -> None:
        message = f"with its default settings Galacticus stops, since {what}"
        check.flag(SETTING, halos.path_of(field), message, f"Set {settings} to false{otherwise}.")

    if halos.get("treesHaveSubhalos") == 0:
        settings = "presetMergerTimes, presetMergerNodes, presetSubhaloMasses and presetSubhaloIndices"
        need("treesHaveSubhalos", "the trees have no subhalos", settings)
    for name in [name for name in ("position", "velocity") if not halos.has(name)][:1]:
        need(name, f"the nodes have no {name}", "presetPositions and presetOrbits")
    if not halos.has("scaleRadius") and not halos.has("halfMassRadius"):
        need("scaleRadius", "the nodes have no scaleRadius or halfMassRadius", "presetScaleRadii")

    momenta = halos.dataset("angularMomentum")
    own_flag = "haloAngularMomentaIncludeSubhalos"
    adds_subhalos = halos.get(own_flag if halos.has(own_flag) else "haloMassesIncludeSubhalos") == 0
    what = "it needs vectors in angularMomentum to add those of subhalos to their hosts"
    if not halos.has("angularMomentum") and not halos.has("spin"):
        need("angularMomentum", "the nodes have no angularMomentum or spin", "presetAngularMomenta")
    elif adds_subhalos and not halos.has("angularMomentum"):
        need("angularMomentum", what, "presetAngularMomenta")
    elif adds_subhalos and momenta is not None and len(momenta.shape) == 1:
        need("angularMomentum", what, "presetAngularMomenta", ", or subhaloAngularMomentaMethod to scale")


class HalfMassRadii(NodeValidator):
    """Without scale radii, Galacticus works them out from the half-mass radii, and stops where it cannot."""

    rules = (SETTING,)
    uses = ("mass", "radius")

    def validate(self, grp: Any) -> None:
        if self.layout.has("forestHalos/halfMassRadius") and not self.layout.has("forestHalos/scaleRadius"):
            self._adds_subhalos = self.layout.get("forestHalos/haloMassesIncludeSubhalos") == 0
            super().validate(grp)

    def check_nodes(self, nodes: Nodes) -> None:
        mass, radius, a = nodes.mass, nodes.radius, nodes.expansion_factor
        matter, vacuum = nodes.universe.omega_matter, nodes.universe.omega_lambda
        if mass is None or radius is None or a is None or not matter or vacuum is None:
            return
        if abs(matter + vacuum - 1) > 0.01:
            return
        if self._adds_subhalos:
            subhalos = nodes.host >= 0
            mass = mass + np.bincount(nodes.host[subhalos], mass[subhalos], len(nodes))
        with np.errstate(all="ignore"):
            # The virial density of a flat universe, by the fit of Bryan and Norman (1998).
            matter_share = matter / (matter + vacuum * a**3)
            contrast = 18 * np.pi**2 + 82 * (matter_share - 1) - 39 * (matter_share - 1) ** 2
            comoving_density = contrast / matter_share * matter * _CRITICAL_DENSITY
            share = radius / np.cbrt(3 * mass / (4 * np.pi * comoving_density))
        least, most = _HALF_MASS_SHARES
        self.flag_nodes(
            SETTING,
            nodes,
            "radius",
            ~nodes.is_subhalo & (radius > 0) & (mass > 0) & ((share < least) | (share > most)),
            "with its default settings Galacticus stops, since no concentration from 3 to 60 fits the half-mass "
            "{radius|radii} of {count} {host|hosts}",
            "Set scaleRadiiFailureIsFatal to false, and Galacticus gives such a host a scale radius of its own.",
            describe=lambda row: {"ofVirialRadius": round(float(share[row]), 3)},
        )
