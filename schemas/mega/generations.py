"""Generations: the slices of a graph's halos that share a snapshot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate.checks import SLICE_RULES, Stack, check_slices
from treevalidate.trees import expand, signed

from .models import NO_DATA

Mask = NDArray[np.bool_]
Name = Callable[[str], str]
_NEED_GENERATIONS = ("index.order", "index.count", "tree.epoch-mismatch")


@dataclass
class Generations:
    # For each graph: whether its generations are sound, and how many it has.
    sound: Mask
    counts: NDArray[Any]
    # For each generation of the sound graphs, in the order of their halos: its graph and first halo.
    graphs: NDArray[Any]
    starts: NDArray[Any]
    # The halos of the sound graphs, and the generation of each.
    halos: NDArray[Any]
    members: NDArray[Any]

    def usual(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each generation's median value, so that the odd halo out gets the blame."""
        own = values.take(self.halos)
        sizes = np.bincount(self.members, minlength=len(self.starts))
        firsts = np.cumsum(sizes) - sizes
        if (own == own.take(firsts).take(self.members)).all():
            return own.take(firsts)
        return own[np.lexsort((own, self.members))].take(firsts + (sizes - 1) // 2)

    def follows_in_graph(self) -> Mask:
        """The generations that are not the first of their graph."""
        return np.concatenate([[False], self.graphs[1:] == self.graphs[:-1]])[: len(self.graphs)]

    def out_of_sequence(self, values: NDArray[Any]) -> Mask:
        """The halos of the generations that keep `values` from rising."""
        follows = self.follows_in_graph()
        falls = follows & (values <= np.roll(values, 1))
        # One value that is too high also tops the one after next, and is itself the odd one out.
        rises_without = ~np.roll(follows, 1) | (values > np.roll(values, 2))
        peak_before = falls & np.roll(follows, -1) & (np.roll(values, -1) <= np.roll(values, 1)) & rises_without
        peak_before &= np.roll(values, -1) > values
        return np.asarray(((falls & ~peak_before) | np.roll(peak_before, -1)).take(self.members))


def check_generations(stack: Stack, name: Name, per_halo: str) -> Generations | None:
    """`per_halo` is any usable dataset with one row for each halo."""
    check = stack.check
    rules = (*SLICE_RULES, *_NEED_GENERATIONS)
    if not stack.need(name("generation_start_index"), name("generation_length"), rules=rules):
        return None
    starts, lengths, halos = (stack[name("generation_start_index")], stack[name("generation_length")], stack[per_halo])
    present = (lengths.values != NO_DATA) & (lengths.values != 0)
    sound = check_slices(check, starts, lengths, halos.datasets, "generation", used=present, blocks=_NEED_GENERATIONS)
    counts = np.bincount(starts.owners[present], minlength=len(stack))
    _check_ids(stack, name, present, counts, sound)

    rows = np.flatnonzero(present & sound.take(starts.owners))
    first = signed(starts.values)[rows] + halos.offsets.take(starts.owners[rows])
    early = np.zeros(len(starts), bool)
    early[rows[1:]] = first[1:] < first[:-1]
    if early.any():
        message = "{count} {generation begins|generations begin} before the one listed before it"
        check.flag_rows("index.order", starts, early, message, "Halos and generations both run earliest first.")
        sound[starts.owners[early]] = False
        check.skip(_NEED_GENERATIONS[1:], "some generations are out of order", "index.order")
        rows, first = (each[sound.take(starts.owners[rows])] for each in (rows, first))
    members, halo_rows = expand(first, signed(lengths.values)[rows])
    return Generations(sound, counts, starts.owners[rows], first, halo_rows, members)


def _check_ids(stack: Stack, name: Name, present: Mask, counts: NDArray[Any], sound: Mask) -> None:
    if not stack.need(name("generation_id"), rules=["index.order"]):
        return
    check, ids, starts = stack.check, stack[name("generation_id")], stack[name("generation_start_index")]
    paired = ids.sizes == starts.sizes
    for graph in np.flatnonzero(~paired & (ids.sizes != counts)).tolist():
        message = f"{ids.name} has {{rows}} rows, but {starts.name} has {{expected}}"
        details = {"rows": int(ids.sizes[graph]), "expected": int(starts.sizes[graph])}
        check.flag("layout.shape", ids.datasets[graph].path, message, None, **details)
    counted = (ids.sizes == counts).take(ids.owners)
    counted[paired.take(ids.owners)] = present[paired.take(starts.owners)]
    rows = np.flatnonzero(counted & sound.take(ids.owners))
    values, owners = ids.values[rows], ids.owners[rows]
    bad = np.zeros(len(ids), bool)
    bad[rows[1:]] = (values[1:] <= values[:-1]) & (owners[1:] == owners[:-1]) & (values[:-1] != NO_DATA)
    bad[rows[values == NO_DATA]] = True
    message = f"{{count}} {{row|rows}} of {ids.name} {{does|do}} not increase"
    check.flag_rows("index.order", ids, bad, message, "Generations are numbered from the earliest.")


def check_epochs(stack: Stack, name: Name, generations: Generations) -> tuple[Mask | None, NDArray[Any] | None]:
    """Each generation has one snapshot and one redshift, later than the last.

    Returns the halos whose snapshot fits, and the redshifts with NaN for those that do not.
    """
    check = stack.check
    if not stack.need(name("snapshots"), rules=["index.order", "tree.epoch-mismatch"]):
        return None, None
    snapshots = stack[name("snapshots")]

    def spread(bad: Mask) -> Mask:
        everywhere = np.zeros(len(snapshots), bool)
        everywhere[generations.halos] = bad
        return everywhere

    usual = generations.usual(snapshots.values)
    odd = snapshots.values.take(generations.halos) != usual.take(generations.members)
    early = generations.out_of_sequence(usual)
    impossible = (snapshots.values < 0) | (snapshots.values == NO_DATA)
    for rule, rows in (("value.range", snapshots.values < 0), (None, snapshots.values == NO_DATA)):
        if rows.any():
            check.skip(["tree.time-order", "tree.host-time"], f"some rows of {snapshots.name} have no snapshot", rule)
    misplaced = spread(odd | early) & ~impossible
    message = "{count} {halo is|halos are} out of order: a generation has one snapshot, later than the one before"
    check.flag_rows("index.order", snapshots, misplaced, message, "Sort the halos by snapshot, earliest first.")
    undated = impossible | (misplaced & check.reports("index.order"))
    if stack.need(name("redshifts"), rules=["tree.epoch-mismatch"]):
        redshifts = stack[name("redshifts")]
        z = redshifts.values.astype(float)
        z[~np.isfinite(z) | (z <= -1)] = np.nan
        usual = generations.usual(z)
        odd = np.abs((1 + z.take(generations.halos)) / (1 + usual.take(generations.members)) - 1) > 1e-3
        early = generations.out_of_sequence(-usual)
        in_order = np.bincount(snapshots.owners[undated], minlength=len(stack)) == 0
        bad = spread(odd | early) & in_order.take(snapshots.owners)
        message = "the redshift of {count} {halo|halos} does not fit the snapshot"
        hint = "The halos of a snapshot share a redshift, lower than the one before. Are these expansion factors?"
        check.flag_rows("tree.epoch-mismatch", redshifts, bad, message, hint, describe=snapshots.at)
        return ~undated, np.where(bad | ~in_order.take(snapshots.owners), np.nan, z)
    return ~undated, None
