"""Measure each block, then judge the whole file so that one cause gives one finding."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from treevalidate import Nodes, NodeValidator, Plot, Rule

from . import plots
from .age import count_ages, judge_ages, lacks_for_age
from .bad_values import BadValues, find_bad_values, judge_bad_values
from .branch_ends import check_branch_ends
from .branches import FAULTY, HEAVIEST, heaviest_branches
from .columns import Column, HaloSample, columns_of, draw
from .continuity import find_shift
from .cosmology import Array
from .density import Census, judge_density
from .halos import PIECE_ROWS, Halos, rows_where
from .header import Header
from .hosts import count_subhalos, judge_hosts
from .ids import Repeats, check_ids, judge_ids
from .mass_jumps import Growth, find_mass_jumps, flag_mass_jumps, judge_growth
from .masses import Masses, check_too_heavy, find_oddity, judge_masses
from .motion import Motion, judge_motion
from .motion_by_forest import ForestSums
from .overlaps import consequences
from .parameters import judge_cosmology
from .parts import check_parts, judge_parts
from .position_jumps import JumpFinder, judge_jumps
from .proportions import Ratios, count_ratios, judge_proportions
from .relations import check_relations, judge_relations
from .rules import (
    AGE,
    BRANCH_END,
    CONTINUITY,
    COSMOLOGY,
    DENSITY,
    HOST,
    LEAST_LINKS,
    MASS,
    MASS_JUMP,
    MEANING,
    MOTION,
    PARTS,
    POSITION_JUMP,
    PROPORTION,
    RELATION,
    SIZE,
    SPEED,
    Verdict,
)
from .sampled import first_of, judge_sample
from .size import count_sizes, judge_sizes
from .speed import check_speeds, judge_speeds
from .steps import Steps
from .tallies import Least, Sample
from .trends import find_trends
from .virial_radii import count_overdensities, judge_overdensities

_READS = {
    MOTION: ("position", "velocity"),
    POSITION_JUMP: ("position",),
    MASS_JUMP: ("mass",),
    SIZE: ("mass", "radius"),
    DENSITY: ("mass",),
    AGE: ("time",),
    MASS: ("mass",),
    SPEED: ("velocity",),
    PROPORTION: ("mass", "radius"),
    HOST: ("mass", "position"),
}
# No quantity spans this many powers of 10 in one file, unless its bytes are garbled.
_GARBLED_DEX = 15
# For each node of a block, and of the piece in hand.
_BYTES_PER_NODE, _BYTES_PER_NODE_IN_HAND = 70, 300


class Physics(NodeValidator):
    """Gathers tallies that add up, in `check_nodes`, and judges their totals in `finish`."""

    rules = (
        MOTION,
        POSITION_JUMP,
        MASS_JUMP,
        SIZE,
        DENSITY,
        AGE,
        MASS,
        SPEED,
        PARTS,
        PROPORTION,
        HOST,
        MEANING,
        CONTINUITY,
        BRANCH_END,
        RELATION,
        COSMOLOGY,
    )
    uses = ("mass", "position", "velocity", "radius")
    judges_sets = True
    finds_copies = True

    # Values that are NaN or absurd have their own findings, and need no warning from numpy.
    @np.errstate(all="ignore")
    def check_nodes(self, nodes: Nodes) -> None:
        needed = len(nodes) * _BYTES_PER_NODE + min(len(nodes), PIECE_ROWS) * _BYTES_PER_NODE_IN_HAND
        self.reserve(needed, nodes.path_of("descendant") or "/")
        halos = Halos(nodes)
        self.gather("header", Least([halos.header]))
        if not halos.trusted.all():
            self.skip([MOTION, POSITION_JUMP, MASS_JUMP], "links that have other faults were left out")
        jumps = find_mass_jumps(halos)
        self._check_masses(halos, jumps)
        check_branch_ends(self, halos)
        columns = columns_of(halos)
        self._check_columns(halos, columns, jumps)
        self.gather("velocities", check_speeds(self, halos))
        sample = HaloSample.of(halos, columns, self._check_pieces(halos))
        self.gather(f"sample of {[(each.meaning, each.fields) for each in columns]}", sample)

    def _check_masses(self, halos: Halos, jumps: Array) -> None:
        flag_mass_jumps(self, halos, jumps)
        self.gather("masses", Masses.of(halos, check_too_heavy(self, halos, jumps)))
        self.gather("heaviest", heaviest_branches(halos, (halos.nodes.descendant < 0) & halos.is_host, HEAVIEST))
        self.gather("faulty", heaviest_branches(halos, jumps, FAULTY))
        for piece in halos.pieces:
            self.gather("growth", Growth.of(halos, piece, jumps))
            self.gather("census", Census.of(halos, piece, left_out=jumps))

    def _check_columns(self, halos: Halos, columns: list[Column], jumps: Array) -> None:
        """A row that has one finding is left out of the next comparison."""
        left_out, found = check_parts(self, halos, jumps)
        self.gather("parts", found)
        self.gather("relations", check_relations(self, halos, left_out))
        for overdensities in count_overdensities(halos, left_out):
            self.gather("overdensities", overdensities)
        for key, bad_values in find_bad_values(halos, columns, left_out):
            self.gather(f"bad values of {key}", bad_values)
        for field, repeats in check_ids(self, halos):
            self.gather(f"repeats of {field}", repeats)
        for field, ratios in count_ratios(halos, left_out):
            self.gather(f"ratios of {field}", ratios)
        for subhalos in count_subhalos(halos, left_out):
            self.gather("subhalos", subhalos)

    def _check_pieces(self, halos: Halos) -> Sample:
        """Sizes, ages and motion. Returns the rows that are drawn for the sample of halos."""
        nodes, header, position = halos.nodes, halos.header, halos.position
        cosmology = halos.cosmology if header.has_expansion else None
        finder = None if position is None else JumpFinder(halos, position)
        forests: dict[str, ForestSums] = {}
        if position is not None and halos.velocity is not None:
            forests["motion"] = ForestSums(halos)
            if header.universe.hubble_flow:
                forests["motion as stored"] = ForestSums(halos)
        drawn = []
        for piece in halos.pieces:
            tickets, radius = halos.tickets(piece), nodes.quantity("radius", piece)
            drawn.append(draw(piece, tickets))
            if cosmology is not None and radius is not None and "mass" in header.known:
                self.gather("sizes", count_sizes(halos, piece, radius, cosmology))
            if cosmology is not None and nodes.time is not None and not lacks_for_age(header):
                self.gather("ages", count_ages(halos, piece, nodes.time, cosmology))
            if position is None or finder is None:
                continue
            if (roots := plots.map_roots(halos, piece, position)) is not None:
                self.gather("roots", roots)
            steps = Steps(halos, position, rows_where(halos.follows_host[piece], piece))
            tickets = tickets.take(steps.later - piece.start)
            self.gather("speeds", finder.add(steps, tickets))
            for name, sums in forests.items():
                self.gather(name, Motion.of(steps, tickets, sums, with_flow=name == "motion as stored"))
            if not forests:
                self.gather("steps", steps.sample(tickets))
        for name, sums in forests.items():
            self.gather(f"{name} by forest", sums.means())
        if finder is not None:
            finder.flag(self)
        return sum(drawn[1:], drawn[0])

    @np.errstate(all="ignore")
    def finish(self) -> None:
        totals = self.totals()
        # The sample is gathered last, so without it no block was read to its end.
        if not _all_of(HaloSample, totals):
            self.skip(self.rules, "no nodes were read")
            return
        header: Header = totals["header"].items[0]
        is_as_stored = _choose_velocities(totals)
        # The largest table of hosts comes first.
        samples: list[HaloSample] = sorted(_all_of(HaloSample, totals), key=lambda each: -each.rows["is host"].sum())
        verdicts = _judge(totals, samples[0], header)
        if is_as_stored and verdicts[MOTION].measured:
            remark = ", if the Hubble flow that the file declares is not taken off"
            verdicts[MOTION] = replace(verdicts[MOTION], measured=f"{verdicts[MOTION].measured}{remark}")
        follows = self._from_other_faults(verdicts, header, samples[0])
        follows += self._from_faulty_columns(totals["relations"])
        if verdicts[PROPORTION].message and verdicts[PROPORTION].on in totals["relations"]:
            follows.append((RELATION, PROPORTION))
        counts_differ = totals["parts"]["count"] > 0
        # A mass of 0 may have its own finding.
        on_masses = self.rules_broken_at(header.paths.get("mass", ""))
        if "value.unfilled" in on_masses or not counts_differ:
            follows += [(PARTS, rule) for rule in ("value.unfilled", "value.implausible") if rule in on_masses]
        follows += consequences(verdicts, totals.get("motion"), totals.get("speeds"), header, counts_differ)
        follows += self._report_shifts(samples, header)
        # Causes first, since --immediate ends the check at the first finding.
        for rule in sorted(verdicts, key=lambda rule: any(rule is effect for effect, _ in follows)):
            self._report(rule, verdicts[rule], header)
        if not _all_of(Repeats, totals) and not _all_of(BadValues, totals):
            self.skip([MEANING], "the table of halos has no column of amounts, positions, spins or particles' ids")
        for verdict in judge_ids(_all_of(Repeats, totals)):
            self._report(MEANING, verdict, header)
        for verdict in judge_bad_values(_all_of(BadValues, totals), header, self._has_finding):
            self._report(MEANING, verdict, header)
        if found := next(filter(None, (judge_sample(each, header, self._has_finding) for each in samples)), None):
            self._report(*found, header)
        for effect, cause in follows:
            self.withdraw(effect, cause)
        for plot in _plots(totals, header):
            self.add_plot(plot)

    def _report_shifts(self, samples: list[HaloSample], header: Header) -> list[tuple[Rule, Rule | str]]:
        """Returns the rules that a column which is out of step by one row would break too."""
        columns = [each for sample in samples for each in sample.columns]
        if not any(each.is_linked.sum() >= LEAST_LINKS for each in columns):
            self.skip([CONTINUITY], f"it takes {LEAST_LINKS} usable links between halos that have a value")
        shifts = [(each, verdict) for each in columns if (verdict := find_shift(each, header))]
        if (verdict := first_of(shifts)) is None:
            return []
        self._report(CONTINUITY, verdict, header)
        meanings = {each.column.meaning for each, _ in shifts}
        effects = {rule for rule, quantities in _READS.items() if meanings.intersection(quantities)}
        if meanings - {"position", "velocity"}:
            effects |= {PROPORTION, PARTS, RELATION}
        if "mass" in meanings:
            # The masses decide which progenitor is the main one, and so which steps are measured.
            effects.add(POSITION_JUMP)
        return [(rule, CONTINUITY) for rule in self.rules if rule in effects]

    def _has_finding(self, path: str) -> bool:
        """Whether another rule has spoken of a column's values."""
        return any(rule.startswith(("value.", "physics.")) for rule in self.rules_broken_at(path))

    def _report(self, rule: Rule, verdict: Verdict, header: Header) -> None:
        hint = verdict.diagnosis.hint if verdict.diagnosis else None
        if verdict.skipped:
            self.skip([rule], verdict.skipped)
        if verdict.measured:
            self.add_measurement(verdict.measured)
        if verdict.message:
            path = verdict.on if verdict.on.startswith("/") else header.paths.get(verdict.on, header.paths["nodes"])
            self.flag(rule, path, verdict.message, hint, **verdict.details)
        elif hint:
            self.replace_hint(rule, hint)

    def _from_other_faults(
        self, verdicts: dict[Rule, Verdict], header: Header, sample: HaloSample
    ) -> list[tuple[Rule, Rule | str]]:
        """Each rule that may only echo a built-in one, with that rule."""
        follows: list[tuple[Rule, Rule | str]] = []
        for rule, quantities in _READS.items():
            for name in quantities:
                for broken in self.rules_broken_at(header.paths[name]) if name in header.paths else ():
                    is_garbled = broken.startswith("value.") and _is_garbled(sample.first_axis(name))
                    if broken == "value.placeholder" or is_garbled:
                        follows.append((rule, broken))
        if verdicts[AGE].suspect == "epochs":
            follows += [(AGE, "tree.epoch-mismatch"), (AGE, "tree.time-order")]
        # These also say which cosmology would fit.
        follows += [(COSMOLOGY, rule) for rule in (AGE, MOTION) if verdicts[rule].fitted]
        follows += [(HOST, "value.outside-box"), (CONTINUITY, "catalog.halo-missing")]
        follows += [(BRANCH_END, rule) for rule in ("tree.unlinked", "tree.time-order")]
        if any(not each.column.fields for each in sample.columns):
            # These findings are on the datasets in which the values were looked up.
            follows += [(MEANING, rule) for rule in ("value.implausible", "value.placeholder", "value.unfilled")]
        if verdicts[PROPORTION].suspect == "shared unit" and header.states_expansion:
            # A virial radius depends on the epoch.
            follows.append((PROPORTION, "tree.time-order"))
        if verdicts[DENSITY].suspect == "box":
            follows.append((DENSITY, "value.outside-box"))
        if verdicts[MOTION].suspect == "placeholder" and verdicts[MOTION].on == "position":
            follows.append((MOTION, "value.outside-box"))
        return follows

    def _from_faulty_columns(self, found: Iterable[str]) -> list[tuple[Rule, Rule | str]]:
        """A column that has a finding of its own is no measure for another."""
        broken = {rule for path in found if path.startswith("/") for rule in self.rules_broken_at(path)}
        return [(RELATION, rule) for rule in sorted(broken) if not rule.startswith("physics.")]


