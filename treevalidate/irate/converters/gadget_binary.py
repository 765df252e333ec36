"""Find the blocks of a Gadget file in format 1 or 2.

Both are records: a uint32 count of bytes, the bytes, and the count again. In format 2, each record follows another of
8 bytes, which has its label.
"""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...findings.phrases import counted, listed
from .binary import ByteOrder, InputFile
from .gadget_parts import FLAGS, GAS, STARS, GadgetFile, GadgetHeader, stated_cosmology
from .notes import Notes

HEADER = np.dtype(
    [
        ("counts", "u4", 6),  # at byte 0
        ("masses", "f8", 6),  # 24
        ("time", "f8"),  # 72
        ("redshift", "f8"),  # 80
        ("FlagSFR", "i4"),  # 88
        ("FlagFeedback", "i4"),  # 92
        ("totals", "u4", 6),  # 96
        ("FlagCooling", "i4"),  # 120
        ("files", "i4"),  # 124
        ("box", "f8"),  # 128
        ("Omega0", "f8"),  # 136
        ("OmegaLambda", "f8"),  # 144
        ("HubbleParam", "f8"),  # 152
        ("FlagAge", "i4"),  # 160
        ("FlagMetals", "i4"),  # 164
        ("high_words", "u4", 6),  # 168
        ("FlagEntropyICs", "i4"),  # 192
        ("unused", "u1", 60),  # 196
    ]
)


def _gadget4_header(types: int) -> np.dtype[Any]:
    by_type = [("counts", "i8", (types,)), ("totals", "i8", (types,)), ("masses", "f8", (types,))]
    return np.dtype(
        [*by_type, ("time", "f8"), ("redshift", "f8"), ("box", "f8"), ("files", "i4"), ("unused", "u1", 20)]
    )


# By their size.
_HEADERS = {each.itemsize: each for each in (HEADER, *map(_gadget4_header, range(1, 17)))}


class GadgetBlock(NamedTuple):
    """One quantity, for each of its types in turn."""

    label: str
    dataset: str
    # "all", "gas", "stars", "gas and stars", or "own masses": the types whose entry in the table of masses is 0.
    owners: str
    columns: int = 1
    # The command's option that says whether format 1 has it.
    option: str | None = None


# In the order of format 1.
BLOCKS = (
    GadgetBlock("POS", "Position", "all", columns=3),
    GadgetBlock("VEL", "Velocity", "all", columns=3),
    GadgetBlock("ID", "ID", "all"),
    GadgetBlock("MASS", "Mass", "own masses"),
    GadgetBlock("U", "InternalEnergy", "gas"),
    GadgetBlock("RHO", "Density", "gas", option="-i"),
    GadgetBlock("HSML", "SmoothingLength", "gas", option="-i"),
    GadgetBlock("POT", "Potential", "all", option="-p"),
    GadgetBlock("ACCE", "Acceleration", "all", columns=3, option="-a"),
    GadgetBlock("ENDT", "RateofChangeofEntropy", "gas", option="-s"),
    GadgetBlock("TSTP", "TimeStep", "all", option="-t"),
)
# Only format 2 can show these. Their datasets are named by their labels.
_OTHER_OWNERS = {"NE": "gas", "NH": "gas", "SFR": "gas", "AGE": "stars", "Z": "gas and stars"}
MARKER_BYTES, MARKER_WRAP = 4, 1 << 32
_LABEL_BYTES = 8
_WIDTHS = (4, 8)
_MOST_BLOCKS = 1000


class Record(NamedTuple):
    """The bytes between two markers."""

    start: int
    size: int


