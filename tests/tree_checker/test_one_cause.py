"""One cause gives one finding, and its hint names that cause, states a plain fact, or asks.

The files have 40 forests, and are checked in one block and in many: a diagnosis rests on the whole file.
"""

import h5py
import numpy as np
import pytest

from tests.support.arbors import write_arbor
from tests.support.blocks import check
from tests.support.changes import as_type, both, cases, changed, drop, move, poke, put, remake
from tests.support.galacticus import COUNT, DESCENDANT, FIRST, HOST, ID, MASS, A, H, T, X, Z, ids_from, times
from tests.support.irate import HALO, LINK_SNAPSHOT, by_row_number, unit
from treevalidate import validate

FORESTS = 40
POSITION, VELOCITY = f"{H}/position", f"{H}/velocity"
FOREST = np.repeat(np.arange(FORESTS), 8)


def enlarged(file):
    """The example's first forest, 40 times, with the ids 1001 to 1320."""
    random = np.random.default_rng(0)
    for path in (ID, DESCENDANT, HOST):
        remake(path, lambda ids: np.where(np.tile(ids[:8], FORESTS) < 0, -1, np.tile(ids[:8], FORESTS) + 8 * FOREST))(
            file
        )
    remake(A, lambda values: np.tile(values[:8], FORESTS))(file)
    both(put(MASS, random.uniform(1, 100, len(FOREST))), put(POSITION, random.uniform(0, 100, (len(FOREST), 3))))(file)
    both(put(VELOCITY, random.normal(0, 200, (len(FOREST), 3))), put(f"{X}/forestIndex", 101 + np.arange(FORESTS)))(
        file
    )
    both(put(FIRST, 8 * np.arange(FORESTS)), put(COUNT, np.full(FORESTS, 8)))(file)


def rows_from(function):
    return lambda file: [remake(each.name, lambda values: values[function])(file) for each in list(file[H].values())]


def swap(one, other):
    return both(move(one, "/spare"), move(other, one), move("/spare", other))


def where(path, condition, value):
    return lambda file: put(path, np.where(condition(file), value, file[path][()]))(file)


def roots(file):
    return file[DESCENDANT][()] == -1


def clamped(file):
    ids_from(lambda ids: ids + 2**31 - 1100)(file)
    for path in (ID, DESCENDANT, HOST):
        put(path, file[path][()], dtype="i4")(file)


BY_EPOCH = np.argsort(np.tile([4, 3, 3, 2, 2, 1, 1, 1], FORESTS), kind="stable")
IDS_RESTART = ids_from(lambda ids: (ids - 1001) % 8 + 1)


def huge_unsigned(ids):
    return np.where(ids < 0, 2**64 - 1, ids.astype("u8") + 2**63)


