"""Rows that were never filled, and so are 0. They are one finding, and the other rules leave them out."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine.run import current_run
from ...findings.faults import Cause, Fault
from ...findings.phrases import counted, first_few, natural_order
from ...kernels.arrays import LEAST_UNFILLED, Array, Mask, in_runs, mask_of, may_be_unfilled, unfilled_rows
from ..declaration import ById, Chain, RowLists
from ..loading.block import Block
from ..loading.loaded_block import LoadedBlock
from ..needs import MISSING, LinkColumn, columns_of, link_columns, link_rules, listed_by

FILLED_QUANTITIES = ("position", "mass", "velocity")
_LINKS = "links"
# What a zero breaks in a column that has these rows.
_FOLLOWING = (
    *("value.range", "value.implausible", "value.placeholder", "index.order", "index.range", "index.overlap"),
    *("index.gap", "index.count", "tree.duplicate-id", "tree.inconsistent", "tree.epoch-mismatch"),
    *("catalog.absent", "catalog.halo-missing", *MISSING.values()),
)
_HINT = "Did the writer stop early, or skip a chunk? Write these rows again. To drop them would lose their halos."
_SPARE = (
    "They come after the last row that the index holds. If they were only reserved, cut them off. "
    "If the writer stopped early, write the file again."
)


@dataclass
class UnfilledRun:
    """Consecutive rows of one dataset."""

    # A quantity, or "links" where the ids or the links are 0.
    kind: str
    path: str
    start: int
    stop: int
    # The paths of all the columns that are 0 there. They are looked for in only the first run of a block.
    columns: tuple[str, ...] = ()
    is_every_column: bool = False


@dataclass
class Unfilled:
    """What the blocks have found. It adds up in any order."""

    runs: list[UnfilledRun] = field(default_factory=list)
    nodes: int = 0

    def __add__(self, other: "Unfilled") -> "Unfilled":
        return Unfilled(self.runs + other.runs, self.nodes + other.nodes)


def find_unfilled(loaded: LoadedBlock) -> Unfilled:
    """Call it before the links are resolved. It marks the rows in `loaded.unfilled`."""
    with loaded.check.attempt(listed_by(loaded.check, ["tree.unfilled", "value.unfilled"])):
        return Unfilled(_find_runs(loaded), len(loaded.block))
    return Unfilled()


def _find_runs(loaded: LoadedBlock) -> list[UnfilledRun]:
    block, masks, has_quantity = loaded.block, {}, False
    for quantity in FILLED_QUANTITIES:
        names = [name for name in columns_of(loaded.tree, quantity, block.has) if block.has(name)]
        has_quantity |= bool(names)
        # Unlike any, sum takes all the pieces, whose limits are checked on the way.
        if not names or not sum(map(may_be_unfilled, block.pieces(names[0]))):
            continue
        rows = unfilled_rows(*(block.column(name).stored for name in names))
        for name in names:
            block.forget(name)
        if rows.any():
            masks[quantity] = names[0], rows
    if not has_quantity:
        block.skip(["value.unfilled"], "the file has no usable masses, positions or velocities")
    no_links = _without_links(loaded, [rows for _, rows in masks.values()])
    if no_links.any():
        masks[_LINKS] = _link_fields(loaded)[0], no_links
    loaded.unfilled = {kind: rows for kind, (_, rows) in masks.items()}
    return [run for kind, (name, rows) in masks.items() for run in _runs(block, kind, name, rows)]


def leave_out_unfilled(loaded: LoadedBlock) -> None:
    """No link of a forest can be judged while some of its rows have no ids or links."""
    rows, block = loaded.unfilled.get(_LINKS), loaded.block
    if rows is None or not loaded.check.reports("tree.unfilled"):
        return
    # Where a column says which forest a row is in, the rows were taken from the forests on either side.
    near = rows | np.roll(rows, 1) | np.roll(rows, -1)
    is_spoilt = mask_of(block.forest[near], len(block.stops))
    for links in loaded.links.values():
        spoilt = is_spoilt.take(links.forest)
        links.targets[spoilt], links.missing[spoilt], links.broken[spoilt] = -1, False, True
    loaded.epochs.undate("tree.unfilled", rows)
    block.skip(link_rules(loaded.tree), "some rows were never filled", "tree.unfilled")


def report_unfilled(unfilled: Unfilled) -> None:
    totals = Counter[str]()
    for run in unfilled.runs:
        totals[run.kind] += run.stop - run.start
    # A quantity that is 0 throughout was left out, and has a rule of its own.
    kinds = [kind for kind in FILLED_QUANTITIES if 0 < totals[kind] < unfilled.nodes]
    if "velocity" in kinds and 2 * totals["velocity"] > unfilled.nodes:
        # Some trees give a velocity only to their few subhalos.
        kinds.remove("velocity")
    if totals[_LINKS] and current_run().wants("tree.unfilled"):
        kinds.insert(0, _LINKS)
    if not kinds:
        return
    kind = max(kinds, key=lambda each: (each == _LINKS, totals[each]))
    runs = _joined([each for each in unfilled.runs if each.kind == kind])
    first, most = runs[0], current_run().options.examples
    names = "every column" if first.is_every_column else first_few([_name(each) for each in first.columns], 4)
    message = "{count} {row was|rows were} never filled: rows {first} to {row} of {names} are all 0"
    if runs[1:]:
        message += f", and so {'are' if runs[2:] else 'is'} {counted(len(runs) - 1, 'more run')} of rows"
    examples = [{"path": each.path, "row": row} for each in runs[:most] for row in range(each.start, each.stop)[:most]]
    paths = {path for each in unfilled.runs if each.kind in kinds for path in each.columns}
    cause = Cause("unfilled", _HINT, explains=tuple((rule, path) for path in sorted(paths) for rule in _FOLLOWING))
    gaps = [tally.count for tally in current_run().collector.tallies.values() if tally.first.rule == "index.gap"]
    if len(runs) == 1 and first.stop == unfilled.nodes and totals[kind] in gaps:
        cause = Cause("spare", _SPARE, explains=(*cause.explains, ("index.gap", ""), ("index.count", "")))
    details = {"first": first.start, "row": first.stop - 1, "names": names}
    rule = "tree.unfilled" if kind == _LINKS else "value.unfilled"
    current_run().add(Fault(rule, first.path, message, None, details, totals[kind], examples[:most], [cause]))


def _link_columns(loaded: LoadedBlock) -> list[LinkColumn]:
    """Also those that cannot be followed, since the same rows may have broken the index."""
    if loaded.usable.links:
        return loaded.usable.links
    return [each for each in link_columns(loaded.tree) if all(map(loaded.block.has, each.fields))]


def _link_fields(loaded: LoadedBlock) -> list[str]:
    """The descendants first."""
    columns = [each for each in _link_columns(loaded) if not isinstance(each.link, RowLists)]
    columns.sort(key=lambda each: not (each.is_main and each.role == "descendant"))
    return [name for each in columns for name in each.fields]


def _without_links(loaded: LoadedBlock, without_values: list[Mask]) -> Mask:
    """The rows whose ids, links and epochs are all 0, where no node could be so."""
    block, tree, links = loaded.block, loaded.tree, _link_fields(loaded)
    found = np.zeros(len(block), bool)
    ids = [name for name in (tree.id, tree.id_snapshot) if name and block.has(name)]
    # Such a node would be its own descendant, or have one halo as its descendant and its progenitor.
    declared = [each.link for each in _link_columns(loaded)]
    has_chain = isinstance(tree.progenitors, Chain) and tree.progenitors.first in declared
    if tree.descendant not in declared or not (isinstance(tree.descendant, ById) or has_chain):
        return found
    epochs = [each.field for each in loaded.usable.epochs if isinstance(each.field, str)]
    masses = [name for name in columns_of(tree, "mass", block.has) if block.has(name)]
    rows = _zero_in(block, [*ids, *epochs, *links, *masses], None)
    # One such row alone may be a root, with the id 0 and the marker 0.
    if masses or len(rows) > 1:
        found[rows] = True
    for mask in without_values:
        inside = np.flatnonzero(mask & ~found)
        for names in filter(None, (ids, links)):
            zeros = _zero_in(block, names, inside)
            found |= in_runs(mask_of(zeros, len(block)), LEAST_UNFILLED)
    return found


def _zero_in(block: Block, names: list[str], rows: Array | None) -> Array:
    """Those of some rows that are 0 in all these columns. A column is read only while any are left."""
    for name in names:
        if rows is not None and not len(rows):
            break
        values = block.column(name).stored
        rows = np.flatnonzero(values == 0) if rows is None else rows[values[rows] == 0]
    assert rows is not None
    return rows


def _runs(block: Block, kind: str, name: str, rows: Mask) -> list[UnfilledRun]:
    places = np.flatnonzero(rows)
    column = block.column(name)
    _, stored_rows = column.locate_all(places)
    # In a stack of groups, a run ends with its dataset.
    is_first = np.concatenate([[True], (np.diff(stored_rows) != 1) | (np.diff(places) != 1)])
    firsts = np.flatnonzero(is_first)
    lengths = np.diff(firsts, append=len(places))
    runs = []
    for first, length in zip(firsts.tolist(), lengths.tolist(), strict=True):
        path, start = column.locate(int(places[first]))
        runs.append(UnfilledRun(kind, path, start, start + length))
    start = int(places[0])
    names = _columns_of_zeros(block, slice(start, start + int(lengths[0])))
    paths = tuple(block.locate(each, start)[0] for each in dict.fromkeys([name, *names]))
    runs[0] = replace(runs[0], columns=paths, is_every_column=len(names) == len(block.column_names()))
    return runs


def _columns_of_zeros(block: Block, rows: slice) -> list[str]:
    names = []
    for name in block.column_names():
        values = block.column(name).stored
        if len(values) == len(block) and values.dtype.kind in "iuf" and not values[rows].any():
            names.append(name)
        block.forget(name)
    return names


def _joined(runs: list[UnfilledRun]) -> list[UnfilledRun]:
    """In the order of the file, and with the pieces of a run that crosses blocks as one."""
    joined: list[UnfilledRun] = []
    for run in sorted(runs, key=lambda each: (natural_order(each.path), each.start)):
        if joined and (joined[-1].path, joined[-1].stop) == (run.path, run.start):
            joined[-1] = replace(joined[-1], stop=run.stop)
        else:
            joined.append(run)
    return joined


def _name(path: str) -> str:
    return path.rpartition("/")[2]
