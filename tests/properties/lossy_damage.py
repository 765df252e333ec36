"""Lose data in sound files, and see that --fix never hides that: `python -m tests.properties.lossy_damage`.

Each seed gives one case: a sound file, one or two losses, perhaps some mendable mistakes, and perhaps options that
leave rules out. Where the copy differs from the damaged file, it must hold the sound file's value, or else what the
losses alone would have left there. A loss that makes a file invalid must not end in a valid copy that is not the
original.
"""

import argparse
import os
import random
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from tests.support.losses import LOSSES, MISTAKES, SHAPES, tables_of, write_shape
from tests.support.mending import RECORD
from treevalidate import fix, validate
from treevalidate.catalogue import CATALOGUE

_GUARDS = [rule for rule in CATALOGUE if rule.startswith(("tree.", "index.", "layout.shape", "value.range"))]
# A value that was already lost is changed in a copy that stays invalid. That is counted, and is no failure.
_HARMLESS = "a lost"
_BATCH = 50


class Result(NamedTuple):
    outcome: str
    # Empty unless the property is broken.
    complaint: str = ""


@cache
def _sound(folder, kind, shape):
    path = write_shape(kind, shape, Path(folder, f"{kind} {shape.replace('*', '')}.hdf5"))
    assert validate(path).ok, path
    return path, tables_of(path), _values_of(path)


def _values_of(path):
    """Each dataset and field under its name in the sound file, which its comment keeps, and each group's attributes."""
    found = {}

    def note(name, member):
        if isinstance(member, h5py.Group):
            found.update({f"{name}@{key}": np.asarray(value) for key, value in member.attrs.items() if key != RECORD})
            return
        values, comment = member[()], member.attrs.get("comment", b"").decode() or name
        # A group that was copied over another has brought its comments along.
        name = f"{name.rpartition('/')[0]}/{comment.rpartition('/')[2]}" if _is_numbered(name) else comment
        found.update({f"{name}/{field}": values[field] for field in values.dtype.names or ()} or {name: values})

    with h5py.File(path) as file:
        note("", file)
        file.visititems(note)
    return found


def _is_numbered(name):
    return name.partition("/")[0].removeprefix("Tree").removeprefix("graph_").isdigit()


def _matches(values, other):
    """Which values are those of another array, which may be absent or transposed."""
    if other is not None and other.shape != values.shape:
        other = other.T
    if other is None or other.shape != values.shape:
        return np.zeros(values.shape, bool)
    # As Python's numbers, which compare a large integer with a float exactly.
    one, other = values.astype(object), other.astype(object)
    return np.asarray((one == other) | ((one != one) & (other != other)), bool)


def _options(chance):
    return chance.choice(
        [
            *[{}] * 4,
            {"quick": True},
            {"ignore": chance.sample(_GUARDS, chance.choice([1, 3, 10]))},
            {"ignore": chance.choice(["tree", "index", "value", "layout"])},
            {"select": chance.choice(["index.count", "index", "layout", "tree", "tree.descendant-missing"])},
        ]
    )


@dataclass
class Case:
    sound: Path
    losses: Sequence
    mistakes: Sequence
    mistakes_first: bool

    def write(self, name, mistakes, losses=None):
        """A mistake that cannot be made in this file is left out, and so is not half made."""
        losses = self.losses if losses is None else losses
        changes = [*mistakes, *losses] if self.mistakes_first else [*losses, *mistakes]
        with h5py.File(shutil.copy(self.sound, name), "r+") as file, np.errstate(all="ignore"):
            for change in changes:
                try:
                    change(file)
                except (KeyError, IndexError, ValueError, TypeError, OSError):
                    if change not in mistakes:
                        raise
                    break
            else:
                return name
        return self.write(name, [each for each in mistakes if each is not change], losses)

    def with_fewer_mistakes(self):
        """The values that undoing some of the mistakes exactly would give."""
        for count in range(1, len(self.mistakes)):
            for some in combinations(self.mistakes, count):
                yield _values_of(self.write("partly.hdf5", some))

    def is_loss_invisible(self):
        """Whether the mistakes kept the loss from happening, or one of them took away its only sign."""
        if _are_equal(_values_of("given.hdf5"), _values_of(self.write("partly.hdf5", self.mistakes, []))):
            return True
        return any(validate(self.write("partly.hdf5", [each])).ok for each in self.mistakes)

    def sound_after_one_loss(self):
        """Of two losses, one may leave a sound file. No check can tell that from the original."""
        for loss in self.losses if len(self.losses) > 1 else ():
            if validate(self.write("partly.hdf5", [], [loss])).ok:
                yield _values_of("partly.hdf5")


def _are_equal(one, other):
    return one.keys() == other.keys() and all(_matches(one[name], other[name]).all() for name in one)


