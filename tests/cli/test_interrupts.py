"""A signal at an awkward moment. Each command sends it to itself, so that the moment is exact."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import treevalidate
from tests.support.signals import heed_signals
from treevalidate import irate

PROLOGUE = """
import os, shutil, signal, sys
from treevalidate import cli

def press(*_):
    os.killpg(0, signal.{signal})

def press_before(owner, name):
    usual = getattr(owner, name)
    setattr(owner, name, lambda *given, **named: (press(), usual(*given, **named))[1])

def press_on_import(module):
    sys.addaudithook(lambda event, given: event == "import" and given[0] == module and press())

class PressesWhenFreed:
    __del__ = press
"""
MEND = ["treevalidate", "in", "--fix", "out", "-j4"]
GATHER = ["irategather", "in/base.hdf5", "-d"]
MOMENTS = {
    "while a checker is forked": (MEND, "os.register_at_fork(after_in_parent=press)"),
    "in a checker that is just forked": (MEND, "os.register_at_fork(after_in_child=press)"),
    "while a checker is spawned": (
        MEND,
        "import multiprocessing as m; m.set_start_method('spawn'); from treevalidate.cli import supervisor;"
        "press_before(supervisor, 'wait')",
    ),
    "while an object is freed": (MEND, "os.register_at_fork(after_in_parent=PressesWhenFreed)"),
    "and again while tidying": (MEND, "os.register_at_fork(after_in_parent=press); press_before(shutil, 'rmtree')"),
    "during a comparison": (
        ["treevalidate", "in/trees.hdf5", "--against", "in/trees.hdf5"],
        "from treevalidate.comparing import comparison; press_before(comparison, 'find_differences')",
    ),
    "during the demo": (["treevalidate", "--demo"], "os.register_at_fork(before=press)"),
    "before the handler is in place": (MEND, "press_on_import('treevalidate.system.interrupts')"),
    "while a converter loads": (["ahf2irate", "a", "b", "1"], "press_on_import('treevalidate.cli.progress_bar')"),
    "while irategather loads": (GATHER, "press_on_import('numpy')"),
    "while irategather writes": (GATHER, "press_before(os, 'fsync')"),
}


def everything_here():
    return {str(each): each.is_file() and each.read_bytes() for each in Path().rglob("*")}


def run(arguments, setup, name="SIGINT", before=heed_signals):
    """The result comes once every process that shares the command's standard error has ended."""
    source = f"{PROLOGUE.format(signal=name)}\n{setup}\nsys.argv = {arguments}\ncli.{arguments[0]}()"
    return subprocess.run(
        [sys.executable, "-c", source],
        capture_output=True,
        start_new_session=True,
        preexec_fn=before,
        env=os.environ | {"TMPDIR": os.getcwd()},
        timeout=120,
    )


@pytest.fixture
def inputs(make):
    irate.scatter_files(make("irate", name="in/base.hdf5"))
    make("galacticus", name="in/trees.hdf5")
    return everything_here()


@pytest.mark.parametrize(("arguments", "setup"), MOMENTS.values(), ids=list(MOMENTS))
def test_ctrl_c_is_quiet_and_leaves_nothing(inputs, arguments, setup):
    outcome = run(arguments, setup)
    assert (outcome.returncode, outcome.stderr) == (130, b"")
    assert everything_here() == inputs


@pytest.mark.parametrize(("name", "code"), [("SIGHUP", 129), ("SIGTERM", 143)])
def test_other_signals_leave_nothing(inputs, name, code):
    outcome = run(*MOMENTS["while irategather writes"], name)
    assert (outcome.returncode, outcome.stderr) == (code, b"")
    assert everything_here() == inputs


def test_the_entry_points_import_nothing():
    """A Ctrl-C would give a traceback for as long as that took."""
    source = "import os, sys; before = set(sys.modules); import treevalidate.cli; print(*set(sys.modules) - before)"
    root = Path(treevalidate.__file__).parents[1]
    loaded = subprocess.check_output(
        [sys.executable, "-S", "-c", source], env=os.environ | {"PYTHONPATH": str(root)}, text=True
    )
    assert sorted(loaded.split()) == ["treevalidate", "treevalidate.cli"]


def test_the_copies_appear_together(make):
    make("galacticus", name="in/a.hdf5")
    make("galacticus", name="in/b.hdf5")
    os.mkdir("out")
    assert run(MEND, "press_before(os, 'link')").returncode == 130
    assert sorted(os.listdir("out")) == ["a.hdf5", "b.hdf5"]


def test_nohup_is_respected(make):
    arguments = ["treevalidate", str(make("galacticus"))]
    setup = "os.register_at_fork(after_in_parent=press)"
    assert run(arguments, setup, "SIGHUP", lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)).returncode == 0
