"""What a caller asked for, and what that means for each rule."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from .catalogue import SEVERITIES, UNFINISHED, Rule, Severity
from .findings.faults import EXAMPLES
from .findings.known_findings import BaselineLookup, KnownFindings
from .findings.phrases import did_you_mean

ALL_EXAMPLES = sys.maxsize
TypeName = str | os.PathLike[str]

_FIXED = UNFINISHED - {"check.blocked"}


class UsageError(ValueError):
    """The request is wrong, whatever the file holds: an unknown type or rule, or a bad setting."""


class Simulation(NamedTuple):
    """What the user says of the simulation. What they leave open is None."""

    h: float | None = None
    omega_matter: float | None = None
    omega_lambda: float | None = None
    # In comoving Mpc/h.
    box: float | None = None
    length_unit: str | None = None
    # By snapshot number, from 0.
    redshifts: tuple[float, ...] | None = None
    parts: int | None = None
    # Where it was said, for messages.
    origin: str = "[simulation]"
    # False in a comparison, where `length_unit` is for whichever side states none, and the other has its own.
    has_one_length_unit: bool = True


class PlaceInComparison(NamedTuple):
    """A file's place in a comparison."""

    # Where its halos are to be written.
    folder: str
    is_source: bool = False
    # Why that folder could not be made, if it could not.
    failure: str | None = None


@dataclass(frozen=True)
class Options:
    """What the user asked of a check."""

    types: tuple[str, ...] = ()
    default_type: str | None = None
    select: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    severity: Mapping[str, Severity] = field(default_factory=dict)
    strict: bool = False
    # The config file that gave `types`, `select`, `ignore`, `severity` or `strict`, under that name.
    set_in: Mapping[str, str] = field(default_factory=dict)
    simulation: Simulation | None = None
    comparison: PlaceInComparison | None = None
    baseline: BaselineLookup | None = None
    # In the check of one file, set or comparison: what the baseline has for it.
    known: KnownFindings | None = None
    # The rules whose findings a first check showed to be accepted. They do not fail the file.
    excused: frozenset[str] = frozenset()
    checksum: bool = False
    quick: bool = False
    immediate: bool = False
    skip_validation: bool = False
    # Whether the files that this one links to must be found even if validation is skipped.
    find_links: bool = False
    cosmology: bool = False
    structure: bool = False
    size_limits: bool = True
    # How many of a finding's rows are kept as examples.
    examples: int = EXAMPLES
    jobs: int = 1
    merge_like_groups: bool = True
    # While a file is being mended: a folder for the values that its fixes will write.
    scratch: str | None = None
    # If rules are run only to guard fixes: the rule and place of each finding that the user's own options show.
    to_mend: frozenset[tuple[str, str]] | None = None
    # Each block has a fixed cost, but the columns of a longer one than this fall out of the processor's cache.
    block_rows: int = 1 << 17

    @property
    def scope(self) -> Literal["full", "quick", "none"]:
        if self.skip_validation:
            return "none"
        return "quick" if self.quick else "full"

    def for_file(self, name: str) -> "Options":
        # The options travel with every task, so they keep only what they need of the baseline.
        return self if self.baseline is None else replace(self, baseline=None, known=self.baseline.of_file(name))

    def for_joint(self, kind: Literal["sets", "comparisons"], names: Iterable[str]) -> "Options":
        """For the entry of the set, or the comparison, of some files."""
        return self if self.baseline is None else replace(self, known=self.baseline.of_joint(kind, names))

    def severity_of(self, rule: Rule) -> Severity | None:
        """How a rule is reported, or None if it is switched off."""
        if rule.id in self.ignore:
            return None
        if (self.ignore or self.select) and rule.id not in UNFINISHED:
            # A rule selected by its own id outranks its ignored family.
            if rule.family in self.ignore and rule.id not in self.select:
                return None
            if self.select and rule.id not in self.select and rule.family not in self.select:
                return None
        return self.severity.get(rule.id, rule.severity)

    def unknown_rules(self, rules: Mapping[str, Rule]) -> list[str]:
        known = _ids_and_families(rules)
        unknown = [name for name in (*self.select, *self.ignore) if name not in known]
        return unknown + [name for name in self.severity if name not in rules]

    def check_rules(self, rules: Mapping[str, Rule]) -> None:
        """Raise UsageError if a rule is unknown, or cannot be changed as asked."""
        unknown = self.unknown_rules(rules)
        if unknown:
            name = unknown[0]
            choices = rules if name in self.severity else _ids_and_families(rules)
            raise UsageError(f"unknown rule '{name}'.{did_you_mean(name, choices)} See --list-rules.")
        for name in (*self.ignore, *self.severity):
            if name in _FIXED or name == "check":
                raise UsageError(f"'{name}' means that a check did not run, so it cannot be ignored or graded anew")
        for name, severity in self.severity.items():
            if severity not in SEVERITIES:
                raise UsageError(f"the severity of {name} must be one of {', '.join(SEVERITIES)}")


def _ids_and_families(rules: Mapping[str, Rule]) -> set[str]:
    return {*rules, *(rule.family for rule in rules.values())}


def split_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Names from a list or from comma-separated text, without repeats."""
    if isinstance(names, str):
        names = [names]
    parts = [part.strip() for text in names or () for part in text.split(",")]
    return tuple(dict.fromkeys(part for part in parts if part))


def is_plugin_path(name: str) -> bool:
    """Whether a type is given as a file, such as ./mine.py, and not by its name."""
    return name.endswith(".py") or bool(os.path.dirname(name))


def split_types(types: TypeName | Iterable[TypeName] | None) -> tuple[str, ...]:
    """As `split_names`, but the path of a plugin may hold a comma, and is made absolute."""
    if isinstance(types, str | os.PathLike):
        types = [types]
    names: list[str] = []
    for given in types or ():
        if isinstance(given, os.PathLike):
            names.append(os.path.abspath(given))
        elif is_plugin_path(given) and os.path.isfile(given):
            names.append(given)
        else:
            names += split_names(given)
    names = [os.path.abspath(os.path.expanduser(name)) if is_plugin_path(name) else name for name in names]
    return tuple(dict.fromkeys(names))
