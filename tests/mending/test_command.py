"""--fix on the command line, and what it leaves on the disk."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.changes import both, group, poke, put
from tests.support.link_faults import H, edit, marker
from tests.support.signals import heed_signals
from treevalidate import UsageError, fix

MENDABLE = edit(f"{H}/descendantIndex", marker(0))
NAN = poke(f"{H}/nodeMass", 1, np.nan)
COMMAND = [sys.executable, "-m", "treevalidate"]


def files_here():
    return sorted(str(each) for each in Path().rglob("*") if each.parts[0] != "home")


def test_the_report_says_what_would_be_mended_and_what_was(make, cli):
    path = make("galacticus", MENDABLE, NAN)
    checked = cli(path)
    assert checked.out.count("--fix would mend this.") == 1
    assert "2 errors; --fix NEW would mend 1" in checked.out
    mended = cli(path, "--fix", "new.hdf5")
    assert mended.code == 1
    assert mended.out.startswith("new.hdf5")
    assert "the marker for 'no descendant' was 0, and is now -1" in mended.out
    assert "would mend" not in mended.out


def test_the_report_says_why_a_count_is_left(make, cli):
    path = make("gadget4", poke("TreeTable/Length", -1, 99), put("Header@Nhalos_ThisFile", 99))
    [because] = filter(None, (each["left_because"] for each in cli(path, json=True).files[0]["findings"]))
    assert "index.range" in because
    assert f"--fix leaves this, because {because}." in cli(path).out
    assert f"--fix leaves this, because {because}." in cli(path, "--output-format", "html").out


def test_the_json_keys(make, cli):
    path = make("galacticus", MENDABLE)
    [checked] = cli(path, json=True).files
    assert (checked["fixes"], checked["findings"][0]["fixable"]) == ([], True)
    outcome = cli(path, "--fix", "new.hdf5", json=True)
    [[change]] = [each["fixes"] for each in outcome.files]
    assert outcome.code == 0
    assert change.pop("message")
    assert change == {"rule": "tree.descendant-missing", "path": f"{H}/descendantIndex", "count": 3}


def test_a_folder_keeps_its_subfolders(make, cli):
    make("galacticus", MENDABLE, name="in/a/trees.hdf5")
    make("mega", name="in/b/trees.hdf5")
    outcome = cli("in", "--fix", "out", json=True)
    assert outcome.code == 0
    assert [each["file"] for each in outcome.files] == ["out/a/trees.hdf5", "out/b/trees.hdf5"]
    assert [each for each in files_here() if not each.startswith("in")] == [
        "out",
        "out/a",
        "out/a/trees.hdf5",
        "out/b",
        "out/b/trees.hdf5",
    ]


def test_several_files_go_into_a_folder_that_may_exist(make, cli):
    paths = [make("galacticus", MENDABLE, name=name) for name in ("a.hdf5", "b.hdf5")]
    os.mkdir("out")
    assert cli(*paths, "--fix", "out").code == 0
    os.remove("out/a.hdf5")
    refused = cli(*paths, "--fix", "out")
    assert refused.code == 2
    assert "out/b.hdf5 exists" in refused.err
    assert os.listdir("out") == ["b.hdf5"]


@pytest.mark.parametrize(
    "arguments",
    [["trees.hdf5"], ["link"], ["home"], ["absent/new.hdf5"], ["new", "-i"], ["new", "-s"], ["new", "-o", "new"], [""]],
)
def test_refusals(make, cli, arguments):
    path = make("galacticus", MENDABLE)
    os.symlink("nowhere", "link")
    before = files_here(), path.read_bytes()
    outcome = cli(path, "--fix", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert (files_here(), path.read_bytes()) == before


def test_python_does_not_overwrite_either(make):
    path = make("galacticus", MENDABLE)
    for kind in (UsageError, FileExistsError):
        with pytest.raises(kind, match="exists"):
            fix(path, path)


@pytest.mark.parametrize("write", [lambda: Path("x.hdf5").write_text("text"), lambda: h5py.File("x.hdf5", "w").close()])
def test_what_cannot_be_checked_gets_no_copy(cli, write):
    write()
    assert cli("x.hdf5", "--fix", "new.hdf5").code == cli("x.hdf5").code != 0
    assert files_here() == ["x.hdf5"]


@pytest.mark.parametrize("room", [-1000, 100])
def test_a_full_disk(make, room):
    """The disk fills as the file is copied, or as it is mended."""
    path = make("galacticus", both(MENDABLE, edit(f"{H}/position", np.transpose)))
    limit = path.stat().st_size + room
    result = subprocess.run(
        [*COMMAND, path, "--fix", "new.hdf5"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (result.returncode, result.stderr) == (2, "treevalidate: error: cannot write new.hdf5: File too large\n")
    assert files_here() == ["trees.hdf5"]


WAITING = """
    import pathlib, time
    from treevalidate import Validator

    class Waiting(Validator):
        groupname = "/"

        def validate(self, grp):
            if "treevalidate_fixes" in grp.attrs:
                pathlib.Path("home/mended").touch()
                time.sleep(60)
