"""What to say of the fields that a group lacks, and which names were probably meant to be other names."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

from ..findings.faults import Fault
from ..findings.fixes import Fix
from ..findings.phrases import listed
from ..hdf5.group import GroupHandle
from ..hdf5.names import join
from ..hdf5.records import RecordGroup
from .fields import FieldSpec
from .vocabulary import Group

_MOST_NAMED = 4
_LONGEST = 64


class Absences:
    """Explains the members that a group lacks, from the unknown ones that it has."""

    def __init__(
        self,
        group: GroupHandle,
        spelt: Mapping[str, str],
        claimed: Mapping[str, FieldSpec],
        fields: Mapping[str, FieldSpec],
    ) -> None:
        self._group, self._spelt, self._claimed, self._fields = group, spelt, claimed, fields

    @cached_property
    def _unknown_members(self) -> list[str]:
        return [name for name in self._group.names if name not in self._claimed]

    @cached_property
    def _unknown_attributes(self) -> list[str]:
        known = {self._spelt[name] for name, field in self._fields.items() if field.kind == "attribute"}
        return [name for name in self._group.attributes if name not in known]

    def faults(
        self, model: type[Group], absent: list[FieldSpec], one_of: Sequence[str]
    ) -> Iterator[tuple[Fault, list[FieldSpec]]]:
        """Each fault, with the required fields that it is about. One of the fields `one_of` is required."""
        required = [field for field in absent if field.required or field.name in one_of[:1]]
        if absent and not self._unknown_members and not self._unknown_attributes:
            # Nothing can be misspelt or misplaced, so there is nothing to say of the fields that are merely optional.
            expected = (*one_of, *model.needs_all_of)
            absent = [field for field in absent if field.required or field.recommended or field.name in expected]
        misplaced = [
            field for field in absent if self._misplaced_as(field) and (field in required or not field.descriptive)
        ]
        if misplaced:
            missing = [field for field in required if field in misplaced]
            yield self._all_misplaced(misplaced, missing), missing
        together = [field for field in required if field.name in model.needs_all_of and field not in misplaced]
        if len(together) < 2:
            together = []
        else:
            present = [self._spelt[name] for name in model.needs_all_of if self._fields[name] not in absent]
            message = "{absent} are required, since the group has {present}"
            details = {"absent": _some(self._spelt[each.name] for each in together), "present": _some(present)}
            hint = "These fields come all together, or not at all."
            yield Fault("layout.missing", self._path(together[0]), message, hint, details), together
        for field in absent:
            if field not in misplaced and field not in together:
                yield from self._one_absent(field, field in required, one_of, model.known_extras)

    def _one_absent(
        self, field: FieldSpec, is_required: bool, one_of: Sequence[str], known_extras: Sequence[str]
    ) -> Iterator[tuple[Fault, list[FieldSpec]]]:
        path, wanted, unknown = self._path(field), self._spelt[field.name], self._unknown_names(field)
        unread = [each.name for each in field.spellings if not each.read and each.name in unknown]
        near = unread[0] if unread else near_miss(wanted, (name for name in unknown if name not in known_extras))
        hint, details = None, {}
        if near:
            hint, details = "Is {near} meant to be it? Names must match exactly.", {"near": near}
        # A name that is merely near may be something else. One that the model lists is not.
        is_certain = len(unread) == 1 and not isinstance(self._group, RecordGroup)
        fix = Fix.rename(self._path(field, near), wanted) if is_certain else None
        if is_required:
            what = f"the {field.kind} {wanted}" if field.required else f"one of {listed(one_of, 'or')}"
            yield Fault("layout.missing", path, f"{what} is required", hint, details, fix=fix), [field]
            return
        if field.recommended:
            message = f"the {field.kind} {wanted} is recommended"
            yield Fault("layout.recommended", path, message, hint, details, fix=fix), []
        if near and not field.descriptive:
            message = f"this is nearly {wanted}, which is absent"
            hint = f"If it is {wanted}, rename it."
            yield Fault("layout.misspelt", self._path(field, near), message, hint, fix=fix), []

    def _all_misplaced(self, fields: list[FieldSpec], required: list[FieldSpec]) -> Fault:
        first = (required or fields)[0]
        names = [str(self._misplaced_as(field)) for field in fields]
        stored_as = "a member of the group" if first.kind == "attribute" else "an attribute"
        message = f"where readers look for the {first.kind}, they find {stored_as}: {{names}}"
        hint = f"Store each as {'an' if first.kind == 'attribute' else 'a'} {first.kind}."
        if required:
            return Fault("layout.missing", self._path(first), message, hint, {"names": _some(names)})
        path = join(self._group.path, names[0]) if first.kind == "attribute" else f"{self._group.path}@{names[0]}"
        return Fault("layout.misspelt", path, message, hint, {"names": _some(names)})

    def _misplaced_as(self, field: FieldSpec) -> str | None:
        """The name of an attribute that should be a member, or the reverse."""
        others = self._group.names if field.kind == "attribute" else self._group.attributes
        names = (self._spelt[field.name], *(each.name for each in field.spellings))
        found = next((name for name in names if name in others), None)
        return found if found and found in self._unknown_names(field, of_other_kind=True) else None

    def _unknown_names(self, field: FieldSpec, of_other_kind: bool = False) -> list[str]:
        return self._unknown_members if (field.kind == "attribute") == of_other_kind else self._unknown_attributes

    def _path(self, field: FieldSpec, name: str | None = None) -> str:
        name = name or self._spelt[field.name]
        return f"{self._group.path}@{name}" if field.kind == "attribute" else join(self._group.path, name)


def _some(names: Iterable[str]) -> str:
    every = list(names)
    if len(every) > _MOST_NAMED:
        every[_MOST_NAMED - 1 :] = [f"{len(every) - _MOST_NAMED + 1} more"]
    return listed(every) if every else "others of their kind"


def near_miss(wanted: str, names: Iterable[str]) -> str | None:
    """The first name that differs from the wanted one by case, or by a letter or two."""
    return next((name for name in names if len(name) < _LONGEST and _is_near(wanted, name)), None)


def nearly_matches(pattern: str, name: str) -> str | None:
    """The word that a pattern begins with, if a name begins with nearly that: MergerTrees, for MergerTree_a."""
    wanted, found = re.match("[A-Za-z]+", pattern), re.match("[A-Za-z]+", name)
    return wanted[0] if wanted and found and near_miss(wanted[0], [found[0]]) else None


@lru_cache(maxsize=4096)
def _is_near(wanted: str, name: str) -> bool:
    # Short names are near too many honest words: "time" and "type", "ID" and "PID".
    edits = min(2, len(wanted) // 4)
    return _within(wanted.lower(), name.lower(), edits)


def _within(one: str, other: str, edits: int) -> bool:
    if one == other:
        return True
    if not edits or abs(len(one) - len(other)) > edits:
        return False
    while one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    choices = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    if one[:2] == other[1::-1]:
        choices.append((one[2:], other[2:]))
    return any(_within(*choice, edits - 1) for choice in choices)
