"""The settings of a run: the command line's, over the config file's."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..findings.faults import EXAMPLES
from ..findings.known_findings import BaselineLookup
from ..inputs import Exclusions
from ..options import Options, UsageError, split_names, split_types
from .config_file import find_config


class Settings(NamedTuple):
    """The command line and the config file, put together."""

    options: Options
    exclusions: Exclusions
    config: Path | None = None


def read_settings(arguments: argparse.Namespace, default_type: str | None) -> Settings:
    options = Options(
        types=split_types(arguments.type),
        default_type=default_type,
        select=split_names(arguments.select),
        ignore=split_names(arguments.ignore),
        strict=bool(arguments.strict),
        quick=arguments.quick,
        immediate=arguments.immediate,
        skip_validation=arguments.skips,
        cosmology=arguments.print_cosmology,
        structure=arguments.print_structure,
        size_limits=not arguments.no_limits,
        examples=arguments.examples or EXAMPLES,
        baseline=_baseline(arguments.baseline),
        checksum=arguments.checksum,
    )
    settings = Settings(options, Exclusions(arguments.exclude or ()))
    path = find_config() if arguments.config is None else Path(arguments.config)
    if path is not None:
        settings = _with_config(settings, path, arguments)
    return settings._replace(options=_with_default_named(settings.options))


def _with_config(settings: Settings, path: Path, arguments: argparse.Namespace) -> Settings:
    """Take from the config file each key that the command line does not give."""
    # Only now, since pydantic is slow to import and the file checks can start without it.
    from .config import read_config

    config = read_config(path)
    taken: dict[str, Any] = {"severity": config.severity}
    if arguments.type is None:
        taken["types"] = split_names(config.type)
    if arguments.select is None:
        taken["select"] = split_names(config.select)
    if arguments.ignore is None:
        taken["ignore"] = tuple(name for name in split_names(config.ignore) if name not in settings.options.select)
    if arguments.strict is None:
        taken["strict"] = config.strict
    set_in = {name: str(path) for name, value in taken.items() if value}
    if arguments.baseline is None:
        taken["baseline"] = _baseline(config.baseline, path)
    if config.simulation:
        from ..simulation import read_simulation

        try:
            taken["simulation"] = read_simulation(config.simulation, path)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None
    exclusions = settings.exclusions
    if arguments.exclude is None:
        patterns = [config.exclude] if isinstance(config.exclude, str) else config.exclude
        exclusions = Exclusions(patterns, path)
    return Settings(replace(settings.options, set_in=set_in, **taken), exclusions, path)


def _baseline(name: str | None, config: Path | None = None) -> BaselineLookup | None:
    """An empty name is none, so that the command line can set aside the config file's."""
    if not name:
        return None
    from ..baseline import read_baseline

    return read_baseline(name, config)


def _with_default_named(options: Options) -> Options:
    """To iratevalidate, the type "default" is the format itself, unless a user's plugin has that name."""
    if options.default_type is None or "default" not in options.types:
        return options
    from ..engine.discovery import folder_types, installed_types

    if any(origin.name == "default" for origin in installed_types() + folder_types()):
        return options
    types = [options.default_type if name == "default" else name for name in options.types]
    return replace(options, types=tuple(dict.fromkeys(types)))
