"""The command line. It reads no HDF5 itself: child processes do, so that a crash costs one verdict.

These are the entry points. Each takes over Ctrl-C before it imports anything, so that even an early one is quiet.
"""

import sys

_INTERRUPTED = 130


def treevalidate(program: str = "treevalidate", default_type: str | None = None) -> None:
    _run(program, "cli.main", None, program, default_type)


def iratevalidate() -> None:
    treevalidate("iratevalidate", default_type="irate")


def irategather() -> None:
    _run("irategather", "irate.command")


def gadget2irate() -> None:
    _convert("gadget2irate")


def tipsy2irate() -> None:
    _convert("tipsy2irate")


def enbid2irate() -> None:
    _convert("enbid2irate")


def ahf2irate() -> None:
    _convert("ahf2irate")


def ahfparticles2irate() -> None:
    _convert("ahfparticles2irate")


def rockstar2irate() -> None:
    _convert("rockstar2irate")


def _convert(program: str) -> None:
    _run(program, "cli.converters", program)


def _run(program: str, module: str, *arguments: object) -> None:
    """Call the function `main` of one of our modules, and exit with its result."""
    try:
        from ..system.interrupts import end_tidily_on_signals

        end_tidily_on_signals()
        from .failures import exit_code_of

        code = exit_code_of(program, module, arguments)
    except KeyboardInterrupt:
        code = _INTERRUPTED
    sys.exit(code)
