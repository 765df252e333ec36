"""Tree logic as pure functions over numpy arrays, with no HDF5 and no format."""

from . import diagnoses
from .branch import branch_around
from .ids import IdIndex
from .loops import never_ends, on_loops
from .slices import cut_into_blocks, expand, signed
from .time import Epoch, apart, contradictory, not_later

__all__ = [
    "Epoch",
    "IdIndex",
    "apart",
    "branch_around",
    "contradictory",
    "cut_into_blocks",
    "diagnoses",
    "expand",
    "never_ends",
    "not_later",
    "on_loops",
    "signed",
]
