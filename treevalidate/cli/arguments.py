"""The options of the command line."""

import argparse
import math
import os
import sys
import textwrap
from functools import partial
from typing import Any, NoReturn

from .. import __version__
from ..findings.phrases import closest, listed
from ..inputs import HDF5_NAME
from ..options import ALL_EXAMPLES, UsageError
from ..reporters import OUTPUT_FORMATS

_EPILOG = """\
The exit code is 0 if valid, 1 if invalid, and 2 if not checked. For example:
  %(prog)s trees.hdf5 -t physics -o report.html
  %(prog)s converted.hdf5 --against original/ --examples all"""
_FORMAT_OF_SUFFIX = {".html": "html", ".htm": "html", ".json": "json", ".xml": "junit", ".csv": "csv"}
# The help is laid out for 80 columns, so an option's text has at most 48 letters a line.
_HELP_WIDTH, _HELP_COLUMN = 80, 31


class _Parser(argparse.ArgumentParser):
    """An argument parser with sections in its help, whose errors are UsageErrors."""

    def __init__(self, program: str) -> None:
        super().__init__(
            prog=program,
            usage="%(prog)s [options] PATH...",
            epilog=_EPILOG,
            formatter_class=partial(argparse.RawTextHelpFormatter, max_help_position=_HELP_COLUMN, width=_HELP_WIDTH),
            add_help=False,
            allow_abbrev=False,
        )
        self.long_options: list[str] = []

    def section(self, title: str) -> Any:
        """A function that adds an option under this heading."""
        group = self.add_argument_group(title)

        def add(*names: str, **settings: Any) -> None:
            action = group.add_argument(*names, **settings)
            self.long_options += [name for name in action.option_strings if name.startswith("--")]

        return add

    def format_help(self) -> str:
        # Only now, since it searches the installed packages.
        from ..engine.discovery import installed_types

        types = ", ".join(origin.name for origin in installed_types())
        text = f"Check merger-tree HDF5 files, or folders of them. The formats and plugins: {types}."
        self.description = textwrap.fill(text, _HELP_WIDTH - 1, break_on_hyphens=False)
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See --help.")


def parse(program: str, arguments: list[str] | None) -> argparse.Namespace:
    parser = _make_parser(program)
    if arguments is None:
        arguments = sys.argv[1:]
    # parse_intermixed_args does not honour "--" in every Python.
    end = arguments.index("--") if "--" in arguments else len(arguments)
    words = [_unlike_an_option(word) for word in arguments[:end]]
    for word in words:
        _refuse_slip(word, parser.long_options)
    parsed = parser.parse_intermixed_args(words)
    parsed.paths += arguments[end + 1 :]
    if parsed.output_format is None:
        suffix = os.path.splitext(parsed.output_file or "")[1]
        parsed.output_format = _FORMAT_OF_SUFFIX.get(suffix.lower(), "text")
    return parsed


