"""Faults to plant in the columns of a file of any format, and what the report should then say."""

import numpy as np

from treevalidate import validate


class Columns:
    """The datasets of an open file, by what they hold."""

    def __init__(self, file):
        self.file = file
        if "TreeHalos" in file:
            halos = file["TreeHalos"]
            names = ["SubhaloMass"], ["SubhaloPos"], ["SubhaloVel"], ["SubhaloHalfmassRad"]
            redshift = file["TreeTimes/Redshift"][()][halos["SnapNum"][()]]
        elif "Forests" in file:
            halos, names = file["Forests"], (["Mvir"], ["x", "y", "z"], ["vx", "vy", "vz"], ["rs"])
            redshift = 1 / halos["scale"][()] - 1
        else:
            halos = file.get("forestHalos") or file["haloTrees"]
            radii = [name for name in ("scaleRadius", "halfMassRadius") if name in halos]
            names = (["nodeMass"], ["position"], ["velocity"], radii)
            redshift = halos["redshift"][()] if "redshift" in halos else 1 / halos["expansionFactor"][()] - 1
        self.group, self.a = halos, 1 / (1 + redshift)
        self._names = dict(zip(("mass", "position", "velocity", "radius"), names, strict=True))

    def change(self, quantity, function):
        for name in self._names[quantity]:
            self.group[name][...] = function(self.group[name][()])


def times(quantity, factor=1, a=0):
    """Multiply a quantity by a factor and a power of a."""

    def change(file):
        columns = Columns(file)
        columns.change(quantity, lambda values: (values.T * factor * columns.a**a).T)

    return change


def shuffled(quantity):
    def change(file):
        columns = Columns(file)
        order = np.random.default_rng(0).permutation(len(columns.a))
        columns.change(quantity, lambda values: values[order])

    return change


def physics(path, **options):
    """The physics findings. No check may have crashed."""
    report = validate(path, type=options.pop("type", "physics"), **options)
    assert [each for each in report.findings if each.rule.startswith("check.")] == []
    return [each for each in report.findings if each.rule.startswith("physics.")]


def assert_one(findings, rules, words):
    """There is one finding, of one of these rules, and its hint has these words."""
    assert len(findings) == 1, findings
    assert findings[0].rule in [f"physics.{each}" for each in rules.split()], findings
    assert words in findings[0].hint, findings


# The causes that any format can have: the change, the rule, and words of the hint.
CAUSES = {
    "m/s": (times("velocity", 1000), "motion", "m/s and declared as km/s"),
    "velocity times a": (times("velocity", a=1), "motion", "peculiar velocity times a."),
    "velocity over a": (times("velocity", a=-1), "motion", "peculiar velocity times 1/a,"),
    "Gadget's velocity": (times("velocity", a=-0.5), "motion", "peculiar velocity times 1/√a"),
    "velocity times h": (times("velocity", 0.7), "motion", "a factor of 1/h"),
    "velocity times 3": (times("velocity", 3), "motion", "the same at every epoch"),
    "velocity reversed": (times("velocity", -1), "motion", "sign"),
    "velocity shuffled": (shuffled("velocity"), "motion", "velocities in another row order"),
    "physical positions": (times("position", a=1), "motion", "physical, and declared comoving"),
    "positions over a": (times("position", a=-1), "motion", "comoving, and declared physical"),
    "positions in kpc": (times("position", 1000), "motion", "kpc and declared as Mpc"),
    "positions times h": (times("position", 0.7), "motion", "a factor of h"),
    "positions shuffled": (shuffled("position"), "motion position-jump", "another row order"),
    "masses shuffled": (shuffled("mass"), "mass-jump", "masses in another row order"),
    "radii in kpc": (times("radius", 1000), "size", "radii are about 1,000 times too large"),
    "radii in Mpc": (times("radius", 0.001), "size", "radii are about 1,000 times too small"),
    "masses in 1e10": (times("mass", 1e-10), "size", "1e10 solar masses, and declared as solar masses"),
    "masses 1e10 too large": (times("mass", 1e10), "density", "mass unit of 1e10"),
}
