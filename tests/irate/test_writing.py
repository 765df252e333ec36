"""A file appears whole or not at all."""

import os
from pathlib import Path

import pytest

from tests.support.irate_content import listing
from treevalidate.system.safe_writing import written_beside


def write(target, overwrite, meanwhile=lambda: None):
    with written_beside(target, overwrite=overwrite) as draft:
        draft.write_text("new")
        meanwhile()


def fail(*_):
    raise PermissionError


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_new_file(overwrite):
    with pytest.raises(PermissionError):
        write("a", overwrite, fail)
    assert listing() == {}
    write("a" * 255, overwrite)
    assert listing() == {"a" * 255: b"new"}


def test_overwriting_keeps_permissions_and_symbolic_links():
    Path("real").write_text("old")
    os.chmod("real", 0o640)
    os.symlink("real", "link")
    write("link", True)
    assert listing() == {"real": b"new", "link": b"new"}
    assert (os.path.islink("link"), os.stat("real").st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize("has_hard_links", [False, True])
def test_without_overwrite_even_a_latecomer_stays(has_hard_links, monkeypatch):
    if not has_hard_links:
        monkeypatch.setattr(os, "link", fail)
    with pytest.raises(FileExistsError):
        write("a", False, lambda: Path("a").write_text("theirs"))
    with pytest.raises(FileExistsError):
        write("a", False, fail)
    write("b", False)
    assert listing() == {"a": b"theirs", "b": b"new"}


def test_an_interrupt_that_python_drops_still_counts():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write("a", True, Interrupted)
    assert listing() == {}


def test_a_pipe_is_not_replaced():
    os.mkfifo("pipe")
    with pytest.raises(OSError, match="not a file"):
        write("pipe", True)
