"""`irate.ahf`: convert AHF's files to IRATE, one at a time and starting with the halos."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import FileName, file_name
from .converters.ahf import CATALOG, USUAL_UNITS, Request, convert_catalog
from .converters.units import UnitChoice

__all__ = ["ahf_halos", "ahf_param", "ahf_particles", "ahf_profiles"]


def ahf_halos(
    fname: FileName,
    outname: FileName,
    snapnum: int,
    name: str = CATALOG,
    posname: str = USUAL_UNITS["pos"].name,
    posunits: Sequence[float] = USUAL_UNITS["pos"].numbers,
    velname: str = USUAL_UNITS["vel"].name,
    velunits: Sequence[float] = USUAL_UNITS["vel"].numbers,
    massname: str = USUAL_UNITS["mass"].name,
    massunits: Sequence[float] = USUAL_UNITS["mass"].numbers,
    radname: str = USUAL_UNITS["rad"].name,
    radunits: Sequence[float] = USUAL_UNITS["rad"].numbers,
    energyname: str = USUAL_UNITS["energy"].name,
    energyunits: Sequence[float] = USUAL_UNITS["energy"].numbers,
    phiname: str = USUAL_UNITS["phi"].name,
    phiunits: Sequence[float] = USUAL_UNITS["phi"].numbers,
) -> NDArray[Any] | None:
    """Convert an .AHF_halos file.

    Each pair of arguments such as `posname` and `posunits` is a unit's name, and its factor to cgs with its powers of
    h and a. They are for positions, velocities, masses, radii, energies and Phi0.

    Args:
        fname: The file.
        outname: The IRATE file to make, or to add to.
        snapnum: The snapshot's number.
        name: The catalog's group.

    Returns:
        The number of bins in each halo's profile, for `ahf_profiles`. None if the file has no such column.
    """
    request = Request(snapnum, name, halos=file_name(fname), units=_choices(locals()))
    return convert_catalog(file_name(outname), request)[1]


def ahf_profiles(
    fname: FileName,
    nhalos: int,
    nbins: ArrayLike,
    outname: FileName,
    snapnum: int,
    name: str = CATALOG,
    radname: str = USUAL_UNITS["rad"].name,
    radunits: Sequence[float] = USUAL_UNITS["rad"].numbers,
    massname: str = USUAL_UNITS["mass"].name,
    massunits: Sequence[float] = USUAL_UNITS["mass"].numbers,
    velname: str = USUAL_UNITS["vel"].name,
    velunits: Sequence[float] = USUAL_UNITS["vel"].numbers,
    angname: str = USUAL_UNITS["ang"].name,
    angunits: Sequence[float] = USUAL_UNITS["ang"].numbers,
    energyname: str = USUAL_UNITS["energy"].name,
    energyunits: Sequence[float] = USUAL_UNITS["energy"].numbers,
) -> None:
    """Add an .AHF_profiles file to its catalog. The units are given as to `ahf_halos`, with `ang` for angular momentum.

    Args:
        fname: The file.
        nhalos: The number of halos.
        nbins: What `ahf_halos` returned.
        outname: The IRATE file that has the catalog.
        snapnum: The snapshot's number.
        name: The catalog's group.
    """
    request = Request(snapnum, name, profiles=file_name(fname), units=_choices(locals()), bins=np.asarray(nbins))
    if np.shape(nbins) != (nhalos,):
        raise ValueError(f"nbins must have one number for each of the {nhalos} halos")
    convert_catalog(file_name(outname), request)


def ahf_particles(
    fname: FileName, outname: FileName, snapnum: int, pfilename: FileName | None = None, name: str = CATALOG
) -> None:
    """Convert an .AHF_particles file into a file of its own, and link its catalog to that.

    Args:
        fname: The file.
        outname: The IRATE file that has the catalog.
        snapnum: The snapshot's number.
        pfilename: The file for the particles, which must not exist. For run.hdf5 it is run-00012particles.hdf5.
        name: The catalog's group.
    """
    side_name = None if pfilename is None else file_name(pfilename)
    convert_catalog(file_name(outname), Request(snapnum, name, particles=file_name(fname), particles_output=side_name))


def ahf_param(pfile: FileName, outname: FileName, snapnum: int, name: str = CATALOG) -> None:
    """Add AHF's .parameter file to its catalog, as attributes. Its `a` becomes the snapshot's ScaleFactor.

    Args:
        pfile: The file.
        outname: The IRATE file that has the catalog.
        snapnum: The snapshot's number.
        name: The catalog's group.
    """
    convert_catalog(file_name(outname), Request(snapnum, name, parameters=file_name(pfile)))


def _choices(arguments: dict[str, Any]) -> dict[str, UnitChoice]:
    return {
        option: UnitChoice.of_arguments(arguments[f"{option}name"], arguments[f"{option}units"], usual)
        for option, usual in USUAL_UNITS.items()
        if f"{option}name" in arguments
    }
