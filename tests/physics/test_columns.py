"""The rules that need no cosmology, in a format that has every kind of column and states no unit of length."""

import shutil

import h5py
import numpy as np
import pytest

from tests.support.changes import both, cases, changed, drop, poke, put, remake
from tests.support.physics_faults import physics
from treevalidate import read, validate
from treevalidate.engine.check import check_file
from treevalidate.options import Options
from treevalidate.plugins.physics import halos

PARTICLE = 1e-4
FORMAT = """
from typing import Annotated
from treevalidate import *
from treevalidate.checks import ON_DEMAND

Unread = Annotated[Dataset | None, ON_DEMAND]

class Root(Group):
    extra_rows = ("halos", "layout.extra-shape")
    particle: float | None = None
    id: Annotated[Dataset, Ids("halos")]
    down: Annotated[Dataset, Ids("halos")]
    up: Annotated[Dataset, Ids("halos")]
    tree: Annotated[Dataset, Ids("halos")]
    z: Annotated[Dataset, Floats("halos")]
    mass: Annotated[Dataset | None, Floats("halos", ge=0)] = None
    pos: Annotated[Dataset | None, Floats("halos", 3)] = None
    vel: Annotated[Dataset | None, Floats("halos", 3)] = None
    radius: Annotated[Dataset | None, Floats("halos")] = None
    count: Unread = None
    counts: Unread = None
    masses: Unread = None
    linked: Unread = None
    m200: Unread = None
    rs: Unread = None
    vmax: Unread = None
    sigma: Unread = None
    extent: Unread = None
    spin: Unread = None
    peebles: Unread = None
    bound: Unread = None

root_model = Root

class Trees(TreeValidator):
    model = Root
    tree = Tree(
        forests=Runs("tree"),
        id="id",
        descendant=ById("down"),
        host=ById("up", none=SELF),
        epochs=[Redshift("z")],
        mass="mass",
        position="pos",
        velocity="vel",
        radius="radius",
        other_columns={
            "particle count": ["count", "counts"],
            "mass by type": ["masses"],
            "partial count": ["linked"],
            "other mass": ["m200"],
            "other radius": ["rs"],
            "inner speed": ["vmax"],
            "velocity dispersion": ["sigma"],
            "other size": ["extent"],
            "spin vector": ["spin"],
            "spin parameter": ["peebles"],
            "most-bound id": ["bound"],
        },
        universe=lambda root: Universe(
            units={"mass": Unit(1e10, h=-1), "velocity": Unit(1)}, particle_mass=root.number("particle")
        ),
    )
"""


