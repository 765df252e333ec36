"""The options of a run: the command line's, over the config file's."""

import argparse
from pathlib import Path

from ..options import Options, split_names


def make_options(arguments: argparse.Namespace, default_type: str | None) -> tuple[Options, Path | None]:
    """The options, and the config file that had a part in them."""
    path = Path(arguments.config) if arguments.config is not None else _find_config()
    types, select, ignore = map(split_names, (arguments.type, arguments.select, arguments.ignore))
    strict, severity = arguments.strict, {}
    if path is not None:
        # Only now, since pydantic is slow to import and the file checks can start without it.
        from .config import read_config

        config = read_config(path)
        if arguments.ignore is None:
            ignore = tuple(name for name in split_names(config.ignore) if name not in select)
        types = types if arguments.type is not None else split_names(config.type)
        select = select if arguments.select is not None else split_names(config.select)
        strict, severity = config.strict if strict is None else strict, config.severity
    options = Options(
        types=types,
        default_type=default_type,
        select=select,
        ignore=ignore,
        severity=severity,
        strict=bool(strict),
        quick=arguments.quick,
        immediate=arguments.immediate,
        skip_validation=arguments.skips,
        cosmology=arguments.print_cosmology,
        structure=arguments.print_structure,
        size_limits=not arguments.no_limits,
    )
    return options, path


def _find_config() -> Path | None:
    try:
        here = Path.cwd()
    except OSError:
        return None
    for folder in (here, *here.parents):
        try:
            if (own := folder / "treevalidate.toml").is_file():
                return own
            if (project := folder / "pyproject.toml").is_file() and _has_our_table(project):
                return project
        except OSError:
            continue
    return None


def _has_our_table(project: Path) -> bool:
    # Without the zero bytes, UTF-16 reads as ASCII.
    text = project.read_bytes().replace(b"\0", b"")
    if b"treevalidate" not in text:
        return False
    import tomllib

    try:
        return "treevalidate" in tomllib.loads(text.lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")).get("tool", ())
    except (tomllib.TOMLDecodeError, TypeError):
        # Another tool's mistake is not ours to report, unless it hides our table.
        return b"tool.treevalidate" in text
