"""A small data file of a saved arbor, for the demo and for tests."""

import os

import h5py
import numpy as np

from ..example_forest import Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, each tree's end is its last row, and not the row after it."""
    made = forests or three_forests()
    ids = 1000 + made.rows
    columns = {
        "uid": (ids, ""),
        "desc_uid": (np.where(made.descendant < 0, -1, ids[made.descendant]), ""),
        "redshift": (made.redshifts[made.snapshot], "dimensionless"),
        "mass": (made.mass.astype(np.float32), "10000000000*Msun/h"),
    }
    for axis, name in enumerate("xyz"):
        columns[f"position_{name}"] = made.position[:, axis].astype(np.float32), "Mpc/h"
        columns[f"velocity_{name}"] = made.velocity[:, axis].astype(np.float32), "km/s"
    with h5py.File(path, "w") as file:
        file.attrs["data_type"] = "yt_array_data"
        for name, (values, unit) in columns.items():
            file.create_dataset(f"data/{name}", data=values).attrs["units"] = unit
        ends = made.starts + made.sizes - broken
        file.create_group("index").update(tree_start_index=made.starts, tree_end_index=ends, tree_size=made.sizes)
        file["data"].attrs["num_elements"], file["index"].attrs["num_elements"] = len(ids), len(made.sizes)
