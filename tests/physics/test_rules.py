"""Start from a file whose physics is sound, change one thing, and name what must come back."""

from concurrent.futures import ProcessPoolExecutor

import h5py
import numpy as np
import pytest

from tests.benchmarks.physics import AGE, H, galacticus
from tests.support.changes import both, cases, changed, drop, poke, put, remake
from tests.support.physics_faults import CAUSES, Columns, assert_one, physics, shuffled, times
from treevalidate import validate
from treevalidate.engine.check import check_file
from treevalidate.options import Options
from treevalidate.plugins.physics import halos

RULES = [f"physics.{name}" for name in ("age", "density", "mass-jump", "motion", "position-jump", "size")]
MASS, POSITION, VELOCITY, TIME = (f"forestHalos/{name}" for name in ("nodeMass", "position", "velocity", "time"))
WEIGHT = "forestIndex/forestWeight"
MPC, SUN = 3.08568e22, 1.98892e30


def cosmology(matter, vacuum):
    return both(put("cosmology@OmegaMatter", matter), put("cosmology@OmegaLambda", vacuum))


def time_holds(function):
    return lambda file: put(TIME, function(Columns(file).a, file[TIME][()]))(file)


def hubble_flow(file):
    a = Columns(file).a[:, None]
    file[VELOCITY][...] += 100 * np.sqrt(0.3 / a**3 + 0.7) * a * file[POSITION][()]


def early(quantity, factor):
    def change(file):
        columns = Columns(file)
        factors = np.where((columns.a > 0.6) & (columns.a < 0.72), factor, 1)
        columns.change(quantity, lambda values: (values.T * factors).T)

    return change


def one_snapshot(quantity, function):
    def change(file):
        columns = Columns(file)
        is_chosen = columns.a == np.unique(columns.a)[-5]
        columns.change(quantity, lambda values: np.where(is_chosen, function(values).T, values.T).T)

    return change


def as_dense_as_a_box(file):
    """Weights with which the hosts hold 0.6 of all matter today."""
    today = file[MASS][()][Columns(file).a == 1].sum()
    file[WEIGHT][...] = 0.6 * 0.3 * 2.775e11 / today


def main_branch(path):
    """The rows of a long branch of hosts with one progenitor each, from its root backwards."""
    with h5py.File(path) as file:
        halos = {name: file["forestHalos"][name][()] for name in ("nodeIndex", "descendantIndex", "hostIndex")}
        counts, firsts = file["forestIndex/numberOfNodes"][()], file["forestIndex/firstNode"][()]
        forest = np.flatnonzero((counts > 20) & (counts < 100))[0]
        rows = firsts[forest] + np.arange(counts[forest])
        assert (halos["hostIndex"][rows] == halos["nodeIndex"][rows]).all()
        return rows[np.argsort(file["forestHalos/redshift"][rows])].tolist()


def test_a_sound_file_passes_and_says_what_was_measured(coherent, cli):
    report = validate(coherent(), type="physics")
    assert (report.findings, [each for each in report.passed if each in RULES]) == ([], RULES)
    assert "  halos move 1.00 times as far as their velocities predict" in cli(report.file, "-t", "physics", "-v").out
    assert "halos move" not in cli(report.file, "-t", "physics").out


