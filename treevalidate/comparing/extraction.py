"""Write a file's halos to the scratch folder while it is checked, so that it is read only once."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..catalogue import Rule
from ..engine.column import Column
from ..engine.file_type import FileType
from ..engine.run import Run, current_run
from ..findings.phrases import natural_order
from ..hdf5.joined import JoinedDataset
from ..kernels.arrays import Array
from ..sets.note_taker import NoteTaker
from ..system.byte_store import ByteStore
from ..tree_checker.header_paths import header_path
from ..tree_checker.loading.resolve import Resolved
from ..tree_checker.needs import QUANTITIES, columns_of
from ..tree_checker.node_validator import NodeValidator
from ..tree_checker.nodes import Nodes
from ..tree_checker.scattered_tree import OWN_ROW
from ..tree_checker.universe import COSMOLOGY, KNOWN_UNITS, Unit, Universe
from .request import why_not_written
from .storage import HALO, LINKS, NONE, UNKNOWN, Details, Places, RowsInFile, StoredBlock

# A file with more epochs than this has no snapshots: each halo has a time of its own.
_MOST_EPOCHS = 2048
_KEY = __name__, "extract"


class Measure(NamedTuple):
    """How a file holds one quantity."""

    # None if the values are kept as they are stored, for want of a unit.
    unit: Unit | None


@dataclass(frozen=True)
class TableHeader:
    """What one table of halos says of itself."""

    universe: Universe
    # In comoving Mpc/h.
    box: float | None
    # Where the box and each number of the cosmology are.
    paths: dict[str, str]
    measures: dict[str, Measure]
    # What the halos' `epoch` is: "expansion factor", "snapshot" or "time".
    epoch_kind: str | None
    # How the path of each column ends, such as "/Mass". It has every link that the table has.
    names: dict[str, str]


@dataclass
class Extract:
    """What the check of a file has written, and what stood in the way. The extracts of its blocks add up."""

    # Each with what it is sorted by.
    blocks: list[tuple[Any, StoredBlock]] = field(default_factory=list)
    headers: dict[tuple[str, bool], TableHeader] = field(default_factory=dict)
    # How many halos are at each epoch. None if there are too many epochs.
    epochs: Counter[float] | None = field(default_factory=Counter)
    # Why some halos could not be loaded, or not be written.
    obstacles: set[str] = field(default_factory=set)
    write_errors: set[str] = field(default_factory=set)
    # The blocks that were begun and not finished.
    unfinished: int = 0
    has_tree: bool = True
    # With --set: the notes for that.
    set_notes: Any = None

    def put_away(self, store: ByteStore) -> None:
        if self.set_notes is not None:
            self.set_notes.put_away(store)

    def __add__(self, other: "Extract") -> "Extract":
        return Extract(
            self.blocks + other.blocks,
            other.headers | self.headers,
            add_epochs(self.epochs, other.epochs),
            self.obstacles | other.obstacles,
            self.write_errors | other.write_errors,
            self.unfinished + other.unfinished,
        )


def add_epochs(one: Counter[float] | None, other: Counter[float] | None) -> Counter[float] | None:
    if one is None or other is None:
        return None
    both = one + other
    return both if len(both) <= _MOST_EPOCHS else None


class Extractor(NodeValidator):
    """An Observer of the engine. It checks no rule, so that a file's report is the same with it as without."""

    uses = QUANTITIES

    def validate(self, grp: Any) -> None:
        current_run().node_validators.append(self)

    def skip(self, rules: Iterable[Rule | str], reason: str, cause: Rule | str | None = None) -> None:
        """The tree checker says in this way that some halos, or a column of them, will not come."""
        _gather(Extract(obstacles={reason}))

    def check_nodes(self, nodes: Nodes) -> None:
        _gather(Extract(unfinished=1))
        side, loaded = current_run().options.comparison, nodes.loaded
        assert side is not None
        self.reserve(len(nodes) * 2 * HALO.itemsize, self.layout.path)
        halos, header = _halos_of(nodes)
        anchor = loaded.block.column(loaded.block.anchor)
        broken = sum(int(np.count_nonzero(halos[role] == UNKNOWN)) for role in LINKS if role in header.names)
        block = StoredBlock(os.path.join(side.folder, f"block-{os.urandom(12).hex()}"), _parts_of(anchor), broken)
        try:
            block.write(halos, _details_of(nodes, anchor))
        except OSError as error:
            _gather(Extract(write_errors={side.failure or write_error(error, side.folder)}))
            return
        epochs, counts = np.unique(halos["epoch"][np.isfinite(halos["epoch"])], return_counts=True)
        counted = None
        if len(epochs) <= _MOST_EPOCHS:
            counted = Counter(dict(zip(epochs.tolist(), counts.tolist(), strict=True)))
        path, row = anchor.locate(0)
        table = loaded.check.layout.path, loaded.hosts is not loaded
        order = natural_order(table[0]), table[1], natural_order(path), row
        known = current_run().collector.gathered[_KEY].headers.get(table)
        header = replace(header, paths=known.paths if known else _header_paths(nodes))
        _gather(Extract([(order, block)], {table: header}, counted, unfinished=-1))

    @classmethod
    def notes(cls, run: Run, format: FileType, is_whole: bool) -> Extract:
        extract: Extract = run.collector.gathered.get(_KEY, Extract())
        extract.has_tree = any(each.has_met_a_tree for each in run.node_validators if isinstance(each, cls))
        return extract


