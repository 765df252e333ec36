"""The steps of a comparison, from the checks of its files to its entry in the report."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..engine.check import run_without_plan
from ..engine.plan import Plan
from ..engine.run import Run, crash_in
from ..engine.verdict import make_report
from ..findings.faults import Fault, Obstacle
from ..findings.phrases import counted, encodable, first_few, listed
from ..inputs import Checked
from ..options import Options, UsageError
from ..report import ComparisonReport
from ..sets.set_report import common_name, pass_on_statuses
from ..system.workers import Workers, is_death_of_worker
from ..tree_checker.needs import QUANTITIES
from ..tree_checker.simulation_check import rounding_of
from . import reporting
from .calibration import Calibration, calibrate
from .epochs import EpochJudge, epoch_judge
from .extraction import write_error
from .links import LinkJudge
from .matching import match
from .pairs import FEWEST_PAIRS, Difference, Judge, Meeting, find_differences
from .passes import Passes, Progress
from .places import Finder, OtherColumns
from .request import for_sources
from .sides import TMPDIR_ADVICE, CannotCompare, Side, make_side, members
from .storage import LINKS, TIED, Batch
from .unmatched import find_unmatched
from .values import value_judge

_RULES = [f"compare.{name}" for name in ("lost", "added", "link", "value", "other-column", "header", "unrelated")]
# If a smaller share of the smaller side has a partner, the two are unrelated.
_LEAST_MATCHED = 0.05
# With masses alone, links that differ this many times more rarely than something else may only follow from it.
_TIMES_RARER = 10
_PLURALS = {"mass": "masses", "velocity": "velocities", "radius": "radii"}
# By whether the new side, and the source, has a column.
_WHY_NOT = {
    (False, False): "neither side has any",
    (False, True): "the new side has none",
    (True, False): "the source has none",
    (True, True): "the two sides do not give them in like terms",
}


@dataclass(frozen=True)
class CheckedFiles:
    """The checked files of one side."""

    # Each file that was given, with whether it was named itself and not found in a folder.
    named: Mapping[str, bool]
    checked: Mapping[str, Checked]


@dataclass(frozen=True)
class Means:
    """Where the work is done, and who is told how it is getting on."""

    executor: Executor | None = None
    progress: Progress | None = None
    # How many seconds a task of a pool or a cluster may take.
    timeout: float | None = None


def comparison_report(new: CheckedFiles, source: CheckedFiles, options: Options, means: Means) -> ComparisonReport:
    """`options` are those with which the new files were checked."""
    own = replace(options, immediate=False, merge_like_groups=False).for_joint("comparisons", new.checked)
    run = run_without_plan(own)
    assert options.comparison is not None
    try:
        _compare(run, new, source, options, means)
    except CannotCompare as failure:
        run = _given_up(own, failure)
    except OSError as error:
        run = _given_up(own, CannotCompare(write_error(error, options.comparison.folder), TMPDIR_ADVICE))
    except MemoryError:
        run = _given_up(own, CannotCompare("the memory ran out", "Try more memory or fewer --jobs."))
    except UsageError:
        raise
    except Exception as error:
        if is_death_of_worker(error):
            run = _given_up(own, CannotCompare("a worker process died", "Try more memory or fewer --jobs."))
        else:
            # The reports on the new files still stand.
            run = run_without_plan(own)
            run.add(crash_in(None, error, "/"))
    return _entry(run, new, source)


def _entry(run: Run, new: CheckedFiles, source: CheckedFiles) -> ComparisonReport:
    run.collector.title = encodable(f"compared with {common_name(list(source.named))}")
    entry = make_report(run, Plan(), common_name(list(new.checked)), stopped=False)
    report = ComparisonReport(**dict(entry), files=[each.report for each in new.checked.values()])
    report.type = next((each.type for each in report.files if each.type), None)
    pass_on_statuses(report)
    return report


def _given_up(options: Options, failure: CannotCompare) -> Run:
    run = run_without_plan(options)
    examples = [{"path": failure.path} | ({"file": failure.file} if failure.file else {})]
    details = {"reason": failure.reason, "advice": failure.advice}
    run.add(
        Fault("compare.unchecked", failure.path, "{reason}", failure.advice and "{advice}", details, None, examples)
    )
    run.skip(_RULES, Obstacle("the comparison could not be made"))
    return run


def _compare(run: Run, new_files: CheckedFiles, source_files: CheckedFiles, options: Options, means: Means) -> None:
    assert options.comparison is not None
    sources = members(source_files.named, source_files.checked)
    new = make_side(members(new_files.named, new_files.checked), options.comparison.folder, None)
    source = make_side(sources, options.comparison.folder, new)
    if not len(source):
        raise CannotCompare("the source has no halos")
    _pass_on_errors(run, sources)
    passes = Passes(len(new) + len(source), Workers(options.jobs, means.executor), means.progress, means.timeout)
    with closing(passes), np.errstate(all="ignore"):
        _Comparison(run, new, source, passes, options).make()


def _pass_on_errors(run: Run, sources: Mapping[str, Checked]) -> None:
    """A source gets no entry of its own."""
    rules: Counter[str] = Counter()
    for report in (each.report for each in sources.values()):
        for found in report.findings:
            if found.rule == "simulation.mismatch":
                examples = [{**each, "file": report.file} for each in found.examples]
                details = {"message": f"in the source {report.file}, {found.message}", "hint": found.hint}
                hint = found.hint and "{hint}"
                run.add(Fault(found.rule, found.path, "{message}", hint, details, found.count, examples))
            elif found.severity == "error" and found.rule != "check.blocked":
                rules[found.rule] += 1
    if rules:
        run.collector.caveats.add(f"the source has errors of its own: {first_few(sorted(rules))}")


class _Comparison:
    """Compares two sides whose halos are all in the scratch folder."""

    def __init__(self, run: Run, new: Side, source: Side, passes: Passes, options: Options) -> None:
        self._run, self._new, self._source, self._passes, self._options = run, new, source, passes, options
        self._say = run.collector.measured.append

    def make(self) -> None:
        run, new, source = self._run, self._new, self._source
        run.collector.tried.update(_RULES)
        if not len(new):
            self._report_unmatched(source)
            run.skip(_RULES[2:], Obstacle("there are no new halos"))
            return
        if not any(new.has(name) and source.has(name) for name in ("mass", "position", "velocity")):
            raise CannotCompare("the two sides have no masses, positions or velocities in common to match halos by")
        calibration = calibrate(new, source)
        matched = 0 if calibration is None else match(new, source, calibration, self._passes)
        if calibration is None or matched < _LEAST_MATCHED * min(len(new), len(source)):
            self._report_unrelated()
            return
        self._judge(calibration, matched)

    def _judge(self, calibration: Calibration, matched: int) -> None:
        run, new, source = self._run, self._new, self._source
        run.collector.contents["matched halos"] = matched
        for side in (source, new):
            if len(side) > matched:
                self._report_unmatched(side)
        self._say(f"{matched:,} of the source's {len(source):,} halos were matched, by their {_words(calibration)}")
        meeting = Meeting.arrange(new, source, self._passes)
        judges = list(self._judges(calibration, meeting, has_unmatched=max(len(new), len(source)) > matched))
        differences = find_differences(judges, meeting, source, self._passes, self._options.examples)
        tied = sum(self._passes.map(_count_tied, new.batches, 0.1))
        differences = self._without_other_radii(differences, matched)
        if not calibration.vectors:
            differences = self._without_doubtful_links(differences, matched)
        if tied:
            self._say(f"{counted(tied, 'halo')} cannot be told from others, and count as interchangeable")
        differences, faults = reporting.merged(differences, list(reporting.header_faults(new, source)))
        for fault in faults + [reporting.difference_fault(each, new, source, matched) for each in differences]:
            run.add(fault)
        self._note_what_is_left_out([judge.column for judge in judges])

    def _report_unmatched(self, side: Side) -> None:
        found = find_unmatched(side, self._passes, self._options.examples)
        self._run.add(reporting.unmatched_fault(found, side, is_new=side is self._new))

    def _report_unrelated(self) -> None:
        message = "hardly any of the {new} new halos is among the {source} of the source"
        hint = "Are they of the same simulation and halo finder, and the same part of it?"
        details = {"new": len(self._new), "source": len(self._source)}
        examples = [{"path": "/", "file": self._new.headers[0][0], **details}]
        self._run.add(Fault("compare.unrelated", "/", message, hint, details, None, examples))
        self._run.skip(_RULES[:-1], Obstacle("hardly a halo matches", "compare.unrelated"))

    def _judges(self, calibration: Calibration, meeting: Meeting, has_unmatched: bool) -> Iterator[Judge]:
        new, source, finder = self._new, self._source, Finder.of(self._source)
        others = OtherColumns(finder, for_sources(self._options))
        for name in QUANTITIES:
            if not new.has(name) or not source.has(name):
                continue
            judge = value_judge(name, new, source, calibration, others)
            if not judge.is_any_factor_right:
                yield judge
            elif name != "radius":
                self._say(f"a side has no unit of {name}: the new values are {judge.factor:.6g} times the source's")
                yield judge
        simulation = self._options.simulation
        rounding = rounding_of(simulation.redshifts) if simulation and simulation.redshifts else 0
        epochs = epoch_judge(new, source, calibration, meeting, self._passes, rounding)
        if epochs is not None:
            if not epochs.are_alike:
                self._note_table(epochs)
            yield epochs
        for name in LINKS:
            if new.has(name) and source.has(name):
                yield LinkJudge(name, finder, has_unmatched, is_absent=not meeting.link_counts[name])

    def _note_table(self, judge: EpochJudge) -> None:
        self._say("a side states no redshifts, so any rising table of epochs is taken for right")
        if self._new.epoch_kind == self._source.epoch_kind == "snapshot" and judge.snapshots is not None:
            shifts = np.unique(judge.right - judge.snapshots.epochs)
            if len(shifts) == 1 and np.abs(shifts[0]) > 0:
                self._say(f"the new snapshot numbers are the source's {shifts[0]:+g}")

    def _without_other_radii(self, differences: list[Difference], matched: int) -> list[Difference]:
        """Radii are of many kinds, so they count only if they are the source's own in a wrong unit."""
        radii = [each for each in differences if each.column == "radius"]
        enough = min(FEWEST_PAIRS, matched / 2)
        wrong = [each for each in radii if each.alteration is not None and each.tally.count >= enough]
        if radii and not wrong:
            self._say(f"{radii[0].tally.count:,} radii are not the source's, and may be of another kind")
        return [each for each in differences if each.column != "radius"] + wrong

    def _without_doubtful_links(self, differences: list[Difference], matched: int) -> list[Difference]:
        """With masses alone, a fault in many trees gives a few halos their twins' partners, and so other links."""
        counts = [each.tally.count for each in differences if each.column != "host" and each.tally.count < matched]
        largest = max(len(self._new) - matched, len(self._source) - matched, *counts)
        kept = [each for each in differences if each.column not in LINKS or _TIMES_RARER * each.tally.count > largest]
        if len(kept) < len(differences):
            self._run.skip(["compare.link"], Obstacle("another fault leaves it open which halos some links belong to"))
        return kept

    def _note_what_is_left_out(self, judged: list[str]) -> None:
        run, new, source = self._run, self._new, self._source
        lacking = [name for name in (*QUANTITIES, "epoch", *LINKS) if name not in judged]
        # What neither side has is not missed.
        left_out = [_plural(name) for name in lacking if new.has(name) or source.has(name)]
        for name in lacking:
            self._say(f"the {_plural(name)} were not compared: {_WHY_NOT[new.has(name), source.has(name)]}")
        header = reporting.comparable_header(new, source)
        if unstated := [name for name, is_stated in header.items() if not is_stated]:
            self._say(f"{listed(unstated)} could not be compared, since only one side or neither has a value")
            left_out += ["header"] if len(unstated) == len(header) else unstated
        if not any(header.values()):
            run.skip(["compare.header"], Obstacle("a side states no cosmology and no box"))
        if not set(LINKS) & set(judged):
            run.skip(["compare.link"], Obstacle("the two sides have no kind of link in common"))
        if any(block.broken_links for batch in new.batches + source.batches for block in batch.blocks):
            run.skip(["compare.link"], Obstacle("links that break a rule of their own file were left out"))
        if left_out:
            run.collector.caveats.add(f"not compared: {', '.join(left_out)}")


def _count_tied(batch: Batch) -> int:
    return int(np.count_nonzero(batch.matches()["flags"] & TIED))


def _plural(name: str) -> str:
    return _PLURALS.get(name, f"{name}s")


def _words(calibration: Calibration) -> str:
    return listed([*map(_plural, calibration.columns), *([] if calibration.vectors else ["links"])])