def try_seed(seed, folder):
    """Its files are left in the working folder. The sound ones are kept in `folder`."""
    chance = random.Random(seed)
    kind = list(SHAPES)[seed % len(SHAPES)]
    shape = chance.choice(list(SHAPES[kind]))
    sound, tables, original = _sound(folder, kind, shape)
    picked = [chance.choice(LOSSES)(chance, kind, tables) for _ in range(chance.choice([1, 1, 2]))]
    said, losses = zip(*picked, strict=True)
    options, mistakes_first = _options(chance), chance.random() < 0.6
    faults = MISTAKES[kind]
    places = sorted(
        chance.sample(range(len(faults)), min(len(faults), chance.choice([0, 0, 1, 1, 2, len(faults) // 2])))
    )
    chosen = [(at, chance.randrange(len(faults[at]))) for at in places]
    case = Case(sound, losses, [faults[at][choice] for at, choice in chosen], mistakes_first)
    Path("new.hdf5").unlink(missing_ok=True)
    try:
        report = fix(case.write("given.hdf5", case.mistakes), "new.hdf5", **options)
    except OSError as error:
        complaint, fixes = str(error), []
    else:
        complaint, fixes = _judge(case, original, report, options), report.fixes
        if complaint.startswith(_HARMLESS):
            return Result("mended, invalid, with a lost value changed")
        if not complaint:
            return Result(f"{'mended' if fixes else 'not mended'}, {report.status}")
    order = "before" if mistakes_first else "after"
    lines = [f"seed {seed}: {complaint}", f"{kind}, {shape}, {options}, with the mistakes {chosen} made {order}", *said]
    lines += [f"fix: {each.rule} {each.path} {each.message}" for each in fixes]
    return Result("failed", "\n    ".join(lines))


def _judge(case, original, report, options):
    """What is wrong with the copy, or nothing."""
    for finding in report.findings:
        if finding.rule == "check.crashed":
            return finding.message
    if not report.fixes:
        is_unchanged = not Path("new.hdf5").exists() or Path("new.hdf5").read_bytes() == Path("given.hdf5").read_bytes()
        return "" if is_unchanged else "the copy was changed, and lists no fix"
    is_valid = validate("new.hdf5").ok if options else report.ok
    lossy, given, copy = map(_values_of, (case.write("lossy.hdf5", []), "given.hdf5", "new.hdf5"))
    for name, values in copy.items():
        is_as_given = _matches(values, given.get(name))
        is_right = _matches(values, original.get(name)) | _matches(values, lossy.get(name))
        if name in lossy and values.shape == np.shape(lossy[name]):
            # A value that was lost may stay as it was given, even if a later mistake has changed it again.
            is_right |= is_as_given & ~_matches(lossy[name], original.get(name))
        if is_as_given.all() or is_right.all():
            continue
        if is_valid and any(_matches(values, each.get(name)).all() for each in case.sound_after_one_loss()):
            continue
        if is_valid:
            return f"the copy is VALID, and {name} has a wrong value"
        is_wrong = ~(is_as_given | is_right)
        for partly in case.with_fewer_mistakes() if is_wrong.any() else ():
            is_wrong &= ~_matches(values, partly.get(name))
        if is_wrong.any():
            before = given.get(name, np.empty(0))
            # A value that a mistake changed, and a loss changed back, is right only by chance.
            unharmed = _values_of(case.write("partly.hdf5", case.mistakes, [])).get(name)
            is_untouched = _matches(before, original.get(name)) & _matches(before, unharmed)
            was_right = before.shape == values.shape and is_untouched[is_wrong].any()
            return f"{'a RIGHT' if was_right else _HARMLESS} value of {name} was replaced by a wrong one"
    # Of two losses, one may be undone and the other beyond any check. A later mistake may write over a loss.
    is_one_loss = len(case.losses) == 1 and (case.mistakes_first or not case.mistakes)
    if is_valid and is_one_loss and not _are_equal(copy, original) and not validate("lossy.hdf5").ok:
        return "" if case.is_loss_invisible() else "the copy is VALID, and hides the loss"
    return ""


def _try_batch(seeds):
    return [try_seed(seed, os.getcwd()) for seed in seeds]


def _enter_own_folder(parent):
    os.chdir(tempfile.mkdtemp(dir=parent))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, help="try only this one, and leave its files in the working folder")
    arguments = parser.parse_args()
    if arguments.seed is not None:
        result = try_seed(arguments.seed, os.getcwd())
        print(result.complaint or result.outcome)
        return bool(result.complaint)
    seeds, outcomes = range(arguments.first, arguments.first + arguments.cases), Counter()
    batches = [seeds[start : start + _BATCH] for start in range(0, len(seeds), _BATCH)]
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(arguments.jobs, initializer=_enter_own_folder, initargs=(folder,)) as pool,
    ):
        for results in pool.map(_try_batch, batches):
            outcomes.update(each.outcome for each in results)
            for complaint in filter(None, (each.complaint for each in results)):
                print(complaint, flush=True)
    print(dict(sorted(outcomes.items())))
    return bool(outcomes["failed"])


if __name__ == "__main__":
    sys.exit(main())
