"""Links that a file stores twice must agree: as a copy, a chain, a list in the other direction or a host's list."""

from typing import Any

import numpy as np

from ...engine.examples import showing
from ...kernels.arrays import Mask, Rows, mask_of, only_where
from ...kernels.chains import find_chain_faults
from ...kernels.ids import IdIndex
from ..declaration import ById, ByRow, Chain, Lists, RowLists
from ..loading.block import StackBlock
from ..loading.loaded_block import LoadedBlock
from ..loading.resolve import Resolved
from ..needs import SLICE_RULES

_APART = "A host is the halo that contains it in the same snapshot. Is the list wrong, or the epoch?"


def check_mirrors(loaded: LoadedBlock) -> None:
    tree, links = loaded.tree, loaded.links
    descendants, hosts = loaded.main("descendant"), loaded.main("host")
    for main in filter(None, (descendants, hosts)):
        link = main.declared.link
        if isinstance(link, ById) and link.copy and link.copy.field in links:
            _check_copy(loaded, main, links[link.copy.field])
    if descendants is not None and isinstance(tree.progenitors, Chain):
        first, following = links.get(tree.progenitors.first.field), links.get(tree.progenitors.next.field)
        if first is not None and following is not None:
            _check_progenitor_chains(loaded, descendants, first, following)
    if descendants is not None and isinstance(tree.progenitors, RowLists) and tree.progenitors.field in links:
        _check_mirrored(loaded, links[tree.progenitors.field], descendants)
        _check_mirrored(loaded, descendants, links[tree.progenitors.field])
    if descendants is not None and isinstance(tree.progenitors, ById | ByRow) and tree.progenitors.field in links:
        _check_main_progenitors(loaded, descendants, links[tree.progenitors.field])
    if hosts is not None and tree.next_in_group and tree.next_in_group.field in links:
        _check_group_chains(loaded, hosts, links[tree.next_in_group.field])


def _check_copy(loaded: LoadedBlock, main: Resolved, copy: Resolved) -> None:
    differs = (main.targets != copy.targets) & ~main.broken & ~copy.broken
    message = f"in {{count}} {{row|rows}}, {copy.column.name} leads to another <node> than {main.column.name} does"
    hint = "Some readers follow the one, and some the other. Which of them is right?"
    loaded.flag_links("tree.inconsistent", copy, differs, message, hint, describe=showing(main.column))
    copy.broken |= differs
    if differs.any() and loaded.check.reports("tree.inconsistent"):
        # Either may be the wrong one, so nothing more is built on them.
        main.broken |= differs


def _check_main_progenitors(loaded: LoadedBlock, descendants: Resolved, main: Resolved) -> None:
    targets = main.sound_targets()
    bad = (targets >= 0) & (descendants.targets.take(targets) != np.arange(len(targets), dtype=targets.dtype))
    if bad.any():
        bad &= ~descendants.broken.take(targets)
        message = "{count} {<node> names|<node>s name} a main progenitor that does not have {it|them} as its descendant"
        hint = f"Is {main.column.name} wrong here, or {descendants.column.name} there?"
        loaded.flag_links("tree.asymmetric", main, bad, message, hint)
        if loaded.check.reports("tree.asymmetric"):
            main.broken |= bad


def _check_progenitor_chains(loaded: LoadedBlock, descendants: Resolved, first: Resolved, following: Resolved) -> None:
    heads = descendants.sound_targets()
    excused = first.broken | _heads_of(heads, following.broken)
    faults = find_chain_faults(heads, first.sound_targets(), following.sound_targets(), descendants.broken, excused)
    _skip_excused(loaded, descendants, first, following)
    what = "the chain of progenitors does not list exactly the <node>s that name the same descendant"
    _flag_breaks(loaded, first, faults.first, what)
    _flag_breaks(loaded, following, faults.next, what)
    message = (
        "{count} {<node> is|<node>s are} in the chain of progenitors of another <node> than {its|their} descendant"
    )
    _flag_misfiled(loaded, descendants, faults.misfiled, message)


def _check_group_chains(loaded: LoadedBlock, hosts: Resolved, following: Resolved) -> None:
    """A host begins its own chain, so its link to the next is the link to its first subhalo."""
    heads, targets = hosts.sound_targets(), following.sound_targets()
    is_host = (heads < 0) & ~hosts.broken
    first, later = only_where(is_host, targets), only_where(~is_host, targets)
    # A host whose own link is wrong cannot lead its group.
    excused = following.broken | _heads_of(heads, following.broken) | hosts.broken
    is_nested = (heads >= 0) & _named_by(heads)
    is_listed = _named_by(targets)
    false_subhalos = is_nested & ~is_listed
    faults = find_chain_faults(heads, first, later, hosts.broken | false_subhalos, excused | false_subhalos)
    _skip_excused(loaded, hosts, following)
    what = "the chain of a group's members does not list exactly the <node>s that name its host"
    _flag_breaks(loaded, following, faults.first | faults.next, what)
    message = "{count} {<node> is|<node>s are} in the chain of another group than that of {its host|their hosts}"
    _flag_misfiled(loaded, hosts, faults.misfiled | false_subhalos, message)


