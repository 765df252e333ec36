"""Imports run one way."""

import ast
import importlib
import re
from pathlib import Path

import pytest

from treevalidate.catalogue import CATALOGUE

ROOT = Path(__file__).resolve().parents[1]
BASICS = {"catalogue", "errors", "faults", "limits", "options", "processes", "progress", "report", "rules", "text"}
# What each part of the package may import from the others.
LAYERS = {
    "trees": {"faults", "progress"},
    "reporters": {"report", "catalogue", "text"},
    "hdf5": BASICS,
    "schema": BASICS | {"hdf5"},
    "engine": BASICS | {"hdf5", "schema", "trees"},
    "checks": BASICS | {"hdf5", "schema", "trees", "engine"},
    "cli": BASICS | {"engine", "reporters", "__version__"},
}
PUBLIC = r"treevalidate(\.checks|\.trees|\.schemas\.\w+\.models)?"


def imports(folder):
    """Each import below a folder, as the file, the module and a name from it."""
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, each.name, None) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                above = package[: len(package) - node.level + 1] if node.level else ()
                module = ".".join(filter(None, [*above, node.module]))
                yield from ((path.name, module, each.name) for each in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    ours = {
        (file, f"{module}.{name}".split(".")[1])
        for file, module, name in imports(f"treevalidate/{layer}")
        if module.startswith("treevalidate")
    }
    assert ours
    assert {(file, part) for file, part in ours if part not in LAYERS[layer] | {layer}} == set()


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
