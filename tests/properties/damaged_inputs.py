"""Damage the converters' inputs at random: `python -m tests.properties.damaged_inputs`."""

import argparse
import contextlib
import io
import os
import random
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from tests.support import codes
from tests.support.irate_content import listing
from treevalidate import validate
from treevalidate.irate.converters.commands import COMMANDS

_AHF = "ahf2irate run.AHF_ out.h5 12 -p --paramfile run.parameter"
# The input that is damaged, and the command that reads it.
TARGETS = {
    "one_012": "gadget2irate one_012 out.h5",
    "two_012": "gadget2irate two_012 out.h5",
    "four_012": "gadget2irate four_012 out.h5",
    "parts_012.0": "gadget2irate parts_012 out.h5",
    "snap_012.hdf5": "gadget2irate snap_012.hdf5 out.h5",
    "snap_012.est": "enbid2irate snap_012.est particles.h5 out.h5",
    "run.000640": "tipsy2irate run.000640 out.h5",
    "run.000640.iord": "tipsy2irate run.000640 out.h5",
    "run.AHF_halos": _AHF,
    "run.AHF_profiles": _AHF,
    "run.AHF_particles": _AHF,
    "run.parameter": _AHF,
    "halos_0.0.ascii": "rockstar2irate halos_0.0.ascii out.h5 12",
    "halos_0.0.bin": "rockstar2irate halos_0.0.bin out.h5 12",
    "rockstar.cfg": "rockstar2irate halos_0.0.ascii out.h5 12 --param rockstar.cfg",
}
_WORDS = [b"", b"-1", b"0", b"nan", b"inf", b"1e999", b"9" * 19, b"9" * 30, b"#", b"\n", b"/", b".", b"=", b"x", b"ID"]


def write_inputs():
    codes.gadget("one_012"), codes.gadget_hdf5(), codes.enbid(), codes.tipsy()
    codes.gadget("two_012", codes.particles(labels=(*codes.USUAL_LABELS, "NE", "TEMP")), ">", labelled=True)
    codes.gadget("four_012", codes.particles((0, 4), "f8", "u8"), header=codes.gadget4_header((0, 4)))
    codes.gadget("parts_012.0", files=2), codes.gadget("parts_012.1", files=2)
    Path("run.000640.iord").write_text("6\n1\n2\n3\n4\n5\n6\n")
    codes.ahf(header="ID Mhalo npart Xc Yc Zc nbins"), codes.rockstar_text(header="id num_p mvir x y z A[x] A[y] A[z]")
    codes.rockstar_binary(floats=13, revision=0)
    COMMANDS["gadget2irate"](["one_012", "particles.h5"])
    codes.rockstar_text("other.ascii", header="x y z")
    COMMANDS["rockstar2irate"](["other.ascii", "existing.h5", "11"])


def damaged(content, chance):
    content, kind = bytearray(content), chance.random()
    start = chance.randrange(len(content))
    if kind < 0.15:
        return content[:start]
    if kind < 0.3:
        length = chance.choice([1, 4, 8, 64])
        content[start : start + length] = chance.choice([b"", content[start : start + length] * 2])
    elif kind < 0.6 and content.isascii():
        word = chance.choice(list(re.finditer(rb"[^\s(]+", bytes(content))))
        content[word.start() : word.end()] = chance.choice(_WORDS)
    elif kind < 0.6:
        start, length = start - start % 4, chance.choice([4, 8, 64])
        content[start : start + length] = chance.choice([bytes(length), b"\xff" * length, chance.randbytes(length)])
    else:
        for _ in range(chance.choice([1, 1, 4, 16])):
            content[chance.randrange(len(content))] = chance.randrange(256)
    return content


def run(seeds):
    """In an empty working folder. Fail unless each case ends in a valid file, or a refusal that names an input."""
    outcomes = Counter()
    with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("error")
        write_inputs()
        originals = listing()
        for seed in seeds:
            chance = random.Random(seed)
            name = chance.choice(list(TARGETS))
            Path(name).write_bytes(damaged(originals[name], chance))
            if chance.random() < 0.15:
                Path("out.h5").write_bytes(originals["existing.h5"])
            try:
                outcomes[_outcome(*TARGETS[name].split())] += 1
            except Exception as error:
                error.add_note(f"The seed is {seed}, and the damaged file {os.path.abspath(name)}.")
                raise
            Path(name).write_bytes(originals[name])
            for each in Path().glob("out*"):
                each.unlink()
    return outcomes


def _outcome(program, *arguments):
    before = listing()
    try:
        COMMANDS[program](arguments)
    except (ValueError, OSError) as error:
        # An error that slipped out of numpy or h5py would not name the input.
        if arguments[0] not in str(error) and not any(name in str(error) for name in TARGETS):
            raise
        assert listing() == before
        return "refused"
    assert validate("out.h5", type="irate").ok
    assert all(name.startswith("out") for name, content in listing().items() if content != before.get(name))
    return "converted"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first case")
    given = parser.parse_args()
    # Not cleaned up on failure, so that the file at fault can be looked at.
    os.chdir(tempfile.mkdtemp())
    print(dict(run(range(given.seed, given.seed + given.cases))))
