"""Time whole processes, and find the peak memory of the largest process that each one starts."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

# A process inherits its parent's peak memory, so commands start from this small one. As their
# subreaper it also gets the figures of the workers, which outlive the process that started them.
_LAUNCHER = """
import ctypes, os, sys, time
ctypes.CDLL(None).prctl(36, 1)
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
seconds, peak = time.perf_counter() - began, usage.ru_maxrss
try:
    while True:
        peak = max(peak, os.wait3(0)[2].ru_maxrss)
except ChildProcessError:
    print(seconds, peak * 1024, os.waitstatus_to_exitcode(status), file=sys.stderr)
"""


@dataclass
class Result:
    seconds: float
    peak_bytes: int
    exit_code: int
    output: str


def python(*arguments):
    return [sys.executable, *map(str, arguments)]


def command(name, *arguments):
    return [str(Path(sys.executable).with_name(name)), *map(str, arguments)]


def treevalidate(*arguments):
    return command("treevalidate", "--output-format", "json", *arguments)


def compare(commands, repeats, before=None):
    """Each command's median time and highest peak. They take turns, after one round to warm the cache."""
    rounds = [[_run(each, before) for each in commands] for _ in range(repeats + 1)]
    results = []
    for runs in zip(*(rounds[1:] or rounds), strict=True):
        seconds = statistics.median(each.seconds for each in runs)
        results.append(Result(seconds, max(each.peak_bytes for each in runs), runs[-1].exit_code, runs[-1].output))
    return results


def _run(arguments, before=None):
    if before is not None:
        before()
    # Users have cached bytecode.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    # Away from the project's folder, whose settings are not to count.
    launcher = python("-S", "-c", _LAUNCHER, *arguments)
    done = subprocess.run(launcher, capture_output=True, text=True, env=environment, cwd="/")
    seconds, peak, code = done.stderr.splitlines()[-1].split()
    return Result(float(seconds), int(peak), int(code), done.stdout)
