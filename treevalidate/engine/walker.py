"""Visit each group once, and hand it to its model and its validators."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .. import progress
from ..faults import Fault, FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.handle import Handle
from ..hdf5.metadata import visiting
from ..hdf5.node import Node
from ..hdf5.storage import inspect_storage
from ..schema.fields import Field, fields_of
from ..schema.inspection import MOST_FILL_BYTES, FillBudget, Obstacle, kind_of, wrong_kind
from ..schema.layout import Layout, Schema
from ..schema.shapes import wrong_length
from ..schema.vocabulary import Group
from ..text import listed, natural_order
from .file_type import FileType
from .run import Run, current_run
from .tasks import Job, run_deferred, run_jobs
from .validator import Validator
from .values import defer_scan

DEEPEST = 100
_GROUPS_PER_BLOCK = 32
_COST_OF_A_GROUP = 1 << 20
_LAYOUT_RULES = ("layout.missing", "layout.kind", "layout.dtype", "layout.shape", "file.broken-link")


def new_schema(run: Run) -> Schema:
    limited = run.options.limits and not run.options.quick
    return Schema(run.plan.tighter, FillBudget(MOST_FILL_BYTES if limited else None))


def root_layout(run: Run, root: Node) -> Layout:
    return Layout(root, (run.plan.format and run.plan.format.root_model) or Group, new_schema(run))


def walk_file(run: Run, root: Node) -> None:
    if run.plan.format is not None:
        run.findings.tried.update(_LAYOUT_RULES)
    _Walker(run).walk(root_layout(run, root))
    with run.guard("/"):
        run_deferred(run)


def walk_in_blocks(run: Run, parent: Layout, names: Sequence[str], job: Job) -> list[Any]:
    """Walk subgroups in blocks, and do the job on each block's layouts."""
    members = [(name, parent.inspection.claimed.get(name)) for name in names if name not in parent.skipped]
    parent.walked.update(names)
    wanted = [(name, field and field.name) for name, field in members]
    blocks = [wanted[start : start + _GROUPS_PER_BLOCK] for start in range(0, len(wanted), _GROUPS_PER_BLOCK)]
    walk_block = partial(_walk_block, parent, parent.model, job)
    jobs = [replace(job, function=walk_block, argument=each, cost=len(each) * _COST_OF_A_GROUP) for each in blocks]
    results = [each for finished in run_jobs(run, jobs) for each in finished]
    run.require_data()
    return results


def _walk_block(parent: Layout, model: type[Group], job: Job, members: list[tuple[str, str | None]]) -> list[Any]:
    run = current_run()
    walker, schema = _Walker(run), new_schema(run)
    walked = []

    def walk_each() -> Iterator[Layout]:
        # One at a time, so that the job can read a group and close it while HDF5 still has it cached.
        for name, field_name in members:
            field = fields_of(model).get(field_name or "")
            node = walker.open_member(parent, name, field)
            parent.node.forget(name)
            if isinstance(node, Node):
                layout = Layout(node, field.model if field and field.model else Group, schema, parent, field)
                if walker.walk(layout, keep_open=True):
                    walked.append(layout)
                    yield layout
                    node.release()

    layouts, results = walk_each(), []
    with run.guard(job.path, job.rules, job.culprit):
        run.require_data()
        results.append(job.function(layouts))
    deque(layouts, maxlen=0)
    for layout in walked:
        walker.finish(layout)
    return results


