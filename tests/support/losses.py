"""Sound files of every format in several shapes, and ways in which they can lose information."""

from dataclasses import dataclass

import h5py
import numpy as np

from tests.support.changes import both, datasets, drop, poke, put
from tests.support.link_faults import (
    CT,
    FIRST_ID,
    FORMATS,
    G4,
    GRAPHS,
    ID_STEP,
    PY,
    TREES,
    H,
    T,
    add,
    edit,
    from_one,
    in_each,
    marker,
    write_sound,
)
from treevalidate.testing import sound_file


@dataclass
class Trees:
    """Where a format keeps its trees: as equal runs of the rows of some groups, or each as a group."""

    nodes: tuple = ()
    groups: tuple = ()
    # The datasets with a row for each tree, or the groups that hold them.
    index: tuple = ()
    count: int = 3


SNAPSHOTS = tuple(f"/Snap_00{number}" for number in range(4))
_COUNTS_IN_SNAPSHOTS = [
    f"{each}/{name}" for each in SNAPSHOTS for name in ("ForestOffsetPerSnap", "NHalosPerForestInSnap")
]
TREES_OF = {
    "galacticus": Trees((H,), index=("/forestIndex",)),
    "irate": Trees((T,), index=(f"{T}/HalosPerTree", f"{T}/TreeID"), count=2),
    "mega": Trees(
        groups=GRAPHS,
        index=("/graph_lengths", "/nhalos_in_graph", "/root_nparts", "/sub_graph_lengths", "/sub_nhalos_in_graph"),
    ),
    "py-galaxies": Trees(groups=PY, count=2),
    "gadget4": Trees((G4,), index=("/TreeTable",)),
    "sublink": Trees(("/",)),
    "consistent-trees": Trees((CT,), index=("/ForestInfo", "/TreeInfo")),
    "lhalotree": Trees(groups=TREES, index=("/Header/TreeNHalos",)),
    "treefrog": Trees(SNAPSHOTS, index=("/ForestInfoInFile", *_COUNTS_IN_SNAPSHOTS)),
    "ytree": Trees(("/data",), index=("/index",)),
    "haccytrees": Trees(("/forest",), index=("/index_499",)),
}
# Each entry lists alternatives, of which at most one is made.
MISTAKES = {kind: each.faults for kind, each in FORMATS.items()} | {
    "treefrog": [[in_each(SNAPSHOTS, "hostHaloID", marker(0))], [add("/Snap_001@NHalos", -1)]],
    "ytree": [
        [edit("/data/desc_uid", marker(0)), edit("/data/desc_uid", marker(-99))],
        [edit("/index/tree_start_index", from_one())],
        [add("/index@num_elements", -1)],
    ],
    "haccytrees": [[edit("/forest/desc_node_index", marker(0)), edit("/forest/desc_node_index", marker(2**63 - 1))]],
}


def store(file, path, values):
    """Replace a dataset, and keep its attributes. Its other names stay too, if its shape and type do."""
    if (values.shape, values.dtype) == (file[path].shape, file[path].dtype) and not file[path].chunks:
        file[path][...] = values
        return
    attributes = dict(file[path].attrs)
    put(path, values)(file)
    file[path].attrs.update(attributes)


