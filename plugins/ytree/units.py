"""Read the cosmology of a saved arbor, and the units of its halos."""

import json
from dataclasses import replace

from treevalidate import Layout, Unit, Universe

_COLUMNS = {
    "mass": ["mass"],
    "position": ["position_x", "position_y", "position_z"],
    "velocity": ["velocity_x", "velocity_y", "velocity_z"],
}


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
    box_unit = Unit.parse("position", header.get("box_size_units") or "") if header and size else None
    units = {}
    for quantity, names in _COLUMNS.items():
        texts = {_unit_text(file, header, name) for name in names}
        text = texts.pop() if len(texts) == 1 else ""
        unit = Unit.parse(quantity, text)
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
