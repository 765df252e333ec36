"""Refuse work that would not fit in memory, before the system kills the process for it."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ..faults import Fault, FaultError

# Below this, asking the system costs more than the work.
_SURELY_FITS = 1 << 27


def require_memory(nbytes: int, path: str) -> None:
    if nbytes > _SURELY_FITS and nbytes > (available := available_memory()):
        message = "checking this needs about {needed} MiB of memory at once, and {available} MiB is available"
        hint = "Is the shape right? Use a larger machine, or try anyway with --no-limits."
        details = {"needed": nbytes >> 20, "available": available >> 20}
        raise FaultError(Fault("file.limit", path, message, hint, details))


def available_memory() -> int:
    """The least of the machine's memory, the address-space limit, and a container's or batch job's."""
    limits = [1 << 40]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{controller}{folder}", name).read_text()))
    return min(limits)
