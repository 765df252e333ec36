import inspect
import json
import os
import textwrap
import traceback
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from tests.support.changes import changed
from treevalidate.cli.main import main
from treevalidate.engine.run import Run
from treevalidate.testing import sound_file

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Resolved now, since each test runs in a folder of its own.
_SAMPLES = os.environ.get("TREEVALIDATE_SAMPLES") and Path(os.environ["TREEVALIDATE_SAMPLES"]).resolve()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Keep the user's plugins and config files out of the tests."""
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("XDG_CONFIG_HOME", "TREEVALIDATE_PLUGIN_DIR", "NO_COLOR", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def flags_only_listed_rules(monkeypatch):
    """In every test, each of our own validators may flag only the rules that it lists."""
    guard, add, culprits, unlisted = Run.guard, Run.add, ContextVar("culprit", default=None), set()

    @contextmanager
    def watched_guard(run, path, rules=(), culprit=None):
        with guard(run, path, rules, culprit):
            token = culprits.set(culprit)
            try:
                yield
            finally:
                culprits.reset(token)

    def watched_add(run, fault):
        culprit = culprits.get()
        # What a model declares, and the state of the file, are checked by whoever happens to read the data.
        is_declared = any(
            frame.f_code.co_name in ("check_limits", "open_member")
            for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        is_state = fault.rule.startswith(("file.", "check.")) or "never written" in fault.message
        is_ours = culprit is not None and culprit.__module__.startswith("treevalidate.")
        if is_ours and not is_declared and not is_state and fault.rule not in culprit.rule_ids():
            unlisted.add((culprit.__name__, fault.rule))
        add(run, fault)

    monkeypatch.setattr(Run, "guard", watched_guard)
    monkeypatch.setattr(Run, "add", watched_add)
    yield
    assert not unlisted


@pytest.fixture
def samples():
    if not _SAMPLES:
        pytest.skip("TREEVALIDATE_SAMPLES does not name the folder of real sample files")
    return _SAMPLES


@pytest.fixture
def make(tmp_path):
    """Write a sound file of a format, apply changes to it, and return its path."""

    def make_file(kind, *changes, name="trees.hdf5"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        return changed(sound_file(kind, tmp_path / name), *changes)

    return make_file


@pytest.fixture
def plugin(tmp_path):
    """Write a plugin file into a folder below the home folder."""

    def write(name, source, folder=".config/treevalidate"):
        path = tmp_path / "home" / folder / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(source).lstrip())
        return path

    return write


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def files(self):
        return json.loads(self.out)["files"]

    @property
    def rules(self):
        return [finding["rule"] for file in self.files for finding in file["findings"]]


@pytest.fixture
def cli(capfd):
    """Run the command line in this process. Its checkers are still processes of their own."""

    def run(*arguments, json=False, **program):
        code = main([*map(str, arguments), *(["--output-format", "json"] if json else [])], **program)
        return Outcome(code, *capfd.readouterr())

    return run