# A change, the one rule that it must give, words that its hint must have, and words that it must not.
GALACTICUS = {
    "a marker of -99": (where(DESCENDANT, roots, -99), "tree.descendant-missing", "-99", "cut"),
    "one lost node": (poke(DESCENDANT, [5, 6], 77), "tree.descendant-missing", "Every such link is 77", "write"),
    "one lost epoch": (
        remake(DESCENDANT, lambda ids: np.where(np.arange(320) % 8 > 4, ids + 5000, ids)),
        "tree.descendant-missing",
        "at expansion factor 0.25",
        "by mass",
    ),
    "one host of -1": (poke(HOST, 2, -1), "tree.host-missing", "If that stands for", "as if"),
    "huge unsigned ids": (
        both(*(remake(path, huge_unsigned) for path in (ID, DESCENDANT, HOST))),
        "tree.descendant-missing",
        "renumber",
        "Store",
    ),
    "clamped to 32 bits": (clamped, "tree.duplicate-id", "32-bit overflow", "snapshot"),
    "ids of each snapshot": (
        ids_from(lambda ids: np.tile([1, 1, 2, 1, 2, 1, 2, 3], FORESTS)[(ids - 1001) % 320]),
        "tree.duplicate-id",
        "each snapshot",
        "twice",
    ),
    "one overwritten id": (poke(ID, 6, 1002), "tree.duplicate-id", "overwritten", "snapshot"),
    "an overwritten subhalo strands a link": (poke(ID, 4, 1001), "tree.duplicate-id", "overwritten", "snapshot"),
    "the same with no hosts": (
        both(put(HOST, 1001 + np.arange(320)), poke(HOST, 3, 1001), poke(ID, 3, 1001)),
        "tree.duplicate-id",
        "?",
        "cut",
    ),
    "ids restart, and a node is lost": (
        both(IDS_RESTART, poke(ID, 3, 99), poke(HOST, [3, 4], 99)),
        "tree.descendant-missing",
        "Every such link is 4",
        "merge",
    ),
    "rows in snapshot order": (rows_from(BY_EPOCH), "tree.crosses-forest", "sorted by expansionFactor", "merge"),
    "two forests are one": (poke(DESCENDANT, 0 + 1, 1009), "tree.crosses-forest", "merge them", "SelfContained"),
    "hosts and descendants swapped": (swap(HOST, DESCENDANT), "tree.time-order", "swapped", "hosts itself"),
    "redshifts with roots at 0": (remake(A, lambda a: 1 / a - 1), "tree.time-order", "like redshifts", "reverse"),
    "redshifts from 15 to 0": (remake(A, lambda a: 5 / a - 5), "tree.time-order", "like redshifts", "reverse"),
    "redshifts beside redshifts": (
        both(remake(A, lambda a: 1 / a - 1), lambda file: file.copy(A, Z)),
        "tree.epoch-mismatch",
        "equal",
        "sorted",
    ),
    "a reversed table": (remake(A, lambda a: 1.25 - a), "tree.time-order", "reverse order", "redshift"),
    "snapshot numbers": (remake(A, lambda a: 20 + 20 * a), "value.implausible", "snapshot numbers", "Write"),
    "two times at one epoch": (
        both(times, remake(T, lambda t: t * np.where(FOREST < 30, 1, 0.7))),
        "tree.epoch-mismatch",
        "one time",
        "swapped",
    ),
    "no links": (put(DESCENDANT, np.full(320, -1)), "tree.unlinked", "no trees", "snapshot"),
    "no links at one epoch": (
        where(DESCENDANT, lambda file: file[A][()] == 0.5, -1),
        "tree.unlinked",
        "this snapshot",
        "no trees",
    ),
    "one root is too late": (poke(A, 0, 1.01), "tree.unlinked", "only 1 later node, up to 1.01", "skipped"),
    "one progenitor is too late": (poke(A, 7, 1.01), "tree.time-order", "?", "skipped"),
    "ids for offsets": (put(FIRST, 1001 + 8 * np.arange(FORESTS)), "index.range", "holds the nodeIndex", "cut"),
    "offsets restart": (put(FIRST, 8 * (np.arange(FORESTS) % 25)), "index.gap", "again from 0 at row 25", "cut"),
    "offsets of a longer file": (remake(FIRST, lambda starts: starts + 5000), "index.range", "begin at 5,000", "cut"),
    "counts one too low": (remake(COUNT, lambda counts: counts - 1), "index.gap", "one too low", "cut"),
    "links scrambled in time": (
        remake(DESCENDANT, lambda ids: np.roll(ids, 16)),
        "tree.crosses-forest",
        "as far apart as unrelated",
        "grouped",
    ),
    "hosts never written": (poke(HOST, slice(200, None), 0), "tree.host-missing", "never written", "name itself"),
    "ends for offsets": (remake(FIRST, lambda starts: starts + 8), "index.range", "where its slice ends", "too high"),
    "only the first offset is 1": (both(poke(FIRST, 0, 1), poke(COUNT, 39, 9)), "index.range", "?", "too high"),
    "forests written twice": (
        both(rows_from(np.arange(320) % 304), poke(f"{X}/forestIndex", [38, 39], [101, 102])),
        "index.duplicate-id",
        "copies",
        "number",
    ),
    "forests numbered twice": (
        poke(f"{X}/forestIndex", [38, 39], [101, 102]),
        "index.duplicate-id",
        "joined",
        "copies",
    ),
    "overflow": (put(MASS, np.full(320, np.inf, "f4")), "value.not-finite", "overflow", "join"),
    "a few infinities": (
        both(remake(MASS, as_type("f4")), poke(MASS, [3, 99], np.inf)),
        "value.not-finite",
        "All are +inf",
        "overflow",
    ),
    "a marker for a mass": (poke(MASS, [3, 99], -99), "value.range", "All are -99", "byte"),
    "a negative radius": (put(f"{H}/scaleRadius", [-0.1] + [0.1] * 319), "value.implausible", "Compare", "All"),
    "no velocities": (put(VELOCITY, np.zeros((320, 3))), "value.placeholder", "Write its values", "marker"),
    "a box in kpc": (put("/simulation@boxSize", 1e5), "value.implausible", "kpc", "Wrap"),
    "just outside": (poke(POSITION, (3, 0), -0.01), "value.outside-box", "Wrap them", "unit"),
    "far outside": (poke(POSITION, (3, 0), 700), "value.outside-box", "Are they in the unit", "kpc"),
    "one marker among the ids": (
        both(poke(ID, 7, -(2**31)), poke(HOST, 7, -(2**31))),
        "value.implausible",
        "marker",
        "wrapped",
    ),
    "datasets for attributes": (
        both(drop("/cosmology"), put("/cosmology/HubbleParam", 0.7), put("/cosmology/Omega0", 0.3)),
        "layout.misspelt",
        "as an attribute",
        "rename",
    ),
    "no dataspace": (put(MASS, h5py.Empty("f8")), "layout.dtype", "h5py.Empty", "ids"),
}


