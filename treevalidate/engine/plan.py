"""Check a request's types and rules, choose the types for a file, and say which validators each group gets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..catalogue import CATALOGUE, Rule
from ..findings.faults import Fault, FaultError
from ..findings.phrases import natural_order
from ..hdf5.group import GroupHandle
from ..hdf5.names import join
from ..layout.fields import fields_of
from ..layout.view import Layout
from ..layout.vocabulary import Group
from ..options import Options, UsageError
from .discovery import Origin, every_type, find_type, folder_types, installed_types
from .file_type import FileType, load_type, recognises, resemblance
from .validator import Validator

Match = tuple[FileType, type[Validator]]


@dataclass
class Plan:
    """The format, the plugins and the rules that one file is checked with."""

    format: FileType | None = None
    plugins: list[FileType] = field(default_factory=list)
    rules: dict[str, Rule] = field(default_factory=lambda: dict(CATALOGUE))
    # A validator that runs on the root of any format, and only takes notes.
    observer: type[Validator] | None = None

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
        """Plugins come first, as they may skip subgroups. Of one plugin's matches by name, the first wins."""
        matches: list[Match] = []
        if self.observer is not None and self.format is not None and layout.parent is None:
            matches.append((self.format, self.observer))
        have_had_turn = set()
        for file_type in self.types:
            for validator in file_type.validators:
                if validator.runs_on_root:
                    if layout.parent is None:
                        matches.append((file_type, validator))
                elif validator.model is not None and self.format is not None:
                    if issubclass(layout.model, self._applies_to(validator.model)):
                        matches.append((file_type, validator))
                elif names_match(validator, layout) and file_type.turn not in have_had_turn:
                    matches.append((file_type, validator))
                    if file_type is not self.format:
                        have_had_turn.add(file_type.turn)
        return matches

    def rules_below(self, model: type[Group]) -> set[str]:
        """The rules that a group of this model, and the groups in it, would be checked for."""
        rules: set[str] = set()
        seen = _models_below(model)
        for declared in (each for model in seen for each in fields_of(model).values()):
            rules |= {"layout.dtype", "layout.shape", *(limit.rule for limit in declared.limits)}
        for file_type in self.types:
            for validator in file_type.validators:
                if validator.model and any(issubclass(each, validator.model) for each in seen):
                    rules.update(validator.rule_ids())
        return rules

    def _applies_to(self, model: type[Group]) -> type[Group]:
        return dict(self.tighter).get(model, model) if self.plugins else model


def _models_below(model: type[Group]) -> set[type[Group]]:
    """A model, and those of the groups that it declares, at any depth."""
    models, seen = [model], set()
    while models:
        model = models.pop()
        seen.add(model)
        models += [each.model for each in fields_of(model).values() if each.model and each.model not in seen]
    return seen


def trees_in(plan: Plan, layout: Layout) -> Iterator[tuple[type[Validator], Layout]]:
    """Each validator of a tree with each group that it gets, without a walk through the groups that hold no tree."""
    found = [each for _, each in plan.validators_for(layout) if hasattr(each, "tree")]
    if found:
        # A plugin's subclass comes before the format's validator, and has the same nodes.
        by_tree = {getattr(each, "tree", None): each for each in found}
        yield from ((each, layout) for each in by_tree.values())
        return
    wanted = [each.model for kind in plan.types for each in kind.validators if hasattr(each, "tree") and each.model]
    for name, declared in fields_of(layout.model).items():
        # `Group.choose` may pick a subclass of the declared model.
        below = _models_below(declared.model) - {Group} if declared.model else set()
        if not any(issubclass(each, model) or issubclass(model, each) for each in below for model in wanted):
            continue
        if declared.matching is None:
            groups = [layout.group(name)]
        else:
            # A link that is broken raises FaultError here.
            members = map(layout.handle.member, layout.names(name))
            groups = [layout.subgroup(each.name) for each in members]
        for group in filter(None, groups):
            yield from trees_in(plan, group)


def names_match(validator: type[Validator], layout: Layout) -> bool:
    """Whether a `groupname` is part of a group's name, or of its standard name. A path matches the end of its path."""
    wanted = validator.groupname
    if wanted is None:
        return False
    if wanted == "/" or "/" not in wanted:
        return wanted in layout.name or wanted in layout.standard_name
    above = layout.parent.path if layout.parent else ""
    return any(join(above, name).endswith(wanted.rstrip("/")) for name in (layout.name, layout.standard_name))


