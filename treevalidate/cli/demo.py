"""--demo: a sound and a broken file of each format."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager

from ..engine.examples import example_writers
from ..exceptions import UsageError
from ..report import Status


@contextmanager
def demo_files(folder: str) -> Iterator[dict[str, Status]]:
    """Each file with the verdict that it was built for. Without a folder they are deleted afterwards."""
    if folder:
        yield _write(folder)
    else:
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            yield _write("")


def _write(folder: str) -> dict[str, Status]:
    files: dict[str, Status] = {}
    try:
        os.makedirs(folder or ".", exist_ok=True)
        for name, write in example_writers().items():
            for broken in (False, True):
                path = os.path.join(folder, f"{name}-{'broken' if broken else 'sound'}.hdf5")
                write(path, broken)
                files[path] = "invalid" if broken else "valid"
    except OSError as error:
        raise UsageError(f"cannot write the demo files to {folder}: {error.strerror or error}") from None
    return files
