"""Read what the user says of the simulation: the table `[simulation]`, or the mapping `simulation=`."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from .findings.phrases import did_you_mean, listed
from .options import Simulation, UsageError
from .system.text_files import read_text

# Each unit's size in Mpc, and its power of h.
LENGTH_UNITS = {"Mpc/h": (1.0, -1), "kpc/h": (1e-3, -1), "Mpc": (1.0, 0), "kpc": (1e-3, 0)}
_KEYS = ("h", "omega_matter", "omega_lambda", "box", "length_unit", "redshifts", "parts")


@dataclass(frozen=True)
class _Bounds:
    """The values that a number may have, and how to say so."""

    least: float
    most: float
    words: str


_BOUNDS = {
    "h": _Bounds(0.1, 2, "a number from 0.1 to 2: the Hubble constant in units of 100 km/s/Mpc"),
    "omega_matter": _Bounds(0.01, 3, "a number from 0.01 to 3"),
    "omega_lambda": _Bounds(-1, 3, "a number from -1 to 3"),
    "box": _Bounds(1e-6, 1e9, "a number above 0, in comoving Mpc/h"),
}


def read_simulation(table: object, config: Path | None = None) -> Simulation | None:
    """None if it says nothing. `config` is the file that holds the table, if one does."""
    if table is None:
        return None
    if not isinstance(table, Mapping):
        raise UsageError(f"simulation must be a table or a mapping, with any of the keys {', '.join(_KEYS)}")
    values: dict[str, Any] = {}
    for key, value in table.items():
        if key not in _KEYS:
            advice = did_you_mean(str(key), _KEYS) or f" The keys are {', '.join(_KEYS)}."
            raise UsageError(f"unknown key '{key}' of [simulation].{advice}")
        if value is None:
            continue
        if key == "length_unit":
            values[key] = _length_unit(value)
        elif key == "redshifts":
            values[key] = _redshifts(value, config)
        elif key == "parts":
            values[key] = _parts(value)
        else:
            values[key] = _number(key, value)
    if not values:
        return None
    return Simulation(**values, origin=f"[simulation] in {config}" if config else "[simulation]")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _number(key: str, value: Any) -> float:
    bounds = _BOUNDS[key]
    if not _is_number(value) or not bounds.least <= value <= bounds.most:
        raise UsageError(f"{key} of [simulation] is {value!r}, but must be {bounds.words}")
    return float(value)


def _parts(value: object) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise UsageError(f"parts of [simulation] is {value!r}, but must be a whole number, 1 or more")
    return int(value)


def _length_unit(value: object) -> str:
    # The unit is comoving in any case, so "ckpc/h" says the same as "kpc/h".
    plain = "".join(str(value).lower().split()).removeprefix("comoving").removeprefix("c")
    for name in LENGTH_UNITS:
        if plain == name.lower():
            return name
    raise UsageError(f"length_unit of [simulation] is {value!r}, but must be {listed(LENGTH_UNITS, 'or')}")


def _redshifts(value: object, config: Path | None) -> tuple[float, ...]:
    if isinstance(value, str | os.PathLike):
        path = Path(os.path.expanduser(value))
        entries = _lines_of(config.parent / path if config else path)
    elif isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        entries = {f"entry {number} of redshifts in [simulation]": each for number, each in enumerate(value)}
    else:
        raise UsageError(f"redshifts of [simulation] is {value!r}, but must be a list or the name of a text file")
    if not entries:
        raise UsageError(f"redshifts of [simulation] is {value!r}, which holds no redshift")
    redshifts: list[float] = []
    for place, entry in entries.items():
        if not _is_number(entry) or not -1 < entry < math.inf:
            raise UsageError(f"{place} is {entry!r}, but must be one redshift: a number above -1")
        if redshifts and entry > redshifts[-1]:
            advice = "They must fall from snapshot 0 on. Are they in reverse order, or expansion factors?"
            raise UsageError(f"{place} is {entry:g}, which is above the redshift before it. {advice}")
        redshifts.append(float(entry))
    return tuple(redshifts)


def _lines_of(path: Path) -> dict[str, Any]:
    """The number on each line that is not blank, or else its text, by the words that name the line."""
    try:
        # A comment may be in any encoding.
        text = read_text(path, errors="replace")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UsageError(f"cannot read the redshifts of [simulation] from {path}: {reason}") from None
    entries: dict[str, Any] = {}
    for number, line in enumerate(text.split("\n"), 1):
        entry = line.partition("#")[0].strip()
        if not entry:
            continue
        try:
            # A spreadsheet may put a cell in quotes, and a separator after it.
            entries[f"line {number} of {path}"] = float(entry.rstrip(",;").strip('"'))
        except ValueError:
            entries[f"line {number} of {path}"] = entry[:60]
    return entries
