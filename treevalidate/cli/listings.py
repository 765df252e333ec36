"""--list-types, --list-rules and --explain."""

import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout

from ..catalogue import UNFINISHED, Rule, explanation_of
from ..engine.discovery import Origin, find_type, folder_types, installed_types
from ..engine.file_type import load_module, load_type
from ..engine.plan import load_working, rules_of
from ..findings.faults import FaultError
from ..findings.phrases import did_you_mean
from ..options import UsageError
from ..reporters.wording import printable
from .output import fitted


def _origins(plugin_files: Sequence[str]) -> list[Origin]:
    named = [find_type(path) for path in plugin_files]
    return list(dict.fromkeys(installed_types() + folder_types() + named))


def _columns(rows: Sequence[tuple[str, str]]) -> str:
    """Names, and beside each a text that wraps in its own column on a terminal."""
    width = max((len(name) for name, _ in rows), default=0) + 2
    return "".join(fitted(printable(name.ljust(width) + text), sys.stdout, hang=width) + "\n" for name, text in rows)


def list_types(plugin_files: Sequence[str] = (), default_type: str | None = None) -> str:
    origins = _origins(plugin_files)
    names = Counter(origin.name for origin in origins)
    rows = []
    if default_type is not None and "default" not in names:
        rows.append(("default", f"Another name for {default_type}."))
    for origin in origins:
        source = f"from {origin}"
        if names[origin.name] > 1:
            source += "  error: duplicate type name; rename one"
        rows += [(origin.name, _describe(origin)), ("", source)]
    return _columns(rows)


def _describe(origin: Origin) -> str:
    try:
        with redirect_stdout(sys.stderr):
            rules_of([load_type(origin)])
            return (load_module(origin).__doc__ or "(no description)").strip().partition("\n")[0]
    except FaultError as error:
        return f"error: {error.reason}"
    except UsageError as error:
        return f"error: {error}"


def _all_rules(plugin_files: Sequence[str]) -> list[Rule]:
    with redirect_stdout(sys.stderr):
        rules = rules_of(load_working(_origins(plugin_files)))
    # Our own types never use their rule for `invalid`.
    unused = {f"plugin.{origin.name}" for origin in installed_types() if origin.is_ours}
    families = list(dict.fromkeys(rule.family for rule in rules.values()))
    return sorted(
        (rule for rule in rules.values() if rule.id not in unused), key=lambda rule: families.index(rule.family)
    )


def grade(rule: Rule) -> str:
    return "unchecked" if rule.id in UNFINISHED else rule.severity


def list_rules(plugin_files: Sequence[str] = ()) -> str:
    rules = _all_rules(plugin_files)
    width = max(len(rule.id) for rule in rules)
    return _columns([(f"{rule.id:<{width}}  {grade(rule)}", rule.summary) for rule in rules])


def explain(name: str, plugin_files: Sequence[str] = ()) -> str:
    rules = _all_rules(plugin_files)
    chosen = [rule for rule in rules if name in (rule.id, rule.family)]
    if not chosen:
        raise UsageError(f"unknown rule '{name}'.{did_you_mean(name, [rule.id for rule in rules])} See --list-rules.")
    return "\n".join(map(_explain_one, chosen))


def _explain_one(rule: Rule) -> str:
    paragraphs = [_paragraph(f"{label} {text}") for label, text in explanation_of(rule)]
    return f"{rule.id} ({grade(rule)})\n" + "\n".join(paragraphs)


def _paragraph(text: str) -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, 78, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False) + "\n"