"""


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGHUP, 129), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_an_interruption_leaves_no_copy(make, plugin, number, code):
    plugin("waiting", WAITING)
    arguments = [*COMMAND, make("galacticus", MENDABLE), "-t", "waiting", "--fix", "new.hdf5"]
    with subprocess.Popen(arguments, preexec_fn=heed_signals) as process:
        while process.poll() is None and not os.path.exists("home/mended"):
            time.sleep(0.02)
        process.send_signal(number)
    assert process.returncode == code
    assert [each for each in files_here() if number != signal.SIGKILL or each[0] != "."] == ["trees.hdf5"]


def test_a_plugin_supplies_fixes(make, plugin):
    plugin(
        "survey",
        """
        from treevalidate import Fix, Rule, Validator

        LABEL = Rule("survey.label", "error", "The survey's labels are wrong")

        class Labels(Validator):
            groupname = "forestHalos"
            rules = (LABEL,)

            def validate(self, grp):
                if "survey" not in grp.attrs:
                    fix = Fix.assign(self.layout.path + "@survey", "ours", "named the survey")
                    self.flag(LABEL, "@survey", "the survey is not named", fix=fix)
                self.flag("survey.label", "", "to do: {fix}", fix="a detail")
                ids, labels = self.read("nodeIndex"), self.read("label")
                bad = labels.values != ids.values % 10
                fix = labels.corrected(bad, ids.values % 10, "set to the id's last digit")
                self.flag_rows(LABEL, labels, bad, "{count} wrong", fix=fix)
        """,
    )
    path = make("galacticus", lambda file: file.create_dataset(f"{H}/label", data=np.ones(24, "i1")))
    report = fix(path, "new.hdf5", type="survey")
    assert [each.message for each in report.findings] == ["to do: a detail"]
    assert sorted((each.path, each.count) for each in report.fixes) == [(f"{H}/label", 21), (f"{H}@survey", 1)]
    with h5py.File("new.hdf5") as file:
        assert (file[H].attrs["survey"], file[f"{H}/label"].dtype) == ("ours", "i1")


def test_a_format_of_a_user_is_mended_by_its_tree(plugin):
    """Its links are rows of the file, which have to follow when a forest moves."""
    plugin(
        "mine",
        """
        from typing import Annotated
        from treevalidate import *

        class Index(Group):
            counts: Annotated[Dataset, Integers("trees")]

        class Root(Group):
            index: Index
            later: Annotated[Dataset, Integers("halos")]
            a: Annotated[Dataset, Floats("halos")]

        root_model = Root

        class Trees(TreeValidator):
            model = Root
            tree = Tree(
                forests=Counts("index/counts"), descendant=ByRow("later", within="file"), epochs=[ExpansionFactor("a")]
            )
        """,
    )
    with h5py.File("mine.hdf5", "w") as file:
        file.update({"index/counts": [3, 3, 2], "a": [1, 0.5, 0.2, 1, 0.5, 0.2, 0.2, 0.1]})
        file["later"] = np.array([-1, 0, 1, -1, 3, 4, 1, 6]) + 1
    assert fix("mine.hdf5", "new.hdf5", type="mine").findings == []
    with h5py.File("new.hdf5") as file:
        assert file["index/counts"][()].tolist() == [5, 3]
        assert file["later"][()].tolist() == [-1, 0, 1, 1, 3, -1, 5, 6]


def test_the_parts_of_a_whole_are_refused(samples, cli):
    outcome = cli(samples / "gadget4/parts", "--fix", "out")
    assert (outcome.code, files_here()) == (2, [])
    assert "cannot mend the parts of a whole" in outcome.err


def test_a_set_is_that_of_the_copies(make, cli):
    paths = [make("galacticus", MENDABLE, name=f"in/trees.{number}.hdf5") for number in (0, 1)]
    report = json.loads(cli(*paths, "--set", "--fix", "out", json=True).out)
    assert [len(each["fixes"]) for each in report["files"]] == [1, 1]
    assert [each["rule"] for each in report["sets"][0]["findings"]] == ["set.duplicate-forest"]


def test_a_file_past_a_size_limit_gets_no_copy(make, cli):
    outcome = cli(make("galacticus", group("/a" * 102)), "--fix", "new.hdf5", json=True)
    assert (outcome.code, outcome.rules, files_here()) == (2, ["file.limit"], ["trees.hdf5"])


@pytest.mark.parametrize(
    ("arguments", "copies"),
    [
        (["in"], ["forest.h5"]),
        (["in/forest.h5", "in/forest_0.h5", "--set"], ["forest.h5"]),
        (["in/forest.h5", "in/forest_0.h5"], ["forest.h5", "forest_0.h5"]),
    ],
)
def test_the_copy_of_a_container_stands_for_its_data_files(make, cli, arguments, copies):
    make("consistent-trees", name="in/forest_0.h5")
    with h5py.File("in/forest.h5", "w") as container:
        container["File0"] = h5py.ExternalLink("forest_0.h5", "/")
        container.attrs.update(Nfiles=1, TotNforests=3, TotNtrees=3, TotNhalos=24)
    assert cli(*arguments, "--fix", "out").code == 0
    assert sorted(os.listdir("out")) == copies
    assert cli("out", "--set").code == (len(copies) > 1)
