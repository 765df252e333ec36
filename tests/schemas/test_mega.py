"""The sound file has three graphs of six halos in generations of 3, 2 and 1. The last has no subhalos."""

import numpy as np
import pytest

from tests.support.changes import as_type, both, cases, datasets, drop, group, move, poke, put, remake, without_last_row
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

NO_DATA = 2**30
ROOT = ("/graph_lengths", "/root_nparts", "/nhalos_in_graph", "/sub_graph_lengths", "/sub_nhalos_in_graph")


def halo_cases(sub):
    """The same faults in graph 1's hosts and in its subhalos."""

    def at(name):
        return f"/1{name[0] if name[0] == '@' else '/'}{sub}{name.lstrip('@')}"

    def one(name, row, value, rule, blamed=None, rows=None):
        rows = rows or [row]
        return poke(at(name), row, value), E(rule, at(blamed or name), len(rows), rows)

    def padded(*names):
        return both(*(remake(at(name), lambda values: [NO_DATA, *values, NO_DATA]) for name in names))

    table = {
        "no links": (drop(at("direct_prog_ids")), E("layout.missing", at("direct_prog_ids"), 1)),
        "no length": (drop(at("@length")), E("layout.missing", at("@length"), 1)),
        "float links": (remake(at("direct_desc_ids"), as_type(float)), E("layout.dtype", at("direct_desc_ids"), 1)),
        "short column": (remake(at("nparts"), without_last_row), E("layout.shape", at("nparts"), 1)),
        "short contributions": (
            remake(at("direct_desc_contribution"), without_last_row),
            E("layout.shape", at("direct_desc_contribution"), 1),
        ),
        **{
            f"short {name}": (remake(at(name), without_last_row), E("layout.shape", at(name), 1))
            for name in ("generation_id", "generation_start_index", "generation_length")
        },
        "transposed": (remake(at("mean_pos"), np.transpose), E("layout.shape", at("mean_pos"), 1)),
        "NaN position": one("mean_pos", 2, np.nan, "value.not-finite"),
        "redshift -1": one("redshifts", 5, -1, "value.range"),
        "negative size": one("nparts", 0, -1, "value.range"),
        "ids are not rows": (
            put(at("graph_halo_ids"), [0, 1, 2, 3, 5, 4]),
            E("index.order", at("graph_halo_ids"), 2, [4, 5]),
        ),
        "generation past the end": one("generation_length", 2, 2, "index.range"),
        "generation without a start": one("generation_start_index", 1, NO_DATA, "index.range"),
        "generations overlap": one("generation_length", 0, 4, "index.overlap", "generation_start_index", [3]),
        "halo in no generation": one("generation_length", 1, 1, "index.gap", "generation_start_index", [4]),
        "latest first": (
            both(remake(at("generation_start_index"), np.flip), remake(at("generation_length"), np.flip)),
            E("index.order", at("generation_start_index"), 2, [1, 2]),
        ),
        "generation ids fall": one("generation_id", 2, 1, "index.order"),
        "two snapshots in a generation": one("snapshots", 0, 5, "index.order"),
        "two redshifts in a generation": one("redshifts", 0, 1.5, "tree.epoch-mismatch"),
        "first generation too late": one("snapshots", slice(3), 9, "index.order", rows=[0, 1, 2]),
        "no data for a size": one("nparts", 5, NO_DATA, "value.placeholder"),
        "no data for a snapshot": one("snapshots", 0, NO_DATA, "value.placeholder"),
        "redshift rises": one("redshifts", 5, 0.7, "tree.epoch-mismatch"),
        **{
            f"wrong {name}": (put(at(f"@{name}"), 9), E("index.count", at(f"@{name}"), 1))
            for name in ("length", "root_mass", "nhalos_in_graph")
        },
        "links past the end": one("nprog", 5, 3, "index.range"),
        "links without a start": one("desc_start_index", 0, NO_DATA, "index.range"),
        "links overlap": one("ndesc", 0, 2, "index.overlap", "desc_start_index", [1]),
        "link of no halo": one("ndesc", 1, 1, "index.gap", "desc_start_index", [2]),
        "missing descendant": one("direct_desc_ids", 0, 6, "tree.descendant-missing"),
        "missing progenitor": one("direct_prog_ids", 4, -1, "tree.progenitor-missing"),
        "descendant not later": one("direct_desc_ids", 4, 4, "tree.time-order"),
        "progenitor not earlier": one("direct_prog_ids", 0, 5, "tree.time-order"),
        "not mirrored": (
            poke(at("direct_desc_ids"), 0, 4),
            E("tree.asymmetric", at("direct_desc_ids"), 1, [0]),
            E("tree.asymmetric", at("direct_prog_ids"), 1, [0]),
        ),
        "carries too many": one("direct_desc_contribution", 0, 51, "tree.contribution"),
        "carries less than none": one("direct_prog_contribution", 3, -1, "tree.contribution"),
        "ids that are rows": put(at("graph_halo_ids"), range(6)),
        "padded generations": padded("generation_id", "generation_start_index", "generation_length"),
        "compact ids beside padded generations": padded("generation_start_index", "generation_length"),
        "counts that mean none": both(poke(at("nprog"), [0, 1], [-1, NO_DATA]), poke(at("prog_start_index"), 2, 99)),
        "carries a whole halo": poke(at("direct_desc_contribution"), 0, 50),
    }
    return {f"{sub}{name}": row for name, row in table.items()}


