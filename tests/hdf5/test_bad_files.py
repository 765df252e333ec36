import gzip
import os
import subprocess
import sys
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest

from tests.support.bad_storage import IDS, MASS, enormous, virtual
from tests.support.changes import both, cases, drop, poke, put, unfilled
from treevalidate import validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


def nested(depth):
    def change(file):
        for _ in range(depth):
            file = file.create_group("g")

    return change


def doubling(file):
    """A few groups with 2^60 paths through them."""
    below = file.create_group(None)
    for _ in range(60):
        above = file.create_group(None)
        above["a"] = above["b"] = below
        below = above
    file["maze"] = below


@cases(
    {
        "dangling": (put(MASS, h5py.SoftLink("/gone")), E("file.broken-link", MASS, 1)),
        "file gone": (put("/units", h5py.ExternalLink("gone.h5", "/units")), E("file.broken-link", "/units", 1)),
        "links loop": (
            both(put(MASS, h5py.SoftLink("/other")), put("/other", h5py.SoftLink(MASS))),
            E("file.broken-link", MASS, 1),
            E("file.stray-link", "/other", 1),
        ),
        "external link to itself": (put(MASS, h5py.ExternalLink("trees.hdf5", MASS)), E("file.broken-link", MASS, 1)),
        "stray": (put("/notes/old", h5py.ExternalLink("gone.h5", "/")), E("file.stray-link", "/notes/old", 1)),
        "stray source": (virtual("/notes", "gone.h5", "x"), E("file.stray-link", "/notes", 1)),
        "own ancestor": (put("/forestHalos/up", h5py.SoftLink("/")), E("file.link-cycle", "/forestHalos/up", 1)),
        "hard cycle": (lambda file: file["units"].update(again=file["units"]), E("file.link-cycle", "/units/again", 1)),
        "source file gone": (virtual(MASS, "gone.h5", "x"), E("file.missing-source", MASS, 1)),
        "source dataset gone": (virtual(MASS, ".", "x"), E("file.missing-source", MASS, 1)),
        "source too short": (both(put("x", [1.0]), virtual(MASS, ".", "x")), E("file.missing-source", MASS, 1)),
        "storage gone": (unfilled(MASS, external=[("gone.bin", 0, 192)]), E("file.missing-source", MASS, 1)),
        "never filled": (unfilled(IDS), E("file.unwritten", IDS, 24, range(5))),
        "half filled": (
            both(unfilled(MASS, chunks=(10,), compression="gzip"), poke(MASS, slice(10), 1)),
            E("file.unwritten", MASS, 14, range(10, 15)),
        ),
        "one axis filled": (
            both(unfilled("/forestHalos/position", chunks=(24, 1)), poke("/forestHalos/position", np.s_[:, 0], 1)),
            E("file.unwritten", "/forestHalos/position", 24),
        ),
        "a chosen fill value": unfilled(MASS, fillvalue=5),
        "100 deep": nested(100),
        "thousands deep": (nested(3000), E("file.limit", "/g" * 101, 1)),
        "many paths": doubling,
        "one enormous column": (unfilled(MASS, shape=(10**12,), chunks=True, fillvalue=1), E("layout.shape", MASS, 1)),
        "enormous fill": (enormous(fillvalue=1), *["file.limit"] * 7),
        "enormous and unwritten": (enormous(), *["file.unwritten"] * 7),
    }
)
def test_one_change(make, change, expected):
    assert_findings(validate(make("galacticus", change)), *expected)


def test_a_gap_in_a_numbered_series_of_sources(make):
    def series(file):
        for number in range(3):
            with h5py.File(f"part{number}.h5", "w") as part:
                part["x"] = np.ones(8)
        space, settings = h5py.h5s.create_simple((24,), (h5py.h5s.UNLIMITED,)), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        space.select_hyperslab((0,), (h5py.h5s.UNLIMITED,), (8,), (8,))
        settings.set_virtual(space, b"part%b.h5", b"x", h5py.h5s.create_simple((8,)))
        del file[MASS]
        h5py.h5d.create(file.id, MASS.encode(), h5py.h5t.IEEE_F64LE, space, settings)

    path = make("galacticus", series)
    assert_findings(validate(path))
    os.remove("part0.h5")
    assert validate(path).status == "invalid"


def test_a_source_is_not_taken_from_the_working_folder_through_a_symbolic_link(make):
    for name, mass in (("real/source.h5", 1), ("source.h5", -1)):
        make("galacticus", put("x", np.full(24, mass)), name=name)
    os.mkdir("links")
    os.symlink(make("galacticus", virtual(MASS, "source.h5", "x"), name="real/trees.h5"), "links/trees.h5")
    assert_findings(validate("links/trees.h5"))


def test_a_source_that_is_too_narrow(make):
    def change(file):
        layout = h5py.VirtualLayout((24, 3), "f8")
        layout[...] = h5py.VirtualSource(".", "x", (24, 6))[:, 3:]
        both(put("x", np.ones((24, 4))), drop("/forestHalos/velocity"))(file)
        file.create_virtual_dataset("/forestHalos/velocity", layout)

    assert_findings(validate(make("galacticus", change)), "file.missing-source")


