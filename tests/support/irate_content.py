"""What a reader finds in a file, by plain h5py, and a file with everything that HDF5 can hold."""

from pathlib import Path

import h5py
import hdf5plugin
import numpy as np

from tests.support.changes import both, put


def content(path):
    """Each path with its attributes, values, type and storage. A reference appears as the name of its target."""
    found = {}

    def walk(group, prefix, above):
        for name in group:
            link, place = group.get(name, getlink=True), f"{prefix}/{name}"
            if isinstance(link, h5py.SoftLink):
                found[place] = link.path, group.get(name) is not None
                continue
            member = group[name]
            found[place] = describe(member)
            if isinstance(member, h5py.Group) and member not in above:
                walk(member, place, [*above, member])

    with h5py.File(path) as file:
        found["/"] = describe(file["/"])
        walk(file, "", [file["/"]])
    return found


def describe(member):
    attributes = [(name, member.attrs.get_id(name).dtype, shown(member, each)) for name, each in member.attrs.items()]
    if isinstance(member, h5py.Group):
        return attributes, list(member)
    if isinstance(member, h5py.Datatype):
        return attributes, member.dtype
    settings = member.id.get_create_plist()
    filters = [settings.get_filter(each)[0] for each in range(settings.get_nfilters())]
    storage = member.chunks, member.maxshape, filters, member.compression_opts
    return attributes, member.dtype, member.dtype.metadata, storage, shown(member, member[()])


def shown(holder, value):
    if isinstance(value, h5py.Reference):
        if not value:
            return None
        target = holder.file[value]
        return target.name, target[value].tolist() if isinstance(value, h5py.RegionReference) else None
    if isinstance(value, np.ndarray | np.void):
        return shown(holder, value.tolist())
    if isinstance(value, list | tuple):
        return [shown(holder, each) for each in value]
    return repr(value)


def listing(folder="."):
    """The bytes of each file in a folder, hidden ones too."""
    return {each.name: each.read_bytes() for each in Path(folder).iterdir() if each.is_file()}


def references(file):
    rows = file.create_dataset("/Notes/rows", data=np.arange(10))
    file.create_dataset("/Pointers/objects", data=[rows.ref, file["Notes"].ref, h5py.Reference()], dtype=h5py.ref_dtype)
    file.create_dataset("/Pointers/region", data=rows.regionref[2:5], dtype=h5py.regionref_dtype)
    file.attrs["favourite"] = rows.ref


def scales(file):
    file["/Grid/x"], file["/Grid/density"] = [0.0, 0.5], [3.0, 4.0]
    file["/Grid/x"].make_scale("x")
    file["/Grid/density"].dims[0].attach_scale(file["/Grid/x"])


def ordered(file):
    group = file.create_group("Ordered", track_order=True)
    dataset = group.create_dataset("z", data=[1], track_order=True)
    for name in "qwertyuiopasdf":
        group[name] = [0]
        group.attrs[name] = dataset.attrs[name] = name
    dataset.attrs["large"] = group.attrs["large"] = np.arange(10_000.0)


def named_type(file):
    file["/Types/pair"] = np.dtype([("a", "<i2"), ("b", ">f8")])
    file["/Types/pair"].attrs["note"] = "shared"
    file["/Types/again"] = file["/Types/pair"]
    file.create_dataset("/Notes/pairs", (2,), file["/Types/pair"])


def ragged(file):
    file.create_dataset("/Notes/ragged", (2,), h5py.vlen_dtype("i4"))[0] = [1, 2, 3]


def hard_links(file):
    file["/Notes/mass"] = file["/Snapshot00001/HaloCatalog/Mass"]
    file["/Notes/catalog"] = file["/Snapshot00002/HaloCatalog"]
    file["/Notes/Inner/rows"] = [1]
    file["/Notes/Inner/up"] = file["/Notes"]


EXTRAS = {
    "nothing": both(),
    "compression": both(
        put("/Notes/gzip", np.arange(99), compression="gzip", compression_opts=7, shuffle=True, fletcher32=True),
        put("/Notes/growing", np.ones((9, 2)), chunks=(4, 1), maxshape=(None, 2), compression="lzf"),
        put("/Notes/zstd", np.arange(99), **hdf5plugin.Zstd()),
    ),
    "types": both(
        put("/Notes/big", np.array([1.5, np.nan], ">f4")),
        put("/Notes/text", ["Ω", "bc"], dtype=h5py.string_dtype()),
        put("/Notes/flags", [0, 1], dtype=h5py.enum_dtype({"no": 0, "yes": 1}, "u1")),
        put("/Notes/records", np.array([(1, "x")], [("n", "i2"), ("s", h5py.string_dtype())])),
        put("/Notes/scalar", 2.5),
        put("/Notes/none", h5py.Empty("f4")),
        put("/Notes/empty", np.zeros((0, 3))),
        ragged,
    ),
    "attributes": both(
        put("/Notes@fixed", np.bytes_("abc")),
        put("/Notes@text", ["Ω", "b"]),
        put("/Notes@none", h5py.Empty("i2")),
        put("/Notes@empty", np.zeros(0)),
        put("/MergerTrees/HaloID@big", np.array([[1, 2]], ">u2")),
    ),
    "names": both(put("/Notes/a.b", [1]), put("/Notes/a/b", [2]), put("/Notes/é%", [3]), put("/" + "n" * 300, [4])),
    "soft links": both(
        put("/Notes/Inner/rows", [1]),
        put("/Notes/relative", h5py.SoftLink("Inner/rows")),
        put("/Links/absolute", h5py.SoftLink("/Snapshot00001/HaloCatalog")),
        put("/Links/dangling", h5py.SoftLink("/nowhere")),
    ),
    "hard links": hard_links,
    "references": references,
    "dimension scales": scales,
    "creation order": ordered,
    "named type": named_type,
    "deep groups": put("/d" * 20, [1]),
}
