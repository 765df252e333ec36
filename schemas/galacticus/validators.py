"""What the Galacticus models cannot say."""

from .forests import ForestsValidator
from .header import BoxValidator, CosmologyValidator, UnitsValidator, VersionValidator, unit_of
from .models import Root
from .particles import ParticleSlicesValidator, ParticlesValidator

__all__ = [
    "BoxValidator",
    "CosmologyValidator",
    "ForestsValidator",
    "ParticleSlicesValidator",
    "ParticlesValidator",
    "UnitsValidator",
    "VersionValidator",
    "unit_of",
]

root_model = Root
cosmology_group = "cosmology"
