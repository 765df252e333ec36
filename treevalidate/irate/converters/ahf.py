"""Convert AHF's halos, with their profiles, their particles and the parameter file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import units
from .ahf_particles import add_particles
from .binary import PIECE_BYTES, require_file
from .notes import Notes
from .output import Output, writing
from .text import RowQueue, TextColumn, TextFile, TextTable, as_number
from .units import CgsUnit, UnitChoice

CATALOG = "HaloCatalog_AHF"
# By the command's option.
USUAL_UNITS = {
    "pos": units.KPC,
    "vel": units.KM_PER_S,
    "mass": units.SOLAR_MASS,
    "rad": units.KPC,
    "energy": units.ENERGY,
    "phi": units.POTENTIAL,
    "ang": units.ANGULAR_MOMENTUM,
}
# The datasets that have each unit. A halo's L is only a direction, so "ang" is for the profiles alone.
_MEASURED = {
    "pos": "Center",
    "vel": "Velocity|Vmax|v_esc|sigV|vcirc|vesc|sigv",
    "mass": "Mvir|Mhalo|M_gas|M_star|M_in_r",
    "rad": r"Rvir|Rhalo|Rmax|Redge|r2|\w+_offset|r",
    "energy": r"(Ekin|Epot)(_\w+)?|SurfP|U_gas",
    "phi": "Phi0",
    "ang": "L",
}
_IDS = ("ID", "hostHalo")
_COUNTS = ("numSubStruct", "npart", "nbins", "n_gas", "n_star")
# Scripts know these datasets by the second name.
_SECOND_NAMES = {"Mhalo": "Mvir", "Rhalo": "Rvir", "Phi0": "Phi"}
_SETTING = re.compile(r"\s*(?P<name>[A-Za-z_][^\s=]{0,200})=?\s+(?P<value>\S.*)")
# A heading, or a line of the letters that spell AHF at the top.
_DECORATION = re.compile(r".*:|[AHF\s]+(\(v.*\))?")


@dataclass
class Request:
    """Which catalog is meant, and which of AHF's files are to go into it."""

    snapshot: int
    catalog: str = CATALOG
    halos: str | None = None
    profiles: str | None = None
    particles: str | None = None
    parameters: str | None = None
    # By the keys of USUAL_UNITS.
    units: Mapping[str, UnitChoice] = field(default_factory=dict)
    # The bins of each halo's profile, if the catalog is not to be asked.
    bins: NDArray[Any] | None = None
    # Where the particles go, if not to the usual name, and whether a file there may be replaced.
    particles_output: str | None = None
    overwrite: bool = False


def convert_catalog(outname: str, request: Request) -> tuple[str, NDArray[Any] | None]:
    """Without halos, the rest is added to a catalog that the output has. Returns its path and its nbins, if any."""
    notes = Notes()
    names = (request.halos, request.profiles, request.particles, request.parameters)
    halos, profiles, particles, parameters = (None if name is None else TextFile(name, notes) for name in names)
    source = next(name for name in names if name is not None)
    if halos is None:
        require_file(outname)
    being_replaced = f"/{request.catalog}/HaloParticleData" if request.overwrite else None
    with writing(outname, source, notes, being_replaced=being_replaced) as output:
        snapshot = output.snapshot(request.snapshot)
        path = f"{snapshot}/{request.catalog}"
        settings = {} if parameters is None else _read_settings(parameters)
        if isinstance(settings.get("a"), int | float):
            output.set_epoch(snapshot, ScaleFactor=float(settings["a"]))
        if halos is not None:
            _add_halos(output, halos, snapshot, request)
        catalog = output.catalog(snapshot, request.catalog)
        output.set_attributes(path, settings)
        bins = catalog["nbins"][()] if "nbins" in catalog else None
        if profiles is not None:
            _add_profiles(output, profiles, path, _bins_of(profiles, len(catalog["Center"]), bins, request), request)
        if particles is not None:
            side_name = request.particles_output or particles_name(outname, int(request.snapshot))
            add_particles(output, particles, path, catalog, side_name, request.overwrite)
    return path, bins


def particles_name(outname: str, number: int) -> str:
    """run-00012particles.hdf5 for run.hdf5."""
    return f"{re.sub(r'[.](hdf5|h5|hdf)$', '', outname)}-{number:05}particles.hdf5"


def base_of(given: str) -> str:
    """The start of the files' names, up to and with AHF_. A user may also give less, or the name of one file."""
    for base in (given, re.sub("(halos|profiles|particles)$", "", given), f"{given}.AHF_", f"{given}AHF_", f"{given}_"):
        if os.path.exists(f"{base}halos"):
            return base
    return given.removesuffix("halos")


