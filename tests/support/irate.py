"""The paths of an IRATE file, and changes to it."""

import numpy as np

from tests.support.changes import both, drop, put, remake

S1, S3, T = "/Snapshot00001", "/Snapshot00003", "/MergerTrees"
C, DARK, G = f"{S1}/HaloCatalog", f"{S3}/ParticleData/Dark", f"{S3}/GalaxyCatalog_x"
HALO, LINK, LINK_SNAPSHOT = f"{T}/HaloID", f"{T}/DescendentID", f"{T}/DescendentSnapshot"


def unit(path, name, factor, spelling="unitcgs"):
    return both(put(f"{path}@unitname", name), put(f"{path}@{spelling}", [factor, 0, 0]))


def by_row_number(file):
    drop(*(f"/Snapshot0000{number}/HaloCatalog/Index" for number in (1, 2, 3)))(file)
    for path in (HALO, LINK):
        remake(path, lambda ids: np.where(ids < 0, -1, ids % 10 - 1))(file)


P = f"{C}/HaloParticleData"
HALO_PARTICLES = both(put(f"{P}/HaloParticleIDs", [1, 2, 3, 3, 4, 5]), put(f"{P}/ParticlePerHalo", [3, 2, 0, 1]))
GALAXIES = both(put(f"{G}/HaloID", [31, 23, -1]), put(f"{G}/HaloSnapshot", [3, 2, -1]))
