"""The same report from one process and from any workers."""

import errno
import multiprocessing
import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import h5py
import pytest

from tests.benchmarks import files
from tests.support.changes import poke
from tests.support.plugins import HEAVY, validator
from tests.support.storage import FORMS
from treevalidate import UsageError, validate
from treevalidate.system import file_changes
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Files of many blocks, with faults scattered through them."""
    folder = tmp_path_factory.mktemp("large")
    files.galacticus(folder / "galacticus.h5", 1_400_000, 3000)
    files.irate(folder / "irate.h5", 1_000_000, 50_000)
    files.mega(folder / "mega.h5", 70)
    with h5py.File(folder / "galacticus.h5", "r+") as file:
        file["forestHalos/hostIndex"][5::100_000] = 5
        file["forestHalos/descendantIndex"][-1] = file["forestHalos/nodeIndex"][0]
        file["forestHalos/nodeMass"][7::200_000] = -1
    with h5py.File(folder / "irate.h5", "r+") as file:
        file["MergerTrees/DescendentID"][9::9000] = 5
        file["Snapshot00099/ParticleData/Dark/Mass"][3::100_000] = -1
    with h5py.File(folder / "mega.h5", "r+") as file:
        for number in range(9, 70, 10):
            file[f"{number}/direct_prog_ids"][1] = 77
    return folder


@pytest.mark.parametrize(("kind", "counts"), [("galacticus", [7, 14, 1]), ("irate", [10, 6]), ("mega", [7])])
def test_any_number_of_workers_gives_the_same_report(large, kind, counts):
    path = large / f"{kind}.h5"
    alone = validate(path)
    assert [each.count for each in alone.findings] == counts
    assert validate(path, jobs=3) == alone
    with ThreadPoolExecutor(2) as threads:
        assert validate(path, executor=threads) == alone
    assert validate(path, jobs=2, immediate=True) == validate(path, immediate=True)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("can_start", [True, False])
def test_a_very_large_forest_is_shared_among_threads(tmp_path, monkeypatch, can_start):
    files.galacticus(path := tmp_path / "one.h5", 5000, 1)
    with h5py.File(path, "r+") as file:
        halos = file["forestHalos"]
        halos["hostIndex"][5::500] = 5
        halos["nodeIndex"][4000] = halos["nodeIndex"][17]
        halos["redshift"][9::700] = 50
    alone = validate(path)
    assert {"tree.host-missing", "tree.duplicate-id", "tree.time-order"} <= {each.rule for each in alone.findings}

    started, start = [], threading.Thread.start

    def try_to_start(thread):
        started.append(thread)
        if not can_start:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", try_to_start)
    monkeypatch.setattr("treevalidate.kernels.arrays.BATCH", 300)
    monkeypatch.setattr("treevalidate.kernels.arrays.WORTH_THREADS", 1000)
    monkeypatch.setattr("treevalidate.tree_checker.row_checker.WORTH_THREADS", 1000)
    monkeypatch.setattr("treevalidate.tree_checker.row_checker.usable_cores", lambda: 3)
    assert validate(path, jobs=1) == alone
    assert not started
    assert validate(path, jobs=3) == alone
    assert started
    assert not any(thread.is_alive() for thread in started)


def test_plugins_work_in_spawned_workers(large, plugin):
    plugin(
        "survey",
        HEAVY.replace(
            'too heavy")',
            "too heavy in \" + ('a worker' if __import__('multiprocessing').parent_process() else 'here'))",
        ),
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        report = validate(large / "galacticus.h5", type="survey", select="survey", executor=pool)
    [alone] = validate(large / "galacticus.h5", type="survey", select="survey").findings
    assert_findings(report, E("survey.heavy", alone.path, alone.count, [each["row"] for each in alone.examples]))
    assert report.findings[0].message.endswith("a worker")


@pytest.mark.parametrize(("group", "skipped"), [("/", "Snapshot00001"), ("Snapshot00001", "HaloCatalog")])
def test_workers_leave_out_what_a_plugin_skips(make, plugin, group, skipped):
    plugin("lax", validator(f"self.skipsubgroups = [{skipped!r}]", group))
    path = make("irate", poke("/Snapshot00001/HaloCatalog/Index", 0, 99))
    with ThreadPoolExecutor() as threads:
        assert validate(path, type="lax", executor=threads) == validate(path, type="lax")


def test_a_callers_pool_keeps_no_hold_on_the_file(make):
    path = make("galacticus")
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert validate(path, executor=pool).ok
        with h5py.File(path, "r+") as file:
            file["forestHalos/hostIndex"][2] = 5
        assert_findings(validate(path, executor=pool), "tree.host-missing")


def test_the_command_line_works_where_processes_are_spawned(large, cli):
    script = "import multiprocessing as m, treevalidate.cli as c; m.set_start_method('spawn'); c.treevalidate()"
    arguments = [large / "galacticus.h5", "--output-format", "json"]
    spawned = subprocess.run([sys.executable, "-c", script, *arguments, "-j2"], capture_output=True, text=True)
    assert (spawned.returncode, spawned.stdout, spawned.stderr) == cli(*arguments, "-j1")


def test_a_worker_that_dies_leaves_the_file_unchecked(large, plugin):
    plugin("fatal", validator("self.map(__import__('os')._exit, [1, 2], reads=['position', 'velocity'])"))
    report = validate(large / "galacticus.h5", type="fatal", select="plugin.fatal", jobs=2)
    assert (report.status, report.findings[0].rule) == ("unchecked", "file.unreadable")


def test_a_worker_that_is_killed_is_no_sign_of_damage(large, plugin):
    plugin("fatal", validator("self.map(__import__('signal').raise_signal, [9, 9], reads=['position', 'velocity'])"))
    [finding] = validate(large / "galacticus.h5", type="fatal", select="plugin.fatal", jobs=2).findings
    assert "killed from outside" in finding.hint


def test_a_worker_that_lacks_a_plugin(make, plugin):
    source = plugin("survey", HEAVY)

    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *arguments):
            source.unlink(missing_ok=True)
            return super().submit(*arguments)

    with Elsewhere() as executor, pytest.raises(UsageError, match="cannot load a plugin"):
        validate(make("galacticus"), type="survey", executor=executor)


@pytest.mark.parametrize("name", ["trees.hdf5", "sources.h5"])
@pytest.mark.parametrize(
    ("view", "usable"),
    [
        (lambda stamp: None, False),
        (lambda stamp: stamp._replace(machine="other", modified_ns=0), False),
        (lambda stamp: stamp._replace(machine="other", inode=1, status_changed_ns=0), True),
    ],
    ids=["absent", "stale copy", "true copy"],
)
def test_a_worker_on_another_machine_needs_the_same_files(make, monkeypatch, name, view, usable):
    def seen(path, stamp_of=file_changes.stamp_of):
        elsewhere = threading.current_thread() is not threading.main_thread()
        return view(stamp_of(path)) if elsewhere and path.endswith(name) else stamp_of(path)

    path = make("galacticus", FORMS["virtual"])
    monkeypatch.setattr(file_changes, "stamp_of", seen)
    refusal = nullcontext() if usable else pytest.raises(UsageError, match=f"cannot see .*{name}")
    with ThreadPoolExecutor(1) as executor, refusal:
        assert validate(path, executor=executor).ok


def test_a_worker_with_another_version(make, monkeypatch):
    class Newer(ThreadPoolExecutor):
        def submit(self, *arguments):
            monkeypatch.setattr("treevalidate.engine.scheduler.__version__", "99")
            return super().submit(*arguments)

    with Newer() as executor, pytest.raises(UsageError, match="a worker has treevalidate 99"):
        validate(make("galacticus"), executor=executor)


def test_a_check_that_cannot_be_pickled_runs_here_and_says_so(large, plugin, cli):
    plugin("local", validator("self.map(lambda _: self.invalid('no'), [1, 2], reads=['position', 'velocity'])"))
    arguments = [large / "galacticus.h5", "-t", "local", "--select", "plugin.local"]
    shared, alone = cli(*arguments, "-j2", json=True), cli(*arguments, "-j1", json=True)
    assert (shared.out, shared.rules) == (alone.out, ["plugin.local"])
    assert "/forestHalos is checked without workers" in shared.err


@pytest.mark.parametrize("forks", [0, 1, 3])
def test_workers_that_cannot_start_are_done_without(large, monkeypatch, forks):
    def fork(fork=os.fork):
        if len(multiprocessing.active_children()) >= forks:
            raise BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")
        return fork()

    alone = validate(large / "irate.h5")
    monkeypatch.setattr(os, "fork", fork)
    assert validate(large / "irate.h5", jobs=4) == alone
    assert not multiprocessing.active_children()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_whose_last_thread_cannot_start(large, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("multiprocessing.queues.Queue._start_thread", refuse)
    assert validate(large / "irate.h5", jobs=2) == validate(large / "irate.h5")


def run_script(text, *arguments):
    Path("script.py").write_text(textwrap.dedent(text))
    return subprocess.run([sys.executable, "script.py", *arguments], capture_output=True, text=True, timeout=300)


def test_workers_start_while_another_thread_reads_hdf5(large):
    done = run_script(
        """
        import sys, threading, h5py, treevalidate

        def read():
            with h5py.File(sys.argv[1]) as file:
                while not finished.is_set():
                    file["forestHalos/nodeMass"][:100_000]

        finished = threading.Event()
        threading.Thread(target=read).start()
        print([treevalidate.validate(sys.argv[2], jobs=2).status for _ in range(2)])
        finished.set()
        """,
        large / "galacticus.h5",
        large / "irate.h5",
    )
    assert done.stdout == "['invalid', 'invalid']\n"


def test_a_spawned_child_does_not_run_on_past_validate(large):
    done = run_script(
        """
        import multiprocessing, sys, treevalidate

        multiprocessing.set_start_method("spawn", force=True)
        print(treevalidate.validate(sys.argv[1], jobs=2).status)
        """,
        large / "irate.h5",
    )
    assert done.stdout == "invalid\n"
    assert "if __name__ == '__main__'" in done.stderr


@pytest.mark.parametrize("kind", ["sublink", "lhalotree", "haccytrees", "treefrog"])
def test_a_tree_with_lambdas_is_checked_by_workers(make, kind, caplog):
    options = {"type": "physics", "simulation": {"redshifts": [3, 2, 1, 0]}}
    with ThreadPoolExecutor(2) as threads:
        assert validate(make(kind), executor=threads, **options) == validate(make(kind), **options)
    assert "pickled" not in caplog.text
