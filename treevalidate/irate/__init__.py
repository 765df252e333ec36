"""iratevalidate's Python interface, on treevalidate's engine. Plugins import it as `irate`."""

from .. import __version__
from . import core, validate
from .core import formatversion, get_cgs_factor, get_metadata, get_units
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
    "RootValidator",
    "Validator",
    "__version__",
    "activate_validator_type",
    "add_validator_type",
    "core",
    "find_custom_validator_dir",
    "find_validator",
    "formatversion",
    "get_cgs_factor",
    "get_metadata",
    "get_units",
    "get_validator_types",
    "register_validator",
    "remove_validator_type",
    "validate",
    "validate_file",
]
