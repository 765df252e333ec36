"""One history of halos, written in the many ways that people write their own files.

Each writer takes an open file and a History. It returns the path of its descendant links and the row of each halo in
it, as a function of the halo, so that a test can break one link and know where.
"""

from dataclasses import dataclass

import numpy as np

SNAPSHOTS = 8
REDSHIFTS = np.array([6.0, 4.0, 3.0, 2.0, 1.0, 0.5, 0.2, 0.0])


@dataclass
class History:
    """Halos forest by forest, from the latest to the earliest. A link is a row, or -1."""

    forest: np.ndarray
    snapshot: np.ndarray
    descendant: np.ndarray
    host: np.ndarray

    def __post_init__(self):
        random, count = np.random.default_rng(2), len(self.forest)
        self.rows, self.sizes = np.arange(count), np.bincount(self.forest)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.ids = 5000 + 7 * random.permutation(count)
        self.redshift = REDSHIFTS[self.snapshot]
        self.scale = 1 / (1 + self.redshift)
        self.mass = 1e10 * 1.5**self.snapshot * random.uniform(1, 1.4, count)
        self.position = random.uniform(1, 49, (len(self.sizes), 3))[self.forest] + random.normal(0, 0.1, (count, 3))
        # Each snapshot has its halos in an order of its own.
        shuffled = random.permutation(count)
        self.members = [shuffled[self.snapshot[shuffled] == number] for number in range(SNAPSHOTS)]
        self.row_in_snapshot = np.empty(count, int)
        for own in self.members:
            self.row_in_snapshot[own] = np.arange(len(own))
        self.row_in_forest = self.rows - self.starts[self.forest]

    def named(self, links, names, none=-1):
        return np.where(links < 0, none, names[links])


def history(forests=12):
    random, halos = np.random.default_rng(1), []
    for forest in range(forests):
        later = [-1]
        for snapshot in reversed(range(SNAPSHOTS)):
            first = len(halos)
            for descendant in later:
                for _ in range(1 if descendant < 0 else random.choice([0, 1, 1, 1, 2, 2]) + (descendant == later[0])):
                    is_subhalo = len(halos) > first and random.random() < 0.3
                    halos.append((forest, snapshot, descendant, first if is_subhalo else -1))
            later = list(range(first, len(halos)))[:6]
    return History(*np.array(halos).T)


def flat(file, made):
    order = np.concatenate(made.members)
    columns = {"HaloID": made.ids, "DescID": made.named(made.descendant, made.ids), "Mvir": made.mass}
    columns |= {"UPID": made.named(made.host, made.ids), "Scale": made.scale, "scale_radius": made.mass / 1e12}
    columns |= dict(zip("xyz", made.position.T, strict=True))
    file.update({name: values[order] for name, values in columns.items()})
    return lambda halo: ("/DescID", int(np.argmax(order == halo)))


def indexed(file, made):
    file.create_group("Header").attrs.update({"Box size": 50.0, "Omega0": 0.3, "code": "mine"})
    file["Header/Redshifts"] = REDSHIFTS
    file.create_group("TreeTable").update(
        Offset=made.starts, Length=made.sizes, TreeNumber=10 + np.arange(len(made.sizes))
    )
    halos = file.create_group("Nodes")
    halos.update(Descendant=made.named(made.descendant, made.row_in_forest), SnapNum=made.snapshot)
    halos.update(CentralHalo=np.where(made.host < 0, made.row_in_forest, made.row_in_forest[made.host]))
    halos.update(
        HaloMass=made.mass,
        Pos=made.position,
        NumProgenitors=np.bincount(made.descendant + 1, minlength=len(made.rows) + 1)[1:],
    )
    return lambda halo: ("/Nodes/Descendant", halo)


def offsets(file, made):
    file["tree_offsets"] = np.append(made.starts, len(made.rows))
    fields = [("uid", "i8"), ("child_uid", "i8"), ("z", "f4"), ("m200", "f4")]
    rows = zip(made.ids, made.named(made.descendant, made.ids, -99), made.redshift, made.mass, strict=True)
    file["halos"] = np.array(list(rows), fields)
    return lambda halo: ("/halos/child_uid", halo)


