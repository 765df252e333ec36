"""Where several of the files given are parts of one whole, the first that can be read stands for them all."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from .paths import place_of


class Claims:
    """Files go by their position among those given."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # For each file that another stands for, that other one.
        self.covered: dict[int, int] = {}

    def among(self, parts: Iterable[str]) -> set[int]:
        """Which of a whole's parts were given."""
        return {self._positions[place] for place in map(place_of, parts) if place in self._positions}

    def grant(self, claimant: int, parts: Iterable[int]) -> None:
        standing = {claimant, *self.covered.values()}
        self.covered |= {each: claimant for each in parts if each not in standing}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {place_of(name): position for position, name in enumerate(self._names)}
