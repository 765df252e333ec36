"""Convert a Gadget snapshot, in any of its formats and any number of files."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from ...hdf5.files import file_scope
from ..cosmology import is_non_cosmological
from . import units
from .agreement import agree
from .binary import InputFile, Meter, Values
from .gadget_binary import read_binary
from .gadget_hdf5 import read_hdf5
from .gadget_parts import TYPE_NAMES, GadgetFile, GadgetHeader, named_file, next_part, number_in, part_names
from .notes import Notes
from .output import Output, writing
from .units import CgsUnit, UnitChoice

USUAL_UNITS = {"Position": units.MPC, "Velocity": units.GADGET_VELOCITY, "Mass": units.GADGET_MASS}
# A box of more than this is more often in kpc/h than in Mpc/h.
_LARGE_BOX = 3000


@dataclass
class Request:
    """How a snapshot is to be converted."""

    # None takes the number from the file's name.
    snapshot: int | None = None
    type_names: Sequence[str] = TYPE_NAMES
    # Those of "-i", "-p", "-a", "-s" and "-t" that describe a file in format 1.
    blocks: Collection[str] = ()
    zfields: int = 3
    # What a snapshot does not state, by the names of the attributes.
    cosmology: Mapping[str, float | None] = field(default_factory=dict)
    lenient: bool = False
    # By the keys of USUAL_UNITS.
    units: Mapping[str, UnitChoice] = field(default_factory=dict)


def convert_snapshot(given: str, outname: str, request: Request) -> str:
    """Returns the path of what was added."""
    notes = Notes()
    with file_scope():
        parts = _read_parts(named_file(given), request, notes)
        source, header = parts[0].name, parts[0].header
        types = sorted({kind for part in parts for kind in part.particles})
        if not types:
            raise ValueError(f"{source}: the header counts no particles")
        groups = {kind: _join_parts(parts, kind) for kind in types}
        chosen_units = _choose_units(header, request, notes)
        with writing(outname, source, notes) as output:
            snapshot = output.snapshot(number_in(source) if request.snapshot is None else request.snapshot)
            _describe_run(output, snapshot, header, request)
            tables = {}
            for kind in types:
                rows = sum(part.header.counts[kind] for part in parts if kind in part.particles)
                tables[kind] = output.new_particles(snapshot, type_name(request.type_names, kind), rows, chosen_units)
            work = [(kind, name, each) for kind in types for name, many in groups[kind].items() for each in many]
            meter = Meter(sum(values.shape[0] for _, _, values in work))
            for kind, name, values in work:
                for piece in meter.pieces(values):
                    tables[kind].add(name, piece)
    return f"{snapshot}/ParticleData"


def type_name(names: Sequence[str], kind: int) -> str:
    """Gadget-4 may have more than the six types that have names."""
    return names[kind] if kind < len(names) else f"PartType{kind}"


def _read_parts(name: str, request: Request, notes: Notes) -> list[GadgetFile]:
    if request.zfields < 1:
        raise ValueError("zfields must be at least 1")
    named = _read_part(name, request, notes)
    names = part_names(name, named.header.files)
    if len(names) == 1 and next_part(name) is not None:
        notes.add(f"The header of {name} says that it is the only file, so {next_part(name)} was not converted.")
    parts = [named if each == name else _read_part(each, request, notes) for each in names]
    for part in parts[1:]:
        for what, key in (("time", "time"), ("box", "box"), ("number of files", "files")):
            found, first = getattr(part.header, key), getattr(parts[0].header, key)
            if not agree(found, first):
                raise ValueError(
                    f"{part.name}: its {what} is {found}, but that of {names[0]} is {first}. Is it of another snapshot?"
                )
    return parts


def _read_part(name: str, request: Request, notes: Notes) -> GadgetFile:
    if InputFile(name).first_bytes.startswith(b"\x89HDF") or h5py.is_hdf5(name):
        return read_hdf5(name, notes)
    return read_binary(name, request.blocks, request.zfields, notes)


def _join_parts(parts: list[GadgetFile], kind: int) -> dict[str, list[Values]]:
    """Each dataset of one type, as it is in each of the parts that have that type."""
    holders = [part for part in parts if kind in part.particles]
    for part in holders:
        part.particles[kind].setdefault("Mass", _repeated(part.header.masses[kind], part.header.counts[kind]))
    joined = {}
    for name in dict.fromkeys(name for part in holders for name in part.particles[kind]):
        lacking = [part for part in holders if name not in part.particles[kind]]
        if any(name in part.skipped for part in lacking):
            continue
        if lacking:
            raise ValueError(f"{lacking[0].name}: the particles of type {kind} have no {name}, unlike in other parts")
        stretches = [part.particles[kind][name] for part in holders]
        for part, values in zip(holders, stretches, strict=True):
            if (values.shape[1:], values.dtype.kind) != (stretches[0].shape[1:], stretches[0].dtype.kind):
                raise ValueError(f"{part.name}: the {name} of type {kind} is unlike that of {holders[0].name}")
        widest = max((values.dtype for values in stretches), key=lambda dtype: dtype.itemsize)
        joined[name] = [_widened(values, widest) for values in stretches]
    return joined


def _repeated(mass: float, count: int) -> Values:
    return Values((count,), np.dtype(float), lambda start, stop: np.full(stop - start, mass))


def _widened(values: Values, dtype: np.dtype[Any]) -> Values:
    return Values(values.shape, dtype, lambda start, stop: values.read(start, stop).astype(dtype, copy=False))


def _choose_units(header: GadgetHeader, request: Request, notes: Notes) -> dict[str, CgsUnit]:
    """The user's word comes first, then the file's."""
    chosen = {}
    for dataset, usual in USUAL_UNITS.items():
        choice, stated = request.units.get(dataset, UnitChoice()), header.units.get(dataset, 0)
        is_unusual = 0 < stated < math.inf and not units.is_same_size(stated, usual.numbers[0])
        if is_unusual and choice.factor_like(usual) is None:
            choice = choice._replace(factor=stated)
        chosen[dataset] = choice.unit(usual, notes)
    is_assumed = not request.units.get("Position", UnitChoice()).is_made and "Position" not in header.units
    if is_assumed and header.box > _LARGE_BOX:
        notes.add(f'The box is {header.box:g}, and was taken to be in Mpc/h. For kpc/h, give -L "comoving kpc/h".')
    return chosen


def _describe_run(output: Output, snapshot: str, header: GadgetHeader, request: Request) -> None:
    given = {name: value for name, value in request.cosmology.items() if value is not None}
    if header.is_cosmological or _is_today_of_known_run(output, header):
        output.set_cosmology(header.cosmology)
        output.set_cosmology(given)
        output.set_epoch(snapshot, ScaleFactor=header.time, Redshift=header.redshift)
    else:
        output.set_no_cosmology()
        output.set_epoch(snapshot, ScaleFactor=1.0, Redshift=0.0, Time=header.time)
        if given or header.redshift != 0:
            output.notes.add(
                f"The run is taken not to be cosmological, since its time is {header.time:g}"
                f" and its redshift {header.redshift:g}. So /Cosmology is all zeros."
            )
    output.set_attributes("/SimulationProperties", {"Boxsize": header.box, **header.flags}, request.lenient)


def _is_today_of_known_run(output: Output, header: GadgetHeader) -> bool:
    """Gadget-4's header has no cosmology, so its last snapshot looks like any run's at a time of 1."""
    is_today = header.is_comoving is None and agree(header.time, 1) and agree(header.redshift, 0)
    return is_today and output.existing is not None and not is_non_cosmological(output.existing)
