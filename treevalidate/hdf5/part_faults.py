"""Decide which parts of a whole can be joined. One that would shift or spoil the rows of the others is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from ..faults import Fault, Obstacle
from .names import join
from .part_contents import Part, Standard, StoredColumn
from .parts import Parts, about_parts

_ANOTHER_RUN = "Is it left over from another run?"
_WRITE_AGAIN = "Was this part changed without the others? Copy or write it again."


class Sifter:
    """`parts` are those that are still in."""

    def __init__(self, parts: list[Part], declared: Parts, standard: Standard) -> None:
        self.parts, self._declared, self._standard = parts, declared, standard
        self.loss: Obstacle | None = None
        self._blamed: dict[tuple[str, str, str, str], list[dict[str, Any]]] = defaultdict(list)

    def sift(self) -> list[Fault]:
        if self.parts:
            self._leave_out_foreign()
        for group in self._declared.joined:
            self._check_counts(group)
            self._check_columns(group)
        self._check_order()
        return [about_parts(*kind, parts) for kind, parts in self._blamed.items()]

    def _blame(self, part: Part, rule: str, path: str, message: str, hint: str, **details: Any) -> None:
        self._blamed[rule, path, message, hint].append({"part": part.name, **details})

    def _leave_out(self, parts: Iterable[Part], rule: str) -> None:
        names = [each.name for each in parts]
        if names:
            self.loss = self.loss or Obstacle(f"{names[0]} is left out ({rule})", rule)
            self.parts = [each for each in self.parts if each.name not in names]

    def _leave_out_foreign(self) -> None:
        def kind_of(part: Part) -> tuple[Any, ...]:
            return tuple(part.repeated.values())

        votes = Counter(map(kind_of, self.parts))
        # A file that has none of it is no part at all, however many such there are.
        usual = max(self.parts, key=lambda part: (any(kind_of(part)), votes[kind_of(part)]))
        foreign = [each for each in self.parts if each.repeated != usual.repeated]
        for part in foreign:
            if not any(kind_of(part)):
                self._blame(
                    part, "set.mismatch", "/", "{part} is another kind of file than the other parts", _ANOTHER_RUN
                )
                continue
            # One difference shows that it is foreign, and the rest follow from that.
            path = next(path for path, value in part.repeated.items() if value != usual.repeated[path])
            found, expected = (
                "absent" if each.repeated[path] is None else each.repeated[path] for each in (part, usual)
            )
            message = "in {part} this is {found}, but in {other} it is {expected}"
            self._blame(
                part, "set.mismatch", path, message, _ANOTHER_RUN, found=found, other=usual.name, expected=expected
            )
        self._leave_out(foreign, "set.mismatch")

    def _check_counts(self, group: str) -> None:
        own_path, total_path = self._declared.joined[group]
        rows = {each.name: each.rows(group, self._standard) for each in self.parts}
        wrong = [each for each in self.parts if each.stated_rows[group] != rows[each.name]]
        for part in wrong:
            stated = part.stated_rows[group]
            message = "in {part} this is {found}, but " + group + " has {expected} rows there"
            found = "absent" if stated is None else stated
            self._blame(part, "index.count", own_path, message, _WRITE_AGAIN, found=found, expected=rows[part.name])
        # If the rows add up, it is only the header that is wrong.
        if wrong and sum(rows.values()) != self.parts[0].repeated[total_path]:
            self._leave_out(wrong, "index.count")

    def _check_columns(self, group: str) -> None:
        rows = {each.name: each.rows(group, self._standard) for each in self.parts}
        filled = [each for each in self.parts if rows[each.name]]
        for name in sorted(self._standard.columns[group]):
            path = join(group, name)
            holders = [each for each in filled if name in each.columns[group]]
            if 2 * len(holders) < len(filled):
                for part in holders:
                    self._blame(part, "set.mismatch", path, "{part} has this dataset, unlike most parts", _ANOTHER_RUN)
                continue
            forms = Counter(form_of(each.columns[group][name]) for each in holders)
            for part in filled:
                rule = self._check_column(part, path, part.columns[group].get(name), rows[part.name], forms)
                if rule is not None:
                    self._leave_out([part], rule)

    def _check_column(
        self, part: Part, path: str, column: StoredColumn | None, rows: int, forms: Counter[str]
    ) -> str | None:
        """The rule that one part's piece of a dataset breaks, if any."""
        if column is None:
            self._blame(part, "set.mismatch", path, "{part} lacks this dataset, which other parts have", _WRITE_AGAIN)
            return "set.mismatch"
        usual = forms.most_common(1)[0][0]
        if form_of(column) != usual:
            message = "in {part} this holds {found}, but in other parts {expected}"
            self._blame(part, "set.mismatch", path, message, _WRITE_AGAIN, found=form_of(column), expected=usual)
            return "set.mismatch"
        if column.shape[0] != rows:
            message = "in {part} this has {found} rows, but the datasets beside it have {expected}"
            self._blame(part, "layout.shape", path, message, _WRITE_AGAIN, found=column.shape[0], expected=rows)
            return "layout.shape"
        return None

    def _check_order(self) -> None:
        """A part does not store its own number, so a wrong name shows only in its data."""
        paths = self._declared.rising
        firsts = {each.name: tuple(each.first_values.values()) for each in self.parts}
        known = [each for each in self.parts if paths and len(firsts[each.name]) == len(paths)]
        first_with: dict[tuple[Any, ...], Part] = {}
        copies = []
        for part in known:
            twin = first_with.setdefault(firsts[part.name], part)
            if twin is not part:
                message = "{part} begins with the same rows as {other}"
                hint = "Was one copied over the other? Then the part that belongs there is lost."
                self._blame(part, "set.duplicate-forest", paths[0], message, hint, other=twin.name)
                copies += [twin, part]
        self._leave_out(copies, "set.duplicate-forest")

        known = [each for each in known if each in self.parts]
        orders = [sorted(known, key=lambda part: part.first_values[path]) for path in paths]
        # Where the datasets disagree on the order, one of them is wrong, and its own rules will say so.
        if orders and all(order == orders[0] for order in orders):
            misplaced = [(part, place) for part, place in zip(orders[0], known, strict=True) if part is not place]
            for part, place in misplaced:
                message = "by its first row, {part} belongs in the place of {other}"
                self._blame(part, "set.mismatch", paths[0], message, "Were the parts renamed?", other=place.name)
            self._leave_out((part for part, _ in misplaced), "set.mismatch")


def form_of(column: StoredColumn) -> str:
    """What pieces must have in common to be joined. The width of their numbers may differ."""
    if len(column.shape) == 1:
        return column.kind
    return f"{column.kind} in rows of {' × '.join(map(str, column.shape[1:]))}"