class RecordReader:
    """Walks through a file's records, starting with its header. It reads nothing but the markers of the others."""

    def __init__(self, file: InputFile, what: str) -> None:
        """`what` names the format that is expected."""
        self.file, self.offset = file, 0
        first = file.first_bytes[:MARKER_BYTES]
        sizes: dict[ByteOrder, int] = {"<": int.from_bytes(first, "little"), ">": int.from_bytes(first, "big")}
        orders = [order for order, size in sizes.items() if size in (_LABEL_BYTES, *_HEADERS)]
        if len(first) < MARKER_BYTES or not orders:
            raise file.refusal(0, f"this is not {what}: it does not start with the size of a header or a label")
        self.order = orders[0]
        self.has_labels = sizes[self.order] == _LABEL_BYTES
        if self.has_labels and self.label() != "HEAD":
            raise file.refusal(MARKER_BYTES, f"this is not {what}: its first label is not HEAD")
        record = self.next("the header")
        if record.size not in _HEADERS:
            raise file.refusal(record.start, f"this is not {what}: no header has {record.size:,} bytes")
        self.fields = file.one(record.start, _HEADERS[record.size].newbyteorder(self.order), "the header")
        self.header = _header_of(self.fields)
        if min(self.header.counts) < 0:
            raise file.refusal(record.start, "the header has a negative number of particles")

    @property
    def is_at_end(self) -> bool:
        return self.offset == self.file.size

    def marker(self, what: str) -> int:
        """The size that the next record starts with."""
        return self._marker_at(self.offset, what)

    def _marker_at(self, offset: int, what: str) -> int:
        return int(self.file.one(offset, f"{self.order}u4", what))

    def next(self, what: str, expected: Collection[int] = ()) -> Record:
        """The markers of 4 GiB or more wrap, so a size that is `expected` is tried before any other that fits them."""
        marker, start = self.marker(what), self.offset + MARKER_BYTES
        sizes = [size for size in expected if size % MARKER_WRAP == marker]
        sizes = sizes or [marker, *range(marker + MARKER_WRAP, self.file.size, MARKER_WRAP)]
        self.file.require(start + sizes[0] + MARKER_BYTES, what)
        for size in sizes:
            if start + size + MARKER_BYTES <= self.file.size and self._marker_at(start + size, what) == marker:
                self.offset = start + size + MARKER_BYTES
                return Record(start, size)
        raise self.file.refusal(start + sizes[0], f"{what} does not end with its size, so the file is damaged")

    def skip_if_empty(self) -> None:
        """Gadget leaves out a block without particles, but other programs write its two markers."""
        end = self.offset + 2 * MARKER_BYTES
        if end <= self.file.size and self.file.one(self.offset, "u8", "a block") == 0:
            self.offset = end

    def label(self) -> str:
        record = self.next("a label")
        if record.size != _LABEL_BYTES:
            raise self.file.refusal(record.start, "a block's label should be here")
        return bytes(self.file.one(record.start, "S4", "a label")).decode("latin-1").strip()

    def remaining(self) -> Iterator[int]:
        """A number for each record that is left, which the caller must pass."""
        for number in range(_MOST_BLOCKS):
            if self.is_at_end:
                return
            yield number
        raise self.file.refusal(self.offset, f"there are over {_MOST_BLOCKS:,} blocks, so the file is damaged")


def _header_of(fields: Any) -> GadgetHeader:
    names = fields.dtype.names
    cosmology = {name: float(fields[name]) for name in ("Omega0", "OmegaLambda", "HubbleParam") if name in names}
    return GadgetHeader(
        counts=fields["counts"].tolist(),
        masses=fields["masses"].tolist(),
        time=float(fields["time"]),
        redshift=float(fields["redshift"]),
        box=float(fields["box"]),
        files=int(fields["files"]),
        cosmology=stated_cosmology(cosmology),
        # Real files have leftover memory in some flags.
        flags={name: int(name in names and fields[name] == 1) for name in FLAGS},
    )


def read_binary(name: str, options: Collection[str], zfields: int, notes: Notes) -> GadgetFile:
    """`options` are those of "-i", "-p", "-a", "-s" and "-t" that were given."""
    finder = _BlockFinder(RecordReader(InputFile(name), "a Gadget snapshot"), notes)
    if finder.records.has_labels:
        finder.find_by_label(zfields)
    else:
        finder.find_by_order(options)
    return finder.part


