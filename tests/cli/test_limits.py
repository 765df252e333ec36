"""Under tight limits and on broken streams, the verdict is right or the true cause is given."""

import errno
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.support.changes import poke
from tests.support.plugins import validator
from treevalidate.system import resources
from treevalidate.system.processes import usable_cores

COMMAND = shlex.join([sys.executable, "-m", "treevalidate"])
HALOS = 64


def shell(line):
    """Run a line of bash, in which TV stands for the command."""
    return subprocess.run(["bash", "-c", line.replace("TV", COMMAND)], capture_output=True, text=True, timeout=300)


def verdicts(done):
    return [(each["status"], [one["rule"] for one in each["findings"]]) for each in json.loads(done.stdout)["files"]]


def scattered(last, rows_of=lambda number: slice(2 * number, 2 * number + 2)):
    """Particles whose every column is virtual over 32 files of its own. `last` is the last mass."""

    def change(file):
        gas = file.create_group("Snapshot00003/ParticleData/Gas")
        ones = np.ones((HALOS, 3))
        columns = {"Position": ones, "Velocity": ones, "ID": np.arange(HALOS), "Mass": np.r_[ones[1:, 0], last]}
        for name, values in columns.items():
            layout = h5py.VirtualLayout(values.shape, values.dtype)
            for number in range(32):
                rows = rows_of(number)
                with h5py.File(f"{name}{number}.h5", "w") as part:
                    layout[rows] = h5py.VirtualSource(part.create_dataset("x", data=values[rows]))
            gas.create_virtual_dataset(name, layout)

    return change


@pytest.mark.parametrize("limit", [20, 32, 128])
@pytest.mark.parametrize(("last", "verdict"), [(1, ("valid", [])), (np.nan, ("invalid", ["value.not-finite"]))])
def test_more_sources_than_descriptors(make, limit, last, verdict):
    make("irate", scattered(last))
    assert verdicts(shell(f"ulimit -n {limit}; TV trees.hdf5 --output-format json")) == [verdict]


def test_sources_that_cannot_be_read_a_few_at_a_time(make):
    make("irate", scattered(np.nan, rows_of=lambda number: slice(number, None, 32)))
    done = shell("ulimit -n 24; TV trees.hdf5")
    assert (done.returncode, "limit of 24" in done.stdout, "damaged" in done.stdout) == (2, True, False)


def test_fewer_processes_than_were_asked_for(make):
    for number in range(12):
        make("galacticus", name=f"{number}.h5")
    done = shell("ulimit -n 20; TV -j6 *.h5 --output-format json")
    assert (verdicts(done), done.stderr) == ([("valid", [])] * 12, "")


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_processes_that_cannot_start(make, allowed):
    script = f"""
        import multiprocessing, treevalidate.cli
        def start(self, start=multiprocessing.process.BaseProcess.start):
            if len(multiprocessing.active_children()) >= {allowed}:
                raise BlockingIOError({errno.EAGAIN}, "Resource temporarily unavailable")
            start(self)
        multiprocessing.process.BaseProcess.start = start
        treevalidate.cli.treevalidate()
    """.replace("\n        ", "\n")
    paths = [make("galacticus", name=f"{number}.h5") for number in range(4)]
    done = subprocess.run([sys.executable, "-c", script, "-j4", *paths], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == ((0, 0) if allowed else (2, 1))


@pytest.mark.parametrize("limit", ["-n 6", "-n 9", "-n 12", "-v 40000", "-v 80000", "-v 130000", "-v 200000"])
def test_a_limit_that_may_be_too_low_to_work(make, limit):
    make("galacticus")
    done = shell(f"ulimit {limit}; TV trees.hdf5")
    said = done.stdout + done.stderr
    assert done.returncode == 0 or (done.returncode == 2 and "ulimit" in said), said
    assert done.stderr.count("\n") <= 1
    assert "damage" not in said.lower()


def test_a_chunk_that_cannot_be_unpacked_within_the_limit_is_not_damaged(make):
    rows = 40_000_000
    path = make("irate")
    with h5py.File(path, "r+") as file:
        gas = file.create_group("Snapshot00003/ParticleData/Gas")
        gas.update(Position=[[1.0]], Velocity=[[1.0]], ID=[1])
        gas.create_dataset("Mass", data=[1.0], maxshape=(None,), chunks=(rows,), compression="lzf")
    done = shell("ulimit -v 400000; TV trees.hdf5")
    assert (done.returncode, "ulimit -v" in done.stdout, "damage" in done.stdout) == (2, True, False)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("TV sound.h5 > /dev/full 2>&1", 2),
        ("TV faulty.h5 > /dev/full 2>&1", 2),
        ("TV --help > /dev/full", 2),
        ("TV --no-such-option 2> /dev/full", 2),
        ("TV sound.h5 >&- 2>&-", 2),
        ("TV sound.h5 2>&-", 0),
        ("TV sound.h5 -t chatty 2>&- <&-", 0),
        ("TV faulty.h5 2>&-", 1),
    ],
)
def test_full_and_closed_streams(make, plugin, monkeypatch, line, code):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    plugin("chatty", validator("print('hello')"))
    make("galacticus", name="sound.h5")
    make("galacticus", poke("/forestHalos/hostIndex", 2, 5), name="faulty.h5")
    assert shell(line).returncode == code


