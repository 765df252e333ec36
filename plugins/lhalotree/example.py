"""A small LHaloTree file, for the demo and for tests."""

import os

import h5py
import numpy as np

from ..example_forest import Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, no halo has a next progenitor."""
    made = forests or three_forests()
    links = {
        "Descendant": made.descendant,
        "FirstProgenitor": made.first_progenitor,
        "NextProgenitor": np.full(len(made.rows), -1) if broken else made.next_progenitor,
        "FirstHaloInFOFGroup": made.host,
        "NextHaloInFOFGroup": made.next_in_group,
    }
    columns = {name: made.within_forest(rows).astype(np.int32) for name, rows in links.items()}
    columns |= {"SnapNum": made.snapshot.astype(np.int32), "SubhaloLen": (10 * made.mass).astype(np.int32)}
    properties = {"SubhaloMass": made.mass, "SubhaloPos": 1000 * made.position, "SubhaloVel": made.velocity}
    columns |= {name: values.astype(np.float32) for name, values in properties.items()}
    with h5py.File(path, "w") as file:
        header = file.create_group("Header")
        header.attrs.update(NtreesPerFile=len(made.sizes), NhalosPerFile=len(made.rows), NumberOfOutputFiles=1)
        header.attrs.update(ParticleMass=0.1, FirstSnapshotNr=0, LastSnapshotNr=len(made.redshifts) - 1, SnapSkipFac=1)
        header.update(TreeNHalos=made.sizes, Redshifts=made.redshifts, TotNsubhalos=np.bincount(made.snapshot))
        for number, (start, size) in enumerate(zip(made.starts, made.sizes, strict=True)):
            file.create_group(f"Tree{number}").update(
                {name: each[start : start + size] for name, each in columns.items()}
            )
