"""irategather, and every writer on a full disk."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from tests.support.changes import drop, put
from tests.support.irate_content import content, listing
from treevalidate import irate
from treevalidate.irate.command import main


def test_output_and_delete(make):
    path = make("irate")
    before = content(path)
    names = irate.scatter_files(path)
    assert main([str(path), "--validate", "--output", "one.h5"]) == 0
    assert len(listing()) == len(names) + 1
    assert main([str(path), "--delete-gathered", "-o", "one.h5"]) == 0
    assert list(listing()) == ["one.h5"]
    assert main(["one.h5", "-d", "-o", "./one.h5"]) == 0
    assert content("one.h5") == before


@pytest.mark.parametrize("leftover", ["/unlinked", "/@note"])
def test_a_file_with_more_in_it_is_not_deleted(make, leftover, capsys):
    with h5py.File("other.h5", "w") as other:
        other["rows"] = [1]
        put(leftover, 2)(other)
    assert main([str(make("irate", put("/rows", h5py.ExternalLink("other.h5", "/rows")))), "-d"]) == 0
    assert f"other.h5, because {leftover} in it was not gathered" in capsys.readouterr().err
    assert os.path.exists("other.h5")


LINKS = {
    "to another file": (h5py.ExternalLink("snapshots.h5", "/"), False),
    "to the main file": (h5py.ExternalLink("main.h5", "/rows"), False),
    "soft": (h5py.SoftLink("/inner/rows"), False),
    "dangling": (h5py.SoftLink("/nowhere"), False),
    "a second name": ("/inner/rows", False),
    "a second name of a group": ("/inner", False),
    "one that the output has too": (h5py.SoftLink("/inner/rows"), True),
}


@pytest.mark.parametrize(("link", "is_in_main"), LINKS.values(), ids=list(LINKS))
def test_a_file_with_a_further_link_is_not_deleted(link, is_in_main, capsys):
    with h5py.File("part.h5", "w") as part, h5py.File("main.h5", "w") as file:
        part["inner/rows"] = [1, 2]
        part["other"] = part[link] if isinstance(link, str) else link
        file["rows"] = h5py.ExternalLink("part.h5", "/inner/rows")
        if is_in_main:
            file["other"] = h5py.SoftLink("/rows")
    assert main(["main.h5", "-d"]) == 0
    assert os.path.exists("part.h5") != is_in_main
    assert ("the link /other in it was not gathered" in capsys.readouterr().err) != is_in_main


# Each source is the rows that it fills, and how many it has now. Then come the sources that must be kept.
SOURCES = {
    "side by side": ([(slice(0, 5), 5), (slice(5, 10), 5)], []),
    "interleaved": ([(slice(0, 10, 2), 5), (slice(1, 10, 2), 5)], []),
    "grown": ([(slice(0, 5), 8), (slice(5, 10), 5)], [0]),
    "overlapping": ([(slice(0, 6), 6), (slice(4, 10), 6)], [0]),
    "overlapping, the last rows first": ([(slice(4, 10), 6), (slice(0, 6), 6)], [0]),
    "strided, and met in one row": ([(slice(0, 10, 2), 5), (slice(1, 10, 2), 5), (slice(3, 4), 1)], [1]),
}


@pytest.mark.parametrize(("sources", "kept"), SOURCES.values(), ids=list(SOURCES))
def test_a_source_is_deleted_only_if_all_its_values_are_in_the_output(sources, kept):
    layout, values = h5py.VirtualLayout((10,), int), {}
    for number, (rows, length) in enumerate(sources):
        values[number] = np.arange(length) + 100 * number
        with h5py.File(f"{number}.h5", "w") as source:
            source["rows"] = values[number]
        layout[rows] = h5py.VirtualSource(f"{number}.h5", "rows", (len(range(10)[rows]),))
    with h5py.File("main.h5", "w") as file:
        file.create_virtual_dataset("rows", layout)
    assert main(["main.h5", "-d"]) == 0
    assert sorted(listing()) == [*(f"{number}.h5" for number in kept), "main.h5"]
    with h5py.File("main.h5") as file:
        assert [number for number in values if not np.isin(values[number], file["rows"]).all()] == kept


def test_nothing_is_deleted_through_a_symbolic_link(make, capsys):
    archived = make("irate", name="archive/a.h5")
    os.symlink(archived, "other.h5")
    assert main([str(make("irate", put("/Notes", h5py.ExternalLink("other.h5", "/")))), "-d"]) == 0
    assert "symbolic link" in capsys.readouterr().err
    assert archived.exists()


def test_sources_that_were_used_in_part_are_not_deleted():
    np.arange(4).tofile("raw")
    with h5py.File("source.h5", "w") as source, h5py.File("main.h5", "w") as file:
        source["rows"] = np.arange(4)
        layout = h5py.VirtualLayout((2,), int)
        layout[:] = h5py.VirtualSource("source.h5", "rows", (4,))[:2]
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("raw", (3,), int, external=[("raw", 8, 24)])
    assert main(["main.h5", "-d"]) == 0
    assert sorted(listing()) == ["main.h5", "raw", "source.h5"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["trees.hdf5", "-v"], 1, "Cosmology"),
        (["gone.h5"], 2, "no such file"),
        (["gone.h5", "-v"], 2, "No such file"),
        (["trees.hdf5", "-o", "home"], 2, "folder"),
        (["trees.hdf5", "-o", "no/where.h5"], 2, "no/where.h5"),
    ],
)
def test_a_refusal_changes_nothing(make, arguments, code, message, capsys):
    irate.scatter_files(make("irate", drop("/Cosmology")))
    before = listing()
    assert main([*arguments, "-d"]) == code
    assert message in capsys.readouterr().err
    assert listing() == before


def run_on_a_full_disk(statement, room):
    """No file may grow beyond `room` bytes."""
    source = f"""
import resource, sys, numpy as np
from treevalidate import irate
from treevalidate.cli import irategather
rows = np.ones((9999, 3))
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
{statement}
"""
    return subprocess.run([sys.executable, "-B", "-c", source], capture_output=True, text=True)


@pytest.mark.parametrize("room", [0, 3000, 50_000])
def test_the_command_on_a_full_disk(make, room):
    irate.scatter_files(make("irate", put("/Notes/rows", np.arange(10_000), chunks=(100,))))
    before = listing()
    outcome = run_on_a_full_disk("sys.argv[1:] = ['trees.hdf5', '-d']; irategather()", room)
    assert (outcome.returncode, outcome.stderr) == (2, "irategather: the files could not be gathered: File too large\n")
    assert listing() == before


@pytest.mark.parametrize(
    "statement",
    [
        "irate.scatter_files('trees.hdf5', splitgroups=True)",
        "irate.add_standard_cosmology('trees.hdf5', 'WMAP7')",
        "irate.create_irate('trees.hdf5', dict(Position=rows, Velocity=rows, Mass=rows[:, 0]), {}, {}, None)",
    ],
    ids=["scatter", "cosmology", "create"],
)
def test_the_functions_on_a_full_disk(make, statement):
    make("irate", drop("/Cosmology"), put("/Zoo/rows", np.arange(10_000)))
    before = listing()
    outcome = run_on_a_full_disk(statement, 50_000)
    assert (outcome.returncode, "File too large" in outcome.stderr) == (1, True)
    assert listing() == before