@pytest.mark.parametrize(("change", "rule", "said", "unsaid"), GALACTICUS.values(), ids=list(GALACTICUS))
def test_galacticus(make, change, rule, said, unsaid):
    path = make("galacticus", enlarged, change)
    [finding] = validate(path).findings
    assert (finding.rule, said in finding.hint, unsaid in finding.hint) == (rule, True, False), finding.hint
    assert check(path, block_rows=16).findings == [finding]


def close_together(file):
    """The nodes of each forest are neighbours."""
    random = np.random.default_rng(1)
    put(POSITION, random.uniform(5, 95, (FORESTS, 3))[FOREST] + random.normal(0, 0.1, (len(FOREST), 3)))(file)


def hosts_of_other_forests(file):
    hosts, is_subhalo = file[HOST][()], file[HOST][()] != file[ID][()]
    put(HOST, np.where(is_subhalo, np.roll(hosts, 8 * 7), hosts))(file)


def late_border(file):
    both(poke(FIRST, 5, 41), poke(COUNT, [4, 5], [9, 7]))(file)


@cases(
    {
        "one far link": (poke(DESCENDANT, 6, 1084), "The link is probably wrong"),
        "scrambled hosts": (hosts_of_other_forests, "as far apart as unrelated ones"),
        "a border that is one row late": (late_border, "would not be if it began at row 40"),
    }
)
def test_links_that_cross_but_join_no_forests(make, change, expected):
    [said] = expected
    path = make("galacticus", enlarged, close_together, change)
    [finding] = validate(path).findings
    assert (finding.rule, said in finding.hint, finding.fixable) == ("tree.crosses-forest", True, False), finding.hint


def in_rows(path, rows, function):
    return lambda file: poke(path, rows, function(file[path][rows]))(file)