@cases(
    CAUSES
    | {
        "Hubble flow": (hubble_flow, "motion", "include the Hubble flow"),
        "axes": (remake(VELOCITY, lambda values: values[:, ::-1]), "motion", "read as z, y, x"),
        "two mistakes": (times("velocity", 1000, a=-0.5), "motion", "1/√a, as in a Gadget snapshot"),
        "some snapshots' velocities": (early("velocity", 1000), "motion", "these epochs"),
        "z reversed": (remake(VELOCITY, lambda values: values * [1, 1, -1]), "motion", "backwards along z"),
        "z not filled": (remake(VELOCITY, lambda values: values * [1, 1, 0]), "motion", "from its own column"),
        "z in m/s": (remake(VELOCITY, lambda values: values * [1, 1, 1e-3]), "motion", "Compare the z of both"),
        "y twice": (remake(VELOCITY, lambda values: values[:, [0, 1, 1]]), "motion", "from its own column"),
        "logarithms of masses": (remake(MASS, np.log), "size", "span less than a factor of 2"),
        "some snapshots' radii": (early("radius", 1000), "size", "these epochs"),
        "Ω_m, with no times": (both(drop(TIME), cosmology(1.0, 0.0)), "motion", "Ω_m = 0.30"),
        "unit of length too large": (put("units@lengthUnitsInSI", 1000 * MPC), "motion", "kpc and declared as Mpc"),
        "unit of length too small": (put("units@lengthUnitsInSI", MPC / 1000), "motion", "Mpc and declared as kpc"),
        "kpc, with no velocities": (
            both(drop(VELOCITY), put("units@lengthUnitsInSI", 1000 * MPC)),
            "position-jump",
            "kpc",
        ),
        "shuffled, with no velocities": (both(drop(VELOCITY), shuffled("position")), "position-jump", "row order"),
        "box": (put("simulation@boxSize", 500.0), "position-jump", "a box of 100, in the unit of the positions"),
        "not periodic": (put("forestHalos@positionsArePeriodic", 0), "position-jump", "not periodic"),
        "weights of 1": (remake(WEIGHT, np.ones_like), "density", "Every weight is 1."),
        "weights of the volume": (remake(WEIGHT, np.reciprocal), "density", "the volume and not its inverse"),
        "weights of a subvolume": (remake(WEIGHT, lambda values: values * 8**5), "density", "32,800 times 1 / the"),
        "mass unit, with no radii": (
            both(drop("forestHalos/scaleRadius", "forestHalos/halfMassRadius", WEIGHT), times("mass", 1e10)),
            "density",
            "mass unit",
        ),
        "grams": (times("mass", 2e33), "density", "kg or grams"),
        "one snapshot's masses too large": (one_snapshot("mass", lambda m: m * 1e10), "mass-jump", "that snapshot"),
        "one snapshot's masses too small": (one_snapshot("mass", lambda m: m / 1e10), "mass-jump", "that snapshot"),
        "some positions are 0": (poke(POSITION, slice(None, None, 7), 0), "position-jump", "a position of exactly 0"),
        "half of the velocities are 0": (poke(VELOCITY, slice(None, None, 2), 0), "motion", "a velocity of exactly 0"),
        "sign of a's power": (put("units@lengthScaleFactorExponent", -1), "motion", "the wrong sign"),
        "sign of h's power": (
            both(as_dense_as_a_box, put("units@lengthHubbleExponent", 1)),
            "motion",
            "a factor of h²",
        ),
        "Ω_b for Ω_m": (both(as_dense_as_a_box, cosmology(0.045, 0.7)), "age", "Ω_m = 0.3 "),
        "Gadget's time": (time_holds(lambda a, time: time * H / 977.8), "age", "(Mpc/h) / (km/s)"),
        "time is a": (time_holds(lambda a, time: a), "age", "holds the expansion factor"),
        "time is z": (time_holds(lambda a, time: 1 / a - 1), "age", "holds the redshift"),
        "lookback time": (time_holds(lambda a, time: AGE[0] - time), "age", "lookback"),
        "Myr": (time_holds(lambda a, time: 1000 * time), "age", "Myr, and declared as Gyr"),
        "Gyr/h": (time_holds(lambda a, time: H * time), "age", "a factor of h"),
        "another h": (time_holds(lambda a, time: time * H / 0.6), "age", "h = 0.6 would fit"),
        "Ω_m": (cosmology(0.1, 0.9), "age", "Ω_m = 0.3 "),
        "Ω_m alone": (cosmology(0.05, 0.7), "age", "Ω_m = 0.3 "),
    }
)
def test_one_cause_gives_one_finding(coherent, change, expected):
    assert_one(physics(coherent(change)), *expected)


