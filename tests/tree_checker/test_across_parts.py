"""Each tree fault, in a Gadget-4 tree that lies in several parts, is reported as it is in one file."""

import pytest

from tests.support.blocks import check
from tests.support.changes import poke
from tests.support.sets import cut, without_parts
from tests.support.tree_faults import FAULTS, FORMATS
from treevalidate import validate

GADGET4 = FORMATS["gadget4"]


@pytest.mark.parametrize("halo_cuts", [(10, 13), (9, 9), (12, 24), (0, 11)], ids=str)
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if getattr(GADGET4, fault)])
def test_one_finding_in_full(make, fault, halo_cuts):
    (rule, column), (row, value) = FAULTS[fault], getattr(GADGET4, fault)
    single = make("gadget4", poke(getattr(GADGET4, column), row, value))
    parts = cut(single, halo_cuts)
    report = validate(parts[2])
    [finding] = report.findings
    assert (finding.rule, finding.path) == (rule, getattr(GADGET4, column))
    assert (finding.count, finding.examples[0]["row"]) == (2 if fault == "host_loop" else 1, row)
    starts = [0, *halo_cuts]
    number = max(at for at, start in enumerate(starts) if start <= row)
    assert finding.examples[0]["part"] == f"trees.{number}.hdf5"
    assert finding.examples[0]["partRow"] == row - starts[number]
    assert without_parts(report.findings) == validate(single).findings
    assert check(parts[0], block_rows=3).findings == report.findings


@pytest.mark.parametrize(
    ("path", "row", "value", "part"),
    [
        ("/TreeHalos/TreeFirstProgenitor", 10, -1, 1),
        ("/TreeHalos/TreeNextProgenitor", 12, 3, 1),
        ("/TreeHalos/TreeNextHaloInFOFgroup", 13, 6, 2),
        ("/TreeHalos/SnapNum", 11, 2, 1),
        ("/TreeHalos/TreeIndex", 13, 0, 2),
        ("/TreeHalos/SubhaloMass", 9, float("nan"), 0),
        ("/TreeTable/Length", 0, 7, 0),
        ("/TreeTable/Length", 2, 99, 2),
    ],
)
def test_other_faults(make, path, row, value, part):
    single = make("gadget4", poke(path, row, value))
    [finding] = validate(cut(single)[0]).findings
    assert finding.examples[0]["part"] == f"trees.{part}.hdf5"
    # Parts are never mended.
    assert without_parts([finding.model_copy(update={"left_because": None})]) == [
        each.model_copy(update={"fixable": False}) for each in validate(single).findings
    ]
