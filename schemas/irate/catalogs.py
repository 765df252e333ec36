"""Halo and galaxy catalogs."""

import math
from typing import Any

from treevalidate import Dataset, Validator
from treevalidate.checks import check_sum, check_unique

from . import lookup
from .models import GalaxyCatalog, HaloCatalog, HaloParticleData

_BYTES_PER_ID = 32
# Each block of galaxies reads the catalogs' ids again, so these blocks are long.
_BLOCKS_AT_ONCE = 32


class HaloCatalogValidator(Validator):
    groupname = "HaloCatalog"
    model = HaloCatalog
    rules = ("value.implausible",)

    def validate(self, grp: Any) -> None:
        self.summarise(halos=self.layout.sizes.get("halos", 0))
        if (index := self.layout.get("Index")) is not None:
            self.reserve(index.rows * _BYTES_PER_ID, index.path)
            self._limits = index.take_limits()
            self.defer(self._check_index, index, cost=4 * index.nbytes)

    def _check_index(self, index: Dataset) -> None:
        ids = self.read(index, range(index.rows), self._limits)
        check_unique(self, "value.implausible", ids, "halo", "A tree cannot tell them apart.")
        index.release()


class HaloParticleDataValidator(Validator):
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
    groupname = "GalaxyCatalog"
    model = GalaxyCatalog
    rules = lookup.RULES

    def validate(self, grp: Any) -> None:
        self.summarise(galaxies=self.layout.sizes.get("galaxies", 0))
        if not self.need("HaloID", "HaloSnapshot"):
            return
        ids, numbers = self.layout.get("HaloID"), self.layout.get("HaloSnapshot")
        snapshots, step = lookup.Snapshots(self.layout.root), self.block_rows * _BLOCKS_AT_ONCE
        limits = ids.take_limits(), numbers.take_limits()
        for start in range(0, ids.rows, step):
            rows = range(start, min(start + step, ids.rows))
            halo, snapshot = self.read(ids, rows, limits[0]), self.read(numbers, rows, limits[1])
            used = (halo.values != -1) & (snapshot.values != -1)
            lookup.check_in_catalogs(self, snapshots, halo, snapshot, used, "{galaxy names|galaxies name}")
