from collections import Counter
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from treevalidate.kernels.chains import find_chain_faults
from treevalidate.kernels.loops import links_on_loops
from treevalidate.kernels.ranges import coverage, exact_sum
from treevalidate.trees import IdIndex, IdSieve, never_ends, on_loops

EDGES = [0, 1, 2**53, 2**53 + 1, 2**63 - 1]
SIGNED = st.lists(st.sampled_from([*EDGES, -1, -(2**63)]) | st.integers(-50, 50)).map(lambda ids: np.array(ids, "i8"))
UNSIGNED = st.lists(st.sampled_from([*EDGES, 2**63, 2**64 - 1]) | st.integers(0, 50)).map(
    lambda ids: np.array(ids, "u8")
)


@given(SIGNED | UNSIGNED, SIGNED | UNSIGNED, st.integers(1, 3), st.integers(1, 9), st.sampled_from([1, 1024]))
def test_the_join_agrees_with_a_dict(ids, wanted, scopes, batch, sample):
    """A sample of 1 misses every repeated id."""
    first = {}
    for row, each in enumerate(ids.tolist()):
        first.setdefault((each, row % scopes), row)
    with patch("treevalidate.kernels.arrays.BATCH", batch), patch("treevalidate.kernels.ids._SAMPLE", sample):
        index = IdIndex(ids, np.arange(len(ids)) % scopes)
        found = index.find(wanted, np.arange(len(wanted)) % scopes)
    assert found.tolist() == [first.get((each, row % scopes), -1) for row, each in enumerate(wanted.tolist())]
    assert index.repeats.tolist() == sorted(set(range(len(ids))) - set(first.values()))


def test_the_sieve_keeps_every_id_and_few_others():
    ids = np.arange(80_000) << 20
    sieve = IdSieve(len(ids))
    sieve.add(ids)
    assert sieve.may_have(ids).all()
    assert max(sieve.may_have(others).mean() for others in (ids + 1, ids + 2**60)) < 0.04


@given(st.lists(st.integers(-1, 11), min_size=12, max_size=12))
def test_loops_agree_with_walking(targets):
    paths = []
    for row in range(12):
        paths.append([row := targets[row] if row >= 0 else -1 for _ in range(13)])
    assert never_ends(np.array(targets)).tolist() == [path[-1] >= 0 for path in paths]
    assert on_loops(np.array(targets)).tolist() == [row in path for row, path in enumerate(paths)]


@given(st.lists(st.tuples(st.integers(0, 10), st.integers(0, 10))))
def test_coverage_agrees_with_counting(slices):
    depth = Counter(row for start, count in slices for row in range(start, start + count))
    gaps, overlaps = coverage(*np.array(slices, "i8").reshape(-1, 2).T, 20)
    assert gaps.first_rows(20) == [row for row in range(20) if not depth[row]]
    assert overlaps.first_rows(20) == [row for row in range(20) if depth[row] > 1]


@given(SIGNED | UNSIGNED)
def test_sums_are_exact(counts):
    assert exact_sum(counts) == sum(counts.tolist())


@given(st.data(), st.integers(1, 9))
def test_chains_agree_with_walking(data, size):
    heads = [data.draw(st.integers(-1, row - 1)) for row in range(size)]
    first, following = [-1] * size, [-1] * size
    for row in data.draw(st.permutations(range(size))):
        if heads[row] >= 0:
            first[heads[row]], following[row] = row, first[heads[row]]
    for _ in range(data.draw(st.integers(0, 2))):
        column = data.draw(st.sampled_from([heads, first, following]))
        column[data.draw(st.integers(0, size - 1))] = data.draw(st.integers(-1, size - 1))

    def walk(row):
        listed = []
        while row >= 0 and len(listed) <= size:
            listed, row = [*listed, row], following[row]
        return sorted(listed)

    is_sound = all(walk(first[head]) == [row for row in range(size) if heads[row] == head] for head in range(size))
    is_sound &= all(following[row] < 0 for row in range(size) if heads[row] < 0)
    nothing = np.zeros(size, bool)
    faults = find_chain_faults(np.array(heads), np.array(first), np.array(following), nothing, nothing)
    assert np.any(faults) != is_sound


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=7))
def test_every_link_on_a_loop_is_found_and_none_without_one(links):
    def reach(start):
        found = {start}
        for _ in links:
            found |= {target for source, target in links if source in found}
        return found

    closing = np.array([source in reach(target) for source, target in links])
    looping = links_on_loops(*np.array(links).T, 6)
    assert looping[closing].all()
    assert looping.any() == closing.any()
