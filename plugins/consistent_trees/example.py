"""A small consistent-trees data file, for the demo and for tests."""

import os
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from treevalidate.trees import chain_ends

from ..example_forest import BOX, Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three forests, each one tree of eight halos. If `broken`, a halo with no host has a pid of 0.

    Given other `forests`, it leaves out the columns that only SAGE needs.
    """
    made = forests or three_forests()
    ids, scale = 1001 + made.rows, 1 / (1 + made.redshifts[made.snapshot])
    is_root, is_host, count = made.descendant < 0, made.host == made.rows, len(made.sizes)
    pid = np.where(is_host, 0 if broken else -1, ids[made.host])
    columns = {
        "id": ids,
        "desc_id": np.where(is_root, -1, ids[made.descendant]),
        "scale": scale,
        "desc_scale": np.where(is_root, 0, scale[made.descendant]),
        "Snap_idx": made.snapshot.astype(float),
        "pid": pid,
        "upid": np.where(is_host, -1, pid),
        "FofID": ids[made.host],
        "Tree_root_ID": ids[chain_ends(made.descendant)],
        "num_prog": np.bincount(made.descendant[~is_root], minlength=len(ids)),
        "Descendant": made.within_forest(made.descendant),
        "FirstProgenitor": made.within_forest(made.first_progenitor),
        "NextProgenitor": made.within_forest(made.next_progenitor),
        "FirstHaloInFOFgroup": made.within_forest(made.host),
        "NextHaloInFOFgroup": made.within_forest(made.next_in_group),
        "Mvir": 1e10 * made.mass,
        **dict(zip(("x", "y", "z", "vx", "vy", "vz"), [*made.position.T, *made.velocity.T], strict=True)),
    }
    if forests is None:
        columns |= {"M200b": 1.1e10 * made.mass, "M200c": 0.8e10 * made.mass, "vmax": made.vmax}
        columns["vrms"] = 1.05 * made.vmax
        columns |= dict(zip(("Jx", "Jy", "Jz"), 1e10 * made.mass * made.spin.T, strict=True))
    forest_ids = 101 + np.arange(count)
    with h5py.File(path, "w") as file:
        file.attrs.update({"Nforests": count, "Ntrees": count, "Nhalos": len(ids), "contiguous-halo-props": True})
        file.create_group("simulation_params").attrs.update(Omega_M=0.3, Omega_L=0.7, hubble=0.7, Boxsize=BOX)
        file["ForestInfo"] = _records(
            ForestID=forest_ids,
            ForestHalosOffset=made.starts,
            ForestNhalos=made.sizes,
            ForestNtrees=np.ones(count, int),
        )
        file["TreeInfo"] = _records(
            ForestID=forest_ids, TreeRootID=ids[made.starts], TreeHalosOffset=made.starts, TreeNhalos=made.sizes
        )
        file.create_group("Forests").update(columns)


def _records(**columns: NDArray[Any]) -> NDArray[Any]:
    return np.rec.fromarrays(columns.values(), dtype=[(name, np.int64) for name in columns])