def _named_by(targets: Rows) -> Mask:
    return mask_of(targets.compress(targets >= 0), len(targets))


def _heads_of(heads: Rows, members: Mask) -> Mask:
    return mask_of(heads[members & (heads >= 0)], len(heads))


def _skip_excused(loaded: LoadedBlock, *columns: Resolved) -> None:
    for links in columns:
        if links.broken.any():
            loaded.block.skip(["tree.chain"], f"some links of {links.column.name} are broken")


def _flag_breaks(loaded: LoadedBlock, links: Resolved, bad: Mask, what: str) -> None:
    hint = "Readers that walk the chain would miss <node>s, or loop. Is the chain wrong, or the links?"
    loaded.flag_links("tree.chain", links, bad, f"at {{count}} {{link|links}}, {what}", loaded.hint("tree.chain", hint))
    links.broken |= bad


def _flag_misfiled(loaded: LoadedBlock, links: Resolved, bad: Mask, message: str) -> None:
    hint = "Is this link wrong, or the chain?"
    loaded.flag_links("tree.chain", links, bad, message, hint)
    links.broken |= bad


def _check_mirrored(loaded: LoadedBlock, links: Resolved, back: Resolved) -> None:
    assert links.sources is not None
    assert back.sources is not None
    targets = links.sound_targets()
    mirrored = IdIndex(back.sources, back.sound_targets()).find(targets, links.sources) >= 0
    # A node with a broken link has been reported already. The extra place serves the target -1.
    is_judged = np.append(~back.doubtful_nodes(), False).take(targets)
    message = f"{{count}} {{link names|links name}} a {links.declared.role} that has no link back"
    hint = "Every link must be listed at both of its ends. Is this one wrong, or is the other lost?"
    loaded.flag_links("tree.asymmetric", links, is_judged & ~mirrored, message, hint)


def check_subhalo_flag(loaded: LoadedBlock, flag: str) -> None:
    check, hosts = loaded.check, loaded.main("host")
    if hosts is not None and check.need(flag, rules=["tree.subhalo-flag"]) and check.layout.get(flag) == 0:
        message = check.layout.path_of(flag) + " is 0, but {count} {<node> is a subhalo|<node>s are subhalos}"
        hint = "If the hosts are right, set it to 1."
        loaded.flag_nodes("tree.subhalo-flag", hosts.column, hosts.sound_targets() >= 0, message, hint)


def check_host_lists(subhalos: LoadedBlock, lists: Lists, out_of_time: Mask) -> None:
    block, named = subhalos.block, subhalos.main("host")
    assert isinstance(block, StackBlock)
    group = block.stack.layouts[0]
    if not (group.has(lists.starts) or group.has(lists.counts)) and subhalos.tree.host:
        return
    needed_for = ["tree.host-time"] if named is None else []
    if not block.stack.need(lists.starts, lists.counts, rules=(*SLICE_RULES, *needed_for)):
        return
    listed_under, _ = block.owners(lists, block.column(block.anchor), "subhalo list", needed_for)
    if named is None:
        _check_epochs(subhalos, lists, listed_under, out_of_time)
        return
    disowned = ~named.broken & ~out_of_time & (listed_under >= 0) & (named.targets != listed_under)
    message = "{count} {subhalo names|subhalos name} another host than the one whose list holds {it|them}"
    subhalos.flag_links("tree.asymmetric", named, disowned, message, "Is this link wrong, or the list?")


def _check_epochs(subhalos: LoadedBlock, lists: Lists, listed_under: Any, out_of_time: Mask) -> None:
    hosts, epochs = subhalos.hosts, subhalos.epochs
    dated = epochs.with_both_dated("tree.host-time", None, listed_under, hosts.epochs)
    apart = epochs.mistimed("host", None, dated, hosts.epochs)
    if not apart.any():
        return
    out_of_time |= apart
    if epochs.columns:
        column, bad = next(iter(epochs.columns.values())), apart
        message = "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}"
    else:
        # The subhalos have no column that could be wrong, so the hosts' lists are.
        column, bad = hosts.block.column(lists.starts), mask_of(dated[apart], len(hosts.block))
        message = subhalos.words("{count} {<node> holds|<node>s hold} a subhalo of another snapshot")

    def subhalo_at(position: int) -> int:
        return position if epochs.columns else int(np.argmax(apart & (dated == position)))

    def both_epochs(position: int) -> dict[str, Any]:
        row = subhalo_at(position)
        return epochs.at(row) | hosts.epochs.at(int(dated[row]), "host")

    def draw(position: int) -> dict[str, Any]:
        row = subhalo_at(position)
        return subhalos.draw(row, int(dated[row]), apart, "host")

    subhalos.check.flag_rows("tree.host-time", column, bad, message, _APART, describe=both_epochs, branch=draw)
