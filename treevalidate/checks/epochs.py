"""Whether expansion factors and redshifts agree."""

from dataclasses import replace

from ..engine.column import Column
from ..engine.validator import Validator
from ..trees.arrays import Mask
from ..trees.diagnoses.values import why_epochs_disagree
from ..trees.time import contradictory


def check_epochs_agree(check: Validator, expansion: Column, redshift: Column) -> Mask:
    """Report the rows where a(1+z) is not 1, as `tree.epoch-mismatch`, and return them.

    Args:
        check: The running validator.
        expansion: Expansion factors.
        redshift: The redshifts of the same rows.
    """
    bad = contradictory(expansion.values, redshift.values)
    if bad.any():
        # Redshifts in place of expansion factors are also 0 today, and above 10 at first.
        path = expansion.datasets[0].path
        side_effects = (("value.range", path), ("value.implausible", path))
        causes = why_epochs_disagree(expansion.values[bad], redshift.values[bad])
        check.flag_rows(
            "tree.epoch-mismatch",
            redshift,
            bad,
            "in {count} {row|rows} the redshift contradicts the expansion factor",
            "a(1+z) must be 1. Was only one of them sorted or cut?",
            describe=expansion.at,
            causes=[replace(each, explains=side_effects) for each in causes],
        )
    return bad
