"""Whatever the manual is generated from is described."""

import re

import pytest

from tests.docs.generate import DOCS
from tests.docs.models import description, models_below
from tests.docs.public import entries, function_entry
from tests.docs.rules import depends_on_format, formats, rules_of_format, shipped_rules
from treevalidate import validate
from treevalidate.catalogue import CATALOGUE, explanation_of
from treevalidate.engine.file_type import example_writers
from treevalidate.layout.fields import fields_of

FORMATS = pytest.mark.parametrize("file_type", formats(), ids=lambda each: each.name)
RULES = list(shipped_rules())


def gaps(entry):
    described = entry.arguments | entry.attributes
    parameters = [each.name for each in entry.parameters or []]
    if not entry.text:
        yield f"{entry.name} has no docstring"
    for name in dict.fromkeys([*parameters, *described]):
        if not described.get(name):
            yield f"{entry.name} does not describe {name}"
    for name in entry.arguments.keys() - parameters:
        yield f"{entry.name} has no parameter {name}"
    for member in entry.members:
        yield from gaps(member)


def test_every_public_name_and_parameter_is_described():
    assert [gap for found in entries().values() for entry in found for gap in gaps(entry)] == []


def test_a_renamed_parameter_is_noticed():
    def grow(mass, rate):
        """Grow a halo.

        Args:
            mass: Its mass.
            speed: How fast.
        """

    assert list(gaps(function_entry("grow", grow))) == ["grow does not describe rate", "grow has no parameter speed"]


@FORMATS
def test_every_dataset_and_attribute_has_a_meaning(file_type):
    members = [(model, field) for model in models_below(file_type.root_model) for field in fields_of(model).values()]
    assert [
        field.name for model, field in members if field.kind != "group" and not description(model, field.name)
    ] == []
    page = (DOCS / "formats" / f"{file_type.name}.md").read_text()
    assert [field.name for _, field in members if not field.matching and field.stored_as not in page] == []


def test_the_example_names_of_numbered_groups_fit_their_patterns():
    models = [model for each in formats() for model in models_below(each.root_model)]
    for model in models:
        for field in fields_of(model).values():
            if field.matching:
                _, *examples = re.findall("`(.+?)`", description(model, field.name))
                assert examples
                assert all(re.fullmatch(field.matching.pattern, each) for each in examples), examples


def test_every_rule_says_why_it_matters_and_what_to_do():
    assert [rule.id for rule in RULES if not (rule.why and rule.advice)] == []


@pytest.mark.parametrize("family", sorted({rule.family for rule in RULES}))
def test_explain_prints_what_the_manual_says(cli, family):
    printed = " ".join(cli("--explain", family).out.split())
    manual = (DOCS / "rules.md").read_text()
    texts = [text for rule in RULES if rule.family == family for _, text in explanation_of(rule)]
    assert [text for text in texts if text not in printed or text not in manual] == []


def test_every_rule_in_the_table_belongs_to_some_format():
    reached = set().union(*map(rules_of_format, formats()))
    assert [rule.id for rule in CATALOGUE.values() if depends_on_format(rule) and rule.id not in reached] == []


@pytest.mark.parametrize("name", example_writers())
def test_the_table_has_every_rule_that_a_format_passes(name, make):
    [file_type] = [each for each in formats() if each.name == name]
    passed = {rule for rule in validate(make(name)).passed if depends_on_format(CATALOGUE[rule])}
    assert "tree.time-order" in passed
    assert passed - rules_of_format(file_type) == set()


def test_every_public_name_is_in_the_reference():
    pages = "".join(page.read_text() for page in (DOCS / "reference").glob("*.md"))
    assert [entry.name for found in entries().values() for entry in found if f"## `{entry.name}`" not in pages] == []
