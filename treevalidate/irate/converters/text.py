"""Read text a piece at a time: a table with named columns, or lines of whole numbers.

The text may have any line ends, blank lines, tabs or spaces, and the comments of every chunk that was joined into it.
"""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...findings.phrases import counted
from ...system import progress
from ...system.text_files import encoding_of, read_text
from .binary import InputFile
from .notes import Notes
from .tables import Table

# Small pieces stay in the processor's cache. They are gathered for writing, where each call to HDF5 is costly.
PIECE_CHARACTERS = 1 << 20
WRITTEN_ROWS = 1 << 15
_LONGEST_LINE = _LARGEST_SETTINGS = 1 << 20
_ROWS_COMPARED = 50
_COMMENT = re.compile("#.*")
_FIRST_ROW = re.compile(r"^[^\S\n]*[^#\s]", re.MULTILINE)
# A line of one or two whole numbers. If `is_unsigned`, a negative number stands for one of 2**63 or more.
NUMBERS = np.dtype([("line", "i8"), ("width", "i8"), ("first", "i8"), ("second", "i8"), ("is_unsigned", "?")])


# It is shown each comment, and may say why that cannot be in the file.
Objector = Callable[[str], str | None]


def _no_objection(comment: str) -> None:
    return None


class TextColumn(NamedTuple):
    """Where a column of text goes."""

    dataset: str
    # 0, 1 or 2 if it is one of a triple.
    axis: int | None = None
    # "float", "count", or "id", which may need all 64 bits.
    kind: str = "float"


class TextFile(InputFile):
    """A text file to convert."""

    def __init__(self, name: str, notes: Notes) -> None:
        super().__init__(name)
        self._notes = notes

    def refusal_at(self, line: int, complaint: str) -> ValueError:
        return ValueError(f"{self.name}, line {line:,}: {complaint}")

    def settings(self) -> list[str]:
        """All the lines of a small file of settings."""
        text = "\0" if self.size > _LARGEST_SETTINGS else read_text(Path(self.name), errors="replace")
        if "\0" in text:
            raise ValueError(f"{self.name}: this is not a text file of settings")
        return text.rstrip("\x1a").split("\n")

    def pieces(self, characters: int | None = None) -> Iterator[tuple[int, str]]:
        """Some whole lines at a time, as ASCII, with the number of the first of them."""
        line = 1
        with open(self.name, "rb") as raw:
            stream = io.TextIOWrapper(raw, encoding_of(self.first_bytes), errors="replace")
            while text := stream.read(characters or PIECE_CHARACTERS):
                rest = stream.readline(_LONGEST_LINE)
                text = _as_ascii(text + rest)
                if "\0" in text:
                    place = line + text.count("\n", 0, text.index("\0"))
                    raise self.refusal_at(place, "this is binary data, and not text")
                # This is several times as fast as text.count.
                lines = int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))
                if len(rest) == _LONGEST_LINE:
                    raise self.refusal_at(line + lines, "the line is over a million characters long")
                if not text[-1:].isspace():
                    if _has_lost_digits(text):
                        complaint = "the file is cut short inside its last number. If it is whole, add a line end."
                        raise self.refusal_at(line + lines, complaint)
                    self._notes.add(f"{self.name} has no final line end. If it was cut short, its last value is wrong.")
                yield line, text
                line += lines
                progress.tick(raw.tell() / self.size)


def _has_lost_digits(text: str) -> bool:
    """Whether the last number, which no line end follows, stops short of the form that those above it all have."""
    rows = [line for line in text.split("\n")[-_ROWS_COMPARED:] if line.strip() and "#" not in line]
    if len(rows) < 2 or "#" in text.rpartition("\n")[2] or len(rows[-1]) == len(rows[-2]):
        return False
    # Both 31.25e+12 and -7.50e-03 have the form .00e00.
    *above, last = (re.sub("[0-9]", "0", re.sub("^[^.]*|[-+]", "", row.split()[-1])) for row in rows)
    return len(set(above)) == 1 and above[0] != last and above[0].startswith(last)


def _as_ascii(text: str) -> str:
    # DOS ends a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    if text.isascii():
        return text
    # Each joined chunk may have brought its own byte-order mark.
    text = text.replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ")
    return text.encode("ascii", "backslashreplace").decode()


