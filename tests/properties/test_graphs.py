"""Random MEGA graphs and IRATE trees with random faults, against checkers of dicts and loops."""

from collections import defaultdict

import h5py
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.blocks import as_reported, assert_agrees, check
from tests.support.changes import put
from treevalidate.testing import sound_file


@st.composite
def graphs(draw):
    """Each halo's snapshot, and its lists of progenitors and descendants."""
    snapshots = sorted(draw(st.lists(st.integers(0, 3), min_size=1, max_size=8)))
    halos = range(len(snapshots))
    pairs = [(one, other) for one in halos for other in halos if snapshots[one] < snapshots[other]]
    lists = {"prog": [[] for _ in halos], "desc": [[] for _ in halos]}
    for one, other in draw(st.lists(st.sampled_from(pairs), unique=True)) if pairs else []:
        lists["desc"][one].append(other)
        lists["prog"][other].append(one)
    for _ in range(draw(st.integers(0, 3))):
        lists[draw(st.sampled_from(["prog", "desc"]))][draw(st.sampled_from(halos))].append(draw(st.integers(-1, 9)))
    return snapshots, lists


def slow_check_graphs(drawn):
    faults = defaultdict(list)
    for snapshots, lists in drawn:

        def broken(kind, halo, other, snapshots=snapshots):
            if not 0 <= other < len(snapshots):
                return "tree.descendant-missing" if kind == "desc" else "tree.progenitor-missing"
            first, second = (halo, other) if kind == "desc" else (other, halo)
            return "tree.time-order" if snapshots[first] >= snapshots[second] else None

        for kind, back in (("prog", "desc"), ("desc", "prog")):
            links = [(halo, other) for halo, others in enumerate(lists[kind]) for other in others]
            for row, (halo, other) in enumerate(links):
                rule = broken(kind, halo, other)
                if not rule and halo not in lists[back][other]:
                    excused = any(broken(back, other, each) for each in lists[back][other])
                    rule = None if excused else "tree.asymmetric"
                if rule:
                    faults[rule, f"direct_{kind}_ids"].append(row)
    return as_reported(faults)


@given(st.lists(graphs(), min_size=1, max_size=4))
def test_graphs(drawn):
    with h5py.File("graphs.h5", "w") as file:
        file.create_group("Header").attrs["part_mass"] = 1.0
        for number, (snapshots, lists) in enumerate(drawn):
            graph, size = file.create_group(str(number)), len(snapshots)
            ids, starts, lengths = np.unique(snapshots, return_index=True, return_counts=True)
            graph.attrs.update(length=len(ids), root_mass=9, nhalos_in_graph=size)
            graph.update(snapshots=snapshots, redshifts=5.0 - np.array(snapshots), nparts=[9] * size)
            graph.update(generation_id=ids, generation_start_index=starts, generation_length=lengths)
            graph.update(halo_catalog_halo_ids=range(size), mean_pos=np.ones((size, 3)))
            for kind, others in lists.items():
                counts, links = [len(each) for each in others], [other for each in others for other in each]
                graph[f"n{kind}"], graph[f"{kind}_start_index"] = counts, np.cumsum(counts) - counts
                graph[f"direct_{kind}_ids"], graph[f"direct_{kind}_contribution"] = links, [1] * len(links)
        for name, attribute in (("graph_lengths", "length"), ("root_nparts", "root_mass"), ("nhalos_in_graph",) * 2):
            file[name] = [file[str(number)].attrs[attribute] for number in range(len(drawn))]
    assert_agrees(check("graphs.h5", 4), slow_check_graphs(drawn))


# The example's catalogs hold these ids. Snapshot 4 has none.
CATALOGS = {1: {11, 12, 13, 14}, 2: {21, 22, 23, 24}, 3: {31, 32}}
HALOS = st.tuples(st.sampled_from([11, 12, 21, 22, 31]), st.integers(1, 4))


@given(st.lists(HALOS, unique=True, min_size=1, max_size=12), st.data(), st.integers(1, 5))
def test_trees(halos, data, block_rows):
    trees = sorted(data.draw(st.integers(0, 2)) for _ in halos)
    links = [data.draw(st.sampled_from([(-1, -1), *halos]) | HALOS) for _ in halos]
    faults = defaultdict(list)
    for row, (halo, link) in enumerate(zip(halos, links, strict=True)):
        if halo[1] not in CATALOGS:
            faults["catalog.absent", "HaloSnapshot"].append(row)
        elif halo[0] not in CATALOGS[halo[1]]:
            faults["catalog.halo-missing", "HaloID"].append(row)
        if link in halos and trees[halos.index(link)] != trees[row]:
            faults["tree.crosses-forest", "DescendentID"].append(row)
        if link[0] != -1 and (link not in halos or link[1] <= halo[1]):
            faults["tree.time-order" if link in halos else "tree.descendant-missing", "DescendentID"].append(row)
    columns = ("HaloID", "HaloSnapshot", "DescendentID", "DescendentSnapshot", "HalosPerTree", "TreeID")
    values = (*np.transpose(halos), *np.transpose(links), np.bincount(trees, minlength=3), range(3))
    with h5py.File(sound_file("irate", "trees.h5"), "r+") as file:
        for name, column in zip(columns, values, strict=True):
            put(f"/MergerTrees/{name}", column)(file)
    assert_agrees(check("trees.h5", block_rows), as_reported(faults))
