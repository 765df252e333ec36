"""The built-in rules on one block, in the order in which they build on each other. They know no format."""

from dataclasses import dataclass, field

import numpy as np

from ...engine.run import current_run
from ...engine.validator import Validator
from ...findings.faults import Cause
from ...kernels.arrays import Array, Mask
from ..loading.block import StackBlock
from ..loading.loaded_block import LoadedBlock
from ..needs import listed_by, may_leave_forest
from .census import Census, count_links, count_pairs
from .duplicates import Repeats, check_ids, excuse_links
from .links import LinkFaults, check_loops, find_faults, report_missing, report_mistimed
from .mirrors import check_host_lists, check_mirrors, check_subhalo_flag
from .unfilled import Unfilled, find_unfilled, leave_out_unfilled


@dataclass
class PossibleCrossings:
    """Links of one block that name no node of their own forest. Whether another has it is found out later."""

    field: str
    rows: range
    packed_mask: Array
    causes: list[Cause]

    @property
    def mask(self) -> Mask:
        return np.unpackbits(self.packed_mask, count=len(self.rows)).view(bool)


@dataclass
class Evidence:
    """What the blocks leave for the whole file to decide. It adds up in any order."""

    leaving: list[PossibleCrossings] = field(default_factory=list)
    links: Census | None = None
    pairs: Census | None = None
    descendant_links: int = 0
    mistimed_links: int = 0
    unfilled: Unfilled = field(default_factory=Unfilled)

    def __add__(self, other: "Evidence") -> "Evidence":
        links = self.links + other.links if self.links and other.links else self.links or other.links
        pairs = self.pairs + other.pairs if self.pairs and other.pairs else self.pairs or other.pairs
        counts = self.descendant_links + other.descendant_links, self.mistimed_links + other.mistimed_links
        return Evidence(self.leaving + other.leaving, links, pairs, *counts, self.unfilled + other.unfilled)


# Values that are NaN or absurd have their own findings, and need no warning from numpy.
@np.errstate(all="ignore")
def judge(
    loaded: LoadedBlock,
    so_far: Evidence | None,
    repeats_in_file: Repeats | None = None,
    has_other_forests: bool = False,
) -> Evidence:
    """`so_far` is the evidence of the blocks before.

    `has_other_forests` says that a link which leaves its forest may still lead to a node.
    """
    block, check, evidence = loaded.block, loaded.check, Evidence()
    if block.keeps_stored_order:
        # In any other order they are no runs, so `ScatteredChecker` has looked for them already.
        evidence.unfilled = find_unfilled(loaded)
    for declared in loaded.usable.links:
        with check.attempt(listed_by(check, declared.rules)):
            into = loaded.at_other_end(declared.role).block
            loaded.links[declared.link.field] = loaded.resolver.resolve(declared, into)
    leave_out_unfilled(loaded)
    if loaded.usable.has_ids:
        with check.attempt(["tree.duplicate-id"]):
            repeats = check_ids(loaded, repeats_in_file)
            if repeats is not None:
                loaded.repeated = repeats.rows - block.start
                excuse_links(loaded, repeats)
    loaded.resolver.release()
    loaded.epochs.check()

    out_of_time = np.zeros(len(block), bool)
    for links in list(loaded.links.values()):
        faults = find_faults(loaded, links, out_of_time)
        if has_other_forests and may_leave_forest(links.declared):
            evidence.leaving += _leaving_links(loaded, faults)
        else:
            report_missing(loaded, links, links.missing, faults.why_missing)
        report_mistimed(loaded, faults)
        check_loops(loaded, faults)
        if links is loaded.main("descendant"):
            evidence.descendant_links = int(np.count_nonzero(links.linked))
            evidence.mistimed_links = int(np.count_nonzero(faults.mistimed))
    check_mirrors(loaded)
    if loaded.tree.has_subhalos:
        check_subhalo_flag(loaded, loaded.tree.has_subhalos)
    if loaded.tree.host_lists:
        check_host_lists(loaded, loaded.tree.host_lists, out_of_time)

    so_far = so_far or Evidence()
    evidence.links = count_links(loaded, so_far.links)
    evidence.pairs = count_pairs(loaded, out_of_time, so_far.pairs)
    _leave_notes_for_mistakes(loaded)
    return evidence


def symptoms_key(check: Validator, is_main_table: bool) -> tuple[object, ...]:
    return check.layout.path, "symptoms", is_main_table


def sizes_key(check: Validator) -> tuple[object, ...]:
    return check.layout.path, "sizes of groups"


def _leave_notes_for_mistakes(loaded: LoadedBlock) -> None:
    """What `mistakes/` will need of the whole file, should any block be faulty."""
    block, gather = loaded.block, current_run().collector.gather
    if isinstance(block, StackBlock):
        gather(sizes_key(loaded.check), [(each.path, each.rows) for each in block.column(block.anchor).datasets])
    if any(links.broken.any() for links in loaded.links.values()):
        from ..mistakes.symptoms import distrust_lucky_links, find_symptoms

        gather(symptoms_key(loaded.check, loaded.hosts is loaded), find_symptoms(loaded))
        distrust_lucky_links(loaded)


def _leaving_links(loaded: LoadedBlock, faults: LinkFaults) -> list[PossibleCrossings]:
    block, links = loaded.block, faults.links
    leaving = links.missing
    if not block.closed:
        # These were followed out of their forest, so that the other rules could judge them too.
        leaving = leaving | ((links.targets >= 0) & (block.forest.take(links.targets) != block.forest))
    if not leaving.any():
        return []
    rows = range(block.start, block.start + len(block))
    return [PossibleCrossings(links.declared.link.field, rows, np.packbits(leaving), faults.why_missing)]
