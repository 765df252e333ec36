"""A plugin as release 1.0 takes it."""

from typing import Annotated

from treevalidate import Dataset, Floats, Rule, Validator
from treevalidate.schemas.galacticus.models import ForestHalos

HEAVY = Rule("survey.heavy", "warning", "A halo is too heavy", "The survey has no clusters.")


class WithSpin(ForestHalos):
    spin: Annotated[Dataset, Floats("nodes", ge=0)]


class Survey(Validator):
    groupname = "forestHalos"
    rules = (HEAVY,)

    def validate(self, grp):
        if "colour" not in grp:
            self.invalid("the survey needs colours")
        self.map(self.check, self.blocks("nodeMass"), reads=["nodeMass"])

    def check(self, rows):
        mass = self.read("nodeMass", rows)
        self.flag_rows(HEAVY, mass, mass.values > 80, "{count} {halo is|halos are} too heavy")
