"""Convert a Tipsy snapshot: a header, and then a record for each gas, dark and star particle."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .binary import BYTE_ORDERS, ByteOrder, InputFile, Meter
from .gadget import USUAL_UNITS
from .notes import Notes
from .output import writing
from .text import RowQueue, TextFile, first_numbers, whole_numbers
from .units import CgsUnit, UnitChoice

_HEADER = np.dtype([("time", "f8"), ("total", "i4"), ("dimensions", "i4"), ("counts", "i4", 3)])
# Most writers pad the header to 32 bytes.
_HEADER_SIZES = (32, _HEADER.itemsize)
# The floats that follow Mass, Position and Velocity.
_FIELDS = {
    "Gas": ("Density", "Temperature", "SmoothingLength", "Metallicity", "Potential"),
    "Dark": ("Softening", "Potential"),
    "Star": ("Metallicity", "FormationTime", "Softening", "Potential"),
}
# The types of Position and Velocity.
_PRECISIONS = (("f4", "f4"), ("f8", "f8"), ("f8", "f4"))


class _Contents(NamedTuple):
    """Where a file has what."""

    order: ByteOrder
    time: float
    start: int
    counts: dict[str, int]
    records: dict[str, np.dtype[Any]]


def convert_snapshot(name: str, outname: str, number: int | None, choices: Mapping[str, UnitChoice]) -> str:
    """`choices` are the units of Position, Velocity and Mass. Returns the path of what was added."""
    notes, file = Notes(), InputFile(name)
    found = _read_header(file)
    total = sum(found.counts.values())
    ids, meter, offset = _IdReader(f"{name}.iord", total, found.order, notes), Meter(total), found.start
    units = _choose_units(choices, notes)
    if number is None:
        digits = re.search(r"\.([0-9]+)$", name)
        number = int(digits[1]) if digits else 0
    with writing(outname, name, notes) as output:
        snapshot = output.snapshot(number)
        output.set_epoch(snapshot, Time=found.time)
        tables = {
            kind: output.new_particles(snapshot, kind, rows, units) for kind, rows in found.counts.items() if rows
        }
        for kind, table in tables.items():
            record = found.records[kind]
            for piece in meter.pieces(file.values(offset, record, (found.counts[kind],))):
                for field in record.names or ():
                    table.add(field, piece[field])
                table.add("ID", ids.take(len(piece)))
            offset += found.counts[kind] * record.itemsize
    return f"{snapshot}/ParticleData"


def _read_header(file: InputFile) -> _Contents:
    headers = {order: file.one(0, _HEADER.newbyteorder(order), "a Tipsy header") for order in BYTE_ORDERS}
    order = next((order for order, header in headers.items() if header["dimensions"] == 3), None)
    if order is None:
        raise file.refusal(12, "this is not a Tipsy snapshot, which has its number of dimensions, 3, here")
    header = headers[order]
    counts = dict(zip(_FIELDS, header["counts"].tolist(), strict=True))
    if min(counts.values()) < 0 or sum(counts.values()) != header["total"] or not header["total"]:
        found = ", ".join(f"{count:,}" for count in counts.values())
        raise file.refusal(8, f"the header counts {int(header['total']):,} particles, but by kind {found}")
    sizes = []
    for (position, velocity), start in product(_PRECISIONS, _HEADER_SIZES):
        common = [("Mass", "f4"), ("Position", position, 3), ("Velocity", velocity, 3)]
        records = {
            kind: np.dtype([*common, *((name, "f4") for name in names)]).newbyteorder(order)
            for kind, names in _FIELDS.items()
        }
        sizes.append(start + sum(counts[kind] * records[kind].itemsize for kind in counts))
        if sizes[-1] == file.size and (start == _HEADER_SIZES[0] or _is_a_mass(file, start, order)):
            return _Contents(order, float(header["time"]), start, counts, records)
    file.require(sizes[0], "the last particle")
    raise file.refusal(sizes[0], f"the header's particles end here, but the file has {file.size:,} bytes")


def _is_a_mass(file: InputFile, offset: int, order: str) -> bool:
    """A file that has lost 4 bytes is as long as one without padding. Read as a mass, padding is 0 or next to it."""
    return bool(file.one(offset, f"{order}f4", "the first particle") >= np.finfo("f4").tiny)


def _choose_units(choices: Mapping[str, UnitChoice], notes: Notes) -> dict[str, CgsUnit]:
    units = {}
    for dataset, choice in choices.items():
        if not choice.is_made:
            continue
        factor = choice.factor_like(USUAL_UNITS[dataset])
        if factor is None:
            raise ValueError(f"the unit of {dataset} needs its factor to cgs")
        units[dataset] = choice._replace(factor=factor).unit(CgsUnit("cgs", [1, 0, 0]), notes)
    if not units:
        notes.add("A Tipsy file states no units, so none were written. -L, -V and -M give them.")
    return units


class _IdReader:
    """The particles' ids in order: those of the .iord file if there is one, and otherwise their places."""

    def __init__(self, name: str, total: int, order: str, notes: Notes) -> None:
        self._taken, self._total = 0, total
        self._binary = self._text = None
        if not os.path.exists(name):
            return
        self._file = file = TextFile(name, notes)
        for each, width in product((order, *BYTE_ORDERS), (4, 8)):
            if file.size == 4 + width * total and file.one(0, f"{each}i4", "the count") == total:
                self._binary = file.values(4, f"{each}i{width}", (total,))
                return
        if file.size >= 4 and file.one(0, f"{order}i4", "the count") == total:
            file.require(4 + 4 * total, "the last id")
            raise file.refusal(4 + 4 * total, "the file goes on after the last id")
        self._text = RowQueue(self._lines())
        if self._text.take(1)["first"].tolist() != [total]:
            raise file.refusal_at(1, f"the file does not start with the snapshot's number of particles, {total:,}")

    def _lines(self) -> Iterator[NDArray[Any]]:
        for rows in whole_numbers(self._file):
            if (rows["width"] != 1).any():
                raise self._file.refusal_at(int(rows["line"][rows["width"].argmax()]), "the line has more than one id")
            yield rows

    def take(self, count: int) -> NDArray[Any]:
        start, self._taken = self._taken, self._taken + count
        if self._binary is not None:
            return self._binary.read(start, self._taken)
        if self._text is None:
            return np.arange(start, self._taken, dtype=np.int64)
        rows = self._text.take(count)
        if len(rows) < count:
            raise ValueError(f"{self._file.name}: the file is cut short, after {start + len(rows):,} ids")
        if self._taken == self._total and len(surplus := self._text.peek(1)):
            raise self._file.refusal_at(int(surplus["line"][0]), "the file goes on after the last id")
        return first_numbers(rows)
