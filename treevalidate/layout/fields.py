"""A model's fields, sorted out into what the checks and the docs need to know."""

import sys
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from ..findings.limits import Limit
from ..hdf5.dataset import Dataset
from .vocabulary import ArraySpec, Descriptive, Group, Matching, OnDemand, Recommended, Spelt

Kind = Literal["attribute", "dataset", "group"]
Mark = TypeVar("Mark")


@dataclass(frozen=True, eq=False)
class FieldSpec:
    """One field of a model, as the layout check needs it."""

    name: str
    # The standard name in a file: the alias, if the field has one.
    stored_as: str
    kind: Kind
    annotation: Any
    required: bool
    recommended: bool
    descriptive: bool
    default: Any
    spellings: tuple[Spelt, ...]
    array: ArraySpec | None
    limits: tuple[Limit, ...]
    model: type[Group] | None
    matching: Matching | None
    marks: tuple[Any, ...]


@cache
def fields_of(model: type[Group]) -> dict[str, FieldSpec]:
    return {name: _describe(name, info) for name, info in model.model_fields.items()}


def _describe(name: str, info: FieldInfo) -> FieldSpec:
    annotation, marks = _unwrap(info.annotation, tuple(info.metadata))
    if get_origin(annotation) is dict:
        annotation = get_args(annotation)[1]
    is_group = isinstance(annotation, type) and issubclass(annotation, Group)
    array = _first(marks, ArraySpec)
    return FieldSpec(
        name=name,
        stored_as=info.alias or name,
        kind="dataset" if annotation is Dataset else "group" if is_group else "attribute",
        annotation=annotation,
        required=info.is_required(),
        recommended=Recommended in marks,
        # No reader of the format needs either, so a name that is nearly theirs is no slip.
        descriptive=Descriptive in marks or OnDemand in marks,
        default=None if info.is_required() else info.default,
        spellings=tuple(mark for mark in marks if isinstance(mark, Spelt)),
        array=array,
        limits=(*(array.limits if array else ()), *(mark for mark in marks if isinstance(mark, Limit))),
        model=annotation if is_group else None,
        matching=_first(marks, Matching),
        marks=marks,
    )


def _unwrap(annotation: Any, marks: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    """The type inside any `| None` and `Annotated`, with all the marks on the way."""
    inner = get_args(annotation)
    if get_origin(annotation) is Annotated:
        return _unwrap(inner[0], (*inner[1:], *marks))
    if get_origin(annotation) in (Union, UnionType) and len(inner) == 2 and NoneType in inner:
        return _unwrap(next(each for each in inner if each is not NoneType), marks)
    return annotation, marks


def _first(marks: tuple[Any, ...], kind: type[Mark]) -> Mark | None:
    return next((mark for mark in marks if isinstance(mark, kind)), None)


def spellings_of(field: FieldSpec) -> list[str]:
    return [field.stored_as, *(each.name for each in field.spellings)]


def is_chosen_by_content(model: type[Group]) -> bool:
    """A model with a `choose` of its own says that its groups may differ."""
    return any("choose" in vars(each) for each in model.__mro__ if each is not Group)


def choices_of(model: type[Group]) -> list[type[Group]]:
    """What a group of this model may turn out to be. One that has its own `choose` may pick any model beside it."""
    if not is_chosen_by_content(model):
        return [model]
    beside = vars(sys.modules[model.__module__]).values()
    return [model, *(each for each in beside if isinstance(each, type) and issubclass(each, Group))]