class SetExtractor(Extractor):
    """For a file that is also one of a set."""

    def validate(self, grp: Any) -> None:
        super().validate(grp)
        note_taker = NoteTaker()
        note_taker.layout, note_taker.own_rule_id = self.layout, self.own_rule_id
        note_taker.validate(grp)

    @classmethod
    def notes(cls, run: Run, format: FileType, is_whole: bool) -> Extract:
        extract = super().notes(run, format, is_whole)
        extract.set_notes = NoteTaker.notes(run, format, is_whole)
        return extract


def write_error(error: OSError, folder: str) -> str:
    if isinstance(error, FileNotFoundError):
        return why_not_written("the comparison's folder is gone, or a worker does not see it", folder)
    return why_not_written(error.strerror or str(error), folder)


def _gather(extract: Extract) -> None:
    current_run().collector.gather(_KEY, extract)


@np.errstate(all="ignore")
def _halos_of(nodes: Nodes) -> tuple[Array, TableHeader]:
    halos, measures, names = np.zeros(len(nodes), HALO), {}, {}
    for quantity in QUANTITIES:
        found = _quantity(nodes, quantity)
        if found is not None and found[0].shape == halos[quantity].shape:
            halos[quantity], measures[quantity] = found
            names[quantity] = _ending_of(nodes, nodes.column(quantity))
    loaded = nodes.loaded
    epoch_kind, halos["epoch"] = _epochs_of(nodes)
    names["epoch"] = _ending_of(nodes, next(iter(loaded.epochs.columns.values()), None))
    for role in LINKS:
        links = loaded.main(cast("Any", role))
        if role == "host" and loaded.hosts is not loaded:
            halos[role] = UNKNOWN
        elif links is None:
            halos[role] = NONE
        else:
            halos[role] = _with_unknowns(getattr(nodes, role), links)
            # A list of links has rows of its own, so its halos are shown at any column that has theirs.
            names[role] = _ending_of(nodes, links.column if links.sources is None else None)
    return halos, TableHeader(nodes.universe, nodes.box, {}, measures, epoch_kind, names)


def _header_paths(nodes: Nodes) -> dict[str, str]:
    layout = nodes.loaded.check.layout
    stated = {name: value for name in COSMOLOGY if (value := getattr(nodes.universe, name)) is not None}
    paths = {name: header_path(layout, name, value) for name, value in stated.items()}
    return paths | {"box": nodes.path_of("box") or layout.path}


