"""What the generators need to know of pydantic models."""

import importlib.util
import inspect
from functools import cache
from unittest.mock import patch

from pydantic import BaseModel

from treevalidate import Group
from treevalidate.layout.fields import fields_of


def description(model, name):
    """A field's `Field(description=...)`, or the docstring under it."""
    owner = next(each for each in model.__mro__ if name in inspect.get_annotations(each))
    return getattr(_with_descriptions(owner.__module__), owner.__name__).model_fields[name].description or ""


@cache
def _with_descriptions(module_name):
    """A second copy of a module. pydantic parses the source to find docstrings, which would slow every start."""
    spec = importlib.util.find_spec(module_name)
    module = importlib.util.module_from_spec(spec)
    setting = {"use_attribute_docstrings": True}
    with patch.dict(BaseModel.model_config, setting), patch.dict(Group.model_config, setting):
        spec.loader.exec_module(module)
    return module


def variants(model):
    """The other models that a model's `choose` names."""
    choose = model.choose.__func__
    named = [choose.__globals__.get(name) for name in choose.__code__.co_names]
    return [each for each in named if inspect.isclass(each) and issubclass(each, Group) and each not in (model, Group)]


def models_below(root):
    """A model, and every one that may stand in it or in its place."""
    found, waiting = [], [root]
    while waiting:
        model = waiting.pop()
        if model not in found:
            found.append(model)
            waiting += variants(model) + [field.model for field in fields_of(model).values() if field.model]
    return found
