"""Tree logic as pure functions over numpy arrays, with no HDF5 and no format."""

from .bloom import IdSieve
from .branch import branch_around
from .diagnoses.ids import why_ids_changed, why_ids_repeat
from .diagnoses.links import why_links_are_wrong
from .diagnoses.values import why_epochs_disagree, why_expansion_is_zero, why_outside_box, why_time_runs_backwards
from .ids import IdIndex
from .loops import chain_ends, never_ends, on_loops
from .ranges import cut_into_blocks, expand, signed
from .time import Epoch, apart, contradictory, not_later, out_of_sequence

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
    "never_ends",
    "not_later",
    "on_loops",
    "out_of_sequence",
    "signed",
    "why_epochs_disagree",
    "why_expansion_is_zero",
    "why_ids_changed",
    "why_ids_repeat",
    "why_links_are_wrong",
    "why_outside_box",
    "why_time_runs_backwards",
]
