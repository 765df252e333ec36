"""Judge the sample of halos, column by column."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from treevalidate import Rule

from .columns import HaloSample, Sampled
from .continuity import find_breaks
from .forms import find_odd_forms
from .header import Header
from .rules import CONTINUITY, MEANING, PROPORTION, Verdict
from .trends import find_trends
from .two_scales import find_two_scales

_Finder = Callable[[Sampled, HaloSample, Header], Iterator[Verdict | None]]
_ALONE: list[tuple[Rule, _Finder]] = [(MEANING, find_odd_forms)]
_AGAINST_OTHERS: list[tuple[Rule, _Finder]] = [
    (PROPORTION, find_trends),
    (CONTINUITY, find_breaks),
    (PROPORTION, find_two_scales),
]


def judge_sample(sample: HaloSample, header: Header, has_finding: Callable[[str], bool]) -> tuple[Rule, Verdict] | None:
    """One finding at most, on the columns that have no other. One slip often spoils several."""
    columns = [each for each in sample.columns if not any(map(has_finding, each.column.paths))]
    # Wrong masses or positions put every column out of proportion, and may come of wrong links.
    basics = [each for each in sample.columns if each.column.meaning in ("mass", "position")]
    are_doubted = any(has_finding(path) for each in basics for path in each.column.paths)
    for rule, find in _ALONE if are_doubted else _ALONE + _AGAINST_OTHERS:
        found = [(each, next(filter(None, find(each, sample, header)), None)) for each in columns]
        if verdict := first_of([(each, verdict) for each, verdict in found if verdict]):
            return rule, verdict
    return None


def first_of(faults: list[tuple[Sampled, Verdict]]) -> Verdict | None:
    """The first column's verdict, which names the other columns."""
    if not faults:
        return None
    (_, verdict), *others = faults
    if not others:
        return verdict
    names = ", ".join(each.column.name for each, _ in others)
    return replace(verdict, message=f"{verdict.message}; the rule also fails for {names}")
