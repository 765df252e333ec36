"""The cores, memory and open files that this process is allowed. Under a batch system that is less than there is."""

import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import resource

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_UNLIMITED = sys.maxsize
_MEBIBYTE = 1 << 20
# Windows can wait for 63 objects at once, and a pool needs two for itself.
_MOST_WORKERS_ON_WINDOWS = 61
# A process with its libraries and one block of rows.
PROCESS_BYTES = 96 * _MEBIBYTE
# The pipes to one child process, and what a check needs besides: its files, and a pool's own pipes.
_DESCRIPTORS_PER_PROCESS, _DESCRIPTORS_PER_CHECK = 3, 16
# With less address space left than this, a failure is more likely the limit's doing than the file's.
_ROOM_TO_WORK = 64 * _MEBIBYTE


def core_limits() -> list[int]:
    """Slurm's grant and a container's quota. Neither need show in the cores that a process may run on."""
    counts = _positive_variable("SLURM_CPUS_PER_TASK")
    for folder in _cgroup_folders("cpu"):
        # Both versions of cgroups give microseconds of work in each period. No quota is "max" or -1.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    counts.append(math.ceil(quota / period))
    return counts


def shared_memory_limit() -> int:
    """The bytes that all our processes have between them: the machine's, a container's or a batch job's."""
    limits = [_UNLIMITED]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    limits += [size * _MEBIBYTE for size in _positive_variable("SLURM_MEM_PER_NODE")]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def own_memory_limit() -> int:
    """The bytes that each process has to itself, by `ulimit -v` or `ulimit -d`."""
    return min(_soft_limit("RLIMIT_AS"), _soft_limit("RLIMIT_DATA"))


def has_own_memory_limit() -> bool:
    return own_memory_limit() != _UNLIMITED


def is_short_of_memory(needed: int = 0) -> bool:
    """Whether this process would all but reach its own limit, with so many more bytes."""
    if sys.platform == "win32" or not has_own_memory_limit():
        return False
    try:
        mmap.mmap(-1, _ROOM_TO_WORK + needed, flags=mmap.MAP_PRIVATE).close()
    except (OSError, MemoryError, OverflowError):
        return True
    return False


def open_file_limit() -> int:
    return _soft_limit("RLIMIT_NOFILE")


def affordable_workers(wanted: int, memory_shares: int = 1) -> int:
    """How many of the wanted processes fit the limits, if they have one of so many equal shares of the memory."""
    if wanted == 1:
        return 1
    counts = [wanted, shared_memory_limit() // memory_shares // PROCESS_BYTES - 1]
    if sys.platform == "win32":
        counts.append(_MOST_WORKERS_ON_WINDOWS)
    with suppress(OSError):
        spare = open_file_limit() - len(os.listdir("/dev/fd")) - _DESCRIPTORS_PER_CHECK
        counts.append(spare // _DESCRIPTORS_PER_PROCESS)
    return max(1, min(counts))


def _soft_limit(name: str) -> int:
    if sys.platform == "win32":
        return _UNLIMITED
    limit = resource.getrlimit(getattr(resource, name))[0]
    return _UNLIMITED if limit == resource.RLIM_INFINITY else limit


def _positive_variable(name: str) -> list[int]:
    text = os.environ.get(name, "")
    return [int(text)] if text.isdecimal() and int(text) > 0 else []


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folder of this process's control group, and of each above it, since their limits hold too."""
    try:
        lines = _OWN_CGROUPS.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        # Version 1 has a line like "4:cpu,cpuacct:/job" for each controller. Version 2 has the one line "0::/job".
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            below = Path(group.lstrip("/"))
            for folder in (below, *below.parents):
                yield _CGROUP_ROOT / controllers / folder
