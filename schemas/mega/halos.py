"""The hosts of a stack of graphs, or its subhalos: the two are checked alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column
from treevalidate.checks import SLICE_RULES, Links, Stack, check_summary, follow_links
from treevalidate.trees import IdIndex, signed

from .generations import Generations, Mask, Name, check_epochs, check_generations
from .models import NO_DATA

_NEED_LINKS = ("tree.time-order", "tree.asymmetric", "tree.contribution")
GRAPH_RULES = (
    *SLICE_RULES,
    *_NEED_LINKS,
    *("index.count", "index.order", "tree.descendant-missing", "tree.progenitor-missing"),
    *("tree.epoch-mismatch", "tree.host-missing", "tree.host-time"),
)
# A summary that the data cannot give, because of another fault.
UNKNOWN = np.iinfo(np.int64).min


def has_some(counts: Column) -> Mask:
    return np.asarray((counts.values != -1) & (counts.values != NO_DATA))


class Halos:
    """The hosts of a stack, or its subhalos."""

    def __init__(self, stack: Stack, name: Name, noun: str) -> None:
        self.stack, self.name, self.check = stack, name, stack.check
        self.summaries = {
            name(each): np.full(len(stack), UNKNOWN) for each in ("length", "nhalos_in_graph", "root_mass")
        }
        self.snapshots = stack[name("snapshots")].values if name("snapshots") in stack else None
        self.dated: Mask | None = None
        self.redshifts: NDArray[Any] | None = None
        candidates = [name(each) for each in ("snapshots", "nparts", "nprog", "ndesc", "redshifts")]
        per_halo = next((each for each in candidates if each in stack), candidates[0])
        self.column = stack[per_halo] if stack.need(per_halo, rules=GRAPH_RULES) else None
        if self.column is None:
            return
        self.check.summarise(None, **{noun: len(self.column)})
        self._summarise("nhalos_in_graph", self.column.sizes, f"the number of {noun}")
        self._check_numbering()
        self._check_placeholders()
        if (generations := check_generations(stack, name, per_halo)) is not None:
            self.dated, self.redshifts = check_epochs(stack, name, generations)
            self._summarise("length", generations.counts, "the number of generations", generations.sound)
            self._check_root_mass(generations)
        progenitors, descendants = self._follow("prog", forward=False), self._follow("desc", forward=True)
        if progenitors is not None and descendants is not None:
            self._check_mirrored(progenitors, descendants, "progenitor")
            self._check_mirrored(descendants, progenitors, "descendant")

    def _summarise(self, attribute: str, actual: NDArray[Any], meaning: str, known: Mask | None = None) -> None:
        check_summary(self.stack, self.name(attribute), actual, meaning, known)
        self.summaries[self.name(attribute)] = actual if known is None else np.where(known, actual, UNKNOWN)

    def _check_numbering(self) -> None:
        if self.name("graph_halo_ids") in self.stack:
            ids = self.stack[self.name("graph_halo_ids")]
            bad = signed(ids.values) != np.arange(len(ids)) - ids.offsets.take(ids.owners)
            message = f"{{count}} {{row|rows}} of {ids.name} {{does|do}} not hold the row's own number"
            self.check.flag_rows("index.order", ids, bad, message, "A halo's id in its graph is its row, from 0.")

    def _check_placeholders(self) -> None:
        for column in (self.stack[name] for name in map(self.name, ("snapshots", "nparts")) if name in self.stack):
            message = f"{{count}} {{row|rows}} of {column.name} {{is|are}} 2^30, which means no data"
            self.check.flag_rows("value.placeholder", column, column.values == NO_DATA, message)

    def _check_root_mass(self, generations: Generations) -> None:
        if not self.stack.need(self.name("nparts"), rules=["index.count"]):
            return
        nparts = self.stack[self.name("nparts")]
        is_last = ~np.append(generations.follows_in_graph()[1:], False)[: len(generations.graphs)]
        halos = generations.halos[is_last.take(generations.members)]
        largest = np.zeros(len(self.stack), np.int64)
        np.maximum.at(largest, nparts.owners.take(halos), signed(nparts.values).take(halos))
        known = generations.sound & (generations.counts > 0)
        sizes = nparts.values.take(halos)
        known[nparts.owners[halos[(sizes < 0) | (sizes == NO_DATA)]]] = False
        self._summarise("root_mass", largest, "the largest halo of the last generation", known)

    def _follow(self, kind: str, forward: bool) -> Links | None:
        stack = self.stack
        starts, counts, ids = map(self.name, (f"{kind}_start_index", f"n{kind}", f"direct_{kind}_ids"))
        missing = "tree.descendant-missing" if forward else "tree.progenitor-missing"
        if not stack.need(starts, counts, ids, rules=(*SLICE_RULES, missing, *_NEED_LINKS)):
            return None
        stack.need(self.name("snapshots"), rules=["tree.time-order"])
        links = follow_links(
            stack,
            starts,
            counts,
            ids,
            forward=forward,
            used=has_some(stack[counts]),
            snapshots=self.snapshots,
            dated=self.dated,
            blocks=_NEED_LINKS,
        )
        contributions = self.name(f"direct_{kind}_contribution")
        if stack.need(contributions, self.name("nparts"), rules=["tree.contribution"]):
            self._check_contributions(links, stack[contributions])
        return links

    def _check_contributions(self, links: Links, carried: Column) -> None:
        # The extra row serves the links that have no halo.
        nparts = np.append(signed(self.stack[self.name("nparts")].values), -1)
        most = np.minimum(nparts.take(links.sources), nparts.take(links.targets))
        self.check.flag_rows(
            "tree.contribution",
            carried,
            (carried.values < 0) | ((most >= 0) & (signed(carried.values) > most)),
            "{count} {link carries|links carry} more particles than a halo at either end has, or a negative number",
            "A contribution is the number of particles that the two halos share.",
            describe=lambda at: links.column.at(at) | {"smallerHalo": int(most[at])},
        )

    def _check_mirrored(self, links: Links, back: Links, noun: str) -> None:
        assert self.column is not None
        halos = self.column
        mirrored = IdIndex(back.sources, back.targets).find(links.targets, links.sources) >= 0
        # A halo with a broken link has been reported already.
        lonely = (links.targets >= 0) & ~mirrored & np.append(back.sound, False).take(links.targets)
        self.check.flag_rows(
            "tree.asymmetric",
            links.column,
            lonely,
            f"{{count}} {{link names|links name}} a {noun} that has no link back",
            "Were links cut by a threshold in one direction only?",
            describe=lambda at: {"halo": halos.locate(int(links.sources[at]))[1]},
        )
