"""Damage the demo files at random and check each on the command line: `python -m tests.properties.damage`."""

import argparse
import json
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import cycle
from pathlib import Path

from tests.benchmarks import physics
from tests.support.arbors import write_arbor

_COMMAND = [sys.executable, "-m", "treevalidate"]
MODES = {"outline": ["-cp"], "physics": ["-t", "physics"], "set": ["--set"], "fix": ["--fix", "mended/"]}
MODES["against"] = ["--against", "demo/moving.hdf5"]
# A draft and a comparison with the original take a command each, so only this many files of a batch get them.
_ALONE = 2
_BATCH = 500
# Among numbered files, a Gadget-4 file with a damaged count of parts would take the others for its own.
_AS_LETTERS = str.maketrans("0123456789", "abcdefghij")
_HUNG_SECONDS = 3600


def damaged(content, chance):
    content = bytearray(content)
    kind = chance.random()
    if kind < 0.1:
        return content[: chance.randrange(len(content))]
    if kind < 0.3:
        start, length = chance.randrange(len(content) - 512), chance.choice([8, 64, 512])
        content[start : start + length] = chance.choice([bytes(length), b"\xff" * length, chance.randbytes(length)])
    else:
        for _ in range(chance.choice([1, 4, 16, 64])):
            content[chance.randrange(len(content))] = chance.randrange(256)
    return content


def run(cases, folder, seed=0, modes=tuple(MODES)):
    """Fail on a traceback, a hang, a missing verdict or a changed input. Otherwise count the outcomes.

    The batches take turns at the modes.
    """
    chance, outcomes, turns = random.Random(seed), Counter(), cycle(modes)
    subprocess.run([*_COMMAND, "--demo", folder / "demo"], check=True, capture_output=True)
    # The demo's forests are too few for most of the physics.
    physics.galacticus(folder / "demo" / "moving.hdf5", 600, 6)
    # A data file of ytree is among the demo's, but its header is another kind of file.
    write_arbor(folder / "arbor.h5")
    shutil.copy(folder / "arbor.h5", folder / "demo")
    originals = {path: path.read_bytes() for path in sorted((folder / "demo").iterdir())}
    for first in range(0, cases, _BATCH):
        numbers = range(first, min(first + _BATCH, cases))
        paths = [folder / f"{str(number).translate(_AS_LETTERS)}.h5" for number in numbers]
        sources = {path: chance.choice(list(originals)) for path in paths}
        contents = {path: damaged(originals[source], chance) for path, source in sources.items()}
        for path, content in contents.items():
            path.write_bytes(content)
        done = _run(folder, *MODES[next(turns)], "--output-format", "json", *paths)
        assert done.stdout, done.stderr
        reports = json.loads(done.stdout)["files"]
        readable = [path for path, report in zip(paths, reports, strict=True) if report["status"] != "unchecked"]
        for path in readable[:_ALONE]:
            outcomes[f"drafted, exit {_run(folder, '--draft', path).returncode}"] += 1
            outcomes[f"compared, {_compare(folder, path, sources[path])}"] += 1
        shutil.rmtree(folder / "mended", ignore_errors=True)
        for path, report in zip(paths, reports, strict=True):
            findings = report["findings"]
            assert not any(each["rule"] in ("check.crashed", "file.changed") for each in findings), (path, findings)
            assert path.read_bytes() == contents[path], path
            outcomes[report["status"]] += 1
            outcomes["crashed HDF5"] += any("file crashed" in each["message"] for each in findings)
            outcomes["stalled HDF5"] += any(each["rule"] == "file.timeout" for each in findings)
            outcomes["blamed the machine"] += any("system refused" in each["message"] for each in findings)
            outcomes["mended"] += bool(report["fixes"])
            path.unlink()
    return outcomes


def _run(folder, *arguments):
    command = [*_COMMAND, "--timeout", "5", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_HUNG_SECONDS, cwd=folder)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode in (0, 1, 2), (arguments, done.stderr)
    return done


def _compare(folder, path, source):
    [comparison] = json.loads(_run(folder, path, "--against", source, "--output-format", "json").stdout)["comparisons"]
    assert not any(each["rule"] == "check.crashed" for each in comparison["findings"]), (path, comparison)
    return comparison["status"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    # Not cleaned up on failure, so that the file at fault can be looked at.
    print(dict(run(arguments.cases, Path(tempfile.mkdtemp()), arguments.seed)))