def _is_garbled(values: Any) -> bool:
    dex = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
    return len(dex) > 0 and bool(np.ptp(np.quantile(dex, [0.1, 0.9])) > _GARBLED_DEX)


def _choose_velocities(totals: dict[str, Any]) -> bool:
    """A file does not say from where its Hubble flow is measured. From each host's own centre, a host has none."""
    stored: Motion | None = totals.get("motion as stored")
    if stored is None or not stored.ratios.total or stored.medians()[1] <= totals["motion"].medians()[1]:
        return False
    totals["motion"], totals["motion by forest"] = stored, totals["motion as stored by forest"]
    return True


def _all_of(kind: type, totals: dict[str, Any]) -> list[Any]:
    """The tallies of which there is one for each column."""
    return [totals[name] for name in sorted(totals) if isinstance(totals[name], kind)]


def _judge(totals: dict[str, Any], sample: HaloSample, header: Header) -> dict[Rule, Verdict]:
    motion, masses, growth = totals.get("motion"), totals["masses"], totals["growth"]
    trendless = {each.column.path for each in sample.columns if any(find_trends(each, sample, header))}
    radii_follow = header.paths.get("radius") not in trendless
    oddity = find_oddity(masses, growth, header)
    age = judge_ages(totals.get("ages"), sample, header)
    proportion = judge_proportions(_all_of(Ratios, totals), header, trendless)
    cosmology = judge_cosmology(header)
    if not proportion.message and not cosmology.message:
        proportion = judge_overdensities(totals.get("overdensities"), header) or proportion
    doubts_cosmology = age.suspect in ("cosmology", "epochs")
    return {
        MOTION: judge_motion(motion, totals.get("motion by forest"), header, doubts_cosmology),
        POSITION_JUMP: judge_jumps(totals.get("speeds"), motion.sample if motion else totals.get("steps"), header),
        MASS_JUMP: judge_growth(growth, header),
        SIZE: judge_sizes(totals.get("sizes"), masses, oddity, header, radii_follow),
        DENSITY: judge_density(totals["census"], masses, oddity, header, sample.first_axis("position")),
        AGE: age,
        COSMOLOGY: cosmology,
        MASS: judge_masses(masses, oddity, header),
        SPEED: judge_speeds(totals["velocities"], header),
        PARTS: judge_parts(totals["parts"]),
        PROPORTION: proportion,
        RELATION: judge_relations(totals["relations"], header),
        HOST: judge_hosts(totals["subhalos"], header),
    }


def _plots(totals: dict[str, Any], header: Header) -> Iterator[Plot]:
    yield from plots.census_plots(totals["census"], header)
    yield plots.history_plot(totals["heaviest"].items, totals["faulty"].items, header)
    if "roots" in totals:
        yield from plots.map_plots(totals["roots"], header)
    if "motion" in totals and not header.lacks_for_motion:
        yield from plots.motion_plots(totals["motion"])
    if "speeds" in totals and header.has_speeds:
        yield plots.speed_plot(totals["speeds"])
    if "sizes" in totals:
        yield plots.size_plot(totals["sizes"])
    if "ages" in totals and totals["ages"].total and header.cosmology:
        yield plots.age_plot(totals["ages"], header.cosmology.ages)
