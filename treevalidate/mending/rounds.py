"""Check a file, mend a copy and check that, until nothing is left that has one right answer."""

import errno
import os
import tempfile
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from ..engine.check import Outcome, check_file
from ..engine.prospect import rule_and_place
from ..findings.faults import FaultError
from ..findings.fixes import PlannedFix
from ..findings.phrases import encodable, first_few
from ..hdf5.damage import HDF5_ERRORS, MACHINE, error_number
from ..hdf5.files import Input
from ..hdf5.filters import load_extra_filters
from ..inputs import Checked
from ..options import Options, UsageError
from ..report import Change, Finding, Report
from ..system.file_changes import change_since, stamp_of
from ..system.safe_writing import flush_file, keeping_interrupts
from .datasets import CannotMend
from .draft import copy_permissions, make_draft
from .editing import carry_out
from .headers import DraftsBeside, are_in_folder_of
from .staging import Destination

# Each round uncovers another layer of faults, and there are few layers. Only a plugin's fix could go on for ever.
_MOST_ROUNDS = 20
_INTO_A_FOLDER = "give their folder to the command, or end the name of the copy with /"


def mend_file(
    original: Input, name: str, destination: Destination, options: Options, executor: Executor | None = None
) -> Checked:
    """The copy's report, with the files that the original links to. Raises OSError if the copy cannot be written.

    A file that cannot be opened, is too damaged to copy, is past a size limit or is of no known type gets no copy, and
    the report is its own.
    """
    with tempfile.TemporaryDirectory(dir=destination.scratch) as scratch, keeping_interrupts():
        options, stamp = replace(options, scratch=scratch), stamp_of(name)
        first, is_with_files = _first_check(original, name, destination, options, executor)
        is_unknown = first.report.type is None and not (options.types and first.report.passed)
        if is_unknown or any(each.rule == "file.limit" for each in first.report.findings):
            return Checked.of(first._replace(report=_past_mending(first.report)))
        # It has the name of the copy, since a format may go by that.
        draft = Path(scratch, "draft", os.path.basename(destination.name))
        try:
            draft.parent.mkdir()
            load_extra_filters()
            source = make_draft(original, draft)
            beside = DraftsBeside(name, draft) if is_with_files else None
            planned = first.planned
            if beside is not None and beside.make(first.beside):
                # Those files may have changed since their check, so their drafts are checked before any edit.
                planned = []
            if not hasattr(original, "mode") and (how := change_since(stamp, name)):
                raise CannotMend(f"{name} was {how} meanwhile")
            report = _mend(draft, beside, destination.name, planned, options, executor)
            flush_file(draft)
            if source.name is not None:
                copy_permissions(source.name, draft)
            waiting = beside.put_aside(destination) if beside else []
            os.makedirs(os.path.dirname(destination.staged), exist_ok=True)
            draft.replace(destination.staged)
        except UsageError:
            raise
        except (FaultError, *HDF5_ERRORS) as error:
            if _is_the_files_fault(error):
                return Checked.of(first._replace(report=_without_copy(first.report, error)))
            raise _cannot_write(destination.name, error) from error
    return Checked.of(first._replace(report=report))._replace(absorbed=source.absorbed, waiting=waiting)


def _first_check(
    original: Input, name: str, destination: Destination, options: Options, executor: Executor | None
) -> tuple[Outcome, bool]:
    """Also says whether any files that it finds by name are to be mended with it."""
    if not destination.is_the_only_copy:
        whole = _check(original, name, options, executor, alone=False)
        if are_in_folder_of(name, whole.beside):
            return whole, True
    first = _check(original, name, options, executor, alone=True)
    if destination.is_the_only_copy and first.beside and not first.report.contents:
        raise UsageError(f"cannot mend {name} alone, since its nodes are in the files beside it: {_INTO_A_FOLDER}")
    return first, False


