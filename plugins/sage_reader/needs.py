"""The datasets and attributes that SAGE reads from each kind of group, with the types that it takes them for."""

from collections.abc import Mapping

from treevalidate import Group

from ..consistent_trees import models as consistent_trees
from ..gadget4 import models as gadget4
from ..lhalotree import validators as lhalotree
from ..treefrog import models as treefrog

# The same bytes mean the same numbers whether or not the type has a sign, since none is large enough to need it.
INT32, INT64 = ("<i4", "<u4"), ("<i8", "<u8")
FLOAT32, FLOAT64 = ("<f4",), ("<f8",)
# For a name that only has to be there.
ANY = ()

Needs = Mapping[str, tuple[str, ...]]


def _each(types: tuple[str, ...], names: str) -> dict[str, tuple[str, ...]]:
    return dict.fromkeys(names.split(), types)


# An attribute begins with "@".
NEEDS: dict[type[Group], Needs] = {
    lhalotree.Header: {
        **_each(INT32, "@NtreesPerFile @NumberOfOutputFiles TreeNHalos"),
        "@ParticleMass": FLOAT64,
    },
    lhalotree.Halos: {
        **_each(INT32, "Descendant FirstProgenitor NextProgenitor FirstHaloInFOFGroup NextHaloInFOFGroup"),
        **_each(INT32, "SubhaloLen SnapNum FileNr"),
        **_each(FLOAT32, "Group_M_Mean200 Group_M_Crit200 Group_M_TopHat200"),
        **_each(FLOAT32, "SubhaloPos SubhaloVel SubhaloVelDisp SubhaloVMax SubhaloSpin"),
        "SubhaloIDMostBound": INT64,
    },
    gadget4.Root: {"Parameters": ANY},
    gadget4.Header: {
        **_each(INT64, "@Ntrees_ThisFile @Ntrees_Total @Nhalos_ThisFile @Nhalos_Total"),
        "@NumFiles": INT32,
    },
    gadget4.Parameters: _each(FLOAT64, "@BoxSize @Omega0 @OmegaLambda @HubbleParam"),
    gadget4.TreeTable: {"Length": INT32},
    gadget4.TreeHalos: {
        **_each(INT32, "TreeDescendant TreeFirstProgenitor TreeNextProgenitor"),
        **_each(INT32, "TreeFirstHaloInFOFgroup TreeNextHaloInFOFgroup SubhaloLen SnapNum"),
        **_each(FLOAT32, "Group_M_Crit200 SubhaloPos SubhaloVel SubhaloVelDisp SubhaloVmax SubhaloSpin"),
        # Gadget-4 itself writes SubhaloNr with more bits than SAGE reads. The ids have a rule of their own.
        **_each(ANY, "SubhaloNr SubhaloIDMostbound"),
    },
    consistent_trees.Container: _each(INT64, "@Nfiles @TotNforests"),
    consistent_trees.DataFile: {
        "@Nforests": INT64,
        "@contiguous-halo-props": ("i1", "u1", "bool"),
        "simulation_params": ANY,
    },
    consistent_trees.Simulation: _each(FLOAT64, "@Omega_M @Omega_L @hubble @Boxsize"),
    consistent_trees.Forests: {
        **_each(INT64, "id Descendant FirstProgenitor NextProgenitor FirstHaloInFOFgroup NextHaloInFOFgroup"),
        **_each(FLOAT64, "Mvir M200b M200c vrms vmax x y z vx vy vz Jx Jy Jz"),
    },
    treefrog.Header: {"@NSnaps": INT32},
    treefrog.TreeBuilder: {"@Temporal_halo_id_value": INT64},
    treefrog.Simulation: _each(FLOAT64, "@Omega_m @Omega_Lambda @h_val @Period"),
    treefrog.Units: _each(FLOAT64, "@Length_unit_to_kpc @Velocity_unit_to_kms @Mass_unit_to_solarmass"),
    treefrog.ForestInfo: _each(INT64, "@NForests @MaxForestSize ForestSizes"),
    treefrog.ForestIndex: _each(INT64, "ForestSizesInFile ForestSizesAllSnaps ForestOffsetsAllSnaps"),
    treefrog.Halos: {
        **_each(INT64, "ID Head Tail hostHaloID npart"),
        **_each(FLOAT64, "Mass_200crit Vmax sigV Xc Yc Zc VXc VYc VZc Lx Ly Lz"),
    },
}
