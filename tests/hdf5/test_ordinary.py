"""However a file is stored, it gets the findings of its plain form."""

import gzip
import io
import os
import shutil

import h5py
import hdf5plugin
import numpy as np
import pytest

from tests.changes import both, datasets, poke, put
from treevalidate import validate

FAULTS = {
    "galacticus": both(poke("/forestHalos/hostIndex", 9, 77), poke("/forestHalos/nodeMass", 23, -1)),
    "irate": both(poke("/MergerTrees/DescendentID", 3, 29), poke("/Snapshot00003/ParticleData/Dark/Mass", 5, np.nan)),
    "mega": both(poke("/1/sub_direct_desc_ids", 2, 9), poke("/2/mean_pos", 4, np.inf)),
}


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


def essence(report):
    found = [(each.rule, each.path, each.count, [row.get("row") for row in each.examples]) for each in report.findings]
    return report.type, report.status, found, report.passed


@pytest.fixture(params=[(kind, faulty) for kind in FAULTS for faulty in (False, True)], ids=str)
def plain(request, make):
    kind, faulty = request.param
    path = make(kind, *[FAULTS[kind]] * faulty, name="dé jà/plain.hdf5")
    report = validate(path)
    assert len(report.findings) == 2 * faulty
    return path, essence(report)


@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
def test_storage(plain, form):
    path, expected = plain
    with h5py.File(path, "r+") as file:
        form(file)
    assert essence(validate(path)) == expected


@pytest.mark.parametrize("settings", [{"userblock_size": 1024}, {"libver": "latest", "track_order": True}], ids=str)
def test_file_settings(plain, settings):
    path, expected = plain
    with h5py.File(path) as source, h5py.File("copy.h5", "w", **settings) as copy:
        copy.attrs.update(source.attrs)
        for name in source:
            source.copy(name, copy)
    assert essence(validate("copy.h5")) == expected


def test_ways_to_hand_a_file_over(plain):
    path, expected = plain
    content = path.read_bytes()
    with gzip.open("packed.gz", "wb") as packed:
        packed.write(content)
    path.chmod(0o444)
    with open(path, "rb") as stream, gzip.open("packed.gz") as unpacking:
        for given in (str(path), os.fsencode(path), stream, unpacking, io.BytesIO(content)):
            assert essence(validate(given)) == expected
        assert not stream.closed
    assert path.read_bytes() == content


@pytest.mark.parametrize("settings", [{"mode": "r"}, {"mode": "r+"}, {"locking": False}, {"locking": True}], ids=str)
def test_a_file_that_the_caller_has_open_stays_open(plain, settings):
    path, expected = plain
    with h5py.File(path, **settings) as file:
        member = file[datasets(file)[0]]
        assert essence(validate(file, jobs=2)) == expected
        assert essence(validate(path)) == expected
        assert member[()].size


def test_a_file_system_that_refuses_locks(plain, monkeypatch):
    class Refusing(h5py.File):
        def __init__(self, *arguments, locking=None, **settings):
            if locking is not False:
                raise OSError(37, "Unable to open file (unable to lock file, errno = 37, error message = 'No locks')")
            super().__init__(*arguments, locking=locking, **settings)

    path, expected = plain
    monkeypatch.setattr(h5py, "File", Refusing)
    assert essence(validate(path)) == expected


@pytest.mark.parametrize("form", ["virtual", "external links", "external storage"])
def test_linked_files_are_found_from_a_named_stream_but_never_in_the_working_folder(make, form, tmp_path):
    path = make("galacticus", FORMS[form], name="data/trees.hdf5")
    with open(path, "rb") as stream:
        assert validate(stream).ok
    assert validate(io.BytesIO(path.read_bytes())).status == "unchecked"
    for other in [each for each in path.parent.iterdir() if each != path]:
        shutil.move(other, tmp_path)
    report = validate(path)
    assert report.status == "invalid"
    assert {each.rule for each in report.findings} <= {"file.broken-link", "file.missing-source"}
