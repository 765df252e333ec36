"""A small IRATE file, for the demo and for tests."""

import os

import h5py
import numpy as np

_UNITS = {
    "Position": ("comoving Mpc/h", (3.0857e24, -1, 1)),
    "Center": ("comoving Mpc/h", (3.0857e24, -1, 1)),
    "Velocity": ("km/s", (1e5, 0, 0)),
    "Mass": ("1e10 Msun/h", (1.989e43, -1, 0)),
}
# Each snapshot's expansion factor, and the ids of its halos.
_SNAPSHOTS = {1: (0.25, [11, 12, 13, 14]), 2: (0.5, [21, 22, 23, 24]), 3: (1.0, [31, 32])}
# Two trees, as each halo's id and its descendant's. An id begins with its snapshot's number.
_TREES = [(31, -1), (21, 31), (22, 31), (11, 21), (12, 21), (32, -1), (23, 32), (24, 32), (13, 23), (14, 24)]


def write(path: str | os.PathLike[str], broken: bool = False) -> None:
    """Three snapshots and two trees. If `broken`, each Center is transposed and a catalog has lost a halo."""
    random = np.random.default_rng(1)
    with h5py.File(path, "w") as file:
        file.attrs["IRATEVersion"] = 0
        for dataset, (name, factors) in _UNITS.items():
            file.attrs.update({f"{dataset}unitname": name, f"{dataset}unitcgs": factors})
        file.create_group("Cosmology").attrs.update(
            HubbleParam=0.7, OmegaMatter=0.3, OmegaLambda=0.7, OmegaBaryon=0.05, PowerSpectrumIndex=0.96, sigma_8=0.8
        )
        file.create_group("SimulationProperties").attrs["Boxsize"] = 100.0
        for number, (expansion, ids) in _SNAPSHOTS.items():
            snapshot = file.create_group(f"Snapshot{number:05}")
            snapshot.attrs.update(ScaleFactor=expansion, Redshift=1 / expansion - 1)
            ids = ids[:-1] if broken and number == 3 else ids
            catalog = snapshot.create_group("HaloCatalog")
            centers = random.uniform(0, 100, (len(ids), 3))
            catalog["Center"] = centers.T if broken else centers
            catalog["Index"] = ids
            catalog["Mass"] = random.uniform(10, 100, len(ids))
        particles = file.create_group("Snapshot00003/ParticleData/Dark")
        particles["Position"] = random.uniform(0, 100, (12, 3))
        particles["Velocity"] = random.normal(0, 200, (12, 3))
        particles["Mass"] = np.full(12, 0.1)
        particles["ID"] = np.arange(12)
        halo, descendant = np.array(_TREES).T
        trees = file.create_group("MergerTrees")
        trees["HaloID"], trees["HaloSnapshot"] = halo, halo // 10
        trees["DescendentID"], trees["DescendentSnapshot"] = descendant, descendant // 10
        trees["HalosPerTree"], trees["TreeID"] = [5, 5], [1, 2]
