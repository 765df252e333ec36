"""A type: what a format's or a plugin's module declares."""

import importlib
import importlib.util
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from ..catalogue import Rule
from ..faults import FaultError
from ..layout.vocabulary import Group
from .crash import crash
from .discovery import Origin
from .validator import Validator


@dataclass
class FileType:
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
    unit_of: Callable[..., str | None] | None = None
    plugin_file: str | None = None

    @property
    def own_rule(self) -> Rule:
        """The rule of `Validator.invalid`."""
        return Rule(f"plugin.{self.name.replace(',', '_')}", "error", f"A check of the type {self.name} failed")


def load_module(origin: Origin) -> ModuleType:
    """Enough of a type to describe it and to recognise its files. Raises FaultError if it is broken."""
    return _blaming(origin, origin.load)  # type: ignore[no-any-return]


def load_type(origin: Origin) -> FileType:
    return _blaming(origin, lambda: _read(origin))  # type: ignore[no-any-return]


def recognises(origin: Origin, root: Any) -> bool:
    recognise = getattr(load_module(origin), "recognise", None)
    return recognise is not None and _blaming(origin, lambda: bool(recognise(root)))


def submodule(module: ModuleType, name: str) -> ModuleType | None:
    if hasattr(module, "__path__") and importlib.util.find_spec(f"{module.__name__}.{name}"):
        return importlib.import_module(f"{module.__name__}.{name}")
    return None


def _blaming(origin: Origin, work: Callable[[], Any]) -> Any:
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
    bases = {base for each in validators for base in each.__bases__}
    loaded = FileType(
        origin.name,
        # One that says nowhere to run and has subclasses is only their shared code.
        [each for each in validators if each.groupname is not None or each.model or each not in bases],
        [each for each in names.values() if isinstance(each, Rule)],
        [each for each in classes if issubclass(each, Group)],
        names.get("root_model"),
        names.get("extends"),
        bool(names.get("includedefaults", True)),
        names.get("cosmology_group"),
        names.get("unit_of"),
        None if origin.package else origin.location,
    )
    tightens = any(set(model.__bases__) - {Group, *loaded.models} for model in loaded.models)
    if not (loaded.validators or tightens or loaded.root_model):
        raise ImportError(f"{origin} has no Validator, root_model or subclass of a format's model: it checks nothing")
    for model in (loaded.root_model, *(each.model for each in validators)):
        if not (model is None or (inspect.isclass(model) and issubclass(model, Group))):
            raise TypeError(f"a model must be a subclass of Group, unlike {model!r}")
    for each in validators:
        if not isinstance(each.groupname, str | None):
            raise TypeError(f"the groupname of {each.__name__} must be one string")
    return loaded


def _is_own(cls: type, module: ModuleType) -> bool:
    """Whether a class belongs to a type, and is not one of ours that it imported to build on."""
    home = f"{cls.__module__}."
    return home.startswith(f"{module.__name__}.") or not home.startswith(("treevalidate.", "pydantic."))
