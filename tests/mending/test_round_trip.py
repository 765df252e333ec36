"""Any combination of mendable faults mends back to the sound file. Beside them, an unmendable one is left as it is."""

import random

import h5py
import numpy as np
import pytest

from tests.support.changes import poke
from tests.support.link_faults import FORMATS, write_sound
from tests.support.mending import differences, mend, wrongly_promised
from tests.support.planting import planted
from treevalidate import validate

SEEDS = range(4)
SINGLE = [
    (kind, at, choice)
    for kind, each in FORMATS.items()
    for at, faults in enumerate(each.faults)
    for choice in range(len(faults))
]


def some_faults(kind, seed):
    chance = random.Random(f"{kind} {seed}")
    return [chance.choice(each) for each in FORMATS[kind].faults if chance.random() < 0.5]


@pytest.mark.parametrize(("kind", "at", "choice"), SINGLE)
def test_each_fault_alone(kind, at, choice):
    sound = write_sound(kind, "sound.hdf5")
    before, report = mend(planted(sound, "faulty.hdf5", [FORMATS[kind].faults[at][choice]]))
    assert before.findings
    assert [each for each in before.findings if not each.fixable] == []
    assert report.findings == []
    assert report.fixes
    assert differences(sound, "new.hdf5") == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", FORMATS)
def test_any_combination(kind, seed):
    sound = write_sound(kind, "sound.hdf5")
    before, report = mend(planted(sound, "faulty.hdf5", some_faults(kind, seed)))
    assert report.findings == []
    assert differences(sound, "new.hdf5") == []
    assert wrongly_promised(before, report) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", FORMATS)
def test_beside_a_nan(kind, seed):
    spoilt = planted(write_sound(kind, "sound.hdf5"), "spoilt.hdf5", [poke(FORMATS[kind].floats, 1, np.nan)])
    before, report = mend(planted(spoilt, "faulty.hdf5", some_faults(kind, seed)))
    assert [each.rule for each in report.findings] == ["value.not-finite"]
    assert differences(spoilt, "new.hdf5") == []
    assert wrongly_promised(before, report) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", FORMATS)
def test_beside_a_lost_node(kind, seed):
    """The link's column may stay as it is, but each value that changes has to become the right one."""
    path, row = FORMATS[kind].link
    spoilt = planted(write_sound(kind, "sound.hdf5"), "spoilt.hdf5", [poke(path, row, 7777)])
    [lost] = validate(spoilt).findings
    faults = some_faults(kind, seed)
    before, report = mend(planted(spoilt, "faulty.hdf5", faults))
    assert lost.rule in [each.rule for each in report.findings]
    assert wrongly_promised(before, report) == []
    right, given, mended = map(columns, (spoilt, "faulty.hdf5", "new.hdf5"))
    for name, values in mended.items():
        allowed = [each[name] for each in (right, given) if name in each and each[name].shape == values.shape]
        assert np.any([values == each.astype(values.dtype) for each in allowed], axis=0).all(), name


def columns(path):
    """Each dataset, under a name that is the same in every spelling."""
    found = {}
    respelt = {"haloTrees": "forestHalos", "treeIndex": "forestIndex", "treeW": "forestW", "descendentI": "descendantI"}

    def note(name, member):
        for old, new in respelt.items():
            name = name.replace(old, new)
        if isinstance(member, h5py.Dataset):
            found[name] = member[()]

    with h5py.File(path) as file:
        file.visititems(note)
    return found
