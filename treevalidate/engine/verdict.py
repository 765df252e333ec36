"""Turn what a run collected into the report on its file."""

from typing import Any

from ..catalogue import CATALOGUE, SEVERITIES, UNFINISHED
from ..faults import Fault
from ..phrases import counted, encodable, fill, listed, natural_order
from ..report import Finding, Report, Skipped, Status
from .collector import Tally
from .column import reportable
from .plan import Plan
from .run import NOT_READ, Run


def make_report(run: Run, plan: Plan, file: str, stopped: bool, **extras: Any) -> Report:
    options, collected = run.options, run.collector
    collected.drop_explained(run.invalidates)
    _add_blocked(run)
    findings = sorted((_finding(run, tally) for tally in collected.tallies.values()), key=_order)
    status: Status = "valid"
    if any(run.invalidates(each.rule) for each in findings):
        status = "invalid"
    elif options.skip_validation or any(_is_unfinished(each, options.strict) for each in findings):
        status = "unchecked"
    ignored = sorted(rule for rule in run.rules if not run.wants(rule))
    skipped = {(rule, each.reason) for (rule, _, _), each in collected.skips.items() if run.wants(rule)}
    skipped |= {(rule, "not selected" if options.select else "ignored") for rule in ignored}
    failed = {each.rule for each in findings} | {rule for rule, _ in skipped}
    standalone = (each.name for each in plan.plugins if not each.includedefaults)
    type_name = plan.format.name if plan.format else next(standalone, None)
    return Report(
        file=encodable(file),
        type=type_name,
        status=status,
        scope=options.scope,
        findings=findings,
        skipped=[Skipped(rule=rule, reason=encodable(reason)) for rule, reason in sorted(skipped)],
        passed=[] if stopped else sorted(collected.tried - failed),
        ignored=ignored,
        caveats=[*_caveats(run, stopped), *sorted(map(encodable, collected.caveats))],
        title=collected.title or type_name,
        contents={} if stopped else dict(collected.contents),
        **extras,
    )


def _is_unfinished(finding: Finding, strict: bool) -> bool:
    return finding.rule in UNFINISHED and (finding.severity == "error" or (strict and finding.severity == "warning"))


def _add_blocked(run: Run) -> None:
    """An error that is switched off must not let the checks behind it pass in silence."""
    blocked: dict[str, tuple[str, set[str]]] = {}
    for (rule, _, cause), obstacle in sorted(run.collector.skips.items(), key=lambda item: item[1].reason):
        if cause is None or cause in UNFINISHED or run.invalidates(cause):
            continue
        if run.rules[cause].severity == "error" and rule != cause and run.wants(rule):
            blocked.setdefault(cause, (obstacle.reason, set()))[1].add(rule)
    for cause, (reason, rules) in blocked.items():
        message = f"{listed(sorted(rules))} could not be checked: {{reason}}"
        hint = f"{cause} is switched off, but its fault is in the way. Mend it, or ignore check.blocked too."
        if run.wants("check.blocked"):
            run.collector.add(Fault("check.blocked", "/", message, hint, {"reason": reason}, tag=cause))


def _caveats(run: Run, stopped: bool) -> list[str]:
    options = run.options
    caveats = {
        "the file was not validated (--skips)": options.skip_validation,
        NOT_READ.reason: options.quick,
        "stopped at the first error, so counts cover only the rows read (--immediate)": stopped,
        f"only these rules: {', '.join(options.select)}": bool(options.select),
        f"ignored: {', '.join(options.ignore)}": bool(options.ignore),
    }
    return [text for text, applies in caveats.items() if applies]


def _finding(run: Run, tally: Tally) -> Finding:
    fault, count = tally.first, tally.count
    message = fill(fault.message, count, fault.details)
    if len(tally.objects) > 1:
        message += f" (and in {counted(len(tally.objects) - 1, 'more place')})"
    hint = tally.cause.text if tally.cause else fault.hint
    return Finding.model_validate(
        {
            "rule": fault.rule,
            "severity": run.options.severity_of(run.rules[fault.rule]),
            "path": encodable(fault.path),
            "message": encodable(message),
            "hint": hint and encodable(fill(hint, count, fault.details)),
            "count": count,
            "examples": [_example(each) for each in fault.examples],
            "branch": fault.branch,
        }
    )


def _example(example: dict[str, Any]) -> dict[str, Any]:
    values = {encodable(key): reportable(value) for key, value in {"path": "", **example}.items()}
    return {key: encodable(value) if isinstance(value, str) else value for key, value in values.items()}


def _order(finding: Finding) -> tuple[Any, ...]:
    """The gravest first, then in the catalogue's order, which puts causes before their effects."""
    rules = list(CATALOGUE)
    rank = rules.index(finding.rule) if finding.rule in CATALOGUE else len(rules)
    return (SEVERITIES.index(finding.severity), rank, finding.rule, natural_order(finding.path), finding.message)