class TextTable:
    """Rows of numbers, below a comment that names their columns."""

    def __init__(self, file: TextFile, what: str, key: str, column_of: Callable[[str], TextColumn]) -> None:
        """The header is the first comment that has a column for the dataset `key`. `what` names the format."""
        self.file, self._key, self._column_of = file, key, column_of
        _, start = next(file.pieces(_LONGEST_LINE), (1, ""))
        first_row = _FIRST_ROW.search(start)
        top = start[: first_row.start()] if first_row else start
        # The comments above the first row.
        self.comments: list[str] = _COMMENT.findall(top)
        self.names = next(filter(None, map(self._names_in, self.comments)), [])
        if not self.names:
            raise file.refusal_at(top.count("\n") + 1, f"no # line above this names the columns of {what}")
        self._columns = [column_of(name) for name in self.names]
        self._types = ["f8" if column.kind == "float" else "i8" for column in self._columns]
        # Each dataset, with the places of its one or three columns.
        self.datasets = _group_columns(self.names, self._columns)

    def _names_in(self, comment: str) -> list[str]:
        """The names of the columns, or none if this comment is no header."""
        # AHF numbers its columns, as in "Xc(6)".
        names = re.sub(r"\(\d+\)", " ", comment.lstrip("#")).split()
        found = {column.axis for column in map(self._column_of, names) if column.dataset == self._key}
        return names if found in ({None}, {0, 1, 2}) else []

    def fill(self, table: Table, objection_to: Objector = _no_objection) -> None:
        """Write all the rows."""
        waiting: dict[str, list[NDArray[Any]]] = {name: [] for name in self.datasets}
        count, dtype = 0, None
        for rows in self.rows(objection_to):
            # Signed and unsigned ids would be joined as floats.
            if dtype is not None and (count >= WRITTEN_ROWS or rows.dtype != dtype):
                _write(waiting, table)
                count = 0
            for name, values in self.split(rows):
                waiting[name].append(np.ascontiguousarray(values))
            count, dtype = count + len(rows), rows.dtype
        _write(waiting, table)

    def rows(self, objection_to: Objector = _no_objection) -> Iterator[NDArray[Any]]:
        """Pieces of rows, for `split`."""
        for first_line, text in self.file.pieces():
            for comment in _COMMENT.finditer(text) if "#" in text else ():
                objection = objection_to(comment[0])
                if self._names_in(comment[0]) not in ([], self.names):
                    objection = "this header names other columns than the first. Were unlike files joined?"
                if objection is not None:
                    raise self.file.refusal_at(first_line + text.count("\n", 0, comment.start()), objection)
            yield self._parse(text.split("\n"), first_line)

    def split(self, rows: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
        """Each dataset's values in these rows."""
        for name, places in self.datasets.items():
            columns = [rows[f"f{place}"] for place in places]
            yield name, columns[0] if len(columns) == 1 else np.stack(columns, axis=-1)

    def _parse(self, lines: list[str], first_line: int) -> NDArray[Any]:
        while True:
            dtype = np.dtype([(f"f{place}", each) for place, each in enumerate(self._types)])
            rows = _parsed(lines, dtype)
            if rows is not None:
                return rows
            bad = _first_unparsed(lines, dtype)
            self._widen_or_refuse(lines[bad].partition("#")[0].split(), first_line + bad)

    def _widen_or_refuse(self, words: list[str], line: int) -> None:
        """Say what is wrong with a row, unless it is only that an id needs all 64 bits."""
        if len(words) != len(self.names):
            complaint = f"the row has {counted(len(words), 'column')}, but the header names {len(self.names)}"
            if re.search("[,;]", "".join(words)):
                complaint += ". Columns are separated by spaces or tabs, and not by commas or semicolons."
            raise self.file.refusal_at(line, complaint)
        for place, word in enumerate(words):
            dtype = self._types[place]
            if _parsed([word], dtype) is not None:
                continue
            if self._columns[place].kind == "id" and dtype == "i8" and _parsed([word], "u8") is not None:
                self._types[place] = "u8"
                return
            wanted = {"f8": "a number", "i8": "a whole number of 64 bits", "u8": "an unsigned id, as others are"}[dtype]
            raise self.file.refusal_at(line, f"{self.names[place]} is {word[:40]!r}, which is not {wanted}")
        raise self.file.refusal_at(line, "this is not a row of numbers")


def _write(waiting: dict[str, list[NDArray[Any]]], table: Table) -> None:
    for name, pieces in waiting.items():
        table.add(name, np.concatenate(pieces))
        pieces.clear()


def _group_columns(names: list[str], columns: list[TextColumn]) -> dict[str, list[int]]:
    """A triple that lacks a column is kept as single columns. A name that comes again gets _2."""
    places: dict[tuple[str, int], dict[int | None, int]] = {}
    seen: Counter[TextColumn] = Counter()
    for place, column in enumerate(columns):
        seen[column] += 1
        places.setdefault((column.dataset, seen[column]), {})[column.axis] = place
    datasets: dict[str, list[int]] = {}
    for (name, _), axes in places.items():
        if set(axes) == {0, 1, 2}:
            datasets[unused_name(name, datasets)] = [axes[0], axes[1], axes[2]]
            continue
        for axis, place in axes.items():
            datasets[unused_name(name if axis is None else names[place], datasets)] = [place]
    return datasets


def unused_name(wanted: str, taken: Any) -> str:
    """A name that HDF5 can give to one dataset, and that is not among those taken."""
    name = stem = re.sub(r"/|^\.$", "_", wanted)
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name


def _parsed(lines: list[str], dtype: DTypeLike) -> NDArray[Any] | None:
    """None if any of the text does not fit the type."""
    with warnings.catch_warnings():
        # numpy warns of text without rows. Its older versions also merely warn of a float where an integer is due.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.loadtxt(lines, dtype, ndmin=1)
        except (ValueError, DeprecationWarning):
            return None


def _first_unparsed(lines: list[str], dtype: DTypeLike) -> int:
    """The first line that does not fit the type, found by halving."""
    start, stop = 0, len(lines)
    while stop - start > 1:
        middle = (start + stop) // 2
        if _parsed(lines[start:middle], dtype) is None:
            stop = middle
        else:
            start = middle
    return start


def whole_numbers(file: TextFile) -> Iterator[NDArray[Any]]:
    """Pieces of `NUMBERS`, with a row for each line that is not blank."""
    for first_line, text in file.pieces():
        text = _COMMENT.sub("", text)
        characters = np.frombuffer(f" {text}".encode(), np.uint8)
        is_blank = characters <= ord(" ")
        word_starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:]) + 1
        word_lines = first_line + np.cumsum(characters == ord("\n"), dtype=np.int32)[word_starts].astype(np.int64)
        # Words on the lines 1, 2, 2, 4 make rows that start with the words 0, 1 and 3.
        first_words = np.flatnonzero(np.diff(word_lines, prepend=0))
        rows = np.zeros(len(first_words), NUMBERS)
        rows["line"], rows["width"] = word_lines[first_words], np.diff(first_words, append=len(word_lines))
        as_one_line = [text.replace("\n", " ")]
        numbers = _parsed(as_one_line, "i8")
        if numbers is None:
            numbers, rows["is_unsigned"] = _parsed(as_one_line, "u8"), True
        if numbers is None or len(numbers) != len(word_starts) or (rows["width"] > 2).any():
            raise _not_whole_numbers(file, text, first_line)
        rows["first"] = numbers.view("i8")[first_words]
        rows["second"] = numbers.view("i8")[first_words + rows["width"] - 1]
        yield rows


