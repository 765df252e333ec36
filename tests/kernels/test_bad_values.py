"""A cause of bad epochs or positions is offered only where undoing it would give a right file."""

import numpy as np
import pytest

from treevalidate.trees import why_expansion_is_zero, why_outside_box

INSIDE = np.random.default_rng(0).uniform(0, 100, (200, 3))


def proven(causes):
    return next((each.name for each in causes if each.proven), None)


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (INSIDE * 1000, "kpc"),
        (INSIDE * 100, None),
        (np.vstack([INSIDE[:140] * 1000, INSIDE[140:]]), None),
        (INSIDE - 1, "unwrapped"),
        (INSIDE * 1.015, "unwrapped or larger"),
        (np.where(INSIDE < 20, -1, INSIDE), None),
        (INSIDE - 50, "centred"),
        (INSIDE - 30, None),
    ],
)
def test_positions_outside_the_box(positions, cause):
    assert proven(why_outside_box(100, positions[(positions < 0) | (positions > 100)], positions)) == cause


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.linspace(0, 6.5, 40), "not a"),
        (np.arange(40.0), "snapshots"),
        (np.append(np.linspace(0, 1, 400), 7.5), None),
        (np.linspace(0, 13_700, 40), None),
    ],
)
def test_expansion_factors_of_0(values, cause):
    assert proven(why_expansion_is_zero(values[values == 0], values)) == cause
