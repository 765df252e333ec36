"""Checks that formats and plugins share. `trees` computes; these take the running validator, and report."""

import numpy as np

from .engine.run import current_run
from .engine.validator import Validator
from .findings.faults import Fault
from .findings.fixes import Fix
from .findings.limits import Limit
from .kernels.arrays import Array, Mask
from .kernels.diagnoses.bad_ids import why_ids_are_negative
from .kernels.diagnoses.bad_values import why_masses_are_zero, why_radii_are_negative
from .kernels.time_order import Epoch
from .layout.view import Layout
from .layout.vocabulary import OnDemand
from .tree_checker.declaration import Lists, Role, RowLists, Tree
from .tree_checker.loading.block import StackBlock
from .tree_checker.loading.epochs import check_epochs_agree
from .tree_checker.loading.loaded_block import LoadedBlock
from .tree_checker.loading.slices import check_slices, check_sum, check_unique, slice_of_rows
from .tree_checker.loading.stack import Links, Stack, stacks
from .tree_checker.needs import MISSING, SLICE_RULES, LinkColumn, Usable
from .tree_checker.rules.links import find_faults, report_missing, report_mistimed

__all__ = [
    "NOT_ALL_ZERO",
    "ON_DEMAND",
    "PLAUSIBLE_EXPANSION",
    "PLAUSIBLE_ID",
    "PLAUSIBLE_MASS",
    "PLAUSIBLE_RADIUS",
    "SLICE_RULES",
    "Links",
    "Stack",
    "check_cosmology",
    "check_count",
    "check_epochs_agree",
    "check_slices",
    "check_sum",
    "check_summary",
    "check_unique",
    "follow_links",
    "slice_of_rows",
    "stacks",
]
PLAUSIBLE_MASS = Limit(
    "value.implausible",
    "zero or next to it",
    gt=0,
    normal=True,
    hint="Are these placeholders for halos whose mass is unknown?",
    diagnose=why_masses_are_zero,
)
"""A `Limit` for masses, which warns of zero and of values next to it."""
PLAUSIBLE_ID = Limit(
    "value.implausible",
    "negative",
    ge=0,
    hint="Readers take negative ids for markers, such as 'no descendant'.",
    diagnose=why_ids_are_negative,
)
"""A `Limit` for ids, which warns of negative ones."""
PLAUSIBLE_RADIUS = Limit(
    "value.implausible",
    "negative",
    ge=0,
    hint="Compare these halos with the halo finder's catalog.",
    diagnose=why_radii_are_negative,
)
"""A `Limit` for radii, which warns of negative ones."""
PLAUSIBLE_EXPANSION = Limit(
    "value.implausible",
    "above 10",
    le=10,
    hint="Today's expansion factor is 1. Are these snapshot numbers, redshifts or times?",
)
"""A `Limit` for expansion factors, which warns of those above 10."""
NOT_ALL_ZERO = Limit(
    "value.placeholder",
    "0, which is all of them",
    not_all_zero=True,
    hint="Write its values, or leave it out if there is nothing to put in it.",
)
"""A `Limit` for positions and velocities, which warns of 100 or more rows that are all 0."""
ON_DEMAND = OnDemand
"""On a `Dataset` field with no shape: it is checked as an undeclared one is, and read only by a rule that asks."""
_GRAPH = Tree(node="halo", forest="graph")


def check_cosmology(check: Validator, hubble: str, matter: str | None = None, baryons: str | None = None) -> None:
    """Report an unlikely h, and more baryons than matter.

    Args:
        check: The running validator.
        hubble: The field of h, or a path to it.
        matter: That of the density of matter.
        baryons: That of the density of baryons.
    """
    layout = check.layout
    h = layout.get(hubble)
    if h is not None and not 0 < h <= 2:
        hint = "Is it H0 in km/s/Mpc? If so, write h = H0/100 = {h}." if 20 <= h <= 200 else None
        details = {"h": round(h / 100, 6)} if hint else {}
        message = f"{hubble.rpartition('/')[2]} is {{found}}, but h is about 0.7"
        check.flag("value.implausible", layout.path_of(hubble), message, hint, found=h, **details)
    if matter is None or baryons is None:
        return
    omega_m, omega_b = layout.get(matter), layout.get(baryons)
    if omega_m is not None and omega_b is not None and omega_b > omega_m:
        message = f"{baryons.rpartition('/')[2]} is {{found}}, which is more than all matter, {{matter}}"
        hint = "Are the two swapped? The density of matter includes the baryons."
        check.flag("value.implausible", layout.path_of(baryons), message, hint, found=omega_b, matter=omega_m)


