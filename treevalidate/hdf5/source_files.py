"""Find out whether HDF5 can open the files behind a virtual dataset. It does not say so itself."""

import os
from collections.abc import Iterable
from typing import NamedTuple

import h5py
from h5py import h5f

from ..findings.faults import Fault, FaultError
from .damage import HDF5_ERRORS, MACHINE, machine_fault
from .files import in_linked_file


class SourceFile(NamedTuple):
    """A file that some of these rows of a virtual dataset come from."""

    rows: range
    name: str


def first_unopenable(sources: Iterable[SourceFile], home: h5py.File) -> tuple[str, Exception] | None:
    """Open each file as HDF5 opens a source, with the mode and settings of the file that names it."""
    mode = h5f.ACC_RDONLY if home.mode == "r" else h5f.ACC_RDWR
    settings = home.id.get_access_plist()
    settings.set_fclose_degree(h5f.CLOSE_WEAK)
    for name in dict.fromkeys(each.name for each in sources):
        try:
            # It closes again at once, since nothing refers to it.
            h5f.open(os.fsencode(name), mode | (home.id.get_intent() & h5f.ACC_SWMR_READ), settings)
        except HDF5_ERRORS as error:
            return name, error.with_traceback(None)
    return None


def unopenable(path: str, name: str, reason: Exception) -> FaultError:
    message = "HDF5 cannot open this source of the virtual dataset: {error}"
    hint = "Is it open elsewhere, for writing or with other settings?"
    unexplained = FaultError(Fault("file.unreadable", path, message, hint, {"error": str(reason)}, tag=MACHINE))
    return in_linked_file(machine_fault(path, reason) or unexplained, name, path)
