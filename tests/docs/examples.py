"""Run a page's examples from top to bottom, as a reader would.

A `python` or `toml` block that begins with a file's name in a comment is saved under that name. Other `python` blocks
are run, and so are tests. A command in an `sh` block says in its comment how it ends, unless that is with 0. A
`console` block is one command and its whole output. A `diff` block changes the file that it names.
"""

import re
import runpy
import shlex
from pathlib import Path

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [text for kind, text in _BLOCK.findall(page.read_text()) if kind == language]


def run_page(page, cli):
    """Return how many examples ran."""
    ran = 0
    for language, text in _BLOCK.findall(page.read_text()):
        named = re.match(r"# (\S+\.(py|toml))\n", text)
        if named:
            path = Path(named[1]).expanduser()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        if language == "python" and (not named or named[1].startswith("test_")):
            _run_python(text)
            ran += 1
        elif language == "sh":
            ran += sum(_run_command(line, cli) for line in text.splitlines())
        elif language == "console":
            command, _, shown = text.partition("\n")
            _, *arguments = shlex.split(command.removeprefix("$ "))
            assert _essence(cli(*arguments).out) == _essence(shown), command
            ran += 1
        elif language == "diff":
            _apply(text)
    return ran


def _apply(diff):
    header, *lines = diff.splitlines()
    path = Path(header.removeprefix("--- "))
    source = path.read_text()
    for old, new in zip(lines[::2], lines[1::2], strict=True):
        assert old[1:] in source, old
        source = source.replace(old[1:], new[1:])
    path.write_text(source)


def _run_python(source):
    names = {"__name__": "example"}
    exec(source, names)
    for name, test in names.items():
        if name.startswith("test_"):
            test(Path.cwd())


def _run_command(line, cli):
    program, *arguments = shlex.split(line, comments=True) or [""]
    if program == "python" and arguments[0].endswith(".py"):
        runpy.run_path(arguments[0], run_name="__main__")
        return True
    if program not in ("treevalidate", "iratevalidate") or "--scheduler" in arguments:
        return False
    arguments, printed_to = (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)
    outcome = cli(*arguments, default_type="irate" if program == "iratevalidate" else None)
    assert outcome.code == int(line.partition("# exit ")[2][:1] or 0), (line, outcome)
    if printed_to:
        Path(printed_to).write_text(outcome.out)
    assert "check.crashed" not in outcome.out, line
    assert "check.idle" not in outcome.out, line
    return True


def _essence(report):
    """A page wraps the lines, and the time varies."""
    return re.sub(r"[\d.]+ s\)", "", report).split()
