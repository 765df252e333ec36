"""Put together the whole that a part stands for."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from ..findings.faults import Fault, FaultError, Obstacle
from ..findings.phrases import encodable
from ..hdf5.files import in_linked_file
from ..hdf5.group import GroupHandle
from ..hdf5.joined import JoinedGroup, Joint, Piece, Pieces, open_in
from ..hdf5.selections import as_runs
from ..hdf5.storage import Absence
from ..report import Report
from .comparing import PartComparison, about_parts, form_of
from .declaration import PartName, Parts
from .reading import MOST_PARTS, Part, Standard, agreed_count, read_part, source_of, stated_count

_KEEP_TOGETHER = "The parts are one array cut in pieces. Keep them in one folder, under the names that they were given."


@dataclass
class Whole:
    """The parts of one array, joined so that they can be checked as one file."""

    count: int
    # None if no part can be used.
    root: GroupHandle | None = None
    faults: list[Fault] = field(default_factory=list)
    # Why some parts are left out, if any are.
    loss: Obstacle | None = None
    # By the path of each joined group.
    pieces: dict[str, Pieces] = field(default_factory=dict)


def open_whole(
    named: GroupHandle, declared: Parts, standard: Standard, with_data: bool, announce: Callable[[list[str]], object]
) -> Whole | None:
    """None for a file that stands alone. `announce` is given the names of the parts before they are read."""
    own_count = stated_count(named, declared)
    if own_count is None or own_count == 1:
        return None
    whole, parts = _find_parts(named, own_count, declared, announce)
    readable = []
    for part in parts:
        try:
            read_part(part, declared, standard, with_data)
            readable.append(part)
        except FaultError as error:
            error.fault.tag = error.fault.tag or part.name
            whole.faults.append(in_linked_file(error, part.name, error.fault.path).fault)
    if whole.faults:
        rule = whole.faults[0].rule
        whole.loss = Obstacle(f"some parts cannot be read ({rule})", rule)
    sifter = PartComparison(readable, declared, standard)
    whole.faults += sifter.sift()
    whole.loss = whole.loss or sifter.loss
    if sifter.parts:
        _join(whole, sifter.parts, declared, standard)
    return whole


def _find_parts(
    named: GroupHandle, own_count: int, declared: Parts, announce: Callable[[list[str]], object]
) -> tuple[Whole, list[Part]]:
    path, count_path = named.source.name, str(declared.count)
    if path is None:
        message = "this is one of {parts} parts, and the others cannot be found from a file object without a name"
        raise FaultError(Fault("file.unreadable", "/", message, "Pass the file's path.", {"parts": own_count}))
    name, details = PartName.of(path), {"part": os.path.basename(path), "parts": own_count}
    if name is None:
        message = "{part} is one of {parts} parts, but its name has no number by which to find the others"
        fault = Fault("set.missing-part", count_path, message, _KEEP_TOGETHER, details)
        return Whole(own_count, faults=[fault]), [Part(None, os.path.basename(path), named.source)]
    whole = Whole(agreed_count(name, own_count, declared))
    if int(name.digits) >= whole.count:
        message = "{part} is not among the {parts} parts, numbered from 0, that the headers count"
        hint = "Is it left over from an earlier run, or was it renamed?"
        raise FaultError(Fault("set.mismatch", count_path, message, hint, details | {"parts": whole.count}))
    paths = [name.sibling(number) for number in range(min(whole.count, MOST_PARTS))]
    announce(paths)
    parts = [Part(number, os.path.basename(each), source_of(each)) for number, each in enumerate(paths)]
    there = [os.path.lexists(each) for each in paths]
    absent = [{"part": part.name} for part, is_there in zip(parts, there, strict=True) if not is_there]
    if absent:
        message = f"of the {whole.count:,} parts, {{part}} is missing"
        whole.faults.append(about_parts("set.missing-part", count_path, message, _KEEP_TOGETHER, absent))
    return whole, [part for part, is_there in zip(parts, there, strict=True) if is_there]


def _join(whole: Whole, parts: list[Part], declared: Parts, standard: Standard) -> None:
    groups: dict[str, tuple[GroupHandle, dict[str, Joint | None]]] = {}
    for path, (_, total_path) in declared.joined.items():
        rows = [each.rows[path] for each in parts]
        stated = parts[0].repeated[total_path]
        total = stated if isinstance(stated, int) else None
        if whole.loss is None and total not in (None, sum(rows)):
            whole.faults.append(_wrong_total(total_path, path, total, sum(rows)))
        places = _places(parts, rows, whole.count, total)
        # A part with no rows may lack the group or its datasets.
        filled = [each for each in parts if each.rows[path]]
        like = open_in(filled[0].source, path) if filled else None
        if isinstance(like, GroupHandle):
            shares = [Piece(each.name, each.source, each.rows[path], places.get(each)) for each in filled]
            whole.pieces[path] = pieces = Pieces(shares, total, whole.loss)
            names = dict.fromkeys(name for part in filled for name in part.columns[path])
            groups[path] = like, {name: _joint(filled, path, name, pieces) for name in names}
    like_root, joints = groups.pop("/", (GroupHandle(parts[0].source), {}))
    whole.root = root = JoinedGroup(like_root, joints, None)
    root.subgroups = {like.name: JoinedGroup(like, joints, root) for like, joints in groups.values()}


def _wrong_total(path: str, group: str, stated: int | None, rows: int) -> Fault:
    message = "this is {found}, but " + group + " has {expected} rows in all the parts"
    hint = "Was the data changed without updating its summaries?"
    return Fault("index.count", path, message, hint, {"found": stated, "expected": rows})


def _places(parts: list[Part], rows: list[int], count: int, total: int | None) -> dict[Part, int]:
    """Each part's first row in the whole. It is known where all the lost parts lie after it, or all before it."""
    lost_parts = count - len(parts)
    lost_rows = None if total is None or total < sum(rows) else total - sum(rows)
    places = {}
    for position, (part, rows_before) in enumerate(zip(parts, accumulate(rows, initial=0), strict=False)):
        if part.number == position:
            places[part] = rows_before
        elif part.number == position + lost_parts and lost_rows is not None:
            places[part] = rows_before + lost_rows
    return places


