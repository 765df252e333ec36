"""physics.relation: the columns that repeat or bound others, as a format's `Relation`s say."""

from collections import Counter

import numpy as np

from treevalidate import NodeValidator

from .cosmology import Array
from .halos import Halos
from .header import Header
from .rules import RELATION, Diagnosis, Verdict

_HINT = "Look these halos up in the source, to see which column differs."
# A run may write one snapshot twice, so it takes most links to make a fault.
_LEAST_TIES, _TIED_SHARE = 20, 0.5


def check_relations(check: NodeValidator, halos: Halos, left_out: Array) -> Counter[str]:
    """Flag each row for the first relation that it breaks.

    Returns how many "relations" were checked; how many "links" have expansion factors, and how many of those are
    "ties"; and the number of bad rows under the path of each column that has a part in them.
    """
    nodes, found = halos.nodes, _count_ties(halos)
    for relation in nodes.relations:
        columns = [nodes.values(field) for field in relation.fields]
        if any(each is None or each.ndim != relation.ndim for each in columns):
            continue
        found["relations"] += 1
        bad = relation.is_broken(nodes, *columns) & nodes.in_sound_forest & ~left_out
        if bad.any():
            left_out = left_out | bad
            found.update({nodes.path_of(field) or "/": int(np.count_nonzero(bad)) for field in relation.fields})
            message = "in {count} {row|rows}, " + relation.fact
            check.flag_nodes(RELATION, nodes, relation.fields[0], bad, message, _HINT)
    return found


def _count_ties(halos: Halos) -> Counter[str]:
    found: Counter[str] = Counter()
    expansion, header = halos.nodes.expansion_factor, halos.header
    # In a run with no cosmology, every redshift is rightly 0. Such a file has no unit of mass either.
    if expansion is None or (header.cosmology is None and "mass" not in header.universe.units):
        return found
    for piece in halos.pieces:
        descendant = halos.descendant[piece]
        step, is_linked = expansion.take(descendant) - expansion[piece], descendant >= 0
        found["links"] += int(np.count_nonzero(is_linked & ~np.isnan(step)))
        found["ties"] += int(np.count_nonzero(is_linked & (step == 0)))
    return found


def judge_relations(found: Counter[str], header: Header) -> Verdict:
    """The rows are flagged already. This finds snapshots whose numbers rise, while their epoch does not."""
    links, ties = found["links"], found["ties"]
    if ties >= max(_LEAST_TIES, _TIED_SHARE * links):
        message = f"in {ties:,} of {links:,} links, a halo and its descendant have the very same expansion factor"
        hint = "So no time passes between their snapshots. Give each snapshot its own expansion factor or redshift."
        return Verdict.fault(message, Diagnosis(hint), header.paths["nodes"], ties / links, expected=0)
    if not links and not found["relations"]:
        return Verdict(skipped="the file has no column that repeats or bounds another")
    return Verdict()