def make_plan(options: Options, root: GroupHandle, faults: list[Fault], extra: Sequence[FileType] = ()) -> Plan:
    """What goes wrong with a type is added to `faults`, and the other types are still used."""
    formats: list[tuple[Origin, FileType]] = []
    # iratevalidate's manual gives each group to the first match among all the active types.
    plugins = [replace(each, shares_turn=True) for each in extra]
    for origin in map(find_type, options.types):
        try:
            loaded = load_type(origin)
        except FaultError as error:
            faults.append(error.fault)
            continue
        if loaded.root_model:
            formats.append((origin, loaded))
        elif options.comparison is None or not options.comparison.is_source:
            plugins.append(loaded)
    plan, has_broken_type = Plan(None, plugins), bool(faults)
    try:
        if formats and options.comparison is not None:
            plan.format = _choose_for_either_side(formats, root)
        elif formats:
            plan.format = _choose(formats, root)
        elif all(plugin.includedefaults for plugin in plugins):
            name = next((plugin.extends for plugin in plugins if plugin.extends), options.default_type)
            plan.format = load_type(find_type(name) if name else _detect(root, faults))
    except FaultError as error:
        # The type that could not be loaded was most likely the file's format.
        if not (has_broken_type and error.fault.rule == "file.unknown-type"):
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


def _choose(formats: list[tuple[Origin, FileType]], root: GroupHandle) -> FileType:
    """Of the formats that were named, the first that recognises the file, or else the first."""
    for origin, loaded in formats:
        if (formats[1:] or resemblance(origin, root.as_h5py())) and recognises(origin, root.as_h5py()):
            _refuse_relative(origin, root)
            return loaded
    return formats[0][1]


def _choose_for_either_side(formats: list[tuple[Origin, FileType]], root: GroupHandle) -> FileType:
    """In a comparison, a format that was named may be that of the other side, so detection comes before force."""
    if not any(recognises(origin, root.as_h5py()) for origin, _ in formats):
        with suppress(FaultError):
            return load_type(_detect(root, []))
    return _choose(formats, root)


def _refuse_relative(origin: Origin, root: GroupHandle) -> None:
    what = resemblance(origin, root.as_h5py())
    if what is not None:
        message = "treevalidate does not check this kind of file: it seems to be {what}"
        raise FaultError(Fault("file.unknown-type", "/", message, None, {"what": what}))


def _detect(root: GroupHandle, faults: list[Fault]) -> Origin:
    # Listing first shows damage as damage, and not as a fault of whichever type looks first.
    names = sorted(root.names, key=natural_order) + [f"@{name}" for name in root.attributes]
    broken: list[Fault] = []
    for origin in every_type():
        try:
            is_recognised = recognises(origin, root.as_h5py())
        except FaultError as error:
            broken.append(error.fault)
            continue
        if is_recognised:
            _refuse_relative(origin, root)
            return origin
    for origin in installed_types():
        if origin.is_ours:
            _refuse_relative(origin, root)
    # A broken plugin matters only now, as it might have been the one.
    faults += broken
    shown = ", ".join(names[:12]) + (", ..." if names[12:] else "")
    message = "no type recognises this file; its root holds {root}"
    hint = (
        "Name a type with -t to see what it lacks. --list-types shows the types. "
        "For a home-made layout, --draft writes a type from the file."
    )
    raise FaultError(Fault("file.unknown-type", "/", message, hint, {"root": shown or "nothing"}))


def check_request(options: Options) -> None:
    """Raise UsageError for an unknown type or rule. Types are loaded only if a rule might be theirs."""
    named = [find_type(name) for name in options.types]
    if not options.unknown_rules(CATALOGUE):
        options.check_rules(CATALOGUE)
        return
    in_use = load_working(named)
    unknown = options.unknown_rules(rules_of(in_use))
    others = []
    if unknown:
        candidates = installed_types() + [each for each in folder_types() if _mentions(each, unknown)]
        others = load_working(each for each in candidates if each not in named)
    options.check_rules(rules_of(in_use + others))
    # A format may yet be recognised, but a plugin runs only when it is named.
    selected = [name for name in unknown if name in options.select and name != "plugin"]
    for other in others:
        if other.root_model is None:
            _refuse_rules_of(other, selected)


def _refuse_rules_of(plugin: FileType, selected: list[str]) -> None:
    for rule in (*plugin.rules, plugin.own_rule):
        for name in (rule.id, rule.family):
            if name in selected:
                raise UsageError(f"'{name}' is checked by {plugin.name}, which is not in use. Add -t {plugin.name}.")


def load_working(origins: Iterable[Origin]) -> list[FileType]:
    types = []
    for origin in origins:
        with suppress(FaultError):
            types.append(load_type(origin))
    return types


def _mentions(plugin: Origin, rules: list[str]) -> bool:
    """Whether a plugin file may declare one of these rules or families, judged without running it."""
    with suppress(OSError):
        text = Path(plugin.location).read_text(errors="replace")
        return any(
            name == f"plugin.{plugin.name}" or re.search(f"[\"']{re.escape(name)}[.\"']", text) for name in rules
        )
    return False
