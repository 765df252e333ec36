"""Check a file in small blocks, and hold the report against a slow checker's findings."""

from treevalidate.catalogue import UNFINISHED
from treevalidate.engine.check import check_file
from treevalidate.options import Options


def check(path, block_rows):
    return check_file(path, str(path), Options(block_rows=block_rows, jobs=1 + block_rows % 2)).report


def tree_findings(report):
    """Each broken tree, index or catalog rule and its dataset, with the count and the first rows."""
    assert not any(each.rule in UNFINISHED for each in report.findings), report.findings
    return {
        (each.rule, each.path.rpartition("/")[2]): (each.count, [example["row"] for example in each.examples])
        for each in report.findings
        if each.rule.startswith(("tree.", "index.", "catalog."))
    }


def as_reported(rows_by_fault):
    return {fault: (len(rows), rows[:5]) for fault, rows in rows_by_fault.items() if rows}


def assert_agrees(report, expected):
    """Every fault is reported as the slow checker has it, or is said to follow from one that is."""
    found = tree_findings(report)
    folded = [each for each in report.skipped if " follow from " in each.reason]
    shown = {
        (rule, name): rows
        for (rule, name), rows in expected.items()
        if (rule, name) in found or not any(each.rule == rule and f"/{name} " in each.reason for each in folded)
    }
    assert found == shown
    assert bool(found) == bool(expected)
