"""Sets of files, and Gadget-4 files cut into parts."""

from pathlib import Path

import h5py
import numpy as np

from tests.support.py_galaxies import write as write_py_galaxies
from treevalidate.testing import sound_file

# What tells one part's forests from another's: its positions, and the ids that the format numbers through a set.
POSITIONS = {"position", "Center", "mean_pos", "halo_pos", "SubhaloPos", "x"}
SUBLINK_LINKS = ("Descendant", "FirstProgenitor", "NextProgenitor", "LastProgenitor", "MainLeafProgenitor")
SUBLINK_LINKS += ("RootDescendant", "FirstSubhaloInFOFGroup", "NextSubhaloInFOFGroup", "Subhalo", "Tree")
KINDS = ("galacticus", "irate", "mega", "py-galaxies", "gadget4", "sublink", "consistent-trees", "lhalotree")


def move_halos(file, number):
    def move(name, member):
        if name.rpartition("/")[2] in POSITIONS:
            values = member[()]
            member[...] = (values + np.random.default_rng(number).uniform(0, 100, values.shape)) % 100

    file.visititems(move)


def renumber(file, kind, number):
    if kind == "galacticus":
        file["forestIndex/forestIndex"][...] += 1000 * number
    elif kind == "consistent-trees":
        for table in ("ForestInfo", "TreeInfo"):
            file[table]["ForestID"] += 1000 * number
    elif kind == "sublink":
        for name in SUBLINK_LINKS:
            ids = file[f"{name}ID"][()]
            file[f"{name}ID"][...] = np.where(ids < 0, ids, ids + number * 10**16)


def write_part(kind, path, number, *changes, place=None):
    """A sound part. Those of one `number` have the same ids, and those of one `place` the same positions."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_py_galaxies(path) if kind == "py-galaxies" else sound_file(kind, path)
    with h5py.File(path, "r+") as file:
        move_halos(file, number if place is None else place)
        renumber(file, kind, number)
        for change in changes:
            change(file)
    return str(path)


def write_set(kind, *changes, numbers=(0, 1, 2)):
    return [write_part(kind, f"trees.{number}.hdf5", number, *changes) for number in numbers]


def truncate(path):
    Path(path).write_bytes(Path(path).read_bytes()[:3000])


def cut(source, halo_cuts=(10, 13), tree_cuts=(1, 1), pattern="parts/trees.{}.hdf5"):
    """Cut a Gadget-4 file into parts. By default its second tree, rows 8 to 15, lies in three of them."""
    paths = [pattern.format(number) for number in range(len(halo_cuts) + 1)]
    Path(paths[0]).parent.mkdir(exist_ok=True)
    with h5py.File(source, "r") as whole:
        pieces = {
            (group, name): np.split(dataset[()], cuts)
            for group, cuts in (("TreeHalos", halo_cuts), ("TreeTable", tree_cuts))
            for name, dataset in whole[group].items()
        }
        for number, path in enumerate(paths):
            with h5py.File(path, "w") as part:
                for name in ("Header", "Parameters", "Config", "TreeTimes"):
                    whole.copy(name, part)
                # With no rows, a part has no such group.
                part.update({"/".join(key): each[number] for key, each in pieces.items() if len(each[number])})
                part["Header"].attrs.update(
                    NumFiles=len(paths),
                    Nhalos_ThisFile=len(pieces["TreeHalos", "SnapNum"][number]),
                    Ntrees_ThisFile=len(pieces["TreeTable", "Length"][number]),
                )
    return paths


def without_parts(findings):
    """Findings on a whole, as they would be on one file."""
    shared = [each.model_copy(deep=True) for each in findings]
    for example in (example for each in shared for example in each.examples):
        example.pop("part", None)
        example.pop("partRow", None)
    return shared
