"""Say where a validator or a plugin raised an exception."""

import inspect
import traceback
from pathlib import Path

from ..allowance import is_short_of_memory
from ..faults import Fault
from ..hdf5.damage import HDF5_ERRORS, damaged, lacks_descriptors


def crash(error: BaseException, path: str, who: str, file: str | None, ours: bool) -> Fault:
    """Blame the last line of `file` on the way to an exception."""
    frames = [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, Exception) and (lacks_descriptors(error) or is_short_of_memory()):
        return damaged(path, error).fault
    # Our own code asks h5py only for what is there, so an error inside h5py is the file's.
    if ours and isinstance(error, HDF5_ERRORS) and "h5py" in Path(frames[-1][0]).parts:
        return damaged(path, error).fault
    if isinstance(error, SyntaxError) and error.filename:
        frames.append((error.filename, error.lineno))
    if file is not None:
        frames = [frame for frame in frames if frame[0] == file] or [(file, None)]
    where, line = frames[-1]
    what = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        what = f"sys.exit({error.code!r})"
    details = {"source": f"{where}:{line}" if line else where, "error": what}
    hint = "This is a fault in that code, and says nothing about the file."
    return Fault("check.crashed", path, f"{who} failed at {{source}}: {{error}}", hint, details)


def crash_in(culprit: type | None, error: BaseException, path: str) -> Fault:
    """The same for a validator class. None stands for the engine."""
    if culprit is None:
        return crash(error, path, "the check", None, ours=True)
    try:
        file = inspect.getfile(culprit)
    except (TypeError, OSError):
        file = None
    return crash(error, path, culprit.__name__, file, ours=culprit.__module__.startswith("treevalidate."))
