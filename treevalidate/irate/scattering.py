"""Copy a file into many: a base file, and a part for each dataset."""

import os
import re
import shutil
from itertools import count
from pathlib import Path
from typing import cast

import h5py
from h5py import h5a, h5o

from ..hdf5.copying import Copier, copy_attribute, create_group, link_settings, new_file
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import to_bytes
from ..hdf5.stored_values import attribute_names, holds_references
from ..hdf5.survey import Identity, Survey
from ..system.safe_writing import written_beside

# HDF5 follows at most 16 links in one path, and each group in a file of its own costs one.
_DEEPEST_SPLIT = 8
# How many bytes of the base file's name, and of the object's path, go into a part's name of at most 255.
_NAME_BYTES = 100


class Scatterer(Copier):
    """`name` is the base file's final name. Each part is added to `created`, so that a failure can remove it."""

    def __init__(self, survey: Survey, base: h5py.File, name: Path, splitgroups: bool, created: list[Path]) -> None:
        super().__init__(survey, base)
        self._name = name
        self._splitgroups = splitgroups
        self._created = created
        self._staying = _staying_in_base(survey)
        self._parts: dict[Identity, Path] = {}
        self._taken: set[Path] = set()

    def place(self, member: Handle, file: h5py.File) -> None:
        if not self._gets_own_file(member):
            super().place(member, file)
            return
        part = self._parts[member.identity()] = self._free_name(member)
        self._created.append(part)
        try:
            with written_beside(part, overwrite=False) as draft, new_file(draft) as part_file:
                # The data stays as private as it was.
                shutil.copymode(self.base.filename, draft)
                self._create_groups_above(member, part_file)
                super().place(member, part_file)
        except FileExistsError as error:
            if error.filename == os.fspath(part):
                # Another program took the name, so the file is not ours to remove.
                self._created.remove(part)
            raise
        self.link_again(member, file)

    def link_again(self, member: Handle, file: h5py.File) -> None:
        identity, path = member.identity(), to_bytes(member.path)
        if identity in self._parts:
            part_name = os.fsencode(self._parts[identity].name)
            file.id.links.create_external(path, part_name, self.paths[identity], link_settings(path))
        else:
            super().link_again(member, file)

    def _gets_own_file(self, member: Handle) -> bool:
        if member.identity() in self._staying:
            return False
        if isinstance(member, GroupHandle):
            return self._splitgroups and member.depth <= _DEEPEST_SPLIT
        return isinstance(member, Dataset)

    def _free_name(self, member: Handle) -> Path:
        """For /Snapshot00003/HaloCatalog/Mass of run.h5, it is run-Snapshot00003.HaloCatalog.Mass.h5."""
        stem = os.fsencode(self._name.stem)[:_NAME_BYTES].decode(errors="ignore")
        label = re.sub(r"[^A-Za-z0-9_.-]", "_", member.path[1:].replace("/", "."))[-_NAME_BYTES:]
        suffix = self._name.suffix or ".h5"
        part = self._name.with_name(f"{stem}-{label}{suffix}")
        numbers = count(2)
        # A group's part is not on disk until all that is below it has been written.
        while os.path.lexists(part) or part in self._taken:
            part = self._name.with_name(f"{stem}-{label}-{next(numbers)}{suffix}")
        self._taken.add(part)
        return part

    def _create_groups_above(self, member: Handle, file: h5py.File) -> None:
        """h5py cannot climb out of a linked file, so a dataset's part repeats the metadata that it inherits."""
        original = self.survey.root
        for name in member.path.split("/")[:-1]:
            # The path begins with an empty name, for the root.
            if name:
                original = cast(GroupHandle, original.member(name))
                create_group(file, to_bytes(original.path), ordered=False)
            if not isinstance(member, Dataset):
                continue
            for attribute_name in attribute_names(original.id):
                if attribute_name.startswith(to_bytes(member.name)):
                    attribute = h5a.open(original.id, attribute_name)
                    if not holds_references(attribute):
                        copy_attribute(attribute, h5o.open(file.id, to_bytes(original.path)))


def _staying_in_base(survey: Survey) -> set[Identity]:
    """What would break in a file of its own: references and soft links work only inside one file."""
    waiting = list(survey.tied)
    for identity, handle in survey.objects.items():
        # Only datasets are sure to have a file of their own, which a second name can link to.
        if not isinstance(handle, Dataset) and len(survey.parents[identity]) > 1:
            waiting.append(identity)
    waiting.append(survey.root.identity())
    staying = set()
    while waiting:
        identity = waiting.pop()
        if identity not in staying:
            staying.add(identity)
            waiting += survey.parents[identity]
    return staying
