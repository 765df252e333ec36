"""Convert AHF's list of each halo's particles into a file of its own, which the catalog links to.

The list is a line with the number of halos, then for each halo a line `count id`, then `count` lines `particle type`.
Old versions leave out the first line, the id or the type, and each file of an MPI run has a first line of its own.
The lines of halos and of particles look alike, so it is the catalog's npart that tells them apart.
"""

import os
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .existing import files_linked_from, snapshots
from .output import Output
from .tables import Table
from .text import RowQueue, TextFile, first_numbers, whole_numbers

_PIECE_LINES = 1 << 17


def add_particles(
    output: Output, file: TextFile, path: str, catalog: h5py.Group, side_name: str, overwrite: bool
) -> None:
    """`path` is the catalog's."""
    counts = catalog["npart"][()] if "npart" in catalog else None
    if counts is None or counts.ndim != 1 or counts.dtype.kind not in "iu" or (counts < 0).any():
        raise ValueError(f"{file.name}: the catalog has no usable npart, which says where each halo's particles end")
    if counts.sum(dtype=float) > file.size:
        raise ValueError(f"{file.name}: the file is too short for the halos' {counts.sum(dtype=float):,.0f} particles")
    _require_free(output, f"{path}/HaloParticleData", file.name, side_name, overwrite)
    table = output.side_table(side_name, overwrite)
    ids = catalog["ID"][()] if "ID" in catalog and catalog["ID"].dtype.kind in "iu" else None
    _Reader(output, file, table, counts.astype(np.int64), ids).run()
    table.add("ParticlesPerHalo", counts.astype(np.int64))
    links = {name: name for name in table.group} | {"ParticlePerHalo": "ParticlesPerHalo"}
    output.link_to_side_file(f"{path}/HaloParticleData", links)


def _require_free(output: Output, path: str, source: str, side_name: str, overwrite: bool) -> None:
    """Only the file that holds this very catalog's particles, or one that no catalog uses, may be replaced."""
    side = os.path.realpath(side_name)
    if side in map(os.path.realpath, (output.name, source)):
        raise ValueError(f"the particles need a file of their own, and not {side_name}")
    users = set()
    if output.existing is not None:
        folder = os.path.dirname(os.path.realpath(output.name))
        for snapshot in snapshots(output.existing):
            for name, catalog in snapshot.items():
                linked = files_linked_from(catalog["HaloParticleData"]) if "HaloParticleData" in catalog else ()
                if side in [os.path.realpath(os.path.join(folder, each)) for each in linked]:
                    users.add(f"{snapshot.name}/{name}/HaloParticleData")
    if output.holds(path) and not (overwrite and path in users):
        raise ValueError(f"{output.name} already has {path}" + (". -o replaces it." if path in users else ""))
    if users - {path}:
        raise ValueError(
            f"{side_name} holds the particles of {min(users - {path})}. Give ahfparticles2irate another output file."
        )
    if os.path.lexists(side_name) and not overwrite:
        raise FileExistsError(f"{side_name} exists. Remove it, or replace it with ahfparticles2irate -o.")


class _Reader:
    """Walks through the lines, and holds them against the catalog."""

    def __init__(
        self, output: Output, file: TextFile, table: Table, counts: NDArray[np.int64], ids: NDArray[Any] | None
    ) -> None:
        self._notes, self._file, self._table = output.notes, file, table
        self._counts, self._ids = counts, ids
        self._lines = RowQueue(whole_numbers(file))
        # How many numbers a particle's line has. The first such line tells.
        self._width: int | None = None

    def run(self) -> None:
        halos, done = len(self._counts), 0
        self._table.add("HaloParticleIDs", np.zeros(0, np.int64))
        if not self._starts_with_number_of_halos():
            self._read_halos(0, halos)
            done = halos
        while len(heading := self._lines.take(1)):
            line, listed = int(heading["line"][0]), int(heading["first"][0])
            if done == halos and listed:
                raise self._file.refusal_at(line, f"the file goes on after the last of the catalog's {halos:,} halos")
            if heading["width"][0] != 1 or not 0 <= listed <= halos - done:
                complaint = f"this should be a number of halos, up to the {halos - done:,} that the catalog has left"
                raise self._file.refusal_at(line, complaint)
            self._read_halos(done, done + listed)
            done += listed
        if done < halos:
            raise ValueError(f"{self._file.name}: the file ends after {done:,} halos, but the catalog has {halos:,}")

    def _starts_with_number_of_halos(self) -> bool:
        top = self._lines.peek(1)
        if not len(top) or not len(self._counts):
            return True
        if top["width"][0] != 1:
            return False
        count = int(self._counts[0])
        if top["first"][0] != count or count > len(self._counts):
            return bool(top["first"][0] != count)
        # It could be the first halo's count. If it is not, the first two halos' counts are each one line further on.
        numbers = self._lines.peek(count + 3)["first"]
        return bool(np.array_equal(numbers[1 :: count + 1][:2], self._counts[:2]))

    def _read_halos(self, first: int, stop: int) -> None:
        # Halos of 2 and 3 particles have their own lines at 0 and 3, and end at 7.
        edges = np.concatenate([[0], np.cumsum(self._counts[first:stop] + 1)])
        for start in range(0, edges[-1], _PIECE_LINES):
            wanted = min(_PIECE_LINES, int(edges[-1]) - start)
            lines = self._lines.take(wanted)
            halos = np.arange(*np.searchsorted(edges[:-1], [start, start + len(lines)]))
            places = edges[halos] - start
            self._check_halos(lines[places], first + halos)
            if len(lines) < wanted:
                halo = first + int(np.searchsorted(edges, start + len(lines), "right")) - 1
                raise ValueError(f"{self._file.name}: the file is cut short, in the particles of halo {halo:,}")
            self._add_particles(np.delete(lines, places))

    def _check_halos(self, lines: NDArray[Any], halos: NDArray[Any]) -> None:
        differs = lines["first"] != self._counts[halos]
        if differs.any():
            wrong = differs.argmax()
            raise self._file.refusal_at(
                int(lines["line"][wrong]),
                f"halo {halos[wrong]:,} should start here with its npart, {self._counts[halos[wrong]]:,}, and not with"
                f" {lines['first'][wrong]:,}. Is the file of another catalog, or has it lost a line?",
            )
        if self._ids is not None and ((lines["width"] == 2) & (lines["second"] != self._ids[halos].astype("i8"))).any():
            self._notes.add(
                f"{self._file.name} gives the halos other ids than the catalog does. They were matched by their order."
            )

    def _add_particles(self, lines: NDArray[Any]) -> None:
        if not len(lines):
            return
        self._width = self._width or int(lines["width"][0])
        unlike = lines["line"][lines["width"] != self._width]
        if len(unlike):
            raise self._file.refusal_at(int(unlike[0]), "some particles have a type, and others have none")
        self._table.add("HaloParticleIDs", first_numbers(lines))
        if self._width == 2:
            self._table.add("HaloParticleTypes", lines["second"])
