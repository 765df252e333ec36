"""Rewrite the generated parts of the docs from the declarations: `python -m tests.docs.generate`."""

import importlib
import inspect
import re
from pathlib import Path

from treevalidate.catalogue import CATALOGUE
from treevalidate.cli.listings import grade
from treevalidate.engine.discovery import find_type
from treevalidate.engine.file_type import load_type
from treevalidate.layout.fields import fields_of
from treevalidate.layout.vocabulary import show_shape
from treevalidate.phrases import listed
from treevalidate.reporters.json import schema

DOCS = Path(__file__).resolve().parents[2] / "docs"
_BLOCK = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n).*?(<!-- end -->)", re.DOTALL)
_TYPES = {int: "integer", float: "number", str: "text"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def rules(type_name):
    declared = load_type(find_type(type_name)).rules if type_name else CATALOGUE.values()
    rows = [[f"`{rule.id}`", grade(rule), f"{rule.summary}. {rule.explanation}"] for rule in declared]
    return table(["Rule", "Grade", "Meaning"], rows)


def layout(type_name):
    return "\n".join(_sections(load_type(find_type(type_name)).root_model, "/"))


def _sections(model, path):
    variants = [each for each in _subclasses(model) if not each.__name__.startswith("_")]
    yield _section(f"`{path}`", model, fields_of(model))
    for variant in variants:
        added = {name: field for name, field in fields_of(variant).items() if name not in fields_of(model)}
        yield _section(f"`{path}`, as `{variant.__name__}`", variant, added)
    for field in fields_of(model).values():
        if field.model is not None:
            yield from _sections(
                field.model, f"{path.rstrip('/')}/{f'<{field.name}>' if field.matching else field.stored_as}"
            )


def _subclasses(model):
    """The dialects that the model's own module declares."""
    members = vars(importlib.import_module(model.__module__)).values()
    return [each for each in members if inspect.isclass(each) and issubclass(each, model) and each is not model]


def _section(title, model, fields):
    notes = [inspect.getdoc(model)]
    if model.needs_one_of:
        notes.append(f"One of {listed((f'`{name}`' for name in model.needs_one_of), 'or')} is required.")
    if model.extra_rows:
        notes.append("Other datasets have as many rows as there are {} (`{}`).".format(*model.extra_rows))
    if model.forbids:
        notes.append(f"It may hold no other {listed(model.forbids, 'or')}.")
    notes += [f"`{name}` is `{other}`." for name, other in model.renames.items()]
    rows = [_row(field) for field in fields.values()]
    return f"### {title}\n\n{' '.join(notes)}\n" + ("\n" + table(["Name", "Kind", "Need", "Holds"], rows)) * bool(rows)


def _row(field):
    names = [field.matching.pattern] if field.matching else [field.stored_as, *(each.name for each in field.spellings)]
    need = "required" if field.required else "recommended" if field.recommended else "optional"
    bounds = [
        f"{sign} {getattr(mark, name):g}"
        for mark in _bounded(field)
        for name, sign in _BOUNDS.items()
        if getattr(mark, name, None) is not None
    ]
    if field.array is not None:
        holds = [f"{field.array.noun} {' or '.join(map(show_shape, field.array.shapes))}", *bounds]
    elif field.matching is not None:
        holds = [f"`<{field.name}>`: the groups whose name fits this regular expression"]
    else:
        holds = [_TYPES.get(field.annotation, ""), *bounds, "descriptive" * field.descriptive]
    holds.append(f"{field.default} if absent" if isinstance(field.default, int) else "")
    return [" or ".join(f"`{name}`" for name in names), field.kind, need, ", ".join(filter(None, holds))]


def _bounded(field):
    if field.array is not None:
        return [limit for limit in field.limits if limit.rule == "value.range"]
    return [each for mark in field.marks for each in getattr(mark, "metadata", [mark])]


def fresh_docs():
    """What each page should hold."""
    makers = {"rules": rules, "layout": layout}
    pages = {
        page: _BLOCK.sub(lambda block: block[1] + makers[block[2]](block[3]) + block[4], page.read_text())
        for page in DOCS.rglob("*.md")
    }
    return pages | {DOCS / "report.schema.json": schema()}


if __name__ == "__main__":
    for page, text in fresh_docs().items():
        page.write_text(text)
