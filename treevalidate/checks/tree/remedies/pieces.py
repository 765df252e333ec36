"""Read a table of nodes again, a piece at a time, and try some theories on each piece."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ....edits import kept_until_due
from ....engine.collector import Collector
from ....engine.run import current_run
from ....faults import FaultError
from ....hdf5.dataset import Dataset
from ..needs import LinkColumn
from ..scene import Scene
from .readings import read
from .soundness import Heads, main_role_of
from .theories import StoredLinks, Theory
from .trials import Outcome, try_theory

# By the name of a column's field.
Outcomes = dict[str, dict[Theory, Outcome]]


@dataclass
class Pieces:
    """A table of nodes, as it can be loaded again."""

    pieces: Sequence[Any]
    load: Callable[[Any], Iterable[Scene]]
    # The piece that holds an example of a finding.
    piece_of: Callable[[Mapping[str, Any]], Any]
    # What the work is judged by, when it is shared out.
    reads: Sequence[Dataset] = ()
    may_cross: bool = False

    def scenes(self) -> Iterator[Scene]:
        for piece in self.pieces:
            yield from self.load(piece)


@contextmanager
def unreported() -> Iterator[None]:
    """What a second reading finds has been reported by the first."""
    run = current_run()
    kept, run.collector = run.collector, Collector(True, 1)
    try:
        yield
    finally:
        run.collector = kept


def try_piece(
    load: Callable[[Any], Iterable[Scene]],
    may_cross: bool,
    mains: Mapping[LinkColumn, Theory],
    theories: Mapping[LinkColumn, Sequence[Theory] | None],
    keeps_edits: bool,
    piece: Any,
) -> Outcomes:
    """The theories that a piece does not refute. A column that is given none gets those that its values suggest."""
    scratch, results = current_run().options.scratch if keeps_edits else None, []
    try:
        with unreported():
            for scene in load(piece):
                heads: dict[str | None, Heads] = {}
                for column, given in theories.items():
                    role = main_role_of(scene.tree, column)
                    main = next((each for each in mains if each.role == role), None)
                    if any(each not in scene.usable.links for each in (column, main or column)):
                        continue
                    if main is not None and role not in heads:
                        reading = read(StoredLinks(scene, main), mains[main], None)
                        assert reading is not None
                        heads[role] = reading.as_heads()
                    links = StoredLinks(scene, column)
                    outcomes = _try_all(links, links.theories() if given is None else given, heads.get(role), may_cross)
                    for outcome in outcomes.values():
                        outcome.edits = kept_until_due(outcome.edits, scratch)
                    results.append({column.link.field: outcomes})
    except FaultError:
        return {column.link.field: {} for column in theories}
    return add_up(results)


def _try_all(
    links: StoredLinks, theories: Iterable[Theory], heads: Heads | None, may_cross: bool
) -> dict[Theory, Outcome]:
    outcomes = {theory: try_theory(links, theory, heads, may_cross) for theory in theories}
    return {theory: outcome for theory, outcome in outcomes.items() if outcome is not None}


def add_up(results: Iterable[Outcomes]) -> Outcomes:
    totals: Outcomes = {}
    for result in results:
        for name, outcomes in result.items():
            total = totals.setdefault(name, {theory: Outcome() for theory in outcomes})
            totals[name] = {theory: total[theory] for theory in total if theory in outcomes}
            for theory, outcome in totals[name].items():
                outcome.absorb(outcomes[theory])
    return totals
