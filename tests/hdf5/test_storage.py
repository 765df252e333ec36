"""Values that HDF5 hands out though nobody wrote them, and floats that numpy has no type for."""

import errno
import fcntl
import os
import sys

import h5py
import numpy as np
import pytest
from h5py import h5d, h5p, h5s, h5t
from hypothesis import given
from hypothesis import strategies as st

from tests.support.bad_storage import IDS, MASS, virtual
from tests.support.changes import both, cases, unfilled
from tests.support.plugins import validator
from treevalidate import validate
from treevalidate.hdf5.dataset import Dataset
from treevalidate.hdf5.files import file_scope
from treevalidate.hdf5.group import GroupHandle
from treevalidate.hdf5.storage import inspect_storage
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings

VELOCITY = "/forestHalos/velocity"
NETCDF = 9.969209968386869e36


def source(name, shape, written=None, **storage):
    """Write a file with the one dataset x, and put ones in a part of it."""

    def change(_):
        with h5py.File(name, "w") as file:
            dataset = file.create_dataset("x", shape, "f8", **storage)
            if written is not None:
                dataset[written] = 1

    return change


def mapped(path, *parts):
    """Replace a dataset by a virtual one. A part is what it fills, a source file, its shape, and what it takes."""

    def change(file):
        layout = h5py.VirtualLayout(file[path].shape, "f8")
        for filled, name, shape, taken in parts:
            layout[filled] = h5py.VirtualSource(name, "x", shape)[taken]
        del file[path]
        file.create_virtual_dataset(path, layout)

    return change


def interleaved(*lengths, series=False):
    """Masses that take turns between two unlimited sources, or two numbered series of sources of four rows."""

    def change(file):
        settings = h5p.create(h5p.DATASET_CREATE)
        for turn, length in enumerate(lengths):
            filled = h5s.create_simple((24,), (h5s.UNLIMITED,))
            if series:
                for number in range(length):
                    source(f"{turn}-{number}.h5", (4,), ...)(file)
                filled.select_hyperslab((4 * turn,), (h5s.UNLIMITED,), (8,), (4,))
                settings.set_virtual(filled, b"%d-%%b.h5" % turn, b"x", h5s.create_simple((4,)))
            else:
                source(f"{turn}.h5", (length,), ..., maxshape=(None,))(file)
                filled.select_hyperslab((turn,), (h5s.UNLIMITED,), (2,), (1,))
                taken = h5s.create_simple((12,), (h5s.UNLIMITED,))
                taken.select_hyperslab((0,), (1,), (1,), (h5s.UNLIMITED,))
                settings.set_virtual(filled, b"%d.h5" % turn, b"x", taken)
        del file[MASS]
        h5d.create(file.id, MASS.encode(), h5t.IEEE_F64LE, h5s.create_simple((24,), (h5s.UNLIMITED,)), settings)

    return change


def never_filling(file):
    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_chunk((8,))
    settings.set_fill_value(np.array(1.0))
    settings.set_fill_time(h5d.FILL_TIME_NEVER)
    del file[MASS]
    h5d.create(file.id, MASS.encode(), h5t.IEEE_F64LE, h5s.create_simple((24,)), settings)
    file[MASS][:8] = 1


