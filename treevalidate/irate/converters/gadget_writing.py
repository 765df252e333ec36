"""The way back: write one snapshot of an IRATE file in Gadget's format 1."""

import os
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ...hdf5.attributes import plain
from ...hdf5.filters import load_extra_filters
from ...hdf5.inherited import unit_of
from ...system.safe_writing import written_beside
from ..cosmology import is_non_cosmological
from .agreement import scale_factor_of
from .binary import PIECE_BYTES, Values
from .existing import opened_irate, snapshot_path
from .gadget_binary import BLOCKS, HEADER, MARKER_WRAP, GadgetBlock
from .gadget_parts import BOUNDARY, COSMOLOGY, FLAGS, GAS, HALO, STARS
from .notes import Notes

_PIECE_ROWS = PIECE_BYTES // 24


class _Particles(NamedTuple):
    """The particles of one group that go to one of Gadget's types."""

    group: h5py.Group
    # For dark matter: the lowest mass, and whether these particles have it or are the others.
    lowest_mass: float | None = None
    has_it: bool = True

    def pieces(self, dataset: str) -> Iterator[NDArray[Any]]:
        for start in range(0, len(self.group["Mass"]), _PIECE_ROWS):
            rows = slice(start, start + _PIECE_ROWS)
            masses = self.group["Mass"][rows]
            values = self.group[dataset][rows] if dataset in self.group else np.zeros(len(masses))
            if self.lowest_mass is not None:
                values = values[(masses.astype(float) == self.lowest_mass) == self.has_it]
            if len(values):
                yield values


def write_snapshot(inname: str, outname: str, number: int) -> None:
    notes = Notes()
    load_extra_filters()
    with opened_irate(inname) as file:
        path = snapshot_path(file, number)
        if f"{path}/ParticleData" not in file:
            raise ValueError(f"{inname} has no {path}/ParticleData")
        groups = [each for each in file[path]["ParticleData"].items() if isinstance(each[1], h5py.Group)]
        groups = [(name, group) for name, group in groups if len(group["Mass"])]
        _require_alike(inname, [group for _, group in groups])
        shares = _share_out(groups)
        header = _header(file, file[path], shares)
        blocks = _blocks(header, [share.group for share in shares[GAS]], notes)
        try:
            with written_beside(outname, overwrite=False) as draft, open(draft, "wb") as stream:
                stream.write(_marker(HEADER.itemsize) + header.tobytes() + _marker(HEADER.itemsize))
                for block, types in blocks:
                    _write_block(stream, block, [share for kind in types for share in shares[kind]], inname)
        except OSError as error:
            if error.errno is None or error.filename is not None:
                raise
            raise OSError(error.errno, os.strerror(error.errno), outname) from None
    notes.show()


def _require_alike(inname: str, groups: list[h5py.Group]) -> None:
    """A Gadget file has three dimensions, and one unit for each quantity."""
    if not groups:
        raise ValueError(f"{inname}: the snapshot has no particles")
    for group in groups:
        if group["Position"].shape[1:] != (3,):
            raise ValueError(f"{inname}:{group.name}: Gadget needs positions in three dimensions")
    for name in ("Position", "Velocity", "Mass"):
        stated = [(group, unit[1]) for group in groups if (unit := unit_of(group[name])) is not None]
        for group, numbers in stated:
            if not np.allclose(numbers, stated[0][1], rtol=1e-3):
                raise ValueError(f"{inname}:{group.name}: {name} has another unit than in {stated[0][0].name}")


def _share_out(groups: list[tuple[str, h5py.Group]]) -> dict[int, list[_Particles]]:
    shares: dict[int, list[_Particles]] = {GAS: [], HALO: [], STARS: [], BOUNDARY: []}
    dark = [group for name, group in groups if name.startswith("Dark")]
    lowest = min((float(piece.min()) for each in dark for piece in Values.of_dataset(each["Mass"]).pieces()), default=0)
    for name, group in groups:
        if name.startswith("Dark"):
            shares[HALO].append(_Particles(group, lowest, has_it=True))
            shares[BOUNDARY].append(_Particles(group, lowest, has_it=False))
        elif "Gas" in name:
            shares[GAS].append(_Particles(group))
        elif "Star" in name:
            shares[STARS].append(_Particles(group))
        else:
            shares[BOUNDARY].append(_Particles(group))
    return shares


