"""Judge one column of resolved links: do they lead to a node, at the right time, and never in a loop?"""

from dataclasses import dataclass

import numpy as np

from ...engine.examples import Columns, DescribeAll
from ...findings.faults import Cause
from ...kernels.arrays import Mask, Rows
from ...kernels.loops import links_on_loops, never_ends, on_loops
from ..declaration import ById, EachGroup, Role
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import Resolved
from ..mistakes.hints import FaultyLinks
from ..needs import MISSING, NEED_TARGETS, may_leave_forest
from ..scattered_tree import IMPLIED_PLACES

NOT_THERE = "that is not in"
_NOUNS: dict[Role, str] = {"descendant": "descendant", "progenitor": "progenitor", "host": "host", "relative": "<node>"}
_MISTIMED: dict[Role, tuple[str, str]] = {
    "descendant": (
        "{count} {<who> names a descendant that is|<who>s name descendants that are} not later in time",
        "Is the link wrong, or the epoch?",
    ),
    "progenitor": (
        "{count} {<who> names a progenitor that is|<who>s name progenitors that are} not earlier in time",
        "Is the link wrong, or the epoch?",
    ),
    "host": (
        "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}",
        "A host is the halo that contains it in the same snapshot. Is the link wrong, or the epoch?",
    ),
}


@dataclass
class LinkFaults:
    """What is wrong with one column's links, before anything is reported."""

    links: Resolved
    # The targets of the links that could be judged for their order in time.
    dated: Rows
    mistimed: Mask
    why_missing: list[Cause]
    why_mistimed: list[Cause]


def find_faults(loaded: LoadedBlock, links: Resolved, out_of_time: Mask) -> LinkFaults:
    """`out_of_time` gathers the nodes of mistimed links, so that one wrong epoch is not blamed on every link."""
    declared, role = links.declared, links.declared.role
    dated, mistimed = links.targets, np.zeros(len(links.targets), bool)
    if declared.is_timed and NEED_TARGETS[role]:
        other = loaded.at_other_end(role)
        dated = loaded.epochs.with_both_dated(NEED_TARGETS[role][0], links.sources, links.targets, other.epochs)
        mistimed = loaded.epochs.mistimed(role, links.sources, dated, other.epochs)
        if mistimed.any() and not declared.is_main:
            known = mistimed & (out_of_time | out_of_time.take(dated))
            links.broken |= known
            mistimed &= ~known
        if mistimed.any():
            out_of_time |= links.nodes_of(mistimed)
            if other is loaded:
                out_of_time[dated[mistimed]] = True
    faults = LinkFaults(links, dated, mistimed, [], [])
    if links.missing.any() or mistimed.any():
        _diagnose(loaded, faults)
    return faults


def _diagnose(loaded: LoadedBlock, faults: LinkFaults) -> None:
    links, mistimed = faults.links, faults.mistimed
    # One mistake can give both kinds of fault.
    together = FaultyLinks(loaded, links, links.missing | mistimed)
    shared = together.mistake()
    if together.all_wrong and loaded.check.reports(MISSING[links.declared.role]):
        links.broken |= together.mask
    mistimed &= ~links.missing
    if links.missing.any():
        suspects = FaultyLinks(loaded, links, links.missing)
        own = suspects.mistake() if mistimed.any() and not shared else []
        faults.why_missing = shared + own + suspects.facts_of_missing()
    if mistimed.any():
        faults.why_mistimed = shared + FaultyLinks(loaded, links, mistimed).facts_of_mistimed(faults.dated)


