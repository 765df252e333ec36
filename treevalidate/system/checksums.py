"""The size and SHA-256 of a file, for `--checksum`."""

import hashlib
import os
from typing import IO

from . import progress

_STEP = 1 << 20


def checksum(file: str | IO[bytes]) -> tuple[int, str] | tuple[None, None]:
    """Nothing for what is not a file or cannot be read, which the check has reported."""
    try:
        if not isinstance(file, str):
            file.seek(0)
            return _of_stream(file)
        if os.path.isfile(file):
            with open(file, "rb") as stream:
                return _of_stream(stream)
    except (OSError, ValueError, TypeError, AttributeError):
        pass
    return None, None


def _of_stream(stream: IO[bytes]) -> tuple[int, str]:
    size, digest = 0, hashlib.sha256()
    while piece := stream.read(_STEP):
        size += len(piece)
        digest.update(piece)
        # A large file must not seem to have stalled.
        progress.tick()
    return size, digest.hexdigest()
