"""Walk many like subgroups in blocks, which workers can share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..hdf5.group import GroupHandle
from ..layout.fields import fields_of
from ..layout.view import Layout
from .members import open_member
from .plan import Plan
from .run import Job, current_run
from .walker import Walker, layout_settings

_GROUPS_PER_BLOCK = 32
# Opening a group and its datasets takes about as long as reading a megabyte.
_COST_OF_A_GROUP = 1 << 20


def jobs_for_groups(plan: Plan, parent: Layout, names: Sequence[str], job: Job) -> list[Job]:
    """A job for each block of groups. Its result is a list: of the given job's result, or empty if that failed."""
    claimed = parent.inspection.claimed
    # A worker is told each member's field, so that it need not list the parent again.
    members = [(name, claimed[name].name if name in claimed else "") for name in names if name not in parent.skipped]
    parent.walked.update(names)
    blocks = [members[start : start + _GROUPS_PER_BLOCK] for start in range(0, len(members), _GROUPS_PER_BLOCK)]
    walk_block = partial(_walk_block, plan, parent, job)
    return [replace(job, function=walk_block, argument=each, cost=len(each) * _COST_OF_A_GROUP) for each in blocks]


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
