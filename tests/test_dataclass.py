"""Our quicker `dataclass` behaves as the standard one does."""

import dataclasses
import inspect

import pytest

from treevalidate.dataclass import dataclass


def outcome(action):
    try:
        return action()
    except (TypeError, dataclasses.FrozenInstanceError) as error:
        return type(error)


def behaviour(decorator, options):
    def make():
        @decorator(**options)
        class Halo:
            mass: float
            name: str = "a"

        return Halo

    halo, lookalike = make(), make()
    one = halo(mass=1.0)
    return {
        "shown": repr(one),
        "equal": [one == other for other in (one, halo(mass=1.0), halo(mass=2.0), lookalike(mass=1.0), (1.0, "a"))],
        "distinct": outcome(lambda: len({one, halo(mass=1.0), halo(mass=2.0)})),
        "replaced": dataclasses.asdict(dataclasses.replace(one, name="b")),
        "signature": str(inspect.signature(halo)),
        "changed": outcome(lambda: setattr(one, "mass", 3.0)),
    }


@pytest.mark.parametrize("options", [{}, {"frozen": True}, {"eq": False}, {"frozen": True, "kw_only": True}])
def test_it_behaves_as_the_standard_one(options):
    assert behaviour(dataclass, options) == behaviour(dataclasses.dataclass, options)
