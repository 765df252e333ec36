"""A conversion with random harmless changes gets no finding, and one with a slip gets just that slip's."""

import os

import numpy as np
import pytest

import treevalidate
from tests.support.conversions import SLIPS, Style, harmless, simulate, write
from treevalidate.comparing import matching, sides
from treevalidate.testing import assert_findings

COLUMNS = {
    "everything": ("mass", "position", "velocity", "radius"),
    "no velocities": ("mass", "position"),
    "only masses": ("mass",),
}
# To try more, set this to a larger number.
SEEDS = int(os.environ.get("TREEVALIDATE_SEEDS", "1"))
CASES = [(kind, name) for kind, columns in COLUMNS.items() for name in SLIPS if SLIPS[name].needs <= set(columns)]
# Here too many halos cannot be told apart for a hint to be borne out.
NO_HINT = {("no velocities", "positions_in_another_order"), ("only masses", "subhalos")}


@pytest.fixture(autouse=True)
def many_batches(monkeypatch):
    monkeypatch.setattr(sides, "_LEAST_BATCH_ROWS", 600)
    monkeypatch.setattr(matching, "_LEAST_BUCKET_ROWS", 1500)


def compare(halos, converted, kind, random):
    source = write("source", halos, Style(parts=3, has_other_mass=True))
    return treevalidate.compare(write("new", *harmless(converted, COLUMNS[kind], random)), source)


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("seed", range(4 * SEEDS))
def test_harmless_changes(kind, seed):
    halos = simulate(seed)
    report = compare(halos, halos, kind, np.random.default_rng(seed))
    assert_findings(report)
    assert report.ok
    assert report.contents == {"matched halos": len(halos)}


@pytest.mark.parametrize(("kind", "name"), CASES)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_one_slip(kind, name, seed):
    random = np.random.default_rng([seed, CASES.index((kind, name))])
    halos = simulate(random.integers(10**6))
    converted, expected, words = SLIPS[name](halos, random)
    report = compare(halos, converted, kind, random)
    assert_findings(report, expected)
    if (kind, name) not in NO_HINT:
        assert words in f"{report.findings[0].message} {report.findings[0].hint}"
