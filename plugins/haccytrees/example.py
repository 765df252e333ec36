"""A small haccytrees file, for the demo and for tests."""

import os

import h5py
import numpy as np

from ..example_forest import Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, two rows have changed places, which only the reader would notice."""
    made = forests or three_forests()
    ids, sizes = (made.snapshot << 32) + made.rows, np.ones(len(made.rows), np.int32)
    for snapshot in range(len(made.redshifts)):
        rows = np.flatnonzero((made.snapshot == snapshot) & (made.descendant >= 0))
        np.add.at(sizes, made.descendant[rows], sizes[rows])
    columns = {
        "tree_node_index": ids,
        "desc_node_index": np.where(made.descendant < 0, -1, ids[made.descendant]),
        "snapnum": made.snapshot.astype(np.int16),
        "branch_size": sizes,
        "tree_node_mass": (1e10 * made.mass).astype(np.float32),
    }
    for axis, name in enumerate("xyz"):
        columns[f"fof_halo_center_{name}"] = made.position[:, axis].astype(np.float32)
    for values in columns.values() if broken else ():
        values[[4, 7]] = values[[7, 4]]
    roots = np.flatnonzero((made.descendant < 0) & (made.snapshot == made.snapshot.max()))
    with h5py.File(path, "w") as file:
        file.create_group("forest").update(columns)
        file.create_group("index_499").update(index=roots, mass=columns["tree_node_mass"][roots])
