"""Check a request's types and rules before any file is opened."""

from collections.abc import Iterable
from contextlib import suppress

from ..catalogue import CATALOGUE
from ..faults import FaultError
from ..options import Options
from ..rules import Rule
from .plugins import Origin, find_type, folder_types, installed_types


def check_request(options: Options) -> None:
    """Raise UsageError for an unknown type or rule. Types are loaded only if a rule might be theirs."""
    named = [find_type(name) for name in options.types]
    rules = CATALOGUE
    if options.unknown_rules(rules):
        rules = known_rules(named)
    if options.unknown_rules(rules):
        rules = known_rules(named + installed_types() + folder_types())
    options.check_rules(rules)


def known_rules(origins: Iterable[Origin]) -> dict[str, Rule]:
    """The built-in rules and those of the types that load."""
    # Imported here, since a usual request is checked without h5py and pydantic.
    from .file_type import load_type
    from .plan import rules_of

    types = []
    for origin in dict.fromkeys(origins):
        with suppress(FaultError):
            types.append(load_type(origin))
    return rules_of(types)
