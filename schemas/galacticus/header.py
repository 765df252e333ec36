"""The version, cosmology and units of a Galacticus file."""

from typing import Any

from treevalidate import Dataset, Fix, Layout, Unit, Universe, Validator
from treevalidate.checks import check_cosmology

from .models import Cosmology, Root, Units, Version1

_UNIT_PARTS = ("UnitsInSI", "HubbleExponent", "ScaleFactorExponent")
_MEASURED_IN = {
    "length": ("position", "halfMassRadius", "scaleRadius"),
    "mass": ("nodeMass",),
    "time": ("time",),
    "velocity": ("velocity",),
}
# The usual unit of each, and its size in SI.
_USUAL = {
    "length": ("Mpc", 3.08568e22),
    "mass": ("Msun", 1.98892e30),
    "time": ("Gyr", 3.15576e16),
    "velocity": ("km/s", 1e3),
}


class VersionValidator(Validator):
    """Holds formatVersion against the names that the file uses."""

    model = Root
    rules = ("layout.version", "layout.missing", "layout.variant", "layout.misspelt")

    def validate(self, grp: Any) -> None:
        layout = self.layout
        by_names = 1 if layout.model is Version1 else 2
        stated, path = layout.get("formatVersion"), layout.path_of("formatVersion")
        self.summarise(f"Galacticus v{by_names}")
        if not layout.has("formatVersion") and by_names == 2:
            message = "the names of version 2 require the attribute formatVersion = 2"
            hint = "Without it Galacticus looks for haloTrees, as in version 1."
            self.flag("layout.missing", path, message, hint, fix=_to_version_2(layout))
        elif stated not in (None, 1, 2):
            self.flag("layout.version", path, "version {found} is unknown; there are 1 and 2", found=stated)
        elif stated not in (None, by_names):
            message = f"the version is {stated}, but the names are those of version {by_names}"
            hint = "Galacticus picks the names that it looks for by the version."
            self.flag("layout.version", path, message, hint, fix=_to_version_2(layout))
        elif by_names == 1:
            renames = ", ".join(f"{old} to {new}" for new, old in Version1.renames.items())
            hint = f"For version 2, set formatVersion = 2 and rename {renames}."
            message = "the file has the names of version 1"
            self.flag("layout.variant", layout.path_of("forestHalos"), message, hint, fix=_to_version_2(layout))
        if by_names == 2:
            self._check_old_group("forestHalos")
            self._check_old_group("forestIndex")

    def _check_old_group(self, name: str) -> None:
        """A writer that was half moved to version 2 puts some members in the group of version 1."""
        if Version1.renames[name] not in self.layout.members:
            return
        new, old = self.layout.group(name), self.layout.subgroup(Version1.renames[name])
        if new is None or old is None:
            return
        new_names = {old_name: new_name for new_name, old_name in Version1.renames.items()}
        stranded = [
            each
            for each in (*old.attributes, *old.members)
            if new_names.get(each, each) in new.model.model_fields and not new.has(new_names.get(each, each))
        ]
        if stranded:
            message = f"{old.name} is a group of version 1, which readers ignore, but it holds what {name} lacks: "
            hint = f"Move {{names}} to {name}, under the names of version 2."
            self.flag("layout.misspelt", old.path, message + "{names}", hint, names=", ".join(stranded))


def _to_version_2(root: Layout) -> Fix | None:
    """None if the file has the names of neither version, or one of the new names is taken."""
    if not root.has("forestHalos"):
        return None
    path = root.path_of("formatVersion")
    if root.model is not Version1:
        return Fix.assign(path, 2, "set to 2, the version whose names the file has")
    fix = Fix.assign(path, 2, "renamed to the names of version 2, with formatVersion = 2")
    for field in ("forestHalos", "forestIndex", "forestIndex/forestIndex", "forestIndex/forestWeight"):
        parent, _, name = field.rpartition("/")
        group = root.group(parent) if parent else root
        if group is not None and group.has(name) and not root.path_of(field).endswith(f"/{name}"):
            if name in group.members:
                return None
            fix += Fix.rename(root.path_of(field), name)
    halos, flag = root.group("forestHalos"), "forestsAreSelfContained"
    if halos is not None and halos.has(flag) and flag not in halos.attributes:
        fix += Fix.rename(halos.path_of(flag), flag)
    return fix


class CosmologyValidator(Validator):
    """Finds unlikely parameters."""

    model = Cosmology
    rules = ("value.implausible",)

    def validate(self, grp: Any) -> None:
        check_cosmology(self, "HubbleParam", "OmegaMatter", "OmegaBaryon")


class UnitsValidator(Validator):
    """Finds units that are incomplete, or absent though a dataset needs them."""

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


def read_universe(root: Layout) -> Universe:
    dimensions = {"mass": "mass", "position": "length", "radius": "length", "velocity": "velocity", "time": "time"}
    periodic = root.number("forestHalos/positionsArePeriodic")
    return Universe(
        h=root.number("cosmology/HubbleParam"),
        omega_matter=root.number("cosmology/OmegaMatter"),
        omega_lambda=root.number("cosmology/OmegaLambda"),
        periodic=None if periodic is None else bool(periodic),
        hubble_flow=bool(root.number("forestHalos/velocitiesIncludeHubbleFlow")),
        units={name: unit for name, dimension in dimensions.items() if (unit := _read_unit(root, dimension))},
    )


def _read_unit(root: Layout, dimension: str) -> Unit | None:
    in_si, h, a = (root.number(f"units/{dimension}{part}") for part in _UNIT_PARTS)
    if in_si is None or h is None or a is None:
        return None
    # Writers round the constants differently. Within a part in 500 they mean the same unit.
    factor = in_si / _USUAL[dimension][1]
    rounded = float(f"{factor:.0e}")
    return Unit(rounded if abs(factor - rounded) < 0.002 * factor else factor, h, a)


def unit_of(group: Layout, dataset: Dataset) -> str | None:
    """A dataset's unit as people write it, such as "comoving Mpc/h", for --print-structure."""
    dimension = next((name for name, datasets in _MEASURED_IN.items() if dataset.name in datasets), None)
    unit = _read_unit(group.root, dimension) if dimension else None
    if dimension is None or unit is None:
        return None
    text = _USUAL[dimension][0]
    if (dimension, unit.factor) == ("length", 1e-3):
        text = "kpc"
    elif unit.factor != 1:
        text = f"{unit.factor:.4g} {text}".replace("e+", "e")
    if unit.h:
        text += "/h" if unit.h == -1 else f" h^{unit.h:g}"
    if dimension == "length" and unit.a in (0, 1):
        return f"comoving {text}" if unit.a else f"physical {text}"
    return f"{text} a^{unit.a:g}" if unit.a else text
