"""`irate.core`: the names that IRATE's manual lists there."""

from ..schemas.irate.groups import FORMAT_VERSION
from .contents import get_all_particles, get_irate_catalog_halo_nums, get_irate_particle_nums
from .cosmology import add_cosmology, add_standard_cosmology
from .creation import create_irate
from .gathering import gather_files, scatter_files
from .metadata import MetadataHiddenWarning, get_cgs_factor, get_metadata, get_units, set_metadata, set_units

__all__ = [
    "MetadataHiddenWarning",
    "add_cosmology",
    "add_standard_cosmology",
    "create_irate",
    "formatversion",
    "gather_files",
    "get_all_particles",
    "get_cgs_factor",
    "get_irate_catalog_halo_nums",
    "get_irate_particle_nums",
    "get_metadata",
    "get_units",
    "scatter_files",
    "set_metadata",
    "set_units",
]

formatversion: int = FORMAT_VERSION
"""The version of the IRATE format that is read and written."""
