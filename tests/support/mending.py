"""Mend a file, and compare the copy with its original."""

import json

import h5py

from tests.support.irate_content import content
from treevalidate import fix, validate
from treevalidate.findings.phrases import without_numbers

RECORD = "treevalidate_fixes"


def everything(path):
    """All that a reader finds, but for the record of fixes."""
    found = content(path)
    attributes, members = found["/"]
    found["/"] = [each for each in attributes if each[0] != RECORD], members
    return found


def differences(one, other):
    first, second = everything(one), everything(other)
    return sorted(path for path in {*first, *second} if first.get(path) != second.get(path))


def mend(path, new="new.hdf5", **options):
    """Mend a file, and hold the result to what every mending promises."""
    original, before = open(path, "rb").read(), validate(path, **options)  # noqa: SIM115
    report = fix(path, new, **options)
    assert open(path, "rb").read() == original  # noqa: SIM115
    # A check that leaves rules out knows less of why a finding is left than mending does.
    unsaid = {"left_because": None} if options else {}
    assert [each.model_copy(update=unsaid) for each in report.findings] == [
        each.model_copy(update=unsaid) for each in validate(new, **options).findings
    ]
    assert not any(each.fixable for each in report.findings)
    assert not any(each.rule == "check.crashed" for each in (*before.findings, *report.findings))
    with h5py.File(new) as file:
        assert json.loads(file.attrs.get(RECORD, "[]")) == [each.model_dump() for each in report.fixes]
    return before, report


def wrongly_promised(before, after):
    """The findings whose `fixable` does not say what became of them."""

    def kind(finding):
        name = finding.path.rpartition("/")[2].replace("descendentI", "descendantI").replace("FOFgroup", "FOFGroup")
        return finding.rule, without_numbers(name)

    left = set(map(kind, after.findings))
    # Mending one fault may uncover another, for whose sake a count is then left.
    unsure = {"index.count"} if before.blocked and not after.ok else set()
    foreseen = [each for each in before.findings if each.rule not in unsure]
    return [(each.rule, each.path, each.fixable) for each in foreseen if each.fixable == (kind(each) in left)]
