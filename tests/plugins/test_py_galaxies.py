import shutil

import h5py

from tests.support.changes import both, cases, drop, move, poke, put, remake, without_last_row
from tests.support.py_galaxies import TABLE, write
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

G = "/graph_1"


@cases(
    {
        "sound": both(),
        "no table": (drop("/snap_table"), E("layout.missing", "/snap_table")),
        "plain table": (put("/snap_table", [1, 2, 3]), E("layout.dtype", "/snap_table")),
        "table backwards": (put("/snap_table", TABLE[::-1]), "index.order", "index.order"),
        "an unset row with no halos": poke("/snap_table", 0, (0, 0, 0)),
        "an unset row with halos": (poke("/snap_table", 1, (1, 0, 0)), E("value.range", "/snap_table")),
        "wrong n_snap": (put("/@n_snap", 4), E("index.count", "/@n_snap")),
        "wrong n_graph": (put("/@n_graph", 3), E("index.count", "/@n_graph")),
        "gap in the graphs": (move(G, "/graph_2"), E("layout.missing", G)),
        "wrong n_sub": (put(f"{G}@n_sub", 4), E("index.count", f"{G}@n_sub")),
        "wrong first_snap": (put(f"{G}@first_snap", 0), E("index.count", f"{G}@first_snap")),
        "short column": (remake(f"{G}/sub_pos", without_last_row), E("layout.shape", f"{G}/sub_pos")),
        "halo in no snapshot": (poke(f"{G}/snap_n_halo", 1, 1), E("index.gap", f"{G}/snap_first_halo", 1, [1])),
        "links past the end": (poke(f"{G}/halo_first_desc", 1, 2), E("index.range", f"{G}/halo_first_desc", 1, [1])),
        "missing descendant": (
            poke(f"{G}/sub_desc_sub", 1, 3),
            E("tree.descendant-missing", f"{G}/sub_desc_sub", 1, [1]),
        ),
        "same snapshot": (poke(f"{G}/halo_desc_halo", 0, 1), E("tree.time-order", f"{G}/halo_desc_halo", 1, [0])),
        "subhalo of another time": (put(f"{G}/halo_first_sub", [0, 2, 1]), E("tree.host-time", None, 2, [1, 2])),
        "negative contribution": (poke(f"{G}/sub_desc_contribution", 0, -1), E("tree.contribution", None, 1, [0])),
    }
)
def test_one_change(change, expected):
    report = validate(write("graphs.h5", change))
    assert report.type == "py-galaxies"
    assert_findings(report, *expected)


def test_the_real_file_is_valid_until_a_link_is_changed(samples):
    shutil.copyfile(samples / "py-galaxies/Mill5_10.hdf5", "copy.h5")
    assert_findings(validate("copy.h5"))
    with h5py.File("copy.h5", "r+") as file:
        file["graph_7/halo_desc_halo"][40] = 0
    assert_findings(validate("copy.h5"), E("tree.time-order", "/graph_7/halo_desc_halo", 1, [40]))
