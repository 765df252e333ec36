"""The root, the cosmology, snapshots and particle data of an IRATE file."""

from typing import Any

import numpy as np

from treevalidate import Fix, Group, Layout, Validator
from treevalidate.checks import check_cosmology
from treevalidate.trees import contradictory, why_epochs_disagree

from .models import Cosmology, ParticleData, Particles, Root, Snapshot
from .snapshots import STANDARD_SNAPSHOT, standard_name

FORMAT_VERSION = 0


class RootValidator(Validator):
    """The built-in validator of an IRATE file's root."""

    groupname = "/"
    model = Root
    rules = ("layout.version", "file.empty")

    def validate(self, grp: Any) -> None:
        self.summarise("IRATE")
        version = self.layout.get("IRATEVersion")
        if version not in (None, FORMAT_VERSION):
            message = f"version {{found}} is unknown; there is only {FORMAT_VERSION}"
            self.flag("layout.version", "@IRATEVersion", message, found=version)
        if not _holds_anything(self.layout):
            self.flag("file.empty", "", "the file holds no halos, galaxies, particles or grids")


def _holds_anything(group: Layout) -> bool:
    """Whether any of the format's datasets has rows. What is broken counts as something."""
    if any(group.sizes.values()) or any(each.rows for each in group.datasets() if group.parent):
        return True
    below = [name for field in ("snapshots", "trees", "halos", "galaxies", "kinds") for name in group.names(field)]
    if group.has("grid"):
        return True
    if group.has("particles"):
        below.append(group.path_of("particles").rpartition("/")[2])
    return any(each is None or _holds_anything(each) for each in map(group.subgroup, below))


class NameValidator(Validator):
    """Finds spaces in the names of groups."""

    model = Group
    rules = ("layout.name",)

    def validate(self, grp: Any) -> None:
        if " " in self.layout.name:
            self.flag("layout.name", "", "the name of a group may not contain a space", "Use an underscore.")


class CosmologyValidator(Validator):
    """Finds unlikely parameters, and a Name that contradicts them."""

    groupname = "Cosmology"
    model = Cosmology
    rules = ("value.implausible",)

    def validate(self, grp: Any) -> None:
        get = self.layout.get
        names = ("HubbleParam", "OmegaMatter", "OmegaLambda", "OmegaBaryon", "sigma_8")
        all_zero = all(get(name) == 0 for name in names)
        if get("Name") in ("Non-Cosmological", "Non-Cosmological."):
            if any(map(get, (*names, "PowerSpectrumIndex"))):
                message = "the Name is Non-Cosmological, but the parameters are not all zero"
                self.flag("value.implausible", "@Name", message, "Set them to zero, or give the cosmology's name.")
        elif all_zero:
            hint = "If the simulation is not cosmological, set Name to Non-Cosmological."
            self.flag("value.implausible", "", "every cosmological parameter is zero", hint)
        else:
            check_cosmology(self, "HubbleParam", "OmegaMatter", "OmegaBaryon")


class SnapshotValidator(Validator):
    """Checks a snapshot's name and its epoch."""

    groupname = "Snapshot"
    model = Snapshot
    rules = ("layout.variant", "layout.recommended", "tree.epoch-mismatch", "value.implausible")

    def validate(self, grp: Any) -> None:
        layout = self.layout
        self.summarise(snapshots=1)
        if not STANDARD_SNAPSHOT.fullmatch(layout.name):
            message = "a snapshot's number should have five digits, as in Snapshot00035"
            name = standard_name(layout)
            self.flag("layout.variant", "", message, fix=Fix.rename(layout.path, name) if name else None)
        if any(map(layout.has, ("particles", "grid"))) and not any(map(layout.has, ("ScaleFactor", "Redshift"))):
            message = "a snapshot with particle or grid data should have ScaleFactor or Redshift"
            self.flag("layout.recommended", "@ScaleFactor", message)
        a, z = layout.get("ScaleFactor"), layout.get("Redshift")
        both = np.array([[a], [z]], float)
        if a is not None and z is not None and contradictory(*both).any():
            hint = next((cause.text for cause in why_epochs_disagree(*both)), "a(1+z) must be 1.")
            message = "Redshift {Redshift} contradicts ScaleFactor {ScaleFactor}"
            self.flag("tree.epoch-mismatch", "@Redshift", message, hint, Redshift=z, ScaleFactor=a)
        elif a is not None and a > 10 and layout.root.get("cosmology/HubbleParam"):
            hint = "Today's is 1. Is this a redshift, a time or the snapshot's number?"
            self.flag("value.implausible", "@ScaleFactor", "ScaleFactor is {found}, which is above 10", hint, found=a)


class ParticleDataValidator(Validator):
    """Requires at least one group of particles."""

    groupname = "ParticleData"
    model = ParticleData
    rules = ("layout.missing",)

    def validate(self, grp: Any) -> None:
        if len(self.layout.names("kinds")) == len(self.layout.datasets()):
            message = "ParticleData must hold at least one group of particles"
            self.flag("layout.missing", "", message, "Put the datasets in a group such as Dark, Gas or Star.")


class ParticlesValidator(Validator):
    """Counts the particles, and finds a kind whose name has the wrong case."""

    model = Particles
    rules = ("layout.misspelt",)

    def validate(self, grp: Any) -> None:
        name = self.layout.name
        self.summarise(particles=self.layout.sizes.get("particles", 0))
        for kind in ("Dark", "Gas", "Star"):
            if name.lower().startswith(kind.lower()) and not name.startswith(kind):
                message = f"readers know these particles only by a name that begins {kind}, in that case"
                self.flag("layout.misspelt", "", message, "Rename the group.")
