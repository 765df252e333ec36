"""The options of the command line."""

import argparse
import math
import sys
from typing import Any, NoReturn

from .. import __version__
from ..exceptions import UsageError
from ..reporters import FORMATS

_EXAMPLES = """\
examples:
  %(prog)s trees.hdf5 -v
  %(prog)s -t galacticus-reader --strict forests/
  %(prog)s trees.hdf5 --output-format html -o report.html
exit: 0 valid, 1 invalid, 2 could not be checked"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See --help.")


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=28)

    def _format_action_invocation(self, action: argparse.Action) -> str:
        # "-t, --type NAME", as Python 3.13 has it, keeps each option on one line.
        return " ".join(
            [", ".join(action.option_strings), "[DIR]" if action.nargs == "?" else str(action.metavar or "")]
        ).strip()


def _at_least(least: int, kind: Any) -> Any:
    def convert(text: str) -> Any:
        try:
            if math.isfinite(number := kind(text)) and number >= least:
                return number
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"expected a {'whole ' * (kind is int)}number, {least} or more")

    return convert


def parse(program: str, arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog=program,
        usage="%(prog)s [options] PATH...",
        description="Check merger-tree HDF5 files, or the folders that hold them.",
        epilog=_EXAMPLES,
        formatter_class=_Formatter,
        add_help=False,
        allow_abbrev=False,
    )
    parser.add_argument("paths", nargs="*", help=argparse.SUPPRESS)
    flag: dict[str, Any] = {"action": "store_true"}

    add = parser.add_argument_group("what to check").add_argument
    add("-t", "--type", action="append", metavar="NAME", help="check as this format or plugin; may be repeated")
    add("--select", action="append", metavar="RULES", help="only these rules or families, comma-separated")
    add("--ignore", action="append", metavar="RULES", help="not these rules or families")
    add("--strict", action=argparse.BooleanOptionalAction, help="warnings make a file invalid")
    add("--quick", **flag, help="layout and attributes only")
    add("-i", "--immediate", **flag, help="stop at the first error")
    add("-s", "--skips", **flag, help="skip validation, for use with -c and -p")
    add("--config", metavar="FILE", help="instead of treevalidate.toml or pyproject.toml")

    add = parser.add_argument_group("what to show").add_argument
    add("-v", "--verbose", **flag, help="also what passed, and what was skipped and why")
    add("-q", "--quiet", **flag, help="only what makes a file fail")
    add("-c", "--print-cosmology", **flag, help="also the cosmology")
    add("-p", "--print-structure", **flag, help="also the groups and datasets")
    add("--output-format", choices=FORMATS, default="text", metavar="F", help=", ".join(FORMATS))
    add("-o", "--output-file", metavar="FILE", help="write that report here, and text to the terminal")

    add = parser.add_argument_group("how to run").add_argument
    add("-j", "--jobs", type=_at_least(1, int), metavar="N", help="worker processes (default: the usable cores)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster that sees the same files")
    add(
        "--timeout",
        type=_at_least(0, float),
        default=300,
        metavar="SECONDS",
        help="give up on a stalled file (300; 0 is never)",
    )
    add("--no-limits", **flag, help="lift the size limits")

    add = parser.add_argument_group("other things to do").add_argument
    add("--demo", nargs="?", const="", metavar="DIR", help="check a sound and a broken file of each format")
    add("-l", "--list-types", **flag, help="list the formats and plugins")
    add("--list-rules", **flag, help="list the rules")
    add("--explain", metavar="RULE", help="explain a rule or a family")
    add("--version", action="version", version=f"treevalidate {__version__}", help="show the version")
    add("-h", "--help", action="help", help="show this help")
    # parse_intermixed_args does not honour "--" in every Python.
    arguments = sys.argv[1:] if arguments is None else arguments
    end = arguments.index("--") if "--" in arguments else len(arguments)
    parsed = parser.parse_intermixed_args(arguments[:end])
    parsed.paths += arguments[end + 1 :]
    return parsed
