"""A type: what a format's or a plugin's module declares."""

import importlib
import importlib.util
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from types import ModuleType
from typing import Any, TypeVar

from ..catalogue import Rule
from ..findings.faults import FaultError
from ..findings.phrases import did_you_mean
from ..hdf5.names import join
from ..layout.fields import choices_of, fields_of
from ..layout.vocabulary import Group
from ..parts.declaration import Parts
from .discovery import Origin, installed_types
from .run import crash
from .validator import Validator

Result = TypeVar("Result")


@dataclass
class FileType:
    """What one format or plugin declares."""

    name: str
    validators: list[type[Validator]]
    rules: list[Rule] = field(default_factory=list)
    # Models that the module defines. Those that subclass the format's tighten it.
    models: list[type[Group]] = field(default_factory=list)
    # A whole format has a model for the root.
    root_model: type[Group] | None = None
    extends: str | None = None
    includedefaults: bool = True
    cosmology_group: str | None = None
    cosmology_attributes: Sequence[str] = ()
    unit_of: Callable[..., str | None] | None = None
    parts: Parts | None = None
    plugin_file: str | None = None
    shares_turn: bool = False

    @property
    def turn(self) -> str | None:
        """Of the validators with one turn that match a group by name, only the first runs."""
        return None if self.shares_turn else self.name

    @cached_property
    def own_rule(self) -> Rule:
        """The rule of `Validator.invalid`."""
        return Rule(f"plugin.{self.name.replace(',', '_')}", "error", f"A check of the type {self.name} failed")


class NeedsValidator:
    """The base of `Tree`, by which the engine knows one without importing the tree checker."""


def load_module(origin: Origin) -> ModuleType:
    """Enough of a type to describe it and to recognise its files. Raises FaultError if it is broken."""
    return _blaming(origin, origin.load)


def load_type(origin: Origin) -> FileType:
    return _blaming(origin, lambda: _read_once(origin) if origin.is_ours else _read(origin))


def recognises(origin: Origin, root: Any) -> bool:
    module = load_module(origin)
    recognise = getattr(module, "recognise", None) or getattr(module, "recognize", None)
    return recognise is not None and _blaming(origin, lambda: bool(recognise(root)))


def resemblance(origin: Origin, root: Any) -> str | None:
    """What a file seems to be, if the type knows it for a relative that cannot be checked."""
    resembles = getattr(load_module(origin), "resembles", None)
    return None if resembles is None else _blaming(origin, lambda: resembles(root))


def submodule(module: ModuleType, name: str) -> ModuleType | None:
    if hasattr(module, "__path__") and importlib.util.find_spec(f"{module.__name__}.{name}"):
        return importlib.import_module(f"{module.__name__}.{name}")
    return None


def _blaming(origin: Origin, work: Callable[[], Result]) -> Result:
    try:
        return work()
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        file = None if origin.package else origin.location
        raise FaultError(crash(error, "/", f"the type {origin.name}", file, origin.is_ours)) from None


def _read(origin: Origin) -> FileType:
    module = origin.load()
    # A package keeps the heavy part in `validators`, so that recognising a file does not import it.
    names = vars(module) | vars(submodule(module, "validators") or module)
    classes = [each for each in dict.fromkeys(filter(inspect.isclass, names.values())) if _is_own(each, module)]
    validators = [each for each in classes if issubclass(each, Validator)]
    loaded = FileType(
        name=origin.name,
        validators=_in_use(validators),
        rules=[each for each in names.values() if isinstance(each, Rule)],
        models=[each for each in classes if issubclass(each, Group)],
        root_model=names.get("root_model"),
        extends=names.get("extends"),
        includedefaults=bool(names.get("includedefaults", True)),
        cosmology_group=names.get("cosmology_group"),
        cosmology_attributes=names.get("cosmology_attributes", ()),
        unit_of=names.get("unit_of"),
        parts=next((each for each in names.values() if isinstance(each, Parts)), None),
        plugin_file=None if origin.package else origin.location,
    )
    _require_checked_tree(origin, names.values(), validators)
    _require_some_check(origin, loaded)
    _require_places_to_run(loaded, validators)
    _require_count_of_parts(loaded)
    return loaded


def _in_use(validators: list[type[Validator]]) -> list[type[Validator]]:
    """Those that run, in their order."""
    bases = {base for each in validators for base in each.__bases__}
    # One that says nowhere to run and has subclasses is only their shared code.
    in_use = [each for each in validators if each.groupname is not None or each.model or each not in bases]
    # Rules on nodes sign up at the root, before the tree is checked there.
    return sorted(in_use, key=lambda each: not each.runs_on_root)


def _require_checked_tree(origin: Origin, declared: Iterable[Any], validators: list[type[Validator]]) -> None:
    declares_tree = any(isinstance(each, NeedsValidator) for each in declared)
    if declares_tree and not any(hasattr(each, "tree") for each in validators):
        raise ImportError(f"{origin} declares a Tree that nothing checks: make it the `tree` of a TreeValidator")


def _require_some_check(origin: Origin, loaded: FileType) -> None:
    tightens = any(set(model.__bases__) - {Group, *loaded.models} for model in loaded.models)
    if not (loaded.validators or tightens or loaded.root_model):
        raise ImportError(f"{origin} has no Validator, root_model or subclass of a format's model: it checks nothing")


def _require_places_to_run(loaded: FileType, validators: list[type[Validator]]) -> None:
    for model in (loaded.root_model, *(each.model for each in validators)):
        if not (model is None or (inspect.isclass(model) and issubclass(model, Group))):
            raise TypeError(f"a model must be a subclass of Group, unlike {model!r}")
    for each in validators:
        if not isinstance(each.groupname, str | None):
            raise TypeError(f"the groupname of {each.__name__} must be one string")


def _require_count_of_parts(loaded: FileType) -> None:
    """A count of parts that is never found would let a lost part pass."""
    if loaded.parts is None or loaded.parts.count is None or loaded.root_model is None:
        return
    path = loaded.parts.count
    declared = [each for model in choices_of(loaded.root_model) for each in _attribute_paths(model, "/", {model})]
    if path not in declared:
        advice = 'For the path "/Header@NumFiles", the model of Header needs the field "NumFiles: int".'
        raise LookupError(f"Parts names {path!r}, which no model declares.{did_you_mean(path, declared)} {advice}")


def _attribute_paths(model: type[Group], path: str, above: set[type[Group]]) -> Iterator[str]:
    for each in fields_of(model).values():
        if each.kind == "attribute":
            yield f"{path}@{each.stored_as}"
        elif each.model is not None and each.matching is None and each.model not in above:
            yield from _attribute_paths(each.model, join(path, each.stored_as), above | {each.model})


# Our own types cannot change between two files, as a user's plugin can.
_read_once = cache(_read)


def _is_own(cls: type, module: ModuleType) -> bool:
    """Whether a class belongs to a type, and is not one of ours that it imported to build on."""
    home = f"{cls.__module__}."
    return home.startswith(f"{module.__name__}.") or not home.startswith(("treevalidate.", "pydantic."))


def example_writers() -> dict[str, Callable[[Any, bool], None]]:
    """For each of our own types that has one, the `write(path, broken)` of its module `example`."""
    ours = [origin for origin in installed_types() if origin.is_ours]
    modules = {origin.name: submodule(origin.load(), "example") for origin in ours}
    return {name: module.write for name, module in modules.items() if module is not None}
