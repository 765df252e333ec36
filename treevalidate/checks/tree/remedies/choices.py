"""Weigh the theories that were tried on a whole column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..description import SELF, ById
from ..needs import LinkColumn
from .far import Crossings
from .readings import LEAST_LINKS
from .theories import AS_DECLARED, Theory
from .trials import Outcome


@dataclass
class Choice:
    """A theory for a column, and what is left to be wrong under it."""

    theory: Theory
    outcome: Outcome
    crossings: Crossings | None

    @property
    def faults(self) -> int:
        return self.outcome.missing + self.outcome.unsound

    @property
    def sound_links(self) -> int:
        return self.outcome.linked - self.outcome.unsound

    @property
    def is_clean(self) -> bool:
        return not self.faults

    @property
    def crosses(self) -> bool:
        """Whether any link leads to another forest."""
        return self.crossings is not None and len(self.crossings.rows) > 0


def best_choices(column: LinkColumn, tried: Sequence[Choice], mains: Sequence[Choice]) -> list[Choice]:
    """Those that account best for a column. There are several if they would give it different values."""
    sensible = [each for each in tried if _is_borne_out(column, each, mains)]
    clean = [each for each in sensible if each.is_clean]
    mending_some = [each for each in sensible if each.theory != AS_DECLARED]
    by_values: dict[int, Choice] = {}
    for each in clean or mending_some or sensible:
        by_values.setdefault(each.outcome.checksum, each)
    return list(by_values.values())


def counts_like(theory: Theory, mains: Iterable[Choice]) -> bool:
    """Whether it reads links as rows, and some main column was written in the same way."""
    if theory.rows_of is None or theory.partly:
        return False
    return any((each.theory.rows_of, each.theory.base) == (theory.rows_of, theory.base) for each in mains)


def _is_borne_out(column: LinkColumn, choice: Choice, mains: Sequence[Choice]) -> bool:
    theory, outcome = choice.theory, choice.outcome
    if theory.marker is not None and not _is_marker_borne_out(column, choice):
        return False
    if not choice.is_clean:
        # Only markers are mended beside other faults, and only if those are too few to have a common cause.
        marker_may_be_a_row = theory.marker in (0, SELF) and not isinstance(column.link, ById)
        return not theory.rereads and not marker_may_be_a_row and choice.faults <= 1 + choice.sound_links // 4
    if theory.rows_of is not None:
        if isinstance(column.link, ById) and column.role != "host" and not outcome.varied:
            # A column of zeros would have every node merge into a root in the first row.
            return not column.is_main and counts_like(theory, mains)
        if outcome.judged < LEAST_LINKS:
            # Nothing can judge these links, so they need a main column that was written in the same way.
            return counts_like(theory, mains)
    return outcome.changed > 0


def _is_marker_borne_out(column: LinkColumn, choice: Choice) -> bool:
    marker, outcome = choice.theory.marker, choice.outcome
    if not outcome.marked:
        return False
    if marker == SELF and outcome.marked == outcome.marked_with_zero:
        # Row 0 names itself if the marker is 0, too, and then other zeros may be markers as well.
        return False
    if marker == 0 and outcome.marked_forests < 2 and outcome.rightly_marked:
        # It may be the id of a node that was lost.
        return False
    # A column that was never filled looks like markers, and has no sound link.
    return not (marker in (0, SELF) and column.is_main and not choice.sound_links)
