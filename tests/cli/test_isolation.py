"""Crashes, hangs, signals, pipes and terminals."""

import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import h5py
import psutil
import pytest

from tests.support.bad_storage import enormous
from tests.support.changes import poke, put
from tests.support.galacticus import HOST
from tests.support.plugins import validator
from treevalidate.report import Reports
from treevalidate.testing import Expected, assert_findings

COMMAND = [sys.executable, "-m", "treevalidate"]


@pytest.mark.parametrize(
    ("trouble", "rule"),
    [("__import__('ctypes').string_at(0)", "file.unreadable"), ("sum(range(10**12))", "file.timeout")],
)
def test_a_crash_or_a_hang_costs_one_verdict(make, plugin, trouble, rule):
    plugin("trouble", validator(f"'cursed' in grp.attrs and {trouble}"))
    paths = [make("galacticus", *[put("/forestHalos@cursed", 1)] * (name == "b"), name=f"{name}.h5") for name in "abc"]
    done = subprocess.run([*COMMAND, "-t", "trouble", "-j1", "--timeout", "2", *paths], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "")
    assert rule in done.stdout
    assert "3 files: 2 valid, 1 unchecked" in done.stdout


@pytest.mark.parametrize(
    ("trouble", "words"), [("__import__('ctypes').string_at(0)", "crashed"), ("sum(range(10**12))", "no progress")]
)
def test_a_draft_survives_a_crash_or_a_hang(make, trouble, words):
    Path("sitecustomize.py").write_text(f"import treevalidate.drafting as it\nit.describe = lambda root: {trouble}")
    arguments = [*COMMAND, "--timeout", "1", "--draft", make("galacticus")]
    done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": "."})
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot draft" in done.stderr
    assert words in done.stderr


def test_slow_work_that_makes_progress_is_not_a_timeout(make, plugin, cli):
    plugin("slow", validator("self.map(__import__('time').sleep, [0.1] * 30)"))
    assert cli(make("galacticus"), "-t", "slow", "--timeout", 2).code == 0


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_worker_is_left_behind(make, plugin, number, code):
    stuck = "def stuck(name):\n    open(name, 'w').close()\n    sum(range(10**12))"
    pool_always = "\ntreevalidate.engine.scheduler._WORTH_A_POOL = 0"
    plugin("stuck", validator("self.map(stuck, ['one', 'two'], reads=['position'])", before=stuck + pool_always))
    # Tests that run as a background job inherit that Ctrl-C is ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [*COMMAND, "-t", "stuck", "-j2", make("galacticus")]
    process = psutil.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed)
    try:
        while not (Path("one").exists() and Path("two").exists()):
            assert process.poll() is None
            time.sleep(0.05)
        family = process.children(recursive=True)
        process.send_signal(number)
        assert process.communicate(timeout=30) == (None, b"")
    finally:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert (process.returncode, len(family)) == (code, 3)
    deadline = time.monotonic() + 30
    while any(map(_is_running, family)):
        assert time.monotonic() < deadline


def _is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_closed_pipe_is_quiet_and_a_full_disk_is_not(make):
    command = [*COMMAND, make("galacticus", poke(HOST, 2, 5))]
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as closed, open("/dev/full", "w") as full:
        piped, failed = (subprocess.run(command, stdout=each, stderr=subprocess.PIPE) for each in (closed, full))
    assert (piped.returncode, piped.stderr) == (1, b"")
    assert (failed.returncode, failed.stderr.count(b"\n")) == (2, 1)


def test_a_limit_is_refused_within_2_gb(make):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    done = subprocess.run([*COMMAND, make("galacticus", enormous(fillvalue=1))], capture_output=True, preexec_fn=cap)
    assert (done.returncode, b"file.limit" in done.stdout, done.stderr) == (2, True, b"")


def test_more_linked_files_than_descriptors(make):
    def scatter(file):
        sources = h5py.VirtualLayout((300,), "f8")
        for number in range(300):
            with h5py.File(f"{number}.h5", "w") as part:
                part["x"] = [-1.0 if number == 299 else 1.0]
            sources[number : number + 1] = h5py.VirtualSource(f"{number}.h5", "x", (1,))
            file[f"Extra/data{number}"] = h5py.ExternalLink(f"{number}.h5", "x")
            file[f"Extra/group{number}"] = h5py.ExternalLink(f"{number}.h5", "/")
        gas = file.create_group("Snapshot00003/ParticleData/Gas")
        gas.update(Position=[[1.0]] * 300, Velocity=[[1.0]] * 300, ID=range(300))
        gas.create_virtual_dataset("Mass", sources)

    def cap():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    done = subprocess.run(
        [*COMMAND, "--output-format", "json", make("irate", scatter)], stdout=subprocess.PIPE, preexec_fn=cap
    )
    assert_findings(Reports.model_validate_json(done.stdout).files[0], Expected("value.range", None, 1, [299]))


def on_terminal(*arguments, **variables):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"} | variables
    with subprocess.Popen([*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    return shown.decode()


def test_colour_and_the_progress_bar_are_for_terminals(make, plugin):
    plugin("slow", validator("self.map(__import__('time').sleep, [0.1] * 14)"))
    path = make("galacticus", poke(HOST, 2, 5))
    shown = on_terminal(path, "-t", "slow")
    assert "\x1b[1;31merror" in shown
    assert "Checking 1 file" in shown
    assert "\x1b[1;31m" not in on_terminal(path, NO_COLOR="1")
    piped = subprocess.run([*COMMAND, path, "-t", "slow"], capture_output=True)
    assert (b"\x1b" in piped.stdout, piped.stderr) == (False, b"")


def test_no_code_is_loaded_from_the_working_folder(make):
    for name in ("h5py", "argparse", "rich"):
        Path(f"{name}.py").write_text("raise SystemExit(9)")
    assert subprocess.run([*COMMAND, make("mega")], capture_output=True).returncode == 0
