"""The generated parts of the manual are current, and its examples do what it says."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pandas
import pytest

from tests.docs.examples import blocks, run_page
from tests.docs.generate import DOCS, fresh_docs
from tests.support.changes import poke
from treevalidate import validate
from treevalidate.testing import Expected, assert_findings

README = DOCS.parent / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def essence(page, text):
    """Versions of pydantic word a schema differently, so only its keys are compared."""
    if page.suffix == ".json":
        return {name: sorted(model["properties"]) for name, model in json.loads(text)["$defs"].items()}
    return text


def test_generated_parts_are_current():
    stale = [page.name for page, text in fresh_docs().items() if essence(page, page.read_text()) != essence(page, text)]
    assert not stale, "run: python -m tests.docs.generate"


def test_the_readmes_links():
    """MkDocs checks those of the other pages."""
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", README.read_text())
    assert targets
    assert [target for target in targets if not (README.parent / target).exists()] == []


def test_the_readmes_report_is_real(cli):
    cli("--demo", ".")
    [shown] = blocks(README, "text")
    command, *report, _ = shown.splitlines()
    assert " ".join(" ".join(report).split()) in " ".join(cli(*command.split()[2:]).out.split())


@pytest.mark.parametrize(
    "name", ["usage.md", "python.md", "iratevalidate.md", "plugins.md", "new-format.md", "physics.md", "readers.md"]
)
def test_examples_run(name, cli, make):
    shutil.copy(make("galacticus"), make("mega", name="forests/a.hdf5"))
    make("irate", name="simulation.hdf5")
    assert run_page(DOCS / name, cli)


def test_the_pages_on_a_source_and_on_the_simulation(cli, make):
    make("galacticus")
    make("galacticus", name="original/trees.hdf5")
    assert run_page(DOCS / "comparing.md", cli) == run_page(DOCS / "simulation.md", cli) == 2


def test_the_recipe_for_a_release(cli, make):
    make("galacticus", poke("/forestHalos/position", (9, 0), 101), name="release/trees.0.hdf5")
    assert run_page(DOCS / "pipelines.md", cli) == 3
    [known] = pandas.read_csv("known-faults.csv").to_dict("records")
    assert (known["rule"], known["row"], known["forest"]) == ("value.outside-box", 9, 102)


def test_the_python_examples_on_a_faulty_file(make, capsys):
    make("galacticus", poke("/forestHalos/nodeMass", 8, float("nan")))
    for source in blocks(DOCS / "python.md", "python"):
        if "report.rows()" in source or "main_branch" in source:
            exec(source, {})
    table, _, rest = capsys.readouterr().out.partition("The roots")
    assert re.search(r"value.not-finite +/forestHalos/nodeMass +1", table)
    assert re.match(r" of the sound forests have [0-9.e+]+ Msun/h\n\[1\. +0\.8 +0\.5 +0\.25\]", rest)


def test_the_tutorial_ends_in_a_sound_file(cli):
    run_page(DOCS / "tutorial.md", cli)
    report = validate("trees.hdf5", type="physics")
    assert report.findings == []
    assert "physics.motion" in report.passed
    assert validate("trees.hdf5", type="galacticus-reader", strict=True).ok


@pytest.mark.parametrize("name", ["galacticus", "irate", "mega"])
def test_the_minimal_file_is_sound(name, cli):
    run_page(DOCS / "formats" / f"{name}.md", cli)
    report = validate("minimal.hdf5")
    assert (report.type, report.findings) == (name, [])
    assert {"tree.descendant-missing", "tree.time-order"} <= set(report.passed)


@pytest.mark.parametrize("name", ["galacticus", "gadget4", "sublink", "consistent-trees", "lhalotree", "mega"])
def test_the_guides_rule_on_nodes_runs_on_each_format(name, cli, make):
    run_page(DOCS / "plugins.md", cli)
    assert "stripping.mass-loss" in validate(make(name), type="./stripping.py").passed


def test_the_guides_other_plugins_find_what_they_look_for(cli, make):
    run_page(DOCS / "plugins.md", cli)
    assert_findings(validate(make("galacticus"), type="./subhalos.py"))
    with h5py.File("trees.hdf5", "r+") as file:
        file["forestHalos/hostIndex"][:] = file["forestHalos/nodeIndex"][:]
    assert_findings(validate("trees.hdf5", type="./subhalos.py"), "subhalos.few")

    with h5py.File("irate-sound.hdf5", "r+") as file:
        paths = []
        file.visit(paths.append)
        velocity = next(path for path in paths if re.search("Dark.*/Velocity", path))
        file[velocity][2] = 9000
    assert_findings(validate("irate-sound.hdf5", type="./speeds.py"), Expected("speeds.too-fast", rows=[2]))


def test_the_guides_format_is_recognised_and_takes_rules_on_nodes(cli, plugin):
    run_page(DOCS / "plugins.md", cli)
    run_page(DOCS / "new-format.md", cli)
    plugin("grove", Path("grove.py").read_text())
    with h5py.File("grove.hdf5", "r+") as file:
        file["Halos/desc_id"][4] = 21
        file["Halos/mass"][4] = 500
    assert_findings(validate("grove.hdf5", type="./stripping.py"), Expected("stripping.mass-loss", rows=[4]))


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    help_text = subprocess.check_output([sys.executable, "-m", "treevalidate", "--help"], text=True)
    options = re.findall(r"--[a-z-]+", help_text)
    assert "--examples" in options
    assert [option for option in options if not re.search(rf"`{option}[ `]", manual)] == []
