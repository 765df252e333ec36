"""A group as its model sees it: what validators get as `self.layout`."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..findings.faults import FaultError, Obstacle
from ..findings.phrases import did_you_mean, natural_order
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.inherited import inherited
from ..hdf5.names import join
from .fields import FieldSpec
from .inspection import Inspection, member_for
from .unwritten import FillBudget
from .vocabulary import Group


class LayoutSettings(NamedTuple):
    """What holds for all the groups of a file."""

    # Plugins' subclasses of the format's models, each with the model that it tightens.
    tighter: tuple[tuple[type[Group], type[Group]], ...]
    budget: FillBudget


class Layout:
    """The members of a group that passed their declaration, by standard name.

    A name may reach into subgroups, as in `layout.get("units/massUnitsInSI")`.

    Attributes:
        parent: The layout of the group above, or None at the root.
    """

    def __init__(
        self, handle: GroupHandle, declared: type[Group], settings: LayoutSettings, parent: "Layout | None" = None
    ) -> None:
        self.standard_name = handle.name
        self.parent = parent
        self.handle, self.declared, self.settings = handle, declared, settings
        # Subgroups that a plugin has switched off, and those that a validator has walked in blocks.
        self.skipped: set[str] = set()
        self.walked: set[str] = set()
        self._model: type[Group] | None = None
        self._inspection: Inspection | None = None
        self._groups: dict[str, Layout] = {}

    @classmethod
    def below(
        cls, parent: "Layout", handle: GroupHandle, field: FieldSpec | None, settings: LayoutSettings
    ) -> "Layout":
        layout = cls(handle, field.model if field and field.model else Group, settings, parent)
        if field is not None and field.matching is None:
            layout.standard_name = field.stored_as
        return layout

    @property
    def path(self) -> str:
        """The group's path in the file."""
        return self.handle.path

    @property
    def name(self) -> str:
        """The last part of that path."""
        return self.handle.name

    @property
    def root(self) -> "Layout":
        """The layout of the file's root."""
        layout = self
        while layout.parent is not None:
            layout = layout.parent
        return layout

    @property
    def model(self) -> type[Group]:
        """The model that the group is checked against, once `Group.choose` has picked it."""
        if self._model is None:
            self._model = self.declared.choose(self.handle.names.keys(), self.handle.attributes)
        return self._model

    @property
    def members(self) -> Collection[str]:
        """The names of all its members, whether or not the model declares them."""
        return self.handle.names.keys()

    @property
    def attributes(self) -> Mapping[str, Any]:
        """All its attributes as they are stored, whether or not the model declares them."""
        return self.handle.attributes

    @property
    def sizes(self) -> Mapping[str, int]:
        """The length of each named dimension."""
        return self.inspection.sizes

    def get(self, name: str) -> Any:
        """A usable Dataset, attribute value or subgroup's Layout; otherwise None.

        Args:
            name: A field of the model, or a path of fields.
        """
        first, _, rest = name.partition("/")
        found = self.inspection.values.get(first)
        if isinstance(found, GroupHandle):
            found = self.subgroup(found.name)
        return found.get(rest) if rest and found is not None else found

    def dataset(self, name: str) -> Dataset | None:
        """As `get`, for a field that is a dataset.

        Args:
            name: The field.
        """
        found = self.get(name)
        return found if isinstance(found, Dataset) else None

    def group(self, name: str) -> "Layout | None":
        """As `get`, for a field that is a subgroup.

        Args:
            name: The field.
        """
        found = self.get(name)
        return found if isinstance(found, Layout) else None

    def number(self, name: str) -> float | None:
        """As `get`, for an attribute that is a number. A name that the model lacks raises LookupError.

        Args:
            name: The field.
        """
        first, _, rest = name.partition("/")
        if first not in self.inspection.fields:
            near = (
                " Join fields with '/', attributes too."
                if "@" in first
                else did_you_mean(first, self.inspection.fields)
            )
            raise LookupError(f"the model of {self.path} has no field {first!r}.{near}")
        found = self.get(first)
        if rest and isinstance(found, Layout):
            return found.number(rest)
        return found if isinstance(found, int | float) else None

    def has(self, name: str) -> bool:
        """Whether the file has this field at all, usable or not.

        Args:
            name: The field.
        """
        first, _, rest = name.partition("/")
        if rest:
            return (below := self.get(first)) is not None and bool(below.has(rest))
        return first in self.inspection.present

    def path_of(self, name: str) -> str:
        """Where a field is, or would be, as this file spells it.

        Args:
            name: The field.
        """
        first, _, rest = name.partition("/")
        if not rest:
            return self.inspection.path_of(first)
        below = self.group(first)
        return below.path_of(rest) if below else join(self.inspection.path_of(first), rest)

    def names(self, field: str) -> list[str]:
        """The members that a `Matching` field matched, in natural order.

        Args:
            field: The field.
        """
        claimed = self.inspection.claimed
        return sorted((name for name in claimed if claimed[name].name == field), key=natural_order)

    def subgroup(self, name: str) -> "Layout | None":
        """A subgroup by its name in the file, unless it is broken or switched off.

        Args:
            name: Its name, as `names` gives it.
        """
        if name in self.skipped:
            return None
        if name not in self._groups:
            try:
                member = self.member(name, self.inspection.claimed.get(name))
            except FaultError:
                return None
            if not isinstance(member, GroupHandle):
                return None
            self._groups[name] = Layout.below(self, member, self.inspection.claimed.get(name), self.settings)
        return self._groups[name]

    def datasets(self) -> list[Dataset]:
        """Every dataset of the group that can be opened, declared or not."""
        return self.handle.datasets()

    def metadata(self, dataset: Dataset, *names: str) -> tuple[str, Any] | None:
        """The path and value of an attribute of a dataset, or of a group above as `<dataset><name>`.

        Args:
            dataset: The dataset.
            names: The spellings of the attribute's name.
        """
        return inherited(self.handle, dataset, *names)

    def obstacle(self, name: str) -> Obstacle | None:
        """Why `get` gives None: a `reason`, and as `cause` the broken rule, if any. None if the field is usable.

        Args:
            name: The field.
        """
        first, _, rest = name.partition("/")
        if (found := self.get(first)) is not None:
            return found.obstacle(rest) if rest else None
        if first in self.inspection.values:
            return Obstacle(f"a plugin skips {self.path_of(first)}")
        return self.inspection.obstacles.get(first, Obstacle(f"{join(self.path, first)} is not declared"))

    @property
    def inspection(self) -> Inspection:
        if self._inspection is None:
            inspection = Inspection(self.handle, self.model, self.renames(), self.settings.budget)
            for tighter, base in self.settings.tighter:
                if issubclass(self.model, base):
                    inspection.apply(tighter)
            self._inspection = inspection
        return self._inspection

    def member(self, name: str, field: FieldSpec | None) -> Handle:
        # Raises FaultError if it is broken. It takes the field, so that a worker need not inspect this group.
        return member_for(field, self.handle, name, self.settings.budget)

    def renames(self) -> Mapping[str, str]:
        if self.declared is Group:
            return {}
        return self.model.renames or (self.parent.renames() if self.parent else {})

    def __getstate__(self) -> dict[str, Any]:
        # A worker inspects groups again, but has to be told which of them a plugin switched off.
        groups = {name: each for name, each in self._groups.items() if each.skipped}
        return {**self.__dict__, "_inspection": None, "_groups": groups, "walked": set()}