@cases(
    {
        "a slab of ids": (in_rows(ID, slice(84, 140), lambda ids: ids + 700), "cut"),
        "a slab of links": (in_rows(HOST, slice(84, 140), lambda ids: ids + 700), "cut"),
        "ids that name their neighbours": (in_rows(ID, slice(None), lambda ids: ids // 2 * 2), "twice"),
        "ids of another slab": (in_rows(ID, slice(3, None, 8), lambda ids: ids - 3), "each snapshot"),
    }
)
def test_overwritten_rows_are_given_no_other_cause(make, change, expected):
    findings = validate(make("galacticus", enlarged, change)).findings
    assert 1 <= len(findings) <= 2
    assert [each.hint for each in findings if expected[0] in each.hint] == []


@cases(
    {
        "a cut": (lambda links: np.where(np.isin(np.arange(24), [5, 14]), links + 30, links), "cut", False),
        "a marker": (lambda links: np.where(links < 0, -99, links), "as if that meant", True),
    }
)
def test_like_tables_share_their_hint(change, expected):
    said, is_fixable = expected
    header = write_arbor("arbor.h5")
    for number in range(2):
        changed(f"arbor_000{number}.h5", remake("/data/desc_uid", change))
    findings = [each for each in validate(header).findings if each.rule == "tree.descendant-missing"]
    assert [(said in each.hint, each.fixable) for each in findings] == [(True, is_fixable)]


def test_bytes_in_the_wrong_order(make):
    [finding] = validate(make("galacticus", enlarged, remake(POSITION, lambda x: x.astype("f4").byteswap()))).findings
    assert "byte order" in finding.hint


@pytest.mark.parametrize(
    "change",
    [
        both(),
        put(VELOCITY, np.eye(320, 3, -319)),
        both(put("/simulation@boxSize", 1e5), put(f"{H}@positionsArePeriodic", 0)),
        both(times, remake(T, lambda t: t * (1 + 1e-5 * FOREST))),
        poke(DESCENDANT, slice(3, 100, 8), -1),
        remake(A, lambda a: a * (1 - 1e-7 * (FOREST > 15))),
    ],
    ids=["sound", "one velocity", "an open box", "rounded times", "some branches end", "rounded epochs"],
)
def test_what_only_resembles_a_fault(make, change):
    assert check(make("galacticus", enlarged, change), block_rows=16).findings == []


def test_a_separate_fault_is_not_taken_for_a_repeats_effect(make):
    report = validate(make("galacticus", poke(ID, 6, 1006), poke(DESCENDANT, 1, 77)))
    assert [each.rule for each in report.findings] == ["tree.duplicate-id", "tree.descendant-missing"]


def test_a_block_without_evidence_does_not_withdraw_a_diagnosis(make):
    # Only the first forest reaches back beyond a redshift of 1.
    change = remake(A, lambda a: (1 / a - 0.9) * np.where(FOREST < 1, 1, 0.3))
    [finding] = check(make("galacticus", enlarged, change), block_rows=8).findings
    assert "like redshifts" in finding.hint


def each_snapshot(change):
    return both(*(change(f"/Snapshot0000{number}") for number in (1, 2, 3)))


def redshift_for_scale_factor(path):
    return both(drop(f"{path}@ScaleFactor"), move(f"{path}@Redshift", f"{path}@ScaleFactor"))


def text_ids(path):
    return both(
        drop(f"{path}/HaloCatalog/Index"),
        lambda file: put(f"{path}/HaloCatalog/ID", [b"x"] * len(file[f"{path}/HaloCatalog/Mass"]))(file),
    )


def each_graph(change):
    return both(*(change(f"/{number}") for number in range(3)))


def catalog_ids_as_links(graph):
    return both(
        put(f"{graph}/halo_catalog_halo_ids", [7, 8, 9, 7, 8, 7]),
        remake(f"{graph}/direct_desc_ids", lambda rows: np.array([7, 8, 9, 7, 8, 7])[rows]),
    )


SHIFTED = both(
    remake("/MergerTrees/HaloSnapshot", lambda n: n + 1), remake(LINK_SNAPSHOT, lambda n: np.where(n < 0, -1, n + 1))
)
OTHERS = {
    "redshift as ScaleFactor": (
        "irate",
        each_snapshot(redshift_for_scale_factor),
        "tree.time-order",
        "redshift stored as",
    ),
    "snapshots off by one": ("irate", SHIFTED, "catalog.halo-missing", "in the snapshot before"),
    "a cut catalog": (
        "irate",
        both(by_row_number, poke(HALO, 7, 9), poke("/MergerTrees/DescendentID", 9, 9)),
        "catalog.halo-missing",
        "cut?",
    ),
    "misspelt trees": ("irate", move("/MergerTrees", "/MergerTree"), "layout.misspelt", "rename"),
    "a snapshot in small letters": (
        "irate",
        both(drop("/MergerTrees"), move("/Snapshot00001", "/snapshot00001")),
        "layout.misspelt",
        "rename",
    ),
    "h to the wrong power": ("irate", put("/@Centerunitcgs", [3.0857e24, 1, 1]), "units.mismatch", "Which"),
    "a name that lacks h": ("irate", put("/@Massunitname", "1e10 Msun"), "units.mismatch", "Which"),
    "short centers": (
        "irate",
        both(
            drop("/MergerTrees", "/Snapshot00001/HaloCatalog/Index", "/Snapshot00001/HaloCatalog/Mass"),
            *(put(f"/Snapshot00001/HaloCatalog/{name}", np.ones(5)) for name in "ab"),
        ),
        "layout.shape",
        "4 of 5",
    ),
    "text ids that trees use": ("irate", each_snapshot(text_ids), "layout.dtype", ""),
    "catalog ids as links": (
        "mega",
        each_graph(catalog_ids_as_links),
        "tree.descendant-missing",
        "halo_catalog_halo_ids",
    ),
    "one graph's redshifts": (
        "mega",
        remake("/2/redshifts", lambda z: 3 * z + 5),
        "tree.epoch-mismatch",
        "One snapshot",
    ),
    "some subhalo fields": ("mega", put("/2/sub_nparts", [1]), "layout.missing", "all together"),
    "no data for a position": ("mega", poke("/2/mean_pos", 1, 2**30), "value.placeholder", ""),
    "no data for a redshift": ("mega", poke("/2/redshifts", 0, 2**30), "value.placeholder", ""),
    "hosts from 1": ("mega", remake("/0/host_halos", lambda rows: rows + 1), "tree.host-missing", "one too high"),
}


@pytest.mark.parametrize(("kind", "change", "rule", "said"), OTHERS.values(), ids=list(OTHERS))
def test_other_formats(make, kind, change, rule, said):
    [finding] = validate(make(kind, change)).findings
    assert (finding.rule, said in (finding.hint or "")) == (rule, True), finding.hint


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("irate", each_snapshot(lambda path: both(put(f"{path}@ScaleFactor", 1.0), drop(f"{path}@Redshift")))),
        ("irate", both(drop("/MergerTrees"), each_snapshot(text_ids))),
        ("irate", unit("/Snapshot00001/HaloCatalog/Center", "Mpc/h", 3.0857e24 / 0.7)),
        (
            "irate",
            both(put("/Extra/L", [1.0]), put("/Extra/L@unitname", "Msun/h Mpc/h"), put("/Extra/L@unitcgs", [1, -2, 0])),
        ),
        ("mega", both(*(put(f"/2@sub_{name}", 0) for name in ("length", "root_mass", "nhalos_in_graph")))),
    ],
    ids=["equal epochs", "unused text ids", "h in the factor", "two powers of h", "zero subhalo counts"],
)
def test_sound_files_that_were_once_refused(make, kind, change):
    assert validate(make(kind, change)).findings == []