def _column_of(name: str) -> TextColumn:
    if triple := re.fullmatch("(V?)([XYZ])c", name):
        return TextColumn("Velocity" if triple[1] else "Center", "XYZ".index(triple[2]))
    if triple := re.fullmatch(r"(L|E[abc])([xyz])(_\w+)?", name):
        return TextColumn(triple[1] + (triple[3] or ""), "xyz".index(triple[2]))
    if name in _IDS:
        return TextColumn(name, kind="id")
    return TextColumn(name, kind="count" if name in _COUNTS else "float")


def _unit_of(dataset: str, usual: Mapping[str, CgsUnit], request: Request, notes: Notes) -> CgsUnit | None:
    for option, unit in usual.items():
        if re.fullmatch(_MEASURED[option], dataset):
            return request.units.get(option, UnitChoice()).unit(unit, notes)
    return None


def _add_halos(output: Output, file: TextFile, snapshot: str, request: Request) -> None:
    text = TextTable(file, "AHF's halos, such as Xc(6)", "Center", _column_of)
    table = output.new_catalog(snapshot, request.catalog)
    text.fill(table)
    usual = {option: unit for option, unit in USUAL_UNITS.items() if option != "ang"}
    if text.names[0] == "npart" and "ID" not in text.names and not request.units.get("pos", UnitChoice()).is_made:
        usual["pos"] = units.MPC
        output.notes.add("The halos have no ID, as before AHF 1.0, so their positions are taken to be in Mpc/h.")
    table.set_units(lambda name: _unit_of(name, usual, request, output.notes))
    table.add_second_names(_SECOND_NAMES)


def _bins_of(file: TextFile, halos: int, in_catalog: NDArray[Any] | None, request: Request) -> NDArray[np.int64]:
    bins = in_catalog if request.bins is None else request.bins
    if bins is None:
        raise ValueError(f"{file.name}: the catalog has no nbins, which says where each halo's profile ends")
    if bins.shape != (halos,) or (in_catalog is not None and not np.array_equal(bins, in_catalog)):
        raise ValueError(f"{file.name}: nbins is not that of the catalog's {halos:,} halos")
    if bins.dtype.kind not in "iuf" or not (bins >= 0).all() or (bins % 1).any():
        raise ValueError(f"{file.name}: the halos' nbins must be whole numbers, 0 or more")
    if bins.sum(dtype=float) > file.size:
        raise ValueError(f"{file.name}: the file is too short for the halos' {bins.sum(dtype=float):,.0f} bins")
    return bins.astype(np.int64)


def _add_profiles(output: Output, file: TextFile, catalog: str, bins: NDArray[np.int64], request: Request) -> None:
    """Each column gets a row for each halo, padded to the most bins that any has."""
    text = TextTable(file, "AHF's profiles, such as r(1)", "r", _column_of)
    table = output.new_table(catalog, "RadialProfiles", len(bins))
    queue, most_bins, taken = RowQueue(text.rows()), int(bins.max(initial=0)), 0
    step = max(1, PIECE_BYTES // (max(1, most_bins) * 3 * 8 * 4))
    for start in range(0, max(1, len(bins)), step):
        # With 2 and 3 bins, this is [[True, True, False], [True, True, True]].
        is_a_bin = np.arange(most_bins) < bins[start : start + step, np.newaxis]
        rows = queue.take(int(is_a_bin.sum()))
        taken += len(rows)
        if len(rows) < is_a_bin.sum():
            raise ValueError(f"{file.name}: the file ends after {taken:,} rows, but the halos have {bins.sum():,} bins")
        for name, values in text.split(rows):
            padding = np.nan if values.dtype.kind == "f" else 0
            padded = np.full((*is_a_bin.shape, *values.shape[1:]), padding, values.dtype)
            padded[is_a_bin] = values
            table.add(name, padded)
    if len(queue.peek(1)):
        raise ValueError(f"{file.name}: the file goes on after row {taken:,}, where the halos' bins end")
    table.set_units(lambda name: _unit_of(name, USUAL_UNITS, request, output.notes))


def _read_settings(file: TextFile) -> dict[str, Any]:
    settings = {}
    for line in file.settings():
        line = line[:1000].rstrip()
        setting = _SETTING.fullmatch(line)
        if setting is not None and not _DECORATION.fullmatch(line):
            settings[setting["name"]] = as_number(setting["value"])
    if all(isinstance(value, str) for value in settings.values()):
        raise ValueError(f"{file.name}: this is not AHF's parameter file, whose lines are a name and a number")
    if isinstance(settings.get("a"), str):
        raise ValueError(f"{file.name}: its a is {settings['a']!r}, which is not a number")
    return settings
