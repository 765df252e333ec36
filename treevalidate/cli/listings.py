"""--list-types, --list-rules and --explain."""

import sys
import textwrap
from collections import Counter
from contextlib import redirect_stdout

from ..catalogue import UNFINISHED, Rule
from ..engine.discovery import Origin, folder_types, installed_types
from ..engine.file_type import load_module, load_type
from ..engine.plan import rules_of
from ..engine.request import load_working
from ..exceptions import UsageError
from ..faults import FaultError
from ..phrases import did_you_mean, fill
from ..reporters.wording import printable


def list_types() -> str:
    origins = installed_types() + folder_types()
    names = Counter(origin.name for origin in origins)
    width = max(map(len, names), default=0)
    lines = []
    for origin in origins:
        clash = "  error: duplicate type name; rename one" * (names[origin.name] > 1)
        lines += [f"{origin.name:<{width}}  {_describe(origin)}", f"{'':<{width}}  from {origin}{clash}"]
    return "".join(f"{printable(line)}\n" for line in lines)


def _describe(origin: Origin) -> str:
    try:
        with redirect_stdout(sys.stderr):
            rules_of([load_type(origin)])
            return (load_module(origin).__doc__ or "(no description)").strip().partition("\n")[0]
    except FaultError as error:
        return "error: " + fill(error.fault.message, 1, error.fault.details)
    except UsageError as error:
        return f"error: {error}"


def _all_rules() -> list[Rule]:
    with redirect_stdout(sys.stderr):
        rules = rules_of(load_working(installed_types() + folder_types()))
    # Our own types never use their rule for `invalid`.
    unused = {f"plugin.{origin.name}" for origin in installed_types() if origin.is_ours}
    families = list(dict.fromkeys(rule.family for rule in rules.values()))
    return sorted(
        (rule for rule in rules.values() if rule.id not in unused), key=lambda rule: families.index(rule.family)
    )


def grade(rule: Rule) -> str:
    return "unchecked" if rule.id in UNFINISHED else rule.severity


def list_rules() -> str:
    rules = _all_rules()
    width = max(len(rule.id) for rule in rules)
    return "".join(printable(f"{rule.id:<{width}}  {grade(rule):<9}  {rule.summary}") + "\n" for rule in rules)


def explain(name: str) -> str:
    rules = _all_rules()
    chosen = [rule for rule in rules if name in (rule.id, rule.family)]
    if not chosen:
        raise UsageError(f"unknown rule '{name}'.{did_you_mean(name, [rule.id for rule in rules])} See --list-rules.")
    texts = [
        f"{rule.id} ({grade(rule)})\n" + _paragraph(f"{rule.summary.rstrip('.')}. {rule.explanation}")
        for rule in chosen
    ]
    return "\n".join(texts)


def _paragraph(text: str) -> str:
    return (
        textwrap.fill(" ".join(text.split()), 78, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
        + "\n"
    )
