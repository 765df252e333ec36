"""A format's layout: one picture, and then a table for each group."""

import inspect
import re

from tests.docs.markdown import paragraphs, table
from tests.docs.models import description, variants
from treevalidate import Records
from treevalidate.engine.discovery import find_type
from treevalidate.engine.file_type import load_type
from treevalidate.findings.phrases import listed
from treevalidate.layout.fields import fields_of
from treevalidate.layout.vocabulary import show_shape

_TYPES = {int: "integer", float: "number", str: "text"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def layout(type_name):
    root = load_type(find_type(type_name)).root_model
    return paragraphs(_picture(root), *_sections(root, "/", "", {}))


def shown_name(model, field):
    """The description of a `Matching` field begins with the names that it stands for, as in `Tree<number>`."""
    if field.matching is None:
        return field.stored_as
    return re.match("`(.+?)`", description(model, field.name))[1]


def _picture(root):
    branches = [("/", _attributes(root)), *_branches(root, "")]
    width = max(len(name) for name, note in branches if note)
    lines = [f"{name:<{width}}  {note}".rstrip() for name, note in branches]
    return "\n".join(["```text", *lines, "```"])


def _branches(model, indent):
    """Every group, and the datasets that are required or recommended."""
    entries, optional = [], 0
    for field in _essential_first(fields_of(model)):
        is_wanted = field.required or field.recommended or field.name in model.needs_one_of
        if field.kind == "group" and Records in field.marks:
            entries.append((field.stored_as, "one dataset of records", field.model))
        elif field.kind == "group":
            entries.append((shown_name(model, field) + "/", _note_on_group(model, field), field.model))
        elif field.kind == "dataset" and is_wanted:
            entries.append((field.stored_as, _shapes(field), None))
        elif field.kind == "dataset":
            optional += 1
    if optional:
        entries.append(("...", f"{optional} more, optional", None))
    for entry in entries:
        name, note, below = entry
        guide, onward = ("└── ", "    ") if entry is entries[-1] else ("├── ", "│   ")
        yield indent + guide + name, note
        if below is not None:
            yield from _branches(below, indent + onward)


def _note_on_group(model, field):
    notes = [_attributes(field.model)]
    if field.matching is not None:
        notes.insert(0, "any number")
    elif not field.required and not description(model, field.name):
        notes.insert(0, _presence(field))
    return ", ".join(filter(None, notes))


def _attributes(model):
    count = sum(field.kind == "attribute" for field in fields_of(model).values())
    return {0: "", 1: "1 attribute"}.get(count, f"{count} attributes")


def _essential_first(fields):
    """The groups that hold nothing that is required go last."""
    return sorted(fields.values(), key=lambda field: field.kind == "group" and not _is_essential(field))


def _is_essential(field):
    return field.required or (field.kind == "group" and any(map(_is_essential, fields_of(field.model).values())))


def _sections(model, path, lead, shown):
    """`shown` has the path at which each model has been described already."""
    earlier = next((where for other, where in shown.items() if issubclass(other, model)), None)
    if earlier is not None:
        yield paragraphs(f"### `{path}`", f"{lead} It holds what `{earlier}` does above.".strip())
        return
    shown[model] = path
    yield from _describe(model, f"`{path}`", path, lead, fields_of(model), shown)
    for variant in variants(model):
        inherited = fields_of(model) if issubclass(variant, model) else {}
        added = {name: field for name, field in fields_of(variant).items() if name not in inherited}
        yield from _describe(variant, f"`{path}`, in its other form", path, "", added, shown)


def _describe(model, title, path, lead, fields, shown):
    notes = [lead, inspect.getdoc(model)]
    if model.needs_one_of:
        notes.append(f"One of {listed((f'`{name}`' for name in model.needs_one_of), 'or')} is required.")
    if model.extra_rows:
        notes.append(f"Any other dataset has as many rows as there are {model.extra_rows[0]}.")
    if model.forbids:
        notes.append(f"It may hold no other {listed(model.forbids, 'or')}.")
    if model.renames:
        renames = listed(f"`{other}` for `{name}`" for name, other in model.renames.items())
        notes.append(f"It has {renames}.")
    rows = [_row(model, field) for kind in ("dataset", "attribute") for field in fields.values() if field.kind == kind]
    members = table(["Name", "Meaning", "Presence", "Holds"], rows) if rows else ""
    yield paragraphs(f"### {title}", " ".join(notes).strip(), members)
    for field in _essential_first(fields):
        if field.kind == "group":
            below = f"{path.rstrip('/')}/{shown_name(model, field)}"
            yield from _sections(field.model, below, _lead(model, field), shown)


def _lead(model, field):
    if field.matching is not None:
        return "Any number of groups," + description(model, field.name).partition(",")[2]
    if Records in field.marks:
        return f"{_presence(field).capitalize()}. This is one dataset of records, with a field for each name."
    return description(model, field.name) or f"{_presence(field).capitalize()}."


def _presence(field):
    if field.required:
        return "required"
    return "recommended" if field.recommended else "optional"


def _row(model, field):
    names = [field.stored_as, *(each.name for each in field.spellings if each.equal)]
    meaning = description(model, field.name)
    for spelling in field.spellings:
        if spelling.read and not spelling.equal:
            meaning += f" The spelling `{spelling.name}` is a warning."
    if field.kind == "attribute":
        names = [f"@{name}" for name in names]
        holds = [_TYPES.get(field.annotation, "anything")]
    else:
        holds = [f"{field.array.noun} {_shapes(field)}" if field.array else "any dataset"]
    holds += _bounds(field)
    if field.descriptive:
        holds.append("descriptive")
    if isinstance(field.default, int):
        meaning += f" If it is absent, it is taken to be {field.default}."
    return [" or ".join(f"`{name}`" for name in names), meaning, _presence(field), ", ".join(holds)]


def _shapes(field):
    return " or ".join(map(show_shape, field.array.shapes)) if field.array else ""


def _bounds(field):
    if field.array is not None:
        marks = [limit for limit in field.limits if limit.rule == "value.range"]
    else:
        marks = [each for mark in field.marks for each in getattr(mark, "metadata", [mark])]
    found = [(sign, getattr(mark, name, None)) for mark in marks for name, sign in _BOUNDS.items()]
    bounds = [f"{sign} {value:g}" for sign, value in found if value is not None]
    return ["0 or 1"] if field.annotation is int and bounds == ["≥ 0", "≤ 1"] else bounds
