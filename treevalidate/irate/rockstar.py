"""`irate.rockstar`: convert Rockstar's catalogs to IRATE."""

from .arguments import FileName, file_name
from .converters.rockstar import CATALOG, add_settings, convert_catalog
from .cosmology import beyond_headers

__all__ = ["rockstar_ascii", "rockstar_binary", "rockstar_param"]


def rockstar_ascii(
    fname: FileName,
    outname: FileName,
    snapnum: int,
    name: str = CATALOG,
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
) -> None:
    """Convert a halos_*.ascii or an out_*.list.

    Args:
        fname: The file.
        outname: The IRATE file to make, or to add to.
        snapnum: The snapshot's number.
        name: The catalog's group.
        s8: `sigma_8`.
        ns: `PowerSpectrumIndex`.
        omegaB: `OmegaBaryon`.
    """
    cosmology = beyond_headers(s8, ns, omegaB)
    convert_catalog(file_name(fname), file_name(outname), snapnum, name, cosmology, is_binary=False)


def rockstar_binary(
    fname: FileName,
    outname: FileName,
    snapnum: int,
    name: str = CATALOG,
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    paramfile: FileName | None = None,
) -> None:
    """Convert a halos_*.bin with its particles' ids, with the arguments of `rockstar_ascii`.

    The file does not say how its masses are defined. `paramfile` is the rockstar.cfg that does.
    """
    cosmology = beyond_headers(s8, ns, omegaB)
    settings = None if paramfile is None else file_name(paramfile)
    convert_catalog(file_name(fname), file_name(outname), snapnum, name, cosmology, settings, is_binary=True)


def rockstar_param(fname: FileName, outname: FileName, snapnum: int, name: str = CATALOG) -> None:
    """Add a rockstar.cfg to its catalog, as attributes.

    Args:
        fname: The file.
        outname: The IRATE file that has the catalog.
        snapnum: The snapshot's number.
        name: The catalog's group.
    """
    add_settings(file_name(fname), file_name(outname), snapnum, name)
