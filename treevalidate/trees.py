"""Tree logic as pure functions over numpy arrays, with no HDF5 and no format. Most of it is in `kernels`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .findings.faults import Cause
from .kernels.arrays import Array, Mask, unfilled_rows
from .kernels.branch import branch_around
from .kernels.diagnoses.bad_ids import why_ids_changed, why_ids_repeat
from .kernels.diagnoses.bad_links import NoLink, as_row_numbers, why_markers
from .kernels.diagnoses.bad_values import (
    why_epochs_disagree,
    why_expansion_is_zero,
    why_outside_box,
    why_time_runs_backwards,
)
from .kernels.ids import IdIndex
from .kernels.loops import chain_ends, never_ends, on_loops
from .kernels.ranges import cut_into_blocks, expand, signed
from .kernels.time_order import Epoch, apart, contradictory, not_later, out_of_sequence
from .tree_checker.universe import hubble_rate

__all__ = [
    "Epoch",
    "IdIndex",
    "IdSieve",
    "apart",
    "branch_around",
    "chain_ends",
    "contradictory",
    "cut_into_blocks",
    "expand",
    "hubble_rate",
    "never_ends",
    "not_later",
    "on_loops",
    "out_of_sequence",
    "signed",
    "unfilled_rows",
    "why_epochs_disagree",
    "why_expansion_is_zero",
    "why_ids_changed",
    "why_ids_repeat",
    "why_links_are_wrong",
    "why_outside_box",
    "why_time_runs_backwards",
]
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


def why_links_are_wrong(
    links: Array,
    ids: Array,
    wrong: Mask,
    *,
    stored: np.dtype[Any],
    to_host: bool = False,
    stops: Array | None = None,
    first_row: int = 0,
    would_fit: Callable[[Array], bool] | None = None,
) -> list[Cause]:
    """Why some of a block's links by id name no node, or the wrong one.

    Args:
        links: One link for each node.
        ids: The nodes' own ids.
        wrong: The faulty links.
        stored: The links' type in the file.
        to_host: Whether they lead to hosts, where a node with none names itself. Otherwise none is -1.
        stops: The rows at which the block's trees end.
        first_row: The block's place in the file.
        would_fit: Says whether links to the given rows, -1 being none, would be sound.
    """
    stops = np.array([len(links)]) if stops is None else stops
    no_link = NoLink(None, "hosts itself") if to_host else NoLink(-1, "no descendant")
    causes = why_markers(links, ids, wrong, stored, no_link, stops) or why_ids_changed(links[wrong], links, ids)
    if causes or would_fit is None:
        return causes
    sizes = np.diff(stops, prepend=0)
    starts = np.repeat(stops - sizes, sizes)
    readings = as_row_numbers(links, links != -1, starts, np.repeat(stops, sizes), first_row)
    return [each.cause("Write that row's id.") for each in readings if would_fit(each.rows)]