def _header(file: h5py.File, snapshot: h5py.Group, shares: dict[int, list[_Particles]]) -> NDArray[Any]:
    header = np.zeros((), HEADER.newbyteorder("<"))
    for kind, its_shares in shares.items():
        count, extremes = 0, set()
        for masses in (piece for share in its_shares for piece in share.pieces("Mass")):
            count += len(masses)
            extremes |= {float(masses.min()), float(masses.max())}
        if count >= MARKER_WRAP:
            raise ValueError(f"{file.filename}: one Gadget file cannot count {count:,} particles of one type")
        header["counts"][kind] = header["totals"][kind] = count
        header["masses"][kind] = extremes.pop() if len(extremes) == 1 else 0
    header["files"] = 1
    scale_factor = None if is_non_cosmological(file) else scale_factor_of(snapshot)
    if scale_factor is None:
        header["time"] = _number(snapshot, "Time")
    else:
        header["time"] = scale_factor
        header["redshift"] = _number(snapshot, "Redshift", 1 / scale_factor - 1)
    properties = file.get("SimulationProperties")
    header["box"] = _number(properties, "Boxsize", _number(properties, "BoxSize"))
    for flag in FLAGS:
        header[flag] = _number(properties, flag) == 1
    for name in ("Omega0", "OmegaLambda", "HubbleParam"):
        header[name] = _number(file.get("Cosmology"), COSMOLOGY[name])
    return header


def _number(group: h5py.Group | None, name: str, default: float = 0) -> float:
    value = None if group is None or name not in group.attrs else plain(group.attrs[name])
    return value if isinstance(value, int | float) else default


def _blocks(header: NDArray[Any], gas: list[h5py.Group], notes: Notes) -> list[tuple[GadgetBlock, list[int]]]:
    """The blocks to write, each with its types."""
    present = np.flatnonzero(header["counts"]).tolist()
    own_masses = [kind for kind in present if header["masses"][kind] == 0]
    position, velocity, ids, mass, energy, density, smoothing, *_ = BLOCKS
    blocks = [(position, present), (velocity, present), (ids, present), (mass, own_masses)]
    if gas:
        blocks.append((energy, [GAS]))
        if not all(energy.dataset in group for group in gas):
            notes.add("Some gas has no InternalEnergy, so its U is 0.")
        # Without labels, HSML can only be known by coming after RHO.
        for block in (density, smoothing):
            if not all(block.dataset in group for group in gas):
                break
            blocks.append((block, [GAS]))
    return [(block, types) for block, types in blocks if types]


def _write_block(stream: IO[bytes], block: GadgetBlock, shares: list[_Particles], inname: str) -> None:
    dtype = "<f4"
    if block.dataset == "ID":
        extremes = [int(each) for share in shares for ids in share.pieces("ID") for each in (ids.min(), ids.max())]
        if min(extremes) < 0:
            raise ValueError(f"{inname}: a particle has the ID {min(extremes)}, but Gadget's ids are unsigned")
        dtype = "<u4" if max(extremes) < MARKER_WRAP else "<u8"
    # The size is known only afterwards.
    opening = stream.tell()
    start = opening + stream.write(_marker(0))
    for share in shares:
        place = f"{inname}:{share.group.name}/{block.dataset}"
        for piece in share.pieces(block.dataset):
            if piece.size != len(piece) * block.columns or piece.dtype.kind not in "iuf":
                raise ValueError(f"{place}: this does not have the shape or the type of Gadget's {block.label}")
            try:
                with np.errstate(over="raise"):
                    stream.write(piece.astype(dtype).tobytes())
            except FloatingPointError:
                raise ValueError(f"{place}: its values are too large for Gadget's float32") from None
    marker = _marker(stream.tell() - start)
    stream.write(marker)
    stream.seek(opening)
    stream.write(marker)
    stream.seek(0, os.SEEK_END)


def _marker(size: int) -> bytes:
    return (size % MARKER_WRAP).to_bytes(4, "little")