FILE = {
    "the example": both(),
    "no header": (drop("/Header"), E("layout.missing", "/Header", 1)),
    "no particle mass": (drop("/Header@part_mass"), E("layout.missing", "/Header@part_mass", 1)),
    "massless particles": (put("/Header@part_mass", 0.0), E("value.range", "/Header@part_mass", 1)),
    **{f"no {path}": (drop(path), E("layout.missing", path, 1)) for path in ROOT},
    **{f"wrong {path}": (poke(path, 2, 1), E("index.count", path, 1, [2])) for path in ROOT},
    "two roots": (put("/root_nparts", [170] * 4), E("layout.shape", "/root_nparts", 1)),
    "a graph is gone": (drop("/1"), E("layout.missing", "/1", 1)),
    "the last graph is gone": (drop("/2"), E("layout.missing", "/2", 1)),
    "numbered from 1": (move("/0", "/3"), E("layout.missing", "/0", 1)),
    "a graph too many": (lambda file: file.copy("/2", "/3"), E("layout.shape", ROOT[0], 1)),
    "a graph far beyond": (lambda file: file.copy("/2", "/70"), E("layout.unexpected", "/70", 1)),
    "a padded number": (lambda file: file.copy("/2", "/03"), E("layout.misspelt", "/03", 1)),
    "dataset for a graph": (put("/1", [1]), E("layout.kind", "/1", 1)),
    "missing host": (poke("/0/host_halos", 2, 6), E("tree.host-missing", "/0/host_halos", 1, [2])),
    "host at another time": (poke("/0/host_halos", 2, 5), E("tree.host-time", "/0/host_halos", 1, [2])),
    "host disowns": (poke("/0/host_halos", 2, 1), E("tree.asymmetric", "/0/host_halos", 1, [2])),
    "subhalos past the end": (poke("/0/nsubhalos", 5, 2), E("index.range", "/0/nsubhalos", 1, [5])),
    "most root datasets short": (
        both(*(remake(path, without_last_row) for path in ROOT[2:])),
        *(E("layout.shape", path) for path in ROOT[2:]),
    ),
    "subhalos at other redshifts": (
        remake("/0/sub_redshifts", lambda z: z + 5),
        E("tree.host-time", "/0/host_halos", 6),
    ),
    "subhalos in a graph of none": (put("/2/nsubhalos", [0, 0, 1, 0, 0, 0]), E("index.range", "/2/nsubhalos", 1, [2])),
    "no ties to hosts": drop("/0/host_halos", "/0/nsubhalos", "/0/subhalo_start_index"),
    "no subhalos anywhere": both(
        drop("/0", "/1", *ROOT[3:]), lambda file: (file.copy("/2", "/0"), file.copy("/2", "/1"))
    ),
    "no graphs": (both(drop("/0", "/1", "/2"), *(put(path, []) for path in ROOT)), E("file.empty", "/")),
    "extras": both(group("/notes"), put("/0/v_max", [1.0])),
}


@cases(FILE | halo_cases("") | halo_cases("sub_"))
def test_one_change(make, change, expected):
    # Some cases make their graphs by copying one.
    assert_findings(validate(make("mega", change), ignore="index.duplicate-forest"), *expected)


def test_a_quick_check_still_sees_every_graphs_layout(make):
    report = validate(make("mega", drop("/2/nprog", ROOT[3]), poke("/0/direct_desc_ids", 0, 9)), quick=True)
    assert_findings(report, E("layout.missing", "/2/nprog"), E("layout.missing", ROOT[3]))
    assert "tree.descendant-missing" in [each.rule for each in report.skipped]


def test_a_graph_of_one_halo_has_empty_links(make):
    def change(file):
        for name in datasets(file["2"]):
            remake(f"/2/{name}", lambda values, name=name: [] if "direct" in name else values[-1:])(file)
        both(put("/2/nprog", [0]), put("/2/generation_start_index", [0]))(file)
        both(put("/2@length", 1), put("/2@nhalos_in_graph", 1), poke(ROOT[0], 2, 1), poke(ROOT[2], 2, 1))(file)

    assert_findings(validate(make("mega", change)))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (poke("/2/direct_desc_ids", 3, 9), E("tree.descendant-missing", "/2/direct_desc_ids", 148, [3] * 5)),
        (drop("/2/mean_pos"), E("layout.missing", "/2/mean_pos", 148)),
    ],
)
def test_one_fault_in_many_graphs_is_one_finding(make, change, expected):
    def multiply(file):
        file.update({str(number): file["2"] for number in range(3, 150)})
        both(*(remake(path, lambda values: [*values, *[values[2]] * 147]) for path in ROOT))(file)

    report = validate(make("mega", change, multiply), ignore="index.duplicate-forest")
    assert_findings(report, expected)
    assert [each["path"].split("/")[1] for each in report.findings[0].examples] == ["2", "3", "4", "5", "6"]
