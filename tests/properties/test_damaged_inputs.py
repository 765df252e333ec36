"""A damaged input ends in a valid file or a clear refusal."""

from tests.properties.damaged_inputs import run


def test_random_damage():
    outcomes = run(range(250))
    assert min(outcomes["converted"], outcomes["refused"]) > 50
