"""What users do to sound files without spoiling them: take some forests, cut halos and mend the links, change types."""

import h5py
import numpy as np

from tests.support.changes import datasets, put
from treevalidate.plugins.example_forest import Forests
from treevalidate.trees import chain_ends


class Halos:
    """A file's halos. Links are rows of the whole file, with -1 for no descendant. A host names itself."""

    def __init__(self, columns, sizes, descendant, host, epoch, mass):
        self.columns, self.descendant, self.host, self.epoch, self.mass = columns, descendant, host, epoch, mass
        self.forest = np.repeat(np.arange(len(sizes)), sizes)
        self.rows = np.arange(len(host))

    def cut(self, keep, by_tree=False):
        """The columns that are left, their mended links, and the numbers of the forests that are left."""
        descendant = self.descendant.copy()
        while (is_lost := (descendant >= 0) & ~keep[descendant]).any():
            descendant[is_lost] = self.descendant[descendant[is_lost]]
        host = np.where(keep[self.host], self.host, self.rows)
        order = np.flatnonzero(keep)
        if by_tree:
            order = order[np.argsort(chain_ends(descendant)[order], kind="stable")]
        new_rows = np.full(len(keep) + 1, -1)
        new_rows[order] = np.arange(len(order))
        forests, sizes = np.unique(self.forest[order], return_counts=True)
        links = Forests(sizes, new_rows[descendant[order]], new_rows[host[order]], *[None] * 5)
        return {name: values[order] for name, values in self.columns.items()}, links, forests


def _read(group):
    return {name: each[()] for name, each in group.items() if isinstance(each, h5py.Dataset) and each.shape}


def _replace(group, columns):
    for name, values in columns.items():
        put(name, np.asarray(values).astype(group[name].dtype))(group)


def _set_counts(group, **counts):
    for name, count in counts.items():
        group.attrs.modify(name, count)


def _from_rows(links, sizes):
    return np.where(links < 0, -1, links + np.repeat(np.cumsum(sizes) - sizes, sizes))


def _from_ids(links, ids):
    order = np.argsort(ids)
    return np.where(links < 0, -1, order[np.searchsorted(ids, links, sorter=order).clip(max=len(ids) - 1)])


def _ids_of(rows, ids):
    return np.where(rows < 0, -1, ids[rows])


def _row_links(made, prefix="", group="Group"):
    links = {"Descendant": made.descendant, "FirstProgenitor": made.first_progenitor}
    links |= {"NextProgenitor": made.next_progenitor, f"FirstHaloInFOF{group}": made.host}
    links |= {f"NextHaloInFOF{group}": made.next_in_group}
    return {prefix + name: made.within_forest(rows) for name, rows in links.items()}


def cut_galacticus(file, choose):
    nodes, index = file["forestHalos"], file["forestIndex"]
    old = _read(nodes)
    ids, epoch = old["nodeIndex"], old["expansionFactor"]
    links = (_from_ids(old[name], ids) for name in ("descendantIndex", "hostIndex"))
    halos = Halos(old, index["numberOfNodes"][()], *links, epoch, old["nodeMass"])
    new, made, forests = halos.cut(choose(halos))
    new |= {"descendantIndex": _ids_of(made.descendant, new["nodeIndex"]), "hostIndex": new["nodeIndex"][made.host]}
    _replace(nodes, new)
    left = {name: values[forests] for name, values in _read(index).items()}
    _replace(index, left | {"firstNode": made.starts, "numberOfNodes": made.sizes})