def _mend(
    draft: Path,
    beside: DraftsBeside | None,
    name: str,
    planned: list[PlannedFix],
    options: Options,
    executor: Executor | None,
) -> Report:
    """With no `beside`, it is mended without any files that it finds by name."""
    assert options.scratch is not None
    fixes: list[Change] = []
    for _ in range(_MOST_ROUNDS):
        due = _due_first(planned)
        if due:
            fixes += beside.carry_out(due, options.scratch) if beside else carry_out(due, draft, options.scratch)
        for used in Path(options.scratch).glob("*.npy"):
            used.unlink()
        report, _, _, planned, found = _check(draft, name, options, executor, alone=beside is None)
        if beside is not None and beside.make(found, found_by=draft):
            # The mended header counts more files than it did.
            planned = []
            continue
        if not planned:
            report.fixes = fixes
            return report
    raise CannotMend(f"the fix for {planned[0].rule} at {planned[0].path} does not mend it")


def _due_first(planned: list[PlannedFix]) -> list[PlannedFix]:
    """Summaries wait for the data, since mending that may uncover faults that cast doubt on them."""
    at_once = [each for each in planned if not each.fix.waits]
    of_data = [each for each in at_once if not each.fix.is_summary]
    # A fix that waits is made alone, since it may move the rows that another names.
    return of_data or at_once or planned[:1]


def _check(given: Input, name: str, options: Options, executor: Executor | None, alone: bool) -> Outcome:
    """The report is the one that was asked for. Whether its findings can be mended is decided with every rule."""
    if not (options.quick or options.select or options.ignore):
        return check_file(given, name, options, executor, _refuse_whole, alone=alone)
    shown = check_file(given, name, replace(options, scratch=None), executor, _refuse_whole, alone=alone)
    findings = shown.report.findings
    if not findings:
        return shown
    to_mend = frozenset(rule_and_place(each.rule, each.path) for each in findings)
    every_rule = replace(options, quick=False, select=(), ignore=(), checksum=False, to_mend=to_mend)
    full = check_file(given, name, every_rule, executor, _refuse_whole, alone=alone)
    reasons = {rule_and_place(each.rule, each.path): each.left_because for each in full.report.findings}
    for finding in findings:
        finding.fixable = False
        finding.left_because = reasons.get(rule_and_place(finding.rule, finding.path)) or finding.left_because
    return shown._replace(planned=full.planned)


def _refuse_whole(parts: list[str]) -> NoReturn:
    names = first_few([os.path.basename(each) for each in parts])
    raise UsageError(f"cannot mend the parts of a whole ({names}): only a file that stands alone can be mended")


def _is_the_files_fault(error: Exception) -> bool:
    """Damage that stops one copy must not cost the other files theirs, as a full disk does."""
    if isinstance(error, FaultError):
        return error.fault.rule == "file.unreadable" and error.fault.tag != MACHINE
    return not isinstance(error, CannotMend) and error_number(error) in (None, errno.EINVAL, errno.EOVERFLOW)


def _past_mending(report: Report) -> Report:
    """The original's report, with nothing marked as mendable. A file of no known type has no such mark anyway."""
    if report.type is not None:
        report.caveats.append("no copy was written, since the file is past a size limit")
    for finding in report.findings:
        finding.fixable = False
    return report


def _without_copy(report: Report, error: Exception) -> Report:
    """The original's report. It cannot be valid, since what was asked for was not done."""
    failure = Finding(
        rule="file.unreadable",
        severity="error",
        path="/",
        message=encodable(f"no mended copy was written, since HDF5 failed on this file: {_in_words(error)}"),
        hint="Damage can do that, also in parts of the file that the check does not read.",
        examples=[{"path": "/"}],
    )
    findings = [failure, *(each.model_copy(update={"fixable": False}) for each in report.findings)]
    status = "invalid" if report.status == "invalid" else "unchecked"
    return report.model_copy(update={"findings": findings, "status": status})


def _in_words(error: Exception) -> str:
    if isinstance(error, FaultError):
        return f"{error.fault.path}: {error.reason}"
    return str(error)


def _cannot_write(name: str, error: Exception) -> OSError:
    code = getattr(error, "errno", None)
    if code:
        return OSError(code, f"cannot write {name}: {os.strerror(code)}")
    return OSError(f"cannot write {name}: {_in_words(error)}")
