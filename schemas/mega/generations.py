"""Generations: the slices of a graph's halos that share a snapshot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause
from treevalidate.checks import SLICE_RULES, Stack, check_slices
from treevalidate.trees import expand, out_of_sequence, signed

from .models import NO_DATA

Mask = NDArray[np.bool_]
_NEED_GENERATIONS = ("index.order", "index.count", "tree.epoch-mismatch")


@dataclass
class Generations:
    """The generations of a stack of graphs, and the halos in each."""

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

    def out_of_sequence(self, values: NDArray[Any]) -> Mask:
        """The halos of the generations that keep `values` from rising through each graph."""
        return out_of_sequence(values, self.graphs).take(self.members)

    def halos_of_last(self) -> NDArray[Any]:
        """The halos of each graph's last generation."""
        is_last = self.graphs != np.append(self.graphs[1:], -1)
        return np.asarray(self.halos[is_last.take(self.members)])


def check_generations(stack: Stack, prefix: str, per_halo: str) -> Generations | None:
    """`per_halo` is any usable dataset with one row for each halo."""
    check = stack.check
    rules = (*SLICE_RULES, *_NEED_GENERATIONS)
    if not stack.need(prefix + "generation_start_index", prefix + "generation_length", rules=rules):
        return None
    starts, lengths, halos = (
        stack[prefix + "generation_start_index"],
        stack[prefix + "generation_length"],
        stack[per_halo],
    )
    present = (lengths.values != NO_DATA) & (lengths.values != 0)
    sound = check_slices(check, starts, lengths, halos.datasets, "generation", used=present, blocks=_NEED_GENERATIONS)
    counts = np.bincount(starts.owners[present], minlength=len(stack))
    _check_ids(stack, prefix, present, counts, sound)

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


def _check_ids(stack: Stack, prefix: str, present: Mask, counts: NDArray[Any], sound: Mask) -> None:
    if not stack.need(prefix + "generation_id", rules=["index.order"]):
        return
    check, ids, starts = stack.check, stack[prefix + "generation_id"], stack[prefix + "generation_start_index"]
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


def check_epochs(stack: Stack, prefix: str, generations: Generations) -> None:
    """Each generation has one snapshot and one redshift, later than the last. The tree is told of those that do not."""
    check = stack.check
    if not stack.need(prefix + "snapshots", rules=["index.order", "tree.epoch-mismatch"]):
        return
    snapshots = stack[prefix + "snapshots"]

    def spread(bad: Mask) -> Mask:
        everywhere = np.zeros(len(snapshots), bool)
        everywhere[generations.halos] = bad
        return everywhere

    usual = generations.usual(snapshots.values)
    odd = snapshots.values.take(generations.halos) != usual.take(generations.members)
    undated = (snapshots.values < 0) | (snapshots.values == NO_DATA)
    misplaced = spread(odd | generations.out_of_sequence(usual)) & ~undated
    message = "{count} {halo is|halos are} out of order: a generation has one snapshot, later than the one before"
    hint = "Is the snapshot wrong, or were the halos not sorted by snapshot before they were linked?"
    check.flag_rows("index.order", snapshots, misplaced, message, hint)
    if misplaced.any() and check.reports("index.order"):
        stack.distrust(snapshots.name, misplaced, "index.order")
        undated |= misplaced
    if not stack.need(prefix + "redshifts", rules=["tree.epoch-mismatch"]):
        return
    redshifts = stack[prefix + "redshifts"]
    z = redshifts.values.astype(float)
    z[~np.isfinite(z) | (z <= -1) | (z == NO_DATA)] = np.nan
    usual = generations.usual(z)
    odd = np.abs((1 + z.take(generations.halos)) / (1 + usual.take(generations.members)) - 1) > 1e-3
    in_disorder = np.isin(snapshots.owners, snapshots.owners[undated])
    bad = spread(odd | generations.out_of_sequence(-usual)) & ~in_disorder
    message = "the redshift of {count} {halo|halos} does not fit the snapshot"
    if bad.any():
        hint = "The halos of a snapshot share a redshift, lower than the one before."
        # The rows that are left are compared across the graphs, and would be reported again.
        explains = (("tree.epoch-mismatch", redshifts.datasets[0].path),)
        causes = [Cause("misfit", hint, explains=explains)]
        if not odd.any() and not generations.out_of_sequence(usual).any() and ((usual > 0) & (usual <= 1)).all():
            text = "They rise with time and stay within 0 to 1, as expansion factors do. If they are, write 1/a - 1."
            causes.insert(0, Cause("expansion factors", text, least=3, explains=explains))
        check.flag_rows("tree.epoch-mismatch", redshifts, bad, message, hint, describe=snapshots.at, causes=causes)
    stack.distrust(redshifts.name, bad | in_disorder, "tree.epoch-mismatch")
