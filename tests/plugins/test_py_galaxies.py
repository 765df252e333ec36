import shutil

import h5py
import numpy as np

from tests.changes import both, cases, drop, move, poke, put, remake, without_last_row
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

G = "/graph_1"
TABLE = np.array(
    [(0, 3, 2e9), (1, 1, 6e9), (2, 0, 1e10)], [("snap_ID", "i4"), ("redshift", "f4"), ("time_in_years", "f4")]
)


def write(path, change=None):
    """Two graphs, in each of which two halos of snapshot 1 merge into one of snapshot 2."""
    with h5py.File(path, "w") as file:
        file.attrs.update(Hubble_h=0.7, Omega_m=0.3, baryon_fraction=0.15, n_graph=2, n_snap=3)
        file.attrs.update(unit_length="Mpc/h", unit_mass="Msun", unit_speed="km/s", unit_time="yr")
        file["snap_table"] = TABLE
        for number in range(2):
            graph = file.create_group(f"graph_{number}")
            graph.attrs["first_snap"] = 1
            graph.update(halo_first_sub=[0, 1, 2], halo_n_sub=[1, 1, 1])
            for kind in ("halo", "sub"):
                graph.attrs.update({f"n_{kind}": 3, f"n_{kind}_desc": 2})
                graph.update({f"snap_first_{kind}": [-1, 0, 2], f"snap_n_{kind}": [0, 2, 1]})
                columns = {"mass": [1.0, 2, 3], "pos": np.ones((3, 3)), "vel": np.ones((3, 3)), "n_desc": [1, 1, 1]}
                columns |= {"first_desc": [0, 1, -1], f"desc_{kind}": [2, 2], "desc_contribution": [1.0, 1]}
                graph.update({f"{kind}_{name}": values for name, values in columns.items()})
        if change:
            change(file)
    return path


@cases(
    {
        "sound": both(),
        "no table": (drop("/snap_table"), E("layout.missing", "/snap_table")),
        "plain table": (put("/snap_table", [1, 2, 3]), E("layout.dtype", "/snap_table")),
        "table backwards": (put("/snap_table", TABLE[::-1]), "index.order", "index.order"),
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
