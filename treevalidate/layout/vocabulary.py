"""The words that a schema is written in."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import lru_cache
from types import EllipsisType
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import PydanticCustomError, core_schema

from ..findings.limits import Limit
from ..hdf5.dataset import Dataset

Dimension = str | int | EllipsisType
Shape = tuple[Dimension, ...]


class Group(BaseModel):
    """A kind of group. A `Dataset` field is a dataset, a `Group` field a subgroup, any other an attribute.

    A field with no default is required. pydantic's `Field` and validators work on attributes as usual.

    Attributes:
        needs_one_of: Fields of which at least one is required.
        needs_all_of: Fields that are required together. However many are absent, that is one finding.
        dimension_sizes: The lengths that a named dimension may have.
        extra_rows: A dimension and a rule. Undeclared datasets break the rule unless they have that many rows.
        known_extras: Names that are usual beside the fields. They are never taken for a field's name, misspelt.
        forbids: The kinds of undeclared member that are forbidden: "dataset" and "group".
        renames: What a dialect calls the fields, here and in every group below.
    """

    model_config = ConfigDict(
        strict=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True, protected_namespaces=()
    )

    needs_one_of: ClassVar[tuple[str, ...]] = ()
    needs_all_of: ClassVar[tuple[str, ...]] = ()
    dimension_sizes: ClassVar[Mapping[str, range]] = {}
    extra_rows: ClassVar[tuple[str, str] | None] = None
    known_extras: ClassVar[tuple[str, ...]] = ()
    forbids: ClassVar[tuple[Literal["dataset", "group"], ...]] = ()
    renames: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> "type[Group]":
        """The model for one particular group. Override it to pick a subclass by content.

        Args:
            members: The names of the group's datasets and subgroups.
            attributes: Its attributes.
        """
        return cls

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        # A subgroup is checked in its own turn, so its parent's validator need not know its fields.
        is_subgroup = handler.field_name is not None
        return core_schema.is_instance_schema(cls) if is_subgroup else handler(source)


def _bool_to_int(value: object) -> object:
    return int(value) if isinstance(value, bool) else value


Flag = Annotated[int, Field(ge=0, le=1), BeforeValidator(_bool_to_int)]
"""The type of an attribute that is 0 or 1, or a boolean."""


class _Mark(NamedTuple):
    """A label on a field's annotation."""

    name: str


Recommended = _Mark("recommended")
"""On an optional field: its absence is a warning."""
Descriptive = _Mark("descriptive")
"""On an attribute: no reader computes with it, so a wrong type is only a warning."""
OnDemand = _Mark("on demand")
Records = _Mark("records")
"""On a `Group` or `Matching` field: each group is stored as a dataset of records, with a field for each dataset."""


@dataclass(frozen=True)
class Spelt:
    """Another name for a field.

    Attributes:
        name: The name.
        equal: Whether it is as good as the standard one. Otherwise its use is `layout.variant`.
        read: If False, no reader knows it here: it is left unchecked, and is `layout.misspelt`.
    """

    name: str
    equal: bool = False
    read: bool = True


@dataclass(frozen=True)
class Matching:
    """For a `dict[str, SomeGroup]` field: the subgroups whose whole name fits a regular expression.

    Attributes:
        pattern: The regular expression.
        reserved: A dataset whose name fits `pattern` is an error. With this second expression, it must fit both.
    """

    pattern: str
    reserved: str | None = None


class ArraySpec:
    """What a dataset holds, and its shape.

    Args:
        shape: Each dimension is a length, a name that siblings share, or `...` for any more.
        or_shape: A second choice of shape.
        ge: The least value allowed.
        gt: A value that all must be above.
        le: The greatest value allowed.
        lt: A value that all must be below.
        finite: If False, NaN and infinity are only a warning.
        written: If False, rows that were never written are only a warning.
        any_length: If True, it votes on its siblings' length, but is left for a validator to blame.
    """

    kinds: ClassVar[tuple[str, ...]] = ("floats", "integers")
    noun: ClassVar[str] = "numbers"

    def __init__(
        self,
        *shape: Dimension,
        or_shape: Shape | None = None,
        ge: float | None = None,
        gt: float | None = None,
        le: float | None = None,
        lt: float | None = None,
        finite: bool = True,
        written: bool = True,
        any_length: bool = False,
    ) -> None:
        self.shapes = (shape,) if or_shape is None else (shape, or_shape)
        self.written, self.any_length = written, any_length
        self.limits: tuple[Limit, ...] = ()
        if "floats" in self.kinds:
            rule = "value.not-finite" if finite else "value.placeholder"
            hint = "They spread to every sum that they enter. Look these rows up in the source, and write their values."
            if not finite:
                hint = "Write their values, or leave the dataset out if no row has one."
            self.limits += (Limit(rule, "NaN or infinite", finite=True, hint=hint),)
        if ge is not None:
            self.limits += (Limit("value.range", f"below {ge:g}" if ge else "negative", ge=ge),)
        if gt is not None:
            self.limits += (Limit("value.range", f"{gt:g} or less", gt=gt),)
        if le is not None:
            self.limits += (Limit("value.range", f"above {le:g}", le=le),)
        if lt is not None:
            self.limits += (Limit("value.range", f"{lt:g} or more", lt=lt),)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def _check(self, dataset: Dataset | None) -> Dataset | None:
        if dataset is None:
            return None
        # A writer with no rows to store, such as numpy given [], often picks floats for them.
        empty = dataset.shape[:1] == (0,) and dataset.kind == "floats"
        if dataset.is_null or not (empty or dataset.kind in self.kinds):
            raise PydanticCustomError("dataset_type", "the wrong kind of value")
        if dataset.shape != (0,) and self.shape_of(dataset) is None:
            raise PydanticCustomError("dataset_shape", "the wrong shape")
        return dataset

    def shape_of(self, dataset: Dataset) -> Shape | None:
        """The declared shape that a dataset has, leaving aside the lengths of named dimensions."""
        return _first_fit(self.shapes, dataset.shape)


class Floats(ArraySpec):
    """A dataset of real numbers, which may be stored as integers."""


class Integers(Floats):
    """A dataset of whole numbers: counts, offsets, row numbers. It takes the arguments of `Floats`."""

    kinds = ("integers",)
    noun = "integers"


class Ids(Integers):
    """A dataset of ids or of links by id, which reports give as strings. It takes the arguments of `Floats`."""


@lru_cache(maxsize=4096)
def _first_fit(shapes: tuple[Shape, ...], actual: tuple[int, ...]) -> Shape | None:
    return next((shape for shape in shapes if fits(shape, actual)), None)


def fits(declared: Shape, actual: tuple[int, ...]) -> bool:
    if declared and declared[-1] is ...:
        declared, actual = declared[:-1], actual[: len(declared) - 1]
    return len(declared) == len(actual) and all(
        isinstance(wanted, str) or wanted == length for wanted, length in zip(declared, actual, strict=True)
    )


def show_shape(shape: Shape) -> str:
    return "(" + ", ".join("..." if each is ... else str(each) for each in shape) + ")" if shape else "scalar"
