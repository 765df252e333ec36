"""The old interface: the functions of IRATE's own Python package, on treevalidate's engine.

Plugins import it as `irate`. The IRATE format itself, with its models and checks, is `treevalidate.schemas.irate`.
"""

from .. import __version__
from . import core, validate
from .core import (
    MetadataHiddenWarning,
    add_cosmology,
    add_standard_cosmology,
    create_irate,
    formatversion,
    gather_files,
    get_all_particles,
    get_cgs_factor,
    get_irate_catalog_halo_nums,
    get_irate_particle_nums,
    get_metadata,
    get_units,
    scatter_files,
    set_metadata,
    set_units,
)
from .validate import (
    IRATEFormatError,
    RootValidator,
    Validator,
    activate_validator_type,
    add_validator_type,
    find_custom_validator_dir,
    find_validator,
    get_validator_types,
    register_validator,
    remove_validator_type,
    validate_file,
)

__all__ = [
    "IRATEFormatError",
    "MetadataHiddenWarning",
    "RootValidator",
    "Validator",
    "__version__",
    "activate_validator_type",
    "add_cosmology",
    "add_standard_cosmology",
    "add_validator_type",
    "core",
    "create_irate",
    "find_custom_validator_dir",
    "find_validator",
    "formatversion",
    "gather_files",
    "get_all_particles",
    "get_cgs_factor",
    "get_irate_catalog_halo_nums",
    "get_irate_particle_nums",
    "get_metadata",
    "get_units",
    "get_validator_types",
    "register_validator",
    "remove_validator_type",
    "scatter_files",
    "set_metadata",
    "set_units",
    "validate",
    "validate_file",
]
