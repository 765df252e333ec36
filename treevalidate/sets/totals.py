"""Let a validator that judges a file by its totals, as physics does, judge those of the whole set too."""

import pickle
import zlib
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, SupportsBytes, cast

from ..engine.discovery import find_type
from ..engine.plan import Plan, load_working, rules_of
from ..engine.run import Run, full_name, running
from ..engine.scheduler import JobScheduler
from ..findings.faults import Fault, Obstacle
from ..report import Report
from ..tree_checker.node_validator import NodeValidator


def packed_totals(run: Run) -> dict[str, bytes]:
    """Those of one part, by the name of their validator."""
    wanted = [each for each in run.node_validators if each.judges_sets and each.has_met_a_tree]
    return {full_name(type(each)): zlib.compress(pickle.dumps(each.totals()), 1) for each in wanted}


def judge_totals(run: Run, totals: Sequence[Mapping[str, SupportsBytes]], reports: Sequence[Report]) -> None:
    """Add up the parts' totals, and run each validator's `finish` on them. `run` is that of the set's entry."""
    if not any(totals):
        return
    plugins = load_working(map(find_type, run.options.types))
    run.rules = rules_of(plugins)
    for plugin in plugins:
        for validator in plugin.validators:
            packed = [each[full_name(validator)] for each in totals if full_name(validator) in each]
            if not packed or not issubclass(validator, NodeValidator):
                continue
            if run.collector.has("set.mismatch") or run.collector.has("set.duplicate-forest"):
                run.skip(validator.rule_ids(), Obstacle("the parts do not add up to one simulation"))
            else:
                _finish(run, validator, plugin.own_rule.id, packed, reports)


def _finish(
    run: Run,
    validator: type[NodeValidator],
    own_rule_id: str,
    packed: Sequence[SupportsBytes],
    reports: Sequence[Report],
) -> None:
    own = Run(run.options, run.rules, JobScheduler(Plan()))
    # The validator may ask which rules are broken, so as not to report what follows from them.
    for rule, path in {(found.rule, found.path) for report in reports for found in report.findings}:
        own.collector.add(Fault(rule, path, "in a part"))
    of_parts = set(own.collector.tallies)
    judge = validator()
    judge.layout, judge.own_rule_id = cast("Any", SimpleNamespace(path="/")), own_rule_id
    with running(own), own.guard("/", validator.rule_ids(), validator):
        for each in packed:
            for name, value in pickle.loads(zlib.decompress(bytes(each))).items():
                judge.gather(name, value)
        judge.finish()
    for key, tally in own.collector.tallies.items():
        if key not in of_parts:
            run.add(tally.first)
    for (rule, _, _), obstacle in own.collector.skips.items():
        run.skip([rule], obstacle)
    run.collector.tried.update(validator.rule_ids())
    run.collector.measured += own.collector.measured
