"""Visit each group once, and hand it to its model and its validators. Many like groups go in blocks."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from ..findings.faults import Fault, FaultError, Obstacle
from ..findings.phrases import natural_order
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.handle import Handle
from ..hdf5.names import join
from ..hdf5.storage import inspect_storage
from ..layout.absences import nearly_matches
from ..layout.fields import FieldSpec, fields_of
from ..layout.messages import wrong_kind
from ..layout.shapes import transposing, wrong_length
from ..layout.unwritten import MOST_FILL_BYTES, FillBudget
from ..layout.view import Layout, LayoutSettings
from ..layout.vocabulary import Group, OnDemand
from ..system import progress
from .dispatch import run_validators
from .like_groups import count_columns, report_uneven
from .plan import Plan
from .run import Job, Run, current_run
from .value_checks import check_promises, defer_scan

_DEEPEST = 100
_LAYOUT_RULES = ("layout.missing", "layout.kind", "layout.dtype", "layout.shape", "file.broken-link")
# Open objects cost memory, and a group may have millions of members.
_MOST_KEPT_OPEN = 32
_GROUPS_PER_BLOCK = 32
# Opening a group and its datasets takes about as long as reading a megabyte.
_COST_OF_A_GROUP = 1 << 20


def layout_settings(run: Run, plan: Plan) -> LayoutSettings:
    limited = run.options.size_limits and not run.options.quick
    return LayoutSettings(plan.tighter, FillBudget(MOST_FILL_BYTES if limited else None))


def root_layout(run: Run, plan: Plan, root: GroupHandle) -> Layout:
    model = plan.format.root_model if plan.format else None
    return Layout(root, model or Group, layout_settings(run, plan))


def walk_file(run: Run, plan: Plan, root: GroupHandle) -> None:
    if plan.format is not None:
        run.collector.tried.update(_LAYOUT_RULES)
    Walker(run, plan).walk(root_layout(run, plan, root))
    with run.guard("/"):
        report_uneven(run)
        run.run_deferred()
        check_promises(run)
        run.run_deferred()
    for job in run.at_end:
        with run.guard(job.path, job.rules, job.culprit):
            job.function(job.argument)


class Walker:
    """Visits each group once, and has its model and its validators run."""

    def __init__(self, run: Run, plan: Plan) -> None:
        self._run, self._plan = run, plan
        self._seen: set[object] = set()

    def walk(self, top: Layout, finish_top: bool = True) -> bool:
        """Walk a group and all below it. True if the group itself could be inspected."""
        # A stack and not recursion, since --no-limits allows any depth.
        stack: list[Iterator[Layout]] = [iter([top])]
        inspected = False
        while stack:
            layout = next(stack[-1], None)
            if layout is None:
                stack.pop()
                continue
            progress.tick()
            with self._run.guard(layout.path):
                if self._is_new(layout):
                    self._report_inspection(layout)
                    _check_links_from_above(self._run, layout.handle)
                    count_columns(self._run, layout)
                    run_validators(self._run, self._plan, layout)
                    stack.append(iter(subgroups(self._run, self._plan, layout)))
                    inspected = True
                    if finish_top or layout is not top:
                        self.finish(layout)
        return inspected

    def finish(self, layout: Layout) -> None:
        """Queue the values that no validator has read, and close the group."""
        for value in layout.inspection.values.values():
            if isinstance(value, Dataset):
                defer_scan(self._run, value)
                if value.promised:
                    self._run.collector.promised[value.path] = value
        layout.handle.release()

    def _is_new(self, layout: Layout) -> bool:
        handle = layout.handle
        if handle.depth > _DEEPEST and self._run.options.size_limits:
            message = f"groups are nested more than {_DEEPEST} deep"
            raise FaultError(Fault("file.limit", handle.path, message, "--no-limits walks them anyway."))
        if (ancestor := _same_ancestor(layout)) is not None:
            message = "this group is its own ancestor {ancestor}"
            self._run.add(
                Fault("file.link-cycle", handle.path, message, "Remove the link.", {"ancestor": ancestor.path})
            )
            # In a declared place it still has to be what the format wants there.
            return layout.declared not in (Group, ancestor.declared)
        if layout.declared is not Group:
            return True
        # Validators go by name, so each link counts once, however many paths lead to it.
        link = handle.parent and handle.parent.identity(), handle.name
        is_new = link not in self._seen
        self._seen.add(link)
        return is_new

    def _report_inspection(self, layout: Layout) -> None:
        run, inspection = self._run, layout.inspection
        for name, field in inspection.fields.items():
            obstacle = inspection.obstacles.get(name)
            if obstacle is None:
                for limit in field.limits:
                    run.collector.tried.add(limit.rule)
            elif obstacle.cause is not None:
                rules = self._plan.rules_below(field.model) if field.model else [limit.rule for limit in field.limits]
                run.skip(rules, obstacle)
        for fault in inspection.faults:
            run.add(fault)


def _check_links_from_above(run: Run, group: GroupHandle) -> None:
    for name, (target, meant) in group.links_from_above().items():
        message = "the link to {target} holds this file's own folder, so HDF5 follows it only from the folder above"
        hint = "{meant} lies beside this file, and was checked. Make the link again with that name alone."
        run.add(Fault("file.relative-link", join(group.path, name), message, hint, {"target": target, "meant": meant}))


def _same_ancestor(layout: Layout) -> Layout | None:
    """The nearest group above that is this very group, if links have led in a circle."""
    identity, above = layout.handle.identity(), layout.parent
    while above is not None and above.handle.identity() != identity:
        above = above.parent
    return above


def subgroups(run: Run, plan: Plan, layout: Layout) -> list[Layout]:
    """Check those members, and return every subgroup that is still to be walked."""
    inspection, names = layout.inspection, layout.handle.names
    below = []
    for name in sorted(names.keys() - inspection.single - layout.walked - layout.skipped, key=natural_order):
        field = inspection.claimed.get(name)
        member = open_member(run, plan, layout, name, field)
        if member is None:
            continue
        if field is None or not isinstance(member, GroupHandle):
            _check_extra(run, layout, member)
        if isinstance(member, GroupHandle):
            below.append(layout.subgroup(name))
        if len(names) > _MOST_KEPT_OPEN:
            member.release()
    for name, value in inspection.values.items():
        if isinstance(value, GroupHandle):
            below.append(layout.get(name))
        elif isinstance(value, Dataset) and OnDemand in inspection.fields[name].marks:
            _check_length(run, layout, value)
    return [each for each in below if each is not None]


def open_member(run: Run, plan: Plan, layout: Layout, name: str, field: FieldSpec | None) -> Handle | None:
    """None if the member is broken. `field` is the pattern that its name fits, if any."""
    try:
        member = layout.member(name, field)
        if field is not None and field.matching is not None and not isinstance(member, GroupHandle):
            if re.fullmatch(field.matching.reserved or ".*", name, re.DOTALL):
                raise FaultError(wrong_kind(member, "group"))
            field = None
        if isinstance(member, Dataset):
            inspect_storage(member, sources_only=True)
        return member
    except FaultError as error:
        fault = error.fault
    if field is not None and field.model is not None:
        run.skip(plan.rules_below(field.model), Obstacle.of(fault))
    elif fault.rule != "file.unreadable" or "linked" in fault.details:
        # A reader of the format never follows this link, whatever is wrong at its other end.
        fault.rule = "file.stray-link"
    run.add(fault)
    return None


def _check_extra(run: Run, layout: Layout, member: Handle) -> None:
    model, kind = layout.model, member.object_kind
    if kind in model.forbids:
        has_others = any(each.kind == kind for each in layout.inspection.fields.values())
        message = f"the format allows no other {kind} here" if has_others else f"the format allows no {kind} here"
        run.add(Fault("layout.unexpected", member.path, message, "Rename it, or move it elsewhere."))
    elif isinstance(member, GroupHandle):
        patterns = [each.matching.pattern for each in layout.inspection.fields.values() if each.matching]
        for word in filter(None, (nearly_matches(pattern, member.name) for pattern in patterns)):
            message = f"this is nearly the name of a {word} group, but readers will not take it for one"
            run.add(Fault("layout.misspelt", member.path, message, "If it is one, rename it, so that it is checked."))
    elif isinstance(member, Dataset):
        _check_length(run, layout, member)


def _check_length(run: Run, layout: Layout, member: Dataset) -> None:
    if layout.model.extra_rows:
        dimension, rule = layout.model.extra_rows
        expected = layout.sizes.get(dimension)
        if expected is not None and member.shape[:1] != (expected,):
            fault = wrong_length(member, rule, dimension, expected)
            fault.fix = transposing(member, ((dimension, ...),), layout.sizes, {})
            run.add(fault)


def jobs_for_groups(plan: Plan, parent: Layout, names: Sequence[str], job: Job) -> list[Job]:
    """A job for each block of groups. Its result is a list: of the given job's result, or empty if that failed."""
    claimed = parent.inspection.claimed
    # A worker is told each member's field, so that it need not list the parent again.
    members = [(name, claimed[name].name if name in claimed else "") for name in names if name not in parent.skipped]
    parent.walked.update(names)
    blocks = [members[start : start + _GROUPS_PER_BLOCK] for start in range(0, len(members), _GROUPS_PER_BLOCK)]
    walk_block = partial(_walk_block, plan, parent, job)
    return [job._replace(function=walk_block, argument=each, cost=len(each) * _COST_OF_A_GROUP) for each in blocks]


def _walk_block(plan: Plan, parent: Layout, job: Job, members: list[tuple[str, str]]) -> list[Any]:
    run = current_run()
    walker, settings = Walker(run, plan), layout_settings(run, plan)
    walked = []

    def walk_each() -> Iterator[Layout]:
        # One at a time, so that the job can read a group and close it while HDF5 still has it cached.
        for name, field_name in members:
            field = fields_of(parent.model).get(field_name)
            handle = open_member(run, plan, parent, name, field)
            parent.handle.forget(name)
            if not isinstance(handle, GroupHandle):
                continue
            layout = Layout.below(parent, handle, field, settings)
            if walker.walk(layout, finish_top=False):
                walked.append(layout)
                yield layout
                handle.release()

    layouts, results = walk_each(), []
    with run.guard(job.path, job.rules, job.culprit):
        results.append(job.function(layouts))
    for _ in layouts:
        # The job stopped early. The groups that it did not reach are still walked.
        pass
    for layout in walked:
        walker.finish(layout)
    return results