def wild(quantity, step, factor):
    def change(file):
        Columns(file).change(quantity, lambda values: (values.T * np.where(np.arange(len(values)) % step, 1, factor)).T)

    return change


def most_forests(quantity, factor):
    return lambda file: Columns(file).change(quantity, lambda each: np.concatenate([each[:4000] * factor, each[4000:]]))


@cases(
    {
        "logarithms": (remake(MASS, np.log), "1e10"),
        "a few wild masses": (wild("mass", 100, 1e4), "row order"),
        "many wild masses": (wild("mass", 5, 1e4), "row order"),
        "a few wild positions": (poke(POSITION, slice(None, None, 40), [13, 57, 91]), "row order"),
        "many wild velocities": (wild("velocity", 2, -1000), "row order"),
        "rounded positions": (remake(POSITION, lambda values: np.floor(values) + 0.5), "row order"),
        "most velocities in m/s": (most_forests("velocity", 1000), "m/s"),
        "some velocities times h": (most_forests("velocity", 0.7), "factor"),
        "one snapshot's positions times h": (one_snapshot("position", lambda x: 0.7 * x), "row order"),
        "most radii in kpc": (most_forests("radius", 1000), "kpc"),
        "most masses in 1e10": (most_forests("mass", 1e-10), "solar masses"),
        "a concentration for a radius": (poke("forestHalos/scaleRadius", ..., 8.0), "kpc"),
        "masses in no known unit": (times("mass", 1e-8), "solar masses"),
    }
)
def test_a_cause_that_would_not_mend_the_file_is_not_named(coherent, change, expected):
    findings = physics(coherent(change))
    assert len(findings) == 1, findings
    assert expected[0] not in findings[0].hint


def test_two_causes_that_fit_are_both_named(tmp_path):
    """Over a short span of time, a power of a is a factor."""
    path = galacticus(tmp_path / "short.hdf5", 6000, 60, box=100.0)

    def keep_a_of_about_a_half(file):
        a = Columns(file).a
        file[POSITION][...] = np.where(((a > 0.45) & (a < 0.55))[:, None], file[POSITION][()], np.nan)

    [found] = physics(changed(path, keep_a_of_about_a_half, times("velocity", a=0.5)))
    assert "causes would fit" in found.hint
    assert "times √a" in found.hint
    assert "a factor of 1/h" in found.hint


def test_a_box_that_is_not_used_gives_no_density(coherent):
    unused = both(drop(WEIGHT), put("simulation@boxSize", 1.0), put("forestHalos@positionsArePeriodic", 0))
    assert "physics.density" not in [each.rule for each in physics(coherent(unused))]


def test_a_finding_has_its_dataset_and_both_figures(coherent):
    path = coherent(times("velocity", 0.001), remake(WEIGHT, np.ones_like), time_holds(lambda a, time: 2 * time))
    found = {
        each.rule: (each.path, each.examples[0]["measured"] / each.examples[0]["expected"]) for each in physics(path)
    }
    assert found["physics.motion"] == (f"/{VELOCITY}", pytest.approx(1000, rel=0.02))
    assert found["physics.age"] == (f"/{TIME}", pytest.approx(2, rel=0.02))
    assert found["physics.density"][0] == f"/{WEIGHT}"


def test_motion_names_no_cause_while_the_cosmology_is_in_doubt(coherent):
    age, motion = physics(coherent(cosmology(0.1, 0.9), times("velocity", 1000)))
    assert (age.rule, motion.rule) == ("physics.age", "physics.motion")
    assert "m/s" not in motion.hint


