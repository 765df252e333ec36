"""Large inputs for the converters, and what those are compared with. Run as `python converters.py copy|loadtxt ...`."""

import os
import shutil
import sys

import numpy as np

_ROCKSTAR = (
    "ID DescID Mvir Vmax Vrms Rvir Rs Np X Y Z VX VY VZ JX JY JZ Spin rs_klypin Mvir_all M200b M200c M500c M2500c Xoff"
    " Voff spin_bullock b_to_a c_to_a A[x] A[y] A[z] b_to_a(500c) c_to_a(500c) A[x](500c) A[y](500c) A[z](500c) T/|U|"
    " M_pe_Behroozi M_pe_Diemer Halfmass_Radius"
)
_DISTINCT_ROWS = 10_000


def gadget(path, count):
    """Dark matter in format 1."""
    from tests.support.codes import gadget_header, record

    chance = np.random.default_rng(0)
    with open(path, "wb") as stream:
        stream.write(record(gadget_header((0, count, 0, 0, 0, 0))))
        for _ in ("POS", "VEL"):
            stream.write(record((16 * chance.random((count, 3), "f4")).tobytes()))
        stream.write(record(np.arange(count, dtype="u4").tobytes()))


def rockstar(path, halos):
    """An out_*.list, with numbers as long as Rockstar's."""
    chance = np.random.default_rng(0)
    formats = [
        "%d" if name in ("DescID", "Np") else "%.4e" if name[0] in "MJ" else "%.5f" for name in _ROCKSTAR.split()
    ]
    rows = [" ".join(formats[1:]) % tuple(row) for row in chance.uniform(1, 99, (_DISTINCT_ROWS, len(formats) - 1))]
    with open(path, "w") as stream:
        stream.write(f"#{_ROCKSTAR}\n#a = 0.800000\n#Om = 0.300000; Ol = 0.700000; h = 0.700000\n")
        stream.writelines(f"{halo} {rows[halo % _DISTINCT_ROWS]}\n" for halo in range(halos))


def copy(path, new):
    """Like a converted file, the copy is on the disk in the end."""
    shutil.copyfile(path, new)
    with open(new, "r+b") as stream:
        os.fsync(stream.fileno())


if __name__ == "__main__":
    {"copy": copy, "loadtxt": np.loadtxt}[sys.argv[1]](*sys.argv[2:])