class _Walker:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._seen: set[object] = set()

    def walk(self, top: Layout, keep_open: bool = False) -> bool:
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
                    stack.append(iter(self._visit(layout)))
                    inspected = True
                    if not (keep_open and layout is top):
                        self.finish(layout)
        return inspected

    def finish(self, layout: Layout) -> None:
        for value in layout.inspection.values.values():
            if isinstance(value, Dataset):
                defer_scan(self._run, value)
        layout.node.release()

    def open_member(self, layout: Layout, name: str, field: Field | None) -> Handle | None:
        """A member that no single field has opened, or None if it is of no further use."""
        try:
            member = layout.node.member(name)
            if field is not None and field.matching is not None and not isinstance(member, Node):
                if re.fullmatch(field.matching.reserved or ".*", name, re.DOTALL):
                    raise FaultError(wrong_kind(member, "group"))
                field = None
            if isinstance(member, Dataset):
                inspect_storage(member, sources_only=True)
            return member
        except FaultError as error:
            fault = error.fault
        if field is not None and field.model is not None:
            obstacle = Obstacle(f"{fault.path} cannot be used ({fault.rule})", fault.rule)
            self._run.skip(self._run.plan.rules_below(field.model), obstacle)
        elif fault.rule != "file.unreadable" or "linked" in fault.details:
            # A reader of the format never follows this link, whatever is wrong at its other end.
            fault.rule = "file.stray-link"
        self._run.add(fault)
        return None

    def _is_new(self, layout: Layout) -> bool:
        node = layout.node
        if node.depth > DEEPEST and self._run.options.limits:
            message = f"groups are nested more than {DEEPEST} deep"
            raise FaultError(Fault("file.limit", node.path, message, "--no-limits walks them anyway."))
        if (ancestor := node.same_ancestor()) is not None:
            message = "this group is its own ancestor {ancestor}"
            self._run.add(Fault("file.link-cycle", node.path, message, "Remove the link.", {"ancestor": ancestor.path}))
            # In a declared place it still has to be what the format wants there.
            return layout.declared is not Group and layout.declared is not _declared_at(layout, ancestor)
        if layout.declared is not Group:
            return True
        # Validators go by name, so each link counts once, however many paths lead to it.
        key = node.identity(), node.name, layout.parent and layout.parent.node.identity()
        if key in self._seen:
            return False
        self._seen.add(key)
        return True

    def _visit(self, layout: Layout) -> list[Layout]:
        self._report_inspection(layout)
        for file_type, validator in self._run.plan.validators_for(layout):
            self._validate(layout, file_type, validator)
        return list(self._subgroups(layout))

    def _report_inspection(self, layout: Layout) -> None:
        run, inspection = self._run, layout.inspection
        run.findings.matched.update(
            full_name(model) for model, base in layout.schema.tighter if issubclass(layout.model, base)
        )
        for name, field in inspection.fields.items():
            obstacle = inspection.obstacles.get(name)
            if obstacle is None or obstacle.cause is None:
                if name in inspection.values and field.limits:
                    run.findings.tried.update(limit.rule for limit in field.limits)
            elif field.model is not None:
                run.skip(run.plan.rules_below(field.model), obstacle)
            else:
                run.skip((limit.rule for limit in field.limits), obstacle)
        for fault in inspection.faults:
            run.add(fault)

    def _validate(self, layout: Layout, file_type: FileType, validator: type[Validator]) -> None:
        run = self._run
        run.findings.matched.add(full_name(validator))
        rules = validator.rule_ids()
        is_format = file_type is run.plan.format
        if is_format and rules and not any(map(run.wants, rules)) and not run.plan.plugins:
            return
        rules = rules or (file_type.own_rule.id,) * (not is_format)
        run.findings.tried.update(rules)
        token = visiting.set(layout.node)
        try:
            with run.guard(layout.path, rules, validator):
                instance = validator(None) if _takes_parent(validator) else validator()
                instance.layout, instance._own_rule = layout, file_type.own_rule.id
                try:
                    instance.validate(layout.node.as_h5py())
                finally:
                    self._skip_subgroups(layout, instance)
        finally:
            visiting.reset(token)

    def _skip_subgroups(self, layout: Layout, validator: Validator) -> None:
        asked = validator.skipsubgroups
        if not asked:
            return
        names = layout.node.names if asked is True else [asked] if isinstance(asked, str) else asked
        skipped = [name for name in names if name in layout.node.names and not _is_dataset(layout.node, name)]
        if skipped:
            layout.skipped.update(skipped)
            which = listed(skipped) if len(skipped) < 5 else f"{len(skipped):,} subgroups"
            who = type(validator).__name__
            self._run.skip([validator._own_rule], Obstacle(f"{who} skips {which} of {layout.path} (skipsubgroups)"))
            self._run.findings.caveats.add(f"{who} switched off the checks of some subgroups (skipsubgroups)")

    def _subgroups(self, layout: Layout) -> Iterator[Layout]:
        inspection = layout.inspection
        for name in sorted(layout.node.names.keys() - inspection.single - layout.walked, key=natural_order):
            if name in layout.skipped:
                continue
            field = inspection.claimed.get(name)
            member = self.open_member(layout, name, field)
            if member is not None and not (field and isinstance(member, Node)):
                self._check_extra(layout, member)
            if isinstance(member, Node) and (below := layout.subgroup(name)):
                # Thousands of open groups, each perhaps in a file of its own, would use up the descriptors.
                if len(layout.node.names) > _GROUPS_PER_BLOCK:
                    member.release()
                yield below
        for name, value in inspection.values.items():
            if isinstance(value, Node) and (below := layout.get(name)):
                yield below

    def _check_extra(self, layout: Layout, member: Handle) -> None:
        model, kind = layout.model, kind_of(member)
        if kind in model.forbids:
            allowed = [each.stored_as for each in layout.inspection.fields.values() if each.kind == kind]
            message = f"the format allows no {'other ' * bool(allowed)}{kind} here"
            self._run.add(Fault("layout.unexpected", member.path, message, "Rename it, or move it elsewhere."))
        elif model.extra_rows and isinstance(member, Dataset):
            dimension, rule = model.extra_rows
            expected = layout.sizes.get(dimension)
            if expected is not None and member.shape[:1] != (expected,):
                self._run.add(wrong_length(member, rule, dimension, expected))


def full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def _declared_at(layout: Layout, ancestor: Node) -> type[Group] | None:
    above: Layout | None = layout
    while above is not None and above.node is not ancestor:
        above = above.parent
    return above.declared if above else None


def _takes_parent(validator: type[Validator]) -> bool:
    """Whether its constructor is like iratevalidate's, which requires the parent."""
    return validator.__init__.__code__.co_argcount > 1


def _is_dataset(node: Node, name: str) -> bool:
    try:
        return isinstance(node.member(name), Dataset)
    except FaultError:
        return False
