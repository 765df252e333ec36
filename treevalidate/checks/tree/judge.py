"""The built-in rules on one block, in the order in which they build on each other. They know no format."""

from dataclasses import dataclass, field

import numpy as np

from ...faults import Cause
from ...trees.arrays import Array, Mask
from .census import Census, count_links, count_pairs
from .duplicates import Repeats, check_ids, excuse_links
from .hosting import check_host_lists
from .links import Faults, check_loops, find_faults, report_missing, report_mistimed
from .mirrors import check_mirrors
from .needs import listed_by, may_leave_forest
from .scene import Scene


@dataclass
class Strays:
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

    strays: list[Strays] = field(default_factory=list)
    links: Census | None = None
    pairs: Census | None = None
    descendant_links: int = 0
    mistimed_links: int = 0

    def __add__(self, other: "Evidence") -> "Evidence":
        links = self.links + other.links if self.links and other.links else self.links or other.links
        pairs = self.pairs + other.pairs if self.pairs and other.pairs else self.pairs or other.pairs
        counts = self.descendant_links + other.descendant_links, self.mistimed_links + other.mistimed_links
        return Evidence(self.strays + other.strays, links, pairs, *counts)


# Values that are NaN or absurd have their own findings, and need no warning from numpy.
@np.errstate(all="ignore")
def judge(
    scene: Scene, so_far: Evidence | None, repeats_in_file: Repeats | None = None, has_other_forests: bool = False
) -> Evidence:
    """`so_far` is the evidence of the blocks before.

    `has_other_forests` says that a link which leaves its forest may still lead to a node.
    """
    block, check, evidence = scene.block, scene.check, Evidence()
    for declared in scene.usable.links:
        with check.attempt(listed_by(check, declared.rules)):
            into = scene.at_other_end(declared.role).block
            scene.links[declared.link.field] = scene.resolver.resolve(declared, into)
    if scene.usable.has_ids:
        with check.attempt(["tree.duplicate-id"]):
            repeats = check_ids(scene, repeats_in_file)
            if repeats is not None:
                scene.repeated = repeats.rows - block.start
                excuse_links(scene, repeats)
    scene.resolver.release()
    scene.epochs.check()

    out_of_time = np.zeros(len(block), bool)
    for links in list(scene.links.values()):
        faults = find_faults(scene, links, out_of_time)
        if has_other_forests and may_leave_forest(links.declared):
            evidence.strays += _strays(scene, faults)
        else:
            report_missing(scene, links, links.missing, faults.why_missing)
        report_mistimed(scene, faults)
        check_loops(scene, faults)
        if links is scene.main("descendant"):
            evidence.descendant_links = int(np.count_nonzero(links.linked))
            evidence.mistimed_links = int(np.count_nonzero(faults.mistimed))
    check_mirrors(scene)
    if scene.tree.host_lists:
        check_host_lists(scene, scene.tree.host_lists, out_of_time)

    so_far = so_far or Evidence()
    evidence.links = count_links(scene, so_far.links)
    evidence.pairs = count_pairs(scene, out_of_time, so_far.pairs)
    return evidence


def _strays(scene: Scene, faults: Faults) -> list[Strays]:
    block, links = scene.block, faults.links
    strays = links.missing
    if not block.closed:
        # These were followed out of their forest, so that the other rules could judge them too.
        strays = strays | ((links.targets >= 0) & (block.forest.take(links.targets) != block.forest))
    if not strays.any():
        return []
    rows = range(block.start, block.start + len(block))
    return [Strays(links.declared.link.field, rows, np.packbits(strays), faults.why_missing)]