def consecutive_ids(kind, first):
    def change(file):
        known = file[FORMATS[kind].ids[0]][()]

        def renumbered(ids):
            return np.where(ids < 0, ids, first + (ids - known.min()) // ID_STEP)

        assert known.min() >= FIRST_ID
        both(*(edit(path, renumbered) for path in FORMATS[kind].ids))(file)

    return change


def a_shorter_tree(file):
    """The last one loses its side branch."""
    for name in list(file["Tree2"]):
        store(file, f"Tree2/{name}", file["Tree2"][name][:5])
    both(poke("Tree2/NextProgenitor", 1, -1), poke("Tree2/NextHaloInFOFGroup", ..., -1))(file)
    both(poke("Header/TreeNHalos", 2, 5), put("Header@NhalosPerFile", 21))(file)


def a_heavier_graph(file):
    both(edit("/0/nparts", lambda sizes: 2 * sizes), put("/0@root_mass", 340), poke("/root_nparts", 0, 340))(file)


_CHAINS = ("FirstProgenitor", "NextProgenitor", "Descendant", "FirstHaloInFOFgroup", "NextHaloInFOFgroup")
# Each leaves the file sound. Without its optional columns, a file has less that would show a loss.
SHAPES = {kind: {"plain": both()} for kind in TREES_OF}
for _kind in (kind for kind in FORMATS if FORMATS[kind].ids):
    SHAPES[_kind] |= {"ids from 0": consecutive_ids(_kind, 0), "ids above 2**24": consecutive_ids(_kind, 2**24 + 1)}
SHAPES["consistent-trees"]["no chains"] = drop(*(f"{CT}/{name}" for name in _CHAINS))
SHAPES["lhalotree"]["uneven"] = a_shorter_tree
SHAPES["mega"]["uneven"] = a_heavier_graph


def write_shape(kind, shape, path):
    """Without compression or text, which would take most of each case's time."""
    if kind not in FORMATS:
        return sound_file(kind, path)
    with h5py.File(write_sound(kind, path), "r+") as file:
        SHAPES[kind][shape](file)
        for name in datasets(file):
            if file[name].dtype.kind == "O":
                del file[name]
            else:
                store(file, name, file[name][()])
    return path


def tables_of(path):
    """The columns of a file that share a group and a length, by those two. A field of records counts as a column."""
    tables = {}
    with h5py.File(path) as file:
        for name in datasets(file):
            dataset = file[name]
            if dataset.dtype.names:
                columns = {f"{dataset.name}/{field}": dataset.dtype[field].kind for field in dataset.dtype.names}
                tables[dataset.name, len(dataset)] = columns
            elif dataset.size:
                tables.setdefault((dataset.parent.name, len(dataset)), {})[dataset.name] = dataset.dtype.kind
    return tables


def on_rows(paths, length, function):
    """Change those of some columns that are still there, along the axis of their rows, even if it is transposed."""

    def change(file):
        for path in paths:
            parent, _, name = path.rpartition("/")
            owner = file.get(parent or "/")
            if isinstance(owner, h5py.Dataset):
                values = function(owner[name])
                if values.shape == owner.shape:
                    owner[name] = values
                else:
                    store(file, parent, owner[: len(values)])
                    return
            elif owner is not None and name in owner:
                values = owner[name][()]
                is_transposed = values.shape[1:] == (length,) != values.shape[:1]
                store(file, path, function(values.T).T if is_transposed else function(values))

    return change


def _some_columns(chance, tables, kinds="iuf"):
    """One column of a table, its integer columns, or all. Tables with more columns are picked more often."""
    usable = {key: [path for path in columns if columns[path] in kinds] for key, columns in tables.items()}
    [key] = chance.choices(list(usable), [len(each) for each in usable.values()])
    integers = [path for path in usable[key] if tables[key][path] != "f"] or usable[key]
    several = chance.sample(integers, chance.randint(1, len(integers)))
    paths = chance.choice([[chance.choice(usable[key])], [chance.choice(integers)], several, integers, usable[key]])
    return paths, key[1]


def unwritten_run(chance, kind, tables):
    paths, length = _some_columns(chance, tables)
    per_tree = max(1, length // TREES_OF[kind].count)
    start = chance.choice([0, chance.randrange(length), chance.randrange(0, length, per_tree)])
    stop = chance.choice([length, chance.randint(start + 1, length), start + per_tree])
    filler = chance.choice([0, 0, 0, -1, -1, -9999, "largest"])

    def filled(values):
        values = values.copy()
        if filler == "largest":
            values[start:stop] = np.nan if values.dtype.kind == "f" else np.iinfo(values.dtype).max
        else:
            values[start:stop] = np.array(filler).astype(values.dtype)
        return values

    return f"rows {start}:{stop} of {paths} are {filler}", on_rows(paths, length, filled)


def truncation(chance, kind, tables):
    paths, length = _some_columns(chance, tables)
    rows = chance.choice([length - 1, chance.randrange(length)])
    return f"{paths} are cut to {rows} rows", on_rows(paths, length, lambda values: values[:rows])


def rounding(chance, kind, tables):
    paths, length = _some_columns(chance, tables, "iu")
    ways = {
        "stored as float32": lambda values: values.astype("f4"),
        "stored as float64": lambda values: values.astype("f8"),
        "rounded through float32": lambda values: values.astype("f4").astype(values.dtype),
        "rounded through float64": lambda values: values.astype("f8").astype(values.dtype),
        "rounded down to even numbers": lambda values: np.where(values > 0, values // 2 * 2, values),
        "divided by 10": lambda values: np.where(values > 0, values // 10, values),
    }
    way = chance.choice(list(ways))
    return f"{paths} are {way}", on_rows(paths, length, ways[way])


def _on_nodes(trees, tables, rows_of):
    """Keep some rows of every column of the nodes. `rows_of` picks them from a table with a line for each tree."""
    changes = []
    for nodes in trees.nodes:
        length = max(length for group, length in tables if group == nodes)
        rows = rows_of(np.arange(length).reshape(trees.count, -1)).ravel()
        paths = [path for path in tables[nodes, length] if path not in trees.index]
        changes.append(on_rows(paths, length, lambda values, rows=rows: values[rows[rows < len(values)]]))
    return both(*changes)


def overwritten_tree(chance, kind, tables):
    trees = TREES_OF[kind]
    source, lost = chance.sample(range(trees.count), 2)
    said = f"tree {source} is written over tree {lost}"
    if trees.groups:

        def change(file):
            if trees.groups[source] in file:
                file.pop(trees.groups[lost], None)
                file.copy(trees.groups[source], trees.groups[lost])

        return said, change
    sources = [source if tree == lost else tree for tree in range(trees.count)]
    return said, _on_nodes(trees, tables, lambda rows: rows[sources])


def dropped_trees(chance, kind, tables):
    trees = TREES_OF[kind]
    kept = chance.randrange(1, trees.count)
    if trees.groups:
        changes = [lambda file: [file.pop(each, None) for each in trees.groups[kept:]]]
    else:
        changes = [_on_nodes(trees, tables, lambda rows: rows[:kept])]
    is_index_cut = chance.random() < 0.7
    for (group, rows), columns in tables.items() if is_index_cut else ():
        paths = [path for path in columns if path in trees.index or group in trees.index]
        changes.append(on_rows(paths, rows, lambda values: values[:kept]))
    return f"only {kept} trees are left" + (", in the index too" if is_index_cut else ""), both(*changes)


# Each takes a source of chance, a format and its tables. It returns what is lost in words, and the change to a file.
LOSSES = [unwritten_run] * 4 + [truncation, rounding, rounding, overwritten_tree, dropped_trees]
