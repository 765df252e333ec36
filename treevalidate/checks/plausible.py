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
