"""Check one group's metadata against a model. Bulk data is not read."""

import re
from collections.abc import Container, Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..findings.faults import Fault, FaultError, Obstacle
from ..findings.fixes import Fix
from ..findings.phrases import first_few, natural_order
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join
from ..hdf5.records import RecordField, RecordGroup
from .absences import Absences
from .fields import FieldSpec, fields_of
from .messages import in_words, to_fault, wrong_kind
from .shapes import compare_lengths, transposing
from .unwritten import FillBudget
from .vocabulary import Group, Ids, Records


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
        # The groups on the way to fields whose alias is a path.
        self._on_the_way: dict[str, Handle] = {}
        self.apply(model)

    def apply(self, model: type[Group]) -> None:
        """Check against a model. A further model can only tighten the first."""
        fields = fields_of(model)
        for name, field in fields.items():
            if name not in self.fields:
                self.fields[name] = field
                self._find(field)
        self._report_absent(model, fields)
        self._report_unmatched(fields)
        self._validate(model, fields)
        arrays = {
            name: (self.values[name], array)
            for name, field in self.fields.items()
            if name in self.values and (array := fields.get(name, field).array or field.array)
        }
        for name, fault in compare_lengths(
            self.handle, arrays, model.dimension_sizes, self.sizes, self._extra_votes(model)
        ):
            self.reject(name, fault)
        if self.faults:
            self._offer_transposes(model, fields)
        for name, field in fields.items():
            if field.kind == "dataset" and name in self.values:
                self._prepare(field, self.values[name])

    def _offer_transposes(self, model: type[Group], fields: dict[str, FieldSpec]) -> None:
        """Only now are the siblings' lengths known."""
        misshapen = {fault.path: fault for fault in self.faults if fault.rule == "layout.shape"}
        for name, field in fields.items():
            found = self._found.get(name)
            if isinstance(found, Dataset) and field.array and found.path in misshapen:
                misshapen[found.path].fix = transposing(found, field.array.shapes, self.sizes, model.dimension_sizes)

    def _extra_votes(self, model: type[Group]) -> dict[str, list[int]]:
        """Where undeclared datasets must have the common length too, they have a say in it."""
        if model.extra_rows is None or model.extra_rows[1] != "layout.shape":
            return {}
        extras = [each for each in self.handle.datasets() if each.name not in self.claimed and each.shape]
        return {model.extra_rows[0]: [each.rows for each in extras]}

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
        there: Container[str] = self.handle.attributes if field.kind == "attribute" else self.handle.names
        if "/" in field.stored_as and field.kind == "dataset":
            try:
                there = [field.stored_as] if self._reach(field.stored_as) else []
            except FaultError as error:
                self.spelt[field.name] = field.stored_as
                self.present.add(field.name)
                self.reject(field.name, error.fault)
                return
        standard = self._renames.get(field.stored_as, field.stored_as)
        if standard not in there and standard == field.stored_as and not field.spellings:
            self.spelt[field.name] = standard
            return
        others = {each.name: each.equal for each in field.spellings if each.read}
        if not field.required:
            others.setdefault(field.stored_as, False)
        names = [name for name in dict.fromkeys((standard, *others)) if name in there]
        self.spelt[field.name] = names[0] if names else standard
        if not names:
            return
        self.present.add(field.name)
        if names[0] != standard and not others[names[0]]:
            message = f"{names[0]} is another spelling of {standard}"
            path = self.path_of(field.name)
            fix = None if isinstance(self.handle, RecordGroup) else Fix.rename(path, standard)
            self.faults.append(Fault("layout.variant", path, message, f"Rename it to {standard}.", fix=fix))
        try:
            if field.kind == "attribute":
                self._found[field.name] = self.handle.attributes[names[0]]
            else:
                self._found[field.name] = self._open(field, names)
        except FaultError as error:
            self.reject(field.name, error.fault)

    def _reach(self, path: str) -> bool:
        """Make a dataset of a subgroup, or a field of some records, a member of this group. False if it is absent."""
        holder: Handle = self.handle
        for name in path.split("/"):
            if isinstance(holder, Dataset) and holder.kind == "records":
                # The records stay a dataset among the members, so that a fix moves them as one.
                holder = self._on_the_way.get(holder.path) or _as_records(holder, self.handle, self._budget)
                self._on_the_way[holder.path] = holder
            if not isinstance(holder, GroupHandle) or name not in holder.names:
                return False
            holder = holder.member(name)
        self.handle.opened_members[path] = holder
        return True

    def _open(self, field: FieldSpec, names: list[str]) -> Handle:
        self.claimed[names[0]] = field
        self.single.add(names[0])
        member = member_for(field, self.handle, names[0], self._budget)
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
        absent = [field for name, field in fields.items() if name not in self.present and field.matching is None]
        needed = model.needs_one_of if self.present.isdisjoint(model.needs_one_of) else ()
        for field in absent:
            cause = "layout.missing" if field.name in needed else None
            if not field.required and field.name not in needed[:1]:
                reason = f"{self.handle.path} has no {self.spelt[field.name]}"
                self.obstacles.setdefault(field.name, Obstacle(reason, cause))
            if field.default is not None:
                self.values.setdefault(field.name, field.default)
        for fault, missing in Absences(self.handle, self.spelt, self.claimed, self.fields).faults(
            model, absent, needed
        ):
            if not missing:
                self.faults.append(fault)
                continue
            self._fail(missing[0], fault)
            for field in missing[1:]:
                self.obstacles.setdefault(field.name, Obstacle.of(fault))

    def _report_unmatched(self, fields: dict[str, FieldSpec]) -> None:
        """A `Matching` field with no default needs at least one group."""
        for name, field in fields.items():
            if field.matching is None or not field.required or any(each.name == name for each in self.claimed.values()):
                continue
            others = sorted(self.handle.names.keys() - self.claimed.keys(), key=natural_order)
            details = {"pattern": field.matching.pattern, "others": first_few(others) if others else ""}
            message = "a group whose name fits {pattern} is required"
            hint = "These members have other names: {others}." if others else None
            self._fail(field, Fault("layout.missing", self.handle.path, message, hint, details, tag=name))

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
                if not isinstance(dataset, RecordField):
                    self._budget.require_values(dataset, essential=array is not None and array.written)
            except FaultError as error:
                self.reject(field.name, error.fault)
                return
        if array is not None or (field.limits and dataset.dtype.kind in "iuf"):
            dataset.add_limits(*field.limits)


def member_for(field: FieldSpec | None, group: GroupHandle, name: str, budget: FillBudget) -> Handle:
    """A member, as a group if its field says that it is a dataset of records."""
    member = group.member(name)
    if field is not None and Records in field.marks and not isinstance(member, RecordGroup):
        member = group.opened_members[name] = _as_records(member, group, budget)
    return member


def _as_records(member: Handle, parent: GroupHandle, budget: FillBudget) -> RecordGroup:
    if not isinstance(member, Dataset):
        raise FaultError(wrong_kind(member, "dataset"))
    if member.kind != "records" or len(member.shape) != 1:
        raise FaultError(Fault("layout.dtype", member.path, f"{member.name} must be a list of records"))
    budget.require_values(member)
    return RecordGroup(member, parent)


@cache
def _stand_in(model: type[Group]) -> Group:
    """Takes a subgroup's place in its parent's check. The walker checks the subgroup itself."""
    return model.model_construct()
