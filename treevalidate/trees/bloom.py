"""Rule out most absent ids in two bytes an id: a Bloom filter with each id's bits in one word."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_MULTIPLIER = np.uint64(0xA0761D6478BD642F)
_IDS_PER_WORD = 5
_PATTERN_BITS = 12


class IdSieve:
    """Never denies an id that was added, and lets through about one in fifty of the others.

    Args:
        count: How many ids will be added.
    """

    def __init__(self, count: int) -> None:
        self._bits = max(1, (count // _IDS_PER_WORD).bit_length())
        self._words = np.zeros(1 << self._bits, np.uint64)
        # Words of three bits. Looking one up is faster than making it.
        positions = np.random.default_rng(0).integers(0, 64, (3, 1 << _PATTERN_BITS), np.uint64)
        self._patterns = np.bitwise_or.reduce(np.uint64(1) << positions)

    def add(self, ids: NDArray[Any]) -> None:
        """Remember some ids.

        Args:
            ids: 64-bit integers.
        """
        words, masks = self._hash(ids)
        while len(words):
            # Of two writes to one word only the last counts, so the others are made again.
            self._words[words] = self._words.take(words) | masks
            lost = np.flatnonzero(self._words.take(words) & masks != masks)
            words, masks = words.take(lost), masks.take(lost)

    def may_have(self, ids: NDArray[Any]) -> NDArray[np.bool_]:
        """For each id, whether it may have been added.

        Args:
            ids: 64-bit integers.
        """
        words, masks = self._hash(ids)
        return np.asarray(self._words.take(words) & masks == masks)

    def _hash(self, ids: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.uint64]]:
        mixed = ids.view(np.uint64) * _MULTIPLIER
        mixed >>= np.uint64(64 - self._bits - _PATTERN_BITS)
        choice = mixed.view(np.int64)
        return choice >> _PATTERN_BITS, self._patterns.take(choice & (len(self._patterns) - 1))
