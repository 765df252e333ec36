"""The first cases of `lossy_damage`."""

import os

from tests.properties.lossy_damage import try_seed


def test_no_copy_hides_a_loss():
    results = [try_seed(seed, os.getcwd()) for seed in range(200)]
    assert [each.complaint for each in results if each.complaint] == []
    # The property would also hold if nothing were ever mended.
    assert sum(each.outcome.startswith("mended") for each in results) > 50
