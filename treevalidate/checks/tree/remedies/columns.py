"""Find the datasets that have to move when the rows of the nodes do."""

from collections.abc import Iterator

from ....engine.run import current_run
from ....faults import FaultError
from ....hdf5.dataset import Dataset
from ....hdf5.group import GroupHandle
from ....hdf5.records import RecordGroup
from ....layout.view import Layout


def node_columns(nodes: Layout, rows: int) -> list[str] | None:
    """The path of each dataset with a row for each node, in their group or below it.

    None if another dataset of the file has an axis of that length. It may belong to the nodes, and nothing says so.
    """
    group = root = nodes.handle
    records = []
    if isinstance(group, RecordGroup):
        # The records are one such dataset, and beside them there may be plain columns.
        assert group.parent is not None
        records, group = [group.path], group.parent
    while root.parent is not None:
        root = root.parent
    columns = [each for each in datasets_below(group) if each.shape[:1] == (rows,)]
    moving = {each.identity() for each in columns}
    moving |= {each.identity() for each in _transposed_first(nodes, rows)}
    if any(rows in each.shape and each.identity() not in moving for each in datasets_below(root)):
        return None
    return records + [each.path for each in columns]


def _transposed_first(nodes: Layout, rows: int) -> Iterator[Dataset]:
    """The columns that are reported as transposed, and so are put right before any rows move."""
    rules = {fault.path: fault.rule for fault in nodes.inspection.faults if fault.rule == "layout.shape"}
    for each in nodes.datasets():
        rule = rules.get(each.path)
        if each.name not in nodes.inspection.claimed and nodes.model.extra_rows:
            _, rule = nodes.model.extra_rows
        if each.shape[1:] == (rows,) and rule is not None and current_run().wants(rule):
            yield each


def datasets_below(group: GroupHandle) -> Iterator[Dataset]:
    """Those of a group and of its subgroups. A soft link to a group is not followed, since it may lead anywhere."""
    yield from group.datasets()
    for name in group.names:
        try:
            member = group.member(name)
        except FaultError:
            continue
        if not isinstance(member, GroupHandle) or isinstance(member, RecordGroup):
            continue
        is_soft_link = group.link_target(name) is not None and member.source.real_name == group.source.real_name
        if not is_soft_link and not _is_own_ancestor(member):
            yield from datasets_below(member)


def _is_own_ancestor(group: GroupHandle) -> bool:
    above = group.parent
    while above is not None and above.identity() != group.identity():
        above = above.parent
    return above is not None
