"""Choose the types for a file, and say which validators each group gets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..catalogue import CATALOGUE, Rule
from ..exceptions import UsageError
from ..faults import Fault, FaultError
from ..hdf5.group import GroupHandle
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group
from ..options import Options
from ..phrases import natural_order
from .discovery import Origin, find_type, folder_types, installed_types
from .file_type import FileType, load_type, recognises
from .validator import Validator

Match = tuple[FileType, type[Validator]]


@dataclass
class Plan:
    format: FileType | None = None
    plugins: list[FileType] = field(default_factory=list)
    rules: dict[str, Rule] = field(default_factory=lambda: dict(CATALOGUE))

    @property
    def types(self) -> list[FileType]:
        return [*self.plugins, *filter(None, [self.format])]

    @property
    def plugin_files(self) -> tuple[str, ...]:
        return tuple(each.plugin_file for each in self.types if each.plugin_file)

    @property
    def tighter(self) -> tuple[tuple[type[Group], type[Group]], ...]:
        """Each plugin's model that subclasses another type's, with that base."""
        pairs = []
        for plugin in self.plugins:
            for model in plugin.models:
                bases = [each for each in model.__mro__ if issubclass(each, Group) and each not in plugin.models]
                if bases[0] is not Group:
                    pairs.append((model, bases[0]))
        return tuple(pairs)

    def validators_for(self, layout: Layout) -> list[Match]:
        """Plugins come first, as they may skip subgroups. Of their matches by name, the first wins."""
        names = (layout.name, layout.standard_name)
        matches: list[Match] = []
        name_taken = False
        for file_type in self.types:
            for validator in file_type.validators:
                if validator.model is not None and self.format is not None:
                    if issubclass(layout.model, self._applies_to(validator.model)):
                        matches.append((file_type, validator))
                elif validator.groupname is not None and any(validator.groupname in name for name in names):
                    if file_type is self.format or not name_taken:
                        matches.append((file_type, validator))
                    name_taken = True
        return matches

    def rules_below(self, model: type[Group]) -> set[str]:
        """The rules that a group of this model, and the groups in it, would be checked for."""
        rules: set[str] = set()
        models, seen = [model], set()
        while models:
            seen.add(model := models.pop())
            for declared in fields_of(model).values():
                rules |= {"layout.dtype", "layout.shape", *(limit.rule for limit in declared.limits)}
                models += [declared.model] if declared.model and declared.model not in seen else []
        for file_type in self.types:
            for validator in file_type.validators:
                if validator.model and any(issubclass(each, validator.model) for each in seen):
                    rules.update(validator.rule_ids())
        return rules

    def _applies_to(self, model: type[Group]) -> type[Group]:
        return dict(self.tighter).get(model, model)


def make_plan(options: Options, root: GroupHandle, faults: list[Fault], extra: Sequence[FileType] = ()) -> Plan:
    """What goes wrong with a type is added to `faults`, and the other types are still used."""
    formats: list[tuple[Origin, FileType]] = []
    plugins = list(extra)
    for origin in map(find_type, options.types):
        try:
            loaded = load_type(origin)
        except FaultError as error:
            faults.append(error.fault)
            continue
        if loaded.root_model:
            formats.append((origin, loaded))
        else:
            plugins.append(loaded)
    plan = Plan(None, plugins)
    try:
        if formats:
            fitting = (loaded for origin, loaded in formats if recognises(origin, root.as_h5py()))
            plan.format = next(fitting, formats[0][1]) if formats[1:] else formats[0][1]
        elif all(plugin.includedefaults for plugin in plugins):
            name = next((plugin.extends for plugin in plugins if plugin.extends), options.default_type)
            plan.format = load_type(find_type(name) if name else _detect(root, faults))
    except FaultError as error:
        faults.append(error.fault)
    plan.rules = rules_of(plan.types)
    return plan


def rules_of(types: Iterable[FileType]) -> dict[str, Rule]:
    rules, owners = dict(CATALOGUE), dict.fromkeys(CATALOGUE, "treevalidate")
    for file_type in types:
        for rule in (*file_type.rules, file_type.own_rule):
            if rules.setdefault(rule.id, rule) is not rule and rule != file_type.own_rule:
                raise UsageError(f"duplicate rule id '{rule.id}': in {owners[rule.id]} and in {file_type.name}")
            owners.setdefault(rule.id, file_type.name)
    return rules


def _detect(root: GroupHandle, faults: list[Fault]) -> Origin:
    # Listing first shows damage as damage, and not as a fault of whichever type looks first.
    names = sorted(root.names, key=natural_order) + [f"@{name}" for name in root.attributes]
    broken: list[Fault] = []
    for find in (installed_types, folder_types):
        for origin in find():
            try:
                if recognises(origin, root.as_h5py()):
                    return origin
            except FaultError as error:
                broken.append(error.fault)
    # A broken plugin matters only now, as it might have been the one.
    faults += broken
    shown = ", ".join(names[:12]) + (", ..." if names[12:] else "")
    message = "no type recognises this file; its root holds {root}"
    hint = "Name a type with -t to see what it lacks. --list-types shows the types."
    raise FaultError(Fault("file.unknown-type", "/", message, hint, {"root": shown or "nothing"}))
