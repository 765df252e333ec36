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
# Each of these imports only from those before it.
ORDER = ["__version__", "findings", "catalogue", "system", "options", "simulation", "report", "kernels", "hdf5"]
ORDER += ["layout", "parts", "engine", "tree_checker", "drafting", "inputs"]
ORDER += ["baseline", "mending", "sets", "comparing", "reporters", "api"]
ORDER += ["schemas", "irate", "cli"]
# Some may not use all that comes before them.
ONLY = {"kernels": {"findings", "system"}, "reporters": {"__version__", "catalogue", "findings", "report"}}
FOLDERS = sorted(each.parent.name for each in ROOT.glob("treevalidate/*/__init__.py"))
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


@pytest.mark.parametrize("folder", FOLDERS)
def test_layers(folder):
    allowed = ONLY.get(folder, set(ORDER[: ORDER.index(folder)])) | {folder}
    ours = {
        (file, f"{module}.{name}".split(".")[1])
        for file, module, name in imports(f"treevalidate/{folder}")
        if module.startswith("treevalidate")
    }
    assert ours
    assert {(file, part) for file, part in ours if part not in allowed} == set()


def test_every_folder_and_class_says_what_it_is_for():
    for path in (ROOT / "treevalidate").rglob("*.py"):
        module = ast.parse(path.read_text())
        classes = [each for each in ast.walk(module) if isinstance(each, ast.ClassDef)]
        assert ast.get_docstring(module), path
        assert [each.name for each in classes if not ast.get_docstring(each)] == [], path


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


@pytest.mark.parametrize("layer", ["kernels", "reporters", "cli", "tree_checker"])
def test_no_h5py(layer):
    assert [file for file, module, _ in imports(f"treevalidate/{layer}") if module.startswith("h5py")] == []


@pytest.mark.parametrize("folder", ["schemas", "plugins"])
def test_formats_and_plugins_use_only_the_public_api(folder):
    ours = [(module, name) for _, module, name in imports(folder) if module.startswith("treevalidate")]
    assert ours
    for module, name in ours:
        assert re.fullmatch(PUBLIC, module)
        assert name in importlib.import_module(module).__all__


@pytest.mark.parametrize("folder", ["schemas", "plugins"])
def test_formats_and_plugins_use_no_internal_member(folder):
    internal = {"handle", "inspection", "loaded", "stored", "as_job", "opened_to_read", "measure_again"}
    for path in (ROOT / folder).rglob("*.py"):
        used = {each.attr for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, ast.Attribute)}
        assert used & internal == set(), path


def test_no_test_module_is_imported():
    importers = {file for file, module, name in imports("tests") if ".test_" in f"{module}.{name}"}
    assert {file for file in importers if file.parent.name != "released"} == set()


def test_every_rule_is_expected_by_a_test():
    """A rule counts if it is a whole string in a test or a table of cases, and is not just being switched off."""
    expected = set()
    for path in (ROOT / "tests").rglob("*.py"):
        if path.parent.name in ("released", "docs"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text())))
        options = [each for each in nodes if isinstance(each, ast.keyword) and each.arg in ("ignore", "select")]
        switches = {inner for each in options for inner in ast.walk(each)}
        expected |= {each.value for each in nodes if isinstance(each, ast.Constant) and each not in switches}
    assert [rule for rule in CATALOGUE if rule not in expected] == []
