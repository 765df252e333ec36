"""A small SubLink file, for the demo and for tests."""

import os

import h5py
import numpy as np

from treevalidate.trees import chain_ends

from ..example_forest import Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, the descendant links have been through float64."""
    made = forests or three_forests()
    trees = 7 * 10**16 + 10**8 * made.forest
    ids = trees + made.within_forest(made.rows)
    final = np.full(len(ids), -1)
    final[made.descendant[made.descendant >= 0]] = made.rows[made.descendant >= 0]
    links = {
        "DescendantID": made.descendant,
        "FirstProgenitorID": made.first_progenitor,
        "NextProgenitorID": made.next_progenitor,
        "LastProgenitorID": chain_ends(final),
        "MainLeafProgenitorID": chain_ends(made.first_progenitor),
        "RootDescendantID": chain_ends(made.descendant),
        "FirstSubhaloInFOFGroupID": made.host,
        "NextSubhaloInFOFGroupID": made.next_in_group,
    }
    # The rows of a main branch follow one another, so its sum is a difference of these.
    summed = np.cumsum(made.mass)
    with h5py.File(path, "w") as file:
        file.update({name: np.where(rows < 0, -1, ids[rows]) for name, rows in links.items()})
        file.update(SubhaloID=ids, TreeID=trees, SnapNum=made.snapshot.astype(np.int16))
        file.update(SubfindID=made.rows.astype(np.int32), SubhaloIDRaw=made.snapshot * 10**12 + made.rows)
        file["NumParticles"] = (10 * made.mass).astype(np.uint32)
        properties = {
            "Mass": made.mass,
            "MassHistory": summed[links["MainLeafProgenitorID"]] - summed + made.mass,
            "SubhaloPos": made.position,
            "SubhaloVel": made.velocity,
        }
        file.update({name: values.astype(np.float32) for name, values in properties.items()})
        if broken:
            file["DescendantID"][:] = file["DescendantID"][:].astype(float).astype(np.int64)