def cut_gadget4(file, choose):
    old, sizes = _read(file["TreeHalos"]), file["TreeTable/Length"][()]
    links = (_from_rows(old[name], sizes) for name in ("TreeDescendant", "TreeFirstHaloInFOFgroup"))
    halos = Halos(old, sizes, *links, old["SnapNum"], old["SubhaloMass"])
    new, made, forests = halos.cut(choose(halos))
    new |= _row_links(made, "Tree", "group") | {"TreeIndex": made.within_forest(made.rows)}
    new |= dict.fromkeys(("TreeMainProgenitor", "TreeProgenitor"), new["TreeFirstProgenitor"])
    new |= {"TreeFirstDescendant": new["TreeDescendant"], "TreeNextDescendant": np.full(len(made.rows), -1)}
    _replace(file["TreeHalos"], new)
    ids = file["TreeTable/TreeID"][()][forests]
    _replace(file["TreeTable"], {"Length": made.sizes, "StartOffset": made.starts, "TreeID": ids})
    for where in ("ThisFile", "Total"):
        _set_counts(file["Header"], **{f"Ntrees_{where}": len(forests), f"Nhalos_{where}": len(made.rows)})


def cut_lhalotree(file, choose):
    sizes = file["Header/TreeNHalos"][()]
    trees = [_read(file.pop(f"Tree{number}")) for number in range(len(sizes))]
    old = {name: np.concatenate([tree[name] for tree in trees]) for name in trees[0]}
    links = (_from_rows(old[name], sizes) for name in ("Descendant", "FirstHaloInFOFGroup"))
    halos = Halos(old, sizes, *links, old["SnapNum"], old["SubhaloLen"])
    new, made, forests = halos.cut(choose(halos))
    new |= {name: rows.astype(np.int32) for name, rows in _row_links(made).items()}
    for number, (start, size) in enumerate(zip(made.starts, made.sizes, strict=True)):
        file.create_group(f"Tree{number}").update({name: each[start : start + size] for name, each in new.items()})
    _replace(file["Header"], {"TreeNHalos": made.sizes})
    _set_counts(file["Header"], NtreesPerFile=len(forests), NhalosPerFile=len(made.rows))


def cut_sublink(file, choose):
    old = _read(file)
    links = (_from_ids(old[name], old["SubhaloID"]) for name in ("DescendantID", "FirstSubhaloInFOFGroupID"))
    halos = Halos(old, np.unique(old["TreeID"], return_counts=True)[1], *links, old["SnapNum"], old["Mass"])
    new, made, _ = halos.cut(choose(halos))
    last_child = np.full(len(made.rows), -1)
    last_child[made.descendant[made.descendant >= 0]] = made.rows[made.descendant >= 0]
    rows = {
        "SubhaloID": made.rows,
        "DescendantID": made.descendant,
        "FirstProgenitorID": made.first_progenitor,
        "NextProgenitorID": made.next_progenitor,
        "LastProgenitorID": chain_ends(last_child),
        "MainLeafProgenitorID": chain_ends(made.first_progenitor),
        "RootDescendantID": chain_ends(made.descendant),
        "FirstSubhaloInFOFGroupID": made.host,
        "NextSubhaloInFOFGroupID": made.next_in_group,
    }
    ids = new["TreeID"] + made.within_forest(made.rows)
    _replace(file, new | {name: _ids_of(links, ids) for name, links in rows.items()})


