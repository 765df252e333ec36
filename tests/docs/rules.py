"""Each rule's explanation, and the table of which format gets which rule."""

from itertools import groupby

from tests.docs.markdown import paragraphs, table
from tests.docs.models import models_below
from treevalidate.catalogue import CATALOGUE, explanation_of
from treevalidate.cli.listings import grade
from treevalidate.engine.discovery import find_type, installed_types
from treevalidate.engine.file_type import load_type
from treevalidate.layout.fields import fields_of

# The engine applies these to any file, whatever its models say.
_FOR_ANY_MODEL = {"layout.missing", "layout.kind", "layout.dtype", "layout.shape", "layout.misspelt"}
_FOR_ANY_FILE = {rule.id for rule in CATALOGUE.values() if rule.family in ("file", "check")}


def explained(type_name):
    """The rules of a plugin, or with no name the built-in ones by family."""
    if type_name:
        return paragraphs(*map(_section, load_type(find_type(type_name)).rules))
    families = list(dict.fromkeys(rule.family for rule in CATALOGUE.values()))
    ordered = sorted(CATALOGUE.values(), key=lambda rule: families.index(rule.family))
    parts = []
    for family, members in groupby(ordered, key=lambda rule: rule.family):
        parts += [f"## The `{family}` rules", *map(_section, members)]
    return paragraphs(*parts)


def _section(rule):
    (_, meaning), *others = explanation_of(rule)
    points = "\n".join(f"- **{label}** {text}" for label, text in others)
    return paragraphs(f"### `{rule.id}`", f"*{grade(rule).capitalize()}.* {meaning}", points)


def rules(type_name):
    """A plugin's rules in brief."""
    rows = [
        [f"`{rule.id}`", grade(rule), " ".join(text for _, text in explanation_of(rule))]
        for rule in load_type(find_type(type_name)).rules
    ]
    return table(["Rule", "Grade", "Meaning"], rows)


def formats():
    loaded = [load_type(origin) for origin in installed_types() if origin.is_ours]
    return sorted((each for each in loaded if each.root_model), key=lambda each: each.name)


def rules_of_format(file_type):
    found = _FOR_ANY_FILE | _FOR_ANY_MODEL
    for validator in file_type.validators:
        found |= set(validator.rule_ids())
    for model in models_below(file_type.root_model):
        if model.extra_rows:
            found.add(model.extra_rows[1])
        if model.forbids:
            found.add("layout.unexpected")
        for field in fields_of(model).values():
            found |= _rules_of_field(field)
    return found


def _rules_of_field(field):
    found = {limit.rule for limit in field.limits}
    if field.recommended:
        found.add("layout.recommended")
    if field.descriptive:
        found.add("layout.metadata")
    if any(each.read and not each.equal for each in field.spellings):
        found.add("layout.variant")
    if field.array is not None and not field.array.written:
        found.add("value.placeholder")
    return found


def matrix(_):
    gets = {each.name: rules_of_format(each) for each in formats()}
    rows = []
    for rule in CATALOGUE.values():
        if rule.family not in ("file", "check", "set"):
            link = f"[`{rule.id}`](#{rule.id.replace('.', '')})"
            rows.append([link, *("✓" if rule.id in found else "" for found in gets.values())])
    return table(["Rule", *(f"[{name}](formats/{name}.md)" for name in gets)], rows)
