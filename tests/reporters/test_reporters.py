import json
import math
import re
from html.parser import HTMLParser
from importlib import import_module

import jsonschema
import pytest
from junitparser import JUnitXml

from tests.support.changes import both, drop, poke, put
from tests.support.galacticus import DESCENDANT, HOST, MASS
from tests.support.plugins import validator
from treevalidate import __version__
from treevalidate.report import Branch, BranchLink, BranchNode, Finding, Report, Skipped
from treevalidate.reporters import FORMATS, html, junit
from treevalidate.reporters.branch_picture import draw_branch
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
    [example] = report["files"][0]["findings"][0]["examples"]
    assert example == {"path": MASS, "row": 0, "forest": "101", "nodeMass": "NaN"}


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


def test_junit_names_are_unique():
    twice = [Finding(rule="value.range", severity="error", path="/a", message=text) for text in ("low", "high")]
    skipped = [Skipped(rule="tree.cycle", reason=reason) for reason in ("one", "another")]
    report = Report(file="a.h5", status="invalid", findings=twice, skipped=skipped)
    [suite] = JUnitXml.fromstring(junit.render([report]).encode())
    assert [case.name for case in suite] == ["value.range /a", "value.range /a (2)", "tree.cycle", "tree.cycle (2)"]


def test_github_annotations(paths, cli):
    lines = cli(*paths, "--output-format", "github").out.splitlines()
    _, properties, message = lines[1].split("::")
    assert properties == "error file=bad%2C one.h5,title=tree.host-missing"
    assert message.startswith(f"bad, one.h5: tree.host-missing {HOST}: 1 node names a host")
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


def test_the_picture_marks_every_faulty_node_and_labels_its_axis():
    epochs = ["0.0", "0.5", "<1.1>", "<1.1>"]
    nodes = [
        BranchNode(label=str(number), level=level, epoch=epochs[number], faulty=number < 3)
        for number, level in enumerate([2, 1, 0, 0])
    ]
    links = [BranchLink(source=source, target=target) for source, target in [(2, 1), (1, 0), (3, 1), (0, 2)]]
    page = Page(draw_branch(Branch(nodes=nodes, links=links, axis="redshift")))

    def classes(wanted):
        return [attributes["class"] for tag, attributes in page.tags if tag == wanted]

    assert classes("circle") == ["culprit", "faulty", "faulty", "node"]
    assert classes("path")[-4:] == ["link", "link", "link", "backward"]
    assert page.text.startswith("redshift0.00.5<1.1>")


@pytest.mark.parametrize("levels", [(0, 0), (0, 1), (0, 2)])
def test_the_two_links_of_a_loop_take_different_ways(levels):
    nodes = [BranchNode(label="n", level=level) for level in (*levels, 1)]
    links = [BranchLink(source=0, target=1, bad=True), BranchLink(source=1, target=0, bad=True)]
    there, back = re.findall(r'class="bad" d="[^Q]*Q(\S+) (\S+)', draw_branch(Branch(nodes=nodes, links=links)))
    assert math.dist([*map(float, there)], [*map(float, back)]) > 30


def test_html_opens_with_the_failures_and_gives_the_version_and_date():
    wrong = Finding(rule="tree.cycle", severity="error", path="/", message="a loop")
    reports = [Report(file=f"{number}.h5", status="valid") for number in range(998)]
    reports += [Report(file="odd.h5", status="unchecked"), Report(file="bad.h5", status="invalid", findings=[wrong])]
    source = html.render(reports)
    in_view = Page(source[source.index("<header") : source.index("<details>")]).text
    assert re.search(rf"treevalidate {__version__} · \d{{4}}-\d\d-\d\d", in_view)
    assert re.findall(r"(?:bad|odd|\d)\.h5|tree\.cycle", in_view) == ["bad.h5", "tree.cycle", "odd.h5"]
    tags = Page(source).tags
    links = {attributes["href"][1:] for tag, attributes in tags if tag == "a"}
    assert links == {attributes["id"] for _, attributes in tags if "id" in attributes}
    assert len(links) == 1001


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_shows_every_example_without_commas(kind):
    examples = [{"path": "/a", "row": row} for row in range(7000, 7200)]
    finding = Finding(rule="value.range", severity="error", path="/a", message="m", count=200, examples=examples)
    out = import_module(f"treevalidate.reporters.{kind}").render(
        [Report(file="a", status="invalid", findings=[finding])]
    )
    assert [row for row in range(7000, 7200) if str(row) not in out] == []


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
