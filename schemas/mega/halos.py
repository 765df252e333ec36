"""MEGA's own rules on the halos of a stack of graphs. The prefix is "" for hosts, and "sub_" for subhalos."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column
from treevalidate.checks import SLICE_RULES, Links, Stack, check_summary
from treevalidate.trees import IdIndex, signed

from .generations import Generations, Mask, check_epochs, check_generations
from .models import NO_DATA

HALO_RULES = (*SLICE_RULES, "index.count", "index.order", "tree.epoch-mismatch", "tree.contribution")
# Counts that mean "none", beside 0.
NO_COUNT = (-1, NO_DATA)
# A summary that the data cannot give, because of another fault.
UNKNOWN = np.iinfo(np.int64).min
_ONLY_RECORD = "nothing else in the file says whether it or sub_nparts is right"


def check_halos(
    stack: Stack, prefix: str, noun: str, wrong_attributes: list[tuple[int, str]]
) -> dict[str, NDArray[Any]]:
    """Check the generations and the graphs' attributes. Returns what each attribute should be, in each graph.

    An attribute that states something else is added to `wrong_attributes`, after the number of its graph.
    """
    summaries = {prefix + name: np.full(len(stack), UNKNOWN) for name in ("length", "nhalos_in_graph", "root_mass")}

    def compare(name: str, actual: NDArray[Any], meaning: str, known: Mask | None = None) -> None:
        # The root datasets repeat all the other attributes.
        because = _ONLY_RECORD if prefix + name == "sub_root_mass" else None
        is_wrong = check_summary(stack, prefix + name, actual, meaning, known, left_because=because)
        for at in np.flatnonzero(is_wrong):
            if stack.layouts[at].get(prefix + name):
                wrong_attributes.append((int(stack.layouts[at].name), prefix + name))
        summaries[prefix + name] = actual if known is None else np.where(known, actual, UNKNOWN)

    candidates = [prefix + name for name in ("snapshots", "nparts", "nprog", "ndesc", "redshifts")]
    per_halo = next((name for name in candidates if name in stack), candidates[0])
    if not stack.need(per_halo, rules=HALO_RULES):
        return summaries
    compare("nhalos_in_graph", stack[per_halo].sizes, f"the number of {noun}")
    _check_numbering(stack, prefix + "graph_halo_ids")
    for name in (prefix + "snapshots", prefix + "redshifts"):
        if name in stack:
            stack.distrust(name, stack[name].values.astype(float) == NO_DATA, None)
    generations = check_generations(stack, prefix, per_halo)
    if generations is not None:
        check_epochs(stack, prefix, generations)
        compare("length", generations.counts, "the number of generations", generations.sound)
        if stack.need(prefix + "nparts", rules=["index.count"]):
            largest, known = _root_masses(stack, prefix, generations)
            compare("root_mass", largest, "the largest halo of the last generation", known)
    return summaries


def _check_numbering(stack: Stack, name: str) -> None:
    if name in stack:
        ids = stack[name]
        rows = np.arange(len(ids)) - ids.offsets.take(ids.owners)
        bad = signed(ids.values) != rows
        message = "{count} {row|rows} of " + ids.name + " {does|do} not hold the row's own number"
        # Any other numbers may be what is left of a sort, which the links did not follow.
        fix = ids.corrected(bad, rows, "counted from 0, not from 1") if _are_from_one(ids, rows, bad) else None
        stack.check.flag_rows("index.order", ids, bad, message, "A halo's id in its graph is its row, from 0.", fix=fix)


def _are_from_one(ids: Column, rows: NDArray[Any], bad: Mask) -> bool:
    return bool(bad.any() and (ids.values == rows + 1)[np.isin(ids.owners, ids.owners[bad])].all())


def _root_masses(stack: Stack, prefix: str, generations: Generations) -> tuple[NDArray[Any], Mask]:
    nparts, halos = stack[prefix + "nparts"], generations.halos_of_last()
    sizes, graphs = signed(nparts.values).take(halos), nparts.owners.take(halos)
    largest = np.zeros(len(stack), np.int64)
    np.maximum.at(largest, graphs, sizes)
    known = generations.sound & (generations.counts > 0)
    known[graphs[(sizes < 0) | (sizes == NO_DATA)]] = False
    return largest, known


def check_contributions(stack: Stack, prefix: str, links: Mapping[str, Links]) -> None:
    for kind, other in (("prog", "desc"), ("desc", "prog")):
        starts, counts = f"{prefix}{kind}_start_index", f"{prefix}n{kind}"
        ids, carried = f"{prefix}direct_{kind}_ids", f"{prefix}direct_{kind}_contribution"
        if stack.need(starts, counts, ids, carried, prefix + "nparts", rules=["tree.contribution"]) and ids in links:
            _check_carried(stack, prefix, links[ids], links.get(f"{prefix}direct_{other}_ids"), carried)


def _check_carried(stack: Stack, prefix: str, links: Links, back: Links | None, name: str) -> None:
    carried = stack[name]
    if not links.sound.all():
        stack.check.skip(["tree.contribution"], f"some links of {links.column.name} are broken")
    # The extra row serves the links that have no halo.
    nparts = np.append(signed(stack[prefix + "nparts"].values), -1)
    most = np.minimum(nparts.take(links.sources), nparts.take(links.targets))
    is_empty = (most > 0) & (carried.values == 0)
    too_many = (most >= 0) & (signed(carried.values) > most)
    bad = (carried.values < 0) | is_empty | too_many
    causes = _why_one_sided(links, back, bad) if back is not None and bad.any() else []
    if bad.any() and not most[bad].any():
        path = stack[prefix + "nparts"].datasets[0].path
        text = f"Each has a halo whose {prefix}nparts is 0 at one end. Compare that column with the source first."
        causes = [Cause("no particles", text, explains=(("value.implausible", path),))]
    stack.check.flag_rows(
        "tree.contribution",
        carried,
        bad,
        "{count} {link carries|links carry} no particles, or more than a halo at either end has",
        "A contribution is the number of particles that the two halos share.",
        describe=lambda at: links.column.at(at) | {"smallerHalo": int(most[at])},
        causes=causes,
    )


def _why_one_sided(links: Links, back: Links, bad: Mask) -> list[Cause]:
    """A link that names the wrong halo is not listed at that end, and its contribution need not fit there."""
    is_mirrored = IdIndex(back.sources, back.targets).find(links.targets[bad], links.sources[bad]) >= 0
    if is_mirrored.any() or (links.targets[bad] < 0).any():
        return []
    text = f"The other end lists no such link, so compare {links.column.name} with the source first."
    return [Cause("one-sided", text, explains=(("tree.asymmetric", links.column.datasets[0].path),))]


def check_no_subhalos(stack: Stack) -> None:
    if "nsubhalos" in stack:
        counts = stack["nsubhalos"]
        message = "{count} {host has|hosts have} subhalos, but the graph has none"
        stack.check.flag_rows("index.range", counts, ~np.isin(counts.values, (0, *NO_COUNT)), message)
    if "host_halos" in stack:
        for dataset in stack["host_halos"].datasets:
            if dataset.rows:
                message = "host_halos has {rows} rows, but the graph has no subhalos"
                stack.check.flag("layout.shape", dataset.path, message, rows=dataset.rows)
