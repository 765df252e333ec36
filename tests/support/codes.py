"""Small inputs for the converters, written from the formats' descriptions and without the converters' own tables."""

import struct
from pathlib import Path

import h5py
import numpy as np

from tests.support.irate_content import listing
from treevalidate import validate
from treevalidate.cli.converters import main

COUNTS = (3, 5, 0, 0, 2, 1)
TYPES = ("Gas", "Dark_Halo", "Dark_Disk", "Dark_Bulge", "Star", "Dark_Boundary")
HALO_MASS = 0.1
LABELS = {
    "POS": "Position",
    "VEL": "Velocity",
    "ID": "ID",
    "MASS": "Mass",
    "U": "InternalEnergy",
    "RHO": "Density",
    "HSML": "SmoothingLength",
    "POT": "Potential",
    "ACCE": "Acceleration",
    "ENDT": "RateofChangeofEntropy",
    "TSTP": "TimeStep",
}
USUAL_LABELS = tuple(LABELS)[:7]


def convert(command):
    """Run a command line in this process, and return its exit code."""
    program, *arguments = command.split() if isinstance(command, str) else map(str, command)
    return main(program, arguments)


def converted(command, output="out.h5"):
    """The valid file that a command writes, open."""
    assert convert(command) == 0
    report = validate(output, type="irate")
    assert report.ok, report.findings
    return h5py.File(output)


def refusal(command, capsys):
    """The one line that a command is refused with. It must have changed nothing."""
    before = listing()
    capsys.readouterr()
    assert convert(command) == 2
    assert listing() == before
    [line] = capsys.readouterr().err.splitlines()
    return line.partition(": error: ")[2]


def change(name, old, new):
    content = Path(name).read_bytes()
    old, new = (each.encode() if isinstance(each, str) else each for each in (old, new))
    assert old in content
    Path(name).write_bytes(content.replace(old, new, 1))


def overwrite(name, offset, layout, *values):
    content = bytearray(Path(name).read_bytes())
    struct.pack_into(layout, content, offset, *values)
    Path(name).write_bytes(content)


def cut(name, by):
    Path(name).write_bytes(Path(name).read_bytes()[:-by])


def particles(counts=COUNTS, floats="f4", ids="u4", labels=USUAL_LABELS, first_id=1):
    """Each type's values by label. Type 1 has its mass in the header's table."""
    chance, found = np.random.default_rng(first_id), {}
    for kind, count in enumerate(counts):
        if not count:
            continue
        found[kind] = {}
        for label in labels:
            is_for_gas = label in ("U", "RHO", "HSML", "ENDT", "NE", "NH", "SFR")
            if (is_for_gas and kind != 0) or (label == "MASS" and kind == 1):
                continue
            shape = (count, 3) if label in ("POS", "VEL", "ACCE") else count
            found[kind][label] = chance.uniform(1, 9, shape).astype(floats)
        found[kind]["ID"] = np.arange(count, dtype=ids) + np.array(first_id, ids)
        first_id += count
    return found


def record(content, order="<"):
    marker = struct.pack(f"{order}I", len(content) % 2**32)
    return marker + content + marker


def gadget_header(counts, order="<", time=0.8, redshift=0.25, files=1, box=16, omega=0.3, cooling=0, high_word=0):
    masses = [0, HALO_MASS, 0, 0, 0, 0]
    cosmology = [omega, 1 - omega, 0.7] if omega else [0, 0, 0]
    fields = [*counts, *masses, time, redshift, 1, 0, *[0] * 6, cooling, files, box, *cosmology, 0, 0, high_word]
    return struct.pack(f"{order}6I8d2i6I2i4d2iI", *fields).ljust(256, b"\0")


def gadget4_header(counts, time=0.8, redshift=0.25):
    masses = [HALO_MASS * (kind == 1) for kind in range(len(counts))]
    layout = f"<{2 * len(counts)}q{len(counts)}d3di"
    return struct.pack(layout, *counts, *counts, *masses, time, redshift, 16, 1) + b"\xab" * 20


def counts_of(values):
    return [len(values[kind]["ID"]) if kind in values else 0 for kind in range(6)]


def gadget(name="snap_012", values=None, order="<", labelled=False, header=None, more=(), **stated):
    """`more` are further blocks, each a label and its bytes."""
    values = particles() if values is None else values
    blocks = [("HEAD", header or gadget_header(counts_of(values), order, **stated))]
    labels = dict.fromkeys([*LABELS, *(label for each in values.values() for label in each)])
    for label in labels:
        arrays = [each[label] for each in values.values() if label in each]
        if arrays:
            blocks.append((label, b"".join(each.astype(each.dtype.newbyteorder(order)).tobytes() for each in arrays)))
    with open(name, "wb") as stream:
        for label, content in [*blocks, *more]:
            if labelled:
                stream.write(record(label.ljust(4).encode() + struct.pack(f"{order}I", len(content) + 8), order))
            stream.write(record(content, order))
    return values


def gadget_hdf5(name="snap_012.hdf5", values=None, files=1):
    values = particles() if values is None else values
    names = LABELS | {"POS": "Coordinates", "VEL": "Velocities", "ID": "ParticleIDs", "MASS": "Masses"}
    with h5py.File(name, "w") as file:
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=counts_of(values),
            MassTable=[0, HALO_MASS, 0, 0, 0, 0],
            Time=0.8,
            Redshift=0.25,
            BoxSize=16.0,
            NumFilesPerSnapshot=files,
            Omega0=0.3,
            OmegaLambda=0.7,
            HubbleParam=0.7,
            Flag_Sfr=1,
            Flag_Entropy_ICs=[0] * 6,
        )
        for kind, arrays in values.items():
            for label, array in arrays.items():
                file[f"PartType{kind}/{names[label]}"] = array
    return values


