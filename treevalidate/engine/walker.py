"""Visit each group once, and hand it to its model and its validators."""

from collections.abc import Iterator

from .. import progress
from ..faults import Fault, FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..layout.unwritten import MOST_FILL_BYTES, FillBudget
from ..layout.view import Layout, LayoutSettings
from ..layout.vocabulary import Group
from .dispatch import run_validators
from .members import subgroups
from .plan import Plan
from .run import Run
from .values import check_promises, defer_scan

_DEEPEST = 100
_LAYOUT_RULES = ("layout.missing", "layout.kind", "layout.dtype", "layout.shape", "file.broken-link")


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
        run.run_deferred()
        check_promises(run)
        run.run_deferred()
    for job in run.at_end:
        with run.guard(job.path, job.rules, job.culprit):
            job.function(job.argument)


class Walker:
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


def _same_ancestor(layout: Layout) -> Layout | None:
    """The nearest group above that is this very group, if links have led in a circle."""
    identity, above = layout.handle.identity(), layout.parent
    while above is not None and above.handle.identity() != identity:
        above = above.parent
    return above
