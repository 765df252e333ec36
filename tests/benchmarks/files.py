"""Large files to measure on."""

import h5py
import numpy as np

from treevalidate.testing import sound_file

SNAPSHOTS = 100


def scrambled(rows):
    """Distinct positive ids in no order: multiplying by an odd number permutes the integers modulo 2^62."""
    return ((rows.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15) % np.uint64(2**62)).astype(np.int64)


def power_law_sizes(total, count, random):
    weights = np.minimum(random.pareto(1.1, count) + 1, count / 4)
    sizes = np.maximum(1, weights * (total - count) / weights.sum()).astype(np.int64)
    sizes[0] += total - sizes.sum()
    return sizes


def random_trees(sizes, random):
    """Each node's descendant row and its level below the root, with the rows shuffled inside each tree."""
    starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    place = np.arange(len(starts)) - starts
    width = np.repeat(-(-sizes // (SNAPSHOTS - 1)), sizes)
    level = (place + width - 1) // width
    earlier = np.maximum(0, (level - 2) * width + 1 + random.integers(0, width))
    descendant = np.where(place == 0, -1, starts + np.where(level == 1, 0, earlier))
    # A node that follows another of its level may be its subhalo.
    is_subhalo = (place > 1) & (np.roll(level, 1) == level) & (place % 4 == 0)
    host = np.arange(len(starts)) - is_subhalo
    order = np.argsort(starts + random.random(len(starts)) / 2)
    return order, descendant, host, level


def galacticus(path, nodes, forests, *, contained=True, **storage):
    random = np.random.default_rng(0)
    sizes = power_law_sizes(nodes, forests, random)
    order, descendant, host, level = random_trees(sizes, random)
    ids = scrambled(np.arange(nodes))
    with h5py.File(sound_file("galacticus", path.with_suffix(".small")), "r") as small, h5py.File(path, "w") as file:
        file.attrs.update(small.attrs)
        for name in ("cosmology", "simulation", "units"):
            small.copy(name, file)
        halos = file.create_group("forestHalos")
        halos.attrs.update({**small["forestHalos"].attrs, "forestsAreSelfContained": int(contained)})
        columns = {
            "nodeIndex": lambda: ids[order],
            "descendantIndex": lambda: np.where(descendant < 0, -1, ids[descendant])[order],
            "hostIndex": lambda: ids[host][order],
            "redshift": lambda: 0.1 * level[order],
            "nodeMass": lambda: random.uniform(1, 100, nodes),
            "halfMassRadius": lambda: random.uniform(0.1, 1, nodes),
            "scaleRadius": lambda: random.uniform(0.1, 1, nodes),
            "position": lambda: random.uniform(0, 100, (nodes, 3)),
            "velocity": lambda: random.uniform(-500, 500, (nodes, 3)),
            "angularMomentum": lambda: random.uniform(-1, 1, (nodes, 3)),
        }
        for name, make in columns.items():
            halos.create_dataset(name, data=make(), **storage)
        index = {"forestIndex": np.arange(forests), "firstNode": np.cumsum(sizes) - sizes, "numberOfNodes": sizes}
        file.create_group("forestIndex").update(index)
    path.with_suffix(".small").unlink()


def irate(path, particles, halos, snapshots=SNAPSHOTS):
    random = np.random.default_rng(0)
    sizes = power_law_sizes(halos, max(1, halos // 300), random)
    order, descendant, _, level = random_trees(sizes, random)
    # With more snapshots than levels, the trees take turns at using them.
    stride = snapshots // SNAPSHOTS
    number = (SNAPSHOTS - 1 - level) * stride + np.repeat(np.arange(len(sizes)) % stride, sizes)
    ids = scrambled(np.arange(halos))
    by_snapshot = np.split(np.argsort(number), np.cumsum(np.bincount(number, minlength=snapshots))[:-1])
    with h5py.File(sound_file("irate", path), "r+") as file:
        for name in [name for name in file if name.startswith(("Snapshot", "MergerTrees"))]:
            del file[name]
        for at, rows in enumerate(by_snapshot):
            snapshot = file.create_group(f"Snapshot{at:05}")
            snapshot.attrs["ScaleFactor"] = (at + 1) / snapshots
            centers, masses = random.uniform(0, 100, (len(rows), 3)), random.uniform(1, 9, len(rows))
            snapshot.create_group("HaloCatalog").update(Center=centers, Index=ids[rows], Mass=masses)
        dark = snapshot.create_group("ParticleData/Dark")
        dark["Position"] = 100 * random.random((particles, 3), np.float32)
        dark["Velocity"] = random.random((particles, 3), np.float32)
        dark["Mass"] = np.ones(particles, np.float32)
        dark["ID"] = np.arange(particles)
        file.create_group("MergerTrees").update(
            HaloID=ids[order],
            HaloSnapshot=number[order],
            DescendentID=np.where(descendant < 0, -1, ids[descendant])[order],
            DescendentSnapshot=np.where(descendant < 0, -1, number[descendant])[order],
            HalosPerTree=sizes,
            TreeID=np.arange(len(sizes)),
        )


def mega(path, graphs):
    """Graphs stored as MEGA's writer stores them: 47 gzipped datasets each, or 22 for one in three."""
    random = np.random.default_rng(0)
    extras = ("rms_radius", "3D_velocity_dispersion", "v_max", "half_mass_radius", "half_mass_velocity_radius")
    small = path.with_suffix(".small")
    with h5py.File(sound_file("mega", small), "r+") as source, h5py.File(path, "w") as file:
        for number in range(3):
            graph, packed = source[str(number)], source.create_group(f"packed{number}")
            packed.attrs.update(graph.attrs)
            columns = {name: dataset[()] for name, dataset in graph.items()}
            for prefix in ("", "sub_") if "sub_nparts" in graph else ("",):
                columns |= {prefix + name: random.random(6) for name in extras}
                columns[prefix + "mean_vel"] = random.random((6, 3))
            for name, values in columns.items():
                stored = values.astype(np.int32) if values.dtype.kind == "i" else values
                packed.create_dataset(name, data=stored, compression="gzip")
        for number in range(graphs):
            source.copy(f"packed{number % 3}", file, str(number))
        source.copy("Header", file)
        file.update({name: np.resize(each, graphs) for name, each in source.items() if isinstance(each, h5py.Dataset)})
    small.unlink()
