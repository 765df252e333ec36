"""Checks that formats share. Each takes the running validator, applies tree logic, and reports."""

from .cosmology import check_cosmology
from .counts import check_sum, check_unique
from .graphs import Links, check_summary, follow_links
from .plausible import PLAUSIBLE_ID, PLAUSIBLE_MASS
from .slices import SLICE_RULES, check_slices, slice_of_rows
from .stack import Stack, stacks

__all__ = [
    "PLAUSIBLE_ID",
    "PLAUSIBLE_MASS",
    "SLICE_RULES",
    "Links",
    "Stack",
    "check_cosmology",
    "check_slices",
    "check_sum",
    "check_summary",
    "check_unique",
    "follow_links",
    "slice_of_rows",
    "stacks",
]