@pytest.mark.parametrize(
    ("place", "factor"), [(5, 1000), (5, 0.001), (0, 1e6), (0, 1e-4), (-1, 1e5)], ids=lambda each: f"{each:g}"
)
def test_a_mass_out_of_line_is_blamed_alone(coherent, place, factor):
    row = main_branch(coherent())[place]
    [found] = physics(coherent(lambda file: poke(MASS, row, file[MASS][row] * factor)(file)))
    assert (found.rule, found.count, found.examples[0]["row"]) == ("physics.mass-jump", 1, row)


@pytest.mark.parametrize("place", [0, 1, 5, -2, -1])
def test_a_misplaced_halo_is_blamed_alone(coherent, place):
    row = main_branch(coherent())[place]
    [found] = physics(coherent(lambda file: poke(POSITION, row, (file[POSITION][row] + 40) % 100)(file)))
    assert (found.rule, found.count, found.examples[0]["row"]) == ("physics.position-jump", 1, row)
    assert "box" not in found.hint


@pytest.mark.parametrize("place", [0, 5, -1])
def test_a_halo_misplaced_along_one_axis_is_no_wrong_box(coherent, place):
    row = main_branch(coherent())[place]
    with h5py.File(coherent()) as file:
        position = file[POSITION][row]
    # The axis on which it is farthest from a side, so that the jump is long.
    position[np.abs(position - 50).argmin()] = 0.01
    [found] = physics(coherent(poke(POSITION, row, position)))
    assert (found.rule, found.count, found.examples[0]["row"]) == ("physics.position-jump", 1, row)
    assert "box" not in found.hint


def test_an_ignored_rule_hides_no_other(coherent):
    path = coherent(put("units@lengthUnitsInSI", 1000 * MPC))
    assert [each.rule for each in physics(path, select="physics.size")] == ["physics.size"]


def unit(dimension, in_si, h, a):
    parts = {"UnitsInSI": in_si, "HubbleExponent": h, "ScaleFactorExponent": a}
    return both(*(put(f"units@{dimension}{part}", value) for part, value in parts.items()))


PHYSICAL_KPC = both(
    times("position", 1000 / H, a=1),
    times("radius", 1000 / H, a=1),
    remake(WEIGHT, lambda values: values * (H / 1000) ** 3),
    put("simulation@boxSize", 1e5 / H),
    unit("length", MPC / 1000, 0, 0),
)
SWAPPED = [remake(name, lambda values: values.astype("f4").byteswap()) for name in (MASS, POSITION, VELOCITY)]
EVERY_7TH = slice(None, None, 7)


@cases(
    {
        "physical kpc": PHYSICAL_KPC,
        "1e10 Msun": both(times("mass", 1e-10 / H), unit("mass", 1e10 * SUN, 0, 0)),
        "Gadget's velocity in m/s": both(times("velocity", 1000, a=-0.5), unit("velocity", 1, 0, 0.5)),
        "years/h": both(time_holds(lambda a, time: time * 1e9 * H), unit("time", 3.15576e7, -1, 0)),
        "declared Hubble flow": both(hubble_flow, put("forestHalos@velocitiesIncludeHubbleFlow", 1)),
        "Hubble flow about each host": put("forestHalos@velocitiesIncludeHubbleFlow", 1),
        "no box": drop("simulation@boxSize"),
        "times alone": drop("forestHalos/redshift"),
        "no h, and units with it": both(drop("cosmology@HubbleParam", TIME)),
    }
)
def test_sound_in_other_units(coherent, change, expected):
    report = validate(coherent(change), type="physics")
    assert [each for each in report.findings if each.rule.startswith("physics")] == []
    assert {"physics.motion", "physics.position-jump", "physics.size", "physics.density"} <= set(report.passed)


