"""Which files a folder stands for, and which are left out."""

import os
import re
from pathlib import Path

import h5py
import pytest

from treevalidate.inputs import HDF5_NAME, Exclusions, find_files
from treevalidate.reporters import FORMATS

FILES = ["run/a.h5", "run/power.h5", "run/old/b.h5", "run/old/deep/c.h5"]


@pytest.mark.parametrize(
    ("pattern", "left_out"),
    [
        ("power*", ["power"]),
        ("*/power.h5", ["power"]),
        ("**/power.h5", ["power"]),
        ("run/power.h5", ["power"]),
        ("./run/power.h5", ["power"]),
        ("{here}/run/power.h5", ["power"]),
        ("old", ["b", "c"]),
        ("old/", ["b", "c"]),
        ("old/*.h5", ["b"]),
        ("old/**/*.h5", ["b", "c"]),
        ("[ab].h5", ["a", "b"]),
        ("./power.h5", []),
        ("ower.h5", []),
        # The folder that was asked for, and those above it, are not candidates.
        ("r*", []),
        ("", []),
    ],
)
def test_patterns(pattern, left_out):
    os.makedirs("run/old/deep")
    for name in FILES:
        Path(name).touch()
    files, excluded = find_files(["run"], Exclusions([pattern.format(here=os.getcwd())]))
    assert [Path(name).stem for name in excluded] == left_out
    assert sorted([*files, *excluded]) == sorted(FILES)


@pytest.fixture
def folder(make):
    make("mega", name="run/a.h5")
    h5py.File("run/power.h5", "w").close()


@pytest.mark.parametrize("kind", FORMATS)
def test_every_report_tells_of_excluded_files(folder, cli, kind):
    outcome = cli("run", "--exclude", "power*", "--output-format", kind)
    assert (outcome.code, "1 file excluded (--exclude): run/power.h5" in outcome.out) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["."], 0),
        (["a.h5", "power.h5"], 2),
        (["a.h5", "power.h5", "--exclude", "power*"], 0),
        ([".", "--exclude", "other*"], 2),
        ([".", "--exclude", "*"], 2),
    ],
)
def test_exclude_in_a_parent_folders_config(folder, cli, monkeypatch, arguments, code):
    Path("treevalidate.toml").write_text('exclude = "./run/power.h5"')
    monkeypatch.chdir("run")
    outcome = cli(*arguments)
    assert (outcome.code, "treevalidate.toml" in outcome.out) == (code, arguments == ["."])


def test_a_folder_and_the_hook_take_numbered_parts():
    taken = ["forest.H5", "forest.hdf5.2", "forest.hdf5.10"]
    names = [*taken, "forest.0", "forest.hdf5.bak", "forest.hdf5.0.md5"]
    for name in names:
        Path("home", name).touch()
    assert list(find_files(["home"], Exclusions())[0]) == [f"home/{name}" for name in taken]
    hook = (Path(__file__).parents[2] / ".pre-commit-hooks.yaml").read_text()
    assert re.search(r"files: '\(\?i\)(.*)'", hook)[1] == HDF5_NAME.pattern