class _BlockFinder:
    """Gives each record of a file to its dataset."""

    def __init__(self, records: RecordReader, notes: Notes) -> None:
        self.records, self._file, self._notes = records, records.file, notes
        self._counts = records.header.counts
        self.part = GadgetFile(records.file.name, records.header, {kind: {} for kind in self._types_of("all")})

    def find_by_order(self, options: Collection[str]) -> None:
        for block in BLOCKS:
            # -i takes blocks away, and the other options add one each.
            is_wanted = "-i" not in options if block.option == "-i" else block.option in (None, *options)
            if not is_wanted:
                continue
            if self._types_of(block.owners):
                self._take(block)
            else:
                self.records.skip_if_empty()
        further = [self.records.next("a further block").size for _ in self.records.remaining()]
        if any(further):
            self._note_further_blocks([size for size in further if size])

    def _note_further_blocks(self, sizes: list[int]) -> None:
        sentence = (
            f"Skipped {counted(len(sizes), 'further block')} at the end. Format 1 has no labels, so the datasets are"
            " named rightly only if -i, -p, -a, -s and -t describe the file."
        )
        if "SmoothingLength" in self.part.particles.get(GAS, ()):
            sentence += " A code with cooling puts NE and NH before HSML, and then SmoothingLength holds NE."
        self._notes.add(sentence)

    def find_by_label(self, zfields: int) -> None:
        known, seen = {block.label: block for block in BLOCKS}, set()
        for _ in self.records.remaining():
            offset, label = self.records.offset, self.records.label()
            if label in seen and label in known:
                raise self._file.refusal(offset, f"there is a second {label} block")
            seen.add(label)
            if label in known and self._types_of(known[label].owners):
                self._take(known[label])
            else:
                self._take_other(label, self.records.next(f"the {label} block"), zfields)
        missing = [block.label for block in BLOCKS[:4] if block.label not in seen and self._types_of(block.owners)]
        if missing:
            raise self._file.refusal(self._file.size, f"the file ends, and has had no {listed(missing, 'or')} block")

    def _types_of(self, owners: str) -> list[int]:
        """Those that have particles in this file."""
        present = [kind for kind, count in enumerate(self._counts) if count]
        if owners == "own masses":
            return [kind for kind in present if self.records.header.masses[kind] == 0]
        wanted = {"all": present, "gas": [GAS], "stars": [STARS], "gas and stars": [GAS, STARS]}[owners]
        return [kind for kind in present if kind in wanted]

    def _particles(self, types: Collection[int]) -> int:
        return sum(self._counts[kind] for kind in types)

    def _take(self, block: GadgetBlock) -> None:
        types, what = self._types_of(block.owners), f"the {block.label} block"
        sizes = [self._particles(types) * block.columns * width for width in _WIDTHS]
        advice = ""
        if block.option is not None and not self.records.has_labels:
            advice = " For initial conditions, give -i." if block.option == "-i" else f" Leave out {block.option}?"
        if self.records.is_at_end:
            raise self._file.refusal(self.records.offset, f"the file ends where {what} should start.{advice}")
        marker = self.records.marker(what)
        if marker not in [size % MARKER_WRAP for size in sizes]:
            raise self._file.refusal(
                self.records.offset,
                f"{what} has {marker:,} bytes, but the header's {counted(self._particles(types), 'particle')}"
                f" would take {sizes[0]:,} or {sizes[1]:,}.{advice}",
            )
        self._share_out(self.records.next(what, sizes), block.dataset, types, block.columns)

    def _take_other(self, label: str, record: Record, zfields: int) -> None:
        if not record.size:
            return
        is_taken = any(label in datasets for datasets in self.part.particles.values()) or label in ("Mass", "MASS")
        shape = (
            None if is_taken or not re.fullmatch(r"\w+", label, re.ASCII) else self._shape_of(label, record, zfields)
        )
        if shape is None:
            self.part.skipped.add(label)
            self._notes.add(f"Skipped the block {label!r}, since it is not clear which particles it is for.")
        else:
            self._share_out(record, label, *shape)

    def _shape_of(self, label: str, record: Record, zfields: int) -> tuple[list[int], int] | None:
        """The types and the number of columns of a block that is not one of Gadget's own."""
        velocities = [each["Velocity"] for each in self.part.particles.values() if "Velocity" in each]
        usual_width = velocities[0].dtype.itemsize if velocities else _WIDTHS[0]
        if label in _OTHER_OWNERS:
            types = self._types_of(_OTHER_OWNERS[label])
            particles, columns = self._particles(types), zfields if label == "Z" else 1
            if record.size in [particles * columns * width for width in _WIDTHS]:
                return types, columns
            if label != "Z" or not particles or record.size % (particles * usual_width):
                return None
            columns = record.size // (particles * usual_width)
            self._notes.add(f"The Z block has {counted(columns, 'value')} for each particle, and not {zfields}.")
            return types, columns
        candidates = {tuple(self._types_of(owners)) for owners in ("all", "gas and stars")}
        candidates |= {(kind,) for kind in self._types_of("all")}
        fitting = [
            (list(types), columns)
            for types in candidates
            for columns in (1, 3)
            if self._particles(types) * columns * usual_width == record.size
        ]
        if len(fitting) != 1:
            return None
        self._notes.add(f"The block {label} is not one of Gadget's own. It was read as floats, and placed by its size.")
        return fitting[0]

    def _share_out(self, record: Record, dataset: str, types: list[int], columns: int) -> None:
        width = record.size // (self._particles(types) * columns)
        dtype = f"{self.records.order}{'u' if dataset == 'ID' else 'f'}{width}"
        offset = record.start
        for kind in types:
            shape = (self._counts[kind],) if columns == 1 else (self._counts[kind], columns)
            self.part.particles[kind][dataset] = self._file.values(offset, dtype, shape)
            offset += math.prod(shape) * width
