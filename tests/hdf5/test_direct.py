"""Rows that are read straight from the file are those that HDF5 would give."""

import errno
import io
import os
from pathlib import Path

import h5py
import numpy as np
import pytest

from treevalidate.faults import FaultError
from treevalidate.hdf5.files import file_scope
from treevalidate.hdf5.group import GroupHandle
from treevalidate.hdf5.storage import inspect_storage

VALUES = np.arange(30_000).reshape(-1, 3) % 100

pytestmark = pytest.mark.skipif(not hasattr(os, "preadv"), reason="every read goes through HDF5 here")


@pytest.fixture
def direct_reads(monkeypatch):
    offsets = []

    def preadv(descriptor, buffers, offset, preadv=os.preadv):
        offsets.append(offset)
        return preadv(descriptor, buffers, offset)

    monkeypatch.setattr(os, "preadv", preadv)
    return offsets


def write(dtype="f8", userblock_size=0, **storage):
    with h5py.File("x.h5", "w", userblock_size=userblock_size) as file:
        file.create_dataset("x", data=VALUES.astype(dtype), **storage)


def read_rows(given="x.h5", stop=9_000):
    with file_scope() as files:
        dataset = GroupHandle(files.open_main(given)).member("x")
        inspect_storage(dataset)
        return dataset.read(17, stop)


@pytest.mark.parametrize(
    ("storage", "is_direct"),
    [
        *(({"dtype": dtype}, True) for dtype in ("i1", "u2", "i4", "u8", "f2", "f4", "f8", "longdouble")),
        ({"userblock_size": 1024}, True),
        ({"dtype": np.dtype("f8").newbyteorder()}, False),
        ({"dtype": np.dtype("i4").newbyteorder()}, False),
        ({"chunks": (100, 3)}, False),
        ({"compression": "gzip"}, False),
        ({"external": [("x.raw", 0, VALUES.nbytes)]}, False),
    ],
)
def test_the_rows_are_right_however_they_are_stored(storage, is_direct, direct_reads):
    write(**storage)
    assert np.array_equal(read_rows(), VALUES[17:9_000])
    assert bool(direct_reads) == is_direct


def test_integers_with_spare_bits_are_left_to_hdf5():
    padded = h5py.h5t.NATIVE_INT32.copy()
    padded.set_precision(16)
    padded.set_offset(8)
    with h5py.File("x.h5", "w") as file:
        h5py.h5d.create(file.id, b"x", padded, h5py.h5s.create_simple(VALUES.shape))
        file["x"][...] = VALUES
    assert np.array_equal(read_rows(), VALUES[17:9_000])


@pytest.mark.parametrize("settings", [{"mode": "r+"}, {"driver": "core"}, {"driver": "stdio"}])
def test_a_file_that_may_differ_from_the_disk_is_left_to_hdf5(settings, direct_reads):
    write()
    with h5py.File("x.h5", **settings) as file:
        assert np.array_equal(read_rows(file), VALUES[17:9_000])
    assert not direct_reads


def test_a_stream_is_left_to_hdf5(direct_reads):
    write()
    assert np.array_equal(read_rows(io.BytesIO(Path("x.h5").read_bytes())), VALUES[17:9_000])
    assert not direct_reads


def test_rows_beyond_the_declared_end_of_the_file_are_refused():
    """Newer releases of HDF5 will not open such a dataset, and older ones will not read it."""
    write()
    content = Path("x.h5").read_bytes()
    real_end, early_end = (size.to_bytes(8, "little") for size in (len(content), len(content) - 100))
    Path("x.h5").write_bytes(content.replace(real_end, early_end, 1))
    with pytest.raises(FaultError) as refusal:
        read_rows(stop=len(VALUES))
    assert (refusal.value.fault.rule, refusal.value.fault.path) == ("file.unreadable", "/x")


def refused(*_):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def cut_short(*_):
    return 8


@pytest.mark.parametrize("preadv", [refused, cut_short])
def test_a_read_that_fails_is_done_again_by_hdf5(preadv, monkeypatch):
    write()
    monkeypatch.setattr(os, "preadv", preadv)
    assert np.array_equal(read_rows(), VALUES[17:9_000])
