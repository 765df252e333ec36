"""What the IRATE models cannot say."""

from treevalidate import Parts

from .catalogs import GalaxyCatalogValidator, HaloCatalogValidator, HaloParticleDataValidator
from .groups import (
    CosmologyValidator,
    NameValidator,
    ParticleDataValidator,
    ParticlesValidator,
    RootValidator,
    SnapshotValidator,
)
from .models import Root
from .trees import MergerTreesValidator, TreeHalosValidator
from .units import UnitsValidator, unit_of

__all__ = [
    "CosmologyValidator",
    "GalaxyCatalogValidator",
    "HaloCatalogValidator",
    "HaloParticleDataValidator",
    "MergerTreesValidator",
    "NameValidator",
    "ParticleDataValidator",
    "ParticlesValidator",
    "RootValidator",
    "SnapshotValidator",
    "TreeHalosValidator",
    "UnitsValidator",
    "unit_of",
]

root_model = Root
parts = Parts(
    same=["/SimulationProperties@[Bb]ox*", "/@*unitcgs", "/Snapshot*/*@*unitcgs", "/Snapshot*/*Catalog*/*@unitcgs"]
)
cosmology_group = "Cosmology"
