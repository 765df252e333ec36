"""`treevalidate.read`, and the forest that each example names."""

import io
import os
import shutil
import weakref

import h5py
import numpy as np
import pytest

from tests.support.changes import both, drop, poke, put
from tests.support.py_galaxies import write as write_py_galaxies
from tests.support.tree_faults import FORMATS
from treevalidate import UsageError, ValidationFailed, read, validate
from treevalidate.options import Options
from treevalidate.tree_checker.reading import read_nodes

ARRAYS = ["forest", "forest_id", "forest_label", "descendant", "host", "is_subhalo", "sound", "expansion_factor"]
ARRAYS += ["snapshot", "mass", "position", "velocity", "radius", "time", "weight"]
RECORDER = f"""
import pickle
from treevalidate import NodeValidator

class Recorder(NodeValidator):
    def check_nodes(self, nodes):
        with open("blocks", "ab") as stream:
            pickle.dump({{name: getattr(nodes, name) for name in {ARRAYS}}}, stream)
"""


def with_a_lost_link(kind, make):
    change = poke(FORMATS[kind].descendant, *FORMATS[kind].missing)
    return write_py_galaxies("graphs.h5", change) if kind == "py-galaxies" else make(kind, change)


def recorded():
    with open("blocks", "rb") as stream:
        while stream.peek():
            yield np.load(stream, allow_pickle=True)


def as_text(blocks):
    """In any order, since the check takes a group's hosts and subhalos in turn."""
    return sorted(repr({name: None if a is None else a.tolist() for name, a in each.items()}) for each in blocks)


@pytest.mark.parametrize("kind", FORMATS)
def test_kept_blocks_are_those_of_a_rule_even_when_the_file_is_gone(kind, make, plugin):
    path = with_a_lost_link(kind, make)
    validate(path, type=plugin("recorder", RECORDER))
    blocks = list(read(path))
    os.remove(path)
    assert not all(nodes.sound.all() for nodes in blocks)
    assert as_text({name: getattr(nodes, name) for name in ARRAYS} for nodes in blocks) == as_text(recorded())


@pytest.mark.parametrize("kind", FORMATS)
def test_an_example_names_the_forest_that_read_gives_its_node(kind, make):
    path = with_a_lost_link(kind, make)
    [[example]] = [each.examples for each in validate(path).findings]
    [label] = np.concatenate([nodes.forest_label[~nodes.sound] for nodes in read(path)])
    assert example["forest"] == str(label)


NO_INDEX = poke("/forestIndex/numberOfNodes", 0, 1)
FORESTS = {
    "an id": ("galacticus", poke("/forestHalos/nodeMass", 9, np.nan), "102"),
    "a broken index": ("galacticus", both(NO_INDEX, poke("/forestHalos/nodeMass", 9, np.nan)), None),
    "records": ("consistent-trees", poke("/Forests/Mvir", 9, np.nan), "102"),
    "trees": ("gadget4", poke("/TreeHalos/SubhaloMass", 9, np.nan), "1"),
    "runs": ("sublink", poke("/Mass", 0, np.nan), "70000000000000000"),
    "a group": ("lhalotree", poke("/Tree1/SubhaloMass", 0, np.nan), "1"),
    "a second table": ("mega", poke("/1/sub_mean_pos", 0, np.nan), "1"),
}


@pytest.mark.parametrize(("kind", "change", "forest"), FORESTS.values(), ids=FORESTS)
def test_a_bad_value_names_its_forest(kind, change, forest, make):
    [finding] = [each for each in validate(make(kind, change)).findings if each.rule == "value.not-finite"]
    assert finding.examples[0]["forest"] == forest


def test_a_row_of_the_index_is_no_node(make):
    [finding] = validate(make("gadget4", poke("/TreeTimes/Redshift", 1, np.nan))).findings
    assert "forest" not in finding.examples[0]


def test_one_block_is_held_at_a_time(make):
    sizes, earlier = [], []
    for nodes in read_nodes(make("galacticus"), Options(block_rows=1)):
        assert [each() for each in earlier] == [None] * len(earlier)
        earlier.append(weakref.ref(nodes.loaded))
        sizes.append(len(nodes))
    assert len(sizes) > 1


def test_other_files_can_be_read_and_checked_between_blocks(make):
    one, other = make("galacticus"), make("gadget4", name="other.hdf5")
    pairs = zip(read_nodes(one, Options(block_rows=1)), read_nodes(other, Options(block_rows=1)), strict=False)
    assert [validate(one).ok and len(first) + len(second) > 0 for first, second in pairs][:2] == [True, True]


def test_the_file_is_closed_if_the_caller_stops_early(make):
    path = make("galacticus")
    nodes = next(read(path))
    with h5py.File(path, "r+") as file:
        assert np.array_equal(nodes.values("nodeIndex"), file["forestHalos/nodeIndex"])


def test_a_file_object_and_a_simulation(make):
    stream = io.BytesIO(make("lhalotree").read_bytes())
    [plain] = read(stream)
    [known] = read(stream, simulation={"h": 0.7, "length_unit": "kpc/h"})
    stream.close()
    assert plain.position is None
    assert np.allclose(known.position * 1000, plain.values("SubhaloPos"))


UNREADABLE = {
    "a broken index": ("galacticus", NO_INDEX, "forests cannot be told apart.*index.gap"),
    "no links": ("galacticus", drop("/forestHalos/descendantIndex"), "descendantIndex cannot be used"),
    "a group with no links": ("lhalotree", drop("/Tree1/Descendant"), "/Tree1/Descendant cannot be used"),
    "a lost group": ("lhalotree", put("/Tree1", h5py.ExternalLink("gone.hdf5", "/")), "/Tree1 cannot be used"),
    "a lost part": ("gadget4", put("/Header@NumFiles", 2), "one of 2 parts"),
    "no trees": ("irate", drop("/MergerTrees"), "holds no merger trees"),
}


@pytest.mark.parametrize(("kind", "change", "message"), UNREADABLE.values(), ids=UNREADABLE)
def test_nothing_is_left_out_in_silence(kind, change, message, make):
    with pytest.raises(ValidationFailed, match=f"cannot read the nodes of .*{message}"):
        list(read(make(kind, change)))


def test_a_column_that_is_read_on_demand_is_kept_too(make):
    counts = [put(f"/Tree{number}/SubhaloLen", np.full(8, 20)) for number in range(3)]
    [nodes] = read(make("lhalotree", *counts))
    assert nodes.values("SubhaloLen").tolist() == [20] * 24


def test_a_header_stands_for_its_files_and_none_may_be_lost(samples):
    os.mkdir("copy")
    for each in (samples / "ytree/gadget4").glob("*.h5"):
        shutil.copyfile(each, f"copy/{each.name}")
    assert sum(map(len, read("copy/arbor.h5"))) == validate("copy/arbor.h5").contents["halos"]
    os.remove("copy/arbor_0002.h5")
    with pytest.raises(ValidationFailed, match="cannot read the nodes"):
        next(read("copy/arbor.h5"))


def test_a_missing_file_and_a_bad_request():
    with pytest.raises(ValidationFailed, match="no such file"):
        next(read("absent.hdf5"))
    with pytest.raises(UsageError, match="quick"):
        read("absent.hdf5", quick=True)
