"""A small Gadget-4 tree file, for the demo and for tests."""

import os

import h5py
import numpy as np

from ..example_forest import BOX, Forests, three_forests


def write(path: str | os.PathLike[str], broken: bool = False, forests: Forests | None = None) -> None:
    """Three trees of eight halos. If `broken`, descendants count from the start of the file.

    Given other `forests`, it leaves out the columns that only SAGE needs.
    """
    made = forests or three_forests()
    trees, halos = len(made.sizes), len(made.rows)
    links = {
        "TreeDescendant": made.descendant,
        "TreeFirstDescendant": made.descendant,
        "TreeNextDescendant": np.full(halos, -1),
        "TreeFirstProgenitor": made.first_progenitor,
        "TreeMainProgenitor": made.first_progenitor,
        "TreeProgenitor": made.first_progenitor,
        "TreeNextProgenitor": made.next_progenitor,
        "TreeFirstHaloInFOFgroup": made.host,
        "TreeNextHaloInFOFgroup": made.next_in_group,
        "TreeIndex": made.rows,
    }
    with h5py.File(path, "w") as file:
        header = file.create_group("Header").attrs
        header.update(Ntrees_ThisFile=trees, Ntrees_Total=trees, Nhalos_ThisFile=halos, Nhalos_Total=halos)
        header.update(NumFiles=np.int32(1), LastSnapShotNr=len(made.redshifts) - 1)
        parameters = file.create_group("Parameters").attrs
        parameters.update(BoxSize=BOX, Omega0=0.3, OmegaLambda=0.7, OmegaBaryon=0.05, HubbleParam=0.7, Hubble=100.0)
        parameters.update(UnitLength_in_cm=3.085678e24, UnitMass_in_g=1.989e43, UnitVelocity_in_cm_per_s=1e5)
        parameters["ComovingIntegrationOn"] = 1
        file.create_group("Config").attrs["PERIODIC"] = ""
        file.create_group("TreeTimes").update(Redshift=made.redshifts, Time=1 / (1 + made.redshifts))
        table = file.create_group("TreeTable")
        table.update(Length=made.sizes.astype(np.int32), StartOffset=made.starts, TreeID=np.arange(trees))
        group = file.create_group("TreeHalos")
        group.update({name: made.within_forest(rows).astype(np.int32) for name, rows in links.items()})
        group.update(SnapNum=made.snapshot.astype(np.int32), SubhaloNr=made.rows, TreeID=made.forest)
        group["SubhaloLen"] = (10 * made.mass).astype(np.int32)
        properties = {"SubhaloMass": made.mass, "SubhaloPos": made.position, "SubhaloVel": made.velocity}
        if forests is None:
            group["SubhaloIDMostbound"] = 1 + made.rows.astype(np.uint32)
            properties |= {"Group_M_Crit200": made.host_mass, "SubhaloSpin": made.spin}
            properties |= {"SubhaloVmax": made.vmax, "SubhaloVelDisp": made.vmax / 2}
        group.update({name: values.astype(np.float32) for name, values in properties.items()})
        if broken:
            group["TreeDescendant"][:] = made.descendant
