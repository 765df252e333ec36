"""Read the cosmology of a saved arbor, and the few of yt's units that halos come in."""

import json
import re
from dataclasses import replace

from treevalidate import Layout, Unit, Universe

# As in "1e10 * Msun/h", without its spaces. "cm" after a length says that it is comoving.
_UNIT = re.compile(r"(?:([0-9]+\.?[0-9]*(?:e[+-]?[0-9]{1,2})?)\*)?([A-Za-z]+?(?:/s)?)(?:cm)?(/h)?")
_SIZES = {
    "mass": {"Msun": 1.0},
    "position": {"Mpc": 1.0, "kpc": 1e-3, "pc": 1e-6},
    "velocity": {"km/s": 1.0, "m/s": 1e-3},
}
_COLUMNS = {
    "mass": ["mass"],
    "position": ["position_x", "position_y", "position_z"],
    "velocity": ["velocity_x", "velocity_y", "velocity_z"],
}


def parse_unit(quantity: str, text: str) -> Unit | None:
    """None for any text that is not understood. Positions are comoving, whatever it says."""
    found = _UNIT.fullmatch(text.replace(" ", ""))
    if found is None or found[2] not in _SIZES[quantity]:
        return None
    factor = float(found[1] or 1) * _SIZES[quantity][found[2]]
    return Unit(factor, h=-1 if found[3] else 0, a=int(quantity == "position")) if factor else None


def field_info(header: Layout) -> dict[str, object] | None:
    """What the header says of each column, or None if that is not a JSON object."""
    try:
        found = json.loads(header.get("field_info") or "")
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def read_universe(file: Layout) -> Universe:
    """A data file that is checked alone has only the units of its datasets."""
    header = file.parent
    h, matter, vacuum, size = (
        header.number(name) if header else None
        for name in ("hubble_constant", "omega_matter", "omega_lambda", "box_size")
    )
    box_unit = parse_unit("position", header.get("box_size_units") or "") if header and size else None
    units = {}
    for quantity, names in _COLUMNS.items():
        texts = {_unit_text(file, header, name) for name in names}
        text = texts.pop() if len(texts) == 1 else ""
        unit = parse_unit(quantity, text)
        if text == "unitary" and quantity == "position" and box_unit and size:
            unit = replace(box_unit, factor=box_unit.factor * size)
        if unit is not None:
            units[quantity] = unit
    box, length = None, units.get("position")
    if size and box_unit and length and (h or box_unit.h == length.h):
        box = size * box_unit.factor / length.factor * (h or 1) ** (box_unit.h - length.h)
    elif all(_unit_text(file, header, name) == "unitary" for name in _COLUMNS["position"]):
        box = 1
    return Universe(h=h, omega_matter=matter, omega_lambda=vacuum, box=box, periodic=bool(box) or None, units=units)


def _unit_text(file: Layout, header: Layout | None, name: str) -> str:
    """ytree goes by the header."""
    data, dataset = file.group("data"), file.dataset(f"data/{name}")
    if data is None or dataset is None:
        return ""
    stated = (field_info(header) or {}).get(name) if header else None
    if isinstance(stated, dict):
        return str(stated.get("units", ""))
    own = data.metadata(dataset, "units")
    return "" if own is None else str(own[1])
