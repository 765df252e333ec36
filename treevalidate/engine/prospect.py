"""Decide which of the fixes that a check has collected are safe to make, and say why the others are not."""

from dataclasses import replace
from typing import NamedTuple

from ..catalogue import CATALOGUE
from ..findings.faults import Fault
from ..findings.fixes import Fix, PlannedFix
from ..findings.phrases import listed, without_numbers
from .collector import Collector, FindingKey, WholeFileFix
from .run import Run

# While one of these is broken, it may be the data that is wrong, and its count or summary that is right.
_DOUBT_THE_DATA = {
    *(rule.id for rule in CATALOGUE.values() if rule.family in ("file", "layout") and rule.severity == "error"),
    *(rule.id for rule in CATALOGUE.values() if rule.family in ("index", "tree")),
    *("check.crashed", "value.range", "value.unfilled"),
} - {"index.scattered", "index.first-row", "tree.asymmetric", "tree.subhalo-flag"}
_IN_A_WHOLE = "the file is one part of a whole, and only a file that stands alone can be mended"


class Prospect(NamedTuple):
    """What mending would do."""

    planned: list[PlannedFix]
    # The findings that would be gone.
    mended: set[FindingKey]
    # Why others, of kinds that can be mended, would stay.
    left: dict[FindingKey, str]


def rule_and_place(rule: str, path: str) -> tuple[str, str]:
    """The same for a finding in every check of one file, whichever rules are left out."""
    return rule, without_numbers(path)


def prospect_of(run: Run) -> Prospect:
    collector = run.collector
    if not collector.tallies:
        return Prospect([], set(), {})
    offers = [each for each in _offers(collector) if _is_asked_for(each, run)]
    left = _agreeing_counts(collector) | collector.left
    if not collector.is_mendable:
        return Prospect([], set(), {key: _IN_A_WHOLE for each in offers for key in each.mends} | left)
    offers = [each for each in offers if each.mends.isdisjoint(left) and _have_guards_run(each.planned_fix.fix, run)]
    # A fix that is withheld leaves its findings in the file, and they may cast doubt on further fixes.
    while True:
        mended = {key for each in offers for key in each.mends}
        staying = [tally.first for key, tally in sorted(collector.tallies.items()) if key not in mended]
        sure = []
        for offer in offers:
            doubt = next((each for each in staying if _casts_doubt(each, offer.planned_fix.fix)), None)
            if doubt is None:
                sure.append(offer)
            else:
                because = f"{doubt.rule} at {doubt.path} shows that the data it would go by may be wrong"
                left = dict.fromkeys(offer.mends, because) | left
        if len(sure) == len(offers):
            left = {key: because for key, because in left.items() if key not in mended}
            return Prospect([each.planned_fix for each in offers], mended, left)
        offers = sure


def _offers(collector: Collector) -> list[WholeFileFix]:
    offers = [each for each in collector.offers if not each.answers.isdisjoint(collector.tallies)]
    for key, tally in sorted(collector.tallies.items()):
        fault = tally.first
        if fault.fix is not None:
            fix = replace(fault.fix, edits=tuple(dict.fromkeys(tally.edits)))
            offers.append(WholeFileFix(PlannedFix(fault.rule, fault.path, tally.count, fix), {key}, {key}))
    return offers


def _is_asked_for(offer: WholeFileFix, run: Run) -> bool:
    asked = run.options.to_mend
    return asked is None or any(rule_and_place(rule, path) in asked for rule, path, _ in offer.answers)


def _agreeing_counts(collector: Collector) -> dict[FindingKey, str]:
    """Two counts that are both higher than the data may be all that is left of what was lost."""
    left: dict[FindingKey, str] = {}
    for _, keys in sorted(collector.high_counts.items()):
        paths = {key: collector.tallies[key].first.path for key in sorted(keys) if key in collector.tallies}
        if len(paths) > 1:
            names = listed([path.rpartition("@")[2] for path in paths.values()])
            left |= dict.fromkeys(paths, f"{names} are higher than the data, so some of the data may have been lost")
    return left


def _have_guards_run(fix: Fix, run: Run) -> bool:
    """If not, this check cannot tell whether the fix is safe. Mending makes another, with every rule."""
    guards = {*fix.unless, *(_DOUBT_THE_DATA if fix.is_summary else ())}
    if guards and run.options.quick:
        return False
    return all(run.wants(rule) for rule in guards if rule in run.rules)


def _casts_doubt(fault: Fault, fix: Fix) -> bool:
    if fault.rule in fix.unless:
        return True
    # A fault in an attribute, such as a cosmology that is absent, says nothing of the data unless it is a count.
    is_about_data = "@" not in fault.path or fault.rule == "index.count"
    return fix.is_summary and is_about_data and fault.rule in _DOUBT_THE_DATA
