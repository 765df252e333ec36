"""Random Galacticus forests with random faults, against a checker of dicts and loops."""

from collections import defaultdict
from unittest.mock import patch

import h5py
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.blocks import as_reported, assert_agrees, check, tree_findings


@st.composite
def forests(draw):
    """Lists of nodes. Links are mostly sound; the rest name any id at all."""
    sizes = draw(st.lists(st.integers(0, 7), min_size=1, max_size=5))
    ids = iter(draw(st.permutations(range(1, 40))))
    drawn = [[{"id": next(ids), "a": draw(st.integers(1, 4)) / 4} for _ in range(size)] for size in sizes]
    for forest in drawn:
        for node in forest:
            later = [other["id"] for other in forest if other["a"] > node["a"]]
            alongside = [other["id"] for other in forest if other["a"] == node["a"]]
            for link, sound in (("descendant", [-1, *later]), ("host", [node["id"]] * 3 + alongside)):
                node[link] = draw(st.sampled_from(sound) if draw(st.integers(0, 5)) else st.integers(-2, 45))
    return drawn


def slow_check(drawn, contained):
    nodes = [(number, node) for number, forest in enumerate(drawn) for node in forest]
    by_id = {node["id"]: (number, node) for number, node in nodes}
    faults = defaultdict(list)

    def target(number, node, link):
        home, found = by_id.get(node[link], (None, None))
        return found if home == number or not contained else None

    for row, (number, node) in enumerate(nodes):
        for link, none in (("descendant", -1), ("host", node["id"])):
            if node[link] == none:
                continue
            other = target(number, node, link)
            if other is None:
                faults["tree.crosses-forest" if node[link] in by_id else f"tree.{link}-missing", f"{link}Index"].append(
                    row
                )
            elif link == "descendant" and other["a"] <= node["a"]:
                faults["tree.time-order", "descendantIndex"].append(row)
            elif link == "host" and other["a"] != node["a"]:
                faults["tree.host-time", "hostIndex"].append(row)
        for _ in nodes:
            node = node and node["host"] != node["id"] and target(number, node, "host")
        if node:
            faults["tree.host-cycle", "hostIndex"].append(row)
    return as_reported(faults)


def write(drawn, contained, **storage):
    nodes, sizes = [node for forest in drawn for node in forest], [len(forest) for forest in drawn]
    with h5py.File("forests.h5", "w") as file:
        file.attrs["formatVersion"] = 2
        halos = file.create_group("forestHalos")
        halos.attrs["forestsAreSelfContained"] = contained
        for name, key in (("nodeIndex", "id"), ("descendantIndex", "descendant"), ("hostIndex", "host"), ("time", "a")):
            halos.create_dataset(name, data=[node[key] for node in nodes], **(storage if nodes else {}))
        starts = np.cumsum(sizes) - sizes
        file.create_group("forestIndex").update(firstNode=starts, numberOfNodes=sizes, forestIndex=range(len(sizes)))
    return "forests.h5"


@settings(max_examples=200)
@given(forests(), st.booleans(), st.integers(1, 40), st.sampled_from([0, 1000]))
def test_counts_and_rows_agree_at_any_block_size(drawn, contained, block_rows, rows_for_sharing):
    with patch("treevalidate.tree_checker.rules.id_search._ROWS_FOR_SHARING", rows_for_sharing):
        assert_agrees(check(write(drawn, contained), block_rows), slow_check(drawn, contained))


@settings(max_examples=60)
@given(forests(), st.randoms(use_true_random=False), st.integers(1, 40))
def test_order_labels_and_storage_do_not_matter(drawn, random, block_rows):
    expected = {fault: count for fault, (count, _) in slow_check(drawn, True).items()}
    labels = {old: random.getrandbits(55) * 64 + old for old in range(46)}
    for forest in random.sample(drawn, len(drawn)):
        random.shuffle(forest)
        for node in forest:
            node.update({key: labels.get(node[key], node[key]) for key in ("id", "descendant", "host")})
    relabelled = slow_check(drawn[::-1], True)
    assert {fault: count for fault, (count, _) in relabelled.items()} == expected
    path = write(drawn[::-1], True, compression="gzip", chunks=(3,), maxshape=(None,))
    assert_agrees(check(path, block_rows), relabelled)


@given(st.lists(st.lists(st.integers(1, 5), max_size=6), min_size=1, max_size=4), st.booleans(), st.integers(1, 20))
def test_repeated_ids(ids, contained, block_rows):
    keys = [(number * contained, each) for number, forest in enumerate(ids) for each in forest]
    repeats = [row for row, key in enumerate(keys) if key in keys[:row]]
    drawn = [[{"id": each, "host": each, "descendant": -1, "a": 1.0} for each in forest] for forest in ids]
    found = tree_findings(check(write(drawn, contained), block_rows))
    assert found == as_reported({("tree.duplicate-id", "nodeIndex"): repeats})
