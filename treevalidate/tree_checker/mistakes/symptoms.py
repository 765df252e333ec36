"""What the faulty links of a file share, as the first reading counts it. It shows whether a cut could give them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...kernels.arrays import Mask, in_runs, mask_of
from ...kernels.ids import distinct
from ..declaration import SELF, ById, Chain
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import Resolved
from .known import LEAST_LINKS

# With one link in this many on a wrong node, those of the same forest that look right may be so by chance.
_ONE_IN = 10
# A cut breaks the links of scattered rows, or of the rows of one epoch and the few that skip it.
_LONG_RUN, _MANY_EPOCHS = 16, 4


@dataclass
class MissingLinks:
    """The links of one column that name no node of their forest."""

    count: int
    least: int
    most: int
    # The range of what the links of those forests should hold.
    least_right: int
    most_right: int
    are_ids: bool
    # How many belong to a node that some link from the other end names. So that end was not cut.
    chained: int
    # The forests that have any, and those in which every link is one.
    forests: int
    wholly_broken: int
    # How many lie in long runs of rows, at many epochs, that have no other link.
    in_runs: int
    # How many other links their blocks have.
    others: int

    def __add__(self, other: "MissingLinks") -> "MissingLinks":
        return MissingLinks(
            self.count + other.count,
            min(self.least, other.least),
            max(self.most, other.most),
            min(self.least_right, other.least_right),
            max(self.most_right, other.most_right),
            self.are_ids,
            self.chained + other.chained,
            self.forests + other.forests,
            self.wholly_broken + other.wholly_broken,
            self.in_runs + other.in_runs,
            self.others + other.others,
        )

    @property
    def break_whole_forests(self) -> bool:
        return 2 * self.wholly_broken > self.forests

    @property
    def fill_runs(self) -> bool:
        return 2 * self.in_runs > self.count

    @property
    def fit_a_cut(self) -> bool:
        if self.are_ids:
            # A lost node had an id like those that are left.
            lowest = min(self.least_right, self.least_right // 10)
            look_right = lowest <= self.least and self.most <= 3 * self.most_right + 10
        else:
            # A cut only shortens a forest, and seldom to less than a thousandth.
            look_right = self.least >= 0 and self.most <= 1000 * (self.most_right + 1)
        # Many forests do not all lose a node of one id.
        is_one_value = self.least == self.most and self.forests >= LEAST_LINKS
        is_every_link = not self.others and self.count >= _LONG_RUN
        return look_right and not (is_one_value or is_every_link or self.chained or self.break_whole_forests)


@dataclass
class Symptoms:
    """It adds up in any order. Columns go by the names of their fields."""

    missing: dict[str, MissingLinks] = field(default_factory=dict)
    # For each set of columns, how many forests have faulty links in just those.
    together: Counter[frozenset[str]] = field(default_factory=Counter)
    # How many nodes those forests have.
    nodes: int = 0

    def __add__(self, other: "Symptoms") -> "Symptoms":
        missing = dict(self.missing)
        for name, links in other.missing.items():
            missing[name] = missing[name] + links if name in missing else links
        return Symptoms(missing, self.together + other.together, self.nodes + other.nodes)

    def goes_with(self, column: str, others: set[str]) -> bool:
        """Whether at least half of the forests with faults in a column have faults in some other columns too."""
        own = {columns: forests for columns, forests in self.together.items() if column in columns}
        shared = sum(forests for columns, forests in own.items() if columns & others)
        return 2 * shared >= sum(own.values())


def find_symptoms(loaded: LoadedBlock) -> Symptoms:
    """Call it once the block has been judged."""
    symptoms = Symptoms()
    faulty = {name: _faulty(links) for name, links in loaded.links.items() if links.broken.any()}
    if not faulty:
        return symptoms
    # Each column is one bit: a forest with faults in the first and the third has the pattern 5.
    patterns = np.zeros(len(loaded.block.stops), np.int64)
    for bit, (name, mask) in enumerate(faulty.items()):
        links = loaded.links[name]
        patterns[links.forest[mask]] |= 1 << bit
        if links.missing.any():
            symptoms.missing[name] = _describe_missing(loaded, links)
    symptoms.nodes = int(loaded.block.sizes[patterns > 0].sum())
    for pattern, forests in zip(*np.unique(patterns[patterns > 0], return_counts=True), strict=True):
        symptoms.together[frozenset(name for bit, name in enumerate(faulty) if pattern >> bit & 1)] = int(forests)
    return symptoms


def distrust_lucky_links(loaded: LoadedBlock) -> None:
    """Keep further rules from building on a forest's links where many of them lead to the wrong node."""
    for links in loaded.links.values():
        if not links.broken.any() or not all(map(loaded.check.reports, links.declared.rules[:1])):
            continue
        wrong = _faulty(links)
        if isinstance(links.declared.link, ById):
            # An id that names no node says nothing against those that do.
            wrong = wrong & ~links.missing
        counts = np.bincount(links.forest[wrong], minlength=len(loaded.block.stops))
        is_spoilt = (counts >= LEAST_LINKS) & (counts * _ONE_IN >= loaded.block.sizes)
        if is_spoilt.any():
            links.broken = links.broken | is_spoilt.take(links.forest)