def labelled(file, made):
    order = np.concatenate(made.members)
    columns = {"nodeIndex": made.ids, "parentIndex": made.named(made.descendant, made.ids, 0), "forestId": made.forest}
    file.create_group("cat").update(
        {name: values[order] for name, values in (columns | {"time": made.scale * 13}).items()}
    )
    return lambda halo: ("/cat/parentIndex", int(np.argmax(order == halo)))


def by_tree(file, made):
    for forest, start in enumerate(made.starts):
        own = slice(start, start + made.sizes[forest])
        columns = {"merges into": made.named(made.descendant, made.row_in_forest), "redshift": made.redshift}
        file.create_group(f"tree-{forest}").update(
            {name: values[own] for name, values in (columns | {"mass": made.mass}).items()}
        )
    return lambda halo: (f"/tree-{made.forest[halo]}/merges into", made.row_in_forest[halo])


def trees_in_a_subgroup(file, made):
    file["redshifts"] = REDSHIFTS
    columns = {"gid": made.ids, "dgid": made.named(made.descendant, made.ids), "snapNo": made.snapshot}
    for forest, start in enumerate(made.starts):
        own = slice(start, start + made.sizes[forest])
        file.create_group(f"Forests/{37 * forest}").update({name: values[own] for name, values in columns.items()})
    return lambda halo: (f"/Forests/{37 * made.forest[halo]}/dgid", made.row_in_forest[halo])


def counted_from_one(file, made):
    ids = made.rows + 1
    file.update(haloNumber=ids, descendantNumber=made.named(made.descendant, ids, 0), snapshot=made.snapshot)
    file.create_group("index").update(start=made.starts + 1, n=made.sizes)
    return lambda halo: ("/descendantNumber", halo)


def _by_snapshot(file, made, name, columns, links, **attributes):
    for number, own in enumerate(made.members):
        group = file.create_group(name(number))
        group.update({name: values[own] for name, values in columns.items()})
        top = file[name(number).removesuffix("/Subhalos")]
        top.attrs.update({name: values[number] for name, values in attributes.items()})
    return lambda halo: (f"/{name(made.snapshot[halo])}/{links}", made.row_in_snapshot[halo])


def snapshots_by_id(file, made):
    columns = {"id": made.ids, "desc_id": made.named(made.descendant, made.ids), "mass": made.mass}
    columns |= {"host_id": made.named(made.host, made.ids), "pos": made.position, "forest_id": made.forest}
    return _by_snapshot(file, made, "snap_{:03}".format, columns, "desc_id", redshift=REDSHIFTS)


def snapshots_by_row(file, made):
    """The last snapshot has no descendants to write."""
    columns = {"DescIndex": made.named(made.descendant, made.row_in_snapshot), "Mass": made.mass}
    columns["ParentIndex"] = made.named(made.host, made.row_in_snapshot)
    place = _by_snapshot(file, made, "Outputs/Step{}/Subhalos".format, columns, "DescIndex", a=1 / (1 + REDSHIFTS))
    del file[f"Outputs/Step{SNAPSHOTS - 1}/Subhalos/DescIndex"]
    return place


def snapshots_with_own_ids(file, made):
    ids = 3 * made.row_in_snapshot + 1
    columns = {"halo_id": ids, "next_id": made.named(made.descendant, ids), "npart": (made.mass / 1e9).astype(int)}
    columns["next_snap"] = made.named(made.descendant, 10 * made.snapshot)
    file.create_group("0099")
    return _by_snapshot(file, made, lambda number: f"{10 * number:04}", columns, "next_id")


def snapshots_named_by_redshift(file, made):
    columns = {"ID": made.ids.astype("u8"), "Head": made.named(made.descendant, made.ids, made.ids), "M": made.mass}
    return _by_snapshot(file, made, lambda number: f"z={REDSHIFTS[number]:.2f}", columns, "Head", z=REDSHIFTS)


