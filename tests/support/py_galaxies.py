"""A sound file for Py-Galaxies, which has no demo of its own."""

import h5py
import numpy as np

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
