"""Give a file's blocks of nodes to a caller who asks for them one by one, as `treevalidate.read` does."""

from collections.abc import Generator, Iterator
from contextvars import copy_context
from dataclasses import replace

from ..catalogue import UNFINISHED
from ..engine.check import opened
from ..engine.plan import trees_in
from ..engine.run import Run, Skip
from ..findings.faults import FaultError, Obstacle
from ..hdf5.files import Input, open_files
from ..options import Options
from .loading.table import NodeTable
from .needs import MISSING, QUANTITIES
from .nodes import Nodes
from .row_checker import repeats_in_file
from .rules.judge import judge
from .tree_validator import TreeValidator
from .universe import Universe


class CannotRead(Exception):
    """The file's nodes cannot be given, or not all of them. The argument says why."""


def read_nodes(given: Input, options: Options) -> Iterator[Nodes]:
    # The open files and the run belong to a context of their own, since the caller may check or read another file
    # between two blocks.
    context, blocks = copy_context(), _blocks(given, replace(options, examples=1, immediate=False))
    try:
        yield from iter(lambda: context.run(next, blocks, None), None)
    except FaultError as error:
        raise CannotRead(error.reason) from None
    except Skip as skip:
        raise CannotRead(skip.args[0].reason) from None
    finally:
        context.run(blocks.close)


def _blocks(given: Input, options: Options) -> Generator[Nodes]:
    with opened(given, options) as (run, plan, root):
        trees = list(trees_in(plan, root))
        if not trees:
            raise CannotRead("it holds no merger trees")
        # Every index is checked before the first block, so that a caller is not left with half of the file.
        tables = []
        for validator, layout in trees:
            assert issubclass(validator, TreeValidator)
            check = validator()
            check.layout, check.own_rule_id = layout, "check.crashed"
            universe, found = check.open_tables()
            if isinstance(found, Obstacle):
                raise CannotRead(f"its {check.tree.forest}s cannot be told apart, since {found.reason}")
            tables += [(table, universe) for table in found]
        for table, universe in tables:
            yield from _blocks_of(run, table, universe)
        _require_nothing_lost(run)


def _blocks_of(run: Run, table: NodeTable, universe: Universe) -> Iterator[Nodes]:
    repeats = repeats_in_file(table)
    for loaded in table.blocks():
        block = loaded.block
        own_repeats = None if repeats is None else repeats.between(block.start, block.start + len(block))
        judge(loaded, None, own_repeats, table.may_cross)
        # All is read now, so that the block outlives the open file.
        nodes = Nodes(loaded, universe)
        for name in block.column_names():
            block.column(name)
        for quantity in QUANTITIES:
            if callable(getattr(table.tree, quantity)):
                getattr(nodes, quantity)
        _require_nothing_lost(run)
        yield nodes


def _require_nothing_lost(run: Run) -> None:
    """A check notes what it cannot read, and goes on. Here that would leave out nodes or links in silence."""
    change = open_files().change()
    if change is not None:
        raise FaultError(change)
    for tally in run.collector.tallies.values():
        if tally.first.rule in UNFINISHED:
            raise FaultError(tally.first)
    for (rule, _, cause), obstacle in run.collector.skips.items():
        if rule == MISSING["descendant"] and (cause or "").startswith(("layout.", "file.")):
            raise CannotRead(obstacle.reason)
