"""What the engine adds to a whole that is cut across several files: its standard members, and where its rows are."""

from typing import Any

from ..hdf5.names import join
from ..hdf5.part_contents import Standard
from ..hdf5.parts import Parts
from ..hdf5.whole import Whole
from ..layout.fields import FieldSpec, fields_of
from ..layout.vocabulary import Group
from ..phrases import encodable
from ..report import Report


def standard_of(root_model: type[Group], declared: Parts) -> Standard:
    """What the root and its groups declare is the same in every part, unless it is joined or counts a part's rows."""
    models = {"/": root_model}
    for field in fields_of(root_model).values():
        if field.model is not None and field.matching is None and field.kind == "group":
            models[join("/", field.stored_as)] = field.model
    repeated = [str(declared.count), *(total for _, total in declared.joined.values())]
    columns: dict[str, set[str]] = {path: set() for path in declared.joined}
    for path, model in models.items():
        for field in fields_of(model).values():
            if field.kind == "attribute" and not field.descriptive:
                repeated += [f"{path}@{name}" for name in spellings_of(field)]
            elif field.kind != "attribute" and path in columns:
                columns[path].update(spellings_of(field))
            elif field.kind == "dataset":
                repeated += [join(path, name) for name in spellings_of(field)]
    own = {rows for rows, _ in declared.joined.values()}
    extra_rules = {path: model.extra_rows[1] for path, model in models.items() if path in columns and model.extra_rows}
    return Standard([path for path in dict.fromkeys(repeated) if path not in own], columns, extra_rules)


def spellings_of(field: FieldSpec) -> list[str]:
    return [field.stored_as, *(each.name for each in field.spellings)]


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
