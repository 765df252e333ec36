"""What users wrote against release 1.4 still works."""

from pathlib import Path

import h5py

from treevalidate import validate

RELEASE = Path(__file__).parent / "1.4"


def test_a_stored_format():
    with h5py.File("trees.hdf5", "w") as file:
        file.update(id=[10, 11, 12], desc=[-1, 10, 11], snap=[2, 1, 0], old=[1])
        file.update(root=[10, 10, 11], progenitors=[1, 0, 0], desc_snap=[0, 0, 0])
    report = validate("trees.hdf5", type=str(RELEASE / "roots.py"), ignore=["tree.snapshot-gap"])
    found = {each.rule: [example["row"] for example in each.examples] for each in report.findings}
    assert found == {"index.count": [1], "tree.inconsistent": [2]}