def test_a_number_of_particles_is_no_slice(make):
    particles = both(put("/particles/redshift", [1.0, 0]), put(f"{H}/particleIndexStart", [0] + [-1] * 23))
    [finding] = validate(make("galacticus", particles, put(f"{H}/particleCount", [1000] * 24))).findings
    assert (finding.rule, finding.path) == ("layout.recommended", f"{H}/particleIndexCount")


ADVICE = {
    "write -1": (where(DESCENDANT, roots, -99), remake(DESCENDANT, lambda ids: np.where(ids == -99, -1, ids))),
    "1/(1+z)": (remake(A, lambda a: 1 / a - 1), remake(A, lambda z: 1 / (1 + z))),
    "together": (rows_from(BY_EPOCH), rows_from(np.argsort(BY_EPOCH))),
    "Subtract the count": (remake(FIRST, lambda starts: starts + 8), remake(FIRST, lambda starts: starts - 8)),
    "merge them": (
        poke(DESCENDANT, 1, 1009),
        both(
            poke(COUNT, 1, 16),
            poke(FIRST, 1, 0),
            *(remake(f"{X}/{name}", lambda v: v[1:]) for name in ("firstNode", "numberOfNodes", "forestIndex")),
        ),
    ),
    "signed 64-bit": (
        remake(DESCENDANT, as_type("u4")),
        remake(DESCENDANT, lambda ids: np.where(ids == 2**32 - 1, -1, ids.astype("i8"))),
    ),
}


@pytest.mark.parametrize("advice", ADVICE)
def test_following_the_advice_gives_a_file_that_galacticus_reads(make, advice):
    mistake, remedy = ADVICE[advice]
    assert advice in validate(make("galacticus", enlarged, mistake)).findings[0].hint
    assert validate(make("galacticus", enlarged, mistake, remedy), type="galacticus-reader", strict=True).ok


def test_a_short_column_that_is_read_on_demand_is_no_damage(make):
    path = make("haccytrees", put("/forest/fof_halo_mass", np.ones(5)), put("/forest/fof_halo_tag", np.arange(24)))
    assert [each.rule for each in validate(path, type="physics").findings] == ["layout.extra-shape"]


def test_a_summary_is_not_blamed_alone(make):
    [finding] = validate(make("haccytrees", poke("/forest/desc_node_index", 6, -1))).findings
    assert (finding.path, "or what it repeats" in finding.hint) == ("/forest/branch_size", True)


def test_copied_trees_are_not_ids_that_start_again(make):
    def copy_first_tree(file):
        for column in file["forest"].values():
            column[16:24] = column[:8]

    [finding] = [each for each in validate(make("haccytrees", copy_first_tree)).findings if "duplicate" in each.rule]
    assert "written twice" in finding.hint


def test_a_host_in_another_forest_is_wrong_if_its_chain_stays(make):
    def other_host(file):
        hosts = file["Snap_002/hostHaloID"][()]
        first, *_, last = np.flatnonzero(hosts >= 0)
        file["Snap_002/hostHaloID"][first] = hosts[last]

    findings = [each for each in validate(make("treefrog", other_host)).findings if each.rule == "tree.crosses-forest"]
    assert ["do not merge" in each.hint for each in findings] == [True]
