"""The version, cosmology, units and box of a Galacticus file."""

from functools import partial
from typing import Any

from treevalidate import Dataset, Layout, Limit, Validator
from treevalidate.checks import check_cosmology
from treevalidate.trees import why_outside_box

from .models import Cosmology, ForestHalos, Root, Units, Version1

_UNIT_PARTS = ("UnitsInSI", "HubbleExponent", "ScaleFactorExponent")
_MEASURED_IN = {
    "length": ("position", "halfMassRadius", "scaleRadius"),
    "mass": ("nodeMass",),
    "time": ("time",),
    "velocity": ("velocity",),
}


class VersionValidator(Validator):
    model = Root

    def validate(self, grp: Any) -> None:
        layout = self.layout
        names, stated = 1 if layout.model is Version1 else 2, layout.get("formatVersion")
        self.summarise(f"Galacticus v{names}", **self._sizes())
        path, hint = (layout.path_of("formatVersion"), "Galacticus picks the names that it looks for by the version.")
        if not layout.has("formatVersion") and names == 2:
            message = "the names of version 2 require the attribute formatVersion = 2"
            self.flag("layout.missing", path, message, "Without it Galacticus looks for haloTrees, as in version 1.")
        elif stated not in (None, 1, 2):
            self.flag("layout.version", path, "version {found} is unknown; there are 1 and 2", found=stated)
        elif stated not in (None, names):
            self.flag(
                "layout.version", path, f"the version is {stated}, but the names are those of version {names}", hint
            )
        elif names == 1:
            hint = "For version 2, set formatVersion = 2 and rename " + ", ".join(
                f"{old} to {new}" for new, old in Version1.renames.items()
            )
            self.flag(
                "layout.variant", layout.path_of("forestHalos"), "the file has the names of version 1", hint + "."
            )

    def _sizes(self) -> dict[str, int]:
        groups = filter(None, map(self.layout.get, ("forestIndex", "forestHalos")))
        return {noun: size for group in groups for noun, size in group.sizes.items()}


class CosmologyValidator(Validator):
    model = Cosmology
    rules = ("value.implausible",)

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "HubbleParam", "OmegaMatter", "OmegaBaryon")


class UnitsValidator(Validator):
    model = Units
    rules = ("units.incomplete", "units.missing")

    def validate(self, grp: Any) -> None:
        layout = self.layout
        for quantity, datasets in _MEASURED_IN.items():
            absent = [quantity + part for part in _UNIT_PARTS if not layout.has(quantity + part)]
            users = [name for name in datasets if layout.root.has(f"forestHalos/{name}")]
            users += [name for name in datasets if layout.root.has(f"particles/{name}")]
            if 0 < len(absent) < len(_UNIT_PARTS):
                message = f"the unit of {quantity} lacks {' and '.join(absent)}"
                self.flag("units.incomplete", layout.path_of(absent[0]), message, "Give all three parts of a unit.")
            elif absent and users:
                message = f"the file has {users[0]}, but no unit of {quantity}"
                self.flag("units.missing", layout.path_of(absent[0]), message, f"Add {', '.join(absent)}.")


class BoxValidator(Validator):
    model = ForestHalos
    rules = ("value.outside-box",)

    def validate(self, grp: Any) -> None:
        root = self.layout.root
        if not self.need("forestHalos/position", "forestHalos/positionsArePeriodic", within=root):
            return
        if not self.layout.get("positionsArePeriodic"):
            self.skip(self.rules, "the positions are not periodic")
        elif self.need("simulation/boxSize", within=root):
            box = root.get("simulation/boxSize")
            limit = Limit(
                "value.outside-box",
                f"outside the periodic box, 0 to {box:g}",
                ge=0,
                le=box,
                hint="Wrap them into the box, and check that it is in their units.",
                diagnose=partial(why_outside_box, box),
            )
            self.layout.get("position").add_limits(limit)


def unit_of(group: Layout, dataset: Dataset) -> str | None:
    """A dataset's unit in SI, for --print-structure."""
    symbols = {"length": "m", "mass": "kg", "time": "s", "velocity": "m/s"}
    for quantity, datasets in _MEASURED_IN.items():
        factor, h, a = (group.root.get(f"units/{quantity}{part}") for part in _UNIT_PARTS)
        if dataset.name in datasets and factor is not None:
            powers = [f"{name}^{power:g}" for name, power in (("h", h), ("a", a)) if power]
            return " ".join([f"{factor:.4g}", symbols[quantity], *powers])
    return None
