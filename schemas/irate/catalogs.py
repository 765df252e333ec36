"""Halo and galaxy catalogs."""

import math
from typing import Any

import numpy as np

from treevalidate import Cause, Dataset, Layout, Limit, Validator
from treevalidate.checks import check_sum, check_unique
from treevalidate.trees import unfilled_rows

from .lookup import check_in_catalogs, long_blocks
from .models import GalaxyCatalog, HaloCatalog, HaloParticleData
from .snapshots import LOOKUP_RULES, stand_in_ids

# An id of 8 bytes, its hash table, and the masks of those that repeat.
_BYTES_PER_ID = 32


class HaloCatalogValidator(Validator):
    """Finds a catalog's repeated ids, and rows that were never filled."""

    groupname = "HaloCatalog"
    model = HaloCatalog
    rules = ("value.implausible", "value.unfilled", "layout.dtype", "layout.shape")

    def validate(self, grp: Any) -> None:
        halos = self.layout.sizes.get("halos", 0)
        self.summarise(halos=halos)
        ids, stand_in = self.layout.dataset("Index"), stand_in_ids(self.layout)
        if stand_in is not None and halos and stand_in.rows == halos and _has_referrers(self.layout.root):
            if stand_in.kind != "integers":
                message = "ID holds {found}, but must hold integers, since trees or galaxies name halos by it"
                self.flag("layout.dtype", stand_in.path, message, found=stand_in.kind)
            elif len(stand_in.shape) != 1:
                self.flag("layout.shape", stand_in.path, "ID must have one value for each halo")
            else:
                # Asking for it by name refuses it if it was never written.
                self.blocks("ID")
                ids, stand_in.holds_ids = stand_in, True
        if ids is not None:
            self.reserve(ids.rows * _BYTES_PER_ID, ids.path)
            self.defer(self._check_ids, ids, cost=4 * ids.nbytes)
        filled = [each for each in map(self.layout.dataset, ("Center", "Mass")) if each is not None and each.rows]
        if filled:
            limits = [each.take_limits() for each in filled]
            self.defer(self._check_filled, (filled, limits), cost=sum(each.nbytes for each in filled))

    def _check_filled(self, work: tuple[list[Dataset], list[tuple[Limit, ...]]]) -> None:
        datasets, limits = work
        explains = tuple(("value.implausible", each.path) for each in datasets)
        cause = Cause("zeros", "Did the writer stop early, or skip a chunk? Write these rows again.", explains=explains)
        for rows in self.blocks(datasets[0]):
            reported = np.zeros(len(rows), bool)
            for dataset, own in zip(datasets, limits, strict=True):
                column = self.read(dataset, rows, own)
                bad = unfilled_rows(column.values) & ~reported
                # A column that is 0 throughout has a rule of its own.
                if np.count_nonzero(bad) < dataset.rows:
                    message = "{count} {row was|rows were} never filled: " + f"{dataset.name} is 0 in a run of rows"
                    self.flag_rows("value.unfilled", column, bad, message, causes=[cause])
                    reported |= bad
        for dataset in datasets:
            dataset.release()

    def _check_ids(self, ids: Dataset) -> None:
        column = self.read(ids, range(ids.rows))
        check_unique(self, "value.implausible", column, "halo", "A tree cannot tell them apart.")
        ids.release()


def _has_referrers(root: Layout) -> bool:
    snapshots = filter(None, map(root.subgroup, root.names("snapshots")))
    return bool(root.names("trees")) or any(each.names("galaxies") for each in snapshots)


class HaloParticleDataValidator(Validator):
    """Holds the lists of the halos' particles against their counts."""

    groupname = "HaloParticleData"
    model = HaloParticleData
    rules = ("layout.shape", "index.count", "value.range")

    def validate(self, grp: Any) -> None:
        layout = self.layout
        ids, counts, types = map(layout.get, ("HaloParticleIDs", "ParticlePerHalo", "HaloParticleTypes"))
        if ids is not None and types is not None and math.prod(types.shape) != ids.rows:
            message = "HaloParticleTypes has {found} values, but HaloParticleIDs has {expected}"
            self.flag("layout.shape", types.path, message, found=math.prod(types.shape), expected=ids.rows)
        halos = layout.parent.sizes.get("halos") if layout.parent else None
        if counts is not None and halos not in (None, counts.rows):
            message = f"{counts.name} has {{rows}} rows, but the catalog has {{expected}} halos"
            self.flag("layout.shape", counts.path, message, rows=counts.rows, expected=halos)
            self.skip(["index.count"], f"{counts.path} cannot be used (layout.shape)", "layout.shape")
        elif self.need("HaloParticleIDs", "ParticlePerHalo", rules=["index.count"]):
            check_sum(self, counts, ids)


class GalaxyCatalogValidator(Validator):
    """Looks up each galaxy's halo in its catalog."""

    groupname = "GalaxyCatalog"
    model = GalaxyCatalog
    rules = LOOKUP_RULES

    def validate(self, grp: Any) -> None:
        self.summarise(galaxies=self.layout.sizes.get("galaxies", 0))
        if not self.need("HaloID", "HaloSnapshot"):
            return
        for rows in long_blocks(self, self.layout.get("HaloID")):
            halo, snapshot = self.read("HaloID", rows), self.read("HaloSnapshot", rows)
            used = (halo.values != -1) & (snapshot.values != -1)
            check_in_catalogs(self, halo, snapshot, used, "{galaxy names|galaxies name}")
