"""A set's entry in the report, built from the reports on its files and the notes on them."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Literal, NamedTuple

from ..engine.check import run_without_plan
from ..engine.plan import Plan
from ..engine.run import NOT_READ, Run
from ..engine.verdict import make_report
from ..findings.faults import Fault, Obstacle
from ..findings.phrases import counted, first_few, without_numbers
from ..findings.plots import merge_plots
from ..inputs import Checked
from ..options import Options
from ..parts.declaration import Parts
from ..report import Report, SetReport, is_empty
from . import mismatches
from .mismatches import Vote
from .notes import Fact, FileNotes, PartNotes
from .numbering import missing_parts, renamed_parts
from .repeated_forests import AllForests
from .totals import judge_totals

_FOREST_RULES = ("set.duplicate-forest", "set.shared-id")
_RULES = ("set.missing-part", "set.mismatch", "set.empty", *_FOREST_RULES)


class GivenFile(NamedTuple):
    """One entry of a report's files."""

    name: str
    report: Report
    # The real paths of the files that it links to.
    linked: set[str]
    notes: FileNotes | None


def set_report(checked: Mapping[str, Checked], options: Options) -> SetReport:
    files = [GivenFile(name, each.report, each.linked, each.notes) for name, each in checked.items()]
    options = options.for_joint("sets", checked)
    run = run_without_plan(replace(options, immediate=False, merge_like_groups=False))
    members = _without_contained(files)
    alike = members
    if not options.skip_validation:
        run.collector.tried.update(_RULES)
        alike = _check_types(run, members)
        declared = next((each.notes.declared for each in alike if each.notes is not None), Parts())
        faults = _check_numbers(run, members, alike, declared)
        faults += _compare_headers(alike)
        faults += _compare_forests(run, alike, declared)
        if not faults and all(each.report.status == "valid" for each in members):
            faults = _compare_tables(alike, declared)
        # A part that is lost, foreign or copied may well upset the order too.
        for fault in faults or renamed_parts(_parts_of(alike), declared.rising):
            run.add(fault)
        _check_not_empty(run, members)
        _note_what_is_left_out(run, members, alike)
        judge_totals(run, [each.notes.totals for each in alike if each.notes], [each.report for each in alike])
    entry = make_report(run, Plan(), common_name([each.name for each in files]), stopped=False)
    reports = [each.report for each in files]
    return _with_files(SetReport(**dict(entry), files=reports), [each.report for each in alike])


def _with_files(entry: SetReport, alike: Sequence[Report]) -> SetReport:
    """Add what the set has from its files. `alike` are those of its type, with each forest in only one of them."""
    with_nodes_first = sorted(alike, key=lambda each: not each.contents)
    typed = next((each for each in with_nodes_first if each.type is not None), None)
    entry.type = typed.type if typed else None
    entry.title = f"{_format_of(typed)} set" if typed else "set"
    contents = Counter({"files": len(entry.files)})
    for each in alike:
        contents.update(each.contents)
    entry.contents = dict(contents)
    entry.plots = merge_plots(plot for each in alike for plot in each.plots)
    # A whole checks its own parts.
    broken = {finding.rule for each in entry.files for finding in each.findings}
    entry.passed = [rule for rule in entry.passed if rule not in broken]
    if entry.scope != "none":
        pass_on_statuses(entry)
    return entry


def pass_on_statuses(entry: SetReport) -> None:
    _pass_on_status(entry, "unchecked")
    _pass_on_status(entry, "invalid")


def _pass_on_status(entry: SetReport, status: Literal["unchecked", "invalid"]) -> None:
    """A set is no better than its worst file."""
    names = [each.file for each in entry.files if each.status == status]
    if not names:
        return
    verb = "is" if len(names) == 1 else "are"
    entry.caveats.insert(0, f"{counted(len(names), 'file')} {verb} {status}: {first_few(names)}")
    if entry.status != "invalid":
        entry.status = status


def _without_contained(files: Sequence[GivenFile]) -> list[GivenFile]:
    """A container or a header stands for the files that it leads to, which are not a second copy of them."""
    holders = [each for each in files if each.notes and (each.notes.is_container or each.notes.is_header)]
    contained = {path for each in holders for path in each.linked}
    if not contained:
        return list(files)
    return [each for each in files if _is_container(each) or os.path.realpath(each.name) not in contained]


def _is_container(file: GivenFile) -> bool:
    return file.notes is not None and file.notes.is_container


def _is_whole(file: GivenFile) -> bool:
    return file.notes is not None and file.notes.is_whole


def _format_of(report: Report) -> str:
    return re.sub(r" in [0-9,]+ parts$", "", report.title or str(report.type))


def _check_types(run: Run, files: Sequence[GivenFile]) -> list[GivenFile]:
    """The files of the usual type. One that has no type at all has its own finding."""
    votes = [Vote(each.name, Fact("/", each.report.type)) for each in files if each.report.type is not None]
    if not votes:
        return []
    found = mismatches.split_votes(votes, mismatches.same_value)
    if found.odd:
        run.add(mismatches.blame(found, "{part} is of the type {found}, but {other} is of the type {expected}"))
    return [each for each in files if each.report.type == found.usual.fact.value]


