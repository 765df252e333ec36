"""The same report from one process, a pool and a cluster."""

import multiprocessing
import os
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import h5py
import pytest

from tests.benchmarks import files
from tests.changes import poke
from tests.engine.test_plugins import HEAVY, validator
from treevalidate import UsageError, validate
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


@pytest.mark.parametrize(("hidden", "words"), [("file", "cannot see"), ("plugin", "cannot load a plugin")])
def test_a_worker_that_lacks_something(make, plugin, hidden, words):
    paths = {"file": make("galacticus"), "plugin": plugin("survey", HEAVY)}

    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *arguments):
            paths[hidden].unlink(missing_ok=True)
            return super().submit(*arguments)

    with Elsewhere() as executor, pytest.raises(UsageError, match=words):
        validate(paths["file"], type="survey", executor=executor)


@contextmanager
def cluster(folder):
    """A real scheduler and two workers, on loopback."""
    dask, contact = [sys.executable, "-m", "dask"], ["--scheduler-file", folder / "scheduler.json"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", "0"], *[[*dask, "worker", "--no-nanny", "--nthreads", "1"]] * 2]
    processes = [subprocess.Popen([*each, *contact, *local], stderr=subprocess.DEVNULL) for each in commands]
    try:
        from distributed import Client

        with Client(scheduler_file=str(contact[1]), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_with_a_worker_killed_midway(large, plugin, cli, tmp_path):
    # The first worker to reach the middle of the file is killed there.
    killing = f"""
    import os, sys
    def check(self, rows, check=Heavy.check, mark={str(tmp_path / "killed")!r}):
        if rows.start > 700_000 and "worker" in sys.argv and not os.path.exists(mark):
            open(mark, "x")
            os.kill(os.getpid(), 9)
        check(self, rows)
    Heavy.check = check
    """
    plugin("survey", HEAVY + killing)
    arguments = [large / "galacticus.h5", "-t", "survey"]
    with cluster(tmp_path) as (address, workers):
        clustered = cli(*arguments, "--scheduler", address, json=True)
        time.sleep(0.2)
        assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
        plugin("vanishing", validator("pass", before="__import__('os').remove(__file__)"))
        unseen = cli(arguments[0], "-t", "vanishing", "--scheduler", address)
    assert (unseen.code, "a worker cannot load a plugin" in unseen.err) == (2, True)
    assert os.path.exists(tmp_path / "killed")
    assert clustered[:2] == cli(*arguments, json=True)[:2]


def test_an_unreachable_scheduler(make, cli, monkeypatch):
    monkeypatch.setattr("treevalidate.cli.child._CONNECT_SECONDS", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        outcome = cli(make("mega"), "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert outcome.code == 2
    assert re.search("cannot reach the Dask scheduler", outcome.err)
