"""Damage the demo files at random and check each on the command line: `python -m tests.properties.damage`."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

_COMMAND = [sys.executable, "-m", "treevalidate"]
_BATCH = 500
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


def run(cases, folder, seed=0):
    """Fail on a traceback, a hang, a missing verdict or a changed input. Otherwise count the outcomes."""
    chance, outcomes = random.Random(seed), Counter()
    subprocess.run([*_COMMAND, "--demo", folder / "demo"], check=True, capture_output=True)
    originals = [path.read_bytes() for path in sorted((folder / "demo").iterdir())]
    for first in range(0, cases, _BATCH):
        paths = [folder / f"{number}.h5" for number in range(first, min(first + _BATCH, cases))]
        contents = {path: damaged(chance.choice(originals), chance) for path in paths}
        for path, content in contents.items():
            path.write_bytes(content)
        command = [*_COMMAND, "-cp", "--timeout", "5", "--output-format", "json", *paths]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_HUNG_SECONDS)
        assert "Traceback" not in done.stderr, done.stderr
        for path, report in zip(paths, json.loads(done.stdout)["files"], strict=True):
            findings = report["findings"]
            assert not any(each["rule"] in ("check.crashed", "file.changed") for each in findings), (path, findings)
            assert path.read_bytes() == contents[path], path
            outcomes[report["status"]] += 1
            outcomes["crashed HDF5"] += any("file crashed" in each["message"] for each in findings)
            outcomes["stalled HDF5"] += any(each["rule"] == "file.timeout" for each in findings)
            outcomes["blamed the machine"] += any("system refused" in each["message"] for each in findings)
            path.unlink()
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    # Not cleaned up on failure, so that the file at fault can be looked at.
    print(dict(run(arguments.cases, Path(tempfile.mkdtemp()), arguments.seed)))
