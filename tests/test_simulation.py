"""What a file does not state is taken from [simulation], and what it does state must agree."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support.changes import drop, remake
from tests.support.sets import cut, write_set
from treevalidate.testing import Expected, assert_findings

REDSHIFTS = [3.0, 1.0, 0.25, 0.0]
RULE = "simulation.mismatch"
SHOW = """
from treevalidate import NodeValidator

class Show(NodeValidator):
    needs = ("position", "expansion_factor")

    def check_nodes(self, nodes):
        facts = nodes.universe.h, nodes.box, nodes.expansion_factor.min()
        self.add_measurement(" ".join(map(str, facts)))
"""


@pytest.mark.parametrize(
    ("kind", "simulation", "expected"),
    [
        ("galacticus", {"box": 100, "redshifts": REDSHIFTS}, None),
        ("galacticus", {"redshifts": [9, 3, 2, 1, 0.25, 0]}, None),
        ("gadget4", {"box": 100.05, "redshifts": np.array(REDSHIFTS), "length_unit": "Mpc/h"}, None),
        ("sublink", {"h": 0.5, "box": 100, "length_unit": "cMpc/h", "redshifts": REDSHIFTS}, None),
        # No halo is in the last snapshot.
        ("lhalotree", {"redshifts": [*REDSHIFTS, -0.5]}, None),
        ("galacticus", {"h": 0.5}, Expected(RULE, "/cosmology@HubbleParam", 1)),
        ("gadget4", {"omega_matter": 0.9}, Expected(RULE, "/Parameters@Omega0", 1)),
        ("consistent-trees", {"omega_lambda": 0.1}, Expected(RULE, "/simulation_params@Omega_L", 1)),
        ("galacticus", {"box": 62.5}, Expected(RULE, "/simulation@boxSize", 1)),
        ("gadget4", {"length_unit": "kpc/h"}, Expected(RULE, "/", 1)),
        ("gadget4", {"redshifts": [3, 1.1, 0.25, 0]}, Expected(RULE, "/TreeHalos/SnapNum", 6)),
        ("galacticus", {"redshifts": [3, 1.1, 0.25, 0]}, Expected(RULE, "/forestHalos/expansionFactor", 6)),
        ("sublink", {"redshifts": REDSHIFTS[:3]}, Expected(RULE, "/SnapNum", 3, [0, 8, 16])),
        ("sublink", {"box": 10, "length_unit": "Mpc/h"}, Expected("value.outside-box", "/SubhaloPos", 24)),
    ],
)
def test_what_the_file_states_must_agree(make, kind, simulation, expected):
    assert_findings(treevalidate.validate(make(kind), simulation=simulation), *filter(None, [expected]))


@pytest.mark.parametrize(("kind", "changes"), [("sublink", []), ("lhalotree", [drop("/Header/Redshifts")])])
def test_the_rest_is_taken_from_it(make, plugin, kind, changes):
    simulation = {"h": 0.5, "box": 0.1, "length_unit": "kpc/h", "redshifts": REDSHIFTS}
    report = treevalidate.validate(make(kind, *changes), type=plugin("show", SHOW), simulation=simulation)
    assert report.measured == ["0.5 0.1 0.25"]


def test_physics_can_then_check_a_file_that_states_nothing(samples, tmp_path):
    with h5py.File(samples / "gadget4/trees.hdf5") as source:
        redshifts, stated = source["TreeTimes/Redshift"][()], dict(source["Parameters"].attrs)
    simulation = {"h": stated["HubbleParam"], "omega_matter": stated["Omega0"], "omega_lambda": stated["OmegaLambda"]}
    simulation |= {"box": stated["BoxSize"], "length_unit": "kpc/h", "redshifts": redshifts}
    path = tmp_path / "trees.0.hdf5"
    path.write_bytes((samples / "lhalotree/b-halotrees.0.hdf5").read_bytes())
    assert "physics.motion" in treevalidate.validate(path, type="physics", simulation=simulation).passed
    with h5py.File(path, "r+") as file:
        for name in file.keys() - {"Header"}:
            remake(f"{name}/SubhaloVel", lambda values: 10 * values)(file)
    assert_findings(treevalidate.validate(path, type="physics", simulation=simulation), "physics.motion")


@pytest.mark.parametrize(
    ("parts", "expected"), [(3, []), (4, [Expected("set.missing-part", total=1)]), (2, ["set.mismatch"])]
)
def test_parts_of_a_set(parts, expected):
    assert_findings(treevalidate.validate_set(write_set("sublink"), simulation={"parts": parts}), *expected)


def test_parts_that_the_headers_count(make):
    paths = cut(make("gadget4"))
    assert_findings(treevalidate.validate_set(paths, simulation={"parts": 3}))
    assert_findings(treevalidate.validate_set(paths, simulation={"parts": 4}), RULE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_redshifts_are_read_from_beside_the_config_as_people_save_them(make, cli, encoding):
    Path("run").mkdir()
    Path("run/settings.toml").write_text('[simulation]\nredshifts = "z.txt"')
    Path("run/z.txt").write_bytes("# für uns\r\n3\r\n\r\n 1.0  # half way\r\n2.5e-1\r\n0".encode(encoding))
    [entry] = cli(make("gadget4"), "--config", "run/settings.toml", json=True).files
    assert RULE in entry["passed"]


@pytest.mark.parametrize(
    ("table", "lines", "words"),
    [
        ("omega_m = 0.3", "", "unknown key 'omega_m' of [simulation]. Did you mean 'omega_matter'?"),
        ("strict = true", "", "'strict' is below the [simulation] heading"),
        ("h = 73", "", "h of [simulation] is 73, but must be a number from 0.1 to 2"),
        ('box = "62.5"', "", "box of [simulation] is '62.5'"),
        ("parts = 0", "", "parts of [simulation] is 0"),
        ('length_unit = "pc"', "", "is 'pc', but must be Mpc/h, kpc/h, Mpc or kpc"),
        ('redshifts = "gone.txt"', "", "gone.txt: No such file"),
        ('redshifts = "z.txt"', "# z\n3\n1,5\n", "z.txt is '1,5'"),
        ('redshifts = "z.txt"', "3\n\nnan\n", "line 3 of"),
        ('redshifts = "z.txt"', "0.25\n0.5\n", "reverse order, or expansion factors?"),
        ('redshifts = "z.txt"', "# none\n", "holds no redshift"),
        ('redshifts = [3, "1"]', "", "entry 1 of redshifts"),
    ],
)
def test_a_bad_table_is_named(cli, table, lines, words):
    Path("treevalidate.toml").write_text(f"[simulation]\n{table}")
    Path("z.txt").write_text(lines)
    outcome = cli("trees.hdf5")
    assert outcome.code == 2
    assert words in outcome.err
