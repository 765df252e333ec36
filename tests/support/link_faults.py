"""Sound files of every format, and the mendable faults that can be planted in each."""

from dataclasses import dataclass, field

import h5py
import numpy as np

from tests.support.changes import datasets, move, put
from tests.support.py_galaxies import write as write_py_galaxies
from treevalidate.testing import sound_file

# Ids this large and this far apart lose digits in a float64, and can still be told apart.
FIRST_ID, ID_STEP = 63_000_000_000_000_001, 1000


def restore(file, path, values):
    """Replace a dataset, and keep its attributes and compression."""
    old = file[path]
    attributes, compression = dict(old.attrs), old.compression
    chunks = old.chunks and (old.chunks[::-1] if values.shape != old.shape and values.ndim == 2 else old.chunks)
    del file[path]
    unlimited = (None,) * values.ndim if chunks else None
    file.create_dataset(path, data=values, compression=compression, chunks=chunks, maxshape=unlimited)
    file[path].attrs.update(attributes)


def edit(path, function):
    """Change the values of a dataset, or of a field of one."""

    def change(file):
        parent, _, name = path.rpartition("/")
        if isinstance(file[parent or "/"], h5py.Dataset):
            file[parent][name] = function(file[parent][name])
        else:
            restore(file, path, function(file[path][()]))

    return change


def in_each(groups, name, function):
    return lambda file: [edit(f"{group}/{name}", function)(file) for group in groups if name in file[group]]


def add(path, amount):
    owner, _, name = path.partition("@")
    return lambda file: file[owner].attrs.modify(name, file[owner].attrs[name] + amount)


def marker(value):
    return lambda links: np.where(links == -1, value, links)


def from_one(unless=None):
    return lambda rows: rows + (rows != unless)


def rounded(links):
    return links.astype(float).astype(np.int64)


def rows_for_ids(path, ids_path, base, size=None):
    """As rows of the file, or of forests of this size."""

    def change(file):
        ids = file[ids_path][()]
        order = np.argsort(ids)

        def as_rows(links):
            rows = order[np.searchsorted(ids[order], links).clip(max=len(ids) - 1)]
            return np.where(ids[rows] == links, (rows % size if size else rows) + base, links)

        edit(path, as_rows)(file)

    return change


def own_id(path, ids_path):
    return lambda file: edit(path, lambda links: np.where(links == -1, file[ids_path][()], links))(file)


def not_own_id(path, ids_path, value):
    return lambda file: edit(path, lambda links: np.where(links == file[ids_path][()], value, links))(file)


def split_forest(apart):
    """Cut the first Galacticus forest in two. If `apart`, the second piece goes to the end of the file."""

    def change(file):
        index, first = file["forestIndex"], int(file["forestIndex/firstNode"][0])
        starts, counts = ([0, 5, 13, 21], [5, 8, 8, 3]) if apart else ([0, 8, 16, 5], [5, 8, 8, 3])
        for name in list(index):
            values = index[name][()]
            right = {"firstNode": np.add(starts, first), "numberOfNodes": counts, "forestIndex": [*values, 999]}
            restore(index, name, np.array(right.get(name, [*values, values[0]]), values.dtype))
        for name in datasets(file["forestHalos"]) if apart else ():
            column = file["forestHalos"][name]
            column[...] = column[()].take(np.r_[:5, 8:24, 5:8], axis=column.shape.index(24))

    return change


def split_irate_tree(file):
    restore(file, "/MergerTrees/HalosPerTree", np.array([3, 2, 5]))
    restore(file, "/MergerTrees/TreeID", np.array([1, 7, 2]))


def split_consistent_forest(file):
    index = file["ForestInfo"][()][[0, 0, 1, 2]]
    index["ForestID"][1], index["ForestHalosOffset"][1], index["ForestNtrees"][1] = 999, 5, 0
    index["ForestNhalos"][:2] = 5, 3
    index["ForestHalosOffset"][1] += index["ForestHalosOffset"][0]
    restore(file, "/ForestInfo", index)
    file.attrs.modify("Nforests", file.attrs["Nforests"] + 1)


def version_1(file):
    for new, old in (
        ("forestIndex/forestIndex", "forestIndex/treeIndex"),
        ("forestIndex/forestWeight", "forestIndex/treeWeight"),
        ("forestIndex", "treeIndex"),
        ("forestHalos", "haloTrees"),
    ):
        file.move(new, old)
    move("/haloTrees@forestsAreSelfContained", "/haloTrees@treesAreSelfContained")(file)
    file.attrs.modify("formatVersion", 1)


