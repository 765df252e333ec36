"""Write or check the Cosmology group."""

import math
import os
from typing import Any

import h5py

from ..hdf5.attributes import plain
from ..schemas.irate.groups import FORMAT_VERSION
from ..system.safe_writing import require_room, written_beside
from .arguments import FileOrName, file_name, opened

NO_COSMOLOGY = "Non-Cosmological"
# In the order of add_cosmology's arguments.
PARAMETERS = ("OmegaMatter", "OmegaLambda", "HubbleParam", "sigma_8", "PowerSpectrumIndex", "OmegaBaryon")
# The fits to WMAP's data alone, rounded as IRATE's package has them. It leaves out the baryons, which the format needs.
_STANDARD = {
    "WMAP7": (0.27, 0.73, 0.71, 0.80, 0.96, 0.045),
    "WMAP5": (0.26, 0.74, 0.72, 0.80, 0.96, 0.044),
    "WMAP3": (0.24, 0.76, 0.73, 0.76, 0.96, 0.042),
    "WMAP1": (0.27, 0.73, 0.72, 0.90, 0.99, 0.046),
}
# A value that was stored as a float32 still matches.
_TOLERANCE = 1e-6


def add_cosmology(
    iratefile: FileOrName,
    omegaM: float | None = None,
    omegaL: float | None = None,
    h: float | None = None,
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    cosmoname: str | None = None,
    update: bool = True,
    verbose: bool = False,
) -> None:
    """Set the parameters that are given, in a file that is made if it is not there.

    Args:
        iratefile: A path or an open file.
        omegaM: `OmegaMatter`.
        omegaL: `OmegaLambda`.
        h: `HubbleParam`.
        s8: `sigma_8`.
        ns: `PowerSpectrumIndex`.
        omegaB: `OmegaBaryon`.
        cosmoname: `Name`.
        update: If False, only compare: a value that differs raises ValueError, and one that is absent KeyError.
        verbose: Whether to print each value.
    """
    name = file_name(iratefile)
    given = zip(PARAMETERS, (omegaM, omegaL, h, s8, ns, omegaB), strict=True)
    values: dict[str, Any] = {key: float(value) for key, value in given if value is not None}
    if cosmoname is not None:
        values["Name"] = str(cosmoname)
    exists = isinstance(iratefile, h5py.File) or os.path.exists(name)
    if not update:
        if not exists:
            raise ValueError(f"{name} does not exist, so its cosmology cannot be checked")
        with opened(iratefile, "r") as file:
            _compare(file, values)
    elif exists:
        with opened(iratefile, "r+") as file:
            # If HDF5 met a full disk itself, it could leave the whole file unreadable.
            require_room(file)
            set_parameters(file, values)
    else:
        with written_beside(name, overwrite=False) as draft, h5py.File(draft, "w") as file:
            set_parameters(file, values)
    if verbose:
        action = "set" if update else "checked"
        for key, value in values.items():
            print(f"{name}: {action} {key} = {value}")


def add_standard_cosmology(iratefile: FileOrName, cname: str, update: bool = True, verbose: bool = False) -> None:
    """`add_cosmology` with the parameters of a standard cosmology.

    Args:
        iratefile: A path or an open file.
        cname: "WMAP7", "WMAP5", "WMAP3" or "WMAP1".
        update: If False, only compare.
        verbose: Whether to print each value.
    """
    if cname not in _STANDARD:
        raise KeyError(f"{cname!r} is not one of the standard cosmologies: {', '.join(_STANDARD)}")
    add_cosmology(iratefile, *_STANDARD[cname], cosmoname=cname, update=update, verbose=verbose)


def beyond_headers(s8: float | None, ns: float | None, omegaB: float | None) -> dict[str, float | None]:
    """The parameters that a user gives to a converter, since few inputs state them."""
    return {"sigma_8": s8, "PowerSpectrumIndex": ns, "OmegaBaryon": omegaB}


def is_non_cosmological(file: h5py.File) -> bool:
    return "Cosmology" in file and str(plain(file["Cosmology"].attrs.get("Name", ""))).startswith(NO_COSMOLOGY)


def begin_irate(file: h5py.File) -> None:
    """Add what every IRATE file has beside its cosmology."""
    file.attrs.setdefault("IRATEVersion", FORMAT_VERSION)
    file.require_group("SimulationProperties")


def set_parameters(file: h5py.File, values: dict[str, Any]) -> None:
    """Set attributes of the Cosmology group. An empty file first gets what else every IRATE file has."""
    if not len(file):
        begin_irate(file)
    attributes = file.require_group("Cosmology").attrs
    if is_non_cosmological(file) and any(values.get(key) for key in PARAMETERS):
        del attributes["Name"]
    attributes.update(values)


def _compare(file: h5py.File, values: dict[str, Any]) -> None:
    attributes = file["Cosmology"].attrs if "Cosmology" in file else {}
    for key, value in values.items():
        if key not in attributes:
            raise KeyError(f"{file.filename} has no /Cosmology@{key}")
        stored = plain(attributes[key])
        if isinstance(stored, int | float) and isinstance(value, float):
            matches = math.isclose(stored, value, rel_tol=_TOLERANCE)
        else:
            matches = stored == value
        if not matches:
            raise ValueError(f"{key} is {stored!r} in {file.filename}, and not {value!r}")
