"""Units, on a dataset or inherited from any group above it."""

import math
import re
from typing import Any

from treevalidate import Dataset, Fix, Group, Layout, Unit, Validator

from .models import GalaxyCatalog, HaloCatalog, Particles

NAME = ("unitname",)
FACTORS = ("unitcgs", "unitscgs")
_MEASURED = ("Position", "Velocity", "Mass", "Center")
# A solar mass, a Mpc and a km/s.
IN_CGS = {"mass": 1.98892e33, "position": 3.08568e24, "radius": 3.08568e24, "velocity": 1e5}


class UnitsValidator(Validator):
    """Checks each dataset's unit: that it is whole, and that its name and numbers agree."""

    model = Group
    rules = (
        "units.incomplete",
        "units.missing",
        "units.mismatch",
        "layout.variant",
        "layout.dtype",
        "layout.shape",
        "value.not-finite",
        "value.range",
    )

    def validate(self, grp: Any) -> None:
        layout = self.layout
        expects_units = issubclass(layout.model, Particles | HaloCatalog | GalaxyCatalog)
        for dataset in layout.datasets():
            name, factors = layout.metadata(dataset, *NAME), layout.metadata(dataset, *FACTORS)
            if not self._check(dataset, name, factors) and expects_units and dataset.name in _MEASURED:
                hint = "Give it the attributes unitname and unitcgs."
                self.flag("units.missing", dataset.path, f"{dataset.name} has no unit", hint)

    def _check(self, dataset: Dataset, name: tuple[str, Any] | None, factors: tuple[str, Any] | None) -> bool:
        """False if the dataset has no unit at all."""
        if factors is None:
            if name is not None:
                path = name[0].removesuffix("name") + "cgs"
                self.flag(
                    "units.incomplete", path, "the unit has a name but no unitcgs", "Add [factor, h power, a power]."
                )
            return name is not None
        path, numbers = factors
        if path.endswith("unitscgs"):
            fix = Fix.rename(path, path.rpartition("@")[2].removesuffix("unitscgs") + "unitcgs")
            self.flag(
                "layout.variant", path, "unitscgs is another spelling of unitcgs", "Rename it to unitcgs.", fix=fix
            )
        if not self._are_sound(path, numbers):
            return True
        if not any(numbers):
            return False
        if name is None:
            at = re.sub("units?cgs$", "unitname", path)
            self.flag("units.incomplete", at, "the unit has a factor but no unitname", "Add its name, such as Mpc/h.")
        elif not isinstance(name[1], str):
            self.flag("layout.dtype", name[0], "unitname is {found}, but must be text", found=str(name[1]))
        elif (expected := _disagreeing_factor(name[1], numbers)) is not None:
            message = "the unit is named {unitname}, which is {expected} in cgs, but its factor is {factor}"
            details = {"unitname": name[1], "expected": f"{expected:.4g}", "factor": f"{numbers[0]:.4g}"}
            self.flag(
                "units.mismatch", path, message, "Programs use the factor. Is it in SI, or for another unit?", **details
            )
        elif (exponent := _disagreeing_exponent(name[1], numbers)) is not None:
            message = f"the unit is named {{unitname}}, which needs an h exponent of {exponent}, but has {{found}}"
            hint = "Programs use the exponent, and people the name. Which of the two is right?"
            self.flag("units.mismatch", path, message, hint, unitname=name[1], found=f"{numbers[1]:g}")
        return True

    def _are_sound(self, path: str, numbers: Any) -> bool:
        values = numbers if isinstance(numbers, list) else [numbers]
        if not all(type(each) in (int, float) for each in values):
            self.flag("layout.dtype", path, "unitcgs must be three numbers")
        elif len(values) != 3:
            message = "unitcgs has {found} values, but must have three: the factor and the powers of h and a"
            self.flag("layout.shape", path, message, found=len(values))
        elif not all(map(math.isfinite, values)):
            self.flag("value.not-finite", path, "unitcgs holds NaN or infinity")
        elif values[0] <= 0 and any(values):
            self.flag("value.range", path, "the unit's factor is {found}, but must be above 0", found=values[0])
        else:
            return True
        return False


def size_in_cgs(name: str) -> float | None:
    """What a well-known name is in cgs, leaving h aside."""
    for quantity, size in IN_CGS.items():
        if unit := Unit.parse(quantity, name):
            return unit.factor * size
    return None


def is_per_h(name: str) -> bool:
    """Whether h occurs once, as a closing /h. In "Msun/h Mpc/h" it does not."""
    return len(re.findall(r"\bh\b", name)) == 1 and re.search(r"/ ?h$", name.strip()) is not None


def _factor_includes_h(name: str, numbers: list[float]) -> bool:
    """Some writers divide the factor by h, and rightly give an exponent of 0."""
    expected = size_in_cgs(name)
    return expected is not None and is_per_h(name) and numbers[1] == 0 and 1.05 < numbers[0] / expected < 2.1


def _disagreeing_factor(name: str, numbers: list[float]) -> float | None:
    """What a well-known name is in cgs, if the stated factor is not that."""
    expected = size_in_cgs(name)
    if expected is None or abs(numbers[0] / expected - 1) <= 0.05 or _factor_includes_h(name, numbers):
        return None
    return expected


def _disagreeing_exponent(name: str, numbers: list[float]) -> int | None:
    """The power of h that a name calls for, if the stated one is not that."""
    if _factor_includes_h(name, numbers) or not (is_per_h(name) or size_in_cgs(name)):
        return None
    expected = -1 if is_per_h(name) else 0
    return None if numbers[1] == expected else expected


def unit_in_cgs(group: Layout, dataset: Dataset) -> list[float] | None:
    """A dataset's factor and its powers of h and a, if it has a sound unit."""
    found = group.metadata(dataset, *FACTORS)
    numbers = found[1] if found and isinstance(found[1], list) else []
    is_sound = len(numbers) == 3 and all(type(each) in (int, float) and math.isfinite(each) for each in numbers)
    return numbers if is_sound and numbers[0] > 0 else None


def unit_of(group: Layout, dataset: Dataset) -> str | None:
    """A dataset's unit, for --print-structure."""
    found = group.metadata(dataset, *NAME)
    return found and str(found[1])