def test_a_killed_process_is_no_sign_of_damage(make, plugin, cli):
    plugin("fatal", validator("__import__('signal').raise_signal(9)"))
    outcome = cli(make("galacticus"), "-t", "fatal")
    assert (outcome.code, "killed from outside" in outcome.out, "amage" in outcome.out) == (2, True, False)


@pytest.mark.skipif(not shutil.which("cc"), reason="a C compiler is needed to make flock fail")
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_locks_are_demanded_on_a_file_system_that_has_none(make, number):
    Path("flock.c").write_text(f"#include <errno.h>\nint flock(int file, int how) {{ errno = {number}; return -1; }}")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "flock.so", "flock.c"], check=True)
    make("galacticus")
    setting = "HDF5_USE_FILE_LOCKING=TRUE LD_PRELOAD=$PWD/flock.so"
    assert shell(f"{setting} TV trees.hdf5").returncode == 0
    # From Python it is too late to change the setting.
    script = "import treevalidate; print(treevalidate.validate('trees.hdf5').findings)"
    said = shell(f"{setting} {shlex.join([sys.executable, '-c', script])}").stdout
    assert ("HDF5_USE_FILE_LOCKING=FALSE" in said, "damaged" in said) == (True, False)


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """64 cores, and control groups made of the given files."""

    def set_up(own_groups="0::/", files=(), **variables):
        for name, text in {"own": own_groups, **dict(files)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(resources, "_OWN_CGROUPS", tmp_path / "own")
        monkeypatch.setattr(resources, "_CGROUP_ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
        for name in ("SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_NODE"):
            monkeypatch.setenv(name, variables.get(name, ""))

    return set_up


def version_1(quota):
    files = {"cpu,cpuacct/job/cpu.cfs_quota_us": quota, "cpu,cpuacct/job/cpu.cfs_period_us": "100000"}
    return {"own_groups": "4:memory:/\n3:cpu,cpuacct:/job", "files": files}


@pytest.mark.parametrize(
    ("setting", "cores"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "8"}, 8),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, 64),
        ({"files": {"cpu.max": "max 100000"}}, 64),
        ({"files": {"cpu.max": "50000 100000"}}, 1),
        ({"own_groups": "0::/pod/box", "files": {"pod/cpu.max": "250000 100000"}}, 3),
        (version_1("400000"), 4),
        (version_1("-1"), 64),
    ],
)
def test_usable_cores(machine, setting, cores):
    machine(**setting)
    assert usable_cores() == cores


def test_no_more_workers_than_fit_the_memory(machine):
    machine(files={"memory.max": str(500 << 20)})
    assert resources.affordable_workers(64) == 4


def test_no_more_workers_than_windows_allows(machine, monkeypatch):
    machine()
    monkeypatch.setattr(resources.sys, "platform", "win32")
    assert resources.affordable_workers(64) == 61
