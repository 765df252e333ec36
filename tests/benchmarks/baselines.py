"""What treevalidate is compared with. Run as `python baselines.py read|script FILE_OR_FOLDER...`."""

import os
import sys

import h5py
import numpy as np


def read(file):
    """The plain read: every dataset, once."""

    def visit(name, member):
        if isinstance(member, h5py.Dataset):
            member[()]

    file.visititems(visit)


def script(file):
    """What a user would write for a Galacticus file: ids, links, time and NaN, over whole columns."""
    halos = file["forestHalos"]
    ids, redshift = halos["nodeIndex"][()], halos["redshift"][()]
    order = np.argsort(ids)
    ordered = ids[order]
    assert (ordered[1:] != ordered[:-1]).all()
    for name, in_order in (("descendantIndex", np.less), ("hostIndex", np.equal)):
        links = halos[name][()]
        linked = links != -1
        rows = order[np.searchsorted(ordered, links[linked]).clip(max=len(ids) - 1)]
        assert (ids[rows] == links[linked]).all()
        assert in_order(redshift[rows], redshift[linked]).all()
    assert all(np.isfinite(each[()]).all() for each in halos.values() if each.dtype.kind == "f")


if __name__ == "__main__":
    for given in sys.argv[2:]:
        for path in [os.path.join(given, name) for name in os.listdir(given)] if os.path.isdir(given) else [given]:
            with h5py.File(path, "r") as opened:
                {"read": read, "script": script}[sys.argv[1]](opened)
