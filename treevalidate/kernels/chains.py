"""Linked lists of rows: each head names its first member, and each member the next."""

from typing import NamedTuple

import numpy as np

from .arrays import Mask, Rows, mask_of
from .loops import chain_ends, on_loops


class ChainFaults(NamedTuple):
    """Masks over the rows. Each broken chain is blamed on as few links as possible."""

    # The rows whose link to a first member is wrong, and those whose link to the next is.
    first: Mask
    next: Mask
    # The rows that are in one head's chain and name another head, or none.
    misfiled: Mask


def find_chain_faults(heads: Rows, first: Rows, following: Rows, unknown: Mask, excused: Mask) -> ChainFaults:
    """Whether each head's chain lists exactly the rows that name that head.

    With heads [-1, 0, 0], a sound chain is first [1, -1, -1] and following [-1, 2, -1].

    Args:
        heads: The head that each row names, or -1.
        first: Each row's first member, or -1.
        following: The member after each row, or -1.
        unknown: The rows whose head cannot be told.
        excused: The heads whose chains are not to be judged.
    """
    size = len(heads)
    leaders, followed = np.flatnonzero(first >= 0), np.flatnonzero(following >= 0)
    # All the links as one list: the head whose chain each is in, and the row that it names.
    chains = np.concatenate([leaders, heads.take(followed)], dtype=heads.dtype)
    named = np.concatenate([first.take(leaders), following.take(followed)], dtype=np.intp)
    is_foreign = (heads.take(named) != chains) | (chains < 0)
    looping = _on_loops(following)
    if not is_foreign.any() and not looping.any() and _each_once(named, heads >= 0):
        return ChainFaults(*np.zeros((3, size), bool))

    times_named = np.bincount(named, minlength=size)
    holders = np.concatenate([leaders, followed])
    is_first = np.arange(len(holders)) < len(leaders)
    # One extra place at the end, where the chain -1 lands.
    settled = np.append(excused, False)
    blamed = np.zeros(len(holders), bool)

    def settle(some_chains: Rows) -> None:
        settled[some_chains[some_chains >= 0]] = True

    def blame(links: Mask) -> None:
        links = links & ~settled[chains]
        blamed[links] = True
        settle(chains[links])

    # A row that only one link names, from another chain, is more likely wrong itself than that link is.
    is_lone = is_foreign & (times_named.take(named) == 1) & (chains >= 0) & (named != chains) & ~settled[chains]
    lacks_member = mask_of(heads[(heads >= 0) & (times_named == 0)], size + 1)
    misfiled = mask_of(named[is_lone & ~lacks_member[chains]], size) & ~unknown
    adrift = misfiled | unknown
    touches_adrift = adrift.take(named) | (adrift.take(holders) & ~is_first)
    settle(chains[touches_adrift])
    settle(heads.take(named[touches_adrift & ~is_first & adrift.take(holders)]))
    settle(heads[misfiled])

    blame(is_foreign & ~touches_adrift)
    # Of two links to one row: the one that closes a loop, or else the one that skips part of its chain.
    is_double = (times_named.take(named) > 1) & ~is_foreign
    is_double &= ~mask_of(named[is_foreign], size).take(named)
    blame(is_double & ~is_first & looping.take(holders))
    blame(is_double & (is_first | (times_named.take(holders) > 0)))

    # What is left ends too soon: some of its members are in no chain, or in a loop of their own.
    left_out = (heads >= 0) & ((times_named == 0) | looping) & ~adrift
    short = np.flatnonzero(mask_of(heads[left_out], size) & ~settled[:-1])
    bad_first, bad_next = mask_of(holders[blamed & is_first], size), mask_of(holders[blamed & ~is_first], size)
    starts = first.take(short)
    bad_first[short[starts < 0]] = True
    bad_next[chain_ends(following).take(starts[starts >= 0])] = True
    return ChainFaults(bad_first, bad_next, misfiled)


def _each_once(rows: Rows, wanted: Mask) -> bool:
    return len(rows) == np.count_nonzero(wanted) and np.array_equal(mask_of(rows, len(wanted)), wanted)


def _on_loops(following: Rows) -> Mask:
    # Links that all lead down the rows, as in a depth-first order, cannot loop.
    if ((following < 0) | (following > np.arange(len(following), dtype=following.dtype))).all():
        return np.zeros(len(following), bool)
    return on_loops(following)
