"""Large files to measure on."""

import shutil

import h5py
import numpy as np

from treevalidate.plugins.consistent_trees import example as consistent_example
from treevalidate.plugins.example_forest import Forests
from treevalidate.plugins.gadget4 import example as gadget4_example
from treevalidate.plugins.lhalotree import example as lhalotree_example
from treevalidate.plugins.sublink import example as sublink_example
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
            file[f"{number}/halo_catalog_halo_ids"][...] += 1000 * number
        source.copy("Header", file)
        file.update({name: np.resize(each, graphs) for name, each in source.items() if isinstance(each, h5py.Dataset)})
    small.unlink()


def depth_first_forests(nodes, forests):
    """Branches of 30 halos. Each forest's first is its main branch; the others fall into it, the earliest first."""
    random, length = np.random.default_rng(0), 30
    sizes = power_law_sizes(nodes, forests, random)
    starts, rows = np.repeat(np.cumsum(sizes) - sizes, sizes), np.arange(nodes)
    branch, step = np.divmod(rows - starts, length)
    joins_at = (length - 2) - (length - 2) * branch // (np.repeat(sizes, sizes) // length + 1)
    is_infalling = (branch > 0) & (step == 0)
    return Forests(
        sizes=sizes,
        descendant=np.where(is_infalling, starts + joins_at, np.where(rows == starts, -1, rows - 1)),
        host=np.where(is_infalling, starts + joins_at + 1, rows),
        snapshot=SNAPSHOTS - 1 - step - np.where(branch > 0, joins_at + 1, 0),
        mass=random.uniform(1, 100, nodes),
        position=random.uniform(0, 100, (nodes, 3)),
        velocity=random.uniform(-500, 500, (nodes, 3)),
        redshifts=np.linspace(9.9, 0, SNAPSHOTS),
    )


def _add_columns(group, nodes, dtype, scalars, vectors=()):
    random = np.random.default_rng(0)
    for name in (*scalars, *vectors):
        group[name] = random.uniform(0.1, 1, (nodes, 3) if name in vectors else nodes).astype(dtype)


def gadget4(path, nodes, forests):
    """With the 25 columns that Gadget-4 writes."""
    gadget4_example.write(path, forests=depth_first_forests(nodes, forests))
    with h5py.File(path, "r+") as file:
        scalars = ("Group_M_Crit200", "SubhaloHalfmassRad", "SubhaloVelDisp", "SubhaloVmax", "SubhaloVmaxRad")
        _add_columns(file["TreeHalos"], nodes, "f4", scalars, ["SubhaloSpin"])
        # Each snapshot numbers its own halos, in an order that has nothing to do with the trees'.
        snapshots = file["TreeHalos/SnapNum"][()]
        order = np.lexsort((np.random.default_rng(0).random(nodes), snapshots))
        numbers = np.empty(nodes, np.int64)
        numbers[order] = np.arange(nodes) - np.searchsorted(snapshots[order], snapshots[order])
        file["TreeHalos/SubhaloNr"][...] = numbers
        file["TreeHalos"].update(GroupNr=np.arange(nodes), SubhaloIDMostbound=np.arange(nodes, dtype="u4"))


def sublink(path, nodes, forests):
    """With the 16 basic columns, and six from the catalog."""
    sublink_example.write(path, forests=depth_first_forests(nodes, forests))
    with h5py.File(path, "r+") as file:
        _add_columns(file, nodes, "f4", ("SubhaloMass", "SubhaloHalfmassRad", "SubhaloVmax", "Group_M_Crit200"))


def consistent_trees(path, nodes, forests):
    """With ids in no order, and 30 of the 68 columns that uchuutools writes."""
    consistent_example.write(path, forests=depth_first_forests(nodes, forests))
    with h5py.File(path, "r+") as file:
        halos = file["Forests"]
        for name in ("id", "desc_id", "pid", "upid", "FofID", "Tree_root_ID"):
            ids = halos[name][()]
            halos[name][...] = np.where(ids < 0, -1, scrambled(ids))
        file["TreeInfo"]["TreeRootID"] = scrambled(file["TreeInfo"]["TreeRootID"])
        _add_columns(halos, nodes, "f8", ("Rvir", "rs", "vrms", "vmax", "Jx", "Jy", "Jz", "Spin"))


def lhalotree(path, groups):
    lhalotree_example.write(path, forests=depth_first_forests(50 * groups, groups))


def small_files(folder, count):
    """Galacticus files of a hundred nodes."""
    folder.mkdir()
    galacticus(folder / "0.hdf5", 100, 3)
    for number in range(1, count):
        shutil.copy(folder / "0.hdf5", folder / f"{number}.hdf5")
