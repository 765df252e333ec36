"""Layouts with no index of forests: a group for each snapshot, or labels in any order. All else works on them too."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support import home_made
from tests.support.home_made import history, set_link
from treevalidate import validate
from treevalidate.drafting import draft
from treevalidate.engine.check import check_file
from treevalidate.kernels.components import Components
from treevalidate.kernels.ids import _multiplier, equal_together
from treevalidate.options import Options
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

MADE = history()
SCATTERED = [
    home_made.labelled,
    home_made.snapshots_by_id,
    home_made.snapshots_by_row,
    home_made.snapshots_with_own_ids,
    home_made.snapshots_named_by_redshift,
    home_made.records_by_snapshot,
    home_made.catalogs_end_to_end,
]
MINE = {"type": "./mine.py"}


def write(layout, name="mine.h5", made=MADE):
    """Returns the place of each halo's descendant link. The format is drafted from the sound file."""
    with h5py.File(name, "w") as file:
        place = layout(file, made)
    if name == "mine.h5":
        Path("mine.py").write_text(draft(name)[0])
    return place


def change(places_and_values):
    with h5py.File("mine.h5", "r+") as file:
        for (path, row), value in places_and_values:
            set_link(file, path, row, value)


@pytest.mark.parametrize("layout", SCATTERED)
def test_findings_name_their_own_rows_however_the_work_is_cut(layout):
    place = write(layout)
    halos = np.flatnonzero(MADE.descendant >= 0)[::17]
    change((place(halo), 987654 + halo) for halo in halos)
    [finding] = validate("mine.h5", examples="all", **MINE).findings
    assert {(each["path"], each["row"]) for each in finding.examples} == set(map(place, halos))
    assert all("forest" in each for each in finding.examples)
    [in_blocks] = check_file("mine.h5", "mine.h5", Options(types=("./mine.py",), block_rows=20)).report.findings
    assert (in_blocks.count, in_blocks.examples) == (len(halos), finding.examples[:5])


@pytest.mark.parametrize("layout", SCATTERED)
def test_read_gives_whole_forests(layout):
    write(layout)
    [nodes] = treevalidate.read("mine.h5", **MINE)
    assert sorted(np.bincount(nodes.forest)) == sorted(MADE.sizes)
    progenitors = [np.bincount(each.descendant + 1, minlength=len(nodes) + 1) for each in (nodes, MADE)]
    assert sorted(progenitors[0]) == sorted(progenitors[1])


@pytest.mark.parametrize("layout", [*SCATTERED[:2], SCATTERED[3]])
def test_a_marker_is_mended_in_the_rows_that_have_it(layout):
    place = write(layout)
    before = Path("mine.h5").read_bytes()
    change((place(halo), -7) for halo in np.flatnonzero(MADE.descendant < 0))
    assert treevalidate.fix("mine.h5", "new.h5", **MINE).ok
    Path("mine.h5").write_bytes(before)
    with h5py.File("mine.h5") as sound, h5py.File("new.h5") as mended:
        for path in {place(halo)[0] for halo in MADE.rows}:
            assert np.array_equal(sound[path], mended[path])


def test_links_stored_as_floats_are_mended_in_every_group():
    write(home_made.snapshots_by_id)
    with h5py.File("mine.h5", "r+") as file:
        for group in file.values():
            group["desc_id"] = group.pop("desc_id")[()].astype(float)
    assert treevalidate.fix("mine.h5", "new.h5", **MINE).ok


def test_a_repeated_id_names_the_group_of_the_first():
    write(home_made.snapshots_by_id)
    leaf = next(halo for halo in MADE.members[3] if halo not in MADE.descendant and halo not in MADE.host)
    change([(("/snap_003/id", MADE.row_in_snapshot[leaf]), MADE.ids[MADE.members[1][4]])])
    [finding] = validate("mine.h5", **MINE).findings
    example = finding.examples[0]
    assert (finding.rule, example["firstPath"], example["firstRow"]) == ("tree.duplicate-id", "/snap_001/id", 4)


