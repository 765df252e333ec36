"""The docs' tables are current, their links lead somewhere, and their examples run."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.docs.generate import DOCS, fresh_docs

README = DOCS.parent / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def essence(page, text):
    """Versions of pydantic word a schema differently, so only its keys are compared."""
    if page.suffix == ".json":
        return {name: sorted(model["properties"]) for name, model in json.loads(text)["$defs"].items()}
    return text


def test_generated_parts_are_current():
    stale = [page.name for page, text in fresh_docs().items() if essence(page, page.read_text()) != essence(page, text)]
    assert not stale, "run: python -m tests.docs.generate"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_report_is_real(cli):
    cli("--demo", ".")
    [shown] = blocks(README, "text")
    command, *report, _ = shown.splitlines()
    assert " ".join(" ".join(report).split()) in " ".join(cli(*command.split()[2:]).out.split())


@pytest.mark.parametrize("name", ["usage.md", "pipelines.md", "plugins.md", "python.md", "iratevalidate.md"])
def test_examples_run(name, cli, plugin, make, tmp_path):
    page = DOCS / name
    shutil.copy(make("galacticus"), make("mega", name="forests/a.hdf5"))
    make("irate", name="simulation.hdf5")
    for text in blocks(page, "toml"):
        if text.startswith("# treevalidate.toml"):
            Path("treevalidate.toml").write_text(text)
    ran = 0
    for source in blocks(page, "python"):
        if place := re.match(r"# ~/(\S+)/(\S+)\.py", source):
            plugin(place[2], source, place[1])
            continue
        names = {"__name__": "example"}
        exec(source, names)
        for test in (value for key, value in names.items() if key.startswith("test_")):
            test(tmp_path)
        ran += 1
    # Each command says in its comment how it ends, unless that is with 0.
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program in ("treevalidate", "iratevalidate") and "--scheduler" not in arguments:
            outcome = cli(*arguments, default_type="irate" if program == "iratevalidate" else None)
            assert outcome.code == int(line.partition("# exit ")[2][:1] or 0), (line, outcome)
            assert "check.crashed" not in outcome.out or "--list-rules" in line
            ran += 1
    assert ran
