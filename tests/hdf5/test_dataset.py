from itertools import pairwise

import h5py
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from treevalidate import Dataset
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