@pytest.mark.parametrize("block_rows", [20, 1000])
def test_a_link_that_crosses_names_both_forests(block_rows):
    place = write(home_made.snapshots_by_id)
    halos = np.array([MADE.members[number][row] for number, row in ((4, 0), (2, 5), (2, 1), (5, 3))])
    others = [
        next(each for each in MADE.members[MADE.snapshot[halo] + 1] if MADE.forest[each] != MADE.forest[halo])
        for halo in halos
    ]
    change(zip(map(place, halos), MADE.ids[others], strict=True))
    options = Options(types=("./mine.py",), block_rows=block_rows, examples=3)
    [finding] = check_file("mine.h5", "mine.h5", options).report.findings
    shown = [(each["path"], each["row"], each["forest"], each["descendantForest"]) for each in finding.examples]
    pairs = zip(halos, MADE.forest[halos], MADE.forest[others], strict=True)
    assert shown == sorted((*place(halo), str(own), str(other)) for halo, own, other in pairs)[:3]


def test_rows_that_count_from_one_are_not_called_a_cut():
    place = write(home_made.snapshots_by_row)
    change(
        (place(halo), MADE.row_in_snapshot[MADE.descendant[halo]] + 1) for halo in np.flatnonzero(MADE.descendant >= 0)
    )
    [finding] = validate("mine.h5", **MINE).findings
    assert "not in the next snapshot" in finding.message
    assert "count from 1" in finding.hint


def test_unfilled_rows_are_found_though_they_are_in_many_forests():
    write(home_made.snapshots_by_id)
    with h5py.File("mine.h5", "r+") as file:
        file["snap_002/mass"][3:23] = 0
    assert_findings(validate("mine.h5", **MINE), E("value.unfilled", "/snap_002/mass", 20))
    [nodes] = treevalidate.read("mine.h5", **MINE)
    assert np.isnan(nodes.quantity("mass", or_as_stored=True)).sum() == 20


def test_columns_in_two_groups_must_be_equally_long():
    write(home_made.in_two_groups)
    with h5py.File("mine.h5", "r+") as file:
        file["Links/DescendantID"] = file.pop("Links/DescendantID")[:-1]
    assert_findings(validate("mine.h5", **MINE), E("layout.shape", "/Links/DescendantID"))


def test_an_epoch_out_of_order_is_one_finding():
    write(home_made.snapshots_by_id)
    with h5py.File("mine.h5", "r+") as file:
        file["snap_004"].attrs["redshift"] = 5.0
    assert_findings(validate("mine.h5", **MINE), E("tree.epoch-mismatch", "/snap_004@redshift"))


@pytest.mark.parametrize("layout", [home_made.snapshots_by_id, home_made.snapshots_by_row])
def test_sets_and_sources(layout):
    """Masses need a unit, which a draft cannot know."""
    place = write(layout)
    unit = 'universe=lambda root: Universe(units={"mass": Unit(1)}), node='
    Path("mine.py").write_text(
        "from treevalidate import Unit, Universe\n" + Path("mine.py").read_text().replace("node=", unit)
    )
    write(layout, "other.h5")
    assert_findings(treevalidate.compare("mine.h5", "other.h5", **MINE))
    assert_findings(treevalidate.validate_set(["mine.h5", "other.h5"], **MINE), "set.duplicate-forest")
    halo = next(each for each in MADE.members[4] if each in MADE.descendant)
    path, row = place(halo)
    with h5py.File("mine.h5", "r+") as file:
        masses = next(each for name, each in file[path].parent.items() if name.lower() == "mass")
        masses[row], expected = 1e5 * masses[row], E("compare.value", masses.name, 1, [row])
    assert_findings(treevalidate.compare("mine.h5", "other.h5", **MINE), expected)


@pytest.mark.parametrize("seed", range(5))
def test_components_are_those_of_a_slow_search(seed):
    ones, others = np.random.default_rng(seed).integers(0, 300, (2, 200 + 40 * seed))
    components, sets = Components(300), [{row} for row in range(300)]
    for batch in np.array_split(np.arange(len(ones)), 3):
        components.join(ones[batch], others[batch])
    for one, other in zip(ones, others, strict=True):
        for row in (joined := sets[one] | sets[other]):
            sets[row] = joined
    assert components.leaders().tolist() == [max(each) for each in sets]


@pytest.mark.parametrize("share_a_hash", [False, True])
def test_equal_labels_are_brought_together(share_a_hash):
    # Times the multiplier, this is 1, which has the same high bits as 0.
    other = pow(int(_multiplier(1)), -1, 2**64) if share_a_hash else 10**12
    labels = np.array([0, other, 5, 0, other, 0], np.uint64)
    order = equal_together(labels)
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    assert sorted(each.tolist() for each in groups) == [[0, 3, 5], [1, 4], [2]]