def report_missing(
    loaded: LoadedBlock, links: Resolved, bad: Mask, causes: list[Cause], ids_restart: bool = False
) -> None:
    role = links.declared.role
    rule, hint, first = MISSING[role], "", links.declared.link.first
    if not isinstance(links.declared.link, ById):
        hint = f"A link is a row of the file, counted from {first}."
    place = "{its|their} <forest>" if ids_restart else "the file"
    if isinstance(loaded.tree.forests, EachGroup):
        place = "{its|their} <forest>"
    place = IMPLIED_PLACES.get(getattr(links.declared.link, "snapshot", None) or "", place)
    if not may_leave_forest(links.declared):
        place = "{its|their} <forest>"
        hint = f"A link is a row of its own <forest>, counted from {first}."
    message = f"{{count}} {{<who> names|<who>s name}} a {_NOUNS[role]} {NOT_THERE} {place}"
    loaded.flag_links(rule, links, bad, message, loaded.hint(rule, hint) or None, causes)


def crossing_message(role: Role) -> str:
    return f"{{count}} {{<who> names|<who>s name}} a {_NOUNS[role]} in another <forest>"


def report_mistimed(loaded: LoadedBlock, faults: LinkFaults) -> None:
    links, role = faults.links, faults.links.declared.role
    if not faults.mistimed.any():
        return
    rule, (message, hint) = NEED_TARGETS[role][0], _MISTIMED[role]
    other = loaded.at_other_end(role)

    @DescribeAll
    def both_epochs(positions: Rows) -> Columns:
        own = loaded.epochs.at_rows(positions if links.sources is None else links.sources[positions])
        if isinstance(links.declared.link, ById) and links.declared.link.snapshot:
            return own
        return own | other.epochs.at_rows(links.targets[positions], role)

    loaded.flag_links(rule, links, faults.mistimed, message, loaded.hint(rule, hint), faults.why_mistimed, both_epochs)
    if loaded.check.reports(rule):
        links.broken = links.broken | faults.mistimed


def check_named_snapshots(loaded: LoadedBlock, links: Resolved, unresolved: Mask) -> None:
    """A link that names its target's snapshot can be put in order without the target."""
    link, epochs = links.declared.link, loaded.epochs
    if isinstance(link, ById) and link.snapshot and links.declared.role == "descendant" and epochs.all:
        epoch = epochs.all[0]
        if epoch.kind != "snapshot" or link.snapshot in IMPLIED_PLACES:
            return
        named = loaded.block.column(link.snapshot).values
        mistimed = unresolved & epochs.dated() & ~epoch.is_later(named, epoch.values)
        report_mistimed(loaded, LinkFaults(links, links.targets, mistimed, [], []))


def check_loops(loaded: LoadedBlock, faults: LinkFaults) -> None:
    links, declared = faults.links, faults.links.declared
    if declared.role == "host" and declared.is_timed and loaded.hosts is loaded:
        endless = never_ends(links.targets)
        message = "from {count} {<node>|<node>s}, following hosts leads into a loop"
        hint = loaded.hint(
            "tree.host-cycle", "The outermost host must not be a subhalo. Which of these links is wrong?"
        )
        loaded.flag_links("tree.host-cycle", links, endless, message, hint, faults.why_mistimed)
        links.broken |= endless
    elif declared.role == "descendant" and declared.is_main:
        _check_descendant_loops(loaded, faults)


def _check_descendant_loops(loaded: LoadedBlock, faults: LinkFaults) -> None:
    links, targets = faults.links, faults.links.targets
    may_loop = not loaded.epochs.rule_out_loops
    if faults.mistimed.any():
        if loaded.check.reports("tree.time-order"):
            loaded.block.skip(["tree.cycle"], "any loop is among the links that do not lead later")
            targets = links.sound_targets()
        else:
            may_loop = True
    if not may_loop:
        return
    looping = on_loops(targets) if links.sources is None else links_on_loops(links.sources, targets, len(loaded.block))
    if looping.any():
        message = "the descendant links of {count} {<node>|<node>s} form a loop"
        hint = loaded.hint("tree.cycle", "A reader would follow them for ever. Which of them should be a root?")
        loaded.flag_links("tree.cycle", links, looping, message, hint, FaultyLinks(loaded, links, looping).mistake())
        links.broken |= looping