@pytest.mark.parametrize("true_h", [0.5, 1.0])
def test_an_assumed_h_gives_no_warning(coherent, true_h):
    without_h = [times(name, 1 / true_h) for name in ("position", "radius", "mass")]
    without_h += [unit("length", MPC, 0, 1), unit("mass", SUN, 0, 0), put("simulation@boxSize", 100 / true_h)]
    without_h += [remake(WEIGHT, lambda values: values * true_h**3), time_holds(lambda a, time: time * H / true_h)]
    report = validate(coherent(*without_h, drop("cosmology@HubbleParam")), type="physics")
    assert report.findings == []
    assert [each.rule for each in report.skipped if "Hubble" in each.reason] == ["physics.age", "physics.motion"]


@cases(
    {
        "NaN": both(*(poke(name, EVERY_7TH, np.nan) for name in (MASS, POSITION, VELOCITY, TIME))),
        "all NaN": both(*(poke(name, ..., np.nan) for name in (MASS, POSITION, VELOCITY, TIME))),
        "infinite": both(*(poke(name, EVERY_7TH, np.inf) for name in (MASS, POSITION, VELOCITY, TIME, WEIGHT))),
        "zero masses": poke(MASS, EVERY_7TH, 0),
        "tiny masses": poke(MASS, EVERY_7TH, 1e-320),
        "negative": both(*(poke(name, EVERY_7TH, -99) for name in (MASS, POSITION, WEIGHT, "forestHalos/scaleRadius"))),
        "a third of the positions are a marker": poke(POSITION, slice(None, None, 3), -99),
        "no positions": poke(POSITION, ..., 0),
        "no velocities": poke(VELOCITY, ..., 0),
        "bytes swapped": both(*SWAPPED),
        "NaN epochs": poke("forestHalos/redshift", EVERY_7TH, np.nan),
        "one wrong time": poke(TIME, 40, 1000),
        "links cut": poke("forestHalos/descendantIndex", EVERY_7TH, 12345),
        "links shifted": remake("forestHalos/descendantIndex", lambda links: np.roll(links, 1)),
        "index shifted": remake("forestIndex/firstNode", lambda rows: rows + 1),
        "H0 for h": put("cosmology@HubbleParam", 70.0),
        "h of 0": put("cosmology@HubbleParam", 0.0),
        "huge h": both(PHYSICAL_KPC, put("cosmology@HubbleParam", 1e300)),
        "negative Ω_m": put("cosmology@OmegaMatter", -1.0),
        "negative box": put("simulation@boxSize", -1.0),
        "tiny box": both(drop(WEIGHT), put("simulation@boxSize", 1e-300)),
        "unit of 0": put("units@lengthUnitsInSI", 0.0),
    }
)
def test_nothing_on_top_of_another_fault(coherent, change, expected, cli):
    path = coherent(change)
    assert validate(path).findings
    assert physics(path) == []
    assert cli(path, "-t", "physics", "--output-format", "html").err == ""


@pytest.mark.parametrize("value", [1e-300, 1e140, 1e300])
@pytest.mark.parametrize(
    "name", ["units@lengthUnitsInSI", "units@massUnitsInSI", "units@velocityUnitsInSI", "units@timeUnitsInSI",
             "units@lengthHubbleExponent", "units@massScaleFactorExponent", "simulation@boxSize",
             "cosmology@OmegaLambda"]
)  # fmt: skip
def test_an_absurd_header_does_not_crash(coherent, cli, name, value):
    path = coherent(put(name, value))
    assert len(physics(path)) <= 1
    assert "check.crashed" not in [each.rule for each in validate(path, type="physics").findings]
    assert cli(path, "-t", "physics", "--output-format", "html").err == ""


