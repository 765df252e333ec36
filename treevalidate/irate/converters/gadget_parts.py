"""One file of a Gadget snapshot, whatever its format, and how the files of a snapshot are named."""

import errno
import glob
import math
import os
import re
from dataclasses import dataclass, field

from .binary import Values

GAS, HALO, STARS, BOUNDARY = 0, 1, 4, 5
TYPE_NAMES = ("Gas", "Dark_Halo", "Dark_Disk", "Dark_Bulge", "Star", "Dark_Boundary")
FLAGS = ("FlagSFR", "FlagFeedback", "FlagCooling", "FlagAge", "FlagMetals", "FlagEntropyICs")
# Gadget's names for the parameters, and IRATE's.
COSMOLOGY = {
    "Omega0": "OmegaMatter",
    "OmegaLambda": "OmegaLambda",
    "HubbleParam": "HubbleParam",
    "OmegaBaryon": "OmegaBaryon",
}
_PART = re.compile(r"(?P<base>.*?)(?:\.(?P<number>0|[1-9][0-9]*))?(?P<ending>\.hdf5|\.h5)?", re.DOTALL)


@dataclass
class GadgetHeader:
    """What a file says of itself and of its run."""

    # For each type: how many particles this file has, and the mass of each, or 0 if they have their own.
    counts: list[int]
    masses: list[float]
    time: float
    redshift: float
    box: float
    files: int
    # By IRATE's names. What the file does not state is absent.
    cosmology: dict[str, float]
    flags: dict[str, int]
    # Only HDF5 files have these: the factors to cgs by dataset, and whether the run is in comoving coordinates.
    units: dict[str, float] = field(default_factory=dict)
    is_comoving: bool | None = None

    @property
    def is_cosmological(self) -> bool:
        if self.is_comoving is False or not math.isclose(self.time * (1 + self.redshift), 1, abs_tol=1e-3):
            return False
        return bool(self.is_comoving) or self.redshift > 0 or self.cosmology.get("OmegaMatter", 0) > 0


def stated_cosmology(values: dict[str, float]) -> dict[str, float]:
    """From Gadget's names to IRATE's. A 0 means unknown, except for OmegaLambda beside a density of matter."""
    stated = {COSMOLOGY[name]: value for name, value in values.items() if value != 0}
    if "OmegaMatter" in stated and "OmegaLambda" in values:
        stated["OmegaLambda"] = values["OmegaLambda"]
    return stated


@dataclass
class GadgetFile:
    """One file, whose particles have not been read yet."""

    name: str
    header: GadgetHeader
    # For each type that has particles, its datasets by IRATE's names.
    particles: dict[int, dict[str, Values]]
    # What the file has and cannot be converted. Other parts leave it out too.
    skipped: set[str] = field(default_factory=set)


def named_file(given: str) -> str:
    """The file that a user means by a name, which may lack the part's number or the ending, or may have a *."""
    if os.path.isfile(given):
        return given
    stem = re.sub(r"\.?\*(\.?hdf5|\.h5)?$", "", given)
    for ending in ("", ".hdf5", ".h5", ".0", ".0.hdf5", ".0.h5"):
        if os.path.isfile(stem + ending):
            return stem + ending
    if stem != given:
        found = sorted(filter(os.path.isfile, glob.glob(glob.escape(given).replace("[*]", "*"))))
        if len({_split(each)["base"] for each in found}) > 1:
            raise ValueError(f"{given} matches several snapshots, such as {found[0]} and {found[-1]}")
    else:
        # The first part is missing. Another will say so.
        found = sorted(glob.glob(glob.escape(stem) + ".[0-9]*"))
        found = [each for each in found if _split(each)["base"] == stem]
    return found[0] if found else given


def _split(name: str) -> re.Match[str]:
    parts = _PART.fullmatch(name)
    assert parts is not None
    return parts


def part_names(name: str, files: int) -> list[str]:
    """All the files of a snapshot, in order, given one of them and its header's number of files."""
    if files <= 1:
        return [name]
    parts = _split(name)
    if parts["number"] is None or int(parts["number"]) >= files:
        raise ValueError(
            f"{name}: its header says that the snapshot has {files:,} files,"
            f" but its name has no number from .0 to .{files - 1}"
        )
    names = []
    for number in range(files):
        names.append(f"{parts['base']}.{number}{parts['ending'] or ''}")
        if not os.path.exists(names[-1]):
            raise FileNotFoundError(errno.ENOENT, f"this part is missing, of a snapshot in {files:,} files", names[-1])
    return names


def next_part(name: str) -> str | None:
    """The file that would be this one's next part, if there is one."""
    parts = _split(name)
    if parts["number"] is None:
        return None
    following = f"{parts['base']}.{int(parts['number']) + 1}{parts['ending'] or ''}"
    return following if os.path.exists(following) else None


def number_in(name: str) -> int:
    """The snapshot's number by Gadget's convention: 12 for snapshot_012.3.hdf5, and 0 if there is none."""
    digits = re.search(r"_([0-9]+)(\.[^_]*)?$", os.path.basename(name))
    return int(digits[1]) if digits else 0
