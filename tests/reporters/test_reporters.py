import json
import re
from html.parser import HTMLParser

import jsonschema
import pytest
from junitparser import JUnitXml

from tests.changes import both, drop, poke, put
from tests.engine.test_plugins import validator
from tests.schemas.test_galacticus import DESCENDANT, HOST, MASS
from treevalidate.reporters.json import schema

HOSTILE = "::error::[bold red]<img src=x>&\x1b[2J\x9b\n::warning::##[error]%0A\udce9"


@pytest.fixture
def paths(make):
    faults = both(poke(HOST, 2, 5), poke(DESCENDANT, 5, 1007), poke(MASS, 0, float("nan")), drop("/cosmology"))
    return [make("galacticus", faults, name="bad, one.h5").name, make("mega", name="good.h5").name, "gone.h5"]


def test_json_keeps_its_contract(paths, cli):
    report = json.loads(cli(*paths, "-cp", json=True).out, parse_constant=pytest.fail)
    jsonschema.validate(report, json.loads(schema()))
    assert report["version"] == 1
    assert [(each["type"], each["status"]) for each in report["files"]] == [
        ("galacticus", "invalid"),
        ("mega", "valid"),
        (None, "unchecked"),
    ]
    for file in report["files"]:
        assert {"file", "type", "status", "scope", "findings", "skipped"} <= file.keys()
        for finding in file["findings"]:
            assert {"rule", "severity", "path", "message", "hint", "count", "examples"} <= finding.keys()
    assert report["files"][0]["findings"][0]["examples"] == [{"path": MASS, "row": 0, "nodeMass": "NaN"}]


def test_junit_is_read_by_a_parser(paths, cli):
    bad, good, gone = JUnitXml.fromstring(cli(*paths, "--output-format", "junit").out.encode())
    assert [(each.name, each.failures, each.errors) for each in (bad, good, gone)] == [
        ("bad, one.h5", 3, 0),
        ("good.h5", 0, 0),
        ("gone.h5", 0, 1),
    ]
    assert good.tests > 10
    [strict] = JUnitXml.fromstring(
        cli(paths[0], "--select", "layout", "--strict", "--output-format", "junit").out.encode()
    )
    assert strict.failures == 1


def test_github_annotations(paths, cli):
    lines = cli(*paths, "--output-format", "github").out.splitlines()
    assert lines[1].startswith(
        f"::error file=bad%2C one.h5,title=tree.host-missing::bad, one.h5: tree.host-missing {HOST}: 1 node names a host"
    )
    assert [line.split()[0] for line in lines] == ["::error"] * 3 + ["::warning", "::error", "3"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_html_is_self_contained_and_draws_later_nodes_higher(paths, cli):
    page = Page(cli(*paths, "--output-format", "html").out)
    assert not [tag for tag, attributes in page.tags if "src" in attributes or tag in ("script", "link")]
    assert [tag for tag, _ in page.tags].count("svg") == page.text.count("The branch around") == 2
    assert sum(attributes.get("class") == "bad" for _, attributes in page.tags) == 2
    heights = [float(attributes["cy"]) for tag, attributes in page.tags if tag == "circle"]
    # The first picture begins with node 1003, and then its descendant 1001.
    assert heights[1] < heights[0]


@pytest.mark.parametrize("kind", ["text", "json", "junit", "github", "html"])
def test_text_from_a_file_stays_text(make, plugin, cli, kind):
    def change(file):
        file[f"forestHalos/{HOSTILE}".encode(errors="surrogateescape")] = [1]
        put("/cosmology@sigma_8", HOSTILE[:-1])(file)

    plugin("echo", validator("self.invalid(grp.parent['cosmology'].attrs['sigma_8'])"))
    name = make("galacticus", change, name=HOSTILE + ".h5").name
    code, out, err = cli(name, "gone.h5", "-vcp", "-t", "echo", "--output-format", kind)
    assert (code, err) == (1, "")
    assert not re.search("[\x1b\x9b]", out)
    commands = [line for line in out.splitlines() if line.lstrip().startswith("::")]
    assert len(commands) == (4 if kind == "github" else 0)
    shown = {
        "json": lambda: json.loads(out)["files"][0]["file"],
        "junit": lambda: next(iter(JUnitXml.fromstring(out.encode()))).name,
        "html": lambda: Page(out).text,
    }.get(kind, lambda: out)()
    assert "[bold red]<img src=x>&" in shown
    assert "\\xe9" in shown
    assert kind == "github" or "##[" not in out