def floats(exponent_bits, mantissa_bits, bias, value):
    def change(file):
        bits, kind = 1 + exponent_bits + mantissa_bits, h5t.IEEE_F64LE.copy()
        kind.set_fields(bits - 1, mantissa_bits, exponent_bits, 0, mantissa_bits)
        kind.set_ebias(bias)
        kind.set_precision(bits)
        kind.set_size(bits // 8)
        del file[MASS]
        h5d.create(file.id, MASS.encode(), kind, h5s.create_simple((24,))).write(h5s.ALL, h5s.ALL, np.full(24, value))

    return change


def inner_virtual(file):
    with h5py.File("middle.h5", "w") as middle:
        virtual("x", "a.h5", "x")(middle)


HALF = source("a.h5", (24,), slice(10), chunks=(10,))
WIDE = source("a.h5", (24, 6), np.s_[:, :3], chunks=(24, 1))


@cases(
    {
        "unwritten source": (
            both(source("a.h5", (24,)), virtual(MASS, "a.h5", "x")),
            E("file.unwritten", MASS, 24, range(5)),
        ),
        "half-written source": (both(HALF, virtual(MASS, "a.h5", "x")), E("file.unwritten", MASS, 14, range(10, 15))),
        "source of a source": (
            both(HALF, inner_virtual, virtual(MASS, "middle.h5", "x")),
            E("file.unwritten", MASS, 14, range(10, 15)),
        ),
        "source with a chosen fill value": both(source("a.h5", (24,), fillvalue=5), virtual(MASS, "a.h5", "x")),
        "unwritten rows that are not mapped": both(
            source("a.h5", (90,), slice(30), chunks=(10,)), mapped(MASS, (..., "a.h5", (90,), slice(6, 30)))
        ),
        "unwritten columns that are not mapped": both(WIDE, mapped(VELOCITY, (..., "a.h5", (24, 6), np.s_[:, :3]))),
        "unwritten columns that are": (
            both(WIDE, mapped(VELOCITY, (..., "a.h5", (24, 6), np.s_[:, 1:4]))),
            E("file.unwritten", VELOCITY, 24),
        ),
        "one source for each axis": (
            both(HALF, mapped(VELOCITY, *[(np.s_[:, axis], "a.h5", (24,), ...) for axis in range(3)])),
            E("file.unwritten", VELOCITY, 14, range(10, 15)),
        ),
        "netCDF's float": (unfilled(MASS, fillvalue=NETCDF), E("file.unwritten", MASS, 24)),
        "netCDF's short float": (unfilled(MASS, dtype=">f4", fillvalue=NETCDF), E("file.unwritten", MASS, 24)),
        "netCDF's integer": (unfilled(IDS, fillvalue=-9223372036854775806), E("file.unwritten", IDS, 24)),
        "a fill value that is never written": (never_filling, E("file.unwritten", MASS, 16, range(8, 13))),
        "unlimited sources": interleaved(12, 12),
        "a short unlimited source": (interleaved(4, 12), E("file.missing-source", MASS, 1)),
        "two series": interleaved(3, 3, series=True),
        "a short series": (interleaved(2, 3, series=True), E("file.missing-source", MASS, 1)),
        "bfloat16": floats(8, 7, 127, 1e12),
        "float16 with another bias": floats(5, 10, 1, 1e8),
        "four bytes with the range of eight": floats(11, 20, 1023, 1e42),
        "a negative bfloat16": (floats(8, 7, 127, -1e-20), E("value.range", MASS, 24)),
    }
)
def test_one_change(make, change, expected):
    assert_findings(validate(make("galacticus", change)), *expected)


@given(st.sets(st.integers(0, 9)), *[st.integers(1, 3)] * 2, *[st.integers(0, 5)] * 2)
def test_the_unwritten_rows_are_those_that_read_as_fill(chunks, taken_step, filled_step, taken_start, filled_start):
    taken = slice(taken_start, taken_start + 11 * taken_step, taken_step)
    filled = slice(filled_start, filled_start + 11 * filled_step, filled_step)
    with h5py.File("x.h5", "w") as file:
        values = file.create_dataset("x", (40,), "f8", chunks=(4,))
        for chunk in chunks:
            values[4 * chunk : 4 * chunk + 4] = 1
        layout = h5py.VirtualLayout((40,), "f8")
        layout[filled] = h5py.VirtualSource(".", "x", (40,))[taken]
        expected = np.flatnonzero(file.create_virtual_dataset("v", layout, fillvalue=2)[()] == 0).tolist()
    with file_scope() as files:
        absence = inspect_storage(GroupHandle(files.open_main("x.h5")).member("v"))
    assert (absence.rows, absence.first_rows) == (len(expected), expected[:5])


def test_a_source_that_a_writer_locks_midway_is_not_read_as_fill(make, plugin):
    lock = f"sys.writer = open('a.h5'); __import__('fcntl').flock(sys.writer, {fcntl.LOCK_EX | fcntl.LOCK_NB})"
    plugin("lock", validator(lock + "; self.read('velocity')"))
    change = both(source("a.h5", (24, 3), ...), mapped(VELOCITY, (..., "a.h5", (24, 3), ...)))
    report = validate(make("galacticus", change), type="lock")
    sys.writer.close()
    assert (report.status, {each.rule for each in report.findings}) == ("unchecked", {"file.unreadable"})
    assert "a.h5, another process has the file open for writing" in report.findings[0].message


@pytest.mark.parametrize("number", [errno.EIO, errno.ESTALE, errno.ENOMEM, errno.EMFILE])
def test_a_read_that_the_system_refuses_is_no_damage(make, monkeypatch, number):
    def refuse(*_):
        raise OSError(f"Can't read data (file read failed: errno = {number}, error message = '...')")

    path = make("galacticus")
    monkeypatch.setattr(Dataset, "_read_into", refuse)
    report = validate(path)
    assert (report.status, "damaged" in report.model_dump_json()) == ("unchecked", False)


@pytest.mark.parametrize("number", [errno.EACCES, errno.ESTALE])
def test_a_linked_file_that_cannot_be_reached_is_not_called_absent(make, monkeypatch, number):
    def stat(name, stat=os.stat, **options):
        if str(name).endswith("a.h5"):
            raise OSError(number, os.strerror(number))
        return stat(name, **options)

    path = make("galacticus", source("a.h5", (24,), ...), virtual(MASS, "a.h5", "x"))
    monkeypatch.setattr(os, "stat", stat)
    assert_findings(validate(path), E("file.unreadable", MASS, 1))
