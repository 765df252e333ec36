"""Count and read the particles and halos of every snapshot."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..findings.phrases import natural_order
from ..hdf5.filters import load_extra_filters
from .arguments import FileOrName, opened
from .validate import require_valid

_KINDS = ("Dark", "Star", "Gas")

# A group with the path that leads to it. h5py's own name for it starts again behind an external link.
Found = tuple[str, h5py.Group]


class IrateParticleNums(NamedTuple):
    """The number of particles of each kind."""

    ndark: int
    nstar: int
    ngas: int


def get_irate_particle_nums(fn: FileOrName, validate: bool | str = True) -> IrateParticleNums:
    """How many dark, star and gas particles the file has, summed over its snapshots.

    Args:
        fn: A path or an open file.
        validate: True to raise on the file's first error, "strict" on a warning too, or False not to check it.
    """
    with _validated(fn, validate) as file:
        counts = [sum(len(_dataset(each, "Position")) for each in _particle_groups(file, kind)) for kind in _KINDS]
    return IrateParticleNums(*counts)


def get_irate_catalog_halo_nums(fn: FileOrName, validate: bool | str = True) -> int:
    """How many halos the file has, summed over all the catalogs of all its snapshots.

    Args:
        fn: A path or an open file.
        validate: As for `get_irate_particle_nums`.
    """
    with _validated(fn, validate) as file:
        return sum(
            len(_dataset(catalog, "Center"))
            for snapshot in _subgroups(("", file), "Snapshot")
            for catalog in _subgroups(snapshot, "HaloCatalog")
        )


def get_all_particles(
    fn: FileOrName,
    ptype: str | Iterable[str] | None,
    dataname: str,
    subsample: int | None = None,
    validate: bool | str = True,
) -> tuple[NDArray[Any], NDArray[np.intp], dict[int, str]]:
    """One dataset of all the groups of these kinds joined, the number of each row's group, and each number's path.

    Args:
        fn: A path or an open file.
        ptype: "Dark", "Star" or "Gas", several of these, or None for every group of particles.
        dataname: The dataset's name, such as "Position".
        subsample: Take only one in this many rows of each group.
        validate: As for `get_irate_particle_nums`.
    """
    if subsample is not None and subsample < 1:
        raise ValueError("subsample must be at least 1")
    prefixes = _prefixes(ptype)
    load_extra_filters()
    paths, parts = [], []
    with _validated(fn, validate) as file:
        for prefix in prefixes:
            for path, group in _particle_groups(file, prefix):
                paths.append(path)
                parts.append(_dataset((path, group), dataname)[::subsample])
    # Groups of 2 and 3 rows give [0, 0, 1, 1, 1].
    group_numbers = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    return _joined(parts), group_numbers, dict(enumerate(paths))


@contextmanager
def _validated(given: FileOrName, validate: bool | str) -> Iterator[h5py.File]:
    with opened(given, "r") as file:
        if validate:
            require_valid(file, strict=validate == "strict")
        yield file


def _prefixes(ptype: str | Iterable[str] | None) -> list[str]:
    if ptype is None:
        return [""]
    kinds = [ptype] if isinstance(ptype, str) else list(dict.fromkeys(ptype))
    for kind in kinds:
        if kind not in _KINDS:
            raise ValueError(f"the type of particle must be Dark, Star or Gas, and not {kind!r}")
    return kinds


def _particle_groups(file: h5py.File, prefix: str) -> Iterator[Found]:
    for path, snapshot in _subgroups(("", file), "Snapshot"):
        if "ParticleData" in snapshot:
            yield from _subgroups((f"{path}/ParticleData", snapshot["ParticleData"]), prefix)


def _subgroups(parent: Found, prefix: str) -> Iterator[Found]:
    path, group = parent
    names = [name for name in group if isinstance(name, str) and name.startswith(prefix)]
    for name in sorted(names, key=natural_order):
        member = group[name]
        if isinstance(member, h5py.Group):
            yield f"{path}/{name}", member


def _dataset(parent: Found, name: str) -> h5py.Dataset:
    path, group = parent
    member = group.get(name)
    if not isinstance(member, h5py.Dataset):
        raise ValueError(f"{path} has no dataset {name}")
    return member


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    filled = [each for each in parts if len(each)]
    if not filled:
        return parts[0] if parts else np.empty(0)
    are_integers = all(each.dtype.kind in "iu" for each in filled)
    if not are_integers or np.result_type(*{each.dtype for each in filled}).kind != "f":
        return np.concatenate(filled)
    # numpy would join int64 and uint64 as floats, which rounds ids.
    common = np.dtype(np.int64 if any(each.min() < 0 for each in filled) else np.uint64)
    if any(int(each.max()) > np.iinfo(common).max for each in filled):
        raise ValueError("no type of integer holds the values of all the groups")
    return np.concatenate([each.astype(common) for each in filled])
