"""Limits for values that are possible but unlikely."""

from ..bounds import Limit
from ..trees.diagnoses.ids import why_ids_are_negative

PLAUSIBLE_MASS = Limit(
    "value.implausible",
    "zero or next to it",
    gt=0,
    normal=True,
    hint="Are these placeholders for halos whose mass is unknown?",
)
"""A `Limit` for masses, which warns of zero and of values next to it."""
PLAUSIBLE_ID = Limit(
    "value.implausible",
    "negative",
    ge=0,
    hint="Readers take negative ids for markers, such as 'no descendant'.",
    diagnose=why_ids_are_negative,
)
"""A `Limit` for ids, which warns of negative ones."""
PLAUSIBLE_RADIUS = Limit("value.implausible", "negative", ge=0, hint="Is that a marker for a radius that is unknown?")
"""A `Limit` for radii, which warns of negative ones."""
PLAUSIBLE_EXPANSION = Limit(
    "value.implausible",
    "above 10",
    le=10,
    hint="Today's expansion factor is 1. Are these snapshot numbers, redshifts or times?",
)
"""A `Limit` for expansion factors, which warns of those above 10."""
NOT_ALL_ZERO = Limit(
    "value.placeholder",
    "0, which is all of them",
    not_all_zero=True,
    hint="Was the dataset created and not filled? Leave it out if there is nothing to put in it.",
)
"""A `Limit` for positions and velocities, which warns of 100 or more rows that are all 0."""
