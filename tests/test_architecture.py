"""Imports run one way."""

import ast
import importlib
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from treevalidate import engine
from treevalidate.catalogue import CATALOGUE

ROOT = Path(__file__).resolve().parents[1]
BASICS = {"bounds", "catalogue", "exceptions", "faults", "options", "phrases", "processes", "progress", "report"}
BASICS |= {"allowance", "dataclass", "edits", "plots", "stamps", "__version__"}
# What each part of the package may import from the others.
LAYERS = {
    "trees": {"dataclass", "faults", "progress"},
    "reporters": {"report", "catalogue", "phrases", "plots", "__version__"},
    "hdf5": BASICS,
    "layout": BASICS | {"hdf5"},
    "engine": BASICS | {"hdf5", "layout", "trees"},
    "checks": BASICS | {"hdf5", "layout", "trees", "engine"},
    "sets": BASICS | {"hdf5", "layout", "trees", "engine", "checks", "entries"},
    "mending": BASICS | {"hdf5", "trees", "engine", "api"},
    "cli": BASICS | {"engine", "reporters", "irate", "mending", "sets", "entries", "paths"},
}
PUBLIC = r"treevalidate(\.checks|\.trees|\.schemas\.\w+\.models)?"


def imports(folder):
    """Each import below a folder, as the file, the module and a name from it."""
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, each.name, None) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                above = package[: len(package) - node.level + 1] if node.level else ()
                module = ".".join(filter(None, [*above, node.module]))
                yield from ((path, module, each.name) for each in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    ours = {
        (file, f"{module}.{name}".split(".")[1])
        for file, module, name in imports(f"treevalidate/{layer}")
        if module.startswith("treevalidate")
    }
    assert ours
    assert {(file, part) for file, part in ours if part not in LAYERS[layer] | {layer}} == set()


def test_nothing_but_the_commands_imports_the_command_line():
    importers = {file for file, module, _ in imports("treevalidate") if module.startswith("treevalidate.cli")}
    assert {file.name for file in importers if file.parent == ROOT / "treevalidate"} == {"__main__.py"}


def file_of(module, name):
    """The file that an import reaches. A name may itself be a module."""
    stem = ROOT.joinpath(*re.sub(r"^treevalidate\.(schemas|plugins)", r"\1", module).split("."))
    candidates = [stem / f"{name}.py", stem / str(name) / "__init__.py", stem.with_suffix(".py"), stem / "__init__.py"]
    return next((each for each in candidates if each.is_file()), None)


def test_no_import_circle_even_for_typing():
    needs = defaultdict(set)
    for folder in ("treevalidate", "schemas", "plugins"):
        for path, module, name in imports(folder):
            # The version is a plain string, set before the package imports anything.
            if name != "__version__" and file_of(module, name):
                needs[path].add(file_of(module, name))
    # This raises CycleError, naming the circle.
    assert len(list(TopologicalSorter(needs).static_order())) > 100


def test_the_engine_reads_in_the_order_that_it_gives():
    order = re.findall(r"\w+", engine.__doc__.partition("this order:")[2])
    folder = ROOT / "treevalidate/engine"
    assert sorted(order) == sorted(each.stem for each in folder.glob("[!_]*.py"))
    for path, module, name in imports("treevalidate/engine"):
        target = file_of(module, name)
        if target and target.parent == folder:
            assert order.index(target.stem) < order.index(path.stem), (path.name, target.name)


@pytest.mark.parametrize("layer", ["trees", "reporters", "cli", "checks"])
def test_no_h5py(layer):
    assert [file for file, module, _ in imports(f"treevalidate/{layer}") if module.startswith("h5py")] == []


@pytest.mark.parametrize("folder", ["schemas", "plugins"])
def test_formats_and_plugins_use_only_the_public_api(folder):
    ours = [(module, name) for _, module, name in imports(folder) if module.startswith("treevalidate")]
    assert ours
    for module, name in ours:
        assert re.fullmatch(PUBLIC, module)
        assert name in importlib.import_module(module).__all__


def test_every_rule_is_named_by_a_test():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [rule for rule in CATALOGUE if f'"{rule}"' not in tests] == []
