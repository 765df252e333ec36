"""A whole arbor as ytree saves it: a header, two data files and a column of analysis."""

import json
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from treevalidate.testing import sound_file


def write_arbor(path):
    header, first_halos = Path(path), defaultdict(list)
    for number in range(2):
        with h5py.File(sound_file("ytree", header.with_stem(f"{header.stem}_{number:04}")), "r+") as file:
            for name in ("data/uid", "data/desc_uid"):
                ids = file[name][()]
                file[name][...] = np.where(ids < 0, -1, ids + 100 * number)
            for axis in "xyz":
                file[f"data/position_{axis}"][...] = (file[f"data/position_{axis}"][()] + 30 * number) % 100
            for name, each in file["data"].items():
                first_halos[name] += each[::8].tolist()
            units = {name: {"units": each.attrs["units"]} for name, each in file["data"].items()}
    with h5py.File(header.with_stem(f"{header.stem}_0001-analysis"), "w") as file:
        file.attrs["data_type"], file["data/ratio"] = "yt_array_data", np.ones(24)
    with h5py.File(header, "w") as file:
        file.attrs.update(data_type="yt_array_data", arbor_type="YTreeArbor", field_info=json.dumps(units))
        file.attrs.update(total_files=2, total_trees=6, total_nodes=48, box_size=100.0, box_size_units="Mpc/h")
        file.attrs.update(hubble_constant=0.7, omega_matter=0.3, omega_lambda=0.7)
        file.create_group("data").update(first_halos)
        file.create_group("index").update(tree_start_index=[0, 3], tree_end_index=[3, 6], tree_size=[3, 3])
    return header
