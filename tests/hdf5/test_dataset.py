from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from treevalidate import Dataset
from treevalidate.findings.faults import FaultError
from treevalidate.hdf5.files import file_scope
from treevalidate.hdf5.group import GroupHandle


@given(st.sets(st.integers(0, 100)), st.integers(2, 60))
def test_consecutive_blocks_unpack_each_chunk_once(cuts, chunk):
    values, asked = np.arange(100), []

    class Counting(Dataset):
        def _read(self, start, stop):
            asked.extend(range(start // chunk, (stop - 1) // chunk + 1))
            return super()._read(start, stop)

    with h5py.File("x.h5", "w") as file, file_scope() as files:
        file.create_dataset("x", data=values, chunks=(chunk,), compression="gzip")
        dataset = GroupHandle(files.open_main(file)).member("x")
        dataset.__class__, dataset.chunk_rows = Counting, chunk
        blocks = [dataset.read(start, stop) for start, stop in pairwise(sorted({0, 100, *cuts}))]
    assert np.array_equal(np.concatenate(blocks), values)
    assert asked == list(range(-(-100 // chunk)))


def test_rows_beyond_the_declared_end_of_the_file_are_refused():
    """Newer releases of HDF5 will not open such a dataset, and older ones will not read it."""
    with h5py.File("x.h5", "w") as file:
        file["x"] = np.arange(30_000.0)
    content = Path("x.h5").read_bytes()
    real_end, early_end = (size.to_bytes(8, "little") for size in (len(content), len(content) - 100))
    Path("x.h5").write_bytes(content.replace(real_end, early_end, 1))
    with pytest.raises(FaultError) as refusal, file_scope() as files:
        GroupHandle(files.open_main("x.h5")).member("x").read(17, 30_000)
    assert (refusal.value.fault.rule, refusal.value.fault.path) == ("file.unreadable", "/x")
