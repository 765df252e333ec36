"""Parts that do not belong together. Start from three sound ones, and change one thing."""

import numpy as np
import pytest

from tests.support.changes import as_type, both, changed, drop, move, poke, put, remake
from tests.support.sets import write_part, write_set
from treevalidate import validate, validate_set
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

N, X = "/forestHalos", "/forestIndex"


def each_graph(name, change):
    return lambda file: [remake(f"{graph}/{name}", change)(file) for graph in file if f"{graph}/{name}" in file]


def later_snapshots(file):
    table = file["snap_table"][()]
    table["redshift"] *= 0.9
    file["snap_table"][...] = table


def setting(kind, path, value):
    return kind, put(path, value), path


MISMATCHES = [
    setting("galacticus", "/cosmology@HubbleParam", 0.6777),
    setting("galacticus", "/simulation@boxSize", 200.0),
    setting("galacticus", "/units@massUnitsInSI", 1.98892e30),
    setting("galacticus", "/units@lengthHubbleExponent", 0),
    setting("galacticus", f"{N}@haloMassesIncludeSubhalos", 0),
    setting("galacticus", f"{N}/spin", np.full(24, 0.03)),
    ("galacticus", drop(f"{N}/velocity"), f"{N}/velocity"),
    ("galacticus", drop("/cosmology"), "/cosmology"),
    ("galacticus", drop("/cosmology@sigma_8"), "/cosmology@sigma_8"),
    setting("irate", "/Cosmology@OmegaMatter", 0.25),
    setting("irate", "/SimulationProperties@Boxsize", 200.0),
    ("irate", both(put("/@Massunitcgs", (1.989e33, -1, 0)), put("/@Massunitname", "Msun/h")), "/@Massunitcgs"),
    ("irate", both(put("/Snapshot00001@ScaleFactor", 0.2), put("/Snapshot00001@Redshift", 4.0)), "/"),
    ("irate", drop("/MergerTrees/TreeID"), "/MergerTrees/TreeID"),
    setting("mega", "/Header@part_mass", 2e9),
    ("mega", both(*(each_graph(name, lambda z: 2 * z) for name in ("redshifts", "sub_redshifts"))), "/"),
    setting("py-galaxies", "/@Hubble_h", 0.6),
    setting("py-galaxies", "/@unit_length", "kpc"),
    ("py-galaxies", later_snapshots, "/"),
    setting("gadget4", "/Parameters@Omega0", 0.25),
    ("sublink", drop("/SubhaloVel"), "/SubhaloVel"),
    setting("consistent-trees", "/simulation_params@Boxsize", 200.0),
    ("consistent-trees", both(*(remake(f"/Forests/{x}", lambda a: 0.9 * a) for x in ("scale", "desc_scale"))), "/"),
    setting("lhalotree", "/Header@ParticleMass", 0.2),
    setting("lhalotree", "/Header/Redshifts", [4.0, 1, 0.25, 0]),
    setting("lhalotree", "/Header/Redshifts", [3.0, 1, 0.25, 0, -0.1]),
    ("lhalotree", drop(*(f"/Tree{number}/SubhaloLen" for number in range(3))), "/Tree0/SubhaloLen"),
]


@pytest.mark.parametrize("odd", [0, 2])
@pytest.mark.parametrize(("kind", "change", "path"), MISMATCHES, ids=[f"{each[0]} {each[2]}" for each in MISMATCHES])
def test_the_odd_one_out_is_blamed(kind, change, path, odd):
    paths = write_set(kind)
    changed(paths[odd], change)
    report = validate_set(paths)
    assert all(each.ok for each in report.files)
    assert_findings(report, E("set.mismatch", path, 1))
    assert report.findings[0].examples[0]["part"] == paths[odd]
    assert report.findings[0].message.startswith(f"in {paths[odd]} ")


def test_of_two_parts_neither_is_sure_to_be_wrong():
    paths = write_set("galacticus", numbers=(0, 1))
    changed(paths[1], put("/cosmology@HubbleParam", 0.6777), put("/units@massUnitsInSI", 1.98892e30))
    report = validate_set(paths)
    assert_findings(report, E("set.mismatch", "/cosmology@HubbleParam"), E("set.mismatch", "/units@massUnitsInSI"))
    assert "either may be" in report.findings[0].hint


def no_rows(file):
    for group in (N, X):
        for name in list(file[group]):
            remake(f"{group}/{name}", lambda values: values[:0])(file)
    drop(f"{N}/velocity")(file)


@pytest.mark.parametrize(
    "change",
    [
        put("/cosmology@HubbleParam", np.float32(0.7)),
        put("/units@massUnitsInSI", 1.989e40),
        move("/cosmology@OmegaMatter", "/cosmology@Omega0"),
        drop(f"{N}@forestsAreSelfContained"),
        put("/simulation@code", "job 2"),
        put(f"{N}/extra", np.ones(24)),
        remake(f"{N}/nodeMass", as_type("f4")),
        no_rows,
        # These have findings of their own.
        put("/cosmology@HubbleParam", "0.7"),
        put(f"{N}/velocity", [1.0]),
        poke(f"{X}/numberOfNodes", 0, 99),
    ],
)
def test_what_is_no_mismatch(change):
    paths = write_set("galacticus")
    changed(paths[1], change)
    report = validate_set(paths)
    assert_findings(report)
    assert report.files[1] == validate(paths[1])
    assert report.status == report.files[1].status


def test_a_part_of_another_type():
    paths = write_set("galacticus")
    write_part("sublink", paths[0], 0)
    report = validate_set(paths)
    assert_findings(report, E("set.mismatch", "/", 1))
    assert (report.type, report.findings[0].examples[0]["part"]) == ("galacticus", paths[0])