@pytest.fixture(scope="module")
def _flat(_coherent, tmp_path_factory):
    path, random = tmp_path_factory.mktemp("columns") / "sound.hdf5", np.random.default_rng(0)
    with h5py.File(_coherent) as old, h5py.File(path, "w") as file:
        names = {"id": "nodeIndex", "down": "descendantIndex", "up": "hostIndex", "z": "redshift", "pos": "position"}
        names |= {"vel": "velocity", "radius": "halfMassRadius", "rs": "scaleRadius", "spin": "angularMomentum"}
        file.update({name: old["forestHalos"][theirs][()] for name, theirs in names.items()})
        sizes = old["forestIndex/numberOfNodes"][()]
        count = np.rint(old["forestHalos/nodeMass"][()] / 1e10 / PARTICLE).astype(int)
        mass, dark = count * PARTICLE, [0, 1, 0]
        file.update(tree=np.repeat(np.arange(len(sizes)), sizes), mass=mass, count=count, linked=count // 2)
        file.update(counts=np.outer(count, dark), masses=np.outer(mass, dark), bound=random.permutation(len(mass)))
        file["m200"] = np.where(file["up"][()] == file["id"][()], mass * random.uniform(0.6, 1.1, len(mass)), 0)
        file["vmax"] = 0.02 * np.cbrt(1e10 * mass) * (1 + file["z"][()]) ** 0.3 * random.lognormal(0, 0.1, len(mass))
        file["peebles"] = random.lognormal(-3.3, 0.6, len(mass))
        file.attrs["particle"] = PARTICLE
    return path


@pytest.fixture
def flat(_flat, tmp_path, plugin):
    """Apply changes to the sound file, and return its path and the types to check it with."""
    types = [str(plugin("flat", FORMAT)), "physics"]
    return lambda *changes: (changed(shutil.copyfile(_flat, tmp_path / "flat.hdf5"), *changes), types)


def where(chosen, names, function):
    """Change some columns in the rows that a function of the file picks."""

    def change(file):
        rows = chosen(file)
        for name in names.split():
            values = file[name][()].astype(float)
            values[rows] = function(values[rows])
            put(name, values)(file)

    return change


def everywhere(file):
    return np.ones(len(file["id"]), bool)


def some_forests(file):
    return file["tree"][()] % 3 == 1


def one_snapshot(file):
    return file["z"][()] == np.unique(file["z"])[4]


def subhalos(file):
    return file["up"][()] != file["id"][()]


def by(factor):
    return lambda values: values * factor


def to(value):
    return lambda values: np.full_like(values, value)


def shuffle(values):
    return np.random.default_rng(0).permutation(values)


def rows_of(file, ids):
    order = np.argsort(file["id"][()])
    return order[np.searchsorted(file["id"][()], ids, sorter=order)]


def of_host(name):
    return lambda file: put(name, file[name][()][rows_of(file, file["up"][()])])(file)


def relative_to_host(file):
    position = file["pos"][()]
    offsets = (position - position[rows_of(file, file["up"][()])] + 50) % 100 - 50
    put("pos", np.where(subhalos(file)[:, None], offsets, position))(file)


def mass_of_root(file):
    mass, z = file["mass"][()], file["z"][()]
    put("mass", mass[z == 0][file["tree"][()]])(file)


def times_a(name, power):
    return lambda file: put(name, file[name][()] / (1 + file["z"][()][:, None]) ** power)(file)


def column_times_a(name, power):
    return lambda file: put(name, file[name][()] / (1 + file["z"][()]) ** power)(file)


def made_of(name, source, function):
    return lambda file: put(name, function(file[source][()]))(file)


def late(file):
    return file["z"][()] < 0.2


def two_digits(values):
    unit = 10 ** (np.floor(np.log10(values)) - 1)
    return np.rint(values / unit) * unit


def kept_along_branches(name):
    """The main progenitors of every fourth epoch get their descendant's value, as many real masses have."""

    def change(file):
        values, down = file[name][()], file["down"][()]
        rows = np.flatnonzero((down >= 0) & np.isin(file["z"], np.unique(file["z"])[1::4]))
        rows = rows[values[rows] > 0.8 * values[rows_of(file, down[rows])]]
        values[rows] = values[rows_of(file, down[rows])]
        put(name, values)(file)

    return change


def a_lone_branch(file):
    """A row in the middle of a forest that is one branch."""
    tree = file["tree"][()]
    forest = np.flatnonzero((np.bincount(tree) > 20) & (np.bincount(tree) < 60))[0]
    return (tree == forest) & (file["z"][()] == np.unique(file["z"])[5])


def with_gas(file):
    """Heavy halos have their share of baryons in lighter cells, and light ones have none."""
    dark = file["count"][()]
    gas = np.rint(dark * np.clip(np.log10(dark / np.median(dark)), 0, 1.5)).astype(int)
    counts = np.column_stack([gas, dark, 0 * dark])
    masses = counts * PARTICLE * [0.19, 1, 0]
    for name, values in {"counts": counts, "count": counts.sum(1), "masses": masses, "mass": masses.sum(1)}.items():
        put(name, values)(file)


def with_a_zoom_region(file):
    """The forests outside it are made of particles that are 8 or 512 times as heavy."""
    heavier = np.array([1, 1, 8, 512])[file["tree"][()] % 4]
    count = np.maximum(file["count"][()] // heavier, 1)
    put("count", count)(file)
    put("mass", count * heavier * PARTICLE)(file)
    drop("counts", "masses", "linked")(file)


ONLY_MASS = drop("count", "counts", "masses", "linked", "m200", "vmax", "radius", "rs", "spin")
RULES = ["continuity", "host", "mass", "mass-jump", "meaning", "parts", "proportion", "speed"]


def test_the_sound_file_passes(flat):
    path, types = flat()
    report = validate(path, type=types)
    assert report.findings == []
    assert {f"physics.{name}" for name in RULES} <= set(report.passed)
    assert any(line.startswith("halos move at a cosine of 1.00") for line in report.measured)


@cases(
    {
        "masses in solar masses": (where(everywhere, "mass", by(1e10)), "mass", "mass", "a mass unit of 1e10"),
        "masses in 1e20": (where(everywhere, "mass", by(1e-10)), "mass", "mass", "Are they in units of 1e10"),
        "logarithms": (remake("mass", lambda m: np.log10(1e10 * m)), "mass", "mass", "as logarithms would"),
        "one mass": (remake("mass", np.ones_like), "mass", "mass", "every halo has the same mass"),
        "the root's mass": (mass_of_root, "mass", "mass", "exactly the mass of their heaviest progenitor"),
        "some forests light": (where(some_forests, "mass", by(1e-10)), "mass", "mass", "20 forests (1, 4, 7, 10 and"),
        "some forests heavy": (where(some_forests, "mass", by(1e10)), "mass", "mass", "times above the rest"),
        "one snapshot over h": (both(ONLY_MASS, where(one_snapshot, "mass", by(1 / 0.7))), "mass-jump", "mass", "0.7"),
        "late snapshots": (
            where(lambda file: file["z"][()] < 0.2, "mass", by(1000)),
            *("mass-jump", "mass", "the median host has 1,000 times"),
        ),
        "by type alone": (both(drop("mass"), where(a_lone_branch, "masses", by(1e3))), "mass-jump", "masses", "1 halo"),
        "counts alone": (
            both(drop("mass", "masses"), where(a_lone_branch, "count", by(1e3))),
            *("mass-jump", "count", "1 halo"),
        ),
        "counts by type": (remake("counts", shuffle), "parts", "counts", "counts does not add up to count"),
        "masses by type": (where(some_forests, "masses", by(0.7)), "parts", "masses", "does not add up to mass"),
        "unfilled counts": (
            both(drop("counts"), where(one_snapshot, "count", by(0))),
            *("parts", "count", "count is below linked"),
        ),
        "no particles": (
            both(drop("counts", "linked"), where(a_lone_branch, "count", by(0))),
            *("parts", "mass", "one of mass and count is 0"),
        ),
        "NaN by type": (both(drop("mass"), where(a_lone_branch, "masses", by(np.nan))), "parts", "masses", "NaN"),
        "another column": (
            both(drop("masses"), remake("mass", lambda mass: 30 * np.cbrt(mass))),
            *("proportion", "mass", "mass does not follow count"),
        ),
        "masses over h": (where(everywhere, "mass masses", by(1 / 0.7)), "proportion", "mass", "a factor of 1/h"),
        "some over h": (where(some_forests, "mass masses", by(1 / 0.7)), "proportion", "mass", "about 1.4 times what"),
        "header": (put("/@particle", 1e10 * PARTICLE), "proportion", "mass", "1e-10 times the header's particle mass"),
        "group masses": (where(everywhere, "m200", by(1e10)), "proportion", "m200", "1e10 times too large"),
        "some group masses": (where(some_forests, "m200", by(1e-10)), "proportion", "m200", "halos, m200 is about"),
        "radii shuffled": (remake("radius", shuffle), "proportion", "radius", "radius does not rise with mass"),
        "two units of radii": (where(everywhere, "rs", by(1000)), "proportion", "rs", "1,000 times too large"),
        "one wild radius": (where(a_lone_branch, "rs", by(1e4)), "proportion", "rs", "in 1 of 6,000 halos"),
        "vmax in m/s": (where(everywhere, "vmax", by(1000)), "proportion", "vmax", "the V200 of the mass"),
        "m/s": (where(everywhere, "vel vmax", by(1000)), "speed", "vel", "in m/s and declared as km/s"),
        "Mpc/Gyr": (where(everywhere, "vel", by(1e-3)), "speed", "vel", "in Mpc/Gyr"),
        "one wild velocity": (where(a_lone_branch, "vel", by(1e4)), "speed", "vel", "1 halo has"),
        "axes": (remake("vel", lambda values: values[:, [1, 2, 0]]), "motion", "vel", "read as z, x, y"),
        "sign": (where(everywhere, "vel", by(-1)), "motion", "vel", "Is their sign reversed?"),
        "physical positions": (times_a("pos", 1), "motion", "pos", "The positions are physical"),
        "Gadget's velocities": (times_a("vel", -0.5), "motion", "vel", "as in a Gadget snapshot"),
        "some forests in kpc": (where(some_forests, "pos", by(1000)), "motion", "vel", "about 1,000 times as far"),
        "some forests' axes": (where(some_forests, "vel", lambda v: v[:, ::-1]), "motion", "vel", "other forests fit"),
        "one snapshot's velocities": (where(one_snapshot, "vel", shuffle), "motion", "vel", "at z = 0.09"),
        "a misplaced halo": (where(a_lone_branch, "pos", lambda x: (x + 40) % 100), "position-jump", "pos", "1 halo"),
        "positions shuffled": (both(drop("vel"), remake("pos", shuffle)), "position-jump", "pos", "row order"),
        "subhalos far away": (
            where(lambda file: subhalos(file) & (file["z"][()] < 0.3), "pos", lambda x: (x + 30) % 100),
            *("host", "up", "subhalos lie over 10 times"),
        ),
        "positions in Mpc, radii in kpc": (where(everywhere, "radius rs", by(1000)), "host", "pos", "its own radius"),
        "the host's position": (of_host("pos"), "host", "pos", "exactly the position of their host"),
        "relative positions": (relative_to_host, "host", "pos", "around the origin"),
        "the host's mass": (both(ONLY_MASS, of_host("mass")), "host", "mass", "at least as heavy as their host"),
        "directions": (
            remake("spin", lambda spin: spin / np.linalg.norm(spin, axis=1, keepdims=True)),
            *("meaning", "spin", "has a length of 1"),
        ),
        "angular momenta": (where(everywhere, "peebles", by(1e9)), "meaning", "peebles", "above 0.5"),
        "a marker": (where(one_snapshot, "peebles", to(-99)), "meaning", "peebles", "All are -99. If that marks"),
        "no marker": (where(one_snapshot, "vmax", by(-1)), "meaning", "vmax", "vmax is negative. The first is"),
        "two columns": (where(one_snapshot, "vmax rs", to(-1)), "meaning", "rs", "the like is true of vmax"),
        "a marker in a vector": (where(a_lone_branch, "spin", to(-1)), "meaning", "spin", "in 1 halo, spin has one"),
        "NaN": (where(a_lone_branch, "m200", to(np.nan)), "meaning", "m200", "NaN or infinite"),
        "subnormal": (where(everywhere, "vmax", to(1e-42)), "meaning", "vmax", "integers read as floats"),
        "no masses": (both(ONLY_MASS, where(everywhere, "mass", to(0))), "meaning", "mass", "is 0 in all"),
        "an unfilled snapshot": (where(one_snapshot, "vmax", to(0)), "meaning", "vmax", "Was this one never filled?"),
        "unfilled radii": (where(some_forests, "rs", to(0)), "meaning", "rs", "in row after row"),
        "unfilled forests": (where(some_forests, "m200", to(0)), "meaning", "m200", "in every host of its forest"),
        "some logarithms": (
            both(ONLY_MASS, where(some_forests, "mass", lambda mass: np.log10(1e10 * mass))),
            *("mass", "mass", "despite mergers"),
        ),
        "no spins": (where(everywhere, "peebles", to(0)), "meaning", "peebles", "is 0 or less in all"),
        "no velocities": (where(everywhere, "vel", to(0)), "meaning", "vel", "is 0 in all"),
        "scattered zeros": (poke("spin", slice(None, None, 5), 0), "meaning", "spin", "Were those never filled?"),
        "one scale radius": (where(everywhere, "rs", to(0.04)), "meaning", "rs", "is the same in all"),
        "a copy": (made_of("rs", "radius", np.copy), "meaning", "rs", "the very numbers of radius"),
        "a stale block": (remake("rs", lambda v: np.r_[v[:5400], v[4800:5400]]), "meaning", "rs", "written twice"),
        "lost signs": (remake("spin", np.abs), "meaning", "spin", "never negative along any axis"),
        "an axis twice": (remake("spin", lambda v: v[:, [0, 1, 1]]), "meaning", "spin", "along y as along z"),
        "whole numbers": (remake("vel", np.trunc), "meaning", "vel", "is a whole number in all"),
        "two digits": (remake("rs", two_digits), "meaning", "rs", "has only two digits"),
        "float16": (remake("pos", lambda values: values.astype("f2").astype("f4")), "meaning", "pos", "float16"),
        "a dispersion above Vmax": (made_of("sigma", "vmax", by(1.8)), "proportion", "sigma", "times vmax"),
        "a squared speed": (remake("vmax", lambda v: v * v / 100), "proportion", "vmax", "goes as mass to the power"),
        "vmax times a": (column_times_a("vmax", 1), "proportion", "vmax", "goes as a to the power 0.7"),
        "some vmax over h": (where(some_forests, "vmax", by(1 / 0.7)), "proportion", "vmax", "about 1.4 times what"),
        "some velocities times h": (where(some_forests, "vel", by(0.7)), "proportion", "vel", "about 1.4 times what"),
        "some spins' unit": (where(some_forests, "spin", by(1e10)), "proportion", "spin", "over 50 times above"),
        "a size that is none": (made_of("extent", "rs", shuffle), "proportion", "extent", "does not rise with mass"),
        "late vmax over h": (where(late, "vmax", by(1 / 0.7)), "continuity", "vmax", "at z = 0.19, vmax changes"),
        "late positions": (both(drop("vel"), where(late, "pos", by(1.4))), "continuity", "pos", "a factor of 1.4"),
        "masses times a": (
            both(ONLY_MASS, kept_along_branches("mass"), column_times_a("mass", 1)),
            *("continuity", "mass", "once it is divided by a."),
        ),
        "shifted masses": (remake("mass", lambda v: np.roll(v, 1)), "continuity", "mass", "of the halo before it"),
        "shifted positions": (remake("pos", lambda v: np.roll(v, -1, 0)), "continuity", "pos", "of the halo after it"),
        "shifted spins": (remake("spin", lambda v: np.roll(v, 1, 0)), "continuity", "spin", "out of step by one row"),
        "shared ids": (of_host("bound"), "meaning", "bound", "that of another halo"),
        "negative ids": (where(a_lone_branch, "bound", by(-1)), "meaning", "bound", "1 row of bound is negative"),
    }
)
def test_one_fault_gives_one_finding(flat, change, expected):
    path, types = flat(change)
    rule, column, words = expected
    [found] = physics(path, type=types)
    assert (found.rule, found.path) == (f"physics.{rule}", f"/{column}")
    assert words in f"{found.message}. {found.hint}"


@cases(
    {
        "gas": with_gas,
        "a zoom region": with_a_zoom_region,
        "orphans": both(
            where(subhalos, "mass masses count counts linked vmax radius rs spin", by(0)), of_host("bound")
        ),
        "Monte-Carlo trees of their own resolution": both(
            ONLY_MASS, drop("pos", "vel"), where(some_forests, "mass", by(1e-4))
        ),
        "kpc": where(everywhere, "pos radius rs", by(1000)),
        "a box centred on 0": remake("pos", lambda values: values - 50),
        "markers in orphans": both(
            where(subhalos, "mass masses count counts linked", to(0)), where(subhalos, "vmax peebles spin", to(-1))
        ),
        "a group mass that was not found": where(a_lone_branch, "m200", to(-1)),
        "float32": both(*(remake(name, np.float32) for name in ("mass", "pos", "vel", "vmax", "spin"))),
        "velocities in float16": remake("vel", np.float16),
        "masses that count particles": both(ONLY_MASS, remake("mass", lambda mass: np.rint(30 * mass / mass.min()))),
        "a size in its own unit": made_of("extent", "rs", by(3e24)),
        "masses that often stay": both(ONLY_MASS, kept_along_branches("mass")),
        "no header": drop("/@particle"),
        "no masses": drop("mass", "masses", "/@particle"),
        "a few ids shared": where(a_lone_branch, "bound", by(0)),
        "text": put("vmax", np.full(6000, b"fast")),
    }
)
def test_what_real_runs_have_is_no_fault(flat, change, expected):
    path, types = flat(change)
    assert physics(path, type=types) == []


def test_a_column_read_on_demand_must_still_have_every_row(flat):
    path, types = flat(remake("counts", lambda values: values[:-1]))
    [found] = validate(path, type=types).findings
    assert [(found.rule, found.path)] == [("layout.extra-shape", "/counts")]


def test_a_name_near_that_of_a_column_read_on_demand_is_no_slip(flat):
    path, types = flat(lambda file: file.move("m200", "m500"))
    assert validate(path, type=types).findings == []


@pytest.mark.parametrize("absent", [["mass"], ["mass", "masses"]])
def test_the_mass_follows_from_the_particles(flat, absent):
    with h5py.File(flat()[0]) as file:
        expected = 1e10 * file["mass"][()]
    path, types = flat(drop(*absent))
    assert np.concatenate([nodes.mass for nodes in read(path, type=types[0])]) == pytest.approx(expected)


def test_the_same_for_any_blocks_and_pieces(flat, monkeypatch):
    wrong = where(some_forests, "m200 vel", by(1e3)), of_host("bound"), remake("counts", lambda values: values // 2 * 2)
    path, types = flat(*wrong)

    def check(block_rows):
        return check_file(path, "", Options(types=tuple(types), block_rows=block_rows), None).report

    whole = check(1 << 16)
    assert {each.rule for each in whole.findings} == {"physics.motion", "physics.meaning", "physics.parts"}
    monkeypatch.setattr(halos, "PIECE_ROWS", 450)
    assert check(10) == whole