def _not_whole_numbers(file: TextFile, text: str, first_line: int) -> ValueError:
    for line, content in enumerate(text.split("\n"), first_line):
        words = re.findall(r"[^ \t]+", content)
        are_whole = all(re.fullmatch(r"[-+]?[0-9]{1,20}", word) and -(2**63) <= int(word) < 2**64 for word in words)
        if len(words) > 2 or not are_whole:
            return file.refusal_at(line, f"{content.strip()[:40]!r} is not one or two whole numbers of 64 bits")
    return file.refusal_at(first_line, "from here on, negative numbers are mixed with numbers of 2**63 or more")


def first_numbers(rows: NDArray[Any]) -> NDArray[Any]:
    """The first number of each of these `NUMBERS`. They are unsigned only if they have to be."""
    numbers: NDArray[Any] = rows["first"]
    return numbers.astype(np.uint64) if (rows["is_unsigned"] & (numbers < 0)).any() else numbers


class RowQueue:
    """Hands out any number of rows from pieces of any length."""

    def __init__(self, pieces: Iterator[NDArray[Any]], dtype: DTypeLike = NUMBERS) -> None:
        self._pieces = pieces
        self._waiting = next(pieces, np.zeros(0, dtype))

    def peek(self, count: int) -> NDArray[Any]:
        """The next rows. There are fewer only at the end."""
        gathered, rows = [self._waiting], len(self._waiting)
        while rows < count and (piece := next(self._pieces, None)) is not None:
            gathered.append(piece)
            rows += len(piece)
        if len(gathered) > 1:
            self._waiting = np.concatenate(gathered)
        return self._waiting[:count]

    def take(self, count: int) -> NDArray[Any]:
        rows = self.peek(count)
        self._waiting = self._waiting[len(rows) :]
        return rows


def as_number(text: str) -> int | float | str:
    """A setting's value: a number if it is one, and otherwise the text."""
    if re.fullmatch(r"[-+]?[0-9]{1,19}", text) and abs(int(text)) < 2**63:
        return int(text)
    if re.fullmatch(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|inf|nan)", text[:400]):
        return float(text[:400])
    return text
