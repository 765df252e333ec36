"""Add EnBiD's densities to an IRATE file.

EnBiD writes two records of Gadget's format 1: the snapshot's header with a flag, and a density for each particle.
"""

from collections import Counter
from collections.abc import Sequence

import h5py

from ...findings.phrases import listed
from .agreement import agree, scale_factor_of
from .binary import InputFile, Meter, require_file
from .existing import snapshots
from .gadget import type_name
from .gadget_binary import MARKER_WRAP, RecordReader
from .gadget_parts import GadgetHeader
from .notes import Notes
from .output import writing

TREES = ("Gas", "Dark", "Dark", "Dark", "Star", "Dark")


def convert_densities(name: str, iratename: str, outname: str, trees: Sequence[str], names: Sequence[str]) -> str:
    """`trees` and `names` are by Gadget's type. Returns the path of what was added."""
    notes, file = Notes(), InputFile(name)
    records = RecordReader(file, "an output of EnBiD")
    counts = records.header.counts
    # EnBiD puts its flag at byte 168 of the header.
    if records.has_labels or "high_words" not in records.fields.dtype.names or records.fields["high_words"][0] != 1:
        raise file.refusal(4 + 168, "the header lacks EnBiD's flag. Is this the snapshot, and not its densities?")
    sizes = [4 * sum(counts), 8 * sum(counts)]
    if not sum(counts) or records.marker("the densities") not in [size % MARKER_WRAP for size in sizes]:
        raise file.refusal(records.offset, f"this is not one density for each of {sum(counts):,} particles")
    offset, size = records.next("the block of densities", sizes)
    if not records.is_at_end:
        raise file.refusal(records.offset, "the file goes on after the densities")
    width, meter = size // sum(counts), Meter(sum(counts))
    require_file(iratename)
    with writing(outname, name, notes, copy_of=iratename) as output:
        assert output.existing is not None
        _require_snapshot(name, output.existing, records.header, notes)
        for kind, count in enumerate(counts):
            if not count:
                continue
            table = output.new_table(f"/Analysis/{trees[kind]}", type_name(names, kind), count)
            for piece in meter.pieces(file.values(offset, f"{records.order}f{width}", (count,))):
                table.add("EnBiDDensity", piece)
            offset += count * width
    return "/Analysis"


def _require_snapshot(name: str, file: h5py.File, header: GadgetHeader, notes: Notes) -> None:
    """The densities have no ids, so they mean something only beside the very particles that they are of."""
    with_particles = [each for each in snapshots(file) if "ParticleData" in each]
    if not with_particles:
        notes.add(f"{file.filename} has no particles, so nothing shows which snapshot the densities are of.")
        return
    counts = [count for count in header.counts if count]
    for snapshot in with_particles:
        groups = [each for each in snapshot["ParticleData"].values() if isinstance(each, h5py.Group)]
        has_counts = Counter(counts) <= Counter(len(group["ID"]) for group in groups)
        time = snapshot.attrs.get("Time", scale_factor_of(snapshot))
        if has_counts and (time is None or agree(time, header.time)):
            return
    raise ValueError(
        f"{name} is at odds with {file.filename}, which has no snapshot at the time {header.time:g}"
        f" with groups of {listed(f'{count:,}' for count in counts)} particles"
    )
