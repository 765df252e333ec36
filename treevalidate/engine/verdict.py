"""Turn what a run collected into the report on its file."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..catalogue import CATALOGUE, SEVERITIES, UNFINISHED, Severity
from ..findings.faults import Fault, Obstacle
from ..findings.phrases import counted, encodable, fill, listed, natural_order
from ..options import Options
from ..report import NOT_VALIDATED, Finding, Report, Skipped, Status
from .acceptance import Acceptance
from .alike import join_alike
from .collector import FindingKey
from .examples import plain
from .plan import Plan
from .prospect import Prospect, prospect_of
from .run import NOT_READ, Run

# By the rule that was skipped, the reason, and the broken rule that was in its way.
Obstacles = Mapping[tuple[str, str, str | None], Obstacle]


def make_report(run: Run, plan: Plan, file: str, stopped: bool, **extras: Any) -> Report:
    options, collected = run.options, run.collector
    # Before the findings are settled, which also lists as skipped some rules that did run.
    blocked, obstacles = _stopped_by_errors(run), dict(collected.skips)
    findings, acceptance = _settle_findings(run, obstacles)
    broken = {each.rule for each in findings}

    grades = {each.rule: each.severity for each in findings if not each.accepted}
    status = _status(grades, options.strict)
    if (options.skip_validation or stopped) and status == "valid":
        status = "unchecked"

    may_be_ignored = run.rules if options.select or options.ignore else ()
    ignored = sorted(rule for rule in may_be_ignored if not run.wants(rule))
    skipped = _skipped(run, ignored)
    not_checked = {each.rule for each in skipped}
    passed = collected.tried - broken - not_checked
    if status == "valid" and options.scope == "full":
        collected.caveats.update(_mostly_skipped(run, plan, passed, broken))
    looked_for = run.rules.keys() - not_checked
    gone = [] if _is_cut_short(options, stopped, broken) else acceptance.gone(lambda rule: rule in looked_for)

    type_name = _type_name(plan)
    # Not validated, since building the validator would take longer than the check of a small file.
    return Report.model_construct(
        file=encodable(file),
        type=type_name,
        status=status,
        scope=options.scope,
        findings=findings,
        skipped=skipped,
        passed=[] if stopped else sorted(passed),
        ignored=ignored,
        caveats=[encodable(each) for each in _caveats(options, stopped) + sorted(collected.caveats)],
        blocked=blocked,
        not_run=sorted({*blocked, *_asked_in_vain(run, plan, obstacles, passed | broken)}),
        gone=gone,
        settings=[encodable(each) for each in _deciding_settings(run, plan, grades) + acceptance.in_words(gone)],
        title=collected.title or type_name,
        contents={} if stopped else dict(collected.contents),
        measured=[encodable(each) for each in dict.fromkeys(collected.measured)],
        suggested=sorted(collected.suggested - {each.name for each in plan.types}) if status == "valid" else [],
        plots=_merged_plots(run),
        **extras,
    )


def _settle_findings(run: Run, obstacles: Obstacles) -> tuple[list[Finding], Acceptance]:
    """The findings that are reported, in their order, and what the baseline accepts of them."""
    collected = run.collector
    collected.drop_explained(run.is_grave)
    prospect = prospect_of(run)
    by_key = {key: _finding(run, key, prospect) for key in collected.tallies}
    findings = join_alike(sorted(by_key.values(), key=_order), run.options.examples)
    acceptance = Acceptance(run.options.known, findings)
    # This may add findings, which no baseline accepts.
    _add_blocked(run, obstacles, acceptance.rules)
    added = [_finding(run, key, prospect) for key in collected.tallies if key not in by_key]
    return sorted(findings + added, key=_order), acceptance


def _skipped(run: Run, ignored: list[str]) -> list[Skipped]:
    """Each rule that was not checked in full, with the reason."""
    reasons = {(rule, each.reason) for (rule, _, _), each in run.collector.skips.items() if run.wants(rule)}
    reasons |= {(rule, "not selected" if run.options.select else "ignored") for rule in ignored}
    return [Skipped.model_construct(rule=rule, reason=encodable(reason)) for rule, reason in sorted(reasons)]


def _merged_plots(run: Run) -> list[Any]:
    if not run.collector.plots:
        return []
    from ..findings.plots import merge_plots

    return merge_plots(run.collector.plots)


def _is_cut_short(options: Options, stopped: bool, broken: set[str]) -> bool:
    """Then a finding of the baseline is not gone, since it was not looked for."""
    return stopped or options.skip_validation or not broken.isdisjoint(UNFINISHED - {"check.blocked"})


def _type_name(plan: Plan) -> str | None:
    """That of the format, or else of a plugin that stands in for one."""
    if plan.format is not None:
        return plan.format.name
    return next((each.name for each in plan.plugins if not each.includedefaults), None)


def _mostly_skipped(run: Run, plan: Plan, passed: set[str], broken: set[str]) -> Iterator[str]:
    """A bare "valid" would say too much of a plugin that could hardly run."""
    for plugin in plan.plugins:
        wanted = {rule.id for rule in plugin.rules if run.wants(rule.id)}
        checked = len(wanted & passed)
        if wanted.isdisjoint(broken) and 0 < 2 * checked < len(wanted):
            yield f"{plugin.name} could check only {checked} of its {len(wanted)} rules (-v says why)"


def _asked_in_vain(run: Run, plan: Plan, obstacles: Obstacles, checked: set[str]) -> set[str]:
    """The rules that the user asked for, by their plugin or by their own id, and that could not run."""
    skipped = {rule for rule, _, _ in obstacles}
    of_plugins = {rule.id for plugin in plan.plugins for rule in (*plugin.rules, plugin.own_rule)}
    asked = (of_plugins | set(run.options.select)) & skipped
    return set(filter(run.wants, asked - checked))


def _status(grades: Mapping[str, Severity], strict: bool) -> Status:
    """The verdict on a file that breaks these rules."""
    failing = {rule for rule, grade in grades.items() if grade == "error" or (strict and grade == "warning")}
    if not failing:
        return "valid"
    return "unchecked" if failing <= UNFINISHED else "invalid"


def _deciding_settings(run: Run, plan: Plan, grades: Mapping[str, Severity]) -> list[str]:
    """The settings without which the verdict would be another. Rules that were left out are among the caveats."""
    options = run.options
    status = _status(grades, options.strict)
    usual = {rule: run.rules[rule].severity for rule in grades}
    settings = []
    if status != _status(grades, strict=False):
        source = f"strict = true in {options.set_in['strict']}" if "strict" in options.set_in else "--strict"
        settings.append(f"warnings count as errors ({source})")
    if any(_status(grades, strict) != _status(usual, strict) for strict in (False, options.strict)):
        regraded = [
            f"{rule} is graded {grade}, not {usual[rule]}" for rule, grade in grades.items() if grade != usual[rule]
        ]
        settings.append("; ".join(regraded) + _where_set(options, "severity"))
    # What the file's own type would have given is not known, so a type is named wherever it may have mattered.
    replaces_format = plan.format is None
    if "types" in options.set_in and plan.types and (status != "valid" or replaces_format):
        settings.append(f"checked as {listed(options.types)}{_where_set(options, 'types')}")
    return settings


def _where_set(options: Options, key: str) -> str:
    return f" (set in {options.set_in[key]})" if key in options.set_in else ""


def _stopped_by_errors(run: Run) -> list[str]:
    """The rules that could not run in full because of an error that is reported."""
    broken = {tally.first.rule for tally in run.collector.tallies.values()}
    errors = {rule for rule in broken if run.options.severity_of(run.rules[rule]) == "error"}
    return sorted(
        {rule for rule, _, cause in run.collector.skips if cause in errors and rule != cause and run.wants(rule)}
    )


def _add_blocked(run: Run, obstacles: Obstacles, accepted: set[str]) -> None:
    """An error that is switched off or accepted must not let the checks behind it pass in silence."""
    blocked: dict[str, tuple[str, set[str]]] = {}
    for (rule, _, cause), obstacle in sorted(obstacles.items(), key=lambda item: item[1].reason):
        if cause is None or cause in UNFINISHED or (run.invalidates(cause) and cause not in accepted):
            continue
        if run.rules[cause].severity == "error" and rule != cause and run.wants(rule):
            blocked.setdefault(cause, (obstacle.reason, set()))[1].add(rule)
    for cause, (reason, rules) in blocked.items():
        message = f"{listed(sorted(rules))} could not be checked: {{reason}}"
        state = "accepted by the baseline" if cause in accepted else "switched off"
        hint = f"{cause} is {state}, but its fault is in the way. Mend it, or ignore check.blocked too."
        if run.wants("check.blocked"):
            run.collector.add(Fault("check.blocked", "/", message, hint, {"reason": reason}, tag=cause))


def accepted_obstacles(run: Run, report: Report) -> frozenset[str]:
    """The rules whose findings are all accepted, and which kept others from running."""
    accepted = {each.rule for each in report.findings} - {each.rule for each in report.findings if not each.accepted}
    return frozenset(cause for rule, _, cause in run.collector.skips if cause in accepted and rule in report.blocked)


def _caveats(options: Options, stopped: bool) -> list[str]:
    caveats = []
    if options.skip_validation:
        caveats.append(NOT_VALIDATED)
    if options.quick:
        caveats.append(NOT_READ.reason)
    if stopped:
        caveats.append("stopped at the first error, so counts cover only the rows read (--immediate)")
    if options.select:
        caveats.append(f"only these rules: {', '.join(options.select)}{_where_set(options, 'select')}")
    if options.ignore:
        caveats.append(f"ignored: {', '.join(options.ignore)}{_where_set(options, 'ignore')}")
    return caveats


def _finding(run: Run, key: FindingKey, prospect: Prospect) -> Finding:
    tally, left_because = run.collector.tallies[key], prospect.left.get(key)
    fault, count = tally.first, tally.count
    message = fill(fault.message, count, fault.details)
    if len(tally.objects) > 1:
        message += f" (and in {counted(len(tally.objects) - 1, 'more place')})"
    hint = tally.cause.text if tally.cause else fault.hint
    examples = fault.examples[: run.options.examples]
    finding = Finding.model_validate(
        {
            "rule": fault.rule,
            "severity": run.options.severity_of(run.rules[fault.rule]),
            "path": encodable(fault.path),
            "message": encodable(message),
            "hint": hint and encodable(fill(hint, count, fault.details)),
            "count": count,
            "examples": [] if fault.examples_are_plain else [_example(each) for each in examples],
            "branch": fault.branch,
            "fixable": key in prospect.mended,
            "left_because": left_because and encodable(left_because),
        }
    )
    if fault.examples_are_plain:
        # pydantic would make a copy of each, and there may be millions.
        finding.examples = examples
    return finding


def _example(example: dict[str, Any]) -> dict[str, Any]:
    """With its path first, and only values that JSON can hold."""
    return {"path": ""} | {encodable(key): plain(value) for key, value in example.items()}


def _order(finding: Finding) -> tuple[Any, ...]:
    """The gravest first, then in the catalogue's order, which puts causes before their effects."""
    rules = list(CATALOGUE)
    rank = rules.index(finding.rule) if finding.rule in CATALOGUE else len(rules)
    return (SEVERITIES.index(finding.severity), rank, finding.rule, natural_order(finding.path), finding.message)