def _make_parser(program: str) -> _Parser:
    parser = _Parser(program)
    parser.add_argument("paths", nargs="*", help=argparse.SUPPRESS)
    flag = {"action": "store_true"}

    add = parser.section("what most people need")
    add("-t", "--type", action="append", metavar="NAME", help="a format, a plugin or ./plugin.py; repeatable")
    add("-v", "--verbose", **flag, help="every file in full, and what passed or did not")
    add("-o", "--output-file", metavar="FILE", help="also a report: .html, .json, .xml, .csv or text")
    add("--fix", metavar="NEW", help="write a mended copy, and check that")
    add("--against", action="append", metavar="SOURCE", help="compare with what they were made from; repeatable")
    add("--set", **flag, help="the files are the parts of one simulation")

    add = parser.section("what to check, and how")
    add("--select", action="append", metavar="RULES", help="only these rules or families, comma-separated")
    add("--ignore", action="append", metavar="RULES", help="not these rules or families")
    add("--exclude", action="append", metavar="GLOB", help="not these files or folders; repeatable")
    add("--baseline", metavar="FILE", help="accept the findings of an earlier JSON report")
    add("--strict", action=argparse.BooleanOptionalAction, help="warnings make a file invalid")
    add("--quick", **flag, help="layout and attributes only")
    add("-i", "--immediate", **flag, help="stop at the first error")
    add("-s", "--skips", **flag, help="skip validation, for use with -c and -p")
    add("--config", metavar="FILE", help="instead of treevalidate.toml or pyproject.toml")
    add("-j", "--jobs", type=_count, metavar="N", help="worker processes (default: the usable cores)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster that sees the same files")
    add("--timeout", type=_seconds, default=300, metavar="SECONDS", help="give up on a stalled file (300; 0 is never)")
    add("--no-limits", **flag, help="lift the size limits")

    add = parser.section("what to show")
    add("-q", "--quiet", **flag, help="only what makes a file fail, and the totals")
    add("--examples", type=_examples, metavar="N", help="how many rows of a finding (5), or all")
    add("-c", "--print-cosmology", **flag, help="also the cosmology")
    add("-p", "--print-structure", **flag, help="also the groups, datasets and attributes")
    add("--checksum", **flag, help="also each file's size and SHA-256")
    add("--output-format", choices=OUTPUT_FORMATS, metavar="FORMAT", help=", ".join(OUTPUT_FORMATS))

    add = parser.section("other things to do")
    add("--draft", metavar="FILE", help="print a format for a home-made file, to edit")
    add("--demo", nargs="?", const="", metavar="DIR", help="check a sound and a broken file of most formats")
    add("-l", "--list-types", **flag, help="list the formats and plugins")
    add("--list-rules", **flag, help="list the rules")
    add("--explain", metavar="RULE", help="explain a rule or a family")
    add("--version", action="version", version=f"treevalidate {__version__}", help="show the version")
    add("-h", "--help", action="help", help="show this help")
    return parser


def _count(text: str, expected: str = "a whole number, 1 or more") -> int:
    try:
        number = int(text)
    except ValueError:
        number = 0
    if number < 1:
        raise argparse.ArgumentTypeError(f"expected {expected}")
    return number


def _examples(text: str) -> int:
    if text.lower() == "all":
        return ALL_EXAMPLES
    return min(_count(text, "a whole number, 1 or more, or 'all'"), ALL_EXAMPLES)


def _seconds(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError("expected a number, 0 or more")
    return number


def _unlike_an_option(word: str) -> str:
    """pre-commit and the shell's * pass a file named -x.h5 as it is."""
    if word.startswith("-") and HDF5_NAME.search(word) and os.path.lexists(word):
        return os.path.join(os.curdir, word)
    return word


def _refuse_slip(word: str, options: list[str]) -> None:
    """Point from a mistyped option to the one that was meant."""
    given = word.partition("=")[0]
    name = given.lstrip("-")
    if not given.startswith("-") or given in options or " " in given:
        return
    if given.startswith("--"):
        meant = _meant_by(name, options)
    elif len(name) >= len("help"):
        # argparse would read -strict as -s -t rict. Only a close match is a slip, since -tmega is proper.
        names = [option.removeprefix("--") for option in options]
        meant = [f"--{each}" for each in closest(name, names, likeness=0.85)]
        meant = meant or [option for option in options if option.startswith(f"--{name}-")]
    else:
        meant = []
    if meant:
        raise UsageError(f"unknown option {given}. Did you mean {listed(meant, 'or')}?")


def _meant_by(name: str, options: list[str]) -> list[str]:
    name = name.lower().replace("_", "-")
    if name in OUTPUT_FORMATS:
        return [f"--output-format {name}"]
    if f"--{name}" in options:
        return [f"--{name}"]
    # --format for --output-format, and --verb for --verbose.
    partly = [option for option in options if name and f"-{name}" in option]
    names = [option.removeprefix("--") for option in options]
    return partly or [f"--{each}" for each in closest(name, names, likeness=0.7)]
