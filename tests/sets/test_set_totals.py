"""With --set, physics judges the totals of all the parts."""

import json
import shutil
from dataclasses import replace

import pytest

import treevalidate
from tests.support.conversions import BOX, Style, simulate, write

CRITICAL_DENSITY = 2.775e11


def parts_with(share_of_matter):
    """Twelve parts, whose last hosts hold this share of the matter that their box can have."""
    halos = simulate(0, forests=240)
    halos = halos.take(halos.a == 1)
    mass = halos.mass.clip(max=1e11)
    box = (mass.sum() / (share_of_matter * 0.25 * CRITICAL_DENSITY)) ** (1 / 3)
    return write(
        "set", replace(halos, mass=mass, position=halos.position * box / BOX), Style(("mass", "position"), 12, box=box)
    )


def physics_in(findings):
    return [each.rule for each in findings if each.rule.startswith("physics")]


@pytest.mark.parametrize(("share", "expected"), [(0.4, []), (4, ["physics.density"])])
def test_too_much_mass_shows_only_in_the_totals(share, expected):
    report = treevalidate.validate_set(parts_with(share), type="physics")
    assert physics_in(report.findings) == expected
    assert ("physics.density" in report.passed) == (not expected)
    assert [physics_in(each.findings) for each in report.files] == [[]] * 12


def test_on_the_command_line(cli):
    outcome = cli(parts_with(4), "--set", "-t", "physics", json=True)
    assert "physics.density" in [each["rule"] for each in json.loads(outcome.out)["sets"][0]["findings"]]


def test_a_repeated_part_has_only_its_own_finding():
    folder = parts_with(4)
    shutil.copy(f"{folder}/trees.0.hdf5", f"{folder}/trees.12.hdf5")
    report = treevalidate.validate_set(folder, type="physics")
    assert [each.rule for each in report.findings] == ["set.duplicate-forest"]
    assert "physics.density" in [each.rule for each in report.skipped]
