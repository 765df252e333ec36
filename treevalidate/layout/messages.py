"""pydantic's errors, as faults in the format's own words."""

from typing import Any

from pydantic_core import ErrorDetails

from ..findings.faults import Fault
from ..hdf5.dataset import Dataset
from ..hdf5.handle import Handle
from .fields import FieldSpec
from .shapes import wrong_shape
from .vocabulary import Ids

_BOUNDS = {
    "greater_than": "above {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "below {lt}",
    "less_than_equal": "at most {le}",
}
_NOUNS = {"float_type": "a number", "int_type": "an integer", "string_type": "text", "list_type": "an array"}
_FLOAT_IDS = "Floats cannot hold large ids exactly. Keep them as integers all the way through the converter."


def to_fault(error: ErrorDetails, field: FieldSpec, path: str, found: Any) -> Fault | None:
    if isinstance(found, Dataset) and field.array is not None and error["type"].startswith("dataset_"):
        if error["type"] == "dataset_shape":
            return wrong_shape(found, field.array.shapes)
        if found.is_null:
            advice = "h5py.Empty writes such datasets. For no rows, give it a length of 0."
            return Fault("layout.dtype", path, f"{found.name} has no dataspace, and so holds nothing", advice)
        hint = _FLOAT_IDS if found.kind == "floats" and isinstance(field.array, Ids) else None
        message = f"{found.name} holds {{found}}, but must hold {field.array.noun}"
        return Fault("layout.dtype", path, message, hint, {"found": found.kind})
    if field.descriptive and error["type"] == "finite_number":
        return None
    rule, wanted = _requirement(error, found)
    if field.descriptive:
        rule = "layout.metadata"
    name = path.rpartition("@" if field.kind == "attribute" else "/")[2]
    if wanted is None:
        return Fault(rule, path, f"{name}: {{problem}}", details={"problem": in_words(error)})
    message = f"{name} is {{found}}, but {'should' if field.descriptive else 'must'} be {wanted}"
    return Fault(rule, path, message, details={"found": _show(found)})


def in_words(error: ErrorDetails) -> str:
    """What a model's own validator said."""
    return error["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ")


def wrong_kind(member: Handle, wanted: str) -> Fault:
    return Fault("layout.kind", member.path, f"this is a {member.object_kind}, but must be a {wanted}")


def _requirement(error: ErrorDetails, found: Any) -> tuple[str, str | None]:
    kind, context = error["type"], error.get("ctx", {})
    if kind in _BOUNDS:
        return "value.range", _BOUNDS[kind].format(**{key: f"{bound:g}" for key, bound in context.items()})
    if kind == "literal_error":
        return "value.range", context["expected"]
    if kind == "finite_number":
        return "value.not-finite", "finite"
    if kind in _NOUNS and isinstance(found, list) and len(error["loc"]) == 1:
        return "layout.shape", "a single value"
    if kind.endswith("_type"):
        return "layout.dtype", _NOUNS.get(kind)
    return "layout.shape" if kind in ("too_short", "too_long") else "value.range", None


def _show(value: Any) -> str:
    if isinstance(value, list):
        return f"an array of {len(value):,} values"
    return f'the text "{value[:60]}"' if isinstance(value, str) else str(value)
