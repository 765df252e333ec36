"""Find the parts that differ from the others, and decide which parts of a whole can still be joined."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..findings.faults import Fault, Obstacle
from ..findings.phrases import counted
from ..hdf5.names import join
from .declaration import Parts
from .reading import Part, RepeatedValues, Standard, StoredColumn
from .voting import ANOTHER_RUN, DIFFERS, split

_WRITE_AGAIN = "Was this part changed without the others? Copy or write it again."


class PartComparison:
    """`parts` are those that are still in."""

    def __init__(self, parts: list[Part], declared: Parts, standard: Standard) -> None:
        self.parts, self._declared, self._standard = parts, declared, standard
        self.loss: Obstacle | None = None
        # The parts that have each fault, by its rule, path, message and hint.
        self._blamed: dict[tuple[str, str, str, str | None], list[dict[str, Any]]] = defaultdict(list)

    def sift(self) -> list[Fault]:
        count = len(self.parts)
        if self.parts:
            self._leave_out_foreign()
        for group in self._declared.joined:
            self._check_counts(group)
            self._check_columns(group)
            self._check_extras(group)
        self._leave_out_copies()
        # The hints are about a part that is unlike the others, so they do not fit a fault that all parts have.
        faults = [
            about_parts(rule, path, message, None if len(parts) == count else hint, parts)
            for (rule, path, message, hint), parts in self._blamed.items()
        ]
        return faults + self._leave_out_misplaced()

    def _blame(self, part: Part, rule: str, path: str, message: str, hint: str | None, **details: Any) -> None:
        self._blamed[rule, path, message, hint].append({"part": part.name, **details})

    def _leave_out(self, parts: Iterable[Part], rule: str) -> None:
        names = [each.name for each in parts]
        if names:
            self.loss = self.loss or Obstacle(f"{names[0]} is left out ({rule})", rule)
            self.parts = [each for each in self.parts if each.name not in names]

    def _leave_out_foreign(self) -> None:
        # A file that has none of the header is no part at all, however many such there are.
        with_header = [each for each in self.parts if any(each.repeated.values())]
        usual = split(with_header or self.parts, lambda one, other: one.repeated == other.repeated).usual
        foreign = [each for each in self.parts if each.repeated != usual.repeated]
        for part in foreign:
            if any(part.repeated.values()):
                # One difference shows that it is foreign, and the rest follow from that.
                path = next(path for path, value in part.repeated.items() if value != usual.repeated[path])
                message, details = _difference(part.repeated[path], usual.repeated[path])
                self._blame(part, "set.mismatch", path, message, ANOTHER_RUN, other=usual.name, **details)
            else:
                message = "{part} is another kind of file than the other parts"
                self._blame(part, "set.mismatch", "/", message, "Was it overwritten, or never finished?")
        self._leave_out(foreign, "set.mismatch")

    def _check_counts(self, group: str) -> None:
        own_path, total_path = self._declared.joined[group]
        wrong = [each for each in self.parts if each.stated_rows[group] != each.rows[group]]
        message = "in {part} this is {found}, but " + group + " has {expected} rows there"
        for part in wrong:
            found = _or_absent(part.stated_rows[group])
            self._blame(part, "index.count", own_path, message, _WRITE_AGAIN, found=found, expected=part.rows[group])
        # If the rows add up, it is only the header that is wrong.
        if wrong and sum(each.rows[group] for each in self.parts) != self.parts[0].repeated[total_path]:
            self._leave_out(wrong, "index.count")

    def _check_columns(self, group: str) -> None:
        filled = [each for each in self.parts if each.rows[group]]
        for name in sorted(self._standard.columns[group]):
            path = join(group, name)
            holders = [each for each in filled if name in each.columns[group]]
            if not holders:
                continue
            if 2 * len(holders) < len(filled):
                for part in holders:
                    self._blame(part, "set.mismatch", path, "{part} has this dataset, unlike most parts", ANOTHER_RUN)
                continue
            forms = Counter(form_of(each.columns[group][name]) for each in holders)
            for part in filled:
                self._check_column(part, group, name, usual_form=forms.most_common(1)[0][0])

    def _check_column(self, part: Part, group: str, name: str, usual_form: str) -> None:
        path, column = join(group, name), part.columns[group].get(name)
        if column is None:
            self._blame(part, "set.mismatch", path, "{part} lacks this dataset, which other parts have", _WRITE_AGAIN)
            self._leave_out([part], "set.mismatch")
        elif form_of(column) != usual_form:
            message = "in {part} this holds {found}, but in other parts {expected}"
            self._blame(part, "set.mismatch", path, message, _WRITE_AGAIN, found=form_of(column), expected=usual_form)
            self._leave_out([part], "set.mismatch")
        elif column.shape[0] != part.rows[group]:
            self._blame_length(part, group, name, "layout.shape", _WRITE_AGAIN)
            self._leave_out([part], "layout.shape")

    def _check_extras(self, group: str) -> None:
        """No rule reads these datasets, so their parts stay in."""
        rule, standard = self._standard.extra_rules.get(group), self._standard.columns[group]
        if rule is None:
            return
        for part in self.parts:
            for name, column in part.columns[group].items():
                if name not in standard and column.shape[0] != part.rows[group]:
                    self._blame_length(part, group, name, rule, None)

    def _blame_length(self, part: Part, group: str, name: str, rule: str, hint: str | None) -> None:
        message = "in {part} this has {found} rows, but the datasets beside it have {expected}"
        found = part.columns[group][name].shape[0]
        self._blame(part, rule, join(group, name), message, hint, found=found, expected=part.rows[group])

    def _with_first_values(self) -> list[Part]:
        """A part does not store its own number, so a wrong name shows only in the datasets that rise."""
        return [each for each in self.parts if 0 < len(each.first_values) == len(self._declared.rising)]

    def _leave_out_copies(self) -> None:
        first_with: dict[tuple[Any, ...], Part] = {}
        for part in self._with_first_values():
            twin = first_with.setdefault(tuple(part.first_values.values()), part)
            if twin is not part:
                message = "{part} begins with the same rows as {other}"
                hint = "Was one copied over the other? Then the part that belongs there is lost."
                self._blame(part, "set.duplicate-forest", self._declared.rising[0], message, hint, other=twin.name)
                self._leave_out([twin, part], "set.duplicate-forest")

    def _leave_out_misplaced(self) -> list[Fault]:
        parts, paths = self._with_first_values(), self._declared.rising
        by_dataset = [out_of_place({each.name: each.first_values[path] for each in parts}) for path in paths]
        # Where the datasets disagree on the order, one of them is wrong, and its own rules will say so.
        if not any(by_dataset) or any(each != by_dataset[0] for each in by_dataset):
            return []
        self._leave_out([each for each in parts if each.name in by_dataset[0]], "set.mismatch")
        return [misplaced_parts(paths[0], by_dataset[0])]


def _difference(found: Any, expected: Any) -> tuple[str, dict[str, Any]]:
    """A message on a value that a part does not share with the others, and its details."""
    if (
        isinstance(found, RepeatedValues)
        and isinstance(expected, RepeatedValues)
        and len(found.values) == len(expected.values)
    ):
        # The bits are compared, since NaN is not equal to itself.
        at = int(np.argmax(found.values.view(np.int64) != expected.values.view(np.int64)))
        details = {"index": at, "found": found.values[at].item(), "expected": expected.values[at].item()}
        return "in {part} row {index} of this is {found}, but in {other} it is {expected}", details
    details = {"found": _or_absent(found), "expected": _or_absent(expected)}
    return DIFFERS, details


def _or_absent(value: Any) -> Any:
    if value is None:
        return "absent"
    return str(value) if isinstance(value, RepeatedValues) else value


def form_of(column: StoredColumn) -> str:
    """What pieces must have in common to be joined. The width of their numbers may differ."""
    if len(column.shape) == 1:
        return column.kind
    return f"{column.kind} in rows of {' × '.join(map(str, column.shape[1:]))}"


def out_of_place(first_values: Mapping[str, Any]) -> dict[str, str]:
    """Of parts whose first values should rise, those that are misplaced, each with the one whose place is its own.

    {"a": 0, "b": 9, "c": 4} gives {"c": "b", "b": "c"}.
    """
    in_order = sorted(first_values, key=first_values.__getitem__)
    return {part: place for part, place in zip(in_order, first_values, strict=True) if part != place}


def misplaced_parts(path: str, places: Mapping[str, str]) -> Fault:
    message = "by its first row, {part} belongs in the place of {other}"
    parts = [{"part": part, "other": place} for part, place in places.items()]
    return about_parts("set.mismatch", path, message, "Were the parts renamed?", parts)


def about_parts(rule: str, path: str, message: str, hint: str | None, parts: Sequence[Mapping[str, Any]]) -> Fault:
    """One finding for all the parts with a fault. Each has its name under "part", and the message tells the first."""
    if len(parts) > 1:
        message += f" (and likewise {counted(len(parts) - 1, 'more part')})"
    examples = [{"path": path, **each} for each in parts]
    return Fault(rule, path, message, hint, dict(parts[0]), rows=len(parts), examples=examples, tag=path)