def cut_consistent_trees(file, choose):
    old, forest_info, tree_info = _read(file["Forests"]), file["ForestInfo"][()], file["TreeInfo"][()]
    sizes = forest_info["ForestNhalos"]
    links = (_from_rows(old[name], sizes) for name in ("Descendant", "FirstHaloInFOFgroup"))
    halos = Halos(old, sizes, *links, old["scale"], old["Mvir"])
    new, made, forests = halos.cut(choose(halos), by_tree=True)
    ids, is_root = new["id"], made.descendant < 0
    hosts = np.where(made.host == made.rows, -1, ids[made.host])
    new |= _row_links(made, group="group") | {"desc_id": _ids_of(made.descendant, ids), "FofID": ids[made.host]}
    new |= {"pid": hosts, "upid": hosts, "desc_pid": _ids_of(made.descendant, hosts)}
    new |= {"desc_scale": np.where(is_root, 0, new["scale"][made.descendant])}
    new |= {"num_prog": np.bincount(made.descendant[~is_root], minlength=len(ids))}
    new |= {"Tree_root_ID": ids[chain_ends(made.descendant)]}
    for name in ("PrevProgenitor", "PrevHaloInFOFgroup"):
        del file["Forests"][name], new[name]
    _replace(file["Forests"], new)
    roots, forest_info = np.flatnonzero(is_root), forest_info[forests]
    forest_info["ForestHalosOffset"], forest_info["ForestNhalos"] = made.starts, made.sizes
    forest_info["ForestNtrees"] = np.bincount(made.forest[roots])
    tree_info = np.zeros(len(roots), tree_info.dtype)
    tree_info["ForestID"], tree_info["TreeRootID"] = forest_info["ForestID"][made.forest[roots]], ids[roots]
    tree_info["TreeHalosOffset"], tree_info["TreeNhalos"] = roots, np.diff([*roots, len(ids)])
    _replace(file, {"ForestInfo": forest_info, "TreeInfo": tree_info})
    _set_counts(file, Nforests=len(forests), Ntrees=len(roots), Nhalos=len(ids))


def _epoch_number(halos):
    return np.unique(halos.epoch, return_inverse=True)[1]


def _main_branches(halos):
    heaviest = np.full(len(halos.rows) + 1, -1)
    by_mass = np.argsort(halos.mass, kind="stable")
    heaviest[halos.descendant[by_mass]] = by_mass
    is_main = heaviest[halos.descendant] == halos.rows
    return halos.descendant[chain_ends(np.where(is_main, halos.descendant, -1))] < 0


CUTS = {
    "the first forest": lambda halos: halos.forest == 0,
    "the smallest forest": lambda halos: halos.forest == np.bincount(halos.forest).argmin(),
    "every third forest": lambda halos: halos.forest % 3 == 0,
    "the heavier half": lambda halos: halos.mass >= np.median(halos.mass),
    "no subhalos": lambda halos: halos.host == halos.rows,
    "the later half": lambda halos: halos.epoch >= np.median(halos.epoch),
    "the earlier half": lambda halos: halos.epoch <= np.median(halos.epoch),
    "every other snapshot": lambda halos: _epoch_number(halos) % 2 == 0,
    "the last snapshot": lambda halos: halos.epoch == halos.epoch.max(),
    "the main branches": _main_branches,
}


def _narrowest(values, choices):
    with np.errstate(invalid="ignore"):
        return next(each for each in (*choices, values.dtype) if np.array_equal(values.astype(each), values))


TYPES = {
    "wide": lambda values: "f8" if values.dtype.kind == "f" else _narrowest(values, ["i8"]),
    "narrow": lambda values: "f4" if values.dtype.kind == "f" else _narrowest(values, ["i1", "i2", "i4"]),
    "unsigned": lambda values: (
        values.dtype if values.dtype.kind == "f" else _narrowest(values, ["u1", "u2", "u4", "u8"])
    ),
    "big-endian": lambda values: values.dtype.newbyteorder(">"),
}


def retype_all(file, choose):
    """Give every dataset and attribute of numbers the type that is chosen for its values."""
    owners = [file]
    file.visititems(lambda _, member: owners.append(member))
    for owner in owners:
        for name in list(owner.attrs):
            values = np.asarray(owner.attrs[name])
            if values.dtype.kind in "iuf" and np.all(np.abs(values) < 1e38):
                owner.attrs[name] = values.astype(choose(values))
    for name in datasets(file):
        values, attributes = np.asarray(file[name][()]), dict(file[name].attrs)
        if values.dtype.names:
            fields = [(each, values[each]) for each in values.dtype.names]
            types = [(each, choose(column) if column.dtype.kind in "iuf" else column.dtype) for each, column in fields]
            put(name, values.astype(types))(file)
        elif values.dtype.kind in "iuf":
            put(name, values.astype(choose(values)))(file)
        file[name].attrs.update(attributes)
