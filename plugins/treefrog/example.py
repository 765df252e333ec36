"""A small forest file of TreeFrog, for the demo and for tests."""

import os

import h5py
import numpy as np

from treevalidate.trees import chain_ends

from ..example_forest import BOX, Forests, three_forests

_STEP, _H = 10**12, 0.7


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three forests of eight halos, sorted. If `broken`, a halo with no descendant has -1, as in other formats.

    Given other `forests`, it leaves out the columns that only SAGE needs.
    """
    made = forests or three_forests()
    snapshots, rows, forest_count = len(made.redshifts), made.rows, len(made.sizes)
    sizes = np.bincount(made.forest * snapshots + made.snapshot, minlength=forest_count * snapshots)
    sizes = sizes.reshape(forest_count, snapshots)
    members = np.split(np.argsort(made.snapshot, kind="stable"), np.cumsum(sizes.sum(axis=0))[:-1])
    ids = np.empty(len(rows), np.int64)
    for number, own in enumerate(members):
        ids[own] = number * _STEP + np.arange(1, len(own) + 1)
    previous = rows.copy()
    previous[made.next_in_group[made.next_in_group >= 0]] = rows[made.next_in_group >= 0]
    links = {"Head": made.descendant, "Tail": made.first_progenitor}
    links |= {f"Root{name}": chain_ends(steps) for name, steps in links.items()}
    columns = {"ID": ids.astype(np.uint64), "ForestID": made.forest + 1, "PreviousSubhalo": ids[previous]}
    for name, targets in links.items():
        targets = np.where(targets < 0, rows, targets)
        columns |= {name: ids[targets], f"{name}Snap": made.snapshot[targets].astype(np.int32)}
    if broken:
        columns["Head"][made.descendant < 0] = -1
    columns["hostHaloID"] = np.where(made.host == rows, -1, ids[made.host])
    columns["NextSubhalo"] = np.where(made.next_in_group < 0, ids, ids[made.next_in_group])
    columns["Num_progen"] = np.bincount(made.descendant[made.descendant >= 0], minlength=len(rows)).astype(np.uint32)
    columns |= {"Mass_tot": made.mass / _H, "npart": (10 * made.mass).astype(np.uint64)}
    expansion = 1 / (1 + made.redshifts)
    for axis, name in enumerate("XYZ"):
        columns[f"{name}c"] = made.position[:, axis] * expansion[made.snapshot] / _H
        columns[f"V{name}c"] = made.velocity[:, axis]
    if forests is None:
        columns |= {"Mass_200crit": made.host_mass / _H, "Vmax": made.vmax, "sigV": made.vmax / 2}
        columns |= dict(zip(("Lx", "Ly", "Lz"), made.mass * made.spin.T / _H**2, strict=True))
    starts = np.cumsum(sizes, axis=0) - sizes
    with h5py.File(path, "w") as file:
        _write_header(file.create_group("Header"), snapshots)
        index = file.create_group("ForestInfoInFile")
        index.attrs["NForestsInFile"] = forest_count
        index.update(ForestIDsInFile=np.arange(forest_count) + 1, ForestSizesInFile=made.sizes)
        index.update(ForestSizesAllSnaps=sizes, ForestOffsetsAllSnaps=starts)
        for number, own in enumerate(members):
            group = file.create_group(f"Snap_{number:03}")
            group.attrs.update(Snapnum=number, NHalos=len(own), scalefactor=expansion[number])
            group.update({name: values[own] for name, values in columns.items()})
            group.update(NHalosPerForestInSnap=sizes[:, number], ForestOffsetPerSnap=starts[:, number])
            group.update(Descendant=group["Head"], Progenitor=group["Tail"])


def _write_header(header: h5py.Group, snapshots: int) -> None:
    header.attrs.update(NSnaps=np.int32(snapshots), NFiles=1, ThisFile=0)
    header.create_group("TreeBuilder").attrs.update(Name="TreeFrog", Temporal_halo_id_value=_STEP)
    header.create_group("Particle_mass").attrs["dm"] = 0.1 / _H
    header.create_group("Simulation").attrs.update(h_val=_H, Omega_m=0.3, Omega_Lambda=0.7, Period=BOX)
    units = {"Length_unit_to_kpc": 1000.0, "Mass_unit_to_solarmass": 1e10, "Velocity_unit_to_kms": 1.0}
    header.create_group("Units").attrs.update(units, Comoving_or_Physical=0)
