"""Check one group's metadata against a model. Bulk data is not read."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..faults import Fault, FaultError, Obstacle
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join
from ..phrases import listed
from .fields import FieldSpec, fields_of
from .messages import in_words, to_fault, wrong_kind
from .shapes import compare_lengths
from .spelling import near_miss
from .unwritten import FillBudget
from .vocabulary import Group, Ids


class Inspection:
    """The outcome: usable `values` and `obstacles` by field name, and the `faults`."""

    def __init__(self, handle: GroupHandle, model: type[Group], renames: Mapping[str, str], budget: FillBudget) -> None:
        self.handle = handle
        self.values: dict[str, Any] = {}
        self.obstacles: dict[str, Obstacle] = {}
        self.faults: list[Fault] = []
        self.sizes: dict[str, int] = {}
        # Each field's name in this file, whether or not it is there.
        self.spelt: dict[str, str] = {}
        self.present: set[str] = set()
        self.fields: dict[str, FieldSpec] = {}
        # The members' names that belong to a field, with the field.
        self.claimed: dict[str, FieldSpec] = {}
        # Those of them that a field has to itself, and has opened.
        self.single: set[str] = set()
        self._renames, self._budget = renames, budget
        self._found: dict[str, Any] = {}
        self.apply(model)

    def apply(self, model: type[Group]) -> None:
        """Check against a model. A further model can only tighten the first."""
        fields = fields_of(model)
        for name, field in fields.items():
            if name not in self.fields:
                self.fields[name] = field
                self._find(field)
        self._report_absent(model, fields)
        self._validate(model, fields)
        arrays = {
            name: (self.values[name], array)
            for name, field in self.fields.items()
            if name in self.values and (array := fields.get(name, field).array or field.array)
        }
        for name, fault in compare_lengths(self.handle, arrays, model.dimension_sizes, self.sizes):
            self.reject(name, fault)
        for name, field in fields.items():
            if field.kind == "dataset" and name in self.values:
                self._prepare(field, self.values[name])

    def path_of(self, name: str) -> str:
        if self.fields[name].kind == "attribute":
            return f"{self.handle.path}@{self.spelt[name]}"
        return join(self.handle.path, self.spelt[name])

    def reject(self, name: str, fault: Fault) -> None:
        self.faults.append(fault)
        self.values.pop(name, None)
        self.obstacles.setdefault(name, Obstacle.of(fault))

    def _fail(self, field: FieldSpec, fault: Fault) -> None:
        if field is self.fields[field.name]:
            self.reject(field.name, fault)
        else:
            # Only a tighter model objects, so the format's own checks can still use the field.
            self.faults = [each for each in self.faults if (each.rule, each.path) != ("layout.recommended", fault.path)]
            self.faults.append(fault)

    def _find(self, field: FieldSpec) -> None:
        if field.matching is not None:
            matches = re.compile(field.matching.pattern, re.DOTALL).fullmatch
            self.claimed |= {name: field for name in self.handle.names if name not in self.claimed and matches(name)}
            return
        there = self.handle.attributes if field.kind == "attribute" else self.handle.names
        standard = self._renames.get(field.stored_as, field.stored_as)
        others = {each.name: each.equal for each in field.spellings}
        if not field.required:
            others.setdefault(field.stored_as, False)
        names = [name for name in dict.fromkeys((standard, *others)) if name in there]
        self.spelt[field.name] = names[0] if names else standard
        if not names:
            return
        self.present.add(field.name)
        if names[0] != standard and not others[names[0]]:
            message = f"{names[0]} is another spelling of {standard}"
            self.faults.append(Fault("layout.variant", self.path_of(field.name), message, f"Rename it to {standard}."))
        try:
            if field.kind == "attribute":
                self._found[field.name] = self.handle.attributes[names[0]]
            else:
                self._found[field.name] = self._open(field, names)
        except FaultError as error:
            self.reject(field.name, error.fault)

    def _open(self, field: FieldSpec, names: list[str]) -> Handle:
        self.claimed[names[0]] = field
        self.single.add(names[0])
        member = self.handle.member(names[0])
        if member.object_kind != field.kind:
            raise FaultError(wrong_kind(member, field.kind))
        if isinstance(member, Dataset) and member.kind == "references" and member.rows <= 1 and names[1:]:
            # A reference under one spelling can stand for the dataset under the other.
            self.spelt[field.name] = names[1]
            target, region = self._open(field, names[1:]), member.region()
            assert isinstance(target, Dataset)
            if region != (target.identity(), 0, target.rows, True):
                message = f"this reference does not select the whole of {names[1]}"
                self.faults.append(Fault("index.reference", member.path, message, "Make the reference again."))
            return target
        return member

    def _report_absent(self, model: type[Group], fields: dict[str, FieldSpec]) -> None:
        needed = model.needs_one_of if self.present.isdisjoint(model.needs_one_of) else ()
        for name, field in fields.items():
            if name in self.present or field.matching is not None:
                continue
            path, wanted = self.path_of(name), self.spelt[name]
            near = near_miss(wanted, self._unknown_names(field))
            hint = "Is {near} meant to be it? Names must match exactly." if near else self._misplaced(field, wanted)
            details = {"near": near} if near else {}
            if field.required or name in needed[:1]:
                what = f"the {field.kind} {wanted}" if field.required else f"one of {listed(needed, 'or')}"
                self._fail(field, Fault("layout.missing", path, f"{what} is required", hint, details))
                continue
            reason = f"{self.handle.path} has no {wanted}"
            self.obstacles.setdefault(name, Obstacle(reason, "layout.missing" if name in needed else None))
            if field.default is not None:
                self.values.setdefault(name, field.default)
            if field.recommended:
                message = f"the {field.kind} {wanted} is recommended"
                self.faults.append(Fault("layout.recommended", path, message, hint, details))
            if near and not field.descriptive:
                at = f"{self.handle.path}@{near}" if field.kind == "attribute" else join(self.handle.path, near)
                message = f"this is nearly {wanted}, which is absent"
                self.faults.append(Fault("layout.misspelt", at, message, f"If it is {wanted}, rename it."))

    def _unknown_names(self, field: FieldSpec) -> list[str]:
        if field.kind != "attribute":
            return [name for name in self.handle.names if name not in self.claimed]
        known = {self.spelt[name] for name, other in self.fields.items() if other.kind == "attribute"}
        return [name for name in self.handle.attributes if name not in known]

    def _misplaced(self, field: FieldSpec, wanted: str) -> str | None:
        is_attribute = field.kind == "attribute"
        if wanted in (self.handle.names if is_attribute else self.handle.attributes):
            return f"{'A member' if is_attribute else 'An attribute'} has that name. Store it as the {field.kind}."
        return None

    def _validate(self, model: type[Group], fields: dict[str, FieldSpec]) -> None:
        given = {name: found for name, found in self._found.items() if name in fields}
        usable = given.keys() - self.obstacles.keys()
        self.values |= {name: given[name] for name in usable}
        for name in given:
            if (subgroup := fields[name].model) is not None:
                given[name] = _stand_in(subgroup)
        try:
            model.model_validate({fields[name].stored_as: found for name, found in given.items()})
        except ValidationError as failure:
            by_alias = {field.stored_as: field for field in fields.values()}
            for error in failure.errors(include_url=False):
                if not error["loc"]:
                    self.faults.append(
                        Fault("value.range", self.handle.path, "{problem}", details={"problem": in_words(error)})
                    )
                elif (field := by_alias.get(str(error["loc"][0]))) and field.name in usable:
                    usable.remove(field.name)
                    fault = to_fault(error, field, self.path_of(field.name), given[field.name])
                    if fault is not None:
                        self._fail(field, fault)

    def _prepare(self, field: FieldSpec, dataset: Dataset) -> None:
        """Give a dataset its limits, unless its values are not there to be checked."""
        array = field.array
        if field is self.fields[field.name]:
            dataset.holds_ids = isinstance(array, Ids)
            if array is not None and dataset.kind not in array.kinds:
                # It is empty, or it would not have got this far.
                dataset.kind, dataset.dtype = "integers", np.dtype(np.int64)
            try:
                self._budget.require_values(dataset, essential=array is not None and array.written)
            except FaultError as error:
                self.reject(field.name, error.fault)
                return
        if array is not None or (field.limits and dataset.dtype.kind in "iuf"):
            dataset.add_limits(*field.limits)


@cache
def _stand_in(model: type[Group]) -> Group:
    """Takes a subgroup's place in its parent's check. The walker checks the subgroup itself."""
    return model.model_construct()
