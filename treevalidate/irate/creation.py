"""Make an IRATE file from arrays of particles."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

from ..api import validate
from ..system.safe_writing import written_beside
from .arguments import FileName, file_name
from .cosmology import NO_COSMOLOGY, PARAMETERS, set_parameters
from .validate import IRATEFormatError

Particles: TypeAlias = Mapping[str, Any] | NDArray[Any] | None
Columns: TypeAlias = dict[str, NDArray[Any]]

_PARTICLE_DATA = "/Snapshot00000/ParticleData"
_REQUIRED = ("Position", "Velocity", "Mass")


def create_irate(
    fn: FileName,
    dark: Particles,
    star: Particles,
    gas: Particles,
    headername: str | None,
    headerdict: Mapping[str, Any] | None = None,
    compression: str | None = None,
) -> h5py.File:
    """Write one snapshot of particles, in place of any file of that name, and return the file open for writing.

    Args:
        fn: The path.
        dark: The dark-matter particles: a dict of arrays, a structured array, or None if there are none.
        star: The same for stars.
        gas: The same for gas.
        headername: The name of a group for the header, or None for no header.
        headerdict: The attributes of that group.
        compression: h5py's name for a filter, such as "gzip".
    """
    name = file_name(fn)
    kinds = {kind: _columns(kind, data) for kind, data in (("Dark", dark), ("Star", star), ("Gas", gas))}
    kinds = {kind: columns for kind, columns in kinds.items() if columns}
    _number_particles(list(kinds.values()))
    with written_beside(name, overwrite=True) as draft:
        with h5py.File(draft, "w") as file:
            set_parameters(file, {**dict.fromkeys(PARAMETERS, 0.0), "Name": NO_COSMOLOGY})
            try:
                _write_particles(file, kinds, compression)
                if headername is not None:
                    _write_header(file, headername, headerdict)
            except TypeError as error:
                raise ValueError(f"the data cannot be stored in HDF5: {error}") from None
        for finding in validate(draft, type="irate").findings:
            if finding.severity == "error":
                raise ValueError(f"the data would make an invalid file: {finding.path}: {finding.message}")
    return h5py.File(name, "r+")


def _columns(kind: str, data: Particles) -> Columns:
    if data is None:
        return {}
    if isinstance(data, Mapping):
        columns = {name: np.asarray(values) for name, values in data.items()}
    elif isinstance(data, np.ndarray) and data.dtype.names:
        columns = {name: data[name] for name in data.dtype.names}
    else:
        raise ValueError(f"the {kind} particles must be a dict of arrays or a structured array")
    missing = [name for name in _REQUIRED if name not in columns]
    if columns and missing:
        raise IRATEFormatError(f"the particles have no {' or '.join(missing)}", f"{_PARTICLE_DATA}/{kind}")
    for name, values in columns.items():
        if values.ndim == 0 or values.shape[:1] != columns["Position"].shape[:1]:
            raise ValueError(f"the {name} of the {kind} particles must have one row for each particle")
    return columns


def _number_particles(kinds: list[Columns]) -> None:
    """The format requires ids. Particles without them are numbered on from the largest id that was given."""
    given = [columns["ID"] for columns in kinds if "ID" in columns]
    largest = [int(ids.max()) for ids in given if ids.size and ids.dtype.kind in "iuf"]
    next_id = max([-1, *largest]) + 1
    for columns in kinds:
        if "ID" not in columns:
            stop = next_id + len(columns["Position"])
            if stop > np.iinfo(np.int64).max:
                raise ValueError("the ids that were given leave no room for more, so give every particle an ID")
            columns["ID"] = np.arange(next_id, stop, dtype=np.int64)
            next_id = stop


def _write_particles(file: h5py.File, kinds: dict[str, Columns], compression: str | None) -> None:
    for kind, columns in kinds.items():
        group = file.create_group(f"{_PARTICLE_DATA}/{kind}")
        for name, values in columns.items():
            group.create_dataset(name, data=values, compression=compression if values.size else None)


def _write_header(file: h5py.File, name: str, attributes: Mapping[str, Any] | None) -> None:
    header = file.require_group(name)
    if attributes is None:
        header.attrs["noheader"] = "No header was given."
    elif header.name == "/Cosmology":
        set_parameters(file, dict(attributes))
    else:
        header.attrs.update(attributes)
