"""A forest that is in a file twice, in formats whose nodes have no ids."""

import h5py
import numpy as np
import pytest

from tests.support.changes import both, cases, drop
from treevalidate import validate
from treevalidate.engine.check import check_file
from treevalidate.options import Options


def copy(source, target):
    return both(drop(target), lambda file: file.copy(source, target))


def in_every_tree(name, value=None):
    def change(file):
        for number in range(3):
            del file[f"Tree{number}/{name}"]
            if value is not None:
                file[f"Tree{number}/{name}"] = value

    return change


@cases(
    {
        "one": (copy("Tree0", "Tree2"), "/Tree2", 1, "1 tree is in the file twice: Tree2 is a copy of Tree0"),
        "two": (both(copy("Tree0", "Tree1"), copy("Tree0", "Tree2")), "/Tree1", 2, "Tree1 is a copy of Tree0"),
        "with no masses": (both(copy("Tree2", "Tree1"), in_every_tree("SubhaloMass")), "/Tree2", 1, "halo for halo"),
    }
)
def test_a_copy_is_one_warning(make, change, expected):
    path, count, words = expected
    report = validate(make("lhalotree", change))
    [found] = report.findings
    assert (report.status, found.rule, found.path, found.count) == ("valid", "index.duplicate-forest", path, count)
    assert words in found.message


@cases(
    {
        "equal masses in other places": both(),
        "too few masses to tell": in_every_tree("SubhaloPos"),
        "positions that only stand in": in_every_tree("SubhaloPos", np.full((8, 3), -1.0)),
    }
)
def test_forests_that_are_merely_alike_are_no_copies(make, change, expected):
    assert "index.duplicate-forest" in validate(make("lhalotree", change)).passed


def test_a_graph_of_mega_must_repeat_its_catalog_ids_too(make):
    path = make("mega")
    with h5py.File(path, "r+") as file:
        for name in ("nparts", "mean_pos"):
            file[f"1/{name}"][...] = file[f"0/{name}"][()]
        file["1/halo_catalog_halo_ids"][...] += 1000
    assert "index.duplicate-forest" in validate(path).passed
    with h5py.File(path, "r+") as file:
        file["1/halo_catalog_halo_ids"][...] = file["0/halo_catalog_halo_ids"][()]
    assert ("index.duplicate-forest", "/1") in [(each.rule, each.path) for each in validate(path).findings]


@pytest.mark.parametrize("block_rows", [1, 1000])
def test_forests_that_are_rows_of_one_table(plugin, block_rows):
    own = plugin(
        "own",
        """
        from typing import Annotated
        from treevalidate import *

        class Root(Group):
            down: Annotated[Dataset, Integers("halos")]
            mass: Annotated[Dataset, Floats("halos")]
            sizes: Annotated[Dataset, Integers("forests")]

        root_model = Root

        class Trees(TreeValidator):
            model = Root
            tree = Tree(forests=Counts("sizes"), descendant=ByRow("down"), mass="mass")
        """,
    )
    masses = np.random.default_rng(0).uniform(1, 2, (4, 25))
    with h5py.File("own.hdf5", "w") as file:
        file.update(down=np.tile(np.arange(25) - 1, 5), mass=masses[[0, 1, 2, 1, 3]].ravel(), sizes=[25] * 5)
    [found] = check_file("own.hdf5", "", Options(types=(str(own),), block_rows=block_rows), None).report.findings
    assert "forest 3 is a copy of forest 1, node for node" in found.message
    assert (found.examples[0]["forest"], found.examples[0]["nodes"]) == ("3", 25)
