"""Look into an IRATE file that is there already."""

import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from ...api import validate
from ...findings.faults import FaultError
from ...hdf5.damage import HDF5_ERRORS
from ...hdf5.opening import open_by_name
from ...report import Finding

# Every conversion supplies these, so a file that was begun by hand or by add_cosmology may lack them.
_SUPPLIED = ("/Cosmology", "/SimulationProperties")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn the faults that our HDF5 reader finds in a file into errors that name it."""
    try:
        yield
    except FaultError as error:
        raise error.for_caller(name, ValueError) from None


@contextmanager
def opened_irate(name: str, being_replaced: str | None = None) -> Iterator[h5py.File]:
    """Open a file to read, if its layout and attributes are valid. Its data, which may be vast, is not checked.

    Faults are forgiven in any path that contains `being_replaced`.
    """
    with blaming(name):
        file = open_by_name(name)
    with file:
        for finding in validate(name, type="irate", quick=True, no_limits=True).findings:
            is_supplied = finding.rule == "layout.missing" and (finding.path.startswith(_SUPPLIED) or _is_bare(file))
            is_replaced = being_replaced is not None and being_replaced in finding.path
            if finding.severity == "error" and not is_supplied and not is_replaced:
                raise ValueError(f"{name} is not a valid IRATE file: {described(finding)}")
        yield file


def _is_bare(file: h5py.File) -> bool:
    try:
        return len(file) == 0
    except HDF5_ERRORS:
        return False


def described(finding: Finding) -> str:
    row = finding.examples[0].get("row") if finding.examples else None
    place = finding.path if row is None else f"{finding.path}, row {row}"
    return f"{place}: {finding.message}"


def snapshot_path(file: h5py.File | None, number: Any) -> str:
    """A snapshot that is there keeps its name, even if that does not have the usual five digits."""
    try:
        number = int(number) if isinstance(number, str) else operator.index(number)
    except (TypeError, ValueError):
        number = -1
    if number < 0:
        raise ValueError("a snapshot's number must be a whole number, 0 or more")
    usual = f"Snapshot{number:05}"
    if file is None or usual in file:
        return f"/{usual}"
    return "/" + next((name for name in file if re.fullmatch(f"Snapshot[_-]?0*{number}", str(name))), usual)


def snapshots(file: h5py.File) -> list[h5py.Group]:
    return [file[name] for name in file if str(name).startswith("Snapshot")]


def has_referrers(file: h5py.File) -> bool:
    """Whether the file has trees or galaxies, which name the halos of its catalogs."""
    if any(str(name).startswith("MergerTrees") for name in file):
        return True
    return any(str(name).startswith("GalaxyCatalog") for snapshot in snapshots(file) for name in snapshot)


def files_linked_from(group: h5py.Group) -> set[str]:
    """The files that a group's own members link to, as the links spell them."""
    links = [group.get(name, getlink=True) for name in group]
    return {link.filename for link in links if isinstance(link, h5py.ExternalLink)}