def _faulty(links: Resolved) -> Mask:
    # In lists, the rows that no list holds count as broken too.
    return links.broken if links.sources is None else links.broken & links.linked


def _describe_missing(loaded: LoadedBlock, links: Resolved) -> MissingLinks:
    declared, missing = links.declared, links.missing
    into = loaded.at_other_end(declared.role).block
    values, forest = links.column.values[missing], links.forest[missing]
    forests = len(loaded.block.stops)
    broken = np.bincount(forest, minlength=forests)
    are_ids, chained = isinstance(declared.link, ById), 0
    if are_ids:
        right = loaded.block.column(str(loaded.tree.id)).values[(broken > 0).take(loaded.block.forest)]
        if not isinstance(loaded.tree.progenitors, Chain):
            chained = _count_named_back(loaded, links)
        elif declared.is_main and declared.role == "descendant":
            chained = int(np.count_nonzero(_are_in_a_sound_chain(loaded, links)[missing]))
    elif getattr(declared.link, "within", None) == "file":
        right = np.concatenate([into.starts[broken > 0], into.stops[broken > 0] - 1]) + into.start
        right += declared.link.first
    else:
        right = np.append(into.sizes[broken > 0] - 1, 0) + declared.link.first
    # A cut cannot break a link of a node to itself.
    could_break = np.bincount(links.forest[links.linked], minlength=forests)
    if getattr(declared.link, "none", None) == SELF:
        could_break = loaded.block.sizes
    is_wholly_broken = (broken == could_break) & (broken >= LEAST_LINKS) & declared.is_main
    return MissingLinks(
        count=len(values),
        least=int(values.min()),
        most=int(values.max()),
        least_right=int(right.min()),
        most_right=int(right.max()),
        are_ids=are_ids,
        chained=chained,
        forests=int(np.count_nonzero(broken)),
        wholly_broken=int(np.count_nonzero(is_wholly_broken)),
        in_runs=_count_in_runs(loaded, links) if are_ids and declared.is_main else 0,
        others=int(np.count_nonzero(links.linked)) - len(values),
    )


def _count_named_back(loaded: LoadedBlock, links: Resolved) -> int:
    """0 unless most are, since a halo whose main progenitor was cut may have others."""
    back = {"descendant": "progenitor", "progenitor": "descendant"}.get(links.declared.role)
    is_named = np.zeros(len(loaded.block), bool)
    for each in loaded.links.values():
        if each.declared.role == back:
            is_named |= mask_of(each.targets[each.targets >= 0], len(is_named))
    count = int(np.count_nonzero(is_named & links.missing))
    return count if 2 * count > np.count_nonzero(links.missing) else 0


def _count_in_runs(loaded: LoadedBlock, links: Resolved) -> int:
    if not loaded.epochs.all or not loaded.block.keeps_stored_order:
        return 0
    epochs, least = loaded.epochs.all[0].values, _LONG_RUN
    # A sample shows nearly all the epochs.
    some = slice(None, None, 1 + len(epochs) // 20_000)
    if links.declared.role == "host":
        # A subhalo whose host was cut has lost it all along its branch.
        least += len(distinct(epochs[some]))
    rows = in_runs(links.missing, least)
    return int(np.count_nonzero(rows)) if len(distinct(epochs[some], rows[some])) >= _MANY_EPOCHS else 0


def _are_in_a_sound_chain(loaded: LoadedBlock, descendants: Resolved) -> Mask:
    """The nodes whose descendant is in the file, going by the chains of progenitors."""
    chain, size = loaded.tree.progenitors, len(loaded.block)
    if not isinstance(chain, Chain) or not {chain.first.field, chain.next.field} <= loaded.links.keys():
        return np.zeros(size, bool)
    first, following = loaded.links[chain.first.field].targets, loaded.links[chain.next.field].targets
    listed = np.concatenate([first[first >= 0], following[(following >= 0) & (descendants.targets >= 0)]])
    return mask_of(listed, size)
