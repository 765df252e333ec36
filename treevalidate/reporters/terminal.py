"""Put lines of styled text on a terminal, or into a log."""

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from rich.cells import cell_len
from rich.text import Text

from .wording import disarm

if TYPE_CHECKING:
    from rich.console import Console

_WORD = re.compile(r"\S+")
_GAP = re.compile(r"(?<=[^\s│])  +")


class Line(NamedTuple):
    """One line of a report, with the indent that it takes if it is wrapped."""

    text: Text
    # What begins each further line, if this one is too long for the terminal.
    hang: str = "  "


BLANK = Line(Text())


def line(*parts: str | tuple[str, str], hang: str = "  ") -> Line:
    """Each part is a string, or a string and its style."""
    return Line(Text.assemble(*parts), hang)


def open_terminal() -> "Console":
    # A log needs none of this.
    from rich.console import Console

    return Console()


def write(lines: Iterable[Line], terminal: "Console | None") -> str:
    """Colour and wrapping are for a terminal only."""
    if terminal is None:
        shown = [each.text.plain.rstrip() for each in lines]
    else:
        width = terminal.width
        shown = [_coloured(piece, terminal) for each in lines for piece in _wrapped(each, width)]
    return disarm("".join(f"{each}\n" for each in shown), "\\x{:02x}")


def _wrapped(whole: Line, width: int) -> Iterator[Text]:
    """Break only at spaces, so that a rule id or a path can be copied whole."""
    text, plain = whole.text, whole.text.plain
    if cell_len(plain) <= width:
        yield text
        return
    # Two spaces set the parts of a line apart, such as a file's name and its contents. Try there first.
    for gap in _GAP.finditer(plain):
        if max(cell_len(plain[: gap.start()]), cell_len(whole.hang + plain[gap.end() :])) <= width:
            yield text[: gap.start()]
            yield Text.assemble((whole.hang, "dim"), text[gap.end() :])
            return
    indent, start, end = "", 0, 0
    for word in _WORD.finditer(plain):
        if end > start and cell_len(indent + plain[start : word.end()]) > width:
            yield Text.assemble((indent, "dim"), text[start:end])
            start = word.start()
            # A word that fits only without the indent gets a line without it.
            indent = whole.hang if cell_len(whole.hang + word[0]) <= width else ""
        end = word.end()
    yield Text.assemble((indent, "dim"), text[start:end])


def _coloured(text: Text, terminal: "Console") -> str:
    # Under NO_COLOR, bold and italics go too. Plain rows, which may be very many, need no rendering.
    if terminal.no_color or not text.spans:
        return text.plain
    with terminal.capture() as capture:
        terminal.print(text, soft_wrap=True, end="")
    return capture.get()
