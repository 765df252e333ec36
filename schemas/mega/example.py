"""A small MEGA file, for the demo and for tests."""

import os

import h5py
import numpy as np

from .models import NO_DATA

_GRAPHS = 3
# Six halos in three generations. Halo 1 splits between halos 3 and 4.
_HALOS = {
    "halo_catalog_halo_ids": [0, 1, 2, 0, 1, 0],
    "snapshots": [4, 4, 4, 5, 5, 6],
    "redshifts": [1.0, 1.0, 1.0, 0.5, 0.5, 0.0],
    "nparts": [50, 40, 30, 90, 60, 170],
    "generation_id": [0, 1, 2],
    "generation_start_index": [0, 3, 5],
    "generation_length": [3, 2, 1],
    "nprog": [0, 0, 0, 2, 2, 2],
    "prog_start_index": [NO_DATA, NO_DATA, NO_DATA, 0, 2, 4],
    "direct_prog_ids": [0, 1, 2, 1, 3, 4],
    "direct_prog_contribution": [48, 25, 28, 12, 85, 55],
    "ndesc": [1, 2, 1, 1, 1, 0],
    "desc_start_index": [0, 1, 3, 4, 5, NO_DATA],
    "direct_desc_ids": [3, 3, 4, 4, 5, 5],
    "direct_desc_contribution": [48, 25, 12, 28, 85, 55],
}
_SUMMARY = {"length": 3, "root_mass": 170, "nhalos_in_graph": 6}


def write(path: str | os.PathLike[str], broken: bool = False) -> None:
    """Three like graphs, the last without subhalos. If `broken`, descendant offsets count from 1."""
    random = np.random.default_rng(1)
    has_subhalos = np.arange(_GRAPHS) < _GRAPHS - 1
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs["part_mass"] = 1e9
        for number in range(_GRAPHS):
            graph = file.create_group(str(number))
            for prefix in ["", "sub_"] if has_subhalos[number] else [""]:
                graph.attrs.update({prefix + key: value for key, value in _SUMMARY.items()})
                graph.update({prefix + key: np.array(values) for key, values in _HALOS.items()})
                graph[prefix + "mean_pos"] = random.uniform(0, 100, (6, 3))
            if has_subhalos[number]:
                graph.move("sub_halo_catalog_halo_ids", "subhalo_catalog_halo_ids")
                graph.update(host_halos=np.arange(6), subhalo_start_index=np.arange(6), nsubhalos=np.ones(6, int))
            if broken:
                graph["desc_start_index"][:-1] += 1
        file["graph_lengths"] = np.full(_GRAPHS, _SUMMARY["length"])
        file["root_nparts"] = np.full(_GRAPHS, _SUMMARY["root_mass"])
        file["nhalos_in_graph"] = np.full(_GRAPHS, _SUMMARY["nhalos_in_graph"])
        file["sub_graph_lengths"] = has_subhalos * _SUMMARY["length"]
        file["sub_nhalos_in_graph"] = has_subhalos * _SUMMARY["nhalos_in_graph"]
