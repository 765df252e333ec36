"""Check a request's types and rules before any file is opened."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..catalogue import CATALOGUE
from ..exceptions import UsageError
from ..faults import FaultError
from ..options import Options
from .discovery import Origin, find_type, folder_types, installed_types
from .file_type import FileType, load_type
from .plan import rules_of


def check_request(options: Options) -> None:
    """Raise UsageError for an unknown type or rule. Types are loaded only if a rule might be theirs."""
    named = [find_type(name) for name in options.types]
    if not options.unknown_rules(CATALOGUE):
        options.check_rules(CATALOGUE)
        return
    in_use = load_working(named)
    unknown = options.unknown_rules(rules_of(in_use))
    others = []
    if unknown:
        candidates = installed_types() + [each for each in folder_types() if _mentions(each, unknown)]
        others = load_working(each for each in candidates if each not in named)
    options.check_rules(rules_of(in_use + others))
    # A format may yet be recognised, but a plugin runs only when it is named.
    selected = [name for name in unknown if name in options.select and name != "plugin"]
    for other in others:
        if other.root_model is None:
            _refuse_rules_of(other, selected)


def _refuse_rules_of(plugin: FileType, selected: list[str]) -> None:
    for rule in (*plugin.rules, plugin.own_rule):
        for name in (rule.id, rule.family):
            if name in selected:
                raise UsageError(f"'{name}' is checked by {plugin.name}, which is not in use. Add -t {plugin.name}.")


def load_working(origins: Iterable[Origin]) -> list[FileType]:
    types = []
    for origin in origins:
        with suppress(FaultError):
            types.append(load_type(origin))
    return types


def _mentions(plugin: Origin, rules: list[str]) -> bool:
    """Whether a plugin file may declare one of these rules or families, judged without running it."""
    with suppress(OSError):
        text = Path(plugin.location).read_text(errors="replace")
        return any(
            name == f"plugin.{plugin.name}" or re.search(f"[\"']{re.escape(name)}[.\"']", text) for name in rules
        )
    return False