def _joint(parts: list[Part], group: str, name: str, pieces: Pieces) -> Joint | None:
    """None for an extra dataset that does not run through all the parts."""
    columns = [part.columns[group][name] for part in parts if name in part.columns[group]]
    if [each.shape[0] for each in columns] != [each.rows for each in pieces.pieces]:
        return None
    if len(set(map(form_of, columns))) > 1:
        return None
    dtype = np.result_type(*{each.dtype for each in columns})
    if columns[0].kind == "integers" and dtype.kind == "f":
        # numpy would make floats of uint64 beside a signed type.
        dtype = np.dtype(np.int64)
    absence = None
    gaps = [(each.absence, start) for each, start in zip(columns, pieces.starts, strict=False) if each.absence]
    if gaps:
        runs = np.concatenate([each.unwritten + start for each, start in gaps])
        absence = Absence(sum(each.nbytes for each, _ in gaps), as_runs(runs[:, 0], runs[:, 1]))
    return Joint(pieces, dtype, max(each.chunk_rows for each in columns), absence)


def name_parts(report: Report, whole: Whole) -> None:
    """Add its part to each example, and count its row through the whole, lost parts included."""
    if report.title:
        report.title += f" in {whole.count:,} parts"
    for finding in report.findings:
        finding.examples = [_with_part(each, whole) for each in finding.examples]


def _with_part(example: dict[str, Any], whole: Whole) -> dict[str, Any]:
    steps = example["path"].split("/")
    pieces = whole.pieces.get(f"/{steps[1]}" if len(steps) > 2 else "/")
    if pieces is None or "row" not in example:
        return example
    for key in ("firstRow", "row"):
        if key in example:
            piece, own_row = pieces.locate(example[key])
            example[key] = None if piece.place is None else piece.place + own_row
    return example | {"part": encodable(piece.part), "partRow": own_row}
