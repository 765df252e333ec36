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
PLAUSIBLE_ID = Limit(
    "value.implausible",
    "negative",
    ge=0,
    hint="Readers take negative ids for markers, such as 'no descendant'.",
    diagnose=why_ids_are_negative,
)
PLAUSIBLE_RADIUS = Limit("value.implausible", "negative", ge=0, hint="Is that a marker for a radius that is unknown?")
PLAUSIBLE_EXPANSION = Limit(
    "value.implausible",
    "above 10",
    le=10,
    hint="Today's expansion factor is 1. Are these snapshot numbers, redshifts or times?",
)
NOT_ALL_ZERO = Limit(
    "value.placeholder",
    "0, which is all of them",
    not_all_zero=True,
    hint="Was the dataset created and not filled? Leave it out if there is nothing to put in it.",
)
