"""Make the copy that is worked on. It needs no other file, so that no edit can reach the original's."""

import os
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from h5py import h5d, h5s

from ..findings.faults import FaultError
from ..hdf5.copying import Copier, file_like, link_settings, settings_with_fill_value
from ..hdf5.dataset import Dataset
from ..hdf5.files import Input, file_scope
from ..hdf5.group import GroupHandle
from ..hdf5.storage import inspect_storage
from ..hdf5.survey import Survey
from ..system import progress
from .inventory import reaches_outside

_BLOCK_BYTES = 4 << 20


class Original(NamedTuple):
    """Where the content of a draft came from."""

    # None unless it is a file on disk.
    name: str | None
    # The real paths of the other files that are in the draft whole, since a link led to their root.
    absorbed: frozenset[str]


def make_draft(original: Input, draft: Path) -> Original:
    roots = set()
    with file_scope() as files:
        source = files.open_main(original)
        if source.name is not None and files.shareable and not reaches_outside(files.get(source)):
            _copy_bytes(source.name, draft)
        else:
            survey = Survey(GroupHandle(source), as_it_is=True)
            with file_like(survey.root, draft) as file:
                _FaithfulCopier(survey, file).run()
            roots = {each.source.real_name for each in survey.objects.values() if each.address == b"/"}
    change = files.change()
    if change is not None:
        raise FaultError(change)
    return Original(source.name, frozenset(filter(None, roots - {source.real_name})))


def copy_permissions(name: str, draft: Path) -> None:
    """Those who may read the original, and no others, may read the copy."""
    status = os.stat(name)
    # Only a member may give a file to a group, and some file systems have no permissions.
    with suppress(OSError, AttributeError):
        os.chown(draft, -1, status.st_gid)
    with suppress(OSError):
        os.chmod(draft, status.st_mode & 0o777)


def _copy_bytes(name: str, draft: Path) -> None:
    """This keeps even what HDF5 could not copy, such as a damaged chunk."""
    size, done = os.path.getsize(name), 0
    with open(name, "rb", buffering=0) as reading, open(draft, "wb", buffering=0) as writing:
        while length := _copy_block(reading, writing, done):
            if hasattr(os, "posix_fadvise"):
                # Linux then begins to write it to disk, which goes on while the copy is checked.
                os.posix_fadvise(writing.fileno(), done, length, os.POSIX_FADV_DONTNEED)
            done += length
            progress.tick(done / size)


def _copy_block(reading: FileIO, writing: FileIO, offset: int) -> int:
    # Where the system can copy by itself, that is faster. A real error comes again below.
    with suppress(OSError, AttributeError):
        if length := os.copy_file_range(reading.fileno(), writing.fileno(), _BLOCK_BYTES, offset):
            return length
    reading.seek(offset)
    return writing.write(reading.read(_BLOCK_BYTES))


class _FaithfulCopier(Copier):
    """Makes the copy that is mended, with the original's types and storage."""

    def place(self, member: Any, file: h5py.File) -> None:
        progress.tick(len(self.paths) / len(self.survey.objects))
        super().place(member, file)

    def copy_values_in(self, dataset: Dataset, file: h5py.File, path: bytes) -> None:
        """Values that are not there must not be made up from fill values, so such a dataset keeps its sources."""
        try:
            absence = inspect_storage(dataset)
            if absence is None or (absence.deliberate and not absence.nbytes):
                super().copy_values_in(dataset, file, path)
                return
        except FaultError:
            if file.id.links.exists(path):
                file.id.unlink(path)
        settings = _with_absolute_sources(dataset)
        h5d.create(file.id, path, dataset.id.get_type().copy(), dataset.id.get_space(), settings, link_settings(path))


def _with_absolute_sources(dataset: Dataset) -> Any:
    original, settings = dataset.id.get_create_plist(), settings_with_fill_value(dataset)
    home = dataset.source.name or ""

    def absolute(name: str, variable: str) -> bytes:
        found = dataset.source if name == "." else dataset.source.locate(name, dataset.path, variable)
        if found is None:
            return os.fsencode(os.path.join(os.path.dirname(home), name))
        return os.fsencode(found.name or name)

    for position in range(original.get_external_count()):
        name, offset, size = original.get_external(position)
        settings.set_external(absolute(os.fsdecode(name), "HDF5_EXTFILE_PREFIX"), offset, size)
    if original.get_layout() != h5d.VIRTUAL:
        return settings
    for position in range(original.get_virtual_count()):
        name, inner = original.get_virtual_filename(position), original.get_virtual_dsetname(position)
        filled, taken = original.get_virtual_vspace(position), original.get_virtual_srcspace(position)
        if taken.get_select_type() == h5s.SEL_ALL:
            # The file does not keep the shape of a source that is taken whole.
            taken = h5s.create_simple((filled.get_select_npoints(),))
        settings.set_virtual(filled, absolute(name, "HDF5_VDS_PREFIX"), inner.encode(), taken)
    return settings
