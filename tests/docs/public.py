"""The public names, each with its docstring taken apart."""

import ast
import dataclasses
import importlib
import inspect
import re
from functools import cached_property
from typing import NamedTuple

from pydantic import BaseModel

from tests.docs.models import description
from treevalidate import Group

MODULES = ["treevalidate", "treevalidate.testing", "treevalidate.checks", "treevalidate.trees", "treevalidate.irate"]
# Members that the package uses itself, and does not promise to keep. Any other without an underscore is public.
INTERNAL = {
    "ById": {"may_name_itself"},
    "ByRow": {"may_name_itself"},
    "Column": {"first_rows", "locate_all"},
    "ComparisonReport": {"rows_of"},
    "Dataset": {"attributes", "id", "measure_again", "opened_to_read", "read"},
    "Epoch": {"differ", "is_later", "unusable"},
    "Expected": {"fits"},
    "Fix": {"kept_in"},
    "Floats": {"shape_of"},
    "Layout": {"below", "inspection", "member", "renames"},
    "Limit": {"broken_by", "may_be_broken"},
    "Report": {"entries", "rows_of"},
    "RootValidator": {"validate"},
    "SetReport": {"entries"},
    "Stack": {"fetch"},
    "Tree": {"snapshot"},
    "TreeValidator": {"open_tables", "rule_ids"},
    "Universe": {"known_length"},
    "Validator": {"as_job", "rule_ids"},
}
# Users are handed these, or subclass them, and never call them.
_NOT_CALLED = {"Column", "Dataset", "Layout", "Nodes", "Stack", "ValidationFailed"}
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)


class Entry(NamedTuple):
    name: str
    # None for what is not called.
    parameters: list[inspect.Parameter] | None
    text: str
    arguments: dict[str, str]
    attributes: dict[str, str]
    members: list["Entry"]
    # The module that defines it.
    home: str = ""


def entries():
    """Each module's entries. A name that two modules offer stands under the first."""
    found, seen = {}, []
    for module_name in MODULES:
        module, found[module_name] = importlib.import_module(module_name), []
        for name in sorted(module.__all__, key=lambda name: name.lower().replace("_", "~")):
            thing = getattr(module, name)
            if inspect.ismodule(thing) or any(thing is each for each in seen):
                continue
            seen.append(thing)
            if inspect.isclass(thing):
                entry = _class_entry(thing)._replace(home=thing.__module__)
            elif inspect.isfunction(thing):
                entry = function_entry(name, thing)._replace(home=thing.__module__)
            else:
                entry = _constant_entry(module, name)
            found[module_name].append(entry)
    return found


def function_entry(name, function):
    text, arguments, _ = _parse(function.__doc__)
    return Entry(name, _parameters(function), text, arguments, {}, [])


def _class_entry(cls):
    text, arguments, attributes = _parse(cls.__doc__)
    offered = [getattr(importlib.import_module(each), cls.__base__.__name__, None) for each in MODULES]
    # What it inherits from a public class is described there, and from a private one here.
    extends_public = cls.__base__ in offered
    homes = [cls] if extends_public else [each for each in cls.__mro__ if each.__module__.startswith("treevalidate")]
    parameters = None
    if extends_public:
        text += f"\n\nIt is a subclass of `{cls.__base__.__name__}`."
        if issubclass(cls, BaseModel):
            added = [name for name in cls.model_fields if name not in cls.__base__.model_fields]
            attributes = {name: description(cls, name) for name in added} | attributes
    elif issubclass(cls, BaseModel):
        if cls is not Group:
            attributes = {name: description(cls, name) for name in cls.model_fields} | attributes
    elif dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        parameters = _parameters(cls)
    elif cls.__name__ not in _NOT_CALLED and not inspect.isabstract(cls):
        builder = next((each for each in homes if "__init__" in vars(each)), None)
        if builder is not None:
            parameters, arguments = _parameters(builder.__init__), _parse(builder.__doc__)[1]

    methods = []
    own = {name: member for home in reversed(homes) for name, member in vars(home).items()}
    for name, member in own.items():
        if name.startswith("_") or name in INTERNAL.get(cls.__name__, ()) or name in attributes:
            continue
        if isinstance(member, property | cached_property):
            attributes[name] = " ".join((member.__doc__ or "").split())
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            methods.append(function_entry(f"{cls.__name__}.{name}", getattr(cls, name)))
    return Entry(cls.__name__, parameters, text, arguments, attributes, methods)


def _parameters(function):
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def _parse(docstring):
    """The text, the `Args` and the `Attributes` of a docstring in Google's style."""
    text, *rest = _SECTION.split(inspect.cleandoc(docstring or ""))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    for title in ("Returns", "Raises"):
        if title in sections:
            text = f"{text.strip()}\n\n{title}: {' '.join(sections[title].split())}"
    return text.strip(), _items(sections.get("Args", "")), _items(sections.get("Attributes", ""))


def _items(section):
    _, *parts = re.split(r"^    (\w+): ", section, flags=re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in zip(parts[::2], parts[1::2], strict=True)}


def _constant_entry(module, name):
    """Its text is the string under its assignment, in whichever module that is."""
    tree = ast.parse(inspect.getsource(module))
    for statement, following in zip(tree.body, [*tree.body[1:], None], strict=True):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and re.match(rf"{name}\b", ast.unparse(statement)):
            text = inspect.cleandoc(ast.literal_eval(following.value)) if isinstance(following, ast.Expr) else ""
            return Entry(name, None, text, {}, {}, [], module.__name__)
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
            home = importlib.import_module("." * node.level + (node.module or ""), module.__package__)
            return _constant_entry(home, name)
    raise LookupError(f"{module.__name__} neither assigns nor imports {name}")
