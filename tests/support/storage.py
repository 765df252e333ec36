"""Other ways of storing the same content."""

import os

import h5py
import hdf5plugin
import numpy as np

from tests.support.changes import datasets, put


def each_dataset(store):
    def form(file):
        for name in datasets(file):
            values = file[name][()]
            del file[name]
            store(file, name, values)

    return form


def stored(**storage):
    return each_dataset(lambda file, name, values: file.create_dataset(name, data=values, **storage))


def typed(choose):
    return each_dataset(lambda file, name, values: file.create_dataset(name, data=values.astype(choose(values))))


def each_attribute(convert):
    def form(file):
        owners = [file]
        file.visititems(lambda _, member: owners.append(member))
        for owner in owners:
            owner.attrs.update({name: convert(name, value) for name, value in owner.attrs.items()})

    return form


def text(convert):
    return each_attribute(lambda _, value: convert(value) if isinstance(value, str) else value)


def beside(file, name):
    return os.path.join(os.path.dirname(file.filename), name)


def virtual(file, name, values):
    layout = h5py.VirtualLayout(values.shape, values.dtype)
    with h5py.File(beside(file, "sources.h5"), "a") as sources:
        for part, rows in (("a", slice(1)), ("b", slice(1, None))):
            sources[f"{name}/{part}"] = values[rows]
            layout[rows] = h5py.VirtualSource("sources.h5", f"{name}/{part}", values[rows].shape)
    file.create_virtual_dataset(name, layout)


def virtual_within(file, name, values):
    layout = h5py.VirtualLayout(values.shape, values.dtype)
    file[f"store/{name}"] = values
    layout[...] = h5py.VirtualSource(".", f"store/{name}", values.shape)
    file.create_virtual_dataset(name, layout)


def soft(file, name, values):
    file[f"store/{name.replace('/', '-')}-"] = values
    file[name] = h5py.SoftLink(f"/store/{name.replace('/', '-')}-")


def external(file, name, values):
    os.makedirs(beside(file, "parts"), exist_ok=True)
    with h5py.File(beside(file, "parts/data.h5"), "a") as other:
        other[name] = values
    file[name] = h5py.ExternalLink("parts/data.h5", name)


def raw_storage(file, name, values):
    raw = name.replace("/", "-") + ".bin"
    values.tofile(beside(file, raw))
    file.create_dataset(name, values.shape, values.dtype, external=[(raw, 0, values.nbytes)])


def external_groups(file):
    with h5py.File(beside(file, "groups.h5"), "w") as other:
        for name in list(file):
            file.copy(name, other)
            put(name, h5py.ExternalLink("groups.h5", name))(file)


def odd_width(file, name, values):
    datatype = (h5py.h5t.STD_I64LE if values.dtype.kind == "i" else h5py.h5t.IEEE_F64LE).copy()
    if values.dtype.kind == "i":
        datatype.set_size(5)
    created = h5py.h5d.create(file.id, name.encode(), datatype, h5py.h5s.create_simple(values.shape))
    created.write(h5py.h5s.ALL, h5py.h5s.ALL, values)


def extras(file):
    notes = file.create_group(b"caf\xe9")
    notes[b"\xff\xfe"], notes["type"] = ["text"], np.dtype("f4")
    notes.attrs[b"\xe9"] = file.attrs[b"n\xe9"] = np.bytes_(b"caf\xe9")
    notes.attrs["empty"] = h5py.Empty("f4")


FORMS = {
    "big-endian": typed(lambda values: values.dtype.newbyteorder(">")),
    "narrow": typed(lambda values: values.dtype.kind + "4"),
    "half floats": typed(lambda values: "f2" if values.dtype.kind == "f" else values.dtype),
    "long doubles": typed(lambda values: np.longdouble if values.dtype.kind == "f" else values.dtype),
    "five-byte integers": each_dataset(odd_width),
    "unsigned": typed(lambda values: "u8" if values.dtype.kind == "i" and values.min() >= 0 else values.dtype),
    "integers for floats": typed(
        lambda values: "i8" if np.isfinite(values).all() and (values % 1 == 0).all() else values.dtype
    ),
    "one-element attributes": each_attribute(lambda _, value: [value] if np.ndim(value) == 0 else value),
    "boolean flags": each_attribute(
        lambda name, value: bool(value) if name.endswith(("halos", "Contained")) else value
    ),
    "padded text": text(lambda value: np.bytes_(value.ljust(30))),
    "UTF-8": text(lambda value: value + " é"),
    "Latin-1": text(lambda value: np.bytes_(value.encode() + b" \xe9")),
    "variable-length Latin-1": text(lambda value: value.encode() + b" \xe9"),
    "chunked": stored(chunks=True),
    "compressed": stored(compression="gzip", shuffle=True, fletcher32=True),
    "Zstandard": stored(**hdf5plugin.Zstd()),
    "resizable": each_dataset(lambda file, name, v: file.create_dataset(name, data=v, maxshape=(None, *v.shape[1:]))),
    "virtual": each_dataset(virtual),
    "virtual within the file": each_dataset(virtual_within),
    "soft links": each_dataset(soft),
    "external links": each_dataset(external),
    "external groups": external_groups,
    "external storage": each_dataset(raw_storage),
    "extras": extras,
}
