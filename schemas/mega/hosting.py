"""The writer's own datasets, which tie subhalos to hosts in both directions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Cause, Column
from treevalidate.checks import SLICE_RULES, Stack, check_slices, slice_of_rows
from treevalidate.trees import Epoch, signed

from .generations import Mask
from .halos import Halos, has_some

_FROM_ONE = Cause("from 1", "Every host is one too high: rows count from 0.")


def check_no_subhalos(stack: Stack) -> None:
    if "nsubhalos" in stack:
        counts = stack["nsubhalos"]
        message = "{count} {host has|hosts have} subhalos, but the graph has none"
        stack.check.flag_rows("index.range", counts, has_some(counts) & (counts.values != 0), message)
    for dataset in stack["host_halos"].datasets if "host_halos" in stack else ():
        if dataset.rows:
            message = "host_halos has {rows} rows, but the graph has no subhalos"
            stack.check.flag("layout.shape", dataset.path, message, rows=dataset.rows)


def check_hosting(stack: Stack, hosts: Halos, subhalos: Halos) -> None:
    if hosts.column is None or subhalos.column is None:
        return
    check, listed_under = stack.check, _check_lists(stack, subhalos.column)
    has_lists = "nsubhalos" in stack and "subhalo_start_index" in stack
    host_of, blamed, causes = listed_under, subhalos.column, []
    if stack.need("host_halos", rules=["tree.host-missing", *["tree.host-time"] * (not has_lists)]):
        blamed = stack["host_halos"]
        named, first = signed(blamed.values), hosts.column.offsets.take(blamed.owners)
        missing = (named < 0) | (named >= hosts.column.sizes.take(blamed.owners))
        suspects = np.isin(blamed.owners, blamed.owners[missing]) if missing.any() else missing
        causes = [_FROM_ONE] * bool(suspects.sum() > 2 and (named + first - 1 == listed_under)[suspects].all())
        message = "{count} {subhalo names|subhalos name} a host that is not in the graph"
        hint = "A host is named by its row in the graph, from 0."
        check.flag_rows("tree.host-missing", blamed, missing, message, hint, causes=causes)
        host_of = np.where(suspects if causes and check.reports("tree.host-missing") else missing, -1, named + first)
    if stack.need("snapshots", "sub_snapshots", rules=["tree.host-time"]):
        apart = _apart(hosts, subhalos, host_of)
        message = "{count} {subhalo is|subhalos are} not at the epoch of {its host|their hosts}"
        check.flag_rows("tree.host-time", blamed, apart, message, describe=stack["sub_snapshots"].at)
        disowned = (host_of >= 0) & (listed_under >= 0) & (host_of != listed_under) & ~apart
        message = "{count} {subhalo names|subhalos name} another host than the one whose list holds {it|them}"
        check.flag_rows("tree.asymmetric", blamed, disowned, message)


def _check_lists(stack: Stack, subhalos: Column) -> NDArray[Any]:
    """The host whose list holds each subhalo, or -1."""
    names = ("subhalo_start_index", "nsubhalos")
    if not any(map(stack.layouts[0].has, names)) or not stack.need(*names, rules=SLICE_RULES):
        return np.full(len(subhalos), -1)
    starts, counts = stack[names[0]], stack[names[1]]
    used = has_some(counts)
    sound = check_slices(stack.check, starts, counts, subhalos.datasets, "subhalo list", used=used)
    return slice_of_rows(starts, counts, subhalos, used & sound[starts.owners])


def _apart(hosts: Halos, subhalos: Halos, host_of: NDArray[Any]) -> Mask:
    rows = np.flatnonzero(host_of >= 0)
    own = host_of[rows]
    differ = hosts.stack["sub_snapshots"].values[rows] != hosts.stack["snapshots"].values[own]
    if hosts.dated is not None and subhalos.dated is not None:
        differ &= subhalos.dated[rows] & hosts.dated[own]
    if hosts.redshifts is not None and subhalos.redshifts is not None:
        differ |= Epoch("redshift", hosts.redshifts).differ(subhalos.redshifts[rows], hosts.redshifts[own])
    apart = np.zeros(len(host_of), bool)
    apart[rows] = differ
    return apart