def _quantity(nodes: Nodes, quantity: str) -> tuple[Array, Measure] | None:
    """In known units if possible, and otherwise as it is stored."""
    column, known = nodes.column(quantity), getattr(nodes, quantity)
    if known is not None and column is None:
        return known, Measure(KNOWN_UNITS[quantity])
    if column is None or (known is None and quantity == "velocity" and nodes.universe.hubble_flow):
        return None
    if known is not None:
        return known, Measure(nodes.universe.units[quantity])
    stored = [nodes.values(name) for name in columns_of(nodes.loaded.tree, quantity, nodes.loaded.block.has)]
    present = [each for each in stored if each is not None]
    return (present[0] if len(stored) == 1 else np.column_stack(present)), Measure(None)


def _epochs_of(nodes: Nodes) -> tuple[str | None, Array | float]:
    expansion = nodes.expansion_factor
    if expansion is not None and (nodes.snapshot is None or np.isfinite(expansion).any()):
        return "expansion factor", expansion
    times = nodes.loaded.epochs.of_kind("time")
    for kind, values in (("snapshot", nodes.snapshot), ("time", times)):
        if values is not None:
            return kind, np.where(nodes.loaded.epochs.dated(), values, np.nan)
    return None, np.nan


def _with_unknowns(targets: Array, links: Resolved) -> Array:
    """A link that breaks a rule has its finding in the file's own report."""
    doubtful = links.doubtful_nodes()
    return np.where(doubtful, UNKNOWN, targets) if doubtful.any() else targets


def _ending_of(nodes: Nodes, column: Column | None) -> str:
    block = nodes.loaded.block
    path_of_anchor = block.column(block.anchor).locate(0)[0]
    path = path_of_anchor if column is None else column.locate(0)[0]
    group, steps_up = path_of_anchor.rpartition("/")[0], ""
    while path != group and not path.startswith((f"{group}/", f"{group}@")):
        group, steps_up = group.rpartition("/")[0], steps_up + "/.."
    return steps_up + path.removeprefix(group)


def _parts_of(anchor: Column) -> tuple[RowsInFile, ...]:
    dataset = anchor.datasets[0]
    if not isinstance(dataset, JoinedDataset):
        return (RowsInFile(str(dataset.source.name), len(anchor)),)
    parts, start, stop = [], anchor.start, anchor.start + len(anchor)
    while start < stop:
        piece, first_row = dataset.pieces.locate(start)
        parts.append(RowsInFile(str(piece.source.name), min(piece.rows - first_row, stop - start), first_row))
        start += parts[-1].rows
    return tuple(parts)


def _places_of(anchor: Column) -> Places:
    if type(anchor) is Column and len(anchor.datasets) == 1:
        return Places([anchor.datasets[0].path], None, None, anchor.start)
    paths, rows = anchor.locate_all(np.arange(len(anchor)))
    numbers = {path: number for number, path in enumerate(dict.fromkeys(paths))}
    return Places(list(numbers), np.fromiter(map(numbers.__getitem__, paths), np.int32, len(paths)), rows)


def _details_of(nodes: Nodes, anchor: Column) -> Details:
    loaded, block = nodes.loaded, nodes.loaded.block
    has_ids = loaded.usable.has_ids and loaded.tree.id != OWN_ROW
    ids = nodes.column(str(loaded.tree.id)) if has_ids else None
    other_links: dict[str, dict[str, Array]] = {role: {} for role in LINKS}
    for links in loaded.links.values():
        declared = links.declared
        if declared.role in LINKS and not declared.is_main and declared.is_timed and links.sources is None:
            other_links[declared.role][links.column.name] = _with_unknowns(links.targets, links).astype(np.int32)
    main, all_descendants = loaded.main("descendant"), None
    if main is not None and main.sources is not None:
        all_descendants = main.sources[~main.broken], main.targets[~main.broken]
    named_ids = None if ids is None else (ids.name, ids.stored)
    return Details(_places_of(anchor), block.stops, block.forest_labels, named_ids, other_links, all_descendants)
