"""Checks that formats share. `trees` computes; these take the running validator, and report."""

from .cosmology import check_cosmology
from .counts import check_count, check_sum, check_summary, check_unique
from .epochs import check_epochs_agree
from .graphs import follow_links
from .plausible import NOT_ALL_ZERO, PLAUSIBLE_EXPANSION, PLAUSIBLE_ID, PLAUSIBLE_MASS, PLAUSIBLE_RADIUS
from .slices import SLICE_RULES, check_slices, slice_of_rows
from .stack import Links, Stack, stacks

__all__ = [
    "NOT_ALL_ZERO",
    "PLAUSIBLE_EXPANSION",
    "PLAUSIBLE_ID",
    "PLAUSIBLE_MASS",
    "PLAUSIBLE_RADIUS",
    "SLICE_RULES",
    "Links",
    "Stack",
    "check_cosmology",
    "check_count",
    "check_epochs_agree",
    "check_slices",
    "check_sum",
    "check_summary",
    "check_unique",
    "follow_links",
    "slice_of_rows",
    "stacks",
]
