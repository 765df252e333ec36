"""Tell whether a file is still the one that it was, without reading it."""

import os
import platform
import stat
from contextlib import suppress
from typing import NamedTuple

from ..findings.faults import Fault

_NANOSECONDS = 10**9


class Stamp(NamedTuple):
    """What the file system says of a file at one moment."""

    machine: str
    inode: int
    size: int
    modified_ns: int
    # Unlike the time of modification, no program can set this one back.
    status_changed_ns: int


def stamp_of(name: str) -> Stamp | None:
    """None if there is no such file, or it cannot be reached."""
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # NFS answers from its cache, unless the file is opened.
    with suppress(OSError), open(name, "rb", buffering=0) as stream:
        status = os.fstat(stream.fileno())
    return Stamp(platform.node(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def change_since(before: Stamp | None, name: str) -> str | None:
    """What has happened to a file since its stamp was taken, as in "it was removed". None if nothing has."""
    now = stamp_of(name)
    if now == before:
        return None
    if now is None:
        return "removed"
    if before is None:
        return "created"
    if now.size != before.size:
        return "resized" if now.inode == before.inode else "replaced"
    if now.machine != before.machine:
        # Two machines may number one file differently, or each have a copy that keeps only whole seconds.
        same_time = now.modified_ns // _NANOSECONDS == before.modified_ns // _NANOSECONDS
        return None if same_time else "rewritten"
    if now.inode != before.inode:
        return "replaced"
    if now.modified_ns != before.modified_ns:
        return "rewritten"
    return "rewritten, moved or given other permissions"


def changed(how: str, linked: str | None = None) -> Fault:
    """The finding for the file that was asked for, or for one that it links to."""
    hint = "What was read may not be what is there now. Check it again once its writer has finished."
    if linked is None:
        return Fault("file.changed", "/", f"the file was {how} during its check", hint)
    return Fault(
        "file.changed", "/", f"the linked file {{linked}} was {how} during the check", hint, {"linked": linked}
    )
