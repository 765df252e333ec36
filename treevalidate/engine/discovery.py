"""Find the types, and load a type's module when it is wanted."""

import builtins
import hashlib
import importlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ..findings.phrases import did_you_mean
from ..options import UsageError, is_plugin_path

ENTRY_POINT_GROUP = "treevalidate.types"


class Origin(NamedTuple):
    """Where a type comes from: a plugin file, or a module of an installed package."""

    name: str
    location: str
    package: str | None = None

    def __str__(self) -> str:
        return f"package {self.package}" if self.package else self.location

    @property
    def is_ours(self) -> bool:
        return self.package == "treevalidate"

    def load(self) -> ModuleType:
        return importlib.import_module(self.location) if self.package else load_plugin_file(self.location)


def legacy_folder() -> Path:
    return Path(os.path.expanduser("~"), ".irate")


def plugin_folders() -> list[Path]:
    config = os.environ.get("XDG_CONFIG_HOME", "")
    if not os.path.isabs(config):
        config = os.path.expanduser("~/.config")
    # With no home, "~" stays as it is, and would mean a folder inside the working one.
    usual = [each for each in (Path(config, "treevalidate"), legacy_folder()) if each.is_absolute()]
    chosen = [Path(each) for each in os.environ.get("TREEVALIDATE_PLUGIN_DIR", "").split(os.pathsep) if each]
    return list(dict.fromkeys(Path(os.path.realpath(each)) for each in chosen + usual))


def every_type() -> Iterator[Origin]:
    """In the order in which they are asked to recognise a file. Each place is searched only once it is reached."""
    yield from _built_in_formats()
    yield from (each for each in installed_types() if each not in _built_in_formats())
    yield from folder_types()


@cache
def _built_in_formats() -> list[Origin]:
    """The first few of the installed types. Finding these needs no search through every installed package."""
    package = "treevalidate.schemas"
    folder = importlib.import_module(package).__path__[0]
    names = sorted(name for name in os.listdir(folder) if os.path.isfile(os.path.join(folder, name, "__init__.py")))
    return [Origin(name, f"{package}.{name}", "treevalidate") for name in names]


def installed_types() -> list[Origin]:
    return list(_installed_types(tuple(sys.path)))


@cache
def _installed_types(search_path: tuple[str, ...]) -> tuple[Origin, ...]:
    """The argument only keys the cache."""
    from importlib.metadata import entry_points

    points = entry_points(group=ENTRY_POINT_GROUP)
    origins = {Origin(each.name, each.module, each.module.partition(".")[0]) for each in points}
    return tuple(sorted(origins, key=_asking_order))


def _asking_order(origin: Origin) -> tuple[bool, bool, str, str]:
    """Our formats come first: no other package can take over their files, and they are cheap to ask."""
    is_plugin = ".schemas." not in origin.location
    return not origin.is_ours, is_plugin, str(origin), origin.name


def folder_types() -> list[Origin]:
    origins = []
    for folder in filter(os.path.isdir, plugin_folders()):
        files = sorted(each for each in folder.glob("*.py") if not each.name.startswith((".", "__")))
        origins += [Origin(each.stem, str(each)) for each in files]
    return origins


def find_type(name: str) -> Origin:
    """The type with this name, or the plugin at this path."""
    if is_plugin_path(name):
        if not os.path.isfile(name):
            raise UsageError(f"there is no plugin file {name}")
        if not name.endswith(".py"):
            raise UsageError(f"{name} is not a plugin: -t takes the name of a type, or the path of a .py file")
        return Origin(Path(name).stem, os.path.realpath(name))
    everything = installed_types() + folder_types()
    found = [origin for origin in everything if origin.name == name]
    if not found and os.path.isfile(f"{name}.py"):
        raise UsageError(f"unknown type '{name}'. To run the plugin in this folder, give its path: ./{name}.py")
    if not found:
        nearest = did_you_mean(name, [origin.name for origin in everything])
        raise UsageError(f"unknown type '{name}'.{nearest} See --list-types.")
    if len(found) > 1:
        raise UsageError(f"duplicate type name '{name}': in {found[0]} and in {found[1]}. Rename one.")
    return found[0]


def load_plugin_file(path: str) -> ModuleType:
    """Run a plugin file. Its module's name follows from its path and text, so workers agree on it."""
    text = Path(path).read_bytes()
    name = "treevalidate_plugin_" + hashlib.sha256(os.fsencode(path) + text).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    module.__dict__["__builtins__"] = {**vars(builtins), "__import__": _import_with_irate}
    try:
        exec(compile(text, path, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _import_with_irate(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    """Give a plugin, and nothing else in the process, our `irate` under that name."""
    if level or name.partition(".")[0] != "irate":
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(f"treevalidate.{name}", fromlist=fromlist)
    return module if fromlist else module.irate