@dataclass
class Format:
    # Each entry lists alternatives, of which at most one is planted. They are planted in this order.
    faults: list
    # A dataset of floats for a NaN, and a link that can be made to name a lost node, as (path, row).
    floats: str
    link: tuple
    # The groups that get an extra column, with its length, and the columns that hold ids.
    extras: dict = field(default_factory=dict)
    ids: tuple = ()


H, T, G4, CT = "/forestHalos", "/MergerTrees", "/TreeHalos", "/Forests"
GRAPHS, TREES, PY = ("/0", "/1", "/2"), ("/Tree0", "/Tree1", "/Tree2"), ("/graph_0", "/graph_1")
CATALOGS = [f"/Snapshot0000{each}/HaloCatalog" for each in (1, 2, 3)]
CHAINS = ("Descendant", "FirstProgenitor", "NextProgenitor")
NO_DATA = 2**30


def row_faults(change):
    return [change(each) for each in (from_one(-1), from_one(), marker(-99))]


FORMATS = {
    "galacticus": Format(
        [
            [edit(f"{H}/descendantIndex", rounded), rows_for_ids(f"{H}/descendantIndex", f"{H}/nodeIndex", 1)],
            [
                *(edit(f"{H}/descendantIndex", marker(each)) for each in (0, -99)),
                edit(f"{H}/descendantIndex", lambda links: links.astype(np.uint64)),
            ],
            [
                edit(f"{H}/hostIndex", rounded),
                not_own_id(f"{H}/hostIndex", f"{H}/nodeIndex", -1),
                rows_for_ids(f"{H}/hostIndex", f"{H}/nodeIndex", 0),
            ],
            [split_forest(apart=False)],
            [edit("/forestIndex/firstNode", from_one())],
            [edit(f"{H}/position", np.transpose)],
            [move(f"{H}/descendantIndex", f"{H}/descendentIndex")],
            [move("/cosmology@OmegaMatter", "/cosmology@Omega0")],
            [version_1],
        ],
        f"{H}/nodeMass",
        (f"{H}/hostIndex", 18),
        {H: 24},
        (f"{H}/nodeIndex", f"{H}/descendantIndex", f"{H}/hostIndex"),
    ),
    "irate": Format(
        [
            [edit(f"{T}/DescendentID", rounded), rows_for_ids(f"{T}/DescendentID", f"{T}/HaloID", 1)],
            [edit(f"{T}/DescendentID", marker(0)), edit(f"{T}/DescendentID", marker(-99))],
            [split_irate_tree],
            [in_each(CATALOGS, "Center", np.transpose)],
            [move("/@Massunitcgs", "/@Massunitscgs")],
            [move("/Snapshot00002", "/Snapshot2")],
        ],
        f"{CATALOGS[0]}/Mass",
        (f"{T}/DescendentID", 8),
        {T: 10},
        (f"{T}/HaloID", f"{T}/DescendentID", *(f"{each}/Index" for each in CATALOGS)),
    ),
    "mega": Format(
        [
            *(
                [in_each(GRAPHS, name, from_one(NO_DATA))]
                for name in (
                    "direct_desc_ids",
                    "direct_prog_ids",
                    "sub_direct_desc_ids",
                    "host_halos",
                    "desc_start_index",
                    "sub_prog_start_index",
                    "generation_start_index",
                    "subhalo_start_index",
                )
            ),
            [in_each(GRAPHS, "mean_pos", np.transpose)],
            [add("/1@root_mass", 3), edit("/root_nparts", lambda sizes: np.append(sizes, 20))],
            [add("/0@length", 1)],
            [edit("/nhalos_in_graph", from_one())],
        ],
        "/1/sub_mean_pos",
        ("/1/direct_desc_ids", 3),
        {"/0": 6},
    ),
    "py-galaxies": Format(
        [
            *(
                [in_each(PY, name, from_one(-1))]
                for name in ("halo_desc_halo", "sub_desc_sub", "sub_first_desc", "snap_first_halo", "halo_first_sub")
            ),
            [add("/@n_graph", -1)],
            [add("/@n_snap", 1)],
            [add("/graph_1@n_sub", -1)],
        ],
        "/graph_1/halo_mass",
        ("/graph_1/halo_desc_halo", 1),
        {"/graph_0": 3},
    ),
    "gadget4": Format(
        [
            *(
                row_faults(lambda function, name=name: edit(f"{G4}/Tree{name}", function))
                for name in (*CHAINS, "NextHaloInFOFgroup")
            ),
            [edit(f"{G4}/TreeFirstHaloInFOFgroup", from_one())],
            [edit(f"{G4}/TreeIndex", from_one())],
            [edit("/TreeTable/StartOffset", from_one())],
            [edit(f"{G4}/SubhaloPos", np.transpose)],
            [add("/Header@Nhalos_Total", 2)],
        ],
        f"{G4}/SubhaloMass",
        (f"{G4}/TreeDescendant", 11),
        {G4: 24},
    ),
    "sublink": Format(
        [
            [
                own_id("/DescendantID", "/SubhaloID"),
                edit("/DescendantID", marker(0)),
                rows_for_ids("/DescendantID", "/SubhaloID", 0),
            ],
            [edit("/FirstProgenitorID", marker(0)), rows_for_ids("/FirstProgenitorID", "/SubhaloID", 1)],
            [
                not_own_id("/FirstSubhaloInFOFGroupID", "/SubhaloID", -1),
                rows_for_ids("/FirstSubhaloInFOFGroupID", "/SubhaloID", 0),
            ],
            [edit("/TreeID", lambda ids: np.where(np.isin(np.arange(24), [5, 6, 7]), 999, ids))],
            [edit("/SubhaloPos", np.transpose)],
        ],
        "/Mass",
        ("/DescendantID", 19),
        {"/": 24},
    ),
    "consistent-trees": Format(
        [
            [edit(f"{CT}/desc_id", rounded), rows_for_ids(f"{CT}/desc_id", f"{CT}/id", 1, 8)],
            [edit(f"{CT}/desc_id", marker(0))],
            [edit(f"{CT}/pid", marker(0)), own_id(f"{CT}/pid", f"{CT}/id")],
            [not_own_id(f"{CT}/FofID", f"{CT}/id", -1), edit(f"{CT}/FofID", rounded)],
            *(row_faults(lambda function, name=name: edit(f"{CT}/{name}", function)) for name in CHAINS),
            [edit(f"{CT}/num_prog", from_one())],
            [edit("/ForestInfo/ForestHalosOffset", from_one())],
            [edit("/TreeInfo/TreeHalosOffset", from_one())],
            [add("/@Nhalos", 5)],
        ],
        f"{CT}/Mvir",
        (f"{CT}/desc_id", 19),
        {CT: 24},
        (
            *(f"{CT}/{name}" for name in ("id", "desc_id", "pid", "upid", "FofID", "Tree_root_ID")),
            "/TreeInfo/TreeRootID",
        ),
    ),
    "lhalotree": Format(
        [
            *(
                row_faults(lambda function, name=name: in_each(TREES, name, function))
                for name in (*CHAINS, "NextHaloInFOFGroup")
            ),
            [
                in_each(TREES, "FirstHaloInFOFGroup", from_one()),
                in_each(TREES, "FirstHaloInFOFGroup", lambda rows: np.where(rows == np.arange(8), -1, rows)),
            ],
            [in_each(TREES, "SubhaloVel", np.transpose)],
            [edit("/Header/TreeNHalos", from_one()), add("/Header@NhalosPerFile", 1)],
            [lambda file: [file.move(f"{each}/NextHaloInFOFGroup", f"{each}/NextHaloInFOFgroup") for each in TREES]],
        ],
        "/Tree1/SubhaloMass",
        ("/Tree1/Descendant", 3),
        {"/Tree0": 8},
    ),
}


def write_sound(kind, path):
    """With large ids, extras, attributes and compression."""
    if kind == "py-galaxies":
        write_py_galaxies(path)
    else:
        sound_file(kind, path)
    with h5py.File(path, "r+") as file:
        for name in FORMATS[kind].ids:
            edit(name, lambda ids: np.where(ids < 0, ids, FIRST_ID + ID_STEP * ids))(file)
        if kind == "galacticus":
            file["forestIndex/forestWeight"] = [0.5, 0.25, 2.0]
        for group, rows in FORMATS[kind].extras.items():
            file[group]["colour"] = np.arange(rows, dtype=">f4")
            put(f"{group.rstrip('/')}/note", [f"halo {each}" for each in range(rows)], dtype=h5py.string_dtype())(file)
        for name in datasets(file):
            values, dtype = file[name][()], file[name].dtype
            if values.size > 4 and dtype.kind != "O":
                del file[name]
                chunks = (5, *values.shape[1:])
                file.create_dataset(
                    name, data=values, compression="gzip", chunks=chunks, maxshape=(None,) * values.ndim
                )
            file[name].attrs["comment"] = np.bytes_(name)
    return path
