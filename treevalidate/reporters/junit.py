"""JUnit XML: a suite for each file, and a case for each finding and each rule that passed or was skipped."""

from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..catalogue import UNFINISHED
from ..report import Report
from .wording import checksum, disarm, fails, in_full, printable, remarks

_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    suites = Element("testsuites", name="treevalidate")
    suites.extend(map(_suite, reports))
    if caveats and reports:
        # Only a suite may hold output.
        _add_output(suites[0], [printable(each) for each in caveats])
    for element in (suites, *suites):
        element.attrib |= {name: str(len(list(element.iter(tag)))) for name, tag in _COUNTS.items()}
    indent(suites)
    body = disarm(tostring(suites, "us-ascii").decode(), "&#{};")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _suite(report: Report) -> Element:
    file = printable(report.file)
    suite = Element("testsuite", name=file)

    uses: Counter[str] = Counter()

    def case(name: str) -> Element:
        # Of the cases that share a name, GitLab keeps only the first.
        name = printable(name)
        uses[name] += 1
        if uses[name] > 1:
            return case(f"{name} ({uses[name]})")
        return SubElement(suite, "testcase", classname=file, name=name, file=file)

    for finding in report.findings:
        element = case(f"{finding.rule} {finding.path}")
        if fails(report, finding):
            tag = "error" if finding.rule in UNFINISHED else "failure"
            failure = SubElement(element, tag, type=printable(finding.rule), message=printable(finding.message))
            failure.text = in_full(report, finding)
        else:
            _add_output(element, [f"{finding.severity}: {in_full(report, finding)}"])
    for rule in report.passed:
        case(rule)
    for skipped in report.skipped:
        SubElement(case(skipped.rule), "skipped", message=printable(skipped.reason))
    if not len(suite):
        SubElement(case("validation"), "skipped", message=printable("; ".join(report.caveats) or "no rule applies"))
    _add_output(suite, remarks(report) + checksum(report))
    return suite


def _add_output(element: Element, lines: Sequence[str]) -> None:
    for line in lines:
        output = element.find("system-out")
        if output is None:
            SubElement(element, "system-out").text = line
        else:
            output.text = f"{output.text}\n{line}"