@cases(
    {
        "units": (drop("units"), "motion position-jump size density age", "no unit for the"),
        "cosmology": (drop("cosmology"), "motion position-jump size density age", "densities of matter"),
        "absurd cosmology": (cosmology(30.0, 70.0), "motion position-jump size density age", "universe like ours"),
        "velocity": (drop(VELOCITY), "motion", "no usable velocity"),
        "box and weights": (drop(WEIGHT, "simulation@boxSize"), "density", "neither weights nor a box"),
    }
)
def test_what_is_lacking_is_named(coherent, change, expected):
    report = validate(coherent(change), type="physics")
    skipped = {each.rule: each.reason for each in report.skipped if each.rule in RULES}
    assert set(skipped) == {f"physics.{name}" for name in expected[0].split()}
    assert all(expected[1] in reason for reason in skipped.values())
    assert set(RULES) - set(skipped) <= set(report.passed)


def test_absurd_weights_do_not_crash(coherent):
    with h5py.File(path := coherent(), "r+") as file:
        file[WEIGHT][...] = 1e200
    assert "check.crashed" not in [each.rule for each in validate(path, type="physics").findings]


def test_positions_that_lack_an_axis_are_not_mapped(make):
    report = validate(make("consistent-trees", drop("Forests/y")), type="physics")
    assert "check.crashed" not in [each.rule for each in report.findings]


def test_too_few_links(tmp_path):
    path = changed(galacticus(tmp_path / "few.hdf5", 50, 1), times("velocity", 2))
    [reason] = [each.reason for each in validate(path, type="physics").skipped if each.rule == "physics.motion"]
    assert reason == "it takes 100 usable links from host to host, and there are 49"


@cases(
    {
        "sound": both(),
        "several": both(times("velocity", a=1), put("simulation@boxSize", 500.0), cosmology(0.1, 0.9)),
        "shuffled": both(shuffled("mass"), shuffled("position"), remake(WEIGHT, lambda w: w * np.arange(1, 61) ** 3)),
        "equal values": both(poke(MASS, ..., 1e12), remake(POSITION, lambda values: values // 20 + 1)),
    }
)
def test_the_same_for_any_blocks_and_jobs(coherent, change, expected, monkeypatch):
    path = coherent(change)

    def check(block_rows, executor=None):
        return check_file(path, "", Options(types=("physics",), block_rows=block_rows, jobs=2), executor).report

    whole = check(1 << 16)
    assert whole.plots
    assert check(1) == whole
    with monkeypatch.context() as patch:
        # A forest that is very large is read in pieces.
        patch.setattr(halos, "PIECE_ROWS", 450)
        assert check(10) == whole
    with ProcessPoolExecutor(2) as pool:
        assert check(700, pool) == whole


def test_a_valid_file_is_told_of_physics(coherent, cli):
    path = coherent()
    [line] = cli(path).out.splitlines()
    assert "valid (add -t physics" in line
    assert cli(path, coherent(name="other.hdf5")).out.count("-t physics") == 1
    for arguments in (["-t", "physics"], ["--quick"], ["-q"]):
        assert "-t physics" not in cli(path, *arguments).out
    assert "-t physics" not in cli(coherent(poke(MASS, 3, -1))).out
    assert "-t physics" not in cli(coherent(drop(MASS, POSITION, TIME))).out


def test_links_that_were_left_as_none(coherent):
    def without_links(file):
        file["forestHalos/descendantIndex"][1000:3000] = -1

    [finding] = physics(coherent(without_links))
    assert finding.rule == "physics.branch-end"
    assert all(1000 <= each["row"] < 3000 for each in finding.examples)


def test_one_spin_for_all_halos_is_a_choice(coherent):
    assert physics(coherent(put("forestHalos/spin", np.full(6000, 0.035)))) == []


def test_a_block_that_ends_half_way(coherent):
    path = coherent(put("forestHalos/spin", np.linspace(0.01, 0.1, 6000), fletcher32=True, chunks=(6000,)))
    with h5py.File(path) as file:
        place = file["forestHalos/spin"].id.get_chunk_info(0).byte_offset
    with open(path, "r+b") as file:
        file.seek(place)
        file.write(b"damage")
    assert [each.rule for each in validate(path, type="physics").findings] == ["file.unreadable"]
