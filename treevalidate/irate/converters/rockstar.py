"""Convert a Rockstar catalog, from text or from its binary file, with its configuration."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import units
from .agreement import agree
from .binary import InputFile, Meter, require_file
from .notes import Notes
from .output import Output, writing
from .tables import Table
from .text import TextColumn, TextFile, TextTable, as_number, unused_name
from .units import CgsUnit

CATALOG = "HaloCatalog_Rockstar"
# Any other column keeps its name, except that mvir, mbound_vir and rvir and their like get a capital.
_RENAMED = {
    "id": "ID",
    "num_p": "npart",
    "Np": "npart",
    "vmax": "Vmax",
    "vrms": "Vrms",
    "rvmax": "Rmax",
    "rs_klypin": "Rs_Klypin",
    "T/|U|": "T_U",
}
# What stands before the x, y or z of a triple, in lower case.
_TRIPLES = {"": "Center", "v": "Velocity", "bulk_v": "BulkVelocity", "j": "J"}
_IDS = ("ID", "DescID", "PID", "UPID")
_COUNTS = ("npart", "n_core", "num_cp", "idx", "i_so", "i_ph", "Type")
_DEFINITION = r"(?:vir|\d[\d.]*[bcm]?)"
_UNITS = {
    "Center|PosUncertainty": units.MPC,
    "(Bulk|Core)?Velocity|Vmax|Vrms|Voff|VelUncertainty|BulkVelUnc": units.KM_PER_S,
    rf"M(bound)?{_DEFINITION}(_all)?|M_pe_\w+|SM|Gas|BH(_Mass)?": units.SOLAR_MASS,
    rf"R{_DEFINITION}|Rmax|Rs|Rs_Klypin|Xoff|Halfmass_Radius": units.KPC,
    "J": units.ANGULAR_MOMENTUM,
    "E": units.ENERGY,
}
# The catalog's attributes, with the names that they have in /Cosmology.
_COSMOLOGY = {"Om": "OmegaMatter", "Ol": "OmegaLambda", "h": "HubbleParam"}
_STATED = re.compile(r"[#;]\s*(a|Om|Ol|h)\s*=\s*([^\s;]*)")

# Version 0.99 writes only the upper half of the number.
_MAGIC = tuple(number.to_bytes(8, "little") for number in (0xFADEDACEC0C0D0D0, 0xFADEDACE00000000))
_HEADER = np.dtype(
    {
        "names": ["a", "Om", "Ol", "h", "halos", "particles", "revision"],
        "formats": ["<f4", "<f4", "<f4", "<f4", "<i8", "<i8", "<i4"],
        "offsets": [24, 28, 32, 36, 64, 72, 96],
        "itemsize": 256,
    }
)
# A halo is a C struct. Here a field is a float32 unless it says otherwise, one that starts with _ is internal and is
# dropped, and {0} to {4} stand for the mass definitions.
_START = "ID:i8 Center:3f4 Velocity:3f4 CoreVelocity:3f4 BulkVelocity:3f4"
_FLOATS_099 = "M{0} R{0} _child_r Mbound{0} Vmax Rmax Rs Vrms J:3f4 E Spin"
_FLOATS = (
    "M{0} R{0} _child_r _vmax_r Mbound{0} Vmax Rmax Rs Rs_Klypin Vrms J:3f4 E Spin M{1} M{2} M{3} M{4}"
    " Xoff Voff b_to_a c_to_a A:3f4"
)
_INNER_SHAPE = "b_to_a({3}) c_to_a({3}) A({3}):3f4"
_SPIN, _PSEUDO_EVOLUTION = "spin_bullock T_U", "M_pe_Behroozi M_pe_Diemer"
_END = "npart:i8 num_cp:i8 _first_particle:i8 DescID:i8 flags:i8 n_core:i8 PosUncertainty VelUncertainty BulkVelUnc"
_GALAXIES = "Type:i4 SM Gas BH _peak_density _mean_density"
# By a halo's size in bytes, and the file's revision.
_HALOS = {
    (176, 0): (_START, _FLOATS_099, _END),
    (232, 0): (_START, _FLOATS, _SPIN, _END),
    (256, 0): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _END),
    (264, 0): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _PSEUDO_EVOLUTION, _END),
    (264, 1): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _PSEUDO_EVOLUTION, _END),
    (264, 2): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _PSEUDO_EVOLUTION, "Halfmass_Radius", _END),
    (288, 1): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _PSEUDO_EVOLUTION, _END, _GALAXIES),
    (288, 2): (_START, _FLOATS, _INNER_SHAPE, _SPIN, _PSEUDO_EVOLUTION, _END, _GALAXIES),
}
# The binary file has the squares of what the text has under these names.
_SQUARED = ("PosUncertainty", "VelUncertainty", "BulkVelUnc")
_USUAL_MASSES = {
    "MASS_DEFINITION": "vir",
    "MASS_DEFINITION2": "200b",
    "MASS_DEFINITION3": "200c",
    "MASS_DEFINITION4": "500c",
    "MASS_DEFINITION5": "2500c",
}
_SETTING = re.compile(r"""\s*"?(?P<name>\w{1,200})"?\s*=\s*(?P<value>"[^"]*"|'[^']*'|[^#"]*?)\s*(#.*)?""")


def convert_catalog(
    name: str,
    outname: str,
    number: int,
    catalog: str,
    cosmology: Mapping[str, float | None],
    paramfile: str | None = None,
    is_binary: bool | None = None,
) -> str:
    """Without `is_binary`, the format is detected. Returns the path of the catalog."""
    notes = Notes()
    settings = {} if paramfile is None else _read_settings(TextFile(paramfile, notes))
    has_magic = InputFile(name).first_bytes.startswith(_MAGIC)
    if is_binary and not has_magic:
        raise InputFile(name).refusal(0, "this is not a binary file of Rockstar, which starts with a magic number")
    if is_binary is False and has_magic:
        raise ValueError(f"{name}: this is a binary file of Rockstar, and not text")
    reader = _Binary(InputFile(name), settings, notes) if has_magic else _Text(TextFile(name, notes), notes)
    with writing(outname, name, notes) as output:
        snapshot = output.snapshot(number)
        table = output.new_catalog(snapshot, catalog, reader.halos)
        # Rockstar prints a cosmology even if it has used none.
        if agree(settings.get("NON_COSMOLOGICAL", 0), 1):
            output.set_no_cosmology()
        else:
            output.set_cosmology({ours: reader.stated.get(key) for key, ours in _COSMOLOGY.items()})
            output.set_cosmology(cosmology)
            if "a" in reader.stated:
                output.set_epoch(snapshot, ScaleFactor=reader.stated["a"])
        output.set_attributes(f"{snapshot}/{catalog}", reader.stated)
        output.set_attributes(f"{snapshot}/{catalog}", settings)
        reader.fill(table, output)
        table.set_units(_unit_of)
    return f"{snapshot}/{catalog}"


def add_settings(name: str, outname: str, number: int, catalog: str) -> None:
    notes = Notes()
    settings = _read_settings(TextFile(name, notes))
    require_file(outname)
    with writing(outname, name, notes) as output:
        snapshot = output.snapshot(number)
        halos = output.catalog(snapshot, catalog)
        is_unusual = any(settings.get(key, usual) != usual for key, usual in _USUAL_MASSES.items())
        # Only the binary file has a core velocity.
        if is_unusual and "CoreVelocity" in halos and "MASS_DEFINITION" not in halos.attrs:
            notes.add("The catalog was made without these settings, so its masses are misnamed. Use paramfile.")
        output.set_attributes(f"{snapshot}/{catalog}", settings)


def _unit_of(dataset: str) -> CgsUnit | None:
    return next((unit for names, unit in _UNITS.items() if re.fullmatch(rf"(?:{names})(_\d+)?", dataset)), None)


def _read_settings(file: TextFile) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for number, line in enumerate(file.settings(), 1):
        if not line.partition("#")[0].strip():
            continue
        setting = _SETTING.fullmatch(line[:10_000])
        if setting is None:
            raise file.refusal_at(number, "this is not NAME = value, as the lines of rockstar.cfg are")
        settings[setting["name"]] = _value_of(setting["name"], setting["value"])
    if not settings:
        raise ValueError(f"{file.name}: the file has no settings")
    return settings


def _value_of(name: str, text: str) -> Any:
    if re.fullmatch(r"""".*"|'.*'""", text):
        return text[1:-1]
    if re.fullmatch(r"\(.*\)|\[.*\]", text):
        numbers = [as_number(each) for each in text[1:-1].replace(",", " ").split()]
        if numbers and not any(isinstance(each, str) for each in numbers):
            return np.array(numbers)
    return text if name in _USUAL_MASSES else as_number(text)


def _column_of(name: str) -> TextColumn:
    if triple := re.fullmatch(r"(|v|bulk_v|j)([xyz])", name.lower()):
        return TextColumn(_TRIPLES[triple[1]], "xyz".index(triple[2]))
    if triple := re.fullmatch(r"(\w+)\[([xyz])\](.*)", name):
        return TextColumn(triple[1] + triple[3], "xyz".index(triple[2]))
    if defined := re.fullmatch(rf"(m|mbound_|r)({_DEFINITION})", name):
        return TextColumn(defined[1].rstrip("_").capitalize() + defined[2])
    dataset = _RENAMED.get(name, name)
    if dataset in _IDS:
        return TextColumn(dataset, kind="id")
    return TextColumn(dataset, kind="count" if dataset in _COUNTS else "float")


class _Text:
    """A halos_*.ascii or an out_*.list."""

    # They are not counted beforehand.
    halos = None

    def __init__(self, file: TextFile, notes: Notes) -> None:
        self._table = TextTable(file, "a Rockstar catalog", "Center", _column_of)
        self.stated: dict[str, Any] = {}
        for comment in self._table.comments:
            for key, text in _STATED.findall(comment):
                self.stated.setdefault(key, as_number(text))
                if isinstance(self.stated[key], str):
                    raise ValueError(f"{file.name}: the comment {comment[:60]!r} has no number for {key}")
        if "a" not in self.stated:
            notes.add(f"{file.name} has no comment with its scale factor, such as #a = 0.8.")

    def fill(self, table: Table, output: Output) -> None:
        self._table.fill(table, self._objection_to)

    def _objection_to(self, comment: str) -> str | None:
        for key, text in _STATED.findall(comment):
            if key in self.stated and as_number(text) != self.stated[key]:
                return f"{key} is {text[:40]} here, but {self.stated[key]} at the top. Were unlike files joined?"
        return None


class _Binary:
    """A halos_*.bin: a header, the halos, and then the ids of each halo's particles."""

    def __init__(self, file: InputFile, settings: Mapping[str, Any], notes: Notes) -> None:
        self._file = file
        header = file.one(0, _HEADER, "the header")
        self.halos, self._particles, revision = (int(header[key]) for key in ("halos", "particles", "revision"))
        # By way of its shortest decimals, the float32 for 0.8 becomes 0.8, as in the text.
        self.stated = {key: float(str(header[key])) for key in ("a", "Om", "Ol", "h")}
        if self.halos < 0 or self._particles < 0:
            raise file.refusal(64, "the header has a negative number of halos or particles")
        sizes = [size for size, its_revision in _HALOS if its_revision == revision]
        if not sizes:
            raise file.refusal(96, f"revision {revision} of the format is unknown")
        # The revision alone does not tell a halo's size.
        ends = {_HEADER.itemsize + size * self.halos + 8 * self._particles: size for size in reversed(sizes)}
        if file.size not in ends:
            raise file.refusal(
                file.size,
                f"the file ends here, which fits no known size of a halo for the header's {self.halos:,} halos and"
                f" {self._particles:,} particles. It is cut short or damaged, or from a changed Rockstar.",
            )
        definitions = [str(settings.get(key, usual)) for key, usual in _USUAL_MASSES.items()]
        self._halo = _halo_struct(" ".join(_HALOS[ends[file.size], revision]), definitions)
        if "MASS_DEFINITION" not in settings:
            notes.add("A binary file does not name its masses, so Rockstar's usual ones are assumed. Give --paramfile.")

    def fill(self, table: Table, output: Output) -> None:
        meter, counted = Meter(self.halos + self._particles), 0
        for halos in meter.pieces(self._file.values(_HEADER.itemsize, self._halo, (self.halos,))):
            for name in self._halo.names or ():
                if name in _SQUARED:
                    with np.errstate(invalid="ignore"):
                        table.add(name, np.sqrt(halos[name]))
                elif not name.startswith("_"):
                    table.add(name, halos[name])
            counted += sum(halos["npart"].tolist())
        start = _HEADER.itemsize + self.halos * self._halo.itemsize
        if self._particles and counted != self._particles:
            complaint = f"the halos have {counted:,} particles in all, but the header counts {self._particles:,}"
            raise self._file.refusal(start, complaint)
        if counted != self._particles:
            return
        members = output.new_table(table.group.name, "HaloParticleData", self._particles)
        for ids in meter.pieces(self._file.values(start, "<i8", (self._particles,))):
            members.add("HaloParticleIDs", ids)
        members.group["ParticlesPerHalo"] = table.group["npart"][()]
        members.add_second_names({"ParticlesPerHalo": "ParticlePerHalo"})


def _halo_struct(layout: str, definitions: list[str]) -> np.dtype[Any]:
    fields: dict[str, str] = {}
    for field in layout.split():
        name, _, dtype = field.partition(":")
        fields[unused_name(name.format(*definitions), fields)] = dtype or "f4"
    return np.dtype(list(fields.items()), align=True).newbyteorder("<")
