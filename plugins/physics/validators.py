"""Measure each block, then judge the whole file so that one cause gives one finding."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from treevalidate import Nodes, NodeValidator, Plot, Rule

from . import plots
from .age import count_ages, judge_ages, lacks_for_age
from .branches import FAULTY, HEAVIEST, heaviest_branches
from .density import Census, judge_density
from .halos import Halos
from .header import Header
from .mass_jumps import count_growth, count_jumps, find_mass_jumps, flag_mass_jumps, judge_masses
from .motion import Motion, judge_motion
from .overlaps import consequences
from .position_jumps import check_jumps, judge_jumps
from .rules import AGE, DENSITY, MASS_JUMP, MOTION, POSITION_JUMP, SIZE, Verdict
from .size import Masses, count_sizes, judge_sizes
from .steps import Steps, median
from .tallies import Least, Sample

_READS = {
    MOTION: ("position", "velocity"),
    POSITION_JUMP: ("position",),
    MASS_JUMP: ("mass",),
    SIZE: ("mass", "radius"),
    DENSITY: ("mass",),
    AGE: ("time",),
}
# No quantity spans this many powers of 10 in one file, unless its bytes are garbled.
_GARBLED_DEX = 15
_BYTES_PER_NODE = 250


class Physics(NodeValidator):
    rules = (MOTION, POSITION_JUMP, MASS_JUMP, SIZE, DENSITY, AGE)
    uses = ("mass", "position", "velocity", "radius")

    # Values that are NaN or absurd have their own findings, and need no warning from numpy.
    @np.errstate(all="ignore")
    def check_nodes(self, nodes: Nodes) -> None:
        self.reserve(len(nodes) * _BYTES_PER_NODE, nodes.path_of("descendant") or "/")
        halos = Halos(nodes)
        header, cosmology = halos.header, halos.cosmology
        self.gather("header", Least([header]))
        self.gather("nodes", halos.sample())
        if not halos.trusted.all():
            self.skip([MOTION, POSITION_JUMP, MASS_JUMP], "links that have other faults were left out")

        jumps = find_mass_jumps(halos)
        flag_mass_jumps(self, halos, jumps)
        self.gather("mass jumps", count_jumps(halos, jumps))
        self.gather("growth", count_growth(halos))
        self.gather("census", Census.of(halos, left_out=jumps))
        self.gather("heaviest", heaviest_branches(halos, (nodes.descendant < 0) & halos.is_host, HEAVIEST))
        self.gather("faulty", heaviest_branches(halos, jumps, FAULTY))
        if (roots := plots.map_roots(halos)) is not None:
            self.gather("roots", roots)
        if cosmology is None or not header.has_expansion:
            return
        if nodes.radius is not None and nodes.mass is not None:
            self.gather("sizes", count_sizes(halos, nodes.radius, cosmology))
        if nodes.time is not None and not lacks_for_age(header):
            self.gather("ages", count_ages(halos, nodes.time, cosmology))
        if nodes.position is None:
            return
        steps = Steps(halos, nodes.position, cosmology.drifts)
        self.gather("speeds", check_jumps(self, steps, nodes.velocity))
        if nodes.velocity is None or header.lacks_h("position", "velocity"):
            self.gather("steps", steps.sample(None))
            return
        self.gather("motion", Motion.of(steps, nodes.velocity))
        if nodes.universe.hubble_flow:
            flow = (cosmology.hubble(halos.expansion) * halos.expansion)[:, None] * nodes.position
            self.gather("motion as stored", Motion.of(steps, nodes.velocity + flow))

    @np.errstate(all="ignore")
    def finish(self) -> None:
        totals = self.totals()
        if "header" not in totals:
            self.skip(self.rules, "no nodes were read")
            return
        header: Header = totals["header"].items[0]
        is_as_stored = _choose_velocities(totals)
        verdicts = _judge(totals, header)
        if is_as_stored and verdicts[MOTION].measured:
            remark = ", if the Hubble flow that the file declares is not taken off"
            verdicts[MOTION] = replace(verdicts[MOTION], measured=f"{verdicts[MOTION].measured}{remark}")
        follows = self._from_other_faults(verdicts, header, totals["nodes"])
        follows += consequences(verdicts, totals.get("motion"), totals.get("speeds"), header)
        # Causes first, since --immediate ends the check at the first finding.
        for rule in sorted(verdicts, key=lambda rule: any(rule is effect for effect, _ in follows)):
            self._report(rule, verdicts[rule], header)
        for effect, cause in follows:
            self.withdraw(effect, cause)
        for plot in _plots(totals, header):
            self.add_plot(plot)

    def _report(self, rule: Rule, verdict: Verdict, header: Header) -> None:
        hint = verdict.diagnosis.hint if verdict.diagnosis else None
        if verdict.skipped:
            self.skip([rule], verdict.skipped)
        if verdict.measured:
            self.add_measurement(verdict.measured)
        if verdict.message:
            self.flag(
                rule, header.paths.get(verdict.on, header.paths["nodes"]), verdict.message, hint, **verdict.details
            )
        elif hint:
            self.replace_hint(rule, hint)

    def _from_other_faults(
        self, verdicts: dict[Rule, Verdict], header: Header, sample: Sample
    ) -> list[tuple[Rule, Rule | str]]:
        """Each rule that may only echo a built-in one, with that rule."""
        follows: list[tuple[Rule, Rule | str]] = []
        for rule, quantities in _READS.items():
            for name in quantities:
                for broken in self.rules_broken_at(header.paths[name]) if name in header.paths else ():
                    if broken == "value.placeholder" or (broken.startswith("value.") and _is_garbled(sample[name])):
                        follows.append((rule, broken))
        if verdicts[AGE].suspect == "epochs":
            follows += [(AGE, "tree.epoch-mismatch"), (AGE, "tree.time-order")]
        if verdicts[DENSITY].suspect == "box":
            follows.append((DENSITY, "value.outside-box"))
        if verdicts[MOTION].suspect == "placeholder" and verdicts[MOTION].on == "position":
            follows.append((MOTION, "value.outside-box"))
        return follows


def _is_garbled(values: Any) -> bool:
    dex = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
    return len(dex) > 0 and bool(np.ptp(np.quantile(dex, [0.1, 0.9])) > _GARBLED_DEX)


def _choose_velocities(totals: dict[str, Any]) -> bool:
    """A file does not say from where its Hubble flow is measured. From each host's own centre, a host has none."""
    stored: Motion | None = totals.get("motion as stored")
    if stored is None or not stored.ratios.total or stored.medians()[1] <= totals["motion"].medians()[1]:
        return False
    totals["motion"] = stored
    return True


