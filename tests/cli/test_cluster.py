"""--scheduler, against a real Dask cluster on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from tests.benchmarks import files
from tests.support import conversions
from tests.support.plugins import HEAVY, validator
from treevalidate import UsageError, validate


@contextmanager
def cluster(*environments):
    """A scheduler, and a worker for each set of extra environment variables."""
    from distributed import Client

    options = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1"]
    options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(command, variables):
        command = [sys.executable, "-m", "dask", *command.split(), *options]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | variables)

    processes = [start("scheduler --port 0", {})]
    try:
        processes += [start("worker --no-nanny --nthreads 1", each) for each in environments]
        with Client(scheduler_file="scheduler.json", timeout=90, set_as_default=False) as client:
            if environments:
                client.wait_for_workers(len(environments), timeout=90)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def command():
    """The command line, in a process of its own since this one has Dask's threads."""

    def run(*arguments, setup="pass"):
        script = f"import treevalidate.cli.cluster as cluster, treevalidate.cli as cli; {setup}; cli.treevalidate()"
        return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True)

    return run


def test_a_worker_killed_midway(plugin, command, tmp_path):
    # The first worker to reach the middle of the file is killed there.
    killing = f"""
    import os, sys
    def check(self, rows, check=Heavy.check, mark={str(tmp_path / "killed")!r}):
        if rows.start > 200_000 and "worker" in sys.argv and not os.path.exists(mark):
            open(mark, "x")
            os.kill(os.getpid(), 9)
        check(self, rows)
    Heavy.check = check
    """
    plugin("survey", HEAVY + killing)
    files.galacticus(tmp_path / "large.h5", 400_000, 1000)
    arguments = ["large.h5", "-t", "survey", "--output-format", "json"]
    with cluster({}, {}) as (client, workers):
        clustered = command(*arguments, "--scheduler", client.scheduler.address)
        plugin("vanishing", validator("pass", before="__import__('os').remove(__file__)"))
        unseen = command("large.h5", "-t", "vanishing", "--scheduler", client.scheduler.address)
        assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    assert (unseen.returncode, "a worker cannot load a plugin" in unseen.stderr) == (2, True)
    alone = command(*arguments)
    assert (clustered.returncode, clustered.stdout) == (alone.returncode, alone.stdout)


def test_a_comparison(command):
    halos = conversions.simulate(0, forests=40)
    conversions.write("source", halos, conversions.Style(parts=2, has_other_mass=True))
    conversions.write("new", replace(halos, mass=halos.other_mass).take(halos.forest != 7))
    arguments = ["new", "--against", "source", "--output-format", "json"]
    with cluster({}) as (client, _):
        clustered = command(*arguments, "--scheduler", client.scheduler.address)
    assert (clustered.returncode, clustered.stderr, "M200b" in clustered.stdout) == (1, "", True)
    assert clustered.stdout == command(*arguments).stdout


def shadowed(name, text):
    """Variables under which `import treevalidate` runs this text."""
    Path(name).mkdir()
    Path(name, "treevalidate.py").write_text(text)
    return {"PYTHONPATH": os.path.abspath(name)}


def test_unfit_workers_are_named_and_keep_their_data(make, command):
    lacking = shadowed("lacking", "raise ModuleNotFoundError(\"No module named 'treevalidate'\")")
    with cluster(lacking, shadowed("older", "__version__ = '0.1'")) as (client, _):
        addresses = set(client.nthreads())
        theirs = client.scatter(["another client's data"], broadcast=True)
        done = command(make("galacticus"), "--scheduler", client.scheduler.address)
        with pytest.raises(UsageError, match="a worker cannot load treevalidate"):
            validate("trees.hdf5", executor=client.get_executor(pure=False))
        assert set(client.nthreads()) == addresses
        assert client.gather(theirs) == ["another client's data"]
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert all(words in done.stderr for words in (*addresses, "not installed", "the version is 0.1"))


def test_a_busy_cluster(make, command):
    with cluster({}) as (client, _):
        # The first only fills the worker's one thread. The second also keeps it from answering.
        waiting = client.submit(subprocess.run, ["sh", "-c", "until [ -e go ] || [ ! -d $PWD ]; do sleep 0.1; done"])
        try:
            queued = command(make("galacticus"), "--scheduler", client.scheduler.address, "--timeout", 2)
        finally:
            Path("go").touch()
        waiting.result()
        waiting = client.submit(sum, range(10**13))
        deaf = command("trees.hdf5", "--scheduler", client.scheduler.address, setup="cluster._ANSWER_SECONDS = 1")
    assert (queued.returncode, "busy with other work" in queued.stdout, "damage" in queued.stdout) == (2, True, False)
    assert (deaf.returncode, "too busy to answer" in deaf.stderr) == (2, True)


def test_an_empty_cluster(make, command):
    with cluster() as (client, _):
        done = command(make("mega"), "--scheduler", client.scheduler.address, setup="cluster._CONNECT_SECONDS = 3")
    assert (done.returncode, "has no workers" in done.stderr) == (2, True)


def test_an_unreachable_scheduler(make, command):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        done = command(make("mega"), "--scheduler", address, setup="cluster._CONNECT_SECONDS = 1")
    assert (done.returncode, "cannot reach the Dask scheduler" in done.stderr) == (2, True)
