"""A small LHaloTree file, for the demo and for tests."""

import os
from typing import Any

import h5py
import numpy as np

from ..example_forest import Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, no halo has a next progenitor.

    Given other `forests`, it leaves out the columns that only SAGE needs.
    """
    made = forests or three_forests()
    links = {
        "Descendant": made.descendant,
        "FirstProgenitor": made.first_progenitor,
        "NextProgenitor": np.full(len(made.rows), -1) if broken else made.next_progenitor,
        "FirstHaloInFOFGroup": made.host,
        "NextHaloInFOFGroup": made.next_in_group,
    }
    columns: dict[str, Any] = {name: made.within_forest(rows).astype(np.int32) for name, rows in links.items()}
    columns |= {"SnapNum": made.snapshot.astype(np.int32), "SubhaloLen": (10 * made.mass).astype(np.int32)}
    properties = {"SubhaloMass": made.mass, "SubhaloPos": 1000 * made.position, "SubhaloVel": made.velocity}
    if forests is None:
        columns |= {"FileNr": np.zeros(len(made.rows), np.int32), "SubhaloIDMostBound": 1 + made.rows.astype(np.uint64)}
        properties |= {f"Group_M_{edge}": made.host_mass for edge in ("Crit200", "Mean200", "TopHat200")}
        properties |= {"SubhaloVMax": made.vmax, "SubhaloVelDisp": made.vmax / 2, "SubhaloSpin": 1000 * made.spin}
    columns |= {name: values.astype(np.float32) for name, values in properties.items()}
    with h5py.File(path, "w") as file:
        header = file.create_group("Header")
        counts = {"NtreesPerFile": len(made.sizes), "NhalosPerFile": len(made.rows), "NumberOfOutputFiles": 1}
        counts |= {"FirstSnapshotNr": 0, "LastSnapshotNr": len(made.redshifts) - 1, "SnapSkipFac": 1}
        header.attrs.update({name: np.int32(count) for name, count in counts.items()}, ParticleMass=0.1)
        header["TreeNHalos"] = made.sizes.astype(np.int32)
        header.update(Redshifts=made.redshifts, TotNsubhalos=np.bincount(made.snapshot))
        for number, (start, size) in enumerate(zip(made.starts, made.sizes, strict=True)):
            file.create_group(f"Tree{number}").update(
                {name: each[start : start + size] for name, each in columns.items()}
            )
