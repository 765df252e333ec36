"""Large files of TreeFrog and haccytrees, whose forests no index gives as runs of rows."""

from dataclasses import replace

import h5py
import numpy as np

from treevalidate.plugins.haccytrees import example as haccytrees_example
from treevalidate.plugins.treefrog import example as treefrog_example

from .files import SNAPSHOTS, depth_first_forests

_FURTHER_FLOATS = ("Lx", "Ly", "Lz", "Mass_200crit", "R_HalfMass", "Vmax", "sigV")
_FURTHER_INTEGERS = ("HeadIndex", "TailIndex", "RootHeadIndex", "RootTailIndex", "LeftTail", "RightTail")
_FURTHER_INTEGERS += ("NextProgenitor", "PreviousProgenitor", "numSubStruct")
_SECOND_NAMES = {"FinalDescendant": "RootHead", "FirstProgenitor": "RootTail", "DescendantSnap": "HeadSnap"}
_SECOND_NAMES |= {"ProgenitorSnap": "TailSnap", "FinalDescendantSnap": "RootHeadSnap"}
_SECOND_NAMES |= {"FirstProgenitorSnap": "RootTailSnap"}


def treefrog(path, halos, forests, is_sorted=True):
    """With the columns that TreeFrog writes. As first written, the rows of a snapshot are in no order of forests."""
    treefrog_example.write(path, forests=depth_first_forests(halos, forests))
    random = np.random.default_rng(0)
    with h5py.File(path, "r+") as file:
        for group in (file[f"Snap_{number:03}"] for number in range(SNAPSHOTS)):
            rows = len(group["ID"])
            group.update({name: random.uniform(0.1, 1, rows) for name in _FURTHER_FLOATS})
            group.update({name: np.arange(rows) for name in _FURTHER_INTEGERS})
            group["ForestID"][...] = _as_written(group["ForestID"][()])
            group["ForestLevel"] = np.zeros(rows, np.int32)
            if not is_sorted:
                del group["ForestOffsetPerSnap"]
                order = random.permutation(rows)
                for name in group.keys() - {"NHalosPerForestInSnap", "Descendant", "Progenitor"}:
                    group[name][...] = group[name][()][order]
            group.update({second: group[first] for second, first in _SECOND_NAMES.items()})
        file["ForestInfoInFile/ForestIDsInFile"][...] = _as_written(file["ForestInfoInFile/ForestIDsInFile"][()])
        if not is_sorted:
            del file["ForestInfoInFile/ForestSizesAllSnaps"], file["ForestInfoInFile/ForestOffsetsAllSnaps"]


def _as_written(forest_ids):
    """The writer's ids begin with the snapshot in which the forest first has a halo, and rise through the index."""
    return forest_ids + (1 + forest_ids // 1000) * 10**12


def walkable(path, halos, forests):
    """TreeFrog's links alone, with 14 columns, so that the forests have to be found from them."""
    whole = path.with_suffix(".whole")
    treefrog(whole, halos, forests)
    with h5py.File(whole) as source, h5py.File(path, "w") as file:
        source.copy("Header", file)
        for name in (f"Snap_{number:03}" for number in range(SNAPSHOTS)):
            group = file.create_group(f"Snapshots/{name}")
            group.attrs.update(source[name].attrs)
            for column in source[name]:
                if column.startswith(("ID", "Head", "Tail", "Root", "Num")):
                    source.copy(f"{name}/{column}", group)
    whole.unlink()


def haccytrees(path, halos, trees):
    """With 12 columns. Each tree is a main branch, into which the others fall in depth-first order."""
    made = depth_first_forests(halos, trees)
    is_infalling = made.descendant != made.rows - 1
    mass = np.where(is_infalling & (made.descendant >= 0), 1.0, 2.0)
    haccytrees_example.write(path, forests=replace(made, mass=mass))
    with h5py.File(path, "r+") as file:
        masses = file["forest/tree_node_mass"][()]
        file["forest"].update(fof_halo_mass=masses, sod_halo_mass=masses, fof_halo_tag=made.rows)
        file["forest/fof_halo_count"] = np.ones(halos, np.int32)