def _judge(totals: dict[str, Any], header: Header) -> dict[Rule, Verdict]:
    sample, motion = totals["nodes"], totals.get("motion")
    masses = Masses(median(sample["mass"]), totals["census"].heaviest)
    beyond_box = np.abs(sample["position"]) > 1.2 * (header.box or np.inf)
    age = judge_ages(totals.get("ages"), sample, header)
    return {
        MOTION: judge_motion(motion, header, doubts_cosmology=age.suspect in ("cosmology", "epochs")),
        POSITION_JUMP: judge_jumps(totals.get("speeds"), motion.sample if motion else totals.get("steps"), header),
        MASS_JUMP: judge_masses(totals["growth"], totals["mass jumps"], header),
        SIZE: judge_sizes(totals.get("sizes"), masses, header),
        DENSITY: judge_density(totals["census"], masses, header, fits_box=bool(beyond_box.mean() < 0.1)),
        AGE: age,
    }


def _plots(totals: dict[str, Any], header: Header) -> Iterator[Plot]:
    yield from plots.census_plots(totals["census"], header)
    yield plots.history_plot(totals["heaviest"].items, totals["faulty"].items, header)
    if "roots" in totals:
        yield from plots.map_plots(totals["roots"], header)
    if "motion" in totals:
        yield from plots.motion_plots(totals["motion"])
    if "speeds" in totals:
        yield plots.speed_plot(totals["speeds"])
    if "sizes" in totals:
        yield plots.size_plot(totals["sizes"])
    if "ages" in totals and totals["ages"].total and header.cosmology:
        yield plots.age_plot(totals["ages"], header.cosmology.ages)
