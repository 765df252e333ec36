"""Walk many like subgroups in blocks, which workers can share."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..hdf5.node import Node
from ..schema.fields import fields_of
from ..schema.layout import Layout
from .members import open_member
from .run import Run, current_run
from .tasks import Job, run_jobs
from .walker import Walker, new_schema

_GROUPS_PER_BLOCK = 32
_COST_OF_A_GROUP = 1 << 20


def walk_in_blocks(run: Run, parent: Layout, names: Sequence[str], job: Job) -> list[Any]:
    """Do the job on each block's layouts, and return the results of those that finished."""
    claimed = parent.inspection.claimed
    # A worker is told each member's field, so that it need not list the parent again.
    members = [(name, claimed[name].name if name in claimed else "") for name in names if name not in parent.skipped]
    parent.walked.update(names)
    blocks = [members[start : start + _GROUPS_PER_BLOCK] for start in range(0, len(members), _GROUPS_PER_BLOCK)]
    walk_block = partial(_walk_block, parent, job)
    jobs = [replace(job, function=walk_block, argument=each, cost=len(each) * _COST_OF_A_GROUP) for each in blocks]
    return [result for finished in run_jobs(run, jobs) for result in finished]


def _walk_block(parent: Layout, job: Job, members: list[tuple[str, str]]) -> list[Any]:
    run = current_run()
    walker, schema = Walker(run), new_schema(run)
    walked = []

    def walk_each() -> Iterator[Layout]:
        # One at a time, so that the job can read a group and close it while HDF5 still has it cached.
        for name, field_name in members:
            field = fields_of(parent.model).get(field_name)
            node = open_member(run, parent, name, field)
            parent.node.forget(name)
            if isinstance(node, Node) and walker.walk(layout := Layout.below(parent, node, field, schema), False):
                walked.append(layout)
                yield layout
                node.release()

    layouts, results = walk_each(), []
    with run.guard(job.path, job.rules, job.culprit):
        results.append(job.function(layouts))
    deque(layouts, maxlen=0)
    for layout in walked:
        walker.finish(layout)
    return results
