"""Find the datasets of a Gadget file in HDF5. Call it inside `file_scope`, which must last until they are read."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ...hdf5.dataset import Dataset
from ...hdf5.files import Source, open_files
from ...hdf5.group import GroupHandle
from ...hdf5.handle import Handle
from ...hdf5.storage import inspect_storage
from .binary import Values
from .existing import blaming
from .gadget_parts import COSMOLOGY, GadgetFile, GadgetHeader, stated_cosmology
from .notes import Notes

# All other datasets keep their names.
_DATASETS = {
    "Coordinates": "Position",
    "Velocities": "Velocity",
    "ParticleIDs": "ID",
    "Masses": "Mass",
    "ElectronAbundance": "NE",
    "NeutralHydrogenAbundance": "NH",
    "StarFormationRate": "SFR",
    "Metallicity": "Z",
    "StellarFormationTime": "AGE",
}
_REQUIRED = ("Coordinates", "Velocities", "ParticleIDs", "Masses")
_FLAGS = {
    "Flag_Sfr": "FlagSFR",
    "Flag_Feedback": "FlagFeedback",
    "Flag_Cooling": "FlagCooling",
    "Flag_StellarAge": "FlagAge",
    "Flag_Metals": "FlagMetals",
    "Flag_Entropy_ICs": "FlagEntropyICs",
}
_UNITS = {"UnitLength_in_cm": "Position", "UnitVelocity_in_cm_per_s": "Velocity", "UnitMass_in_g": "Mass"}


def read_hdf5(name: str, notes: Notes) -> GadgetFile:
    with blaming(name):
        source = Source.at(name)
        open_files().get(source)
        root = GroupHandle(source)
        part = GadgetFile(name, _read_header(name, root), {})
        for kind, count in enumerate(part.header.counts):
            group = _group(root, f"PartType{kind}")
            if count and group is None:
                raise ValueError(f"{name}: the header counts {count:,} particles in PartType{kind}, which is not there")
            if group is not None:
                _find_datasets(part, kind, group, notes)
        # There may be more parts than the process can have open.
        root.release()
        return part


def _group(root: GroupHandle, name: str) -> GroupHandle | None:
    member = root.member(name) if name in root.names else None
    return member if isinstance(member, GroupHandle) else None


def _read_header(name: str, root: GroupHandle) -> GadgetHeader:
    header, parameters = _group(root, "Header"), _group(root, "Parameters")
    if header is None or "NumPart_ThisFile" not in header.attributes:
        raise ValueError(f"{name}: this is not a Gadget snapshot, since it has no /Header@NumPart_ThisFile")
    # Gadget-4 keeps its cosmology and units apart from the header.
    holders = [header] if parameters is None else [header, parameters]
    stated: Mapping[str, GroupHandle] = {key: each for each in reversed(holders) for key in each.attributes}

    def numbers(key: str) -> list[Any]:
        if key not in stated:
            raise ValueError(f"{name}: /Header has no {key}")
        value = stated[key].attributes[key]
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(each, int | float) for each in values):
            raise ValueError(f"{name}:{stated[key].path}@{key}: this is not a number")
        return values

    def number(key: str) -> float:
        first, *others = numbers(key)
        if any(each != first for each in others):
            raise ValueError(f"{name}:{stated[key].path}@{key}: this has several values, where one is due")
        return float(first)

    counts, masses = numbers("NumPart_ThisFile"), numbers("MassTable")
    files = numbers("NumFilesPerSnapshot")[0] if "NumFilesPerSnapshot" in stated else 1
    if len(masses) < len(counts) or not all(each >= 0 and each % 1 == 0 for each in (*counts, files)):
        raise ValueError(f"{name}:/Header: NumPart_ThisFile, MassTable or NumFilesPerSnapshot makes no sense")
    result = GadgetHeader(
        counts=[int(each) for each in counts],
        masses=[float(each) for each in masses],
        time=number("Time"),
        redshift=number("Redshift") if "Redshift" in stated else 0.0,
        box=number("BoxSize") if "BoxSize" in stated else 0.0,
        files=int(files),
        cosmology=stated_cosmology({key: number(key) for key in COSMOLOGY if key in stated}),
        # Gadget-2 writes six numbers for its entropy flag, of which the first counts.
        flags={ours: int(key in stated and numbers(key)[0] == 1) for key, ours in _FLAGS.items()},
        units={dataset: number(key) for key, dataset in _UNITS.items() if key in stated},
        is_comoving=bool(number("ComovingIntegrationOn")) if "ComovingIntegrationOn" in stated else None,
    )
    for each in holders:
        each.release()
    return result


def _find_datasets(part: GadgetFile, kind: int, group: GroupHandle, notes: Notes) -> None:
    count, datasets = part.header.counts[kind], {}
    for key in group.names:
        member, ours = group.member(key), _DATASETS.get(key, key)
        objection = _objection_to(member, count)
        if objection is None and ours in datasets:
            objection = f"would be a second {ours}"
        if objection is not None and key in _REQUIRED:
            raise ValueError(f"{part.name}:{member.path}: this {objection}")
        if objection is not None:
            part.skipped.add(ours)
            notes.add(f"Skipped {member.path}, which {objection}.")
        elif isinstance(member, Dataset) and count:
            datasets[ours] = _values_of(part.name, member)
        member.release()
    group.release()
    if not count:
        return
    required = _REQUIRED if part.header.masses[kind] == 0 else _REQUIRED[:-1]
    for key in required:
        if _DATASETS[key] not in datasets:
            raise ValueError(f"{part.name}:{group.path}: the particles have no {key}")
    part.particles[kind] = datasets


def _objection_to(member: Handle, count: int) -> str | None:
    if not isinstance(member, Dataset) or member.kind not in ("integers", "floats"):
        return "is not a dataset of numbers"
    if member.rows != count:
        return f"has {member.rows:,} rows, but the header counts {count:,} particles"
    if not member.name.isprintable():
        return "has a name that is not text"
    return None


def _values_of(name: str, dataset: Dataset) -> Values:
    absence = inspect_storage(dataset)
    if absence is not None and not absence.deliberate:
        raise ValueError(f"{name}:{dataset.path}: {absence.rows:,} of its rows were never written")
    # A fill value may stand for a constant mass, but with it a tiny file could claim any number of particles.
    if absence is not None and absence.nbytes and dataset.name == "Coordinates":
        raise ValueError(f"{name}:{dataset.path}: {absence.nbytes:,} of its bytes are only a fill value")

    def read(start: int, stop: int) -> NDArray[Any]:
        with blaming(name):
            values = dataset.read(start, stop)
        if stop == dataset.rows:
            dataset.release()
        return values

    return Values(dataset.shape, dataset.dtype, read)