def _check_numbers(run: Run, files: Sequence[GivenFile], alike: Sequence[GivenFile], declared: Parts) -> list[Fault]:
    # A file that is unreadable or foreign holds a place in the series only if it is named like the others.
    kinds = {without_numbers(os.path.basename(each.name)) for each in alike or files}
    names = [
        each.name
        for each in files
        if without_numbers(os.path.basename(each.name)) in kinds and not (_is_whole(each) or _is_container(each))
    ]
    simulation = run.options.simulation
    stated = simulation.parts if simulation else None
    if simulation is not None and stated is not None:
        run.collector.tried.add("simulation.mismatch")
        counted_by_headers = {count for each in alike if (count := _stated_parts(each)) is not None}
        if counted_by_headers and stated not in counted_by_headers:
            message = "the headers count {found} parts, but {origin} says {expected}"
            details = {"found": min(counted_by_headers), "expected": stated, "origin": simulation.origin}
            run.add(Fault("simulation.mismatch", declared.count or "/", message, None, details))
    if not names:
        return []
    counts = Counter(part.count for _, part in _parts_of([each for each in alike if not _is_whole(each)]) if part.count)
    # Where the headers disagree, that is the finding, and only a majority is believed.
    count = next((each for each, votes in counts.items() if 2 * votes > counts.total()), None)
    if not counts and stated is not None and len(names) == len(files):
        faults = missing_parts(names, declared.first, stated, "/", "[simulation] counts")
    else:
        faults = missing_parts(names, declared.first, count, declared.count or "/")
    if faults is None:
        run.skip(["set.missing-part"], Obstacle("the files' names are not a series, and no header counts them"))
    return faults or []


def _stated_parts(file: GivenFile) -> int | None:
    """How many parts a file says that its set has."""
    if file.notes is None or not file.notes.parts:
        return None
    return len(file.notes.parts) if file.notes.is_container else file.notes.parts[0].count


def _parts_of(files: Sequence[GivenFile]) -> list[tuple[str, PartNotes]]:
    """The notes on each part, by its name. A container has several."""
    parts = []
    for file in files:
        for part in file.notes.parts if file.notes else ():
            linked = os.path.normpath(os.path.join(os.path.dirname(file.name), part.linked_name))
            parts.append((linked if part.linked_name else file.name, part))
    return parts


def _compare_headers(files: Sequence[GivenFile]) -> list[Fault]:
    epochs = []
    for file in files:
        # One wrong node must not speak for its snapshot.
        has_errors = any(each.severity == "error" for each in file.report.findings)
        for name, part in _parts_of([file]):
            table = part.stated_epochs or (None if has_errors else part.node_epochs)
            if table is not None:
                epochs.append(Vote(name, table))
    faults = list(mismatches.differing_facts(_parts_of(files)))
    blamed = {each.path for each in faults}
    return faults + [each for each in mismatches.differing_epochs(epochs) if each.path not in blamed]


def _compare_forests(run: Run, files: Sequence[GivenFile], declared: Parts) -> list[Fault]:
    if not declared.unique_forest_ids:
        run.skip(["set.shared-id"], Obstacle("this format does not number its forests through the set"))
    return list(AllForests(_parts_of(files), declared.unique_forest_ids, run.options.examples).faults())


def _compare_tables(files: Sequence[GivenFile], declared: Parts) -> list[Fault]:
    """A table of all the forests has to count the nodes of the parts."""
    parts = [part for _, part in _parts_of(files)]
    held = sum(int(each.forests["nodes"].sum()) for each in parts)
    if parts and not held:
        return []
    faults = []
    for file in files:
        listed = file.notes.listed_nodes if file.notes else None
        details = {"part": file.name, "found": listed, "expected": held}
        if listed and not parts:
            message = "{part} lists the forests, but none of the parts that hold them was given"
            faults.append(Fault("set.missing-part", declared.count or "/", message, None, details))
        elif listed not in (None, held):
            message = "the forests that {part} lists have {found} nodes, but the parts have {expected}"
            hint = "Readers open this table first. Was it left as it was when the forests were pruned or sorted?"
            faults.append(Fault("set.mismatch", str(declared.table), message, hint, details))
    return faults


def _check_not_empty(run: Run, files: Sequence[GivenFile]) -> None:
    """One part may be empty, but a whole simulation is not."""
    if all(is_empty(each.report) for each in files):
        run.add(Fault("set.empty", "/", "no part has any halo", "Did the converter stop before it wrote any?"))
    elif not any(any(each.report.contents.values()) for each in files):
        run.skip(["set.empty"], Obstacle("the halos of some parts could not be counted"))


def _note_what_is_left_out(run: Run, files: Sequence[GivenFile], alike: Sequence[GivenFile]) -> None:
    compared = {each.name for each in alike if each.notes is not None}
    if left_out := [each.name for each in files if each.name not in compared]:
        run.skip(("set.mismatch", *_FOREST_RULES), Obstacle(f"{first_few(left_out)} could not be compared"))
    if run.options.quick:
        run.skip(_FOREST_RULES, NOT_READ)
        return
    noted = [each for each in alike if each.notes is not None]
    if partly := [each.name for each in noted if each.report.blocked or each.report.status == "unchecked"]:
        run.skip(_FOREST_RULES, Obstacle(f"errors may hide some forests of {first_few(partly)}"))
    if not any(len(part.forests) for each in noted if each.notes for part in each.notes.parts):
        run.skip(_FOREST_RULES, Obstacle("no forests were found to compare"))


def common_name(names: Sequence[str]) -> str:
    """A pattern that fits them all: trees.10.hdf5 and trees.11.hdf5 give trees.*.hdf5."""
    if len(names) == 1:
        return names[0]
    # Words and numbers are kept whole.
    words = [re.findall(r"[0-9]+|[A-Za-z]+|.", name, re.DOTALL) for name in names]
    start = _common_start(words)
    end = _common_start([each[len(start) :][::-1] for each in words])[::-1]
    return f"{''.join(start)}*{''.join(end)}"


def _common_start(lists: Sequence[list[str]]) -> list[str]:
    return [items[0] for items in takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))]