def enbid(name="snap_012.est", counts=COUNTS, **stated):
    densities = np.arange(1, sum(counts) + 1, dtype="<f4")
    Path(name).write_bytes(record(gadget_header(counts, high_word=1, **stated)) + record(densities.tobytes()))


def tipsy(name="run.000640", counts=(2, 3, 1), order=">", padding=b"\0\0\0\1", vectors="ff"):
    """Each particle's floats count up from 100 times its place, plus 1."""
    content = struct.pack(f"{order}d5i", 0.25, sum(counts), 3, *counts) + padding
    others = [width for width, count in zip((5, 2, 4), counts, strict=True) for _ in range(count)]
    for place, width in enumerate(others):
        layout = f"{order}f3{vectors[0]}3{vectors[1]}{width}f"
        content += struct.pack(layout, *range(100 * place + 1, 100 * place + 8 + width))
    Path(name).write_bytes(content)


AHF_HALOS = (
    "ID hostHalo numSubStruct Mhalo npart Xc Yc Zc VXc VYc VZc Rhalo Rmax com_offset Vmax lambda Lx Ly Lz Eax Eay Eaz"
    " nbins fMhires Ekin Epot Phi0 n_gas M_gas Lx_gas Ly_gas Lz_gas"
)
AHF_PROFILES = "r npart M_in_r dens vcirc Lx Ly Lz"
AHF_PARAMETERS = """=========
\t     A        H   H   FFFF
\t A       A    H   H   F       (v1.0/116)
=========

simulation related values:
--------------------------
a                \t\t0.8
rho_back(z)      \t\t8.32662e+10
AHF              \t\t1
AHFptfocus=      \t\t-
     DEFINEFLAGS:
"""


def table(header, columns, rows, numbered=False):
    """Any column that is not given has 100 times the row plus its own place, from 1."""
    names = header.split()
    lines = ["#" + "\t".join(f"{name}({place})" if numbered else name for place, name in enumerate(names, 1))]
    for row in range(rows):
        values = [columns[name][row] if name in columns else 100 * row + at for at, name in enumerate(names, 1)]
        lines.append(" ".join(f"{each:>9}" for each in values))
    return "\n".join(lines) + "\n"


def ahf(base="run.AHF_", ids=(0, 1, 2), npart=(4, 2, 3), nbins=(2, 0, 3), header=AHF_HALOS):
    """The particles' ids count from 11, and their types alternate."""
    columns = {
        "ID": ids,
        "npart": npart,
        "nbins": nbins,
        "hostHalo": [-1 if min(ids, default=0) == 0 else 0] * len(ids),
    }
    Path(f"{base}halos").write_text(table(header, columns, len(ids), numbered=True))
    radii = {"r": [-0.5, *range(1, sum(nbins))]}
    Path(f"{base}profiles").write_text(table(AHF_PROFILES, radii, sum(nbins), numbered=True))
    lines, members = [f"{len(ids):>8}"], iter(range(11, 11 + sum(npart)))
    for halo, count in zip(ids, npart, strict=True):
        lines.append(f"{count}     {halo}")
        lines += [f"{each}\t{each % 2}" for _, each in zip(range(count), members, strict=False)]
    Path(f"{base}particles").write_text("\n".join(lines) + "\n")
    Path("run.parameter").write_text(AHF_PARAMETERS)


ROCKSTAR_HALOS = (
    "id num_p mvir mbound_vir rvir vmax rvmax x y z vx vy vz Jx Jy Jz E Spin bulk_vx bulk_vy bulk_vz m200b"
    " A[x] A[y] A[z] A[x](500c) A[y](500c) A[z](500c) T/|U|"
)
ROCKSTAR_CONFIG = """# A comment
FILE_FORMAT = "GADGET2"
MASS_DEFINITION = "200b"  # and another
OUTBASE = "run #2"
FORCE_RES = 0.05
NUM_SNAPS = 1
Om = 0.3
LIMIT_CENTER = (0, 1.5, 2)
"""


def rockstar_text(name="halos_0.0.ascii", header=ROCKSTAR_HALOS, rows=3, a=0.8, omega=0.3, **columns):
    first, _, rest = table(header, columns, rows).partition("\n")
    comments = f"#a = {a:f}\n#Om = {omega:f}; Ol = {1 - omega:f}; h = 0.700000\n#Units: Masses in Msun / h\n"
    Path(name).write_text(f"{first}\n{comments}{rest}")
    Path("rockstar.cfg").write_text(ROCKSTAR_CONFIG)


def rockstar_binary(name="halos_0.0.bin", floats=36, revision=2, galaxies=False, npart=(2, 3)):
    """After a halo's twelve floats of position and velocity, it has `floats` more. All count up from 1."""
    header = bytearray(256)
    magic = 0xFADEDACE00000000 if floats == 13 else 0xFADEDACEC0C0D0D0
    struct.pack_into("<Q16x4f", header, 0, magic, 0.8, 0.3, 0.7, 0.7)
    struct.pack_into("<2q16xi", header, 64, len(npart), sum(npart), revision)
    content = bytes(header)
    for halo, count in enumerate(npart):
        fields = struct.pack(f"<q{12 + floats}f", 2**60 + halo, *range(1, 13 + floats))
        fields += b"\xab" * (-len(fields) % 8) + struct.pack("<6q3f", count, 7, 0, -1, 0, 9, 4, 9, 16)
        if galaxies:
            fields += struct.pack("<i5f", 1, 51, 52, 53, 54, 55)
        content += fields + b"\xab" * (-len(fields) % 8)
    Path(name).write_bytes(content + np.arange(2**55, 2**55 + sum(npart), dtype="<i8").tobytes())
