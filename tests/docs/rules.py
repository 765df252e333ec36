"""Each rule's explanation, and the table of which format gets which rule."""

from tests.docs.markdown import paragraphs, table
from tests.docs.models import models_below, variants
from treevalidate.catalogue import CATALOGUE, explanation_of
from treevalidate.cli.listings import grade
from treevalidate.engine.discovery import installed_types
from treevalidate.engine.file_type import load_type
from treevalidate.layout.fields import fields_of

# The engine applies these to any model, whatever it declares.
_FOR_ANY_MODEL = {"layout.missing", "layout.kind", "layout.dtype", "layout.shape", "layout.misspelt"}


def shipped_types():
    return [load_type(origin) for origin in installed_types() if origin.is_ours]


def formats():
    return [each for each in shipped_types() if each.root_model]


def shipped_rules():
    """Each rule, with the name of the plugin that brings it, or None if it is built in."""
    of_plugins = {rule: each.name for each in shipped_types() for rule in each.rules}
    return dict.fromkeys(CATALOGUE.values()) | of_plugins


def explained(_):
    rules, parts = shipped_rules(), []
    for family in dict.fromkeys(rule.family for rule in rules):
        members = [rule for rule in rules if rule.family == family]
        plugin = rules[members[0]]
        parts += [f"## The `{family}` rules", f"These run only with `-t {plugin}`." if plugin else ""]
        parts += map(_section, members)
    return paragraphs(*parts)


def _section(rule):
    (_, meaning), *others = explanation_of(rule)
    points = "\n".join(f"- **{label}** {text}" for label, text in others)
    return paragraphs(f"### `{rule.id}`", f"*{grade(rule).capitalize()}.* {meaning}", points)


def rules_of_format(file_type):
    found = set(_FOR_ANY_MODEL)
    for validator in file_type.validators:
        found |= set(validator.rule_ids())
    roots = [file_type.root_model, *variants(file_type.root_model)]
    if any(field.matching for model in roots for field in fields_of(model).values()):
        found.add("layout.uneven")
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
    if field.descriptive and field.kind == "attribute":
        found.add("layout.metadata")
    if any(each.read and not each.equal for each in field.spellings):
        found.add("layout.variant")
    if field.array is not None and not field.array.written:
        found.add("value.placeholder")
    return found


def depends_on_format(rule):
    # Only a plugin has links that lead to the next group.
    return rule.family not in ("file", "check", "set", "simulation", "compare") and rule.id != "tree.snapshot-gap"


def matrix(_):
    gets = {each.name: rules_of_format(each) for each in formats()}
    rows = []
    for rule in filter(depends_on_format, CATALOGUE.values()):
        link = f"[`{rule.id}`](../rules.md#{rule.id.replace('.', '')})"
        rows.append([link, *("✓" if rule.id in found else "" for found in gets.values())])
    return table(["Rule", *(f"[{name}]({name}.md)" for name in gets)], rows)