def check_count(
    check: Validator, attribute: str, actual: int | None, meaning: str, *, left_because: str | None = None
) -> None:
    """Compare an attribute with what the data gives, as `index.count`. `--fix` sets it to that.

    If two of a file's counts are higher than the data, some data may have been lost, and both are left.

    Args:
        check: The running validator.
        attribute: The attribute's field, or a path to it. If it is absent or unusable, nothing is compared.
        actual: What it should be, or None if that is unknown.
        meaning: What that is, such as "the number of halos".
        left_because: A reason for `--fix` to leave it in any case, as for `Fix.leave`.
    """
    if actual is not None and check.layout.has(attribute) and check.need(attribute, rules=["index.count"]):
        _compare(check, check.layout, attribute, actual, meaning, check.layout.root.path, left_because)


def check_summary(
    stack: Stack,
    attribute: str,
    actual: Array,
    meaning: str,
    known: Mask | None = None,
    *,
    left_because: str | None = None,
) -> Mask:
    """Compare an attribute of each group of a stack with what the data gives, as `index.count`.

    `--fix` sets it to that, unless two attributes of one group are higher than its data.

    Args:
        stack: The groups.
        attribute: The attribute's field.
        actual: What it should be in each group.
        meaning: What that is.
        known: The groups for which `actual` is known, if not all.
        left_because: A reason for `--fix` to leave it in any case, as for `Fix.leave`.

    Returns:
        For each group, whether its attribute is wrong.
    """
    is_wrong = np.zeros(len(stack), bool)
    if not stack.need(attribute, rules=["index.count"]):
        return is_wrong
    for at, (layout, expected) in enumerate(zip(stack.layouts, actual.tolist(), strict=True)):
        if (known is None or known[at]) and layout.get(attribute) != expected:
            is_wrong[at] = True
            _compare(stack.check, layout, attribute, expected, meaning, layout.path, left_because)
    return is_wrong


def _compare(
    check: Validator, layout: Layout, attribute: str, expected: int, meaning: str, counted: str, left: str | None
) -> None:
    """`counted` is the path of the group whose data the attribute counts."""
    found = layout.get(attribute)
    if found == expected:
        return
    message = f"{attribute.rpartition('/')[2]} is {{found}}, but {meaning} is {{expected}}"
    hint = "Readers may go by it. If the data is right, correct it."
    if found > expected:
        hint = "The file holds less than that. If it holds all that it should, correct the count."
    path = layout.path_of(attribute)
    fix = Fix.assign(path, expected, f"set to {meaning}, {expected}; it was {found}").as_summary()
    # A count of 0 was never written, and is no record of anything.
    if left and found != 0:
        fix = Fix.leave(left)
    if found > expected:
        current_run().collector.note_high_count(counted, Fault("index.count", path, message))
    check.flag("index.count", path, message, hint, found=found, expected=expected, fix=fix)


def follow_links(
    stack: Stack,
    starts: str,
    counts: str,
    links: str,
    *,
    forward: bool,
    used: Mask,
    snapshots: Array | None = None,
    dated: Mask | None = None,
    blocks: tuple[str, ...] = (),
) -> Links:
    """Check one direction's slices, targets and order in time.

    Args:
        stack: The graphs.
        starts: The field with the first row of each halo's slice.
        counts: The field with its length.
        links: The field with the links, each a row of its graph.
        forward: Whether they lead to descendants, and not to progenitors.
        used: The halos that have links.
        snapshots: Each halo's snapshot, if order in time is to be checked.
        dated: The halos whose snapshot can be trusted.
        blocks: Further rules to list as skipped if the slices are broken.
    """
    role: Role = "descendant" if forward else "progenitor"
    needed_for = (MISSING[role], "tree.time-order", *blocks)
    declared = LinkColumn(RowLists(links, Lists(starts, counts)), role, needed_for, is_main=True)
    scene = LoadedBlock(StackBlock(_GRAPH, stack, starts), Usable(False, [declared], []), None)
    if snapshots is not None:
        scene.epochs.all.append(Epoch("snapshot", snapshots))
    if dated is not None:
        scene.epochs.undate(None, ~dated)
    scene.links[links] = resolved = scene.resolver.resolve_lists(declared, needed_for, used)
    faults = find_faults(scene, resolved, np.zeros(len(scene.block), bool))
    report_missing(scene, resolved, resolved.missing, faults.why_missing)
    report_mistimed(scene, faults)
    return resolved.as_links()
