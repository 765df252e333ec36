"""Real files, changed as their users change them. None of it may bring a finding."""

import shutil

import h5py
import pytest

from tests.support import harmless
from treevalidate import validate

CUTTERS = {
    "galacticus/treeUNIT.hdf5": harmless.cut_galacticus,
    "gadget4/trees.hdf5": harmless.cut_gadget4,
    "sublink/chunks/tree_extended.3.hdf5": harmless.cut_sublink,
    "consistent-trees/columns/forest_0.h5": harmless.cut_consistent_trees,
}
KINDS = ["galacticus", "irate", "mega", "gadget4", "sublink", "consistent-trees", "lhalotree"]


def new_rules(original, change):
    with h5py.File(shutil.copyfile(original, "changed.hdf5"), "r+") as file:
        change(file)
    before, after = ({each.rule for each in validate(path).findings} for path in (original, "changed.hdf5"))
    return after - before


@pytest.mark.parametrize("cut", harmless.CUTS)
@pytest.mark.parametrize("name", CUTTERS)
def test_a_cut_with_mended_links(samples, name, cut):
    assert new_rules(samples / name, lambda file: CUTTERS[name](file, harmless.CUTS[cut])) == set()


@pytest.mark.parametrize("cut", harmless.CUTS)
def test_a_cut_of_lhalotree(make, cut):
    assert new_rules(make("lhalotree"), lambda file: harmless.cut_lhalotree(file, harmless.CUTS[cut])) == set()


@pytest.mark.parametrize("types", harmless.TYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_other_widths_and_byte_orders(make, kind, types):
    assert new_rules(make(kind), lambda file: harmless.retype_all(file, harmless.TYPES[types])) == set()
