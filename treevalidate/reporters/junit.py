"""JUnit XML: a suite for each file, and a case for each finding and each rule that passed or was skipped."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..catalogue import UNFINISHED
from ..report import Report
from .wording import disarm, fails, in_full, printable

_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def render(reports: Sequence[Report]) -> str:
    suites = Element("testsuites", name="treevalidate")
    suites.extend(map(_suite, reports))
    for element in (suites, *suites):
        element.attrib |= {name: str(len(list(element.iter(tag)))) for name, tag in _COUNTS.items()}
    indent(suites)
    body = disarm(tostring(suites, "us-ascii").decode(), "&#{};")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _suite(report: Report) -> Element:
    file = printable(report.file)
    suite = Element("testsuite", name=file)

    def case(name: str) -> Element:
        return SubElement(suite, "testcase", classname=file, name=printable(name), file=file)

    for finding in report.findings:
        element = case(f"{finding.rule} {finding.path}")
        if fails(report, finding):
            tag = "error" if finding.rule in UNFINISHED else "failure"
            SubElement(element, tag, type=printable(finding.rule), message=printable(finding.message)).text = in_full(
                finding
            )
        else:
            SubElement(element, "system-out").text = f"{finding.severity}: {in_full(finding)}"
    for rule in report.passed:
        case(rule)
    for skipped in report.skipped:
        SubElement(case(skipped.rule), "skipped", message=printable(skipped.reason))
    if not len(suite):
        SubElement(case("validation"), "skipped", message=printable("; ".join(report.caveats) or "no rule applies"))
    return suite
