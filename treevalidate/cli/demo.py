"""--demo: a sound and a broken file of each format."""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from ..engine.file_type import example_writers
from ..options import UsageError
from ..report import Status
from ..system.interrupts import scratch_folder, uninterrupted


@contextmanager
def demo_files(folder: str) -> Iterator[dict[str, Status]]:
    """Each file with the verdict that it was built for. Without a folder they are deleted afterwards."""
    with scratch_folder() as scratch:
        try:
            files = _write(scratch)
            if folder:
                with uninterrupted():
                    _copy(scratch, folder)
        except OSError as error:
            raise UsageError(f"cannot write the demo files to {folder or scratch}: {error.strerror or error}") from None
        if folder:
            yield {os.path.join(folder, name): status for name, status in files.items()}
        else:
            with chdir(scratch):
                yield files


def _write(folder: str) -> dict[str, Status]:
    files: dict[str, Status] = {}
    for name, write in example_writers().items():
        sound, broken = f"{name}-sound.hdf5", f"{name}-broken.hdf5"
        write(os.path.join(folder, sound), False)
        write(os.path.join(folder, broken), True)
        files[sound], files[broken] = "valid", "invalid"
    return files


def _copy(scratch: str, folder: str) -> None:
    """Copy every file, or none if one of the names is taken."""
    targets = {source: Path(folder, source.name) for source in sorted(Path(scratch).iterdir())}
    for target in targets.values():
        if os.path.lexists(target):
            raise UsageError(f"refusing to overwrite {target}. Give --demo another folder.")
    os.makedirs(folder, exist_ok=True)
    for source, target in targets.items():
        with open(target, "xb") as stream:
            stream.write(source.read_bytes())
