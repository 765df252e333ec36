"""The root of a file that finds others by their names, made to look as if it linked to them."""

import os
from collections.abc import Iterable

from ..findings.faults import Fault, FaultError
from .files import Source, in_linked_file, open_files
from .group import GroupHandle
from .handle import Handle
from .names import join

# As the type of a link, it is none of HDF5's.
_FOUND_BY_NAME = -1


class HeaderGroup(GroupHandle):
    """Beside its own members, it has the root of each of some files, under the name of that file."""

    def __init__(self, source: Source, paths: Iterable[str]) -> None:
        super().__init__(source)
        self._files = {os.path.basename(path): path for path in paths}

    def link_target(self, name: str) -> str | None:
        return name if name in self._files else super().link_target(name)

    def _list(self) -> dict[str, int]:
        return super()._list() | dict.fromkeys(self._files, _FOUND_BY_NAME)

    def _open(self, name: str) -> Handle:
        if name not in self._files:
            return super()._open(name)
        files, source, path = open_files(), Source.at(self._files[name]), join(self.path, name)
        files.watched.add(source)
        if source.real_name is None:
            hint = "Readers find it by the name of this file. Keep the files in one folder, and rename them together."
            raise FaultError(Fault("set.missing-part", path, "{part} is missing", hint, {"part": name}))
        files.linked.add(source.real_name)
        try:
            files.get(source)
        except FaultError as error:
            raise in_linked_file(error, name, path) from None
        root = GroupHandle(source, path=path, parent=self)
        # There may be more files than descriptors.
        root.stays_open = False
        return root