def in_other_words(file, made):
    file.update(numero=made.ids, suivant=made.named(made.descendant, made.ids), decalage=made.redshift, poids=made.mass)
    return lambda halo: ("/suivant", halo)


def _records(columns, rows):
    return np.rec.fromarrays([values[rows] for values in columns.values()], names=list(columns))


def records_by_snapshot(file, made):
    columns = {"hid": made.ids, "desc_hid": made.named(made.descendant, made.ids), "mass": made.mass}
    for number, own in enumerate(made.members):
        file.create_dataset(f"snap{number}", data=_records(columns, own)).attrs["redshift"] = REDSHIFTS[number]
    return lambda halo: (f"/snap{made.snapshot[halo]}/desc_hid", made.row_in_snapshot[halo])


def records_by_tree(file, made):
    columns = {"scale": made.scale, "id": made.ids, "desc_id": made.named(made.descendant, made.ids)}
    for forest in range(len(made.sizes)):
        file[f"tree_{forest}"] = _records(columns, made.forest == forest)
    return lambda halo: (f"/tree_{made.forest[halo]}/desc_id", made.row_in_forest[halo])


def trees_from_fortran(file, made):
    """Rows count from 1, and each tree's records are one level down."""
    columns = {"ICHILD": made.named(made.descendant, made.row_in_forest + 1, 0), "JLEVEL": made.snapshot + 1}
    for forest in range(len(made.sizes)):
        file[f"TREE{forest + 1}/NODES"] = _records(columns, made.forest == forest)
    return lambda halo: (f"/TREE{made.forest[halo] + 1}/NODES/ICHILD", made.row_in_forest[halo])


def snapshots_from_julia(file, made):
    columns = {"desc_idx": made.named(made.descendant, made.row_in_snapshot + 1, 0), "mass": made.mass}
    return _by_snapshot(file, made, lambda number: f"snap_{number + 1}.z{REDSHIFTS[number]}", columns, "desc_idx")


def in_two_groups(file, made):
    file.create_group("Properties").update(HaloID=made.ids, Snapshot=made.snapshot, Mass=made.mass)
    descendants, hosts = made.named(made.descendant, made.ids), made.named(made.host, made.ids, made.ids)
    file.create_group("Links").update(DescendantID=descendants, DescendantHost=made.named(made.descendant, hosts))
    return lambda halo: ("/Links/DescendantID", halo)


def catalogs_end_to_end(file, made):
    """Ids start again in each snapshot, and a descendant is in the next."""
    order, ids = np.concatenate(made.members), made.row_in_snapshot
    columns = {"Snap": made.snapshot, "ID": ids, "DescID": made.named(made.descendant, ids), "Mass": made.mass}
    file.update({name: values[order] for name, values in columns.items()})
    return lambda halo: ("/DescID", int(np.argmax(order == halo)))


def rooted(file, made):
    """Rows count from the start of their tree, and only the roots show where that is."""
    file.update(descendant=made.named(made.descendant, made.row_in_forest), snapshot=made.snapshot)
    return lambda halo: ("/descendant", halo)


def snapshots_counted_down(file, made):
    """The latest snapshot comes first, so each row of a snapshot is also a row of the file that is later."""
    columns = {"desc": made.named(made.descendant, made.row_in_snapshot)}
    return _by_snapshot(file, made, lambda number: f"out{SNAPSHOTS - number}", columns, "desc", z=REDSHIFTS)


LAYOUTS = [
    rooted,
    snapshots_counted_down,
    flat,
    indexed,
    offsets,
    labelled,
    by_tree,
    trees_in_a_subgroup,
    counted_from_one,
    snapshots_by_id,
    snapshots_by_row,
    snapshots_with_own_ids,
    snapshots_named_by_redshift,
    in_other_words,
    records_by_snapshot,
    records_by_tree,
    trees_from_fortran,
    snapshots_from_julia,
    in_two_groups,
    catalogs_end_to_end,
]


def set_link(file, path, row, value):
    """Also in a dataset of records."""
    if path in file:
        file[path][row] = value
    else:
        records, _, field = path.rpartition("/")
        record = file[records][row]
        record[field] = value
        file[records][row] = record