def test_a_source_with_external_storage_is_read_only_from_its_own_folder(make, monkeypatch):
    stored = both(put("x", np.ones(24)), unfilled("x", external=[("raw.bin", 0, 192)]))
    path = make("galacticus", stored, virtual(MASS, ".", "x"), name="data/trees.h5")
    np.ones(24).tofile("raw.bin")
    np.full(24, np.nan).tofile("data/raw.bin")
    assert_findings(validate(path), "file.unreadable")
    monkeypatch.chdir("data")
    assert_findings(validate(path), "value.not-finite")


def test_no_limits_walks_any_depth(make):
    assert validate(make("galacticus", nested(1100)), no_limits=True).ok


def test_a_forest_too_large_for_memory(make, monkeypatch):
    monkeypatch.setattr("treevalidate.engine.memory._SURELY_FITS", 0)
    monkeypatch.setattr("treevalidate.engine.memory.available_memory", lambda: 1000)
    path = make("galacticus")
    assert_findings(validate(path), E("file.limit", IDS))
    assert validate(path, no_limits=True).ok


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "Git LFS"),
        (gzip.compress(b"data", mtime=0), "gzip"),
        (b"<!DOCTYPE html><title>404</title>", "HTML"),
        (b"\x0e\x03\x13\x01" + bytes(99), "HDF4"),
        (b"id mass\n1 2.0\n", "text"),
        (bytes(4096), "zero bytes"),
        (bytes(range(256)), "not an HDF5 file"),
    ],
)
def test_something_else(content, words):
    Path("x.hdf5").write_bytes(content)
    report = validate("x.hdf5")
    assert_findings(report, E("file.not-hdf5", "/", 1))
    assert (report.status, report.type, words in report.findings[0].message) == ("unchecked", None, True)


def test_no_file():
    os.mkfifo("pipe.hdf5")
    assert_findings(validate("gone.hdf5"), "file.not-found")
    assert_findings(validate("pipe.hdf5"), "file.not-hdf5")
    assert_findings(validate("."), "file.not-hdf5")


@pytest.mark.parametrize("kept", [9, 50, 2000])
def test_cut_short(make, kept):
    path = make("galacticus")
    size = path.stat().st_size
    os.truncate(path, kept)
    [finding] = validate(path).findings
    assert finding.rule == "file.truncated"
    assert f"{kept:,} bytes" in finding.message
    assert kept < 100 or f"{size:,}" in finding.message


def test_a_linked_file_cut_short(make):
    os.truncate(make("galacticus", name="other.h5"), 2000)
    report = validate(make("galacticus", put(MASS, h5py.ExternalLink("other.h5", MASS))))
    assert_findings(report, E("file.truncated", MASS))
    assert "other.h5" in report.findings[0].message


def test_unknown_type_shows_the_root():
    with h5py.File("x.hdf5", "w") as file:
        file["Coordinates"] = [1]
    [finding] = validate("x.hdf5").findings
    assert (finding.rule, "Coordinates" in finding.message, "-t" in finding.hint) == ("file.unknown-type", True, True)


def test_a_writer_at_work_and_a_writer_that_crashed():
    script = (
        "import h5py; f = h5py.File('x.hdf5', 'w', libver='latest'); f['a'] = 1; f.flush(); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        [at_work] = validate("x.hdf5").findings
        writer.kill()
    [crashed] = validate("x.hdf5").findings
    assert at_work.rule == crashed.rule == "file.unreadable"
    assert "another process" in at_work.message
    assert "h5clear" in crashed.hint


@pytest.mark.parametrize(
    ("kind", "damaged", "other", "rule"),
    [
        ("galacticus", MASS, "/forestHalos/hostIndex", "tree.host-missing"),
        ("galacticus", "/forestHalos/hostIndex", "/forestHalos/descendantIndex", "tree.descendant-missing"),
        ("galacticus", "/forestHalos/expansionFactor", "/forestHalos/hostIndex", "tree.host-missing"),
        ("mega", "/0/nparts", "/0/direct_desc_ids", "tree.descendant-missing"),
    ],
)
def test_a_failed_checksum_costs_only_the_checks_of_that_dataset(make, kind, damaged, other, rule):
    path = make(kind, lambda file: put(damaged, file[damaged][()], fletcher32=True)(file), poke(other, 2, 9999))
    with h5py.File(path) as file:
        offset = file[damaged].id.get_chunk_info(0).byte_offset
    with open(path, "r+b") as stream:
        stream.seek(offset)
        stream.write(b"\x55")
    assert_findings(validate(path), E("file.unreadable", damaged, 1), E(rule, other, 1, [2]))


def test_a_filter_is_loaded_on_need_or_named(make):
    path = make("galacticus", put(MASS, np.ones(24), **hdf5plugin.Zstd()), drop("/forestHalos/velocity"))
    script = "import sys, treevalidate; {}; print(treevalidate.validate(sys.argv[1]).model_dump_json())"

    def run(setup):
        return subprocess.check_output([sys.executable, "-c", script.format(setup), path], text=True)

    assert '"status":"valid"' in run("pass")
    without = run("sys.modules['hdf5plugin'] = None")
    assert all(words in without for words in ('"unchecked"', "file.missing-filter", "Zstandard", "pip install"))
