"""Links that a file stores twice must agree: as a copy, as a chain, or as a list in the other direction."""

import numpy as np

from ...trees.arrays import Mask, Rows, mask_of, only_where
from ...trees.chains import find_chain_faults
from ...trees.ids import IdIndex
from .description import ById, Chain, RowLists
from .resolve import Resolved
from .scene import Scene


def check_mirrors(scene: Scene) -> None:
    tree, links = scene.tree, scene.links
    descendants, hosts = scene.main("descendant"), scene.main("host")
    for main in filter(None, (descendants, hosts)):
        link = main.declared.link
        if isinstance(link, ById) and link.copy and link.copy.field in links:
            _check_copy(scene, main, links[link.copy.field])
    if descendants is not None and isinstance(tree.progenitors, Chain):
        first, following = links.get(tree.progenitors.first.field), links.get(tree.progenitors.next.field)
        if first is not None and following is not None:
            _check_progenitor_chains(scene, descendants, first, following)
    if descendants is not None and isinstance(tree.progenitors, RowLists) and tree.progenitors.field in links:
        _check_mirrored(scene, links[tree.progenitors.field], descendants)
        _check_mirrored(scene, descendants, links[tree.progenitors.field])
    if hosts is not None and tree.next_in_group and tree.next_in_group.field in links:
        _check_group_chains(scene, hosts, links[tree.next_in_group.field])


def _check_copy(scene: Scene, main: Resolved, copy: Resolved) -> None:
    differs = (main.targets != copy.targets) & ~main.broken & ~copy.broken
    message = f"in {{count}} {{row|rows}}, {copy.column.name} leads to another <node> than {main.column.name} does"
    hint = "Some readers follow the one, and some the other. Were the rows sorted or cut after they were linked?"
    scene.flag_links("tree.inconsistent", copy, differs, message, hint, describe=main.column.at)
    copy.broken |= differs
    if differs.any() and scene.check.reports("tree.inconsistent"):
        # Either may be the wrong one, so nothing more is built on them.
        main.broken |= differs


def _check_progenitor_chains(scene: Scene, descendants: Resolved, first: Resolved, following: Resolved) -> None:
    heads = descendants.sound_targets()
    excused = first.broken | _heads_of(heads, following.broken)
    faults = find_chain_faults(heads, first.sound_targets(), following.sound_targets(), descendants.broken, excused)
    _skip_excused(scene, descendants, first, following)
    what = "the chain of progenitors does not list exactly the <node>s that name the same descendant"
    _flag_breaks(scene, first, faults.first, what)
    _flag_breaks(scene, following, faults.next, what)
    message = (
        "{count} {<node> is|<node>s are} in the chain of progenitors of another <node> than {its|their} descendant"
    )
    _flag_misfiled(scene, descendants, faults.misfiled, message)


def _check_group_chains(scene: Scene, hosts: Resolved, following: Resolved) -> None:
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
    _skip_excused(scene, hosts, following)
    what = "the chain of a group's members does not list exactly the <node>s that name its host"
    _flag_breaks(scene, following, faults.first | faults.next, what)
    message = "{count} {<node> is|<node>s are} in the chain of another group than that of {its host|their hosts}"
    _flag_misfiled(scene, hosts, faults.misfiled | false_subhalos, message)


def _named_by(targets: Rows) -> Mask:
    return mask_of(targets.compress(targets >= 0), len(targets))


def _heads_of(heads: Rows, members: Mask) -> Mask:
    return mask_of(heads[members & (heads >= 0)], len(heads))


def _skip_excused(scene: Scene, *columns: Resolved) -> None:
    for links in columns:
        if links.broken.any():
            scene.block.skip(["tree.chain"], f"some links of {links.column.name} are broken")


def _flag_breaks(scene: Scene, links: Resolved, bad: Mask, what: str) -> None:
    hint = "Readers that walk the chain would miss <node>s, or loop. Were <node>s cut or sorted after they were linked?"
    scene.flag_links("tree.chain", links, bad, f"at {{count}} {{link|links}}, {what}", scene.hint("tree.chain", hint))
    links.broken |= bad


def _flag_misfiled(scene: Scene, links: Resolved, bad: Mask, message: str) -> None:
    hint = "Was this link changed without making the chains again?"
    scene.flag_links("tree.chain", links, bad, message, hint)
    links.broken |= bad


def _check_mirrored(scene: Scene, links: Resolved, back: Resolved) -> None:
    assert links.sources is not None
    assert back.sources is not None
    targets = links.sound_targets()
    mirrored = IdIndex(back.sources, back.sound_targets()).find(targets, links.sources) >= 0
    # A node with a broken link has been reported already. The extra place serves the target -1.
    is_judged = np.append(~back.doubtful_nodes(), False).take(targets)
    message = f"{{count}} {{link names|links name}} a {links.declared.role} that has no link back"
    hint = "Were links cut by a threshold in one direction only?"
    scene.flag_links("tree.asymmetric", links, is_judged & ~mirrored, message, hint)
